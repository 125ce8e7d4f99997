"""Solved tiles, in the form in which they leave a worker and wait in a checkpoint."""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from raylaunch.results.launch import Launch
from raylaunch.results.links import Links
from raylaunch.results.reception import RayCounter
from raylaunch.runs.job import Job, Tile
from raylaunch.solver.paths.tile import TileOutput


@dataclass(frozen=True)
class SolvedTiles:
    """The outcome of some tiles in a row."""

    tiles: int
    output: TileOutput
    rays_received: np.ndarray  # for each link; empty for a map
    launches: dict[int, tuple[Launch, int]]  # as `Job.launch` gives them, of the transmitters that start here

    @property
    def path_bytes(self) -> int:
        kept = [each for each in (self.output.paths, self.output.tail) if each is not None]
        return sum(column.nbytes for paths in kept for column in vars(paths).values())

    @classmethod
    def joined(cls, outcomes: Sequence["SolvedTiles"]) -> "SolvedTiles":
        """Without their paths."""
        return cls(
            sum(outcome.tiles for outcome in outcomes),
            TileOutput.joined([outcome.output for outcome in outcomes], keeps_paths=False),
            np.concatenate([outcome.rays_received for outcome in outcomes]),
            {key: value for outcome in outcomes for key, value in outcome.launches.items()},
        )

    def to_arrays(self) -> dict[str, Any]:
        launches = {
            f"{name}.{transmitter}": value
            for transmitter, (launch, _) in self.launches.items()
            for name, value in vars(launch).items()
        }
        return {
            "counts": [self.tiles, self.output.edge_rays],
            "rays_received": self.rays_received,
            "transmitters": [(transmitter, rays) for transmitter, (_, rays) in self.launches.items()],
            **vars(self.output.links),
            **launches,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "SolvedTiles":
        def launch(transmitter: int) -> Launch:
            values: list[Any] = [arrays[f"{each.name}.{transmitter}"] for each in fields(Launch)]
            return Launch(*(value if value.ndim else value.item() for value in values))

        tiles, edge_rays = arrays["counts"].tolist()
        output = TileOutput(Links(*(arrays[each.name] for each in fields(Links))), None, edge_rays)
        launches = {at: (launch(at), rays) for at, rays in arrays["transmitters"].tolist()}
        return cls(tiles, output, arrays["rays_received"], launches)


class TileSolver:
    """What solves a long run's tiles, in this process and on a cluster's workers alike."""

    def __init__(self, job: Job, keeps_paths: bool) -> None:
        self.job, self.keeps_paths = job, keeps_paths
        self._counter: tuple[int, RayCounter] | None = None

    def solve(self, tiles: Sequence[Tile]) -> Generator[SolvedTiles, None, None]:
        """An outcome for each tile."""
        for tile, output in zip(tiles, self.job.solve(tiles, self.keeps_paths), strict=True):
            launches = {} if tile.first_receiver else {tile.transmitter: self.job.launch(tile.transmitter)}
            yield SolvedTiles(1, output, self._rays_received(tile, output), launches)

    def _rays_received(self, tile: Tile, output: TileOutput) -> np.ndarray:
        if output.paths is None:
            return np.zeros(0, np.int64)
        if self._counter is None or self._counter[0] != tile.transmitter:
            self._counter = tile.transmitter, RayCounter(self.job.launch(tile.transmitter)[0])
        return self._counter[1].count(
            output.paths, slice(None), range(tile.first_receiver, tile.last_receiver)
        )
