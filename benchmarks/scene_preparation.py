"""Time and peak memory to prepare a scene as it grows, and what fine meshing costs the solver.

Run it as `python -m benchmarks.scene_preparation`.
"""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

import raylaunch
from benchmarks import timing
from benchmarks.workloads import FEW, PathList, score
from raylaunch.formats.buildings.meshes.obj import read_obj
from raylaunch.scene.mesh import Mesh
from raylaunch.scene.scene import prepare_scene

_BOX_CORNERS = np.indices((2, 2, 2)).reshape(3, 8).T
_BOX_QUADS = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])
_BOX_TRIANGLES = _BOX_QUADS[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
_ROOM_PITCH_M = np.array([4.0, 5.0, 3.0])
_ROOM_BOXES_M = np.array(
    [
        [(0, 0, -0.2), (4, 5, 0)],  # floor slab
        [(0, 0, 0), (0.12, 5, 2.8)],
        [(0, 0, 0), (1, 0.2, 2.8)],
        [(1, 0, 2.1), (2, 0.2, 2.8)],  # lintel
        [(2, 0, 0), (4, 0.2, 2.8)],
        [(1, 2, 0.7), (2.6, 2.8, 0.74)],  # desk
    ]
)
_STOREYS = 4


def cut_office(cuts: int) -> Mesh:
    """The office with each triangle cut into `cuts` squared."""
    model = read_obj(FEW.mesh)
    cells = [(i, j) for i in range(cuts) for j in range(cuts - i)]
    steps = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in cells]
    steps += [[(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i, j in cells if i + j < cuts - 1]
    corners_m = model.vertices[model.triangles]
    offsets_m = np.einsum("pks,tsj->tpkj", np.array(steps) / cuts, corners_m[:, 1:] - corners_m[:, :1])
    points_m = (corners_m[:, None, None, 0] + offsets_m).reshape(-1, 3)
    materials = tuple(raylaunch.Material.itu(part.name) for part in model.parts)
    triangles = np.arange(len(points_m)).reshape(-1, 3)
    return Mesh(points_m, triangles, np.repeat(model.part_index, cuts**2), materials)


def finer_office(triangle_count: int) -> Mesh:
    return cut_office(round(np.sqrt(triangle_count / len(cut_office(1).triangles))))


def larger_building(triangle_count: int) -> Mesh:
    """Rooms of solid walls that overlap at their corners, each with a desk at its own place and height."""
    room_count = triangle_count / (len(_ROOM_BOXES_M) * len(_BOX_TRIANGLES))
    side = round(np.sqrt(room_count / _STOREYS))
    rooms_m = np.indices((side, side, _STOREYS)).reshape(3, -1).T * _ROOM_PITCH_M
    boxes_m = rooms_m[:, None, None] + _ROOM_BOXES_M
    boxes_m[:, -1] += np.random.default_rng(0).uniform(0, (1, 1, 0.2), (len(rooms_m), 1, 3))
    boxes_m = boxes_m.reshape(-1, 2, 3)
    points_m = boxes_m[:, _BOX_CORNERS, np.arange(3)].reshape(-1, 3)
    triangles = (8 * np.arange(len(boxes_m))[:, None, None] + _BOX_TRIANGLES).reshape(-1, 3)
    mesh = Mesh(points_m, triangles, np.zeros(len(triangles), int), (raylaunch.Material.itu("concrete"),))
    turn = np.radians(20)
    rotation = np.array([[np.cos(turn), np.sin(turn), 0], [-np.sin(turn), np.cos(turn), 0], [0, 0, 1]])
    return replace(mesh, vertices_m=points_m @ rotation)


SCENES = {"finer office": finer_office, "larger building": larger_building}


def measure_preparation(name: str, triangle_count: int) -> str:
    mesh = SCENES[name](triangle_count)
    started_s = time.perf_counter()
    geometry = prepare_scene(mesh).geometry
    elapsed_s, count = time.perf_counter() - started_s, len(mesh.triangles)
    return (
        f"| {name} | {count:,} | {len(geometry.facet_plane):,} | {len(geometry.wedge_n):,} "
        f"| {elapsed_s:.1f} | {1e6 * elapsed_s / count:.0f} | {timing.peak_memory_mb() / 1e3:.2f} |"
    )


def measure_solve(cuts: int) -> tuple[float, float]:
    """The best of five warm solves of the `few` workload, and its recall."""
    scene, times_s = prepare_scene(cut_office(cuts)), []
    for _ in range(6):
        started_s = time.perf_counter()
        result = raylaunch.simulate(
            scene, [FEW.transmitter_m], FEW.receivers_m, FEW.frequency_hz, **FEW.options
        )
        times_s.append(time.perf_counter() - started_s)
    return min(times_s[1:]), score(result.paths, PathList.exact(FEW)).recall


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--triangles", type=float, nargs="+", default=[1e5, 1e6])
    counts = parser.parse_args().triangles
    timing.start()
    print("| Scene | Triangles | Facets | Wedges | Time, s | Per triangle, us | Peak memory, GB |")
    print("|---|---|---|---|---|---|---|")
    for name in SCENES:
        for count in counts:  # each in a new process, for its own peak memory
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                print(pool.submit(measure_preparation, name, int(count)).result(), flush=True)
    (plain_s, plain_recall), (fine_s, fine_recall) = measure_solve(1), measure_solve(10)
    print(
        f"\nThe office solves in {1e3 * plain_s:.0f} ms (recall {plain_recall:.2%}), and with 100x the "
        f"triangles in {1e3 * fine_s:.0f} ms (recall {fine_recall:.2%}): {fine_s / plain_s:.2f}x."
    )


if __name__ == "__main__":
    main()
