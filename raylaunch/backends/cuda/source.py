"""The text that NVRTC compiles: the files of `kernels/`, with a header and entry points made here."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from raylaunch.backends import layout, records, transport_layout
from raylaunch.backends.arguments import Declared, Of, members
from raylaunch.backends.cpu.compiler import kernels
from raylaunch.bundled import bundled_folder

BLOCK_THREADS = 128
MOST_JOBS = 8  # in one launch, whose parameters may take 4 kB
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
    """One member of a record's struct."""

    name: str
    kind: Of
    axis: int | None = None  # if it is not the array, but its length along this axis

    @property
    def c_type(self) -> str:
        element = _C_TYPES[np.dtype(self.kind.dtype)]
        return "int64" if self.axis is not None else element + "*" * (self.kind.axes > 0)

    @property
    def dtype(self) -> np.dtype:
        """A pointer is as wide as a length."""
        return np.dtype(np.int64 if self.kind.axes else self.kind.dtype)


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


@cache
def job_parameters(kernel: str) -> dict[str, Declared]:
    """All but the world, which the jobs of a launch share."""
    return {name: kind for name, kind in kernels()[kernel].parameters.items() if kind is not records.World}


@cache
def jobs_dtype(kernel: str) -> np.dtype:
    """The entry point's last parameter: for each job, its range of items and its arguments."""
    job: list[tuple[str, Any]] = [("first", np.int64), ("last", np.int64)]
    for name, kind in job_parameters(kernel).items():
        if isinstance(kind, Of):
            job.append((name, Slot(name, kind).dtype))
        else:
            job.append((name, np.dtype([(each.name, each.dtype) for each in flattened(kind)], align=True)))
    return np.dtype([("each", np.dtype(job, align=True), (MOST_JOBS,))])


def _entry(kernel: str) -> Iterator[str]:
    """The `__global__` function. A row of its grid serves one job, and a thread hands the twin one item."""
    own, job = job_parameters(kernel), jobs_dtype(kernel)["each"].base
    yield f"struct {kernel}_job {{\n    int64 first, last;"
    for name, kind in own.items():
        yield f"    {Slot(name, kind).c_type if isinstance(kind, Of) else kind.__name__} {name};"
    yield f"}};\nstruct {kernel}_jobs {{ {kernel}_job each[{MOST_JOBS}]; }};"
    yield f'static_assert(sizeof({kernel}_job) == {job.itemsize}, "{kernel}");'
    for name, (_, offset, *_) in (job.fields or {}).items():
        yield f'static_assert(OFFSET_OF({kernel}_job, {name}) == {offset}, "{kernel}.{name}");'
    # Member by member, since only a parameter can tell the compiler that no thread writes to its array
    world = flattened(records.World) if len(own) < len(kernels()[kernel].parameters) else []
    parameters = "".join(f"{each.c_type} __restrict__ {each.name}, " for each in world)
    arguments = [f"World{{{', '.join(each.name for each in world)}}}"] if world else []
    arguments += [f"job.{name}" for name in own]
    yield f"ENTRY {kernel}({parameters}const __grid_constant__ {kernel}_jobs jobs) {{"
    yield f"    const {kernel}_job& job = jobs.each[blockIdx.y];"
    yield "    const int64 item = job.first + int64(blockIdx.x) * BLOCK_THREADS + threadIdx.x;"
    yield f"    if (item < job.last) {kernel}_item(item, {', '.join(arguments)});\n}}"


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

    entries = [line for name, own in twin_files().items() if own == file for line in _entry(name)]
    return "\n".join([*expand(file), '#line 1 "entries"', *entries, ""])


@cache
def varies_with_depth(file: str) -> bool:
    """Whether it has arrays that the class of depth sizes. If not, one build serves all runs."""
    return "[CLASS_" in module_source(file, DEPTH_CLASSES[0])
