"""Between `Polygons` and arrays of shapely geometries, for what is left to GEOS."""

import numpy as np
import shapely

from raylaunch.scene.grouping import label_rows, run_starts
from raylaunch.scene.preparation.flat.polygons import Polygons

_POLYGON = shapely.GeometryType.POLYGON


def from_shapes(shapes: np.ndarray) -> Polygons:
    """Without their lines and points."""
    count, source = len(shapes), np.arange(len(shapes))
    while np.any(several := (kind := shapely.get_type_id(shapes)) > _POLYGON):
        parts, index = shapely.get_parts(shapes[several], return_index=True)
        shapes, source = (
            np.append(shapes[~several], parts),
            np.append(source[~several], source[several][index]),
        )
    kept = np.flatnonzero((kind == _POLYGON) & ~shapely.is_empty(shapes))
    kept = kept[np.argsort(source[kept], kind="stable")]
    shapes, source = shapes[kept], source[kept]
    holes = shapely.get_num_interior_rings(shapes)
    part = np.repeat(np.arange(len(shapes)), holes + 1)
    size = shapely.get_num_coordinates(shapes).astype(np.int64)[part]
    size[holes[part] > 0] = shapely.get_num_coordinates(shapely.get_rings(shapes[holes > 0]))
    points_m = np.delete(shapely.get_coordinates(shapes), np.cumsum(size) - 1, axis=0)
    return Polygons.of_rings(points_m, size - 1, run_starts(part), source[part], count)


def to_shapes(polygons: Polygons) -> np.ndarray:
    kind, first = label_rows(2 * polygons.start + (polygons.size > 0))  # a row that is repeated is made once
    polygons, shapes = polygons[first], np.full(len(first), shapely.Polygon())
    row, at = polygons.corners()
    if not len(at):
        return shapes[kind]
    ends = np.flatnonzero(polygons.step[at] < 1)
    starts = np.append(0, ends + 1)
    points_m = polygons.points_m.take(np.insert(at, starts[1:], at[starts[:-1]]), 0)
    outer = np.flatnonzero(polygons.opens_part[at[starts[:-1]]])
    offsets = starts + np.arange(len(starts)), np.append(outer, len(ends))
    parts, owner = shapely.from_ragged_array(_POLYGON, points_m, offsets), row[starts[outer]]
    is_alone = np.bincount(owner)[owner] == 1
    shapes[owner[is_alone]] = parts[is_alone]
    if not is_alone.all():
        shapely.multipolygons(parts[~is_alone], indices=owner[~is_alone], out=shapes)
    return shapes[kind]


def inner_points_m(polygons: Polygons) -> np.ndarray:
    """A point inside each. No row may be empty."""
    return shapely.get_coordinates(shapely.point_on_surface(to_shapes(polygons)))


def intersects(polygons: Polygons, others: Polygons) -> np.ndarray:
    return shapely.intersects(to_shapes(polygons), to_shapes(others))


def are_within(polygons: Polygons, others: Polygons, reach_m: float) -> np.ndarray:
    return shapely.dwithin(to_shapes(polygons), to_shapes(others), reach_m)
