"""Fills Numba's cache on several cores. Numba compiles under one lock, so each core needs a process."""

import gc
import os
import subprocess
import sys
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.core import event

from raylaunch.backends.arguments import Declared, Of, declared
from raylaunch.backends.cpu.backend import COMPILING_EVENT
from raylaunch.backends.cpu.compiler import Kernel, kernels
from raylaunch.memory import paused_collector
from raylaunch.numba_cache import awaits_compilation, source_files

_FIRST_TURN = 32  # past the control characters, which Windows' text mode would change
_seen_to: set[str] = set()  # so that later runs do not look at the disk


def _numba_type(kind: Declared) -> Any:
    if not isinstance(kind, Of):
        return types.BaseTuple.from_types([_numba_type(each) for each in declared(kind).values()], kind)
    dtype = np.dtype(kind.dtype)
    if kind.axes:
        return types.Array(from_dtype(dtype), kind.axes, "C")
    return types.float64 if dtype.kind == "f" else types.int64  # as Python's own numbers arrive


def signature(kernel: Kernel) -> tuple[Any, ...]:
    return types.int64, types.int64, *map(_numba_type, kernel.parameters.values())


def _by_file(names: list[str]) -> list[str]:
    """A file's kernels share functions, and so stay together. Those that draw on most code come first."""
    groups = defaultdict(list)
    for name in names:
        groups[tuple(source_files(kernels()[name].function.py_func))].append(name)
    return [
        ",".join(groups[files]) for files in sorted(groups, key=lambda own: -sum(map(os.path.getsize, own)))
    ]


def _take_turns(turns: int, groups: list[str]) -> None:
    """Each process that is free reads the next group's number from the pipe."""
    while turn := os.read(turns, 1):
        for name in groups[turn[0] - _FIRST_TURN].split(","):
            kernels()[name].function.compile(signature(kernels()[name]))


@contextmanager
def compiling_ahead(features: Collection[str], threads: int) -> Iterator[None]:
    """Other processes compile what the cache lacks while the block runs, and then this one joins them. What
    they fail to compile is compiled when it is first called."""
    wanted = [
        name for name, each in kernels().items() if each.needs in (None, *features) and name not in _seen_to
    ]
    _seen_to.update(wanted)
    groups = _by_file([name for name in wanted if awaits_compilation(kernels()[name].function)])
    if min(len(groups), threads) < 2 or not sys.executable:
        yield
        return
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    workers, (turns, writer) = [], os.pipe()
    os.write(writer, bytes(range(_FIRST_TURN, _FIRST_TURN + len(groups))))
    os.close(writer)
    try:
        with event.trigger_event(COMPILING_EVENT), paused_collector():
            with suppress(OSError):
                for _ in groups[1:threads]:
                    command = [sys.executable, "-P", "-m", __name__, *groups]
                    workers.append(
                        subprocess.Popen(command, env=environment, stdin=turns, stderr=subprocess.DEVNULL)
                    )
            yield
            _take_turns(turns, groups)
            for worker in workers:
                worker.wait()
            if not gc.get_freeze_count():  # the compiler's objects pass for old, which spares a collection
                gc.freeze()
                gc.unfreeze()
    finally:
        os.close(turns)
        for worker in workers:
            worker.kill()
            worker.wait()


if __name__ == "__main__":
    gc.disable()
    _take_turns(0, sys.argv[1:])
    os._exit(0)
