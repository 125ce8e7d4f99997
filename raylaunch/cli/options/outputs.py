"""Checks, before the work, the files that a command will write."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from raylaunch.atomic import check_writable
from raylaunch.errors import RaylaunchError


def _identity(path: str | Path) -> object:
    """The same for every name of a file. On macOS and Windows, names that differ in case are such."""
    with suppress(OSError):
        if (status := os.stat(path)).st_ino:  # some network drives number no files
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))


def is_among(path: Path, files: Iterable[Path]) -> bool:
    return _identity(path) in map(_identity, files)


def _check_apart(inputs: Iterable[str | Path | None], outputs: Iterable[str | Path | None]) -> None:
    taken = {_identity(path): "an input" for path in inputs if path}
    for output in filter(None, outputs):
        if (file := _identity(output)) in taken:
            raise RaylaunchError(f"{output}: this would overwrite {taken[file]}. Name another file.")
        taken[file] = "another output"


def is_hdf5_name(path: str | Path) -> bool:
    return Path(path).suffix.lower() in (".h5", ".hdf5", ".hdf", ".nc")


def is_picture_name(path: str | Path) -> bool:
    from raylaunch.view.plots.figures import FIGURE_SUFFIXES

    return Path(path).suffix.lower() in FIGURE_SUFFIXES


def result_path(given: str | Path, inputs: Iterable[str | Path | None]) -> Path:
    """Where an HDF5 file can be written."""
    path = Path(given).expanduser()
    _check_apart(inputs, [path])
    check_writable(path)
    if not is_hdf5_name(path):
        raise RaylaunchError(
            f"{path}: the output is HDF5, so end its name in .h5. "
            "`raylaunch export` then makes CSV, JSON or MATLAB files of it."
        )
    return path


def check_outputs(
    inputs: Iterable[str | Path | None], tables: Sequence[str | None], picture: str | Path | None
) -> None:
    _check_apart(inputs, (*tables, picture))
    for table in filter(None, tables):
        if Path(table).suffix.lower() not in (".csv", ".json"):
            raise RaylaunchError(f"{table}: cannot write this kind of table. End the name in .csv or .json.")
        check_writable(table)
    if picture:
        from raylaunch.view.plots.figures import check_figure_path

        check_figure_path(picture)
