"""Pattern files written here from known antennas, and the sample files of real tools."""

import os
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import raylaunch as rl
from raylaunch.devices.directions import spherical_basis
from raylaunch.formats.scenario.device_spec import parse_antenna

pytestmark = pytest.mark.filterwarnings("error::raylaunch.RaylaunchWarning")

MOMENT = np.array([0.6, 0.48j, 0.64])  # of a short dipole, elliptically polarised, with unit length
VOLTS = np.sqrt(376.730 / (2 * np.pi))  # peak far field at unit gain from 1 W
THETAS, PHIS = np.arange(0, 181.0, 5), np.arange(0, 361.0, 5)


def dipole_rows(thetas=THETAS, phis=PHIS):
    """Theta, phi and the two field gains, with phi running fastest."""
    theta_deg, phi_deg = (grid.ravel() for grid in np.meshgrid(thetas, phis, indexing="ij"))
    t, p = np.radians(theta_deg), np.radians(phi_deg)
    on_theta = MOMENT @ [np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)]
    on_phi = MOMENT @ [-np.sin(p), np.cos(p), 0 * p]
    return theta_deg, phi_deg, 1.5**0.5 * on_theta, 1.5**0.5 * on_phi


def lines_of(*columns, separator=" "):
    return "".join(
        separator.join(f"{value:.7g}" for value in row) + "\n" for row in zip(*columns, strict=True)
    )


def parts(*fields, scale=1.0):
    return [scale * part for field in fields for part in (field.real, field.imag)]


def ffs(**grid):
    theta, phi, *fields = dipole_rows(**grid)
    text = (
        "// CST Farfield Source File\n// #Frequencies\n2\n// Radiated/Accepted/Stimulated Power , Frequency\n"
    )
    text += "0.4\n0.4\n0.5\n1e9\n\n0.2\n0.4\n0.5\n2e9\n"
    for radiated_w in (0.4, 0.2):
        text += f"// >> Total #phi samples, total #theta samples\n{len(set(phi))} {len(set(theta))}\n"
        text += "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):\n"
        text += lines_of(phi, theta, *parts(*fields, scale=VOLTS * radiated_w**0.5))
    return text


def ffe(**grid):
    theta, phi, *fields = dipole_rows(**grid)
    total_dbi = 10 * np.log10(np.abs(fields[0]) ** 2 + np.abs(fields[1]) ** 2)
    return (
        "##File Type: Far field\n** a comment\n#Frequency: 1.0E+9\n"
        f"#No. of Theta Samples: {len(set(theta))}\n#No. of Phi Samples: {len(set(phi))}\n"
        '# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)""Im(Ephi)""Gain(Total)"\n'
    ) + lines_of(theta, phi, *parts(*fields, scale=0.37), total_dbi)


def cst_text(quantity="Gain", unit="dBi", axes=("Theta", "Phi  "), **grid):
    theta, phi, *fields = dipole_rows(**grid)
    written = {"dBi": lambda x: 20 * np.log10(x + 1e-12), "": np.square, "V/m": lambda x: 3 * x}[unit]
    header = f"Theta [deg.]  Phi   [deg.]  Abs({quantity})[{unit:6}]"
    columns = [written(np.hypot(*np.abs(fields)))]
    for axis, field in zip(axes, fields, strict=True):
        header += f"  Abs({axis})[{unit:6}]  Phase({axis})[deg.]"
        columns += [written(np.abs(field)), np.angle(field, deg=True)]
    return f"{header}\n{'-' * 80}\n" + lines_of(theta, phi, *columns)


def ffd(separator=" ", frequencies="Frequencies 1\nFrequency 1e9\n"):
    sweeps = lines_of((0, 0), (180, 360), (37, 73), separator=separator)
    return sweeps + frequencies + lines_of(*parts(*dipole_rows()[2:], scale=4), separator=separator)


def load(tmp_path, name, text, *frequency, **options):
    (tmp_path / name).write_text(text, "utf-8")
    return rl.load_antenna(tmp_path / name, *frequency, **options)


def assert_is_the_dipole(antenna, moment=MOMENT):
    directions = Rotation.random(300, np.random.default_rng(6)).apply((1, 0, 0))
    expected = [1.5**0.5 * basis @ moment for basis in spherical_basis(directions)]
    assert np.abs(np.array(antenna.far_field(*directions.T)) - expected).max() < 0.005


@pytest.mark.parametrize("write", [ffs, ffe, cst_text])
@pytest.mark.parametrize(
    "grid",
    [
        {},
        {"phis": np.arange(-180, 180.0, 5)},
        {"thetas": np.arange(-180, 180.0, 5), "phis": np.arange(0, 180.0, 5)},
        {"thetas": np.arange(0, 361.0, 5), "phis": np.arange(-90, 91.0, 5)},
        {"thetas": np.r_[0:30:2.0, 30:181:5.0], "phis": np.arange(2.5, 360, 5)},
    ],
)
def test_every_sweep_gives_the_same_complex_field(tmp_path, write, grid):
    assert_is_the_dipole(load(tmp_path, "pattern.txt", write(**grid), 1e9))


def peak_dbi(antenna):
    return antenna.pattern_dbi(*np.meshgrid(np.arange(0, 360, 2), np.arange(-90, 91, 2))).max()


DIPOLE_DBI = 10 * np.log10(1.5)


def test_a_field_in_arbitrary_units_takes_the_stated_power(tmp_path):
    text = ffs().replace("0.4\n0.4\n0.5\n1e9", "100\n200\n250\n1e9")
    with pytest.warns(rl.RaylaunchWarning, match="field and the stated power disagree"):
        assert peak_dbi(load(tmp_path, "a.ffs", text, 1e9)) == pytest.approx(DIPOLE_DBI - 3.01, abs=0.02)


def test_directivity_takes_the_efficiency_or_says_that_it_has_none(tmp_path):
    text = ffe().replace("Gain(", "Directivity(")
    lossy = text.replace("#No. of Theta", "#Efficiency: 0.25\n#No. of Theta")
    assert peak_dbi(load(tmp_path, "a.ffe", lossy)) == pytest.approx(DIPOLE_DBI - 6.02, abs=0.02)
    for name, lossless in (("a.ffe", text), ("a.txt", cst_text("Dir."))):
        with pytest.warns(rl.RaylaunchWarning, match="stands in for gain"):
            assert_is_the_dipole(load(tmp_path, name, lossless))


def test_a_far_field_source_needs_no_particular_comments(tmp_path):
    assert_is_the_dipole(load(tmp_path, "a.ffs", re.sub("//.*", "// any words", ffs()), 1e9))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "a.ffs",
            ffs().replace("// Radiated", "// At\n0 0 0\n// z-Axis\n1 0 0\n// x-Axis\n0 1 0\n// Radiated"),
        ),
        (
            "a.ffe",
            ffe().replace("#No. of Theta", "#U-Vector: (0, 0, 1)\n#V-Vector: (0, 1, 0)\n#No. of Theta"),
        ),
    ],
    ids=["CST", "FEKO"],
)
def test_a_file_s_own_axes_are_warned_of(tmp_path, name, text):
    with pytest.warns(rl.RaylaunchWarning, match="turned in its model"):
        assert_is_the_dipole(load(tmp_path, name, text, 1e9))


def test_a_lopsided_cut_that_peaks_ahead_is_warned_of(tmp_path):
    off_deg = (np.arange(360) + 180) % 360 - 180
    cuts = [np.minimum(12 * (off_deg / np.where(off_deg > 0, width, 50)) ** 2, 25) for width in (120, 50)]
    text = "GAIN 9 dBi\nHORIZONTAL 360\n{}VERTICAL 360\n{}".format(
        *(lines_of(range(360), cut) for cut in cuts)
    )
    with pytest.warns(rl.RaylaunchWarning, match="lopsided.*clockwise"):
        load(tmp_path, "a.msi", text)
    load(tmp_path, "a.msi", text, clockwise=True)


def test_a_table_as_hfss_reports_gain(tmp_path):
    theta, phi, *fields = dipole_rows()
    rows = lines_of(phi, theta, 20 * np.log10(np.hypot(*np.abs(fields))), separator=",")
    antenna = load(tmp_path, "a.csv", '"Phi[deg]","Theta[deg]","dB(GainTotal) []"\n' + rows)
    assert peak_dbi(antenna) == pytest.approx(DIPOLE_DBI, abs=0.02)


def test_linear_gains_are_powers(tmp_path):
    assert_is_the_dipole(load(tmp_path, "a.txt", cst_text("Grlz", "")))


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.ffd", ffd()), ("a.ffd", ffd(",", "")), ("a.ffd", ffd(";")), ("a.txt", cst_text("E   ", "V/m"))],
    ids=["spaces", "commas", "semicolons", "cst"],
)
def test_fields_without_a_power_count_as_lossless(tmp_path, name, text):
    with pytest.warns(rl.RaylaunchWarning, match="lossless"):
        assert_is_the_dipole(load(tmp_path, name, text))
    assert load(tmp_path, name, text, gain_dbi=-2).peak_gain_dbi == pytest.approx(-2)


def test_the_nearest_frequency_is_taken_with_its_own_power(tmp_path):
    with pytest.warns(rl.RaylaunchWarning, match="The first, at 1 GHz"):
        first = load(tmp_path, "a.ffs", ffs())
    second = parse_antenna("a.ffs", 1.9e9, tmp_path)
    assert second.valid_at_hz == 2e9
    assert first.peak_gain_dbi - second.peak_gain_dbi == pytest.approx(3.0103, abs=1e-3)


def test_boresight_turns_the_field_with_the_pattern(tmp_path):
    assert_is_the_dipole(load(tmp_path, "a.ffe", ffe(), boresight="+z"), MOMENT[[2, 1, 0]] * (1, 1, -1))


def test_other_bases_give_the_gain_alone(tmp_path):
    with pytest.warns(rl.RaylaunchWarning, match="only its gain"):
        antenna = load(tmp_path, "a.txt", cst_text(axes=("Cross", "Copol")))
    assert antenna.pattern_dbi() == pytest.approx(10 * np.log10(1.5 * (1 - 0.6**2)), abs=1e-4)


def test_a_hemisphere_radiates_nothing_below(tmp_path):
    with pytest.warns(rl.RaylaunchWarning, match="only theta 0 to 90"):
        antenna = load(tmp_path, "a.ffe", ffe(thetas=np.arange(0, 91.0, 5)))
    assert antenna.pattern_dbi() == pytest.approx(10 * np.log10(1.5 * (1 - 0.6**2)), abs=1e-4)
    assert antenna.pattern_dbi(0, -6) == -np.inf


ANGLES = np.arange(0, 360.0)


def sector_db(angle_deg, peak_deg, width_deg):
    return np.minimum(12 * (((angle_deg - peak_deg + 180) % 360 - 180) / width_deg) ** 2, 30)


def msi(header="GAIN 13 dBd", azimuth_deg=0, sign=1, separator=" "):
    return (
        f"NAME sector\nFREQUENCY 1800\n{header}\nHORIZONTAL 360\n"
        + lines_of(ANGLES, sign * sector_db(ANGLES, azimuth_deg, 65), separator=separator)
        + "VERTICAL 360\n"
        + lines_of(ANGLES, sign * sector_db(ANGLES, 6, 10), separator=separator)
    )


def assert_is_the_sector(antenna, azimuth_deg=0):
    peak = antenna.peak_gain_dbi, antenna.peak_azimuth_deg, antenna.peak_elevation_deg
    assert peak == pytest.approx((15.15, azimuth_deg, -6))
    across, up = np.array([0, 0, 32.5, -32.5, 20]), np.array([5, -5, 0, 0, 3])
    expected = 15.15 - sector_db(across, 0, 65) - sector_db(up, 0, 10)
    assert antenna.pattern_dbi(azimuth_deg + across, up - 6) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    "text",
    [
        msi(),
        msi("gain\t15.15 dBi\nTILT ELECTRICAL", separator="\t"),
        msi("GAIN (dBi) 15,15").replace(".", ","),
        "\n\n" + msi("GAIN 13dBd\nELECTRICAL_TILT 6").replace("\n", "\r\n"),
    ],
    ids=["plain", "tabs", "decimal commas", "CRLF"],
)
def test_msi_cuts_rebuild_the_beam(tmp_path, text):
    antenna = load(tmp_path, "sector.txt", text)
    assert_is_the_sector(antenna)
    assert antenna.valid_at_hz == 1.8e9


def test_msi_beam_off_the_axis_turns_the_way_it_is_told(tmp_path):
    text = msi(azimuth_deg=30)
    with pytest.warns(rl.RaylaunchWarning, match="clockwise"):
        assert_is_the_sector(load(tmp_path, "a.msi", text), 30)
    assert_is_the_sector(load(tmp_path, "a.msi", text, clockwise=True), -30)


@pytest.mark.parametrize(
    ("text", "words"),
    [(msi("GAIN 13"), "read as dBd"), (msi(sign=-1), "negative"), (msi("GAIN 13 dBd\nTILT 0"), "tilt of 0")],
    ids=["unit", "sign", "tilt"],
)
def test_msi_doubts_are_said(tmp_path, text, words):
    with pytest.warns(rl.RaylaunchWarning, match=words):
        assert_is_the_sector(load(tmp_path, "a.msi", text))


def test_msi_header_above_the_cuts_is_said(tmp_path):
    cut = lines_of(ANGLES, 2 + 0 * ANGLES)
    with pytest.warns(rl.RaylaunchWarning, match="is 2.00 dBi, but the cuts peak at 0.00"):
        antenna = load(tmp_path, "a.msi", f"GAIN 2 dBi\nPOLARIZATION +45\nHORIZONTAL\n{cut}VERTICAL\n{cut}")
    assert (antenna.peak_gain_dbi, antenna.pattern_dbi(10, 40), antenna.polarization) == (2, 0, "+45")


def cut_table(header="angle,horizontal (dBi),vertical (dBi)", peak_db=15.15):
    levels = peak_db - sector_db(ANGLES, 30, 65), peak_db - sector_db(ANGLES, -6, 10)
    return header + "\n" + lines_of(ANGLES, *levels, separator=",")


def test_tables_of_cuts(tmp_path):
    assert_is_the_sector(load(tmp_path, "a.csv", cut_table()), 30)
    assert_is_the_sector(load(tmp_path, "a.csv", cut_table("Angle,H,V", 0), gain_dbi=15.15), 30)
    rows = [f"Azimuth;{a};{13 - sector_db(a, 30, 65):.3f}" for a in range(-180, 181, 5)]
    rows += [f"Elevation;{a};{13 - sector_db(a, -6, 10):.3f}" for a in range(-90, 91)]
    antenna = load(tmp_path, "a.csv", "\n".join(["Cut;Angle;Gain [dBd]", *rows]).replace(".", ","))
    assert_is_the_sector(antenna, 30)
    assert antenna.pattern_dbi(-150, -6) == pytest.approx(-14.85, abs=0.01)


def test_table_of_a_sphere(tmp_path):
    azimuth, elevation = (grid.ravel() for grid in np.meshgrid(PHIS, THETAS - 90))
    gain_dbi = 8 - sector_db(azimuth, 40, 65) - sector_db(elevation, 10, 65)
    antenna = load(
        tmp_path, "a.csv", "azimuth,elevation,gain\n" + lines_of(azimuth, elevation, gain_dbi, separator=",")
    )
    assert (antenna.peak_gain_dbi, antenna.peak_azimuth_deg, antenna.peak_elevation_deg) == pytest.approx(
        (8, 40, 10)
    )


BROKEN = {
    "empty.msi": ("\n", "empty"),
    "short.msi": (msi()[:-200], "cut short"),
    "nan.msi": (msi().replace("\n100 ", "\n100 nan "), "line 105"),
    "gainless.msi": (msi(""), "no GAIN"),
    "twice.msi": (msi() * 2, "second time"),
    "short.ffs": (ffs()[:20000], "cut short"),
    "short.ffe": (ffe()[:20000], "cut short"),
    "short.ffd": (ffd()[:20000], "cut short"),
    "short.txt": (cst_text()[:20000].rpartition("\n")[0], "cut short"),
    "cut.ffe": (ffe(phis=[0]), "no 3-D pattern"),
    "relative.csv": (cut_table("angle,h,v", 0), "Give gain_dbi"),
    "positive.csv": (cut_table("angle,h,v", 30), "attenuations"),
    "half.csv": ("\n".join(cut_table().split("\n")[:180]), "no sample over"),
    "other.csv": ("x,y\n1,2\n", "no MSI"),
}


@pytest.mark.parametrize("name", BROKEN)
def test_broken_files_are_named_with_the_cause(tmp_path, name):
    with pytest.raises(rl.RaylaunchError, match=f"{name}.*{BROKEN[name][1]}"):
        load(tmp_path, name, BROKEN[name][0], 1e9)


@pytest.mark.parametrize(
    ("name", "frequency", "gain_dbi", "azimuth_deg", "elevation_deg", "words"),
    [
        ("AMB4520R8v06_1845_P45_04T_y1.msi", None, 18.61, 31.5, -4, "clockwise"),
        ("LTE-L_1960MHz_P1.txt", None, 3.43, -49, 0, "the cuts peak at 1.87; lopsided"),
        ("anonymous.msi", None, 9.84, -26, 0, "more than it is fed"),
        ("CircWG_origin.ffs", 1e9, 6.80, None, 90, None),
        ("CircWG_origin.ffs", 1.2e9, 9.12, None, 90, None),
        ("CircWG_origin.ffs", 1.5e9, 10.02, None, 90, None),
        ("FF_spherical_lin_pos180.txt", None, 6.77, None, 90, "lossless"),
        ("Dip45.ffe", None, 2.17, None, 90, "stands in for gain"),
        ("exportelement_1.ffd", None, 6.61, -98, 82, "lossless"),
    ],
)
def test_files_of_real_tools(name, frequency, gain_dbi, azimuth_deg, elevation_deg, words):
    if "RAYLAUNCH_DATA" not in os.environ:
        pytest.skip("RAYLAUNCH_DATA names no folder of samples")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        antenna = rl.load_antenna(Path(os.environ["RAYLAUNCH_DATA"], "samples/antennas", name), frequency)
    assert antenna.peak_gain_dbi == pytest.approx(gain_dbi, abs=0.1)
    assert antenna.peak_elevation_deg == pytest.approx(elevation_deg, abs=1)
    assert azimuth_deg is None or antenna.peak_azimuth_deg == pytest.approx(azimuth_deg, abs=1)
    expected = words.split("; ") if words else []
    assert all(each in str(warning.message) for each, warning in zip(expected, said, strict=True))
