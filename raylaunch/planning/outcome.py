"""What a plan holds."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from raylaunch.devices.devices import Devices
from raylaunch.results.coverage import Coverage
from raylaunch.scene.grouping import best_rows, sum_by


@dataclass(frozen=True)
class Plan:
    """Access points with their channels, and the full map that checked them. Levels are means, in dBm."""

    grid: Coverage
    wanted: np.ndarray  # (storeys, ny, nx): the floor, less the areas that were left out
    cells_m: np.ndarray  # (n, 3): the centres of those cells
    threshold_dbm: float
    servers: int  # how many access points must reach a cell
    goal_share: float | None  # the share that was asked for; None if a count was
    kept: int  # the first so many access points were there already
    candidates: Devices
    # What the screening maps say of any choice among the candidates:
    fewest_possible: int | None  # with a goal: no fewer new access points cover what these were chosen to
    best_possible_share: float  # none covers more: with a count, of that size, and else of any size
    elapsed_s: float

    def __repr__(self) -> str:
        return f"<Plan: {len(self.transmitters):,} access points, {self.words}>"

    @property
    def transmitters(self) -> Devices:
        return self.grid.transmitters

    @property
    def positions(self) -> np.ndarray:
        """(n, 3) in metres."""
        return self.transmitters.positions_m

    @property
    def level_dbm(self) -> np.ndarray:
        """In each cell, from the weakest of the servers that it needs."""
        if len(self.transmitters) < self.servers:
            return np.full(self.wanted.shape, -np.inf)
        return np.sort(stacked(self.grid, "mean_power_dbm"), axis=0)[-self.servers]

    def in_cells(self, layer: str) -> np.ndarray:
        """A layer of the map, such as "sinr_db", at `cells_m`."""
        return stacked(self.grid, layer)[..., self.wanted]

    @property
    def holes(self) -> np.ndarray:
        return self.wanted & (self.level_dbm < self.threshold_dbm)

    @property
    def share(self) -> float:
        """Of the wanted cells that are covered on the full map, from 0 to 1."""
        return float((self.wanted.sum() - self.holes.sum()) / self.wanted.sum())

    @property
    def meets_goal(self) -> bool:
        return self.goal_share is None or self.share >= self.goal_share - 1e-12

    @property
    def words(self) -> str:
        whence = f" from {self.servers} access points" * (self.servers > 1)
        return f"{percent(self.share)} of the floor gets {self.threshold_dbm:g} dBm or more{whence}"

    @property
    def survey_points(self) -> Devices:
        """Where to measure: for each access point, the weakest covered cell that it serves."""
        level_dbm, servers = self.level_dbm[self.wanted], self.in_cells("best_server")
        is_covered = level_dbm >= self.threshold_dbm
        rows = best_rows(servers, np.where(is_covered, -level_dbm, -np.inf))
        rows = rows[servers[rows] >= 0] if (servers >= 0).any() else rows
        names = [f"edge of {self.transmitters.names[server]}" for server in servers[rows]]
        return Devices.at(self.cells_m[rows].round(3), names)

    def hole_places(self) -> list[tuple[float, np.ndarray]]:
        """Each connected hole's area in square metres and a point in it, the largest first."""
        within_a_storey = np.zeros((3, 3, 3))
        within_a_storey[1] = 1
        labels, count = ndimage.label(self.holes, within_a_storey)
        hole = labels[self.wanted]
        hole, cells_m = hole[hole > 0] - 1, self.cells_m[hole > 0]
        sizes = np.bincount(hole, minlength=count)
        middles_m = sum_by(hole, cells_m, count) / sizes[:, None]
        points_m = cells_m[best_rows(hole, -np.linalg.norm(cells_m - middles_m[hole], axis=1))]
        return [(sizes[at] * self.grid.cell_m**2, points_m[at]) for at in np.argsort(-sizes, kind="stable")]


def stacked(grid: Coverage, layer: str) -> np.ndarray:
    """(..., storeys, ny, nx)."""
    return np.stack([getattr(storey, layer) for storey in grid.storeys], axis=-3)


def percent(share: float) -> str:
    """Rounded down, so that 100 % means every cell."""
    return f"{math.floor(1000 * share + 1e-9) / 10:g} %"
