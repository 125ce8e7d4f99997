"""The tail's float32 rules for edges and solids give what the exact paths' float64 ones do."""

import math
from pathlib import Path

import numpy as np
import pytest
from solver.solver_scenes import mixed_walls

import raylaunch
from raylaunch.backends.cpu.backend import CpuBackend
from raylaunch.backends.cpu.machine import pointer, pointers
from raylaunch.backends.cpu.paths.corners import NO_CORNERS
from raylaunch.backends.cpu.paths.edges import can_turn
from raylaunch.backends.cpu.paths.utd import finite_diffraction
from raylaunch.backends.cpu.solids import chord_nepers, far_face, stands_for_crossing
from raylaunch.backends.cpu.transport.field import ONE, ZERO, write_field
from raylaunch.backends.cpu.transport.solids import crossing_face
from raylaunch.backends.cpu.transport.utd import diffracted
from raylaunch.backends.cpu.vectors import dot, read, single
from raylaunch.numba_linking import entry
from raylaunch.results.settings import Settings
from raylaunch.solver.context import Context
from raylaunch.solver.transport.edges import build_diffraction, pack_edges
from raylaunch.solver.transport.walls import build_walls

BEFORE_M, AFTER_M = 6.0, 3.0
BUILDINGS = Path(__file__).parents[2] / "benchmarks/buildings"


@entry
def _both_edges(world_arrays, walls, diffraction, wedges, incidences, exact, narrow):
    world, identity = pointers(world_arrays), ((ONE, ZERO, ZERO, ZERO), (ZERO, ZERO, ONE, ZERO))
    reduced_m = np.float32(BEFORE_M * AFTER_M / (BEFORE_M + AFTER_M))
    for row, index in enumerate(wedges):
        wedge, edge, angles = world.wedges[index], diffraction.edges[index], read(incidences[row])
        if can_turn(wedge, angles[0], angles[1], False):
            exact[row, 0], exact[row, 1], exact[row, 2], exact[row, 3] = finite_diffraction(
                world, wedge, angles, (BEFORE_M, AFTER_M), NO_CORNERS
            )
        jones = diffracted(
            world, pointers(walls), pointers(diffraction), edge, single(angles), reduced_m, identity
        )
        write_field(narrow[row], jones, ONE)


def edge_matrices(context, wedges, source_rad, sink_rad, cos_cone):
    """In float64 and in float32."""
    diffraction = build_diffraction(context, pack_edges(context.packed, context.packed.wedges))
    exact, narrow = np.zeros((len(wedges), 4), complex), np.zeros((len(wedges), 8), np.float32)
    incidences = np.stack(np.broadcast_arrays(source_rad, sink_rad, cos_cone), axis=1)
    _both_edges(context.world, build_walls(context), diffraction, wedges, incidences, exact, narrow)
    return exact, narrow.view(np.complex64)


def on_cpu(scene, frequency_hz, **settings):
    return Context.on(CpuBackend(1), scene, Settings(frequency_hz, **settings))


@pytest.mark.parametrize("frequency_hz", [0.9e9, 5e9, 60e9])
@pytest.mark.parametrize("boundary", [None, "shadow", "first face", "second face"])
def test_an_edge_diffracts_alike(frequency_hz, boundary):
    context, random, count = on_cpu(mixed_walls(), frequency_hz), np.random.default_rng(0), 40_000
    kinds = context.packed.wedges
    assert kinds["is_hollow"].any() and kinds["flush_angle"].any() and (kinds["n"] == 2).any()
    wedges = random.integers(len(kinds), size=count)
    air_rad = np.pi * kinds["n"][wedges]
    source_rad, anywhere_rad = air_rad * random.random((2, count))
    off_rad = random.choice([-1, 1], count) * 10 ** random.uniform(-5, -1, count)
    sink_rad = (
        off_rad
        + {
            None: anywhere_rad,
            "shadow": source_rad + np.where(source_rad < np.pi, np.pi, -np.pi),
            "first face": np.pi - source_rad,
            "second face": 2 * air_rad - np.pi - source_rad,
        }[boundary]
    )
    rows = (sink_rad > 0) & (sink_rad < air_rad)
    exact, narrow = edge_matrices(
        context, wedges[rows], source_rad[rows], sink_rad[rows], random.uniform(-0.99, 0.99, rows.sum())
    )
    size, error = np.linalg.norm(exact, axis=1), np.linalg.norm(narrow - exact, axis=1)
    assert np.count_nonzero(size) > count / 3
    assert not narrow[size == 0].any()
    shares = error[size > 0] / size[size > 0]
    assert np.median(shares) < 1e-4 and np.percentile(shares, 99) < 0.02
    assert error.max() < 0.01  # of the field in free space
    assert np.linalg.norm(narrow) == pytest.approx(np.linalg.norm(exact), rel=1e-3)


def test_a_metal_screen_halves_the_field_on_its_shadow_boundary():
    """The edge takes half off the lit side, and gives half to the dark one."""
    corners = [(0, 0, 0), (0, 4, 0), (0, 0, 4)]
    context = on_cpu(raylaunch.Scene.from_triangles(corners, [(0, 1, 2)], ["metal"]), 60e9)
    sink_rad = 1.5 * np.pi + np.array([-1e-5, 1e-5])
    _, narrow = edge_matrices(context, np.zeros(2, int), np.pi / 2, sink_rad, 0.0)
    assert narrow == pytest.approx(np.outer([-0.5, 0.5], [1, 0, 0, 1]), abs=0.006)


@entry
def _both_crossings(world_arrays, walls, faces, points_m, directions, exact, narrow):
    world = pointers(world_arrays)
    for row, index in enumerate(faces):
        point, inward = read(points_m[row]), read(directions[row])
        narrow[row, 0], narrow[row, 1] = crossing_face(
            world, pointers(walls), index, single(point), single(inward)
        )
        other, chord = far_face(world, index, point, inward)
        exact[row, 0], exact[row, 1] = float(index), 1.0
        if other >= 0:
            cosine = abs(dot(read(pointer(world.facets[index].normal)), inward))
            other_cosine = abs(dot(read(pointer(world.facets[other].normal)), inward))
            giver, cosine = (
                (index, cosine)
                if stands_for_crossing(world, index, cosine, other, other_cosine, chord)
                else (other, other_cosine)
            )
            slab, crossing = chord_nepers(world, giver, cosine, index + other - giver, chord)
            exact[row, 0], exact[row, 1] = float(giver), math.exp(min(slab - crossing, 35.0))


@pytest.mark.parametrize("max_diffractions", [0, 1])
@pytest.mark.parametrize("building", ["mixed", "floor-solid.obj"])
def test_a_solid_is_crossed_alike(building, max_diffractions):
    scene = mixed_walls() if building == "mixed" else raylaunch.load_scene(BUILDINGS / building)
    context, random, count = (
        on_cpu(scene, 5e9, max_diffractions=max_diffractions),
        np.random.default_rng(0),
        50_000,
    )
    faces = random.choice(np.flatnonzero(scene.geometry.facet_solid), count)
    corners_m = context.packed.frame.directions(scene.geometry.facet_corners_m[faces])
    points_m = (random.dirichlet(np.ones(4), count)[:, :, None] * corners_m).sum(axis=1)
    facets, directions = context.packed.facets[faces], random.normal(size=(count, 3))
    outward = facets["solid_side"] * (facets["normal"] * directions).sum(axis=1)
    directions /= (-np.sign(outward) * np.linalg.norm(directions, axis=1))[:, None]
    exact, narrow = np.zeros((2, count, 2))
    _both_crossings(context.world, build_walls(context), faces, points_m, directions, exact, narrow)
    is_alike = (narrow[:, 0] == exact[:, 0]) & np.isclose(narrow[:, 1], exact[:, 1], rtol=2e-3, atol=1e-12)
    assert (exact[:, 0] != faces).mean() > 0.1 and (exact[:, 1] < 0.9).mean() > 0.001
    assert ((exact[:, 1] > 1.1).mean() > 0.01) == (not max_diffractions)
    assert is_alike.mean() > 0.998  # a float32 ray within 0.1 mm of a face's rim may take its neighbour
