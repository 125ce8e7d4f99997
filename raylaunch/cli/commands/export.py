"""`raylaunch export`: a result or a map for spreadsheets, scripts, MATLAB and other simulators."""

import argparse
import io
import sys
from pathlib import Path
from typing import Any

from raylaunch.atomic import check_writable
from raylaunch.cli.terminal import counted, say
from raylaunch.errors import RaylaunchError

_SUFFIXES = (".csv", ".json", ".mat")
_FORMATS: tuple[str, ...] = ("deepmimo", "ns3")
_FORMATS_OF_FLAG = dict.fromkeys(("tail", "seed", "max_paths"), _FORMATS) | dict.fromkeys(
    ("walk", "duration"), ("ns3",)
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE.h5", help="what `raylaunch run` or `raylaunch map` wrote")
    parser.add_argument(
        "--to",
        "-o",
        "--output",
        metavar="FILE",
        help="a .csv, .json or .mat file (default: CSV on standard output), or with --format a folder",
    )
    rows = parser.add_mutually_exclusive_group()
    rows.add_argument(
        "--links", action="store_true", help="a row for each link (the default; .mat holds both)"
    )
    rows.add_argument("--paths", action="store_true", help="a row for each path")
    rows.add_argument(
        "--format", type=str.lower, choices=_FORMATS, help="a scenario folder for that simulator"
    )
    add = parser.add_argument_group("with --format").add_argument
    add("--tail", action="store_true", help="add a draw of the tail as further paths")
    add("--seed", metavar="N", help="of that draw (default 0)")
    add("--max-paths", metavar="N", help="keep the strongest paths of each link (default: all)")
    add("--walk", action="store_true", help="ns3: the receivers are one node's places, step by step")
    add("--duration", metavar="TIME", help="ns3: how long the trace lasts (default 10s)")


def run(args: argparse.Namespace) -> None:
    for name, formats in _FORMATS_OF_FLAG.items():
        if getattr(args, name) not in (None, False) and args.format not in formats:
            raise RaylaunchError(
                f"--{name.replace('_', '-')} goes only with --format {' or '.join(formats)}."
            )
    if args.format:
        _export_channels(args)
    else:
        _export_rows(args)


def _export_channels(args: argparse.Namespace) -> None:
    from raylaunch.analysis.tail_draw import draw_tail
    from raylaunch.formats import quantities
    from raylaunch.formats.exports.deepmimo import export_deepmimo
    from raylaunch.formats.exports.ns3 import export_ns3
    from raylaunch.results.files.result_file import load_result

    if args.to in (None, "-"):
        raise RaylaunchError(f"--format {args.format} writes a folder. Name it with --to.")
    if args.seed is not None and not args.tail:
        raise RaylaunchError("--seed is for a draw of the tail. Add --tail.")
    options: dict[str, Any] = {"walk": True} if args.walk else {}
    if args.max_paths is not None:
        options["max_paths"] = quantities.parse_count(args.max_paths, "--max-paths")
    if args.duration is not None:
        options["duration_s"] = quantities.parse_time_s(args.duration, "--duration")
    result, folder = load_result(args.file), Path(args.to).expanduser()
    if args.tail:
        result = draw_tail(result, quantities.parse_count(args.seed or 0, "--seed"))
    notes = (export_deepmimo if args.format == "deepmimo" else export_ns3)(result, folder, **options)
    say(f"Wrote {folder}: {counted(result.path_gain_db.size, 'link')}.")
    for note in notes:
        say(f"  {note}")
    if args.format == "deepmimo":
        parent, name = str(folder.resolve().parent), folder.resolve().name
        say(f"To open it: deepmimo.config.set('scenarios_folder', {parent!r}); deepmimo.load({name!r})")


def _export_rows(args: argparse.Namespace) -> None:
    from raylaunch.formats.exports import matlab
    from raylaunch.formats.exports import rows as export_rows
    from raylaunch.formats.tables.writer import write_csv, write_table
    from raylaunch.results.files import hdf5
    from raylaunch.results.files.coverage_file import load_coverage
    from raylaunch.results.files.result_file import load_result, path_blocks

    target = None if args.to in (None, "-") else Path(args.to).expanduser()
    if target:
        if target.suffix.lower() not in _SUFFIXES:
            raise RaylaunchError(
                f"{target}: cannot export this kind of file. End the name in .csv, .json or .mat, "
                "or give --format for a folder."
            )
        check_writable(target)
    mat_file = target if target and target.suffix.lower() == ".mat" else None

    if hdf5.file_kind(args.file) == hdf5.COVERAGE:
        if args.paths:
            raise RaylaunchError(
                f"{args.file}: a map keeps no paths. Use `raylaunch run` at the points you need."
            )
        grid = load_coverage(args.file)
        rows, contents = export_rows.cell_rows(grid), counted(grid.placement.size, "cell")
        if mat_file:
            matlab.write_coverage_mat(grid, mat_file)
    else:
        result = load_result(args.file, receivers=None if mat_file and not args.links else ())
        links = counted(result.path_gain_db.size, "link")
        paths = counted(int(result.links.path_count.sum(dtype=int)), "path")
        blocks = path_blocks(args.file, export_rows.BLOCK_ROWS)
        rows = export_rows.path_rows(result, blocks) if args.paths else export_rows.link_rows(result)
        contents = paths if args.paths else links
        if mat_file:
            matlab.write_result_mat(result, mat_file, with_paths=not args.links)
            contents = links if args.links else f"{links} and {paths}"
        elif not (args.paths or args.links):
            contents += f" (--paths gives the {paths})"

    if target is None:
        if isinstance(sys.stdout, io.TextIOWrapper):  # Windows would redirect it in a code page
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
        write_csv(sys.stdout, rows)
        return
    if not mat_file:
        write_table(target, rows)
    say(f"Wrote {target}: {contents}.")
