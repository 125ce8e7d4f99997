"""What `raylaunch run` prints of a result."""

import numpy as np

from raylaunch.cli.terminal import counted, print_table, say
from raylaunch.physics.constants import SPEED_OF_LIGHT_M_S
from raylaunch.results.result import Result
from raylaunch.runs.notes import OPEN_ENDED_DB, WARNING_DB
from raylaunch.runs.simulate import counted_links

MOST_ROWS = 40
_ROWS_AT_EACH_END = 10


def fixed(value: float, digits: int = 1) -> str:
    """A dash where there is no value."""
    return f"{round(value, digits) + 0.0:.{digits}f}" if np.isfinite(value) else "-"


def _estimate(missing_db: float) -> str:
    if np.isposinf(missing_db):
        return "unknown"
    if missing_db > OPEN_ENDED_DB:
        return f">{OPEN_ENDED_DB:g}"
    return "<0.01" if missing_db < 0.01 else fixed(missing_db, 2)


def _doubts(result: Result) -> np.ndarray:
    """For each link whose error is large, what would mend most of it."""
    depth_db = result.links.missing_depth_db
    is_short = result.links.error_db > (result.settings.tolerance_db or WARNING_DB)
    is_short &= counted_links(result)
    words = np.array(["", "needs more depth", "needs more rays"], dtype=object)
    return words[is_short * (1 + (result.links.error_db > 2 * depth_db))]


def print_completeness(result: Result) -> None:
    """A line under the table, on what its `error` column comes to."""
    tolerance_db, short = result.settings.tolerance_db, int(_doubts(result).astype(bool).sum())
    if not result.links.is_reached.any():
        return
    if short:
        advice = "" if tolerance_db else f" --tolerance {WARNING_DB:g}dB refines the run."
        links = counted(result.path_gain_db.size, "link")
        say(f"{short:,} of {links} may be off by over {tolerance_db or WARNING_DB:g} dB.{advice}")
    elif tolerance_db:
        say(f"Every link with a path is within the tolerance of {tolerance_db:g} dB.")
    elif result.settings.tail:
        say(
            "'tail' is the share of the mean that is in no listed path. 'error' is the mean's standard error."
        )
    else:
        say("'error' estimates what more rays and more depth would add to the mean.")


def print_links(result: Result, prints_all: bool) -> None:
    """Of a long table, the first and last rows."""
    links, count = result.links, result.path_gain_db.size
    is_cut = count > MOST_ROWS and not prints_all
    shown = np.r_[:_ROWS_AT_EACH_END, count - _ROWS_AT_EACH_END : count] if is_cut else np.arange(count)
    tx, rx = np.divmod(shown, len(result.receivers))
    sent_dbm = result.transmitters.power_dbm[tx]
    distance_m = np.linalg.norm(
        result.transmitters.positions_m[tx] - result.receivers.positions_m[rx], axis=1
    )
    statuses = list(map(result.status, tx.tolist(), rx.tolist()))
    doubts = _doubts(result)[tx, rx]
    is_nulled = (links.path_count[tx, rx] > 0) & np.isneginf(links.mean_gain_db[tx, rx])
    is_near = distance_m < SPEED_OF_LIGHT_M_S / result.frequency_hz
    oddities = np.select(
        [is_near, is_nulled], ["within a wavelength", "crossed polarisations, or a null"], ""
    )
    columns = {
        "tx": [result.transmitters.names[at] for at in tx],
        "rx": [result.receivers.names[at] for at in rx],
        "distance\nm": [fixed(value, 2) for value in distance_m],
        "received\ndBm": list(map(fixed, sent_dbm + links.path_gain_db[tx, rx])),
        "mean\ndBm": list(map(fixed, sent_dbm + links.mean_gain_db[tx, rx])),
        "loss\ndB": list(map(fixed, -links.path_gain_db[tx, rx])),
        "paths": [f"{value:,}" for value in links.path_count[tx, rx]],
        "spread\nns": list(map(fixed, links.delay_spread_s[tx, rx] * 1e9)),
        "LOS": ["yes" if value else "no" for value in links.line_of_sight[tx, rx]],
        "tail\n%": [fixed(100 * share, 0) for share in links.tail_share[tx, rx]],
        "error\ndB": list(map(_estimate, links.error_db[tx, rx])),
        "note": [
            "; ".join(word for word in words if word not in ("", "ok"))
            for words in zip(statuses, oddities, doubts, strict=True)
        ],
    }
    if len(result.transmitters) == 1:
        del columns["tx"]
    if not result.settings.tail:
        del columns["tail\n%"]
    if not any(columns["note"]):
        del columns["note"]
    rows = list(zip(*columns.values(), strict=True))
    if is_cut:
        rows.insert(_ROWS_AT_EACH_END, ("...", *[""] * (len(columns) - 1)))
    print_table(
        list(columns), rows, [at for at, name in enumerate(columns) if name in ("tx", "rx", "LOS", "note")]
    )
    if is_cut:
        say(f"{2 * _ROWS_AT_EACH_END} of {count:,} links are shown; --all shows every one.")
    reached_dbm = (result.transmitters.power_dbm[:, None] + links.mean_gain_db)[links.is_reached]
    if is_cut and reached_dbm.size:
        low, median, high = map(fixed, np.percentile(reached_dbm, [0, 50, 100]))
        say(f"Mean power: lowest {low}, median {median}, highest {high} dBm.")
    if is_cut and reached_dbm.size < count:
        say(f"Links without a path: {count - reached_dbm.size:,}.")
