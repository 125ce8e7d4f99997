"""The built-in antennas against closed forms and integrals over the sphere."""

import numpy as np
import pytest
from scipy.special import fresnel

import raylaunch as rl
from raylaunch.devices.antenna import unit_vector
from raylaunch.devices.kinds import antenna_from_dict

C = 299_792_458.0


def radiated_share(antenna):
    azimuth, elevation = np.meshgrid(np.arange(-179.5, 180), np.arange(-89.875, 90, 0.25))
    gain = 10 ** (antenna.pattern_dbi(azimuth, elevation) / 10)
    return np.average(gain, weights=np.cos(np.radians(elevation)))


@pytest.mark.parametrize(
    "antenna",
    [
        rl.Isotropic(),
        *(rl.Dipole(polarization=name) for name in ("V", "H", "+45", "RHCP")),
        rl.Omni(3, floor_db=100),
        rl.Omni(9, floor_db=100),
        rl.PlanarArray(1, 8),
        rl.PlanarArray(7, 1, steer_tilt_deg=20),
    ],
)
def test_lossless_antennas_radiate_what_they_are_fed(antenna):
    assert radiated_share(antenna) == pytest.approx(1, abs=1e-3)


def test_dipole_follows_the_half_wave_formula():
    theta = np.radians([5, 30, 60, 90, 140])
    expected = 10 * np.log10(1.6409 * (np.cos(np.pi / 2 * np.cos(theta)) / np.sin(theta)) ** 2)
    assert rl.Dipole().pattern_dbi(77, 90 - np.degrees(theta)) == pytest.approx(expected, abs=1e-3)
    lying = rl.Dipole(polarization="H")
    assert lying.pattern_dbi(90 - np.degrees(theta), 0) == pytest.approx(expected, abs=1e-3)
    assert rl.Dipole().pattern_dbi(0, 90) < -200


def test_beams_are_half_as_strong_at_half_their_widths():
    horn = rl.Horn(17, 24, 26)
    assert horn.peak_gain_dbi == 17
    assert horn.pattern_dbi([12, -12, 0, 0], [0, 0, 13, -13]) == pytest.approx(17 - 3.0103, abs=1e-4)
    assert horn.pattern_dbi(180, 0) == pytest.approx(-13)
    assert rl.Omni(5, 30).pattern_dbi([0, 100], [15, -15]) == pytest.approx(5 - 3.0103, abs=1e-4)


def test_a_horn_from_its_gain_alone_is_passive():
    for gain_dbi in (6, 15, 25):
        assert 0.7 < radiated_share(rl.Horn(gain_dbi)) <= 1.05


def test_tr38901_follows_its_table():
    azimuth, elevation = np.random.default_rng(1).uniform((-180, -90), (180, 90), (500, 2)).T
    cuts = [np.minimum(12 * (angle / 65) ** 2, 30) for angle in (azimuth, elevation)]
    assert rl.TR38901().pattern_dbi(azimuth, elevation) == pytest.approx(8 - np.minimum(sum(cuts), 30))


def test_pyramidal_gain_is_that_of_the_fresnel_integrals():
    a, b, length_h, length_e = 5.5, 2.75, 6.0, 6.0  # wavelengths
    u, v = ((np.sqrt(length_h) / a + sign * a / np.sqrt(length_h)) / np.sqrt(2) for sign in (1, -1))
    in_h = np.sum((np.array(fresnel(u)) - fresnel(v)) ** 2)
    in_e = np.sum(np.array(fresnel(b / np.sqrt(2 * length_e))) ** 2)
    expected = 8 * np.pi * length_e * length_h / (a * b) * in_h * in_e
    horn = rl.PyramidalHorn(a / 100, b / 100, C * 100, (length_h / 100, length_e / 100))
    assert horn.peak_gain_dbi == pytest.approx(10 * np.log10(expected), abs=1e-3)
    assert radiated_share(horn) == pytest.approx(1, abs=0.06)


def test_pyramidal_horn_in_phase_has_the_nulls_of_its_aperture_and_rolls_whole():
    horn = rl.PyramidalHorn(0.06, 0.04, C * 100, length_m=1e5)
    assert horn.peak_gain_dbi == pytest.approx(10 * np.log10(32 / np.pi * 6 * 4), abs=1e-3)
    e_null_deg, h_null_deg = np.degrees(np.arcsin([1 / 4, 1.5 / 6]))
    assert horn.pattern_dbi([0, h_null_deg], [e_null_deg, 0]).max() < -40
    assert horn.with_polarization("H").pattern_dbi([9, 0], [0, 9]) == pytest.approx(
        horn.pattern_dbi([0, 9], [9, 0])
    )
    assert rl.PyramidalHorn(0.06, 0.04, C * 100, gain_dbi=20).peak_gain_dbi == pytest.approx(20)


@pytest.mark.parametrize("weights", [None, np.random.default_rng(2).normal(size=(3, 4)) + 0.5j])
def test_array_is_the_sum_of_its_elements(weights):
    array = rl.PlanarArray(3, 4, rl.TR38901(), 0.7, 1.0, 25, 10, weights)
    towards = np.array(unit_vector(*np.random.default_rng(3).uniform(-90, 90, (2, 200))))
    places = np.array([(0, column - 1.5, 0.7 * (row - 1)) for row in range(3) for column in range(4)])
    feed = np.ones(12) if weights is None else weights.ravel()
    phases = np.exp(2j * np.pi * places @ (towards - np.array(unit_vector(25, -10))[:, None]))
    expected = feed @ phases / np.linalg.norm(feed) * rl.TR38901().far_field(*towards)[0]
    assert array.far_field(*towards)[0] == pytest.approx(expected)
    assert array.peak_gain_dbi <= array.gain_bound_dbi


def test_steered_array_peaks_where_it_is_steered():
    array = rl.PlanarArray(8, 8).steered(30, 12)
    assert array.peak_gain_dbi == pytest.approx(10 * np.log10(64))
    assert (array.peak_azimuth_deg, array.peak_elevation_deg) == pytest.approx((30, -12), abs=0.01)


def test_an_antenna_that_makes_power_is_flagged():
    with pytest.warns(rl.RaylaunchWarning, match="more power than it is fed"):
        rl.Horn(25, 60, 60)


@pytest.mark.parametrize(
    "antenna",
    [
        rl.Omni(4, polarization="LHCP"),
        rl.PyramidalHorn(0.03, 0.02, 28e9, (0.06, 0.05)),
        rl.PlanarArray(1, 2, rl.Dipole(polarization=-45), weights=[1, 2j]),
    ],
)
def test_antennas_survive_being_stored(antenna):
    assert antenna_from_dict(antenna.to_dict()) == antenna


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: rl.Horn(float("nan")), "gain_dbi"),
        (lambda: rl.Horn(10, -5), "azimuth_beamwidth_deg"),
        (lambda: rl.Dipole(polarization="diagonal"), "Give V, H"),
        (lambda: rl.PyramidalHorn(25, 20, 28e9), "check the units"),
        (lambda: rl.PlanarArray(2.5, 2), "whole number"),
        (lambda: rl.PlanarArray(2, 2, weights=[1, 2, 3]), "2 x 2"),
        (lambda: rl.SpherePattern(np.zeros((3, 4))), "zero in every direction"),
    ],
)
def test_bad_antennas_are_refused(build, words):
    with pytest.raises(rl.RaylaunchError, match=words):
        build()
