"""Where a plan must give service, and where its access points may hang."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from raylaunch.errors import RaylaunchError, warn
from raylaunch.results.links import Placement
from raylaunch.scene.grouping import best_rows, label_rows
from raylaunch.scene.probes import Probe
from raylaunch.scene.scene import Scene
from raylaunch.solver.placement import locate

_UNDER_CEILING_M = 0.3
_OVER_USERS_M = 1.5  # the most, where there is no ceiling
_OFF_WALLS_M = 0.3
_CANDIDATES = 120  # about this many by default, while their spacing stays within these limits
_SPACING_M = (1.5, 6.0)
_TRIED_IN_A_BLOCK = 24
_FAR_M = 20.0


def is_excluded(points_m: np.ndarray, areas: Sequence[Any]) -> np.ndarray:
    """An area is two opposite corners, as (x, y) or (x, y, z), or the (x, y) corners of a polygon."""
    excluded = np.zeros(len(points_m), bool)
    for number, area in enumerate(areas, 1):
        try:
            corners_m = np.array(area, dtype=float)
        except (TypeError, ValueError):
            corners_m = np.zeros(0)
        is_box = corners_m.shape in ((2, 2), (2, 3))
        if not (
            np.isfinite(corners_m).all() and (is_box or (corners_m.shape[1:] == (2,) and len(corners_m) > 2))
        ):
            raise RaylaunchError(
                f"Excluded area {number} is {area!r}. Give two opposite corners, as (x, y) or (x, y, z), or "
                "three or more (x, y) corners of a polygon."
            )
        if is_box:
            own_m = points_m[:, : corners_m.shape[1]]
            is_inside = ((corners_m.min(axis=0) <= own_m) & (own_m <= corners_m.max(axis=0))).all(axis=1)
        else:
            is_inside = shapely.intersects_xy(shapely.Polygon(corners_m), *points_m[:, :2].T)
        if not is_inside.any():
            warn(f"Excluded area {number} holds none of the floor. Its corners are in metres, as on the map.")
        excluded |= is_inside
    return excluded


def ceiling_candidates(
    scene: Scene, cells_m: np.ndarray, storey: np.ndarray, cell_m: float, spacing_m: float | None
) -> np.ndarray:
    """(n, 3): in each square block of these floor cells, the place under the ceiling with the longest views.

    So a corridor gets candidates, however narrow it is.
    """
    if spacing_m is None:
        spacing_m = float(np.clip(cell_m * math.sqrt(len(cells_m) / _CANDIDATES), *_SPACING_M))
    low_m, size_m = cells_m[:, :2].min(axis=0) - cell_m / 2, np.ptp(cells_m[:, :2], axis=0) + cell_m
    across = (cells_m[:, :2] - low_m) / size_m * np.maximum(np.round(size_m / spacing_m), 1)
    share = _TRIED_IN_A_BLOCK * (cell_m / spacing_m) ** 2
    rows = np.flatnonzero(np.random.default_rng(0).random(len(cells_m)) < share)

    geometry = scene.geometry
    triangles_m = geometry.facet_corners_m[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, 3)
    probe, points_m = Probe(triangles_m), cells_m[rows] - geometry.origin_m
    headroom_m = probe.clearances(points_m)[:, 2, 1]
    open_m = np.clip(probe.bounds[1, 2] - points_m[:, 2], 0, _OVER_USERS_M + _UNDER_CEILING_M)
    has_ceiling = np.isfinite(headroom_m)
    points_m[:, 2] += (np.where(has_ceiling, headroom_m, open_m) - _UNDER_CEILING_M).clip(0)
    views_m = _views_m(probe, points_m)
    places_m = (points_m + geometry.origin_m).round(2)

    is_free = locate(scene, places_m) == Placement.IN_AIR
    # Under a stairwell or a skylight there is nothing to hang from, unless the whole model is open.
    is_sound = is_free & (views_m.min(axis=1) >= _OFF_WALLS_M) & (has_ceiling | (has_ceiling.mean() < 0.5))
    usable = np.flatnonzero(is_sound if is_sound.any() else is_free)
    if not len(usable):
        raise RaylaunchError(
            "Found no place for an access point under a ceiling. Give a table of candidates."
        )
    rows = rows[usable]
    block, _ = label_rows(storey[rows], *across[rows].astype(int).T)
    off_centre_m = spacing_m * np.linalg.norm(across[rows] % 1 - 0.5, axis=1)
    score = views_m[usable].clip(max=_FAR_M).mean(axis=1) - 0.3 * off_centre_m
    return places_m[usable[best_rows(block, score)]]


def _views_m(probe: Probe, points_m: np.ndarray) -> np.ndarray:
    """(n, 8): how far one sees along the building's walls, and between those directions."""
    normals = probe.area_vectors[probe.is_upright] @ np.array([1, 1j, 0])
    along = np.angle((np.abs(normals) * np.exp(4j * np.angle(normals))).sum()) / 4
    views_m = []
    for angle in (along, along + np.pi / 4):
        cos, sin = math.cos(angle), math.sin(angle)
        turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        views_m.append(Probe(probe.corners @ turn).clearances(points_m @ turn)[:, :2].reshape(-1, 4))
    return np.hstack(views_m)
