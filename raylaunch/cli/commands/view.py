"""`raylaunch view`: a result, a map or a building in 3-D."""

import argparse
from pathlib import Path

from raylaunch.cli.options.scene import scene_options
from raylaunch.cli.options.view import add_view_arguments, options_from, picture_from
from raylaunch.cli.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = "write a .png, .jpg, .pdf, .svg, .glb, .gltf, .vtp or .vtk file (default: a window)"
    parser.add_argument("--to", "-o", "--output", metavar="FILE", help=kinds)
    parser.add_argument("--size", metavar="WIDTHxHEIGHT", help="in pixels (default: 1400x860)")
    parser.add_argument(
        "--plan",
        action="store_true",
        help="a true plan, as a .pdf or .svg always is; several files go side by side",
    )
    parser.add_argument("--title", metavar="TEXT", help="(default: the scene and the frequency)")
    parser.add_argument("--no-title", dest="title", action="store_const", const="", help="leave it off")
    add_view_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from raylaunch.view import show
    from raylaunch.view.content import panels
    from raylaunch.view.window import graphics

    if args.to:
        show.check_target(args.to, args.files)
    target, options = args.to or f"{Path(args.files[0]).stem}-view.png", options_from(args)
    if show.is_plan(options, target):
        show.save_plan(panels(*args.files, **scene_options(args)), options, target)
        say(f"Wrote {target}.")
        return
    picture = picture_from(args)
    if not args.to and graphics.can_open_window():
        show.open_window(picture)
        return
    show.save(picture, target)
    reason = "" if args.to else "There is no display for a window. "
    say(f"{reason}Wrote {target}. {picture.choice.words}." if picture.choice else f"{reason}Wrote {target}.")
