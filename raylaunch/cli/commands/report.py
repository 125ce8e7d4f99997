"""`raylaunch report`: one offline HTML file of a result, a map or both."""

import argparse
from pathlib import Path

from raylaunch.cli.options.view import add_view_arguments, picture_from
from raylaunch.cli.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--to", "-o", "--output", metavar="FILE.html", help="(default: the first file's name, with .html)")
    add("--title", metavar="TEXT", help="the page's heading (default: the scene and the frequency)")
    add("--threshold", metavar="POWER", help="the mean power that counts as coverage (default: -80dBm)")
    add_view_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from raylaunch.formats.quantities import parse_power_dbm
    from raylaunch.view.report.document import check_report_path, save_report

    threshold_dbm = None if args.threshold is None else parse_power_dbm(args.threshold, "--threshold")
    target = Path(args.to or f"{Path(args.files[0]).stem}.html")
    check_report_path(target)
    save_report(picture_from(args), target, args.title, threshold_dbm)
    say(f"Wrote {target} ({max(target.stat().st_size / 1e6, 0.1):.1f} MB). Any browser opens it, offline.")
