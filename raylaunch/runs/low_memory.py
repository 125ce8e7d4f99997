"""Repeats the work that ran out of a GPU's memory, in smaller batches. The results are the same."""

from collections.abc import Callable

import numpy as np

from raylaunch.backends.base import Backend, Outcome, Rationed
from raylaunch.results.links import Links
from raylaunch.results.paths import Paths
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
    columns = zip(*(vars(piece.links).values() for piece in pieces), strict=True)
    paths = [piece.paths for piece in pieces if piece.paths is not None]
    return TileOutput(
        Links(*(np.concatenate(column, axis=1) for column in columns)),
        Paths.concatenate(paths) if paths else None,
        sum(piece.edge_rays for piece in pieces),
    )
