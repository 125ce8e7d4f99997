"""The text that NVRTC compiles: the files of `kernels/`, with a header made from `layout`. Needs no CuPy."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from raylaunch.backends import layout
from raylaunch.bundled import bundled_folder

BLOCK_THREADS = 128
# Kernels are compiled for the first of these that holds a run's depth, so that their stacks stay small.
DEPTH_CLASSES = (8, 24, layout.MAX_DEPTH)
OPTIONS = ("--std=c++17",)  # no fast maths: a phase needs float64's every digit

RECORDS = {name.title(): value for name, value in vars(layout).items() if isinstance(value, np.dtype)}
NUMBERS: dict[str, np.dtype] = {
    "uint8": np.dtype(np.uint8),
    "short": np.dtype(np.int16),
    "int": np.dtype(np.int32),
    "int64": np.dtype(np.int64),
    "float": np.dtype(np.float32),
    "double": np.dtype(np.float64),
    "Complex": np.dtype(np.complex128),
}
WORLD_TYPES = dict(
    zip(
        layout.World._fields,
        ("Node", "Face", "Facet", "Plane", "Wedge", "Surface", "Layer", "Complex", "Rules"),
        strict=True,
    )
)
SIZES = ("Rows", "Columns")  # the types of the parameters that take an array's shape[0] and shape[1]
_LAYOUT_HEADER = "layout.cuh"
_PRELUDE = """\
using uint8 = unsigned char;
using int64 = long long;
using uint64 = unsigned long long;
struct alignas(16) Complex { double real, imag; };
#ifdef __CUDACC_RTC__  // which has no <cstddef>
#define OFFSET_OF(type, member) __INTADDR__(&static_cast<type*>(nullptr)->member)
#else
#define OFFSET_OF(type, member) __builtin_offsetof(type, member)
#endif"""


@dataclass(frozen=True)
class Parameter:
    name: str
    role: str  # "world", "array" or "number"; or one of SIZES, of the array before it
    c_type: str = ""  # of a number, or of an array's elements


@dataclass(frozen=True)
class Signature:
    file: str
    parameters: tuple[Parameter, ...]  # after `first` and `last`


def depth_class(max_depth: int) -> int:
    return next(depth for depth in DEPTH_CLASSES if depth >= max_depth)


def _record(name: str, record: np.dtype) -> Iterator[str]:
    c_types = {dtype: c_type for c_type, dtype in NUMBERS.items()}
    members: Mapping[str, Any] = record.fields or {}
    # Allocations start on such a boundary, and the compiler may then load 16 bytes at a time.
    yield f"struct {'alignas(16) ' * (record.itemsize % 16 == 0)}{name} {{"
    for member, (dtype, *_) in members.items():
        yield f"    {c_types[dtype.base]} {member}{''.join(f'[{size}]' for size in dtype.shape)};"
    yield "};"
    yield f'static_assert(sizeof({name}) == {record.itemsize}, "{name}");'
    for member, (_, offset, *_) in members.items():
        yield f'static_assert(OFFSET_OF({name}, {member}) == {offset}, "{name}.{member}");'


def layout_header(class_depth: int) -> str:
    lines = [_PRELUDE]
    constants = {**vars(layout), "BLOCK_THREADS": BLOCK_THREADS, "CLASS_DEPTH": class_depth}
    for name, value in constants.items():
        if name.isupper() and isinstance(value, int | float):
            typed = f"int {name} = {value}" if isinstance(value, int) else f"double {name} = {float(value)!r}"
            lines.append(f"[[maybe_unused]] constexpr {typed};")
    for name, record in RECORDS.items():
        lines += _record(name, record)
    members = WORLD_TYPES.items()
    lines += [
        "struct World { " + " ".join(f"const {kind}* {name};" for name, kind in members) + " };",
        "#define PACKED_WORLD " + ", ".join(f"In<{kind}> world_{name}" for name, kind in members),
        "#define OPEN_WORLD {" + ", ".join(f"world_{name}" for name in WORLD_TYPES) + "}",
    ]
    return "\n".join(lines)


def _read(file: str) -> str:
    return (bundled_folder("kernels") / file).read_text(encoding="utf-8")


@cache
def module_source(file: str, class_depth: int) -> str:
    """With its headers pasted in, so that CuPy's cache, which goes by the text, notices their changes."""
    included: set[str] = set()

    def expand(name: str) -> Iterator[str]:
        included.add(name)
        text = layout_header(class_depth) if name == _LAYOUT_HEADER else _read(name)
        yield f'#line 1 "{name}"'
        for number, line in enumerate(text.splitlines(), 1):
            header = re.fullmatch(r'#include "(.+)"', line)
            if header and header[1] not in included:
                yield from expand(header[1])
                yield f'#line {number + 1} "{name}"'
            else:
                yield "" if header or line == "#pragma once" else line

    return "\n".join(expand(file)) + "\n"


@cache
def varies_with_depth(file: str) -> bool:
    """Whether it has arrays that the class of depth sizes. If not, one build serves all runs."""
    return "[CLASS_" in module_source(file, DEPTH_CLASSES[0])


def _parameter(declaration: str) -> Parameter:
    if declaration == "PACKED_WORLD":
        return Parameter("packed_world", "world")
    c_type, name = declaration.split()
    if array := re.fullmatch(r"(?:In|Out|Shared)<(\w+)>", c_type):
        return Parameter(name, "array", array[1])
    return Parameter(name, c_type) if c_type in SIZES else Parameter(name, "number", c_type)


@cache
def signatures() -> dict[str, Signature]:
    """Of every kernel, by its name."""
    folder = bundled_folder("kernels")
    pattern = re.compile(r"^KERNEL (\w+)\(int64 first, int64 last,([^)]*)\)", re.MULTILINE)
    return {
        name: Signature(
            path.relative_to(folder).as_posix(), tuple(_parameter(each.strip()) for each in listed.split(","))
        )
        for path in sorted(folder.rglob("*.cu"))
        for name, listed in pattern.findall(path.read_text(encoding="utf-8"))
    }
