import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from command_tools import ROOM, friis_db, write_room

from raylaunch import load_result
from raylaunch.cli import main
from raylaunch.runs.job import Job

LINK = f"run {ROOM} --rx 4.79,2.93,1.19"


def row_of(table, name):
    return next(line.split() for line in table.splitlines() if line.startswith(name))


def test_free_space_with_units_and_negative_coordinates(shell):
    table = shell("run --frequency 2400MHz --power 1W --tx -4,-0.5,1.5 --rx 6,-0.5,1.5")
    result = load_result("run.h5")
    assert result.received_power_dbm[0, 0] == pytest.approx(30 + friis_db(10, 2.4e9))
    assert row_of(table, "rx0")[1:6] == ["10.00", "-30.1", "-30.1", "60.1", "1"]
    assert sorted(os.listdir()) == ["room.obj", "run.h5"]


def test_the_table_gives_the_concrete_room(shell):
    """Coherent -52.75 dB and power sum -50.14 dB, by the image method."""
    row = row_of(shell(f"{LINK} --max-depth 3 --power 0dBm"), "rx0")
    assert [float(cell) for cell in row[2:6]] == pytest.approx([-52.75, -50.14, 52.75, 63], abs=0.06)


def test_points_tables_and_lines_keep_their_order(shell):
    Path("points.csv").write_text("name,x,y\nA,7,0\nB,8,0\n", "utf-8")
    shell(
        "run --frequency 1GHz --tx 0,0,1 --rx 9,0,1 --rx-line 1,0,1 2,0,1 0.5m --rx points.csv --rx-height 1"
    )
    result = load_result("run.h5")
    assert result.path_gain_db[0] == pytest.approx(friis_db([9, 1, 1.5, 2, 7, 8], 1e9))
    assert result.receivers.names[-2:] == ("A", "B")


def test_a_long_table_is_cut_and_says_so(shell):
    line = "run --frequency 1GHz --tx 0,0,1 --rx-line 1,0,1 50,0,1 50"
    assert "20 of 50 links" in shell(line) and "rx25" not in shell.out
    assert "rx25" in shell(f"{line} --all")
    assert shell(f"{line} --quiet") == ""


def test_an_incomplete_link_is_marked_and_a_tolerance_mends_it(shell):
    assert "needs more depth" in shell(f"{LINK} --max-depth 1")
    assert "--tolerance" in shell.out and "warning: More depth" in shell.err
    assert "within the tolerance of 0.1 dB" in shell(f"{LINK} --max-depth 1 --tolerance 0.1dB")
    assert load_result("run.h5").mean_gain_db[0, 0] == pytest.approx(-50.12, abs=0.1)
    assert "needs more" not in shell.out and "More depth" not in shell.err


def test_odd_places_are_said_apart_from_no_path(shell):
    write_room("room.obj", "metal")
    table = shell(f"run {ROOM} --rx 6,2,1 --rx 9,2,1 --max-depth 0")
    assert "on a surface" in " ".join(row_of(table, "rx0"))
    assert "outside the building; no path found" in " ".join(row_of(table, "rx1"))


def test_a_level_that_means_little_or_is_missing_says_why(shell):
    table = shell("run --frequency 1GHz --tx 0,0,1 --rx 0.1,0,1 --rx 5,0,1 --tx-polarization H --to free.h5")
    assert "within a wavelength" in " ".join(row_of(table, "rx0"))
    assert "crossed polarisations" in " ".join(row_of(table, "rx1"))
    assert repr(load_result("free.h5")) == "<Result: no file, 1 GHz, 1 tx, 2 rx, 2 paths>"


def test_names_cannot_steer_the_terminal(shell):
    Path("run.toml").write_text(
        'frequency = "1GHz"\ntx = [0, 0, 1]\n[rx]\nname = "[red]a\\u001b[2J"\nposition = [1, 0, 1]', "utf-8"
    )
    assert "[red]a" in shell("run run.toml") and "\x1b" not in shell.out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run absent.obj --frequency 1GHz --tx 1,1,1 --rx 2,2,2", "absent.obj"),
        ("run empty.obj --frequency 1GHz --tx 1,1,1 --rx 2,2,2", "empty.obj"),
        ("run broken.obj --frequency 1GHz --tx 1,1,1 --rx 2,2,2", "broken.obj"),
        ("run absent.toml", "absent.toml"),
        ("run run.h5", "is a result"),
        ("run room.obj --tx 1,1,1 --rx 2,2,2", "--frequency"),
        (f"run {ROOM}", "no receiver"),
        (f"{LINK} --rx nan,1,1", "--rx"),
        (f"{LINK} --rx 1,1", "x,y,z"),
        (f"{LINK} --rx 1 1 1", "without spaces"),
        (f"{LINK} out.h5", "--to for an output"),
        (f"{LINK} --rx absent.csv", "absent.csv"),
        (f"{LINK} --rx-line 1,1,1 2,2,2 0.5", "0.5m"),
        (f"{LINK} --rx-aim nobody", "nobody"),
        (f"{LINK} --frequency 28", "28GHz"),
        (f"{LINK} --power nan", "--power"),
        (f"{LINK} --max-dept 3", "--max-depth"),
        (f"{LINK} --max-depth -1", "0 to 100"),
        (f"{LINK} --launcher probable", "probable-zone"),
        (f"{LINK} --tolerance 0", "above 0"),
        (f"{LINK} --memory 2", "1GB"),
        (f"{LINK} --memory lots", "--memory"),
        (f"{LINK} --checkpoint -1", "0 or more"),
        (f"{LINK} -o absent/run.h5", "cannot be written"),
        (f"{LINK} -o .", "folder"),
        (f"{LINK} -o links.csv", "export"),
        (f"{LINK} -o room.obj", "overwrite an input"),
        ("rnu", "'run'"),
    ],
)
def test_bad_input_stops_before_the_work(shell, monkeypatch, line, words):
    monkeypatch.setattr(Job, "solve", lambda *_: pytest.fail("the work started"))
    Path("empty.obj").touch()
    Path("broken.obj").write_text("v 0 0 0\nv 1 0 0\nf 1 2 9\n", "utf-8")
    Path("run.h5").write_text("an earlier result", "utf-8")
    assert words in shell.refuses(line)
    assert sorted(os.listdir()) == ["broken.obj", "empty.obj", "room.obj", "run.h5"]
    assert Path("run.h5").read_text("utf-8") == "an earlier result"


@pytest.mark.parametrize(
    ("failure", "code"), [(KeyboardInterrupt, 130), (MemoryError, 2), (ZeroDivisionError, 1)]
)
def test_a_run_that_stops_leaves_the_earlier_result(shell, monkeypatch, capsys, failure, code):
    def fail(*_):
        raise failure

    Path("run.h5").write_text("an earlier result", "utf-8")
    monkeypatch.setattr("raylaunch.Result.write_all_but_paths", fail)
    assert main.main(f"{LINK} --max-depth 1".split()) == code
    assert "Traceback" not in capsys.readouterr().err
    assert sorted(os.listdir()) == ["room.obj", "run.h5"]
    assert Path("run.h5").read_text("utf-8") == "an earlier result"


def test_the_progress_bar_goes_to_a_terminal_alone(shell, monkeypatch):
    shell(LINK)
    assert "tracing" not in shell.err
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "tracing" not in shell(LINK) and re.search(r"tracing.*100%", shell.err)


@pytest.mark.parametrize("command", ["run", "map", "compare", "export", "example"])
def test_help(shell, command):
    assert f"usage: raylaunch {command}" in shell(f"{command} --help")
    assert command in shell("--help")


def test_a_run_imports_nothing_heavy_that_it_does_not_use(shell):
    script = (
        "import sys; from raylaunch.cli.main import main\n"
        "main(['run', '--help']); assert 'numpy' not in sys.modules\n"
        f"assert main({LINK.split()}) == 0\n"
        "assert not sys.modules.keys() & {'matplotlib', 'pyvista', 'trimesh', 'dask', 'rich', 'psutil'}"
    )
    paths = str(Path(main.__file__).parents[2])
    ended = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | {"PYTHONPATH": paths}, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stderr
    assert np.isfinite(load_result("run.h5").path_gain_db).all()
