"""What runs in a Dask worker's process."""

import os
import pickle
import shutil
import signal
import subprocess
import threading
from collections.abc import Sequence
from dataclasses import replace

from raylaunch import __version__
from raylaunch.results.settings import Settings
from raylaunch.runs.job import Tile
from raylaunch.runs.long.solved_tiles import SolvedTiles, TileSolver

_turn = threading.Lock()  # a task uses all of the worker's threads, or its GPU
_latest: dict[str, TileSolver] = {}


def dask_setup(worker: object) -> None:
    """For the workers that we start. A terminal sends them Ctrl-C too, but the run closes them itself."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def describe() -> tuple[str, list[str]]:
    """The version of raylaunch, and the GPUs that this process may use."""
    return __version__, visible_gpus()


def visible_gpus() -> list[str]:
    """As CUDA_VISIBLE_DEVICES names them. CUDA is not asked, since it reads that variable only once."""
    named = os.environ.get("CUDA_VISIBLE_DEVICES")
    if named is None and (tool := shutil.which("nvidia-smi")):
        listing = subprocess.run(
            [tool, "--query-gpu=uuid", "--format=csv,noheader"], capture_output=True, text=True, check=False
        )
        named = "" if listing.returncode else ",".join(listing.stdout.split())
    return [name for name in map(str.strip, (named or "").split(",")) if name not in ("", "-1", "NoDevFiles")]


def take_gpu(name: str) -> None:
    os.environ["CUDA_VISIBLE_DEVICES"] = name


def plan(key: str, pickled_solver: bytes) -> tuple[Settings, list[Tile]]:
    """The settings, with the backend that this worker comes to, and the tiles that suit it."""
    with _turn:
        job = _solver(key, pickled_solver).job
        return job.settings_as_run, job.tiles


def solve(key: str, pickled_solver: bytes, tiles: Sequence[Tile]) -> list[SolvedTiles]:
    with _turn:
        return list(_solver(key, pickled_solver).solve(tiles))


def _solver(key: str, pickled_solver: bytes) -> TileSolver:
    """Kept between tasks, and with it the scene's BVH and the latest transmitter's rays."""
    from distributed import get_worker

    if key not in _latest:
        _latest.clear()
        solver = pickle.loads(pickled_solver)
        settings = solver.job.settings
        solver.job.settings = replace(settings, threads=settings.threads or get_worker().state.nthreads)
        _latest[key] = solver
    return _latest[key]
