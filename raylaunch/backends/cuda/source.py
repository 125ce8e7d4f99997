"""The text that NVRTC compiles: the files of `kernels/`, with a header and entry points made here."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from raylaunch.backends import layout, records, transport_layout
from raylaunch.backends.arguments import Of, members
from raylaunch.backends.cpu.compiler import kernels
from raylaunch.bundled import bundled_folder

BLOCK_THREADS = 128
# Kernels are compiled for the first of these that holds a run's depth, so that their stacks stay small.
DEPTH_CLASSES = (8, 24, layout.MAX_DEPTH)
OPTIONS = ("--std=c++17",)  # no fast maths: a phase needs float64's every digit

_DECLARED = vars(layout) | vars(records) | vars(transport_layout)
RECORDS = {name.title(): value for name, value in _DECLARED.items() if isinstance(value, np.dtype)}
NUMBERS: dict[str, np.dtype] = {
    "uint8": np.dtype(np.uint8),
    "short": np.dtype(np.int16),
    "int": np.dtype(np.int32),
    "int64": np.dtype(np.int64),
    "float": np.dtype(np.float32),
    "double": np.dtype(np.float64),
    "Complex": np.dtype(np.complex128),
}
_C_TYPES = {dtype: name for name, dtype in (NUMBERS | RECORDS).items()}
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


class Slot(NamedTuple):
    """One parameter of a kernel's entry point, which takes its records member by member."""

    name: str
    kind: Of
    axis: int | None = None  # if it is not the array, but its length along this axis

    @property
    def c_type(self) -> str:
        element = _C_TYPES[np.dtype(self.kind.dtype)]
        return "int64" if self.axis is not None else element + "*" * (self.kind.axes > 0)


@cache
def flattened(record: type) -> list[Slot]:
    return [
        slot
        for name, kind in members(record).items()
        for slot in (
            Slot(name, kind),
            *[Slot(f"{name}_count", kind, 0)] * kind.counted,
            *[Slot(f"{name}_width", kind, 1)] * kind.wide,
        )
    ]


@cache
def twin_files() -> dict[str, str]:
    """Each kernel's file in `kernels/`."""
    return {name: f"{each.stem}.cu" for name, each in kernels().items()}


def _entry(kernel: str) -> str:
    """The `__global__` function, which gathers the records and hands one item to the twin."""
    parameters, arguments = [], []
    for name, kind in kernels()[kernel].parameters.items():
        slots = [Slot("value", kind)] if isinstance(kind, Of) else flattened(kind)
        parameters += [f"{each.c_type.replace('*', '* __restrict__')} {name}_{each.name}" for each in slots]
        listed = ", ".join(f"{name}_{each.name}" for each in slots)
        arguments.append(listed if isinstance(kind, Of) else f"{kind.__name__}{{{listed}}}")
    return (
        f"ENTRY {kernel}(int64 first, int64 last, {', '.join(parameters)}) {{\n"
        "    const int64 item = first + int64(blockIdx.x) * BLOCK_THREADS + threadIdx.x;\n"
        f"    if (item < last) {kernel}_item(item, {', '.join(arguments)});\n}}"
    )


def depth_class(max_depth: int) -> int:
    return next(depth for depth in DEPTH_CLASSES if depth >= max_depth)


def _record(name: str, record: np.dtype) -> Iterator[str]:
    members: Mapping[str, Any] = record.fields or {}
    # Allocations start on such a boundary, and the compiler may then load 16 bytes at a time.
    yield f"struct {'alignas(16) ' * (record.itemsize % 16 == 0)}{name} {{"
    for member, (dtype, *_) in members.items():
        yield f"    {_C_TYPES[dtype.base]} {member}{''.join(f'[{size}]' for size in dtype.shape)};"
    yield "};"
    yield f'static_assert(sizeof({name}) == {record.itemsize}, "{name}");'
    for member, (_, offset, *_) in members.items():
        yield f'static_assert(OFFSET_OF({name}, {member}) == {offset}, "{name}.{member}");'


def layout_header(class_depth: int) -> str:
    lines = [_PRELUDE]
    constants = {**_DECLARED, "BLOCK_THREADS": BLOCK_THREADS, "CLASS_DEPTH": class_depth}
    for name, value in constants.items():
        if name.isupper() and isinstance(value, int | float):
            typed = f"int {name} = {value}" if isinstance(value, int) else f"double {name} = {float(value)!r}"
            lines.append(f"[[maybe_unused]] constexpr {typed};")
    for name, dtype in RECORDS.items():
        lines += _record(name, dtype)
    for record in _DECLARED.values():
        if isinstance(record, type) and hasattr(record, "_fields"):
            listed = " ".join(f"{each.c_type} {each.name};" for each in flattened(record))
            lines.append(f"struct {record.__name__} {{ {listed} }};")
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

    entries = [_entry(name) for name, own in twin_files().items() if own == file]
    return "\n".join([*expand(file), '#line 1 "entries"', *entries, ""])


@cache
def varies_with_depth(file: str) -> bool:
    """Whether it has arrays that the class of depth sizes. If not, one build serves all runs."""
    return "[CLASS_" in module_source(file, DEPTH_CLASSES[0])
