"""`raylaunch diff`: says and draws what changed between two maps or two runs."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from raylaunch.cli.options.outputs import check_outputs
from raylaunch.cli.terminal import counted, print_table, say
from raylaunch.errors import RaylaunchError

if TYPE_CHECKING:
    from raylaunch.analysis.difference import Difference

_MOST_ROWS = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("before", metavar="BEFORE.h5", help="a map or a result")
    add("after", metavar="AFTER.h5", help="another of the same kind")
    add(
        "-o",
        "--to",
        "--output",
        "--plot",
        default="diff.png",
        metavar="FILE",
        help="the picture (default: diff.png)",
    )
    add("--table", metavar="FILE.csv", help="also write every cell or link, as CSV or JSON")
    add("--threshold", default="-80dBm", metavar="POWER", help="that counts as covered (default: -80dBm)")
    add("--server", metavar="NAME", help="this transmitter alone (default: each cell's best, or every link)")
    add("--range", metavar="LOW,HIGH", help="fix the picture's scale, in dB, as in -10,10")


def run(args: argparse.Namespace) -> None:
    from raylaunch.analysis.difference import STANDARD_ERRORS, diff
    from raylaunch.formats.quantities import format_frequency, parse_power_dbm, parse_range
    from raylaunch.formats.tables.writer import write_table
    from raylaunch.view.plots.difference import plot_difference

    files, picture = (
        [Path(each).expanduser() for each in (args.before, args.after)],
        Path(args.to).expanduser(),
    )
    threshold_dbm = parse_power_dbm(args.threshold, "--threshold")
    limits = None if args.range is None else parse_range(args.range, "--range")
    check_outputs(files, [args.table], picture)
    before, after = map(_loaded, files)
    try:
        difference = diff(before, after, threshold_dbm, args.server)
    except RaylaunchError as error:
        raise RaylaunchError(f"{files[0]} and {files[1]}: {error}") from error
    for label, file, own, other in (("Before", files[0], before, after), ("After", files[1], after, before)):
        depth = f"depth {own.settings.max_depth}{' and the tail' * own.settings.tail}"
        say(f"{label}: {file}, {format_frequency(own.settings.frequency_hz)}, {depth}")
        for note in own.scene.notes:
            if own.scene.source == other.scene.source and note not in other.scene.notes:
                say(f"  {note}")
    say()
    if difference.links:
        _print_links(difference)
    _print_totals(difference, getattr(after, "cell_m", 0.0) ** 2)
    say(f"A change counts if it is over {STANDARD_ERRORS:g} standard errors of the two together.")
    plot_difference(difference, picture, limits)
    if args.table:
        write_table(args.table, _columns(difference))
    say(f"Wrote {' and '.join(str(each) for each in (picture, args.table) if each)}.")


def _loaded(path: Path) -> Any:
    from raylaunch.results.files import hdf5
    from raylaunch.results.files.coverage_file import load_coverage
    from raylaunch.results.files.result_file import load_result

    return load_coverage(path) if hdf5.file_kind(path) == hdf5.COVERAGE else load_result(path, receivers=())


def _print_links(difference: "Difference") -> None:
    import numpy as np

    change_db, is_changed = difference.change_db, difference.is_changed
    shown = np.sort(np.lexsort((-np.abs(change_db), ~is_changed))[:_MOST_ROWS])
    rows = [
        (
            *difference.links[at],
            *(
                f"{each[at]:.1f}".replace("-inf", "none")
                for each in (difference.before_dbm, difference.after_dbm)
            ),
            f"{change_db[at]:+.1f}" if is_changed[at] else "none",
            f"{difference.error_db[at]:.2f}",
        )
        for at in shown
    ]
    print_table(("tx", "rx", "before\ndBm", "after\ndBm", "change\ndB", "error\ndB"), rows, (0, 1))
    if len(shown) < len(change_db):
        say(f"These changed most, of {counted(len(change_db), 'link')}. --table writes them all.")
    say()


def _print_totals(difference: "Difference", cell_m2: float) -> None:
    import numpy as np

    change_db, is_changed, is_compared = difference.change_db, difference.is_changed, difference.is_compared
    rows = []
    for name, chosen in (
        ("stronger", is_changed & (change_db > 0)),
        ("weaker", is_changed & (change_db < 0)),
        ("no change", is_compared & ~is_changed),
        (f"gained at {difference.threshold_dbm:g} dBm", difference.is_gained),
        (f"lost at {difference.threshold_dbm:g} dBm", difference.is_lost),
    ):
        count, known_db = int(chosen.sum()), change_db[chosen & is_changed & np.isfinite(change_db)]
        amount = f"{count * cell_m2:,.1f}" if cell_m2 else f"{count:,}"
        median = f"{np.median(known_db):+.1f}" if len(known_db) else ""
        rows.append((name, amount, f"{100 * count / max(is_compared.sum(), 1):.1f}", median))
    print_table(("", "floor\nm2" if cell_m2 else "links", "share\n%", "median change\ndB"), rows)
    say()


def _columns(difference: "Difference") -> dict[str, Any]:
    import numpy as np

    chosen = difference.is_compared
    places: dict[str, Any] = dict(zip(("tx", "rx"), zip(*difference.links, strict=True), strict=False))
    if difference.x is not None and difference.y is not None:
        storey, row, column = np.nonzero(chosen)
        places = {"storey": storey + 1, "x_m": difference.x[column], "y_m": difference.y[row]}
    names = "before_dbm", "after_dbm", "change_db", "error_db", "is_changed", "is_gained", "is_lost"
    return places | {name: getattr(difference, name)[chosen] for name in names}
