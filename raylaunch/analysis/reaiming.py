"""Other antennas and aims on a run's stored paths, without tracing again."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from raylaunch.analysis.link_rays import LinkRays
from raylaunch.devices.devices import Devices
from raylaunch.errors import RaylaunchError, warn
from raylaunch.physics.clutter import DB_TO_NEPERS
from raylaunch.results.links import Links
from raylaunch.results.paths import Paths
from raylaunch.results.result import Result, check_result
from raylaunch.results.settings import Settings
from raylaunch.results.sums import sum_links

_SAME_PLACE_M = 1e-6
_NOISY_DB = 1.0
_NEAR_CUT_DB = 10.0


def reaim(result: Result, tx: Any = None, rx: Any = None) -> Result:
    """The same paths and tail through other antennas, aims, cables, powers or velocities.

    For each end give the options of `Device` to change, as in `tx={"antenna": Horn(20), "azimuth_deg": 30}`,
    each one value or one for each device; or new devices at the same positions. None leaves that end alone.
    """
    check_result(result)
    transmitters = _changed_devices(result.transmitters, tx, result.settings)
    receivers = _changed_devices(result.receivers, rx, result.settings)
    transmitters, receivers = transmitters.aimed(receivers), receivers.aimed(transmitters)
    paths = result.paths.through(transmitters, receivers, result.settings)
    tail = result.tail and result.tail.through(transmitters, receivers, result.settings)
    old, links = result.links, sum_links(paths, len(transmitters), len(receivers), tail)
    links = replace(
        links,
        missing_rays_db=old.missing_rays_db,
        missing_depth_db=old.missing_depth_db,
        is_on_caustic=old.is_on_caustic,
        error_db=np.hypot(old.error_db, _sampling_error_db(result.tail, tail, links))
        if result.tail and tail
        else old.error_db,
    )
    new = replace(result, transmitters=transmitters, receivers=receivers, paths=paths, links=links, tail=tail)
    return replace(
        new, notes=(*result.notes, *_warn_of_left_out_paths(result, new), *_warn_of_few_rays(result, new))
    )


def _sampling_error_db(old: Paths, new: Paths, links: Links) -> np.ndarray:
    """The tail's rays were drawn for the old antennas, and a narrow beam may take its power from a few."""
    link = np.ravel_multi_index((new.transmitter, new.receiver), links.mean_gain_db.shape)
    before, after = (
        LinkRays(link, np.abs(each.amplitude) ** 2, links.mean_gain_db.size) for each in (old, new)
    )
    ratio = after.sum(after.power) / (before.sum(before.power) + 1e-300)
    error = np.sqrt(after.sum((after.power - ratio[link] * before.power) ** 2)).reshape(
        links.mean_gain_db.shape
    )
    return error / (10 ** (links.mean_gain_db / 10) + 1e-300) / DB_TO_NEPERS


def _warn_of_few_rays(old: Result, new: Result) -> tuple[str, ...]:
    count = int((new.links.error_db > np.maximum(_NOISY_DB, 1.5 * old.links.error_db)).sum())
    if not count:
        return ()
    message = (
        f"With the new antennas, the tail of {count:,} of {new.links.error_db.size:,} links rests on few "
        f"rays, and their error_db is over {_NOISY_DB:g} dB. For those, simulate again with the new antennas."
    )
    warn(message)
    return (message,)


def _changed_devices(devices: Devices, change: Any, settings: Settings) -> Devices:
    if change is None:
        return devices
    if isinstance(change, Mapping):
        new = devices.changed(**change)
    else:
        new = Devices.of(change, devices.role, settings.polarization, settings.power_dbm)
        if len(new) != len(devices) or np.abs(new.positions_m - devices.positions_m).max() > _SAME_PLACE_M:
            raise RaylaunchError(
                f"The new {devices.role} devices must stand where the run's {len(devices):,} did, in the "
                "same order. To move a device, simulate again."
            )
    new.check_frequency(settings.frequency_hz)
    return new


def _warn_of_left_out_paths(old: Result, new: Result) -> tuple[str, ...]:
    """The run left out weak paths, and the new antennas may bring one of those near what a link has left."""
    settings, paths = old.settings, old.paths
    old_peak_db, new_peak_db = (
        run.transmitters.peak_gain_db[:, None] + run.receivers.peak_gain_db for run in (old, new)
    )
    cut_db = settings.sensitivity_dbm - old.transmitters.power_dbm[:, None] - old_peak_db
    if settings.limit("max_diffractions") and len(old.scene.geometry.wedge_n):
        strongest_db = np.full(cut_db.shape, -np.inf)
        np.maximum.at(strongest_db, (paths.transmitter, paths.receiver), paths.gain_db)
        cut_db = np.maximum(cut_db, strongest_db - old_peak_db - settings.prune_db)
    with np.errstate(invalid="ignore"):
        old_margin_db, new_margin_db = (
            run.mean_gain_db - peak_db - cut_db for run, peak_db in ((old, old_peak_db), (new, new_peak_db))
        )
        count = int(((new_margin_db < _NEAR_CUT_DB) & (new_margin_db < old_margin_db - 1)).sum())
    if not count:
        return ()
    message = (
        f"With the new antennas, {count:,} of {cut_db.size:,} links lie within {_NEAR_CUT_DB:g} dB of paths "
        "that the run may have left out as too weak. For those, simulate again with the new antennas."
    )
    warn(message)
    return (message,)
