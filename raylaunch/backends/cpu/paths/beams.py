"""Walks one chain to several receivers at once, with a lane for each.

Their legs share one search of the BVH, and each facet is tested in all lanes together. No lane's outcome
depends on its neighbours. A GPU gives each path a thread instead, so there is no CUDA twin.
"""

import math

import numpy as np

from raylaunch.backends.cpu.compiler import inline, int64
from raylaunch.backends.cpu.lanes import (
    LANES,
    Lanes,
    bin_values,
    extent,
    lane_of,
    lane_vector,
    lesser,
    local_lanes,
    roots,
    where,
    with_lane,
)
from raylaunch.backends.cpu.machine import Pointer, advance, count_bits, local, lowest_bit, pointer
from raylaunch.backends.cpu.paths.capture import image_of
from raylaunch.backends.cpu.paths.legs import CROSSINGS, FREE, STANDS_IN, judge_face, start_crossings
from raylaunch.backends.cpu.paths.mirrors import SQUARE_COSINE
from raylaunch.backends.cpu.traverse import Slabs, first_state, next_item, thick_ray_slabs
from raylaunch.backends.cpu.vectors import Vector, along, bounced, dot, minus, read, scaled, single, write
from raylaunch.backends.layout import (
    BVH_STACK_SIZE,
    KIND_BITS,
    LEAST_GAIN,
    MAX_DEPTH,
    MAX_LEG_HITS,
    PERPENDICULAR_COSINE,
    REFLECTION,
    TRANSMISSION,
)
from raylaunch.backends.records import World

# A leg, as columns of lanes. It ends on a mirror plane, or at the source, where that is -1.
_ORIGIN, _DIRECTION, _LENGTH, _MIRROR, _COLUMNS = 0, 3, 6, 7, 8
LEGS_SIZE = _COLUMNS * (MAX_DEPTH + 1)
_ALL_HITS = LANES * MAX_LEG_HITS
LEAST_LANES = 3  # fewer are quicker one by one
_FACETS_A_LANE = 6  # a beam that meets more is too wide to pay


@inline
def order_lanes(
    planes: Pointer, mirrors: Pointer, count: int, image: Vector, end: Vector, live: int, legs: Pointer
) -> tuple[int, bool]:
    """As `order_mirrors`, into the legs. Returns the lanes that have an order, and whether it can move their
    image."""
    listed, ordered = local_lanes(MAX_DEPTH), local_lanes(MAX_DEPTH)
    span, moves = minus(image, end), False
    for at in range(count):
        plane = planes[mirrors[at]]
        normal = read(pointer(plane.normal))
        height = plane.offset - dot(normal, end)
        share = listed[at] = height / dot(normal, span)
        live &= (share > 0.0) & (share < 1.0)
        for earlier in range(at):
            cosine = abs(dot(normal, read(pointer(planes[mirrors[earlier]].normal))))
            live &= (listed[earlier] <= share) | -int64(cosine < PERPENDICULAR_COSINE)
            moves |= (cosine < PERPENDICULAR_COSINE) & (cosine > SQUARE_COSINE)
        if not live:
            break
        end, span = along(end, normal, 2.0 * height), bounced(span, normal)
        mirror, place = where(live, mirrors[at], -1), at
        while place > 0:
            before, earlier_mirror = ordered[place - 1], legs[(place - 1) * _COLUMNS + _MIRROR]
            swapped = live & (before > share)
            if not swapped:
                break
            ordered[place], share = where(swapped, before, share), where(swapped, share, before)
            legs[place * _COLUMNS + _MIRROR] = where(swapped, earlier_mirror, mirror)
            mirror, place = where(swapped, mirror, earlier_mirror), place - 1
        ordered[place], legs[place * _COLUMNS + _MIRROR] = share, mirror
    return live, moves


@inline
def lane_mirrors(legs: Pointer, count: int, lane: int, mirrors: Pointer) -> None:
    for at in range(count):
        mirrors[at] = lane_of(legs[at * _COLUMNS + _MIRROR], lane)


@inline
def lay_legs(
    planes: Pointer, mirrors: Pointer, count: int, source: Vector, point: Vector, live: int, legs: Pointer
) -> tuple[int, Lanes]:
    """From the receivers back to the source. Returns the lanes whose bounces all land in the box around their
    plane's facets, and the paths' lengths."""
    image, own_order = image_of(planes, source, mirrors, count), local(MAX_DEPTH, np.int32)
    live, moves = order_lanes(planes, mirrors, count, image, point, live, legs)
    span, waiting = minus(image, point), live * moves
    while (
        waiting
    ):  # mirrors that are only nearly perpendicular give a slightly different image in another order
        lane = lowest_bit(waiting)
        waiting &= waiting - 1
        lane_mirrors(legs, count, lane, own_order)
        span = with_lane(1 << lane, minus(image_of(planes, source, own_order, count), point), span)
    remaining = lengths = roots(dot(span, span))
    direction = with_lane(lengths > 1e-150, scaled(span, 1.0 / lengths), (1.0, 0.0, 0.0))
    for at in range(count + 1):
        if not live:
            break
        leg = advance(legs, at * _COLUMNS)
        write(advance(leg, _ORIGIN), point)
        write(advance(leg, _DIRECTION), direction)
        if at == count:
            leg[_LENGTH], leg[_MIRROR] = remaining, where(live, -1, -1)
            break
        waiting, length, onward = live, remaining, direction
        while waiting:
            mirror = lane_of(leg[_MIRROR], lowest_bit(waiting))
            plane, own = planes[int64(mirror)], leg[_MIRROR] == mirror
            waiting &= ~own
            normal, low, high = read(pointer(plane.normal)), pointer(plane.low), pointer(plane.high)
            cosine = dot(normal, direction)
            reach = (plane.offset - dot(normal, point)) / cosine
            x, y, z = along(point, direction, reach)
            margin = lesser(lesser(x - low[0], high[0] - x), lesser(y - low[1], high[1] - y))
            margin = lesser(lesser(margin, lesser(z - low[2], high[2] - z)), lesser(reach, remaining - reach))
            live &= ~own | (margin > 0.0)
            length = where(own, reach, length)
            onward = with_lane(own, bounced(direction, normal), onward)
        leg[_LENGTH] = length
        point, direction, remaining = along(point, direction, length), onward, remaining - length
    return live, lengths


@inline
def beam_axis(start: Lanes, end: Lanes, group: int) -> Vector:
    """On one axis: where the beam's middle starts, how far it goes, and the beam's half width."""
    (low, high), (end_low, end_high) = extent(start, group), extent(end, group)
    return single(
        (
            0.5 * (low + high),
            0.5 * (end_low + end_high - low - high),
            0.5 * max(high - low, end_high - end_low),
        )
    )


@inline
def beam_slabs(start: Vector, end: Vector, group: int) -> Slabs:
    """With a reach of 1, they hit every box that any of the group's legs does."""
    x, y, z = (
        beam_axis(start[0], end[0], group),
        beam_axis(start[1], end[1], group),
        beam_axis(start[2], end[2], group),
    )
    return thick_ray_slabs((x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2]))


@inline
def inside_lanes(edges: Pointer, point: Vector) -> int:
    margin = where(-1, 0, 0)
    for at in range(4):
        height = edges[at + 12] + edges[at] * point[0] + edges[at + 4] * point[1] + edges[at + 8] * point[2]
        margin = lesser(margin, height)
    return margin >= 0.0


@inline
def beam_hits(
    world: World, leg: Pointer, left: Lanes, live: int, allowed: Lanes, hits: Pointer, distances: Pointer
) -> tuple[int, int]:
    """As `leg_hits`, from the planes `left`. The last of the hits is the mirror's facet, and -1 stands for
    none. Returns the lanes that may go on, and the number of hits before that last, which is
    -1 if the beam is too wide."""
    stack, planes, masks = (
        local(BVH_STACK_SIZE, np.int32),
        local(_ALL_HITS, np.int32),
        local(_ALL_HITS, np.int32),
    )
    origin, direction = read(advance(leg, _ORIGIN)), read(advance(leg, _DIRECTION))
    length, mirror, mirror_facets = leg[_LENGTH], leg[_MIRROR], where(live, -1, -1)
    faces_allowed, crossed, count = 3.0 * allowed + 4.0, 0, 0
    end = along(origin, direction, length)
    slabs, state = beam_slabs(origin, end, live), first_state(stack)
    spare = _FACETS_A_LANE * count_bits(live)
    while live:
        index, state = next_item(world.nodes, slabs, np.float32(1), stack, state)
        spare -= 1
        if index < 0:
            break
        if spare < 0:
            return live, int64(-1)
        facet = world.facets[index]
        met = live & ~(left == facet.plane)
        if not met:
            continue
        normal, reflects = read(pointer(facet.normal)), met & (mirror == facet.plane)
        cosine, met = dot(normal, direction), met & ~reflects
        if reflects and facet.curve < 0:
            reflects &= inside_lanes(pointer(facet.edges), end) & (facet.solid_side * cosine <= 0.0)
            mirror_facets = where(reflects, index, mirror_facets)
        if not met:
            continue
        distance = (facet.offset - dot(normal, origin)) / cosine
        met &= lesser(distance, length - distance) > 0.0
        met &= inside_lanes(pointer(facet.edges), along(origin, direction, distance))
        for earlier in range(crossed if met else 0):
            met &= ~masks[earlier] | -int64(planes[earlier] != facet.plane)
        if not met:
            continue
        planes[crossed], masks[crossed], crossed = facet.plane, met, crossed + 1
        allowed = where(met * (facet.solid_side == 0), allowed - 1.0, allowed)
        faces_allowed = where(met, faces_allowed - 1.0, faces_allowed)
        live &= (allowed >= 0.0) & (faces_allowed >= 0.0)
        distance, hit, moving = where(met, distance, math.inf), where(met, index, -1), 0
        for at in range(count):
            moving |= distance < distances[at]
            distances[at], distance = (
                where(moving, distance, distances[at]),
                where(moving, distances[at], distance),
            )
            hits[at], hit = where(moving, hit, hits[at]), where(moving, hits[at], hit)
        distances[count], hits[count] = distance, hit
        count += live & (hit >= 0.0) != 0
    hits[count] = mirror_facets
    return live & ((mirror_facets >= 0.0) | (mirror < 0.0)), count


@inline
def judge_lanes(
    world: World, crossings: Pointer, index: int, points: Vector, cosines: Lanes, waiting: int
) -> tuple[int, int]:
    """The lanes that pay for this face of a solid, and those of them in which it stands in for another."""
    charged, standing_in = 0, 0
    while waiting:
        lane = lowest_bit(waiting)
        waiting &= waiting - 1
        verdict = judge_face(world, crossings[lane], index, lane_vector(points, lane), lane_of(cosines, lane))
        charged, standing_in = (
            charged | (verdict != FREE) << lane,
            standing_in | (verdict == STANDS_IN) << lane,
        )
    return charged, standing_in


@inline
def walk_legs(
    world: World, legs: Pointer, count: int, live: int, allowed: Lanes, needed: Lanes, codes: Pointer
) -> tuple[int, Lanes, int]:
    """As `walk_chain`. Returns the lanes whose way is open, how many codes each has, and the lanes that are
    left to be walked one by one."""
    hits, distances = local_lanes(MAX_LEG_HITS), local_lanes(MAX_LEG_HITS)
    crossings = local(LANES, CROSSINGS)
    for lane in range(LANES * world.rules[0].has_bodies):
        start_crossings(crossings[lane])
    left, written, crossing_at, most_written = where(live, -1, -1), where(live, 0, 0), where(live, 0, 0), 0
    for number in range(count + 1):
        leg = advance(legs, number * _COLUMNS)
        origin, direction = read(advance(leg, _ORIGIN)), read(advance(leg, _DIRECTION))
        live, crossed = beam_hits(world, leg, left, live, allowed, hits, distances)
        if crossed < 0:
            return 0, written, live
        for at in range(crossed + (number < count)):
            waiting, kind = live & (hits[at] >= 0.0), TRANSMISSION if at < crossed else REFLECTION
            paying = waiting
            while waiting:
                index = int64(lane_of(hits[at], lowest_bit(waiting)))
                facet, own = world.facets[index], waiting & (hits[at] == index)
                waiting &= ~own
                surface, cosines = world.surfaces[facet.surface], dot(read(pointer(facet.normal)), direction)
                if kind == REFLECTION:
                    gains = bin_values(pointer(surface.reflected), cosines)
                    needed = where(own, needed / where(gains < LEAST_GAIN, LEAST_GAIN, gains), needed)
                elif facet.solid_side != 0:
                    points = along(origin, direction, distances[at])
                    charged, taken_back = judge_lanes(world, crossings, index, points, cosines, own)
                    paying &= charged | ~own
                    for place in range(most_written - 1 if taken_back else 0):
                        codes[place] = where(
                            taken_back & (crossing_at <= place), codes[place + 1], codes[place]
                        )
                    written = where(taken_back, written - 1.0, written)
                    allowed, crossing_at = (
                        where(taken_back, allowed + 1.0, allowed),
                        where(charged, written, crossing_at),
                    )
                elif facet.curve < 0:  # else some may creep round it
                    needed = where(own, needed / bin_values(pointer(surface.transmitted), cosines), needed)
            allowed = where(paying * (kind == TRANSMISSION), allowed - 1.0, allowed)
            live &= ~paying | (allowed >= 0.0) & (needed <= 1.0)
            code = hits[at] * (1 << KIND_BITS) + kind
            for place in range(number, most_written + 1):
                codes[place] = where(paying & (written == place), code, codes[place])
            written = where(paying, written + 1.0, written)
            most_written += live & (written > most_written) != 0
        if not live:
            break
        left = leg[_MIRROR]
    return live, written, 0
