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
from raylaunch.scene.preparation.flat.shapes import from_shapes, to_shapes
from raylaunch.scene.preparation.overlay import operations
from raylaunch.scene.preparation.overlay.compiled import overlaid
from raylaunch.scene.scene import prepare_scene


@pytest.mark.parametrize(("count", "dimensions"), [(1, 2), (5, 3), (333, 3), (5000, 6)])
@pytest.mark.parametrize("group_count", [1, 40])
def test_the_trees_find_every_pair_of_boxes(monkeypatch, count, dimensions, group_count):
    random = np.random.default_rng(count)
    low = [random.integers(9, size=(size, dimensions)).astype(float) for size in (700, count)]
    sets = (a, a_high), (b, b_high) = [(each, each + random.integers(5, size=each.shape)) for each in low]
    groups = tuple(random.integers(group_count, size=len(each)) for each in low)
    touch = ((a[:, None] <= b_high) & (a_high[:, None] >= b)).all(axis=2) & np.equal.outer(*groups)
    monkeypatch.setattr(boxes, "_QUERIES", 200)
    for limit in (0, 10**9):
        monkeypatch.setattr(boxes, "_ALL_PAIRS_LIMIT", limit)
        found = np.array(boxes.touching(*sets, groups))
        assert found.size and np.array_equal(found[:, np.lexsort(found[::-1])], np.nonzero(touch))


def blocks(random):
    corners = random.integers(12, size=(random.integers(1, 7), 2))
    return shapely.union_all(
        shapely.box(*corners.T, *(corners + random.integers(1, 8, size=corners.shape)).T)
    )


def shards(random):
    """Triangles on a coarse grid, which meet in every way: in corners, along edges and three at a point."""
    triangles = shapely.polygons(random.integers(7, size=(random.integers(2, 7), 3, 2)))
    return shapely.union_all([shapely.box(2, 2, 3, 3), *triangles[shapely.area(triangles) > 0]])


def chequers(random):
    """Holes, islands in them, and rings that touch."""
    corners = np.argwhere(random.random((9, 9)) < 0.7)
    return shapely.union_all(shapely.box(*corners.T, *(corners + 1).T))


@pytest.mark.parametrize("shape", [blocks, shards, chequers])
@pytest.mark.parametrize(
    ("is_intersection", "has_second", "plain"),
    [(False, True, shapely.difference), (True, True, shapely.intersection), (False, False, shapely.union)],
)
def test_compiled_overlays_are_those_of_geos(shape, is_intersection, has_second, plain):
    random = np.random.default_rng(0)
    pairs = np.array([[shape(random), shape(random)] for _ in range(200)])
    pairs[::2] = shapely.reverse(pairs[::2])
    degrees = random.choice([0, 90, 20, -131.7], len(pairs))
    turned = np.vectorize(lambda shape, angle: rotate(shape, angle, (3, -50)), otypes=[object])
    group, side = np.divmod(np.arange(pairs.size), 2)
    operands = from_shapes(turned(pairs, degrees[:, None]).ravel())
    outcomes, is_done, _ = overlaid(is_intersection, operands, group, (side > 0) & has_second, 0.0)
    found = to_shapes(outcomes)
    assert is_done.all() and shapely.is_valid(found).all()
    expected, points = plain(*pairs.T), random.uniform(0, 12, (300, 2))
    assert outcomes.area_m2 == pytest.approx(shapely.area(expected), abs=1e-8)
    is_in = shapely.contains_xy(turned(found, -degrees)[:, None], *points.T)
    assert np.array_equal(is_in, shapely.contains_xy(expected[:, None], *points.T))


@pytest.mark.parametrize("degrees", [0, 33])
def test_compiled_overlays_leave_no_hairlines(monkeypatch, degrees):
    def boxes_m(*bounds_m):
        return from_shapes(np.array([rotate(shapely.box(*each), degrees, (0, 0)) for each in bounds_m]))

    monkeypatch.setattr(operations, "_MANY", 0)
    # A strip that stands alone, one that hangs on what is left, and one that is wide enough to stay
    cutters = boxes_m((5e-5, -1, 2, 2), (5e-5, 0.5, 2, 2), (2e-4, 0.5, 2, 2))
    left = operations.subtract(boxes_m(*[(0, 0, 1, 1)] * 3), np.arange(3), cutters, 1e-4)
    assert left.perimeters_m() == pytest.approx([0, 3, 4])
    pairs = boxes_m((0, 0, 1, 1), (1.00005, 0, 2, 1), (0, 0, 1, 1), (1.0002, 0, 2, 1))
    unions = operations.union_by(np.array([0, 0, 1, 1]), pairs, 2, 1e-4)
    assert unions.perimeters_m() == pytest.approx([6, 7.9996])


def test_an_overlay_with_too_many_crossings_is_left_to_geos(monkeypatch):
    monkeypatch.setattr(operations, "_MANY", 0)
    at = np.arange(40)
    bars = from_shapes(np.append(shapely.box(at, -1, at + 0.5, 40), shapely.box(-1, at, 40, at + 0.5)))
    assert not overlaid(False, bars, np.zeros(80, int), np.zeros(80, bool), 0.0)[1].any()
    union = operations.union_by(np.zeros(80, int), bars, 1, 1e-4)
    assert union.area_m2 == pytest.approx([80 * 41 * 0.5 - 40 * 40 * 0.25])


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
    monkeypatch.setattr(operations, "_MANY", 10**9)
    plain = prepared(1)
    for name, values in vars(one).items():
        np.testing.assert_array_equal(values, getattr(three, name))
    found, expected = (
        np.bincount(each.facet_plane, facet_areas(SimpleNamespace(geometry=each))) for each in (one, plain)
    )
    assert found == pytest.approx(expected, abs=1e-3)  # of each plane, however it is cut into facets
    assert np.sort(one.wedge_length_m) == pytest.approx(np.sort(plain.wedge_length_m), abs=2e-4)
