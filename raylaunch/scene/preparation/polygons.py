"""Arrays of shapely polygons, combined so that rounding noise leaves no cracks and no hairlines."""

from collections.abc import Callable

import numpy as np
import shapely

from raylaunch.scene.boxes import Boxes, touching
from raylaunch.scene.grouping import length, max_by, min_by, rank_within, run_starts
from raylaunch.scene.preparation.planes import Planes

EMPTY = shapely.Polygon()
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
    return grow(grow(polygons, -width_m / 2), width_m / 2)


def subtract(polygons: np.ndarray, cutters: np.ndarray, tolerance_m: float) -> np.ndarray:
    if not len(polygons):
        return polygons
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


def _overlay(operation: Callable[..., np.ndarray], *operands: np.ndarray, **options: int) -> np.ndarray:
    """Floating-point overlay can fail on slivers. On mended polygons and a fine grid it cannot."""
    try:
        return operation(*operands, **options)
    except shapely.errors.GEOSException:
        if len(operands[0]) == 1:
            return operation(*map(_mended, operands), grid_size=_GRID_M, **options)
    halves = zip(*(np.array_split(operand, 2) for operand in operands), strict=True)
    return np.concatenate([_overlay(operation, *half, **options) for half in halves])


def _mended(geometries: np.ndarray) -> np.ndarray:
    """Valid polygons, without the lines and points that an intersection leaves."""
    return shapely.buffer(shapely.make_valid(geometries, method="structure", keep_collapsed=False), 0)


def union_by(labels: np.ndarray, polygons: np.ndarray, count: int, gap_m: float) -> np.ndarray:
    """The union of each label's polygons, with gaps up to the given width closed."""
    unions = np.full(count, EMPTY)
    if not len(labels):
        return unions
    order = np.argsort(labels, kind="stable")
    labels, polygons = labels[order], polygons[order]
    size, column = np.bincount(labels)[labels], rank_within(labels)
    unions[labels[size == 1]] = polygons[size == 1]
    width = 1 << np.ceil(np.log2(size)).astype(int)
    for columns in np.unique(width[size > 1]):
        rows = np.flatnonzero(width == columns)
        starts = run_starts(labels[rows])
        table = np.full((starts.sum(), columns), None)
        table[np.cumsum(starts) - 1, column[rows]] = grow(polygons[rows], gap_m / 2)
        unions[labels[rows[starts]]] = grow(_overlay(shapely.union_all, table, axis=1), -gap_m / 2)
    return unions


def neighbours(polygons: np.ndarray, labels: np.ndarray, reach_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of polygons with the same label whose bounds come within reach, each pair once."""
    rows = np.flatnonzero(np.bincount(labels)[labels] > 1)
    bounds_m, apart = shapely.bounds(polygons[rows]), 1e4 * labels[rows]
    boxes = np.column_stack([apart, bounds_m[:, :2]]), np.column_stack([apart, bounds_m[:, 2:] + reach_m])
    a, b = touching(boxes, boxes)
    return rows[a[a < b]], rows[b[a < b]]


def has_width(polygons: np.ndarray, width_m: float) -> np.ndarray:
    return shapely.area(polygons) > width_m / 2 * shapely.length(polygons)


def split_parts(geometries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The single polygons in the geometries, and where each came from."""
    source = np.arange(len(geometries))
    while np.any(several := shapely.get_type_id(geometries) > shapely.GeometryType.POLYGON):
        parts, index = shapely.get_parts(geometries[several], return_index=True)
        geometries = np.concatenate([geometries[~several], parts])
        source = np.concatenate([source[~several], source[several][index]])
    kept = np.flatnonzero(shapely.area(geometries) > 0)
    kept = kept[np.argsort(source[kept], kind="stable")]
    return geometries[kept], source[kept]


def outlines(polygons: np.ndarray, tolerance_m: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start, end and polygon of every straight edge, with the inside on its left."""
    polygons = polygons.copy()
    detailed = shapely.get_num_coordinates(polygons) > 5
    polygons[detailed] = shapely.simplify(polygons[detailed], tolerance_m)
    rings, polygon = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
    points_m, ring = shapely.get_coordinates(rings, return_index=True)
    kept = ~run_starts(ring)
    while True:  # Douglas and Peucker's method leaves a few points in mid-edge
        points_m, ring = points_m[kept], ring[kept]
        rank, size = rank_within(ring), np.bincount(ring)[ring]
        first = np.arange(len(ring)) - rank
        before, after = first + (rank - 1) % size, first + (rank + 1) % size
        chord_m, out_m = points_m[after] - points_m[before], points_m - points_m[before]
        bulge_m2 = np.abs(chord_m[:, 0] * out_m[:, 1] - chord_m[:, 1] * out_m[:, 0])
        straight = (bulge_m2 <= tolerance_m * length(chord_m)) & (size > 3)
        kept = ~straight | (straight[before] & (rank > 0)) | (straight[after] & (rank == size - 1))
        if kept.all():
            return points_m, points_m[after], polygon[ring]


def corners_in_space(
    polygons: np.ndarray, plane: np.ndarray, planes: Planes
) -> tuple[np.ndarray, np.ndarray]:
    """Every vertex in three dimensions, and its polygon."""
    flat_m, index = shapely.get_coordinates(polygons, return_index=True)
    return planes.lift(plane[index], flat_m), index


def boxes_in_space(polygons: np.ndarray, plane: np.ndarray, planes: Planes) -> Boxes:
    points_m, index = corners_in_space(polygons, plane, planes)
    return min_by(index, points_m, len(polygons)), max_by(index, points_m, len(polygons))


def project(polygons: np.ndarray, plane: np.ndarray, target: np.ndarray, planes: Planes) -> np.ndarray:
    """The polygons' shadows on other planes."""
    points_m, index = corners_in_space(polygons, plane, planes)
    shadows = shapely.set_coordinates(polygons.copy(), planes.flatten(target[index], points_m))
    broken = ~shapely.is_valid(shadows)
    shadows[broken] = shapely.make_valid(shadows[broken], method="structure", keep_collapsed=False)
    return shadows
