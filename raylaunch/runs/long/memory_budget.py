"""Keeps a run within a memory budget, by how many paths wait to be written and how many tiles are in work."""

import math
import tracemalloc
from collections.abc import Generator, Sequence
from contextlib import closing
from numbers import Real

from raylaunch.errors import RaylaunchError, warn
from raylaunch.runs.job import Tile
from raylaunch.runs.long.solved_tiles import SolvedTiles, TileSolver

_MOST_BUFFER_BYTES = 64 << 20  # a larger buffer writes no faster
_LEAST_BUDGET_BYTES = 1_000_000
_TILE_MARGIN = 1.3  # tiles differ, and only one is measured
_ALARM_SHARE = 0.85  # of the budget, between two tiles


class MemoryBudget:
    """For the whole process. Without a limit, only the paths that wait to be written are bounded."""

    def __init__(self, limit_bytes: float | None) -> None:
        if limit_bytes is not None and not (
            isinstance(limit_bytes, Real) and limit_bytes >= _LEAST_BUDGET_BYTES
        ):
            raise RaylaunchError(
                f"The memory budget is {limit_bytes!r} bytes. Give more, such as 1e9 in Python or 1GB on the "
                "command line."
            )
        self.limit_bytes = limit_bytes or math.inf
        self.buffer_bytes = int(min(self.limit_bytes / 32, _MOST_BUFFER_BYTES))

    def solve(self, solver: TileSolver, tiles: Sequence[Tile]) -> Generator[SolvedTiles, None, None]:
        """A tile on each thread where the budget allows, else one tile on all the threads."""
        if math.isinf(self.limit_bytes):
            yield from solver.solve(tiles)
            return
        # The first tile loads the kernels, and the second is measured.
        yield from solver.solve(tiles[:1])
        done = 1
        if len(tiles) > 1:
            outcome, work_bytes = _measured(solver, tiles[1])
            backend = solver.job.context.backend
            threads = getattr(backend, "threads", backend.jobs_at_once)
            base_bytes = (
                _resident_bytes() + 2 * self.buffer_bytes
            )  # the buffer is joined before it is written
            self._warn_if_short(base_bytes + work_bytes)
            # The backend lets two finished tiles wait for each thread.
            needed_bytes = base_bytes + _TILE_MARGIN * threads * (work_bytes + 2 * outcome.path_bytes)
            yield outcome
            done = 2
            with closing(solver.solve(tiles[done:] if needed_bytes <= self.limit_bytes else [])) as together:
                for outcome in together:
                    yield outcome
                    done += 1
                    if _resident_bytes() > _ALARM_SHARE * self.limit_bytes:
                        break
        else:
            self._warn_if_short(_resident_bytes())
        for tile in tiles[done:]:
            yield from solver.solve([tile])

    def _warn_if_short(self, needed_bytes: float) -> None:
        if needed_bytes > self.limit_bytes:
            warn(
                f"The memory budget of {self.limit_bytes / 1e6:,.0f} MB cannot be kept. The run goes on with "
                f"the least it needs, about {math.ceil(needed_bytes / 1e7) * 10:,} MB."
            )


def _measured(solver: TileSolver, tile: Tile) -> tuple[SolvedTiles, int]:
    """With the bytes that solving it took. The kernels' buffers are NumPy's, which tracemalloc sees."""
    was_tracing = tracemalloc.is_tracing()
    tracemalloc.start()
    try:
        before_bytes = tracemalloc.get_traced_memory()[0]
        (outcome,) = solver.solve([tile])
        return outcome, tracemalloc.get_traced_memory()[1] - before_bytes
    finally:
        if not was_tracing:
            tracemalloc.stop()


def _resident_bytes() -> int:
    import psutil

    return psutil.Process().memory_info().rss
