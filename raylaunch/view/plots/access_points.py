"""The picture of a plan: each storey's level, its holes, and its access points with their channels."""

import math
import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from raylaunch.formats.quantities import format_frequency
from raylaunch.view import colors
from raylaunch.view.layers import floor_cells
from raylaunch.view.plots.figures import legend_below, new_figure, plain, save_figure
from raylaunch.view.plots.plan import draw_devices, draw_plan, plan_size_in
from raylaunch.view.words import counted, shortened

if TYPE_CHECKING:
    from raylaunch.planning.outcome import Plan

_HOLE_COLOR = "#ff4f6e"
_SHOWN_RANGE_DB = 30.0
_MARGIN_M = 0.8


def plot_plan(plan: "Plan", path: str | os.PathLike[str] | None = None) -> Figure:
    """Draw the level in dBm on each storey, with the holes in red, and save it if a path is given."""
    grid, devices = plan.grid, plan.transmitters
    levels_dbm = np.where(plan.wanted & ~plan.holes, plan.level_dbm, np.nan)
    holes, heights_m = plan.holes, np.array([storey.height_m for storey in grid.storeys])
    half_m = grid.cell_m / 2
    extent_m = (grid.x[0] - half_m, grid.x[-1] + half_m, grid.y[0] - half_m, grid.y[-1] + half_m)
    # Of the floor alone: a porch or a garden would leave it small.
    floor_m = np.concatenate([each.centres_m[floor_cells(each)] for each in grid.storeys])[:, :2]
    shown_m = np.concatenate([floor_m, devices.positions_m[:, :2]])
    low_m, high_m = shown_m.min(axis=0) - half_m - _MARGIN_M, shown_m.max(axis=0) + half_m + _MARGIN_M
    width_in, height_in = plan_size_in(high_m - low_m)
    columns = 1 if width_in > 1.5 * height_in else min(len(holes), 3)
    rows = math.ceil(len(holes) / columns)
    figure = new_figure(max(1.9 + (width_in - 1.9) * columns, 6.5), 1 + (height_in - 0.6) * rows)
    figure.set_layout_engine("compressed")

    channels = ["" if math.isnan(channel) else f" ch {channel:.0f}" for channel in devices.channel]
    labels = [shortened(name, 14) + channel for name, channel in zip(devices.names, channels, strict=True)]
    labelled = replace(devices, given_names=tuple(labels))
    # An access point hangs over its storey's plane, or a little under it.
    storey = (np.searchsorted(heights_m - 1.0, devices.positions_m[:, 2]) - 1).clip(0)
    handles: dict[str, Artist] = {}
    for at, height_m in enumerate(heights_m):
        axes = figure.add_subplot(rows, columns, len(holes) - at if columns == 1 else at + 1)
        place: dict[str, Any] = {"extent": extent_m, "origin": "lower", "interpolation": "nearest"}
        limits_dbm = plan.threshold_dbm, plan.threshold_dbm + _SHOWN_RANGE_DB
        image = axes.imshow(levels_dbm[at], cmap=colors.LEVEL_COLORMAP, clim=limits_dbm, **place)
        axes.imshow(np.where(holes[at], 1, np.nan), cmap=ListedColormap([_HOLE_COLOR]), **place)
        if (storey == at).any():
            handles["access point"] = draw_devices(axes, labelled.select(storey == at), "tx")
        handles |= {str(each.get_label()): each for each in draw_plan(axes, grid.scene, height_m)}
        axes.set(xlim=(low_m[0], high_m[0]), ylim=(low_m[1], high_m[1]))
        axes.set_title(f"z = {height_m:.3g} m", fontsize=10)
    if holes.any():
        handles["hole"] = Patch(facecolor=_HOLE_COLOR)
    whose = "" if plan.servers == 1 else f", from server {plan.servers}"
    figure.colorbar(image, ax=figure.axes, label=f"Mean power (dBm){whose}", pad=0.02, extend="max")
    facts = [
        shortened(grid.scene.source, 48),
        format_frequency(grid.settings.frequency_hz),
        counted(len(devices), "access point"),
    ]
    missed = "" if plan.meets_goal else ": the goal is not met"
    figure.suptitle(f"{plain(', '.join(filter(None, facts)))}\n{plan.words}{missed}", fontsize=11)
    legend_below(figure, handles)
    if path is not None:
        save_figure(figure, path)
    return figure
