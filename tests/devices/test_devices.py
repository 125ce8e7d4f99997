"""Turning and aiming, against SciPy's rotations and field vectors in x, y and z."""

import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import raylaunch as rl
from raylaunch.devices.directions import spherical_basis
from raylaunch.formats.scenario.device_spec import parse_antenna, parse_device

ORIGIN = (0, 0, 0)


def field_vectors(device, directions):
    directions = np.array(directions, float, ndmin=2)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    response = rl.Devices.of(device, "tx").response(np.zeros(len(directions), int), directions)
    theta, phi = spherical_basis(directions)
    return response[:, :1] * theta + response[:, 1:] * phi


def gain_dbi(device, directions):
    return 20 * np.log10(np.linalg.norm(field_vectors(device, directions), axis=1))


@pytest.mark.parametrize(
    "antenna",
    [
        rl.Isotropic(),
        rl.Horn(12, 50, 30, polarization="+30"),
        rl.Dipole(polarization="RHCP"),
        rl.PyramidalHorn(0.03, 0.02, 28e9, polarization="H"),
        rl.PlanarArray(2, 3, rl.TR38901(), steer_azimuth_deg=20),
    ],
)
def test_a_turned_antenna_is_its_field_rotated(antenna):
    random = np.random.default_rng(4)
    for azimuth, tilt, roll in [*random.uniform(-180, 180, (4, 3)), (30, 90, 0), (0, 0, 90)]:
        rotation = Rotation.from_euler("ZYX", (azimuth, tilt, roll), degrees=True).as_matrix()
        local = random.normal(size=(100, 3))
        turned = rl.Device(ORIGIN, antenna=antenna, azimuth_deg=azimuth, tilt_deg=tilt, roll_deg=roll)
        expected = field_vectors(rl.Device(ORIGIN, antenna=antenna), local) @ rotation.T
        assert field_vectors(turned, local @ rotation.T) == pytest.approx(expected, abs=1e-9)


def test_positive_tilt_is_down_and_a_roll_is_a_slant():
    horn = rl.Horn(20)
    tilted = rl.Device(ORIGIN, antenna=horn, azimuth_deg=90, tilt_deg=45, cable_loss_db=3)
    assert gain_dbi(tilted, (0, 1, -1)) == pytest.approx(17)
    rolled = field_vectors(rl.Device(ORIGIN, antenna=horn, roll_deg=45), (1, 0, 0))
    assert rolled == pytest.approx(
        field_vectors(rl.Device(ORIGIN, antenna=horn.with_polarization(45)), (1, 0, 0))
    )


@pytest.mark.parametrize("antenna", [rl.Dipole(polarization="RHCP"), rl.Horn(9, polarization="RHCP")])
def test_right_hand_field_turns_as_a_screw_that_moves_with_the_wave(antenna):
    (field,) = field_vectors(rl.Device(ORIGIN, antenna=antenna), (1, 0, 0))
    now, quarter_period_later = field.real, (1j * field).real
    assert np.cross(now, quarter_period_later)[0] == pytest.approx(now @ now)


@pytest.mark.parametrize("target", [(3, -4, 1), (0, 0, -2), (0, 0, 2), (-1, 0, 0)])
@pytest.mark.filterwarnings("ignore:The beam of")
def test_an_aimed_beam_peaks_at_its_target(target):
    table = np.ones((19, 36))
    table[4, 11] = 10
    for antenna in (rl.Horn(20), rl.SpherePattern(table), rl.SpherePattern(table, 0 * table, "-z")):
        device = rl.Device(ORIGIN, antenna=antenna, aim_at=target, roll_deg=25)
        assert gain_dbi(device, target) == pytest.approx(20, abs=1e-5)
        assert gain_dbi(rl.Devices.of(device, "tx")[0], target) == pytest.approx(20, abs=1e-5)


def test_the_poles_are_finite_and_keep_their_gain():
    poles = [(0, 0, 1), (0, 0, -1), (1, 0, 0)]
    for turn in ({}, {"tilt_deg": 90}, {"azimuth_deg": 40}, {"roll_deg": 180}):
        assert gain_dbi(rl.Device(ORIGIN, **turn), poles) == pytest.approx(0, abs=1e-9)
        for antenna in (rl.Dipole(), rl.Omni(5), rl.PyramidalHorn(0.03, 0.02, 28e9)):
            assert np.isfinite(field_vectors(rl.Device(ORIGIN, antenna=antenna, **turn), poles)).all()


def test_mixed_devices_answer_as_each_does_alone():
    members = [
        rl.Device((1, 0, 0), "a", rl.Horn(15), aim_at=(0, 5, 1), cable_loss_db=2),
        rl.Device((2, 0, 0)),
        rl.Device((3, 0, 0), "c", rl.Dipole(polarization="H"), 7, tilt_deg=20),
    ]
    devices = rl.Devices.of(members, "rx")
    random = np.random.default_rng(5)
    index, directions = random.integers(0, 3, 60), Rotation.random(60, random).apply((1, 0, 0))
    expected = np.concatenate(
        [
            rl.Devices.of(members[at], "rx").response([0], way[None])
            for at, way in zip(index, directions, strict=True)
        ]
    )
    for copy in (devices, pickle.loads(pickle.dumps(devices)), rl.Devices.from_dict(devices.to_dict())):
        assert copy.response(index, directions) == pytest.approx(expected)
        assert copy.names == ("a", "rx1", "c")
        assert copy.power_dbm.tolist() == [20, 20, 7]
    assert devices.select([2, 1]).names == ("c", "rx1")
    assert devices.peak_gain_db == pytest.approx([13, 0, 2.15], abs=0.01)


def test_aims_by_name():
    tx = rl.Devices.of(rl.Device((0, 0, 3), "ap", aim_at="desk"), "tx")
    assert tx.aimed(rl.Devices.of(rl.Device((0, 3, 0), "desk"), "rx")).orientation_deg[0] == pytest.approx(
        (90, 45, 0)
    )
    with pytest.raises(rl.RaylaunchError, match="Did you mean 'desk1'"):
        tx.aimed(rl.Devices.of(rl.Device((0, 3, 0), "desk1"), "rx"))
    with pytest.raises(rl.RaylaunchError, match="its own position"):
        tx.aimed(rl.Devices.of(rl.Device((0, 0, 3), "desk"), "rx"))


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("dipole", rl.Dipole()),
        ("Omni:3dBd", rl.Omni(5.15)),
        ("horn:21.1dBi,18,16,polarization=H", rl.Horn(21.1, 18, 16, polarization="H")),
        ("pyramidal:25mm,20mm", rl.PyramidalHorn(0.025, 0.02, 28e9)),
        ("array:4x8,tr38901,steer_azimuth=-30", rl.PlanarArray(4, 8, rl.TR38901(), steer_azimuth_deg=-30)),
        ({"type": "horn", "gain": "17 dBi", "beamwidth": [24, 26]}, rl.Horn(17, 24, 26)),
    ],
)
def test_antennas_as_they_are_typed(spec, expected):
    assert parse_antenna(spec, 28e9) == expected


def test_a_device_as_it_is_typed():
    table = {"position": "1,2,3", "antenna": "dipole", "pol": "H", "tilt": "10deg", "cable_loss": "2dB"}
    expected = rl.Device((1, 2, 3), antenna=rl.Dipole(polarization="H"), tilt_deg=10, cable_loss_db=2)
    assert parse_device(table) == expected


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("dipol", "Did you mean 'dipole'"),
        ("horn", "needs its gain"),
        ("horn:20,gian=3", "unknown key"),
        ("dipole:3", "needs a name"),
        ("missing.msi", "no such file"),
    ],
)
def test_mistyped_antennas_are_named(spec, words):
    with pytest.raises(rl.RaylaunchError, match=words):
        parse_antenna(spec, 28e9)


def test_a_channel_comes_from_a_scenario_or_a_table_and_is_kept_in_files(tmp_path):
    (tmp_path / "aps.csv").write_text("x,y,z,Channel\n0,1,0,6\n0,2,0,\n", "utf-8")
    (tmp_path / "run.toml").write_text(
        'frequency = "2.4GHz"\nrx = [5, 0, 0]\ntx = [{ position = [0, 0, 0], channel = 11 }, "aps.csv"]',
        "utf-8",
    )
    rl.load_scenario(tmp_path / "run.toml").simulate().save(tmp_path / "run.h5")
    transmitters = pickle.loads(pickle.dumps(rl.load_result(tmp_path / "run.h5").transmitters))
    assert [device.channel for device in transmitters] == [11, 6, None]
    for wrong in (1.5, -1, "six"):
        with pytest.raises(rl.RaylaunchError, match="channel"):
            rl.Device(ORIGIN, channel=wrong)
        with pytest.raises(rl.RaylaunchError, match="channel"):
            transmitters.changed(channel=wrong)
