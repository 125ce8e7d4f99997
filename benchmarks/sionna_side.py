"""The same jobs in Sionna RT. As a script, it runs `few` from a scene file, for the whole-process timing."""

import ctypes.util
import os
import sys
from pathlib import Path

import numpy as np

from benchmarks.workloads import FEW, MAP_CELL_M, MAP_HEIGHT_M, PathList

if library := ctypes.util.find_library("LLVM-19"):  # older releases of LLVM abort
    os.environ.setdefault("DRJIT_LIBLLVM_PATH", library)

from sionna import rt


def write_scene(scene, folder: Path) -> Path:
    """A Mitsuba file of the prepared facets, which are fewer than the triangles that they came from."""
    geometry, parts = scene.geometry, []
    for index, material in enumerate(scene.materials):
        corners = geometry.facet_corners_m[geometry.surface_material[geometry.facet_surface] == index]
        triangles = np.concatenate([corners[:, :3], corners[:, [0, 2, 3]]]) + geometry.origin_m
        triangles = triangles[(triangles[:, 1] != triangles[:, 2]).any(axis=1)]
        if not len(triangles):
            continue
        vertices, faces = np.unique(triangles.reshape(-1, 3).round(6), axis=0, return_inverse=True)
        with open(folder / f"{index}.obj", "w") as file:
            np.savetxt(file, vertices, "v %.6f %.6f %.6f")
            np.savetxt(file, faces.reshape(-1, 3) + 1, "f %d %d %d")
        parts.append(
            f'<bsdf type="itu-radio-material" id="m{index}">'
            f'<string name="type" value="{material.layers[0].medium.name}"/>'
            f'<float name="thickness" value="{material.thickness_m}"/>'
            f'<float name="scattering_coefficient" value="{material.scattering}"/></bsdf>'
            f'<shape type="obj" id="s{index}"><string name="filename" value="{index}.obj"/>'
            f'<boolean name="face_normals" value="true"/><ref id="m{index}" name="bsdf"/></shape>'
        )
    path = folder / "scene.xml"
    path.write_text(f'<scene version="2.1.0">{"".join(parts)}</scene>', "utf-8")
    return path


def load(path: Path, frequency_hz: float, transmitter_m, receivers_m=()):
    scene = rt.load_scene(str(path))
    scene.frequency = frequency_hz
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("tx", [float(value) for value in transmitter_m]))
    for index, point in enumerate(receivers_m):
        scene.add(rt.Receiver(f"rx{index}", [float(value) for value in point]))
    return scene


_PATH_SOLVER, _MAP_SOLVER = rt.PathSolver(), rt.RadioMapSolver()


def paths(scene, depth: int, rays: int, **options) -> PathList:
    found = _PATH_SOLVER(scene, max_depth=depth, samples_per_src=rays, **options)
    count = len(scene.receivers)
    real, imag = (part.numpy().reshape(count, -1) for part in found.a)
    delay_s = found.tau.numpy().reshape(count, -1).astype(float)
    is_valid = found.valid.numpy().reshape(count, -1)
    return PathList(np.nonzero(is_valid)[0], delay_s[is_valid], (real + 1j * imag)[is_valid])


def power_map(scene, bounds_m: np.ndarray, depth: int, rays: int, cell_m=MAP_CELL_M, **options) -> np.ndarray:
    """The mean gain in dB, as (ny, nx)."""
    grid = _MAP_SOLVER(
        scene,
        center=[*bounds_m.mean(axis=0)[:2].tolist(), MAP_HEIGHT_M],
        orientation=[0, 0, 0],
        size=np.ptp(bounds_m, axis=0)[:2].tolist(),
        cell_size=[cell_m, cell_m],
        samples_per_tx=rays,
        max_depth=depth,
        **options,
    )
    return 10 * np.log10(grid.path_gain.numpy()[0] + 1e-30)


if __name__ == "__main__":
    office = load(Path(sys.argv[1]), FEW.frequency_hz, FEW.transmitter_m, FEW.receivers_m)
    np.savez(sys.argv[2], **vars(paths(office, FEW.depth, FEW.sionna_rays)))
