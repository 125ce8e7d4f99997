"""The flags that say how to read a building, shared by every command that reads one."""

import argparse
from typing import TYPE_CHECKING, Any

from raylaunch.cli.terminal import say

if TYPE_CHECKING:
    from raylaunch.scene.scene import Scene

# Each flag's destination is also `load_scene`'s keyword and a scenario's key.
SCENE_OPTIONS = ("units", "up", "materials", "close", "strict", "walls", "layers", "wall_height", "storey")


def add_scene_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the building").add_argument
    add(
        "--units",
        metavar="UNIT",
        help="of the file: m, cm, mm, in, ft, or metres a unit (default: worked out); "
        "of SVG and PDF also a known length such as width=24m, or a scale such as 1:100",
    )
    add("--up", metavar="AXIS", help="the file's upward axis: z or y (default: worked out)")
    add(
        "--materials",
        metavar="FILE",
        action="append",
        help="a TOML file of materials, or PATTERN=MATERIAL such as 'Wall*=brick'; may be repeated",
    )
    add("--close", action="store_true", default=None, help="add a missing floor or ceiling, in concrete")
    add("--strict", action="store_true", default=None, help="refuse to guess a material")
    add(
        "--walls",
        metavar="auto|sheets|solids",
        help="sheets: every face is a whole wall; solids: empty closed masonry is solid at any width",
    )
    add(
        "--layers",
        metavar="NAMES",
        action="append",
        help="of a plan: the layers that hold walls, with commas between; * matches any text; "
        "in SVG and PDF also a colour, or a line width such as width>=0.5",
    )
    add("--wall-height", metavar="METRES", help="of a plan, or of a table's walls that give none")
    add(
        "--storey",
        metavar="NAME",
        help="keep one storey of a model, by name or number from 1; or of a saved map; or a PDF's page",
    )


def scene_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keywords of `load_scene`."""
    return {name: getattr(args, name) for name in SCENE_OPTIONS if getattr(args, name) is not None}


def print_scene_summary(scene: "Scene") -> None:
    """The size, and what was chosen or mended while loading. The guesses were given as warnings."""
    from raylaunch.formats.buildings.load import WARNED

    size = " x ".join(f"{extent_m:.4g}" for extent_m in scene.bounds_m[1] - scene.bounds_m[0])
    say(f"{scene.source or 'Scene'}: {size} m, {scene.triangle_count:,} triangles")
    for note in scene.notes:
        if not note.startswith(WARNED):
            say(f"  {note}")
    if scene.repairs:
        say("  Repairs: " + "; ".join(f"{what} ({count:,})" for what, count in scene.repairs.items()) + ".")
