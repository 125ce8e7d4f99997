"""Spreads array work over the cores. NumPy, Shapely and compiled code release the interpreter's lock."""

import math
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_MOST_THREADS = 8
_worker = threading.local()


def _threads() -> int:
    given = os.environ.get("NUMBA_NUM_THREADS", "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(int(given) if given.isdecimal() else cores, _MOST_THREADS)


def in_threads(work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    if len(items) < 2 or _threads() < 2 or hasattr(_worker, "is_one"):
        return list(map(work, items))
    pool = ThreadPoolExecutor(_threads(), initializer=lambda: setattr(_worker, "is_one", True))
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def spans(count: int, size: int) -> list[slice]:
    """At least one, and even shares for two threads. They do not depend on the machine, so no result does."""
    parts = 1 if count <= size // 4 else 2 * math.ceil(count / size / 2)
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


def joined(parts: Sequence[Any]) -> Any:
    """Arrays, tuples of them, or what has a `joined` of its own, end to end."""
    if isinstance(parts[0], tuple):
        return tuple(map(joined, zip(*parts, strict=True)))
    return getattr(parts[0], "joined", np.concatenate)(parts)


def spans_of_runs(labels: np.ndarray, reached: np.ndarray, size: int) -> list[slice]:
    """As `spans`, keeping runs of rising labels whole. `reached` is the running total of the rows' sizes."""
    cuts = np.searchsorted(reached, [span.start for span in spans(int(reached[-1]), size)])
    starts = sorted(set(np.searchsorted(labels, labels[cuts]).tolist()))
    return list(map(slice, starts, [*starts[1:], len(labels)]))


def by_spans(work: Callable[[slice], Any], count: int, size: int = 8000) -> Any:
    """Work on a few rows at a time is also quicker on one core, since its arrays fit the cache."""
    parts = in_threads(work, spans(count, size))
    return parts[0] if len(parts) == 1 else joined(parts)


def by_rows(work: Callable[..., Any], *columns: Any, size: int = 8000) -> Any:
    """`work(*columns)`, for work that treats each row alone."""
    return by_spans(lambda rows: work(*(each[rows] for each in columns)), len(columns[0]), size)
