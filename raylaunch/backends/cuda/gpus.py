"""Finds CuPy and the GPUs, or says why there are none to use."""

import re
import warnings
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

LEAST_CAPABILITY = (7, 5)
_LEAST_CUPY = (14, 1)
_INSTALL = 'In the raylaunch folder, run: pip install ".[cuda12]", or ".[cuda13]" for a CUDA 13 driver.'
_DRIVER = "`nvidia-smi` shows whether the driver sees a GPU, and which CUDA it supports."


class NoGpu(Exception):
    def __init__(self, reason: str, mend: str = "") -> None:
        super().__init__(reason, mend)
        self.reason, self.mend = reason, mend  # a clause, and a sentence or none


@dataclass(frozen=True)
class Gpu:
    index: int
    name: str
    capability: tuple[int, int]
    memory_bytes: int


def first_line(error: BaseException) -> str:
    lines = [line.strip() for line in str(error).splitlines() if line.strip(" =")]
    return lines[0].rstrip(".") if lines else type(error).__name__


def load_cupy() -> ModuleType:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of CUDA's paths; what matters of them comes up as an error
            cupy = import_module("cupy")
    except Exception as error:  # a broken installation fails in many ways
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise NoGpu("CuPy is not installed", _INSTALL) from None
        raise NoGpu(f"CuPy does not load ({first_line(error)})", _INSTALL) from error
    if tuple(map(int, re.findall(r"\d+", cupy.__version__)[:2])) < _LEAST_CUPY:
        reason = f"CuPy {cupy.__version__} can sort wrongly when memory runs out, and 14.1 or later is needed"
        raise NoGpu(reason, _INSTALL)
    return cupy


def list_gpus(cupy: ModuleType) -> list[Gpu]:
    """At least one."""
    try:
        runtime = cupy.cuda.runtime
        listed = [runtime.getDeviceProperties(index) for index in range(runtime.getDeviceCount())]
    except Exception as error:  # with no driver, its library may not even load
        raise NoGpu(f"CUDA finds no GPU ({first_line(error)})", _DRIVER) from error
    if not listed:
        raise NoGpu("CUDA finds no GPU", _DRIVER)
    return [
        Gpu(
            index,
            each["name"].decode(errors="replace"),
            (each["major"], each["minor"]),
            each["totalGlobalMem"],
        )
        for index, each in enumerate(listed)
    ]


def current_gpu(cupy: ModuleType) -> Gpu:
    gpu = list_gpus(cupy)[cupy.cuda.runtime.getDevice()]
    if gpu.capability < LEAST_CAPABILITY:
        has, needs = (f"{major}.{minor}" for major, minor in (gpu.capability, LEAST_CAPABILITY))
        raise NoGpu(
            f"the {gpu.name} has compute capability {has}, and {needs} is needed",
            "CUDA_VISIBLE_DEVICES picks another GPU.",
        )
    return gpu
