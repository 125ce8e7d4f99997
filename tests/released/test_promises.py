"""Programs and materials files written for 0.1.0 keep working. tests/results opens its other files."""

from pathlib import Path

import pytest
from command_tools import write_room
from interface import command_flags, python_names

import raylaunch

HERE = Path(__file__).parent


def breaks(old, new):
    """What a call that suited the `old` arguments could trip over in the `new`."""
    old_names, new_names = ([word.rstrip("=") for word in words] + ["*"] for words in (old, new))
    by_position = old_names[: old_names.index("*")]
    moved = ["the order changed"] if new_names[: len(by_position)] != by_position else []
    lost = [f"lost {name}" for name in old_names if name not in new_names]
    return moved + lost + [f"needs {word}" for word in new if word[-1] not in "=*" and word not in old]


def test_every_name_argument_and_flag_of_0_1_0_is_kept():
    names, flags = dict(python_names()), dict(command_flags())
    found = {}
    for name, *old in map(str.split, (HERE / "interface-0.1.0.txt").read_text("utf-8").splitlines()):
        if name in flags:
            found[name] = sorted(set(old) - set(flags[name]))
        else:
            found[name] = breaks(old, names[name]) if name in names else ["is gone"]
    assert not {name: each for name, each in found.items() if each}


@pytest.mark.parametrize("new", ["b= a * c=", "a * b= c=", "a b= *", "a b * c=", "a b= * c= d"])
def test_a_break_is_noticed_and_an_addition_is_not(new):
    old = ["a", "b=", "*", "c="]
    assert breaks(old, new.split())
    assert not breaks(old, ["a=", "b=", "c=", "*", "d="])


def test_a_materials_file_of_0_1_0_opens_whole(tmp_path):
    write_room(tmp_path / "room.obj", "partition")
    (wall,) = raylaunch.load_scene(tmp_path / "room.obj", materials=HERE / "materials-0.1.0.toml").materials
    assert [layer.thickness_m for layer in wall.layers] == [0.015, 0.11]
    assert (wall.roughness_m, wall.scattering) == (0.002, 0)
    laws = [[(band.a, band.b, band.c, band.d) for band in layer.medium.bands] for layer in wall.layers]
    assert laws == [[(2.5, 0, 0.01, 0.9)], [(4.25, -0.1, 0.03, 0.2), (3.5, 0, 0.002, 1.5)]]
