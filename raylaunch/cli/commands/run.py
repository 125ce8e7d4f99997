"""`raylaunch run`: traces the paths of a scenario, saves them and prints the links."""

import argparse

from raylaunch.cli.options.outputs import result_path
from raylaunch.cli.options.scale import add_scale_arguments, scale_options
from raylaunch.cli.options.scenario import add_scenario_arguments, print_setup, scenario_from
from raylaunch.cli.terminal import counted, progress_bar, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", "--to", metavar="FILE.h5", help="(default: run.h5)")
    parser.add_argument("--all", action="store_true", help="print every link, however many there are")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
    add_scenario_arguments(parser)
    add_scale_arguments(parser)


def run(args: argparse.Namespace) -> None:
    scenario, scale = scenario_from(args), scale_options(args)
    output = result_path(args.output or scenario.output or "run.h5", scenario.files)
    tx, rx, scene = scenario.tx, scenario.rx, scenario.scene
    if not args.quiet:
        print_setup(scenario, tx, rx)

    from raylaunch.cli.summaries.links import print_completeness, print_links
    from raylaunch.runs.long.to_file import simulate_to_file

    with progress_bar(args.quiet) as progress:
        result = simulate_to_file(
            output, scene, tx, rx, scenario.frequency_hz, progress=progress, **scale, **scenario.options
        )
    if args.quiet:
        return
    say()
    print_links(result, args.all)
    print_completeness(result)
    settings = result.settings
    say()
    if settings.backend_note:
        say(settings.backend_note)
    say(
        f"{counted(int(result.links.path_count.sum(dtype=int)), 'path')} to depth {settings.max_depth}"
        f"{', and the tail,' * settings.tail} in "
        f"{progress.time_words(result.elapsed_s)} "
        f"({settings.launcher}, {counted(result.rays_launched, 'ray')}, {settings.backend}). Wrote {output}."
    )
