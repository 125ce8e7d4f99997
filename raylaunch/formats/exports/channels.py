"""What the exports to other simulators share: the paths that go along, and word of those that do not."""

from dataclasses import replace
from numbers import Integral

import numpy as np

from raylaunch.devices.arrays import PlanarArray
from raylaunch.devices.devices import Devices
from raylaunch.devices.orientation import frames_of
from raylaunch.errors import RaylaunchError, warn
from raylaunch.results.paths import Paths, decibels, offsets, propagation
from raylaunch.results.result import Result, check_result
from raylaunch.scene.grouping import rank_within

_NOTICED_DB = 0.1


def link_numbers(result: Result, paths: Paths) -> np.ndarray:
    return paths.transmitter.astype(np.int64) * len(result.receivers) + paths.receiver


def link_starts(result: Result, paths: Paths) -> np.ndarray:
    """Link i, counted receiver by receiver, owns the paths starts[i]:starts[i + 1]."""
    return offsets(np.bincount(link_numbers(result, paths), minlength=result.mean_gain_db.size))


def is_direct(result: Result, paths: Paths) -> np.ndarray:
    """A path drawn from the tail has no interactions either, but it is longer."""
    link = paths.transmitter, paths.receiver
    is_straight = np.abs(paths.length_m - result.distance_m[link]) < 1e-3
    return (np.diff(paths.first_interaction) == 0) & is_straight & result.links.line_of_sight[link]


def exported_paths(result: Result, max_paths: int | None) -> Paths:
    """Each link's direct path and then the others, strongest first. Warns of the power that stays behind.

    An array counts as its first element, from which DeepMIMO and ns-3 work out the others' phases.
    """
    check_result(result)
    if max_paths is not None and not (isinstance(max_paths, Integral) and max_paths > 0):
        raise RaylaunchError(f"max_paths is {max_paths!r}. Give a whole number from 1, or leave it out.")
    paths = result.paths
    if len(paths) < result.links.path_count.sum(dtype=int):
        raise RaylaunchError("The result lacks some of its paths. Load it whole, without `receivers`.")
    _warn_of_lost_power(
        _power_db(result, paths),
        result.mean_gain_db.ravel(),
        "the tail is not a list of paths. Add a draw of it, with --tail or raylaunch.draw_tail",
    )
    if any(map(has_arrays, (result.transmitters, result.receivers))):
        sent = _first_element_response(result.transmitters, paths.transmitter, paths.departure)
        received = _first_element_response(result.receivers, paths.receiver, paths.arrival)
        fields = np.einsum("ni,nij,nj->n", received, paths.jones, sent)
        paths = replace(paths, amplitude=fields * propagation(paths, result.settings))
    link = link_numbers(result, paths)
    order = np.lexsort((-np.abs(paths.amplitude), ~is_direct(result, paths), link))
    kept = paths.select(order[rank_within(link[order]) < (max_paths or len(paths))])
    _warn_of_lost_power(
        _power_db(result, kept), _power_db(result, paths), f"each keeps only {max_paths} of its paths"
    )
    return kept


def has_arrays(devices: Devices) -> bool:
    return any(isinstance(antenna, PlanarArray) for antenna in devices.antennas)


def _first_element_response(devices: Devices, device: np.ndarray, directions: np.ndarray) -> np.ndarray:
    arrays = [each if isinstance(each, PlanarArray) else PlanarArray(1, 1, each) for each in devices.antennas]
    # As angles, since an aim would turn an element with a beam of its own away from the array's face.
    elements = replace(
        devices,
        antennas=tuple(array.element for array in arrays),
        angles_deg=devices.orientation_deg,
        target_m=np.full((1, 3), np.nan),
    )
    offset = np.array([array.offsets_wavelengths[0] for array in arrays])[devices.antenna_index]
    offset = np.einsum("ni,nij->nj", offset, frames_of(devices.orientation_deg))
    phase = np.exp(2j * np.pi * np.einsum("ni,ni->n", offset[device], directions))
    return elements.response(device, directions) * phase[:, None]


def _power_db(result: Result, paths: Paths) -> np.ndarray:
    power = np.bincount(link_numbers(result, paths), np.abs(paths.amplitude) ** 2, result.mean_gain_db.size)
    return decibels(power)


def _warn_of_lost_power(kept_db: np.ndarray, whole_db: np.ndarray, reason: str) -> None:
    is_short = kept_db < whole_db - _NOTICED_DB
    if is_short.any():
        worst_db = (whole_db[is_short] - kept_db[is_short]).max()
        how_much = f"up to {worst_db:.1f} dB" if np.isfinite(worst_db) else "up to all"
        warn(f"{is_short.sum():,} of {len(whole_db):,} links lack {how_much} of their power: {reason}.")


def antenna_notes(result: Result, reader: str) -> list[str]:
    notes = [
        "A path has one gain, with both antennas' patterns, polarisations and cables in it. So use "
        f"isotropic elements in {reader}."
    ]
    if has_arrays(result.transmitters) or has_arrays(result.receivers):
        notes.append(
            f"An array stands as its first element, without its steering. Give {reader} its shape, "
            "spacing and turn."
        )
    return notes


def angles_deg(paths: Paths) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The departure's angle from the zenith and its azimuth, then the arrival's."""
    return (
        90 - paths.departure_elevation_deg,
        paths.departure_azimuth_deg,
        90 - paths.arrival_elevation_deg,
        paths.arrival_azimuth_deg,
    )
