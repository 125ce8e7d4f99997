import numpy as np
import pytest
import shapely
from scene_shapes import (
    both_ways,
    box,
    box_faces,
    build,
    check_contract,
    extrude,
    facet_areas,
    flipped,
    half_flipped,
    hits,
    kinds,
    quad,
    slab,
    turned,
    wall,
)

from raylaunch.physics.materials import Material
from raylaunch.scene.mesh import Mesh
from raylaunch.scene.scene import prepare_scene

FACES = box_faces((0, 0, 0), (0.2, 5, 3))
WALL = np.concatenate(FACES)
TWO_FACES = np.concatenate(FACES[:2])
ROOM = box((0, 0, 0), (6, 4, 3))
WRITINGS = [np.copy, flipped, half_flipped, both_ways]


def through(y=1.3, z=1.1):
    return (-1, y, z), (2, y, z)


@pytest.mark.parametrize(
    "triangles",
    [
        *(write(WALL) for write in WRITINGS),
        half_flipped(box((0, 0, 0), (0.2, 5, 3), (7, 9))),
        TWO_FACES,
        both_ways(TWO_FACES),
        flipped(np.concatenate(FACES[:4])),
        np.concatenate([WALL, WALL]),
        np.concatenate([box_faces((0, 0, 0), (0.2, 5, 3), (k + 1, k + 2))[k] for k in range(6)]),
    ],
)
@pytest.mark.parametrize("degrees, shift_m", [(0, 0), (37, np.array([5e5, 5.4e6, 0]))])
def test_a_wall_is_one_slab_of_its_thickness(triangles, degrees, shift_m):
    scene = build(turned(triangles, degrees) + shift_m)
    check_contract(scene)
    assert scene.geometry.facet_solid.all()
    assert hits(scene, *(turned(through(), degrees) + shift_m)) == slab(0.2)


@pytest.mark.parametrize("thickness_m", [0.001, 0.0123, 0.6])
def test_thickness_is_measured(thickness_m):
    scene = build(turned(box((0, 0, 0), (thickness_m, 5, 3)), 20).astype(np.float32).astype(float))
    assert hits(scene, *turned(through(), 20)) == slab(thickness_m)
    assert len(scene.geometry.facet_plane) == 6


def test_caps_are_as_thick_as_they_are_deep():
    scene = build(box((0, 0, 0), (0.2, 5, 2.5)))
    assert hits(scene, (0.1, 1, -1), (0.1, 1, 4)) == slab(2.5)
    assert hits(scene, (0.1, -1, 1), (0.1, 6, 1)) == slab(3.0)


@pytest.mark.parametrize("write", WRITINGS)
def test_rooms_stay_sheets_even_with_a_niche(write):
    plan = shapely.box(0, 0, 6, 4) | shapely.box(2, 4, 2.5, 4.5)
    assert not build(write(extrude(plan))).geometry.facet_solid.any()


@pytest.mark.parametrize("second", [FACES[0] + (0.2, 0, 0), None])
def test_sheets_that_are_not_back_to_back_stay_sheets(second):
    scene = build(flipped(TWO_FACES)) if second is None else build(FACES[0], second)
    assert kinds(scene, *through()) == ["sheet", "sheet"]


@pytest.mark.parametrize("write", WRITINGS)
def test_an_air_gap_is_not_a_wall(write):
    scene = build(write(WALL), write(box((0.25, 0, 0), (0.35, 5, 3))))
    assert hits(scene, *through()) == slab(0.2) + slab(0.1)


@pytest.mark.parametrize("write", [np.copy, half_flipped, both_ways])
def test_the_aisle_between_two_thick_cabinets_is_air(write):
    scene = build(*((write(box((x, 0, 0), (x + 0.8, 1.5, 2))), "wood") for x in (0, 1.1)))
    assert not scene.geometry.facet_solid.any()


def test_two_closets_that_face_inwards_have_a_wall_between_them():
    scene = build(*(flipped(box((x, 0, 0), (x + 0.8, 1.5, 2))) for x in (0, 1.1)))
    assert hits(scene, (0.4, 1, 1), (1.5, 1, 1)) == slab(0.3)


@pytest.mark.parametrize("write", [np.copy, half_flipped, both_ways])
def test_thick_masonry_is_solid_but_a_narrow_corridor_is_not(write):
    assert hits(build(write(box((0, 0, 0), (0.85, 5, 3)))), *through()) == slab(0.85)
    column = write(box((2, 1, 0), (3.1, 2.1, 3)))
    assert hits(build(ROOM, column), (1, 1.5, 1), (5, 1.5, 1)) == slab(1.1)
    assert not build(write(box((0, 0, 0), (1, 20, 2.5)))).geometry.facet_solid.any()
    ring = shapely.box(0, 0, 8, 5) - shapely.box(0.8, 0.8, 7.2, 4.2)
    assert hits(build(write(extrude(ring))), (-1, 2, 1), (9, 2, 1)) == slab(0.8) * 2


def test_a_sheet_that_repeats_a_solids_face_adds_no_crossing():
    scene = build(WALL, quad((0, 0, 0), (0, 5, 0), (0, 0, 3), (2, 3)))
    assert hits(scene, *through()) == slab(0.2)
    assert scene.repairs["overlaps in one plane resolved"] == 1


def test_a_floor_stays_under_a_carpet():
    scene = build(ROOM, box((0.2, 0.2, 0), (5.8, 3.8, 0.01)))
    assert kinds(scene, (1, 1.2, 1), (1, 1.2, -1)) == ["in", "sheet"]


def test_a_shelf_does_not_pair_with_the_floor():
    assert not build(ROOM, quad((1, 1, 0.4), (1, 0, 0), (0, 2, 0))).geometry.facet_solid.any()


def test_declared_sheets_never_pair():
    assert not build(WALL, walls="sheets").geometry.facet_solid.any()
    mesh = Mesh(
        WALL.reshape(-1, 3),
        np.arange(36).reshape(-1, 3),
        np.zeros(12, int),
        (Material.itu("wood"),),
        np.ones(12, bool),
    )
    assert not prepare_scene(mesh).geometry.facet_solid.any()


@pytest.mark.parametrize("write", WRITINGS)
def test_a_narrow_open_tube_is_a_tunnel(write):
    scene = build(write(np.concatenate(box_faces((0, 0, 0), (5, 0.1, 0.15))[2:])))
    assert not scene.geometry.facet_solid.any()
    assert "tunnel" in scene.notes[0]


@pytest.mark.parametrize("write", WRITINGS)
@pytest.mark.parametrize("overlap_m", [0, 0.3])
def test_a_row_of_boxes_is_one_wall(write, overlap_m):
    scene = build(*(write(box((0, y, 0), (0.2, y + 2 + overlap_m, 3))) for y in (0, 2, 4)))
    check_contract(scene)
    assert scene.geometry.facet_solid.all()
    assert facet_areas(scene).sum() == pytest.approx(2 * (3.2 * (6 + overlap_m) + 0.6))
    assert hits(scene, (-0.1, 1, 1), (0.3, 3, 1)) == slab(0.2)
    assert len(scene.geometry.wedge_n) == 12


@pytest.mark.parametrize("start_m", [0.2, 0.15])
@pytest.mark.parametrize("cuts", [(1, 1), (2, 3)])
def test_boxes_side_by_side_are_one_thicker_wall(start_m, cuts):
    scene = build(WALL, box((start_m, 0, 0), (0.3, 5, 3), cuts))
    assert hits(scene, *through()) == slab(0.3)


def test_a_pilaster_thickens_its_part_of_the_wall():
    scene = build(WALL, box((0.2, 1, 0), (0.35, 2, 3)))
    assert hits(scene, *through(y=1.5)) == slab(0.35)
    assert hits(scene, *through(y=3)) == slab(0.2)


def test_a_lining_of_another_material_is_a_layer_where_it_lies():
    scene = build(WALL, (box((0.2, 0, 0), (0.22, 2, 3)), "wood"))
    assert hits(scene, *through()) == [("in", "concrete on wood", 0.22), ("out", "wood on concrete", 0.22)]
    assert hits(scene, *through(y=3)) == slab(0.2)


def test_a_face_of_another_material_is_a_finish_where_it_lies():
    halves = [quad((0, y, 0), (0, 0, 3), (0, 2.5, 0)) for y in (0, 2.5)]
    scene = build((halves[0], "wood"), halves[1], np.concatenate(FACES[1:]))
    assert hits(scene, *through()) == [("in", "wood on concrete", 0.2), ("out", "concrete on wood", 0.2)]
    assert hits(scene, *through(y=4)) == slab(0.2)


YARD = quad((-20, -20, 0), (40, 0, 0), (0, 40, 0))


@pytest.mark.parametrize("write", [np.copy, half_flipped, both_ways])
@pytest.mark.parametrize("size_m", [(1.6, 2.6, 3), (2.5, 12, 3), (4, 5, 30)])
def test_a_core_is_solid(size_m, write):
    scene = build(YARD, write(box((0, 0, 0), size_m)))
    assert hits(scene, (-1, 1, 1), (9, 1, 1)) == slab(size_m[0])
    assert not scene.notes


@pytest.mark.parametrize(
    "parts",
    [
        [flipped(box((0, 0, 0), (2, 2.5, 3)))],
        [box((0, 0, 0), (2, 2.5, 3)), (box((0.5, 1.5, 0), (1, 2, 1)), "wood")],
        [box((0, 0, 0), (2, 2.5, 3)), (wall((0.5, 0), (1.4, 0), 0, 2), "wood")],
        [box((0, 0, 0), (4, 5, 3))],
    ],
    ids=["normals inwards", "furniture", "a door", "a room's size"],
)
def test_what_shows_that_masonry_is_hollow(parts):
    assert kinds(build(YARD, *parts), (-1, 1, 1), (9, 1, 1)) == ["sheet", "sheet"]


def test_a_shell_that_the_file_declares_solid_is_so_at_any_width():
    corners, solid = box((0, 0, 0), (4, 5, 3)).reshape(-1, 3), np.ones(12, bool)
    mesh = Mesh(
        corners, np.arange(36).reshape(-1, 3), np.zeros(12, int), (Material.itu("wood"),), is_solid=solid
    )
    assert hits(prepare_scene(mesh), (-1, 1, 1), (9, 1, 1)) == slab(4, "wood")


def test_doubtful_masonry_is_noted_and_can_be_filled():
    parts = YARD, box((0, 0, 0), (4, 5, 3))
    assert 'walls="solids"' in build(*parts).notes[0]
    assert hits(build(*parts, walls="solids"), (-1, 1, 1), (9, 1, 1)) == slab(4)


@pytest.mark.parametrize("write", WRITINGS)
@pytest.mark.parametrize("lids", [True, False])
def test_a_network_of_walls_is_solid_at_its_joints(write, lids):
    rooms = shapely.box(0.2, 0.2, 3, 4.8) | shapely.box(3.1, 0.2, 7.8, 4.8)
    plan = shapely.box(0, 0, 8, 5).difference(rooms | shapely.box(2, 1, 4, 2) | shapely.box(5, -1, 6, 1))
    scene = build(write(extrude(plan, lids=lids)))
    check_contract(scene)
    assert scene.geometry.facet_solid.all()
    assert hits(scene, (-1, 3, 1), (9, 3, 1)) == slab(0.2) + slab(0.1) + slab(0.2)
    assert hits(scene, (3.05, 6, 1), (3.05, 4.9, 1)) == [("in", "concrete", 0.2)]
    assert kinds(scene, (3.05, 0.5, 1), (3.05, 2.5, 1)) == ["out", "in"]


@pytest.mark.parametrize("write", WRITINGS)
def test_one_shell_has_sheets_outside_and_a_solid_partition(write):
    plan = shapely.box(0, 0, 8.2, 6).difference(shapely.box(4, 0, 4.2, 2) | shapely.box(4, 3, 4.2, 6))
    scene = build(write(extrude(plan)))
    assert kinds(scene, (-1, 1, 1), (9, 1, 1)) == ["sheet", "in", "out", "sheet"]
    assert kinds(scene, (4.1, 1, 1), (4.1, 4, 1)) == ["out", "in"]
    assert facet_areas(scene)[scene.geometry.facet_solid].sum() == pytest.approx(2 * 5.2 * 3)


@pytest.mark.parametrize("write", WRITINGS)
def test_a_room_inside_an_outer_skin_has_solid_walls(write):
    scene = build(write(flipped(ROOM)), write(box((-0.2, -0.2, -0.3), (6.2, 4.2, 3.3))))
    assert hits(scene, *through()) == slab(0.2)
    assert hits(scene, (1, 1.2, 1), (1, 1.2, 5)) == slab(0.3)


def test_a_floor_stays_whole_under_a_solid():
    scene = build(ROOM, box((2, 1, 0), (2.2, 3, 2)))
    assert (~scene.geometry.facet_solid).sum() == 6
    assert scene.geometry.facet_solid.sum() == 5


def test_a_board_on_a_solid_wall_is_a_sheet():
    scene = build(WALL, (wall((0, 1), (0, 2), 1, 2), "metal"))
    assert hits(scene, *through()) == [("sheet", "metal", 0.002), ("out", "concrete", 0.2)]


@pytest.mark.parametrize("inner_segments", [12, 7])
def test_a_curved_wall_is_solid(inner_segments):
    centre = shapely.Point(0, 0)
    scene = build(extrude(centre.buffer(4.2, quad_segs=12) - centre.buffer(4, quad_segs=inner_segments)))
    check_contract(scene)
    for degrees in np.arange(1.1, 90, 7):
        met = hits(scene, (0, 0, 1), turned((5, 0, 1), degrees))
        assert [kind for kind, _, _ in met] == ["in", "out"]
        assert [thickness for _, _, thickness in met] == pytest.approx([0.2, 0.2], abs=0.04)


@pytest.mark.parametrize("seed", range(12))
def test_a_heap_of_boxes_is_entered_and_left_as_their_union_is(seed):
    rng = np.random.default_rng(seed)
    low = rng.integers(0, 8, (8, 3)) * 0.2
    size = rng.integers(4, 9, (8, 3)) * 0.2
    size[np.arange(8), rng.integers(0, 3, 8)] = 0.2
    degrees = rng.choice([0, 25])
    scene = build(*(turned(box(a, a + b), degrees) for a, b in zip(low, size, strict=True)))
    check_contract(scene)
    for _ in range(40):
        middle, way = rng.uniform(0, 2.5, 3), rng.normal(size=3)
        start, step = middle - 10 * way / np.linalg.norm(way), 20 * way / np.linalg.norm(way)
        crossings = np.sort([(low - start) / step, (low + size - start) / step], axis=0)
        count, reached = 0, 0
        for enter, leave in sorted(zip(crossings[0].max(axis=1), crossings[1].min(axis=1), strict=True)):
            if enter < leave:
                count, reached = count + (enter > reached + 1e-9), max(reached, leave)
        assert kinds(scene, *turned([start, start + step], degrees)) == ["in", "out"] * count
