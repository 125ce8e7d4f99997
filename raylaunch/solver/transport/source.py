"""Where a transmitter's transport rays go: by its pattern, and more densely where they matter."""

from typing import NamedTuple

import numpy as np

from raylaunch.backends.packing import Frame
from raylaunch.devices.devices import Devices
from raylaunch.results.launch import GOLDEN_TURN
from raylaunch.solver.transport import tuning

_BANDS, _SECTORS = tuning.DIRECTION_CELLS
_CELLS = _BANDS * _SECTORS


class Fan(NamedTuple):
    cells: np.ndarray
    directions: np.ndarray  # in the kernel frame
    polarizations: np.ndarray  # (n, 2) complex64, of unit power
    gains: np.ndarray  # of the antenna
    shares: np.ndarray  # of the sphere that each ray stands for, over an even lattice's


def _directions(cells: np.ndarray, up: np.ndarray, around: np.ndarray) -> np.ndarray:
    """At these fractions of each cell."""
    band, sector = np.divmod(cells, _SECTORS)
    z = (band + up) * (2 / _BANDS) - 1
    azimuth = ((sector + around) * (2 * np.pi / _SECTORS)).astype(np.float32)
    radius = np.sqrt(1 - z * z).astype(np.float32)
    return np.stack([radius * np.cos(azimuth), radius * np.sin(azimuth), z.astype(np.float32)], axis=1)


def _blurred(values: np.ndarray) -> np.ndarray:
    table = np.pad(values.reshape(_BANDS, _SECTORS), ((1, 1), (0, 0)), "edge")
    table = table[:-2] + 2 * table[1:-1] + table[2:]
    return (np.roll(table, 1, axis=1) + 2 * table + np.roll(table, -1, axis=1)).ravel()


class Source:
    def __init__(self, transmitters: Devices, index: int, frame: Frame) -> None:
        self._transmitters, self._index, self._frame = transmitters, index, frame
        self._seen = np.zeros((2, _CELLS))  # the rays' variances and their segments
        gains = np.ones(_CELLS)
        if transmitters.uniform_response is None:
            up, around = (np.indices((3, 3)).reshape(2, 1, -1) + 0.5) / 3
            samples = _directions(
                np.arange(_CELLS)[:, None].repeat(9, 1).ravel(),
                *(np.tile(each[0], _CELLS) for each in (up, around)),
            )
            gains = (np.abs(self._response(samples)) ** 2).sum(axis=1).reshape(_CELLS, -1).mean(
                axis=1
            ) + 1e-30
        self._by_pattern = ((1 - tuning.EVEN_SHARE) * gains / gains.mean() + tuning.EVEN_SHARE) / _CELLS
        self._chances = self._by_pattern

    def in_user_frame(self, directions: np.ndarray) -> np.ndarray:
        turned = Frame(self._frame.origin_m, -self._frame.turn_rad).directions(directions.astype(float))
        return turned / np.sqrt(np.einsum("ij,ij->i", turned, turned))[:, None]

    def _response(self, directions: np.ndarray) -> np.ndarray:
        if (uniform := self._transmitters.uniform_response) is not None:
            return np.array([uniform], complex)
        return self._transmitters.response(
            np.full(len(directions), self._index), self.in_user_frame(directions)
        )

    def draw(self, count: int, random: np.random.Generator) -> Fan:
        """A lattice with a random shift: even, and yet without bias."""
        edges, shift = np.append(0, np.cumsum(self._chances)), random.random(2)
        index = np.arange(count)
        places = (index + shift[0]) * (edges[-1] / count)
        cells = np.repeat(np.arange(_CELLS), np.diff(np.searchsorted(places, edges)))
        chances, turns = self._chances[cells], index * GOLDEN_TURN + shift[1]
        directions = _directions(cells, turns - np.floor(turns), (places - edges[cells]) / chances)
        response = self._response(directions)
        gains = (np.abs(response) ** 2).sum(axis=1)
        polarizations = np.where(gains[:, None] > 0, response / np.sqrt(gains + 1e-300)[:, None], (1, 0))
        return Fan(
            cells,
            directions,
            np.broadcast_to(polarizations.astype(np.complex64), (count, 2)).copy(),
            np.broadcast_to(gains, count),
            1 / (chances * _CELLS),
        )

    def observed(self, cells: np.ndarray, variances: np.ndarray, segments: np.ndarray) -> np.ndarray:
        """What `learn` takes."""
        return np.array([np.bincount(cells, each, _CELLS) for each in (variances, segments)])

    def learn(self, observed: np.ndarray, memory: float) -> None:
        """The best density goes as the root of a ray's variance over its cost."""
        self._seen = memory * self._seen + observed
        variances, segments = map(_blurred, self._seen)
        if variances.any():
            boost = np.sqrt(
                np.where(
                    segments > 0, variances / np.maximum(segments, 1e-9), variances.sum() / segments.sum()
                )
            )
            boosted = self._by_pattern * boost
            self._chances = (
                tuning.UNBOOSTED_SHARE * self._by_pattern
                + (1 - tuning.UNBOOSTED_SHARE) * boosted / boosted.sum()
            )
