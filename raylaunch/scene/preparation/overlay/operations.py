"""Overlays in which rounding noise leaves no cracks and no hairlines.

Large jobs go to compiled code. GEOS does the small ones, and whatever that code gives up on.
"""

from collections.abc import Callable

import numpy as np

from raylaunch.scene.grouping import sort_rows
from raylaunch.scene.preparation.flat.polygons import Polygons
from raylaunch.scene.preparation.flat.shapes import from_shapes, to_shapes
from raylaunch.scene.preparation.overlay import geos
from raylaunch.scene.threads import in_threads, joined, spans_of_runs

_MANY = 1000  # fewer polygons are not worth the wait for compiled code
_POINTS_AT_ONCE, _GEOS_POINTS_AT_ONCE = 24_000, 4000


def union_by(labels: np.ndarray, polygons: Polygons, count: int, gap_m: float) -> Polygons:
    """The union of each label's polygons, with gaps up to the given width closed."""
    is_alone = np.bincount(labels)[labels] == 1
    shared, group = np.unique(labels[~is_alone], return_inverse=True)

    def general(shapes: np.ndarray, own: np.ndarray, _: np.ndarray) -> np.ndarray:
        return geos.unite(own, shapes, gap_m)

    unions = _overlaid(False, polygons[~is_alone], group, np.zeros(len(group), bool), -gap_m, general)
    return Polygons.empty(count).with_rows(
        np.append(labels[is_alone], shared), joined([polygons[is_alone], unions])
    )


def subtract(polygons: Polygons, rows: np.ndarray, cutters: Polygons, tolerance_m: float) -> Polygons:
    """The polygons, less each cutter from the one in its row."""
    cut, group = np.unique(rows, return_inverse=True)

    def general(shapes: np.ndarray, own: np.ndarray, is_second: np.ndarray) -> np.ndarray:
        unions = geos.unite(own[is_second], shapes[is_second], tolerance_m)
        return geos.subtract(shapes[~is_second], unions, tolerance_m)

    return polygons.with_rows(
        cut, _overlaid(False, *_operands(polygons[cut], cutters, group), tolerance_m, general)
    )


def intersect(polygons: Polygons, others: Polygons) -> Polygons:
    def general(shapes: np.ndarray, _: np.ndarray, is_second: np.ndarray) -> np.ndarray:
        return geos.intersect(shapes[~is_second], shapes[is_second])

    return _overlaid(True, *_operands(polygons, others, np.arange(len(others))), 0.0, general)


def _operands(
    firsts: Polygons, seconds: Polygons, group: np.ndarray
) -> tuple[Polygons, np.ndarray, np.ndarray]:
    is_second = np.arange(len(firsts) + len(seconds)) >= len(firsts)
    return joined([firsts, seconds]), np.append(np.arange(len(firsts)), group), is_second


def _overlaid(
    is_intersection: bool,
    polygons: Polygons,
    group: np.ndarray,
    is_second: np.ndarray,
    side_m: float,
    general: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray],
) -> Polygons:
    """As `compiled.overlaid`, for polygons in any order. `general` does the same by GEOS."""
    if not len(group):
        return polygons
    order = sort_rows(group)
    polygons, group, is_second = polygons[order], group[order], is_second[order]

    def plainly(rows: slice | np.ndarray) -> Polygons:
        return from_shapes(general(geos.valid(to_shapes(polygons[rows])), group[rows], is_second[rows]))

    def quickly(rows: slice) -> Polygons:
        own = group[rows] - group[rows.start]
        outcomes, is_done, is_rough = overlaid(is_intersection, polygons[rows], own, is_second[rows], side_m)
        if is_rough.any():
            smooth = geos.without_hairlines(to_shapes(outcomes[is_rough]), side_m)
            outcomes = outcomes.with_rows(is_rough, from_shapes(smooth))
        if not is_done.all():
            outcomes = outcomes.with_rows(~is_done, plainly(rows.start + np.flatnonzero(~is_done[own])))
        return outcomes

    points = np.cumsum(polygons.size)
    # GEOS intersects detailed outlines quickly, but is slow to offset them.
    if max(len(polygons), 0 if is_intersection else points[-1] // 3) < _MANY:
        return joined(in_threads(plainly, spans_of_runs(group, points, _GEOS_POINTS_AT_ONCE)))
    from raylaunch.scene.preparation.overlay.compiled import overlaid

    return joined(in_threads(quickly, spans_of_runs(group, points, _POINTS_AT_ONCE)))
