"""Each link's completeness estimate against a deeper run of `exhaustive`, and the tunnel's image sum."""

import numpy as np
import pytest
from scene.scene_shapes import build
from solver.solver_scenes import ROOM_RX, ROOM_TX, furnished_room, random_flat, room, run, tunnel, wall_sheet

import raylaunch
from benchmarks.workloads import FEW
from raylaunch import RaylaunchWarning

TUNNEL_TX = (0, 1.9, 1.6)


def scattered(low, high):
    return np.random.default_rng(7).uniform(low, high, (40, 3))


def flat(seed):
    parts, points = random_flat(seed, 41)
    return build(*parts), points[0], points[1:]


# Each with its frequency, the depth of its truth, and the depths to judge
CASES = {
    "room": (lambda: (room("brick"), ROOM_TX, scattered(0.2, (5.8, 3.8, 2.8))), 5e9, 12, (1, 2, 3, 6)),
    "furnished": (
        lambda: (furnished_room(), ROOM_TX, scattered((2, 0.2, 0.2), (5.8, 3.8, 2.8))),
        6e9,
        6,
        (2, 4),
    ),
    "flat": (lambda: flat(11), 2.4e9, 5, (2, 3)),
    "other flat": (lambda: flat(12), 28e9, 5, (2, 3)),
    "tunnel": (
        lambda: (tunnel(), TUNNEL_TX, scattered((5, 0.3, 0.3), (500, 3.7, 2.7))),
        2.4e9,
        50,
        (6, 12, 20),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_estimate_holds_and_is_not_vacuous(case):
    make, frequency_hz, true_depth, depths = CASES[case]
    job = (*make(), frequency_hz)
    truth = run(*job, launcher="exhaustive", max_depth=true_depth)
    results = [run(*job, max_depth=depth) for depth in depths]
    results += [run(*job, max_depth=true_depth, launcher="sbr", rays=rays) for rays in (100, 1000)]
    error_db = np.array([truth.mean_gain_db - each.mean_gain_db for each in results])
    estimate_db = np.array([each.links.missing_rays_db + each.links.missing_depth_db for each in results])
    assert (error_db <= estimate_db).mean() >= 0.95
    coherent_db = np.abs([truth.path_gain_db - each.path_gain_db for each in results])
    assert (coherent_db <= [each.links.coherent_error_db for each in results]).mean() >= 0.95
    assert np.median(estimate_db[len(depths) - 1]) < 1
    assert np.median(estimate_db[: len(depths)] / np.maximum(error_db[: len(depths)], 1e-9)) < 25


def test_spheres_own_up_far_down_a_tunnel():
    job = tunnel(), TUNNEL_TX, scattered((100, 0.3, 0.3), (600, 3.7, 2.7)), 1e9
    truth, found = run(*job, max_depth=20, launcher="exhaustive"), run(*job, max_depth=20, capture="sphere")
    assert (truth.mean_gain_db - found.mean_gain_db <= found.links.missing_rays_db).mean() >= 0.95


def test_receivers_that_share_their_rays_own_up(office):
    x, y = np.meshgrid(np.arange(20.1, 24, 0.25), np.arange(16.1, 20, 0.25))
    job = office, FEW.transmitter_m
    cells_m = np.stack([x.ravel(), y.ravel(), np.full(x.size, 1.2)], axis=1)
    shared = run(*job, cells_m, 28e9, max_depth=4, max_diffractions=1)
    alone = [run(*job, cell_m, 28e9, max_depth=4, max_diffractions=1) for cell_m in cells_m[::13]]
    error_db = [each.mean_gain_db.item() for each in alone] - shared.mean_gain_db[0, ::13]
    assert (error_db <= shared.links.missing_rays_db[0, ::13]).mean() >= 0.95
    assert np.nanmedian(shared.links.missing_rays_db) < 0.2


def test_nothing_is_missing_where_all_is_found():
    for scene, depth in ((None, 0), (build(wall_sheet()), 6)):
        links = run(scene, (1, 0, 0), (2, 1, 0), max_depth=depth).links
        assert links.missing_rays_db + links.missing_depth_db < 1e-3


def test_a_shallow_run_warns():
    with pytest.warns(RaylaunchWarning, match="More depth than 6 may add over 1 dB to the link"):
        raylaunch.simulate(tunnel(), TUNNEL_TX, (500, 2.2, 1.3), 1e9, max_depth=6)


def test_a_map_warns_of_each_cell_once():
    with pytest.warns(RaylaunchWarning, match=r"to 24 of 24 cells \(10 dB or more\)"):
        raylaunch.coverage(
            room("metal"), [ROOM_TX, ROOM_RX], 2.4e9, cell=1.0, max_depth=1, max_diffractions=0
        )


def test_limits_beyond_the_default_depth_and_ends_in_the_near_field_are_noted():
    assert "max_reflections is 20" in run(room(), ROOM_TX, ROOM_RX, max_reflections=20, tail=False).notes[0]
    assert "a link are within a wavelength" in run(None, ROOM_TX, [ROOM_TX, ROOM_RX]).notes[0]


def test_a_tolerance_deepens_until_the_level_settles():
    result = run(tunnel(), TUNNEL_TX, (500, 2.2, 1.3), 1e9, tolerance_db=0.1)
    assert result.path_gain_db[0, 0] == pytest.approx(-71.24, abs=0.1)
    assert 20 < result.settings.max_depth < 70


def test_a_tolerance_adds_rays():
    result = run(room(), ROOM_TX, ROOM_RX, launcher="sbr", rays=100, tolerance_db=0.05)
    assert result.settings.rays > 100
    assert result.links.missing_rays_db + result.links.missing_depth_db <= 0.05
    truth = run(room(), ROOM_TX, ROOM_RX, launcher="exhaustive", max_depth=16)
    assert result.mean_gain_db == pytest.approx(truth.mean_gain_db, abs=0.05)
