import json
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from command_tools import ROOM, ROOM_RX, ROOM_TX, room_scene, write_room

import raylaunch
from raylaunch.results.launch import SPHERE_RADIUS_SPACINGS
from raylaunch.runs import comparison

LINK = f"compare {ROOM} --rx 4.79,2.93,1.19"


def scores(shell, flags):
    shell(f"{LINK} --to scores.json {flags}")
    return {row["launcher"]: row for row in json.loads(Path("scores.json").read_text("utf-8"))}


def test_every_launcher_finds_the_rooms_images(shell):
    rows = scores(shell, "--max-depth 3 --rays 20k")
    assert list(rows) == ["sbr", "probable-zone", "exhaustive"] and "reference is exhaustive" in shell.out
    assert [(row["paths"], row["recall_percent"]) for row in rows.values()] == [(63, 100)] * 3
    assert rows["sbr"]["rays_launched"] == 20_000 and rows["sbr"]["worst_error_db"] < 1e-6
    # A cone of one spacing's radius holds pi rays of an even lattice.
    assert rows["sbr"]["rays_received"] == pytest.approx(63 * np.pi * SPHERE_RADIUS_SPACINGS**2, rel=0.1)
    assert Path("compare.png").read_bytes().startswith(b"\x89PNG")


def test_a_sweep_has_a_row_for_each_count_and_a_plot_for_a_paper(shell):
    shell(f"{LINK} --max-depth 3 --rays 1,000,30,3k --to scores.json -o curves.svg --no-title")
    rows = json.loads(Path("scores.json").read_text("utf-8"))
    assert [row["rays_asked"] for row in rows] == [30, 1000, 3000] * 2 + [0]
    assert all(row["rays_launched"] == row["rays_asked"] for row in rows)
    assert rows[0]["recall_percent"] < rows[2]["recall_percent"] == rows[5]["recall_percent"] == 100
    drawing = Path("curves.svg").read_text(encoding="utf-8")
    assert "Recall (%)" in drawing and "Time (s)" in drawing and "room.obj" not in drawing


@pytest.mark.filterwarnings("ignore:More (depth|rays)")
def test_the_reference_takes_in_the_paths_that_only_other_runs_found(tmp_path):
    def trace(launcher, rays=None):
        return raylaunch.simulate(
            room_scene(tmp_path), ROOM_TX, [ROOM_RX, (2, 3, 1)], 2.4e9, launcher, rays, max_depth=4
        )

    whole, poor = trace("exhaustive"), trace("sbr", 10)
    joined = comparison._with_paths_of(poor, [trace("sbr", 30), whole, poor])
    assert len(poor.paths) < len(joined.paths) == 2 * 129
    assert joined.path_gain_db == pytest.approx(whole.path_gain_db, abs=1e-5)


def test_too_few_rays_show_in_the_recall_and_the_error(shell):
    write_room("room.obj", "metal")
    (row,) = scores(shell, "--max-depth 4 --rays 10 --launchers SBR --no-plot").values()
    assert row["paths"] < 129 and row["recall_percent"] == pytest.approx(100 * row["paths"] / 129)
    assert row["worst_error_db"] > 0.01 and not Path("compare.png").exists()


def test_a_large_scene_is_refereed_by_more_rays(shell, monkeypatch):
    monkeypatch.setattr(comparison, "_EXHAUSTIVE_PAIRS", 100)
    monkeypatch.setattr(comparison, "_LEAST_REFERENCE_RAYS", 1)
    assert list(scores(shell, "--max-depth 2 --rays 2000 --no-plot")) == ["sbr", "probable-zone"]
    assert "reference is sbr with 20,000 rays: 25 paths" in shell.out


def test_recall_counts_strong_paths_once_each():
    def paths(*rows):
        receiver, delay_ns, gain_db = np.array(rows).T
        receiver = receiver.astype(int)
        return SimpleNamespace(
            transmitter=0 * receiver, receiver=receiver, delay_s=delay_ns * 1e-9, gain_db=gain_db
        )

    reference = paths((0, 10, -50), (0, 20, -60), (0, 20, -60), (0, 30, -95), (1, 10, -120))
    found = paths((0, 10, -50), (0, 10, -50), (0, 20.001, -60), (0, 30, -95), (1, 20, -120))
    assert comparison.recall(found, reference, 2) == 2 / 4


@pytest.mark.filterwarnings("ignore:More (depth|rays)")
@pytest.mark.parametrize("launcher", ["sbr", "probable-zone"])
@pytest.mark.parametrize("rays", [700, 5000])
def test_rays_received_against_counting_every_ray(tmp_path, launcher, rays):
    receivers = [ROOM_RX, (2.2, 3.1, 0.4)]
    result = raylaunch.simulate(room_scene(tmp_path), ROOM_TX, receivers, 2.4e9, launcher, rays, max_depth=5)
    (launch,), paths = result.launches, result.paths
    directions = np.concatenate([launch.even_directions(), launch.refined_directions])
    levels = np.concatenate([np.zeros(launch.even_rays, int), launch.refined_level])
    radii = SPHERE_RADIUS_SPACINGS * np.array([launch.spacing_rad(level) for level in levels.tolist()])
    counts = [(np.linalg.norm(directions - out, axis=1) <= radii).sum() for out in paths.departure]
    assert result.rays_received[0].tolist() == np.bincount(paths.receiver, counts).tolist()


def test_refusals(shell):
    assert "'sbr'" in shell.refuses(f"{LINK} --launchers sbrr")
    assert ".png" in shell.refuses(f"{LINK} -o compare.h5")
    assert ".csv or .json" in shell.refuses(f"{LINK} --to scores.txt")
    assert os.listdir() == ["room.obj"]
