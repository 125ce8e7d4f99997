import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
from command_tools import ROOM, ROOM_RX, ROOM_TX, friis_db, read_csv, write_room
from scipy.io import loadmat

from raylaunch.formats.exports import rows as export_rows

NAMES = ["<script>alert(1)</script>", "=1+1", "-2+3", "@SUM(A1)", 'a,"b"', "Büro 東"]


@pytest.fixture
def room(shell):
    shell(f"run {ROOM} --rx 4.79,2.93,1.19 --max-depth 1")


def test_links_as_csv_json_and_on_standard_output(shell, room):
    shell("export run.h5 --to links.csv")
    shell("export run.h5 --to links.json")
    (row,), (entry,) = read_csv("links.csv"), json.loads(Path("links.json").read_text("utf-8"))
    assert list(csv.DictReader(io.StringIO(shell("export run.h5")))) == [row]
    assert float(row["received_power_dbm"]) == entry["received_power_dbm"] == pytest.approx(-34.04, abs=0.02)
    assert (entry["path_loss_db"], entry["mean_gain_db"]) == pytest.approx((54.04, -50.53), abs=0.02)
    assert (entry["path_count"], entry["line_of_sight"], entry["status"]) == (7, True, "ok")


def test_paths_are_the_rooms_images_block_after_block(shell, room, monkeypatch):
    monkeypatch.setattr(export_rows, "BLOCK_ROWS", 3)
    shell("export run.h5 --paths --to paths.csv")
    rows, images = read_csv("paths.csv"), [ROOM_TX]
    for axis, size_m in enumerate((6, 4, 3)):
        images += [
            np.where(np.arange(3) == axis, 2 * wall - np.array(ROOM_TX), ROOM_TX) for wall in (0, size_m)
        ]
    lengths_m = np.sort(np.linalg.norm(np.array(images) - ROOM_RX, axis=1))
    assert [float(row["length_m"]) for row in rows] == pytest.approx(lengths_m)
    assert [row["interactions"] for row in rows] == ["direct"] + ["R"] * 6
    assert json.loads(rows[-1]["materials"]) == ["concrete"]
    for row in rows:
        corners = np.array([ROOM_TX, *json.loads(row["points_m"]), ROOM_RX])
        assert np.linalg.norm(np.diff(corners, axis=0), axis=1).sum() == pytest.approx(float(row["length_m"]))
    total = sum(complex(float(row["amplitude_real"]), float(row["amplitude_imag"])) for row in rows)
    assert 20 * np.log10(abs(total)) == pytest.approx(-54.04, abs=0.02)


def test_a_link_without_a_path(shell):
    write_room("room.obj", "metal")
    shell(f"run {ROOM} --rx 9,2,1 --max-depth 0")
    shell("export run.h5 --to links.json")
    (entry,) = json.loads(Path("links.json").read_text("utf-8"), parse_constant=pytest.fail)
    assert entry["received_power_dbm"] is None and "no path found" in entry["status"]
    assert shell("export run.h5 --paths").count("\n") == 1
    shell("export run.h5 --to run.mat")
    assert loadmat("run.mat", simplify_cells=True)["links"]["path_gain_db"] == -np.inf


def test_names_stay_text(shell):
    receivers = "".join(
        f"[[rx]]\nname = {json.dumps(name)}\nposition = [-{at + 1}, 0, 0]\n" for at, name in enumerate(NAMES)
    )
    Path("run.toml").write_text(f'frequency = "1GHz"\ntx = [0, 0, 0]\n{receivers}', "utf-8")
    shell("run run.toml")
    for rows in ("--links", "--paths"):
        shell(f"export run.h5 {rows} --to rows.csv")
        assert [row["receiver"] for row in read_csv("rows.csv")] == [
            NAMES[0],
            "'=1+1",
            "'-2+3",
            "'@SUM(A1)",
            *NAMES[4:],
        ]
        shell(f"export run.h5 {rows} --to rows.json")
        assert [row["receiver"] for row in json.loads(Path("rows.json").read_text("utf-8"))] == NAMES
    shell("export run.h5 --to rows.csv")
    assert read_csv("rows.csv")[0]["rx_x_m"] == "-1.0"  # a negative number stays a number
    shell("export run.h5 --to run.mat")
    assert loadmat("run.mat", simplify_cells=True)["receivers"]["name"].tolist() == NAMES


def test_matlab_counts_from_one(shell, room):
    shell("export run.h5 --to run.mat")
    run = loadmat("run.mat", simplify_cells=True)
    assert run["paths"]["receiver"].tolist() == [1] * 7 and run["paths"]["receiver"].dtype == float
    assert run["interactions"]["path"].tolist() == [2, 3, 4, 5, 6, 7]
    assert set(run["kinds"][run["interactions"]["kind"].astype(int) - 1]) == {"reflection"}
    assert 20 * np.log10(abs(run["paths"]["amplitude"].sum())) == pytest.approx(-54.04, abs=0.02)
    shell("export run.h5 --links --to run.mat")
    assert "paths" not in loadmat("run.mat")


def test_a_map_as_rows_and_for_matlab(shell):
    shell(f"map {ROOM} --tx 5.2,3.3,2 --cell 1 --max-depth 0 --no-picture")
    shell("export map.h5 --to cells.csv")
    rows = [row for row in read_csv("cells.csv") if row["transmitter"] == "tx0"]
    distances_m = [
        np.linalg.norm([float(row[f"{axis}_m"]) for axis in "xyz"] - np.array(ROOM_TX)) for row in rows
    ]
    assert [float(row["mean_gain_db"]) for row in rows] == pytest.approx(friis_db(distances_m, 2.4e9))
    assert (len(rows), rows[0]["best_server"], rows[-1]["best_server"]) == (24, "tx0", "tx1")
    shell("export map.h5 --to map.mat")
    grid = loadmat("map.mat")
    assert grid["mean_gain_db"].shape == (4, 6, 2) and grid["best_server"][[0, -1], [0, -1]].tolist() == [
        1,
        2,
    ]
    assert "keeps no paths" in shell.refuses("export map.h5 --paths")


def test_refusals(shell, room):
    assert ".csv, .json or .mat" in shell.refuses("export run.h5 --to links.txt")
    assert "cannot be written" in shell.refuses("export run.h5 --to absent/links.csv")
    assert "not an HDF5 file" in shell.refuses("export room.obj")
    assert "cannot be read" in shell.refuses("export absent.h5")
    Path("short.h5").write_bytes(Path("run.h5").read_bytes()[:5000])
    assert "cut short" in shell.refuses("export short.h5")
