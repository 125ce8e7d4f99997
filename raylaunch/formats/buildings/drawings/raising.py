"""From a drawing to a model: its plan is raised into walls, and its 3-D faces are taken as they are."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.drawings.drawing import (
    BANDS,
    CURVES,
    FACES,
    FILLS,
    LINES,
    OUTLINES,
    PLAN,
    SWINGS,
    Drawing,
    Key,
    areas_of,
    edges,
    heights,
)
from raylaunch.formats.buildings.drawings.layers import (
    is_opening,
    listed,
    named_layers,
    opening_kind,
    short,
    usual_layers,
)
from raylaunch.formats.buildings.drawings.plan_openings import Opening, Symbols, find_openings
from raylaunch.formats.buildings.drawings.plan_outlines import WIDEST_SOLID_M, is_within
from raylaunch.formats.buildings.drawings.plan_units import choose_plan_unit
from raylaunch.formats.buildings.drawings.plan_walls import Marks, Walls, find_walls, one_line_each
from raylaunch.formats.buildings.model import OPENING_HEIGHTS_M, Header, Model, ModelBuilder, Part
from raylaunch.formats.buildings.polygons import prism, upright
from raylaunch.formats.buildings.readers import ReadOptions

_THINNEST_BAND_M = 0.02  # a narrower line's width is only that of the pen
_MOST_UNREAD = 40


def model_of(drawing: Drawing, options: ReadOptions, choice: str | None = None) -> Model:
    """`choice` is a note of how the layers were chosen, if the drawing holds just those."""
    builder, header = ModelBuilder(), Header(drawing.unit_m, "z")
    builder.left_out += drawing.left_out
    layers = drawing.layers(*PLAN) if choice else _chosen_layers(drawing, options, builder)
    builder.notes += filter(None, [choice])
    pieces = {key: each for key, each in drawing.pieces.items() if key.layer in layers}
    faces = {key.layer: pieces.pop(key) for key in list(pieces) if key.kind == FACES}
    flat = [key for key in pieces if key.kind in PLAN and not key.rise]
    if options.wall_height_m is None and flat:
        names = listed([key.layer for key in flat])
        if not _solid_layers(drawing, layers):
            raise limits.FileFault(
                f"a plan needs a height for its walls, on {names}. Give --wall-height 2.7."
            )
        builder.warnings.append(
            f"What has a height is read, and not the flat lines on {names}. "
            "To raise those, give --wall-height."
        )
        pieces = {key: each for key, each in pieces.items() if key not in flat}
    if not any(key.kind in PLAN for key in pieces):
        for layer, corners in faces.items():
            builder.add_corners(corners, Part(short(layer)))
        return builder.build(header)

    report = builder.build(header)
    unit_m = _unit_m(Drawing(pieces), drawing, report, options)
    builder = ModelBuilder()
    builder.add_model(report)
    for layer, corners in faces.items():
        builder.add_corners(corners * unit_m, Part(short(layer)))
    for span_m, storey in _by_span(pieces, unit_m, options.wall_height_m, builder).items():
        _Storey(storey, unit_m, span_m, options, builder).raise_walls()
    return replace(builder.build(header), extruded_unit_m=unit_m)


def _solid_layers(drawing: Drawing, layers: list[str]) -> list[str]:
    """Those with 3-D faces, or with lines that carry a height."""
    faces = drawing.of(layers, FACES)
    is_3d = len(faces) and (np.ptp(faces[..., 2]) or not len(set(drawing.layers(*PLAN)) & set(layers)))
    solid = {key.layer for key in drawing.pieces if key.rise or (key.kind == FACES and is_3d)}
    return [layer for layer in layers if layer in solid]


def _chosen_layers(drawing: Drawing, options: ReadOptions, builder: ModelBuilder) -> list[str]:
    known, hidden = drawing.layers(FACES, *PLAN), drawing.hidden_layers
    shown = [layer for layer in known if layer not in hidden]
    if not known:
        raise limits.FileFault(
            f"it has no lines and no faces{_unread(drawing, None, ', only ')}. "
            "Bind and explode the drawing, or export it as OBJ."
        )
    flat = [layer for layer in shown if any(Key(layer, kind) in drawing.pieces for kind in PLAN)]
    if options.layers:
        layers = named_layers(known, hidden, options.layers)
    elif not shown:
        raise limits.FileFault(f"all that is drawn is hidden. Give --layers with some of {listed(known)}.")
    elif _solid_layers(drawing, shown) and (options.wall_height_m is None or not flat):
        layers = shown
    else:
        layers = usual_layers(shown)
        layers += [layer for layer in _solid_layers(drawing, shown) if layer not in (*layers, *flat)]
    note = f"Layers: {listed(layers)}."
    for words, names in (("Left out", shown), ("Hidden", [layer for layer in known if layer in hidden])):
        if others := [layer for layer in names if layer not in layers]:
            note += f" {words}: {listed(others)}."
    builder.notes.append(note)
    if unread := _unread(drawing, layers if options.layers else None):
        builder.warnings.append(f"These are not read: {unread}. Bind and explode them, if they hold walls.")
    return layers


def _unread(drawing: Drawing, layers: list[str] | None, start: str = "") -> str:
    found = [
        f"{count:,} {what} on layer {short(layer)!r}"
        for (layer, what), count in drawing.unread.items()
        if (layer not in drawing.hidden_layers if layers is None else layer in layers or layer == "0")
    ]
    return start + ", ".join(found[:_MOST_UNREAD]) if found else ""


def _flat(points: np.ndarray) -> np.ndarray:
    points = points[..., :2]
    if not (np.abs(points) < limits.MAX_COORDINATE).all():
        raise limits.FileFault("a line has an end that is not a finite number. Remove it, and export again.")
    return points[(points[:, 0] != points[:, 1]).any(axis=1)]


def _centre_lines(bands: np.ndarray) -> np.ndarray:
    return bands.reshape(-1, 2, 2, bands.shape[-1]).mean(axis=2)


def _unit_m(plan: Drawing, whole: Drawing, report: Model, options: ReadOptions) -> float:
    layers = plan.layers(*PLAN)
    layers = [layer for layer in layers if not is_opening(layer)] or layers
    rims = edges(plan.of(layers, OUTLINES, FILLS), with_z=True)
    lines = _flat(
        np.concatenate([plan.of(layers, LINES, CURVES), _centre_lines(plan.of(layers, BANDS)), rims])
    )
    limits.check_plan_lines(len(lines))
    if not len(lines):
        raise limits.FileFault(f"{listed(layers)} has no lines that could be walls. Give other --layers.")
    if options.unit_m is not None:
        return options.unit_m
    swings = whole.of(whole.layers(SWINGS), SWINGS)
    return choose_plan_unit(report, lines, np.linalg.norm(swings[:, 1] - swings[:, 0], axis=1))


def _by_span(
    pieces: dict[Key, np.ndarray], unit_m: float, height_m: float | None, builder: ModelBuilder
) -> dict[tuple[float, float], Drawing]:
    """The pieces by the heights between which they stand. Doors and windows go with each lot of walls."""
    spans: dict[tuple[float, float], dict[Key, np.ndarray]] = defaultdict(dict)
    symbols = {key: each for key, each in pieces.items() if is_opening(key.layer) and not key.rise}
    flat_m = [np.empty(0)]
    for key, each in pieces.items():
        if key.kind == SWINGS or key in symbols:
            continue
        z_m = (heights(each) * unit_m).round(6)
        if not key.rise:
            spans[0.0, height_m or 0.0][key] = each
            flat_m.append(z_m)
            continue
        for foot_m in np.unique(z_m).tolist():
            low_m, high_m = sorted((foot_m, round(foot_m + key.rise * unit_m, 6)))
            spans[low_m, high_m][key] = each[z_m == foot_m]
    if len(levels_m := np.concatenate(flat_m)) and np.ptp(levels_m) > 1.8:
        builder.warnings.append(
            "Its lines lie at several heights, and are raised as one storey. Give the --layers of one storey."
        )
    if symbols and height_m:
        spans[max(spans, key=lambda span: len(spans[span]), default=(0.0, height_m))] |= symbols
    return {span_m: Drawing(each) for span_m, each in spans.items()}


class _Storey:
    """The walls of a plan that all stand between the same two heights."""

    def __init__(
        self,
        plan: Drawing,
        unit_m: float,
        span_m: tuple[float, float],
        options: ReadOptions,
        builder: ModelBuilder,
    ) -> None:
        self._plan, self._unit_m, self._span_m = plan, unit_m, span_m
        self._options, self._builder = options, builder
        self._layers = plan.layers(*PLAN)
        self._parts = [Part(short(layer)) for layer in self._layers]
        # A door that carries a height of its own stands as it is drawn.
        raised = {key.layer for key in plan.pieces if key.rise}
        self._is_symbol = [is_opening(layer) and layer not in raised for layer in self._layers]

    def raise_walls(self) -> None:
        marks = {at: self._marks(at) for at, is_symbol in enumerate(self._is_symbol) if not is_symbol}
        walls = find_walls(marks, self._options.are_sheets)
        openings = self._openings(walls) if any(self._is_symbol) else []
        walls = walls.without([each.place.area(1e-3) for each in openings])
        for at, area in walls.areas.items():
            self._add_solid(area, at, *self._span_m)
        for at in np.unique(walls.sheet_layer).tolist():
            self._add_sheets(walls.sheets[walls.sheet_layer == at], self._parts[at], *self._span_m)
        for opening in openings:
            self._add_opening(opening)
        double_m = sum(area.length for area in walls.areas.values()) / 2
        single_m = np.linalg.norm(walls.sheets[:, 1] - walls.sheets[:, 0], axis=1).sum()
        if double_m or single_m:
            kinds = [f"{double_m:.0f} m are solids"] * bool(double_m)
            kinds += [f"{single_m:.0f} m of single lines are sheets"] * bool(single_m)
            self._builder.notes.append(
                f"Walls: {', and '.join(kinds)}. "
                f"They run from z = {self._span_m[0]:g} to {self._span_m[1]:g} m."
            )

    def _points_m(self, at: int, *kinds: str) -> np.ndarray:
        return _flat(self._plan.of([self._layers[at]], *kinds)) * self._unit_m

    def _shapes_m(self, at: int, kind: str) -> np.ndarray:
        shapes = shapely.force_2d(self._plan.of([self._layers[at]], kind))
        return areas_of(shapely.transform(shapes, lambda points: points * self._unit_m))

    def _marks(self, at: int) -> Marks:
        bands_m, fills = self._points_m(at, BANDS), self._shapes_m(at, FILLS)
        centres_m = _centre_lines(bands_m)
        lengths_m = np.linalg.norm(centres_m[:, 1] - centres_m[:, 0], axis=1)
        widths_m = (shapely.area(shapely.polygons(bands_m)) / np.maximum(lengths_m, 1e-12)).round(6)
        is_wide = widths_m >= _THINNEST_BAND_M
        if self._options.are_sheets:
            for width_m in np.unique(widths_m[is_wide]).tolist():
                part = replace(self._parts[at], thickness_m=width_m)
                self._add_sheets(centres_m[widths_m == width_m], part, *self._span_m)
        else:
            fills = np.concatenate([fills, areas_of(shapely.polygons(bands_m[is_wide]))])
        is_room = ~is_within(fills, WIDEST_SOLID_M)
        if is_room.any():
            self._builder.warnings.append(
                f"Filled areas over {WIDEST_SOLID_M:g} m wide are taken for floors, and left out: "
                f"{is_room.sum():,} on {self._parts[at].name!r}. Draw the outline of any that is a wall."
            )
        lines_m = np.concatenate([self._points_m(at, LINES, CURVES), _flat(centres_m[~is_wide])])
        return Marks(lines_m, self._shapes_m(at, OUTLINES), fills[~is_room])

    def _openings(self, walls: Walls) -> list[Opening]:
        owners = np.flatnonzero(self._is_symbol).tolist()
        lines, swings = [], [self._points_m(at, SWINGS) for at in owners]
        for at in owners:
            rims = edges(np.concatenate([self._shapes_m(at, OUTLINES), self._shapes_m(at, FILLS)]))
            strokes = [self._points_m(at, LINES), _centre_lines(self._points_m(at, BANDS))]
            lines.append(_flat(np.concatenate([*strokes, rims])))
        layers = (np.repeat(owners, list(map(len, each))) for each in (lines, swings))
        symbols = Symbols(np.concatenate(lines), np.concatenate(swings), *layers)
        limits.check_plan_lines(len(symbols.lines))
        openings, is_free = find_openings(walls, symbols)
        if openings:
            (_, door_m), (sill_m, head_m) = OPENING_HEIGHTS_M["door"], OPENING_HEIGHTS_M["window"]
            doors = sum(self._kind(each) == "door" for each in openings)
            self._builder.notes.append(
                f"Set in the walls, shut: doors up to {door_m:g} m ({doors:,}), and windows from "
                f"{sill_m:g} to {head_m:g} m ({len(openings) - doors:,})."
            )
        for at in owners:
            alone_m = one_line_each(symbols.lines[is_free & (symbols.line_layer == at)])
            words = f"Lines on {self._parts[at].name!r} that are in no wall ({len(alone_m):,})"
            if len(alone_m) and (self._options.layers or all(self._is_symbol)):
                self._add_sheets(alone_m, self._parts[at], *self._span_m)
                self._builder.notes.append(f"{words} are sheets of the full height.")
            elif len(alone_m):
                self._builder.warnings.append(f"{words} are left out. To raise them, name it in --layers.")
        return openings

    def _kind(self, opening: Opening) -> str:
        kind = opening_kind(self._layers[opening.layer])
        return kind if kind in OPENING_HEIGHTS_M else "door" if opening.has_swing else "window"

    def _add_opening(self, opening: Opening) -> None:
        kind, place, part = self._kind(opening), opening.place, self._parts[opening.layer]
        foot_m, top_m = self._span_m
        low_m, high_m = (min(foot_m + height_m, top_m) for height_m in OPENING_HEIGHTS_M[kind])
        if opening_kind(part.name) != kind:
            part = Part(kind, (part.name,))
        self._add_sheets(place.ends[None], part, low_m, high_m)
        for span_m in ((foot_m, low_m), (high_m, top_m)):
            if place.thickness_m:
                self._add_solid(place.area(), place.wall_layer, *span_m)
            else:
                self._add_sheets(place.ends[None], self._parts[place.wall_layer], *span_m)

    def _add_sheets(self, lines_m: np.ndarray, part: Part, low_m: float, high_m: float) -> None:
        if high_m > low_m:
            self._builder.add_corners(upright(lines_m, low_m, high_m), replace(part, is_sheet=True))

    def _add_solid(self, area: Any, at: int, low_m: float, high_m: float) -> None:
        for polygon in areas_of(area) if high_m > low_m else ():
            self._builder.add(*prism(polygon, low_m, high_m), replace(self._parts[at], is_solid=True))
