"""A coverage map."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from raylaunch.devices.devices import Devices
from raylaunch.results.links import WITHOUT_CURVES, WITHOUT_TAIL, fill_without_tail
from raylaunch.results.paths import decibels
from raylaunch.results.settings import Settings
from raylaunch.scene.scene import Scene

if TYPE_CHECKING:
    import h5py

THERMAL_NOISE_DBM_HZ = -173.975  # kT at 290 K
_APART = ("scene", "settings", "transmitters", "x", "y", "notes", "z_m", "upper_storeys")
_DERIVED_LAYERS = ("received_power_dbm", "mean_power_dbm", "best_server", "sinr_db")


@dataclass(frozen=True)
class Coverage:
    """The level at each cell's centre. The layers are (n_tx, ny, nx), as in `Links`."""

    scene: Scene
    settings: Settings
    transmitters: Devices
    x: np.ndarray  # (nx,) metres
    y: np.ndarray  # (ny,) metres
    height_m: float  # the plane's z
    cell_m: float
    placement: np.ndarray  # (ny, nx) uint8, a `Placement`
    path_gain_db: np.ndarray
    mean_gain_db: np.ndarray
    path_count: np.ndarray
    delay_spread_s: np.ndarray
    line_of_sight: np.ndarray
    missing_rays_db: np.ndarray
    missing_depth_db: np.ndarray
    rays_launched: int
    elapsed_s: float
    bandwidth_hz: float = 20e6
    noise_figure_db: float = 7.0
    notes: tuple[str, ...] = ()
    tail_gain_db: np.ndarray = WITHOUT_TAIL
    error_db: np.ndarray = WITHOUT_TAIL
    z_m: np.ndarray | None = None  # (ny, nx), where the map follows a floor; `height_m` is then its median
    upper_storeys: tuple["Coverage", ...] = ()  # of a map of all the storeys, of which this is the lowest
    is_on_caustic: np.ndarray = WITHOUT_CURVES

    def __post_init__(self) -> None:
        fill_without_tail(self)

    def __repr__(self) -> str:
        return (
            f"<Coverage: {self.scene.source or 'no file'}, {self.settings.frequency_hz / 1e9:g} GHz, "
            f"{len(self.transmitters):,} tx, {len(self.x):,} x {len(self.y):,} cells of {self.cell_m:g} m>"
        )

    @property
    def storeys(self) -> tuple["Coverage", ...]:
        """A map for each storey, from the bottom up."""
        return (replace(self, upper_storeys=()), *self.upper_storeys) if self.upper_storeys else (self,)

    @property
    def centres_m(self) -> np.ndarray:
        """(ny, nx, 3)."""
        z_m = self.height_m if self.z_m is None else self.z_m
        return np.stack(np.broadcast_arrays(self.x, self.y[:, None], z_m), axis=-1)

    @property
    def received_power_dbm(self) -> np.ndarray:
        """From the coherent sum, so with the fast fading at each centre."""
        return self.transmitters.power_dbm[:, None, None] + self.path_gain_db

    @property
    def mean_power_dbm(self) -> np.ndarray:
        """From the power sum: the local mean."""
        return self.transmitters.power_dbm[:, None, None] + self.mean_gain_db

    @property
    def best_server(self) -> np.ndarray:
        """(ny, nx): the transmitter of the highest mean power, or -1 where none arrives."""
        power_dbm = self.mean_power_dbm
        return np.where(np.isfinite(power_dbm).any(axis=0), power_dbm.argmax(axis=0), -1)

    @property
    def sinr_db(self) -> np.ndarray:
        """(ny, nx): the best server's mean power over the noise and that of the others on its channel.

        A transmitter without a channel is on every one.
        """
        power_mw, channel = 10 ** (self.mean_power_dbm / 10), self.transmitters.channel
        server = power_mw.argmax(axis=0)
        interferes = ~(np.abs(channel[:, None] - channel) > 0) & ~np.eye(len(channel), dtype=bool)
        noise_mw = 10 ** ((THERMAL_NOISE_DBM_HZ + self.noise_figure_db) / 10) * self.bandwidth_hz
        others_mw = np.sort(power_mw * interferes[:, server], axis=0).sum(axis=0)
        return decibels(power_mw.max(axis=0) / (others_mw + noise_mw))

    def layers(self) -> dict[str, np.ndarray]:
        """Every (ny, nx) and (n_tx, ny, nx) array of the map, by name."""
        values = vars(self) | {name: getattr(self, name) for name in _DERIVED_LAYERS}
        return {
            name: layer for name, layer in values.items() if isinstance(layer, np.ndarray) and layer.ndim > 1
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole map. Any earlier file at `path` stays until the new one is complete.

        The file is also netCDF-4: xarray opens it with named axes.
        """
        from raylaunch.results.files import hdf5, setup_groups

        with hdf5.creating(path, hdf5.COVERAGE) as file:
            self._write_layers(file)
            for number, storey in enumerate(self.upper_storeys, 1):
                storey._write_layers(file.create_group(f"storeys/{number}"))
            # Apart, since xarray wants named axes on every dataset beside the layers.
            hdf5.write_values(file.create_group("run"), {"notes": self.notes})
            setup_groups.write_scene(file.create_group("scene"), self.scene)
            setup_groups.write_settings(file.create_group("settings"), self.settings)
            setup_groups.write_devices(file.create_group("transmitters"), self.transmitters)

    def _write_layers(self, group: "h5py.Group") -> None:
        from raylaunch.results.files import hdf5

        axes = {
            "transmitter": hdf5.write_texts(group, "transmitter", self.transmitters.names),
            "y": hdf5.write_array(group, "y", self.y),
            "x": hdf5.write_array(group, "x", self.x),
        }
        for name, axis in axes.items():
            axis.make_scale(name)
        axes["x"].attrs["units"] = axes["y"].attrs["units"] = "m"
        layers = self.layers()
        for name, layer in layers.items():
            dataset = hdf5.write_array(group, name, layer)
            for dimension, axis in zip(dataset.dims, list(axes.values())[-layer.ndim :], strict=True):
                dimension.attach_scale(axis)
        group.attrs["frequency_hz"] = self.settings.frequency_hz
        hdf5.write_values(group, hdf5.field_values(self, skip=(*_APART, *layers)))
