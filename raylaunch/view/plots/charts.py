"""The charts beside a 3-D picture and in the report."""

import numpy as np
from matplotlib.axes import Axes

from raylaunch.analysis.tail_draw import one_link
from raylaunch.devices import directions
from raylaunch.results.paths import decibels
from raylaunch.results.result import Result
from raylaunch.view import colors
from raylaunch.view.options import MECHANISMS
from raylaunch.view.plots.figures import plain
from raylaunch.view.radiation import launch_levels
from raylaunch.view.rays import Rays
from raylaunch.view.words import counted, shortened

PROFILE_RANGE_DB = 60.0
_TAIL_BINS = 30
MOST_DEPARTURES = 300


def link_words(result: Result, transmitter: int, receiver: int) -> list[str]:
    """A link's figures, in short lines."""
    link, links = (transmitter, receiver), result.links
    status = result.status(*link)
    if not links.is_reached[link]:
        return [status]
    sent_dbm = result.transmitters.power_dbm[transmitter]
    received_dbm, mean_dbm = sent_dbm + links.path_gain_db[link], sent_dbm + links.mean_gain_db[link]
    spread = f"RMS delay spread {links.delay_spread_s[link] * 1e9:.1f} ns"
    return [
        f"received {received_dbm:.1f} dBm, mean {mean_dbm:.1f} dBm",
        f"{counted(int(links.path_count[link]), 'path')}, {spread}",
        *[f"tail {100 * links.tail_share[link]:.0f} % of the mean, error {links.error_db[link]:.2f} dB"]
        * bool(links.tail_share[link] > 0),
        *[status] * (status != "ok"),
    ]


def _tail_profile(result: Result, transmitter: int, receiver: int) -> tuple[np.ndarray, np.ndarray]:
    """The edges of some bins of delay in ns, and the dBm in each; none without a tail."""
    tail = one_link(result, transmitter, receiver, None).tail
    if not tail or not tail.amplitude.any():
        return np.zeros(0), np.zeros(0)
    delay_ns = tail.delay_s * 1e9
    span_ns = delay_ns.min(), np.percentile(delay_ns, 95) + 1e-3
    power, edges_ns = np.histogram(delay_ns, _TAIL_BINS, span_ns, weights=np.abs(tail.amplitude) ** 2)
    return edges_ns, result.transmitters.power_dbm[transmitter] + decibels(power)


def draw_delay_profile(axes: Axes, rays: Rays, transmitter: int, receiver: int, passing: np.ndarray) -> None:
    """A stem for each of the link's paths. Those that are not among `passing` are grey."""
    result = rays.result
    names = (
        shortened(result.transmitters.names[transmitter], 18),
        shortened(result.receivers.names[receiver], 18),
    )
    lines = [" to ".join(names), *link_words(result, transmitter, receiver)]
    axes.set_title("\n".join(map(plain, lines)), loc="left")
    axes.set(xlabel="Delay (ns)", ylabel="Power of each path (dBm)")
    is_own = (result.paths.transmitter == transmitter) & (result.paths.receiver == receiver)
    rows = np.flatnonzero(is_own & np.isfinite(rays.power_dbm))
    edges_ns, tail_dbm = _tail_profile(result, transmitter, receiver)
    if not len(rows) + len(tail_dbm):
        axes.set(xticks=[], yticks=[])
        return
    top_dbm = np.concatenate([rays.power_dbm[rows], tail_dbm]).max()
    floor_dbm = top_dbm - PROFILE_RANGE_DB
    if len(tail_dbm):
        label = f"tail, per {edges_ns[1] - edges_ns[0]:.2g} ns"
        axes.stairs(
            np.maximum(tail_dbm, floor_dbm),
            edges_ns,
            baseline=floor_dbm,
            fill=True,
            color=colors.FAINT,
            label=label,
            zorder=0,
        )
    rows = rows[rays.power_dbm[rows] > floor_dbm]
    kind = np.where(np.isin(rows, passing), rays.mechanism[rows], len(MECHANISMS))
    series = zip((*MECHANISMS, "filtered out"), (*colors.MECHANISM, colors.FAINT), strict=True)
    for index, (name, color) in enumerate(series):
        own = rows[kind == index]
        if len(own):
            delay_ns, layer = result.paths.delay_s[own] * 1e9, 8 - index  # the dots lie over every stem
            axes.vlines(
                delay_ns,
                floor_dbm,
                rays.power_dbm[own],
                color=color,
                linewidth=0.7,
                alpha=0.4,
                zorder=layer / 10,
            )
            axes.plot(delay_ns, rays.power_dbm[own], "o", color=color, markersize=3, label=name, zorder=layer)
    low_ns, high_ns = axes.get_xlim()
    axes.set(ylim=(floor_dbm, top_dbm + 12), xlim=(low_ns - 0.5, max(high_ns, low_ns + 10)))
    axes.ticklabel_format(useOffset=False)
    axes.legend(
        loc="upper right",
        ncols=2,
        frameon=False,
        handlelength=0.8,
        handletextpad=0.4,
        columnspacing=0.9,
        borderaxespad=0.1,
    )


def draw_launch(axes: Axes, result: Result, transmitter: int, drawn: np.ndarray) -> None:
    """Where the rays went, by level of refinement, and where the paths in `drawn` leave."""
    launch = result.launches[transmitter]
    name = plain(shortened(result.transmitters.names[transmitter], 18))
    axes.set_title(f"{result.settings.launcher}: {counted(launch.rays, 'ray')}\nfrom {name}", loc="left")
    for caption, color, rays in launch_levels(launch):
        angles_deg = directions.azimuth_deg(rays) % 360, directions.elevation_deg(rays)
        axes.plot(
            *angles_deg, "o", color=color, markersize=1, markeredgewidth=0, label=caption, rasterized=True
        )
    departure = result.paths.departure[
        drawn[result.paths.transmitter[drawn] == transmitter][:MOST_DEPARTURES]
    ]
    angles_deg = directions.azimuth_deg(departure) % 360, directions.elevation_deg(departure)
    axes.plot(*angles_deg, "+", color=colors.INK, markersize=4, markeredgewidth=0.7, label="paths drawn")
    axes.set(xlabel="Azimuth (deg)", ylabel="Elevation (deg)", xlim=(0, 360), ylim=(-90, 90))
    axes.set(xticks=range(0, 361, 90), yticks=range(-90, 91, 45))
    legend = axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.45, -0.2),
        ncols=3,
        frameon=False,
        fontsize=8,
        handletextpad=0,
        columnspacing=0.4,
    )
    for handle in legend.get_lines():
        handle.set_markersize(6)
