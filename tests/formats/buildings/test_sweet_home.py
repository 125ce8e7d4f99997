"""Sweet Home 3D's own files."""

import numpy as np
import pytest
from building_files import CONCRETE, crossing_db, load, said, slab_db
from page_files import home_wall, write_home
from random_floors import random_floor

from raylaunch.errors import RaylaunchError

WOOD, GLASS = (1.99, 0.0047, 1.0718), (6.31, 0.0036, 1.3394)
RING = [(0, 0), (8, 0), (8, 5), (0, 5)]


@pytest.mark.parametrize("seed", range(2))
def test_its_walls_give_the_levels_of_plain_boxes(tmp_path, seed):
    floor = random_floor(seed)
    path = write_home(tmp_path / "a.sh3d", "".join(home_wall(*ends, size) for _, ends, size in floor.walls))
    materials = {f"wall {size * 1000:.0f} mm": name for name, _, size in floor.walls}
    assert floor.levels(load(path, materials=materials)) == pytest.approx(
        floor.expected_levels(tmp_path), abs=0.01
    )


@pytest.fixture
def house(tmp_path):
    body = ""
    for at, name in enumerate(["Ground", "First", "Draft"]):
        body += f"<level id='l{at}' name='{name}' elevation='{270 * at}' floorThickness='20' height='250'"
        body += " viewable='false'/>" if name == "Draft" else "/>"
        body += "".join(home_wall(RING[k - 1], RING[k], 0.3, f"level='l{at}' height='250'") for k in range(4))
        points = "".join(
            f"<point x='{x}' y='{-y}'/>" for x, y in ((15, 15), (785, 15), (785, 485), (15, 485))
        )
        body += f"<room level='l{at}'>{points}</room>"
    size = "width='100' depth='20'"
    body += f"""
        <doorOrWindow level='l0' name='Porte' x='100' y='5' {size} height='200'/>
        <doorOrWindow level='l0' name='Door frame' x='300' y='0' {size} height='200'/>
        <furnitureGroup level='l1'><doorOrWindow name='Velux' x='800' y='-200' angle='1.5707964' {size}
            elevation='100' height='100'/></furnitureGroup>
        <pieceOfFurniture level='l0' x='600' y='-350' width='100' depth='100' height='270'
            staircaseCutOutShape='M0,0 v1 h1 v-1 z'/>"""
    return write_home(tmp_path / "a.sh3d", body)


def test_doors_windows_floors_and_corners(house):
    building, wall_db = load(house), slab_db(*CONCRETE, 0.3)
    for start, end, expected_db in [
        ((1, -1, 1), (1, 1, 1), slab_db(*WOOD, 0.04)),
        ((1, -1, 2.2), (1, 1, 2.2), wall_db),
        ((3, -1, 1), (3, 1, 1), 0),
        ((7, 2, 4.2), (9, 2, 4.2), slab_db(*GLASS, 0.006)),
        ((7, 2, 3.2), (9, 2, 3.2), wall_db),
        ((7, 2, 1.5), (9, 2, 1.5), wall_db),
        ((2, 2, 1), (2, 2, 4), slab_db(*CONCRETE, 0.2)),
        ((6, 3.5, 1), (6, 3.5, 4), 0),
        ((2, 2, 4), (2, 2, 7), slab_db(*CONCRETE, 0.2)),
    ]:
        assert crossing_db(building, start, end) == pytest.approx(expected_db, abs=0.01), start
    assert building.scene.bounds_m == pytest.approx(np.array([(-0.15, -0.15, -0.2), (8.15, 5.15, 5.2)]))
    assert [-0.15, -0.15, 2.5] in building.model.vertices.round(6).tolist()
    assert "furniture (1)" in said(building) and "hidden levels (5)" in said(building)


def test_one_storey_keeps_the_floor_above(house):
    assert load(house, storey="ground").scene.bounds_m[:, 2] == pytest.approx([-0.2, 2.7])


def test_a_round_wall_bulges_to_the_left_of_its_way_for_a_positive_arc(tmp_path):
    path = write_home(tmp_path / "a.sh3d", home_wall((0, 0), (4, 0), 0.2, f"arcExtent='{np.pi}'"))
    assert load(path).scene.bounds_m[:, 1] == pytest.approx([0, 2.1], abs=0.01)


def test_an_old_file_says_how_to_renew_it(tmp_path):
    with pytest.raises(RaylaunchError, match=r"a.sh3d.*before Sweet Home 3D 5.3"):
        load(write_home(tmp_path / "a.sh3d", "", "0"))
