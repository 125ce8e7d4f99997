"""One link's channel in delay, frequency and time."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raylaunch.analysis.link_rays import LinkRays, doppler_shift_hz
from raylaunch.analysis.statistics import CLUSTER_RANGE_DB, CLUSTER_VOID_S
from raylaunch.analysis.tail_draw import one_link, warn_of_left_out_tail, with_tail_rays
from raylaunch.errors import RaylaunchError, warn
from raylaunch.results.paths import Paths, decibels, propagation
from raylaunch.results.result import Result, check_result

MAX_TAPS = 1_000_000
_PULSE_REACH = 8  # taps drawn before the first path and after the last, in units of 1 / bandwidth
_PHASE_STEP_HZ = 1e3  # small enough for delays up to 250 microseconds
_NEAR_CARRIER = 0.05  # this near, the run's own warnings about the materials' bands will do


class Taps(NamedTuple):
    delay_s: np.ndarray
    amplitude: np.ndarray  # complex, at baseband

    @property
    def gain_db(self) -> np.ndarray:
        return decibels(np.abs(self.amplitude) ** 2)


class Channel:
    """The link between one transmitter and one receiver, each given by its number or its name.

    Its responses are those of the exact paths, and with a `tail_seed` of a draw of the tail too. The delay
    profile always holds the tail's power.
    """

    def __init__(
        self,
        result: Result,
        transmitter: int | str = 0,
        receiver: int | str = 0,
        *,
        tail_seed: int | None = None,
    ) -> None:
        check_result(result)
        self.transmitter = result.transmitters.index_of(transmitter)
        self.receiver = result.receivers.index_of(receiver)
        self.frequency_hz = result.frequency_hz
        self._result = one_link(result, self.transmitter, self.receiver, tail_seed)
        self.paths = self._result.paths if tail_seed is None else with_tail_rays(self._result)[0]
        self.tail = self._result.tail if tail_seed is None else None  # the rays that `paths` leaves out

    def impulse_response(self, bandwidth_hz: float, window: str = "hann", oversampling: int = 4) -> Taps:
        """What a sounder that sweeps this band about the carrier sees. A lone path peaks at its amplitude.

        The window is "hann" or "none". Each path keeps its amplitude at the carrier.
        """
        if window not in ("hann", "none"):
            raise RaylaunchError(f"The window is {window!r}. Choose from: hann, none.")
        if not (0 < bandwidth_hz < math.inf and oversampling >= 1):
            raise RaylaunchError("Give a bandwidth in hertz above 0, and an oversampling of 1 or more.")
        self._mind_tail()
        steps = _steps(self.paths, 1 / (bandwidth_hz * oversampling), _PULSE_REACH * oversampling)
        delay_s = self.paths.delay_s[:1] + steps / (bandwidth_hz * oversampling)
        amplitude = np.zeros(len(delay_s), complex)
        for path_delay_s, path_amplitude in zip(self.paths.delay_s, self.paths.amplitude, strict=True):
            lag = (delay_s - path_delay_s) * bandwidth_hz
            pulse = np.sinc(lag) + ((np.sinc(lag - 1) + np.sinc(lag + 1)) / 2 if window == "hann" else 0)
            amplitude += path_amplitude * pulse
        return Taps(delay_s, amplitude)

    def delay_profile(self, resolution_s: float) -> Taps:
        """Paths add as fields within each bin, and the tail as power. The delays are the bins' starts."""
        if not 0 < resolution_s < math.inf:
            raise RaylaunchError(f"The resolution is {resolution_s} s. Give one above 0, such as 2ns.")
        paths, is_tail = with_tail_rays(self._result)
        is_tail &= self.tail is not None
        steps, first_s = _steps(paths, resolution_s, 0), paths.delay_s[:1]
        amplitude, tap = np.zeros(len(steps), complex), ((paths.delay_s - first_s) / resolution_s).astype(int)
        np.add.at(amplitude, tap, paths.amplitude * ~is_tail)
        if is_tail.any():
            power = np.abs(amplitude) ** 2 + np.bincount(
                tap, np.abs(paths.amplitude) ** 2 * is_tail, len(steps)
            )
            amplitude = np.sqrt(power) * np.exp(1j * np.angle(amplitude))
        return Taps(first_s + steps * resolution_s, amplitude)

    def frequency_response(self, frequencies_hz: ArrayLike) -> np.ndarray:
        """The complex gain at these radio frequencies.

        Materials, edges, spreading and air are evaluated at each; the antennas' patterns are held. A draw
        of the tail keeps its walls' losses at the carrier.
        """
        return self._response(self._checked_hz(frequencies_hz))

    def group_delay_s(self, frequencies_hz: ArrayLike | None = None) -> np.ndarray:
        """Minus the phase's slope over angular frequency, at the carrier by default; NaN without a path."""
        centre_hz = self._checked_hz(self.frequency_hz if frequencies_hz is None else frequencies_hz)
        turn = self._response(centre_hz + _PHASE_STEP_HZ) * self._response(centre_hz - _PHASE_STEP_HZ).conj()
        return np.where(turn == 0, np.nan, -np.angle(turn) / (4 * np.pi * _PHASE_STEP_HZ))

    @property
    def doppler_hz(self) -> np.ndarray:
        """Each path's shift, from the devices' `velocity_m_s`."""
        return doppler_shift_hz(self._result, self.paths)

    def time_response(self, times_s: ArrayLike) -> np.ndarray:
        """The complex gain as the devices move, while they stay close enough for the paths to hold."""
        self._mind_tail()
        times = np.asarray(times_s, dtype=float)
        response = np.zeros(times.shape, complex)
        for amplitude, shift_hz in zip(self.paths.amplitude, self.doppler_hz, strict=True):
            response += amplitude * np.exp(2j * np.pi * shift_hz * times)
        return response

    def clusters(self, void_s: float = CLUSTER_VOID_S, range_db: float = CLUSTER_RANGE_DB) -> np.ndarray:
        """Each path's time cluster, from 0; -1 for a path more than `range_db` under the strongest."""
        rays = LinkRays(np.zeros(len(self.paths), np.int64), np.abs(self.paths.amplitude) ** 2, 1)
        is_loud = rays.within(range_db)
        cluster = np.full(len(self.paths), -1)
        starts = rays.select(is_loud).cluster_starts(self.paths.delay_s[is_loud], void_s)
        cluster[is_loud] = np.cumsum(starts) - 1
        return cluster

    def _mind_tail(self) -> None:
        if self.tail:
            warn_of_left_out_tail(self._result)

    def _checked_hz(self, frequencies_hz: ArrayLike) -> np.ndarray:
        from raylaunch.runs.notes import scene_notes

        frequencies = np.asarray(frequencies_hz, dtype=float)
        if not ((frequencies >= 1e6) & (frequencies <= 1e13)).all():
            raise RaylaunchError(
                "Give radio frequencies from 1 MHz to 10 THz, in hertz, not offsets from the carrier."
            )
        for edge_hz in (extreme(frequencies, initial=self.frequency_hz) for extreme in (np.min, np.max)):
            if abs(edge_hz / self.frequency_hz - 1) > _NEAR_CARRIER:
                settings = replace(
                    self._result.settings, frequency_hz=float(edge_hz), max_diffractions=0, tail=True
                )
                for note in scene_notes(self._result.scene, settings):
                    warn(note)
        return frequencies

    def _response(self, frequencies: np.ndarray) -> np.ndarray:
        self._mind_tail()
        result, paths = self._result, self._result.paths
        response = np.zeros(frequencies.shape, complex)
        if (tail := result.tail) and self.tail is None:
            phases = np.exp(-2j * np.pi * (frequencies[..., None] - self.frequency_hz) * tail.delay_s)
            response += phases @ tail.amplitude * self.frequency_hz / frequencies
        if not len(paths):
            return response
        sent = result.transmitters.response(paths.transmitter, paths.departure)
        received = result.receivers.response(paths.receiver, paths.arrival)
        for at, frequency_hz in enumerate(frequencies.ravel().tolist()):
            fields = np.einsum("ni,nij,nj->n", received, self._jones_at(frequency_hz), sent)
            settings = replace(result.settings, frequency_hz=frequency_hz)
            response.flat[at] += fields @ propagation(paths, settings)
        return response

    @cached_property
    def _jones_at(self) -> Callable[[float], np.ndarray]:
        from raylaunch.solver.paths.retuning import Retuner

        retuned = Retuner(self._result)
        # A person's shadow is in the stored fields alone, and keeps its depth at the carrier.
        stored, traced = (
            np.linalg.norm(each, axis=(1, 2))
            for each in (self._result.paths.jones, retuned(self.frequency_hz))
        )
        left = np.divide(stored, traced, out=np.ones(len(stored)), where=traced > 0)[:, None, None]
        return lambda frequency_hz: left * retuned(frequency_hz)


def _steps(paths: Paths, step_s: float, margin: int) -> np.ndarray:
    """Tap numbers, 0 at the first path, that cover all the paths."""
    if not len(paths):
        return np.zeros(0)
    span = np.ptp(paths.delay_s) / step_s
    if span > MAX_TAPS:
        raise RaylaunchError(
            f"That makes over {MAX_TAPS:,} taps. Give a coarser resolution or a narrower band."
        )
    return np.arange(-margin, int(span) + margin + 1)
