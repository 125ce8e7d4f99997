"""All that is flat in a 3-D picture: its title, legend, charts and controls, as one see-through image."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.text import Text

from raylaunch.view import colors
from raylaunch.view.picture import ColorBar, Picture
from raylaunch.view.plots.charts import draw_delay_profile, draw_launch
from raylaunch.view.plots.figures import plain
from raylaunch.view.window.controls import Control

# The layout counts in units of a page at least this large, from its top left corner.
_PAGE = (1400, 860)
_PANEL, _CHARTS, _HEADER, _FOOTER, _MARGIN = 230, 410, 68, 72, 18
_ROW_HEIGHTS = {"heading": 28, "switch": 21, "slider": 36, "stepper": 28}
_MUTED, _PANEL_COLOR = "#5d6570", "#f3f4f6"
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "text.color": colors.INK,
}
_HELP = """Click a receiver to pick it. Drag turns,
right-drag moves, the wheel zooms.
R resets, T looks from the top, Q quits."""


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    def holds(self, x: float, y: float) -> bool:
        return 0 <= x - self.left < self.width and 0 <= y - self.top < self.height


def page_scale(size: Sequence[int]) -> float:
    """Pixels for each unit of the layout."""
    return min(size[0] / _PAGE[0], size[1] / _PAGE[1])


class Overlay:
    """`rgba` is the image; `room` is what is left for the scene, and `boxes` are the controls, in pixels."""

    def __init__(self, picture: Picture, size: Sequence[int], controls: Sequence[Control] = ()) -> None:
        self._scale = page_scale(size)
        width, height = self._page = size[0] / self._scale, size[1] / self._scale
        dots_per_inch = 100 * self._scale
        self._figure = Figure(
            ((size[0] + 1e-6) / dots_per_inch, (size[1] + 1e-6) / dots_per_inch),
            dots_per_inch,
            facecolor="none",
        )
        canvas = FigureCanvasAgg(self._figure)
        left = _PANEL if controls else 0
        right = width - _CHARTS * (picture.receiver is not None or picture.options.launch)
        self.room = self._pixels(Box(left, _HEADER, right - left, height - _HEADER - _FOOTER))
        self.boxes: list[tuple[Control, Box]] = []
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self._fill(Box(0, 0, width, _HEADER), "white")
            self._fill(Box(0, height - _FOOTER, width, _FOOTER), "white")
            self._fill(Box(right, 0, width - right, height), "white")
            title = picture.content.title if picture.options.title is None else picture.options.title
            self._text(left + _MARGIN, 24, title, size=14, weight="bold")
            facts = "  \N{MIDDLE DOT}  ".join(picture.content.facts * bool(title) + picture.captions())
            line = self._text(left + _MARGIN, 51, facts, size=10, color=_MUTED)
            line.set_fontsize(10 * min(1, (width - left - 2 * _MARGIN) / max(self._width(line), 1)))
            self._draw_charts(picture, right)
            legend_right = width - _MARGIN
            for bar in picture.color_bars():
                legend_right -= 340
                self._draw_bar(bar, Box(legend_right + 30, height - 44, 300, 12))
            self._draw_legend(picture.legend(), left + _MARGIN, legend_right)
            if controls:
                self._draw_panel(controls)
            canvas.draw()
        self.rgba = np.asarray(canvas.buffer_rgba())

    def _draw_charts(self, picture: Picture, left: float) -> None:
        rays, choice = picture.content.rays, picture.choice
        if not (rays and choice):
            return
        is_both = picture.receiver is not None and picture.options.launch
        top = _HEADER + (78 if is_both else (self._page[1] - 440) / 2)
        if picture.receiver is not None:
            axes = self._axes(Box(left + 68, top, _CHARTS - 92, 220 if is_both else 300))
            draw_delay_profile(axes, rays, picture.server, picture.receiver, choice.passing)
            top += 316
        if picture.options.launch:
            draw_launch(
                self._axes(Box(left + 68, top, _CHARTS - 92, 230)), rays.result, picture.server, choice.drawn
            )

    def _draw_bar(self, bar: ColorBar, box: Box) -> None:
        axes = self._axes(box)
        axes.imshow(
            np.linspace(0, 1, 256)[None], cmap=bar.colormap, aspect="auto", extent=(*bar.limits, 0, 1)
        )
        axes.set_yticks([])
        axes.locator_params(axis="x", nbins=6, integer=True, steps=[1, 2, 5, 10])
        axes.spines[:].set_visible(False)
        self._text(box.left, box.top - 12, bar.caption)

    def _draw_legend(self, entries: list[tuple[str, str, str]], left: float, right: float) -> None:
        x, y = left, self._page[1] - 48
        for at, (shape, color, name) in enumerate(entries):
            text = self._text(0, 0, name, size=10)
            width = self._width(text) + 42
            is_last_line = y > self._page[1] - 48
            if is_last_line and x + width > right - 80 * (at < len(entries) - 1):
                text.set(text=f"and {len(entries) - at} more", position=self._share(x, y), color=_MUTED)
                return
            if x + width > right:
                x, y = left, y + 24
            text.set_position(self._share(x + 22, y))
            if shape == "dot":
                self._dot(x + 9, y, color)
            elif shape == "line":
                self._fill(Box(x, y - 1.5, 17, 3), color)
            else:
                self._fill(Box(x + 2, y - 7, 14, 14), color, _MUTED)
            x += width

    def _draw_panel(self, controls: Sequence[Control]) -> None:
        self._fill(Box(0, 0, _PANEL, self._page[1]), _PANEL_COLOR)
        top = 12.0
        for control in controls:
            box = Box(14, top, _PANEL - 28, _ROW_HEIGHTS[control.kind])
            self._draw_control(control, box)
            if control.option:
                self.boxes.append((control, self._pixels(box)))
            top += box.height
        help_text = self._text(14, self._page[1] - 32, "", size=7, color=_MUTED, linespacing=1.4)
        help_text.set_text(_HELP)

    def _draw_control(self, control: Control, box: Box) -> None:
        left, right, middle = box.left, box.left + box.width, box.top + box.height / 2
        if control.kind == "heading":
            self._text(left, middle + 3, control.name, weight="bold")
        elif control.kind == "switch":
            self._fill(Box(left, middle - 7, 14, 14), control.color or "white", _MUTED)
            self._text(left + 7, middle, "\N{CHECK MARK}" * control.index, ha="center")
            self._text(left + 22, middle, control.name)
        elif control.kind == "slider":
            self._text(left, box.top + 9, control.name)
            self._text(right, box.top + 9, control.words, ha="right", color=_MUTED)
            self._fill(Box(left, box.top + 23, box.width, 4), colors.FAINT)
            self._dot(
                left + box.width * control.index / (len(control.values) - 1), box.top + 25, colors.DIRECT_RAY
            )
        else:
            self._fill(Box(left, box.top + 2, box.width, box.height - 4), "white", colors.FAINT)
            self._text(left + 5, middle, "\N{BLACK LEFT-POINTING SMALL TRIANGLE}", size=12)
            self._text(right - 5, middle, "\N{BLACK RIGHT-POINTING SMALL TRIANGLE}", size=12, ha="right")
            self._text((left + right) / 2, middle, control.words, ha="center")

    def _pixels(self, box: Box) -> Box:
        return Box(*(value * self._scale for value in box))

    def _share(self, x: float, y: float) -> tuple[float, float]:
        return x / self._page[0], 1 - y / self._page[1]

    def _shares(self, box: Box) -> tuple[float, float, float, float]:
        return (
            *self._share(box.left, box.top + box.height),
            box.width / self._page[0],
            box.height / self._page[1],
        )

    def _axes(self, box: Box) -> Axes:
        return self._figure.add_axes(self._shares(box), zorder=3)

    def _fill(self, box: Box, color: str, edge: str = "none") -> None:
        x, y, width, height = self._shares(box)
        self._figure.add_artist(
            Rectangle((x, y), width, height, facecolor=color, edgecolor=edge, linewidth=0.6)
        )

    def _dot(self, x: float, y: float, color: str) -> None:
        across, up = self._share(x, y)
        self._figure.add_artist(
            Line2D([across], [up], marker="o", markersize=8, color=color, mec=_MUTED, mew=0.5)
        )

    def _text(self, x: float, y: float, text: str, **style: Any) -> Text:
        return self._figure.text(*self._share(x, y), plain(text), va="center_baseline", **style)

    def _width(self, text: Text) -> float:
        return max(text.get_window_extent().width / self._scale, 1.0)
