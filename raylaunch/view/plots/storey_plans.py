"""The plans that `raylaunch inspect` draws, one a storey, with a grid to read positions from."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import AutoMinorLocator, MaxNLocator

from raylaunch.devices.devices import Devices
from raylaunch.scene.scene import Scene
from raylaunch.scene.storeys import Level
from raylaunch.view.plots.figures import new_figure, plain, save_figure
from raylaunch.view.plots.plan import draw_devices, draw_plan, plan_size_in
from raylaunch.view.words import shortened

_MOST_PLANS = 12
_FEW_WALLS = 80
_SHARES = np.array(sorted(np.linspace(0.02, 0.98, 49), key=lambda share: abs(share - 0.5)))
_FRAME = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "0.6", "linewidth": 0.4}
_BELOW: Any = "outside lower center"  # Matplotlib's type hints lack it


def _name_walls(axes: Axes, scene: Scene, z_m: float) -> None:
    """The longest first, none over another, and a wall's clear of its doors and windows if it can be."""
    cut = [(name, wall.ends_m) for name, wall in scene.walls.items() if wall.bottom_m <= z_m < wall.top_m]
    cut.sort(key=lambda each: -math.dist(*each[1]))
    lines = shapely.linestrings(np.reshape([ends_m for _, ends_m in cut], (-1, 2, 2)))
    size_pt = 7.5 if len(cut) <= _FEW_WALLS else 5.0
    label_m = np.ptp(scene.bounds_m[:, :2], axis=0).max() * np.array([0.0055, 0.003]) * size_pt
    taken_m = np.empty((0, 2))
    for at, (name, (start_m, end_m)) in enumerate(cut):
        way_m, length_m = end_m - start_m, math.dist(start_m, end_m)
        spots_m = start_m + _SHARES[:, None] * way_m
        if length_m < 2 * label_m[0]:  # beside it, or the name would hide it
            aside_m = 0.8 * label_m * way_m[::-1] * (-1, 1) / length_m
            spots_m = np.array([spots_m[0] + aside_m, spots_m[0] - aside_m])
        is_shared = shapely.dwithin(shapely.points(spots_m)[:, None], lines[at + 1 :], 0.3).any(axis=1)
        for spot_m in spots_m[np.argsort(is_shared, kind="stable")]:
            if (np.abs(taken_m - spot_m) > label_m).any(axis=1).all():
                taken_m = np.vstack([taken_m, spot_m])
                axes.text(
                    spot_m[0], spot_m[1], name, ha="center", va="center", size=size_pt, bbox=_FRAME, zorder=4
                )
                break


def save_plans(
    path: Path, scene: Scene, levels: list[Level], height_m: float | None, devices: Mapping[str, Devices]
) -> None:
    cuts = [("", height_m)] if height_m is not None else [(each.name, each.points_m[0, 2]) for each in levels]
    cuts = cuts[:_MOST_PLANS]
    width_in, height_in = plan_size_in(np.ptp(scene.bounds_m[:, :2], axis=0))
    columns = min(len(cuts), max(1, round(math.sqrt(1.3 * len(cuts) * height_in / width_in))))
    rows, scale = math.ceil(len(cuts) / columns), 1.15 if len(cuts) == 1 else 0.8
    figure = new_figure(scale * width_in * columns, scale * height_in * rows)
    # A device belongs to the highest storey whose floor is under it.
    floors_m = [level.floor_m for level in levels[1 : len(cuts)]]
    handles: dict[object, Line2D] = {}
    shared: dict[str, Any] = {}
    for index, (name, z_m) in enumerate(cuts):
        axes = figure.add_subplot(rows, columns, index + 1, **shared)
        shared = {"sharex": axes, "sharey": axes}
        drawn = draw_plan(axes, scene, z_m)
        _name_walls(axes, scene, z_m)
        for role, group in devices.items():
            here = np.flatnonzero(np.searchsorted(floors_m, group.positions_m[:, 2]) == index)
            drawn += [draw_devices(axes, group.select(here), role)] if len(here) else []
        handles |= {handle.get_label(): handle for handle in drawn}
        title = f"{shortened(name)}, cut" if name else "Cut"
        axes.set_title(plain(f"{title} at z = {z_m:.2f} m"), fontsize=11)
        for axis in (axes.xaxis, axes.yaxis):
            if np.abs(scene.bounds_m).max() < 1e4:
                axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
            axis.set_minor_locator(AutoMinorLocator())
        axes.grid(color="0.75", linewidth=0.6)
        axes.grid(which="minor", color="0.92", linewidth=0.5)
        axes.set_axisbelow(True)
    figure.suptitle(plain(scene.source))
    if handles:
        figure.legend(handles=list(handles.values()), loc=_BELOW, ncols=3, frameon=False)
    save_figure(figure, path)
