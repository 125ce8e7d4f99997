"""The plan picture of a coverage map."""

import math
import os
from dataclasses import replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from raylaunch.formats.quantities import format_frequency
from raylaunch.results.coverage import Coverage
from raylaunch.results.links import Placement
from raylaunch.view import colors
from raylaunch.view.layers import DEFAULT_THRESHOLD_DBM, MapLayer, covered_words, floor_cells, map_layer
from raylaunch.view.plots.figures import new_figure, plain, save_figure
from raylaunch.view.plots.plan import MOST_LABELS, draw_devices, draw_plan, plan_size_in
from raylaunch.view.words import shortened

_THRESHOLD_COLOR = "#ff4f6e"
_OFF_FLOOR_OPACITY = 0.35
_UNDER_THRESHOLD_DB = 10.0


def plot_coverage(
    grid: Coverage,
    path: str | os.PathLike[str] | None = None,
    layer: str = "power",
    threshold_dbm: float | None = None,
    transmitter: int | None = None,
    limits: tuple[float, float] | None = None,
) -> Figure:
    """Draw a layer under the walls and transmitters, and save it if a path is given.

    The title gives the share of the floor whose mean received power reaches `threshold_dbm` (None: -80).
    Without `transmitter`, each cell shows its best server. A map of several storeys gets a panel for each.
    `limits` fix the ends of the colour scale, in the layer's unit. Without them, the power's scale
    reaches under a threshold that is given.
    """
    storeys = grid.storeys[::-1]  # the top one on top
    layers = [map_layer(storey, layer, transmitter, limits) for storey in storeys]
    ends = np.array([each.limits for each in layers])
    low, high = ends[:, 0].min(), ends[:, 1].max()
    if threshold_dbm is None:
        threshold_dbm = DEFAULT_THRESHOLD_DBM
    elif limits is None and layers[0].name == "power":  # or rooms that meet the goal would look dead
        low = min(low, threshold_dbm - _UNDER_THRESHOLD_DB)
    shown = replace(layers[0], limits=(low, high))
    width_in, height_in = plan_size_in(grid.cell_m * np.array([len(grid.x), len(grid.y)]))
    columns = min(max(round(math.sqrt(len(storeys) * height_in / width_in)), 1), len(storeys))
    rows = math.ceil(len(storeys) / columns)
    figure = new_figure(
        width_in + (columns - 1) * (width_in - 1.5), height_in + (rows - 1) * (height_in - 0.7)
    )
    figure.set_layout_engine("compressed")
    panels = [figure.add_subplot(rows, columns, at + 1) for at in range(len(storeys))]
    named: dict[object, Artist] = {}
    for axes, storey, own in zip(panels, storeys, layers, strict=True):
        named |= {
            each.get_label(): each
            for each in _draw(axes, storey, replace(own, limits=shown.limits), threshold_dbm)
        }
        axes.set_title(_title(storey, shown.name, threshold_dbm, transmitter), fontsize=11)
    handles, image = list(named.values()), panels[0].images[0]

    if shown.categories:
        bar = figure.colorbar(image, ax=panels, label=shown.caption, pad=0.02)
        step = math.ceil(len(shown.categories) / MOST_LABELS)
        bar.set_ticks(
            range(0, len(shown.categories), step), labels=list(map(plain, shown.categories[::step]))
        )
    else:
        extend = "max" if shown.name == "delay-spread" else "both"
        bar = figure.colorbar(image, ax=panels, label=shown.caption, pad=0.02, extend=extend)
    if shown.name == "power" and shown.limits[0] < threshold_dbm < shown.limits[1]:
        bar.ax.axhline(threshold_dbm, color=_THRESHOLD_COLOR)
    lines = math.ceil(len(handles) / int(figure.get_figwidth() / 1.2))
    columns = math.ceil(len(handles) / lines)
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    if path is not None:
        save_figure(figure, path)
    return figure


def _draw(axes: Axes, grid: Coverage, shown: MapLayer, threshold_dbm: float) -> list[Artist]:
    """One storey. Returns what the legend explains."""
    floor, half_m = floor_cells(grid), grid.cell_m / 2
    image = axes.imshow(
        shown.values,
        cmap=shown.colormap,
        clim=shown.limits,
        extent=(grid.x[0] - half_m, grid.x[-1] + half_m, grid.y[0] - half_m, grid.y[-1] + half_m),
        origin="lower",
        interpolation="nearest",
        alpha=np.where(floor, 1.0, _OFF_FLOOR_OPACITY),
    )
    image.sticky_edges.x.clear()
    image.sticky_edges.y.clear()
    handles: list[Artist] = [draw_devices(axes, grid.transmitters, "tx")]
    handles += draw_plan(axes, grid.scene, grid.height_m)
    is_covered = shown.values[floor] >= threshold_dbm
    if shown.name == "power" and min(floor.shape) > 1 and is_covered.any() and not is_covered.all():
        levels_dbm = np.ma.array(np.nan_to_num(shown.values, nan=threshold_dbm - 100), mask=~floor)
        axes.contour(
            grid.x,
            grid.y,
            levels_dbm,
            [threshold_dbm],
            colors=_THRESHOLD_COLOR,
            linewidths=1.0,
            linestyles="solid",
        )
        handles.append(Line2D([], [], color=_THRESHOLD_COLOR, label=f"{threshold_dbm:g} dBm"))
    if np.isnan(shown.values[floor]).any():
        handles.append(Patch(facecolor=colors.NO_VALUE, edgecolor="#999999", label="no path"))
    if (grid.placement == Placement.OUTSIDE_BUILDING)[~floor].any():
        pale = shown.colormap(0.5, alpha=_OFF_FLOOR_OPACITY)
        handles.append(Patch(facecolor=pale, label="pale: not floor"))
    return handles


def _title(grid: Coverage, layer: str, threshold_dbm: float, transmitter: int | None) -> str:
    facts = [
        shortened(grid.scene.source, 48),
        "" if transmitter is None else shortened(grid.transmitters.names[transmitter]),
        format_frequency(grid.settings.frequency_hz),
        f"z = {grid.height_m:g} m",
    ]
    heading = plain(", ".join(filter(None, facts)))
    share = " ".join(covered_words(grid, threshold_dbm, transmitter))
    return f"{heading}\n{share}" + ("" if layer == "power" else " (mean power)")
