"""The channel between the elements of two arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from raylaunch.analysis.tail_draw import one_link, warn_of_left_out_tail, with_tail_rays
from raylaunch.devices.antenna import Antenna
from raylaunch.devices.arrays import PlanarArray
from raylaunch.devices.devices import Devices
from raylaunch.devices.orientation import frames_of
from raylaunch.errors import RaylaunchError, warn
from raylaunch.physics.constants import SPEED_OF_LIGHT_M_S
from raylaunch.results.paths import Paths, propagation
from raylaunch.results.result import Result, check_result


def mimo_matrix(
    result: Result,
    transmitter: int | str = 0,
    receiver: int | str = 0,
    *,
    tx_polarizations: Sequence[str | float] | None = None,
    rx_polarizations: Sequence[str | float] | None = None,
    tail_seed: int | None = None,
) -> np.ndarray:
    """(receiving ports, sending ports): one link's complex amplitudes at the run's frequency.

    A `PlanarArray` has a port for each element, and any other antenna has one. With several polarisations,
    such as ("+45", "-45"), all the ports of the first come first. Each path is a plane wave across an array.
    With a `tail_seed`, a draw of the tail is added to the exact paths.
    """
    check_result(result)
    at_tx, at_rx = result.transmitters.index_of(transmitter), result.receivers.index_of(receiver)
    link = one_link(result, at_tx, at_rx, tail_seed)
    if tail_seed is None:
        warn_of_left_out_tail(link)
    paths = link.paths if tail_seed is None else with_tail_rays(link)[0]
    sent, tx_size = port_responses(result.transmitters, at_tx, paths.departure, tx_polarizations)
    received, rx_size = port_responses(result.receivers, at_rx, paths.arrival, rx_polarizations)
    warn_of_near_field(paths, tx_size + rx_size, result.frequency_hz)
    jones = paths.jones * propagation(paths, result.settings)[:, None, None]
    return np.einsum("nri,nij,ntj->rt", received, jones, sent, optimize=True)


def warn_of_near_field(paths: Paths, diagonals_wavelengths: float, frequency_hz: float) -> None:
    # At this range the curvature of the wave is worth pi / 8 between the arrays' far corners.
    far_field_m = 2 * diagonals_wavelengths**2 * SPEED_OF_LIGHT_M_S / frequency_hz
    if len(paths) and paths.length_m.min() < far_field_m:
        warn(
            f"The link's shortest path is {paths.length_m.min():.3g} m, but the arrays' far field starts at "
            f"{far_field_m:.3g} m. For exact phases, simulate each element as a device of its own."
        )


def mimo_capacity(matrix: Any, power_dbm: float, noise_dbm: float) -> float:
    """In bit/s/Hz. The sending ports share the power evenly, and the noise is that of each receiving port."""
    matrix = np.atleast_2d(matrix)
    gains = np.linalg.svd(matrix, compute_uv=False) ** 2
    return float(np.log2(1 + 10 ** ((power_dbm - noise_dbm) / 10) / matrix.shape[1] * gains).sum())


def port_responses(
    devices: Devices, at: int, directions: np.ndarray, polarizations: Sequence[str | float] | None
) -> tuple[np.ndarray, float]:
    """Each port's response as (paths, ports, 2), and the array's diagonal in wavelengths."""
    device, orientation_deg = devices[at], devices.orientation_deg[at : at + 1]
    assert device.antenna is not None
    array = device.antenna if isinstance(device.antenna, PlanarArray) else PlanarArray(1, 1, device.antenna)
    elements: list[Antenna] = [array.element]
    if polarizations is not None:
        if isinstance(polarizations, str) or not len(polarizations):
            raise RaylaunchError('Give the polarizations as a list, such as ["V", "H"] or ["+45", "-45"].')
        elements = [array.element.with_polarization(polarization) for polarization in polarizations]
    offsets = array.offsets_wavelengths @ frames_of(orientation_deg)[0]
    phases = np.exp(2j * np.pi * directions @ offsets.T)[:, :, None]
    # As angles, since an aim would turn an element with a beam of its own away from the array's face.
    mount = Devices.at(
        device.position_m,
        **{name: getattr(device, name) for name in ("azimuth_deg", "tilt_deg", "roll_deg", "cable_loss_db")},
    )
    responses = [
        mount.changed(antenna=element).response(np.zeros(len(directions), int), directions)
        for element in elements
    ]
    ports = np.concatenate([phases * response[:, None] for response in responses], axis=1)
    return ports, float(np.linalg.norm(offsets[-1] - offsets[0]))
