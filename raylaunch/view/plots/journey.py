"""The picture of a route: where it runs, and the SNR, beams, capacity and Doppler along it."""

import os

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raylaunch.analysis.journey import Journey
from raylaunch.formats.quantities import format_frequency
from raylaunch.view import colors
from raylaunch.view.plots.figures import legend_below, new_figure, plain, save_figure
from raylaunch.view.plots.plan import draw_devices, draw_plan
from raylaunch.view.words import shortened


def plot_journey(journey: Journey, path: str | os.PathLike[str] | None = None, title: bool = True) -> Figure:
    """Draw what `follow` found against time, under a plan of the route, and save it if a path is given."""
    result, time_s = journey.result, journey.time_s
    choices = {
        "transmitter's beam": journey.tx_beam,
        "receiver's beam": journey.rx_beam,
        "transmitter": journey.transmitter,
    }
    choices = {name: values for name, values in choices.items() if values.max() > 0}
    moves = bool(np.nan_to_num(journey.doppler_hz).any())
    heights_in = [3.6, 2.0, 1.3, *[1.3] * (bool(choices) + moves)]
    figure = new_figure(8.5, sum(heights_in) + 1.2)
    plan, snr, capacity, *others = figure.subplots(len(heights_in), height_ratios=heights_in)
    legend_below(figure, _draw_way(plan, journey))

    marker = "o" if len(time_s) == 1 else ""
    if journey.people:
        snr.plot(time_s, journey.clear_snr_db, marker=marker, color=colors.FAINT, label="without the people")
    snr.plot(
        time_s, journey.snr_db, marker=marker, color=colors.SERIES[0], linewidth=1, label="over the band"
    )
    snr.plot(time_s, journey.mean_snr_db, "--", color=colors.INK, linewidth=0.8, label="power sum")
    snr.set_ylabel("SNR (dB)")
    capacity.plot(time_s, journey.capacity_bit_s / 1e6, marker=marker, color=colors.SERIES[2], linewidth=1)
    capacity.set(ylabel="Capacity\n(Mbit/s)", ylim=(0, None))
    if choices:
        for (name, values), color in zip(choices.items(), colors.SERIES, strict=False):
            others[0].plot(time_s[values >= 0], values[values >= 0], ".", ms=3, color=color, label=name)
        others[0].set_ylabel("Number of\nthe best")
        others[0].locator_params(axis="y", integer=True)
    if moves:
        band_hz = journey.doppler_hz + np.array([[-1], [1]]) * journey.doppler_spread_hz
        others[-1].fill_between(time_s, *band_hz, color=colors.FAINT, linewidth=0, label="RMS spread")
        others[-1].plot(time_s, journey.doppler_hz, color=colors.SERIES[5], linewidth=1, label="mean")
        others[-1].set_ylabel("Doppler (Hz)")
    for axes in (snr, capacity, *others):
        axes.sharex(snr)
        axes.grid(color="0.9")
        axes.tick_params(labelbottom=axes is figure.axes[-1])
        if axes is not capacity:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    figure.axes[-1].set_xlabel("Time (s)")
    if journey.distance_m[-1] > 0:
        speed_m_s, first_s = journey.distance_m[-1] / np.ptp(time_s), time_s[0]
        way = (lambda at_s: (at_s - first_s) * speed_m_s, lambda at_m: at_m / speed_m_s + first_s)
        snr.set_xlim(first_s, time_s[-1])
        snr.secondary_xaxis("top", functions=way).set_xlabel("Distance (m)")
    if title:
        band = f"{format_frequency(result.frequency_hz)}, {format_frequency(journey.bandwidth_hz)} wide"
        figure.suptitle(plain(f"{shortened(result.scene.source, 48) or 'Free space'}, {band}"), fontsize=11)
    if path is not None:
        save_figure(figure, path)
    return figure


def _draw_way(axes: Axes, journey: Journey) -> dict[str, Artist]:
    result, positions_m = journey.result, journey.positions_m
    handles: dict[str, Artist] = {"transmitter": draw_devices(axes, result.transmitters, "tx")}
    ways = [("receiver, from the dot", positions_m, colors.RECEIVER)]
    ways += [("person, from the dot", person.feet_m, colors.PICKED) for person in journey.people]
    for name, way_m, color in ways:
        (handles[name],) = axes.plot(*way_m[:, :2].T, "o-", color=color, markevery=[0], zorder=4)
    if len(result.scene.geometry.facet_plane):
        walls = draw_plan(axes, result.scene, float(np.median(positions_m[:, 2])))
        return handles | {str(each.get_label()): each for each in walls}
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", adjustable="datalim")
    return handles
