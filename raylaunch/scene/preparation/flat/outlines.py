"""The straight edges of polygons."""

from functools import partial

import numpy as np
import shapely

from raylaunch.scene.grouping import any_by, length, perp_dot, rank_within
from raylaunch.scene.preparation.flat.polygons import Polygons
from raylaunch.scene.preparation.flat.shapes import from_shapes, to_shapes
from raylaunch.scene.threads import by_rows


def outlines(polygons: Polygons, tolerance_m: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start, end and polygon of every straight edge, with the inside on its left."""
    return by_rows(partial(_outlines, tolerance_m=tolerance_m), polygons, np.arange(len(polygons)))


def _outlines(polygons: Polygons, numbers: np.ndarray, tolerance_m: float) -> tuple[np.ndarray, ...]:
    detailed = np.flatnonzero(polygons.size > 4)
    points_m, ring, row = _rings(polygons[detailed])
    # Simplifying can drop only a corner that is this near to the line between its neighbours.
    detailed = detailed[any_by(row, _straight(points_m, ring, 2 * tolerance_m)[0], len(detailed))]
    if len(detailed):
        simple = from_shapes(shapely.simplify(to_shapes(polygons[detailed]), tolerance_m))
        polygons = polygons.packed().with_rows(detailed, simple)
    points_m, ring, row = _rings(polygons)
    while True:  # Douglas and Peucker's method leaves a few points in mid-edge
        straight, before, after = _straight(points_m, ring, tolerance_m)
        at = np.arange(len(ring))
        kept = ~straight | (straight[before] & (before < at)) | (straight[after] & (after < at))
        if kept.all():
            return points_m, points_m.take(after, 0), numbers[row]
        points_m, ring, row = points_m.compress(kept, 0), ring[kept], row[kept]


def _rings(polygons: Polygons) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The corners, with the ring and the row of each."""
    row, at = polygons.corners()
    is_last = polygons.step[at] < 1
    return polygons.points_m.take(at, 0), np.cumsum(is_last) - is_last, row


def _straight(points_m: np.ndarray, ring: np.ndarray, tolerance_m: float) -> tuple[np.ndarray, ...]:
    """Which corners hardly are any, and each one's neighbours."""
    rank, size, at = rank_within(ring), np.bincount(ring)[ring], np.arange(len(ring))
    before, after = at - 1 + size * (rank == 0), at + 1 - size * (rank == size - 1)
    before_m = points_m.take(before, 0)
    chord_m = points_m.take(after, 0) - before_m
    bulge_m2 = np.abs(perp_dot(chord_m, points_m - before_m))
    return (bulge_m2 <= tolerance_m * length(chord_m)) & (size > 3), before, after
