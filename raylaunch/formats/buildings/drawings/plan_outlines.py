"""Tells which of a plan's closed outlines are solids, and which are rooms. All lengths are metres."""

from typing import Any

import numpy as np
import shapely

from raylaunch.formats.buildings.drawings.drawing import edges
from raylaunch.scene.preparation.solids.pairing import MAX_WALL_M

WIDEST_SOLID_M = 3.0
FINISH_M = 0.05  # a line this near a wall's face is its plaster
_NARROWEST_ROOM_M = 1.2
_TOUCH_M = 2e-3


def is_within(shapes: Any, width_m: float) -> Any:
    """Whether no ball that is wider fits in. Walls are a little wider where they cross."""
    return shapely.is_empty(shapely.buffer(shapes, -width_m / 2 - _TOUCH_M, join_style="mitre"))


def closed_loops(segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The outlines that loose lines make by joining end to end with no branch, and the other lines."""
    lines = shapely.normalize(shapely.linestrings(segments.round(6)))
    merged = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(list(dict.fromkeys(lines)))))
    loops = merged[shapely.is_ring(merged)]
    is_used = np.zeros(len(lines), bool)
    is_used[shapely.STRtree(loops).query(lines, "covered_by")[0]] = True
    return np.array([shapely.Polygon(loop) for loop in loops], object), segments[~is_used]


def solid_outlines(outlines: np.ndarray, others: np.ndarray) -> tuple[dict[int, Any], np.ndarray]:
    """The solid that each outline bounds, by its index, and which outlines are accounted for by those.

    An outline that is too slim for a room is a solid, and so is a slim band between it and the rooms that it
    holds. `others` are the plan's loose lines.
    """
    rims = shapely.get_exterior_ring(outlines)
    lines = shapely.STRtree(np.concatenate([rims, shapely.linestrings(others)]))
    is_wide, area_m2 = ~is_within(outlines, _NARROWEST_ROOM_M), shapely.area(outlines)
    is_lined = np.array([_is_lined(outline, lines) for outline in outlines], bool)
    parent = np.full(len(outlines), -1)
    outer, inner = shapely.STRtree(outlines).query(outlines, "covers")
    is_inside = (area_m2[inner] < area_m2[outer] * (1 - 1e-6)) & (is_wide | is_lined)[inner]
    for one, other in sorted(
        zip(outer[is_inside], inner[is_inside], strict=True), key=lambda p: -area_m2[p[0]]
    ):
        parent[other] = one

    solids: dict[int, Any] = {}
    bands: dict[int, Any] = {}  # between one wall's inner face and the next outline
    is_used = np.zeros(len(outlines), bool)
    for index in np.argsort(-area_m2, kind="stable").tolist():
        rooms = outlines[parent == index]
        body = outlines[index].difference(shapely.union_all(rooms))
        if not is_within(body, _NARROWEST_ROOM_M) or shapely.dwithin(rims[index], rooms, _TOUCH_M).any():
            continue
        if parent[index] in solids and not is_within(solids[parent[index]], FINISH_M - 2 * _TOUCH_M):
            bands[index] = body if len(rooms) else None
        elif len(rooms) or not is_lined[index]:
            solids[index] = body
            is_used |= parent == index
    for index, body in bands.items():  # a cavity has a wall on both sides
        if body and is_within(body, MAX_WALL_M) and not solids.keys() & set(np.flatnonzero(parent == index)):
            solids[index] = body
            is_used |= parent == index
    is_used[list(solids)] = True

    # Where walls are drawn by their faces, a wide outline with nothing in it or round it is no room either.
    if shapely.length(list(solids.values())).sum() > shapely.length(rims[~is_used]).sum():
        for index in np.flatnonzero(~is_used & ~is_lined & is_within(outlines, WIDEST_SOLID_M)).tolist():
            if not len(lines.query(outlines[index].buffer(-FINISH_M), "intersects")):
                solids[index], is_used[index] = outlines[index], True
    # Of an outline that is drawn twice, the copy is accounted for too.
    copy, first = shapely.STRtree(rims[is_used]).query(rims, "covered_by")
    is_used[copy[first >= 0]] = True
    return solids, is_used


def _is_lined(outline: Any, lines: shapely.STRtree) -> bool:
    """Whether other lines run a wall's thickness outside all its sides, as they do round a cupboard."""
    width_m = 2 * shapely.maximum_inscribed_circle(outline, 0.01).length
    if width_m < 3 * FINISH_M:
        return False
    sides = edges(shapely.orient_polygons(outline.simplify(1e-5)))
    ways = sides[:, 1] - sides[:, 0]
    outward = ways[:, ::-1] * [1, -1] / np.linalg.norm(ways, axis=1, keepdims=True)
    reach_m = np.array([FINISH_M - _TOUCH_M, max(min(width_m, MAX_WALL_M), FINISH_M)])
    # At two places on each side, since a wall that joins there leaves a gap in the outer line.
    starts = sides[:, None, 0] + np.array([0.31, 0.73])[:, None] * ways[:, None]
    probes = shapely.linestrings(starts[:, :, None] + reach_m[:, None] * outward[:, None, None])
    return len(np.unique(lines.query(probes.ravel(), "intersects")[0] // 2)) == len(sides)
