import csv

import numpy as np
import pytest
from calibration.made_up_flat import STATIONS_M, places_m, true_gains_db, write_walls

from raylaunch.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore:.*More depth")

SCENARIO = f"""scene = "walls.csv"
close = true
frequency = "2.4GHz"
max_depth = 4
max_diffractions = 0
tx = [
    {{ name = "=1+1", position = {STATIONS_M[0].tolist()}, power = "10dBm" }},
    {{ name = "$a_", position = {STATIONS_M[1].tolist()}, power = "17dBm" }},
]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "flat.toml").write_text(SCENARIO, "utf-8")
    rx_m = places_m()
    levels_dbm = true_gains_db(write_walls(tmp_path), rx_m).T + np.array([10, 17]) - 4
    np.savetxt("survey.csv", np.hstack([rx_m, levels_dbm]), "%.3f", ",", header="x,y,z,=1+1,$a_", comments="")
    return tmp_path


def rows_of(name):
    with open(name, encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_a_survey_gives_scores_a_picture_and_materials_that_a_run_takes(folder, capsys):
    assert (
        main(
            [
                "calibrate",
                "flat.toml",
                "survey.csv",
                "--folds",
                "2",
                "--links",
                "links.csv",
                "--scores",
                "scores.csv",
            ]
        )
        == 0
    )
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("wall count", "log-distance", "correlation", "brick"))
    assert float(printed.split("Offset: ")[1].split()[0]) == pytest.approx(-4, abs=0.1)
    assert (folder / "calibrated.png").read_bytes().startswith(b"\x89PNG")
    links, scores = (
        rows_of("links.csv"),
        {(row["model"], row["held_out"]): row for row in rows_of("scores.csv")},
    )
    assert links[0]["transmitter"] == "'=1+1"
    errors_db = [float(row["calibrated_dbm"]) - float(row["measured_dbm"]) for row in links]
    assert float(scores["calibrated", "True"]["rmse_db"]) == pytest.approx(
        np.sqrt(np.mean(np.square(errors_db)))
    )

    assert main(["run", "flat.toml", "--rx", "survey.csv", "--materials", "calibrated.toml", "-q"]) == 0
    assert main(["export", "run.h5", "--to", "run.csv"]) == 0
    traced_dbm = [float(row["mean_power_dbm"]) - 4 for row in rows_of("run.csv")]
    assert traced_dbm == pytest.approx([float(row["measured_dbm"]) for row in links], abs=0.2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("flat.toml", "and then the measurements"),
        ("survey.csv flat.toml", "and then the measurements"),
        ("flat.toml absent.csv", "absent.csv"),
        ("flat.toml survey.csv -o flat.toml", "overwrite an input"),
        ("flat.toml survey.csv -o run.h5", "end its name in .toml"),
        ("flat.toml survey.csv --links survey.csv", "overwrite an input"),
        ("flat.toml survey.csv --plot a.gif", "kind of picture"),
        ("flat.toml survey.csv --height 1", "Leave out the height"),
        ("walls.csv survey.csv --frequency 2.4GHz", "no column gives a level"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(folder, capsys, arguments, words):
    assert main(["calibrate", *arguments.split()]) == 2
    assert words in capsys.readouterr().err
    assert not (folder / "calibrated.toml").exists()
