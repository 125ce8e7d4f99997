"""`raylaunch inspect`: says what a building's file holds, draws its plan and writes a first scenario."""

import argparse
import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from raylaunch.atomic import check_writable, replacing
from raylaunch.cli.options.outputs import check_outputs, is_among
from raylaunch.cli.options.scene import add_scene_arguments, scene_options
from raylaunch.cli.terminal import as_typed, say
from raylaunch.errors import RaylaunchError, RaylaunchWarning

if TYPE_CHECKING:
    from raylaunch.devices.devices import Devices
    from raylaunch.formats.scenario.scenario_file import Scenario

_FREQUENCY = "3.5GHz"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="FILE", help="a building, or a TOML scenario")
    add("-o", "--plan", "--output", metavar="FILE.png", help="the plan's picture (default: NAME-plan.png)")
    add("--scenario", metavar="FILE.toml", help="the starter scenario (default: NAME-starter.toml)")
    add("--force", action="store_true", help="overwrite a starter scenario that is there")
    add("--height", metavar="METRES", help="the z at which to cut the plan (default: 1.2 m over each floor)")
    add("--frequency", metavar="FREQUENCY", help=f"of the starter scenario (default: {_FREQUENCY})")
    for role, noun in (("tx", "transmitter"), ("rx", "receiver")):
        add(f"--{role}", action="append", metavar="X,Y,Z|FILE", help=f"a {noun} to check and to draw")
    add_scene_arguments(parser)


def _scenario(args: argparse.Namespace, file: Path, is_scenario: bool) -> "Scenario":
    from raylaunch.formats.quantities import parse_frequency_hz
    from raylaunch.formats.scenario.scenario_file import Overrides, build_scenario

    frequency = args.frequency or (None if is_scenario else _FREQUENCY)
    overrides = Overrides(
        settings={"frequency_hz": parse_frequency_hz(frequency, "--frequency")} if frequency else {},
        scene_file=None if is_scenario else file,
        scene_options=scene_options(args),
        places={role: [(f"--{role}", each) for each in getattr(args, role) or ()] for role in ("tx", "rx")},
    )
    return build_scenario(file if is_scenario else None, overrides)


def _entries(given: list[str] | None, devices: "Devices") -> list[dict[str, Any]]:
    """A table goes into the starter by its name, so that its names, antennas and powers count."""
    from raylaunch.formats.quantities import parse_point_m
    from raylaunch.formats.toml_file import path_from

    if not given:
        points_m = devices.positions_m.tolist()
        return [{"name": name, "position": at_m} for name, at_m in zip(devices.names, points_m, strict=True)]
    files = (path_from(each, Path(), "The table") for each in given)
    return [
        {"file": file} if file.exists() else {"position": list(parse_point_m(each))}
        for each, file in zip(given, files, strict=True)
    ]


def run(args: argparse.Namespace) -> None:
    from raylaunch.cli.summaries.building import print_building, print_placements
    from raylaunch.devices.devices import Devices
    from raylaunch.formats.buildings.load import load_building
    from raylaunch.formats.buildings.starter import starter_scenario
    from raylaunch.formats.quantities import parse_length_m
    from raylaunch.scene.storeys import find_levels, main_level, starter_positions_m
    from raylaunch.solver.placement import is_in_solid
    from raylaunch.view.plots.storey_plans import save_plans

    file = Path(args.input).expanduser()
    is_scenario = file.suffix.lower() == ".toml"
    scenario = _scenario(args, file, is_scenario)
    source = scenario.scene_source
    if is_scenario and args.scenario:
        raise RaylaunchError(f"{file} is a scenario already. Leave out --scenario, or name the building.")
    height_m = None if args.height is None else parse_length_m(args.height, "--height")
    plan = Path(args.plan or f"{file.stem}-plan.png").expanduser()
    starter = Path(args.scenario or f"{file.stem}-starter.toml").expanduser()
    check_outputs(scenario.files, (), plan)
    if not is_scenario:
        if starter.suffix.lower() != ".toml" or is_among(starter, scenario.files):
            raise RaylaunchError(f"{starter}: name a new file that ends in .toml for the scenario.")
        check_writable(starter)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*Guessed materials", RaylaunchWarning)  # the table has them
        building = load_building(source.file, **source.options)
    levels = find_levels(
        building.model.corners(), partial(is_in_solid, building.scene), building.model.storeys
    )
    print_building(building, levels)
    print_placements(building.scene, scenario.devices)
    tx_m, rx_m = starter_positions_m(main_level(levels))
    devices = dict(scenario.devices)
    if not is_scenario:
        for role, points_m in (("tx", tx_m[None]), ("rx", rx_m)):
            devices.setdefault(role, Devices.of(points_m, role))
    save_plans(plan, building.scene, levels, height_m, devices)
    say()
    labels = " To alter a wall, give its label there in a scenario's [[change]]."
    say(f"Wrote {plan}." + labels * bool(building.scene.walls))
    if is_scenario:
        return
    if starter.exists() and not args.force:
        say(f"Kept {starter}, which was there already. --force writes it anew.")
        return
    groups = {role: _entries(getattr(args, role), devices[role]) for role in ("tx", "rx")}
    map_height_m, frequency = float(devices["rx"].positions_m[0, 2]), args.frequency or _FREQUENCY
    text = starter_scenario(building, file, source.options, starter.parent, groups, map_height_m, frequency)
    with replacing(starter) as temporary:
        temporary.write_text(text, encoding="utf-8")
    say(f"Wrote {starter}, with the devices in that picture. Next: raylaunch run {as_typed(starter)}")
