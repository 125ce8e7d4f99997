"""XML with no entity expanded and nothing fetched, and the archives that it comes in."""

import codecs
import io
import re
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from raylaunch.formats.buildings import limits
from raylaunch.formats.text import decode, read_bytes

_LONG_CHARACTERS = 1000
_ENCODING = re.compile(rb"<\?xml[^>]{0,80}encoding=[\"']([\w-]+)")


def read_unpacked(path: Path, suffixes: tuple[str, ...], if_absent: str | None = None) -> bytes:
    """The file's bytes or, of a zip archive, those of its one member with such a suffix."""
    data = read_bytes(path)
    if not data.startswith(b"PK\x03\x04"):
        return data
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [each for each in archive.infolist() if not each.filename.startswith("__MACOSX")]
            models = [each for each in members if each.filename.lower().endswith(suffixes)]
            if not models and if_absent:
                raise limits.FileFault(if_absent)
            models = models or members
            if len(models) != 1:
                raise limits.FileFault("this archive does not hold just one model. Unpack it, and name one.")
            limits.check_unpacked(models[0].file_size)
            with archive.open(models[0]) as member:
                return member.read(models[0].file_size)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise limits.FileFault(f"this archive cannot be unpacked ({error}). Export it again.") from error


def read_xml(
    path: Path, suffixes: tuple[str, ...] = (".dae", ".amf"), if_absent: str | None = None
) -> Element:
    """The root, with the namespaces taken off all tags."""
    text = _text(read_unpacked(path, suffixes, if_absent), str(path))
    limits.check_xml_elements(text.count("</") + text.count("/>"))
    depth = 0
    try:
        for event, element in iterparse(io.StringIO(text), ("start", "end")):
            depth += 1 if event == "start" else -1
            limits.check_nesting(depth)
            element.tag = element.tag.rpartition("}")[2]
    except DefusedXmlException:
        raise limits.FileFault(
            "it declares XML entities, which are never expanded. Remove its <!DOCTYPE>, and write them out."
        ) from None
    except ParseError as error:
        raise limits.FileFault(
            f"this is not well-formed XML ({error}). Mend it, or export it again."
        ) from None
    return element


def _text(data: bytes, source: str) -> str:
    declared = _ENCODING.match(data)
    try:
        encoding = codecs.lookup(declared[1].decode()).name if declared else "utf-8"
        text = decode(data, source) if encoding.startswith("utf") else data.decode(encoding)
    except (LookupError, UnicodeError):
        text = decode(data, source)
    return re.sub(r"^(\s*)<\?xml[^>]*>", r"\1", text, count=1)


def numbers(text: str | None, kind: type = float) -> np.ndarray:
    """Numbers with spaces between. Some exporters follow the computer's locale, and write decimal commas."""
    line = (text or "").replace(",", ".")
    if len(line) > _LONG_CHARACTERS and not line.isspace() and (kind is float or "." not in line):
        with suppress(ValueError):  # the slower way takes more, and says better what it cannot take
            return np.loadtxt([line.replace("\n", " ")], kind, comments=None, ndmin=1)
    return np.array(line.split(), kind)
