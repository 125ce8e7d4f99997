"""Furniture, linings, joints and columns: what touches a wall must not open it, or cast a false shadow."""

import numpy as np
import pytest
from scene.scene_shapes import box, box_faces, build, extrude, quad, turned, wall
from shapely import Polygon
from solver.solver_scenes import C_M_S, run
from solver.test_properties import matrix_method

from raylaunch import Material

FREQUENCY_HZ = 2.4e9
ABOVE, BELOW = (3.7, 2.4, 5.5), (3.7, 2.4, 1.2)


def level(z, low=(0, 0), size=(8, 6)):
    return quad((*low, z), (size[0], 0, 0), (0, size[1], 0))


def wall_loss_db(scene, one, other):
    """Of the straight path, over free space."""
    ends = one, other, FREQUENCY_HZ
    through = run(scene, *ends, max_reflections=0, sensitivity_dbm=-np.inf)
    return (run(None, *ends).path_gain_db - through.path_gain_db).item()


def slabs_db(*slabs):
    passed = [matrix_method(Material.itu(*slab), FREQUENCY_HZ, 0, True)[1] for slab in slabs]
    return -20 * np.log10(abs(np.prod(passed)))


def test_a_wardrobe_does_not_open_a_metal_room():
    scene = build((box((0, 0, 0), (6, 4, 3)), "metal"), (box((5.2, 1, 0), (6, 3, 2)), "wood"))
    assert len(run(scene, (1, 2, 1.5), (8, 2.1, 1.4), max_diffractions=1).paths) == 0


@pytest.mark.parametrize(
    ("cover", "above_floor"),
    [(box((3, 2, 3), (4.6, 2.8, 3.75)), [("wood",)]), (level(3, (2, 1), (4, 3)), [])],
    ids=["crate", "rug"],
)
def test_what_lies_on_a_floor_leaves_it_whole(cover, above_floor):
    scene = build((level(3), "concrete"), (cover, "wood"))
    assert wall_loss_db(scene, ABOVE, BELOW) == pytest.approx(slabs_db(("concrete",), *above_floor), abs=0.02)


def test_a_skylight_opens_a_roof_and_is_noted():
    scene = build((level(3), "concrete"), (level(3, (3, 2), (2, 1)), "glass"))
    assert wall_loss_db(scene, ABOVE, BELOW) == pytest.approx(slabs_db(("glass",)), abs=0.02)
    assert "glass replaces concrete over 2 m²" in " ".join(scene.notes)


@pytest.mark.parametrize(("gap_m", "linings"), [(0, []), (0.002, [("wood",), ("plasterboard",)])])
def test_a_slab_between_a_flooring_and_a_ceiling(gap_m, linings):
    flooring, ceiling = level(3 + gap_m, (1, 1), (6, 4)), level(2.75 - gap_m, (1, 1), (6, 4))[:, ::-1]
    scene = build((box((0, 0, 2.75), (8, 6, 3)), "concrete"), (flooring, "wood"), (ceiling, "plasterboard"))
    assert wall_loss_db(scene, ABOVE, BELOW) == pytest.approx(
        slabs_db(("concrete", 0.25), *linings), abs=0.02
    )


def layered_db(*slabs):
    wall = Material("wall", tuple(Material.itu(*slab).layers[0] for slab in slabs))
    return -20 * np.log10(abs(matrix_method(wall, FREQUENCY_HZ, 0, True)[1]))


@pytest.mark.parametrize(
    "slabs",
    [
        [("wood", 0.4), ("concrete", 0.2), ("wood", 0.4)],
        [("concrete", 0.1), ("wood", 0.05), ("brick", 0.12)],
        [("plasterboard", 0.0125), ("brick", 0.1), ("ceiling_board", 0.06), ("concrete", 0.15)],
    ],
)
def test_boxes_that_touch_are_one_layered_wall(slabs):
    faces_m = np.cumsum([0] + [thickness_m for _, thickness_m in slabs])
    boxes = [box((faces_m[at], -4 + at % 2, 0), (faces_m[at + 1], 4, 3)) for at in range(len(slabs))]
    scene = build(*((triangles, name) for triangles, (name, _) in zip(boxes, slabs, strict=True)))
    ends = (-3, 0.1, 1.5), (3, 0.1, 1.5)
    for one, other in (ends, ends[::-1]):
        assert wall_loss_db(scene, one, other) == pytest.approx(layered_db(*slabs), abs=0.02)


@pytest.mark.parametrize("degrees", [0, 180])
def test_a_finish_on_a_core_is_alike_from_both_sides(degrees):
    faces = [turned(face, degrees) for face in box_faces((-0.1, -4, 0), (0.1, 4, 3))]
    ends = (-2, 0, 1.5), (2, 0, 1.5)
    wood, metal = (build((faces[1], name), faces[0], *faces[2:]) for name in ("wood", "metal"))
    for one, other in (ends, ends[::-1]):
        expected_db = layered_db(("wood", 0.04), ("concrete", 0.16))
        assert wall_loss_db(wood, one, other) == pytest.approx(expected_db, abs=0.02)
        assert wall_loss_db(metal, one, other) > 200


def test_a_path_along_a_joined_wall_is_charged_for_its_length():
    scene = build(box((-1, -5, 0), (-0.8, 5, 3)), box((-0.8, -0.1, 0), (1.2, 0.1, 3)))
    ends = (-4, 0.01, 1.5), (4, 0.01, 1.5)
    for one, other in (ends, ends[::-1]):
        assert wall_loss_db(scene, one, other) >= slabs_db(("concrete", 2.0)) - 0.02


@pytest.mark.parametrize("frequency_hz", [2.4e9, 60e9])
@pytest.mark.parametrize("chord_m", [0.02, 0.1, 0.3])
def test_a_path_that_clips_a_corner_loses_what_its_chord_absorbs(chord_m, frequency_hz):
    scene = build((level(-1, (-9, -9), (18, 18)), "concrete"), box((0, 0, 0), (2, 2, 3)))
    middle = np.array([chord_m / 8**0.5, chord_m / 8**0.5, 1.5])
    ends = middle + np.array([-3, 3, 0]), middle + np.array([3, -3, 0])
    index = Material.itu("concrete").layers[0].medium.complex_permittivity(frequency_hz) ** 0.5
    absorbed_db = -8.686 * 2 * np.pi * frequency_hz / C_M_S * index.imag * chord_m
    for one, other in (ends, ends[::-1]):
        through, free = (
            run(each, one, other, frequency_hz, max_reflections=0, sensitivity_dbm=-np.inf)
            for each in (scene, None)
        )
        # The two faces reflect about 2.7 dB more.
        assert (free.path_gain_db - through.path_gain_db).item() == pytest.approx(
            absorbed_db + 2.7, abs=1, rel=0.1
        )


def test_the_loss_grows_without_a_step_as_a_path_slides_into_a_joint():
    scene = build(box((0, -5, 0), (0.2, 5, 3)), box((0.2, -0.1, 0), (6, 0.1, 3)))
    offsets_m = np.arange(-0.095, 0.09, 0.02)
    losses_db = np.array([wall_loss_db(scene, (-1, -0.5 - y, 1.5), (1.4, 0.7 - y, 1.5)) for y in offsets_m])
    index = Material.itu("concrete").layers[0].medium.complex_permittivity(FREQUENCY_HZ) ** 0.5
    chords_m = np.maximum(offsets_m, 0) * 5**0.5  # in the wall that joins
    absorbed_db = -8.686 * 2 * np.pi * FREQUENCY_HZ / C_M_S * index.imag * chords_m
    assert losses_db - losses_db[0] == pytest.approx(absorbed_db, abs=0.05)


def test_a_column_without_parallel_faces_is_solid():
    corners = np.exp(2j * np.pi * np.arange(33) / 33) / 2
    column = extrude(Polygon(np.column_stack([corners.real, corners.imag])))
    scene = build((level(-1, (-9, -9), (18, 18)), "concrete"), column)
    assert wall_loss_db(scene, (-4, 0.02, 1.5), (4, 0.02, 1.5)) == pytest.approx(
        slabs_db(("concrete", 1)), abs=1
    )


@pytest.mark.parametrize("width_m", [0.62, 1.0, 2.5])
def test_a_column_casts_no_false_shadow(width_m):
    scene = build((box((-width_m / 2, -width_m / 2, -20), (width_m / 2, width_m / 2, 20)), "metal"))
    ends = (-4, 0.03, 1.5), (4, 0.03, 1.5)
    default, both = (run(scene, *ends, max_diffractions=count).mean_gain_db for count in (1, 2))
    assert np.isfinite(default)
    assert default == pytest.approx(both, abs=0.1)


def test_rays_that_enter_a_walls_end_still_find_the_path_through_its_side():
    parts = (box((0, -0.075, -3), (4, 0.075, 3)), "brick"), (wall((3, -3), (9, -3), -3, 3), "metal")
    scene, ends = build(*parts), ((-1, 0.7, 0), (11.1, 0.7, 0))
    for one, other in (ends, ends[::-1]):
        paths = run(scene, one, other, 28e9, max_depth=2).paths
        assert ((paths.reflections == 1) & (paths.transmissions == 1)).sum() == 1
