"""The outcome of a run."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from raylaunch.devices.devices import Devices
from raylaunch.errors import RaylaunchError
from raylaunch.results.launch import Launch
from raylaunch.results.links import Links, Placement
from raylaunch.results.paths import Paths
from raylaunch.results.settings import Settings
from raylaunch.scene.scene import Scene

if TYPE_CHECKING:
    import h5py

_GROUPS = ("scene", "settings", "transmitters", "receivers", "links", "paths", "launches", "tail")


@dataclass(frozen=True)
class Result:
    """What `simulate` returns. Gains are in dB, powers in dBm, and each link's array is (n_tx, n_rx)."""

    scene: Scene
    settings: Settings  # as run: `backend` names the one used, `max_depth` the depth reached
    transmitters: Devices
    receivers: Devices
    transmitter_placement: np.ndarray  # (n_tx,) uint8, a `Placement`
    receiver_placement: np.ndarray  # (n_rx,) uint8
    links: Links
    paths: Paths
    launches: tuple[Launch, ...]  # one for each transmitter
    rays_launched: int  # from all transmitters
    elapsed_s: float
    notes: tuple[str, ...] = ()  # the run's warnings
    edge_rays_launched: int = 0  # rays sent from both ends to find the edges that diffract
    # Rays that stand for the tail. They have no interactions, and their phases mean nothing.
    tail: Paths | None = None

    def __repr__(self) -> str:
        return (
            f"<Result: {self.scene.source or 'no file'}, {self.frequency_hz / 1e9:g} GHz, "
            f"{len(self.transmitters):,} tx, {len(self.receivers):,} rx, {len(self.paths):,} paths>"
        )

    @property
    def frequency_hz(self) -> float:
        return self.settings.frequency_hz

    @property
    def path_gain_db(self) -> np.ndarray:
        return self.links.path_gain_db

    @property
    def mean_gain_db(self) -> np.ndarray:
        return self.links.mean_gain_db

    @property
    def path_loss_db(self) -> np.ndarray:
        return -self.links.path_gain_db

    @property
    def received_power_dbm(self) -> np.ndarray:
        return self.transmitters.power_dbm[:, None] + self.links.path_gain_db

    @property
    def distance_m(self) -> np.ndarray:
        return np.linalg.norm(self.transmitters.positions_m[:, None] - self.receivers.positions_m, axis=2)

    @cached_property
    def rays_received(self) -> np.ndarray:
        """(n_tx, n_rx): how often a launched ray passes through the receiver's sphere along a path."""
        from raylaunch.results.reception import count_rays_received

        return count_rays_received(self.launches, self.paths, len(self.receivers))

    def with_rays_received(self, counts: np.ndarray) -> "Result":
        """With the counts given, for a result that does not hold all its paths."""
        result = replace(self)
        vars(result)["rays_received"] = counts  # fills the cached property
        return result

    def status(self, transmitter: int, receiver: int) -> str:
        """A link's state in words: "ok", "no path found", or what is odd about its ends."""
        ends = (
            ("transmitter", Placement(self.transmitter_placement[transmitter])),
            ("receiver", Placement(self.receiver_placement[receiver])),
        )
        words = [f"{role} {place.words}" for role, place in ends if place != Placement.IN_AIR]
        is_explained = any(place in (Placement.ON_SURFACE, Placement.INSIDE_SOLID) for _, place in ends)
        if not self.links.is_reached[transmitter, receiver] and not is_explained:
            words.append("no path found")
        return "; ".join(words) or "ok"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result. Any earlier file at `path` stays until the new one is complete."""
        from raylaunch.results.files import hdf5
        from raylaunch.results.files.path_store import PathWriter

        if len(self.paths) != (total := int(self.links.path_count.sum(dtype=int))):
            raise RaylaunchError(
                f"{path}: the result holds {len(self.paths):,} paths, but its links count {total:,}. "
                "Only a whole result can be saved; load it without `receivers`."
            )
        with hdf5.creating(path, hdf5.RESULT) as file:
            PathWriter(file.create_group("paths"), len(self.paths)).append(self.paths)
            if self.tail is not None:
                PathWriter(file.create_group("tail"), len(self.tail)).append(self.tail)
            self.write_all_but_paths(file)

    def write_all_but_paths(self, file: "h5py.File") -> None:
        """The paths are not touched, so they may have been streamed to the file beforehand."""
        from raylaunch.results.files import hdf5, setup_groups

        hdf5.write_values(file, hdf5.field_values(self, skip=_GROUPS))
        setup_groups.write_scene(file.create_group("scene"), self.scene)
        setup_groups.write_settings(file.create_group("settings"), self.settings)
        setup_groups.write_devices(file.create_group("transmitters"), self.transmitters)
        setup_groups.write_devices(file.create_group("receivers"), self.receivers)
        derived = {
            "received_power_dbm": self.received_power_dbm,
            "path_loss_db": self.path_loss_db,
            "rays_received": self.rays_received,
        }
        hdf5.write_values(file.create_group("links"), hdf5.field_values(self.links) | derived)
        launches = file.create_group("launches")
        for transmitter, launch in enumerate(self.launches):
            hdf5.write_values(launches.create_group(str(transmitter)), hdf5.field_values(launch))


def check_result(given: object) -> None:
    """For functions that need paths, and are easily handed a file's name or a map."""
    if not isinstance(given, Result):
        raise RaylaunchError(
            f"Give a Result, as from raylaunch.load_result(path) or simulate, not {type(given).__name__}."
        )
