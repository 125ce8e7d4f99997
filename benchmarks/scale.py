"""Ten times a map's cells, and 100,000 receivers with stored paths in 1 GB: `python -m benchmarks.scale`.

Each job has a process of its own, for its peak memory. It needs 3 GB in the temporary folder.
It exits with 1 if a target is missed.
"""

import argparse
import multiprocessing
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import raylaunch
from benchmarks.timing import peak_memory_mb
from benchmarks.workloads import MANY, MAP, MAP_CELL_M, MAP_HEIGHT_M, PathList, score

MOST_TIME_RATIO, MOST_MAP_BYTES, BUDGET_BYTES = 11.0, 1.5e9, 1e9


def timed(work: Callable[[], Any]) -> tuple[Any, dict[str, float]]:
    started_s, started_cpu_s = time.perf_counter(), time.process_time()
    outcome = work()
    return outcome, {
        "time_s": time.perf_counter() - started_s,
        "cpu_s": time.process_time() - started_cpu_s,
        "peak_bytes": 1e6 * peak_memory_mb(),
    }


def map_job(path: Path, cell_m: float, repeats: int) -> dict[str, float]:
    scene = raylaunch.load_scene(MAP.mesh)

    def work(cell_m: float = cell_m) -> Any:
        arguments = scene, MAP.transmitter_m, MAP.frequency_hz
        return raylaunch.coverage_to_file(path, *arguments, height=MAP_HEIGHT_M, cell=cell_m, **MAP.options)

    work(1.0)
    runs = [timed(work) for _ in range(repeats)]
    best = {name: min(figures[name] for _, figures in runs) for name in ("time_s", "cpu_s")}
    return runs[-1][1] | best | {"count": runs[0][0].placement.size}


def receivers_job(path: Path, count: int, diffractions: int) -> dict[str, float]:
    """The `many` workload's own receivers come first, so that the file can be scored."""
    scene = raylaunch.load_scene(MANY.mesh)
    low_m, high_m = scene.bounds_m[:, :2]
    others_m = np.random.default_rng(0).uniform([*low_m + 0.2, 1.0], [*high_m - 0.2, 1.6], (count, 3))
    receivers_m = np.concatenate([MANY.receivers_m, others_m])[:count]
    arguments = path, scene, MANY.transmitter_m, receivers_m, MANY.frequency_hz
    options = MANY.options | {"max_diffractions": diffractions}
    result, figures = timed(
        lambda: raylaunch.simulate_to_file(*arguments, memory_bytes=BUDGET_BYTES, **options)
    )
    stored = raylaunch.load_result(path, receivers=range(100)).paths
    return figures | {
        "count": count,
        "paths": int(result.links.path_count.sum(dtype=int)),
        "file_bytes": path.stat().st_size,
        "recall": score(stored, PathList.exact(MANY)).recall,
    }


def quietly(job: Callable[..., dict[str, float]], *arguments: Any) -> dict[str, float]:
    warnings.simplefilter("ignore", raylaunch.RaylaunchWarning)
    return job(*arguments)


def apart(job: Callable[..., dict[str, float]], *arguments: Any) -> dict[str, float]:
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        return pool.submit(quietly, job, Path(folder) / "scale.h5", *arguments).result()


def show(what: str, figures: dict[str, float]) -> dict[str, float]:
    print(
        f"{figures['count']:>9,} {what:<10}{figures['time_s']:8.2f} s ({figures['cpu_s']:.2f} s of CPU), "
        f"peak {figures['peak_bytes'] / 1e6:,.0f} MB",
        flush=True,
    )
    return figures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--receivers", type=int, default=100_000)
    parser.add_argument(
        "--diffractions", type=int, default=0, help="for the receivers; lower their count with it"
    )
    args = parser.parse_args()
    apart(receivers_job, 300, args.diffractions)  # compiles, which takes memory of its own
    small = show("cells", apart(map_job, MAP_CELL_M, 3))
    large = show("cells", apart(map_job, MAP_CELL_M / 10**0.5, 2))
    run = show("receivers", apart(receivers_job, args.receivers, args.diffractions))
    print(f"          {run['paths']:,} paths in a file of {run['file_bytes'] / 1e6:,.0f} MB\n")
    ratio = large["time_s"] / small["time_s"]
    checks = {
        f"Ten times the cells takes {ratio:.1f}x the time, of {MOST_TIME_RATIO:g}x": ratio <= MOST_TIME_RATIO,
        f"The large map takes {large['peak_bytes'] / 1e9:.2f} GB, of 1.5": large["peak_bytes"]
        < MOST_MAP_BYTES,
        f"The receivers take {run['peak_bytes'] / 1e9:.2f} GB, of 1": run["peak_bytes"] <= BUDGET_BYTES,
        f"The stored paths' recall is {100 * run['recall']:.2f} %, for 99.5": run["recall"] >= 0.995,
    }
    for words, is_met in checks.items():
        print(f"{'met' if is_met else 'MISSED':<7}{words}")
    return int(not all(checks.values()))


if __name__ == "__main__":
    sys.exit(main())
