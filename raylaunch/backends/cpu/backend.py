"""Runs the Numba kernels on a pool of threads."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import event

from raylaunch.backends.base import Item, Outcome
from raylaunch.backends.cpu.compiler import kernels
from raylaunch.memory import keep_freed_blocks

COMPILING_EVENT = "raylaunch:compile"  # in other processes
_LONGEST_CHUNK = 32  # times a kernel's grain, so that Ctrl-C never waits long

_worker = threading.local()  # `stop` is set while this thread works on an item of `map` or `together`


class _Stopped(Exception):
    """Ends a worker whose caller has gone."""


@cache
def _pool(threads: int, process_id: int) -> ThreadPoolExecutor:
    # A forked child has none of its parent's threads, hence the process id.
    return ThreadPoolExecutor(threads, thread_name_prefix="raylaunch")


def _chunks(items: int, grain: int, threads: int) -> deque[tuple[int, int]]:
    """Ranges that shrink towards the end, so that the threads finish together."""
    chunks: deque[tuple[int, int]] = deque()
    first, shares = 0, 2 * threads if threads > 1 else 1
    while first < items:
        last = min(first + min(max((items - first) // shares, grain), grain * _LONGEST_CHUNK), items)
        chunks.append((first, last))
        first = last
    return chunks


def _default_threads() -> int:
    from numba.np.ufunc import parallel

    # Asking Numba before it has threads of its own would start them.
    return numba.get_num_threads() if parallel._is_initialized else numba.config.NUMBA_NUM_THREADS


class CpuBackend:
    name = "cpu"
    xp: ModuleType = np
    tile_factor = jobs_at_once = 1

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or _default_threads()
        keep_freed_blocks()

    def upload(self, array: np.ndarray) -> np.ndarray:
        return np.require(array, requirements=["C", "W"])

    def download(self, array: np.ndarray) -> np.ndarray:
        return array

    def download_all(self, arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
        return list(arrays)

    def flatnonzero(self, mask: np.ndarray) -> np.ndarray:
        return np.flatnonzero(mask)

    def flatnonzero_all(
        self, masks: Sequence[np.ndarray], downloads: Sequence[np.ndarray] = ()
    ) -> tuple[list[np.ndarray], list[np.ndarray]]:
        return [np.flatnonzero(mask) for mask in masks], list(downloads)

    def run(self, kernel: str, items: int, *arguments: Any) -> None:
        function, grain = kernels()[kernel].function, kernels()[kernel].grain
        stop = getattr(_worker, "stop", None)
        threads = self.threads if function.overloads and (stop is None or _worker.shares_kernels) else 1
        chunks = _chunks(items, grain, threads)

        def drain() -> None:
            while True:
                if stop is not None and stop.is_set():
                    raise _Stopped
                try:
                    first, last = chunks.popleft()
                except IndexError:
                    return
                function(first, last, *arguments)

        helpers = [
            _pool(self.threads, os.getpid()).submit(drain) for _ in range(min(threads, len(chunks)) - 1)
        ]
        try:
            drain()
        finally:
            chunks.clear()
            for helper in helpers:
                if not helper.cancel():
                    helper.result()

    def together(self, works: Sequence[Callable[[], Outcome]]) -> list[Outcome]:
        """The last is the caller's own. One's kernels fill the time that another spends in Python."""
        if len(works) < 2 or not self._can_hand_out:
            return [work() for work in works]
        with self._workers() as start:
            others = [start(work, True) for work in works[:-1]]
            last = works[-1]()
            return [*(each.result() for each in others), last]

    def map(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
        if len(items) < self.threads or not self._can_hand_out:
            yield from map(work, items)
            return
        running: deque[Future[Outcome]] = deque()
        with self._workers() as start:
            for at, item in enumerate(items):
                # Threads that find no item left join the last ones' kernels.
                running.append(start(partial(work, item), at + self.threads > len(items)))
                if len(running) > 2 * self.threads:  # bounds what waits in memory
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()

    @property
    def _can_hand_out(self) -> bool:
        """A worker that waited for other workers might wait for ever."""
        return self.threads > 1 and getattr(_worker, "stop", None) is None

    @contextmanager
    def _workers(self) -> Iterator[Callable[[Callable[[], Any], bool], Future[Any]]]:
        """Gives a function that starts a work. Those that are left at the end are stopped."""
        stop = threading.Event()

        def guarded(work: Callable[[], Any], shares_kernels: bool) -> Any:
            if stop.is_set():
                raise _Stopped
            _worker.stop, _worker.shares_kernels = stop, shares_kernels
            try:
                return work()
            finally:
                _worker.stop = None

        try:
            yield lambda work, shares: _pool(self.threads, os.getpid()).submit(guarded, work, shares)
        finally:
            stop.set()


@contextmanager
def on_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if Numba has to compile inside this block."""
    pending = [notify]

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: Any) -> None:
            return

    with (
        event.install_listener("numba:compile", Listener()),
        event.install_listener(COMPILING_EVENT, Listener()),
    ):
        yield
