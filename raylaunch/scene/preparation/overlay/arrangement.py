"""The edges of an overlay's outcome: cut all edges where they meet, then keep those between in and out.

Points are complex numbers. They are numbered from left to right, and upwards where they have the same x. An
edge runs from its lower number to its higher, so a vertical one leans a little and needs no case of its own.
"""

import numpy as np

from raylaunch.numba_linking import entry, helper

SNAP_M = 2e-6  # points that are nearer are one, and a point that is nearer to an edge lies on it
POINT = np.dtype([("m", "c16"), ("old", "i4"), ("new", "i4"), ("edge", "i4")], align=True)
# `cover` counts the polygons below an edge's start, and `step` is what that gains across it. Those of the
# second operand count `_SECOND` each. `next` chains the edges that start at one point.
EDGE = np.dtype([("low", "i4"), ("high", "i4"), ("next", "i4"), ("step", "i8"), ("cover", "i8")], align=True)

_SECOND = 1 << 32
_ROUNDS = 4  # cutting moves an edge a little, so it can cross one that it had missed
_MOST_TESTS = 3000  # for each edge. With more, the index of GEOS pays.


@helper
def _renumber(points: np.ndarray, count: int) -> int:
    """Sorts the points by Shell's method, and merges the near ones. Gives each old number its `new`."""
    gap = 1
    for at in range(count):
        points[at].old = at
        if at > 9 * gap:
            gap = 3 * gap + 1
    while gap:
        for at in range(gap, count):
            point_m, old, to = points[at].m, points[at].old, at
            while to >= gap:
                ahead_m = points[to - gap].m - point_m
                if ahead_m.real < 0 or (ahead_m.real == 0 and ahead_m.imag <= 0):
                    break
                points[to].m, points[to].old = points[to - gap].m, points[to - gap].old
                to -= gap
            points[to].m, points[to].old = point_m, old
        gap //= 3
    kept = 0
    for at in range(count):
        point_m, new = points[at].m, kept
        for other in range(kept - 1, -1, -1):
            apart_m = point_m - points[other].m
            if apart_m.real > SNAP_M:
                break
            if apart_m.real * apart_m.real + apart_m.imag * apart_m.imag <= SNAP_M * SNAP_M:
                new = other
                break
        points[points[at].old].new = new
        if new == kept:
            points[kept].m, points[kept].edge = point_m, -1
            kept += 1
    return kept


@helper
def _cut_at_points(points: np.ndarray, point_count: int, edges: np.ndarray, count: int) -> int:
    """Chains the pieces to their points, each piece once. Returns their count, or -1 if it gives up."""
    tests = _MOST_TESTS * count
    for at in range(count):
        edges[at].low, edges[at].high = points[edges[at].low].new, points[edges[at].high].new
    at = 0
    while at < count:
        edge = edges[at]
        if edge.low > edge.high:
            edge.low, edge.high, edge.step = edge.high, edge.low, -edge.step
        start_m, end_m = points[edge.low].m, points[edge.high].m
        back_m = (end_m - start_m).conjugate()
        length_m2 = back_m.real * back_m.real + back_m.imag * back_m.imag
        point, cut = edge.low, -1
        while point and points[point - 1].m.real >= start_m.real - SNAP_M:
            point -= 1
        while point < point_count and points[point].m.real <= end_m.real + SNAP_M:
            along_m2 = back_m * (points[point].m - start_m)
            off_m4 = along_m2.imag * along_m2.imag
            is_near = off_m4 <= SNAP_M * SNAP_M * length_m2 and point != edge.high
            # Both pieces must be shorter than the edge, or this might never end.
            if is_near and off_m4 < along_m2.real * (length_m2 - along_m2.real):
                cut = point
                break
            point += 1
        tests -= point - edge.low
        if tests < 0 or count == len(edges):
            return -1
        if cut >= 0:
            edges[count].low, edges[count].high, edges[count].step = cut, edge.high, edge.step
            edge.high = cut
            count += 1
            continue
        twin = points[edge.low].edge
        while twin >= 0 and edges[twin].high != edge.high:
            twin = edges[twin].next
        if twin >= 0:
            edges[twin].step += edge.step
        if twin >= 0 or edge.low == edge.high:
            count -= 1
            edge.low, edge.high, edge.step = edges[count].low, edges[count].high, edges[count].step
        else:
            edge.next, edge.cover = points[edge.low].edge, 0
            points[edge.low].edge = at
            at += 1
    return count


@helper
def _add_crossings(points: np.ndarray, point_count: int, edges: np.ndarray, count: int) -> int:
    """Returns the new count of points, or -1 without room. If no edges cross, each has its `cover`."""
    for at in range(count):
        edge = edges[at]
        if not edge.step:
            continue
        start_m, end_m = points[edge.low].m, points[edge.high].m
        back_m = (end_m - start_m).conjugate()
        foot_m, head_m = min(start_m.imag, end_m.imag), max(start_m.imag, end_m.imag)
        for point in range(edge.low, edge.high):
            index = edge.next if point == edge.low else points[point].edge
            while index >= 0:
                other = edges[index]
                index = other.next
                from_m, to_m = points[point].m, points[other.high].m
                from_m2, to_m2 = (back_m * (from_m - start_m)).imag, (back_m * (to_m - start_m)).imag
                if (to_m2 if point == edge.low else from_m2) > 0:
                    other.cover += edge.step
                elif point == edge.low:
                    edge.cover += other.step
                if from_m2 * to_m2 >= 0 or point == edge.low or other.high == edge.high or not other.step:
                    continue
                if min(from_m.imag, to_m.imag) > head_m or max(from_m.imag, to_m.imag) < foot_m:
                    continue
                other_m = (to_m - from_m).conjugate()
                if (other_m * (start_m - from_m)).imag * (other_m * (end_m - from_m)).imag < 0:
                    if point_count == len(points):
                        return -1
                    points[point_count].m = from_m + (to_m - from_m) * (from_m2 / (from_m2 - to_m2))
                    point_count += 1
    return point_count


@helper
def _is_in(cover: int, is_intersection: bool) -> bool:
    seconds = (cover + _SECOND // 2) // _SECOND
    return cover > seconds * _SECOND and (seconds > 0) == is_intersection


@entry
def find_edges(
    is_intersection: bool,
    points_m: np.ndarray,
    step: np.ndarray,
    start: np.ndarray,
    size: np.ndarray,
    first_polygon: np.ndarray,
    is_second: np.ndarray,
    points: np.ndarray,
    edges: np.ndarray,
    found: np.ndarray,
    found_m: np.ndarray,
    first_found: np.ndarray,
    is_done: np.ndarray,
) -> None:
    """Each group's edges, in the order of their left ends, with the inside on their left.

    `found` gets the numbers of each one's start and end, and `found_m` their places.
    """
    total = 0
    for group in range(len(is_done)):
        count = len(is_done) * 0  # a literal would have Numba compile each helper twice
        for polygon in range(first_polygon[group], first_polygon[group + 1]):
            for at in range(start[polygon], start[polygon] + size[polygon]):
                points[count].m, edges[count].step = points_m[at], _SECOND if is_second[polygon] else 1
                edges[count].low, edges[count].high = count, count + step[at]
                count += 1
        point_count = count
        for _ in range(_ROUNDS):
            before = _renumber(points, point_count)
            count = _cut_at_points(points, before, edges, count)
            point_count = _add_crossings(points, before, edges, count)
            if count < 0 or point_count < 0 or point_count == before:
                is_done[group] = point_count == before and 0 <= count <= len(found) - total
                break
        for point in range(point_count if is_done[group] else 0):
            index = points[point].edge
            while index >= 0:
                edge = edges[index]
                index = edge.next
                is_below = _is_in(edge.cover, is_intersection)
                if is_below != _is_in(edge.cover + edge.step, is_intersection):
                    tail, head = (edge.high, edge.low) if is_below else (edge.low, edge.high)
                    found[total, 0], found[total, 1] = tail, head
                    found_m[total, 0], found_m[total, 1] = points[tail].m, points[head].m
                    total += 1
        first_found[group + 1] = total
