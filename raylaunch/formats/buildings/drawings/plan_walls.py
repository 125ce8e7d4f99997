"""Tells a plan's double lines, which bound solid walls, from its single ones. All lengths are metres."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.drawings.drawing import areas_of, edges
from raylaunch.formats.buildings.drawings.plan_outlines import FINISH_M, closed_loops, solid_outlines
from raylaunch.formats.buildings.drawings.plan_units import cross
from raylaunch.scene.preparation.solids.pairing import MAX_WALL_M

_GRID_M = 1e-6
_DRAFTING_M = 2e-3  # by how much lines that are meant to meet may miss
_OVERRUN_M = 0.03  # by how much one face of a wall may pass the other
_NO_ROOM_M = 0.4  # lines of one layer this close are in one wall, even if each has another partner
_PARALLEL = np.sin(np.radians(2.0))


@dataclass(frozen=True)
class Marks:
    """What one layer shows."""

    lines: np.ndarray  # (n, 2, 2)
    outlines: np.ndarray  # of Shapely polygons
    fills: np.ndarray


@dataclass(frozen=True)
class Walls:
    areas: dict[int, Any]  # by layer, the Shapely area of its solid walls
    sheets: np.ndarray  # (n, 2, 2) what is left of the lines
    sheet_layer: np.ndarray  # (n,)

    def shapes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each solid and each sheet as a Shapely shape, and its layer."""
        solids, index = shapely.get_parts(np.array(list(self.areas.values()), object), return_index=True)
        layers = np.concatenate([np.array(list(self.areas), int)[index], self.sheet_layer])
        return np.concatenate([solids, shapely.linestrings(self.sheets)]), layers

    def without(self, holes: Sequence[Any]) -> "Walls":
        if not holes:
            return self
        hole = shapely.union_all(holes)
        rest, index = shapely.get_parts(shapely.linestrings(self.sheets) - hole, return_index=True)
        is_kept = shapely.length(rest) > _DRAFTING_M
        # A hole that only touches a wall's end must not shave it.
        areas = {
            layer: _tidied(area - hole) if area.intersection(hole).area > 1e-5 else area
            for layer, area in self.areas.items()
        }
        return Walls(areas, _ends(rest[is_kept]), self.sheet_layer[index[is_kept]])


@dataclass(frozen=True)
class _Strips:
    """The rectangles between parallel lines that face each other."""

    lines: np.ndarray  # (n, 2)
    corners: np.ndarray  # (n, 4, 2)
    gap_m: np.ndarray
    length_m: np.ndarray


def _strips(segments: np.ndarray) -> _Strips:
    lines = shapely.linestrings(segments)
    tree, every = shapely.STRtree(lines), 1 + len(lines) // 50
    limits.check_near_line_pairs(every * tree.query(lines[::every], "dwithin", MAX_WALL_M).shape[1] // 2)
    a, b = tree.query(lines, "dwithin", MAX_WALL_M + _GRID_M)
    ways = segments[:, 1] - segments[:, 0]
    lengths_m = np.linalg.norm(ways, axis=1)
    ways = ways / lengths_m[:, None]
    is_pair = (a < b) & (np.abs(cross(ways[a], ways[b])) < _PARALLEL)
    a, b = a[is_pair], b[is_pair]
    along_m = np.einsum("nek,nk->ne", segments[b] - segments[a, :1], ways[a])
    span_m = np.sort(along_m, axis=1).clip(0, lengths_m[a, None])
    on_a = segments[a, :1] + span_m[..., None] * ways[a, None]
    shares = (span_m - along_m[:, :1]) / np.diff(along_m, axis=1)
    on_b = segments[b, :1] + shares[..., None] * np.diff(segments[b], axis=1)
    offsets_m = cross(ways[a, None], on_b - on_a)
    gap_m, length_m = np.abs(offsets_m).max(axis=1), np.diff(span_m, axis=1)[:, 0]
    keep = (offsets_m.prod(axis=1) > 1e-8) & (gap_m < MAX_WALL_M + _GRID_M) & (length_m > _DRAFTING_M)
    corners = np.concatenate([on_a, on_b[:, ::-1]], axis=1)
    return _Strips(np.column_stack([a, b])[keep], corners[keep], gap_m[keep], length_m[keep])


def _wall_strips(segments: np.ndarray, layer: np.ndarray) -> np.ndarray:
    """The corners of the strips that are walls. A line's nearest partner goes first."""
    strips = _strips(segments)
    shapes = shapely.polygons(strips.corners)
    is_one_layer = layer[strips.lines[:, 0]] == layer[strips.lines[:, 1]]
    is_long = strips.length_m > strips.gap_m - _DRAFTING_M
    # Short lines that face each other are the jambs of an opening, unless they are the chords of a curve.
    is_long |= np.isin(strips.lines, _chords(segments)).all(axis=1)
    is_wall = is_long & is_one_layer & (strips.gap_m <= _NO_ROOM_M)
    tree = shapely.STRtree(shapes)
    for index in np.lexsort((strips.gap_m, ~is_one_layer, ~is_long)):
        if (is_long[index] or strips.gap_m[index] <= _NO_ROOM_M) and not is_wall[index]:
            near = tree.query(shapes[index], "dwithin", _DRAFTING_M)
            taken = shapely.union_all(shapes[near[is_wall[near]]]).buffer(_DRAFTING_M)
            sides = shapely.linestrings(strips.corners[index].reshape(2, 2, 2))
            is_wall[index] = (
                shapely.length(shapely.intersection(sides, taken)).max() < strips.length_m[index] / 2
            )
    return strips.corners[is_wall]


def _chords(segments: np.ndarray) -> np.ndarray:
    """The lines that run on into another at a slight angle."""
    ends = shapely.points(segments.reshape(-1, 2))
    a, b = shapely.STRtree(ends).query(ends, "dwithin", _DRAFTING_M) // 2
    ways = segments[:, 1] - segments[:, 0]
    ways = ways / np.linalg.norm(ways, axis=1, keepdims=True)
    return a[(a != b) & (np.abs(cross(ways[a], ways[b])) < 0.3)]


def _solid_cells(segments: np.ndarray, strips: np.ndarray) -> np.ndarray:
    """Of the cells into which the lines and the strips' ends cut the plan, those within walls."""
    ends = strips[:, [1, 2, 3, 0]].reshape(-1, 2, 2)
    cuts = np.concatenate([segments, ends])
    ways = cuts[:, 1] - cuts[:, 0]
    beyond = _DRAFTING_M * ways / np.linalg.norm(ways, axis=1, keepdims=True)
    stubs = [np.stack([cuts[:, end], cuts[:, end] + sign * beyond], 1) for end, sign in ((0, -1), (1, 1))]
    noded = shapely.union_all(shapely.linestrings(np.concatenate([cuts, *stubs])), grid_size=_GRID_M)
    cells = shapely.get_parts(shapely.polygonize([noded]))
    is_solid = np.zeros(len(cells), bool)
    inside = shapely.point_on_surface(cells)
    is_solid[shapely.STRtree(shapely.polygons(strips)).query(inside, "intersects")[0]] = True

    is_small = shapely.minimum_bounding_radius(cells) < MAX_WALL_M
    is_sliver = shapely.is_empty(shapely.buffer(cells, -0.1))
    # A joint is a small cell into which a wall runs, and a column one that stands alone.
    middles = shapely.points(ends.mean(axis=1))
    is_open = np.ones(len(middles), bool)
    is_open[shapely.STRtree(shapely.linestrings(segments)).query(middles, "dwithin", _DRAFTING_M)[0]] = False
    is_joint = np.zeros(len(cells), bool)
    is_joint[shapely.STRtree(middles[is_open]).query(cells, "dwithin", 10 * _GRID_M)[0]] = True
    is_alone = np.ones(len(cells), bool)
    is_alone[shapely.STRtree(cells[is_solid]).query(cells, "dwithin", _DRAFTING_M)[0]] = False
    return cells[is_solid | is_sliver | is_small & (is_joint | is_alone)]


def find_walls(marks: Mapping[int, Marks], are_sheets: bool) -> Walls:
    """From each layer's marks. Fills and slim outlines are solids as they stand; other lines are paired."""
    lines = {at: _with_rims(each) for at, each in marks.items()}
    if are_sheets or not any(map(len, lines.values())):
        return Walls({}, *_stacked(lines, np.empty((0, 2, 2))))
    origin = np.round(np.concatenate(list(lines.values())).mean(axis=(0, 1)))  # the grid needs small numbers
    solids, segments, layer = _drawn_solids(marks, origin)
    whole = shapely.union_all([area for _, area in solids], grid_size=_GRID_M)
    is_kept = _apart_from(whole, segments)
    segments, layer = segments[is_kept], layer[is_kept]
    if len(segments):
        solids += [(at, area - whole) for at, area in _paired(segments, layer)]
    by_layer: dict[int, list[Any]] = {}
    for at, area in solids:
        by_layer.setdefault(at, []).extend(areas_of(area))
    areas = {at: _tidied(shapely.union_all(each, grid_size=_GRID_M)) for at, each in by_layer.items() if each}
    sheets, line = _uncovered(segments, areas_of(np.array(list(areas.values()), object)))
    is_plaster = shapely.covers(whole.buffer(FINISH_M - _DRAFTING_M), shapely.linestrings(sheets))
    areas = {at: shapely.transform(area, lambda points: points + origin) for at, area in areas.items()}
    return Walls(areas, sheets[~is_plaster] + origin, layer[line[~is_plaster]])


def _with_rims(marks: Marks) -> np.ndarray:
    return np.concatenate([marks.lines, edges(marks.outlines), edges(marks.fills)])


def _stacked(by_layer: Mapping[int, np.ndarray], empty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All in one array, and the layer of each."""
    layers = np.repeat(np.array(list(by_layer), int), [len(each) for each in by_layer.values()])
    return np.concatenate([empty, *by_layer.values()]), layers


def _tidied(area: Any) -> Any:
    return area.simplify(10 * _GRID_M)


def _ends(lines: np.ndarray) -> np.ndarray:
    return np.stack([shapely.get_coordinates(shapely.get_point(lines, end)) for end in (0, -1)], axis=1)


def _drawn_solids(
    marks: Mapping[int, Marks], origin: np.ndarray
) -> tuple[list[tuple[int, Any]], np.ndarray, np.ndarray]:
    """The solids that fills and outlines make, each with its layer; and the other lines, with theirs."""
    fills, outlines, lines = {}, {}, {}
    for at, each in marks.items():
        loops, lines[at] = closed_loops(each.lines - origin)
        fills[at], own = (
            shapely.transform(shapes, lambda xy: xy - origin) for shapes in (each.fills, each.outlines)
        )
        outlines[at] = np.concatenate([own, loops])
    shapes, shape_layer = _stacked(outlines, np.empty(0, object))
    segments, layer = _stacked(lines, np.empty((0, 2, 2)))
    found, is_used = solid_outlines(shapes, segments)
    rims = [edges(shape) for shape in shapes[~is_used]]
    layer = np.concatenate([layer, np.repeat(shape_layer[~is_used], [len(each) for each in rims])])

    solids = [(int(shape_layer[index]), area) for index, area in found.items()]
    solids += [(at, area) for at, each in fills.items() for area in each]
    # Where two layers overlap the smaller solid wins, as a column does in a wall.
    solids.sort(key=lambda solid: solid[1].area)
    tree = shapely.STRtree([area for _, area in solids])
    for index, (at, area) in enumerate(solids):
        winners = [one for one in tree.query(area, "intersects") if one < index and solids[one][0] != at]
        solids[index] = at, area - shapely.union_all(tree.geometries[winners]) if winners else area
    return solids, np.concatenate([segments, *rims]), layer


def _apart_from(solid: Any, segments: np.ndarray) -> np.ndarray:
    """Which lines do more than trace a solid. One on its rim may also be the face of a wall beside it."""
    grown = solid.buffer(_DRAFTING_M, join_style="mitre")
    shapely.prepare(grown)
    is_apart = ~shapely.covers(grown, shapely.linestrings(segments))
    if is_apart.all() or not is_apart.any():
        return is_apart
    strips = _strips(segments)
    is_long, own = strips.length_m > strips.gap_m, is_apart[strips.lines]
    is_single = is_apart & ~np.isin(np.arange(len(segments)), strips.lines[is_long & own.all(axis=1)])
    is_apart[strips.lines[is_long & (strips.gap_m <= _NO_ROOM_M) & is_single[strips.lines].any(axis=1)]] = (
        True
    )
    return is_apart


def _paired(segments: np.ndarray, layer: np.ndarray) -> list[tuple[int, Any]]:
    """The cells between double lines. Each goes to the layer that draws most of its outline."""
    lines, cells = shapely.linestrings(segments), _solid_cells(segments, _wall_strips(segments, layer))
    rims = shapely.buffer(cells, 10 * _GRID_M, join_style="bevel")
    cell, line = shapely.STRtree(lines).query(rims, "dwithin", MAX_WALL_M)
    votes = np.zeros((len(cells), layer.max() + 1))
    np.add.at(
        votes, (cell, layer[line]), shapely.length(shapely.intersection(rims[cell], lines[line])) + 1e-9
    )
    owner = votes.argmax(axis=1)
    return [
        (at, shapely.union_all(cells[owner == at], grid_size=_GRID_M)) for at in np.unique(owner).tolist()
    ]


def _uncovered(segments: np.ndarray, solids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What the solids leave of the lines, and the line that each piece is of."""
    lines, rims = shapely.linestrings(segments), shapely.buffer(solids, 20 * _GRID_M, join_style="bevel")
    line, solid = shapely.STRtree(rims).query(lines, "intersects")
    for index, near in zip(line.tolist(), solid.tolist(), strict=True):
        lines[index] = lines[index].difference(rims[near])
    rest, index = shapely.get_parts(lines, return_index=True)
    is_kept = shapely.length(rest) > np.where(np.isin(index, line), _OVERRUN_M, 0.0)
    # The rims cut each line a little short of its wall.
    ends = _ends(rest[is_kept]).reshape(-1, 2)
    points = shapely.points(ends)
    end, solid = shapely.STRtree(solids).query_nearest(points, 60 * _GRID_M, all_matches=False)
    ends[end] = shapely.get_coordinates(shapely.shortest_line(points[end], solids[solid]))[1::2]
    return ends.reshape(-1, 2, 2), index[is_kept]


def one_line_each(segments: np.ndarray) -> np.ndarray:
    """Of the several lines with which a door or a window is drawn, the longest; and not its short ones."""
    lengths_m = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)
    segments, lengths_m = segments[lengths_m > _NO_ROOM_M], lengths_m[lengths_m > _NO_ROOM_M]
    strips, is_kept = _strips(segments), np.ones(len(segments), bool)
    rank = np.argsort(np.argsort(-lengths_m.round(4), kind="stable"))
    lesser = np.where(rank[strips.lines[:, 0]] > rank[strips.lines[:, 1]], *strips.lines.T)
    is_kept[lesser[(strips.gap_m <= _NO_ROOM_M) & (strips.length_m > 0.6 * lengths_m[lesser])]] = False
    return segments[is_kept]
