"""The image method: a chain's order, and quick tests that spare most false candidates their walk."""

import numpy as np

from raylaunch.backends.cpu.compiler import inline
from raylaunch.backends.cpu.machine import (
    Pointer,
    inside_edges,
    local,
    pointer,
)
from raylaunch.backends.cpu.vectors import (
    Vector,
    along,
    bounced,
    dot,
    minus,
    norm,
    read,
)
from raylaunch.backends.layout import (
    KIND_BITS,
    MAX_DEPTH,
    PERPENDICULAR_COSINE,
    TRANSMISSION,
)
from raylaunch.backends.records import World

_SQUARE_COSINE = 1e-13  # mirrors this near to perpendicular give one image in either order
_CLEAR_M = 1e-6


@inline
def order_mirrors(planes: Pointer, mirrors: Pointer, count: int, image: Vector, end: Vector) -> int:
    """Sort the mirrors as met from the end. Returns -1 if no order works, 1 if the image moves, else 0."""
    shares = local(MAX_DEPTH, np.float64)
    span, moves = minus(image, end), 0
    for at in range(count):
        index = mirrors[at]
        plane = planes[index]
        normal = read(pointer(plane.normal))
        height = plane.offset - dot(normal, end)
        share = height / dot(normal, span)
        if not 0.0 < share < 1.0:
            return -1
        end, span = along(end, normal, 2.0 * height), bounced(span, normal)
        place = at
        while place > 0 and shares[place - 1] > share:
            cosine = abs(dot(normal, read(pointer(planes[mirrors[place - 1]].normal))))
            if not cosine < PERPENDICULAR_COSINE:
                return -1
            moves |= cosine > _SQUARE_COSINE
            shares[place], mirrors[place] = shares[place - 1], mirrors[place - 1]
            place -= 1
        shares[place], mirrors[place] = share, index
    return moves


@inline
def meets_mirror_boxes(planes: Pointer, mirrors: Pointer, count: int, image: Vector, end: Vector) -> bool:
    """Whether each bounce lands in the box around its plane's facets."""
    span = minus(image, end)
    for at in range(count):
        plane = planes[mirrors[at]]
        normal, low, high = read(pointer(plane.normal)), pointer(plane.low), pointer(plane.high)
        end = along(end, span, (plane.offset - dot(normal, end)) / dot(normal, span))
        is_inside = True
        for axis in range(3):
            is_inside &= (end[axis] >= low[axis]) & (end[axis] <= high[axis])
        if not is_inside:
            return False
        span = bounced(span, normal)
    return True


@inline
def is_blocked_again(
    world: World, path: tuple[Pointer, int, Vector, Vector], blockers: Pointer, count: int, allowed: int
) -> bool:
    """Whether the sheets among a failed neighbour's codes are too many for this path too.

    `path` is its ordered mirrors, their number, its image and its end. Only the CPU meets its candidates in
    turn, so this has no CUDA twin.
    """
    mirrors, mirror_count, image, point = path
    span, leg, at = minus(image, point), 0, 0
    clear, remaining = _CLEAR_M / norm(span), 1.0
    while at < count and leg <= mirror_count:
        share, normal = remaining, span
        if leg < mirror_count:
            normal = read(pointer(world.planes[mirrors[leg]].normal))
            share = (world.planes[mirrors[leg]].offset - dot(normal, point)) / dot(normal, span)
        while at < count and blockers[at] & 3 == TRANSMISSION:
            facet = world.facets[blockers[at] >> KIND_BITS]
            facing = read(pointer(facet.normal))
            crossing = (facet.offset - dot(facing, point)) / dot(facing, span)
            allowed -= (
                (crossing > clear)
                & (crossing < share - clear)
                & (facet.solid_side == 0)
                & inside_edges(pointer(facet.edges), along(point, span, crossing))
            )
            at += 1
        if allowed < 0:
            return True
        point, span, remaining = along(point, span, share), bounced(span, normal), remaining - share
        leg, at = leg + 1, at + 1
    return False
