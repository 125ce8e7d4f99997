"""Reads a result's HDF5 file. docs/file-format.md describes it."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace

import h5py
import numpy as np

from raylaunch.results.files import hdf5, setup_groups
from raylaunch.results.files.integrity import check_paths
from raylaunch.results.files.path_store import count_paths, read_paths
from raylaunch.results.launch import Launch
from raylaunch.results.links import Links
from raylaunch.results.paths import Paths, offsets
from raylaunch.results.result import Result


def load_result(path: str | os.PathLike[str], receivers: Sequence[int | str] | None = None) -> Result:
    """The result as it was saved, bit for bit.

    With `receivers`, by number or name, only their paths are read, and all the links. That suits a file which
    is larger than the memory.
    """
    with hdf5.opening(path, hdf5.RESULT) as file:
        group = file["paths"]
        if receivers is None:
            return _read_result(file, read_paths(group), read_paths(file["tail"]) if "tail" in file else None)
        result = _read_result(file, read_paths(group, 0, 0), None)
        wanted = np.zeros(result.path_gain_db.shape, bool)
        named = [receivers] if isinstance(receivers, str | int) else receivers
        wanted[:, [result.receivers.index_of(receiver) for receiver in named]] = True
        paths, tail = _read_links(group, result.links.path_count.ravel(), wanted.ravel()), None
        if "tail" in file:
            link = np.ravel_multi_index(
                (file["tail/transmitter"][...], file["tail/receiver"][...]), wanted.shape
            )
            tail = _read_links(file["tail"], np.bincount(link, minlength=wanted.size), wanted.ravel())
        return _check(replace(result, paths=paths, tail=tail)).with_rays_received(result.rays_received)


def _read_links(group: h5py.Group, counts: np.ndarray, is_wanted: np.ndarray) -> Paths:
    ends = offsets(counts)[np.flatnonzero(np.diff(is_wanted, prepend=False, append=False))]
    return Paths.concatenate(
        [read_paths(group, *span) for span in ends.reshape(-1, 2)] or [read_paths(group, 0, 0)]
    )


def _check(result: Result) -> Result:
    for paths in filter(None, (result.paths, result.tail)):
        check_paths(paths, result.scene, len(result.transmitters), len(result.receivers))
    return result


def path_blocks(path: str | os.PathLike[str], rows: int) -> Iterator[Paths]:
    """A result's paths, so many at a time. There is at least one block."""
    with hdf5.opening(path, hdf5.RESULT) as file:
        for start in range(0, max(count_paths(file["paths"]), 1), rows):
            yield read_paths(file["paths"], start, start + rows)


def _read_result(file: h5py.File, paths: Paths, tail: Paths | None) -> Result:
    """With the paths given, which may be only some of the file's."""
    launches = file["launches"]
    result = hdf5.read_fields(
        file,
        Result,
        scene=setup_groups.read_scene(file["scene"]),
        settings=setup_groups.read_settings(file["settings"]),
        transmitters=setup_groups.read_devices(file["transmitters"]),
        receivers=setup_groups.read_devices(file["receivers"]),
        links=hdf5.read_fields(file["links"], Links),
        paths=paths,
        tail=tail,
        launches=tuple(hdf5.read_fields(launches[str(index)], Launch) for index in range(len(launches))),
    )
    _check(result)
    return result.with_rays_received(hdf5.read_array(file["links/rays_received"]))
