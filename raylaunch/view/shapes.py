"""A picture as plain coloured shapes, which the window, the exports and the report all draw."""

import math
from dataclasses import dataclass, field

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Normalize

from raylaunch.view import colors
from raylaunch.view.content import Content
from raylaunch.view.layers import MapLayer, floor_cells
from raylaunch.view.options import MECHANISMS
from raylaunch.view.rays import Rays, limits
from raylaunch.view.section import section, segments_below, triangles_below
from raylaunch.view.words import material_name

_GLASS_OPACITY = 0.6  # of the other walls'
_OUTLINE = "#90959c"
RIM = "#4a4f57"


@dataclass(frozen=True)
class Shape:
    name: str
    corners_m: np.ndarray  # (n, k, 3): dots, lines, triangles or quads for k = 1, 2, 3 or 4
    color: str | np.ndarray  # one for all, or (n, 3) bytes
    opacity: float = 1.0
    pixels: float = 1.0  # a dot's or a line's width
    is_shaded: bool = False
    values: dict[str, np.ndarray] = field(default_factory=dict)  # (n,) each, for the VTK export
    # If given, the corners count from this point, and keep their shape where a tunnel is shortened.
    anchor_m: np.ndarray | None = None
    material: str | None = None

    @property
    def user_corners_m(self) -> np.ndarray:
        return self.corners_m if self.anchor_m is None else self.anchor_m + self.corners_m

    @property
    def rgb(self) -> np.ndarray:
        """(n, 3) bytes."""
        if isinstance(self.color, str):
            return np.tile(np.frombuffer(bytes.fromhex(self.color[1:]), np.uint8), (len(self.corners_m), 1))
        return self.color


def power_rgb(power_dbm: np.ndarray, limits_dbm: tuple[float, float]) -> np.ndarray:
    shares = np.clip(Normalize(*limits_dbm)(np.nan_to_num(power_dbm, neginf=limits_dbm[0])), 0, 1)
    return colormaps[colors.RAY_COLORMAP](shares, bytes=True)[:, :3]


def building_shapes(content: Content, cut_m: float, opacity: float) -> list[Shape]:
    """The building under the cut: solid floors, walls to see through, and their outlines."""
    triangles_m, facets = triangles_below(content.corners_m, cut_m)
    is_floor = floor_facets(content)[facets]
    edges_m, edge_facets = content.outlines_m
    edges_m, kept = segments_below(edges_m, cut_m)
    rims_m, rim_facets = (
        section(content.corners_m, cut_m) if math.isfinite(cut_m) else (edges_m[:0], kept[:0])
    )
    shapes = []
    names = list(map(material_name, content.scene.materials))
    for name, color in content.material_colors.items():
        indices = [index for index, other in enumerate(names) if other == name]
        material, is_own = content.scene.materials[indices[0]], np.isin(content.facet_material, indices)
        floors_m, walls_m = triangles_m[is_own[facets] & is_floor], triangles_m[is_own[facets] & ~is_floor]
        clearness = _GLASS_OPACITY if colors.is_see_through(material) else 1.0
        shapes += [
            Shape(f"{name} floors", floors_m, colors.lighter(color), is_shaded=True, material=name),
            Shape(f"{name} walls", walls_m, color, opacity * clearness, is_shaded=True, material=name),
            Shape(f"{name} outlines", edges_m[is_own[edge_facets[kept]]], _OUTLINE, material=name),
            Shape(f"{name} cut", rims_m[is_own[rim_facets]], RIM, pixels=1.6, material=name),
        ]
    return shapes


def floor_facets(content: Content) -> np.ndarray:
    """The facets that lie under the devices, and so can be opaque without hiding one."""
    highest_m = min(
        *content.cut_m, content.device_positions_m[:, 2].max() + 0.01 if content.result else math.inf
    )
    return content.facet_is_lying & (content.corners_m[..., 2].max(axis=1) < highest_m)


def ray_key(color_by: str) -> list[tuple[str, str]]:
    """A colour and its name in the legend for each of `MECHANISMS`."""
    if color_by == "mechanism":
        return list(zip(colors.MECHANISM, MECHANISMS, strict=True))
    return [(colors.DIRECT_RAY, "direct ray"), *[(colors.OTHER_RAY, "other rays")] * (len(MECHANISMS) - 1)]


def ray_shapes(
    rays: Rays, rows: np.ndarray, limits_dbm: tuple[float, float] | None, color_by: str = "direct"
) -> list[Shape]:
    """The paths as lines: coloured by power if its limits are given, else as `ray_key` says."""
    segments_m, path = rays.segments_m(rows)
    is_direct = rays.mechanism[path] == 0
    paths = rays.result.paths
    shapes = []
    groups = [("indirect rays", ~is_direct, colors.OTHER_RAY), ("direct rays", is_direct, colors.DIRECT_RAY)]
    if color_by == "mechanism":
        key = enumerate(ray_key(color_by))
        groups = [(f"{name} rays", rays.mechanism[path] == at, color) for at, (color, name) in key][::-1]
    for name, kept, color in groups:
        own, pixels = path[kept], 2.8 if name == "direct rays" else 1.4 if limits_dbm is None else 1.9
        values = {
            "path": own,
            "transmitter": paths.transmitter[own],
            "receiver": paths.receiver[own],
            "power_dbm": rays.power_dbm[own],
            "delay_ns": paths.delay_s[own] * 1e9,
            "order": rays.order[own],
        }
        shade = color if limits_dbm is None else power_rgb(rays.power_dbm[own], limits_dbm)
        shapes.append(Shape(name, segments_m[kept], shade, pixels=pixels, values=values))
    return shapes


def receiver_levels_dbm(content: Content, transmitter: int | None) -> np.ndarray:
    """Each receiver's mean power from this transmitter, or else from its best."""
    assert content.result
    power_dbm = content.result.transmitters.power_dbm[:, None] + content.result.mean_gain_db
    return power_dbm.max(axis=0) if transmitter is None else power_dbm[transmitter]


def receiver_pixels(count: int) -> float:
    return float(np.clip(22 - 5 * np.log10(count), 3, 13))


def device_shapes(
    content: Content,
    receiver: int | None,
    transmitter: int | None,
    limits_dbm: tuple[float, float] | None,
    receiver_color: str,
) -> list[Shape]:
    """Dots for the devices. Receivers take the colour of their level if its limits are given."""
    shapes = []
    if content.transmitters:
        positions_m = content.transmitters.positions_m[:, None]
        shapes.append(Shape("transmitters", positions_m, colors.TRANSMITTER, pixels=20, is_shaded=True))
    if content.receivers:
        positions_m = content.receivers.positions_m[:, None]
        levels_dbm = receiver_levels_dbm(content, transmitter)
        color: str | np.ndarray = receiver_color
        if limits_dbm and receiver is None:
            color = np.where(
                np.isfinite(levels_dbm)[:, None],
                power_rgb(levels_dbm, limits_dbm),
                np.frombuffer(bytes.fromhex(colors.UNREACHED[1:]), np.uint8),
            )
        pixels = receiver_pixels(len(positions_m))
        shapes.append(
            Shape("receivers", positions_m, color, 1.0, pixels, True, {"mean_power_dbm": levels_dbm})
        )
        if receiver is not None:
            shapes.append(Shape("picked", positions_m[[receiver]], colors.PICKED, pixels=20, is_shaded=True))
    return shapes


def shared_limits_dbm(
    content: Content, rows: np.ndarray, receiver: int | None, transmitter: int | None
) -> tuple[float, float]:
    """One colour bar for these paths and, unless one is picked, for the receivers."""
    assert content.rays
    levels_dbm = content.rays.power_dbm[rows]
    if receiver is None:
        levels_dbm = np.concatenate([levels_dbm, receiver_levels_dbm(content, transmitter)])
    return limits(levels_dbm[np.isfinite(levels_dbm)])


def map_shape(content: Content, layer: MapLayer) -> Shape:
    """A square for each cell where someone could stand."""
    grid = content.grid
    assert grid
    cells = rows, columns = np.nonzero(floor_cells(grid))
    centres_m = np.stack([grid.x[columns], grid.y[rows], np.full(len(rows), content.map_floor_m)], axis=-1)
    square_m = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)]) * grid.cell_m / 2
    rgb = layer.rgba()[cells][:, :3]
    return Shape("map", centres_m[:, None] + square_m, rgb, values={layer.name: layer.values[cells]})
