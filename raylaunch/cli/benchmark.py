"""`raylaunch info --benchmark`: the bundled scenes, timed on the CPU and on the GPU."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from raylaunch.bundled import bundled_folder
from raylaunch.cli.terminal import say
from raylaunch.errors import RaylaunchWarning
from raylaunch.formats.scenario.scenario_file import Scenario, load_scenario

_REPEATS = 3
_EXACT = {"max_depth": 5, "max_diffractions": 0}
JOBS: dict[str, tuple[str, Callable[..., Any], dict[str, Any]]] = {
    "office, links": ("office", Scenario.simulate, {}),
    "office, exact map to depth 5": ("office", Scenario.coverage, _EXACT),
    "tunnel, links": ("tunnel", Scenario.simulate, {}),
    "floor, map": ("floor", Scenario.coverage, {}),
}


def _timed(job: Callable[[], Any]) -> tuple[float, np.ndarray]:
    """The best time, after a run that compiles, and the mean gains."""
    gain_db, times_s = job().mean_gain_db, []
    for _ in range(_REPEATS):
        started_s = time.perf_counter()
        job()
        times_s.append(time.perf_counter() - started_s)
    return min(times_s), gain_db


def _rows(has_gpu: bool) -> Iterator[list[str]]:
    yield ["Job", "CPU, s", *["GPU, s", "CPU over GPU", "95 % of levels within, dB"] * has_gpu]
    yield ["---"] * (5 if has_gpu else 2)
    for name, (example, job, options) in JOBS.items():
        scenario = load_scenario(bundled_folder("meshes") / f"{example}.toml")
        cpu_s, cpu_db = _timed(partial(job, scenario, backend="cpu", **options))
        row = [name, f"{cpu_s:.3f}"]
        if has_gpu:
            gpu_s, gpu_db = _timed(partial(job, scenario, backend="cuda", **options))
            gaps_db = np.abs(np.maximum(gpu_db, -300) - np.maximum(cpu_db, -300))
            row += [f"{gpu_s:.3f}", f"{cpu_s / gpu_s:.2f}", f"{np.percentile(gaps_db, 95):.2g}"]
        yield row


def print_benchmark(has_gpu: bool) -> None:
    """As Markdown, for a bug report."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RaylaunchWarning)
        for row in _rows(has_gpu):
            say(f"| {' | '.join(row)} |")
    if has_gpu:
        say("\nLevels with a tail differ by its noise, up to about 1 dB. The others should agree to 0.01 dB.")
