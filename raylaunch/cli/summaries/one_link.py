"""What `raylaunch analyze` does for one link."""

import argparse
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from raylaunch.analysis.channel import Channel
from raylaunch.analysis.mimo import mimo_capacity, mimo_matrix
from raylaunch.cli.summaries.channels import print_link
from raylaunch.cli.terminal import say
from raylaunch.errors import RaylaunchError, warn
from raylaunch.formats import quantities
from raylaunch.formats.tables.writer import write_table
from raylaunch.results.coverage import THERMAL_NOISE_DBM_HZ
from raylaunch.results.paths import decibels
from raylaunch.results.result import Result

_NOISE_FIGURE_DB = 7.0
_USUAL_POINTS, _MOST_POINTS = (201, 2001), 100_001


def parse_delay_s(text: str, flag: str) -> float:
    delay_s = quantities.parse_time_s(text, flag)
    if not 0 < delay_s < 1e-3:
        raise RaylaunchError(f"{flag} is {text!r}. Give a delay above 0 with its unit, such as 6ns.")
    return delay_s


def report(
    result: Result,
    transmitter: int,
    receiver: int,
    columns: Mapping[str, Any],
    options: Mapping[str, Any],
    args: argparse.Namespace,
) -> None:
    bandwidth_hz = _bandwidth_hz(args.bandwidth, result.frequency_hz)
    resolution_s = parse_delay_s(args.resolution, "--resolution") if args.resolution else 1 / bandwidth_hz
    seed = None if args.seed == "none" else quantities.parse_count(args.seed, "--seed")
    channel = Channel(result, transmitter, receiver, tail_seed=seed)
    title = (
        f"{columns['transmitter'][0]} to {columns['receiver'][0]}: {columns['distance_m'][0]:.2f} m at "
        f"{quantities.format_frequency(result.frequency_hz)}, "
        f"{'' if columns['line_of_sight'][0] else 'no '}line of sight"
    )
    say(title if columns["status"][0] == "ok" else f"{title}; {columns['status'][0]}")
    if not channel.paths.amplitude.any():
        if args.plot or args.response or args.impulse or args.profile or args.mimo:
            raise RaylaunchError(
                "No power arrives on this link, so it has no channel to show. Choose another."
            )
        return
    print_link(columns, options)
    if result.tail and seed is not None:
        say(f"The responses hold one draw of the tail's phases (--seed {seed}).")
    say(f"Group delay at the carrier: {channel.group_delay_s() * 1e9:.2f} ns.")
    if args.mimo or args.ports or args.noise:
        _report_mimo(result, channel, bandwidth_hz, seed, args)
    if args.impulse:
        taps = channel.impulse_response(bandwidth_hz)
        _write(args.impulse, {"delay_s": taps.delay_s}, taps.amplitude)
    if args.profile:
        taps = Channel(result, transmitter, receiver).delay_profile(resolution_s)
        _write(args.profile, {"delay_s": taps.delay_s}, taps.amplitude)
    if not (args.response or args.plot):
        return
    frequencies_hz = _sweep_hz(channel, bandwidth_hz, args.points)
    if args.response:
        leading = {"frequency_hz": frequencies_hz, "group_delay_s": channel.group_delay_s(frequencies_hz)}
        _write(args.response, leading, channel.frequency_response(frequencies_hz))
    if args.plot:
        from raylaunch.view.plots.channel import plot_channel

        range_db = min(options["cluster_range_db"], options["dynamic_range_db"])
        clusters = channel.clusters(options["cluster_void_s"], range_db)
        plot_channel(channel, args.plot, frequencies_hz, resolution_s, clusters, title)
        say(f"Wrote {args.plot}.")


def _bandwidth_hz(text: str | None, carrier_hz: float) -> float:
    if text is None:
        return carrier_hz / 20
    bandwidth_hz = quantities.parse_frequency_hz(text, "--bandwidth")
    if carrier_hz - bandwidth_hz / 2 <= 1e6:
        carrier = quantities.format_frequency(carrier_hz)
        raise RaylaunchError(f"--bandwidth is {text!r}, which reaches below 1 MHz from {carrier}. Give less.")
    return bandwidth_hz


def _sweep_hz(channel: Channel, bandwidth_hz: float, text: str | None) -> np.ndarray:
    gain_db = channel.paths.gain_db
    ripples = bandwidth_hz * np.ptp(channel.paths.delay_s[gain_db >= gain_db.max() - 30])
    points = int(np.clip(4 * ripples, *_USUAL_POINTS)) | 1
    if text:
        points = quantities.parse_count(text, "--points")
        if not 2 <= points <= _MOST_POINTS:
            raise RaylaunchError(f"--points is {text!r}. Give a whole number from 2 to {_MOST_POINTS:,}.")
    if points < 2 * ripples:
        enough = math.ceil(2 * ripples)
        warn(f"{points:,} frequencies miss some of the band's ripple. Give --points {enough} or more.")
    return channel.frequency_hz + bandwidth_hz * np.linspace(-0.5, 0.5, points)


def _report_mimo(
    result: Result, channel: Channel, bandwidth_hz: float, seed: int | None, args: argparse.Namespace
) -> None:
    ports = args.ports.split(",") if args.ports else None
    matrix = mimo_matrix(
        result,
        channel.transmitter,
        channel.receiver,
        tx_polarizations=ports,
        rx_polarizations=ports,
        tail_seed=seed,
    )
    noise_dbm = THERMAL_NOISE_DBM_HZ + _NOISE_FIGURE_DB + 10 * math.log10(bandwidth_hz)
    if args.noise:
        noise_dbm = quantities.parse_power_dbm(args.noise, "--noise")
    power_dbm = float(result.transmitters.power_dbm[channel.transmitter])
    modes_db = decibels(np.linalg.svd(matrix, compute_uv=False) ** 2)
    modes_db = modes_db[: max(np.linalg.matrix_rank(matrix), 1)]  # the rest are rounding noise
    modes = ", ".join(f"{gain_db:.1f}" for gain_db in modes_db[:8]) + (", ..." if len(modes_db) > 8 else "")
    say(f"MIMO, {matrix.shape[0]} receiving by {matrix.shape[1]} sending ports. Modes' gains: {modes} dB.")
    say(
        f"Capacity at the carrier: {mimo_capacity(matrix, power_dbm, noise_dbm):.2f} bit/s/Hz, "
        f"with {power_dbm:g} dBm sent and {noise_dbm:.1f} dBm of noise."
    )
    if args.mimo not in (None, "-"):
        rx_port, tx_port = np.indices(matrix.shape).reshape(2, -1)
        _write(args.mimo, {"rx_port": rx_port, "tx_port": tx_port}, matrix.ravel())


def _write(path: str, leading: dict[str, np.ndarray], amplitude: np.ndarray) -> None:
    parts = {"gain_db": decibels(np.abs(amplitude) ** 2), "phase_deg": np.angle(amplitude, deg=True)}
    write_table(path, {**leading, **parts, "real": amplitude.real, "imaginary": amplitude.imag})
    say(f"Wrote {path}.")
