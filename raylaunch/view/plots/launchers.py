"""The launchers side by side."""

import os
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from raylaunch.formats.quantities import format_frequency
from raylaunch.runs.comparison import LauncherComparison
from raylaunch.view.colors import INK, series_color
from raylaunch.view.plots.figures import legend_below, new_figure, plain, save_figure
from raylaunch.view.words import shortened

_MOST_NAMED_LINKS = 30
_MARKERS = "os^"


def plot_launchers(
    comparison: LauncherComparison, path: str | os.PathLike[str] | None = None, title: bool = True
) -> Figure:
    """Draw a sweep's recall and error against rays and time, or one count's links, and save it to a path."""
    figure, reference = (
        _sweep(comparison) if comparison.is_sweep else _links(comparison),
        comparison.reference,
    )
    facts = (
        shortened(reference.scene.source, 48),
        format_frequency(reference.frequency_hz),
        f"depth {reference.settings.max_depth}",
    )
    if title:
        heading = plain(", ".join(filter(None, facts)))
        figure.suptitle(f"{heading}\nReference: {comparison.reference_words}", fontsize=10)
    if path is not None:
        save_figure(figure, path)
    return figure


def _sweep(comparison: LauncherComparison) -> Figure:
    figure = new_figure(7, 5.6)
    panels = figure.subplots(2, 2, sharex="col", sharey="row")
    handles = {}
    for at, launcher in enumerate(dict.fromkeys(score.launcher for score in comparison.scores)):
        own = [score for score in comparison.scores if score.launcher == launcher]
        costs = [score.rays_launched or np.nan for score in own], [score.elapsed_s for score in own]
        errors_db = [each.mean() if len(each := score.absolute_errors_db) else np.nan for score in own]
        for row, values in zip(panels, ([100 - 100 * score.recall for score in own], errors_db), strict=True):
            for axes, cost in zip(row, costs, strict=True):
                (handles[launcher],) = axes.plot(
                    cost, values, marker=_MARKERS[at], ms=4, color=series_color(at)
                )
    for (axes, _), label, finest in zip(
        panels, ("Recall (%)", "Mean error of the level (dB)"), (0.01, 1e-4), strict=True
    ):
        worst = max(axes.get_ylim()[1], 10 * finest)
        axes.set_yscale("symlog", linthresh=finest, linscale=0.6)
        axes.set(ylabel=label, ylim=(-0.4 * finest, 1.5 * worst))
    panels[0, 0].invert_yaxis()
    panels[0, 0].yaxis.set_major_formatter(lambda missed, _: f"{100 - missed:g}")
    panels[1, 0].yaxis.set_major_formatter("{x:g}")
    for axes, label in zip(panels[1], ("Rays launched", "Time (s)"), strict=True):
        axes.set(xscale="log", xlabel=label)
    panels[1, 1].xaxis.set(
        major_locator=LogLocator(subs=(1, 3)), major_formatter="{x:g}", minor_formatter=NullFormatter()
    )
    for axes in panels.ravel():
        handles["reference"] = axes.axhline(0, color=INK, lw=0.8, ls=":", zorder=1)
        axes.grid(alpha=0.25)
    legend_below(figure, handles)
    return figure


def _links(comparison: LauncherComparison) -> Figure:
    """Each launcher's totals, and under them each link's level, error and rays."""
    scores, reference = comparison.scores, comparison.reference
    figure = new_figure(10, 8.5)
    rows = figure.add_gridspec(2, 1, height_ratios=(1, 4))
    top, bottom = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    totals = {
        "Rays launched": ([score.rays_launched for score in scores], "{:,}"),
        "Rays received": ([score.rays_received.sum() for score in scores], "{:,}"),
        "Paths": ([score.path_count.sum() for score in scores], "{:,}"),
        "Recall (%)": ([100 * np.nan_to_num(score.recall) for score in scores], "{:.2f}"),
        "Time (s)": ([score.elapsed_s for score in scores], "{:.3f}"),
    }
    names = [score.launcher for score in scores]
    for axes, (title, (values, style)) in zip(top.subplots(1, 5, sharey=True), totals.items(), strict=True):
        _draw_totals(axes, title, names, values, style)

    levels, errors, rays = bottom.subplots(3, 1, sharex=True)
    links = np.arange(reference.path_gain_db.size)
    is_few = len(links) <= _MOST_NAMED_LINKS
    shape = {"ls": "none", "marker": "_", "ms": 16, "mew": 1.5} if is_few else {"lw": 0.8}
    levels.plot(links, reference.received_power_dbm.ravel(), color=INK, label="reference", **shape)
    for at, score in enumerate(scores):
        shift = 0.2 * (at - (len(scores) - 1) / 2) * is_few
        for axes, layer in (
            (levels, score.received_power_dbm),
            (errors, score.error_db),
            (rays, score.rays_received),
        ):
            if axes is not rays or score.rays_launched:
                axes.plot(
                    links + shift,
                    layer.ravel(),
                    _MARKERS[at],
                    ms=4.5 if is_few else 2,
                    color=series_color(at),
                    label=score.launcher,
                )
    errors.axhline(0, color=INK, lw=0.6, zorder=1)
    reach_db = max(*np.abs(errors.get_ylim()), 0.01)
    errors.set_ylim(-reach_db, reach_db)
    rays.set_ylim(bottom=0)
    for axes, label in ((levels, "Received power (dBm)"), (errors, "Error (dB)"), (rays, "Rays received")):
        axes.set_ylabel(label)
        axes.grid(alpha=0.25)
    levels.legend(ncols=4, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    is_single = len(reference.transmitters) == 1
    rays.set_xlabel("Receiver" if is_single else "Link")
    rays.xaxis.set_major_locator(MaxNLocator(integer=True))
    if is_few:
        senders = (
            [""] if is_single else [f"{shortened(name, 12)} to " for name in reference.transmitters.names]
        )
        labels = [plain(tx + shortened(rx, 12)) for tx in senders for rx in reference.receivers.names]
        rays.set_xticks(links, labels, rotation=45, ha="right", rotation_mode="anchor")
        rays.set_xlim(-0.6, len(links) - 0.4)
    return figure


def _draw_totals(axes: Axes, title: str, names: list[str], values: Sequence[float], style: str) -> None:
    bars = axes.barh(names, values, color=[series_color(at) for at in range(len(names))])
    axes.bar_label(bars, [style.format(value) for value in values], padding=3, fontsize=9)
    axes.set(xlim=(0, 1.55 * max(values) or 1), ylim=(len(names) - 0.5, -0.5), xticks=[])
    axes.set_title(title, fontsize=10, loc="left")
    axes.spines[["top", "right", "bottom"]].set_visible(False)
