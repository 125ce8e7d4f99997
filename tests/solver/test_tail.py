"""The tail against closed forms, the exact paths and its own stated error."""

from dataclasses import replace

import numpy as np
import pytest
from scene.scene_shapes import box, build, quad
from solver.solver_scenes import (
    C_M_S,
    ROOM_RX,
    ROOM_TX,
    random_flat,
    room,
    room_triangles,
    tunnel,
    wall_sheet,
)

import raylaunch
from raylaunch import Device, Horn, Material, RaylaunchWarning, coverage, simulate
from raylaunch.backends import transport_layout as columns
from raylaunch.physics.materials import ITU_MEDIA
from raylaunch.solver.transport.walls import wall_table

pytestmark = pytest.mark.filterwarnings("ignore::raylaunch.RaylaunchWarning")
HZ = 2.4e9
PLAIN = {"max_diffractions": 0}


def friis_db(distance_m):
    return 20 * np.log10(C_M_S / HZ / (4 * np.pi * distance_m))


def partitions(count, material="plasterboard", spacing_m=3.0):
    return build(*((wall_sheet(spacing_m * (at + 0.5)), material) for at in range(count)), walls="sheets")


def plate(pieces=1, **scattering):
    edges = np.linspace(-0.5, 0.5, pieces + 1)
    size = edges[1] - edges[0]
    parts = [quad((0, y, z), (0, size, 0), (0, 0, size)) for y in edges[:-1] for z in edges[:-1]]
    return build((np.concatenate(parts), replace(Material.itu("metal"), **scattering)))


def plate_integral_db(tx, rx, exponent):
    """Degli-Esposti's effective roughness, for vertical antennas and all the power scattered."""
    steps = (np.arange(20) + 0.5) / 20 - 0.5
    points = np.stack(np.broadcast_arrays(0.0, steps, steps[:, None]), axis=-1).reshape(-1, 3)
    to_tx, to_rx = np.subtract(tx, points), np.subtract(rx, points)
    near, far = np.linalg.norm(to_tx, axis=1), np.linalg.norm(to_rx, axis=1)
    lobe = to_rx[:, 0] / far / np.pi
    if exponent:
        specular = to_tx * (1, -1, -1) / near[:, None]
        sphere = np.random.default_rng(0).normal(size=(20_000, 3))
        sphere = np.abs(sphere) * np.sign(sphere) ** [2, 1, 1] / np.linalg.norm(sphere, axis=1)[:, None]
        whole = 2 * np.pi * (((1 + specular @ sphere.T) / 2) ** exponent).mean(axis=1)
        lobe = ((1 + (specular * to_rx).sum(axis=1) / far) / 2) ** exponent / whole
    density = (to_tx[:, 0] / (4 * np.pi * near**3) * lobe / far**2).mean()
    return 10 * np.log10(density * (C_M_S / HZ) ** 2 / (4 * np.pi))


@pytest.mark.parametrize(("pieces", "exponent"), [(1, 0), (7, 0), (1, 4)])
def test_a_scattering_plate_gives_the_integral_over_it(pieces, exponent):
    ends = (4, -1, 0), (3, 4, 0)
    result = simulate(plate(pieces, scattering=1.0, scattering_exponent=exponent), *ends, HZ, **PLAIN)
    assert plate_integral_db(*ends, 0) == pytest.approx(-73.72, abs=0.02)
    assert result.links.tail_gain_db.item() == pytest.approx(plate_integral_db(*ends, exponent), abs=0.3)
    assert result.paths.gain_db == pytest.approx([-54.20], abs=0.02)


def test_the_cross_polar_share_goes_to_the_other_polarisation():
    scene, tx, rx = plate(scattering=1.0, cross_polar_share=0.2), (4, -1, 0), (3, 4, 0)
    receivers = [Device(rx, antenna=raylaunch.Isotropic(polarization=each)) for each in "VH"]
    gains_db = simulate(scene, tx, receivers, HZ, **PLAIN).links.tail_gain_db[0]
    assert gains_db == pytest.approx(-73.72 + 10 * np.log10([0.8, 0.2]), abs=0.3)


@pytest.mark.parametrize("name", ITU_MEDIA)
def test_no_wall_gives_back_more_than_arrives(name):
    for scattering, roughness_m in ((0, 0), (0.4, 0.002), (1, 0)):
        material = replace(Material.itu(name), scattering=scattering, roughness_m=roughness_m)
        table = wall_table(material, 28e9).astype(float)
        power = table[..., :6] ** 2
        assert (power[..., 0] + power[..., 3] <= 1 + 1e-6).all()
        assert (power[..., [1, 2, 4, 5]].sum(axis=-1) <= 1 + 1e-6).all()
        share = table[..., columns.WALL_DIFFUSE_SHARE]
        assert ((share >= scattering**2 - 1e-6) & (share <= 1)).all()


@pytest.mark.parametrize("surface", [{"scattering": 0.7}, {"scattering": 1.0}, {"roughness_m": 0.05}])
def test_a_lossy_haze_in_a_lossless_room_takes_all_the_power(surface):
    """What is sent is absorbed, however the walls scatter: the mean flux is 1 / (absorption x volume)."""
    mirror = raylaunch.Medium.constant("mirror", 1, 1e14)
    scene = room(Material("mirror", (raylaunch.Layer(mirror, 0.002),), **surface))
    points_m = np.indices((6, 4, 3)).reshape(3, -1).T + 0.5
    gains = [
        10
        ** (
            simulate(
                scene,
                ROOM_TX,
                [Device(at, antenna=raylaunch.Isotropic(polarization=each)) for at in points_m],
                HZ,
                clutter=0.1,
                max_depth=1,
                tail=True,
                **PLAIN,
            ).mean_gain_db
            / 10
        )
        for each in "VH"
    ]
    absorbed_per_m = 0.5 * 0.1 * np.log(10) / 10
    assert np.sum(gains, axis=0).mean() == pytest.approx(
        (C_M_S / HZ) ** 2 / (4 * np.pi) / (absorbed_per_m * 72), rel=0.04
    )


@pytest.mark.parametrize("depth", [0, 1, 3, 5])
def test_nothing_is_lost_or_counted_twice(depth):
    result = simulate(room(), ROOM_TX, ROOM_RX, HZ, max_depth=depth, tail=True)
    assert result.mean_gain_db.item() == pytest.approx(-50.12, abs=0.1)
    exact, tail = result.paths.amplitude, np.sum(np.abs(result.tail.amplitude) ** 2)
    assert result.path_gain_db.item() == pytest.approx(10 * np.log10(abs(exact.sum()) ** 2 + tail))


def test_nothing_leaks_into_a_closed_metal_room():
    far = quad((-9, -9, -1), (30, 0, 0), (0, 30, 0))
    scene = build((room_triangles(), "metal"), (far, replace(Material.itu("concrete"), scattering=0.5)))
    result = simulate(scene, (-1.0, -1.0, 1.5), [(0.05, 0.05, 1.5), (0.05, 2, 0.05)], HZ, rays=500_000)
    assert np.isneginf(result.mean_gain_db).all()
    assert result.status(0, 0) == "no path found"
    grid = coverage(scene, (-1.0, -1.0, 1.5), HZ, cell=18.1 / 41, **PLAIN)
    is_inside = (grid.x > 0) & (grid.x < 6) & (grid.y[:, None] > 0) & (grid.y[:, None] < 4)
    assert grid.x[grid.x > 0][0] == pytest.approx(0.05)
    assert np.isneginf(grid.mean_gain_db[0, is_inside]).all()
    assert np.isfinite(grid.tail_gain_db[0, ~is_inside]).mean() > 0.95


def test_a_closed_metal_room_says_that_its_power_has_not_died_out():
    with pytest.warns(RaylaunchWarning, match="has not died out"):
        result = simulate(room("metal"), ROOM_TX, ROOM_RX, HZ)
    assert result.links.error_db.item() > 0.5


def test_a_tunnel_deepens_its_exact_paths():
    result = simulate(tunnel(), (0, 1.9, 1.6), (500, 2.2, 1.3), 1e9)
    assert result.path_gain_db.item() == pytest.approx(-71.24, abs=0.5)


def test_swapping_the_ends_with_a_horn_at_each():
    parts, places = random_flat(3, 3)
    scene = build(*parts)
    ends = (
        Device(places[0], antenna=Horn(12), azimuth_deg=40),
        Device(places[1], antenna=Horn(9), tilt_deg=15),
    )
    one, other = (simulate(scene, *each, HZ, max_depth=1, tail=True, **PLAIN) for each in (ends, ends[::-1]))
    assert one.links.tail_share.item() > 0.3
    assert one.mean_gain_db == pytest.approx(
        other.mean_gain_db, abs=2 * np.hypot(one.links.error_db, other.links.error_db).item()
    )


def test_the_tail_of_a_map_agrees_with_deep_exact_paths():
    parts, places = random_flat(5, 3)
    run = {
        "scene": build(*parts),
        "tx": places[0],
        "frequency": 5e9,
        "cell": 1.0,
        "gas_absorption": True,
        **PLAIN,
    }
    exact, mixed = coverage(**run, max_depth=10), coverage(**run, max_depth=2, tail=True)
    is_settled = exact.missing_depth_db < 0.1
    error_db = (mixed.mean_gain_db - exact.mean_gain_db)[is_settled]
    assert is_settled.mean() > 0.5
    assert abs(np.median(error_db)) < 0.1
    assert np.mean(np.abs(error_db) < 2 * mixed.error_db[is_settled] + 0.3) > 0.9
    assert np.median((mixed.delay_spread_s / exact.delay_spread_s)[is_settled]) == pytest.approx(1, abs=0.07)


def test_sheets_and_closed_boxes_give_the_same_levels():
    walls_x = 3.0, 6.0, 9.0
    shell = (box((0, 0, 0), (12, 4, 3)), "concrete")
    sheets = build(shell, *((quad((x, 0, 0), (0, 4, 0), (0, 0, 3)), "plasterboard") for x in walls_x))
    solids = build(shell, *((box((x - 0.0125, 0, 0), (x + 0.0125, 4, 3)), "plasterboard") for x in walls_x))
    receivers = [(x, 2.7, 1.2) for x in (4.4, 7.6, 10.5)]
    one, other = (simulate(each, ROOM_TX, receivers, HZ, max_depth=0, tail=True) for each in (sheets, solids))
    assert (np.abs(one.mean_gain_db - other.mean_gain_db) < one.links.error_db + other.links.error_db).all()


def test_racks_under_the_sky_keep_their_diffracted_power():
    racks = [(box((2, y, 0), (14, y + 1, 4)), "metal") for y in (2, 5, 8)]
    scene = build((quad((0, 0, 0), (16, 0, 0), (0, 11, 0)), "concrete"), *racks)
    default, deep = (
        coverage(scene, (7.3, 0.9, 2.1), HZ, cell=1.0, **options)
        for options in ({}, {"max_depth": 6, "max_diffractions": 1})  # the defaults of 0.1.0
    )
    assert (default.mean_gain_db >= deep.mean_gain_db - 1).all()


def test_a_sensitivity_hides_paths_and_takes_nothing_from_the_sum():
    run = {"scene": room(), "tx": ROOM_TX, "rx": ROOM_RX, "frequency": HZ, "power_dbm": -20}
    deaf, keen = simulate(**run, sensitivity_dbm=-60), simulate(**run, sensitivity_dbm=-np.inf)
    assert (len(deaf.paths), deaf.links.path_count.item(), deaf.status(0, 0)) == (0, 0, "ok")
    assert deaf.mean_gain_db == pytest.approx(keen.mean_gain_db, abs=0.01)
    assert deaf.path_gain_db == pytest.approx(keen.path_gain_db, abs=0.05)


def test_limits_bind_the_tail():
    run = {"scene": partitions(10), "tx": (0, 0.3, 1.5), "rx": (30, 0, 1), "frequency": HZ, **PLAIN}
    straight = simulate(**run, max_reflections=0)
    assert straight.paths.transmissions.tolist() == [10]
    assert straight.path_gain_db == pytest.approx(
        simulate(**run, max_reflections=0, max_depth=40).path_gain_db
    )
    assert np.isneginf(simulate(**run, max_transmissions=9).mean_gain_db).all()
    bounded = simulate(**run, max_reflections=2)
    assert bounded.tail.reflections.max() == 2


@pytest.fixture(scope="module")
def far_link():
    """Nine rooms in a row: no path of depth 6 gets to the last."""
    inner = [(quad((x, 0, 0), (0, 4, 0), (0, 0, 3)), "plasterboard") for x in range(3, 27, 3)]
    return simulate(
        build((box((0, 0, 0), (27, 4, 3)), "concrete"), *inner), ROOM_TX, [ROOM_RX, (25.4, 2.6, 1.2)], HZ
    )


def test_a_receiver_that_only_the_tail_reaches_counts_as_reached(far_link, tmp_path):
    from raylaunch.cli.main import main

    assert (far_link.links.path_count[0, 1], far_link.status(0, 1)) == (0, "ok")
    statistics = raylaunch.channel_statistics(far_link)
    assert statistics.delay_spread_s == pytest.approx(far_link.links.delay_spread_s)
    assert np.isfinite(statistics.arrival_azimuth_spread_deg).all()
    profile = raylaunch.Channel(far_link, 0, 1).delay_profile(5e-9)
    assert 10 * np.log10(np.sum(np.abs(profile.amplitude) ** 2)) == pytest.approx(far_link.mean_gain_db[0, 1])
    far_link.save(path := str(tmp_path / "run.h5"))
    assert set(raylaunch.load_result(path, receivers=[1]).tail.receiver) == {1}
    assert main(["analyze", path, "--rx", "rx1", "--plot", str(tmp_path / "link.png")]) == 0
    assert main(["report", path, "--to", str(tmp_path / "report.html")]) == 0
    assert "on 2 of 2 links" in (tmp_path / "report.html").read_text("utf-8")
    grid = coverage(far_link.scene, [ROOM_TX, ROOM_RX], HZ, cell=1.0, **PLAIN)
    assert (grid.best_server >= 0).all()
    assert np.isfinite(grid.sinr_db).all()


def test_other_antennas_on_the_tail_agree_with_a_new_run(far_link):
    assert raylaunch.reaim(far_link).mean_gain_db == pytest.approx(far_link.mean_gain_db)
    changed = raylaunch.reaim(
        far_link,
        tx={"antenna": Horn(10, polarization="H")},
        rx={"antenna": Horn(8, polarization="+45"), "azimuth_deg": 170},
    )
    anew = simulate(far_link.scene, changed.transmitters, changed.receivers, HZ, seed=1)
    assert (
        np.abs(changed.mean_gain_db - anew.mean_gain_db)
        < 2 * np.hypot(changed.links.error_db, anew.links.error_db)
    ).all()


def test_draws_of_the_tail_fade_about_its_power(far_link):
    with pytest.warns(RaylaunchWarning, match="leaves out the link's tail, which is 100%"):
        raylaunch.mimo_matrix(far_link, 0, 1)
    draws = np.array([raylaunch.mimo_matrix(far_link, 0, 1, tail_seed=seed).item() for seed in range(300)])
    assert 10 * np.log10(np.mean(np.abs(draws) ** 2)) == pytest.approx(far_link.mean_gain_db[0, 1], abs=0.7)
    assert raylaunch.Channel(far_link, 0, 1, tail_seed=7).frequency_response(HZ) == pytest.approx(draws[7])
    assert raylaunch.draw_tail(far_link, 7).path_gain_db[0, 1] == pytest.approx(20 * np.log10(abs(draws[7])))


def test_a_seed_gives_the_same_bits_on_any_number_of_threads(far_link):
    ends = far_link.scene, ROOM_TX
    for trace in (
        lambda **options: coverage(*ends, HZ, cell=1.0, **options),
        lambda **options: simulate(*ends, far_link.receivers, HZ, **options).links,
    ):
        one, many, reseeded = (
            trace(threads=threads, seed=seed, clutter="home", rays=20_000, **PLAIN)
            for threads, seed in ((1, 0), (11, 0), (1, 1))
        )
        for name in ("mean_gain_db", "delay_spread_s", "error_db"):
            assert np.array_equal(getattr(one, name), getattr(many, name))
        assert not np.array_equal(one.mean_gain_db, reseeded.mean_gain_db)


def test_a_tolerance_brings_the_error_down(far_link):
    assert far_link.links.error_db.max() > 0.2
    assert (
        simulate(far_link.scene, ROOM_TX, far_link.receivers, HZ, tolerance_db=0.2).links.error_db.max() < 0.2
    )


def test_clutter_dims_a_path_indoors_alone():
    scene = room(Material.itu("vacuum"))
    result = simulate(scene, (1, 2, 1.5), [(5, 2, 1.5), (11, 2, 1.5)], HZ, clutter=0.5)
    assert result.paths.gain_db[result.paths.gain_db > -100] == pytest.approx(
        friis_db(np.array([4, 10])) - (2.0, 2.5), abs=0.3
    )
    again = raylaunch.Channel(replace(result, tail=None), 0, 0).frequency_response(HZ)
    assert 20 * np.log10(abs(again)) == pytest.approx(friis_db(4) - 2, abs=0.02)
    with pytest.raises(raylaunch.RaylaunchError, match="Give home, office, warehouse"):
        simulate(scene, ROOM_TX, ROOM_RX, HZ, clutter="ofice")


@pytest.mark.parametrize("polarization", "VH")
def test_the_tail_diffracts_as_the_exact_paths_do(polarization):
    """Behind a metal screen on a metal floor, the paths that meet both are exact in one run alone."""
    floor, screen = quad((-8, -8, 0), (16, 0, 0), (0, 16, 0)), quad((0, -8, 0), (0, 16, 0), (0, 0, 3))
    receivers = [(x, 0.4, z) for x in (2.5, 4.0) for z in (1.1, 1.9)]
    run = build((floor, "metal"), (screen, "metal")), (-3, 0, 1.5), receivers, HZ
    exact = simulate(*run, max_depth=3, polarization=polarization)
    mixed = simulate(*run, max_depth=1, tail=True, polarization=polarization)
    deeper = exact.paths.select(exact.paths.depth > 1)
    expected_db = 10 * np.log10(np.bincount(deeper.receiver, np.abs(deeper.amplitude) ** 2))
    assert mixed.links.tail_gain_db[0] == pytest.approx(expected_db, abs=2)
    assert mixed.mean_gain_db == pytest.approx(exact.mean_gain_db, abs=1)
