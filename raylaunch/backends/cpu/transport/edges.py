"""Lets the tail diffract. An edge is a line that scatters onto Keller's cone, with the exact paths' UTD.

A ray that passes within a radius a of it sends on |D|^2 sin(beta) / 2a of its power in each radian.
"""

import math
from typing import Any

import numpy as np

from raylaunch.backends.cpu.compiler import boolean, device, inline, int64, kernel
from raylaunch.backends.cpu.machine import Pointer, advance, atomic_add, local, pointer, pointers
from raylaunch.backends.cpu.transport.air import indoor_length, nearest_cell
from raylaunch.backends.cpu.transport.field import (
    ONE,
    ZERO,
    field_power,
    level_axis,
    on_new_axis,
    read_field,
    real,
    unit_or,
    write_field,
)
from raylaunch.backends.cpu.transport.scattering import scrambled, uniform
from raylaunch.backends.cpu.transport.tallies import Segment
from raylaunch.backends.cpu.transport.utd import HALF_TURN, diffracted
from raylaunch.backends.cpu.traverse import first_state, nearest_face, next_item, ray_slabs
from raylaunch.backends.cpu.vectors import (
    along,
    cross,
    dot,
    minus,
    norm,
    read,
    read_at,
    scaled,
    write,
)
from raylaunch.backends.layout import BVH_STACK_SIZE
from raylaunch.backends.records import World
from raylaunch.backends.transport_layout import (
    EDGE_OVERRUN,
    START_COLUMNS,
    START_DIRECTION,
    START_FIELD,
    START_LENGTH,
    START_ORIGIN,
    START_SCALE,
    START_WEDGE,
    Air,
    Diffraction,
    Edges,
    Rays,
    Walls,
    Windows,
)


@device
def queue_edges(
    world: World, air: Air, edges: Edges, segment: Segment, left: int, start: Pointer, counter: Pointer
) -> None:
    """`start` is the segment's START row, and `left` the face that it leaves, or -1.

    The line counts past the segment's end, since half of the rays near an edge hit its face first.
    """
    origin, direction, reach, travelled = segment
    plane, leaving = int64(-1), direction
    if left >= 0:
        plane, leaving = int64(world.faces[left].plane), read(pointer(world.faces[left].normal))
        leaving = scaled(leaving, dot(leaving, direction))
    stack, radius = local(BVH_STACK_SIZE, np.int32), real(edges.radius_m)
    slabs, state = ray_slabs(origin, direction, radius), first_state(stack)
    while True:
        index, state = next_item(
            pointer(edges.nodes), slabs, reach * real(EDGE_OVERRUN) + radius, stack, state
        )
        if index < 0:
            return
        target = pointer(edges.targets)[index]
        axis, offset = read(pointer(target.axis)), minus(read(pointer(target.start)), origin)
        across = cross(axis, direction)
        square, gap = dot(across, across), dot(offset, across)
        if not (gap * gap < radius * radius * square and square > real(1e-4)):
            continue
        cosine = dot(axis, direction)
        height = (cosine * dot(offset, direction) - dot(offset, axis)) / square
        ahead, edge = dot(offset, direction) + cosine * height, edges.records[target.index]
        if not (ZERO <= height < target.length and ahead > ZERO):
            continue
        point = along(along(read(pointer(target.start)), axis, height), read(pointer(edge.clearance_m)), ONE)
        if plane == pointer(edge.plane)[0] or plane == pointer(edge.plane)[1]:
            continue
        span = minus(point, origin)
        if dot(span, leaving) <= ZERO:
            continue
        if nearest_face(world, origin, unit_or(span, direction), plane, norm(span), boolean(False))[0] >= 0:
            continue
        slot = atomic_add(pointer(edges.counters), 0, 1)
        if slot < len(edges.starts):
            queued, kept = advance(pointer(edges.starts), slot * START_COLUMNS), ONE / (radius + radius)
            for column in range(START_COLUMNS):
                queued[column] = start[column]
            if air.clutter_per_m > ZERO:
                kept *= math.exp(-real(air.clutter_per_m) * indoor_length(air, origin, point))
            write(advance(queued, START_ORIGIN), point)
            write_field(
                advance(queued, START_FIELD), read_field(advance(start, START_FIELD)), math.sqrt(kept)
            )
            queued[START_LENGTH], queued[START_WEDGE] = travelled + ahead, target.index
            edges.seeds[slot] = int64(scrambled(counter[0] ^ scrambled(np.uint64(index + 1))) >> np.uint64(1))


@inline
def leaving_angle(air_rad: Any, source_rad: Any, width_rad: Any, counter: Pointer) -> tuple[Any, Any]:
    """And its density: half even, and half about two boundaries of light, where most of the power goes."""
    mirrored, other = HALF_TURN - source_rad, air_rad + air_rad - HALF_TURN - source_rad
    if source_rad > HALF_TURN:
        mirrored, other = other, mirrored
    shadow = source_rad + (HALF_TURN if source_rad < HALF_TURN else -HALF_TURN)
    shadow = shadow if shadow < air_rad else other
    pick, share = uniform(counter), uniform(counter)
    angle = air_rad * share
    if pick < real(0.5):
        turn = HALF_TURN * (share - real(0.5))
        angle = (shadow if pick < real(0.25) else mirrored) + width_rad * math.sin(turn) / math.cos(turn)
    peaks = ONE / ((angle - shadow) ** 2 + width_rad**2) + ONE / ((angle - mirrored) ** 2 + width_rad**2)
    return angle, real(0.5) / air_rad + real(0.25) / HALF_TURN * width_rad * peaks


@kernel(grain=256, needs="tail edges")
def diffract_rays(
    first: int,
    last: int,
    world_arrays: World,
    walls_arrays: Walls,
    diffraction_arrays: Diffraction,
    windows_arrays: Windows,
    rays: Rays,
) -> None:
    """Turns each ray that arrived at an edge into one that leaves it, or ends it by roulette."""
    world, windows, counter = pointers(world_arrays), pointers(windows_arrays), local(1, np.uint64)
    walls, diffraction = pointers(walls_arrays), pointers(diffraction_arrays)
    after = real(2) * real(windows.ahead_m)  # stands for the way on, which sets the boundaries' width
    for item in range(first, last):
        start = advance(pointer(rays.starts), item * START_COLUMNS)
        counter[0], scale, start[START_SCALE] = ~np.uint64(rays.seeds[item]), start[START_SCALE], -ONE
        edge, arriving = diffraction.edges[int64(start[START_WEDGE])], read_at(start, int64(START_DIRECTION))
        axis, air_rad = read(pointer(edge.axis)), edge.air_rad
        tangent, normal = read(pointer(edge.tangent)), read(pointer(edge.normal))
        source_rad = HALF_TURN + math.atan2(dot(arriving, normal), dot(arriving, tangent))
        cosine, before = dot(arriving, axis), start[START_LENGTH]
        sine, reduced = math.sqrt(ONE - cosine * cosine), before * after / (before + after)
        width_rad = math.sqrt(real(2) / (real(diffraction.wavenumber) * reduced)) / sine
        angle, density = leaving_angle(air_rad, source_rad, width_rad, counter)
        if not (source_rad <= air_rad and ZERO < angle < air_rad):
            continue
        leaving = along(
            along(scaled(axis, cosine), tangent, sine * math.cos(angle)), normal, sine * math.sin(angle)
        )
        field = read_field(advance(start, START_FIELD))
        field = on_new_axis(field, level_axis(arriving), arriving, unit_or(cross(axis, arriving), normal))
        field = diffracted(world, walls, diffraction, edge, (source_rad, angle, cosine), reduced, field)
        field = on_new_axis(field, unit_or(cross(axis, leaving), normal), leaving, level_axis(leaving))
        weight, ahead = reduced * sine / density, along(read(start), leaving, real(windows.ahead_m))
        window = windows.weights[nearest_cell(windows.mesh[0], ahead)]
        chance = min(weight * field_power(field, real(windows.spare_share)) / window, ONE)
        if uniform(counter) < chance:
            write(advance(start, START_DIRECTION), leaving)
            write_field(advance(start, START_FIELD), field, math.sqrt(weight / chance))
            start[START_SCALE] = scale
