"""An export's folder: whole or untouched, and never in the place of anyone else's files."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from raylaunch import __version__
from raylaunch.atomic import rename, writing_failed
from raylaunch.errors import RaylaunchError
from raylaunch.results.result import Result

_CONTENTS = "raylaunch.json"
_FILE_BROWSERS_OWN = (".DS_Store", "Thumbs.db", "desktop.ini")  # left wherever macOS or Windows has looked


def _files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir())


def _check_replaceable(given: str | os.PathLike[str], folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise RaylaunchError(f"{given}: this is a file. Name a folder for the export.")
    if folder == Path.cwd().resolve():
        raise RaylaunchError(f"{given}: this is the current folder. Name a new one in it.")
    try:
        ours = {_CONTENTS, *json.loads((folder / _CONTENTS).read_text(encoding="utf-8"))["files"]}
    except (OSError, ValueError, KeyError, TypeError):
        ours = set()
    for path in folder.rglob("*"):
        name = path.relative_to(folder).as_posix()
        if not (path.is_dir() or name in ours or path.name in _FILE_BROWSERS_OWN):
            raise RaylaunchError(
                f"{given}: this folder holds {name}, which no export wrote. Name a new or an empty folder."
            )


@contextmanager
def export_folder(path: str | os.PathLike[str], result: Result, notes: Sequence[str]) -> Iterator[Path]:
    """Yield a temporary folder that replaces `path` once the block has ended well.

    It gets a list of its files, the notes, and the devices' names, for which the formats have no place.
    """
    target = Path(path).expanduser().resolve()
    _check_replaceable(path, target)
    new, old = (target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:8]}.tmp") for _ in range(2))
    try:
        new.mkdir(parents=True)
        yield new
        contents = {
            "software": f"raylaunch {__version__}",
            "notes": notes,
            "transmitters": result.transmitters.names,
            "receivers": result.receivers.names,
            "files": _files_in(new),
        }
        (new / _CONTENTS).write_text(json.dumps(contents, indent=1), encoding="utf-8")
        if target.exists():
            rename(target, old)
        rename(new, target)
    except OSError as error:
        raise RaylaunchError(writing_failed(path, error)) from error
    finally:
        if old.exists() and not target.exists():
            rename(old, target)
        for leftover in (new, old):
            shutil.rmtree(leftover, ignore_errors=True)
