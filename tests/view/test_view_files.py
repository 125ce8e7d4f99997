"""`raylaunch view` writing pictures and exports, and the map's picture."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from PIL import Image
from view_tools import CORNER_M, RX_M, TX_M, has_color, spots

import raylaunch
from raylaunch.cli.main import main
from raylaunch.results.links import Placement
from raylaunch.view import colors
from raylaunch.view.layers import LAYERS, covered_share
from raylaunch.view.window import graphics


def test_a_plan_view_puts_each_device_and_ray_in_its_place(opengl, rooms_files, tmp_path):
    target = tmp_path / "plan.png"
    flags = ["--camera", "-90,90", "--no-labels", "--size", "1000x620", "--tx", "0", "--max-rays", "9"]
    assert main(["view", rooms_files[0], "--to", str(target), *flags]) == 0
    pixels = np.asarray(Image.open(target))
    assert pixels.shape == (620, 1000, 3)
    scene = pixels[:560]  # without the legend
    found = np.array(spots(scene, colors.TRANSMITTER) + spots(scene, colors.RECEIVER))
    true_m = np.concatenate([TX_M, RX_M[[0, 2, 1]]])[:, :2] * (1, -1)
    scale = np.ptp(found[:, 0]) / np.ptp(true_m[:, 0])
    np.testing.assert_allclose((found - found.mean(axis=0)) / scale, true_m - true_m.mean(axis=0), atol=0.25)
    x, y = ((found[0] + found[2]) / 2).round().astype(int)
    assert has_color(scene[y - 3 : y + 4, x - 3 : x + 4], colors.DIRECT_RAY).any()
    assert has_color(scene, colors.OTHER_RAY, slack=70).sum() > 100


@pytest.mark.parametrize("receiver", ["0", "1"])
def test_zooming_keeps_the_picked_receiver_in_the_picture(opengl, rooms_files, tmp_path, receiver):
    flags = ["--rx", receiver, "--zoom", "8", "--size", "700x430", "--color-by", "mechanism", "--no-title"]
    assert main(["view", rooms_files[0], "--to", str(tmp_path / "near.png"), *flags]) == 0
    assert spots(Image.open(tmp_path / "near.png"), colors.PICKED)


def test_with_no_display_the_command_writes_a_picture(opengl, rooms_files, tmp_path):
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    environment["PYTHONPATH"] = os.path.dirname(raylaunch.__path__[0])
    flags = ["--rx", "<script>", "--lobes", "--launch", "--color-by", "power", "--size", "700x430"]
    command = [sys.executable, "-m", "raylaunch", "view", *rooms_files, *flags]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "no display" in done.stdout
    assert spots(Image.open(tmp_path / "run-view.png"), colors.PICKED)


def test_where_opengl_crashes_the_message_says_what_to_install(rooms_files, tmp_path, monkeypatch, capsys):
    pytest.importorskip("pyvista")
    monkeypatch.setattr(graphics, "_TRIAL", "import os; os._exit(139)")
    monkeypatch.setattr(graphics, "_working_class", graphics._working_class.__wrapped__)
    monkeypatch.chdir(tmp_path)
    assert main(["view", rooms_files[0]]) == 2
    assert "apt install libosmesa6" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_without_pyvista_the_message_names_the_extra(rooms_files, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pyvista", None)
    assert main(["view", rooms_files[0], "--to", str(tmp_path / "a.png")]) == 2
    assert 'pip install ".[view]"' in capsys.readouterr().err
    assert main(["view", rooms_files[0], "--to", str(tmp_path / "a.glb")]) == 0


@pytest.mark.parametrize("suffix", [".glb", ".gltf"])
def test_gltf_is_in_metres_with_y_up(rooms_result, rooms_map, tmp_path, suffix):
    target = tmp_path / f"rooms{suffix}"
    raylaunch.show(rooms_result, rooms_map, to=target, ceiling=True, lobes=True, launch=True)
    assert list(tmp_path.iterdir()) == [target]
    scene = trimesh.load(target)
    offset, name = scene.graph["metal walls"]
    low_m, high_m = CORNER_M + np.array([(6, 0, 0), (6, 4, 3)])
    wanted_m = [(low_m[0], low_m[2], -high_m[1]), (high_m[0], high_m[2], -low_m[1])]
    np.testing.assert_allclose(scene.geometry[name].bounds + offset[:3, 3], wanted_m, rtol=0, atol=1e-4)
    assert {"direct rays", "indirect rays", "map", "receivers"} <= set(scene.graph.nodes)


def test_gltf_lines_keep_their_colours(rooms_result, tmp_path):
    raylaunch.show(rooms_result, to=tmp_path / "rooms.gltf")
    tree = json.loads((tmp_path / "rooms.gltf").read_text("utf-8"))
    for name, channel in (("direct rays", 2), ("indirect rays", 0)):
        (lines,) = next(mesh["primitives"] for mesh in tree["meshes"] if mesh["name"] == name)
        place, color = (tree["accessors"][lines["attributes"][key]] for key in ("POSITION", "COLOR_0"))
        assert (color["count"], color["type"]) == (place["count"], "VEC4")
        assert np.argmax(color["max"][:3]) == channel


@pytest.mark.parametrize("suffix", [".vtp", ".vtk"])
def test_vtk_keeps_each_value_with_its_cell(rooms_result, rooms_map, tmp_path, suffix):
    pyvista = pytest.importorskip("pyvista")
    raylaunch.show(rooms_result, rooms_map, to=tmp_path / f"rooms{suffix}", transmitter=0)
    mesh = pyvista.read(tmp_path / f"rooms{suffix}")
    (cell,) = np.flatnonzero(mesh["part"] == list(mesh.field_data["part_names"]).index("direct rays"))
    np.testing.assert_allclose(mesh.get_cell(cell).points, [TX_M[0], RX_M[0]], rtol=0, atol=1e-3)
    friis_dbm = 20 - 20 * np.log10(4 * np.pi * np.linalg.norm(TX_M[0] - RX_M[0]) * 5e9 / 299_792_458)
    assert mesh["power_dbm"][cell] == pytest.approx(friis_dbm, abs=1e-3)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("view missing.h5", "missing.h5"),
        ("view broken.h5", "broken.h5"),
        ("view scenario.toml", "holds no paths"),
        ("view RUN RUN", "one result"),
        ("view RUN --to a.html", "raylaunch report"),
        ("view RUN --to nowhere/a.png", "cannot be written"),
        ("view model.glb --to model.glb", "would overwrite"),
        ("view RUN --rx kitchen", "kitchen"),
        ("view RUN --hide mteal", "concrete, metal"),
        ("view RUN --mechanisms scattered", "direct, transmitted"),
        ("view RUN --layer sinr", "needs a map"),
        ("view RUN --units mm", "Leave out units"),
        ("view RUN --size 10x10", "200 to 8192"),
        ("view RUN --camera 30", "two numbers"),
        ("view RUN --opacity 60", "0 to 1"),
        ("view MAP --layer snr", "sinr"),
        ("view MAP --launch", "raylaunch run"),
        ("view MAP --rx 0", "no receiver"),
        ("report RUN --to a.pdf", ".html"),
        ("report RUN --threshold loud", "--threshold"),
    ],
)
def test_bad_input_gets_one_message(rooms_files, tmp_path, monkeypatch, capsys, command, words):
    monkeypatch.chdir(tmp_path)
    given = {"broken.h5", "scenario.toml", "model.glb"}
    for name in given:
        (tmp_path / name).write_text("junk", "utf-8")
    files = dict(zip(("RUN", "MAP"), rooms_files, strict=True))
    assert main([files.get(word, word) for word in command.split()]) == 2
    message = capsys.readouterr().err
    assert words in message
    assert message.count("\n") == 1
    assert {path.name for path in tmp_path.iterdir()} == given


def test_the_covered_share_counts_only_where_someone_can_stand(rooms_map):
    gain_db = np.full(rooms_map.mean_gain_db.shape, -np.inf)
    gain_db[0, :, :5] = -99  # -79 dBm, in 5 of the 24 columns
    placement = np.full(rooms_map.placement.shape, Placement.IN_AIR)
    placement[:, 20:22], placement[:, 22:] = Placement.INSIDE_SOLID, Placement.OUTSIDE_BUILDING
    grid = replace(rooms_map, mean_gain_db=gain_db, placement=placement)
    assert [covered_share(grid, -80), covered_share(grid, -78), covered_share(grid, -80, 1)] == [0.25, 0, 0]
    assert "25 % of the floor gets -80 dBm or more" in raylaunch.plot_coverage(grid).axes[0].get_title()


@pytest.mark.parametrize("layer", LAYERS)
def test_each_layer_covers_the_plan_and_is_drawn_with_no_path_too(rooms_map, layer):
    axes = raylaunch.plot_coverage(rooms_map, layer=layer).axes[0]
    assert axes.images[0].get_extent() == pytest.approx(
        np.repeat(CORNER_M[:2], 2) + np.array([0, 12, 0, 6]), abs=1e-6
    )
    assert axes.images[0].origin == "lower"
    dead = replace(rooms_map, mean_gain_db=np.full(rooms_map.mean_gain_db.shape, -np.inf))
    assert "\n0 % of the floor" in raylaunch.plot_coverage(dead, layer=layer).axes[0].get_title()
