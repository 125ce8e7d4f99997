"""`raylaunch calibrate`: scores a scenario against measured links, and fits its materials to them."""

import argparse
from pathlib import Path

from raylaunch.cli.options.outputs import check_outputs, is_among
from raylaunch.cli.options.scenario import add_scenario_arguments, scenario_from
from raylaunch.cli.options.scene import print_scene_summary
from raylaunch.cli.terminal import as_typed, counted, progress_bar, say
from raylaunch.errors import RaylaunchError
from raylaunch.formats.quantities import format_frequency, parse_count, parse_length_m


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    parser.usage = "%(prog)s FILE MEASURED [flags]"
    add = parser.add_argument
    add("measured", nargs="?", metavar="MEASURED", help="a CSV or xlsx table of positions and levels")
    add(
        "-o",
        "--output",
        "--to",
        metavar="FILE.toml",
        default="calibrated.toml",
        help="(default: calibrated.toml)",
    )
    add("--plot", metavar="FILE.png", help="(default: the output's name, ending in .png)")
    add("--links", metavar="FILE.csv", help="write each link's measured and predicted levels, as CSV or JSON")
    add("--scores", metavar="FILE.csv", help="write each model's scores, as CSV or JSON")
    add("--height", metavar="METRES", help="z, where the table has only x and y")
    add(
        "--offsets",
        choices=("device", "one"),
        default="device",
        help="an offset for each device of the end that stood still (default), or one for all",
    )
    add("--folds", metavar="N", default="5", help="the regions that are held out in turn (default 5)")
    add("--keep-antennas", action="store_true", help="fit no elevation pattern to isotropic antennas")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def run(args: argparse.Namespace) -> None:
    from raylaunch.atomic import check_writable
    from raylaunch.calibration.calibrate import calibrate
    from raylaunch.cli.summaries import calibration as calibrate_report
    from raylaunch.formats.tables.measurements import load_measurements
    from raylaunch.formats.tables.writer import write_table

    if args.measured is None or Path(args.measured).suffix.lower() == ".toml":
        raise RaylaunchError(
            "Name a scenario or a building, and then the measurements, as in "
            "`raylaunch calibrate office.toml links.csv`."
        )
    output = Path(args.output).expanduser()
    if output.suffix.lower() != ".toml":
        raise RaylaunchError(f"{output}: the output is a materials file, so end its name in .toml.")
    plot = Path(args.plot).expanduser() if args.plot else output.with_suffix(".png")
    scenario, measured = scenario_from(args), Path(args.measured).expanduser()
    inputs = [*scenario.files, measured]
    if is_among(output, inputs):
        raise RaylaunchError(f"{output}: this would overwrite an input. Name another file with -o.")
    check_writable(output)
    check_outputs(inputs, [args.links, args.scores], plot)
    folds = parse_count(args.folds, "--folds")
    measurements = load_measurements(
        measured,
        scenario.frequency_hz,
        devices=scenario.devices,
        height=None if args.height is None else parse_length_m(args.height, "--height"),
    )
    if not args.quiet and scenario.scene is not None:
        print_scene_summary(scenario.scene)
        links = counted(len(measurements), "measured link")
        column = f", from the column {measurements.column!r}" if measurements.column else ""
        say(f"{format_frequency(scenario.frequency_hz)}, {links}{column}")
    with progress_bar(args.quiet) as progress:
        calibration = calibrate(
            scenario.scene,
            measurements,
            scenario.frequency_hz,
            *(
                scenario.devices.get(role) or _device_flags(args, role, scenario.frequency_hz)
                for role in ("tx", "rx")
            ),
            offsets=args.offsets,
            folds=folds,
            fit_antennas=not args.keep_antennas,
            progress=progress,
            **scenario.options,
        )
    calibration.save_materials(output)
    calibration.plot(plot)
    if args.links:
        write_table(args.links, calibrate_report.link_columns(calibration))
    if args.scores:
        write_table(args.scores, calibrate_report.score_columns(calibration))
    if not args.quiet:
        calibrate_report.print_calibration(calibration)
        say()
        say(f"Wrote {', '.join(str(each) for each in (output, plot, args.links, args.scores) if each)}.")
        flags = f"--materials {as_typed(output)} {calibration.run_flags}".strip()
        say(f"To use the fit, add the offsets to the levels of a run with: {flags}")


def _device_flags(args: argparse.Namespace, role: str, frequency_hz: float) -> dict[str, object]:
    """For an end that only the table places."""
    from raylaunch.formats.scenario.device_spec import parse_device_options

    names = ("antenna", "aim", "azimuth", "tilt", "roll", "polarization", "cable_loss")
    given = {name: value for name in names if (value := getattr(args, f"{role}_{name}")) is not None}
    return parse_device_options(given, frequency_hz, what=f"The --{role} flags")
