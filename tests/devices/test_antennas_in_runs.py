"""Antennas through the solver, against Friis's formula, image theory and reciprocity."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import raylaunch as rl

FREQUENCY_HZ = 2.4e9
WAVELENGTH_M = 299_792_458 / FREQUENCY_HZ
TX_M, RX_M = np.array([1.13, 1.37, 1.71]), np.array([4.79, 2.93, 1.19])


def free_space(distance_m):
    return WAVELENGTH_M / (4 * np.pi * distance_m) * np.exp(-2j * np.pi * distance_m / WAVELENGTH_M)


def friis_db(one_m, other_m):
    return 20 * np.log10(abs(free_space(np.linalg.norm(np.subtract(one_m, other_m)))))


def scene_of(quads, materials):
    triangles = np.arange(4 * len(quads)).reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    names = np.repeat(np.broadcast_to(materials, len(quads)), 2).tolist()
    return rl.Scene.from_triangles(np.reshape(quads, (-1, 3)), triangles, names)


def level(z, low=(0, 0), high=(6, 4)):
    return [(low[0], low[1], z), (high[0], low[1], z), (high[0], high[1], z), (low[0], high[1], z)]


def upright(one, other):
    return [(*one, 0), (*other, 0), (*other, 3), (*one, 3)]


@pytest.fixture(scope="module")
def room():
    """With a slanting partition that has a free edge."""
    corners = [(0, 0), (6, 0), (6, 4), (0, 4), (0, 0)]
    walls = [upright(*corners[at : at + 2]) for at in range(4)]
    quads = [level(0), level(3), *walls, upright((2.7, 0), (3.3, 2.6))]
    return scene_of(quads, ["concrete"] * 6 + ["plasterboard"])


def test_aimed_horns_add_their_gains_less_their_cables():
    tx = rl.Device(TX_M, "mast", rl.Horn(21.1, 15, 15), power_dbm=25, aim_at="van", cable_loss_db=1.5)
    rx = rl.Device(RX_M, "van", rl.Horn(10), aim_at="mast", cable_loss_db=0.5)
    result = rl.simulate(None, tx, rx, FREQUENCY_HZ)
    assert result.received_power_dbm[0, 0] == pytest.approx(25 + 21.1 + 10 - 2 + friis_db(TX_M, RX_M))


@pytest.mark.parametrize(
    ("sent", "received", "share"),
    [
        ("V", "V", 1),
        ("H", "H", 1),
        ("V", "H", 0),
        ("+45", "V", 0.5),
        ("+45", "-45", 1),  # two antennas that face each other see each other's slant mirrored
        ("+45", "+45", 0),
        ("RHCP", "RHCP", 1),
        ("RHCP", "LHCP", 0),
        ("LHCP", "H", 0.5),
    ],
)
def test_polarisations_couple_by_their_match(sent, received, share):
    tx = rl.Device(TX_M, antenna=rl.Horn(10, polarization=sent), aim_at=RX_M)
    rx = rl.Device(RX_M, antenna=rl.Horn(10, polarization=received), aim_at=TX_M)
    gain_db = rl.simulate(None, tx, rx, FREQUENCY_HZ).path_gain_db[0, 0] - 20 - friis_db(TX_M, RX_M)
    assert 10 ** (gain_db / 10) == pytest.approx(share, abs=1e-9)


def test_a_metal_floor_turns_the_hand_of_a_circular_wave():
    floor = scene_of([level(0, (-50, -50), (50, 50))], "metal")
    tx = rl.Device(TX_M, antenna=rl.Isotropic(polarization="RHCP"))
    rx = [rl.Device(RX_M, antenna=rl.Isotropic(polarization=hand)) for hand in ("RHCP", "LHCP")]
    gains_db = rl.simulate(floor, tx, rx, FREQUENCY_HZ, max_diffractions=0).path_gain_db[0]
    assert gains_db == pytest.approx([friis_db(TX_M, RX_M), friis_db(TX_M * (1, 1, -1), RX_M)], abs=0.02)


def dipole_field(axis, towards):
    """A half-wave dipole's field gain as a vector, from the textbook formula."""
    cosine = axis @ towards
    return 1.64092**0.5 * np.cos(np.pi / 2 * cosine) / (1 - cosine**2) * (cosine * towards - axis)


def test_tilted_dipoles_over_metal_follow_image_theory():
    angles_deg = (30, 50, -20), (-110, 25, 65)
    sending, receiving = (
        Rotation.from_euler("ZYX", each, degrees=True).apply([0, 0, 1]) for each in angles_deg
    )
    expected = []
    for source_m, axis in ((TX_M, sending), (TX_M * (1, 1, -1), sending * (-1, -1, 1))):
        distance_m = np.linalg.norm(RX_M - source_m)
        towards = (RX_M - source_m) / distance_m
        expected.append(
            free_space(distance_m) * dipole_field(axis, towards) @ dipole_field(receiving, -towards)
        )
    tx, rx = (
        rl.Device(place_m, antenna=rl.Dipole(), azimuth_deg=azimuth, tilt_deg=tilt, roll_deg=roll)
        for place_m, (azimuth, tilt, roll) in zip((TX_M, RX_M), angles_deg, strict=True)
    )
    floor = scene_of([level(0, (-50, -50), (50, 50))], "metal")
    result = rl.simulate(floor, tx, rx, FREQUENCY_HZ, max_diffractions=0)
    assert result.paths.amplitude == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("diffractions", [0, 1])
def test_unlike_tilted_antennas_give_the_same_paths_with_the_ends_swapped(room, diffractions):
    horn = rl.PyramidalHorn(0.3, 0.2, FREQUENCY_HZ, polarization="RHCP")
    one = rl.Device(TX_M, antenna=horn, azimuth_deg=35, tilt_deg=20, roll_deg=10, cable_loss_db=2)
    other = rl.Device(RX_M, antenna=rl.Dipole(), azimuth_deg=-70, tilt_deg=-40, roll_deg=25)
    options = {"max_depth": 3, "max_diffractions": diffractions, "launcher": "exhaustive", "prune_db": 300}
    there, back = (
        rl.simulate(room, *ends, FREQUENCY_HZ, **options).paths for ends in ((one, other), (other, one))
    )
    assert there.transmissions.any() and there.reflections.max() > 1
    assert there.diffractions.max() == diffractions
    assert back.delay_s == pytest.approx(there.delay_s, rel=1e-12, abs=0)
    assert back.amplitude == pytest.approx(there.amplitude, rel=1e-6, abs=1e-14)


@pytest.mark.filterwarnings("ignore:More depth")
def test_a_stored_run_re_aimed_is_the_run_with_those_antennas(room, tmp_path):
    rx_m = [RX_M, (5.2, 0.7, 1.1), (0.6, 3.1, 2.2)]
    options = {"max_depth": 3, "gas_absorption": True, "prune_db": 300}
    rl.simulate(room, TX_M, rx_m, FREQUENCY_HZ, **options).save(tmp_path / "run.h5")
    tx = {"antenna": rl.Horn(15, polarization="+45"), "azimuth_deg": 40, "tilt_deg": 10, "power_dbm": 3}
    rx = {"antenna": rl.Dipole(), "tilt_deg": [0, 30, 60], "cable_loss_db": 2}
    reaimed = rl.reaim(rl.load_result(tmp_path / "run.h5"), tx, rx)
    traced = rl.simulate(room, rl.Device(TX_M, **tx), rl.Devices.at(rx_m, **rx), FREQUENCY_HZ, **options)
    assert reaimed.received_power_dbm == pytest.approx(traced.received_power_dbm, abs=0.01)
    assert reaimed.mean_gain_db == pytest.approx(traced.mean_gain_db, abs=0.01)
    assert reaimed.links.delay_spread_s == pytest.approx(traced.links.delay_spread_s, rel=1e-3)

    reaimed.save(tmp_path / "reaimed.h5")
    again = rl.reaim(rl.load_result(tmp_path / "reaimed.h5"))
    assert again.paths.amplitude == pytest.approx(reaimed.paths.amplitude, rel=1e-5)


def test_tabulated_antennas_are_saved_with_the_run(tmp_path):
    rng = np.random.default_rng(1)
    sphere = rl.SpherePattern(*(rng.normal(size=(2, 7, 12)) + 1j * rng.normal(size=(2, 7, 12))), "+z")
    cuts = rl.CutsPattern(rng.normal(size=36), rng.normal(size=36))
    array = rl.PlanarArray(2, 2, cuts, weights=[1, 1j, 0.5, -1])
    result = rl.simulate(None, rl.Device(TX_M, antenna=sphere), rl.Device(RX_M, antenna=array), FREQUENCY_HZ)
    result.save(tmp_path / "run.h5")
    assert rl.reaim(rl.load_result(tmp_path / "run.h5")).path_gain_db == pytest.approx(result.path_gain_db)


def test_re_aiming_cannot_move_a_device():
    result = rl.simulate(None, TX_M, RX_M, FREQUENCY_HZ)
    with pytest.raises(rl.RaylaunchError, match="simulate again"):
        rl.reaim(result, rx=rl.Device(RX_M + 0.01))


def test_re_aiming_says_when_paths_that_were_cut_may_matter(room):
    result = rl.simulate(room, TX_M, RX_M, FREQUENCY_HZ, max_diffractions=0, sensitivity_dbm=-55)
    with pytest.warns(rl.RaylaunchWarning, match="left out as too weak"):
        rl.reaim(result, tx={"antenna": rl.Horn(25), "tilt_deg": -90})


def test_mimo_matrix_is_that_of_the_elements_simulated_one_by_one():
    floor = scene_of([level(0, (-500, -500), (500, 500))], "concrete")
    places_m, angles_deg = [(0, 0, 30), (150, 80, 20)], [(20, 10, 15), (190, -5, -30)]
    arrays = [rl.PlanarArray(2, 3, rl.TR38901()), rl.PlanarArray(2, 1, rl.Dipole(), 0.7)]
    offsets = [[(0, y, z) for z in (-0.25, 0.25) for y in (-0.5, 0, 0.5)], [(0, 0, -0.35), (0, 0, 0.35)]]
    whole, apart = [], []
    for place_m, angles, array, own in zip(places_m, angles_deg, arrays, offsets, strict=True):
        turn = dict(zip(("azimuth_deg", "tilt_deg", "roll_deg"), angles, strict=True))
        whole.append(rl.Device(place_m, antenna=array, **turn))
        points_m = place_m + WAVELENGTH_M * Rotation.from_euler("ZYX", angles, degrees=True).apply(own)
        apart.append(rl.Devices.at(points_m, antenna=array.element, **turn))
    result, elements = (
        rl.simulate(floor, *ends, FREQUENCY_HZ, max_diffractions=0) for ends in (whole, apart)
    )
    expected = np.zeros((2, 6), complex)
    np.add.at(expected, (elements.paths.receiver, elements.paths.transmitter), elements.paths.amplitude)
    matrix = rl.mimo_matrix(result)
    assert np.abs(matrix - expected).max() < 0.005 * np.abs(expected).max()
    assert arrays[1].feed @ matrix @ arrays[0].feed == pytest.approx(result.paths.amplitude.sum())


def test_two_polarisations_in_free_space_are_two_streams():
    result = rl.simulate(None, (0, 0, 0), (10, 0, 0), FREQUENCY_HZ)
    matrix = rl.mimo_matrix(result, tx_polarizations=["V", "H"], rx_polarizations=["V", "H"])
    assert np.abs(matrix) == pytest.approx(abs(free_space(10)) * np.eye(2))
    signal_to_noise = 10 ** ((20 + 80) / 10) * abs(free_space(10)) ** 2
    assert rl.mimo_capacity(matrix, 20, -80) == pytest.approx(2 * np.log2(1 + signal_to_noise / 2))


def test_mimo_matrix_warns_inside_the_far_field():
    result = rl.simulate(None, rl.Device(TX_M, antenna=rl.PlanarArray(16, 16)), RX_M, FREQUENCY_HZ)
    with pytest.warns(rl.RaylaunchWarning, match="far field"):
        rl.mimo_matrix(result)


def test_the_tracking_receiver_picks_the_horn_that_faces_the_transmitter():
    bearings_deg = np.array([0, 45, 100, 350])
    rx_m = -10 * np.column_stack(
        [np.cos(np.radians(bearings_deg)), np.sin(np.radians(bearings_deg)), [0] * 4]
    )
    tracking = rl.track(rl.simulate(None, (0, 0, 0), rx_m, FREQUENCY_HZ))
    assert tracking.best_beam.tolist() == [[0, 2, 4, 0]]
    off_axis_db = 10 * np.log10(2) * (np.array([0, 0, 10, 10]) / 11.25) ** 2
    assert tracking.path_gain_db[0] == pytest.approx(friis_db(0, (10, 0, 0)) + 20 - off_axis_db)
    assert tracking.best_result().path_gain_db == pytest.approx(tracking.path_gain_db)


def test_the_tracking_receiver_turns_to_a_reflection_when_the_direct_path_is_blocked():
    scene = scene_of([upright((0, -1), (0, 1)), upright((-20, 5), (20, 5))], "metal")
    result = rl.simulate(scene, (-5, 0, 1.5), (5, 0, 1.5), FREQUENCY_HZ, max_diffractions=0)
    tracking = rl.track(result)
    assert tracking.beams_deg[tracking.best_beam[0, 0]].tolist() == [135, 0]
    assert tracking.path_gain_db[0, 0] == pytest.approx(friis_db(0, (10, 10, 0)) + 20, abs=0.02)
