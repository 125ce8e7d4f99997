"""The controls of the window: what each shows, and how it changes the options."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from raylaunch.view.layers import LAYERS
from raylaunch.view.options import MECHANISMS, RAY_COLORS
from raylaunch.view.picture import Picture
from raylaunch.view.rays import limits
from raylaunch.view.words import material_label, shortened

_MOST_MATERIALS = 8  # at a time
RAY_COUNTS = (None, 0, 1, 5, 10, 25, 50, 100, 250, 1000, 5000)


@dataclass(frozen=True)
class Control:
    """A switch, a slider or a stepper over `values` of one option, or a heading if it has none."""

    name: str
    option: str = ""
    values: tuple[Any, ...] | range = ()
    index: int = 0  # of the present value
    kind: str = "heading"
    words: str = ""  # the present value
    color: str | None = None

    def change(self, share: float) -> dict[str, Any]:
        """The options after a click at this share of the control's width."""
        count = len(self.values)
        if self.kind == "slider":
            return {self.option: self.values[round(min(max(share, 0), 1) * (count - 1))]}
        return {self.option: self.values[(self.index + (-1 if share < 0.25 else 1)) % count]}


def controls(picture: Picture, material_page: int) -> list[Control]:
    content, options = picture.content, picture.options

    def switch(name: str, option: str) -> Control:
        return Control(name, option, (False, True), int(getattr(options, option)), "switch")

    def member(name: str, option: str, is_on_if_in: bool, color: str | None = None) -> Control:
        others = tuple(each for each in getattr(options, option) if each != name)
        values = (others, (*others, name))[:: 1 if is_on_if_in else -1]
        is_on = (name in getattr(options, option)) == is_on_if_in
        return Control(material_label(name, 24), option, values, int(is_on), "switch", color=color)

    def slider(name: str, option: str, values: tuple[Any, ...], unset: str, unit: str = "") -> Control:
        value = getattr(options, option)
        if value is None:
            return Control(name, option, values, values.index(None), "slider", unset)
        index = int(np.nanargmin(np.abs(np.array(values, float) - value)))
        return Control(name, option, values, index, "slider", f"{value:g}{unit}")

    def stepper(option: str, names: tuple[str, ...], index: int | None) -> Control:
        words = f"all {option}s" if index is None else shortened(names[index], 22)
        return Control(
            option, option, (None, *range(len(names))), 0 if index is None else index + 1, "stepper", words
        )

    rows: list[Control] = []
    if content.transmitters and len(content.transmitters) > 1:
        rows.append(stepper("transmitter", content.transmitters.names, picture.transmitter))
    if content.rays and content.receivers:
        power_dbm = content.rays.power_dbm
        low_dbm, high_dbm = limits(power_dbm[np.isfinite(power_dbm)], widest_db=130)
        rows += [
            stepper("receiver", content.receivers.names, picture.receiver),
            Control("Paths"),
            slider(
                "least power", "min_power_dbm", (None, *range(int(low_dbm), int(high_dbm) + 1)), "any", " dBm"
            ),
            slider("highest order", "max_order", (*range(content.rays.order.max(initial=1)), None), "any"),
            slider("paths drawn", "max_rays", RAY_COUNTS, "automatic"),
            *(member(name, "mechanisms", True) for name in MECHANISMS),
            *(
                Control(
                    f"colour by {way}", "color_by", ("direct", way), int(options.color_by == way), "switch"
                )
                for way in RAY_COLORS[1:]
            ),
        ]
    rows.append(Control("Show"))
    if content.grid:
        layers, layer = (*LAYERS, None), picture.layer and picture.layer.name
        words = f"map: {layer}" if layer else "no map"
        rows.append(Control("map", "layer", layers, layers.index(layer), "stepper", words))
    if content.transmitters:
        rows += [switch("names", "labels"), switch("antenna lobes", "lobes")]
    if content.result:
        rows.append(switch("launched rays", "launch"))
    if content.material_colors:
        low_m, high_m = content.scene.bounds_m[:, 2]
        heights_m = tuple(np.linspace(low_m, high_m, 102)[1:-1].round(2).tolist())
        cut = slider("cut at", "cut_height_m", (*heights_m, None), "automatic", " m")
        rows += [switch("ceiling", "ceiling"), cut, Control("Materials")]
    materials = list(content.material_colors.items())
    first = material_page * _MOST_MATERIALS
    page = materials[first : first + _MOST_MATERIALS]
    if len(page) < len(materials):
        words = f"{first + 1} to {first + len(page)} of {len(materials)}"
        pages = range(-(-len(materials) // _MOST_MATERIALS))
        rows.append(Control("materials", "material_page", pages, material_page, "stepper", words))
    return rows + [member(name, "hide", False, color) for name, color in page]
