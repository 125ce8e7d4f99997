"""Overlays of many groups of polygons in compiled code, many times as fast as GEOS is on such small ones."""

import numpy as np

from raylaunch.scene.grouping import expand_ranges
from raylaunch.scene.preparation.flat.polygons import Polygons
from raylaunch.scene.preparation.overlay.arrangement import EDGE, POINT, SNAP_M, find_edges
from raylaunch.scene.preparation.overlay.rings import LINK, NODE, RING, find_rings

_ROOM = 8  # for crossings and pieces of edges, for each point given


def overlaid(
    is_intersection: bool, polygons: Polygons, group: np.ndarray, is_second: np.ndarray, side_m: float
) -> tuple[Polygons, np.ndarray, np.ndarray]:
    """What each group's first polygons cover and its second ones do not, or do too in an intersection.

    The groups are numbered from 0, and their polygons follow each other. Also gives whether each has an
    outcome, and whether that may hold a strip narrower than `side_m`, or such a gap if `side_m` is negative.
    """
    count = int(group[-1]) + 1
    first_polygon, points = np.searchsorted(group, np.arange(count + 1)), np.bincount(group, polygons.size)
    room = _ROOM * int(points.max()) + 64
    edges = np.empty((room + 2 * int(points.sum()), 2), np.int64)
    edges_m, first_edge = np.empty(edges.shape, complex), np.zeros(count + 1, np.int64)
    is_done, is_rough = np.zeros((2, count), bool)
    points_m = polygons.points_m.view(complex).ravel()
    given = points_m, polygons.step, polygons.start, polygons.size, first_polygon, is_second
    scratch = np.empty(room, POINT), np.empty(room, EDGE)
    find_edges(is_intersection, *given, *scratch, edges, edges_m, first_edge, is_done)

    total = first_edge[-1]
    corners_m, rings = np.empty(total + 1, complex), np.zeros(total // 3 + 1, RING)
    scratch = np.empty(room, NODE), np.empty(total, LINK)
    found = find_rings(
        edges, edges_m, first_edge, SNAP_M, side_m, *scratch, corners_m, rings, is_done, is_rough
    )
    return _assembled(rings[:found], corners_m, count), is_done, is_rough & is_done


def _assembled(rings: np.ndarray, corners_m: np.ndarray, count: int) -> Polygons:
    """Each outer ring is followed by its holes."""
    order = np.argsort(2 * rings["outer"] + (rings["area_m2"] < 0), kind="stable")
    order = order[rings["outer"][order] >= 0]
    starts, ends = np.append(0, rings["end"])[order], rings["end"][order]
    points_m = corners_m[expand_ranges(starts, ends)[1]].view(float).reshape(-1, 2)
    return Polygons.of_rings(
        points_m, ends - starts, rings["area_m2"][order] > 0, rings["group"][order], count
    )
