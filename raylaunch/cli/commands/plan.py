"""`raylaunch plan`: places access points, and writes their scenario, their map and a picture."""

import argparse
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from raylaunch.atomic import check_writable
from raylaunch.cli.options.outputs import check_outputs, is_among, result_path
from raylaunch.cli.options.scenario import add_keys, add_scenario_arguments, print_setup, scenario_from
from raylaunch.cli.terminal import as_typed, progress_bar, say
from raylaunch.errors import RaylaunchError
from raylaunch.formats.scenario.keys import MAP_KEYS

if TYPE_CHECKING:
    from raylaunch.formats.scenario.scenario_file import Scenario
    from raylaunch.planning.outcome import Plan

_OWN_HELP = {
    "height_m": "of the users, over each floor (default 1.2); with --storeys off, a z",
    "storeys": "all (default), or off for the one plane z = height",
    "cell_m": "side of a cell (default 0.5)",
    "threshold_dbm": "the mean power that a cell needs (default -67dBm)",
}
_ACCESS_POINT_FLAGS = {
    "antenna": ("SPEC", "such as dipole, omni:4dBi or a pattern file (default isotropic)"),
    "azimuth": ("DEG", "of its boresight, from +x towards +y"),
    "tilt": ("DEG", "of its boresight; 90 is straight down"),
    "cable_loss": ("DB", "between the radio and the antenna"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", "--to", metavar="FILE.toml", help="(default: plan.toml, with plan.h5 beside it)")
    add("--picture", metavar="FILE", help="a .png, .svg or .pdf (default: the output's name as .png)")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    goal = parser.add_argument_group("the goal")
    either = goal.add_mutually_exclusive_group().add_argument
    either("--share", metavar="PERCENT", help="of the floor to cover with the fewest (default 95%%)")
    either("--count", metavar="N", help="instead, find the best places for N new access points")
    add = goal.add_argument
    add("--servers", metavar="N", help="access points that must reach a cell: 2 for roaming (default 1)")
    add(
        "--exclude",
        action="append",
        metavar="X,Y:X,Y",
        help="leave out an area, by two opposite corners or a polygon's corners; may be repeated",
    )
    add("--time-limit", metavar="TIME", help="for each search among the candidates (default 5s)")
    add = parser.add_argument_group("the new access points; --tx and the scenario's are kept").add_argument
    add("--fresh", action="store_true", help="do not keep the scenario's transmitters")
    add(
        "--candidates",
        action="append",
        metavar="FILE|X,Y,Z",
        help="a table of places, or one; may be repeated",
    )
    add("--spacing", metavar="METRES", help="instead, of places under the ceiling (default: from 1.5 to 6)")
    add("--channels", metavar="1,6,11", help="to choose from (default: the band's Wi-Fi channels)")
    for name, (metavar, words) in _ACCESS_POINT_FLAGS.items():
        add(f"--ap-{name.replace('_', '-')}", metavar=metavar, help=words)
    add_keys(parser, "the map", [replace(key, help=_OWN_HELP.get(key.name, key.help)) for key in MAP_KEYS])
    add_scenario_arguments(parser, roles=("tx",), file_help="a building, or a TOML scenario")


def run(args: argparse.Namespace) -> None:
    from raylaunch.cli.summaries.plan import print_plan
    from raylaunch.formats.scenario.writer import write_scenario
    from raylaunch.planning.planner import plan
    from raylaunch.view.plots.access_points import plot_plan

    # Held back, since the flag would otherwise replace the powers of the access points that are kept.
    power = {"power_dbm": vars(args).pop("power_dbm")} if "power_dbm" in args else {}
    scenario = _on_all_storeys(scenario_from(args), args)
    options = _plan_options(args, scenario)
    output = Path(args.output or "plan.toml").expanduser()
    if output.suffix.lower() != ".toml":
        raise RaylaunchError(f"{output}: the output is a scenario, so end its name in .toml.")
    if is_among(output, scenario.files):
        raise RaylaunchError(f"{output}: this would overwrite an input. Name another file with -o.")
    check_writable(output)
    map_file = result_path(output.with_suffix(".h5"), scenario.files)
    picture = Path(args.picture or output.with_suffix(".png")).expanduser()
    check_outputs(scenario.files, (), picture)
    scene = scenario.building
    if not args.quiet:
        print_setup(scenario)
    with progress_bar(args.quiet) as progress:
        options |= scenario.options | scenario.grid_options | power
        made = plan(scene, scenario.frequency_hz, progress=progress, **options)
    planned = _planned(replace(scenario, options=scenario.options | power), made)
    write_scenario(planned, output, f"Planned by raylaunch: {made.words}.")
    made.grid.save(map_file)
    plot_plan(made, picture)
    if not args.quiet:
        print_plan(made)
        say(f"Planned in {progress.time_words(made.elapsed_s)}. Wrote {output}, {map_file} and {picture}.")
        say(f"Next: raylaunch report {as_typed(map_file)} --threshold {made.threshold_dbm:g}dBm")


def _on_all_storeys(scenario: "Scenario", args: argparse.Namespace) -> "Scenario":
    options = dict(scenario.map_options)
    if "height_m" not in args and ("storeys" not in options or vars(args).get("storeys")):
        options.pop("height_m", None)  # the scenario's is a z
    return replace(scenario, map_options={"storeys": "all"} | options)


def _plan_options(args: argparse.Namespace, scenario: "Scenario") -> dict[str, Any]:
    from raylaunch.formats import quantities
    from raylaunch.formats.scenario.device_groups import GroupReader, gather, overridden

    def numbers(text: str, flag: str) -> list[int]:
        return [quantities.parse_count(each, flag) for each in re.split(r"[,;\s]+", text.strip())]

    def areas(texts: list[str], flag: str) -> list[list[list[float]]]:
        corners = [[corner.split(",") for corner in text.split(":")] for text in texts]
        for text, area in zip(texts, corners, strict=True):
            if len(area) < 2:
                raise RaylaunchError(f"{flag} is {text!r}. Put a colon between the corners, as in 0,0:4,6.5.")
        return [
            [[quantities.parse_length_m(each, flag) for each in corner] for corner in area]
            for area in corners
        ]

    readers: dict[str, tuple[str, Any]] = {
        "share": ("share", _parse_share),
        "count": ("count", quantities.parse_count),
        "servers": ("servers", quantities.parse_count),
        "exclude": ("exclude", areas),
        "time_limit": ("time_limit_s", quantities.parse_time_s),
        "spacing": ("spacing_m", quantities.parse_length_m),
        "channels": ("channels", numbers),
    }
    options = {
        option: read(getattr(args, name), f"--{name.replace('_', '-')}")
        for name, (option, read) in readers.items()
        if getattr(args, name) is not None
    }
    reader = GroupReader("tx", Path(), scenario.frequency_hz, {})
    flags = {
        name: value for name in _ACCESS_POINT_FLAGS if (value := getattr(args, f"ap_{name}")) is not None
    }
    changes = reader.options(flags, "The access points' flags")
    if args.candidates:
        groups = [overridden(reader.group(each, "--candidates"), changes) for each in args.candidates]
        options["candidates"] = gather(groups, "tx")
    else:
        options["access_point"] = changes
    if args.fresh and args.tx_places:
        raise RaylaunchError("--tx names access points to keep, and --fresh keeps none. Give one of them.")
    if "tx" in scenario.devices and not args.fresh:
        options["keep"] = scenario.map_tx
    if "threshold_dbm" in scenario.map_options:
        options["threshold_dbm"] = scenario.map_options["threshold_dbm"]
    return options


def _parse_share(text: str, flag: str) -> float:
    """A bare number is a percentage if it is over 1."""
    from raylaunch.formats import quantities

    number = quantities.parse_quantity(text.strip().removesuffix("%"), quantities.NUMBER, flag)
    share = number / 100 if "%" in text or number > 1 else number
    if not 0 < share <= 1:
        raise RaylaunchError(f"{flag} is {text!r}. Give a share above 0 and up to 100%, such as 95%.")
    return share


def _planned(scenario: "Scenario", made: "Plan") -> "Scenario":
    """Where it has no receivers, it gets the plan's survey points, so that `run` takes it."""
    receivers = scenario.devices.get("rx")
    if receivers is not None:
        receivers = receivers.aimed(scenario.devices.get("tx", made.transmitters))
    return replace(
        scenario,
        map_options=scenario.map_options | {"cell_m": made.grid.cell_m, "threshold_dbm": made.threshold_dbm},
        devices={"tx": made.transmitters, "rx": made.survey_points if receivers is None else receivers},
    )
