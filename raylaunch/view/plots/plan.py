"""A building seen from above, on Matplotlib axes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from raylaunch.devices.devices import Devices
from raylaunch.scene.scene import Scene
from raylaunch.view import colors
from raylaunch.view.plots.figures import plain
from raylaunch.view.section import section
from raylaunch.view.words import material_label, material_name, shortened

MOST_LABELS = 30
MOST_LEGEND_MATERIALS = 12
LONGEST_TRUE_ASPECT = 8.0  # a longer plan, such as a tunnel's, is stretched across to stay readable
_DETAILED_PLAN_SEGMENTS = 400


def draw_plan(axes: Axes, scene: Scene, height_m: float) -> list[Line2D]:
    """Draw the walls where z = `height_m` cuts them. Returns a legend handle for each material drawn."""
    geometry = scene.geometry
    segments_m, facets = section(geometry.facet_corners_m, height_m - geometry.origin_m[2])
    segments_m = (segments_m + geometry.origin_m)[..., :2]
    material = geometry.surface_material[geometry.facet_surface[facets]]
    palette = colors.material_colors(scene.materials)
    width = 1.8 if len(facets) < _DETAILED_PLAN_SEGMENTS else 0.9
    # A dark casing keeps pale materials visible on white paper and on any map.
    casing = LineCollection(list(segments_m), colors=colors.INK, linewidths=width + 1.2, zorder=3)
    walls = LineCollection(
        list(segments_m), colors=[palette[i] for i in material], linewidths=width, zorder=3
    )
    for lines in (casing, walls):
        lines.set_capstyle("round")
        axes.add_collection(lines)

    size_m = np.ptp(scene.bounds_m[:, :2], axis=0)
    is_stretched = size_m.min() > 0 and size_m.max() > LONGEST_TRUE_ASPECT * size_m.min()
    axes.set_aspect("auto" if is_stretched else "equal")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.ticklabel_format(useOffset=False, style="plain")
    if np.abs(scene.bounds_m[:, 0]).max() >= 1e4:
        axes.locator_params(axis="x", nbins=5)
    axes.margins(0.02)
    axes.autoscale_view()

    names = list(map(material_name, scene.materials))
    first_namesake = np.array([names.index(name) for name in names], int)
    lengths_m = np.bincount(
        first_namesake[material], np.linalg.norm(segments_m[:, 1] - segments_m[:, 0], axis=1)
    )
    return [
        Line2D(
            [],
            [],
            color=palette[index],
            linewidth=3,
            path_effects=[withStroke(linewidth=4.4, foreground=colors.INK)],
            label=plain(material_label(names[index])),
        )
        for index in np.argsort(-lengths_m, kind="stable")[:MOST_LEGEND_MATERIALS]
        if lengths_m[index] > 0
    ]


def draw_devices(axes: Axes, devices: Devices, role: str) -> Line2D:
    """Mark the devices, with their names if they are few. `role` is "tx" or "rx". Returns a legend handle."""
    is_few = len(devices) <= MOST_LABELS
    marker, size, color = ("^", 11, colors.TRANSMITTER) if role == "tx" else ("o", 6, colors.RECEIVER)
    (handle,) = axes.plot(
        *devices.positions_m[:, :2].T,
        linestyle="none",
        marker=marker,
        markersize=size if is_few else size / 2,
        color=color,
        markeredgecolor=colors.INK,
        markeredgewidth=1.0 if is_few else 0.3,
        zorder=5,
        label="transmitter" if role == "tx" else "receiver",
    )
    if is_few:
        for name, (x_m, y_m, _) in zip(devices.names, devices.positions_m, strict=True):
            axes.annotate(
                plain(shortened(name)),
                (x_m, y_m),
                xytext=(7, 5),
                textcoords="offset points",
                fontsize=9,
                color=colors.INK,
                path_effects=[withStroke(linewidth=2.5, foreground="white")],
                zorder=6,
            )
    return handle


def plan_size_in(size_m: np.ndarray) -> tuple[float, float]:
    """A figure's width and height for a plan of this extent in x and y, with a colour bar and a legend."""
    aspect = float(np.clip(max(size_m[1], 1e-3) / max(size_m[0], 1e-3), 0.2, 4.0))
    width_in = min(8.0, 7.0 / aspect)
    return max(width_in + 1.9, 6.5), width_in * aspect + 1.6
