"""`raylaunch view`: a result, a map or a building in 3-D."""

import argparse
from pathlib import Path

from raylaunch.cli.options.view import add_view_arguments, picture_from
from raylaunch.cli.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = "write a .png, .jpg, .glb, .gltf, .vtp or .vtk file (default: a window)"
    parser.add_argument("--to", "-o", "--output", metavar="FILE", help=kinds)
    parser.add_argument("--size", metavar="WIDTHxHEIGHT", help="in pixels (default: 1400x860)")
    add_view_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from raylaunch.view import show
    from raylaunch.view.window import graphics

    if args.to:
        show.check_target(args.to, args.files)
    picture = picture_from(args)
    if not args.to and graphics.can_open_window():
        show.open_window(picture)
        return
    target = args.to or f"{Path(args.files[0]).stem}-view.png"
    show.save(picture, target)
    reason = "" if args.to else "There is no display for a window. "
    say(f"{reason}Wrote {target}. {picture.choice.words}." if picture.choice else f"{reason}Wrote {target}.")
