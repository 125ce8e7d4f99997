"""Writing a file so that it is either whole or untouched."""

import os
import re
import shutil
import socket
import stat
import sys
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from raylaunch.errors import RaylaunchError

_ABANDONED_S = 24 * 3600  # after which another machine's temporary file counts as left behind
_RENAME_WAITS_S = (0.02, 0.1, 0.3, 0.6)
_CLOSE_IT = "If another program has it open, close it there. Or name another file."


def _host() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


def _sibling(path: Path) -> Path:
    # The suffix stays last, since writers choose their format by it.
    writer = f"{_host()}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
    return path.with_name(f".{path.stem[:50]}.{writer}.tmp{path.suffix}")


def _clear_abandoned(target: Path) -> None:
    """Remove the temporary files of writers that were killed."""
    writer = r"(?:([0-9a-f]{8})-(\d{1,9})-)?[0-9a-f]{8}"
    pattern = re.compile(rf"\.{re.escape(target.stem[:50])}\.{writer}\.tmp{re.escape(target.suffix)}")
    with suppress(OSError):
        for found in filter(None, map(pattern.fullmatch, os.listdir(target.parent))):
            import psutil

            file = target.with_name(found[0])
            is_dead = found[1] == _host() and not psutil.pid_exists(int(found[2]))
            if is_dead or time.time() - file.stat().st_mtime > _ABANDONED_S:
                file.unlink()


def rename(source: Path, target: Path) -> None:
    """Over any file of that name. Windows refuses while a virus scanner or an indexer has either open."""
    for wait_s in _RENAME_WAITS_S:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(wait_s)
    os.replace(source, target)


def writing_failed(path: str | os.PathLike[str], error: OSError) -> str:
    mend = _CLOSE_IT if isinstance(error, PermissionError) else "Free some space or choose another folder."
    return f"{path}: writing failed ({error.strerror or error}). {mend}"


def check_writable(path: str | os.PathLike[str]) -> None:
    """Fail now, rather than after the long work, if `path` cannot be written."""
    target = Path(path)
    if target.is_dir():
        raise RaylaunchError(f"{target}: this is a folder. Name a file to write.")
    if target.exists() and not target.is_file():
        raise RaylaunchError(f"{target}: this is not a regular file. Name a file to write.")
    # The mode counts too, since the system lets an administrator write anything.
    if target.exists() and not (os.access(target, os.W_OK) and stat.S_IMODE(target.stat().st_mode) & 0o222):
        raise RaylaunchError(f"{target}: this file is read-only. Name another, or make it writable.")
    if sys.platform == "win32" and target.exists():
        try:
            target.open("rb+").close()  # a spreadsheet program locks the file that it shows
        except OSError as error:
            raise RaylaunchError(f"{target}: cannot be written ({error.strerror}). {_CLOSE_IT}") from error
    probe = _sibling(target)
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise RaylaunchError(
            f"{target}: cannot be written ({error.strerror}). Choose a folder that exists and is writable."
        ) from error


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` once the block has ended well."""
    check_writable(path)
    target = Path(path).resolve()
    _clear_abandoned(target)
    temporary = _sibling(target)
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        with suppress(OSError):  # there is no old file, or the file system has no permissions
            shutil.copymode(target, temporary)
            if hasattr(os, "chown"):
                os.chown(temporary, -1, target.stat().st_gid)
                os.chown(temporary, target.stat().st_uid, -1)
        rename(temporary, target)
    except OSError as error:
        raise RaylaunchError(writing_failed(path, error)) from error
    finally:
        temporary.unlink(missing_ok=True)
