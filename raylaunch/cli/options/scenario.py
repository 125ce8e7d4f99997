"""A scenario from the command line: a scenario file or a building, and flags that take their place."""

import argparse
import re
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from raylaunch.cli.options.outputs import is_hdf5_name
from raylaunch.cli.options.scene import add_scene_arguments, print_scene_summary, scene_options
from raylaunch.cli.terminal import counted, say
from raylaunch.errors import RaylaunchError
from raylaunch.formats.scenario.keys import MAP_KEYS, SETTING_KEYS, Key

if TYPE_CHECKING:
    from raylaunch.devices.devices import Devices
    from raylaunch.formats.scenario.scenario_file import Scenario

_DEVICE_FLAGS = {
    "antenna": ("SPEC", "such as dipole, horn:21.1dBi,18,18 or a pattern file (default isotropic)"),
    "aim": ("POINT|NAME", "turn the antennas towards a point or a device"),
    "azimuth": ("DEG", "of the boresight, from +x towards +y"),
    "tilt": ("DEG", "of the boresight; positive is down"),
    "roll": ("DEG", "about the boresight"),
    "polarization": ("POL", "of this end alone"),
    "cable_loss": ("DB", "between the radio and the antenna"),
}


def add_scenario_arguments(
    parser: argparse.ArgumentParser,
    roles: Iterable[str] = ("tx", "rx"),
    without: Iterable[str] = (),
    file_help: str = "a TOML scenario, or a building (default: free space)",
) -> None:
    """`without` names the settings that the command chooses itself."""
    parser.usage = "%(prog)s [FILE] [flags]"
    parser.add_argument("input", nargs="?", metavar="FILE", help=file_help)
    for role in roles:
        _add_device_arguments(parser, role)
    add_keys(parser, "the radio and the search", [key for key in SETTING_KEYS if key.name not in without])
    add_scene_arguments(parser)


def _add_device_arguments(parser: argparse.ArgumentParser, role: str) -> None:
    add = parser.add_argument_group("transmitters" if role == "tx" else "receivers").add_argument
    add(
        f"--{role}",
        action=_Places,
        dest=f"{role}_places",
        metavar="X,Y,Z|FILE",
        help="a point in metres, or a CSV or xlsx table of them; may be repeated",
    )
    add(
        f"--{role}-line",
        nargs=3,
        action=_Places,
        dest=f"{role}_places",
        metavar=("START", "END", "COUNT|STEP"),
        help="points along a line: a count such as 50, or a step with its unit such as 0.5m",
    )
    if role == "rx":
        add(
            "--rx-route",
            nargs=3,
            action=_Places,
            dest="rx_places",
            metavar=("X,Y,Z:X,Y,Z...", "SPEED", "STEP"),
            help="one receiver that follows waypoints, at a speed such as 1.4m/s, traced every STEP metres",
        )
    add(f"--{role}-height", metavar="METRES", help="z for all the rows of a table")
    for name, (metavar, words) in _DEVICE_FLAGS.items():
        add(f"--{role}-{name.replace('_', '-')}", metavar=metavar, help=words)


class _Places(argparse.Action):
    """Keeps points, tables and lines in the order in which they were typed."""

    def __call__(self, parser: Any, args: argparse.Namespace, values: Any, flag: str | None = None) -> None:
        places = getattr(args, self.dest) or []
        if flag == "--rx-route":
            values = {"route": dict(zip(("waypoints", "speed", "step"), values, strict=True))}
        elif self.nargs == 3:
            start, end, spacing = values
            is_step = re.search(r"(m|in|ft)\s*$", spacing) is not None
            if not is_step and re.fullmatch(r"\d*[.,]\d+", spacing):
                raise RaylaunchError(f"{flag}: give a whole count, or a step with its unit: {spacing}m.")
            values = {"line": {"start": start, "end": end, "step" if is_step else "count": spacing}}
        setattr(args, self.dest, [*places, (flag, values)])


def add_keys(parser: argparse.ArgumentParser, title: str, keys: Iterable[Key]) -> None:
    group = parser.add_argument_group(title)
    for key in keys:
        flag, *others = (f"--{spelling.replace('_', '-')}" for spelling in key.spellings)
        common: dict[str, Any] = {"dest": key.name, "default": argparse.SUPPRESS}
        if key.metavar is None:
            group.add_argument(flag, action=argparse.BooleanOptionalAction, help=key.help, **common)
            continue
        group.add_argument(
            *["-f"] * (key.name == "frequency_hz"),
            flag,
            type=partial(key.parse, what=flag),
            metavar=key.metavar,
            help=key.help,
            **common,
        )
        for other in others:
            group.add_argument(other, type=partial(key.parse, what=other), help=argparse.SUPPRESS, **common)


def scenario_from(args: argparse.Namespace) -> "Scenario":
    from raylaunch.formats.scenario.scenario_file import Overrides, build_scenario

    given = vars(args)
    file = None if args.input is None else Path(args.input).expanduser()
    is_scenario = file is not None and file.suffix.lower() == ".toml"
    if file is not None and is_hdf5_name(file):
        raise RaylaunchError(f"{file}: this is a result. Name a scenario or a building.")
    overrides = Overrides(
        settings={key.name: given[key.name] for key in SETTING_KEYS if key.name in given},
        map_options={key.name: given[key.name] for key in MAP_KEYS if key.name in given},
        scene_file=None if is_scenario else file,
        scene_options=scene_options(args),
        places={role: given.get(f"{role}_places") or () for role in ("tx", "rx")},
        heights={role: height for role in ("tx", "rx") if (height := given.get(f"{role}_height"))},
        device_options={
            role: {
                name: value for name in _DEVICE_FLAGS if (value := given.get(f"{role}_{name}")) is not None
            }
            for role in ("tx", "rx")
        },
    )
    return build_scenario(file if is_scenario else None, overrides)


def print_setup(scenario: "Scenario", *ends: "Devices") -> None:
    """Load the scene, and say what is about to be traced."""
    from raylaunch.formats.quantities import format_frequency
    from raylaunch.formats.scenario.device_groups import ROLE_NOUNS

    if scenario.scene is None:
        say("No building is named, so this is free space.")
    else:
        print_scene_summary(scenario.scene)
    counts = [counted(len(devices), ROLE_NOUNS[devices.role]) for devices in ends]
    say(", ".join([format_frequency(scenario.frequency_hz), *counts]))
