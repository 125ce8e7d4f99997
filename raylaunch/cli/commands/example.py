"""`raylaunch example`: lists the bundled scenarios, or copies one out."""

import argparse
from pathlib import Path

from raylaunch.cli.terminal import as_typed, print_table, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="the scenario, or a folder of them (default: list them all)")
    parser.add_argument("folder", nargs="?", help="where to put it (default: here)")
    parser.add_argument("-o", "--output", "--to", metavar="FOLDER", help="the same as FOLDER after the name")
    parser.add_argument("--force", action="store_true", help="overwrite files of the same name that differ")


def run(args: argparse.Namespace) -> None:
    from raylaunch.formats.scenario import examples

    if args.name is None:
        rows = [(name, examples.summary(file)) for name, file in examples.bundled_scenarios().items()]
        print_table(("example", "what it is"), rows, left=(0, 1))
        say()
        say("To copy one here: raylaunch example office")
        return
    scenarios = examples.find_scenarios(args.name)
    copies = examples.copy_scenarios(
        scenarios, Path(args.output or args.folder or ".").expanduser(), args.force
    )
    say(f"Copied {', '.join(map(str, copies.values()))}.")
    say(f"Next: raylaunch run {as_typed(copies[scenarios[0]])}")
