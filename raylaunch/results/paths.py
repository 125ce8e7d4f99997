"""Paths as columns: one row a path, and one row an interaction."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum

import numpy as np

from raylaunch.devices import directions
from raylaunch.devices.devices import Devices
from raylaunch.physics.constants import SPEED_OF_LIGHT_M_S
from raylaunch.physics.gas import specific_attenuation_db_km
from raylaunch.results.settings import Settings


class Kind(IntEnum):
    REFLECTION = 0
    TRANSMISSION = 1
    DIFFRACTION = 2
    WALL_END = 3  # the second edge of a thick wall's end: with the first, it counts as one diffraction


INTERACTION_COLUMNS = ("kind", "element", "point_m")
_BLOCK_PATHS = 8192  # keeps the work arrays in the cache


@dataclass(frozen=True)
class Paths:
    """Ordered by transmitter, receiver and delay. Each path's interactions run from the transmitter."""

    transmitter: np.ndarray  # (n,) int32
    receiver: np.ndarray  # (n,) int32
    delay_s: np.ndarray  # (n,) float64
    amplitude: np.ndarray  # (n,) complex128, with the propagation phase and both antennas
    reflections: np.ndarray  # (n,) int16
    transmissions: np.ndarray  # (n,) int16
    diffractions: np.ndarray  # (n,) int16
    departure: np.ndarray  # (n, 3) unit vector out of the transmitter
    arrival: np.ndarray  # (n, 3) unit vector out of the receiver, towards where the wave comes from
    # (n, 2, 2) complex128, from (theta, phi) of the departure to those of the arrival. It holds the
    # spreading loss, but neither the antennas, the gas absorption nor exp(-jw delay).
    jones: np.ndarray
    first_interaction: np.ndarray  # (n + 1,) int64: path i owns interactions first[i]:first[i + 1]

    kind: np.ndarray  # (m,) uint8, a `Kind`
    element: np.ndarray  # (m,) int32: the facet, or for an edge the wedge, in the scene's geometry
    point_m: np.ndarray  # (m, 3) float64, in the user's coordinates

    def __len__(self) -> int:
        return len(self.delay_s)

    @property
    def length_m(self) -> np.ndarray:
        return self.delay_s * SPEED_OF_LIGHT_M_S

    @property
    def gain_db(self) -> np.ndarray:
        return decibels(np.abs(self.amplitude) ** 2)

    @property
    def depth(self) -> np.ndarray:
        return self.reflections + self.transmissions + self.diffractions

    @property
    def departure_azimuth_deg(self) -> np.ndarray:
        return directions.azimuth_deg(self.departure)

    @property
    def departure_elevation_deg(self) -> np.ndarray:
        return directions.elevation_deg(self.departure)

    @property
    def arrival_azimuth_deg(self) -> np.ndarray:
        return directions.azimuth_deg(self.arrival)

    @property
    def arrival_elevation_deg(self) -> np.ndarray:
        return directions.elevation_deg(self.arrival)

    def interactions_of(self, path: int) -> slice:
        return slice(self.first_interaction[path], self.first_interaction[path + 1])

    def through(self, transmitters: Devices, receivers: Devices, settings: Settings) -> "Paths":
        """With the amplitudes that these devices' antennas give."""
        amplitude = propagation(self, settings)
        for start in range(0, len(self), _BLOCK_PATHS):
            rows = slice(start, start + _BLOCK_PATHS)
            sent = transmitters.response(self.transmitter[rows], self.departure[rows])
            received = receivers.response(self.receiver[rows], self.arrival[rows])
            amplitude[rows] *= np.einsum("ni,nij,nj->n", received, self.jones[rows], sent)
        return replace(self, amplitude=amplitude)

    def select(self, rows: np.ndarray) -> "Paths":
        """The paths at these indices, or under this mask."""
        counts = np.diff(self.first_interaction)[rows]
        first = offsets(counts)
        interactions = np.repeat(self.first_interaction[:-1][rows] - first[:-1], counts) + np.arange(
            first[-1]
        )
        columns = {
            name: getattr(self, name)[interactions if name in INTERACTION_COLUMNS else rows]
            for name in _ROW_COLUMNS
        }
        return Paths(first_interaction=first, **columns)

    @classmethod
    def concatenate(cls, parts: Sequence["Paths"], spread: Callable[..., Iterable[None]] = map) -> "Paths":
        """`spread` is a `map` that may use threads: filling new memory can be a tenth of a run."""
        if len(parts) == 1:
            return parts[0]
        first = offsets(np.concatenate([np.diff(part.first_interaction) for part in parts]))
        first_row, columns = offsets(np.array([len(part) for part in parts])), {}
        for name in _ROW_COLUMNS:
            like, count = getattr(parts[0], name), first[-1] if name in INTERACTION_COLUMNS else first_row[-1]
            columns[name] = np.empty((count, *like.shape[1:]), like.dtype)

        def copy(at: int) -> None:
            for name, column in columns.items():
                start = first[first_row[at]] if name in INTERACTION_COLUMNS else first_row[at]
                values = getattr(parts[at], name)
                column[start : start + len(values)] = values

        list(spread(copy, range(len(parts))))
        return cls(first_interaction=first, **columns)


_ROW_COLUMNS = [column.name for column in fields(Paths) if column.name != "first_interaction"]


def propagation(paths: Paths, settings: Settings) -> np.ndarray:
    """What multiplies each path's Jones matrix: its phase, and the gas absorption if the run had it."""
    factor = np.exp(-2j * np.pi * settings.frequency_hz * paths.delay_s)
    if settings.gas_absorption:
        factor *= 10 ** (-specific_attenuation_db_km(settings.frequency_hz) * paths.length_m / 20_000)
    return factor


def offsets(counts: np.ndarray) -> np.ndarray:
    """Where each run starts, and the total."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def decibels(power: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)
