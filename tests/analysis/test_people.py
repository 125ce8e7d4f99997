"""People's shadows, against equations 7.6-29 and 7.6-30 of TR 38.901 as they are written there."""

import math

import numpy as np
import pytest
from scene.scene_shapes import box, build, quad

import raylaunch as rl

pytestmark = pytest.mark.filterwarnings("ignore:More (depth|rays)")
FREQUENCY_HZ = 28e9


def standard_loss_db(tx, rx, centre, width=0.3, height=1.7):
    def view(tx, rx, centre, size):
        ray = (rx - tx) / abs(rx - tx)
        edges = [centre + side * 1j * ray * size / 2 for side in (1, -1)]
        ways = [abs(edge - rx) + abs(edge - tx) for edge in edges]
        is_crossed = abs(((centre - tx) / ray).imag) < size / 2
        signs = [1 if is_crossed or way == max(ways) else -1 for way in ways]
        roots = [math.sqrt(math.pi * FREQUENCY_HZ / 299_792_458 * (way - abs(rx - tx))) for way in ways]
        return sum(
            math.atan(sign * math.pi / 2 * root) / math.pi for sign, root in zip(signs, roots, strict=True)
        )

    top = [complex(*point[:2]) for point in (tx, rx, centre)]
    level = (top[1] - top[0]) / abs(top[1] - top[0])
    side = [complex((each / level).real, point[2]) for each, point in zip(top, (tx, rx, centre), strict=True)]
    return -20 * math.log10(1 - view(*top, width) * view(*side, height))


@pytest.mark.parametrize("seed", range(12))
def test_a_direct_path_loses_what_the_standard_says(seed):
    random = np.random.default_rng(seed)
    tx, rx = random.uniform((-9, -9, 0.5), (9, 9, 2.5), (2, 3))
    clear = rl.simulate(None, tx, rx, FREQUENCY_HZ)
    feet = (tx + random.uniform(0.2, 0.8, (2, 1)) * (rx - tx) + random.normal(0, 0.2, (2, 3))) * (1, 1, 0)
    lost_db = clear.path_gain_db - rl.shadow(clear, [rl.Person(each) for each in feet]).path_gain_db
    assert lost_db == pytest.approx(
        sum(standard_loss_db(tx, rx, each + np.array([0, 0, 0.85])) for each in feet)
    )
    behind = rl.Person((2 * rx - tx) * (1, 1, 0))
    assert rl.shadow(clear, behind).path_gain_db == pytest.approx(clear.path_gain_db)


@pytest.mark.parametrize(("x_m", "y_m"), [(3, 1.1), (9, 1.05)])
def test_a_reflected_path_is_shadowed_as_its_image_is_and_a_wall_on_the_way_changes_nothing(x_m, y_m):
    scene = build(
        (quad((-5, 2, -9), (30, 0, 0), (0, 0, 20)), "metal"),
        (quad((2, -9, -9), (0, 11, 0), (0, 0, 20)), "glass"),
    )
    tx, rx = (0, 0, 1.2), (12, 0, 1.4)
    clear = rl.simulate(scene, tx, rx, FREQUENCY_HZ, max_depth=2, max_diffractions=0)
    shadowed = rl.shadow(clear, rl.Person((x_m, y_m, 0)))
    images = (tx, (12, 4, 1.4)) if x_m < 6 else ((0, 4, 1.2), rx)
    expected_db = [standard_loss_db(*ends, (x_m, y_m, 0.85)) for ends in ((tx, rx), images)]
    assert clear.paths.gain_db - shadowed.paths.gain_db == pytest.approx(expected_db) and expected_db[1] > 4
    assert rl.Channel(shadowed).frequency_response(FREQUENCY_HZ) == pytest.approx(
        shadowed.paths.amplitude.sum()
    )
    assert rl.reaim(shadowed).path_gain_db == pytest.approx(shadowed.path_gain_db)


def test_a_walker_shadows_a_still_link_while_crossing_it():
    tx, rx = (0, 0, 1.3), (6, 0, 1.0)
    walker = rl.Person([(2, -1, 0), (2, 1, 0)], 0.5, start_s=1)
    journey = rl.follow(rl.simulate(None, tx, rx, FREQUENCY_HZ), walker)
    y_m = (-1 + 0.5 * (journey.time_s - 1)).clip(-1)
    assert journey.time_s[-1] == 5 and not journey.distance_m.any()
    assert journey.clear_snr_db - journey.snr_db == pytest.approx(
        [standard_loss_db(tx, rx, (2, each, 0.85)) for each in y_m], abs=1e-3
    )


def test_the_shadow_is_near_that_of_a_traced_metal_screen():
    screen = build((quad((3, -0.15, 0), (0, 0.3, 0), (0, 0, 1.7)), "metal"))
    tx, rx = (0, 0, 1), [(6, y_m, 1) for y_m in np.linspace(-0.24, 0.24, 49)]
    traced = rl.simulate(screen, tx, rx, FREQUENCY_HZ, max_depth=1)
    modelled = rl.shadow(rl.simulate(None, tx, rx, FREQUENCY_HZ), rl.Person((3, 0, 0)))
    traced_db, modelled_db = (
        10 * np.log10(np.mean(10 ** (run.path_gain_db / 10))) for run in (traced, modelled)
    )
    # The standard adds the edges' fields in phase, which is worth 3 dB for two equal ones.
    assert 0 < modelled_db - traced_db < 3


def test_the_tail_is_shadowed_too_but_not_as_a_direct_path():
    room = build((box((0, 0, 0), (8, 6, 3)), "metal"))
    clear = rl.simulate(
        room, (1, 3, 1.2), (7, 3.1, 1.2), FREQUENCY_HZ, max_depth=1, max_reflections=8, tail=True
    )
    between, beside = (rl.shadow(clear, rl.Person((x_m, 3.05, 0))) for x_m in (4, 6.5))
    assert 0 < clear.links.tail_gain_db - between.links.tail_gain_db < 0.7
    rx, tail = clear.receivers.positions_m[0], clear.tail
    rows = np.flatnonzero((tail.arrival[:, 0] < -0.7) & (tail.departure[:, 0] < -0.1))
    sources = rx + tail.arrival[rows] * tail.length_m[rows, None]
    expected_db = [standard_loss_db(source, rx, (6.5, 3.05, 0.85)) for source in sources]
    assert (tail.gain_db - beside.tail.gain_db)[rows] == pytest.approx(expected_db) and max(expected_db) > 6
