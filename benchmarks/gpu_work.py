"""What a run would ask of a GPU: `python -m benchmarks.gpu_work`. It needs no GPU, and gives no GPU's time.

The CUDA backend runs on the tests' stand-in for CuPy, which counts its launches and its waits. A wait is each
time that the host needs a value from the device. The last column is from the CPU's kernels.
"""

import sys
from collections import Counter
from pathlib import Path
from unittest.mock import patch

import raylaunch
from benchmarks import timing
from benchmarks.workloads import FEW
from raylaunch.backends import choose
from raylaunch.backends.cpu.backend import CpuBackend

FULL_LAUNCH = 20_000  # threads: about what a mid-range card runs at once
SINGLE_PRECISION = {"follow_rays", "launch_rays", "capture_receivers", "join_views", "weigh_boxes"}


def counted(work) -> tuple[int, int, int]:
    sys.path.append(str(Path(__file__).parents[1] / "tests/backends/cuda"))
    from cuda_stand_in import StandIn

    cupy = sys.modules["cupy"] = StandIn(processors=80)
    with patch.object(choose, "_verdict", lambda *_: "unchecked"):
        work(backend="cuda")
    sizes = [last - first for _, first, last in cupy.launches]
    return len(sizes), sum(size < FULL_LAUNCH for size in sizes), cupy.memory.waits


def double_precision_share(work) -> float:
    times_s, run = Counter(), CpuBackend.run

    def timed_run(backend, kernel, *arguments):
        times_s[kernel in SINGLE_PRECISION] += timing.once(lambda: run(backend, kernel, *arguments))[0]

    work(backend="cpu")
    with patch.object(CpuBackend, "run", timed_run):
        work(backend="cpu", threads=1)
    return times_s[False] / times_s.total()


if __name__ == "__main__":
    timing.start()
    office, ends = raylaunch.load_scene(FEW.mesh), (FEW.transmitter_m, FEW.receivers_m)
    works = {
        "20 receivers to depth 6": lambda **more: raylaunch.simulate(
            office, *ends, 28e9, max_depth=6, **more
        ),
        "20 receivers, default": lambda **more: raylaunch.simulate(office, *ends, 28e9, **more),
        "a default map": lambda **more: raylaunch.coverage(office, ends[0], 28e9, **more),
    }
    timing.header("The office", "Launches", "Of them small", "Waits", "Kernels' time in float64")
    for name, each in works.items():
        timing.row(name, *counted(each), f"{double_precision_share(each):.0%}")
