"""Unions, differences and intersections of polygons whose edges all run along two directions at right angles.

Most of a building's do. Their coordinates cut the plane into a small grid, on which the operation is one on
bits, many times as fast as a general overlay. Whatever is not plainly of this kind is left to that.
"""

import math

import numpy as np
import shapely
from numba import njit

from raylaunch.numba_cache import cached

DIFFERENCE, INTERSECTION = 0, 1  # of a group's first operand and its second. A union has only a first.
_SNAP_M = 2e-6
_MOST_CELLS = 1 << 20


def overlaid(
    operation: int, polygons: np.ndarray, group: np.ndarray, is_second: np.ndarray, narrowest_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """The outcome for each group, and whether it has one: none has where a gap or a strip may be narrower
    than given. The groups are numbered from 0, and their polygons follow each other."""
    count = int(group[-1]) + 1
    points_m, sizes = shapely.get_coordinates(polygons), shapely.get_num_coordinates(polygons)
    is_area = np.isin(shapely.get_type_id(polygons), (3, 6))
    is_done = np.bincount(group[~is_area], minlength=count) == 0
    first_point, first_polygon = np.append(0, np.cumsum(sizes)), np.searchsorted(group, np.arange(count + 1))
    owner = np.repeat(group, sizes)
    turn, turned_m = np.zeros((count, 2)), np.empty((2, len(points_m)))
    is_joined = np.zeros(len(points_m), bool)
    _turn(points_m, first_point, first_polygon, turn, turned_m, is_joined, is_done)

    # Each coordinate's grid line, numbered through all the groups
    line, lines_m, first_line = np.empty((2, len(owner)), np.int64), np.empty((2, len(owner))), []
    for axis, along_m in enumerate(turned_m):
        order = np.argsort(along_m)
        order = order[np.argsort(owner[order].astype(np.uint16 if count < 1 << 16 else int), kind="stable")]
        step_m = np.where(np.diff(owner[order], prepend=-1), np.inf, np.diff(along_m[order], prepend=0))
        is_new = step_m > _SNAP_M
        line[axis, order] = np.cumsum(is_new) - 1
        lines_m[axis, : is_new.sum()] = along_m[order[is_new]]
        is_done[owner[order[is_new & (step_m <= narrowest_m)]]] = False
        is_done[owner[along_m - lines_m[axis, line[axis]] > _SNAP_M]] = False
        first_line.append(np.searchsorted(owner[order[is_new]], np.arange(count + 1)))
    cells = np.prod(np.diff(first_line) + 2, axis=0)
    is_done &= cells <= np.minimum(_MOST_CELLS, 500 * np.bincount(owner, minlength=count) + 4)

    scratch = np.zeros((4, cells[is_done].max(initial=0)), np.int32)
    corners, rings = (
        np.empty((2 * len(owner) + 64, 2), np.int64),
        np.empty((len(owner) // 2 + 16, 3), np.int64),
    )
    grid = first_point, first_polygon, is_second, is_joined, line, np.array(first_line)
    rings = rings[: _trace(operation, *grid, scratch, is_done, corners, rings)]
    outcomes = np.full(count, shapely.Polygon())
    if len(rings):
        ring_group, part, ends = rings.T
        sizes = np.diff(ends, prepend=0)
        x_m, y_m = (lines_m[axis, corners[: ends[-1], axis]] for axis in (0, 1))
        cos, sin = turn[np.repeat(ring_group, sizes)].T
        points_m = np.column_stack([cos * x_m - sin * y_m, sin * x_m + cos * y_m])
        order = np.argsort(part, kind="stable")  # a part's outer ring is met before its holes
        offsets = np.append(0, np.cumsum(sizes[order]))
        points_m = points_m[np.arange(ends[-1]) + np.repeat(ends[order] - offsets[1:], sizes[order])]
        first_ring = np.flatnonzero(np.diff(part[order], prepend=-1, append=-1))
        parts = shapely.from_ragged_array(shapely.GeometryType.POLYGON, points_m, (offsets, first_ring))
        part_group = ring_group[order[first_ring[:-1]]]
        is_alone = np.bincount(part_group)[part_group] == 1
        outcomes[part_group[is_alone]] = parts[is_alone]
        if not is_alone.all():
            shapely.multipolygons(parts[~is_alone], indices=part_group[~is_alone], out=outcomes)
    return outcomes, is_done


@cached
@njit(nogil=True, _nrt=False, error_model="numpy")
def _turn(
    points_m: np.ndarray,
    first_point: np.ndarray,
    first_polygon: np.ndarray,
    turn: np.ndarray,
    turned_m: np.ndarray,
    is_joined: np.ndarray,
    is_done: np.ndarray,
) -> None:
    """Lays each group's longest edge along x, and marks the points that an edge joins to the next."""
    for group in range(len(turn)):
        first, last = first_point[first_polygon[group]], first_point[first_polygon[group + 1]]
        start, longest_m2, cos, sin = first, 0.0, 1.0, 0.0
        for at in range(first, last):
            if (
                at > start + 2
                and points_m[at, 0] == points_m[start, 0]
                and points_m[at, 1] == points_m[start, 1]
            ):
                start = at + 1
            elif at + 1 < last:
                is_joined[at] = True
                x_m, y_m = points_m[at + 1, 0] - points_m[at, 0], points_m[at + 1, 1] - points_m[at, 1]
                if x_m * x_m + y_m * y_m > longest_m2:
                    longest_m2 = x_m * x_m + y_m * y_m
                    cos, sin = x_m / math.sqrt(longest_m2), y_m / math.sqrt(longest_m2)
        turn[group, 0], turn[group, 1] = cos, sin
        is_done[group] &= start == last
        for at in range(first, last):
            turned_m[0, at] = cos * points_m[at, 0] + sin * points_m[at, 1]
            turned_m[1, at] = cos * points_m[at, 1] - sin * points_m[at, 0]


@cached
@njit(nogil=True, _nrt=False, error_model="numpy")
def _trace(
    operation: int,
    first_point: np.ndarray,
    first_polygon: np.ndarray,
    is_second: np.ndarray,
    is_joined: np.ndarray,
    line: np.ndarray,
    first_line: np.ndarray,
    scratch: np.ndarray,
    is_done: np.ndarray,
    corners: np.ndarray,
    rings: np.ndarray,
) -> int:
    """Fills in the corners as grid lines, and each ring's group, part and end. Returns the count of rings."""
    flips, cover, part_of, stack = scratch[0], scratch[1], scratch[2], scratch[3]
    corner_count = ring_count = part = 0
    for group in range(len(is_done)):
        for at in range(first_point[first_polygon[group]], first_point[first_polygon[group + 1]]):
            if is_joined[at] and line[0, at] != line[0, at + 1] and line[1, at] != line[1, at + 1]:
                is_done[group] = False
        if not is_done[group]:
            continue
        # A cell has the number of its lower left corner, in a grid with an empty border.
        x0, y0 = first_line[0, group] - 1, first_line[1, group] - 1
        width = first_line[0, group + 1] - x0 + 1
        cells = width * (first_line[1, group + 1] - y0 + 1)
        for cell in range(cells):
            cover[cell] = part_of[cell] = 0
        for polygon in range(first_polygon[group], first_polygon[group + 1]):
            left, right, foot, head = cells, 0, cells, 0
            for at in range(first_point[polygon], first_point[polygon + 1]):
                x, y = line[0, at] - x0, line[1, at] - y0
                left, right, foot, head = min(left, x), max(right, x), min(foot, y), max(head, y)
                if is_joined[at]:
                    for row in range(min(y, line[1, at + 1] - y0), max(y, line[1, at + 1] - y0)):
                        flips[row * width + x] ^= 1
            for row in range(foot, head):
                is_inside = 0
                for cell in range(row * width + left, row * width + right + 1):
                    is_inside ^= flips[cell]
                    cover[cell] |= is_inside << is_second[polygon]
                    flips[cell] = 0
        wanted = 3 if operation == INTERSECTION else 1
        first_corner, first_ring = corner_count, ring_count
        for seed in range(cells):
            if cover[seed] == wanted and not part_of[seed]:
                part += 1
                part_of[seed], stack[0], depth = part, seed, 1
                while depth:
                    depth -= 1
                    cell = stack[depth]
                    for beside in (cell - 1, cell + 1, cell - width, cell + width):
                        if cover[beside] == wanted and not part_of[beside]:
                            part_of[beside], stack[depth] = part, beside
                            depth += 1
        for seed in range(width, cells):
            own = part_of[seed]
            if not own or part_of[seed - width] or (part_of[seed - 1] and not part_of[seed - width - 1]):
                continue
            if cover[seed] != wanted or not is_done[group]:
                continue
            # Along the ring with its inside on the left, from a corner at which it heads east
            at, step_x, step_y = seed, 1, 0
            is_corner = True
            while True:
                if is_corner:
                    if corner_count == len(corners) or ring_count == len(rings):
                        is_done[group] = False
                        break
                    corners[corner_count, 0], corners[corner_count, 1] = at % width + x0, at // width + y0
                    corner_count += 1
                if cover[seed] != wanted and at == seed:
                    rings[ring_count, 0], rings[ring_count, 1], rings[ring_count, 2] = (
                        group,
                        own,
                        corner_count,
                    )
                    ring_count += 1
                    break
                if step_x == 1:
                    cover[at] = -1  # its lower side is walked
                at += step_x + step_y * width
                ahead_left = part_of[at + min(step_x - step_y, 0) + min(step_y + step_x, 0) * width]
                ahead_right = part_of[at + min(step_x + step_y, 0) + min(step_y - step_x, 0) * width]
                is_corner = ahead_right == own or ahead_left != own
                if ahead_right == own:  # where a part meets itself in a point, this keeps each ring simple
                    step_x, step_y = step_y, -step_x
                elif ahead_left != own:
                    step_x, step_y = -step_y, step_x
        if not is_done[group]:
            corner_count, ring_count = first_corner, first_ring
    return ring_count
