"""A scenario's changes to a loaded building, by the loss of a straight path through each wall."""

import building_files as files
import pytest
from building_files import BRICK, CONCRETE, crossing_db, load, sheet_rooms, slab_db, solid_rooms

import raylaunch
from raylaunch import RaylaunchError

ROOMS = pytest.mark.parametrize(
    ("rooms", "x", "thickness"), [(sheet_rooms, 4, 0.12), (solid_rooms, 4.06, 0.125)]
)


def loss_db(building, y, z=1.5):
    return crossing_db(building, (3, y, z), (5, y, z))


@ROOMS
def test_changes_in_order(tmp_path, rooms, x, thickness):
    changes = [
        {"remove": [x, 4, 1]},
        {"wall": f"{x}m, 1m, 1m", "material": "mine"},
        {"opening": [[x, 0.2], [x, 0.8]], "top": "180cm"},
    ]
    mine = {"mine": {"medium": "concrete", "thickness": thickness}}
    building = load(files.write_obj(tmp_path / "a.obj", rooms()), changes=changes, materials=mine)
    assert [loss_db(building, y) for y in (4, 0.5)] == pytest.approx([0, 0], abs=1e-3)
    assert loss_db(building, 0.5, 1.9) == pytest.approx(slab_db(*CONCRETE, thickness), abs=0.01)
    assert not any("matches no material" in note for note in building.scene.notes)


@ROOMS
@pytest.mark.parametrize("material", ["brick", "wood"])
def test_listed_walls_cut_and_replace_loaded_ones(tmp_path, rooms, x, thickness, material):
    walls = [
        {"from": (x, 0.2), "to": (x, 0.8), "kind": "opening"},
        {"from": (x, 1.2), "to": (x, 1.8), "material": "omit", "height": 3},
        {"from": (x, 3), "to": (x, 5), "material": material, "thickness": 0.3, "height": 3},
        {"from": (x, 4.2), "to": (x, 4.8), "kind": "door", "material": "omit"},
    ]
    building = load(files.write_obj(tmp_path / "a.obj", rooms()), extra_walls=walls)
    alone = load(None, extra_walls=walls[2:3])
    found = [loss_db(building, *at) for at in ((0.5,), (1.5, 2.9), (4.5,), (0.5, 2.5), (3.5,))]
    assert found == pytest.approx([0, 0, 0, slab_db(*BRICK, thickness), loss_db(alone, 3.5)], abs=0.01)


def test_in_a_list_the_later_wall_counts_and_omit_builds_nothing():
    row = {"from": (4, 0), "to": (4, 5), "height": 3, "thickness": 0.2}
    walls = [
        row | {"material": "brick"},
        row | {"material": "concrete"},
        row | {"to": (4, 2), "material": "Omit"},
    ]
    building = load(None, extra_walls=walls)
    assert [loss_db(building, y) for y in (1, 3)] == pytest.approx([0, slab_db(*CONCRETE, 0.2)], abs=0.01)
    assert "Wall 2 is laid over an earlier wall, and takes its place." in building.scene.notes


def test_a_scenario_takes_the_names_on_the_plan(shell, tmp_path):
    shell("inspect room.obj -o plan.svg")
    assert all(f"W{number} " in (tmp_path / "plan.svg").read_text("utf-8") for number in range(1, 5))
    starter = tmp_path / "room-starter.toml"
    files.written(starter, starter.read_text("utf-8") + '[[change]]\nremove = "W1"\n')
    assert "Removed the wall of concrete from (0, 0) to (6, 0)" in shell(
        "run room-starter.toml --max-depth 0"
    )
    assert list(raylaunch.load_scenario(starter).scene.walls) == ["W2", "W3", "W4"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"wall": "W1"}, "Change 1: give remove"),
        ({"remove": "W1", "material": "brick"}, "Change 1: give remove"),
        ({"wall": "W1", "material": "brik"}, "no material 'brik'. Did you mean 'brick'"),
        ({"opening": [4, 1]}, "Change 1: start is 4"),
        ({"remove": [2, 2, 1]}, "Change 1: No wall is at"),
    ],
)
def test_mistakes(tmp_path, change, words):
    with pytest.raises(RaylaunchError, match=words):
        load(files.write_obj(tmp_path / "a.obj", sheet_rooms()), changes=[change])
