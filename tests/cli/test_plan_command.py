import os
from pathlib import Path

import numpy as np
import pytest
from command_tools import ROOM

import raylaunch as rl

QUICK = "--max-depth 1 --max-diffractions 0 --rays 3000 --cell 1"
SCENARIO = """scene = "room.obj"
materials = ["materials.toml"]
frequency = "2.437123GHz"
sensitivity = "off"
polarization = "H"
walls = [{ start = [3, 0], end = [3, 4], top = 3, material = "metal" }]

[[tx]]
name = 'Büro "1"'
position = [1, 1, 2.5]
antenna = { file = "panel.csv", gain = "6dBi", polarization = "+45" }
power = "10dBm"
aim_at = "desk"

[[tx]]
position = [2, 3, 2.5]
antenna = { type = "array", rows = 1, columns = 2, element = "horn:8dBi", weights = [1, "0.5j"] }
channel = 6

[rx]
name = "desk"
position = [2, 2, 1]
antenna = "pyramidal:0.2m,0.15m"
"""


def test_the_scenario_gives_the_same_map_from_another_folder(shell):
    rows = [
        f"{plane},{angle},{-abs(angle) / 15}"
        for plane in ("horizontal", "vertical")
        for angle in range(-180, 180, 10)
    ]
    Path("panel.csv").write_text("\n".join(["plane,angle,gain (dBi)", *rows]), "utf-8")
    Path("materials.toml").write_text('concrete = "brick"', "utf-8")
    Path("old.toml").write_text(SCENARIO, encoding="utf-8")
    Path("out").mkdir()
    said = shell(f"plan old.toml {QUICK} --power 17dBm --ap-antenna omni:3dBi --share 100% -o out/new.toml")
    assert "With 1 new access point, 100 % of the floor gets -67 dBm" in said
    os.chdir("out")
    shell("map new.toml --no-picture")
    planned, again = rl.load_coverage("new.h5"), rl.load_coverage("map.h5")
    assert again.transmitters.power_dbm.tolist() == [10, 17, 17] and again.transmitters.names[0] == 'Büro "1"'
    assert sorted(again.transmitters.channel) == [1, 6, 11] and again.transmitters.channel[1] == 6
    assert again.mean_power_dbm == pytest.approx(planned.mean_power_dbm, abs=1e-6)
    assert again.scene.materials == planned.scene.materials and Path("new.png").stat().st_size
    shell("run new.toml")
    assert rl.load_result("run.h5").receivers[0].antenna.kind == "pyramidal"


def test_from_a_building_to_a_report_in_two_commands(shell):
    Path("places.csv").write_text("name,x,y,z\nby the door,0.5,0.5,2.5\nmiddle,3,2,2.5\n", "utf-8")
    said = shell(
        f"plan room.obj -f 5.2GHz {QUICK} --candidates places.csv --count 1 --threshold -36dBm --channels 149"
    )
    scenario = rl.load_scenario("plan.toml")
    assert (scenario.tx.names, scenario.tx[0].channel) == (("middle",), 149)
    for command in (said.rpartition("Next: raylaunch ")[2], "report plan.toml"):
        shell(command)
        assert "-36 dBm" in Path("plan.html").read_text(encoding="utf-8").replace("\N{MINUS SIGN}", "-")
        Path("plan.html").unlink()
    assert np.all(scenario.simulate().mean_gain_db + 20 >= -36.01)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--share 120%", "up to 100%"),
        ("--share 90 --count 2", "not allowed with"),
        ("--exclude 0,0,2,2", "colon"),
        ("--fresh", "Give one of them"),
        ("-o plan.h5", ".toml"),
        ("--candidates missing.csv", "missing.csv"),
    ],
)
def test_bad_flags_write_nothing(shell, flags, words):
    assert words in shell.refuses(f"plan {ROOM} {QUICK} {flags}")
    assert os.listdir() == ["room.obj"]
