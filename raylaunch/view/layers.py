"""The layers of a coverage map, ready to be coloured."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap, Normalize

from raylaunch.errors import RaylaunchError
from raylaunch.formats.quantities import parse_range
from raylaunch.results.coverage import Coverage
from raylaunch.results.links import Placement
from raylaunch.view import colors
from raylaunch.view.words import shortened

# Each name, with the `Coverage` attribute that it shows and its caption.
LAYERS = {
    "power": ("mean_power_dbm", "Mean received power (dBm)"),
    "coherent-power": ("received_power_dbm", "Received power, coherent sum (dBm)"),
    "mean-gain": ("mean_gain_db", "Path gain, power sum (dB)"),
    "path-gain": ("path_gain_db", "Path gain, coherent sum (dB)"),
    "best-server": ("best_server", "Best server"),
    "sinr": ("sinr_db", "SINR (dB)"),
    "delay-spread": ("delay_spread_s", "RMS delay spread (ns)"),
    "line-of-sight": ("line_of_sight", "Line of sight"),
    "tail": ("tail_gain_db", "Path gain of the tail alone (dB)"),
    "error": ("error_db", "Standard error of the mean (dB)"),
}
DEFAULT_THRESHOLD_DBM = -80.0
_WIDEST_RANGE_DB = 90.0


@dataclass(frozen=True)
class MapLayer:
    name: str
    caption: str
    values: np.ndarray  # (ny, nx); NaN where no path arrives
    colormap: Colormap
    limits: tuple[float, float]
    categories: tuple[str, ...] = ()  # the names of the values 0, 1, ..., if they are not quantities

    def rgba(self, values: np.ndarray | None = None) -> np.ndarray:
        """Colours as bytes, of the layer's own values unless others are given."""
        shown = np.ma.masked_invalid(self.values if values is None else values)
        return self.colormap(Normalize(*self.limits)(shown), bytes=True)

    def swatches(self, floor: np.ndarray) -> list[tuple[str, str]]:
        """The colours and names that a colour bar does not explain, of the cells in `floor`."""
        rgb = self.rgba(np.arange(len(self.categories), dtype=float))[:, :3]
        named = [(f"#{row.tobytes().hex()}", name) for row, name in zip(rgb, self.categories, strict=True)]
        return named + [(colors.NO_VALUE, "no path")] * bool(np.isnan(self.values[floor]).any())


def layer_name(given: str) -> str:
    """A layer's name, from that name or from its attribute's."""
    for name, (attribute, _) in LAYERS.items():
        if given.lower().replace("_", "-") in (name, attribute.replace("_", "-")):
            return name
    raise RaylaunchError(f"A map has no layer {given!r}. Choose from: {', '.join(LAYERS)}.")


def map_layer(
    grid: Coverage,
    layer: str = "power",
    transmitter: int | None = None,
    limits: tuple[float, float] | None = None,
) -> MapLayer:
    """One transmitter's layer, or else in each cell the best server's. Line of sight is to any of them."""
    name = layer_name(layer)
    attribute, caption = LAYERS[name]
    values = getattr(grid, attribute)
    if name == "best-server":
        names = tuple(shortened(name) for name in grid.transmitters.names)
        palette = [colors.lighter(colors.series_color(index)) for index in range(len(names))]
        return _categories(name, np.where(values < 0, np.nan, values), names, palette)
    if name == "line-of-sight":
        is_seen = values.any(axis=0) if transmitter is None else values[transmitter]
        return _categories(name, is_seen.astype(float), ("blocked", "clear"), ["#55617a", "#f4d35e"])

    if values.ndim == 3 and transmitter is not None:
        values = values[transmitter]
    elif values.ndim == 3:
        values = np.take_along_axis(values, grid.best_server.clip(0)[None], axis=0)[0]
    values = np.where(np.isfinite(values), values, np.nan) * (1e9 if name == "delay-spread" else 1.0)
    colormap = colormaps["magma" if name in ("delay-spread", "error") else colors.LEVEL_COLORMAP]
    limits = _limits(values, floor_cells(grid)) if limits is None else parse_range(limits, "limits")
    return MapLayer(name, caption, values, colormap.with_extremes(bad=colors.NO_VALUE), limits)


def _categories(name: str, values: np.ndarray, names: tuple[str, ...], palette: list[str]) -> MapLayer:
    colormap = ListedColormap(palette).with_extremes(bad=colors.NO_VALUE)
    return MapLayer(name, LAYERS[name][1], values, colormap, (-0.5, len(names) - 0.5), names)


def _limits(values: np.ndarray, floor: np.ndarray) -> tuple[float, float]:
    """A range that the few cells beside a transmitter, or in a null, do not stretch."""
    known = values[floor & np.isfinite(values)]
    known = known if len(known) else values[np.isfinite(values)]
    if not len(known):
        return 0.0, 1.0
    low, high = np.percentile(known, [1, 99.8])
    if low < 0:
        low = max(low, high - _WIDEST_RANGE_DB)
    return float(np.floor(low)), float(max(np.ceil(high), np.floor(low) + 1))


def floor_cells(grid: Coverage) -> np.ndarray:
    """(ny, nx): the cells where someone could stand. With no inside, all that are not in a solid."""
    is_open = grid.placement != Placement.INSIDE_SOLID
    is_inside = is_open & (grid.placement != Placement.OUTSIDE_BUILDING)
    return is_inside if (grid.placement == Placement.IN_AIR).any() else is_open


def covered_share(grid: Coverage, threshold_dbm: float, transmitter: int | None = None) -> float:
    """The share of all the floors where the mean received power reaches the threshold, from 0 to 1."""
    power_dbm = np.hstack([storey.mean_power_dbm[:, floor_cells(storey)] for storey in grid.storeys])
    power_dbm = power_dbm.max(axis=0) if transmitter is None else power_dbm[transmitter]
    return float((power_dbm >= threshold_dbm).mean()) if power_dbm.size else 0.0


def covered_words(grid: Coverage, threshold_dbm: float, transmitter: int | None) -> tuple[str, str]:
    """The share as a percentage, and the words after it."""
    # Rounded down, so that 100 % means every cell.
    percent = math.floor(1000 * covered_share(grid, threshold_dbm, transmitter) + 1e-9) / 10
    return f"{percent:g} %", f"of the floor gets {threshold_dbm:g} dBm or more"
