"""`raylaunch analyze`: the channel statistics of a result, through its own antennas or others."""

from __future__ import annotations

import argparse
import math
from typing import TYPE_CHECKING, Any

from raylaunch.cli.options.outputs import check_outputs, result_path
from raylaunch.cli.terminal import counted, say
from raylaunch.errors import RaylaunchError

if TYPE_CHECKING:
    from raylaunch.devices.devices import Devices
    from raylaunch.results.result import Result

# Each is a flag for either end, as in --tx-antenna: the key of a scenario's device, a metavar, and the help.
_DEVICE_FLAGS = {
    "antenna": ("antenna", "SPEC", "such as dipole, horn:20dBi,18,18, array:4,4 or a pattern file"),
    "polarization": ("polarization", "POL", "V, H, RHCP, LHCP or a slant such as +45"),
    "aim": ("aim_at", "TARGET", "a device's name, or x,y,z"),
    "azimuth": ("azimuth", "ANGLE", "degrees from +x towards +y"),
    "tilt": ("tilt", "ANGLE", "degrees downwards"),
    "roll": ("roll", "ANGLE", "degrees about the boresight"),
    "cable-loss": ("cable_loss", "LEVEL", "such as 2dB"),
    "velocity": ("velocity", "X,Y,Z", "in m/s, for Doppler"),
}
_LINK_FLAGS = (
    "bandwidth",
    "resolution",
    "points",
    "response",
    "impulse",
    "profile",
    "mimo",
    "ports",
    "noise",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE.h5", help="what `raylaunch run` wrote")
    add("--tx", metavar="NAME", help="only this transmitter, by name or number")
    add("--rx", metavar="NAME", help="only this receiver, by name or number")
    add("--to", "-o", "--output", metavar="FILE", help="write each link's statistics as .csv or .json")
    add("--plot", metavar="FILE", help="draw the distributions, or one link's channel (.png, .svg, .pdf)")

    add = parser.add_argument_group("statistics").add_argument
    add("--dynamic-range", metavar="LEVEL", help="heed only paths this near the strongest (default: all)")
    add("--correlation", default="0.5", metavar="LEVEL", help="of the coherence bandwidth (default: 0.5)")
    add("--strongest", default="5", metavar="N", help="the rays whose power share is given (default: 5)")
    add("--void", default="6ns", metavar="TIME", help="the gap that parts time clusters (default: 6ns)")
    add(
        "--cluster-range", default="30dB", metavar="LEVEL", help="the clusters' dynamic range (default: 30dB)"
    )

    add = parser.add_argument_group("one link, chosen with --tx and --rx").add_argument
    add("--bandwidth", metavar="FREQUENCY", help="the sounder's band (default: 5 %% of the carrier)")
    add(
        "--seed",
        default="0",
        metavar="N",
        help="of the tail's phases in the responses (default 0; none leaves it out)",
    )
    add("--resolution", metavar="TIME", help="the delay profile's bins (default: 1 / bandwidth)")
    add("--points", metavar="N", help="frequencies across the band (default: enough for the delays)")
    add("--response", metavar="FILE", help="write the frequency response and group delay as .csv or .json")
    add("--impulse", metavar="FILE", help="write the band-limited impulse response")
    add("--profile", metavar="FILE", help="write the delay profile")
    add("--mimo", nargs="?", const="-", metavar="FILE", help="sum up the MIMO matrix, and write it to FILE")
    add("--ports", metavar="POLS", help="the polarisations of each MIMO element, such as V,H or +45,-45")
    add("--noise", metavar="POWER", help="at each port, for the capacity (default: kTB + 7 dB over the band)")

    add = parser.add_argument_group(
        "other antennas on the same paths, for all the devices of an end"
    ).add_argument
    for end in ("tx", "rx"):
        for flag, (_, metavar, words) in _DEVICE_FLAGS.items():
            add(f"--{end}-{flag}", metavar=metavar, help=words)
    add(
        "--track",
        nargs="?",
        const="16",
        metavar="N",
        help="the best of a ring of N horns (default: 16), or of --rx-antenna",
    )
    add("--save", metavar="FILE.h5", help="write the result with these antennas")


def run(args: argparse.Namespace) -> None:
    import numpy as np

    from raylaunch.analysis.statistics import channel_statistics
    from raylaunch.cli.summaries import channels as analyze_report
    from raylaunch.cli.summaries import one_link as analyze_link
    from raylaunch.formats.tables.writer import write_table
    from raylaunch.results.files.result_file import load_result

    options = _statistics_options(args)
    tables = [args.to, args.response, args.impulse, args.profile, None if args.mimo == "-" else args.mimo]
    check_outputs([args.file], tables, args.plot)
    if args.save:
        args.save = result_path(args.save, [args.file])
    result = load_result(args.file)
    transmitters, receivers = _chosen(result.transmitters, args.tx), _chosen(result.receivers, args.rx)
    is_one_link = len(transmitters) == len(receivers) == 1
    for flag in (flag for flag in _LINK_FLAGS if getattr(args, flag) and not is_one_link):
        raise RaylaunchError(
            f"--{flag} is for one link. Choose it, as in --tx {transmitters[0]} --rx {receivers[0]}."
        )
    result, best_beam = _with_other_antennas(result, args, transmitters)

    statistics = channel_statistics(result, **options)
    chosen = np.ix_(transmitters, receivers)
    columns = analyze_report.link_columns(result, statistics, chosen, best_beam)
    if is_one_link:
        analyze_link.report(result, transmitters[0], receivers[0], columns, options, args)
    else:
        analyze_report.print_links(columns, options)
        if args.plot:
            from raylaunch.view.plots.channel import plot_statistics

            title = f"{args.file}: {counted(len(transmitters) * len(receivers), 'link')}"
            plot_statistics(statistics[chosen], args.plot, options["strongest"], title)
            say(f"Wrote {args.plot}.")
    if args.to:
        write_table(args.to, columns)
        say(f"Wrote {args.to}.")
    if args.save:
        result.save(args.save)
        say(f"Wrote {args.save}.")


def _statistics_options(args: argparse.Namespace) -> dict[str, Any]:
    from raylaunch.cli.summaries.one_link import parse_delay_s
    from raylaunch.formats import quantities

    def range_db(text: str | None, flag: str) -> float:
        if text is None:
            return math.inf
        return quantities.parse_quantity(text, quantities.DECIBELS, flag, allow_infinite=True)

    return {
        "dynamic_range_db": range_db(args.dynamic_range, "--dynamic-range"),
        "correlation": quantities.parse_quantity(args.correlation, quantities.NUMBER, "--correlation"),
        "strongest": quantities.parse_count(args.strongest, "--strongest"),
        "cluster_void_s": parse_delay_s(args.void, "--void"),
        "cluster_range_db": range_db(args.cluster_range, "--cluster-range"),
    }


def _chosen(devices: Devices, name: str | None) -> list[int]:
    if name is None:
        return list(range(len(devices)))
    is_number = name.isascii() and name.isdigit() and name not in devices.names
    return [devices.index_of(int(name) if is_number else name)]


def _changes(devices: Devices, end: str, args: argparse.Namespace, frequency_hz: float) -> dict[str, Any]:
    from raylaunch.formats.scenario.device_spec import parse_device_options

    given = {
        key: getattr(args, f"{end}_{flag.replace('-', '_')}") for flag, (key, *_) in _DEVICE_FLAGS.items()
    }
    table = {key: value for key, value in given.items() if value is not None}
    if "polarization" in table and "antenna" not in table:
        if len(devices.antennas) > 1:
            raise RaylaunchError(f"The {end} devices have several antennas. Give --{end}-antenna as well.")
        table["antenna"] = devices.antennas[0]
    return parse_device_options(table, frequency_hz, what=f"--{end}-...")


def _with_other_antennas(
    result: Result, args: argparse.Namespace, transmitters: list[int]
) -> tuple[Result, Any]:
    """The result as the flags change it, and with --track each link's best beam."""
    from raylaunch.analysis.reaiming import reaim
    from raylaunch.analysis.tracking import track
    from raylaunch.formats.quantities import parse_count

    tx = _changes(result.transmitters, "tx", args, result.frequency_hz)
    rx = _changes(result.receivers, "rx", args, result.frequency_hz)
    if tx or rx:
        result = reaim(result, tx or None, rx or None)
    if not args.track:
        return result, None
    if len(transmitters) > 1:
        raise RaylaunchError("--track follows one transmitter. Choose it, as in --tx 0.")
    if args.rx_polarization and not args.rx_antenna:
        raise RaylaunchError("With --track, give --rx-polarization together with --rx-antenna.")
    tracking = track(result, rx.get("antenna"), parse_count(args.track, "--track"))
    return tracking.best_result(transmitters[0]), tracking.best_beam
