"""Other people's files, from the folder that RAYLAUNCH_DATA names."""

import os
from pathlib import Path

import numpy as np
import pytest

from benchmarks import l_room
from benchmarks.real_buildings import FREQUENCY_HZ, SAMPLES
from raylaunch.results.links import Placement
from raylaunch.solver.placement import locate

DATA = Path(os.environ.get("RAYLAUNCH_DATA", "absent"))
pytestmark = pytest.mark.skipif(not (DATA / "samples").is_dir(), reason="RAYLAUNCH_DATA is not set")


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.name)
def test_true_size_and_a_link_inside(sample):
    if sample.name.endswith(".ifc"):
        pytest.importorskip("ifcopenshell")
    scene = sample.load(DATA / "samples")
    assert np.ptp(scene.bounds_m, axis=0) == pytest.approx(sample.size_m, abs=0.005)
    assert locate(scene, sample.inside_m)[0] == Placement.IN_AIR
    paths = sample.trace(scene, max_depth=2, max_diffractions=0).paths
    free_db = 20 * np.log10(299792458 / FREQUENCY_HZ / (4 * np.pi))
    assert paths.gain_db[0] == pytest.approx(free_db, abs=0.01)
    assert (paths.reflections == 1).sum() >= 3


def test_every_path_of_nist_s_l_room_is_accounted_for():
    counts, _ = l_room.account(DATA / "measured" / "nist-l-room")
    assert (counts[l_room.FOUND], counts[l_room.MISSED], counts[l_room.UNEXPLAINED]) == (2455, 0, 0)
