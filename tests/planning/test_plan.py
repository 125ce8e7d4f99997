from itertools import combinations

import numpy as np
import pytest
from scene.scene_shapes import box, build, quad, turned

import raylaunch as rl
from raylaunch.planning.places import ceiling_candidates, neighbours_m
from raylaunch.view.layers import covered_share

pytestmark = pytest.mark.filterwarnings("ignore:More (depth|rays)")
QUICK = {"max_depth": 1, "max_diffractions": 0, "rays": 3000, "cell": 1.0}


def cells_in_a_row(count, material="metal"):
    """Rooms of 4 x 4 x 3 m along x."""
    walls = [(quad((4 * at, 0, 0), (0, 4, 0), (0, 0, 3)), material) for at in range(1, count)]
    return build((box((0, 0, 0), (4 * count, 4, 3)), "concrete"), *walls)


def rooms_of(plan):
    return sorted((plan.positions[:, 0] // 4).astype(int).tolist())


def test_each_metal_room_needs_its_own_under_the_ceiling():
    scene = cells_in_a_row(4)
    plan = rl.plan(scene, 2.44e9, share=1, **QUICK)
    assert (rooms_of(plan), plan.share, plan.fewest_possible) == ([0, 1, 2, 3], 1, 4)
    assert plan.positions[:, 2] == pytest.approx(2.7) and set(plan.transmitters.channel) <= {1, 6, 11}
    assert len(rl.plan(scene, 2.44e9, share=0.7, **QUICK).positions) == 3
    assert rooms_of(rl.plan(scene, 2.44e9, servers=2, **QUICK)) == [0, 0, 1, 1, 2, 2, 3, 3]
    two = rl.plan(scene, 2.44e9, count=2, **QUICK)
    assert (two.share, two.best_possible_share) == (0.5, pytest.approx(0.5))
    assert sum(area_m2 for area_m2, _ in two.hole_places()) == 32


def test_each_storey_under_a_metal_floor_needs_its_own():
    floors = [(quad((0, 0, z), (8, 0, 0), (0, 4, 0)), "metal") for z in (13, 16)]
    scene = build((box((0, 0, 10), (8, 4, 19)), "concrete"), *floors)
    plan = rl.plan(scene, 2.44e9, **QUICK)
    assert sorted(plan.positions[:, 2]) == pytest.approx([12.7, 15.7, 18.7]) and plan.share == 1
    assert [len(set(each.transmitters.channel)) for each in plan.grid.storeys] == [3, 3, 3]
    assert len(rl.plot_plan(plan).axes) == 3 + 1
    two = rl.plan(scene, 2.44e9, exclude=[[(0, 0, 13), (8, 4, 16)]], **QUICK)
    assert sorted(two.positions[:, 2]) == pytest.approx([12.7, 18.7])
    assert covered_share(two.grid, -67) == pytest.approx(2 / 3)
    assert rl.plan(scene, 2.44e9, storeys=None, height=14, **QUICK).positions[:, 2] == pytest.approx([15.7])


@pytest.mark.parametrize(("channels", "heard"), [((1, 1, 6), [1]), ((1, 6, 11), []), ((1, 6, None), [2])])
def test_a_map_counts_interference_on_the_servers_channel(channels, heard):
    tx = [rl.Device((x, 0.5, 1.2), channel=each) for x, each in zip((1.5, 2.5, 3.5), channels, strict=True)]
    grid = rl.coverage(cells_in_a_row(1), tx, 2.4e9, cell=1.0, max_depth=0)
    power_mw = 100 * (299_792_458 / 2.4e9 / (4 * np.pi * np.array([1, 2, 3]))) ** 2
    noise_mw = 1.380649e-20 * 290 * 20e6 * 10**0.7
    assert grid.sinr_db[0, 0] == pytest.approx(
        10 * np.log10(power_mw[0] / (power_mw[heard].sum() + noise_mw)), abs=0.01
    )


def test_kept_access_points_and_excluded_areas_need_no_new_one():
    old = rl.Device((1, 1, 2), "AP1", power_dbm=5, channel=3)
    areas = [[(4, 0), (8, 4)], [(12, 0), (16, 0), (16, 4), (12, 4)]]
    plan = rl.plan(cells_in_a_row(4), 2.44e9, keep=old, exclude=areas, **QUICK)
    assert (rooms_of(plan), plan.share, plan.transmitters.names) == ([0, 2], 1, ("AP1", "AP2"))
    assert (plan.transmitters[0].channel, plan.transmitters.power_dbm.tolist()) == (3, [5, 20])
    assert len(rl.plan(cells_in_a_row(1), 2.44e9, keep=old, **QUICK).positions) == 1


def test_a_goal_out_of_reach_gets_the_best_share_and_its_holes():
    with pytest.warns(rl.RaylaunchWarning, match="95 % is not met: at best, 66.6 %"):
        plan = rl.plan(cells_in_a_row(3), 5e9, candidates=[(1, 1, 2), (2, 2, 2), (10, 2, 2)], **QUICK)
    ((area_m2, point_m),) = plan.hole_places()
    assert (rooms_of(plan), plan.meets_goal, area_m2) == ([0, 2], False, 16) and 4 < point_m[0] < 8
    with pytest.warns(rl.RaylaunchWarning, match="at best, 0 %"):
        assert len(rl.plan(cells_in_a_row(1), 5e9, threshold_dbm=0, **QUICK).positions) == 1


@pytest.mark.parametrize("threshold_dbm", [-48, -57])
def test_a_small_case_equals_a_search_of_all_on_full_maps(threshold_dbm):
    scene, options = cells_in_a_row(7, "concrete"), QUICK | {"max_depth": 3}
    candidates = np.random.default_rng(1).uniform((0.3, 0.3, 2.5), (27.7, 3.7, 2.8), (10, 3))
    is_reached = rl.coverage(scene, candidates, 2.44e9, **options).mean_power_dbm >= threshold_dbm
    shares = [
        max(is_reached[list(rows)].any(axis=0).mean() for rows in combinations(range(10), count))
        for count in range(1, 11)
    ]
    options |= {"candidates": candidates, "threshold_dbm": threshold_dbm}
    assert len(rl.plan(scene, 2.44e9, share=0.9, **options).positions) == np.searchsorted(shares, 0.9) + 1 > 1
    assert rl.plan(scene, 2.44e9, count=2, **options).share == pytest.approx(shares[1])


@pytest.mark.parametrize("turn_deg", [0, 17])
def test_a_narrow_corridor_gets_candidates(turn_deg):
    walls = [quad((0, y, 0), (30, 0, 0), (0, 0, 3)) for y in (4.2, 5.8)]
    walls += [quad((x, y, 0), (0, 4.2, 0), (0, 0, 3)) for x in range(5, 30, 5) for y in (0, 5.8)]
    scene = build(*(turned(each, turn_deg) for each in (box((0, 0, 0), (30, 10, 3)), *walls)))
    cells_m = turned(np.mgrid[0.25:30:0.5, 0.25:10:0.5, 1.2:2].reshape(3, -1).T, turn_deg)
    places_m = turned(ceiling_candidates(scene, cells_m, np.zeros(len(cells_m)), 0.5, 5.0), -turn_deg)
    central_m = places_m[np.abs(places_m[:, 1] - 5) < 0.02]
    assert len(central_m) >= 5
    near_m = turned(neighbours_m(scene, turned(central_m[2:3], turn_deg), cells_m, 0.5, 4.0), -turn_deg)
    assert np.sort(near_m[:, 0] - central_m[2, 0]) == pytest.approx([-2, -1, 1, 2], abs=0.02)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"share": 95}, "share is 95"),
        ({"count": 0}, "count is 0"),
        ({"count": 500}, "only .* candidates"),
        ({"servers": 1.5}, "servers is 1.5"),
        ({"channels": [1, 6.5]}, "channel is 6.5"),
        ({"channels": "1,6"}, "list of numbers"),
        ({"exclude": [(0, 0, 4, 4)]}, "Excluded area 1"),
        ({"exclude": [[(0, 0), (4, 4)]]}, "No floor is left"),
        ({"candidates": [(1, 1, 2)], "keep": (1, 1, 2)}, "No candidate"),
        ({"thresold_dbm": -60}, "no option"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(rl.RaylaunchError, match=words):
        rl.plan(cells_in_a_row(1), 5e9, **QUICK | options)
