"""Maps of all the storeys."""

import numpy as np
import pytest
from scene.scene_shapes import box, build, quad

import raylaunch
from raylaunch.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::raylaunch.RaylaunchWarning")
QUICK = {"cell": 0.5, "max_diffractions": 0, "rays": 20_000}


def test_each_storey_is_mapped_over_its_own_floor(tmp_path):
    slabs = [(box((0, 0, z - 0.2), (8, 6, z)), "concrete") for z in (3.0, 6.5)]
    desk = (box((1, 1, 3.7), (3, 2, 3.75)), "wood")
    scene, tx = build((box((0, 0, 0), (8, 6, 9.5)), "brick"), *slabs, desk), (2.1, 3.2, 5.0)
    grid = raylaunch.coverage(scene, tx, 2.4e9, height=1.0, storeys="all", **QUICK)
    assert [each.height_m for each in grid.storeys] == [1.0, 4.0, 7.5]
    assert all(np.ptp(each.z_m) < 1e-9 for each in grid.storeys)
    alone = raylaunch.coverage(scene, tx, 2.4e9, height=7.5, **QUICK)
    assert np.median(np.abs(grid.storeys[2].mean_gain_db - alone.mean_gain_db)) < 0.3

    grid.save(path := str(tmp_path / "map.h5"))
    for kept, made in zip(raylaunch.load_coverage(path).storeys, grid.storeys, strict=True):
        assert kept.height_m == made.height_m
        np.testing.assert_equal(kept.layers(), made.layers())
    assert main(["export", path, "--to", str(tmp_path / "cells.csv")]) == 0
    assert len((tmp_path / "cells.csv").read_text("utf-8").splitlines()) == 1 + 3 * 16 * 12
    assert main(["export", path, "--to", str(tmp_path / "cells.mat")]) == 0
    assert main(["report", path, "--storey", "2", "--to", str(tmp_path / "page.html")]) == 0
    assert len(raylaunch.plot_coverage(grid).axes) == 3 + 1


def test_the_map_follows_a_floor_that_slopes():
    along = (60, 0, 6)
    sides = [((0, 0, 0), (0, 4, 0)), ((0, 0, 3), (0, 4, 0)), ((0, 0, 0), (0, 0, 3)), ((0, 4, 0), (0, 0, 3))]
    scene = build(*((quad(corner, along, across), "concrete") for corner, across in sides))
    (grid,) = raylaunch.coverage(
        scene, (2, 1.7, 2.2), 2.4e9, storeys="all", max_depth=1, tail=True, **QUICK
    ).storeys
    assert grid.z_m == pytest.approx(np.broadcast_to(1.2 + grid.x / 10, grid.z_m.shape))
    assert grid.line_of_sight.all()
    assert np.isfinite(grid.tail_gain_db[..., 4:]).all()
