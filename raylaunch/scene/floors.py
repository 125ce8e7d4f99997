"""The floor under each cell of a map, storey by storey, also where it slopes or steps."""

from collections.abc import Callable

import numpy as np
import shapely

from raylaunch.scene.grouping import min_by
from raylaunch.scene.scene import Scene
from raylaunch.scene.storeys import find_levels

_LEAST_UPRIGHTNESS = 0.85  # of a floor's normal: a slope of 32 degrees
_HEADROOM_M = 1.4  # less is the inside of a slab, or the space under a desk
_LEVEL_M = 0.15
_RECESS_M = 1.8
_STEEPEST, _STEP_M = 0.25, 0.05  # a floor goes on over a ramp and a threshold, but not up the stairs
_MOST_COLUMNS = 250_000


def floors_m(
    scene: Scene, x_m: np.ndarray, y_m: np.ndarray, is_in_solid: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """(storeys, ny, nx) from the bottom up. Where a storey has no floor, its nearest one stands in."""
    from scipy.ndimage import distance_transform_edt

    stride = int(np.ceil(np.sqrt(len(x_m) * len(y_m) / _MOST_COLUMNS)))
    columns_m = np.stack(np.meshgrid(x_m[::stride], y_m[::stride]), axis=-1)
    surfaces_m = _standing_heights_m(scene, columns_m)
    step_m = _STEP_M + _STEEPEST * max(np.diff(axis[::stride][:2]).max(initial=0) for axis in (x_m, y_m))
    quads_m = scene.geometry.facet_corners_m + scene.geometry.origin_m
    triangles_m = np.concatenate([quads_m[:, :3], quads_m[:, [0, 2, 3]]])
    levels = find_levels(triangles_m[(triangles_m[:, 1] != triangles_m[:, 2]).any(axis=1)], is_in_solid)
    is_taken, floors = np.zeros(surfaces_m.shape, bool), []
    for level in sorted(levels, key=lambda level: -len(level.points_m)):
        is_level = np.abs(surfaces_m - level.floor_m) < _LEVEL_M
        if is_taken[is_level].sum() > is_level.sum() / 2:  # another part of a floor that slopes
            continue
        floor_m = _grown(
            surfaces_m, np.fmax.reduce(np.where(is_level, surfaces_m, np.nan), axis=2), min(step_m, 0.7)
        )
        is_taken |= surfaces_m == floor_m[..., None]
        if np.isnan(floor_m).all():
            floor_m[:] = level.floor_m
        floors.append(floor_m[tuple(distance_transform_edt(np.isnan(floor_m), None, False, True))])
    stacked_m = np.array(sorted(floors, key=np.median))
    return stacked_m.repeat(stride, axis=1).repeat(stride, axis=2)[:, : len(y_m), : len(x_m)]


def are_in_recesses(scene: Scene, cells_m: np.ndarray) -> np.ndarray:
    """Which of a map's (n, 3) cells are between a sill and a lintel, or in a shelf, too low for anyone."""
    cell, z_m, _ = _lying_surfaces(scene, cells_m[:, :2])
    rise_m = z_m - cells_m[cell, 2]
    down_m, up_m = (
        min_by(cell[side], np.abs(rise_m[side]), len(cells_m)) for side in (rise_m < 0, rise_m >= 0)
    )
    usual_down_m, usual_up_m = np.percentile([down_m, up_m], 50, axis=1, method="lower") - _LEVEL_M
    return (down_m < usual_down_m) & (up_m < usual_up_m) & (down_m + up_m < _RECESS_M)


def _lying_surfaces(scene: Scene, columns_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What plumb lines through (n, 2) points meet, from the bottom up: the line, z, and the uprightness."""
    geometry = scene.geometry
    planes = geometry.planes[geometry.facet_plane]
    lying = np.flatnonzero(np.abs(planes[:, 2]) > 0.2)
    local_m = columns_m - geometry.origin_m[:2]
    tree = shapely.STRtree(shapely.polygons(geometry.facet_corners_m[lying, :, :2]))
    column, facet = tree.query(shapely.points(local_m), "intersects")
    own = planes[lying[facet]]
    z_m = (own[:, 3] - (own[:, :2] * local_m[column]).sum(axis=1)) / own[:, 2] + geometry.origin_m[2]
    order = np.lexsort((z_m, column))
    return column[order], z_m[order], np.abs(own[order, 2])


def _standing_heights_m(scene: Scene, columns_m: np.ndarray) -> np.ndarray:
    """(ny, nx, n): the surfaces under each point that have room above them, padded with NaN."""
    column, z_m, uprightness = _lying_surfaces(scene, columns_m.reshape(-1, 2))
    has_room = (np.diff(column, append=-1) != 0) | (np.diff(z_m, append=np.inf) > _HEADROOM_M)
    column, z_m = (each[has_room & (uprightness > _LEAST_UPRIGHTNESS)] for each in (column, z_m))
    rank = np.arange(len(column)) - np.searchsorted(column, column)
    heights_m = np.full((columns_m[..., 0].size, rank.max(initial=0) + 1), np.nan)
    heights_m[column, rank] = z_m
    return heights_m.reshape(*columns_m.shape[:2], -1)


def _grown(surfaces_m: np.ndarray, floor_m: np.ndarray, step_m: float) -> np.ndarray:
    """The floor, carried on from cell to cell as far as one could wheel a trolley."""
    surfaces_m = np.pad(surfaces_m, ((1, 1), (1, 1), (0, 0)), constant_values=np.nan)
    shape = surfaces_m.shape[:2]
    surfaces_m, grown_m = (
        surfaces_m.reshape(-1, surfaces_m.shape[2]),
        np.pad(floor_m, 1, constant_values=np.nan).ravel(),
    )
    edge = np.flatnonzero(~np.isnan(grown_m))
    while len(edge):
        beside = (edge[:, None] + np.array([1, -1, shape[1], -shape[1]], int)).ravel()
        is_next = np.isnan(grown_m[beside, None]) & (
            np.abs(surfaces_m[beside] - grown_m[edge].repeat(4)[:, None]) < step_m
        )
        rows, surface = np.nonzero(is_next)
        grown_m[beside[rows]] = surfaces_m[beside[rows], surface]
        edge = np.unique(beside[rows])
    return grown_m.reshape(shape)[1:-1, 1:-1]
