"""The plans that `raylaunch inspect` draws, one a storey, with a grid to read positions from."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import AutoMinorLocator, MaxNLocator

from raylaunch.devices.devices import Devices
from raylaunch.scene.scene import Scene
from raylaunch.scene.storeys import Level
from raylaunch.view.plots.figures import new_figure, plain, save_figure
from raylaunch.view.plots.plan import draw_devices, draw_plan, plan_size_in
from raylaunch.view.words import shortened

_MOST_PLANS = 12
_BELOW: Any = "outside lower center"  # Matplotlib's type hints lack it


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
