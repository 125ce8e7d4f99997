"""Rays that go through the BVH together hit what a test of every triangle finds."""

import numpy as np
import pytest
from scene.scene_shapes import build

from benchmarks.first_hits import first_hits
from raylaunch.backends.cpu.backend import CpuBackend
from raylaunch.backends.layout import FAR_M
from raylaunch.results.settings import Settings
from raylaunch.scene.bvh import STACK_SIZE as BVH_STACK_SIZE
from raylaunch.scene.bvh import WIDTH, build_bvh
from raylaunch.solver.context import Context


def nearest_of_all(triangles_m, origins_m, directions):
    """Möller and Trumbore's test."""
    one, two = (triangles_m[:, at] - triangles_m[:, 0] for at in (1, 2))
    offsets = origins_m[:, None] - triangles_m[:, 0]
    p, q = np.cross(directions[:, None], two), np.cross(offsets, one)
    u, v, t = (
        (a * b).sum(-1) / (p * one).sum(-1) for a, b in ((offsets, p), (directions[:, None], q), (two, q))
    )
    return np.where((u >= 0) & (v >= 0) & (u + v <= 1) & (t > 0), t, FAR_M).min(axis=1)


@pytest.mark.parametrize(("triangles", "size_m"), [(5, 6.0), (400, 1.0), (150, 8.0)])
def test_each_ray_finds_the_nearest_triangle(triangles, size_m):
    random = np.random.default_rng(triangles)
    triangles_m = random.uniform(0, 10, (triangles, 1, 3)) + random.uniform(
        -size_m, size_m, (triangles, 3, 3)
    )
    origins_m, directions = random.uniform(0, 10, (1001, 3)), random.normal(size=(1001, 3))
    directions[:100] *= np.eye(3)[random.integers(3, size=100)]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    context = Context.on(CpuBackend(1), build((triangles_m, "metal")), Settings(2.4e9))
    frame = context.packed.frame
    rays = (
        np.ascontiguousarray(each, "f4") for each in (frame.points(origins_m), frame.directions(directions))
    )
    _, distances_m = first_hits(context, *rays)
    expected_m = nearest_of_all(triangles_m, origins_m, directions)
    assert 30 < (expected_m < FAR_M).sum() < len(expected_m)
    assert np.mean(np.abs(distances_m - expected_m) < 2e-3) > 0.997  # a ray may graze an edge


@pytest.mark.parametrize("places", [np.arange(5000.0), np.zeros(5000), 1.01 ** np.arange(5000.0) / 1e18])
def test_a_tree_of_points_in_a_row_holds_each_once_and_fits_the_stack(places):
    points_m = np.outer(places, (1, 0, 0))
    children = build_bvh(points_m, points_m)["child"]
    assert np.array_equal(np.sort(~children[children < 0]), np.arange(len(places)))
    level, levels = np.array([0]), 0
    while len(level):
        level, levels = children[level][children[level] > 0], levels + 1
    assert levels * (WIDTH - 1) + 1 <= BVH_STACK_SIZE
