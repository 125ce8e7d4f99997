"""A receiver that switches among fixed beams and keeps the best, after Diba et al. 2021."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raylaunch.analysis.reaiming import reaim
from raylaunch.analysis.tail_draw import with_tail_rays
from raylaunch.devices.antenna import Antenna, checked_number
from raylaunch.devices.device import check_antenna
from raylaunch.devices.devices import Devices
from raylaunch.devices.models import Horn
from raylaunch.devices.orientation import angles_of, frames_of
from raylaunch.errors import RaylaunchError
from raylaunch.results.paths import decibels, propagation
from raylaunch.results.result import Result, check_result

# Table 1 gives 20 dBi and 16 to 22.5 degrees; the text gives 18 to 22.5.
_DIBA_HORN = Horn(20.0, 22.5, 18.0)


@dataclass(frozen=True)
class Tracking:
    """What each beam of each receiver gets. The gains are (n_tx, n_rx, beams)."""

    result: Result
    antenna: Antenna
    beams_deg: np.ndarray  # (beams, 2): azimuth and tilt, in each receiver's own frame
    beam_path_gain_db: np.ndarray  # coherent sums
    beam_mean_gain_db: np.ndarray  # power sums

    @cached_property
    def best_beam(self) -> np.ndarray:
        """(n_tx, n_rx): the beam with the most coherent power, or -1 without a path."""
        return np.where(np.isfinite(self.path_gain_db), self.beam_path_gain_db.argmax(axis=2), -1)

    @property
    def path_gain_db(self) -> np.ndarray:
        """(n_tx, n_rx), through the best beam."""
        return self.beam_path_gain_db.max(axis=2)

    @property
    def received_power_dbm(self) -> np.ndarray:
        return self.result.transmitters.power_dbm[:, None] + self.path_gain_db

    def best_result(self, transmitter: int | str = 0) -> Result:
        """The run with each receiver switched to its best beam for that transmitter."""
        best = np.maximum(self.best_beam[self.result.transmitters.index_of(transmitter)], 0)
        return reaim(self.result, rx=_switched(self.result.receivers, self.antenna, self.beams_deg[best]))

    def beam_result(self, beam: int) -> Result:
        """The run with every receiver switched to that beam."""
        return reaim(self.result, rx=_switched(self.result.receivers, self.antenna, self.beams_deg[[beam]]))


def track(
    result: Result, antenna: Antenna | None = None, sectors: int = 16, tilts_deg: Sequence[float] = (0.0,)
) -> Tracking:
    """Give each receiver a ring of `sectors` antennas at each tilt, in place of its own.

    The default is 16 horns of 20 dBi round the horizon. Beam 0 looks where the receiver does, and the rest
    follow towards its left, ring by ring. Each receiver keeps its cable loss.
    """
    check_result(result)
    check_antenna(antenna, "The tracking receiver")
    antenna = antenna or _DIBA_HORN
    tilts = [checked_number(tilt, "A tilt", -90, 90) for tilt in np.ravel(tilts_deg).tolist()]
    if not checked_number(sectors, "sectors", 1, 3600).is_integer() or not tilts:
        raise RaylaunchError("Give a whole number of sectors and at least one tilt.")
    beams_deg = np.array([(sector * 360 / sectors, tilt) for tilt in tilts for sector in range(int(sectors))])

    (paths, is_tail), shape = with_tail_rays(result), result.path_gain_db.shape
    sent = result.transmitters.response(paths.transmitter, paths.departure)
    arriving = np.einsum("nij,nj->ni", paths.jones, sent) * propagation(paths, result.settings)[:, None]
    link = paths.transmitter.astype(np.int64) * shape[1] + paths.receiver
    coherent, power = np.zeros((2, shape[0] * shape[1], len(beams_deg)))
    for beam in range(len(beams_deg)):
        receivers = _switched(result.receivers, antenna, beams_deg[[beam]])
        amplitude = np.einsum("ni,ni->n", receivers.response(paths.receiver, paths.arrival), arriving)
        coherent[:, beam] = sum(
            np.bincount(link, part * ~is_tail, len(power)) ** 2 for part in (amplitude.real, amplitude.imag)
        ) + np.bincount(link, np.abs(amplitude) ** 2 * is_tail, len(power))
        power[:, beam] = np.bincount(link, np.abs(amplitude) ** 2, len(power))
    receivers.check_frequency(result.frequency_hz)
    return Tracking(
        result, antenna, beams_deg, *(decibels(sums).reshape(*shape, -1) for sums in (coherent, power))
    )


def _switched(receivers: Devices, antenna: Antenna, beams_deg: np.ndarray) -> Devices:
    """With one beam for all, or one for each."""
    turns = frames_of(np.column_stack([beams_deg, np.zeros(len(beams_deg))]))
    azimuth, tilt, roll = angles_of(turns @ frames_of(receivers.orientation_deg)).T
    return receivers.changed(antenna=antenna, azimuth_deg=azimuth, tilt_deg=tilt, roll_deg=roll)
