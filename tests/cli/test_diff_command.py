"""What changed between two maps or two runs."""

import numpy as np
import pytest
from command_tools import ROOM, friis_db, read_csv

import raylaunch
from raylaunch.bundled import bundled_folder

DIRECT = "--max-depth 0 --max-diffractions 0"


@pytest.mark.parametrize(("order", "row"), [("a.h5 b.h5", "gained"), ("b.h5 a.h5", "lost")])
def test_the_area_between_two_circles_is_gained_or_lost(shell, order, row):
    for name, power in (("a", 0), ("b", 6)):
        shell(f"map room.obj -f 2.4GHz --tx 3,2,1.2 --cell 0.1 {DIRECT} --power {power} -o {name}.h5")
    out = shell(f"diff {order} --threshold {friis_db(0.9, 2.4e9)} --range -8,8 --table cells.csv")
    (line,) = (line for line in out.splitlines() if line.startswith(row))
    assert float(line.split()[4]) == pytest.approx(np.pi * 0.9**2 * (10**0.6 - 1), rel=0.02)
    assert {round(abs(float(cell["change_db"])), 6) for cell in read_csv("cells.csv")} == {6}


def test_links_are_matched_by_name(shell, tmp_path):
    (tmp_path / "a.csv").write_text("name,x,y,z\nmoved,2.13,1.37,1.71\nstill,3,3,1\ngone,4,3,1\n", "utf-8")
    (tmp_path / "b.csv").write_text("name,x,y,z\nstill,3,3,1\nmoved,3.13,1.37,1.71\n", "utf-8")
    for name in "ab":
        shell(f"run {ROOM} --rx {name}.csv {DIRECT} -o {name}.h5")
    shell("diff a.h5 b.h5 --to d.svg --table d.csv")
    assert "left out: gone" in shell.err
    rows = [(row["rx"], round(float(row["change_db"]), 2), row["is_changed"]) for row in read_csv("d.csv")]
    assert rows == [("moved", -6.02, "1"), ("still", 0, "0")]


def test_what_cannot_be_compared(shell):
    shell(f"run {ROOM} --rx 3,3,1 {DIRECT}")
    for cell in (1, 2):
        shell(f"map {ROOM} {DIRECT} --cell {cell} -o {cell}.h5 --no-picture")
    assert "not one of each" in shell.refuses("diff run.h5 1.h5")
    assert "1.h5 and 2.h5: The maps have different cells" in shell.refuses("diff 1.h5 2.h5")
    assert "a low and a high end" in shell.refuses("diff 1.h5 1.h5 --range 5,-5")
    shell("map 1.h5 --range -90dBm,-40dBm")
    figure = raylaunch.plot_coverage(raylaunch.load_coverage("1.h5"), limits=(-90, -40))
    assert figure.axes[0].images[0].get_clim() == (-90, -40)


def test_the_colour_scale_reaches_under_a_goal_that_is_given(shell):
    shell(f"map {ROOM} {DIRECT} --cell 1 --no-picture")
    grid = raylaunch.load_coverage("map.h5")

    def low(**options):
        return raylaunch.plot_coverage(grid, **options).axes[0].images[0].get_clim()[0]

    assert low(threshold_dbm=-120) == -130
    assert low(threshold_dbm=-120, limits=(-90, -40)) == -90
    assert low(threshold_dbm=-120, layer="mean-gain") == low(layer="mean-gain")


def test_another_seed_is_no_change_and_a_metal_wall_is():
    scene = raylaunch.load_scene(bundled_folder("meshes") / "office.obj")
    first, second, changed = (
        raylaunch.coverage(each, (8.1, 10.4, 2.3), 28e9, cell=1, seed=seed)
        for seed, each in enumerate((scene, scene, scene.with_material((8, 9.25, 2.5), "metal")))
    )
    noise, change = raylaunch.diff(first, second), raylaunch.diff(first, changed)
    assert (noise.change_db != 0).mean() > 0.9 and noise.is_changed.mean() < 0.05
    assert (change.is_changed & (change.change_db < 0))[0, first.y < 9].mean() > 0.5  # its doorways stay open
    assert raylaunch.plot_difference(change).axes[0].get_title().endswith("lost at -80 dBm")
