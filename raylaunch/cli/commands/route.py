"""`raylaunch route`: the best beams, the SNR and the capacity along a route, as a table and a plot."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from raylaunch.cli.options.outputs import check_outputs
from raylaunch.cli.terminal import counted, print_table, progress_bar, say
from raylaunch.errors import RaylaunchError

if TYPE_CHECKING:
    from raylaunch.analysis.journey import Journey
    from raylaunch.analysis.people import Person
    from raylaunch.results.result import Result

_PRINTED_STEPS = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="what `raylaunch run --rx-route` wrote, or a scenario with a route")
    add(
        "--to",
        "-o",
        "--output",
        default="route.csv",
        metavar="FILE",
        help=".csv or .json (default: route.csv)",
    )
    add("--plot", metavar="FILE", help="a .png, .svg or .pdf (default: the table's name as .png)")
    add("--no-title", dest="title", action="store_false", help="leave the plot's title off")
    add("--tx", metavar="NAME", help="only this transmitter (default: the best at each step)")
    add("--rx", metavar="NAME", help="a point of one of several routes, or a receiver that stands still")
    add("--duration", metavar="TIME", help="of standing still (default: while the people walk)")
    add = parser.add_argument_group("the radio").add_argument
    add("--bandwidth", default="100MHz", metavar="HZ", help="(default: 100MHz)")
    add("--noise-figure", default="7dB", metavar="DB", help="(default: 7dB)")
    add("--subcarriers", default="64", metavar="N", help="at which the band is sampled (default: 64)")
    add("--seed", default="0", metavar="N", help="of the tail's phases (default: 0)")
    for end in ("tx", "rx"):
        add(f"--{end}-antenna", metavar="SPEC", help="in place of the traced one, such as array:8,8,tr38901")
        add(
            f"--{end}-codebook",
            metavar="BEAMS",
            help="of an array: dft (default), dft:4 for four times as many each way, fixed, or a table",
        )
    add = parser.add_argument_group("people").add_argument
    add(
        "--person",
        action="append",
        default=[],
        metavar="X,Y[:X,Y...]",
        help="where one stands, or walks; a z is that of the feet (default: the floor); may be repeated",
    )
    add("--person-speed", default="1.4", metavar="SPEED", help="in m/s, or as 5km/h (default: 1.4)")


def run(args: argparse.Namespace) -> None:
    import numpy as np

    from raylaunch.analysis.journey import STANDING_STEPS, follow
    from raylaunch.formats import quantities
    from raylaunch.formats.tables.writer import write_table
    from raylaunch.view.plots.journey import plot_journey

    plot = args.plot or Path(args.to).with_suffix(".png")
    check_outputs([args.file, args.tx_codebook, args.rx_codebook], [args.to], plot)
    options: dict[str, Any] = {
        "bandwidth_hz": quantities.parse_frequency_hz(args.bandwidth, "--bandwidth"),
        "noise_figure_db": quantities.parse_decibels(args.noise_figure, "--noise-figure"),
        "subcarriers": quantities.parse_count(args.subcarriers, "--subcarriers"),
        "seed": quantities.parse_count(args.seed, "--seed"),
        "tx_codebook": _codebook(args.tx_codebook, "--tx-codebook"),
        "rx_codebook": _codebook(args.rx_codebook, "--rx-codebook"),
    }
    if args.duration:
        duration_s = quantities.parse_time_s(args.duration, "--duration")
        if duration_s <= 0:
            raise RaylaunchError(f"--duration is {args.duration!r}. Give a time above 0, such as 5s.")
        options["times_s"] = np.linspace(0, duration_s, STANDING_STEPS)
    ways_m = [quantities.parse_waypoints_m(text, "--person", needs_z=False) for text in args.person]
    speed_m_s = quantities.parse_quantity(args.person_speed, quantities.SPEED, "--person-speed")
    result = _result(args)
    people = [_person(way_m, speed_m_s, result, args.rx) for way_m in ways_m]
    journey = follow(result, people, transmitter=args.tx, receiver=args.rx, **options)
    write_table(args.to, journey.table())
    plot_journey(journey, plot, args.title)
    _print(journey)
    say(f"Wrote {args.to} and {plot}.")


def _codebook(text: str | None, flag: str) -> Any:
    from raylaunch.formats.quantities import parse_count
    from raylaunch.formats.tables.codebook import load_codebook

    kind, _, oversampling = (text or "").casefold().partition(":")
    if kind == "dft":
        return parse_count(oversampling or 1, flag)
    return "fixed" if kind == "fixed" else load_codebook(Path(text).expanduser()) if text else None


def _result(args: argparse.Namespace) -> "Result":
    from dataclasses import replace

    from raylaunch.formats.scenario.device_spec import parse_antenna
    from raylaunch.formats.scenario.scenario_file import load_scenario
    from raylaunch.results.files.result_file import load_result

    path = Path(args.file).expanduser()
    if path.suffix.lower() == ".toml":
        with progress_bar() as progress:
            result = load_scenario(path).simulate(progress=progress)
    else:
        result = load_result(path)
    # `follow` puts the paths through the antennas anew, so the links' sums need not be redone.
    for end, name in (("tx", "transmitters"), ("rx", "receivers")):
        if spec := getattr(args, f"{end}_antenna"):
            antenna = parse_antenna(spec, result.frequency_hz, what=f"--{end}-antenna")
            result = replace(result, **{name: getattr(result, name).changed(antenna=antenna)})
    return result


def _person(way_m: list[list[float]], speed_m_s: float, result: "Result", receiver: str | None) -> "Person":
    """A point without a z is on the floor of the receiver's storey, or at 0 where there is none."""
    import numpy as np

    from raylaunch.analysis.people import Person
    from raylaunch.scene.plumb_lines import PlumbLines

    lines, receivers = PlumbLines(result.scene), result.receivers
    at = np.isnan(receivers.time_s).argmin() if receiver is None else receivers.index_of(receiver)
    *xy_m, z_m = receivers.positions_m[at]
    floor_m = lines.floor_under_m(np.array([xy_m]), z_m)
    return Person([[*point_m, floor_m if floor_m < z_m else 0][:3] for point_m in way_m], speed_m_s)


def _print(journey: "Journey") -> None:
    import numpy as np

    from raylaunch.cli.summaries.links import fixed
    from raylaunch.scene.plumb_lines import spread

    columns = {
        "time\ns": (journey.time_s, 2),
        "distance\nm": (journey.distance_m, 2),
        "tx\nbeam": (np.where(journey.tx_beam < 0, np.nan, journey.tx_beam), 0),
        "rx\nbeam": (np.where(journey.rx_beam < 0, np.nan, journey.rx_beam), 0),
        "SNR\ndB": (journey.snr_db, 1),
        **({"without\npeople": (journey.clear_snr_db, 1)} if journey.people else {}),
        "capacity\nMbit/s": (journey.capacity_bit_s / 1e6, 1),
        "Doppler\nHz": (journey.doppler_hz, 1),
    }
    steps = spread(len(journey.time_s), _PRINTED_STEPS)
    rows = [[fixed(float(values[at]), digits) for values, digits in columns.values()] for at in steps]
    print_table(list(columns), rows, left=())
    say()
    changes = np.diff([journey.transmitter, journey.tx_beam, journey.rx_beam]).any(axis=0).sum()
    say(f"{counted(len(journey.time_s), 'step')}, {counted(int(changes), 'change')} of beam or transmitter.")
    worst, capacity_mbit_s = journey.snr_db.argmin(), journey.capacity_bit_s / 1e6
    say(
        f"The lowest SNR is {fixed(journey.snr_db[worst])} dB, at {journey.time_s[worst]:.2f} s. The mean "
        f"capacity is {capacity_mbit_s.mean():,.1f} Mbit/s, and the least {capacity_mbit_s.min():,.1f}."
    )
