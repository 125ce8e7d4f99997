"""Spreads array work over the cores. NumPy, Shapely and compiled code release the interpreter's lock."""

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
    """At least one. They do not depend on the machine, so no result does."""
    return [slice(first, first + size) for first in range(0, max(count, 1), size)]


def joined(parts: Sequence[Any]) -> Any:
    """Arrays, or tuples of arrays, end to end."""
    if isinstance(parts[0], tuple):
        return tuple(map(np.concatenate, zip(*parts, strict=True)))
    return np.concatenate(parts)


def by_rows(work: Callable[..., Any], *columns: np.ndarray, size: int = 8000) -> Any:
    """`work(*columns)`, for work that treats each row alone."""
    if len(columns[0]) <= size:
        return work(*columns)
    return joined(
        in_threads(lambda rows: work(*(each[rows] for each in columns)), spans(len(columns[0]), size))
    )
