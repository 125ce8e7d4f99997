"""`raylaunch report`: one offline HTML file of a result, a map, both, or a scenario."""

import argparse
from pathlib import Path
from typing import Any

from raylaunch.cli.options.scene import scene_options
from raylaunch.cli.options.view import add_view_arguments, picture_from
from raylaunch.cli.terminal import progress_bar, say
from raylaunch.errors import RaylaunchError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--to", "-o", "--output", metavar="FILE.html", help="(default: the first file's name, with .html)")
    add("--title", metavar="TEXT", help="the page's heading (default: the scene and the frequency)")
    add("--threshold", metavar="POWER", help="the mean power that counts as coverage (default: -80dBm)")
    add_view_arguments(parser, "a result, a map, both, a building, or a scenario to compute")


def run(args: argparse.Namespace) -> None:
    from raylaunch.formats.quantities import parse_power_dbm
    from raylaunch.view.report.document import check_report_path, save_report

    threshold_dbm = None if args.threshold is None else parse_power_dbm(args.threshold, "--threshold")
    target = Path(args.to or f"{Path(args.files[0]).stem}.html")
    check_report_path(target)
    if Path(args.files[0]).suffix.lower() == ".toml":
        args.files, own_dbm = _computed(args)
        threshold_dbm = own_dbm if threshold_dbm is None else threshold_dbm
    save_report(picture_from(args), target, args.title, threshold_dbm)
    say(f"Wrote {target} ({max(target.stat().st_size / 1e6, 0.1):.1f} MB). Any browser opens it, offline.")


def _computed(args: argparse.Namespace) -> tuple[list[Any], float | None]:
    """A scenario's links and its map, as far as it has receivers and a building, and its threshold."""
    from raylaunch.formats.scenario.scenario_file import load_scenario

    if len(args.files) > 1 or scene_options(args):
        raise RaylaunchError(
            f"{args.files[0]}: a scenario says it all. Leave out other files and the building's flags."
        )
    scenario = load_scenario(Path(args.files[0]).expanduser())
    steps: list[Any] = [scenario.simulate] * ("rx" in scenario.devices or scenario.scene is None)
    steps += [scenario.coverage] * (scenario.scene is not None)
    with progress_bar() as progress:
        return [step(progress=progress) for step in steps], scenario.map_options.get("threshold_dbm")
