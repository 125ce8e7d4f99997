"""How large a building file may be. Each limit is checked before the work that it guards."""

import struct
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import numpy as np
from shapely.errors import ShapelyError

from raylaunch.errors import RaylaunchError
from raylaunch.formats.text import check_readable

MAX_FILE_BYTES = 1 << 30  # also after unpacking
MAX_TRIANGLES = 5_000_000  # with every instance placed
MAX_NESTING = 100  # XML elements, scene nodes, blocks and included files
MAX_INSTANCES = 1_000_000
MAX_XML_ELEMENTS = 10_000_000
MAX_PLAN_LINES = 200_000
MAX_NEAR_LINE_PAIRS = 3_000_000  # of a plan, within a wall's thickness of each other
MAX_COORDINATE = 1e12  # in the file's unit

PICTURE = (
    "it is a scan or a photo, and pixels are not traced. Ask for the plan as DXF, IFC or vector PDF, or "
    "draw its walls over the picture in Sweet Home 3D or Inkscape, or list them in a wall table."
)

Node = TypeVar("Node", bound=Hashable)


class FileFault(RaylaunchError):
    """A fault whose message still lacks the file's name: `load_scene` puts that in front."""


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turns what a damaged file's missing keys and wrong shapes raise into one message."""
    try:
        with np.errstate(all="ignore"):  # corners that are not finite are refused afterwards
            yield
    except RaylaunchError:
        raise
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
        struct.error,
        ShapelyError,
    ) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise FileFault(f"it is damaged, or it is not {kind} ({cause}). Export it again.") from error


@contextmanager
def in_this_file() -> Iterator[None]:
    """For the messages of code that knows no file."""
    try:
        yield
    except RaylaunchError as error:
        raise FileFault(str(error)) from error


def check_file(path: Path) -> None:
    check_readable(path)
    if not path.is_file():
        raise RaylaunchError(f"{path}: this is not a regular file. Name the building's file.")
    size = path.stat().st_size
    if size == 0:
        raise RaylaunchError(f"{path}: the file is empty. Export it again.")
    if size > MAX_FILE_BYTES:
        raise RaylaunchError(f"{path}: {_too_large(size)}")


def check_unpacked(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise FileFault(f"unpacked, {_too_large(size)}")


def _too_large(size: int) -> str:
    return (
        f"the file holds {size / 2**20:,.0f} MiB, and the limit is {MAX_FILE_BYTES / 2**20:,.0f} MiB. "
        "Export one storey, or leave out the furniture."
    )


def check_triangles(count: int, what: str = "triangles") -> None:
    if count > MAX_TRIANGLES:
        raise FileFault(
            f"it has {count:,} {what} or more, and the limit is {MAX_TRIANGLES:,}. "
            "Export one storey, or leave out the furniture."
        )


def check_instances(count: int) -> None:
    if count > MAX_INSTANCES:
        raise FileFault(
            f"it places {count:,} instances or more, and the limit is {MAX_INSTANCES:,}. "
            "Export it without the repeated objects."
        )


def check_xml_elements(count: int) -> None:
    if count > MAX_XML_ELEMENTS:
        raise FileFault(
            f"it has {count:,} XML elements, and the limit is {MAX_XML_ELEMENTS:,}. Export it as OBJ or glTF."
        )


def check_plan_lines(count: int) -> None:
    if count > MAX_PLAN_LINES:
        raise FileFault(
            f"it has {count:,} lines or more, and the limit is {MAX_PLAN_LINES:,}. Keep only the walls."
        )


def check_near_line_pairs(count: int) -> None:
    if count > MAX_NEAR_LINE_PAIRS:
        raise FileFault(
            f"about {count:,} pairs of its lines lie close together, and the limit is "
            f"{MAX_NEAR_LINE_PAIRS:,}. Check --units, and leave hatching and furniture out of --layers."
        )


def check_nesting(depth: int) -> None:
    if depth > MAX_NESTING:
        raise FileFault(
            f"its parts are nested more than {MAX_NESTING} deep, which is the limit, or one contains itself. "
            "Flatten (explode) the model and export it again."
        )


def check_tree(
    roots: Iterable[Node], children: Callable[[Node], Iterable[Node]], triangles: Callable[[Node], int]
) -> None:
    """Count what a tree of instances would expand to, without expanding it."""
    totals: dict[Node, tuple[int, int, int]] = {}

    def total(nodes: Iterable[Node], depth: int) -> tuple[int, int, int]:
        instance_count = triangle_count = height = 0
        for node in nodes:
            if node not in totals:
                check_nesting(depth)
                below = total(children(node), depth + 1)
                totals[node] = (below[0] + 1, below[1] + triangles(node), below[2] + 1)
            instance_count += totals[node][0]
            triangle_count += totals[node][1]
            height = max(height, totals[node][2])
            check_instances(instance_count)
        check_triangles(triangle_count)
        check_nesting(height)
        return instance_count, triangle_count, height

    total(roots, 1)


def local_path(folder: Path, name: str) -> Path:
    if "://" in name or name.replace("\\", "/").startswith("//"):
        raise FileFault(
            f"it refers to {name!r}, and no URL or network path is opened. "
            "Put that file beside this one and refer to it by its name."
        )
    return folder / name.replace("\\", "/")


def companion(folder: Path, name: str) -> Path:
    """A file that another file refers to. It is always local."""
    path = local_path(folder, name)
    if not path.is_file():
        raise FileFault(f"it refers to {name!r}, which is not in {folder.resolve()}. Copy it there.")
    check_file(path)
    return path
