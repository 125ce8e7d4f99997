"""Runs and maps of any size: written to a file as they go, resumable, and spread over a cluster if asked."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from raylaunch.atomic import check_writable, writing_failed
from raylaunch.errors import RaylaunchError, warn
from raylaunch.results.coverage import Coverage
from raylaunch.results.paths import Paths
from raylaunch.results.result import Result
from raylaunch.results.settings import Settings
from raylaunch.runs.depth import new_job
from raylaunch.runs.forecast import warn_if_long
from raylaunch.runs.job import Job, Progress, announcing_compilation
from raylaunch.runs.long.checkpoints import fingerprint
from raylaunch.runs.long.journal import Journal
from raylaunch.runs.long.memory_budget import MemoryBudget
from raylaunch.runs.long.solved_tiles import TileSolver
from raylaunch.runs.options import MapOptions, Options, settings_of
from raylaunch.runs.simulate import finish, solve_to_tolerance, warn_before
from raylaunch.scene.scene import Scene
from raylaunch.solver.paths.tile import TileOutput

if TYPE_CHECKING:
    from raylaunch.runs.long.cluster import Cluster

CHECKPOINT_S = 10.0
_RESUME_HINT = "The work so far is kept in {}: the same command with --resume carries it on."


def simulate_to_file(
    path: str | os.PathLike[str],
    scene: Scene | None,
    tx: Any,
    rx: Any,
    frequency: float,
    *,
    memory_bytes: float | None = None,
    resume: bool = False,
    scheduler: Any = None,
    checkpoint_s: float = CHECKPOINT_S,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Result:
    """`simulate` and `save`, without ever holding all the paths. The frequency is in hertz.

    The result that comes back has every link and no path; `load_result` reads those, all or by receiver.
    `scheduler` is a Dask client, a scheduler's address or file, or "local".
    """
    started_s = time.perf_counter()
    settings = settings_of(frequency, **options)
    plan = _Plan(Path(path), True, memory_bytes, resume, scheduler, checkpoint_s, settings.backend, progress)
    with _running(plan) as run, announcing_compilation(progress):
        job = new_job(scene, tx, rx, replace(settings, backend=run.own_backend))
        said = warn_before(job)
        job, outputs = solve_to_tolerance(job, run.solve)

        def finished(no_paths: Paths) -> Result:
            elapsed_s = run.journal.earlier_s + time.perf_counter() - started_s
            result = finish(job, outputs, no_paths, said, elapsed_s)
            result = replace(result, settings=run.as_run(result.settings))
            return result.with_rays_received(run.rays_received.reshape(result.path_gain_db.shape))

        return run.journal.publish(finished)


def coverage_to_file(
    path: str | os.PathLike[str],
    scene: Scene,
    tx: Any,
    frequency: float,
    *,
    memory_bytes: float | None = None,
    resume: bool = False,
    scheduler: Any = None,
    checkpoint_s: float = CHECKPOINT_S,
    progress: Progress | None = None,
    backend: str = "auto",
    **options: Unpack[MapOptions],
) -> Coverage:
    """`coverage` and `save`, with the means of `simulate_to_file`. The frequency is in hertz."""
    from raylaunch.runs.coverage import coverage

    settings_of(frequency, backend=backend)
    plan = _Plan(Path(path), False, memory_bytes, resume, scheduler, checkpoint_s, backend, progress)
    with _running(plan) as run:
        grid = coverage(
            scene, tx, frequency, backend=run.own_backend, progress=progress, solve=run.solve, **options
        )
        grid = replace(
            grid, settings=run.as_run(grid.settings), elapsed_s=run.journal.earlier_s + grid.elapsed_s
        )
        grid.save(path)
        return grid


@dataclass(frozen=True)
class _Plan:
    output: Path
    keeps_paths: bool
    memory_bytes: float | None
    resume: bool
    scheduler: Any
    checkpoint_s: float
    backend: str
    progress: Progress | None


class _LongRun:
    def __init__(
        self, plan: _Plan, budget: MemoryBudget, journal: Journal, cluster: "Cluster | None"
    ) -> None:
        self._plan, self._budget, self.journal, self._cluster = plan, budget, journal, cluster
        self._rounds = 0

    @property
    def own_backend(self) -> str:
        """With a cluster this process solves nothing, and needs no GPU."""
        return "cpu" if self._cluster else self._plan.backend

    def as_run(self, settings: Settings) -> Settings:
        if self._cluster is None:
            return settings
        return replace(settings, backend=self._cluster.backend, backend_note=self._cluster.backend_note)

    def solve(self, job: Job) -> list[TileOutput]:
        """One round of all the job's tiles, joined into one output without paths."""
        plan, journal, cluster = self._plan, self.journal, self._cluster
        tiles = cluster.plan(job) if cluster else job.tiles
        if not self._rounds:
            others = plan.keeps_paths, self.as_run(job.settings_as_run).backend, len(tiles)
            journal.start(cache(lambda: fingerprint(job, *others)), plan.resume)
        self._rounds += 1
        task = "tracing" if self._rounds == 1 else f"tracing, round {self._rounds}"
        report = plan.progress or (lambda *_: None)
        solved = journal.begin_round(len(tiles))
        if not (cluster or solved):
            warn_if_long(job)
        report(task, solved, len(tiles))
        if cluster:
            outcomes = cluster.solve(job, tiles[solved:], plan.keeps_paths, self._budget.buffer_bytes)
        else:
            outcomes = self._budget.solve(TileSolver(job, plan.keeps_paths), tiles[solved:])
        with closing(outcomes):
            for outcome in outcomes:
                journal.add(outcome)
                solved += 1
                report(task, solved, len(tiles))
        whole = journal.whole_round()
        job._launches.update(whole.launches)  # or it would launch those that were solved elsewhere again
        self.rays_received = whole.rays_received
        return [whole.output]


@contextmanager
def _running(plan: _Plan) -> Iterator[_LongRun]:
    budget = MemoryBudget(plan.memory_bytes)
    if not (isinstance(plan.checkpoint_s, Real) and plan.checkpoint_s >= 0):
        raise RaylaunchError(f"The time between checkpoints is {plan.checkpoint_s!r} s. Give 0 or more.")
    check_writable(plan.output)
    journal, has_ended = Journal(plan.output, budget.buffer_bytes, plan.checkpoint_s), False
    try:
        with ExitStack() as stack:
            cluster = None
            if plan.scheduler is not None:
                from raylaunch.runs.long.cluster import connected

                cluster = stack.enter_context(connected(plan.scheduler, plan.backend))
            yield _LongRun(plan, budget, journal, cluster)
            has_ended = True
    except BaseException as error:
        hint = _RESUME_HINT.format(journal.folder.path) if journal.is_resumable else ""
        if isinstance(error, OSError):
            raise RaylaunchError(f"{writing_failed(plan.output, error)} {hint}".strip()) from error
        if hint and isinstance(error, RaylaunchError):
            raise RaylaunchError(f"{error} {hint}") from error
        if hint:
            warn(hint)
        raise
    finally:
        journal.close(has_ended)
