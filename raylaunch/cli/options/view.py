"""The flags that say what a 3-D picture shows, shared by `view` and `report`."""

import argparse
from typing import TYPE_CHECKING, Any

from raylaunch.cli.options.scene import add_scene_arguments, print_scene_summary, scene_options
from raylaunch.errors import RaylaunchError

if TYPE_CHECKING:
    from raylaunch.view.options import ViewOptions
    from raylaunch.view.picture import Picture

_PASSED_ON = (
    "receiver",
    "transmitter",
    "color_by",
    "hide",
    "ceiling",
    "lobes",
    "launch",
    "labels",
    "true_scale",
)


def add_view_arguments(
    parser: argparse.ArgumentParser, files_help: str = "a result, a map, both, or a building's file"
) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help=files_help)
    add = parser.add_argument_group("the paths").add_argument
    add("--rx", dest="receiver", metavar="NAME", help="only this receiver's, and its delay profile")
    add("--tx", dest="transmitter", metavar="NAME", help="only this transmitter's")
    add("--min-power", metavar="POWER", help="leave out weaker paths, as in -90dBm")
    add("--max-order", metavar="N", help="leave out paths with more interactions")
    add(
        "--mechanisms",
        metavar="NAMES",
        help="of direct, transmitted, reflected, diffracted, with commas between",
    )
    add("--max-rays", metavar="N", help="the most paths to draw (default: 80, or 25 to one receiver)")
    add(
        "--color-by",
        metavar="direct|mechanism|power",
        help="direct rays blue and the others red (default), or by mechanism or by power",
    )
    add = parser.add_argument_group("the picture").add_argument
    add("--layer", metavar="NAME", help="of the map: power (default), sinr, best-server, ..., or none")
    add("--range", metavar="LOW,HIGH", help="fix the colour scale of the map, or else of the paths: -90,-40")
    add("--lobes", action="store_true", help="show the antennas' patterns")
    add("--launch", action="store_true", help="show where the launcher sent its rays")
    add("--hide", metavar="MATERIAL", action="append", help="leave out a material; may be repeated")
    add("--ceiling", action="store_true", help="cut nothing away")
    add("--cut-height", metavar="METRES", help="cut at this z (default: under the ceiling over the devices)")
    add("--opacity", metavar="0..1", help="of the walls (default: 0.55)")
    add("--no-labels", dest="labels", action="store_false", help="leave out the devices' names")
    add("--true-scale", action="store_true", help="do not shorten a long tunnel")
    add("--camera", metavar="AZIMUTH,ELEVATION", help="of the eye, in degrees; -90,90 looks from above")
    add("--zoom", metavar="FACTOR", help="above 1 is closer, to the device of --rx or --tx")
    add_scene_arguments(parser)


def picture_from(args: argparse.Namespace) -> "Picture":
    from raylaunch.view.content import Content
    from raylaunch.view.picture import Picture

    options = options_from(args)
    content = Content(*args.files, **scene_options(args))
    if not content.run:
        print_scene_summary(content.scene)
    if args.layer and options.layer and not content.grid:
        raise RaylaunchError("--layer needs a map. Name the file that `raylaunch map` wrote as well.")
    return Picture(content, options)


def options_from(args: argparse.Namespace) -> "ViewOptions":
    from raylaunch.formats import quantities
    from raylaunch.view.options import ViewOptions

    def number(text: str, flag: str) -> float:
        return quantities.parse_quantity(text, quantities.NUMBER, flag)

    def pair(text: str, flag: str, between: str, example: str, parse: Any) -> tuple[Any, ...]:
        if text.lower().count(between) != 1:
            raise RaylaunchError(f"{flag} is {text!r}. Give two numbers, as in {example}.")
        return tuple(parse(half, flag) for half in text.lower().split(between))

    readers: dict[str, tuple[str, Any]] = {
        "min_power": ("min_power_dbm", quantities.parse_power_dbm),
        "max_order": ("max_order", quantities.parse_count),
        "max_rays": ("max_rays", quantities.parse_count),
        "cut_height": ("cut_height_m", quantities.parse_length_m),
        "opacity": ("opacity", number),
        "range": ("limits", quantities.parse_range),
        "zoom": ("zoom", number),
        "mechanisms": ("mechanisms", lambda text, _: text.lower().replace(",", " ").split()),
        "layer": ("layer", lambda text, _: None if text.lower() == "none" else text),
        "camera": (
            "camera_deg",
            lambda text, flag: pair(text, flag, ",", "-60,45", quantities.parse_angle_deg),
        ),
        "size": ("size", lambda text, flag: pair(text, flag, "x", "1400x860", quantities.parse_count)),
    }
    options = {name: getattr(args, name) for name in _PASSED_ON if getattr(args, name) is not None}
    for name, (option, read) in readers.items():
        if getattr(args, name, None) is not None:
            options[option] = read(getattr(args, name), f"--{name.replace('_', '-')}")
    return ViewOptions(**options, title=args.title, plan=getattr(args, "plan", False))
