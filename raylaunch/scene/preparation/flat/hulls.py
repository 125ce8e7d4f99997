"""Convex hulls of many small sets of points."""

import numpy as np
import shapely

from raylaunch.scene.grouping import least, most, perp_dot
from raylaunch.scene.preparation.flat.polygons import Polygons
from raylaunch.scene.preparation.flat.shapes import from_shapes

_SLIGHT_M2 = 1e-10


def convex_hulls(points_m: np.ndarray, group: np.ndarray) -> Polygons:
    """Of each group's points, which follow each other. Four are mostly a quad already, in some order."""
    size = np.bincount(group)
    rows, quads_m = np.flatnonzero(size == 4), points_m[size[group] == 4].reshape(-1, 4, 2)
    is_left, hulls, owners = np.ones(len(size), bool), [], []
    for order in ([0, 1, 3, 2], [0, 1, 2, 3], [0, 2, 1, 3]):
        ring_m = quads_m.take(order, 1)
        sides_m = np.roll(ring_m, -1, axis=1) - ring_m
        turns_m2 = perp_dot(sides_m, np.roll(sides_m, -1, axis=1))
        is_convex = (least(turns_m2) > _SLIGHT_M2) | (most(turns_m2) < -_SLIGHT_M2)
        hulls.append(Polygons.of_corners(ring_m[is_convex]))
        owners.append(rows[is_convex])
        is_left[rows[is_convex]], rows, quads_m = False, rows[~is_convex], quads_m[~is_convex]
    if is_left.any():
        index = (np.cumsum(is_left) - 1)[group[is_left[group]]]
        hulls.append(
            from_shapes(shapely.convex_hull(shapely.linestrings(points_m[is_left[group]], indices=index)))
        )
        owners.append(np.flatnonzero(is_left))
    return Polygons.joined(hulls)[np.argsort(np.concatenate(owners))]
