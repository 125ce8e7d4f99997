"""The picture of what changed: a plan for two maps, and a chart of the links for two runs."""

import math
import os
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from raylaunch.analysis.difference import STANDARD_ERRORS, Difference
from raylaunch.formats.quantities import parse_range
from raylaunch.results.coverage import Coverage
from raylaunch.scene.scene import Scene
from raylaunch.view import colors
from raylaunch.view.plots.figures import new_figure, plain, save_figure
from raylaunch.view.plots.plan import MOST_LABELS, draw_devices, draw_plan, plan_size_in
from raylaunch.view.section import section
from raylaunch.view.words import shortened

_CAPTION = "Change in mean received power (dB)"
_COLORMAP = colormaps["RdBu"].with_extremes(bad="#bdbdbd")
_GAINED, _LOST, _EARLIER = "#00913a", "#000000", "#e08a00"


def plot_difference(
    difference: Difference,
    path: str | os.PathLike[str] | None = None,
    limits: tuple[float, float] | None = None,
) -> Figure:
    """Draw what `diff` found, and save it if a path is given. `limits` fix the scale, in dB."""
    shown_db = np.abs(difference.change_db[difference.is_changed & np.isfinite(difference.change_db)])
    most_db = max(math.ceil(np.percentile(shown_db, 99)), 1) if len(shown_db) else 1
    limits = None if limits is None else parse_range(limits, "limits")
    figure = (
        _chart(difference, limits) if difference.links else _plans(difference, limits or (-most_db, most_db))
    )
    if path is not None:
        save_figure(figure, path)
    return figure


def _plans(difference: Difference, limits: tuple[float, float]) -> Figure:
    before, after, x, y = difference.before, difference.after, difference.x, difference.y
    assert isinstance(after, Coverage) and x is not None and y is not None
    count, half_m = len(after.storeys), after.cell_m / 2
    width_in, height_in = plan_size_in(after.cell_m * np.array([len(x), len(y)]))
    columns = min(max(round(math.sqrt(count * height_in / width_in)), 1), count)
    rows = math.ceil(count / columns)
    figure = new_figure(
        width_in + (columns - 1) * (width_in - 1.5), height_in + (rows - 1) * (height_in - 0.7)
    )
    figure.set_layout_engine("compressed")
    norm = TwoSlopeNorm(0, *limits) if limits[0] < 0 < limits[1] else Normalize(*limits)
    values = np.where(difference.is_changed, difference.change_db.clip(-1e3, 1e3), 0)
    values[~difference.is_compared] = np.nan
    handles: list[Artist] = [Patch(facecolor=_COLORMAP(norm(0)), edgecolor="0.6", label="within the noise")]
    for at, storey in enumerate(after.storeys):
        axes = figure.add_subplot(rows, columns, count - at)
        extent = (x[0] - half_m, x[-1] + half_m, y[0] - half_m, y[-1] + half_m)
        image = axes.imshow(
            values[at], _COLORMAP, norm, extent=extent, origin="lower", interpolation="nearest"
        )
        image.sticky_edges.x.clear()
        image.sticky_edges.y.clear()
        if len(gone_m := _gone_m(before.scene, after.scene, storey.height_m)):
            style: dict[str, Any] = {"color": _EARLIER, "linewidth": 1.5, "linestyle": ":", "zorder": 3.5}
            axes.add_collection(LineCollection(list(gone_m), **style))
            handles.append(Line2D([], [], label="earlier wall", **style))
        draw_plan(axes, after.scene, storey.height_m)
        handles.append(draw_devices(axes, after.transmitters, "tx"))
        words = []
        for name, cells, color in (
            ("gained", difference.is_gained, _GAINED),
            ("lost", difference.is_lost, _LOST),
        ):
            words.append(f"{cells[at].sum() * after.cell_m**2:,.1f} m² {name}")
            if cells[at].any():
                axes.add_collection(LineCollection(list(_borders_m(cells[at], x, y, half_m)), colors=color))
                handles.append(Line2D([], [], color=color, label=name))
        title = f"z = {storey.height_m:g} m: {' and '.join(words)} at {difference.threshold_dbm:g} dBm"
        axes.set_title(title, fontsize=11)
    figure.colorbar(image, ax=figure.axes, label=_CAPTION, pad=0.02, extend="both")
    named = list({handle.get_label(): handle for handle in handles}.values())
    figure.legend(handles=named, loc="outside lower center", ncols=len(named), frameon=False, fontsize=9)
    return figure


def _gone_m(before: Scene, after: Scene, z_m: float) -> np.ndarray:
    """(n, 2, 2): what the first plan has and the second lacks."""
    old, new = (
        shapely.multilinestrings(
            (section(each.facet_corners_m, z_m - each.origin_m[2])[0] + each.origin_m)[..., :2]
        )
        for each in (before.geometry, after.geometry)
    )
    if old is None:
        return np.empty((0, 2, 2))
    lines = shapely.get_parts(old if new is None else old - shapely.buffer(new, 0.005, quad_segs=1))
    return np.array([np.array(line.coords)[[0, -1]] for line in lines if line.length > 0.02])


def _borders_m(cells: np.ndarray, x: np.ndarray, y: np.ndarray, half_m: float) -> np.ndarray:
    """(n, 2, 2): the sides between the chosen cells and the others."""
    padded, sides_m = np.pad(cells, 1), []
    for is_border, step in (
        (np.diff(padded, axis=0)[:, 1:-1], (1, 0)),
        (np.diff(padded, axis=1)[1:-1], (0, 1)),
    ):
        starts = np.argwhere(is_border)[:, ::-1]
        sides_m.append(
            np.stack([starts, starts + step], axis=1) * 2 * half_m + (x[0] - half_m, y[0] - half_m)
        )
    return np.concatenate(sides_m)


def _chart(difference: Difference, limits: tuple[float, float] | None) -> Figure:
    figure, links, change_db = new_figure(9, 4.8), difference.links, difference.change_db
    axes, is_few = figure.add_subplot(), len(links) <= 2 * MOST_LABELS
    is_finite = np.isfinite(change_db)
    for label, color, chosen in (
        ("stronger", _COLORMAP(0.9), difference.is_changed & (change_db > 0)),
        ("weaker", _COLORMAP(0.1), difference.is_changed & (change_db < 0)),
        ("within the noise", "0.55", ~difference.is_changed),
    ):
        if len(rows := np.flatnonzero(chosen & is_finite)):
            noise_db = STANDARD_ERRORS * difference.error_db[rows] if is_few else None
            axes.errorbar(
                rows, change_db[rows], noise_db, fmt="o", ms=5 if is_few else 2, color=color, label=label
            )
    for label, marker, height, end_db in (
        ("newly reached", "^", 0.98, np.inf),
        ("cut off", "v", 0.02, -np.inf),
    ):
        if len(rows := np.flatnonzero(change_db == end_db)):
            axes.plot(
                rows, [height] * len(rows), f"k{marker}", transform=axes.get_xaxis_transform(), label=label
            )
    axes.axhline(0, color=colors.INK, linewidth=0.8)
    axes.set(xlabel="Link", ylabel=_CAPTION, ylim=limits)
    if is_few:
        names = [rx if len({tx for tx, _ in links}) == 1 else f"{tx} to {rx}" for tx, rx in links]
        axes.set_xticks(
            range(len(links)), [plain(shortened(name)) for name in names], rotation=90, fontsize=8
        )
    axes.grid(axis="y", color="0.9")
    axes.legend(frameon=False, fontsize=9)
    return figure
