"""The link along a route, step by step: the best beams, the SNR and the capacity, with people about."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from raylaunch.analysis.beams import Rays, Switched, sweep
from raylaunch.analysis.link_rays import LinkRays, doppler_shift_hz
from raylaunch.analysis.mimo import warn_of_near_field
from raylaunch.analysis.people import Person, checked_people, shadow_factors
from raylaunch.analysis.tail_draw import drawn
from raylaunch.devices.antenna import checked_number
from raylaunch.devices.routes import MOST_STEPS
from raylaunch.errors import RaylaunchError
from raylaunch.results.coverage import THERMAL_NOISE_DBM_HZ
from raylaunch.results.paths import Paths, decibels, offsets
from raylaunch.results.result import Result, check_result

STANDING_STEPS = 401
_BLOCK_PATHS = 200_000


@dataclass(frozen=True)
class Journey:
    """What `follow` returns. Each array has a row for each step."""

    result: Result
    people: tuple[Person, ...]
    bandwidth_hz: float
    noise_dbm: float
    receiver: np.ndarray  # its row in the result
    time_s: np.ndarray
    distance_m: np.ndarray  # along the route
    transmitter: np.ndarray  # the one with the best SNR; it and the beams are -1 where nothing arrives
    tx_beam: np.ndarray
    rx_beam: np.ndarray
    snr_db: np.ndarray  # through those beams, over the band, with the fast fading
    mean_snr_db: np.ndarray  # the same from the power sum
    clear_snr_db: np.ndarray  # `snr_db` without the people, through the beams that are best then
    capacity_bit_s: np.ndarray  # Shannon's, with the power spread evenly over the band
    doppler_hz: np.ndarray  # the mean by power, through those beams
    doppler_spread_hz: np.ndarray  # RMS

    def __repr__(self) -> str:
        return f"<Journey: {len(self.time_s):,} steps, {self.distance_m[-1]:g} m, {np.ptp(self.time_s):g} s>"

    @property
    def positions_m(self) -> np.ndarray:
        return self.result.receivers.positions_m[self.receiver]

    def table(self) -> dict[str, Any]:
        """Columns by name, as `pandas.DataFrame` takes them."""
        names = np.array([*self.result.transmitters.names, ""], object)
        return {
            "time_s": self.time_s,
            "distance_m": self.distance_m,
            **dict(zip(("x_m", "y_m", "z_m"), self.positions_m.T, strict=True)),
            "transmitter": names[self.transmitter].tolist(),
            **{field.name: getattr(self, field.name) for field in fields(self)[8:]},
        }


def follow(
    result: Result,
    people: Person | Sequence[Person] = (),
    *,
    tx_codebook: Any = None,
    rx_codebook: Any = None,
    bandwidth_hz: float = 100e6,
    noise_figure_db: float = 7.0,
    subcarriers: int = 64,
    transmitter: int | str | None = None,
    receiver: int | str | None = None,
    times_s: Any = None,
    seed: int = 0,
) -> Journey:
    """Follow the result's route with no new trace, and take the best transmitter and beams at each step.

    An array has the beams of `dft_codebook`. A codebook can instead be that one's oversampling, weights as
    (beams, elements), or "fixed" for the array's own beam. `receiver` picks one of several routes by any of
    its points. One that is on no route stands still through `times_s`, by default while the people walk.
    `seed` is that of the tail's phases.
    """
    check_result(result)
    people = checked_people(people)
    bandwidth_hz = checked_number(bandwidth_hz, "The bandwidth in hertz", 1, result.frequency_hz)
    noise_dbm = THERMAL_NOISE_DBM_HZ + 10 * math.log10(bandwidth_hz)
    noise_dbm += checked_number(noise_figure_db, "The noise figure in dB", -100, 100)
    subcarriers = int(checked_number(subcarriers, "subcarriers", 1, 65_536))
    rows, time_s = _steps(result, receiver, times_s, people)
    senders = (
        range(len(result.transmitters))
        if transmitter is None
        else [result.transmitters.index_of(transmitter)]
    )
    rx = Switched.of(result.receivers.select(rows), rx_codebook)
    study = _Study(result, people, bandwidth_hz, subcarriers, noise_dbm, seed)
    each = [
        study.columns(at, Switched.of(result.transmitters.select([at]), tx_codebook), rx, rows, time_s)
        for at in senders
    ]
    columns = {name: np.array([own[name] for own in each]) for name in each[0]}
    best, clear_snr_db = columns["snr_db"].argmax(axis=0), columns["clear_snr_db"].max(axis=0)
    columns = {name: values[best, np.arange(len(rows))] for name, values in columns.items()}
    speed_m_s = np.linalg.norm(rx.elements.velocity_m_s, axis=1) * ~np.isnan(rx.elements.time_s)
    distance_m = np.cumsum(speed_m_s * np.diff(time_s, prepend=time_s[0])).round(9)
    columns["clear_snr_db"] = clear_snr_db
    return Journey(result, tuple(people), bandwidth_hz, noise_dbm, rows, time_s, distance_m, **columns)


def _steps(
    result: Result, receiver: int | str | None, times_s: Any, people: list[Person]
) -> tuple[np.ndarray, np.ndarray]:
    """Each step's receiver and time."""
    receivers = result.receivers
    way = np.cumsum(~(np.diff(receivers.time_s, prepend=np.nan) > 0))
    timed = np.flatnonzero(~np.isnan(receivers.time_s))
    choices = timed[np.unique(way[timed], return_index=True)[1]] if len(timed) else np.arange(len(receivers))
    if receiver is None and len(choices) > 1:
        mend = "Trace a route (--rx-route, or raylaunch.route), or choose one to stand still"
        state = (
            f"{len(choices)} routes. Choose one"
            if len(timed)
            else f"{len(choices):,} receivers and no route. {mend}"
        )
        raise RaylaunchError(f"The result has {state}, as in --rx {receivers.names[choices[0]]}.")
    at = choices[0] if receiver is None else receivers.index_of(receiver)
    if at in timed and times_s is None:
        rows = np.flatnonzero(way == way[at])
        return rows, receivers.time_s[rows]
    if times_s is None:
        last_s = max((person.arrival_s for person in people), default=0)
        times_s = np.linspace(0, max(last_s, 0), STANDING_STEPS if last_s > 0 else 1)
    elif at in timed:
        raise RaylaunchError("A route has its own times. Give others only for a receiver that stands still.")
    times_s = np.array(times_s, dtype=float, ndmin=1)
    if times_s.ndim > 1 or not 0 < len(times_s) <= MOST_STEPS or not np.isfinite(times_s).all():
        raise RaylaunchError(f"Give from 1 to {MOST_STEPS:,} finite times, in seconds.")
    return np.full(len(times_s), at), times_s


@dataclass(frozen=True)
class _Study:
    result: Result
    people: list[Person]
    bandwidth_hz: float
    subcarriers: int
    noise_dbm: float
    seed: int

    def columns(
        self, transmitter: int, tx: Switched, rx: Switched, rows: np.ndarray, time_s: np.ndarray
    ) -> dict[str, np.ndarray]:
        result, links = self.result, len(self.result.receivers)
        sources = []
        for paths in filter(None, (result.paths, result.tail)):
            link = paths.transmitter.astype(np.int64) * links + paths.receiver
            first = np.searchsorted(link, transmitter * links + np.stack([rows, rows + 1]))
            sources.append((paths, first[0], first[1] - first[0]))
        if result.paths:
            nearest = result.paths.select(sources[0][1][sources[0][2] > 0])
            warn_of_near_field(
                nearest, tx.diagonal_wavelengths + rx.diagonal_wavelengths, result.frequency_hz
            )
        sources = sources or [(result.paths, 0 * rows, 0 * rows)]
        block = np.cumsum(sum(counts for _, _, counts in sources)) // _BLOCK_PATHS
        parts = []
        for steps in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(block)) + 1):
            chosen = [self._by_step(paths, first[steps], counts[steps]) for paths, first, counts in sources]
            own = replace(rx, elements=rx.elements.select(steps))
            parts.append(self._block(Paths.concatenate(chosen), tx, own, time_s[steps]))
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return columns | {"transmitter": np.where(columns["tx_beam"] < 0, -1, transmitter)}

    def _by_step(self, paths: Paths, first: np.ndarray, counts: np.ndarray) -> Paths:
        """So many paths from each of these rows, as those of one transmitter to a receiver for each step."""
        step = np.arange(len(first)).repeat(counts)
        own = paths.select(np.arange(len(step)) + (first - offsets(counts)[:-1])[step])
        own = replace(own, transmitter=0 * step, receiver=step)
        return drawn(own, self.seed) if paths is self.result.tail else own

    def _block(self, paths: Paths, tx: Switched, rx: Switched, time_s: np.ndarray) -> dict[str, np.ndarray]:
        result, ends = self.result, (tx.elements, rx.elements)
        order = np.argsort(paths.receiver, kind="stable")
        amplitude = paths.through(*ends, result.settings).amplitude
        over_noise = 10 ** ((tx.elements.power_dbm[0] - self.noise_dbm) / 10)
        columns = (paths.receiver, amplitude, paths.delay_s, paths.departure, paths.arrival)
        rays = Rays(*(np.take(column, order, axis=0) for column in columns))
        found = clear = sweep(rays, tx, rx, self.bandwidth_hz, self.subcarriers)
        if self.people:
            factors = shadow_factors(paths, *ends, self.people, time_s, result.frequency_hz)
            rays = replace(rays, amplitude=rays.amplitude * factors[order])
            found = sweep(rays, tx, rx, self.bandwidth_hz, self.subcarriers)
        beamed = LinkRays(rays.link, found.ray_gains, len(time_s))
        doppler_hz = doppler_shift_hz(replace(result, transmitters=ends[0], receivers=ends[1]), paths)[order]
        return {
            "tx_beam": found.beams[0],
            "rx_beam": found.beams[1],
            "snr_db": decibels(over_noise * found.gains.mean(axis=1)),
            "mean_snr_db": decibels(over_noise * beamed.sum(beamed.power)),
            "clear_snr_db": decibels(over_noise * clear.gains.mean(axis=1)),
            "capacity_bit_s": self.bandwidth_hz * np.log2(1 + over_noise * found.gains).mean(axis=1),
            "doppler_hz": beamed.mean(doppler_hz),
            "doppler_spread_hz": beamed.spread(doppler_hz),
        }
