"""All that the browser's viewer draws, as plain values and arrays. Positions are in the picture's frame."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, Normalize

from raylaunch.devices.devices import Devices
from raylaunch.errors import RaylaunchError
from raylaunch.results.links import Placement
from raylaunch.scene.plumb_lines import spread
from raylaunch.view import colors, radiation, rays, shapes
from raylaunch.view.frame import FIELD_OF_VIEW_DEG
from raylaunch.view.layers import LAYERS, floor_cells, map_layer
from raylaunch.view.options import MECHANISMS
from raylaunch.view.picture import MOST_LABELS, POWER_CAPTIONS, Picture
from raylaunch.view.plots import charts
from raylaunch.view.window.controls import RAY_COUNTS
from raylaunch.view.words import shortened

# These keep a page small enough to mail. The page says when one of them has left something out.
MOST_PATHS = 50_000
MOST_LINKS = 1_000_000
_MOST_LAUNCHES = 8
_MOST_LOBES = 200  # of each role
_MOST_MAP_CELLS = 20_000_000  # over all layers and transmitters
_LONGEST_MAP_SIDE = 4096  # any browser takes a texture of this size
_NO_VALUE = 255  # in a map's palette


def page_data(picture: Picture) -> dict[str, Any]:
    content, options, frame = picture.content, picture.options, picture.frame
    if content.result and content.result.path_gain_db.size > MOST_LINKS:
        raise RaylaunchError(
            f"The result has {content.result.path_gain_db.size:,} links, and a page holds {MOST_LINKS:,}. "
            "Show a map instead, or write a picture with `raylaunch view`."
        )
    own_cut_m = content.cut_m[0] if options.cut_height_m is None else options.cut_height_m
    heights_m = content.scene.bounds_m[:, 2].tolist()
    return {
        "style": _style(),
        "frame": {
            "hull": _placed(picture, content.hull_m),
            "size": picture.size_m,
            "centreZ": float(frame.centre_m[2]),
            "heights": heights_m,
            "shortening": float(frame.shortening),
            "camera": options.camera_deg or frame.camera_deg,
            "zoom": float(options.zoom),
            "target": None if picture.zoom_target_m is None else frame.place(picture.zoom_target_m).tolist(),
        },
        "state": {
            "receiver": picture.receiver,
            "transmitter": picture.transmitter,
            "minPower": _finite(options.min_power_dbm),
            "maxOrder": _finite(options.max_order),
            "maxRays": _finite(options.max_rays),
            "mechanisms": [name in options.mechanisms for name in MECHANISMS],
            "byPower": options.color_by == "power",
            "byMechanism": options.color_by == "mechanism",
            "materials": [name not in options.hide for name in content.material_colors],
            "ceiling": bool(options.ceiling),
            "cut": _finite(own_cut_m),
            "layer": picture.layer and picture.layer.name,
            **{name: bool(getattr(options, name)) for name in ("lobes", "launch", "labels")},
        },
        "materials": [{"name": name, "color": color} for name, color in content.material_colors.items()],
        "building": _building(picture),
        "transmitters": _devices(picture, content.transmitters, picture.transmitter),
        "receivers": _devices(picture, content.receivers, picture.receiver),
        "run": _run(picture),
        "map": _map(picture),
    }


def _finite(value: float | None) -> float | None:
    return None if value is None or not math.isfinite(value) else float(value)


def _placed(picture: Picture, points_m: np.ndarray) -> np.ndarray:
    return picture.frame.place(points_m).astype(np.float32)


def _palette(colormap: Colormap) -> np.ndarray:
    return colormap(np.linspace(0, 1, 255), bytes=True)[:, :3]


def _style() -> dict[str, Any]:
    """The constants that the window draws with."""
    return {
        "colors": {
            "direct": colors.DIRECT_RAY,
            "other": colors.OTHER_RAY,
            "transmitter": colors.TRANSMITTER,
            "receiver": colors.RECEIVER,
            "receiverOnMap": colors.RECEIVER_ON_MAP,
            "unreached": colors.UNREACHED,
            "picked": colors.PICKED,
            "mechanism": colors.MECHANISM,
            "ink": colors.INK,
            "faint": colors.FAINT,
            "noValue": colors.NO_VALUE,
            "rim": shapes.RIM,
        },
        "powerPalette": _palette(colormaps[colors.RAY_COLORMAP]),
        "powerCaptions": POWER_CAPTIONS,
        "lobePalette": radiation.lobe_rgb(np.linspace(0, 1, 256)),
        "lobeStep": radiation.LOBE_STEP_DEG,
        "radii": radiation.RADII,
        "mechanisms": MECHANISMS,
        "placements": [place.words for place in Placement],
        "fieldOfView": FIELD_OF_VIEW_DEG,
        "profileRange": charts.PROFILE_RANGE_DB,
        "rayCounts": RAY_COUNTS,
        "raysForAll": rays.RAYS_FOR_ALL_RECEIVERS,
        "raysForOne": rays.RAYS_FOR_ONE_RECEIVER,
        "raysForEachOfMany": rays.RAYS_FOR_EACH_OF_MANY,
        "mostLabels": MOST_LABELS,
        "mostLobes": radiation.MOST_LOBES,
        "mostDepartures": charts.MOST_DEPARTURES,
    }


def _building(picture: Picture) -> list[dict[str, Any]]:
    """Uncut: the page cuts it at any height."""
    names = list(picture.content.material_colors)
    return [
        {
            "material": names.index(str(shape.material)),
            "corners": shape.corners_m.shape[1],
            "points": _placed(picture, shape.corners_m),
            "color": shape.color,
            "opacity": float(shape.opacity),
        }
        for shape in shapes.building_shapes(picture.content, math.inf, picture.options.opacity)
        if len(shape.corners_m)
    ]


def _some(count: int, most: int, chosen: int | None) -> list[int]:
    return sorted({*spread(count, most).tolist(), *([] if chosen is None else [chosen])})


def _devices(picture: Picture, devices: Devices | None, chosen: int | None) -> dict[str, Any] | None:
    if not devices:
        return None
    has_lobes = devices.role == "tx" or devices.uniform_response is None
    usual = spread(len(devices), radiation.MOST_LOBES).tolist()
    lobes = {
        index: (255 * radiation.lobe_reach(radiation.lobe_gain_db(devices, index))).round().astype(np.uint8)
        for index in {*_some(len(devices), _MOST_LOBES, chosen), *usual}
        if has_lobes
    }
    return {
        "names": [shortened(name, 200) for name in devices.names],
        "points": _placed(picture, devices.positions_m),
        "pixels": shapes.receiver_pixels(len(devices)),
        "lobes": lobes,
        "hasLobes": has_lobes,
    }


def _run(picture: Picture) -> dict[str, Any] | None:
    result, ranked = picture.content.result, picture.content.rays
    if not (result and ranked and picture.choice):
        return None
    paths, links, sent_dbm = result.paths, result.links, result.transmitters.power_dbm[:, None]
    rows = ranked.strongest(MOST_PATHS, picture.choice.drawn)
    points_m, first = ranked.polylines_m(rows)
    launches = {
        index: {
            "rays": int(result.launches[index].rays),
            "levels": [
                {"caption": caption, "color": color, "directions": (directions * 32767).astype(np.int16)}
                for caption, color, directions in radiation.launch_levels(result.launches[index])
            ],
        }
        for index in _some(len(result.transmitters), _MOST_LAUNCHES, picture.server)
    }
    return {
        "launcher": result.settings.launcher,
        "launches": launches,
        "pathCount": len(paths),
        "transmitterPlacement": result.transmitter_placement.astype(np.uint8),
        "receiverPlacement": result.receiver_placement.astype(np.uint8),
        "links": {
            "received": (sent_dbm + links.path_gain_db).astype(np.float32),
            "mean": (sent_dbm + links.mean_gain_db).astype(np.float32),
            "spread": (links.delay_spread_s * 1e9).astype(np.float32),
            "tail": links.tail_share.astype(np.float32),
            "error": links.error_db.astype(np.float32),
            "count": links.path_count.astype(np.int32),
        },
        "paths": {
            "transmitter": paths.transmitter[rows].astype(np.int32),
            "receiver": paths.receiver[rows].astype(np.int32),
            "power": ranked.power_dbm[rows].astype(np.float32),
            "delay": (paths.delay_s[rows] * 1e9).astype(np.float32),
            "order": ranked.order[rows].astype(np.uint8),
            "mechanism": ranked.mechanism[rows],
            "departure": (paths.departure[rows] * 32767).astype(np.int16),
            "first": first.astype(np.int32),
            "points": _placed(picture, points_m),
        },
    }


def _map(picture: Picture) -> dict[str, Any] | None:
    content, grid = picture.content, picture.content.grid
    if not (grid and content.transmitters):
        return None
    steps = [math.ceil(len(centres) / _LONGEST_MAP_SIDE) for centres in (grid.y, grid.x)]
    cells = np.s_[steps[0] // 2 :: steps[0], steps[1] // 2 :: steps[1]]
    floor = floor_cells(grid)[cells]

    def layers(transmitter: int | None) -> dict[str, Any]:
        return {name: _layer(picture, name, transmitter, cells) for name in LAYERS}

    count = len(content.transmitters)
    affordable = max(_MOST_MAP_CELLS // (floor.size * len(LAYERS)) - 1, 0)
    own = {
        index: {"words": content.map_words(index), "layers": layers(content.map_transmitter(index))}
        for index in _some(count, affordable, picture.transmitter)
        if count > 1
    }
    half_m = grid.cell_m / 2
    corners_m = [
        (x_m, y_m, content.map_floor_m)
        for y_m in (grid.y[0] - half_m, grid.y[-1] + half_m)
        for x_m in (grid.x[0] - half_m, grid.x[-1] + half_m)
    ]
    return {
        "shape": floor.shape,
        "corners": _placed(picture, np.array(corners_m)),
        "floor": floor.astype(np.uint8),
        "isThinned": max(steps) > 1,
        "all": {"words": content.map_words(None), "layers": layers(None)},
        "own": own,
    }


def _layer(picture: Picture, name: str, transmitter: int | None, cells: Any) -> dict[str, Any]:
    assert picture.content.grid
    limits = picture.options.limits if picture.layer and picture.layer.name == name else None
    layer = map_layer(picture.content.grid, name, transmitter, limits)
    shares = np.clip(np.asarray(Normalize(*layer.limits)(layer.values[cells])), 0, 1)
    return {
        "caption": layer.caption,
        "limits": None if layer.categories else layer.limits,
        "palette": _palette(layer.colormap),
        "swatches": layer.swatches(floor_cells(picture.content.grid)),
        "cells": np.nan_to_num(shares * (_NO_VALUE - 1), nan=_NO_VALUE).round().astype(np.uint8),
    }
