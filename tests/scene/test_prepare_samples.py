"""Other people's buildings, against the file's own triangles."""

import os
from pathlib import Path

import numpy as np
import pytest
from scene_shapes import check_contract, hits

from raylaunch.formats.buildings.load import load_building

pytestmark = [
    pytest.mark.skipif(not os.environ.get("RAYLAUNCH_DATA"), reason="RAYLAUNCH_DATA names no samples"),
    pytest.mark.filterwarnings("ignore::raylaunch.errors.RaylaunchWarning"),
]


def load(name):
    building = load_building(Path(os.environ["RAYLAUNCH_DATA"], "samples/meshes", name))
    check_contract(building.scene)
    return building.scene, building.model.vertices[building.model.triangles]


def distances_m(corners, start, way, reach_m):
    """To each distinct surface along a ray."""
    matrix = np.stack(
        [*np.swapaxes(corners[:, :1] - corners[:, 1:], 0, 1), np.tile(way, (len(corners), 1))], 2
    )
    sound = np.abs(np.linalg.det(matrix)) > 1e-12
    u, v, t = np.linalg.solve(matrix[sound], (corners[sound, 0] - start)[..., None])[..., 0].T
    t = np.sort(t[(u >= 0) & (v >= 0) & (u + v <= 1) & (t > 0) & (t < reach_m)])
    return t[np.diff(t, prepend=0) > 1e-4]


def test_walls_with_every_face_twice_are_crossed_once_at_their_thickness():
    scene, corners = load("willowgarage/willowgarage_visual.dae")
    start, way = np.array([13.5, 1.5, 1.5]), np.array([1.0, 0, 0])
    faces_m = distances_m(corners, start, way, 37)
    met = hits(scene, start, start + 37 * way)
    assert len(faces_m) >= 16
    assert [kind for kind, _, _ in met] == ["in", "out"] * (len(faces_m) // 2)
    assert [thickness_m for _, _, thickness_m in met[::2]] == pytest.approx(np.diff(faces_m)[::2], abs=1e-3)


def test_a_facade_drawn_twice_is_crossed_once():
    scene, corners = load("engel_house/AngelHouse_Bauhaus-in-Israel-r2.obj")
    start, way = np.array([16.2, 17.0, 10.49]), np.array([0.23, 0.97, 0])
    assert np.diff(distances_m(corners, start, way, 2)) == pytest.approx([0.0023], abs=1e-4)
    assert [kind for kind, _, _ in hits(scene, start, start + 2 * way)] == ["sheet"]


def test_a_closed_room_of_sheets_leaks_nowhere():
    scene, corners = load("inria_musis/INRIA_MUSIS.stl")
    start = np.array([-2.5, 2, 1.5])
    for way in np.random.default_rng(0).normal(size=(200, 3)):
        assert len(hits(scene, start, start + 100 * way)) == len(distances_m(corners, start, way, 100)) > 0
