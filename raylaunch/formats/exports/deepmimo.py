"""A scenario folder for DeepMIMO 4."""

import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from raylaunch import __version__
from raylaunch.errors import warn
from raylaunch.formats.exports.channels import (
    angles_deg,
    antenna_notes,
    exported_paths,
    is_direct,
    link_starts,
)
from raylaunch.formats.exports.folder import export_folder
from raylaunch.physics.materials import Material
from raylaunch.results.paths import Kind, Paths
from raylaunch.results.result import Result
from raylaunch.scene.grouping import rank_within
from raylaunch.scene.scene import Scene

_DIGITS = {Kind.REFLECTION: 1, Kind.DIFFRACTION: 2, Kind.WALL_END: 2, Kind.TRANSMISSION: 4}
_SCATTERED = 3
_MOST_DIGITS = 15  # a path's interactions are the digits of one float
_LOADED_PATHS = 25  # by DeepMIMO, unless it is asked for more


def export_deepmimo(
    result: Result, folder: str | os.PathLike[str], *, max_paths: int | None = None
) -> list[str]:
    """Write a scenario that `deepmimo.load` opens. Returns notes on what the format cannot hold.

    Powers are in dBW for 0 dBW sent, and elevations in degrees from the zenith. `max_paths` keeps the
    strongest of each link.
    """
    paths = exported_paths(result, max_paths)
    paths = paths.select(paths.amplitude != 0)
    name = Path(folder).expanduser().resolve().name
    if name != name.lower():
        warn(f"DeepMIMO looks for a scenario's name in lower case. Rename the folder to {name.lower()}.")
    most = int(np.diff(link_starts(result, paths)).max())
    notes = [*antenna_notes(result, "DeepMIMO"), *_notes(result, paths, most)]
    with export_folder(folder, result, notes) as target:
        for transmitter in range(len(result.transmitters)):
            for key, matrix in _matrices(result, paths.select(paths.transmitter == transmitter), transmitter):
                np.savez_compressed(target / f"{key}_t000_tx{transmitter:03}_r001.npz", **{key: matrix})
        materials = [_material(*each, result.frequency_hz) for each in enumerate(result.scene.materials)]
        parameters = {
            "version": "4.0.0",
            "rt_params": _tracing_parameters(result, paths),
            "txrx_sets": {
                "txrx_set_0": _device_set(0, len(result.transmitters), len(np.unique(paths.transmitter))),
                "txrx_set_1": _device_set(1, len(result.receivers), len(np.unique(paths.receiver))),
            },
            "materials": {f"material_{material['id']}": material for material in materials},
            "scene": _write_scene(result.scene, target),
        }
        (target / "params.json").write_text(json.dumps(parameters, indent=1), encoding="utf-8")
    return notes


def _notes(result: Result, paths: Paths, most_paths: int) -> Iterator[str]:
    yield "The transmitters' powers and channels, and the devices' velocities, are left out."
    if most_paths > _LOADED_PATHS:
        yield (
            f"DeepMIMO takes {_LOADED_PATHS} paths a link unless it is told otherwise. For all of them, give "
            f"max_paths={most_paths} to load, and num_paths={most_paths} to compute_channels."
        )
    if (np.diff(paths.first_interaction) > _MOST_DIGITS).any():
        yield f"Only the first {_MOST_DIGITS} interactions of a path are listed. Its gain is whole."
    if any(len(material.layers) > 1 for material in result.scene.materials):
        yield "A layered material is listed as its first layer. The paths have met all the layers."


def _matrices(result: Result, paths: Paths, transmitter: int) -> Iterator[tuple[str, Any]]:
    """Those of one transmitter: a row for each receiver and a column for each path, filled up with NaN."""
    column = rank_within(paths.receiver)
    shape = len(result.receivers), column.max(initial=0) + 1
    counts = np.diff(paths.first_interaction)
    owner = np.repeat(np.arange(len(paths)), counts)
    step, listed = rank_within(owner), np.minimum(counts, _MOST_DIGITS)
    is_listed = step < _MOST_DIGITS
    owner, step = owner[is_listed], step[is_listed]
    digits = np.array([_DIGITS[kind] for kind in Kind])[paths.kind[is_listed]]
    codes = np.bincount(owner, digits * 10.0 ** (listed[owner] - 1 - step), len(paths))
    columns = {
        "power": paths.gain_db,
        "phase": np.degrees(np.angle(paths.amplitude)),
        "delay": paths.delay_s,
        **dict(zip(("aod_el", "aod_az", "aoa_el", "aoa_az"), angles_deg(paths), strict=True)),
        "inter": np.where((counts == 0) & ~is_direct(result, paths), _SCATTERED, codes),
    }
    for key, values in columns.items():
        matrix = np.full(shape, np.nan, float if key == "inter" else np.float32)
        matrix[paths.receiver, column] = values
        yield key, matrix
    points_m = np.full((*shape, listed.max(initial=1), 3), np.nan)
    points_m[paths.receiver[owner], column[owner], step] = paths.point_m[is_listed]
    yield "inter_pos", points_m
    yield "rx_pos", result.receivers.positions_m
    yield "tx_pos", result.transmitters.positions_m[[transmitter]]


def _device_set(number: int, count: int, active: int) -> dict[str, Any]:
    return {
        "name": ("transmitters", "receivers")[number],
        "id": number,
        "id_orig": number,
        "is_tx": number == 0,
        "is_rx": number == 1,
        "num_points": count,
        "num_active_points": active,
        "num_ant": 1,
        "dual_pol": False,
        "ant_rel_positions": [[0, 0, 0]],
        "array_orientation": [0, 0, 0],
    }


def _tracing_parameters(result: Result, paths: Paths) -> dict[str, Any]:
    return {
        "raytracer_name": "raylaunch",
        "raytracer_version": __version__,
        "frequency": float(result.frequency_hz),
        "max_path_depth": int(paths.depth.max(initial=0)),
        **{
            f"max_{kind}": int(getattr(paths, kind).max(initial=0))
            for kind in ("reflections", "diffractions", "transmissions")
        },
        "max_scattering": 0,
        "terrain_reflection": True,
        "terrain_diffraction": bool(paths.diffractions.any()),
        "terrain_scattering": False,
        "num_rays": int(result.rays_launched),
        "ray_casting_method": result.settings.launcher,
        "ray_casting_range_az": 360.0,
        "ray_casting_range_el": 180.0,
        "synthetic_array": True,
        "gps_bbox": [0, 0, 0, 0],
    }


def _material(number: int, material: Material, frequency_hz: float) -> dict[str, Any]:
    medium, lobe = material.layers[0].medium, "directive" if material.scattering_exponent else "lambertian"
    return {
        "id": number,
        "name": material.name,
        "permittivity": medium.permittivity(frequency_hz),
        "conductivity": medium.conductivity_s_m(frequency_hz),
        "scattering_model": lobe if material.scattering else "none",
        "scattering_coefficient": material.scattering,
        "cross_polarization_coefficient": material.cross_polar_share,
        "alpha_r": material.scattering_exponent,
        "roughness": material.roughness_m,
        "thickness": material.thickness_m if math.isfinite(material.thickness_m) else 0.0,
    }


def _write_scene(scene: Scene, folder: Path) -> dict[str, int]:
    """An object for each material, and the lowest floor as the terrain that DeepMIMO's Doppler looks for."""
    geometry = scene.geometry
    corners_m = geometry.facet_corners_m + geometry.origin_m
    vertices_m, corners = np.unique(corners_m.reshape(-1, 3), axis=0, return_inverse=True)
    faces = [list(dict.fromkeys(face)) for face in corners.reshape(-1, 4).tolist()]
    material = geometry.surface_material[geometry.facet_surface]
    top_m = corners_m[..., 2].max(axis=1)
    is_lowest = top_m < top_m.min(initial=np.inf) + 1e-3
    groups = [("lowest floor", "terrain", is_lowest)]
    groups += [
        (each.name, "objects", (material == at) & ~is_lowest) for at, each in enumerate(scene.materials)
    ]
    objects = [
        {
            "id": number,
            "name": name,
            "label": label,
            "face_vertex_idxs": [faces[facet] for facet in np.flatnonzero(is_own)],
            "face_material_idxs": material[is_own].tolist(),
        }
        for number, (name, label, is_own) in enumerate(group for group in groups if group[2].any())
    ]
    np.savez_compressed(folder / "vertices.npz", vertices=vertices_m)
    (folder / "objects.json").write_text(json.dumps(objects), encoding="utf-8")
    return {
        "num_scenes": 1,
        "n_objects": len(objects),
        "n_vertices": len(vertices_m),
        "n_faces": len(faces),
        "n_triangular_faces": sum(len(face) - 2 for face in faces),
    }
