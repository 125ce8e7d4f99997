"""Tubes of rays find the paths off curved surfaces, and Newton's method then aims each one exactly."""

import math

import numpy as np

from raylaunch.backends.arguments import DoubleRows, Doubles
from raylaunch.backends.cpu.compiler import boolean, device, inline, int64, kernel
from raylaunch.backends.cpu.curved.shots import Course, correction, shoot
from raylaunch.backends.cpu.curved.surfaces import Tube, advanced, any_across, reflected_tube, start_tube
from raylaunch.backends.cpu.machine import Pointer, advance, atomic_add, local, pointer, pointers
from raylaunch.backends.cpu.paths.legs import gain_band, walk_chain
from raylaunch.backends.cpu.paths.walk import keep_path, spare_transmissions
from raylaunch.backends.cpu.traverse import first_state, nearest_facet, next_item, ray_slabs
from raylaunch.backends.cpu.vectors import (
    Vector,
    along,
    cross,
    dot,
    minus,
    norm,
    read,
    read_at,
    scaled,
    single,
    turned,
    unit,
    write,
)
from raylaunch.backends.layout import (
    AIMING_MISS_M,
    AIMING_SHOTS,
    BVH_STACK_SIZE,
    CANDIDATE_CHAIN,
    CANDIDATE_RECEIVER,
    CROSSING_BITS,
    END_COLUMNS,
    END_NUDGED,
    FAR_M,
    FOCUS_ALLOWANCE,
    KIND_BITS,
    LINE_COLUMNS,
    LINE_CROSSINGS,
    LINE_DEPARTURE,
    LINE_GAIN,
    LINE_REACH,
    LINE_REFLECTIONS,
    LINE_SPACING,
    LINE_TRAVELLED,
    LINE_TUBE,
    MAX_CODES,
    MAX_DEPTH,
    ROOT_CHAIN,
    SPECULAR_COLUMNS,
    WIDEST_TUBE_RAD,
)
from raylaunch.backends.records import LinkEnds, PathQueue, TubeFan, TubeQueue, TubeTargets, World

# A ray that waits is a LINE row, and as integers the plane that it leaves, its depth and whether it is bent
_PENDING_REALS, _PENDING_INTEGERS = LINE_COLUMNS * (MAX_DEPTH + 1), 3 * (MAX_DEPTH + 1)
_POINTS = 3 * MAX_DEPTH


@inline
def write_tube(values: Pointer, tube: Tube) -> None:
    for at, vector in enumerate((tube[0], tube[1], tube[2][0], tube[2][1], tube[3][0], tube[3][1])):
        write(advance(values, 3 * at), vector)


@inline
def read_tube(values: Pointer) -> Tube:
    one = read(advance(values, 6)), read(advance(values, 9))
    return read(values), read(advance(values, 3)), one, (read(advance(values, 12)), read(advance(values, 15)))


@inline
def write_line(
    line: Pointer, tube: Tube, travelled: float, gain: float, reflections: int, crossings: int
) -> None:
    write_tube(advance(line, LINE_TUBE), tube)
    line[LINE_TRAVELLED], line[LINE_GAIN] = travelled, gain
    line[LINE_REFLECTIONS], line[LINE_CROSSINGS] = reflections, crossings


@kernel(grain=64, needs="curves")
def launch_tubes(
    first: int, last: int, world_arrays: World, transmitter: Doubles, fan: TubeFan, queue: TubeQueue
) -> None:
    """Lists each straight line that a ray takes once it has met a curved surface."""
    world = pointers(world_arrays)
    rules, source = world.rules[0], read_at(pointer(transmitter), END_NUDGED)
    reals, integers = local(_PENDING_REALS, np.float64), local(_PENDING_INTEGERS, np.int32)
    for item in range(first, last):
        departure = read_at(pointer(fan.directions), 3 * item)
        write_line(reals, start_tube(source, departure, any_across(departure)), 0.0, 1.0, int64(0), int64(0))
        integers[0], integers[1], integers[2] = -1, 0, 0
        pending, segments, coarseness = 1, 0, 0.0
        while pending:
            pending -= 1
            saved, counts = advance(reals, LINE_COLUMNS * pending), advance(integers, 3 * pending)
            line, travelled, first_gain = (
                read_tube(advance(saved, LINE_TUBE)),
                saved[LINE_TRAVELLED],
                saved[LINE_GAIN],
            )
            reflections, first_crossings = int64(saved[LINE_REFLECTIONS]), int64(saved[LINE_CROSSINGS])
            plane, depth, is_bent = int64(counts[0]), int64(counts[1]), counts[2] != 0
            reach, gain, crossings = 0.0, first_gain, first_crossings
            while True:
                start = along(line[0], line[1], reach)
                index, distance = nearest_facet(world, start, line[1], plane, FAR_M, boolean(False))
                reach, segments = reach + distance, segments + 1
                if index < 0 or depth >= rules.max_depth:
                    break
                facet = world.facets[index]
                surface, band = (
                    world.surfaces[facet.surface],
                    gain_band(dot(read(pointer(facet.normal)), line[1])),
                )
                plane, needed = int64(facet.plane), fan.floor * (travelled + reach) ** 2 / FOCUS_ALLOWANCE
                reflected = gain * pointer(surface.reflected)[band]
                if reflections < rules.max_reflections and reflected > needed:
                    tube, added, turns = reflected_tube(world, facet, advanced(line, reach), boolean(False))
                    turn = fan.spacing_rad * max(turns[0], turns[1])
                    if turn > fan.coarse_turn_rad:
                        coarseness = max(coarseness, reflected * min(turn, 1.0))
                    width = fan.spacing_rad * max(norm(tube[2][1]), norm(tube[3][1]))
                    if not math.isnan(added) and width < WIDEST_TUBE_RAD:
                        saved, counts = advance(reals, LINE_COLUMNS * pending), advance(integers, 3 * pending)
                        write_line(saved, tube, travelled + reach, reflected, reflections + 1, crossings)
                        counts[0], counts[1], counts[2] = plane, depth + 1, is_bent or facet.curve >= 0
                        pending += 1
                gain *= pointer(surface.transmitted)[band]
                if (
                    depth - reflections >= rules.max_transmissions
                    or depth >= CROSSING_BITS
                    or not gain > needed
                ):
                    break
                crossings, depth = crossings | 1 << depth, depth + 1
            if is_bent:
                slot = atomic_add(pointer(queue.counters), 0, 1)
                if slot < len(queue.lines):
                    row = pointer(queue.lines[slot])
                    write_line(row, line, travelled, first_gain, reflections, first_crossings)
                    write(advance(row, LINE_DEPARTURE), departure)
                    row[LINE_REACH], row[LINE_SPACING] = reach, fan.spacing_rad
        fan.coarseness[item] = coarseness
        atomic_add(pointer(queue.segments), 0, segments)


@inline
def is_in_tube(line: Pointer, sink: Vector, needed: float) -> bool:
    """Whether a ray within one spacing of this one may reach the sink, with this gain over its area."""
    tube = read_tube(advance(line, LINE_TUBE))
    distance = max(dot(minus(sink, tube[0]), tube[1]), 0.0)
    tube = advanced(tube, distance)
    # On a caustic the tube has no width, but its neighbours still bend round it.
    miss, blur = minus(sink, tube[0]), 0.1 * (line[LINE_TRAVELLED] + distance)
    first, second = correction(tube, miss, blur)
    left = along(along(miss, tube[2][0], -first), tube[3][0], -second)
    is_near = first * first + second * second + dot(left, left) / (blur * blur) < line[LINE_SPACING] ** 2
    return is_near and 4.0 * line[LINE_GAIN] > needed * norm(cross(tube[2][0], tube[3][0]))


@device
def aimed(
    world: World, course: Course, direction: Vector, stride: float, codes: Pointer, points: Pointer
) -> tuple[Vector, float]:
    """The departure that reaches the sink, and the path's length, which is NaN if there is none nearby."""
    best, best_miss, step, failures = direction, FAR_M, (0.0, 0.0, 0.0), 0
    for attempt in range(AIMING_SHOTS):
        is_last = failures > 2 or attempt == AIMING_SHOTS - 1
        if is_last and best_miss > AIMING_MISS_M:
            break
        direction = best if is_last else unit(along(best, step, 1.0))
        axis = any_across(direction)
        shot = shoot(world, course, direction, axis, boolean(False), codes, points)
        miss = minus(course.sink, shot.tube[0])
        if is_last or (norm(miss) < 1e-3 * AIMING_MISS_M and shot.length > 0.0):
            return direction, shot.length
        if shot.length > 0.0 and norm(miss) < best_miss:
            first, second = correction(shot.tube, miss, 1e-5 * shot.length)
            share = min(stride / math.hypot(first, second), 1.0)
            step = along(scaled(axis, share * first), cross(direction, axis), share * second)
            failures += norm(miss) > 0.7 * best_miss
            best, best_miss = direction, norm(miss)
        else:
            step, failures = along(step, step, -0.6), failures + 1
    return best, math.nan


@kernel(grain=256, needs="curves")
def aim_tubes(
    first: int,
    last: int,
    world_arrays: World,
    ends: LinkEnds,
    targets: TubeTargets,
    queue: PathQueue,
    departures: DoubleRows,
) -> None:
    """An item is a line. Neighbouring ones find the same path, so the queue has repeats."""
    world = pointers(world_arrays)
    rules, source = world.rules[0], read_at(pointer(ends.transmitter), END_NUDGED)
    stack, candidate = local(BVH_STACK_SIZE, np.int32), local(SPECULAR_COLUMNS, np.int32)
    bounces, points, codes = (
        local(MAX_DEPTH, np.int32),
        local(_POINTS, np.float64),
        local(MAX_CODES, np.int32),
    )
    for item in range(first, last):
        line = pointer(targets.lines[item])
        tube, spacing, travelled = (
            read_tube(advance(line, LINE_TUBE)),
            line[LINE_SPACING],
            line[LINE_TRAVELLED],
        )
        count, crossings = int64(line[LINE_REFLECTIONS]), int64(line[LINE_CROSSINGS])
        # The true ray may pass where this one ends.
        reach = min(
            1.25 * line[LINE_REACH] + spacing * travelled, norm(minus(tube[0], source)) + targets.range_m
        )
        far = advanced(tube, reach)
        width = max(
            math.hypot(norm(tube[2][0]), norm(tube[3][0])), math.hypot(norm(far[2][0]), norm(far[3][0]))
        )
        radius = spacing * (width + 0.1 * (travelled + reach))
        slabs, state = ray_slabs(single(tube[0]), single(tube[1]), np.float32(radius)), first_state(stack)
        while True:
            receiver, state = next_item(pointer(targets.nodes), slabs, np.float32(reach), stack, state)
            if receiver < 0:
                break
            sink = read_at(pointer(ends.receivers), receiver * END_COLUMNS + END_NUDGED)
            floor = targets.floors[receiver] if count > 1 or crossings else targets.sensitivities[receiver]
            if not is_in_tube(line, sink, floor * 4.0 * rules.wavenumber**2):
                continue
            course = Course(source, sink, count, crossings)
            departure, length = aimed(
                world, course, read(advance(line, LINE_DEPARTURE)), 2.0 * spacing, bounces, points
            )
            if not length > 0.0:
                continue
            walked, is_bent = (int64(0), spare_transmissions(rules, count, int64(0)), 0.0), False
            end, end_plane = sink, int64(-1)
            for leg in range(count - 1, -2, -1):
                start, plane = source, int64(-1)
                if leg >= 0:
                    facet = world.facets[bounces[leg] >> KIND_BITS]
                    start, plane, is_bent = (
                        read_at(points, 3 * leg),
                        int64(facet.plane),
                        is_bent | (facet.curve >= 0),
                    )
                planes, end_planes = (plane, plane), (end_plane, end_plane)
                walked = walk_chain(
                    world, start, planes, end, end_planes, bounces, int64(0), start, codes, walked
                )
                if walked[0] < 0 or leg < 0:
                    break
                codes[walked[0]] = bounces[leg]
                walked, end, end_plane = (walked[0] + 1, walked[1], walked[2]), start, plane
            if walked[0] >= 0 and is_bent:
                candidate[CANDIDATE_RECEIVER], candidate[CANDIDATE_CHAIN] = receiver, ROOT_CHAIN
                row = keep_path(candidate, length, codes, walked[0], queue)
                if row >= 0:
                    write(
                        advance(pointer(departures), 3 * row),
                        turned(departure, rules.cos_turn, rules.sin_turn),
                    )
