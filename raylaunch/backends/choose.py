"""Picks the backend for a run."""

import os
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from types import ModuleType
from typing import NamedTuple

from raylaunch.backends.base import Backend
from raylaunch.backends.cuda.gpus import Gpu, NoGpu, current_gpu, first_line, load_cupy
from raylaunch.errors import RaylaunchError

# Traces a small scene on a backend and on the CPU. Raises NoGpu if they differ, else says how near they came.
Check = Callable[[Backend], str]

_passed: dict[tuple[ModuleType, Gpu], str] = {}


class Choice(NamedTuple):
    backend: Backend
    note: str | None = None  # why `auto` took the CPU


def choose_backend(name: str, threads: int | None, check: Check) -> Choice:
    if name == "cpu":
        return Choice(host_backend(threads))
    try:
        return Choice(checked_gpu(check)[0])
    except NoGpu as refusal:
        if name == "auto":
            return Choice(host_backend(threads), f"Ran on the CPU, since {refusal.reason}.")
        mend = f"{refusal.mend} Or run" if refusal.mend else "Run"
        raise RaylaunchError(
            f"No GPU can be used, since {refusal.reason}. {mend} with --backend cpu."
        ) from None


def checked_gpu(check: Check) -> tuple[Backend, str]:
    """A backend on the current GPU, and what the check said. A process checks each GPU until it passes."""
    cupy = load_cupy()
    gpu = current_gpu(cupy)
    from raylaunch.backends.cuda.backend import CudaBackend

    try:
        verdict = _verdict(cupy, gpu, check)
        return CudaBackend(cupy), verdict
    except NoGpu:
        raise
    except Exception as error:  # of the compiler, the driver or the memory: the CPU still works
        if os.environ.get("RAYLAUNCH_DEBUG"):
            raise
        raise NoGpu(
            f"the check of the {gpu.name} failed with {type(error).__name__} ({first_line(error)})",
            "RAYLAUNCH_DEBUG=1 gives the traceback.",
        ) from error


def _verdict(cupy: ModuleType, gpu: Gpu, check: Check) -> str:
    from raylaunch.backends.cuda.backend import CudaBackend

    if (cupy, gpu) not in _passed:
        _passed[cupy, gpu] = check(CudaBackend(cupy))
    return _passed[cupy, gpu]


def host_backend(threads: int | None = None) -> Backend:
    """For small work on arrays that are in the host's memory already."""
    from raylaunch.backends.cpu.backend import CpuBackend

    return CpuBackend(threads)


def warming_up(name: str, threads: int | None, features: Collection[str]) -> AbstractContextManager[None]:
    """While the block runs, compiles the CPU kernels that a run with these features may call."""
    from raylaunch.backends.cpu.backend import CpuBackend
    from raylaunch.backends.cpu.precompile import compiling_ahead

    return compiling_ahead(features, 1 if name == "cuda" else CpuBackend(threads).threads)
