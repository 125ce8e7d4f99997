"""What a run would ask of a GPU: `python -m benchmarks.gpu_work`. It needs no GPU, and gives no GPU's time.

The CUDA backend runs on the tests' stand-in for CuPy, which counts the launches of raylaunch's kernels, and
each time that the host waits for the device. Launches are kept at their least size, as on the slowest card,
so that no count depends on a clock. The last column is from the CPU's kernels.
"""

import sys
from collections import Counter
from pathlib import Path
from unittest.mock import patch

import numpy as np

import raylaunch
from benchmarks import timing
from benchmarks.workloads import FEW
from raylaunch.backends import choose
from raylaunch.backends.cpu.backend import CpuBackend
from raylaunch.backends.cuda import launches

FULL_LAUNCH = 20_000  # threads: about what a mid-range card runs at once
TAIL = {"follow_rays", "diffract_rays", "carve_boxes", "weigh_boxes", "sound_balls"}
SINGLE_PRECISION = TAIL | {"launch_rays", "capture_receivers", "join_views"}


def counted(work) -> tuple[int, int, int, int]:
    sys.path.append(str(Path(__file__).parents[1] / "tests/backends/cuda"))
    from cuda_stand_in import StandIn

    cupy = sys.modules["cupy"] = StandIn(processors=80)
    with patch.object(choose, "_verdict", lambda *_: "unchecked"), patch.object(launches, "LAUNCH_S", 0.0):
        work(backend="cuda")
    sizes = [sum(last - first for first, last in jobs) for _, jobs in cupy.launches]
    return len(sizes), sum(size < FULL_LAUNCH for size in sizes), cupy.memory.waits, cupy.synchronizations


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
        "8 transmitters, 20 receivers": lambda **more: raylaunch.simulate(
            office, np.add(ends[1][:8], (0.1, 0.1, 0.5)), ends[1], 28e9, **more
        ),
        "a default map": lambda **more: raylaunch.coverage(office, ends[0], 28e9, **more),
    }
    timing.header(
        "The office",
        "Launches",
        "Of them small",
        "Waits",
        "Of them to time launches",
        "Kernels' time in float64",
    )
    for name, each in works.items():
        timing.row(name, *counted(each), f"{double_precision_share(each):.0%}")
