"""What changed between two maps or two runs, beyond the noise of their tails."""

from dataclasses import dataclass

import numpy as np

from raylaunch.errors import RaylaunchError, warn
from raylaunch.results.coverage import Coverage
from raylaunch.results.links import Links, Placement
from raylaunch.results.result import Result

STANDARD_ERRORS = 2.5  # a difference of fewer is noise
LEAST_CHANGE_DB = 0.1


@dataclass(frozen=True)
class Difference:
    """Mean received powers. The arrays are (storeys, ny, nx) for maps, and (links,) for runs."""

    before: Coverage | Result
    after: Coverage | Result
    before_dbm: np.ndarray  # -inf where nothing arrives, and NaN where either map has no floor
    after_dbm: np.ndarray
    error_db: np.ndarray  # one standard error of their difference
    threshold_dbm: float
    x: np.ndarray | None = None  # of the cells that both maps have, in metres
    y: np.ndarray | None = None
    links: tuple[tuple[str, str], ...] = ()  # the names of each link's transmitter and receiver

    def __repr__(self) -> str:
        return f"<Difference: {self.is_changed.sum():,} of {self.is_compared.sum():,} levels changed>"

    @property
    def is_compared(self) -> np.ndarray:
        return ~np.isnan(self.before_dbm)

    @property
    def change_db(self) -> np.ndarray:
        """After less before, with the noise."""
        with np.errstate(invalid="ignore"):
            return np.where(self.after_dbm == self.before_dbm, 0.0, self.after_dbm - self.before_dbm)

    @property
    def is_changed(self) -> np.ndarray:
        """By more than the noise."""
        return np.abs(self.change_db) > np.maximum(STANDARD_ERRORS * self.error_db, LEAST_CHANGE_DB)

    @property
    def is_gained(self) -> np.ndarray:
        """Changed, from under the threshold to it or over."""
        return (
            self.is_changed & (self.before_dbm < self.threshold_dbm) & (self.after_dbm >= self.threshold_dbm)
        )

    @property
    def is_lost(self) -> np.ndarray:
        return (
            self.is_changed & (self.after_dbm < self.threshold_dbm) & (self.before_dbm >= self.threshold_dbm)
        )


def diff(
    before: Coverage | Result,
    after: Coverage | Result,
    threshold_dbm: float = -80.0,
    server: str | None = None,
) -> Difference:
    """Compare two maps cell by cell, or two runs link by link, matched by their devices' names.

    A cell takes its best transmitter in each map, unless `server` names one.
    """
    if isinstance(before, Coverage) and isinstance(after, Coverage):
        return _of_maps(before, after, threshold_dbm, server)
    if isinstance(before, Result) and isinstance(after, Result):
        return _of_runs(before, after, threshold_dbm, server)
    raise RaylaunchError("Give two maps or two runs, and not one of each.")


def _noise_db(run: Coverage | Result, levels: Coverage | Links) -> np.ndarray:
    """Without a tail, the depth that is missing is no noise: it is what the run was asked for."""
    return np.nan_to_num(levels.error_db if run.settings.tail else levels.missing_rays_db, posinf=0.0)


def _of_maps(before: Coverage, after: Coverage, threshold_dbm: float, server: str | None) -> Difference:
    heights_m = [[storey.height_m for storey in grid.storeys] for grid in (before, after)]
    (x, *columns), (y, *rows) = (
        np.intersect1d(one.round(6), other.round(6), return_indices=True)
        for one, other in ((before.x, after.x), (before.y, after.y))
    )
    is_level = len(heights_m[0]) == len(heights_m[1]) and np.ptp(heights_m, axis=0).max() < 0.01
    if not (is_level and before.cell_m == after.cell_m and len(x) and len(y)):
        raise RaylaunchError(
            f"The maps have different cells: {_cells(before)}, and {_cells(after)}. Map both with one --cell "
            "and --height, and change the building with [[change]], which keeps its bounds."
        )

    def layers(grid: Coverage) -> tuple[np.ndarray, ...]:
        power_dbm = grid.mean_power_dbm
        best = power_dbm.argmax(axis=0, keepdims=True)
        if server is not None:
            best[:] = grid.transmitters.index_of(server)
        served = (np.take_along_axis(layer, best, 0)[0] for layer in (power_dbm, _noise_db(grid, grid)))
        return *served, grid.placement

    (before_dbm, before_db, was), (after_dbm, after_db, now) = (
        np.stack([layers(storey) for storey in grid.storeys], axis=1)[:, :, row[:, None], column]
        for grid, row, column in zip((before, after), rows, columns, strict=True)
    )
    # A cell that an edit lays open to the outside is still floor.
    is_open = (was != Placement.INSIDE_SOLID) & (now != Placement.INSIDE_SOLID)
    is_floor = is_open & ((was != Placement.OUTSIDE_BUILDING) | (now != Placement.OUTSIDE_BUILDING))
    is_floor = is_floor if (was == Placement.IN_AIR).any() else is_open
    levels_dbm = np.where(is_floor, [before_dbm, after_dbm], np.nan)
    return Difference(
        before, after, levels_dbm[0], levels_dbm[1], np.hypot(before_db, after_db), threshold_dbm, x, y
    )


def _cells(grid: Coverage) -> str:
    heights = ", ".join(f"{storey.height_m:g}" for storey in grid.storeys)
    return f"of {grid.cell_m:g} m from ({grid.x[0]:.6g}, {grid.y[0]:.6g}) at z = {heights} m"


def _of_runs(before: Result, after: Result, threshold_dbm: float, server: str | None) -> Difference:
    tx, rx = (_shared(before, after, role) for role in ("transmitters", "receivers"))
    if server is not None:
        after.transmitters.index_of(server)
        tx = tx[:, tx[0] == before.transmitters.index_of(server)]
    (before_dbm, before_db), (after_dbm, after_db) = (
        [
            layer[np.ix_(rows, columns)].ravel()
            for layer in (run.transmitters.power_dbm[:, None] + run.mean_gain_db, _noise_db(run, run.links))
        ]
        for run, rows, columns in zip((before, after), tx, rx, strict=True)
    )
    senders, listeners = before.transmitters.names, before.receivers.names
    links = tuple((senders[one], listeners[other]) for one in tx[0] for other in rx[0])
    return Difference(
        before, after, before_dbm, after_dbm, np.hypot(before_db, after_db), threshold_dbm, links=links
    )


def _shared(before: Result, after: Result, role: str) -> np.ndarray:
    """(2, n): the rows in each run of the devices that have the same name in both."""
    old, new = getattr(before, role).names, getattr(after, role).names
    row_of = {name: row for row, name in enumerate(new)}
    rows = [(row, row_of[name]) for row, name in enumerate(old) if name in row_of]
    if not rows:
        raise RaylaunchError(f"The runs have no {role} of the same name. Name them alike in both.")
    if alone := sorted(set(old) ^ set(new)):
        names = ", ".join(alone[:10]) + ", ..." * (len(alone) > 10)
        warn(f"These {role} are in one run only, and are left out: {names}.")
    return np.array(rows).T
