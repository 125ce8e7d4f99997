"""Builds a module's CUDA source with the host's compiler, and calls its kernels as a driver would."""

import ctypes
import hashlib
import os
import platform
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
from cuda_arrays import DeviceArray

COMPILER = shutil.which("g++")
PLAIN = ("-O1", "-march=native", "-fexpensive-optimizations", "-ffp-contract=fast")  # fused, as NVRTC does
SANITIZED = ("-O0", "-g1", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all")
_COMMON = ("-std=c++17", "-fPIC", "-fno-strict-aliasing", "-fno-math-errno")
_WARNINGS = ("-Wall", "-Wextra", "-Wdouble-promotion", "-Wshadow", "-Werror")
_UNWARNED = ("-Wno-unknown-pragmas", "-Wno-maybe-uninitialized")
_SHIM = Path(__file__).with_name("cuda_shim.h")
_BUILDS = Path(__file__).parent / "__pycache__" / "kernels"
_WORKERS = 3
_pool, _shuffler = ThreadPoolExecutor(_WORKERS), np.random.default_rng(0)


@cache
def build(source, flags):
    """Kept between runs, under a digest of all that went into it."""
    kernels = re.findall(r"^ENTRY (\w+)", source, re.MULTILINE)
    text = _SHIM.read_text("utf-8") + source + "".join(f"EXPORT_KERNEL({name})\n" for name in kernels)
    command = [COMPILER, *_COMMON, *_WARNINGS, *_UNWARNED, *flags, "-shared", "-x", "c++", "-"]
    built = _BUILDS / f"{hashlib.sha256(repr((command, text, platform.node())).encode()).hexdigest()}.so"
    if not built.exists():
        _BUILDS.mkdir(parents=True, exist_ok=True)
        partial = built.with_suffix(f".{os.getpid()}")
        done = subprocess.run(
            [*command, "-o", partial], input=text, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stderr
        partial.replace(built)
    return ctypes.CDLL(str(built))


def _code(dtype):
    return f"{dtype.kind}{dtype.itemsize}"


def _slot(value, wanted, place):
    """An argument's bytes. `wanted` is the parameter as the compiler saw it, not as the backend read it."""
    if isinstance(value, DeviceArray):
        array = value.on_device
        fits = {"*" + _code(array.dtype)}
        if array.dtype == np.complex128:
            fits.add("*V16")
        if array.dtype == np.uint8 and array.ndim == 2:
            fits.add(f"*V{array.shape[1]}")
        if wanted not in fits:
            raise TypeError(f"{place} is {wanted}, but got an array of {array.dtype}")
        if not array.flags.c_contiguous:
            raise TypeError(f"{place} is not contiguous")
        return np.array(value.data.ptr, np.uintp)
    # CuPy passes an array of one element by value, and would take any Python number as 64 bits wide.
    if not (isinstance(value, np.generic | np.ndarray) and value.size == 1):
        raise TypeError(f"{place} is a host {type(value).__name__}")
    if _code(value.dtype) != wanted:
        raise TypeError(f"{place} is {wanted}, but got a {value.dtype}")
    return np.array(value)


def launch(library, name, grid, block, arguments):
    """The grid's threads in shuffled order, on several host threads, so that the atomics really race."""
    described = ctypes.create_string_buffer(1024)
    getattr(library, f"signature_of_{name}")(described)
    wanted = described.value.decode().split()
    if len(arguments) != len(wanted):
        raise TypeError(f"{name} has {len(wanted)} parameters, but got {len(arguments)}")
    slots = [_slot(value, wanted[at], f"argument {at} of {name}") for at, value in enumerate(arguments)]
    pointers = (ctypes.c_void_p * len(slots))(*(slot.ctypes.data for slot in slots))

    def run(threads):
        listed = ctypes.c_void_p(threads.ctypes.data), len(threads)
        getattr(library, f"run_{name}")(*listed, block, grid[0], pointers)

    threads = _shuffler.permutation(np.prod(grid) * block).astype(np.uint32)
    list(_pool.map(run, np.array_split(threads, _WORKERS)))
