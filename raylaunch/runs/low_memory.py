"""Repeats the work that ran out of a GPU's memory, in smaller batches. The results are the same."""

from collections.abc import Callable

from raylaunch.backends.base import Backend, Outcome, Rationed
from raylaunch.solver.context import Context
from raylaunch.solver.paths.tile import TileOutput


def with_room(backend: Backend, work: Callable[[], Outcome]) -> Outcome:
    while True:
        try:
            return work()
        except MemoryError as error:
            if not isinstance(backend, Rationed):
                raise
            backend.make_room(error)


def solve_in_pieces(
    context: Context, receivers: range, block: int, solve: Callable[[int, int], TileOutput]
) -> TileOutput:
    """A tile, in as many whole blocks at a time as the device has room for."""
    rationed, first = context.rationed, receivers.start
    if rationed is None:
        return solve(first, receivers.stop)
    pieces: list[TileOutput] = []
    while first < receivers.stop:
        last = min(first + block * rationed.blocks_at_once, receivers.stop)
        try:
            pieces.append(solve(first, last))
            first = last
        except MemoryError as error:
            rationed.make_room(error)
    return TileOutput.joined(pieces, keeps_paths=True)
