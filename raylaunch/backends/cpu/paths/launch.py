"""Follows rays through every reflection and transmission, and notes the chains and targets they meet."""

from typing import Any

import numpy as np

from raylaunch.backends.arguments import Longs
from raylaunch.backends.cpu.compiler import inline, int64, kernel
from raylaunch.backends.cpu.machine import (
    Pointer,
    Record,
    advance,
    atomic_add,
    copy_record,
    float_bits,
    local,
    pointer,
    pointers,
    prefetch,
)
from raylaunch.backends.cpu.paths.tables import (
    Table,
    chain_key,
    extend_chain,
    fetch_slot,
    find_slot,
    grid_steps,
    mix,
    raise_to,
)
from raylaunch.backends.cpu.streams import (
    PAIRS_SIZE,
    STACK_SIZE,
    STREAM_RAY,
    STREAM_RAYS,
    end_search,
    hit_of,
    nearest_faces,
    next_pairs,
    set_ray,
)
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
    CHAIN_COLUMNS,
    CHAIN_DIRECTION,
    CHAIN_GAIN,
    CHAIN_RAYS,
    CHAIN_WITNESS,
    COUNTED_RAYS,
    GAIN_BINS,
    GATHER_SIGHTINGS,
    GRID_STEPS_PER_UNIT,
    GRID_ZERO,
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

_RAY = np.dtype(
    [
        ("origin", "f4", (3,)),
        ("direction", "f4", (3,)),
        ("travelled", "f4"),
        ("gain", "f4"),
        ("source", "i4"),
        ("number", "i4"),  # of its direction at the source
        ("chain", "i4"),  # while a new line waits, still without its last mirror
        ("face", "i4"),  # that it leaves, or -1
        ("plane", "i4"),
        ("depth", "i2"),
        ("reflections", "i2"),
        ("is_new_line", "i2"),
    ],
    align=True,
)
_SIGHTING = np.dtype([("key", "i8"), ("lane", "i4"), ("height", "f4"), ("radius", "f4")], align=True)
_ZERO = np.float32(0)
_MOST_WAITING = STREAM_RAYS * (MAX_DEPTH + 3)  # each level of depth leaves at most one stream's worth


@inline
def widen_box(row: Pointer, point: Vector) -> None:
    for axis in range(3):
        steps = int64(point[axis] * np.float32(GRID_STEPS_PER_UNIT))
        raise_to(row, axis, GRID_ZERO - steps)
        raise_to(row, axis + 3, GRID_ZERO + steps)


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
    slot = find_slot(sightings, key)
    if slot >= 0:
        row = advance(sightings[1], slot * SIGHTING_COLUMNS)
        raise_to(row, int64(SIGHTING_GAIN), int64(float_bits(gain)))
        raise_to(row, int64(SIGHTING_SPARE_DEPTH), MAX_DEPTH - depth)
        raise_to(row, int64(SIGHTING_SPAN), grid_steps(radius - height))
        raise_to(row, int64(SIGHTING_SPAN + 1), grid_steps(radius + height))
    return slot >= 0


@inline
def start_ray(ray: Record, rules: Record, fan: Fan, origins: Origins, item: int) -> None:
    source, number = item // fan.directions.shape[1], item % fan.directions.shape[1]
    members = origins.first_point[source + 1] - origins.first_point[source]
    # Not in turn: a grid of origins would beat against the lattice, and leave holes.
    origin = read_at(pointer(origins.points), 3 * (origins.first_point[source] + mix(number) % members))
    direction = (fan.directions[0, number], fan.directions[1, number], fan.directions[2, number])
    write(pointer(ray.origin), origin)
    write(pointer(ray.direction), single(turned(direction, rules.cos_turn, -rules.sin_turn)))
    ray.travelled, ray.gain, ray.source, ray.number, ray.chain = 0, 1, source, number, ROOT_CHAIN
    ray.face, ray.plane, ray.depth, ray.reflections, ray.is_new_line = -1, -1, 0, 0, True


@inline
def continue_ray(onward: Record, ray: Record, point: Vector, travelled: Any, face: int, plane: int) -> None:
    copy_record(onward, ray)
    write(pointer(onward.origin), point)
    onward.travelled, onward.face, onward.plane, onward.depth = travelled, face, plane, ray.depth + 1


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
    waiting, rays = local(_MOST_WAITING, _RAY), local(STREAM_RAYS, _RAY)
    traced, looking = local(STREAM_RAYS, STREAM_RAY), local(STREAM_RAYS, STREAM_RAY)
    stack, pairs = local(STACK_SIZE, np.uint32), local(PAIRS_SIZE, np.uint32)
    sighted = local(PAIRS_SIZE, _SIGHTING)
    slope, horizon = np.float32(fan.sphere_slope), np.float32(aim.horizon_m)
    records_sightings, pending, segments = aim.mode == GATHER_SIGHTINGS, 0, 0
    while (pending or first < last) and not (counters[0] or counters[1]):
        while pending < STREAM_RAYS and first < last:
            start_ray(waiting[pending], rules, fan, origins, first)
            pending, first = pending + 1, first + 1
        count, top = min(pending, STREAM_RAYS), 0
        pending -= count
        for lane in range(count):
            ray, own = rays[lane], traced[lane]
            copy_record(ray, waiting[pending + lane])
            if ray.is_new_line and ray.depth:
                ray.chain = extend_chain(chains, world.planes, int64(ray.chain), int64(ray.plane))
                if ray.chain < 0:
                    counters[0] = 1
                    return
                prefetch(advance(chains[1], ray.chain * CHAIN_COLUMNS))
            end_search(own)
            if records_sightings | (ray.depth < aim.max_depth) & (ray.reflections < rules.max_reflections):
                origin, direction = read(pointer(ray.origin)), read(pointer(ray.direction))
                set_ray(own, origin, direction, _ZERO, horizon, int64(ray.face))
                own.skipped_plane, own.touch, own.inside, stack[top] = ray.plane, _ZERO, _ZERO, lane
                top += 1
        segments += top
        nearest_faces(world, traced, stack, int64(top))

        top = 0
        for lane in range(count):
            ray = rays[lane]
            origin, direction = read(pointer(ray.origin)), read(pointer(ray.direction))
            row, (face_index, reach) = advance(chains[1], ray.chain * CHAIN_COLUMNS), hit_of(traced[lane])
            if ray.is_new_line:
                if row[CHAIN_RAYS] < COUNTED_RAYS:
                    atomic_add(row, CHAIN_RAYS, 1)
                if not records_sightings:
                    widen_box(advance(row, CHAIN_DIRECTION), direction)
            if records_sightings or (row[CHAIN_RAYS] <= RARE_RAYS and ray.is_new_line):
                sight = reach if records_sightings else horizon
                set_ray(looking[lane], origin, direction, slope * (ray.travelled + sight), sight, int64(-1))
                stack[top] = lane
                top += 1
            if face_index < 0 or ray.depth >= aim.max_depth:
                continue

            face, travelled = world.faces[face_index], ray.travelled + reach
            surface, normal = world.surfaces[face.surface], read(pointer(face.normal))
            band = min(int64(abs(dot(normal, direction)) * np.float32(GAIN_BINS)), GAIN_BINS - 1)
            point, needed = (
                along(origin, direction, reach),
                origins.floors[ray.source] * travelled * travelled,
            )
            gain = ray.gain * pointer(surface.transmitted)[band]
            onward = waiting[pending]
            continue_ray(onward, ray, point, travelled, face_index, face.plane)
            onward.gain, onward.is_new_line = gain, False
            pending += (
                (records_sightings | (ray.depth + 1 < aim.max_depth))
                & (ray.depth - ray.reflections < rules.max_transmissions)
                & (gain > needed)
            )
            gain = max(ray.gain * pointer(surface.reflected)[band], np.float32(LEAST_GAIN))
            if (ray.reflections < rules.max_reflections) & (gain > needed) & (face.curve < 0):
                onward = waiting[pending]
                continue_ray(onward, ray, point, travelled, face_index, face.plane)
                onward.gain, onward.is_new_line, onward.reflections = gain, True, ray.reflections + 1
                write(pointer(onward.direction), bounced(direction, normal))
                fetch_slot(chains, chain_key(int64(ray.chain), int64(face.plane)), int64(CHAIN_COLUMNS))
                pending += 1

        while top:
            top, found = next_pairs(pointer(aim.nodes), looking, stack, int64(top), pairs)
            near = 0
            for at in range(found):
                ray, own = rays[pairs[at] % STREAM_RAYS], looking[pairs[at] % STREAM_RAYS]
                target, sight = pointer(aim.targets)[pairs[at] // STREAM_RAYS], hit_of(own)[1]
                needed = origins.floors[ray.source] * (ray.travelled + target.distance) ** 2
                origin, direction = read(pointer(ray.origin)), read(pointer(ray.direction))
                distance, height, gap = closest_approach(target, origin, direction, sight)
                radius = slope * (ray.travelled + distance)
                if (
                    (ray.depth + target.depth > aim.max_depth)
                    | (ray.gain * target.gain < needed)
                    | (gap > radius * radius)
                ):
                    continue
                row = advance(chains[1], ray.chain * CHAIN_COLUMNS)
                if row[CHAIN_RAYS] <= RARE_RAYS:
                    raise_to(row, int64(CHAIN_WITNESS), fan.first_ray + ray.number + 1)
                    strength = ray.gain / (ray.travelled * ray.travelled + np.float32(1))
                    raise_to(row, int64(CHAIN_GAIN), int64(float_bits(strength)))
                if not records_sightings:
                    end_search(own)
                    continue
                seen, line = sighted[near], ray.source << SIGHTING_CHAIN_BITS | ray.chain
                seen.key, seen.lane = (
                    (line << SIGHTING_TARGET_BITS | target.index) + 1,
                    pairs[at] % STREAM_RAYS,
                )
                seen.height, seen.radius = height, radius
                fetch_slot(sightings, seen.key, int64(SIGHTING_COLUMNS))
                near += 1
            for at in range(near):
                seen, ray = sighted[at], rays[sighted[at].lane]
                if not record_sighting(
                    sightings, seen.key, ray.gain, int64(ray.depth), seen.height, seen.radius
                ):
                    counters[1] = 1
    atomic_add(pointer(counters), 2, segments)
