"""`raylaunch papers`: traces the papers' set-ups, redraws their curves and prints both sets of numbers."""

import argparse
from functools import partial
from importlib import import_module
from pathlib import Path

from raylaunch.cli.terminal import print_table, progress_bar, say
from raylaunch.errors import RaylaunchError
from raylaunch.formats.text import suggestion
from raylaunch.papers import PAPERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="PAPER", help=f"{', '.join(PAPERS)} (default: all)")
    parser.add_argument(
        "-o", "--output", default=".", metavar="FOLDER", help="for the pictures (default: here)"
    )


def run(args: argparse.Namespace) -> None:
    from raylaunch.papers.comparison import trace_setup
    from raylaunch.view.plots.figures import check_figure_path, save_figure

    names = [name.casefold() for name in args.names] or list(PAPERS)
    for name in (name for name in names if name not in PAPERS):
        raise RaylaunchError(
            f"There is no paper {name!r}.{suggestion(name, PAPERS)} Choose from: {', '.join(PAPERS)}."
        )
    folder = Path(args.output).expanduser()
    if folder.exists() and not folder.is_dir():
        raise RaylaunchError(f"{folder}: this is a file. Give -o a folder for the pictures.")
    folder.mkdir(parents=True, exist_ok=True)
    pictures = {name: folder / f"{name}.png" for name in names}
    for picture in pictures.values():
        check_figure_path(picture)
    for name, picture in pictures.items():
        with progress_bar() as progress:
            figure, rows = import_module(f"raylaunch.papers.{name}").compare(
                partial(trace_setup, progress=progress)
            )
        figure.suptitle(f"After {PAPERS[name]}")
        save_figure(figure, picture)
        say(PAPERS[name])
        print_table(
            ("quantity", "raylaunch", "paper"),
            [(row.quantity, row.ours_text, row.paper) for row in rows],
            (0, 1, 2),
        )
        say(f"Wrote {picture}.")
        say()
    say("`raylaunch example papers` copies the scenarios out, to change and run.")
