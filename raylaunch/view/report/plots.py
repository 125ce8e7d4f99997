"""The report's plots of a result."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raylaunch.analysis.loss_samples import LossSamples, free_space_loss_db
from raylaunch.results.result import Result
from raylaunch.scene.plumb_lines import spread
from raylaunch.view import colors
from raylaunch.view.options import MECHANISMS
from raylaunch.view.plots.channel import draw_distribution
from raylaunch.view.plots.figures import new_figure
from raylaunch.view.plots.path_loss import log_distance_axis
from raylaunch.view.rays import Rays

_MOST_DOTS = 20_000


def link_plots(rays: Rays) -> Figure:
    """Of the links that have a path."""
    result = rays.result
    figure = new_figure(11, 7)
    loss_axes, power_axes, spread_axes, share_axes = figure.subplots(2, 2).ravel()
    _draw_loss(loss_axes, result)
    sent_dbm, is_reached = result.transmitters.power_dbm[:, None], result.links.is_reached
    for label, gain_db, color in (
        ("mean (power sum)", result.mean_gain_db, colors.SERIES[0]),
        ("received (coherent sum)", result.path_gain_db, colors.SERIES[1]),
    ):
        draw_distribution(power_axes, (sent_dbm + gain_db)[is_reached], label, color)
    power_axes.set(title="Received power", xlabel="Power (dBm)")
    if power_axes.lines:
        power_axes.legend(fontsize="small")
    draw_distribution(spread_axes, result.links.delay_spread_s[is_reached] * 1e9, "", colors.SERIES[0])
    spread_axes.set(title="RMS delay spread", xlabel="Delay spread (ns)")
    _draw_shares(share_axes, rays)
    return figure


def mechanism_shares(rays: Rays) -> np.ndarray:
    """(mechanism, order): the share of a link's power that such paths carry, on average over the links."""
    paths = rays.result.paths
    link_db = rays.result.mean_gain_db[paths.transmitter, paths.receiver]
    has_power = np.isfinite(link_db)
    shares = np.zeros((len(MECHANISMS), int(rays.order.max(initial=0)) + 1))
    own = 10 ** ((paths.gain_db[has_power] - link_db[has_power]) / 10)
    np.add.at(shares, (rays.mechanism[has_power], rays.order[has_power]), own)
    return shares / max(np.isfinite(rays.result.mean_gain_db).sum(), 1)


def _draw_loss(axes: Axes, result: Result) -> None:
    samples = LossSamples.from_result(result)
    is_known = np.isfinite(samples.loss_db) & (samples.distance_m > 0)
    axes.set(title="Path loss, without the antennas' peak gains", ylabel="Loss of the power sum (dB)")
    if not is_known.any():
        return
    is_clear = result.links.line_of_sight.ravel()
    for label, kept, color in (
        ("line of sight", is_known & is_clear, colors.DIRECT_RAY),
        ("no line of sight", is_known & ~is_clear, colors.OTHER_RAY),
    ):
        rows = np.flatnonzero(kept)[spread(int(kept.sum()), _MOST_DOTS)]
        if len(rows):
            size = 4 if len(samples) < 200 else 2
            axes.plot(samples.distance_m[rows], samples.loss_db[rows], "o", color=color, ms=size, label=label)
    ends_m = np.array([0.9 * samples.distance_m[is_known].min(), 1.1 * samples.distance_m[is_known].max()])
    axes.plot(
        ends_m, free_space_loss_db(ends_m, result.frequency_hz), ":", color=colors.INK, label="free space"
    )
    log_distance_axis(axes)
    axes.legend(fontsize="small")


def _draw_shares(axes: Axes, rays: Rays) -> None:
    percent = 100 * mechanism_shares(rays)
    orders, bottoms = np.arange(percent.shape[1]), percent.cumsum(axis=0) - percent
    for name, color, heights, bottom in zip(MECHANISMS, colors.MECHANISM, percent, bottoms, strict=True):
        if heights.any():
            axes.bar(orders, heights, bottom=bottom, color=color, label=name)
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    axes.set(
        title="What carries the power",
        xlabel="Interactions along the path",
        ylabel="Mean share of a link's power (%)",
        ylim=(0, max(1.08 * percent.sum(axis=0).max(), 1)),
    )
    if percent.any():
        axes.legend(fontsize="small")
