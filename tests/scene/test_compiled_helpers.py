"""The short cuts that large buildings take, against the plain way."""

from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from scene_shapes import facet_areas
from shapely.affinity import rotate

from benchmarks.scene_preparation import larger_building
from raylaunch.scene import boxes
from raylaunch.scene.grouping import sort_rows
from raylaunch.scene.preparation import polygons
from raylaunch.scene.preparation.rectilinear import DIFFERENCE, INTERSECTION, overlaid
from raylaunch.scene.scene import prepare_scene


@pytest.mark.parametrize(("count", "dimensions"), [(1, 2), (5, 3), (333, 3), (5000, 6)])
def test_the_tree_finds_every_pair_of_boxes(monkeypatch, count, dimensions):
    random = np.random.default_rng(count)
    low = [random.integers(9, size=(size, dimensions)).astype(float) for size in (700, count)]
    sets = [(each, each + random.integers(5, size=each.shape)) for each in low]
    expected = boxes.touching(*sets)
    monkeypatch.setattr(boxes, "_ALL_PAIRS_LIMIT", 0)
    monkeypatch.setattr(boxes, "_QUERIES", 200)
    found = np.array(boxes.touching(*sets))
    assert found.size and np.array_equal(found[:, np.lexsort(found[::-1])], expected)


def blocks(random):
    corners = random.integers(12, size=(random.integers(1, 7), 2))
    return shapely.union_all(
        shapely.box(*corners.T, *(corners + random.integers(1, 8, size=corners.shape)).T)
    )


@pytest.mark.parametrize(
    ("operation", "second", "plain"),
    [
        (DIFFERENCE, 1, shapely.difference),
        (INTERSECTION, 1, shapely.intersection),
        (DIFFERENCE, 0, shapely.union),
    ],
)
def test_overlays_on_a_grid_are_those_of_geos(operation, second, plain):
    random = np.random.default_rng(0)
    pairs = np.array([[blocks(random), blocks(random)] for _ in range(400)])
    degrees = random.choice([0, 20, -131.7], len(pairs))
    turned = np.vectorize(lambda shape, angle: rotate(shape, angle, (3, -50)), otypes=[object])
    group, is_second = np.divmod(np.arange(pairs.size), 2)
    found, is_done = overlaid(
        operation, turned(pairs, degrees[:, None]).ravel(), group, is_second * second, 1e-4
    )
    assert is_done.mean() > 0.8 and shapely.is_valid(found).all()
    expected, found = plain(*pairs.T)[is_done], shapely.set_precision(turned(found, -degrees), 1e-6)[is_done]
    assert shapely.area(shapely.symmetric_difference(found, shapely.buffer(expected, 0))).max() < 1e-9


@pytest.mark.parametrize("other", [shapely.box(1.00005, 0, 2, 1), shapely.Polygon([(0, 0), (3, 0), (0, 3)])])
def test_a_hairline_or_a_slanting_edge_is_left_to_geos(other):
    shapes = np.array([shapely.box(0, 0, 1, 1), other])
    assert not overlaid(DIFFERENCE, shapes, np.zeros(2, int), np.zeros(2, int), 1e-4)[1].any()


def test_packed_sorting_is_lexsort():
    random, count = np.random.default_rng(0), 6000
    floats = random.choice([np.nan, -0.0, 0.0, np.inf, 1.5, -2], count)
    few, wide = random.integers(-3, 3, count), random.integers(-(2**62), 2**62, count)
    for columns in (
        (few, floats),
        (floats > 0, few, wide),
        (few, *(random.permutation(count) // 2 for _ in range(6))),
    ):
        assert np.array_equal(sort_rows(*columns), np.lexsort(columns[::-1]))


def test_a_large_building_is_the_same_on_any_threads_and_without_the_short_cuts(monkeypatch):
    def prepared(threads):
        monkeypatch.setattr("raylaunch.scene.threads._threads", lambda: threads)
        return prepare_scene(larger_building(10_000)).geometry

    one, three = prepared(1), prepared(3)
    monkeypatch.setattr(polygons, "_MANY", 10**9)
    plain = prepared(1)
    for name, values in vars(one).items():
        np.testing.assert_array_equal(values, getattr(three, name))
    found, expected = (
        np.bincount(each.facet_plane, facet_areas(SimpleNamespace(geometry=each))) for each in (one, plain)
    )
    assert found == pytest.approx(expected, abs=1e-3)  # of each plane, however it is cut into facets
    assert np.sort(one.wedge_length_m) == pytest.approx(np.sort(plain.wedge_length_m), abs=2e-4)
