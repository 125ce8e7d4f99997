"""Impulse responses in the shapes that Sionna PHY takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raylaunch.analysis.link_rays import doppler_shift_hz
from raylaunch.analysis.mimo import port_responses, warn_of_near_field
from raylaunch.devices.devices import Devices
from raylaunch.errors import RaylaunchError
from raylaunch.formats.exports.channels import exported_paths, link_numbers
from raylaunch.results.paths import propagation
from raylaunch.results.result import Result
from raylaunch.scene.grouping import rank_within


class ImpulseResponses(NamedTuple):
    a: np.ndarray  # (1, receivers, their ports, transmitters, their ports, paths, times) complex64
    tau: np.ndarray  # (1, receivers, transmitters, paths) float32, in seconds


def sionna_cir(
    result: Result,
    times_s: ArrayLike = (0.0,),
    *,
    max_paths: int | None = None,
    tx_polarizations: Sequence[str | float] | None = None,
    rx_polarizations: Sequence[str | float] | None = None,
) -> ImpulseResponses:
    """The baseband amplitudes `a` and the delays `tau`, in seconds, of every link, as one batch.

    The ports are those of `mimo_matrix`. Over `times_s`, each path turns with its Doppler shift.
    `max_paths` keeps the strongest of each link, and a link with fewer is filled up with zeros.
    """
    times = np.atleast_1d(np.asarray(times_s, dtype=float))
    if times.ndim > 1 or not np.isfinite(times).all():
        raise RaylaunchError("Give times_s as a list of finite times in seconds.")
    paths = exported_paths(result, max_paths)
    sent, tx_size = _responses(result.transmitters, paths.transmitter, paths.departure, tx_polarizations)
    received, rx_size = _responses(result.receivers, paths.receiver, paths.arrival, rx_polarizations)
    warn_of_near_field(paths, tx_size + rx_size, result.frequency_hz)
    turns = np.exp(2j * np.pi * doppler_shift_hz(result, paths)[:, None] * times)
    turns *= propagation(paths, result.settings)[:, None]

    column = rank_within(link_numbers(result, paths))
    n_tx, n_rx, count = *result.mean_gain_db.shape, column.max(initial=0) + 1
    a = np.zeros((1, n_rx, received.shape[1], n_tx, sent.shape[1], count, len(times)), np.complex64)
    matrices = (received @ paths.jones @ sent.transpose(0, 2, 1)).astype(np.complex64)
    a[0, paths.receiver, :, paths.transmitter, :, column] = (
        matrices[..., None] * turns.astype(np.complex64)[:, None, None]
    )
    tau = np.zeros((1, n_rx, n_tx, count), np.float32)
    tau[0, paths.receiver, paths.transmitter, column] = paths.delay_s
    return ImpulseResponses(a, tau)


def _responses(
    devices: Devices, device: np.ndarray, directions: np.ndarray, polarizations: Sequence[str | float] | None
) -> tuple[np.ndarray, float]:
    """(paths, ports, 2), and the largest array's diagonal in wavelengths."""
    order = np.argsort(device, kind="stable")
    rows = np.split(order, np.searchsorted(device[order], np.arange(1, len(devices))))
    each = [port_responses(devices, at, directions[own], polarizations) for at, own in enumerate(rows)]
    if len({ports.shape[1] for ports, _ in each}) > 1:
        raise RaylaunchError(
            f"The {devices.role} devices differ in their numbers of elements, which Sionna's shapes cannot "
            "hold. Give them alike arrays with raylaunch.reaim."
        )
    return np.concatenate([ports for ports, _ in each])[np.argsort(order)], max(size for _, size in each)
