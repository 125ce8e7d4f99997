import os
from pathlib import Path

import numpy as np
import pytest
from command_tools import ROOM, friis_db, write_room

from raylaunch import load_coverage
from raylaunch.runs.job import Job

SITES = """scene = "room.obj"
frequency = "2.4GHz"
max_depth = 0
tx = [
    { name = "west", position = [1.1, 2, 2.5], power = 10 },
    { name = "east", position = [4.9, 2, 2.5], power = 13 },
]
map = { height = 1, cell = 0.5, bandwidth = "1GHz", noise_figure = 40, threshold = "-36dBm" }
"""


def free_space_dbm(x, y):
    """(2, ny, nx), since at depth 0 the walls reflect nothing."""
    distances_m = [np.sqrt((x - at) ** 2 + (y[:, None] - 2) ** 2 + 1.5**2) for at in (1.1, 4.9)]
    return np.array([10, 13])[:, None, None] + friis_db(distances_m, 2.4e9)


def test_xarray_opens_the_layers_by_their_axes(shell):
    xarray = pytest.importorskip("xarray")
    Path("sites.toml").write_text(SITES, "utf-8")
    summary = shell("map sites.toml")
    with xarray.open_dataset("map.h5") as grid:
        assert grid.mean_power_dbm.dims == ("transmitter", "y", "x") and grid.sinr_db.dims == ("y", "x")
        assert grid.transmitter.values.tolist() == ["west", "east"]
        assert (grid.x.units, grid.mean_power_dbm.units, grid.line_of_sight.dtype) == ("m", "dBm", bool)
        assert grid.x.values == pytest.approx(np.arange(0.25, 6, 0.5))
        power_dbm = free_space_dbm(grid.x.values, grid.y.values)
        assert grid.received_power_dbm.sel(transmitter="east").values == pytest.approx(power_dbm[1])
        assert (grid.best_server.values == power_dbm.argmax(axis=0)).all()
        noise_mw = 1.380649e-23 * 290 * 1e9 * 1e3 * 10**4
        sinr_db = power_dbm.max(axis=0) - 10 * np.log10(10 ** (power_dbm.min(axis=0) / 10) + noise_mw)
        assert grid.sinr_db.values == pytest.approx(sinr_db, abs=1e-3)
        assert grid.line_of_sight.all() and grid.delay_spread_s.max() < 1e-12
    share = (power_dbm.max(axis=0) >= -36).mean()
    assert 0.1 < share < 0.9 and f"{np.floor(1000 * share) / 10:.1f} % of the floor gets -36 dBm" in summary
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")


def test_a_saved_map_is_drawn_again_without_tracing(shell, monkeypatch):
    Path("sites.toml").write_text(SITES, "utf-8")
    shell("map sites.toml -o sites.h5 --no-picture")
    monkeypatch.setattr(Job, "solve", lambda *_: pytest.fail("traced again"))
    shell("map sites.h5 --show delay-spread --server east --picture spread.svg --threshold -90dBm")
    assert "RMS delay spread" in Path("spread.svg").read_text("utf-8") and "100.0 % of the floor" in shell.out
    assert not Path("sites.png").exists()
    for flag in ("--height 0", "--tx 1,1,1", "--units mm", "--max-depth 0"):
        assert f"so {flag.split()[0]} cannot" in shell.refuses(f"map sites.h5 {flag}")


def test_a_transmitter_may_be_aimed_at_a_receiver_of_the_scenario(shell):
    Path("aimed.toml").write_text(
        'scene = "room.obj"\nfrequency = "28GHz"\nmax_depth = 0\n'
        'tx = { position = [0.5, 0.5, 2], antenna = "horn:20dBi,15,15", aim = "desk" }\n'
        'rx = { name = "desk", position = [4.5, 3.5, 1.2] }',
        "utf-8",
    )
    shell("map aimed.toml --cell 1 --no-picture")
    expected_db = 20 + friis_db(np.linalg.norm([4, 3, 0.8]), 28e9)
    assert load_coverage("map.h5").path_gain_db[0, 3, 4] == pytest.approx(expected_db, abs=0.01)


def test_a_plane_that_misses_the_building_is_said(shell):
    write_room("room.obj", floor_m=100)
    shell("map room.obj --frequency 1GHz --tx 1,1,101 --max-depth 0 --cell 1 --no-picture")
    assert "from z = 100 to 103 m" in shell.err
    shell("map room.obj --frequency 1GHz --tx 1,1,101 --max-depth 0 --cell 250 --no-picture")
    assert "250mm" in shell.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("map --frequency 1GHz --tx 1,1,1", "covers a building"),
        ("map room.obj --frequency 1GHz", "no transmitter"),
        (f"map {ROOM} --cell 0", "above 0"),
        (f"map {ROOM} --cell 0.1mm", "larger cell"),
        (f"map {ROOM} --show snir", "sinr"),
        (f"map {ROOM} --server nobody", "nobody"),
        (f"map {ROOM} --show sinr --server tx0", "Leave out --server"),
        (f"map {ROOM} --picture absent/map.png", "cannot be written"),
        (f"map {ROOM} --picture map.bmp", ".png"),
        (f"map {ROOM} -o map.png", "--picture"),
    ],
)
def test_a_bad_map_stops_before_the_work(shell, monkeypatch, line, words):
    monkeypatch.setattr(Job, "solve", lambda *_: pytest.fail("the work started"))
    assert words in shell.refuses(line)
    assert os.listdir() == ["room.obj"]
