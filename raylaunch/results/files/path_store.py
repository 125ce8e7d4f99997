"""Paths in HDF5: datasets that grow as paths are appended, and are read whole or by rows."""

import math
from dataclasses import fields

import h5py
import numpy as np

from raylaunch.results.files.hdf5 import label_units
from raylaunch.results.paths import INTERACTION_COLUMNS, Kind, Paths

_COLUMNS = tuple(column.name for column in fields(Paths) if column.name != "first_interaction")
# For readers in other languages. `Paths` works them out from the directions.
_ANGLES = ("departure_azimuth_deg", "departure_elevation_deg", "arrival_azimuth_deg", "arrival_elevation_deg")
_CHUNK_BYTES = 1 << 18


class PathWriter:
    """Appends paths to a group, new or partly written. The caller appends them in their final order."""

    def __init__(self, group: h5py.Group, expected_paths: int | None = None) -> None:
        """`expected_paths` only keeps a small file's chunks small."""
        self._group = group
        self._most_chunk_rows = math.inf if expected_paths is None else max(expected_paths, 16)
        if "first_interaction" not in group:
            self._extend("first_interaction", np.zeros(1, np.int64))

    def append(self, paths: Paths) -> None:
        interactions = self._group["first_interaction"][-1]
        for name in (*_COLUMNS, *_ANGLES):
            self._extend(name, getattr(paths, name))
        self._extend("first_interaction", paths.first_interaction[1:] + interactions)

    def _extend(self, name: str, values: np.ndarray) -> None:
        dataset = self._group[name] if name in self._group else self._create(name, values)
        start = len(dataset)
        dataset.resize(start + len(values), axis=0)
        dataset[start:] = values

    def _create(self, name: str, like: np.ndarray) -> h5py.Dataset:
        row = like.shape[1:]
        rows = int(min(_CHUNK_BYTES // (like.itemsize * math.prod(row)), self._most_chunk_rows))
        dataset = self._group.create_dataset(
            name, (0, *row), like.dtype, maxshape=(None, *row), chunks=(rows, *row), fletcher32=True
        )
        label_units(dataset)
        if name == "kind":
            dataset.attrs["meanings"] = ", ".join(f"{kind.value}: {kind.name.lower()}" for kind in Kind)
        return dataset


def count_paths(group: h5py.Group) -> int:
    return len(group["first_interaction"]) - 1


def read_paths(group: h5py.Group, start: int = 0, stop: int | None = None) -> Paths:
    """Rows `start` to `stop`, or all."""
    start, stop, _ = slice(start, stop).indices(count_paths(group))
    first = group["first_interaction"][start : stop + 1]
    columns = {}
    for name in _COLUMNS:
        low, high = (first[0], first[-1]) if name in INTERACTION_COLUMNS else (start, stop)
        columns[name] = group[name][low:high]
        if len(columns[name]) != high - low:
            raise ValueError(f"{group.name}/{name} lacks rows")
    return Paths(first_interaction=first - first[0], **columns)
