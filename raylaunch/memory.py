"""Spares bulk work the time that Python and glibc spend on giving memory back."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np


@cache
def keep_freed_blocks() -> None:
    """glibc reuses freed blocks up to the size of the largest so far, if that was under 32 MB. Else each
    large array would fault its pages in anew."""
    np.empty(30 << 20, np.uint8)


@contextmanager
def paused_collector() -> Iterator[None]:
    """For work that makes many objects and little garbage."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()
