"""One view of a scene and its results: its options, resolved into shapes and captions."""

import math
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap

from raylaunch.errors import RaylaunchError
from raylaunch.view import colors, radiation, shapes
from raylaunch.view.content import Content
from raylaunch.view.frame import Frame
from raylaunch.view.layers import floor_cells, layer_name, map_layer
from raylaunch.view.options import ViewOptions, device_index, index_of
from raylaunch.view.shapes import Shape
from raylaunch.view.words import material_label, shortened

MOST_LABELS = 40
POWER_CAPTIONS = ("Power of a path, or mean at a receiver (dBm)", "Power of a path (dBm)")


class Group(NamedTuple):
    key: Hashable  # all that the shapes depend on: they are made again only when it changes
    make: Callable[[], list[Shape]]


class ColorBar(NamedTuple):
    caption: str
    colormap: Colormap
    limits: tuple[float, float]


class Picture:
    def __init__(self, content: Content, options: ViewOptions) -> None:
        self.content, self.options = content, options
        self.receiver = device_index(options.receiver, content.receivers, "receiver")
        self.transmitter = device_index(options.transmitter, content.transmitters, "transmitter")
        for name in options.hide:
            index_of(name, list(content.material_colors), "material")
        if options.launch and not content.result:
            raise RaylaunchError("Only a result of `raylaunch run` records its launch. Show one of those.")
        layer = options.layer and layer_name(options.layer)
        self.map_transmitter = content.map_transmitter(self.transmitter)
        self.layer = (
            map_layer(content.grid, layer, self.map_transmitter, options.limits)
            if content.grid and layer
            else None
        )
        self.receiver_color = colors.RECEIVER_ON_MAP if self.layer else colors.RECEIVER
        self.choice = content.rays.choose(options) if content.rays else None
        self.power_limits_dbm = None
        if self.choice and options.color_by == "power":
            self.power_limits_dbm = (None if self.layer else options.limits) or shapes.shared_limits_dbm(
                content, self.choice.drawn, self.receiver, self.transmitter
            )
        own_cut_m = content.cut_m[0] if options.cut_height_m is None else options.cut_height_m
        self.cut_m = math.inf if options.ceiling else own_cut_m

    @property
    def frame(self) -> Frame:
        return self.content.frame(self.options.true_scale)

    @property
    def size_m(self) -> float:
        """How wide the picture is, for the shapes that have no size of their own."""
        return max(float(np.linalg.norm(np.ptp(self.frame.place(self.content.hull_m), axis=0))), 1.0)

    @property
    def zoom_target_m(self) -> np.ndarray | None:
        """The picked receiver, or else the picked transmitter."""
        content = self.content
        for devices, index in ((content.receivers, self.receiver), (content.transmitters, self.transmitter)):
            if devices and index is not None:
                return np.array(devices.positions_m[index])
        return None

    @cached_property
    def server(self) -> int:
        """The transmitter of the charts: the chosen one, else the picked receiver's best, else the first."""
        result = self.content.result
        if self.transmitter is not None or self.receiver is None or not result:
            return self.transmitter or 0
        return int(np.argmax(result.transmitters.power_dbm + result.mean_gain_db[:, self.receiver]))

    def groups(self) -> dict[str, Group]:
        content, options, choice, layer = self.content, self.options, self.choice, self.layer
        ends, limits_dbm = (self.receiver, self.transmitter), self.power_limits_dbm
        color = self.receiver_color
        groups = {
            "building": Group(
                (self.cut_m, options.opacity),
                lambda: shapes.building_shapes(content, self.cut_m, options.opacity),
            ),
            "devices": Group(
                (ends, limits_dbm, color), lambda: shapes.device_shapes(content, *ends, limits_dbm, color)
            ),
        }
        if rays := content.rays:
            assert choice
            groups["rays"] = Group(
                (choice.drawn.tobytes(), limits_dbm, options.color_by),
                lambda: shapes.ray_shapes(rays, choice.drawn, limits_dbm, options.color_by),
            )
        if layer:
            groups["map"] = Group(
                (layer.name, self.map_transmitter), lambda: [shapes.map_shape(content, layer)]
            )
        if options.lobes:
            groups["lobes"] = Group(ends, lambda: radiation.lobe_shapes(content, *ends, self.size_m))
        if options.launch:
            groups["launch"] = Group(
                self.server, lambda: radiation.launch_shapes(content, self.server, self.size_m)
            )
        return groups

    def shown_shapes(self) -> list[Shape]:
        every = (shape for group in self.groups().values() for shape in group.make())
        return [shape for shape in every if len(shape.corners_m) and shape.material not in self.options.hide]

    def labels(self) -> list[tuple[np.ndarray, str]]:
        """Positions and names, the most needed first."""
        transmitters, receivers = self.content.transmitters, self.content.receivers
        picked = [(receivers, self.receiver)] if receivers and self.receiver is not None else []
        others = [
            (devices, index)
            for devices in (transmitters, receivers)
            if devices and len(devices) <= MOST_LABELS
            for index in range(len(devices))
            if devices is transmitters or index != self.receiver
        ]
        shown = picked + others if self.options.labels else []
        return [(devices.positions_m[index], shortened(devices.names[index])) for devices, index in shown]

    def captions(self) -> list[str]:
        """What the reader must know in order not to misread the picture."""
        captions = [self.choice.words] if self.choice else []
        if self.layer and self.content.grid:
            captions.append(self.content.map_words(self.transmitter))
        if math.isfinite(self.cut_m):
            captions.append(f"cut at z = {self.cut_m:.2f} m")
        if self.frame.shortening > 1:
            captions.append(f"length drawn at 1:{self.frame.shortening:g}")
        return captions

    def color_bars(self) -> list[ColorBar]:
        bars = []
        if self.power_limits_dbm:
            caption = POWER_CAPTIONS[self.receiver is not None]
            bars.append(ColorBar(caption, colormaps[colors.RAY_COLORMAP], self.power_limits_dbm))
        if self.layer and not self.layer.categories:
            bars.append(ColorBar(self.layer.caption, self.layer.colormap, self.layer.limits))
        return bars

    def legend(self) -> list[tuple[str, str, str]]:
        """A shape ("line", "dot" or "patch"), a colour and a name for each entry."""
        content, layer = self.content, self.layer
        entries = [("dot", colors.TRANSMITTER, "transmitter")] if content.transmitters else []
        if content.result and (self.receiver is not None or not self.power_limits_dbm):
            entries.append(("dot", self.receiver_color, "receiver"))
        if content.result and not self.power_limits_dbm:
            entries += [("line", *each) for each in dict.fromkeys(shapes.ray_key(self.options.color_by))]
        elif content.result and self.receiver is None:
            is_reached = np.isfinite(shapes.receiver_levels_dbm(content, self.transmitter))
            entries += [("dot", colors.UNREACHED, "no path")] * (not is_reached.all())
        if layer and content.grid:
            entries += [("patch", color, name) for color, name in layer.swatches(floor_cells(content.grid))]
        shown = {
            name: color for name, color in content.material_colors.items() if name not in self.options.hide
        }
        return entries + [("patch", color, material_label(name)) for name, color in shown.items()]
