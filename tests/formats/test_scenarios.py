import os
from pathlib import Path

import numpy as np
import pytest
from command_tools import friis_db, write_room

from raylaunch import RaylaunchError, load_result, load_scenario
from raylaunch.formats.scenario import examples
from raylaunch.formats.scenario.keys import MAP_KEYS, SETTING_KEYS

CLEAN = """frequency = "28GHz"
power = "25dBm"
max_depth = 3

[tx]
name = "Büro"
position = [-1.5, 0, 2]

[rx]
line = { start = [1.5, 0, 2], end = [2.5, 0, 2], step = 0.5 }
"""


def scenario(tmp_path, text, encoding="utf-8"):
    (tmp_path / "run.toml").write_bytes(text.encode(encoding))
    return load_scenario(tmp_path / "run.toml")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace(" = ", "\xa0=\xa0"), "utf-8"),
        (CLEAN.replace("max_depth", "Max-Depth").replace("[tx]", "[[Transmitter]]"), "utf-8"),
        (CLEAN.replace('frequency = "28GHz"', "frequency_hz = 28e9").replace('"25dBm"', "25"), "utf-8"),
        (CLEAN.replace("[-1.5, 0, 2]", '"-1,5; 0; 2"').replace("0.5 }", '"50 cm" }'), "utf-8"),
        (CLEAN.replace("step = 0.5", "count = 3"), "utf-8"),
    ],
)
def test_spellings_of_one_scenario(tmp_path, text, encoding):
    result = scenario(tmp_path, text, encoding).simulate()
    assert result.received_power_dbm[0] == pytest.approx(25 + friis_db([3, 3.5, 4], 28e9))
    assert (result.transmitters.names, result.settings.max_depth) == (("Büro",), 3)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("frequency", "frequncy", "Did you mean 'frequency'"),
        ("max_depth", "max_dept", "Did you mean 'max_depth'"),
        ("position", "postion", "Did you mean 'position'"),
        ("step", "stepp", "Did you mean 'step'"),
        ("[rx]", "[recievers]", "Did you mean"),
        ("[rx]", "[map]\ncel = 1\n[rx]", "Did you mean 'cell'"),
        ("[rx]", "antena = 'dipole'\n[rx]", "Did you mean 'antenna'"),
        ("[rx]", "rays = 1000\n[rx]", "above the first"),
        ("[rx]", "[map]\nrays = 1000\n[rx]", "above the first"),
        ("[rx]", "close = true\n[rx]", "above the first"),
        ("[rx]", "[[walls]]\nrays = 1000\n[rx]", "above the first"),
        ("[rx]", "[materials]\nrays = 1000\n[rx]", "above the first"),
        ("[rx]", "[[walls]]\nfrom = [0, 0]\nto = [5, 0]\nheight = 2700\n[rx]", '"2700mm"'),
        ("[rx]", "[[walls]]\nfrom = [0, 0]\nto = [5000, 0]\nheight = 3\n[rx]", "wall 1: it spans 5000 m"),
        ("max_depth = 3", "cell = 1", "under [map]"),
        ("max_depth = 3", "antenna = 'dipole'", "under [tx] or [rx]"),
        ("[rx]", "cable_loss = -3\n[rx]", "is -3"),
        ("max_depth = 3", "max_depth = 3\ndepth = 4", "twice"),
        ("max_depth = 3", "max_depth = 2.5", "whole number"),
        ("max_depth = 3", "max_depth = 500", "max_depth is 500"),
        ("max_depth = 3", "max_depth = true", "max_depth"),
        ('"28GHz"', "28GHz", "line 1"),
        ('"28GHz"', "\u201c28GHz\u201d", "straight quotes"),
        ('"28GHz"', "28", "28GHz"),
        ('"25dBm"', "nan", "power"),
        ("-1.5, 0, 2", "-1,5, 0, 2", "x,y,z"),
        ("-1.5, 0, 2", "nan, 0, 2", "position"),
        ("step = 0.5", "step = 0", "line"),
        ("step = 0.5", "step = 1e-12", "20,000,000"),
        ("[rx]", "[tx]", "double brackets"),
        (CLEAN, "", "empty"),
        (CLEAN, f"```toml\n{CLEAN}```", "backticks"),
    ],
)
def test_a_slip_is_named_with_its_file(tmp_path, old, new, words):
    with pytest.raises(RaylaunchError) as refusal:
        scenario(tmp_path, CLEAN.replace(old, new))
    assert words in str(refusal.value) and "run.toml" in str(refusal.value)


def test_paths_are_relative_to_the_scenario(shell):
    os.makedirs("project/plans")
    write_room("project/plans/box.obj")
    Path("project/points.csv").write_text("x,y,z\n4.79,2.93,1.19\n", "utf-8")
    Path("project/run.toml").write_text(
        "scene = 'plans\\box.obj'\nfrequency = '2.4GHz'\nmax_depth = 1\noutput = 'box.h5'\n"
        "tx = [1.13, 1.37, 1.71]\nrx = 'points.csv'",
        "utf-8",
    )
    shell("run project/run.toml")
    assert load_result("project/box.h5").path_gain_db[0, 0] == pytest.approx(-54.04, abs=0.02)


def test_flags_take_the_place_of_keys_and_a_moved_device_keeps_its_antenna(shell):
    Path("run.toml").write_text(
        CLEAN.replace('name = "Büro"', 'antenna = "isotropic:10dBi"\npower = 5'), "utf-8"
    )
    shell("run run.toml --frequency 1GHz --tx 0.5,0,2")
    assert load_result("run.h5").received_power_dbm[0] == pytest.approx(15 + friis_db([1, 1.5, 2], 1e9))
    shell("run run.toml --power 7dBm --rx-cable-loss 2dB")
    assert load_result("run.h5").received_power_dbm[0, 0] == pytest.approx(15 + friis_db(3, 28e9))


def test_each_row_of_a_table_has_its_own_power(tmp_path):
    (tmp_path / "sites.csv").write_text(
        "Name;X (mm);Y (mm);Z (mm);Power (dBm)\nA;0;0;0;10,5\nB;1000;0;0;\n", "utf-8"
    )
    result = scenario(tmp_path, 'frequency = "1GHz"\npower = 3\ntx = "sites.csv"\nrx = [5, 0, 0]').simulate()
    assert result.received_power_dbm[:, 0] == pytest.approx(np.array([10.5, 3]) + friis_db([5, 4], 1e9))


def test_the_examples_are_listed(shell):
    assert {"office", "corridor", "tunnel"} <= {
        line.split()[0] for line in shell("example").splitlines() if line
    }
    assert "'office'" in shell.refuses("example ofice")


def test_every_example_is_copied_with_all_it_needs(shell):
    for at, name in enumerate(examples.bundled_scenarios()):
        copy = shell(f"example {name} {at}").split()[-1]
        loaded = load_scenario(copy)
        assert all(file.is_file() and file.parts[0] == str(at) for file in loaded.files)
        assert len(loaded.tx) and len(loaded.rx)


@pytest.mark.parametrize(
    ("name", "receivers"),
    [("office", 20), ("corridor", 20), ("tunnel", 165), ("arched-tunnel", 39), ("flat", 3), ("clinic", 3)],
)
def test_the_main_examples_run_from_inside_their_buildings(shell, name, receivers):
    shell(f"example {name}")
    shell(f"run {name}.toml --max-depth 2 --max-diffractions 0")
    result = load_result("run.h5")
    assert result.receiver_placement.tolist() == [0] * receivers and not result.transmitter_placement.any()
    assert (result.links.path_count > 0).mean() > 0.5


def test_an_edited_copy_is_not_overwritten_unasked(shell):
    shell("example tunnel")
    shell("example tunnel")
    Path("tunnel.toml").write_text("mine", "utf-8")
    assert "--force" in shell.refuses("example tunnel") and Path("tunnel.toml").read_text("utf-8") == "mine"
    shell("example tunnel --force")
    assert load_scenario("tunnel.toml").frequency_hz == 2.4e9


def test_the_manuals_scenario_runs_and_its_tables_list_every_setting(shell):
    page = (Path(__file__).parents[2] / "docs/scenarios.md").read_text("utf-8")
    shell("example office")
    Path("manual.toml").write_text(page.split("```toml")[1].split("```")[0], "utf-8")
    assert "35 receivers" in shell("run manual.toml --max-depth 1 --max-diffractions 0")
    assert [key.name for key in (*SETTING_KEYS, *MAP_KEYS) if f"`{key.short_name}`" not in page] == []


HORNS = """frequency = "28GHz"
power = 0
[tx]
position = [0, 0, 1]
antenna = "horn:20dBi"
[rx]
position = [10, 0, 1]
"""


@pytest.mark.parametrize(
    ("rx_keys", "flags", "gain_db"),
    [
        ("", "--tx-polarization H --rx-polarization H", 20),
        ("", "--tx-polarization +45", 20 - 3.0103),
        ("polarization = '+45'", "--rx-antenna isotropic:5dBi", 25 - 3.0103),
        ("polarization = 'H'", "--rx-antenna isotropic:5dBi,polarization=V", 25),
    ],
)
def test_a_flag_replaces_the_antenna_or_its_polarization_and_keeps_the_other(shell, rx_keys, flags, gain_db):
    Path("run.toml").write_text(HORNS + rx_keys, "utf-8")
    shell(f"run run.toml {flags}")
    assert load_result("run.h5").path_gain_db[0, 0] == pytest.approx(gain_db + friis_db(10, 28e9), abs=1e-3)


def test_each_row_of_a_table_has_its_own_antenna(shell):
    rows = ["x,y,z,Antenna,Polarisation,Notes", "5,0,1,isotropic:7dBi,,", "5,0,1,,+45,", "5,0,1,mast,,new"]
    Path("points.csv").write_text("\n".join(rows), "utf-8")
    Path("run.toml").write_text(
        "frequency = '1GHz'\ntx = [0, 0, 1]\nantennas.mast = 'isotropic:9dBi'\n"
        "rx = { file = 'points.csv', antenna = 'isotropic:2dBi' }",
        "utf-8",
    )
    shell("run run.toml")
    gains_db = load_result("run.h5").path_gain_db[0] - friis_db(5, 1e9)
    assert gains_db == pytest.approx([7, 2 - 3.0103, 9], abs=1e-3) and not shell.err
    Path("points.csv").write_text("\n".join(rows).replace("mast", "hron"), "utf-8")
    assert "points.csv, line 4, column 'Antenna'" in shell.refuses("run run.toml")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--rx typo.csv", "'azimut (deg)'. Did you mean 'azimuth'?"),
        ("--rx gains.csv", "gains.csv: these columns are not read: 'gain'."),
        ("--power 100", "100mW"),
        ("--sensitivity 90", "-90dBm"),
        ("--max-reflections 20 --max-depth 6", "--max-depth 20"),
    ],
)
def test_what_is_hardly_meant_is_warned_of(shell, flags, words):
    Path("run.toml").write_text(HORNS, "utf-8")
    Path("typo.csv").write_text("x,y,z,azimut (deg)\n5,0,1,30\n", "utf-8")
    Path("gains.csv").write_text("x,y,z,gain\n5,0,1,3\n", "utf-8")
    shell(f"run run.toml {flags}")
    assert words in shell.err
