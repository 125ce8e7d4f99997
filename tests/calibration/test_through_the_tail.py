"""Links that only the tail reaches are fitted, with clutter and scattering among the unknowns."""

from dataclasses import replace

import numpy as np
import pytest
from scene.scene_shapes import box, build, quad

import raylaunch
from raylaunch import Material

pytestmark = pytest.mark.filterwarnings("ignore::raylaunch.RaylaunchWarning")
TX_M = (1.3, 1.7, 2.2)
PLACES_M = np.random.default_rng(0).uniform((0.4, 0.4, 0.8), (29.6, 3.6, 1.8), (60, 3))
QUICK = {"max_diffractions": 0, "max_depth": 3, "tail": True}


def rooms(scattering=0.0):
    inner = [(quad((x, 0, 0), (0, 4, 0), (0, 0, 3)), "plasterboard") for x in range(3, 30, 3)]
    return build(
        (box((0, 0, 0), (30, 4, 3)), replace(Material.itu("concrete"), scattering=scattering)), *inner
    )


def fitted(scene, **truth):
    levels_db = raylaunch.simulate(scene, TX_M, PLACES_M, 2.4e9, seed=5, **QUICK, **truth).mean_gain_db[0]
    links = raylaunch.Measurements(levels_db, [TX_M], PLACES_M, is_power=False)
    calibration = raylaunch.calibrate(rooms(), links, 2.4e9, folds=2, fit_antennas=False, **QUICK)
    assert len(calibration.rows) == len(PLACES_M)
    return calibration


@pytest.mark.parametrize(("scattering", "clutter"), [(0.0, 0.4), (0.8, None)])
def test_a_new_run_with_the_fit_gives_the_measured_levels(scattering, clutter):
    calibration = fitted(rooms(scattering), clutter=clutter)
    assert calibration.score("one offset").rmse_db > 1.2
    anew = raylaunch.simulate(
        calibration.scene, TX_M, PLACES_M, 2.4e9, seed=9, clutter=calibration.clutter_db_m, **QUICK
    )
    assert (
        np.sqrt(np.mean((anew.mean_gain_db[0] + calibration.offset_db - calibration.measured_db) ** 2)) < 0.6
    )


def test_an_empty_smooth_building_is_given_no_clutter():
    calibration = fitted(rooms())
    assert calibration.clutter_db_m == 0
    assert not any(material.scattering for material in calibration.scene.materials)
