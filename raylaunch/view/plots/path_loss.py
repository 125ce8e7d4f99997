"""Path loss against distance, with the fitted models."""

import math
import os
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from raylaunch.analysis.loss_samples import LossSamples, free_space_loss_db
from raylaunch.analysis.path_loss import LossFit
from raylaunch.view.colors import INK, series_color
from raylaunch.view.plots.figures import new_figure, plain, save_figure
from raylaunch.view.words import shortened

MAX_PANELS = 12
_MARKERS = "o^sDvP"
_CLOSE_STEPS = (1, 1.5, 2, 3, 4, 5, 7)


def log_distance_axis(axes: Axes) -> None:
    """Metres on a logarithmic axis, with plain numbers. Call it after plotting."""
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    steps = (1,) if high / low > 1000 else (1, 2, 5) if high / low > 8 else _CLOSE_STEPS
    axes.xaxis.set_major_locator(LogLocator(subs=steps) if high / low > 3 else MaxNLocator(6))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel("Distance (m)")
    axes.grid(alpha=0.25)


def draw_fits(axes: Axes, fits: Sequence[LossFit]) -> None:
    """The rows and each model: a line where it depends on the distance alone, else a mark for each row."""
    samples = max((fit.samples for fit in fits), key=len)
    _draw_points(axes, samples)
    for index, fit in enumerate(fits):
        label, color = f"{fit.model}, sigma {fit.sigma_db:.2f} dB", series_color(index)
        if fit.model in ("multi-term", "neural") and fit.samples.features:
            predicted_db = fit.predict(fit.samples)
            axes.plot(
                fit.samples.distance_m, predicted_db, "+", color=color, markersize=4, alpha=0.7, label=label
            )
            continue
        for number, line in enumerate(_lines(fit.samples)):
            axes.plot(line.distance_m, fit.predict(line), color=color, label=None if number else label)
    if not samples.has_offset and np.ptp(samples.frequency_hz) == 0:
        ends_m = np.array([samples.distance_m.min(), samples.distance_m.max()])
        axes.plot(
            ends_m, free_space_loss_db(ends_m, samples.frequency_hz[0]), ":", color=INK, label="free space"
        )
    log_distance_axis(axes)
    axes.set_ylabel("Loss from 0 dBm (dB)" if samples.has_offset else "Path loss (dB)")
    axes.legend(fontsize="small")


def _draw_points(axes: Axes, samples: LossSamples) -> None:
    """A marker for each frequency, if they are few. Cross-polar points are hollow."""
    bands = {key[0]: rows for key, rows in samples.groups("frequency").items()}
    if not 1 < len(bands) <= len(_MARKERS):
        bands = {"points": samples}
    for (name, band), marker in zip(bands.items(), _MARKERS, strict=False):
        for is_cross in np.unique(band.cross_polar):
            rows = band.select(band.cross_polar == is_cross)
            axes.plot(
                rows.distance_m,
                rows.loss_db,
                marker,
                color="#80858c",
                fillstyle="none" if is_cross else "full",
                markersize=4 if len(samples) < 200 else 2,
                label=f"{name}, cross-polar" if is_cross else name,
            )


def _lines(samples: LossSamples) -> list[LossSamples]:
    """A sweep of distance for each frequency and polarisation among the rows."""
    sweeps = []
    for band in samples.groups("frequency").values():
        for is_cross in np.unique(band.cross_polar):
            distance_m = np.geomspace(band.distance_m.min(), band.distance_m.max(), 100)
            sweeps.append(LossSamples.of(distance_m, np.zeros(100), band.frequency_hz[0], is_cross))
    return sweeps


def plot_fits(fits: Mapping[str, Sequence[LossFit]], path: str | os.PathLike[str]) -> None:
    """A panel for each title, up to `MAX_PANELS`."""
    panels = list(fits.items())[:MAX_PANELS]
    columns = math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    figure = new_figure(8, 5) if len(panels) == 1 else new_figure(4.8 * columns, 3.6 * rows)
    for index, (title, models) in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1)
        draw_fits(axes, models)
        axes.set_title(plain(shortened(title, 48)))
    if len(fits) > len(panels):
        figure.suptitle(f"The first {len(panels)} of {len(fits):,} groups")
    save_figure(figure, path)
