"""Overlays of many groups of polygons in compiled code, many times as fast as GEOS is on such small ones."""

import numpy as np
import shapely

from raylaunch.scene.grouping import expand_ranges, run_starts
from raylaunch.scene.preparation.overlay.arrangement import EDGE, POINT, SNAP_M, find_edges
from raylaunch.scene.preparation.overlay.rings import LINK, NODE, RING, find_rings
from raylaunch.scene.preparation.polygons import EMPTY, single_polygons

_ROOM = 8  # for crossings and pieces of edges, for each point given


def overlaid(
    is_intersection: bool, polygons: np.ndarray, group: np.ndarray, is_second: np.ndarray, side_m: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What each group's first polygons cover and its second ones do not, or do too in an intersection.

    The groups are numbered from 0, and their polygons follow each other. Also gives whether each has an
    outcome, and whether that may hold a strip narrower than `side_m`, or such a gap if `side_m` is negative.
    """
    count = int(group[-1]) + 1
    polygons, source = single_polygons(polygons)
    points_m = shapely.get_coordinates(polygons).view(complex).ravel()
    first_point = np.append(0, np.cumsum(shapely.get_num_coordinates(polygons), dtype=np.int64))
    first_polygon = np.searchsorted(group[source], np.arange(count + 1))
    room = _ROOM * int(np.diff(first_point[first_polygon]).max()) + 64
    edges = np.empty((room + len(points_m), 2), np.int64)
    edges_m, first_edge = np.empty(edges.shape, complex), np.zeros(count + 1, np.int64)
    is_done, is_rough = np.zeros((2, count), bool)
    given = points_m, first_point, first_polygon, is_second[source]
    scratch = np.empty(room, POINT), np.empty(room, EDGE)
    find_edges(is_intersection, *given, *scratch, edges, edges_m, first_edge, is_done)

    total = first_edge[-1]
    corners_m, rings = np.empty(2 * total + 1, complex), np.zeros(total // 3 + 1, RING)
    scratch = np.empty(room, NODE), np.empty(total, LINK)
    found = find_rings(
        edges, edges_m, first_edge, SNAP_M, side_m, *scratch, corners_m, rings, is_done, is_rough
    )
    return _assembled(rings[:found], corners_m, count), is_done, is_rough & is_done


def _assembled(rings: np.ndarray, corners_m: np.ndarray, count: int) -> np.ndarray:
    outcomes = np.full(count, EMPTY)
    order = np.argsort(2 * rings["outer"] + (rings["area_m2"] < 0), kind="stable")
    order = order[rings["outer"][order] >= 0]
    if not len(order):
        return outcomes
    starts, ends = np.append(0, rings["end"])[order], rings["end"][order]
    points_m = corners_m[expand_ranges(starts, ends)[1]].view(float).reshape(-1, 2)
    outer = np.flatnonzero(run_starts(rings["outer"][order]))
    offsets = np.append(0, np.cumsum(ends - starts)), np.append(outer, len(order))
    parts = shapely.from_ragged_array(shapely.GeometryType.POLYGON, points_m, offsets)
    group = rings["group"][order[outer]]
    is_alone = np.bincount(group)[group] == 1
    outcomes[group[is_alone]] = parts[is_alone]
    if not is_alone.all():
        shapely.multipolygons(parts[~is_alone], indices=group[~is_alone], out=outcomes)
    return outcomes
