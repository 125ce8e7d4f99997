"""The maps that a plan rests on: a cheap one for every candidate, and full ones for those that are chosen."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from raylaunch.devices.devices import Devices
from raylaunch.errors import RaylaunchError, RaylaunchWarning
from raylaunch.planning.outcome import stacked
from raylaunch.planning.places import is_excluded
from raylaunch.results.coverage import Coverage
from raylaunch.results.links import Placement
from raylaunch.runs.coverage import coverage
from raylaunch.runs.job import Progress
from raylaunch.scene.floors import are_in_recesses
from raylaunch.scene.scene import Scene

_FEW_CANDIDATES = 16  # so few get full maps at once
_SCREENING_RAYS = 6000
_SURE_ERRORS = 0.25  # a cell counts as covered if it still is with so many of its errors taken off
_LARGEST_ERROR_DB = 2.0
_BATCH = 8  # candidates on one map


class Survey:
    def __init__(
        self,
        scene: Scene,
        frequency_hz: float,
        options: dict[str, Any],
        exclude: Sequence[Any],
        progress: Progress,
    ) -> None:
        self._scene, self._frequency_hz, self._options, self._progress = (
            scene,
            frequency_hz,
            options,
            progress,
        )
        if not isinstance(scene, Scene):
            raise RaylaunchError("A plan covers a scene. Give one, such as raylaunch.load_scene(path).")
        bare = {"max_depth": 0, "tail": False, "rays": 100, "tolerance_db": None}
        grid = self.map(scene.bounds_m.mean(axis=0), "finding the floor", 0, 1, **bare)[0]
        floor = stacked(grid, "placement") == Placement.IN_AIR
        storey, cells_m = np.nonzero(floor)[0], np.stack([each.centres_m for each in grid.storeys])[floor]
        is_wanted = ~is_excluded(cells_m, exclude)
        if is_wanted.any():
            is_wanted &= ~are_in_recesses(scene, cells_m)
        if not is_wanted.any():
            raise RaylaunchError("No floor is left to cover. Check the map's height, and the excluded areas.")
        self.cells_m, self.storey, self.cell_m = cells_m[is_wanted], storey[is_wanted], grid.cell_m
        floor[floor] = is_wanted
        self.wanted = floor

    def map(self, tx: Any, stage: str, done: int, total: int, **changes: Any) -> tuple[Coverage, list[str]]:
        """A map, as step `done` of a stage, with its warnings held back: most maps are thrown away."""

        def report(own_stage: str, own_done: int, own_total: int) -> None:
            steps = 100 * done + 100 * own_done // max(own_total, 1)
            self._progress(own_stage if own_stage == "compiling" else stage, steps, 100 * total)

        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RaylaunchWarning)
            grid = coverage(self._scene, tx, self._frequency_hz, progress=report, **self._options | changes)
        return grid, [str(each.message) for each in caught]

    def screen(self, devices: Devices, are_finalists: bool = False) -> np.ndarray:
        """(devices, wanted cells) in dBm."""
        cheap = {} if len(devices) <= _FEW_CANDIDATES else self._cheap_options
        if cheap and are_finalists:
            cheap["rays"] *= 2
        starts = range(0, len(devices), _BATCH)
        levels_dbm = np.empty((len(devices), len(self.cells_m)), np.float32)
        for done, start in enumerate(starts):
            rows = slice(start, start + _BATCH)
            grid, _ = self.map(devices.select(rows), "screening the candidates", done, len(starts), **cheap)
            levels_dbm[rows] = self.levels_dbm(grid, 0 if cheap else _SURE_ERRORS)
        return levels_dbm

    def levels_dbm(self, grid: Coverage, errors: float = _SURE_ERRORS) -> np.ndarray:
        """(transmitters, wanted cells), less some of the tail's noise, so that a plan holds."""
        error_db = np.nan_to_num(stacked(grid, "error_db")).clip(max=_LARGEST_ERROR_DB) * grid.settings.tail
        return (stacked(grid, "mean_power_dbm") - errors * error_db)[:, self.wanted].astype(np.float32)

    @property
    def _cheap_options(self) -> dict[str, Any]:
        """The tail takes over from all but the direct path. A run without one keeps its depth."""
        depth, tail = self._options.get("max_depth"), self._options.get("tail")
        has_tail = depth is None if tail is None else tail
        cheap = {"rays": _SCREENING_RAYS, "tolerance_db": None}
        return cheap | ({"max_depth": 0, "tail": True} if has_tail else {"max_diffractions": 0})
