"""Overlays in which rounding noise leaves no cracks and no hairlines.

Large jobs go to compiled code. GEOS does the small ones, and whatever that code gives up on.
"""

from collections.abc import Callable

import numpy as np
import shapely

from raylaunch.scene.grouping import sort_rows
from raylaunch.scene.preparation.overlay import geos
from raylaunch.scene.preparation.polygons import EMPTY
from raylaunch.scene.threads import by_rows, in_threads, joined, spans_of_runs

_MANY = 1000  # fewer polygons are not worth the wait for compiled code
_POINTS_AT_ONCE, _GEOS_POINTS_AT_ONCE = 24_000, 4000


def union_by(labels: np.ndarray, polygons: np.ndarray, count: int, gap_m: float) -> np.ndarray:
    """The union of each label's polygons, with gaps up to the given width closed."""
    unions = np.full(count, EMPTY)
    is_alone = np.bincount(labels)[labels] == 1
    unions[labels[is_alone]] = polygons[is_alone]
    shared, group = np.unique(labels[~is_alone], return_inverse=True)

    def general(shapes: np.ndarray, own: np.ndarray, _: np.ndarray) -> np.ndarray:
        return geos.unite(own, shapes, gap_m)

    unions[shared] = _overlaid(False, polygons[~is_alone], group, np.zeros(len(group), bool), -gap_m, general)
    return unions


def subtract(polygons: np.ndarray, rows: np.ndarray, cutters: np.ndarray, tolerance_m: float) -> np.ndarray:
    """The polygons, less each cutter from the one in its row."""
    cut, group = np.unique(rows, return_inverse=True)

    def general(shapes: np.ndarray, own: np.ndarray, is_second: np.ndarray) -> np.ndarray:
        unions = geos.unite(own[is_second], shapes[is_second], tolerance_m)
        return geos.subtract(shapes[~is_second], unions, tolerance_m)

    left = polygons.copy()
    left[cut] = _overlaid(False, *_operands(polygons[cut], cutters, group), tolerance_m, general)
    return left


def intersect(polygons: np.ndarray, others: np.ndarray) -> np.ndarray:
    def general(shapes: np.ndarray, _: np.ndarray, is_second: np.ndarray) -> np.ndarray:
        return geos.intersect(shapes[~is_second], shapes[is_second])

    return _overlaid(True, *_operands(polygons, others, np.arange(len(others))), 0.0, general)


def _operands(
    firsts: np.ndarray, seconds: np.ndarray, group: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    is_second = np.arange(len(firsts) + len(seconds)) >= len(firsts)
    return np.append(firsts, seconds), np.append(np.arange(len(firsts)), group), is_second


def _overlaid(
    is_intersection: bool,
    polygons: np.ndarray,
    group: np.ndarray,
    is_second: np.ndarray,
    side_m: float,
    general: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray],
) -> np.ndarray:
    """As `compiled.overlaid`, for polygons in any order. `general` does the same for some of the groups."""
    if not len(group):
        return polygons
    order = sort_rows(group)
    polygons, group, is_second = polygons[order], group[order], is_second[order]

    def plainly(rows: slice) -> np.ndarray:
        return general(polygons[rows], group[rows], is_second[rows])

    def quickly(rows: slice) -> np.ndarray:
        own = group[rows] - group[rows.start]
        outcomes, is_done, is_rough = overlaid(is_intersection, polygons[rows], own, is_second[rows], side_m)
        if is_rough.any():
            outcomes[is_rough] = geos.without_hairlines(outcomes[is_rough], side_m)
        if (is_left := ~is_done[own]).any():
            outcomes[~is_done] = general(polygons[rows][is_left], own[is_left], is_second[rows][is_left])
        return outcomes

    points = np.cumsum(by_rows(shapely.get_num_coordinates, polygons, size=100_000))
    # GEOS intersects detailed outlines quickly, but is slow to offset them.
    if max(len(polygons), 0 if is_intersection else points[-1] // 4) < _MANY:
        return joined(in_threads(plainly, spans_of_runs(group, points, _GEOS_POINTS_AT_ONCE)))
    from raylaunch.scene.preparation.overlay.compiled import overlaid

    return joined(in_threads(quickly, spans_of_runs(group, points, _POINTS_AT_ONCE)))
