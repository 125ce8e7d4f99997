"""`raylaunch inspect`, and the scenario that it writes."""

import re

import building_files as files
import numpy as np
import pytest
from building_files import moved, sheet_rooms, write_obj

import raylaunch
from raylaunch.cli.main import main


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_runs(scenario):
    assert main(["run", scenario, "--max-depth", "2", "-q"]) == 0
    result = raylaunch.load_result("run.h5")
    assert np.isfinite(result.path_gain_db).all()
    return result


def test_two_storeys(tmp_path, capsys):
    rooms = sheet_rooms() + moved(sheet_rooms(floor=False), lambda quads: quads + np.array([0, 0, 3]))
    rooms[0] = ('say "$x"=', rooms[0][1])
    write_obj(tmp_path / "my house.obj", moved(rooms, lambda quads: 1000 * files.y_up(quads)))
    assert main(["inspect", "my house.obj", "--up", "y"]) == 0
    out = capsys.readouterr().out
    for row in (
        "9 x 5 x 6 m",
        "millimetres",
        r"1 +0.00 +3.00",
        r"2 +3.00 +3.00",
        r"brick +sheet +120 +24.0",
        "GUESS",
    ):
        assert re.search(row, out)
    assert (tmp_path / "my house-plan.png").read_bytes().startswith(b"\x89PNG")

    starter = tmp_path / "my house-starter.toml"
    starter.write_text(starter.read_text("utf-8").replace('# "say', '"say'), "utf-8")
    assert_runs(starter.name)
    assert not re.search("Guessed|outside|inside|surface", capsys.readouterr().err)

    before = starter.read_text("utf-8")
    assert "depth" not in before
    assert main(["inspect", "my house.obj", "--up", "y"]) == 0
    assert starter.read_text("utf-8") == before and "Kept" in capsys.readouterr().out


def test_a_plan_keeps_its_flags_in_another_folder(tmp_path):
    files.write_dxf(tmp_path / "a.dxf", files.draw_double_lines)
    files.written(tmp_path / "m.toml", 'brick = "wood"')
    (tmp_path / "out").mkdir()
    flags = ["--wall-height", "2.5m", "--layers", "*", "--close", "--materials", "m.toml"]
    assert main(["inspect", "a.dxf", *flags, "--scenario", "out/s.toml", "-o", "out/p.svg"]) == 0
    scene = assert_runs("out/s.toml").scene
    assert scene.bounds_m[1, 2] == 2.5 and [each.name for each in scene.materials] == ["concrete", "wood"]


@pytest.mark.parametrize("quad", [files.flat((-9, -9), (9, 9), 0), files.wall((0, -9), (0, 9))])
def test_a_scene_without_rooms(tmp_path, quad):
    write_obj(tmp_path / "a.obj", [("brick", quad[None])])
    assert main(["inspect", "a.obj"]) == 0
    assert_runs("a-starter.toml")


def test_a_scenario_s_stray_devices_are_flagged(tmp_path, capsys):
    write_obj(tmp_path / "a.obj", files.solid_rooms())
    text = 'scene = "a.obj"\nfrequency = "1GHz"\ntx = [2, 2, 1]\n[rx]\nname = "lost"\nposition = [30, 2, 1]\n'
    files.written(tmp_path / "s.toml", text)
    assert main(["inspect", "s.toml"]) == 0
    assert "1 receiver outside the building: lost" in capsys.readouterr().err
    assert main(["inspect", "a.obj", "--tx", "-0.1,2,1"]) == 0
    assert "1 transmitter inside a solid" in capsys.readouterr().err


@pytest.mark.parametrize("flags", [["-o", "absent/p.png"], ["-o", "p.txt"], ["--scenario", "a.obj"]])
def test_bad_outputs_are_refused_before_the_work(tmp_path, capsys, flags):
    write_obj(tmp_path / "a.obj", sheet_rooms())
    assert main(["inspect", "a.obj", *flags]) == 2
    assert not capsys.readouterr().out


def test_the_starter_keeps_what_a_table_says_of_its_devices(tmp_path):
    write_obj(tmp_path / "a.obj", sheet_rooms())
    files.written(tmp_path / "aps.csv", "name,x,y,z,power\nHall,1,1,2,7")
    assert main(["inspect", "a.obj", "--tx", "aps.csv", "--rx", "2,3,1", "-o", "a.svg"]) == 0
    scenario = raylaunch.load_scenario("a-starter.toml")
    assert (scenario.tx.names, scenario.tx.power_dbm[0]) == (("Hall",), 7)
    assert scenario.rx.positions_m.tolist() == [[2, 3, 1]]


@pytest.mark.parametrize("has_ceiling", [False, True])
def test_starter_devices_keep_out_of_a_hollow_partition(tmp_path, has_ceiling):
    shell = files.box((0, 0, 0), (9, 10, 3))[: 5 + has_ceiling]
    write_obj(tmp_path / "a.obj", [("brick", shell), ("plasterboard", files.box((4, 2, 0), (4.8, 10, 3)))])
    assert main(["inspect", "a.obj"]) == 0
    scenario = raylaunch.load_scenario("a-starter.toml")
    x, y, _ = np.vstack([scenario.tx.positions_m, scenario.rx.positions_m]).T
    assert len(x) == 7 and not ((x > 4) & (x < 4.8) & (y > 2)).any()
