"""`raylaunch map`: computes a coverage map, saves it and draws it."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from raylaunch.cli.options.outputs import check_outputs, is_hdf5_name, is_picture_name, result_path
from raylaunch.cli.options.scale import add_scale_arguments, scale_options
from raylaunch.cli.options.scenario import add_keys, add_scenario_arguments, print_setup, scenario_from
from raylaunch.cli.terminal import counted, progress_bar, say, seconds
from raylaunch.errors import RaylaunchError, warn
from raylaunch.formats.scenario.keys import MAP_KEYS, SETTING_KEYS

if TYPE_CHECKING:
    from raylaunch.results.coverage import Coverage

_ROOM_HEIGHT_M = 2.0  # a lower scene is open ground, which may well be mapped from above
_Made = tuple["Coverage", float | None, Path | None, Path | None, str]  # threshold, file, picture, time taken


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", "--to", metavar="FILE.h5", help="(default: map.h5)")
    picture = parser.add_mutually_exclusive_group().add_argument
    picture(
        "--picture",
        "--plot",
        metavar="FILE",
        help="a .png, .svg or .pdf (default: the output's name as .png)",
    )
    picture("--no-picture", action="store_true", help="write only the HDF5 file")
    add(
        "--show",
        "--layer",
        default="power",
        metavar="LAYER",
        help="what to draw: power (default), coherent-power, mean-gain, path-gain, best-server, sinr, "
        "delay-spread, line-of-sight, tail or error",
    )
    add("--server", metavar="NAME", help="draw this transmitter alone (default: each cell's best)")
    add("--range", metavar="LOW,HIGH", help="fix the colour scale, in the layer's unit, as in -90,-40")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    add_keys(parser, "the map", MAP_KEYS)
    add_scenario_arguments(
        parser, roles=("tx",), file_help="a TOML scenario, a building, or a saved map to draw again"
    )
    add_scale_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from raylaunch.cli.summaries.coverage import print_map_summary
    from raylaunch.formats.quantities import parse_range
    from raylaunch.view.layers import DEFAULT_THRESHOLD_DBM, layer_name

    if layer_name(args.show) in ("best-server", "sinr") and args.server is not None:
        raise RaylaunchError(f"{args.show} compares all the transmitters. Leave out --server.")
    limits = None if args.range is None else parse_range(args.range, "--range")
    make = _loaded if args.input and is_hdf5_name(args.input) else _computed
    grid, threshold_dbm, output, picture, took = make(args)
    if picture:
        from raylaunch.view.plots.coverage import plot_coverage

        server = None if args.server is None else grid.transmitters.index_of(args.server)
        plot_coverage(grid, picture, args.show, threshold_dbm, server, limits)
    if args.quiet:
        return
    for storey in grid.storeys:
        say()
        if grid.upper_storeys:
            say(f"At z = {storey.height_m:g} m:")
        print_map_summary(storey, DEFAULT_THRESHOLD_DBM if threshold_dbm is None else threshold_dbm)
    say()
    settings, written = grid.settings, " and ".join(str(path) for path in (output, picture) if path)
    heights = ", ".join(f"{storey.height_m:g}" for storey in grid.storeys)
    if settings.backend_note:
        say(settings.backend_note)
    say(
        f"{len(grid.x):,} x {len(grid.y):,} cells of {grid.cell_m:g} m at z = {heights} m, to depth "
        f"{settings.max_depth}{' and with the tail' * settings.tail} in {took} "
        f"({settings.launcher}, {counted(grid.rays_launched, 'ray')}, {settings.backend})."
        + (f" Wrote {written}." if written else "")
    )


def _picture(args: argparse.Namespace, beside: Path) -> Path | None:
    return None if args.no_picture else Path(args.picture or beside.with_suffix(".png")).expanduser()


def _computed(args: argparse.Namespace) -> _Made:
    from raylaunch.runs.long.to_file import coverage_to_file

    scenario, scale = scenario_from(args), scale_options(args)
    output = Path(args.output or "map.h5")
    if is_picture_name(output):
        raise RaylaunchError(f"{output}: -o names the HDF5 file. Name the picture with --picture.")
    output = result_path(output, scenario.files)
    picture = _picture(args, output)
    check_outputs(scenario.files, (), picture)
    tx, scene = scenario.tx, scenario.building
    if args.server is not None:
        tx.index_of(args.server)
    if not args.quiet:
        print_setup(scenario, tx)
    height_m, (low_m, high_m) = scenario.map_options.get("height_m", 1.2), scene.bounds_m[:, 2]
    grid_options = scenario.grid_options
    if vars(args).get("storeys") and "height_m" not in args:
        grid_options.pop("height", None)  # the scenario's is a z
    if not grid_options.get("storeys") and (height_m < low_m or height_m > high_m >= low_m + _ROOM_HEIGHT_M):
        warn(
            f"The map lies at z = {height_m:g} m, but the building reaches from z = {low_m:.4g} to "
            f"{high_m:.4g} m. --height is a z, unless you add --storeys all."
        )
    cell_m, size_m = scenario.map_options.get("cell_m", 0), max((scene.bounds_m[1] - scene.bounds_m[0])[:2])
    if cell_m > size_m:
        warn(f"A cell of {cell_m:g} m is wider than the building. For millimetres, write {cell_m:g}mm.")
    with progress_bar(args.quiet) as progress:
        options = scenario.options | grid_options | scale
        grid = coverage_to_file(
            output, scene, scenario.map_tx, scenario.frequency_hz, progress=progress, **options
        )
    return (
        grid,
        scenario.map_options.get("threshold_dbm"),
        output,
        picture,
        progress.time_words(grid.elapsed_s),
    )


def _loaded(args: argparse.Namespace) -> _Made:
    from raylaunch.results.files.coverage_file import load_coverage

    source, given = Path(args.input).expanduser(), vars(args)
    if args.output and is_picture_name(args.output) and not args.picture:
        args.picture, args.output = args.output, None
    drawing = ("input", "picture", "no_picture", "show", "server", "range", "quiet", "threshold_dbm")
    flags = {key.name: key.short_name for key in (*SETTING_KEYS, *MAP_KEYS)} | {"tx_places": "tx"}
    for name, value in given.items():
        if name not in drawing and (name in flags.keys() - {"tx_places"} or value):
            flag = flags.get(name, name).replace("_", "-")
            raise RaylaunchError(
                f"{source}: this map is computed already, so --{flag} cannot change it. "
                "Name its scenario or building instead."
            )
    picture = _picture(args, source)
    check_outputs([source], (), picture)
    grid = load_coverage(source)
    return grid, given.get("threshold_dbm"), None, picture, seconds(grid.elapsed_s)
