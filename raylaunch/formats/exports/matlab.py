"""Results and maps as MATLAB files. Indices count from 1, and all numbers are doubles."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from raylaunch.atomic import replacing
from raylaunch.devices.devices import Devices
from raylaunch.errors import RaylaunchError
from raylaunch.formats.exports.rows import interaction_materials, link_layers, path_columns
from raylaunch.results.coverage import Coverage
from raylaunch.results.result import Result

_MAX_VARIABLE_BYTES = 2**31 - 2**20  # what MATLAB reads of one variable in this format, less the headers


def write_result_mat(result: Result, path: str | os.PathLike[str], with_paths: bool = True) -> None:
    variables = {
        "frequency_hz": result.frequency_hz,
        "transmitters": _devices(result.transmitters) | {"power_dbm": result.transmitters.power_dbm},
        "receivers": _devices(result.receivers),
        "links": link_layers(result),
    }
    if with_paths:
        paths = result.paths
        variables["paths"] = {
            "transmitter": paths.transmitter + 1,
            "receiver": paths.receiver + 1,
            "amplitude": paths.amplitude,
            "jones": paths.jones,
            **path_columns(result, paths),
        }
        variables["interactions"] = {
            "path": np.repeat(np.arange(1, len(paths) + 1), np.diff(paths.first_interaction)),
            "kind": paths.kind + 1,
            "material": interaction_materials(result, paths) + 1,
            "point_m": paths.point_m,
        }
        variables["kinds"] = _cells(["reflection", "transmission", "diffraction", "wall_end"])
        variables["materials"] = _cells([material.name for material in result.scene.materials])
    _write(path, variables)


def write_coverage_mat(grid: Coverage, path: str | os.PathLike[str]) -> None:
    # With the transmitter last, `imagesc(x_m, y_m, mean_power_dbm(:, :, 1))` needs no squeeze.
    layers = {
        name: np.moveaxis(layer, 0, -1) if layer.ndim == 3 else layer for name, layer in grid.layers().items()
    }
    if grid.upper_storeys:  # a fourth axis
        every = [storey.layers() for storey in grid.storeys]
        layers = {
            name: np.stack([np.moveaxis(np.array(own[name], ndmin=3), 0, -1) for own in every], axis=-1)
            for name in layers
        }
    _write(
        path,
        {
            "frequency_hz": grid.settings.frequency_hz,
            "transmitters": _devices(grid.transmitters) | {"power_dbm": grid.transmitters.power_dbm},
            "x_m": grid.x,
            "y_m": grid.y,
            "height_m": np.array([storey.height_m for storey in grid.storeys]),
            **layers,
            "best_server": layers["best_server"] + 1,
        },
    )


def _cells(texts: Sequence[str]) -> np.ndarray:
    return np.array(texts, dtype=object)


def _devices(devices: Devices) -> dict[str, Any]:
    return {"name": _cells(devices.names), "position_m": devices.positions_m}


def _doubles(value: Any) -> Any:
    """MATLAB's integer arithmetic rounds and saturates without a word."""
    if isinstance(value, dict):
        return {name: _doubles(member) for name, member in value.items()}
    array = np.asarray(value)
    return array.astype(float) if array.dtype.kind in "iu" else array


def _write(path: str | os.PathLike[str], variables: dict[str, Any]) -> None:
    from scipy.io import savemat

    variables = _doubles(variables)
    for name, value in variables.items():
        members = value.values() if isinstance(value, dict) else [value]
        if sum(member.nbytes for member in members) > _MAX_VARIABLE_BYTES:
            raise RaylaunchError(
                f"{path}: `{name}` is over the 2 GB that a .mat variable holds. Export with --links, "
                "or read the HDF5 file itself with MATLAB's h5read."
            )
    with replacing(path) as temporary, temporary.open("wb") as stream:
        savemat(stream, variables, oned_as="column", long_field_names=True)
