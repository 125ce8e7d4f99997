"""STL, binary or text. A text file's solids may be named after their materials."""

import io
import re
from pathlib import Path

import numpy as np

from raylaunch.errors import RaylaunchError
from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.model import Header, Model, ModelBuilder, Part
from raylaunch.formats.text import decode, read_bytes

_HEADER_BYTES, _FACET_BYTES = 84, 50
_SOLID = re.compile(r"^[ \t]*solid\b(.*)$", re.IGNORECASE | re.MULTILINE)
_CUT_SHORT = "it is cut short, or it is not STL. Export it again."


def read_stl(path: Path) -> Model:
    from trimesh.exchange.stl import load_stl_binary

    data, builder = read_bytes(path), ModelBuilder()
    count = int.from_bytes(data[80:_HEADER_BYTES], "little")
    size = _HEADER_BYTES + _FACET_BYTES * count
    # A binary file's header may start with "solid" too, and some exporters pad its end.
    if count and 0 <= len(data) - size < _FACET_BYTES:
        limits.check_triangles(count)
        builder.add_corners(load_stl_binary(io.BytesIO(data[:size]))["vertices"], Part())
        return builder.build(Header(is_single_precision=True))
    try:
        pieces = _SOLID.split(decode(data, str(path)))
    except RaylaunchError:
        raise limits.FileFault(_CUT_SHORT) from None
    if len(pieces) < 3 or "endfacet" in pieces[0].lower():
        raise limits.FileFault(_CUT_SHORT)
    for name, body in zip(pieces[1::2], pieces[2::2], strict=True):
        builder.add_corners(_corners(body.lower(), name.strip()), Part(name.strip()))
    return builder.build(Header())


def _corners(body: str, name: str) -> np.ndarray:
    """One solid at a time, since trimesh passes over a solid that is cut short."""
    facets, end, rest = body.partition("endsolid")
    if not end or "endfacet" in rest:
        raise limits.FileFault(_CUT_SHORT)
    count = facets.count("endfacet")
    limits.check_triangles(count)
    words = " ".join(re.findall(r"vertex(.*)", facets)).replace(",", ".").split()
    try:
        return np.array(words, float).reshape(count, 3, 3)
    except ValueError:
        raise limits.FileFault(
            f"a facet of solid {name!r} lacks three corners of three numbers. Export it again."
        ) from None
