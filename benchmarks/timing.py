"""What the benchmarks share: warm timings, peak memory and table rows."""

import os
import platform
import statistics
import sys
import time
import warnings
from pathlib import Path

import psutil

import raylaunch


def start() -> None:
    """Name the machine, and keep the runs' warnings out of the tables."""
    warnings.simplefilter("ignore", raylaunch.RaylaunchWarning)
    os.environ["RAYLAUNCH_CACHE"] = "off"  # a time to load includes preparing
    described = Path("/proc/cpuinfo")
    lines = described.read_text("utf-8").splitlines() if described.exists() else []
    models = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    print(f"{models[0] if models else platform.processor()}, {os.cpu_count()} cores\n")


def timed_in_turns(works, repeats: int) -> list[tuple[float, object]]:
    """Each work's median time in seconds, after one run that is not timed, and its last outcome. They take
    turns, so that a machine whose speed drifts treats them alike."""
    outcomes, times_s = [work() for work in works], [[] for _ in works]
    for _ in range(repeats):
        for at, work in enumerate(works):
            started_s = time.perf_counter()
            outcomes[at] = work()
            times_s[at].append(time.perf_counter() - started_s)
    return list(zip(map(statistics.median, times_s), outcomes, strict=True))


def once(work):
    started_s = time.perf_counter()
    outcome = work()
    return time.perf_counter() - started_s, outcome


def timed(work, repeats: int = 5):
    return timed_in_turns([work], repeats)[0]


def peak_memory_mb() -> float:
    """Of this process, so far."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )


def spread(ratios) -> str:
    return f"{statistics.median(ratios):.1f}x ({min(ratios):.1f} to {max(ratios):.1f})"


def header(*names: str) -> None:
    row(*names)
    print("|" + "---|" * len(names))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
