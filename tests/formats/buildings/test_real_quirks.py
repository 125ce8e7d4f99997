"""Small files with the traps that other people's buildings have. `test_real_buildings` reads those."""

import building_files as files
import numpy as np
import pytest
from building_files import CONCRETE, box, crossing_db, load, moved, sheet_rooms, slab_db, solid_rooms, wall

from raylaunch.results.links import Placement
from raylaunch.solver.placement import locate

INCH_M = 0.0254
SLABS = [("concrete", box((-0.25, -0.25, z), (9.25, 5.25, z + 0.2))) for z in (-0.2, 3)]


def both_ways(objects):
    return moved(objects, lambda quads: np.concatenate([quads, quads[:, ::-1]]))


def wrong_axis_declared(folder):
    path = files.write_collada(
        folder / "a.dae", moved(solid_rooms() + SLABS, lambda quads: quads * [2, 2, 1])
    )
    tool = "<asset><contributor><authoring_tool>VCGLib | MeshLab</authoring_tool></contributor>"
    return files.written(path, path.read_text("utf-8").replace("Z_UP", "Y_UP").replace("<asset>", tool, 1))


def inches_with_every_face_twice(folder):
    path = files.write_collada(
        folder / "a.dae", moved(both_ways(solid_rooms() + SLABS[:1]), lambda q: q / 2.54)
    )
    return files.written(path, path.read_text("utf-8").replace('meter="0.01"', 'meter="0.02539999969303608"'))


def millimetres_not_stated(folder):
    return files.write_by_trimesh(folder / "a.stl", moved(sheet_rooms(), lambda quads: quads * 1000))


def no_mtl_and_spaces_in_names(folder):
    objects = [(f"New material {at}", quads) for at, (_, quads) in enumerate(sheet_rooms())]
    return files.write_obj(folder / "a.obj", objects, "# Rhino\nmtllib absent.mtl")


def inches_declared_as_millimetres(folder):
    def draw(space):
        files.draw_double_lines(space, 1 / INCH_M)
        for at in range(3):
            space.add_arc((50 * at, 90), 32, 0, 90, dxfattribs={"layer": "ref$0$A-OPENING"})
        space.add_line((-50, -50), (500, -50), {"layer": "ref$0$S-STEM-WALL"})

    return files.write_dxf(folder / "a.dxf", draw, 4)


@pytest.mark.parametrize(
    ("write", "size_m"),
    [
        (wrong_axis_declared, (19, 11, 3.4)),
        (inches_with_every_face_twice, (9.5, 5.5, 3.2)),
        (millimetres_not_stated, (9, 5, 3)),
        (no_mtl_and_spaces_in_names, (9, 5, 3)),
        (inches_declared_as_millimetres, (9.5, 5.5, 3)),
        (lambda folder: files.write_amf(folder / "a.amf", sheet_rooms()), (9, 5, 3)),
        (lambda folder: files.write_insite(folder / "2nd floor.flp", sheet_rooms(ceiling=False)), (9, 5, 3)),
    ],
)
def test_true_size_and_a_link_inside(tmp_path, write, size_m):
    path = write(tmp_path)
    building = load(path, wall_height=3 if path.suffix == ".dxf" else None)
    assert np.ptp(building.scene.bounds_m, axis=0) == pytest.approx(size_m, abs=0.005)
    assert locate(building.scene, files.TX)[0] == Placement.IN_AIR
    paths = files.trace(building, rx=[np.add(files.TX[0], (0.48, 0.8, -0.36))], max_diffractions=0).paths
    assert paths.gain_db[0] == pytest.approx(20 * np.log10(299792458 / 2.4e9 / (4 * np.pi)), abs=0.01)
    assert (paths.reflections == 1).sum() >= 3


def test_walls_with_every_face_twice_are_crossed_once_at_their_thickness(tmp_path):
    building = load(inches_with_every_face_twice(tmp_path))
    expected_db = 2 * slab_db(*CONCRETE, 0.25) + slab_db(*files.BRICK, 0.125)
    assert crossing_db(building, (-1, 1, 1.5), (11, 1, 1.5)) == pytest.approx(expected_db, abs=0.01)


def test_a_facade_drawn_twice_is_crossed_once(tmp_path):
    objects = [*sheet_rooms(), ("concrete", wall((8, -0.0023), (0.5, -0.0023), 0.3, 2.9)[None])]
    turn = np.array([[0.97, 0.23, 0], [-0.23, 0.97, 0], [0, 0, 0.9969]]) / 0.9969  # off the axes
    building = load(files.write_obj(tmp_path / "a.obj", moved(objects, lambda quads: quads @ turn)))
    start, end = np.array([(2, -1, 1.5), (2, 1, 1.5)]) @ turn
    assert crossing_db(building, start, end) == pytest.approx(slab_db(*CONCRETE, 0.2), abs=0.01)


def test_a_slanted_room_of_sheets_with_a_step_leaks_nowhere(tmp_path):
    ring = np.array([(0, 0), (5.2, 0), (5.2, 6), (0.9, 5)])
    quads = [wall(ring[at - 1], ring[at], 0, 2.5) for at in range(4)] + [np.column_stack([ring, [2.5] * 4])]
    near, far = [(0, 0), (5.2, 0), (5.2, 2), (0.36, 2)], [(0.36, 2), (5.2, 2), *ring[2:]]
    quads += [np.column_stack([near, [0] * 4]), np.column_stack([far, [0.2] * 4]), wall(*far[:2], 0, 0.2)]
    path = files.write_by_trimesh(tmp_path / "a.stl", [("", 1000 * np.array(quads))])
    ways = np.random.default_rng(0).normal(size=(200, 3))
    outside = (2.5, 2.5, 1.5) + 20 * ways / np.linalg.norm(ways, axis=1, keepdims=True)
    building = load(path, materials="metal")
    assert not files.trace(building, [(2.5, 2.5, 1.5)], outside, max_depth=2).links.path_count.any()
