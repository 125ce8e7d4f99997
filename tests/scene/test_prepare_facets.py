import dataclasses

import numpy as np
import pytest
import shapely
from scene_shapes import (
    both_ways,
    box,
    build,
    check_contract,
    extrude,
    facet_areas,
    flipped,
    half_flipped,
    hits,
    quad,
    turned,
    wall,
)

from raylaunch.errors import RaylaunchError
from raylaunch.physics.materials import Material
from raylaunch.scene.boxes import touching
from raylaunch.scene.mesh import Mesh
from raylaunch.scene.scene import Scene, prepare_scene

ROOM = box((0, 0, 0), (6, 4, 3))
FINE_ROOM = box((0, 0, 0), (6, 4, 3), (25, 40))
FAR_M = np.array([5e5, 5.4e6, 0])


def jittered(triangles, size_m):
    return triangles + np.random.default_rng(1).uniform(-size_m, size_m, triangles.shape)


@pytest.mark.parametrize(
    "triangles",
    [
        ROOM,
        FINE_ROOM,
        half_flipped(FINE_ROOM),
        both_ways(ROOM),
        np.concatenate([ROOM, FINE_ROOM]),
        turned(FINE_ROOM, 31) + FAR_M,
        jittered(turned(FINE_ROOM, 31), 1e-7),
        (turned(FINE_ROOM, 31) + 40).astype(np.float32).astype(float),
        turned(FINE_ROOM, 31).round(6),
        turned(FINE_ROOM, 31).round(4),
        turned(FINE_ROOM, 31).round(3),
    ],
)
def test_a_room_is_six_sheets_however_it_is_written(triangles):
    scene = build(triangles)
    check_contract(scene)
    assert len(scene.geometry.planes) == 6
    assert np.sort(facet_areas(scene)) == pytest.approx([12, 12, 18, 18, 24, 24], rel=1e-3)
    assert not scene.geometry.facet_solid.any()
    assert scene.geometry.wedge_n == pytest.approx([1.5] * 12, abs=1e-3)


def test_clean_planes_are_exact():
    g = build(turned(FINE_ROOM, 31)).geometry
    corners_m = turned(ROOM, 31).reshape(-1, 3) - g.origin_m
    distance_m = np.sort(np.abs(corners_m @ g.planes[:, :3].T - g.planes[:, 3]), axis=1)
    assert distance_m[:, :3].max() < 1e-13


def test_facets_of_a_float32_room_meet():
    tilted = turned(turned(FINE_ROOM, 31)[..., [2, 0, 1]], 17) + 40
    corners_m = build(tilted.astype(np.float32).astype(float)).geometry.facet_corners_m.reshape(-1, 3)
    distance_m = np.sort(np.linalg.norm(corners_m[:, None] - corners_m, axis=2), axis=1)
    assert len(corners_m) == 24
    assert distance_m[:, 2].max() < 1e-9


def test_distant_walls_share_a_plane():
    parts = [wall((x, 0), (x + 2, 0)) for x in range(0, 60, 3)]
    triangles = half_flipped(turned(np.concatenate(parts), 23)).astype(np.float32).astype(float)
    scene = build((triangles[:10], "wood"), triangles[10:])
    assert (len(scene.geometry.planes), len(scene.geometry.facet_plane)) == (1, 20)


def test_a_sliver_joins_its_neighbours_plane():
    sliver = np.array([[(0, 0, 0), (2, 5e-6, -3e-5), (4, 0, 0)]])
    assert len(build(wall((0, 0), (4, 0)), sliver).geometry.planes) == 1


def test_a_finely_cut_curve_does_not_chain_into_one_plane():
    angle = np.linspace(0, 0.5, 2001)
    arc = 20 * np.column_stack([np.cos(angle), np.sin(angle)])
    scene = build(*(wall(arc[k], arc[k + 1]) for k in range(2000)))
    check_contract(scene)
    corners_m = scene.geometry.facet_corners_m + scene.geometry.origin_m
    middle_m = corners_m.mean(axis=1)
    assert np.abs(np.hypot(middle_m[:, 0], middle_m[:, 1]) - 20).max() < 2e-4
    assert facet_areas(scene).sum() == pytest.approx(30, rel=1e-4)
    assert np.all(scene.geometry.wedge_n == 2)


def test_a_wall_with_t_junctions_and_openings_is_a_few_rectangles():
    pieces = [
        quad((0, 0, 0), (2, 0, 0), (0, 0, 3), (3, 7)),
        quad((2, 0, 2), (1, 0, 0), (0, 0, 1), (2, 2)),
        quad((3, 0, 0), (5, 0, 0), (0, 0, 3), (5, 4)),
    ]
    scene = build(turned(np.concatenate(pieces), 40).round(6))
    assert len(facet_areas(scene)) == 3
    assert facet_areas(scene).sum() == pytest.approx(22, rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_facets_tile_any_outline(seed):
    rng = np.random.default_rng(seed)
    holes = shapely.buffer(
        shapely.points(rng.uniform(0, 10, (12, 2))), rng.uniform(0.3, 1.2, 12), quad_segs=2
    )
    outline = shapely.box(0, 0, 10, 10).difference(shapely.union_all(holes))
    flat = shapely.get_coordinates(shapely.constrained_delaunay_triangles(outline)).reshape(-1, 4, 2)[:, :3]
    scene = build(half_flipped(np.insert(flat, 2, 0, axis=2)))
    check_contract(scene)
    quads = shapely.polygons((scene.geometry.facet_corners_m + scene.geometry.origin_m)[..., :2])
    assert shapely.area(quads).sum() == pytest.approx(outline.area, abs=1e-4)
    assert shapely.union_all(quads, grid_size=1e-9).symmetric_difference(outline).area < 1e-4
    assert scene.geometry.wedge_length_m.sum() == pytest.approx(outline.length, abs=1e-2)


@pytest.mark.parametrize("order", [1, -1])
def test_the_smaller_region_wins_an_overlap(order):
    finely_cut_wall = quad((0, 0, 0), (6, 0, 0), (0, 0, 3), (30, 30))
    scene = build(*[(finely_cut_wall, "brick"), (wall((2.05, 0), (3.05, 0), 0, 2), "wood")][::order])
    assert hits(scene, (2.5, -1, 1), (2.5, 1, 1)) == [("sheet", "wood", 0.04)]
    assert hits(scene, (2.5, -1, 2.5), (2.5, 1, 2.5)) == [("sheet", "brick", 0.12)]
    assert facet_areas(scene).sum() == pytest.approx(18)
    assert scene.repairs == {"overlaps in one plane resolved": 1}


@pytest.mark.parametrize("indices", [(0, 0, 1, 1), (1, 1, 0, 0)])
def test_the_first_material_wins_a_doubled_face(indices):
    points_m = both_ways(wall((0, 0), (4, 0))).reshape(-1, 3)
    materials = (Material.itu("wood"), Material.itu("brick"))
    scene = prepare_scene(Mesh(points_m, np.arange(12).reshape(4, 3), np.array(indices), materials))
    assert [surface.name for surface in scene.surfaces] == ["wood"]


def test_a_layer_stack_keeps_the_files_normal():
    stack = Material("stack", Material.itu("wood").layers + Material.itu("brick").layers)
    scene = build((wall((0, 0), (2, 0)), stack), (flipped(wall((2, 0), (4, 0))), stack))
    g = scene.geometry
    front_y = g.planes[g.facet_plane, 1] * g.facet_front
    assert front_y[np.argsort(g.facet_corners_m[..., 0].mean(axis=1))].tolist() == [-1, 1]


def test_repairs_are_counted_beside_the_readers():
    needle = np.array([[(0, 0, 0), (3, 0, 0), (6, 0, 0)]])
    points_m = np.concatenate([ROOM, ROOM[:3], needle]).reshape(-1, 3)
    points_m[0] += 1e-7
    mesh = Mesh(points_m, np.arange(48).reshape(-1, 3), np.zeros(16, int), (Material.itu("wood"),))
    scene = prepare_scene(mesh, source="room.obj", notes=["a note"], repairs={"lines skipped": 2})
    assert scene.repairs == {
        "lines skipped": 2,
        "nearly equal vertices welded": 1,
        "degenerate faces dropped": 1,
        "doubled faces dropped": 3,
    }
    assert (scene.source, scene.notes, scene.triangle_count) == ("room.obj", ("a note",), 16)


def test_the_order_of_the_triangles_does_not_matter():
    walls = shapely.box(0, 0, 8, 5).difference(
        shapely.box(0.2, 0.2, 3, 4.8) | shapely.box(3.1, 0.2, 7.8, 4.8)
    )
    triangles = turned(np.concatenate([extrude(walls), quad((-1, -1, 0), (10, 0, 0), (0, 7, 0))]), 12)
    first, second = build(triangles), build(np.random.default_rng(0).permutation(triangles))
    assert np.sort(facet_areas(first)) == pytest.approx(np.sort(facet_areas(second)))
    assert np.sort(first.geometry.wedge_length_m) == pytest.approx(np.sort(second.geometry.wedge_length_m))
    for ours, again in zip(
        *(dataclasses.astuple(s.geometry) for s in (first, build(triangles))), strict=True
    ):
        np.testing.assert_array_equal(ours, again)


@pytest.mark.parametrize(
    "vertices_m, triangles", [([], []), ([(0, 0, 0), (1, 0, 0), (2, 0, 0)], [(0, 1, 2)])]
)
def test_nothing_gives_empty_arrays(vertices_m, triangles):
    scene = Scene.from_triangles(vertices_m, triangles)
    assert scene.geometry.facet_corners_m.shape == (0, 4, 3)
    assert scene.geometry.wall_ends.shape == (0, 2)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"vertices_m": [(0, 0, 0), (1, 0, np.nan), (0, 1, 0)]}, "vertex 1"),
        ({"vertices_m": [(0, 0), (1, 0), (0, 1)]}, r"shape \(3, 2\)"),
        ({"vertices_m": [(0, 0, 0), (1e9, 0, 0), (0, 1, 0)]}, "units"),
        ({"triangles": [(1, 2, 3)]}, "start at 0"),
        ({"triangles": [(0, 1, 1.5)]}, "whole numbers"),
        ({"material": "cheese"}, "not an ITU material"),
        ({"material": ["wood", "wood"]}, "2 materials for 1 triangles"),
        ({"material": 3}, "ITU name"),
        ({"walls": "thick"}, "auto, sheets"),
    ],
)
def test_bad_arrays_are_named(changes, message):
    with pytest.raises(RaylaunchError, match=message):
        Scene.from_triangles(**{"vertices_m": np.eye(3), "triangles": [(0, 1, 2)]} | changes)


@pytest.mark.parametrize("seed", range(30))
def test_any_heap_of_triangles_keeps_the_contract(seed):
    rng = np.random.default_rng(seed)
    triangles = rng.integers(0, 4, (rng.integers(1, 60), 3, 3)) * rng.choice([0.001, 0.2, 1.0], 3)
    check_contract(
        build(
            turned(triangles, rng.choice([0, 20])) + rng.choice([0, 1e-6, 1e-4]) * rng.random(triangles.shape)
        )
    )


def test_the_box_tree_finds_what_testing_every_pair_finds():
    rng = np.random.default_rng(0)
    a, b = rng.integers(0, 30, (700, 3)) * 1.0, rng.integers(0, 30, (333, 3)) * 1.0
    a_high, b_high = a + rng.integers(0, 5, a.shape), b + rng.exponential(3, b.shape)
    expected = np.argwhere(((a[:, None] <= b_high) & (a_high[:, None] >= b)).all(axis=2))
    assert sorted(np.column_stack(touching((a, a_high), (b, b_high))).tolist()) == expected.tolist()
