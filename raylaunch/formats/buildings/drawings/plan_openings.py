"""Finds where a plan's doors and windows sit in its walls. All lengths are metres."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from raylaunch.formats.buildings.drawings.drawing import edges
from raylaunch.formats.buildings.drawings.plan_units import cross
from raylaunch.formats.buildings.drawings.plan_walls import Walls, one_line_each

_WIDTHS_M = (0.35, 8.0)
_THICKEST_M = 1.2
_NEAR_M = 0.12  # how far from its wall a symbol may be drawn
_TOUCH_M = 2e-3


@dataclass(frozen=True)
class Symbols:
    lines: np.ndarray  # (n, 2, 2)
    swings: np.ndarray  # (m, 3, 2): the hinge, and the two ends of the arc
    line_layer: np.ndarray
    swing_layer: np.ndarray


@dataclass(frozen=True)
class Place:
    """A stretch of a wall, or of the gap that it leaves."""

    ends: np.ndarray  # (2, 2), on the wall's centre line
    thickness_m: float  # 0 in a sheet
    wall_layer: int

    def area(self, margin_m: float = 0.0) -> Any:
        return shapely.LineString(self.ends).buffer(self.thickness_m / 2 + margin_m, cap_style="flat")


@dataclass(frozen=True)
class Opening:
    place: Place
    layer: int
    has_swing: bool


def find_openings(walls: Walls, symbols: Symbols) -> tuple[list[Opening], np.ndarray]:
    """The openings, and which of the symbols' lines belong to none."""
    shapes, shape_layer = walls.shapes()
    tree, lines = shapely.STRtree(shapes), shapely.linestrings(symbols.lines)
    is_free, is_swing_free = np.ones(len(lines), bool), np.ones(len(symbols.swings), bool)
    radii = symbols.swings[:, [[0, 1], [0, 2]]]  # (m, 2, 2, 2)
    line_tree, hinges = shapely.STRtree(lines), shapely.STRtree(shapely.points(symbols.swings[:, 0]))
    openings: list[Opening] = []

    def claim(place: Place) -> None:
        zone = place.area(_NEAR_M).buffer(_NEAR_M, join_style="mitre")
        near, swings = line_tree.query(zone, "intersects"), hinges.query(zone, "intersects")
        near, swings = near[is_free[near]], swings[is_swing_free[swings]]
        swings = swings[[_covered(place, each).any() for each in radii[swings]]] if len(swings) else swings
        by_lines = _covered(place, symbols.lines[near])
        by_swings = _covered(place, radii[swings].reshape(-1, 2, 2))
        has_swing = by_swings.any(axis=0).mean() > 0.6
        if not has_swing and by_lines.any(axis=0).mean() <= 0.6:
            return
        layer = (
            symbols.swing_layer[swings[0]]
            if has_swing
            else symbols.line_layer[near[by_lines.sum(1).argmax()]]
        )
        openings.append(Opening(place, int(layer), bool(has_swing)))
        for hinge, first, last in symbols.swings[swings]:
            zone |= shapely.MultiPoint([hinge, first, last, first + last - hinge]).convex_hull.buffer(_NEAR_M)
        is_free[line_tree.query(zone, "covers")] = is_swing_free[swings] = False
        # So are a leaf that is drawn ajar, and a pane that runs on into the wall.
        is_free[near[by_lines.any(axis=1) | (shapely.length(lines[near]) < 1.1 * _length(place.ends))]] = (
            False
        )

    for place in sorted(_gaps(walls, tree), key=lambda place: _length(place.ends)):
        claim(place)
    # Other symbols are drawn over an unbroken wall. A door's leaf may lie along another, so it goes last.
    is_leaf = shapely.dwithin(shapely.points(radii.mean(axis=2)), shapely.MultiLineString(list(lines)), 0.06)
    spans = [radii[is_swing_free[:, None] & ~is_leaf], one_line_each(symbols.lines[is_free])]
    for span in np.concatenate(spans):
        for place in _within_wall(span, tree, shape_layer):
            claim(place)
    return openings, is_free


def _length(ends: np.ndarray) -> float:
    return float(np.linalg.norm(ends[1] - ends[0]))


def _covered(place: Place, segments: np.ndarray) -> np.ndarray:
    """For each line, which of some points along the place it runs beside."""
    length_m = _length(place.ends)
    way = (place.ends[1] - place.ends[0]) / length_m
    along, off = (segments - place.ends[0]) @ way / length_m, cross(way, segments - place.ends[0])
    is_beside = np.abs(off).max(axis=1) < place.thickness_m / 2 + _NEAR_M
    shares = np.linspace(0.12, 0.88, 20)
    return is_beside[:, None] & (along.min(axis=1)[:, None] < shares) & (shares < along.max(axis=1)[:, None])


def _gaps(walls: Walls, tree: shapely.STRtree) -> Iterator[Place]:
    """From the end of each wall straight on, as far as the next."""
    ends: list[tuple[np.ndarray, np.ndarray, float, int]] = []
    for layer, area in walls.areas.items():
        for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area))):
            sides = edges(ring)
            ways = sides[:, 1] - sides[:, 0]
            lengths_m = np.linalg.norm(ways, axis=1)
            ways /= lengths_m[:, None]
            is_corner = cross(np.roll(ways, 1, axis=0), ways) > 0.7
            for at in np.flatnonzero(is_corner & np.roll(is_corner, -1) & (lengths_m <= _THICKEST_M)):
                ends.append((sides[at].mean(axis=0), ways[at, ::-1] * [1, -1], lengths_m[at], layer))
    for sheet, layer in zip(walls.sheets, walls.sheet_layer.tolist(), strict=True):
        way = (sheet[1] - sheet[0]) / _length(sheet)
        ends += [(sheet[0], -way, 0.0, layer), (sheet[1], way, 0.0, layer)]
    for start, way, thickness_m, layer in ends:
        # A little to either side too, so as to meet the end of a sheet.
        ray = shapely.LineString([start + _TOUCH_M * way, start + _WIDTHS_M[1] * way])
        beam = ray.buffer(_TOUCH_M / 2, cap_style="flat")
        met = shapely.get_coordinates(
            shapely.intersection(tree.geometries[tree.query(beam, "intersects")], beam)
        )
        if len(met) and (width_m := ((met - start) @ way).min()) > _WIDTHS_M[0]:
            yield Place(np.array([start, start + width_m * way]), float(thickness_m), layer)


def _within_wall(span: np.ndarray, tree: shapely.STRtree, shape_layer: np.ndarray) -> Iterator[Place]:
    middle, way = span.mean(axis=0), (span[1] - span[0]) / _length(span)
    normal, line = way[::-1] * [1, -1], shapely.LineString(span)
    across = shapely.LineString([middle - 2 * _THICKEST_M * normal, middle + 2 * _THICKEST_M * normal])
    for host in tree.query_nearest(shapely.Point(middle), _NEAR_M, all_matches=False):
        parts = shapely.get_parts(tree.geometries[host].intersection(across))
        section = shapely.get_coordinates(parts[shapely.dwithin(parts, line, _NEAR_M)][:1])
        if len(section):
            off_m = (section - middle) @ normal
            place = Place(span + off_m.mean() * normal, float(np.ptp(off_m)), int(shape_layer[host]))
            hosts = shapely.union_all(tree.geometries[tree.query(line, "dwithin", _NEAR_M)])
            is_along = shapely.dwithin(
                hosts, shapely.points(np.linspace(place.ends[0], place.ends[1], 5)), _TOUCH_M
            ).all()
            if is_along and place.thickness_m <= _THICKEST_M:
                yield place
