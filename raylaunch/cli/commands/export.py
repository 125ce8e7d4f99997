"""`raylaunch export`: a result or a map for spreadsheets, scripts and MATLAB."""

import argparse
import sys
from pathlib import Path

from raylaunch.atomic import check_writable
from raylaunch.cli.terminal import counted, say
from raylaunch.errors import RaylaunchError

_SUFFIXES = (".csv", ".json", ".mat")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE.h5", help="what `raylaunch run` or `raylaunch map` wrote")
    parser.add_argument(
        "--to",
        "-o",
        "--output",
        metavar="FILE",
        help="a .csv, .json or .mat file (default: CSV on standard output)",
    )
    rows = parser.add_mutually_exclusive_group()
    rows.add_argument(
        "--links", action="store_true", help="a row for each link (the default; .mat holds both)"
    )
    rows.add_argument("--paths", action="store_true", help="a row for each path")


def run(args: argparse.Namespace) -> None:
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
                f"{target}: cannot export this kind of file. End the name in .csv, .json or .mat."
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
        write_csv(sys.stdout, rows)
        return
    if not mat_file:
        write_table(target, rows)
    say(f"Wrote {target}: {contents}.")
