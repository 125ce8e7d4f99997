"""Paths and maps on a true plan, as a figure for a paper."""

import math
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from raylaunch.errors import RaylaunchError
from raylaunch.view import colors
from raylaunch.view.layers import floor_cells
from raylaunch.view.options import MECHANISMS, ViewOptions
from raylaunch.view.picture import POWER_CAPTIONS, ColorBar, Picture
from raylaunch.view.plots.figures import legend_below, new_figure, plain
from raylaunch.view.plots.plan import LONGEST_TRUE_ASPECT, draw_devices, draw_plan
from raylaunch.view.shapes import ray_key

_ONLY_IN_3D = ("hide", "ceiling", "opacity", "lobes", "launch", "camera_deg")
_WIDTH_IN = 7.0  # of a page's text
_MOST_HEIGHT_IN = 6.5


def plan_figure(pictures: Sequence[Picture]) -> Figure:
    """A panel for each, on one scale of length and of colour. They share their options."""
    options = pictures[0].options
    for field in fields(ViewOptions):
        if field.name in _ONLY_IN_3D and getattr(options, field.name) != field.default:
            flag = field.name.removesuffix("_deg")
            raise RaylaunchError(f"--{flag} is for the 3-D view. Leave it out of a plan, or write a .png.")
    low_m, high_m = _frame_m(pictures)
    aspect = float((high_m - low_m)[1] / (high_m - low_m)[0])
    is_stretched = not (options.true_scale or 1 / LONGEST_TRUE_ASPECT < aspect < LONGEST_TRUE_ASPECT)
    aspect = float(np.clip(aspect, 0.2, 5))
    columns = 1 if aspect < 0.45 else min(len(pictures), 3)
    rows = math.ceil(len(pictures) / columns)
    panel_in = (_WIDTH_IN - 0.8 * len(pictures[0].color_bars())) / columns
    figure = new_figure(_WIDTH_IN, rows * (min(panel_in * aspect, _MOST_HEIGHT_IN) + 0.6) + 0.6)
    figure.set_layout_engine("compressed")

    shared: dict[str, ScalarMappable] = {}
    for bar in (bar for picture in pictures for bar in _bars(picture)):
        limits = (*bar.limits, *shared[bar.caption].get_clim()) if bar.caption in shared else bar.limits
        shared[bar.caption] = ScalarMappable(Normalize(min(limits), max(limits)), bar.colormap)
    handles, walls = dict[str, Artist](), dict[str, Artist]()
    for at, (picture, title) in enumerate(zip(pictures, _titles(pictures), strict=True)):
        axes = figure.add_subplot(rows, columns, at + 1)
        scales = [shared[bar.caption] for bar in _bars(picture)]
        handles |= _draw(axes, picture, scales)
        if len(picture.content.corners_m):
            walls |= {
                str(each.get_label()): each
                for each in draw_plan(axes, picture.content.scene, _cut_m(picture))
            }
        axes.set(xlim=(low_m[0], high_m[0]), ylim=(low_m[1], high_m[1]))
        axes.set_title(title, fontsize=9, loc="left")
        if is_stretched:  # a scale bar would hold one way only
            axes.set(aspect="auto", xlabel="x (m)", ylabel="y (m)")
        else:
            axes.set(aspect="equal", xticks=[], yticks=[], xlabel="", ylabel="", frame_on=options.zoom > 1)
            _add_scale_bar(axes, float((high_m - low_m)[0]))
    panels = figure.axes
    for caption, scale in shared.items():
        bar_axes = figure.colorbar(scale, ax=panels, pad=0.02, aspect=30).ax
        bar_axes.set_ylabel(caption, fontsize=8)
        bar_axes.tick_params(labelsize=8)
    if options.title:
        figure.suptitle(plain(options.title), fontsize=11)
    legend_below(figure, handles | walls, 8)
    return figure


def _bars(picture: Picture) -> list[ColorBar]:
    """On a plan, the receivers do not show their levels."""
    return [
        bar._replace(caption=POWER_CAPTIONS[1]) if bar.caption in POWER_CAPTIONS else bar
        for bar in picture.color_bars()
    ]


def _frame_m(pictures: Sequence[Picture]) -> np.ndarray:
    """The lower left and the upper right corner."""
    points_m = np.concatenate([picture.content.hull_m[:, :2] for picture in pictures])
    middle_m, size_m = (points_m.min(axis=0) + points_m.max(axis=0)) / 2, np.ptp(points_m, axis=0)
    if not len(pictures[0].content.corners_m):
        size_m = np.maximum(size_m, 0.5 * size_m.max())
    zoom, target_m = pictures[0].options.zoom, pictures[0].zoom_target_m
    if target_m is not None and zoom > 1:
        middle_m = target_m[:2] + (middle_m - target_m[:2]) / zoom**2
    return middle_m + np.array([[-0.52], [0.52]]) * np.maximum(size_m, 1.0) / zoom


def _titles(pictures: Sequence[Picture]) -> list[str]:
    """Several panels keep their letters when the title is left off, for a caption to name."""
    titles = []
    for at, picture in enumerate(pictures):
        letter, result = f"({chr(ord('a') + at)}) " * (len(pictures) > 1), picture.content.result
        lines = [picture.content.title]
        if result and picture.choice:
            lines += [f"{result.settings.launcher}, {result.rays_launched:,} rays"] * (len(pictures) > 1)
            lines.append(picture.choice.words)
        titles.append(letter + "\n".join(map(plain, lines)) * (picture.options.title is None))
    return titles


def _draw(axes: Axes, picture: Picture, scales: list[ScalarMappable]) -> dict[str, Artist]:
    """`scales` are those of the picture's colour bars. Returns what the legend explains."""
    content, options, layer, handles = picture.content, picture.options, picture.layer, dict[str, Artist]()
    if layer and (grid := content.grid):
        norm, half_m = Normalize(*layer.limits) if layer.categories else scales[-1].norm, grid.cell_m / 2
        extent_m = (grid.x[0] - half_m, grid.x[-1] + half_m, grid.y[0] - half_m, grid.y[-1] + half_m)
        rgba = np.array(layer.colormap(norm(np.ma.masked_invalid(layer.values))))
        rgba[..., 3] *= floor_cells(grid)
        axes.imshow(rgba, extent=extent_m, origin="lower", interpolation="none")
        handles |= {plain(name): Patch(facecolor=color) for color, name in layer.swatches(floor_cells(grid))}
    for devices, chosen in (
        (content.transmitters, picture.transmitter),
        (content.receivers, picture.receiver),
    ):
        if devices:
            texts = len(axes.texts)
            marks = draw_devices(axes, devices if chosen is None else devices.select([chosen]), devices.role)
            marks.set_markersize(0.7 * marks.get_markersize())
            handles[str(marks.get_label())] = marks
            for name in axes.texts[texts:]:
                name.set(visible=options.labels, fontsize=7, in_layout=False)
    if (rays := content.rays) and picture.choice:
        drawn = picture.choice.drawn
        # From above, a bounce off the floor lies on the straight ray, which would be hidden.
        order = np.lexsort((rays.power_dbm[drawn], rays.mechanism[drawn] < MECHANISMS.index("reflected")))
        segments_m, path = rays.segments_m(drawn[order])
        key = ray_key(options.color_by)
        if picture.power_limits_dbm:
            shades: Any = colormaps[colors.RAY_COLORMAP](scales[0].norm(rays.power_dbm[path]))
        else:
            shades = [key[mechanism][0] for mechanism in rays.mechanism[path]]
            handles |= {
                key[at][1]: Line2D([], [], color=key[at][0]) for at in np.unique(rays.mechanism[path])
            }
        widths = np.where(rays.mechanism[path] == 0, 1.3, 0.6)
        axes.add_collection(
            LineCollection(list(segments_m[..., :2]), colors=shades, linewidths=widths, zorder=4)
        )
    return handles


def _cut_m(picture: Picture) -> float:
    content = picture.content
    if picture.options.cut_height_m is not None:
        return picture.options.cut_height_m
    if content.grid:
        return content.grid.height_m
    if content.receivers:
        heights_m = content.receivers.positions_m[:, 2]
        return float(np.median(heights_m) if picture.receiver is None else heights_m[picture.receiver])
    ceiling_m = content.cut_m[0]
    return ceiling_m - 1.3 if math.isfinite(ceiling_m) else float(content.scene.bounds_m[:, 2].mean())


def _add_scale_bar(axes: Axes, width_m: float) -> None:
    decade_m = 10 ** math.floor(math.log10(width_m / 4))
    length_m = max(step * decade_m for step in (1, 2, 5) if step * decade_m <= width_m / 3.999)
    place = {"loc": "upper left", "bbox_to_anchor": (0.02, -0.015), "bbox_transform": axes.transAxes}
    style = {"frameon": False, "pad": 0, "size_vertical": width_m / 300, "fontproperties": {"size": 8}}
    axes.add_artist(AnchoredSizeBar(axes.transData, length_m, f"{length_m:g} m", **place, **style))
