"""Overlays and offsets by GEOS, with guards against the ways in which it fails on slivers."""

from collections.abc import Callable

import numpy as np
import shapely

from raylaunch.scene.grouping import rank_within, run_starts

_GRID_M = 1e-9


def grow(polygons: np.ndarray, distance_m: float) -> np.ndarray:
    """Offset every edge and keep the corners sharp, so that the opposite offset restores them."""
    with np.errstate(divide="ignore", invalid="ignore"):  # GEOS trips these flags on parallel edges
        grown = shapely.buffer(polygons, distance_m, join_style="mitre", mitre_limit=100)
    if distance_m < 0:
        # Near a pinch, GEOS can return a crossed ring, or lose the whole polygon.
        rows = np.flatnonzero(shapely.get_num_coordinates(polygons) > 5)
        lost_m2 = shapely.area(polygons[rows]) - shapely.area(grown[rows])
        lost = rows[lost_m2 > -2 * distance_m * shapely.length(polygons[rows])]
        grown[lost] = polygons[lost]
        crossed = rows[~shapely.is_valid(grown[rows])]
        grown[crossed] = _mended(grown[crossed])
    return grown


def without_hairlines(polygons: np.ndarray, width_m: float) -> np.ndarray:
    """Without the strips that are narrower, or without such gaps if the width is negative."""
    return grow(grow(polygons, -width_m / 2), width_m / 2)


def subtract(polygons: np.ndarray, cutters: np.ndarray, tolerance_m: float) -> np.ndarray:
    left = without_hairlines(_overlay(shapely.difference, polygons, cutters), tolerance_m)
    # Where edges all but coincide, floating-point overlay can take inside for outside, and not say so.
    least_m2 = shapely.area(polygons) - shapely.area(cutters) - tolerance_m * shapely.length(polygons)
    wrong = (shapely.area(left) < least_m2) | shapely.contains(cutters, shapely.point_on_surface(left))
    if wrong.any():
        on_grid = shapely.difference(_mended(polygons[wrong]), _mended(cutters[wrong]), grid_size=_GRID_M)
        left[wrong] = without_hairlines(on_grid, tolerance_m)
    return left


def intersect(polygons: np.ndarray, others: np.ndarray) -> np.ndarray:
    return _overlay(shapely.intersection, polygons, others)


def unite(labels: np.ndarray, polygons: np.ndarray, gap_m: float) -> np.ndarray:
    """A union for each run of equal labels, with gaps up to the given width closed."""
    starts = run_starts(labels)
    unions, group, column = polygons[starts], np.cumsum(starts) - 1, rank_within(labels)
    width = 1 << np.ceil(np.log2(np.bincount(group)[group])).astype(int)
    for columns in np.unique(width[width > 1]):
        rows = np.flatnonzero(width == columns)
        table = np.full((starts[rows].sum(), columns), None)
        table[np.cumsum(starts[rows]) - 1, column[rows]] = grow(polygons[rows], gap_m / 2)
        unions[group[rows[starts[rows]]]] = grow(_overlay(shapely.union_all, table, axis=1), -gap_m / 2)
    return unions


def _overlay(operation: Callable[..., np.ndarray], *operands: np.ndarray, **options: int) -> np.ndarray:
    """Floating-point overlay can fail on slivers. On mended polygons and a fine grid it cannot."""
    try:
        return operation(*operands, **options)
    except shapely.errors.GEOSException:
        if len(operands[0]) == 1:
            return operation(*map(_mended, operands), grid_size=_GRID_M, **options)
    halves = zip(*(np.array_split(operand, 2) for operand in operands), strict=True)
    return np.concatenate([_overlay(operation, *half, **options) for half in halves])


def valid(shapes: np.ndarray) -> np.ndarray:
    """Rounding can cross rings that touch, as when they are moved to another plane."""
    detailed = np.flatnonzero(shapely.get_num_coordinates(shapes) > 5)
    broken, shapes = detailed[~shapely.is_valid(shapes[detailed])], shapes.copy()
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes


def _mended(geometries: np.ndarray) -> np.ndarray:
    """Valid polygons, without the lines and points that an intersection leaves."""
    return shapely.buffer(shapely.make_valid(geometries, method="structure", keep_collapsed=False), 0)
