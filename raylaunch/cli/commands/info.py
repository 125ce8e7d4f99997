"""`raylaunch info`: shows the versions and the devices, and checks the GPU against the CPU."""

import argparse
import platform
import sys
from importlib import metadata

from raylaunch import __version__
from raylaunch.cli.terminal import COMPILING, counted, print_table, say

_LIBRARIES = ("numpy", "scipy", "numba", "h5py")
_EXTRAS = {"view": "pyvista", "ifc": "ifcopenshell", "neural": "scikit-learn", "dask": "distributed"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--require-gpu", action="store_true", help="exit with 1 unless a GPU passes the check"
    )
    parser.add_argument(
        "--benchmark", action="store_true", help="also time the bundled scenes on the CPU and the GPU"
    )


def _installed(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return "not installed"


def _cuda_version(number: int) -> str:
    return f"{number // 1000}.{number % 1000 // 10}"


def _show_gpus() -> None:
    from raylaunch.backends.cuda.gpus import list_gpus, load_cupy

    cupy = load_cupy()
    gpus, runtime = list_gpus(cupy), cupy.cuda.runtime
    say(
        f"CUDA: CuPy {cupy.__version__}, runtime {_cuda_version(runtime.runtimeGetVersion())}, "
        f"driver {_cuda_version(runtime.driverGetVersion())}"
    )
    rows = [
        (str(gpu.index), gpu.name, "{}.{}".format(*gpu.capability), f"{gpu.memory_bytes / 2**30:.1f} GiB")
        for gpu in gpus
    ]
    say()
    print_table(("GPU", "name", "capability", "memory"), rows, left=(0, 1))
    say()
    sys.stdout.flush()


def _check_gpu() -> str:
    from raylaunch.backends.choose import checked_gpu
    from raylaunch.runs.gpu_check import check_gpu
    from raylaunch.runs.job import announcing_compilation

    with announcing_compilation(lambda *_: print(COMPILING, file=sys.stderr, flush=True)):
        backend, verdict = checked_gpu(check_gpu)
    return f"GPU {backend.xp.cuda.runtime.getDevice()} passed its check: {verdict}."


def run(args: argparse.Namespace) -> int:
    import psutil

    from raylaunch.backends.cpu.backend import CpuBackend
    from raylaunch.backends.cuda.gpus import NoGpu

    machine = f"{platform.system()} {platform.machine()}"
    say(f"raylaunch {__version__}, Python {platform.python_version()}, {machine}")
    say(f"Libraries: {', '.join(map(_installed, _LIBRARIES))}")
    say(f"Extras: {', '.join(f'{extra} ({_installed(package)})' for extra, package in _EXTRAS.items())}")
    memory_gib = psutil.virtual_memory().total / 2**30
    say(f"CPU: {counted(CpuBackend().threads, 'thread')}, {memory_gib:.1f} GiB of memory")
    try:
        _show_gpus()
        say(_check_gpu())
        has_gpu = True
    except NoGpu as refusal:
        say(f"No GPU can be used, since {refusal.reason}. {refusal.mend}".rstrip())
        has_gpu = False
    say(f"--backend auto takes the {'GPU' if has_gpu else 'CPU'}.")
    if args.benchmark:
        from raylaunch.cli.benchmark import print_benchmark

        say()
        print_benchmark(has_gpu)
    return int(args.require_gpu and not has_gpu)
