"""Launches a kernel for several jobs at once, in parts that are short enough for a display's watchdog."""

import operator
import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from raylaunch.backends.arguments import Declared, Of, members
from raylaunch.backends.cuda.source import BLOCK_THREADS, MOST_JOBS, job_parameters, jobs_dtype

LAUNCH_S = 0.05  # a display's watchdog ends a kernel after 2 s
_THREADS_PER_PROCESSOR = 512  # about what each runs at once: a smaller launch is no shorter
_QUEUED_LAUNCHES = 4  # of one size, before the host waits to time them. A watchdog times each alone.
_MOST_GROWTH = 8  # from one size to the next


class Call(NamedTuple):
    """A kernel's items `first` to `last`, with all its arguments but the world."""

    first: int
    last: int
    arguments: Sequence[Any]  # which keeps their arrays alive
    values: tuple[Any, ...]  # the same, as the members of a job

    @classmethod
    def checked(cls, kernel: str, items: int, arguments: Sequence[Any]) -> "Call":
        values = []
        for (name, kind), argument in zip(job_parameters(kernel).items(), arguments, strict=True):
            slots = converted(f"{kernel}'s {name}", kind, argument)
            own = tuple(each if isinstance(each, np.generic) else each.data.ptr for each in slots)
            values.append(own[0] if isinstance(kind, Of) else own)
        return cls(0, items, arguments, tuple(values))


def launch(device: Any, function: Any, kernel: str, world: tuple[Any, ...], calls: Sequence[Call]) -> None:
    """An item's cost varies a thousandfold with the scene, so launches are sized by those before."""
    size = least = device.attributes["MultiProcessorCount"] * _THREADS_PER_PROCESSOR
    left = deque(calls)
    while True:
        started_s = time.perf_counter()
        for _ in range(_QUEUED_LAUNCHES):
            parts, jobs = _next_parts(left, size), np.zeros(1, jobs_dtype(kernel))
            for at, part in enumerate(parts):
                jobs["each"][0, at] = part.first, part.last, *part.values
            blocks = -(-max(part.last - part.first for part in parts) // BLOCK_THREADS)
            function((blocks, len(parts)), (BLOCK_THREADS,), (*world, jobs))
            if not left:
                return
        device.synchronize()
        each_s = max(time.perf_counter() - started_s, 1e-6) / _QUEUED_LAUNCHES
        size = max(int(size * min(LAUNCH_S / each_s, _MOST_GROWTH)), least)


def _next_parts(left: deque[Call], items: int) -> list[Call]:
    """Takes up to so many items off the front."""
    parts: list[Call] = []
    while left and items and len(parts) < MOST_JOBS:
        call = left.popleft()
        last = min(call.first + items, call.last)
        if last < call.last:
            left.appendleft(call._replace(first=last))
        parts.append(call._replace(last=last))
        items -= last - call.first
    return parts


def converted(what: str, kind: Declared, value: Any) -> Iterator[Any]:
    """CuPy checks no argument of a raw kernel, and one of the wrong type would give wrong numbers."""
    if not isinstance(kind, Of):
        if type(value) is not kind:
            raise TypeError(f"{what} must be a {kind.__name__}")
        for (name, member), own in zip(members(kind).items(), cast(tuple, value), strict=True):
            yield from converted(f"{what}.{name}", member, own)
        return
    dtype = np.dtype(kind.dtype)
    if not kind.axes:
        yield dtype.type(operator.index(value) if dtype.kind == "i" else value)
        return
    is_right = (
        value.dtype == np.uint8 and value.shape[1:] == (dtype.itemsize,)
        if dtype.names
        else value.dtype == dtype
    )
    if isinstance(value, np.ndarray) or not (is_right and value.flags.c_contiguous):
        raise TypeError(f"{what} must be a contiguous device array of {'records' if dtype.names else dtype}")
    yield value
    yield from (
        np.int64(value.shape[axis]) for axis, is_given in enumerate((kind.counted, kind.wide)) if is_given
    )
