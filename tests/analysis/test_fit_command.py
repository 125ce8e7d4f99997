import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest
import shapely

from raylaunch import RaylaunchError, load_losses
from raylaunch.cli.main import main

DISTANCES_M = (1, 2, 5, 10, 20)


def table(tmp_path, header, row, name="survey.csv"):
    """Losses with an exponent of 3 at 28 GHz."""
    lines = [row(distance, 61.3909 + 30 * np.log10(distance)) for distance in DISTANCES_M]
    (tmp_path / name).write_text("\n".join([header, *lines]), encoding="utf-8")
    return tmp_path / name


def fitted(tmp_path, *arguments):
    assert main(["fit", *map(str, arguments), "--to", str(tmp_path / "fits.json")]) == 0
    values = {}
    for row in json.loads((tmp_path / "fits.json").read_text("utf-8")):
        model = values.setdefault(row["data"], {}).setdefault(row["model"], {})
        model |= {row["parameter"]: row["value"], "sigma": row["sigma_db"], "points": row["points"]}
    return values if len(values) > 1 else next(iter(values.values()))


@pytest.mark.parametrize(
    ("header", "row", "flags"),
    [
        ("Distance (m),PL (dB)", lambda d, loss: f"{d},{loss}", ["-f", "28GHz"]),
        ("Range [cm];Path gain", lambda d, loss: f"{d * 100};{-loss}".replace(".", ","), ["-f", "28GHz"]),
        ("d,loss_dB,freq_GHz", lambda d, loss: f"{d},{loss},28", []),
        (
            "tx_x,tx_y,tx_z,rx_x,rx_y,rx_z,RSSI",
            lambda d, loss: f"1,1,1,{1 + 0.6 * d},1,{1 + 0.8 * d},{20 + 24 - loss}",
            ["-f", "28GHz", "--tx-power", "100mW", "--antenna-gain", "24dB"],
        ),
    ],
)
def test_each_kind_of_table_gives_the_same_exponent(tmp_path, header, row, flags):
    assert fitted(tmp_path, table(tmp_path, header, row), *flags)["ci"]["n"] == pytest.approx(3, abs=1e-4)


def test_levels_of_an_unknown_power_get_no_anchored_fit(tmp_path):
    fits = fitted(
        tmp_path, table(tmp_path, "distance,rssi", lambda d, loss: f"{d},{70 - loss}"), "-f", "28GHz"
    )
    assert list(fits) == ["floating"]
    assert (fits["floating"]["slope"], fits["floating"]["points"]) == pytest.approx((3, 5))


def test_two_files_are_tested_and_correlated_or_fitted_as_co_and_cross(tmp_path, capsys):
    co = table(tmp_path, "distance,loss", lambda d, loss: f"{d},{loss}", "vv.csv")
    cross = table(tmp_path, "distance,loss", lambda d, loss: f"{d},{loss + 17}", "vh $x^$.csv")
    fitted(tmp_path, co, cross, "-f", "28GHz", "--plot", tmp_path / "fits.png")
    words = capsys.readouterr().out
    assert "Pearson correlation 1.000; the loss differs by +17.00 dB" in words
    assert [line.split()[-1] for line in words.split("z-test")[1].splitlines() if "floating" in line] == [
        "differs",
        "shown",
    ]
    assert (tmp_path / "fits.png").read_bytes().startswith(b"\x89PNG")
    assert fitted(tmp_path, co, "--cross", cross, "-f", "28GHz")["cix"]["XPD"] == pytest.approx(17, abs=1e-3)


@pytest.mark.parametrize(
    ("header", "cells", "words"),
    [
        ("distance,height", "{},3", "no column gives a level"),
        ("height,loss", "{},70", "no column gives the distance"),
        ("distance,loss,frequency", "{},70,28", "line 2, column 'frequency'"),
        ("distance,loss,pol", "{},70,sideways", "line 2, column 'pol'"),
    ],
)
def test_a_table_that_is_not_clear_is_refused_with_the_place(tmp_path, header, cells, words):
    with pytest.raises(RaylaunchError, match=words):
        load_losses(table(tmp_path, header, lambda d, _: cells.format(d)))


def test_the_measurements_are_never_overwritten(tmp_path):
    path = table(tmp_path, "distance,loss", lambda d, loss: f"{d},{loss}")
    before = path.read_bytes()
    assert main(["fit", str(path), "--to", str(path)]) == 2
    assert path.read_bytes() == before


@pytest.fixture
def measured():
    if not os.environ.get("RAYLAUNCH_DATA"):
        pytest.skip("RAYLAUNCH_DATA does not name the folder of public measurements")
    return Path(os.environ["RAYLAUNCH_DATA"], "measured")


@pytest.mark.parametrize(
    ("name", "ci", "floating"),
    [
        ("Comms_C1", (4.542, 7.57, 718), (48.68, 4.085, 7.45)),
        ("SSE_C1", (4.440, 7.19, 107), (43.97, 4.373, 7.19)),
    ],
)
def test_the_indoor_fits_at_3_5_ghz(tmp_path, measured, name, ci, floating):
    fits = fitted(tmp_path, measured / f"indoor-3.5ghz/PL_{name}.csv", "-f", "3.5GHz")
    assert [fits["ci"][key] for key in ("n", "sigma", "points")] == pytest.approx(ci, abs=0.01)
    assert [fits["floating"][key] for key in ("intercept", "slope", "sigma")] == pytest.approx(
        floating, abs=0.01
    )


def test_the_negative_loss_in_the_indoor_survey_is_flagged(tmp_path, measured, capsys):
    assert fitted(tmp_path, measured / "indoor-3.5ghz/PL_Comms_C2.csv", "-f", "3.5GHz")["ci"]["points"] == 670
    assert "(C-36): a loss of -60 dB is impossible" in capsys.readouterr().err


def test_the_published_fits_of_nyu_and_usc(tmp_path, measured):
    groups = [word for label in ("group", "frequency", "env") for word in ("--group-by", label)]
    fits = fitted(tmp_path, measured / "nyu-usc/pathloss.csv", *groups)
    published = {
        "NYU, 142 GHz, LOS": (1.96, 2.63),
        "NYU, 142 GHz, NLOS": (2.92, 8.28),
        "USC, 145.5 GHz, LOS": (1.89, 0.86),
    }
    for title, values in published.items():
        assert (fits[title]["ci"]["n"], fits[title]["ci"]["sigma"]) == pytest.approx(values, abs=0.01)


def test_the_warsaw_flats_fits_with_and_without_wall_counts(tmp_path, measured):
    links, walls = (
        list(csv.reader((measured / f"warsaw-flat/{name}.csv").read_text("utf-8").splitlines()))
        for name in ("links", "walls")
    )
    assert fitted(tmp_path, measured / "warsaw-flat/links.csv")["floating"]["sigma"] == pytest.approx(
        5.51, abs=0.01
    )
    sights = shapely.linestrings(np.array(links[1:], float)[:, [0, 1, 3, 4]].reshape(-1, 2, 2))
    outlines = shapely.linestrings(np.array([wall[:4] for wall in walls[1:]], float).reshape(-1, 2, 2))
    counts = ["walls", *shapely.intersects(sights[:, None], outlines).sum(axis=1)]
    path = tmp_path / "counted.csv"
    path.write_text(
        "\n".join(f"{','.join(row)},{count}" for row, count in zip(links, counts, strict=True)), "utf-8"
    )
    for flags, sigma_db in (([], 3.99), (["--offset-by", "anchor"], 3.62)):
        assert fitted(tmp_path, path, "--with", "walls", *flags)["multi-term"]["sigma"] == pytest.approx(
            sigma_db, abs=0.01
        )


def test_marks_for_not_heard_are_no_levels(tmp_path, capsys):
    path = table(tmp_path, "distance,rssi", lambda d, loss: f"{d},{-loss}")
    path.write_text(path.read_text("utf-8") + "\n25,0\n30,-200\n35,100", "utf-8")
    assert fitted(tmp_path, path)["floating"]["slope"] == pytest.approx(3)
    assert "Left out 3 of 8 rows" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("distance,rssi", lambda d, loss: f"{d},{loss}", "Check its sign"),
        ("distance,loss", lambda d, loss: f"{d * 1000},{loss}", "under free space"),
        ("distance,loss,Polarisaton", lambda d, loss: f"{d},{loss},VH", "Did you mean 'polarization'"),
    ],
)
def test_a_likely_slip_in_a_table_is_warned_of(tmp_path, capsys, header, row, words):
    fitted(tmp_path, table(tmp_path, header, row), "-f", "28GHz")
    assert words in capsys.readouterr().err
