import numpy as np
import pytest
from scene_shapes import (
    both_ways,
    box,
    box_faces,
    build,
    check_contract,
    flipped,
    hits,
    kinds,
    quad,
    slab,
    turned,
    wall,
)

THROUGH = (-1, 1.3, 1.1), (1, 1.3, 1.1)
MOVED = "planes moved onto a wall that they repeat"


@pytest.mark.parametrize("write", [np.copy, flipped, both_ways])
@pytest.mark.parametrize("offsets_m", [(0.0004, 0.0004), (0.002, 0.002), (-0.005, -0.005), (-0.001, 0.002)])
@pytest.mark.parametrize("degrees", [0, 23])
def test_a_wall_drawn_twice_is_one_sheet(write, offsets_m, degrees):
    again = write(wall((offsets_m[0], 1), (offsets_m[1], 4)))
    scene = build(turned(wall((0, 0), (0, 6)), degrees), turned(again, degrees))
    check_contract(scene)
    assert hits(scene, *turned(THROUGH, degrees)) == [("sheet", "concrete", 0.2)]
    assert len(scene.geometry.wedge_n) == 4
    assert scene.repairs[MOVED] == 1


def test_a_wall_drawn_three_times_is_one_sheet():
    scene = build(*(wall((0.003 * k, 0), (0.003 * k, 6 - k)) for k in range(3)))
    assert kinds(scene, *THROUGH) == ["sheet"]


@pytest.mark.parametrize("gap_m", [0.002, 0.015])
def test_what_meets_a_moved_wall_moves_with_it(gap_m):
    room, neighbour = box((-6, 0, 0), (0, 5, 3)), box((gap_m, 0, 0), (4, 5, 3))
    partitions = wall((gap_m, 2), (4, 3)), wall((-6, 3), (0, 2.5))
    scene = build(room, neighbour, *partitions)
    check_contract(scene)
    assert kinds(scene, *THROUGH) == ["sheet"]
    assert kinds(scene, (gap_m / 2, -1, 1), (gap_m / 2, 4, 1)) == ["sheet", "sheet"]
    assert scene.geometry.wedge_n.tolist() == pytest.approx([1.5] * 12)


def test_a_sheet_a_hair_off_a_solid_repeats_its_face():
    scene = build(box((0, 0, 0), (0.2, 5, 3)), wall((-0.002, 0), (-0.002, 4)))
    assert hits(scene, *THROUGH) == slab(0.2)


@pytest.mark.parametrize(
    "materials, gap_m",
    [(("glass", "glass"), 0.012), (("concrete", "metal"), 0.002), (("brick", "brick"), 0.05)],
)
def test_double_glazing_a_whiteboard_and_a_cavity_stay_two_sheets(materials, gap_m):
    scene = build((wall((0, 0), (0, 6)), materials[0]), (wall((gap_m, 0), (gap_m, 4)), materials[1]))
    assert [name for _, name, _ in hits(scene, *THROUGH)] == list(materials)
    assert MOVED not in scene.repairs


def test_declared_sheets_never_move():
    scene = build(wall((0, 0), (0, 6)), wall((0.002, 0), (0.002, 4)), walls="sheets")
    assert kinds(scene, *THROUGH) == ["sheet", "sheet"]


def test_two_matching_faces_are_a_plate():
    assert hits(build(*box_faces((0, 0, 0), (0.004, 5, 3))[:2]), *THROUGH) == slab(0.004)


def test_panels_flush_with_a_wall_are_part_of_it():
    inward_panels = quad((0, 0, 0), (0, 2, 0), (0, 0, 2)), quad((0.15, 0, 0), (0, 0, 2), (0, 2, 0))
    scene = build(box((0, 2.5, 0), (0.15, 20, 3)), *inward_panels)
    assert hits(scene, *THROUGH) == slab(0.15)


def test_a_pane_a_hair_off_a_wall_does_not_make_the_wall_that_thin():
    sides = box_faces((0, 0, 0), (0.002, 5, 3))[0], box_faces((0, 0, 0), (0.002, 3, 3))[1]
    scene = build(sides[0], (sides[1], "glass"))
    assert hits(scene, *THROUGH) == [("sheet", "concrete", 0.2), ("sheet", "glass", 0.006)]


@pytest.mark.parametrize("cuts", [(1, 1), (2, 3)])
def test_a_wall_laid_exactly_over_another_is_noted(cuts):
    sides = (0, 0, 0), (4, 0, 0), (0, 0, 3)
    (note,) = build((quad(*sides), "wood"), (quad(*sides, cuts), "glass")).notes
    assert note.startswith("Drawn twice in one place, so glass replaces wood over 12 m².")
