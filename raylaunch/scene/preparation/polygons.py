"""Measure, move and take apart arrays of shapely polygons."""

from functools import partial

import numpy as np
import shapely

from raylaunch.scene.boxes import NORTH, Boxes, touching, turned
from raylaunch.scene.grouping import least, length, max_by, min_by, most, rank_within, run_starts, sum_by
from raylaunch.scene.preparation.planes import Planes
from raylaunch.scene.threads import by_rows

EMPTY = shapely.Polygon()
_SLIGHT_M2 = 1e-10
_PARALLEL_RAD = 1e-13  # planes this close to parallel have the same coordinates


def neighbours(polygons: np.ndarray, labels: np.ndarray, reach_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of polygons with the same label whose bounds come within reach, each pair once."""
    rows = np.flatnonzero(np.bincount(labels)[labels] > 1)
    bounds_m, group = shapely.bounds(polygons[rows]), labels[rows]
    boxes = bounds_m[:, :2], bounds_m[:, 2:] + reach_m
    a, b = touching(boxes, boxes, (group, group))
    return rows[a[a < b]], rows[b[a < b]]


def has_width(polygons: np.ndarray, width_m: float) -> np.ndarray:
    return shapely.area(polygons) > width_m / 2 * shapely.length(polygons)


def single_polygons(geometries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The polygons in the geometries, in order, and where each came from."""
    source = np.arange(len(geometries))
    while np.any(several := (kind := shapely.get_type_id(geometries)) > shapely.GeometryType.POLYGON):
        parts, index = shapely.get_parts(geometries[several], return_index=True)
        geometries = np.concatenate([geometries[~several], parts])
        source = np.concatenate([source[~several], source[several][index]])
    kept = np.flatnonzero(kind == shapely.GeometryType.POLYGON)
    kept = kept[np.argsort(source[kept], kind="stable")]
    return geometries[kept], source[kept]


def split_parts(geometries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of the single polygons that have an area, and where each came from."""
    polygons, source = single_polygons(geometries)
    kept = by_rows(shapely.area, polygons) > 0
    return polygons[kept], source[kept]


def polygons_of(rings_m: np.ndarray) -> np.ndarray:
    """From (n, corners, 2), in half the time of `shapely.polygons`."""
    count, corners, _ = rings_m.shape
    if not count:
        return np.empty(0, object)
    points_m, first = rings_m[:, [*range(corners), 0]].reshape(-1, 2), np.arange(count + 1)
    return shapely.from_ragged_array(shapely.GeometryType.POLYGON, points_m, (first * (corners + 1), first))


def convex_hulls(points_m: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Of each group's points, which follow each other. Four are mostly a quad already, in some order."""
    size = np.bincount(group)
    hulls, rows = np.full(len(size), None), np.flatnonzero(size == 4)
    quads_m = points_m[size[group] == 4].reshape(-1, 4, 2)
    for order in ([0, 1, 3, 2], [0, 1, 2, 3], [0, 2, 1, 3]):
        turns_m2 = _turns_m2(quads_m[:, order])
        is_convex = (least(turns_m2) > _SLIGHT_M2) | (most(turns_m2) < -_SLIGHT_M2)
        hulls[rows[is_convex]] = polygons_of(quads_m[is_convex][:, order])
        rows, quads_m = rows[~is_convex], quads_m[~is_convex]
    is_left = size != 4
    is_left[rows] = True
    if is_left.any():
        lines = shapely.linestrings(
            points_m[is_left[group]], indices=(np.cumsum(is_left) - 1)[group[is_left[group]]]
        )
        hulls[is_left] = shapely.convex_hull(lines)
    return hulls


def _turns_m2(quads_m: np.ndarray) -> np.ndarray:
    sides_m = quads_m[:, [1, 2, 3, 0]] - quads_m
    onward_m = sides_m[:, [1, 2, 3, 0]]
    return sides_m[..., 0] * onward_m[..., 1] - sides_m[..., 1] * onward_m[..., 0]


def centroids_m(polygons: np.ndarray) -> np.ndarray:
    return by_rows(_centroids_m, polygons)


def _centroids_m(polygons: np.ndarray) -> np.ndarray:
    """Those of quads and triangles are worked out here, which spares making a point of each."""
    size = shapely.get_num_coordinates(polygons)
    is_plain = (size <= 5) & (shapely.get_type_id(polygons) == shapely.GeometryType.POLYGON)
    is_plain &= shapely.area(polygons) > _SLIGHT_M2
    first = np.cumsum(size[is_plain]) - size[is_plain]
    a, b, c, d = shapely.get_coordinates(polygons[is_plain]).take(first + np.arange(4)[:, None], 0)
    b, c, d = b - a, c - a, d - a
    one, other = (p[:, :1] * q[:, 1:] - p[:, 1:] * q[:, :1] for p, q in ((b, c), (c, d)))
    found_m = np.empty((len(polygons), 2))
    found_m[is_plain] = a + (c + (one * b + other * d) / (one + other)) / 3
    found_m[~is_plain] = shapely.get_coordinates(shapely.centroid(polygons[~is_plain]))
    return found_m


def outlines(polygons: np.ndarray, tolerance_m: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start, end and polygon of every straight edge, with the inside on its left."""
    return by_rows(partial(_outlines, tolerance_m=tolerance_m), polygons, np.arange(len(polygons)))


def _outlines(polygons: np.ndarray, numbers: np.ndarray, tolerance_m: float) -> tuple[np.ndarray, ...]:
    is_detailed, polygons = shapely.get_num_coordinates(polygons) > 5, polygons.copy()
    polygons[is_detailed] = shapely.simplify(polygons[is_detailed], tolerance_m)
    has_holes = np.zeros(len(polygons), bool)
    has_holes[is_detailed] = shapely.get_num_interior_rings(polygons[is_detailed]) > 0
    rings, owner = shapely.get_rings(shapely.orient_polygons(polygons[has_holes]), return_index=True)
    polygon = np.append(numbers[has_holes][owner], numbers[~has_holes])
    order = np.argsort(polygon, kind="stable")
    polygon, is_plain = polygon[order], order >= len(rings)
    points_m, ring = shapely.get_coordinates(np.append(rings, polygons[~has_holes])[order], return_index=True)
    # Without holes, a polygon is its own ring, and is turned round here, which is quicker.
    rank, size = rank_within(ring), np.bincount(ring)[ring]
    arms_m = points_m - points_m.take(np.arange(len(ring)) - rank, 0)
    turn_m2 = arms_m[:-1, 0] * arms_m[1:, 1] - arms_m[:-1, 1] * arms_m[1:, 0]
    is_clockwise = is_plain & (sum_by(ring[:-1], turn_m2, len(polygon)) < 0)
    points_m = points_m.take(np.arange(len(ring)) + is_clockwise[ring] * (size - 1 - 2 * rank), 0)
    kept = ~run_starts(ring)
    while True:  # Douglas and Peucker's method leaves a few points in mid-edge
        points_m, ring = points_m.compress(kept, 0), ring[kept]
        rank, size = rank_within(ring), np.bincount(ring)[ring]
        first = np.arange(len(ring)) - rank
        before, after = first + (rank - 1) % size, first + (rank + 1) % size
        before_m, after_m = points_m.take(before, 0), points_m.take(after, 0)
        chord_m, out_m = after_m - before_m, points_m - before_m
        bulge_m2 = np.abs(chord_m[:, 0] * out_m[:, 1] - chord_m[:, 1] * out_m[:, 0])
        straight = (bulge_m2 <= tolerance_m * length(chord_m)) & (size > 3)
        kept = ~straight | (straight[before] & (rank > 0)) | (straight[after] & (rank == size - 1))
        if kept.all():
            return points_m, after_m, polygon[ring]


def corners_in_space(
    polygons: np.ndarray, plane: np.ndarray, planes: Planes
) -> tuple[np.ndarray, np.ndarray]:
    """Every vertex in three dimensions, and its polygon."""
    flat_m, index = shapely.get_coordinates(polygons, return_index=True)
    return planes.lift(plane[index], flat_m), index


def boxes_in_space(
    polygons: np.ndarray, plane: np.ndarray, planes: Planes, heading: np.ndarray = NORTH
) -> Boxes:
    def boxes(some: np.ndarray, plane: np.ndarray) -> Boxes:
        points_m, index = corners_in_space(some, plane, planes)
        points_m = turned(points_m, heading).T
        return min_by(index, points_m, len(some)), max_by(index, points_m, len(some))

    return by_rows(boxes, polygons, plane)


def project(polygons: np.ndarray, plane: np.ndarray, target: np.ndarray, planes: Planes) -> np.ndarray:
    """The polygons' shadows on other planes."""
    shadows = polygons.copy()
    tilt = np.abs(planes.axes.take(plane, 0) - planes.axes.take(target, 0)).reshape(-1, 6)
    rows = np.flatnonzero(most(tilt) > _PARALLEL_RAD)
    shadows[rows] = by_rows(
        partial(_project, planes=planes), polygons[rows], plane[rows], target[rows], size=3000
    )
    return shadows


def _project(polygons: np.ndarray, plane: np.ndarray, target: np.ndarray, planes: Planes) -> np.ndarray:
    points_m, index = corners_in_space(polygons, plane, planes)
    shadows = shapely.set_coordinates(polygons.copy(), planes.flatten(target[index], points_m))
    detailed = np.flatnonzero(np.bincount(index) > 5)  # rounding can cross rings that touch
    broken = detailed[~shapely.is_valid(shadows[detailed])]
    shadows[broken] = shapely.make_valid(shadows[broken], method="structure", keep_collapsed=False)
    return shadows
