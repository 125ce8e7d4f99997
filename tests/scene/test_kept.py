"""A prepared building is kept on the disk, and is only ever used for the very same input."""

import os
from dataclasses import replace

import numpy as np
import pytest
from scene_shapes import box, hits, slab

from raylaunch import Material, Mesh
from raylaunch.scene import kept
from raylaunch.scene.preparation import prepare
from raylaunch.scene.scene import prepare_scene

POINTS = np.concatenate([box((0, 0, 0), (0.2, 4, 3))] * 2).reshape(-1, 3)
MESH = Mesh(POINTS, np.arange(72).reshape(-1, 3), np.zeros(24, int), (Material.itu("brick"),))


@pytest.fixture
def made(tmp_path, monkeypatch):
    """Grows by one for each building that is really prepared."""
    calls, real = [], prepare.prepare_geometry
    monkeypatch.setattr(prepare, "prepare_geometry", lambda *given: calls.append(1) or real(*given))
    monkeypatch.setattr(kept, "LEAST_TRIANGLES", 1)
    monkeypatch.setenv("RAYLAUNCH_CACHE", str(tmp_path))
    return calls


def assert_same(scene, other):
    for name, values in vars(scene.geometry).items():
        np.testing.assert_array_equal(values, getattr(other.geometry, name), strict=True)
    assert (scene.repairs, scene.notes) == (other.repairs, other.notes)
    assert np.array_equal(scene.bounds_m, other.bounds_m)


def test_the_second_time_it_is_read_back_whole(made):
    first, second = (prepare_scene(MESH, notes=["A note."], repairs={"holes": 2}) for _ in range(2))
    assert_same(first, second)
    assert len(made) == 1 and second.repairs == {"holes": 2, "doubled faces dropped": 12}


def test_any_change_of_the_input_or_the_code_prepares_anew(made, monkeypatch):
    prepare_scene(MESH)
    thicker = prepare_scene(replace(MESH, vertices_m=POINTS * (1.01, 1, 1)))
    assert hits(thicker, (-1, 1, 1), (1, 1, 1)) == slab(0.202, "brick")
    prepare_scene(replace(MESH, materials=(Material.itu("brick", 0.05),)))
    prepare_scene(replace(MESH, is_sheet=np.ones(24, bool)))
    prepare_scene(MESH, "sheets")
    monkeypatch.setattr(kept, "_code_digest", lambda: b"newer")
    prepare_scene(MESH)
    assert len(made) == 6


def test_a_damaged_file_is_never_believed(made, tmp_path):
    sound, random = prepare_scene(MESH), np.random.default_rng(0)
    (file,) = tmp_path.iterdir()
    data = file.read_bytes()
    flipped = [
        data[:at] + bytes([data[at] ^ 16]) + data[at + 1 :] for at in random.integers(len(data), size=40)
    ]
    for damaged in (*flipped, b"", data[:999]):
        file.write_bytes(damaged)
        assert_same(sound, prepare_scene(MESH))
    count = len(made)
    prepare_scene(MESH)
    assert len(made) == count > 20


@pytest.mark.parametrize("place", ["off", "a file/cache"])
def test_without_a_folder_it_is_prepared_each_time(made, tmp_path, monkeypatch, place):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a file").touch()
    monkeypatch.setenv("RAYLAUNCH_CACHE", place)
    assert_same(prepare_scene(MESH), prepare_scene(MESH))
    assert len(made) == 2 and os.listdir() == ["a file"]


def test_the_longest_unused_go_first_and_other_files_stay(made, tmp_path, monkeypatch):
    prepare_scene(MESH)
    (old,) = tmp_path.iterdir()
    monkeypatch.setattr(kept, "MOST_BYTES", 1.5 * old.stat().st_size)
    (mine := tmp_path / "scene-mine.npz").write_bytes(old.read_bytes())
    os.utime(old, (0, 0))
    prepare_scene(replace(MESH, vertices_m=POINTS + 1))
    assert not old.exists() and mine.exists() and len(os.listdir(tmp_path)) == 2
