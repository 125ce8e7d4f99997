"""What is being looked at: a scene, with a result, a map, both or neither."""

import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import shapely

from raylaunch.devices.devices import Devices
from raylaunch.errors import RaylaunchError, warn
from raylaunch.formats.quantities import format_frequency
from raylaunch.formats.text import check_readable
from raylaunch.results.coverage import Coverage
from raylaunch.results.files import hdf5
from raylaunch.results.files.coverage_file import load_coverage
from raylaunch.results.files.result_file import load_result
from raylaunch.results.result import Result
from raylaunch.scene.plumb_lines import PlumbLines, spread
from raylaunch.scene.scene import Scene
from raylaunch.view import colors
from raylaunch.view.frame import Frame
from raylaunch.view.layers import floor_cells
from raylaunch.view.outline import outlines
from raylaunch.view.rays import Rays
from raylaunch.view.words import counted, material_name, shortened

Viewable = Result | Coverage | Scene | str | os.PathLike[str]
_LARGEST_FRAMED_M = 150.0  # of a ground or a wall that is far larger than the devices' spread


class Content:
    """Holds what every picture of it needs, each worked out once. Coordinates are the user's."""

    def __init__(self, *shown: Viewable, **scene_options: Any) -> None:
        items = [_opened(item, scene_options) for item in shown]
        results = [item for item in items if isinstance(item, Result)]
        grids = [item for item in items if isinstance(item, Coverage)]
        if not items or len(results) > 1 or len(grids) > 1 or len(items) > max(len(results + grids), 1):
            raise RaylaunchError(
                "Give one result, one map, a result with a map, or one scene. "
                "Several go side by side in a plan: add --plan."
            )
        self.result = results[0] if results else None
        self.grid = grids[0] if grids else None
        if self.grid and self.grid.upper_storeys:
            warn(
                f"The map has {len(self.grid.storeys)} storeys, and the 3-D view shows the lowest. "
                "For another, name the map's file with --storey 2, or in Python use grid.storeys."
            )
        self.run = self.result or self.grid
        self.scene: Scene = self.run.scene if self.run else items[0]
        if self.grid and not np.allclose(self.grid.scene.bounds_m, self.scene.bounds_m, rtol=0, atol=0.01):
            raise RaylaunchError(
                f"The result is of {self.scene.source or 'one scene'} and the map of a scene of another size "
                f"({self.grid.scene.source or 'unnamed'}). Make both from one scene, or show one."
            )
        self.transmitters: Devices | None = self.run.transmitters if self.run else None
        self.receivers: Devices | None = self.result.receivers if self.result else None
        self.rays = Rays(self.result) if self.result else None
        geometry = self.scene.geometry
        self.corners_m = geometry.facet_corners_m + geometry.origin_m
        self.facet_material = geometry.surface_material[geometry.facet_surface]
        self.facet_is_lying = np.abs(geometry.planes[geometry.facet_plane, 2]) > 0.7

    @property
    def title(self) -> str:
        name = shortened(self.scene.source, 48) or ("Scene" if len(self.corners_m) else "Free space")
        return f"{name}, {format_frequency(self.run.settings.frequency_hz)}" if self.run else name

    @property
    def facts(self) -> list[str]:
        size = " \N{MULTIPLICATION SIGN} ".join(
            f"{round(side_m, 1):g}" for side_m in np.ptp(self.scene.bounds_m, axis=0)
        )
        devices = (("transmitter", self.transmitters), ("receiver", self.receivers))
        return [f"{size} m"] * bool(len(self.corners_m)) + [
            counted(len(some), noun) for noun, some in devices if some
        ]

    @cached_property
    def materials(self) -> list[int]:
        """The materials in use, the largest in area first."""
        corners_m = self.corners_m
        diagonals = np.cross(corners_m[:, 2] - corners_m[:, 0], corners_m[:, 3] - corners_m[:, 1])
        area = np.bincount(self.facet_material, np.linalg.norm(diagonals, axis=1))
        return [int(index) for index in np.argsort(-area, kind="stable") if area[index] > 0]

    @cached_property
    def material_colors(self) -> dict[str, str]:
        """The colour of each name in use, the largest in area first."""
        palette = colors.material_colors(self.scene.materials)
        named: dict[str, str] = {}
        for index in self.materials:
            named.setdefault(material_name(self.scene.materials[index]), palette[index])
        return named

    @cached_property
    def outlines_m(self) -> tuple[np.ndarray, np.ndarray]:
        """The walls' outlines and the facet of each, without the fine ones that would blacken furniture."""
        segments_m, facets = outlines(self.scene.geometry)
        if len(facets) > 5000:
            is_large = np.sort(np.ptp(self.corners_m[facets], axis=1), axis=1)[:, 1:].prod(axis=1) > 0.05
            segments_m, facets = segments_m[is_large], facets[is_large]
        return segments_m + self.scene.geometry.origin_m, facets

    @cached_property
    def device_positions_m(self) -> np.ndarray:
        return np.concatenate(
            [np.zeros((0, 3))] + [some.positions_m for some in (self.transmitters, self.receivers) if some]
        )

    @cached_property
    def cut_m(self) -> tuple[float, float]:
        """The default height of the cut, and the height from which floors hide devices under them."""
        points_m = self.device_positions_m
        if self.grid:
            cells_m = self._floor_cells_m[spread(len(self._floor_cells_m), 12)]
            # A map alone shows its own storey, wherever its transmitters are.
            points_m = np.concatenate([points_m, cells_m]) if self.result else cells_m
        if not len(points_m):
            points_m = self._storeys.standing_points_m()
        return self._storeys.cut_over_m(points_m)

    @cached_property
    def map_floor_m(self) -> float:
        """The height at which the map is laid: just over the floor under its plane."""
        assert self.grid
        floor_m = self._storeys.floor_under_m(self._floor_cells_m[:, :2], self.grid.height_m)
        return (
            min(floor_m + 0.03, self.grid.height_m)
            if self.grid.height_m - floor_m < 4
            else self.grid.height_m
        )

    def map_transmitter(self, index: int | None) -> int | None:
        """The map's own number for one of `transmitters`; None if the map was made without it."""
        if index is None or not (self.grid and self.result):
            return index
        ours, theirs = self.result.transmitters, self.grid.transmitters
        there = np.flatnonzero(
            np.abs(theirs.positions_m - ours.positions_m[index]).max(axis=1) < 1e-3
        ).tolist()
        namesakes = [at for at in there if theirs.names[at] == ours.names[index]]
        return namesakes[0] if namesakes else there[0] if len(there) == 1 else None

    def map_words(self, transmitter: int | None) -> str:
        """Where the map lies, and how it differs from the result that it is shown with."""
        assert self.grid and self.run
        words = f"map at z = {self.grid.height_m:g} m, laid on the floor"
        if self.grid.settings.frequency_hz != self.run.settings.frequency_hz:
            words += f", at {format_frequency(self.grid.settings.frequency_hz)}"
        is_foreign = (
            self.has_foreign_map if transmitter is None else self.map_transmitter(transmitter) is None
        )
        return words + ", of other transmitters" * is_foreign

    @cached_property
    def has_foreign_map(self) -> bool:
        assert self.grid and self.transmitters
        matches = {self.map_transmitter(index) for index in range(len(self.transmitters))}
        return matches != set(range(len(self.grid.transmitters)))

    def frame(self, true_scale: bool) -> Frame:
        return replace(self._frame, shortening=1.0) if true_scale else self._frame

    @cached_property
    def hull_m(self) -> np.ndarray:
        """A few points whose hull the default camera keeps in view."""
        points_m = self._framed_m()
        ring_m = shapely.get_coordinates(
            shapely.convex_hull(shapely.linestrings(np.tile(points_m[:, :2], (2, 1))))
        )
        levels_m = points_m[:, 2].min(), points_m[:, 2].max()
        return np.concatenate([np.column_stack([ring_m, np.full(len(ring_m), z_m)]) for z_m in levels_m])

    @cached_property
    def _frame(self) -> Frame:
        return Frame.around(self.hull_m, may_shorten=len(self.corners_m) > 0)

    def _framed_m(self) -> np.ndarray:
        points_m = self.corners_m.reshape(-1, 3).copy()
        points_m[:, 2] = np.minimum(points_m[:, 2], self.cut_m[0])
        devices_m = self.device_positions_m
        if self.result and len(points_m):
            reach_m = max(float(np.ptp(devices_m, axis=0).max()), 4.0)
            if np.ptp(points_m, axis=0).max() > max(_LARGEST_FRAMED_M, 8 * reach_m):
                margin_m = reach_m / 4
                points_m = points_m.clip(devices_m.min(axis=0) - margin_m, devices_m.max(axis=0) + margin_m)
        points_m = np.concatenate([points_m, devices_m, self._floor_cells_m])
        return points_m if len(points_m) else np.zeros((1, 3))

    @cached_property
    def _storeys(self) -> PlumbLines:
        return PlumbLines(self.scene)

    @cached_property
    def _floor_cells_m(self) -> np.ndarray:
        if not self.grid:
            return np.zeros((0, 3))
        return self.grid.centres_m[floor_cells(self.grid)]


def panels(*shown: Viewable, **scene_options: Any) -> list[Content]:
    """A result and a map that stand next to each other share one."""
    groups: list[list[Any]] = []
    for item in (_opened(item, scene_options) for item in shown):
        if groups and len(groups[-1]) == 1 and {type(groups[-1][0]), type(item)} == {Result, Coverage}:
            groups[-1].append(item)
        else:
            groups.append([item])
    return [Content(*group) for group in groups or [[]]]


def _opened(item: Viewable, scene_options: dict[str, Any]) -> Any:
    if isinstance(item, Result | Coverage | Scene):
        return item
    if not isinstance(item, str | os.PathLike):
        raise RaylaunchError(
            f"Cannot show a {type(item).__name__}. Give a result, a map, a scene or a file's name."
        )
    return _open_file(Path(item), scene_options)


def _storey(grid: Coverage, number: str, path: Path) -> Coverage:
    if not (number.isdecimal() and 1 <= int(number) <= len(grid.storeys)):
        raise RaylaunchError(
            f"{path}: there is no storey {number!r}. Give 1 to {len(grid.storeys)}, from the bottom."
        )
    return grid.storeys[int(number) - 1]


def _open_file(path: Path, scene_options: dict[str, Any]) -> Result | Coverage | Scene:
    check_readable(path)
    if path.suffix.lower() == ".toml":
        raise RaylaunchError(
            f"{path}: a scenario holds no paths yet. Show what `raylaunch run` writes from it."
        )
    if path.suffix.lower() not in (".h5", ".hdf5", ".nc") and not h5py.is_hdf5(path):
        from raylaunch.formats.buildings.load import load_scene

        return load_scene(path, **scene_options)
    if scene_options.keys() == {"storey"} and hdf5.file_kind(path) == hdf5.COVERAGE:
        return _storey(load_coverage(path), str(scene_options["storey"]), path)
    if scene_options.keys() - {"storey"}:
        given = ", ".join(scene_options)
        raise RaylaunchError(f"{path}: this file holds its building as it was traced. Leave out {given}.")
    return load_coverage(path) if hdf5.file_kind(path) == hdf5.COVERAGE else load_result(path)
