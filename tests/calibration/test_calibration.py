import warnings
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from calibration.made_up_flat import (
    FREQUENCY_HZ,
    OPTIONS,
    STATIONS_M,
    TRUE_MATERIALS,
    links_of,
    places_m,
    true_gains_db,
    write_walls,
)

import raylaunch as rl
from raylaunch.calibration.calibrate import regions
from raylaunch.calibration.unknowns import Unknowns
from raylaunch.formats.materials_file import write_materials

pytestmark = pytest.mark.filterwarnings("ignore:.*(More depth|outside the building)")

RX_M = places_m()


@pytest.fixture(scope="module")
def walls(tmp_path_factory):
    return write_walls(tmp_path_factory.mktemp("flat"))


@pytest.fixture(scope="module")
def scene(walls):
    return rl.load_scene(walls, close=True)


@pytest.fixture(scope="module")
def gains_db(walls):
    return true_gains_db(walls, RX_M)


@pytest.fixture(scope="module")
def exact(scene, gains_db):
    return calibrated(scene, links_of(gains_db + 20 + [[-7], [-3]], RX_M))


@pytest.fixture(scope="module")
def noisy_db(gains_db):
    return gains_db + 20 + np.random.default_rng(2).normal(0, 1.0, gains_db.shape)


@pytest.fixture(scope="module")
def noisy(scene, noisy_db):
    return calibrated(scene, links_of(noisy_db, RX_M), offsets="one")


def calibrated(scene, links, *devices, **options):
    return rl.calibrate(scene, links, FREQUENCY_HZ, *devices, **{"folds": 2, **OPTIONS, **options})


def values_of(calibration):
    return {(each.material, each.quantity.split("_")[0]): each for each in calibration.properties}


def test_it_recovers_the_materials_and_offsets_that_made_the_levels(exact):
    for name, properties in TRUE_MATERIALS.items():
        for quantity, value in properties.items():
            assert values_of(exact)[name, quantity].value == pytest.approx(value, rel=0.05), (name, quantity)
    assert values_of(exact)["concrete", "permittivity"].value == pytest.approx(5.24, rel=0.02)
    assert exact.offset_db + exact.device_offsets_db == pytest.approx([-7, -3], abs=0.05)
    assert not exact.antennas
    assert exact.score().rmse_db < 0.1 < 1 < exact.score("device offsets").rmse_db


def test_with_noise_the_truth_lies_within_three_standard_errors(noisy):
    for name, properties in TRUE_MATERIALS.items():
        for quantity, value in properties.items():
            each = values_of(noisy)[name, quantity]
            assert abs(np.log(value / each.value)) < 1.5 * np.log(each.high / each.low), (name, quantity)
    assert noisy.score().rmse_db == pytest.approx(1.0, abs=0.3)


def test_the_materials_file_gives_the_fitted_levels_in_a_new_run(exact, walls, tmp_path):
    exact.save_materials(tmp_path / "fitted.toml")
    gains_db = true_gains_db(walls, RX_M, materials=tmp_path / "fitted.toml")
    level_db = 20 + gains_db + exact.offset_db + exact.device_offsets_db[:, None]
    assert level_db.ravel() == pytest.approx(exact.fitted_db["calibrated"], abs=0.02)


def test_no_link_is_seen_by_the_fit_that_predicts_it(scene, noisy, noisy_db):
    is_changed = noisy.fold == 0
    other = calibrated(scene, links_of(noisy_db.ravel() + 3 * is_changed, RX_M), offsets="one")
    for model, level_db in noisy.held_out_db.items():
        assert other.held_out_db[model][is_changed] == pytest.approx(level_db[is_changed], abs=1e-9), model


def test_the_simple_models_are_least_squares_on_distance_and_walls(noisy):
    distance_db = np.log10(np.linalg.norm(noisy.tx_m - noisy.rx_m, axis=1))
    span = noisy.rx_m - noisy.tx_m
    crossings = []
    for x_m, end_m in ((4, 5), (8, 4)):
        share = (x_m - noisy.tx_m[:, 0]) / span[:, 0]
        crossings.append((share > 0) & (share < 1) & (noisy.tx_m[:, 1] + share * span[:, 1] < end_m))
    for model, terms in (("log-distance", []), ("wall count", crossings)):
        design = np.column_stack([np.ones(len(span)), distance_db, *terms])
        expected_db = design @ np.linalg.lstsq(design, noisy.measured_db)[0]
        assert noisy.fitted_db[model] == pytest.approx(expected_db, abs=1e-4)
        error_db, score = expected_db - noisy.measured_db, noisy.score(model, held_out=False)
        assert (score.bias_db, score.rmse_db) == pytest.approx((0, np.sqrt(np.mean(error_db**2))), abs=1e-4)


def test_it_traces_from_the_end_with_fewer_devices_whichever_sent(scene, walls):
    stations = rl.Devices.at(STATIONS_M, antenna=rl.Dipole(), tilt_deg=[30, -20])
    level_db = true_gains_db(walls, RX_M[:20], stations, materials=None) + 5
    down = links_of(level_db, RX_M[:20])
    totals = set()
    uplink = calibrated(
        scene,
        replace(down, tx_m=down.rx_m, rx_m=down.tx_m),
        {"power_dbm": 5},
        stations,
        progress=lambda context, _, total: totals.add((context, total)),
    )
    assert {total for context, total in totals if context == "tracing"} == {2}
    assert uplink.fixed.role == "rx"
    assert uplink.score("traced").rmse_db < 0.01
    assert all(each.value == pytest.approx(each.start, rel=0.02) for each in uplink.properties)


def test_it_recovers_the_antennas_beam_and_a_wall_that_is_one_resonance_thicker(scene, walls):
    brick = {"permittivity": 3.0, "conductivity": 0.015, "thickness": 0.16}
    true_scene = rl.load_scene(walls, materials={"brick": brick}, close=True)
    omni, rx_m = {"antenna": rl.Omni(0, 80)}, RX_M[:24]
    ends = rl.Devices.at(STATIONS_M, **omni), rl.Devices.at(rx_m, **omni)
    links = links_of(
        rl.simulate(true_scene, *ends, FREQUENCY_HZ, **OPTIONS).mean_gain_db, rx_m, is_power=False
    )
    calibration = calibrated(scene, links)
    assert calibration.antennas["tx"].elevation_beamwidth_deg == pytest.approx(80, abs=1)
    for quantity, value in brick.items():
        assert values_of(calibration)["brick", quantity].value == pytest.approx(value, rel=0.05)
    assert calibration.score().rmse_db < 0.1


def test_regions_are_compact_and_keep_a_place_whole():
    points_m = np.random.default_rng(0).uniform(0, (50, 5, 1), (100, 3))
    region = regions(np.tile(points_m, (2, 1)), 5)
    assert (region[:100] == region[100:]).all()
    assert (region[:100][points_m[:, 0].argsort()] == np.arange(100) // 20).all()


def test_walls_of_one_substance_share_it_and_keep_their_own_thickness(tmp_path):
    rows = ["0,0,4,0,3,brick,0.1", "0,2,4,2,3,brick,0.3", "0,4,4,4,3,metal,0.01"]
    (tmp_path / "walls.csv").write_text("\n".join(["x0,y0,x1,y1,height,material,thickness", *rows]), "utf-8")
    with warnings.catch_warnings(action="ignore"):
        unknowns = Unknowns(rl.load_scene(tmp_path / "walls.csv"), FREQUENCY_HZ)
    assert [(each.material, each.quantity) for each in unknowns.each] == [
        ("brick", "permittivity"),
        ("brick 100 mm", "conductivity_s_m"),
        ("brick 100 mm", "thickness_m"),
        ("brick 300 mm", "conductivity_s_m"),
        ("brick 300 mm", "thickness_m"),
        ("", "exponent"),
    ]
    assert unknowns.correlation[1, 3] > 0 == unknowns.correlation[2, 4]
    medium = unknowns.scene(np.array([0, 0, 0, 1.0, 0, 0])).materials[1].layers[0].medium
    assert medium.conductivity_s_m(10e9) == pytest.approx(np.e * 0.0238 * 10**0.16)


@pytest.mark.filterwarnings("ignore::raylaunch.RaylaunchWarning")
def test_fitted_layers_and_stated_thicknesses_load_back_over_the_users_own_rules(tmp_path):
    rows = ["0,0,4,0,3,brick,0.1", "0,1,4,1,3,brick,", "0,2,4,2,3,Divider A,", "0,3,4,3,3,Stahlbeton,0.3"]
    (tmp_path / "walls.csv").write_text("\n".join(["x0,y0,x1,y1,height,material,thickness", *rows]), "utf-8")
    layers = [{"medium": name, "thickness": 0.02} for name in ("plasterboard", "air", "wood")]
    own = {"Divider*": "stud", "stud": {"layers": layers}}
    unknowns = Unknowns(rl.load_scene(tmp_path / "walls.csv", materials=own), FREQUENCY_HZ)
    fitted = unknowns.scene(np.random.default_rng(0).normal(size=len(unknowns)))
    write_materials(tmp_path / "fitted.toml", fitted.materials)
    loaded = rl.load_scene(tmp_path / "walls.csv", materials=[tmp_path / "fitted.toml", own])
    assert len(fitted.surfaces) == 4 and loaded.surfaces == fitted.surfaces


def test_a_symmetric_wall_stays_symmetric():
    board, air = (rl.Material.itu(name).layers[0] for name in ("plasterboard", "vacuum"))
    scene = rl.Scene.from_triangles(np.eye(3), [[0, 1, 2]], rl.Material("stud", (board, air, board)))
    unknowns = Unknowns(scene, FREQUENCY_HZ)
    front, _, back = unknowns.scene(np.linspace(0.1, 1, len(unknowns))).materials[0].layers
    assert front == back != board


def test_a_solid_keeps_the_thickness_of_its_layers():
    stack = rl.Material("stud", tuple(rl.Material.itu(name, 0.1).layers[0] for name in ("wood", "brick")))
    box = trimesh.creation.box((0.2, 4, 3))
    unknowns = Unknowns(rl.Scene.from_triangles(box.vertices, box.faces, stack), FREQUENCY_HZ)
    assert {each.quantity for each in unknowns.each} == {"permittivity", "conductivity_s_m", "exponent"}


def test_a_mistyped_station_is_placed(scene):
    links = rl.Measurements([-50, -60], rx_m=RX_M[:2], tx_names=["Hall", "Hal"], labels=["line 2", "line 3"])
    with pytest.raises(rl.RaylaunchError, match=r"line 3: No tx is named 'Hal'\. Did you mean 'Hall'"):
        calibrated(scene, links, rl.Devices.at(STATIONS_M, ["Hall", "Study"]))


def test_a_stray_link_and_one_without_a_path_are_named(walls, gains_db):
    scene = rl.load_scene(walls, materials=TRUE_MATERIALS | {"concrete": "metal"}, close=True)
    rx_m = np.vstack([RX_M[:20], (15, 2, 1)])
    level_db = np.maximum(rl.simulate(scene, STATIONS_M, rx_m, FREQUENCY_HZ, **OPTIONS).mean_gain_db, -90)
    level_db[0, 3] -= 45
    with pytest.warns(rl.RaylaunchWarning) as said:
        calibration = calibrated(scene, links_of(level_db, rx_m, is_power=False))
    words = " ".join(str(each.message) for each in said)
    assert "2 of 42 measured links have no traced path" in words and "dB: link 3." in words
    assert len(calibration.rows) == 40


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"folds": 1}, "folds is 1"),
        ({"folds": 40}, "Only 60 measured places"),
        ({"offsets": "all"}, "Choose from"),
    ],
)
def test_bad_options_are_refused(scene, gains_db, options, words):
    with pytest.raises(rl.RaylaunchError, match=words):
        calibrated(scene, links_of(gains_db, RX_M), **options)
