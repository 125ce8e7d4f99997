"""Reads a map's HDF5 file."""

import os

from raylaunch.results.coverage import Coverage
from raylaunch.results.files import hdf5, setup_groups


def load_coverage(path: str | os.PathLike[str]) -> Coverage:
    """The map as it was saved, bit for bit."""
    with hdf5.opening(path, hdf5.COVERAGE) as file:
        shared = {
            "scene": setup_groups.read_scene(file["scene"]),
            "settings": setup_groups.read_settings(file["settings"]),
            "transmitters": setup_groups.read_devices(file["transmitters"]),
            "notes": hdf5.read_values(file["run"])["notes"],
        }
        numbers = range(1, len(file.get("storeys", ())) + 1)
        upper = tuple(hdf5.read_fields(file[f"storeys/{number}"], Coverage, **shared) for number in numbers)
        return hdf5.read_fields(file, Coverage, upper_storeys=upper, **shared)
