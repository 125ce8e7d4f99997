"""The tables of `raylaunch analyze`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from raylaunch.analysis.statistics import ChannelStatistics, fit_erlang
from raylaunch.cli.terminal import counted, print_table, say
from raylaunch.results.result import Result

_LISTED_LINKS = 30
# Each column's words, the factor to their unit, its decimals, and its header in the list of links.
_QUANTITIES = {
    "path_gain_db": ("gain, coherent sum (dB)", 1, 2, "gain\ndB"),
    "mean_gain_db": ("gain, power sum (dB)", 1, 2, ""),
    "tail_gain_db": ("gain of the tail alone (dB)", 1, 2, ""),
    "error_db": ("error of the power sum (dB)", 1, 2, ""),
    "path_count": ("paths", 1, 0, "paths"),
    "first_delay_s": ("first delay (ns)", 1e9, 2, ""),
    "mean_excess_delay_s": ("mean excess delay (ns)", 1e9, 2, ""),
    "delay_spread_s": ("RMS delay spread (ns)", 1e9, 2, "spread\nns"),
    "coherence_bandwidth_hz": ("coherence bandwidth at {correlation:g} (MHz)", 1e-6, 1, "coherence\nMHz"),
    "departure_azimuth_spread_deg": ("departure spread, azimuth (deg)", 1, 1, ""),
    "departure_elevation_spread_deg": ("departure spread, elevation (deg)", 1, 1, ""),
    "arrival_azimuth_spread_deg": ("arrival spread, azimuth (deg)", 1, 1, ""),
    "arrival_elevation_spread_deg": ("arrival spread, elevation (deg)", 1, 1, ""),
    "k_factor_db": ("Ricean K (dB)", 1, 1, "K\ndB"),
    "xpd_db": ("XPD (dB)", 1, 1, "XPD\ndB"),
    "strongest_share": ("power in the strongest {strongest} rays (%)", 100, 1, ""),
    "cluster_count": ("time clusters", 1, 0, "clusters"),
    "mean_doppler_hz": ("mean Doppler shift (Hz)", 1, 1, ""),
    "doppler_spread_hz": ("RMS Doppler spread (Hz)", 1, 1, ""),
    "best_beam": ("best beam", 1, 0, "best\nbeam"),
}


def link_columns(
    result: Result,
    statistics: ChannelStatistics,
    chosen: tuple[np.ndarray, ...],
    best_beam: np.ndarray | None,
) -> dict[str, Any]:
    """A row for each chosen link."""
    tx, rx = (index.ravel().tolist() for index in np.broadcast_arrays(*chosen))
    layers = {
        "distance_m": result.distance_m,
        **{
            name: getattr(result.links, name)
            for name in (
                "line_of_sight",
                "path_gain_db",
                "mean_gain_db",
                "tail_gain_db",
                "error_db",
                "path_count",
            )
        },
        **vars(statistics),
        **({} if best_beam is None else {"best_beam": best_beam}),
    }
    return {
        "transmitter": [result.transmitters.names[at] for at in tx],
        "receiver": [result.receivers.names[at] for at in rx],
        **{name: layer[chosen].ravel() for name, layer in layers.items()},
        "status": list(map(result.status, tx, rx)),
    }


def _shown(name: str, value: float) -> str:
    _, factor, decimals, _ = _QUANTITIES[name]
    return "-" if math.isnan(value) else f"{round(float(value) * factor, decimals) + 0.0:.{decimals}f}"


def _wanted(columns: Mapping[str, Any]) -> list[str]:
    is_moving = any(np.nan_to_num(values).any() for name, values in columns.items() if "doppler" in name)
    unwanted = {name for name in columns if "doppler" in name and not is_moving}
    unwanted |= set() if np.isfinite(columns["tail_gain_db"]).any() else {"tail_gain_db"}
    return [name for name in _QUANTITIES if name in columns.keys() - unwanted]


def print_link(columns: Mapping[str, Any], options: Mapping[str, Any]) -> None:
    rows = [
        (_QUANTITIES[name][0].format(**options), _shown(name, columns[name][0])) for name in _wanted(columns)
    ]
    print_table(("statistic", "value"), rows)


def print_links(columns: Mapping[str, Any], options: Mapping[str, Any]) -> None:
    """The links one by one, if they are few, and the spread of each statistic over them."""
    links, has_path = (
        len(columns["receiver"]),
        (columns["path_count"] > 0) | np.isfinite(columns["mean_gain_db"]),
    )
    if links <= _LISTED_LINKS:
        names = [name for name in _wanted(columns) if _QUANTITIES[name][3]]
        rows = [
            [columns["transmitter"][row], columns["receiver"][row]]
            + [_shown(name, columns[name][row]) for name in names]
            + ["" if columns["status"][row] == "ok" else columns["status"][row]]
            for row in range(links)
        ]
        print_table(
            ["from", "to", *(_QUANTITIES[name][3] for name in names), ""], rows, left=(0, 1, len(names) + 2)
        )
        say()
    say(f"{has_path.sum():,} of {counted(links, 'link')} have a path.")
    if not has_path.any():
        return
    rows = []
    for name in (name for name in _wanted(columns) if name != "best_beam"):
        values = columns[name][has_path].astype(float)
        values = values[~np.isnan(values)]
        # Each is one link's own value, since no mean of an infinite one would mean anything.
        picks = np.quantile(values, (0.1, 0.5, 0.9), method="inverted_cdf") if len(values) else [math.nan] * 3
        rows.append([_QUANTITIES[name][0].format(**options), *(_shown(name, pick) for pick in picks)])
    print_table(("statistic", "10 %", "median", "90 %"), rows)
    counts = columns["cluster_count"]
    if len(np.unique(counts[counts > 0])) > 1:
        erlang = fit_erlang(counts)
        say(f"Erlang fit of the cluster count: shape {erlang.shape}, rate {erlang.rate:.3f}.")
    say("--rx NAME shows one link in full, and --to FILE.csv writes them all.")
