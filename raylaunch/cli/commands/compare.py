"""`raylaunch compare`: the launchers side by side, as a table and a plot."""

import argparse
import re
from typing import TYPE_CHECKING, Any

from raylaunch.cli.options.outputs import check_outputs
from raylaunch.cli.options.scenario import add_scenario_arguments, print_setup, scenario_from
from raylaunch.cli.terminal import print_table, progress_bar, say
from raylaunch.formats.scenario.keys import SETTING_KEYS

if TYPE_CHECKING:
    from raylaunch.runs.comparison import LauncherComparison, LauncherScore

_OWN_SETTINGS = ("launcher", "rays", "tolerance_db")  # a tolerance would give each launcher its own depth


def _launchers(text: str) -> list[str]:
    parse = next(key.parse for key in SETTING_KEYS if key.name == "launcher")
    return [parse(name, "--launchers") for name in text.split(",")]


def _counts(text: str) -> list[int]:
    from raylaunch.formats.quantities import parse_count

    if text.strip().casefold() in ("auto", "none", "off"):
        return []
    return [parse_count(each, "--rays") for each in re.split(r",(?!0\d\d\b)", text)]  # 20,000 is one count


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--launchers",
        type=_launchers,
        metavar="NAMES",
        help="with commas between (default: sbr,probable-zone, and exhaustive where the scene is small)",
    )
    add(
        "--rays",
        dest="counts",
        type=_counts,
        metavar="N,N,...",
        help="sbr's counts and probable-zone's budgets (default: 300 to 300k); one count plots each link",
    )
    add("--no-title", dest="title", action="store_false", help="leave the plot's title off")
    add(
        "-o",
        "--output",
        "--plot",
        default="compare.png",
        metavar="FILE",
        help="the plot (default: compare.png)",
    )
    add("--no-plot", action="store_true", help="print the table alone")
    add("--to", metavar="FILE", help="also write the table, as .csv or .json")
    add_scenario_arguments(parser, without=_OWN_SETTINGS)


def run(args: argparse.Namespace) -> None:
    from raylaunch.formats.tables.writer import write_table
    from raylaunch.runs.comparison import SWEEP, compare_launchers

    scenario, plot = scenario_from(args), None if args.no_plot else args.output
    check_outputs(scenario.files, [args.to], plot)
    tx, rx = scenario.tx, scenario.rx
    print_setup(scenario, tx, rx)
    options = {name: value for name, value in scenario.options.items() if name not in _OWN_SETTINGS}
    if scenario.options.get("tolerance_db"):
        say("The scenario's tolerance is left out, so that all the launchers go to one depth.")
    counts = args.counts or {*SWEEP, scenario.options.get("rays") or SWEEP[0]}
    if len(counts) > 1 and "max_diffractions" not in options:
        say("Diffraction is left out, since it has rays of its own. --max-diffractions 1 adds it.")
    with progress_bar() as progress:
        comparison = compare_launchers(
            scenario.scene,
            tx,
            rx,
            scenario.frequency_hz,
            args.launchers,
            progress,
            rays=list(counts),
            **options,
        )
    rows = [_row(score) for score in comparison.scores]
    say()
    _print(comparison, rows)
    if args.to:
        write_table(args.to, {name: [row[name] for row in rows] for name in rows[0]})
    if plot:
        from raylaunch.view.plots.launchers import plot_launchers

        plot_launchers(comparison, plot, args.title)
    if plot or args.to:
        say(f"Wrote {' and '.join(filter(None, (args.to, plot)))}.")


def _row(score: "LauncherScore") -> dict[str, Any]:
    import numpy as np

    errors_db = score.absolute_errors_db
    return {
        "launcher": score.launcher,
        "rays_launched": score.rays_launched,
        "rays_received": int(score.rays_received.sum()),
        "paths": int(score.path_count.sum(dtype=int)),
        "recall_percent": 100 * score.recall,
        "mean_error_db": float(errors_db.mean()) if errors_db.size else np.nan,
        "worst_error_db": float(errors_db.max()) if errors_db.size else np.nan,
        "links_missed": int(np.isneginf(score.error_db).sum()),
        "time_s": score.elapsed_s,
        "rays_asked": score.rays or 0,
    }


def _print(comparison: "LauncherComparison", rows: list[dict[str, Any]]) -> None:
    from raylaunch.cli.summaries.links import fixed
    from raylaunch.runs.comparison import STRONG_RANGE_DB

    columns = {
        "launcher": [row["launcher"] for row in rows],
        "rays\nasked": [f"{row['rays_asked']:,}" for row in rows],
        "rays\nlaunched": [f"{row['rays_launched']:,}" for row in rows],
        "rays\nreceived": [f"{row['rays_received']:,}" for row in rows],
        "paths": [f"{row['paths']:,}" for row in rows],
        "recall\n%": [fixed(row["recall_percent"], 2) for row in rows],
        "mean error\ndB": [fixed(row["mean_error_db"], 3) for row in rows],
        "worst error\ndB": [fixed(row["worst_error_db"], 3) for row in rows],
        "links\nmissed": [f"{row['links_missed']:,}" for row in rows],
        "time\ns": [fixed(row["time_s"], 3) for row in rows],
    }
    if not any(row["links_missed"] for row in rows):
        del columns["links\nmissed"]
    print_table(list(columns), zip(*columns.values(), strict=True))
    say()
    say(f"The reference is {comparison.reference_words}: {len(comparison.reference.paths):,} paths.")
    say(f"Recall is the share found of those within {STRONG_RANGE_DB:g} dB of their link's strongest.")
    say("Errors are in the received power.")
