"""Chains the edges of an overlay's outcome into simple rings, and gives each hole its outer ring."""

import math

import numpy as np

from raylaunch.numba_linking import entry, helper

# The first edge that leaves a point, and its place on the path being walked
NODE = np.dtype([("edge", "i4"), ("depth", "i4")])
# `next` chains the edges that leave one point. `path` is not the edge's: it is the stack of those walked.
LINK = np.dtype([("next", "i4"), ("ring", "i4"), ("path", "i4")])
# Its corners end before `end`. `outer` is its own number unless it is a hole.
RING = np.dtype(
    [("group", "i8"), ("end", "i8"), ("outer", "i8"), ("area_m2", "f8"), ("is_odd", "?")], align=True
)

_FREE, _WALKED = -2, -1  # in place of an edge's ring
_SHARPEST_RAD = 0.02  # a sharper tip is a hairline


@helper
def _measure(edges_m: np.ndarray, links: np.ndarray, first: int, last: int) -> tuple[float, float]:
    """The area of the ring on this part of the path, negative for a hole, and its width."""
    start_m = longest_m = edges_m[links[first].path, 0]
    area_m2 = longest_m2 = 0.0
    for at in range(first, last):
        from_m, to_m = edges_m[links[at].path, 0], edges_m[links[at].path, 1]
        area_m2 += ((from_m - start_m).conjugate() * (to_m - start_m)).imag / 2
        back_m = (to_m - from_m).conjugate()
        length_m2 = (back_m * (to_m - from_m)).real
        if length_m2 > longest_m2:
            longest_m, longest_m2 = back_m, length_m2
    low_m2 = high_m2 = 0.0
    for at in range(first, last):
        height_m2 = (longest_m * (edges_m[links[at].path, 0] - start_m)).imag
        low_m2, high_m2 = min(low_m2, height_m2), max(high_m2, height_m2)
    return area_m2, (high_m2 - low_m2) / math.sqrt(longest_m2)


@helper
def _add_corners(
    edges: np.ndarray,
    edges_m: np.ndarray,
    nodes: np.ndarray,
    links: np.ndarray,
    first: int,
    last: int,
    straight_m: float,
    corners_m: np.ndarray,
    start: int,
) -> int:
    """Leaves out the points in mid-edge, unless another ring touches there. Returns the new end."""
    end, before_m = start, edges_m[links[last - 1].path, 0]
    for at in range(first, last):
        edge = links[at].path
        after_m = corners_m[start] if at == last - 1 and end > start else edges_m[edge, 1]
        back_m = (after_m - before_m).conjugate()
        along_m2, length_m2 = back_m * (edges_m[edge, 0] - before_m), (back_m * back_m.conjugate()).real
        is_straight = along_m2.imag * along_m2.imag <= straight_m * straight_m * length_m2
        if not (is_straight and 0 < along_m2.real < length_m2) or links[nodes[edges[edge, 0]].edge].next >= 0:
            corners_m[end] = before_m = edges_m[edge, 0]
            end += 1
    return end


@helper
def _has_hairline(edges_m: np.ndarray, links: np.ndarray, first: int, last: int, side_m: float) -> bool:
    """Whether two edges run against each other, with less than `side_m` on their left between them."""
    width_m = abs(side_m)
    for edge in range(first, last):
        start_m, end_m = edges_m[edge, 0], edges_m[edge, 1]
        length_m = math.sqrt(((end_m - start_m).conjugate() * (end_m - start_m)).real)
        back = (end_m - start_m).conjugate() * (1 / length_m)
        for other in range(edge + 1, last if links[edge].ring >= 0 else 0):
            if min(edges_m[other, 0].real, edges_m[other, 1].real) > max(start_m.real, end_m.real) + width_m:
                break
            from_m, to_m = back * (edges_m[other, 0] - start_m), back * (edges_m[other, 1] - start_m)
            low_m, high_m = max(to_m.real, 0.0), min(from_m.real, length_m)
            if high_m - low_m < width_m / 100 or links[other].ring < 0:
                continue
            slope = (from_m.imag - to_m.imag) / (from_m.real - to_m.real)
            one, two = (to_m.imag + slope * (low_m - to_m.real)), (to_m.imag + slope * (high_m - to_m.real))
            near, far = min(one / side_m, two / side_m), max(one / side_m, two / side_m)
            if far > 0 and (near if abs(slope) < _SHARPEST_RAD else far) < 1:
                return True
    return False


@helper
def _find_outer_rings(
    edges_m: np.ndarray, links: np.ndarray, first: int, last: int, rings: np.ndarray, start: int, end: int
) -> None:
    """The smallest round each hole. One that has none lay in a hairline, and keeps -1."""
    outers = only = 0
    for ring in range(start, end):
        if rings[ring].area_m2 > 0:
            rings[ring].outer, only, outers = ring, ring, outers + 1
    for edge in range(first, last):
        hole = links[edge].ring
        if hole < 0 or rings[hole].outer >= 0:
            continue
        if outers == 1:
            rings[hole].outer = only
            continue
        point_m, least_m2 = (edges_m[edge, 0] + edges_m[edge, 1]) * 0.5, np.inf
        for other in range(first, last):
            from_m, to_m = edges_m[other, 0] - point_m, edges_m[other, 1] - point_m
            if links[other].ring >= 0 and (from_m.real > 0) != (to_m.real > 0):
                rings[links[other].ring].is_odd ^= ((from_m.conjugate() * to_m).imag > 0) == (to_m.real > 0)
        for ring in range(start, end):
            if rings[ring].is_odd and 0 < rings[ring].area_m2 < least_m2:
                rings[hole].outer, least_m2 = ring, rings[ring].area_m2
            rings[ring].is_odd = False


@entry
def find_rings(
    edges: np.ndarray,
    edges_m: np.ndarray,
    first_edge: np.ndarray,
    straight_m: float,
    side_m: float,
    nodes: np.ndarray,
    links: np.ndarray,
    corners_m: np.ndarray,
    rings: np.ndarray,
    is_done: np.ndarray,
    is_rough: np.ndarray,
) -> int:
    """From what `find_edges` gives. Returns the count of rings.

    A hairline is a strip narrower than `side_m`, or a gap if that is negative. One that is a whole ring is
    dropped. A group with any other `is_rough`.
    """
    count = end = len(edges) * 0
    for group in range(len(is_done)):
        first, last, first_ring = first_edge[group], first_edge[group + 1], count
        for edge in range(first, last):
            for tip in range(2):
                nodes[edges[edge, tip]].edge = nodes[edges[edge, tip]].depth = -1
        for edge in range(first, last):
            links[edge].next, links[edge].ring = nodes[edges[edge, 0]].edge, _FREE
            nodes[edges[edge, 0]].edge = edge
        for seed in range(first, last):
            edge, depth = seed, first
            while edge >= 0 and links[edge].ring == _FREE:
                links[depth].path, links[edge].ring, nodes[edges[edge, 0]].depth = edge, _WALKED, depth
                depth += 1
                node = nodes[edges[edge, 1]]
                loop = node.depth + 0
                if loop >= 0:  # the path has met itself, so this much of it is a ring
                    area_m2, width_m = _measure(edges_m, links, loop, depth)
                    onward = _add_corners(
                        edges, edges_m, nodes, links, loop, depth, straight_m, corners_m, end
                    )
                    is_thin = width_m < abs(side_m)
                    is_kept = onward > end + 2 and not (is_thin and area_m2 * side_m > 0)
                    for at in range(loop, depth):
                        nodes[edges[links[at].path, 0]].depth = -1
                        links[links[at].path].ring = count if is_kept else _WALKED
                    if is_kept:
                        end, ring = onward, rings[count]
                        ring.group, ring.end, ring.outer, ring.area_m2 = group, end, -1, area_m2
                        is_rough[group] |= is_thin
                        count += 1
                    depth = loop
                # The sharpest turn to the left keeps apart what only touches in a point.
                back_m, other = (edges_m[edge, 1] - edges_m[edge, 0]).conjugate(), node.edge
                edge, best_rad = other, -np.inf
                while other >= 0 and links[node.edge].next >= 0:
                    turn_m2 = back_m * (edges_m[other, 1] - edges_m[other, 0])
                    turn_rad = math.atan2(turn_m2.imag, turn_m2.real)
                    if turn_rad > best_rad:
                        edge, best_rad = other, turn_rad
                    other = links[other].next
            is_done[group] &= depth == first
        _find_outer_rings(edges_m, links, first, last, rings, first_ring, count)
        is_rough[group] |= side_m != 0 and _has_hairline(edges_m, links, first, last, side_m)
    return count
