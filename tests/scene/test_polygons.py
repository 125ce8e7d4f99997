"""Arrays of polygons, against Shapely."""

import numpy as np
import pytest
import shapely

from raylaunch.scene.preparation.flat.polygons import Polygons
from raylaunch.scene.preparation.flat.shapes import from_shapes, to_shapes

FRAME = shapely.box(0, 0, 5, 4) - shapely.box(1, 1, 2, 3) - shapely.box(3, 1, 4, 2)
TRIANGLE = shapely.Polygon([(7, 0), (7, 3), (9, 1)])
SHAPES = np.array([FRAME, FRAME.reverse(), TRIANGLE, FRAME | TRIANGLE | shapely.box(1.2, 1.2, 1.8, 2)])


def test_measures_are_those_of_shapely():
    rows = np.array([3, 0, 2, 1, 3])
    polygons, shapes = from_shapes(SHAPES)[rows], SHAPES[rows]
    assert polygons.area_m2 == pytest.approx(shapely.area(shapes))
    assert polygons.perimeters_m() == pytest.approx(shapely.length(shapes))
    assert polygons.centroids_m() == pytest.approx(shapely.get_coordinates(shapely.centroid(shapes)))
    assert np.array_equal(np.hstack(polygons.bounds_m()), shapely.bounds(shapes))
    parts, source = polygons.parts()
    expected, expected_source = shapely.get_parts(shapes, return_index=True)
    assert shapely.equals(to_shapes(parts), expected).all() and np.array_equal(source, expected_source)
    assert parts.area_m2 == pytest.approx(shapely.area(expected))


def test_rows_are_replaced_and_only_areas_are_kept():
    line = shapely.LineString([(0, 0), (1, 1)])
    others = from_shapes(np.array([line, shapely.GeometryCollection([line, TRIANGLE])]))
    found = to_shapes(from_shapes(SHAPES).with_rows(np.array([2, 0]), others))
    assert shapely.equals(found, [TRIANGLE, FRAME, shapely.Polygon(), SHAPES[3]]).all()


def test_outlines_match_from_any_corner_but_only_in_one_place():
    quad_m = np.array([(0, 0), (2, 0), (3, 1), (0, 2.0)])
    others_m = np.array([np.roll(quad_m, 1, axis=0), quad_m[::-1] + 1e-7, quad_m + 1e-5])
    quads = Polygons.of_corners(np.array([quad_m] * 3))
    assert quads.matches(Polygons.of_corners(others_m), 1e-6).tolist() == [True, True, False]
