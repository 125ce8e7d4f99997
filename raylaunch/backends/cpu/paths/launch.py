"""Follows rays through every reflection and transmission, and notes the chains and targets they meet."""

import math
from typing import Any

import numpy as np

from raylaunch.backends.arguments import Longs
from raylaunch.backends.cpu.compiler import inline, int64, kernel
from raylaunch.backends.cpu.machine import (
    Pointer,
    Record,
    advance,
    atomic_add,
    float_bits,
    local,
    pointer,
    pointers,
)
from raylaunch.backends.cpu.paths.tables import Table, extend_chain, find_slot, grid_steps, mix, raise_to
from raylaunch.backends.cpu.traverse import first_state, nearest_face, next_item, ray_slabs
from raylaunch.backends.cpu.vectors import (
    Vector,
    along,
    bounced,
    dot,
    minus,
    read,
    read_at,
    single,
    turned,
    write,
)
from raylaunch.backends.layout import (
    BVH_STACK_SIZE,
    CHAIN_COLUMNS,
    CHAIN_DIRECTION,
    CHAIN_GAIN,
    CHAIN_RAYS,
    CHAIN_WITNESS,
    COUNTED_RAYS,
    FAR_M,
    GAIN_BINS,
    GATHER_SIGHTINGS,
    LEAST_GAIN,
    MAX_DEPTH,
    RARE_RAYS,
    ROOT_CHAIN,
    SIGHTING_CHAIN_BITS,
    SIGHTING_COLUMNS,
    SIGHTING_GAIN,
    SIGHTING_SPAN,
    SIGHTING_SPARE_DEPTH,
    SIGHTING_TARGET_BITS,
)
from raylaunch.backends.records import Aim, Fan, HashTables, Origins, World

_PENDING_REALS = 8 * MAX_DEPTH  # origin, direction, length so far and gain of each ray still to follow
_PENDING_INTEGERS = 4 * MAX_DEPTH  # its chain, plane, reflections and transmissions


@inline
def widen_box(row: Pointer, point: Vector) -> None:
    for axis in range(3):
        raise_to(row, axis, grid_steps(-point[axis]))
        raise_to(row, axis + 3, grid_steps(point[axis]))


@inline
def closest_approach(target: Record, origin: Vector, direction: Vector, reach: Any) -> Vector:
    """Between a ray's segment and a target: how far along each, and the squared gap."""
    axis, offset = read(pointer(target.axis)), minus(read(pointer(target.start)), origin)
    cosine, ahead, beside = dot(axis, direction), dot(offset, direction), dot(offset, axis)
    zero = np.float32(0)
    height = (cosine * ahead - beside) / max(np.float32(1) - cosine * cosine, np.float32(1e-6))
    distance = min(max(ahead + cosine * min(max(height, zero), target.length), zero), reach)
    height = min(max(cosine * distance - beside, zero), target.length)
    gap = along(along(offset, axis, height), direction, -distance)
    return distance, height, dot(gap, gap)


@inline
def record_sighting(sightings: Table, key: int, gain: Any, depth: int, height: Any, radius: Any) -> bool:
    slot = find_slot(sightings, key + 1)
    if slot >= 0:
        row = advance(sightings[1], slot * SIGHTING_COLUMNS)
        raise_to(row, int64(SIGHTING_GAIN), int64(float_bits(gain)))
        raise_to(row, int64(SIGHTING_SPARE_DEPTH), MAX_DEPTH - depth)
        raise_to(row, int64(SIGHTING_SPAN), grid_steps(radius - height))
        raise_to(row, int64(SIGHTING_SPAN + 1), grid_steps(radius + height))
    return slot >= 0


@kernel(grain=64)
def launch_rays(
    first: int,
    last: int,
    world_arrays: World,
    fan: Fan,
    origins: Origins,
    aim: Aim,
    tables: HashTables,
    counters: Longs,
) -> None:
    """Item i is direction i % n from source i // n. `counters` holds a flag for each table that was too
    full, and the number of segments traced."""
    world = pointers(world_arrays)
    rules = world.rules[0]
    chains = (pointer(tables.chain_keys), pointer(tables.chain_rows), len(tables.chain_keys))
    sightings = (pointer(tables.sighting_keys), pointer(tables.sighting_rows), len(tables.sighting_keys))
    reals, integers = local(_PENDING_REALS, np.float32), local(_PENDING_INTEGERS, np.int32)
    stack = local(BVH_STACK_SIZE, np.int32)
    slope, horizon, segments = np.float32(fan.sphere_slope), np.float32(aim.horizon_m), 0
    records_sightings = aim.mode == GATHER_SIGHTINGS
    for item in range(first, last):
        if counters[0] or counters[1]:
            break
        source, ray = item // fan.directions.shape[1], item % fan.directions.shape[1]
        members = origins.first_point[source + 1] - origins.first_point[source]
        # Not in turn: a grid of origins would beat against the lattice, and leave holes.
        origin = read_at(pointer(origins.points), 3 * (origins.first_point[source] + mix(ray) % members))
        direction = (fan.directions[0, ray], fan.directions[1, ray], fan.directions[2, ray])
        direction = single(turned(direction, rules.cos_turn, -rules.sin_turn))
        floor, travelled, gain = origins.floors[source], np.float32(0), np.float32(1)
        chain, plane, reflections, transmissions, pending = int64(ROOT_CHAIN), int64(-1), 0, 0, 0
        is_new_line = True
        while True:
            depth = reflections + transmissions
            face_index, reach = -1, horizon
            if records_sightings or (depth < aim.max_depth and reflections < rules.max_reflections):
                face_index, distance = nearest_face(
                    world, origin, direction, plane, np.float32(FAR_M), np.float32(0)
                )
                reach = min(reach, distance)
                segments += 1
            row = advance(chains[1], chain * CHAIN_COLUMNS)
            if is_new_line:
                if row[CHAIN_RAYS] < COUNTED_RAYS:
                    atomic_add(row, CHAIN_RAYS, 1)
                if not records_sightings:
                    widen_box(advance(row, CHAIN_DIRECTION), direction)
            is_rare = row[CHAIN_RAYS] <= RARE_RAYS

            is_near = False
            if records_sightings or (is_rare and is_new_line):
                sight = reach if records_sightings else horizon
                slabs = ray_slabs(origin, direction, slope * (travelled + sight))
                state = first_state(stack)
                while records_sightings or not is_near:
                    index, state = next_item(pointer(aim.nodes), slabs, sight, stack, state)
                    if index < 0:
                        break
                    target = pointer(aim.targets)[index]
                    needed = floor * (travelled + target.distance) ** 2
                    if depth + target.depth > aim.max_depth or gain * target.gain < needed:
                        continue
                    distance, height, gap = closest_approach(target, origin, direction, sight)
                    radius = slope * (travelled + distance)
                    if gap > radius * radius:
                        continue
                    is_near = True
                    if records_sightings:
                        key = (source << SIGHTING_CHAIN_BITS | chain) << SIGHTING_TARGET_BITS | target.index
                        if not record_sighting(sightings, key, gain, depth, height, radius):
                            counters[1] = 1
            if is_near and is_rare:
                raise_to(row, int64(CHAIN_WITNESS), fan.first_ray + ray + 1)
                strength = gain / (travelled * travelled + np.float32(1))
                raise_to(row, int64(CHAIN_GAIN), int64(float_bits(strength)))

            if face_index >= 0 and depth < aim.max_depth:
                face = world.faces[face_index]
                surface, normal = world.surfaces[face.surface], read(pointer(face.normal))
                band = min(int(math.fabs(dot(normal, direction)) * np.float32(GAIN_BINS)), GAIN_BINS - 1)
                origin, plane = along(origin, direction, reach), int64(face.plane)
                travelled += reach
                needed = floor * travelled * travelled
                reflected = max(gain * pointer(surface.reflected)[band], np.float32(LEAST_GAIN))
                if reflections < rules.max_reflections and reflected > needed and face.curve < 0:
                    longer = extend_chain(chains, world.planes, chain, plane)
                    if longer < 0:
                        counters[0] = 1
                        break
                    saved, counts = advance(reals, 8 * pending), advance(integers, 4 * pending)
                    write(saved, origin)
                    write(advance(saved, 3), bounced(direction, normal))
                    saved[6], saved[7] = travelled, reflected
                    counts[0], counts[1], counts[2], counts[3] = longer, plane, reflections + 1, transmissions
                    pending += 1
                gain *= pointer(surface.transmitted)[band]
                goes_on = records_sightings or depth + 1 < aim.max_depth
                if goes_on and transmissions < rules.max_transmissions and gain > needed:
                    transmissions += 1
                    is_new_line = False
                    continue
            if pending == 0:
                break
            pending -= 1
            saved, counts = advance(reals, 8 * pending), advance(integers, 4 * pending)
            origin, direction, travelled, gain = read(saved), read(advance(saved, 3)), saved[6], saved[7]
            chain, plane, reflections, transmissions = counts[0], counts[1], counts[2], counts[3]
            is_new_line = True
    atomic_add(pointer(counters), 2, segments)
