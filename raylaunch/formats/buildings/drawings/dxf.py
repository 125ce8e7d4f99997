"""DXF: a plan whose walls are raised to a height, or a model made of 3-D faces."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.assignment import matches
from raylaunch.formats.buildings.drawings.dxf_entities import (
    BANDS,
    CURVES,
    FACES,
    HATCHES,
    LINES,
    SWINGS,
    Drawing,
    read_drawing,
)
from raylaunch.formats.buildings.drawings.plan_units import choose_plan_unit
from raylaunch.formats.buildings.drawings.plan_walls import find_walls, one_line_each
from raylaunch.formats.buildings.material_names import Clue, match_name, words_of
from raylaunch.formats.buildings.model import Header, Model, ModelBuilder, Part
from raylaunch.formats.buildings.polygons import at_height, fill_shape, upright
from raylaunch.formats.text import suggestion

_UNIT_CODES_M = {1: 0.0254, 2: 0.3048, 4: 0.001, 5: 0.01, 6: 1.0, 7: 1000.0, 10: 0.9144, 14: 0.1}
_PLAN = (LINES, CURVES, HATCHES, BANDS)
_WALLS = re.compile(
    r"wall|wand|waende|\b(murs?|muros?|muri|pared(es)?|cloisons?|sciany|col(umn)?s?)\b|partition|墙|стен"
)
_NOT_WALLS = re.compile(
    r"\b(stem|foot\w*|found\w*|fndn|patt\w*|hatch\w*|te?xt|dims?|anno\w*|iden|tags?|demo\w*|above|below|ovhd"
    r"|head\w*|fini\w*|cntr|cent(er|re)\w*)\b"
)
_OTHER_PARTS = re.compile(r"beam|joist|floor|flor|slab|roof|ceil|clng|furn|stair|deck|pav|ground|site")
_OPENINGS = re.compile(r"\b(doors?|windows?|openings?|glaz|fenster|\w*turen|portes?|fenetres?|puertas?)\b")
_THINNEST_BAND_M = 0.02  # a narrower polyline's width is only that of the pen
_MOST_LISTED = 40


def read_dxf(
    path: Path, unit_m: float | None, patterns: Sequence[str], height_m: float | None, are_sheets: bool
) -> Model:
    drawing = read_drawing(path)
    header = Header(_UNIT_CODES_M.get(drawing.unit_code), "z")
    builder = ModelBuilder()
    is_model = bool(drawing.layers(FACES)) and (height_m is None or not drawing.layers(*_PLAN))
    is_model = is_model and bool(np.ptp(drawing.of(drawing.layers(FACES), FACES)[..., 2]))
    known = drawing.layers(FACES) if is_model else drawing.layers(*_PLAN)
    if not known:
        raise limits.FileFault(
            f"its model space has no lines and no faces{_unread(drawing, None, ', only ')}. "
            "Bind and explode the drawing, or export it as OBJ."
        )
    if patterns:
        layers = _named_layers(known, patterns)
    else:
        shown = [layer for layer in known if layer not in drawing.hidden_layers] or known
        layers = shown if is_model else _wall_layers(shown)
    others = [layer for layer in known if layer not in layers]
    builder.notes.append(f"Layers: {_listed(layers)}." + f" Left out: {_listed(others)}." * bool(others))
    if unread := _unread(drawing, layers if patterns else None):
        builder.warnings.append(f"These are not read: {unread}. Bind and explode them, if they hold walls.")
    if is_model:
        if drawn := [layer for layer in drawing.layers(*_PLAN) if layer not in known]:
            builder.warnings.append(
                f"Its 3-D faces are read, and not the lines on {_listed(drawn)}. "
                "To raise those, give --wall-height."
            )
        for layer in layers:
            builder.add_corners(drawing.of([layer], FACES), Part(_short(layer)))
        return builder.build(header)
    if height_m is None:
        raise limits.FileFault(
            f"a plan needs a height for its walls, on {_listed(layers)}. Give --wall-height 2.7."
        )
    return _raised(drawing, layers, builder.build(header), unit_m, height_m, are_sheets)


def _short(layer: str) -> str:
    """Without the name of the drawing that it was bound from."""
    return re.sub(r"^.*(\$\d+\$|\|)", "", layer) or layer


def _listed(layers: Sequence[str]) -> str:
    names = list(dict.fromkeys(map(_short, layers)))
    more = f" and {len(names) - _MOST_LISTED} more" * (len(names) > _MOST_LISTED)
    return ", ".join(map(repr, names[:_MOST_LISTED])) + more


def _unread(drawing: Drawing, layers: Sequence[str] | None, start: str = "") -> str:
    found = [
        f"{count:,} {what} on layer {_short(layer)!r}"
        for (layer, what), count in drawing.unread.items()
        if layers is None or layer in layers
    ]
    return start + ", ".join(found[:_MOST_LISTED]) if found else ""


def _named_layers(known: list[str], patterns: Sequence[str]) -> list[str]:
    chosen: list[str] = []
    for pattern in patterns:
        found = [layer for layer in known if matches(pattern, layer) or matches(pattern, _short(layer))]
        if not found:
            hint = suggestion(pattern, map(_short, known))
            raise limits.FileFault(f"nothing is drawn on a layer {pattern!r}.{hint} It has {_listed(known)}.")
        chosen += found
    return list(dict.fromkeys(chosen))


def _wall_layers(known: list[str]) -> list[str]:
    def is_wall(name: str) -> bool:
        match, words = match_name(name), words_of(name)
        is_substance = match and match.clue == Clue.SUBSTANCE and not _OTHER_PARTS.search(words)
        return bool(_WALLS.search(words) or is_substance) and not _NOT_WALLS.search(words)

    layers = known if len(known) == 1 else [layer for layer in known if is_wall(_short(layer))]
    if not layers:
        raise limits.FileFault(f"no layer is named like walls. Give --layers with some of {_listed(known)}.")
    return layers


def _flat(points: np.ndarray) -> np.ndarray:
    points = points[..., :2]
    if not (np.abs(points) < limits.MAX_COORDINATE).all():
        raise limits.FileFault("a line has an end that is not a finite number. Remove it, and export again.")
    return points[(points[:, 0] != points[:, 1]).any(axis=1)]


def _lines(drawing: Drawing, layer: str) -> np.ndarray:
    if _OPENINGS.search(words_of(_short(layer))):  # its arcs are the swings of doors
        return _flat(drawing.of([layer], LINES))
    lines = _flat(drawing.of([layer], LINES, CURVES))
    return lines if len(lines) or len(drawing.of([layer], BANDS)) else _flat(drawing.of([layer], HATCHES))


def _raised(
    drawing: Drawing,
    layers: list[str],
    report: Model,
    unit_m: float | None,
    height_m: float,
    are_sheets: bool,
) -> Model:
    lines = [_lines(drawing, layer) for layer in layers]
    bands = [_flat(drawing.of([layer], BANDS)) for layer in layers]
    everything = np.concatenate([*lines, *(band[:, :2] for band in bands)])
    limits.check_plan_lines(len(everything))
    if not len(everything):
        raise limits.FileFault(f"{_listed(layers)} has no lines that could be walls. Give other --layers.")
    if unit_m is None:
        swings = drawing.of(drawing.layers(SWINGS), SWINGS)
        unit_m = choose_plan_unit(report, everything, np.linalg.norm(swings[:, 1] - swings[:, 0], axis=1))

    heights = drawing.of(layers, LINES, CURVES)[..., 2]
    if heights.size and np.ptp(heights) * unit_m > 1.8:
        report.warnings.append(
            "Its lines lie at several heights, and are raised as one storey. Give the --layers of one storey."
        )

    builder, plain = ModelBuilder(), []
    builder.add_model(report)
    parts = [Part(_short(layer)) for layer in layers]
    for part, line, band in zip(parts, lines, bands, strict=True):
        line_m, band_m = line * unit_m, band * unit_m
        widths_m = np.linalg.norm(band_m[:, 2] - band_m[:, 0], axis=1).round(6)
        for width_m in np.unique(widths_m[widths_m >= _THINNEST_BAND_M]).tolist():
            wide = replace(part, thickness_m=width_m, is_sheet=True)
            builder.add_corners(upright(band_m[widths_m == width_m, :2], 0.0, height_m), wide)
        line_m = np.concatenate([line_m, band_m[widths_m < _THINNEST_BAND_M, :2]])
        if _OPENINGS.search(words_of(part.name)):
            builder.add_corners(upright(one_line_each(line_m), 0.0, height_m), replace(part, is_sheet=True))
            builder.notes.append(f"Each door or window on {part.name!r} is one sheet, of the full height.")
            line_m = line_m[:0]
        plain.append(line_m)
    _add_walls(builder, plain, parts, height_m, are_sheets)
    return replace(builder.build(report.header), extruded_unit_m=unit_m)


def _add_walls(
    builder: ModelBuilder, lines_m: list[np.ndarray], parts: list[Part], height_m: float, are_sheets: bool
) -> None:
    segments_m, layer = np.concatenate(lines_m), np.repeat(np.arange(len(parts)), list(map(len, lines_m)))
    if len(segments_m) and not are_sheets:
        walls = find_walls(segments_m, layer)
        segments_m, layer = walls.sheets, walls.sheet_layer
        for index, area in walls.areas.items():
            for polygon in shapely.get_parts(shapely.orient_polygons(area)):
                rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]
                sides = [upright(np.stack([ring[:-1], ring[1:]], axis=1), 0.0, height_m) for ring in rings]
                cap = fill_shape(polygon)
                corners = np.concatenate([*sides, at_height(cap[:, ::-1], 0.0), at_height(cap, height_m)])
                points, triangles = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
                builder.add(points, triangles, parts[index])
        double_m = sum(area.length for area in walls.areas.values()) / 2
        single_m = np.linalg.norm(segments_m[:, 1] - segments_m[:, 0], axis=1).sum()
        builder.notes.append(
            f"Walls: {double_m:.0f} m between double lines are solids, and {single_m:.0f} m of single lines "
            f"are sheets. All run from z = 0 to {height_m:g} m."
        )
    for index, part in enumerate(parts):
        builder.add_corners(upright(segments_m[layer == index], 0.0, height_m), replace(part, is_sheet=True))
