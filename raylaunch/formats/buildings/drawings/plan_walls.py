"""Tells a plan's double lines, which bound solid walls, from its single ones. All lengths are metres."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.drawings.plan_units import cross
from raylaunch.scene.preparation.pairing import MAX_WALL_M

_GRID_M = 1e-6
_DRAFTING_M = 2e-3  # by how much lines that are meant to meet may miss
_OVERRUN_M = 0.03  # by how much one face of a wall may pass the other
_NO_ROOM_M = 0.4  # lines of one layer this close are in one wall, even if each has another partner
_PARALLEL = np.sin(np.radians(2.0))


@dataclass(frozen=True)
class Walls:
    areas: dict[int, Any]  # by layer, the Shapely area of its solid walls
    sheets: np.ndarray  # (n, 2, 2) what is left of the lines
    sheet_layer: np.ndarray  # (n,)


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
    edges = np.concatenate([segments, ends])
    ways = edges[:, 1] - edges[:, 0]
    beyond = _DRAFTING_M * ways / np.linalg.norm(ways, axis=1, keepdims=True)
    stubs = [np.stack([edges[:, end], edges[:, end] + sign * beyond], 1) for end, sign in ((0, -1), (1, 1))]
    noded = shapely.union_all(shapely.linestrings(np.concatenate([edges, *stubs])), grid_size=_GRID_M)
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


def find_walls(segments: np.ndarray, layer: np.ndarray) -> Walls:
    origin = np.round(segments.reshape(-1, 2).mean(axis=0))  # the grid needs small numbers
    segments = segments - origin
    lines = shapely.linestrings(segments)
    cells = _solid_cells(segments, _wall_strips(segments, layer))

    # Each cell goes to the layer that draws most of its outline.
    rims = shapely.buffer(cells, 10 * _GRID_M, join_style="bevel")
    cell, line = shapely.STRtree(lines).query(rims, "dwithin", MAX_WALL_M)
    votes = np.zeros((len(cells), layer.max() + 1))
    np.add.at(
        votes, (cell, layer[line]), shapely.length(shapely.intersection(rims[cell], lines[line])) + 1e-9
    )
    owner = votes.argmax(axis=1)
    areas = {
        int(index): shapely.transform(
            shapely.union_all(cells[owner == index], grid_size=_GRID_M).simplify(10 * _GRID_M),
            lambda points: points + origin,
        )
        for index in np.unique(owner)
    }

    line, cell = shapely.STRtree(rims).query(lines, "intersects")
    for index, near in zip(line.tolist(), cell.tolist(), strict=True):
        lines[index] = lines[index].difference(rims[near])
    rest, index = shapely.get_parts(lines, return_index=True)
    is_kept = shapely.length(rest) > np.where(np.isin(index, line), _OVERRUN_M, 0.0)
    ends = np.stack(
        [shapely.get_coordinates(shapely.get_point(rest[is_kept], end)) for end in (0, -1)], axis=1
    )
    # The rims cut each line a little short of its wall.
    points = shapely.points(ends.reshape(-1, 2))
    end, cell = shapely.STRtree(cells).query_nearest(points, 30 * _GRID_M, all_matches=False)
    ends = ends.reshape(-1, 2)
    ends[end] = shapely.get_coordinates(shapely.shortest_line(points[end], cells[cell]))[1::2]
    return Walls(areas, ends.reshape(-1, 2, 2) + origin, layer[index[is_kept]])


def one_line_each(segments: np.ndarray) -> np.ndarray:
    """Of the several lines with which a door or a window is drawn, the longest; and not its short ones."""
    lengths_m = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)
    segments, lengths_m = segments[lengths_m > _NO_ROOM_M], lengths_m[lengths_m > _NO_ROOM_M]
    strips, is_kept = _strips(segments), np.ones(len(segments), bool)
    rank = np.argsort(np.argsort(-lengths_m.round(4), kind="stable"))
    lesser = np.where(rank[strips.lines[:, 0]] > rank[strips.lines[:, 1]], *strips.lines.T)
    is_kept[lesser[(strips.gap_m <= _NO_ROOM_M) & (strips.length_m > 0.6 * lengths_m[lesser])]] = False
    return segments[is_kept]
