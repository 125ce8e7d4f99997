"""Plots of one link's channel, and of the statistics over all links."""

import os

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from raylaunch.analysis.channel import Channel
from raylaunch.analysis.statistics import ChannelStatistics, fit_erlang
from raylaunch.results.paths import decibels
from raylaunch.view.colors import INK, LEVEL_COLORMAP, SERIES, series_color
from raylaunch.view.plots.figures import new_figure, plain, save_figure

SHOWN_RANGE_DB = 60.0
_FAINT = "#b9bdc3"


def plot_channel(
    channel: Channel,
    path: str | os.PathLike[str],
    frequencies_hz: np.ndarray,
    resolution_s: float,
    clusters: np.ndarray,
    title: str = "",
) -> None:
    """Six panels on a link that has paths, over the band that the frequencies span."""
    figure = new_figure(13, 7.5)
    panels = figure.subplots(2, 3).ravel()
    gain_db = channel.paths.gain_db
    floor_db = max(gain_db.max() - SHOWN_RANGE_DB, -400)
    _draw_profile(panels[0], channel, resolution_s, floor_db)
    _draw_response(panels[1], panels[2], channel, frequencies_hz)
    _draw_impulse(panels[3], channel, float(np.ptp(frequencies_hz)), clusters, floor_db)
    _draw_angles(panels[4], channel, floor_db)
    if channel.doppler_hz.any():
        _stems(panels[5], channel.doppler_hz, gain_db, floor_db, SERIES[0])
        panels[5].set(
            title="Doppler spectrum", xlabel="Shift (Hz)", ylabel="Gain (dB)", ylim=(floor_db, None)
        )
    else:
        power = np.sort(np.abs(channel.paths.amplitude) ** 2)[::-1]
        share = 100 * np.cumsum(power)[:30] / max(power.sum(), 1e-300)
        panels[5].plot(np.arange(1, len(share) + 1), share, "o-", color=SERIES[0], markersize=3)
        panels[5].set(title="Power in the strongest rays", xlabel="Rays", ylabel="Share (%)", ylim=(0, 103))
        panels[5].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    for axes in panels:
        axes.grid(alpha=0.25)
    figure.suptitle(plain(title))
    save_figure(figure, path)


def _stems(axes: Axes, x: np.ndarray, gain_db: np.ndarray, floor_db: float, color: str) -> None:
    is_shown = gain_db > floor_db
    axes.vlines(x[is_shown], floor_db, gain_db[is_shown], color=color, linewidth=0.7)
    axes.plot(x[is_shown], gain_db[is_shown], ".", color=color, markersize=4)


def _draw_profile(axes: Axes, channel: Channel, resolution_s: float, floor_db: float) -> None:
    taps = channel.delay_profile(resolution_s)
    shown = np.flatnonzero(taps.gain_db > floor_db).max(initial=0) + 1
    edges_ns = (taps.delay_s[0] + resolution_s * np.arange(shown + 1)) * 1e9
    axes.stairs(
        np.maximum(taps.gain_db[:shown], floor_db), edges_ns, baseline=floor_db, fill=True, color=SERIES[0]
    )
    if shown < 10:  # or a lone bin would fill the panel
        axes.set_xlim(edges_ns[0] - resolution_s * 1e9, edges_ns[0] + 11 * resolution_s * 1e9)
    title = f"Delay profile in bins of {resolution_s * 1e9:.3g} ns"
    axes.set(title=title, xlabel="Delay (ns)", ylabel="Gain (dB)", ylim=(floor_db, None))


def _draw_impulse(
    axes: Axes, channel: Channel, bandwidth_hz: float, clusters: np.ndarray, floor_db: float
) -> None:
    paths = channel.paths
    for cluster in np.unique(clusters).tolist():
        rows = clusters == cluster
        color = _FAINT if cluster < 0 else series_color(cluster)
        _stems(axes, paths.delay_s[rows] * 1e9, paths.gain_db[rows], floor_db, color)
    taps = channel.impulse_response(bandwidth_hz, oversampling=8)
    shown = np.flatnonzero(taps.gain_db > floor_db).max(initial=0) + 2
    axes.plot(taps.delay_s[:shown] * 1e9, taps.gain_db[:shown], color=INK, linewidth=0.9)
    title = f"Clusters; impulse response, {bandwidth_hz / 1e6:.4g} MHz"
    axes.set(title=title, xlabel="Delay (ns)", ylabel="Gain (dB)", ylim=(floor_db, None))


def _draw_response(gain_axes: Axes, delay_axes: Axes, channel: Channel, frequencies_hz: np.ndarray) -> None:
    gain_db = decibels(np.abs(channel.frequency_response(frequencies_hz)) ** 2)
    for axes, values, title, label in (
        (gain_axes, gain_db, "Frequency response", "Gain (dB)"),
        (delay_axes, channel.group_delay_s(frequencies_hz) * 1e9, "Group delay", "Delay (ns)"),
    ):
        axes.plot(frequencies_hz / 1e9, values, color=SERIES[0], linewidth=1)
        axes.set(title=title, xlabel="Frequency (GHz)", ylabel=label)
        axes.ticklabel_format(useOffset=False)
        axes.xaxis.set_major_locator(MaxNLocator(5))
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, high - 1), max(high, low + 1))  # so that rounding noise shows as flat


def _draw_angles(axes: Axes, channel: Channel, floor_db: float) -> None:
    paths = channel.paths
    rows = np.argsort(paths.gain_db)
    rows = rows[paths.gain_db[rows] >= floor_db]
    above_db = paths.gain_db[rows] - floor_db
    dots = axes.scatter(
        paths.arrival_azimuth_deg[rows] % 360,
        paths.arrival_elevation_deg[rows],
        4 + above_db**2 / 40,
        paths.gain_db[rows],
        cmap=LEVEL_COLORMAP,
        vmin=floor_db,
    )
    axes.figure.colorbar(dots, ax=axes, label="Gain (dB)")
    axes.set(
        title="Arrivals", xlabel="Azimuth (deg)", ylabel="Elevation (deg)", xlim=(-10, 370), ylim=(-90, 90)
    )
    axes.set_xticks(range(0, 361, 90))


def draw_distribution(axes: Axes, values: np.ndarray, label: str, color: str) -> None:
    """The cumulative share of the links with a path. Infinite values count, but lie off the axis."""
    known = np.sort(values[~np.isnan(values)])
    share = np.arange(len(known) + 1) / max(len(known), 1)
    finite = np.flatnonzero(np.isfinite(known))
    if len(finite):
        finite = np.unique(finite[np.linspace(0, len(finite) - 1, 2000).astype(int)])
        axes.step(
            known[[finite[0], *finite]],
            share[[finite[0], *(finite + 1)]],
            where="post",
            label=label,
            color=color,
        )
    axes.set(ylabel="Share of links", ylim=(0, 1.02))
    axes.grid(alpha=0.25)


def draw_cluster_counts(axes: Axes, cluster_count: np.ndarray) -> None:
    counts = cluster_count[cluster_count > 0]
    values, links = np.unique(counts, return_counts=True)
    axes.bar(values, links / max(len(counts), 1), color=SERIES[4])
    if len(values) > 1:
        erlang, grid = fit_erlang(counts), np.linspace(0, values.max() + 1, 200)
        axes.plot(
            grid,
            erlang.density(grid),
            color=INK,
            label=f"Erlang: shape {erlang.shape}, rate {erlang.rate:.2f}",
        )
        axes.legend(fontsize="small")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="Time clusters", ylabel="Share of links")


def plot_statistics(
    statistics: ChannelStatistics, path: str | os.PathLike[str], strongest: int = 5, title: str = ""
) -> None:
    """The distribution of each statistic over the links."""
    figure = new_figure(13, 7.5)
    panels = figure.subplots(2, 3).ravel()
    angles = ("departure azimuth", "departure elevation", "arrival azimuth", "arrival elevation")
    groups = {
        "Delay (ns)": {
            "RMS spread": statistics.delay_spread_s * 1e9,
            "mean excess": statistics.mean_excess_delay_s * 1e9,
        },
        "Coherence bandwidth (MHz)": {"": statistics.coherence_bandwidth_hz / 1e6},
        "Angular spread (deg)": {
            name: getattr(statistics, f"{name.replace(' ', '_')}_spread_deg") for name in angles
        },
        "Ratio (dB)": {"Ricean K": statistics.k_factor_db, "XPD": statistics.xpd_db},
        f"Power in the strongest {strongest} rays (%)": {"": np.round(statistics.strongest_share * 100, 6)},
    }
    for axes, (label, series) in zip(panels, groups.items(), strict=False):
        for color, (name, values) in zip(SERIES, series.items(), strict=False):
            draw_distribution(axes, values, name, color)
        axes.set_xlabel(label)
        if not axes.lines:
            axes.text(0.5, 0.5, "no finite value", ha="center", transform=axes.transAxes)
        elif len(series) > 1:
            axes.legend(fontsize="small")
    if panels[1].lines:
        panels[1].set_xscale("log")
    draw_cluster_counts(panels[5], statistics.cluster_count)
    figure.suptitle(plain(title))
    save_figure(figure, path)
