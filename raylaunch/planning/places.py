"""Where a plan must give service, and where its access points may hang."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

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
_FAR_M, _CORRIDOR_M = 20.0, 3.5  # the longest view that counts, and the widest corridor
_NEIGHBOURS, _NEIGHBOUR_STEPS = 6, (0.25, 0.5)  # in spacings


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


def usual_spacing_m(cells: int, cell_m: float) -> float:
    return float(np.clip(cell_m * math.sqrt(cells / _CANDIDATES), *_SPACING_M))


def neighbours_m(
    scene: Scene, places_m: np.ndarray, cells_m: np.ndarray, cell_m: float, spacing_m: float
) -> np.ndarray:
    """(n, 3): a few places round each of these, between it and the next candidates, and in its room."""
    geometry = scene.geometry
    probe, points_m = _probe(scene), places_m - geometry.origin_m
    views_m, directions = _views_m(probe, points_m)
    found = []
    for place_m, own_m in zip(places_m, views_m, strict=True):
        steps_m = spacing_m * np.array(_NEIGHBOUR_STEPS)
        way, step = np.nonzero(own_m[:4, None] >= steps_m + _OFF_WALLS_M)
        order = np.argsort(-own_m[way], kind="stable")[:_NEIGHBOURS]
        found.append(place_m + directions[way[order]] * steps_m[step[order], None])
    near_m = np.concatenate([np.zeros((0, 3)), *found])
    # Each hangs as its own does: under the same ceiling, and over the floor that is wanted.
    own_headroom_m = probe.clearances(points_m)[:, 2, 1].repeat([len(each) for each in found])
    is_alike = np.isclose(probe.clearances(near_m - geometry.origin_m)[:, 2, 1], own_headroom_m, atol=0.2)
    is_over = KDTree(cells_m[:, :2]).query(near_m[:, :2])[0] < 0.75 * cell_m
    return np.unique(near_m[is_alike & is_over].round(2), axis=0)


def ceiling_candidates(
    scene: Scene, cells_m: np.ndarray, storey: np.ndarray, cell_m: float, spacing_m: float
) -> np.ndarray:
    """(n, 3): in each square block of these floor cells, the place under the ceiling with the longest views.

    So a corridor gets candidates, however narrow it is. They are on its centre line.
    """
    low_m, size_m = cells_m[:, :2].min(axis=0) - cell_m / 2, np.ptp(cells_m[:, :2], axis=0) + cell_m
    across = (cells_m[:, :2] - low_m) / size_m * np.maximum(np.round(size_m / spacing_m), 1)
    share = _TRIED_IN_A_BLOCK * (cell_m / spacing_m) ** 2
    rows = np.flatnonzero(np.random.default_rng(0).random(len(cells_m)) < share)

    geometry = scene.geometry
    probe, points_m = _probe(scene), cells_m[rows] - geometry.origin_m
    headroom_m = probe.clearances(points_m)[:, 2, 1]
    open_m = np.clip(probe.bounds[1, 2] - points_m[:, 2], 0, _OVER_USERS_M + _UNDER_CEILING_M)
    has_ceiling = np.isfinite(headroom_m)
    points_m[:, 2] += (np.where(has_ceiling, headroom_m, open_m) - _UNDER_CEILING_M).clip(0)
    views_m, directions = _views_m(probe, points_m)
    pairs_m = np.minimum(views_m[:, :4], _FAR_M).reshape(-1, 2, 2)
    is_across = (pairs_m.sum(axis=2) < _CORRIDOR_M) & (pairs_m.sum(axis=2)[:, ::-1] > 2 * _CORRIDOR_M)
    points_m += (is_across * np.diff(pairs_m)[..., 0] / 2) @ directions[1:4:2]
    views_m = _views_m(probe, points_m)[0]
    has_ceiling &= probe.clearances(points_m)[:, 2, 1] < 2 * _UNDER_CEILING_M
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


def _probe(scene: Scene) -> Probe:
    return Probe(scene.geometry.facet_corners_m[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, 3))


def _views_m(probe: Probe, points_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(n, 8): how far one sees along the building's walls, and between them. Also those (8, 3) directions."""
    normals = probe.area_vectors[probe.is_upright] @ np.array([1, 1j, 0])
    along = np.angle((np.abs(normals) * np.exp(4j * np.angle(normals))).sum()) / 4
    views_m, directions = [], []
    for angle in (along, along + np.pi / 4):
        cos, sin = math.cos(angle), math.sin(angle)
        turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        views_m.append(Probe(probe.corners @ turn).clearances(points_m @ turn)[:, :2].reshape(-1, 4))
        directions += [sign * axis for axis in turn.T[:2] for sign in (-1, 1)]
    return np.hstack(views_m), np.array(directions)
