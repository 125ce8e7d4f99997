"""Segments a second beside Embree's, on the same rays: `python -m benchmarks.embree [mesh]`."""

import sys
from unittest.mock import patch

import numpy as np
from embreex import mesh_construction, rtcore_scene

import raylaunch
from benchmarks import timing
from benchmarks.first_hits import first_hits
from benchmarks.workloads import FEW
from raylaunch.backends.cpu.backend import CpuBackend
from raylaunch.backends.transport_layout import Rays
from raylaunch.results.launch import Launch
from raylaunch.results.settings import Settings
from raylaunch.solver.context import Context

RAYS, BOUNCES = 200_000, 5


def bounced_rays(context: Context, source_m):
    """Every segment of an even launch, reflected each time."""
    directions = Launch.even(RAYS).even_directions().astype(np.float32)
    origins = np.tile(context.packed.frame.points(np.array(source_m)), (RAYS, 1)).astype(np.float32)
    segments = []
    for _ in range(BOUNCES):
        segments.append((origins, directions))
        faces, distances = first_hits(context, origins, directions)
        hit = faces >= 0
        normals, directions = context.packed.faces["normal"][faces[hit]], directions[hit]
        origins = origins[hit] + directions * (distances[hit, None] - np.float32(1e-3))
        directions = directions - 2 * normals * (directions * normals).sum(axis=1, keepdims=True)
    return [np.concatenate(column) for column in zip(*segments, strict=True)]


def transport_rate(scene, source_m) -> float:
    """The tail's segments a second in a map, each with its field, its roulette and its tallies."""
    totals, run = np.zeros(2), CpuBackend.run

    def timed_run(backend, kernel, items, *arguments):
        time_s, _ = timing.once(lambda: run(backend, kernel, items, *arguments))
        if kernel == "follow_rays":
            totals[:] += next(each for each in arguments if isinstance(each, Rays)).segments.sum(), time_s

    with patch.object(CpuBackend, "run", timed_run):
        for rays in (1000, None):  # the first loads the kernels
            totals[:] = 0
            raylaunch.coverage(
                scene, source_m, 5.2e9, source_m[2], 1, rays=rays, max_diffractions=0, threads=1
            )
    return totals[0] / totals[1]


def compare(scene, source_m) -> None:
    context = Context.on(CpuBackend(1), scene, Settings(FEW.frequency_hz))
    rays = bounced_rays(context, source_m)
    corners = context.packed.frame.directions(scene.geometry.facet_corners_m).astype(np.float32)
    theirs = rtcore_scene.EmbreeScene()
    mesh_construction.TriangleMesh(theirs, np.concatenate([corners[:, :3], corners[:, [0, 2, 3]]]))
    our_s, (faces, distances) = timing.timed(lambda: first_hits(context, *rays))
    their_s, their_distances = timing.timed(lambda: theirs.run(*rays, query="DISTANCE"))
    agreement = np.mean(np.abs(their_distances - distances)[faces >= 0] < 1e-2)
    rates = (f"{len(faces) / time_s / 1e6:.1f} million" for time_s in (our_s, their_s))
    timing.row(
        scene.source,
        *rates,
        f"{their_s / our_s:.2f}",
        f"{agreement:.2%}",
        f"{transport_rate(scene, source_m) / 1e6:.1f} million",
    )


def header() -> None:
    timing.header(
        "Scene", "raylaunch, a second", "Embree, a second", "Ratio", "Same hit", "The tail's kernel"
    )


if __name__ == "__main__":
    timing.start()
    header()
    building = raylaunch.load_scene(sys.argv[1] if sys.argv[1:] else FEW.mesh)
    compare(building, building.bounds_m.mean(axis=0) if sys.argv[1:] else FEW.transmitter_m)
