"""The best pair of beams for many links at once, and the wideband channel through it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from raylaunch.devices.arrays import PlanarArray
from raylaunch.devices.codebooks import MOST_WEIGHTS, checked_codebook, dft_codebook
from raylaunch.devices.devices import Devices
from raylaunch.devices.orientation import frames_of
from raylaunch.errors import RaylaunchError
from raylaunch.results.paths import offsets

_BLOCK_VALUES = 1 << 17  # keeps the work arrays in the cache


@dataclass(frozen=True)
class Switched:
    """Devices that switch among beams. Any other antenna is an array of one element, with one beam."""

    elements: Devices  # each with one element of its array
    array: PlanarArray
    weights: np.ndarray  # (beams, elements)

    @classmethod
    def of(cls, devices: Devices, codebook: Any) -> "Switched":
        """`codebook` is weights, an oversampling of the DFT's, None for the plain DFT's, or "fixed"."""
        antenna, end = devices[0].antenna, devices.role
        is_array = isinstance(antenna, PlanarArray) and np.ptp(devices.antenna_index) == 0
        if (codebook is None and not is_array) or (isinstance(codebook, str) and codebook == "fixed"):
            return cls(devices, PlanarArray(1, 1), np.ones((1, 1), np.complex64))
        if not (is_array and isinstance(antenna, PlanarArray)):
            raise RaylaunchError(f"The {end} codebook needs an array at that end, such as array:4,8.")
        if codebook is None or np.isscalar(codebook):
            codebook = dft_codebook(antenna, 1 if codebook is None else codebook)  # type: ignore[arg-type]
        # As angles, since an aim would turn an element with a beam of its own away from the array's face.
        azimuth_deg, tilt_deg, roll_deg = devices.orientation_deg.T
        turned = devices.changed(azimuth_deg=azimuth_deg, tilt_deg=tilt_deg, roll_deg=roll_deg)
        elements = replace(turned, antennas=(antenna.element,), antenna_index=np.zeros(1, np.int32))
        return cls(elements, antenna, checked_codebook(antenna, codebook, end).astype(np.complex64))

    @property
    def diagonal_wavelengths(self) -> float:
        return 2 * float(np.linalg.norm(self.array.offsets_wavelengths[0]))

    def phases(self, device: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """(links, elements, paths), from a device for each link and (links, paths, 3) directions."""
        array = self.array
        if array.rows * array.columns == 1:
            return np.ones((len(device), 1, directions.shape[1]), np.complex64)
        local = frames_of(self.elements.orientation_deg[device])[:, 1:] @ directions.transpose(0, 2, 1)
        across = _ramp(local[:, 0] * array.column_spacing_wavelengths, array.columns)
        up = _ramp(local[:, 1] * array.row_spacing_wavelengths, array.rows)
        return _outer(up, across)


@dataclass(frozen=True)
class Rays:
    """Through one element at each end, in the order of the links."""

    link: np.ndarray
    amplitude: np.ndarray
    delay_s: np.ndarray
    departure: np.ndarray
    arrival: np.ndarray


@dataclass(frozen=True)
class Sweep:
    beams: np.ndarray  # (2, links): the best at the transmitter and at the receiver; -1 without a path
    gains: np.ndarray  # (links, subcarriers): the power gain through them
    ray_gains: np.ndarray  # that of each ray


@threadpool_limits.wrap(1)  # on a busy machine, threads make these small products ten times slower
def sweep(rays: Rays, tx: Switched, rx: Switched, bandwidth_hz: float, subcarriers: int) -> Sweep:
    """For one transmitter and each receiver, the pair of beams with the most power over the band."""
    links, ports = len(rx.elements), tx.weights.shape[1] * rx.weights.shape[1]
    pairs, first = len(tx.weights) * len(rx.weights), offsets(np.bincount(rays.link, minlength=links))
    most = int(np.diff(first).max())
    if max(ports, pairs) * subcarriers > MOST_WEIGHTS:
        raise RaylaunchError(
            f"{max(ports, pairs):,} pairs of beams or elements on {subcarriers:,} subcarriers are too many. "
            f"Keep their product under {MOST_WEIGHTS:,}."
        )
    found = Sweep(np.full((2, links), -1), np.zeros((links, subcarriers)), np.zeros(len(rays.link)))
    per_link = max(most * max(ports, subcarriers), max(ports, pairs) * subcarriers)
    for link in _blocks(np.flatnonzero(np.diff(first)), _BLOCK_VALUES // per_link):
        counts = first[link + 1] - first[link]
        is_real = np.arange(counts.max()) < counts[:, None]
        rows = first[link, None] + np.arange(counts.max()) * is_real
        scale = np.abs(amplitude := rays.amplitude[rows] * is_real).max(axis=1, keepdims=True) + 1e-300
        amplitude = (amplitude / scale).astype(np.complex64)
        sent, received = tx.phases(0 * link, rays.departure[rows]), rx.phases(link, rays.arrival[rows])
        delay_s = rays.delay_s[rows] - rays.delay_s[first[link], None]
        tones = _ramp(-delay_s * bandwidth_hz / subcarriers, subcarriers, amplitude)
        channel = _outer(sent, received) @ tones.transpose(0, 2, 1)
        channel = tx.weights @ channel.reshape(len(link), tx.weights.shape[1], -1)
        channel = channel.reshape(len(link), len(tx.weights), -1, subcarriers)
        channel = (rx.weights @ channel if rx.weights.size > 1 else channel).reshape(len(link), pairs, -1)
        parts = channel.view(np.float32)
        best = np.einsum("ijk,ijk->ij", parts, parts).argmax(axis=1)
        tx_beam, rx_beam = found.beams[:, link] = np.divmod(best, len(rx.weights))
        found.gains[link] = (np.abs(channel[np.arange(len(link)), best]) * scale) ** 2
        beamed = (tx.weights[tx_beam, None] @ sent) * (rx.weights[rx_beam, None] @ received)
        found.ray_gains[rows[is_real]] = (np.abs(beamed[:, 0] * amplitude) * scale)[is_real] ** 2
    return found


def _blocks(rows: np.ndarray, size: int) -> Iterator[np.ndarray]:
    return (rows[start : start + max(size, 1)] for start in range(0, len(rows), max(size, 1)))


def _outer(slow: np.ndarray, fast: np.ndarray) -> np.ndarray:
    """(links, m n, paths) from (links, m, paths) and (links, n, paths). A lone element's phase is 0."""
    if slow.shape[1] == 1 or fast.shape[1] == 1:
        return fast if slow.shape[1] == 1 else slow
    return (slow[:, :, None] * fast[:, None]).reshape(len(slow), -1, slow.shape[2])


def _ramp(turns: np.ndarray, count: int, factor: Any = 1) -> np.ndarray:
    """(links, count, paths): `factor` times phasors that are `turns` apart, and centred on a phase of 0."""
    ramp = np.empty((len(turns), count, turns.shape[1]), np.complex64)
    ramp[:, 0] = factor * _phasors(turns * (1 - count) / 2)
    step, done = _phasors(turns)[:, None], 1
    while done < count:  # by doubling, which is far quicker than a sine for each
        more = min(done, count - done)
        np.multiply(ramp[:, :more], step, out=ramp[:, done : done + more])
        step, done = step * step, done + more
    return ramp


def _phasors(turns: np.ndarray) -> np.ndarray:
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)
