"""The benchmark's workloads against their exact answers, with the default accuracy settings."""

from itertools import pairwise

import numpy as np
import pytest
from scene.scene_shapes import build
from solver.solver_scenes import run, scene_parts, turned

import raylaunch
from benchmarks import workloads
from benchmarks.workloads import FEW, LINE, MANY, MAP, PathList


@pytest.mark.parametrize("turn_deg", [0, 31.7])
@pytest.mark.parametrize("workload", [FEW, MANY], ids=lambda each: each.name)
def test_office(office, workload, turn_deg):
    if turn_deg:
        office = build(*((turned(triangles, turn_deg), name) for triangles, name in scene_parts(office)))
    ends = turned(workload.transmitter_m, turn_deg), turned(workload.receivers_m, turn_deg)
    result = run(office, *ends, workload.frequency_hz, **workload.options)
    score = workloads.score(result.paths, PathList.exact(workload))
    assert score.recall >= 0.999
    assert score.false_paths == 0
    assert score.level_error_db < 0.01
    assert score.phase_error_deg < 0.1


@pytest.mark.parametrize("turn_deg", [0, 31.7])
def test_tunnel(turn_deg):
    parts = scene_parts(raylaunch.load_scene(LINE.mesh))
    tunnel = build(*((turned(triangles, turn_deg), name) for triangles, name in parts))
    ends = turned(LINE.transmitter_m, turn_deg), turned(LINE.receivers_m, turn_deg)
    result = run(tunnel, *ends, LINE.frequency_hz, **LINE.options)
    assert workloads.line_error_db(result.path_gain_db[0]) < 0.05


@pytest.mark.filterwarnings("ignore::raylaunch.RaylaunchWarning")
def test_map(office):
    grid = raylaunch.coverage(office, MAP.transmitter_m, MAP.frequency_hz, **MAP.options)
    assert grid.mean_gain_db.shape == (1, 84, 120)
    assert np.percentile(workloads.map_errors_db(grid.x, grid.y, grid.mean_gain_db[0]), 95) < 0.1


def test_probable_zones_find_more_than_as_many_even_rays(office):
    def trace(**options):
        ends = FEW.transmitter_m, FEW.receivers_m
        result = run(office, *ends, FEW.frequency_hz, capture="sphere", **FEW.options, **options)
        return workloads.score(result.paths, PathList.exact(FEW)).recall, result.rays_launched

    recall, rays = trace()
    assert recall >= 0.995
    assert trace(launcher="sbr", rays=rays)[0] < 0.995


@pytest.mark.parametrize("capture", ["bundle", "sphere"])
def test_more_budget_never_loses_a_path_and_a_small_one_is_not_behind_sbr(office, capture):
    def trace(rays, launcher="probable-zone"):
        options = {"max_depth": 4, "max_diffractions": 0, "capture": capture, "launcher": launcher}
        result = run(office, (20.3, 4.1, 2.5), FEW.receivers_m, 5e9, rays=rays, **options)
        assert result.rays_launched <= rays
        return set(zip(result.paths.receiver, np.rint(result.paths.delay_s * 1e13), strict=True))

    budgets = (1, 300, 301, 1000, 3000, 4584, 4600, 7000, 20_000, 100_000, 100_001, 300_000)
    found = {rays: trace(rays) for rays in budgets}
    for fewer, more in pairwise(budgets):
        assert found[fewer] <= found[more], more
    for rays in (300, 1000, 3000, 300_000):
        assert len(found[rays]) >= len(trace(rays, "sbr")), rays
