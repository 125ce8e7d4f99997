"""Solves each candidate by the image method in float64, and walks it for what lies in the way."""

import numpy as np

from raylaunch.backends.cpu.compiler import boolean, device, inline, int64, kernel
from raylaunch.backends.cpu.lanes import LANES, Lanes, lane_of, lane_vector, local_lanes, where, with_lane
from raylaunch.backends.cpu.machine import (
    Pointer,
    Record,
    advance,
    atomic_add,
    bits_float,
    count_bits,
    float_bits,
    local,
    lowest_bit,
    pointer,
    pointers,
)
from raylaunch.backends.cpu.paths.beams import (
    LEAST_LANES,
    LEGS_SIZE,
    lane_mirrors,
    lay_legs,
    walk_legs,
)
from raylaunch.backends.cpu.paths.capture import chain_mirrors, image_of
from raylaunch.backends.cpu.paths.corners import least_clearance, path_clearances
from raylaunch.backends.cpu.paths.edges import (
    can_turn,
    double_apex,
    edge_angle,
    edge_point,
    leg_angle,
    single_apex,
)
from raylaunch.backends.cpu.paths.legs import Planes, walk_chain
from raylaunch.backends.cpu.paths.mirrors import order_mirrors
from raylaunch.backends.cpu.paths.tables import mix
from raylaunch.backends.cpu.vectors import (
    minus,
    norm,
    read_at,
)
from raylaunch.backends.layout import (
    CANDIDATE_BOUND,
    CANDIDATE_CHAIN,
    CANDIDATE_FIRST_WEDGE,
    CANDIDATE_RECEIVER,
    CANDIDATE_RECEIVER_CHAIN,
    CANDIDATE_SECOND_CODE,
    CORNER_REACH,
    DIFFRACTION,
    END_COLUMNS,
    END_NUDGED,
    FOUND_CHAIN,
    FOUND_CODES,
    FOUND_COLUMNS,
    FOUND_FIRST_CODE,
    FOUND_RECEIVER,
    KIND_BITS,
    MAX_CODES,
    MAX_DEPTH,
    SPECULAR_COLUMNS,
    WALL_END,
)
from raylaunch.backends.records import LinkEnds, PathQueue, Trials, World


@inline
def spare_transmissions(rules: Record, reflections: int, diffractions: int) -> int:
    if reflections > rules.max_reflections:
        return -1
    return min(rules.max_transmissions, rules.max_depth - reflections - diffractions)


@inline
def needed_gain(rules: Record, floor: Lanes, length: Lanes) -> Lanes:
    """What the walls must leave of a path of this length, for it to reach the floor."""
    spreading = 2.0 * rules.wavenumber * length
    return where(spreading > 1.0, floor * (spreading * spreading), floor)


@inline
def keep_codes(codes: Pointer, count: int, queue: PathQueue) -> tuple[int, int]:
    """Store them, which run from the receiver, in reverse. Returns where they start, and their hash."""
    first_code, signature = atomic_add(pointer(queue.counters), 1, count), 0
    for at in range(count if first_code + count <= len(queue.codes) else 0):
        queue.codes[first_code + at] = codes[count - 1 - at]
        signature = signature * 1000003 + codes[at] + 1 & 0xFFFFFFFFFF
    return first_code, mix(signature)


@inline
def write_path(
    candidate: Pointer, length: float, kept: tuple[int, int], count: int, row: int, queue: PathQueue
) -> None:
    """With a key that fixes the paths' order."""
    if row < len(queue.found):
        found, receiver = (
            advance(pointer(queue.found), row * FOUND_COLUMNS),
            int64(candidate[CANDIDATE_RECEIVER]),
        )
        found[FOUND_RECEIVER], found[FOUND_CHAIN] = receiver, candidate[CANDIDATE_CHAIN]
        found[FOUND_FIRST_CODE], found[FOUND_CODES] = kept[0], count
        pointer(queue.sort_keys)[row] = receiver << 49 | int64(float_bits(length)) << 18 | kept[1] & 0x3FFFF


@device
def keep_path(candidate: Pointer, length: float, codes: Pointer, count: int, queue: PathQueue) -> int:
    """Returns the path's row, or -1 if the queue is full."""
    row = atomic_add(pointer(queue.counters), 0, 1)
    write_path(candidate, length, keep_codes(codes, count, queue), count, row, queue)
    return row if row < len(queue.found) else -1


@kernel(grain=1024)
def walk_specular(
    first: int, last: int, world_arrays: World, ends: LinkEnds, trials: Trials, queue: PathQueue
) -> None:
    """Candidates of one chain follow each other, and are walked as one beam."""
    world = pointers(world_arrays)
    rules, source = world.rules[0], read_at(pointer(ends.transmitter), END_NUDGED)
    mirrors, legs = local(MAX_DEPTH, np.int32), local_lanes(LEGS_SIZE)
    codes, own = local_lanes(MAX_CODES), local(MAX_CODES, np.int32)
    ordered, free = local(MAX_DEPTH, np.int32), (int64(-1), int64(-1))
    chain, count, item = -1, 0, first
    sinks, floors = with_lane(int64(0), source, source), where(0, 0, 0)
    while item < last:
        if trials.candidates[item, CANDIDATE_CHAIN] != chain:
            chain = int64(trials.candidates[item, CANDIDATE_CHAIN])
            count = chain_mirrors(pointer(trials.chains), chain, mirrors)
        candidates, live = advance(pointer(trials.candidates), item * SPECULAR_COLUMNS), 0
        for lane in range(min(LANES, last - item)):
            if candidates[lane * SPECULAR_COLUMNS + CANDIDATE_CHAIN] != chain:
                break
            receiver = candidates[lane * SPECULAR_COLUMNS + CANDIDATE_RECEIVER]
            sink = read_at(pointer(ends.receivers), receiver * END_COLUMNS + END_NUDGED)
            sinks, floors = (
                with_lane(1 << lane, sink, sinks),
                where(1 << lane, pointer(trials.floors)[receiver], floors),
            )
            live |= 1 << lane
        item += count_bits(live)
        allowed = spare_transmissions(rules, count, int64(0))
        live, lengths = lay_legs(world.planes, mirrors, count, source, sinks, live * (allowed >= 0), legs)
        if not live:
            continue
        needed = needed_gain(rules, floors, lengths)
        written, lone, live = needed, live, live * (count_bits(live) >= LEAST_LANES)
        if live:
            live, written, lone = walk_legs(world, legs, count, live, where(live, allowed, 0), needed, codes)
        while lone:
            lane = lowest_bit(lone)
            lone &= lone - 1
            lane_mirrors(legs, count, lane, ordered)
            image, sink = image_of(world.planes, source, ordered, count), lane_vector(sinks, lane)
            walked = (int64(0), allowed, lane_of(needed, lane))
            size = walk_chain(world, source, free, sink, free, ordered, count, image, own, walked)[0]
            if size >= 0:
                keep_path(
                    advance(candidates, lane * SPECULAR_COLUMNS), lane_of(lengths, lane), own, size, queue
                )
        row = atomic_add(pointer(queue.counters), 0, count_bits(live)) if live else 0
        while live:  # the paths that meet the same facets share their codes
            lane = lowest_bit(live)
            size = int64(lane_of(written, lane))
            alike = live & (written == size)
            for at in range(size):
                own[at] = code = lane_of(codes[at], lane)
                alike &= codes[at] == code
            live, kept = live & ~alike, keep_codes(own, size, queue)
            while alike:
                lane = lowest_bit(alike)
                alike &= alike - 1
                write_path(
                    advance(candidates, lane * SPECULAR_COLUMNS),
                    lane_of(lengths, lane),
                    kept,
                    size,
                    row,
                    queue,
                )
                row += 1


@inline
def wedge_planes(wedge: Record) -> Planes:
    return int64(pointer(wedge.plane)[0]), int64(pointer(wedge.plane)[1])


@kernel(grain=1024, needs="diffraction")
def walk_diffracted(
    first: int, last: int, world_arrays: World, ends: LinkEnds, trials: Trials, queue: PathQueue
) -> None:
    """As `walk_specular`, with a chain from each end to the edge or edges between them."""
    world = pointers(world_arrays)
    before, after, codes = local(MAX_DEPTH, np.int32), local(MAX_DEPTH, np.int32), local(MAX_CODES, np.int32)
    source, free = read_at(pointer(ends.transmitter), END_NUDGED), (int64(-1), int64(-1))
    for item in range(first, last):
        candidate = pointer(trials.candidates[item])
        receiver, second_code = candidate[CANDIDATE_RECEIVER], candidate[CANDIDATE_SECOND_CODE]
        sink = read_at(pointer(ends.receivers), receiver * END_COLUMNS + END_NUDGED)
        count_before = chain_mirrors(pointer(trials.chains), int64(candidate[CANDIDATE_CHAIN]), before)
        count_after = chain_mirrors(
            pointer(trials.receiver_chains), int64(candidate[CANDIDATE_RECEIVER_CHAIN]), after
        )
        is_double = second_code >= 0
        diffractions = 2 if is_double and second_code & 3 != WALL_END else 1
        allowed = spare_transmissions(world.rules[0], count_before + count_after, diffractions)
        if allowed < 0:
            continue
        one = world.wedges[candidate[CANDIDATE_FIRST_WEDGE]]
        two = world.wedges[second_code >> KIND_BITS] if is_double else one
        apex1, apex2, source_image, sink_image, moves = source, sink, source, sink, 1
        for attempt in range(2):  # again if the mirrors' order moved an image
            if moves <= 0:
                break
            source_image = image_of(world.planes, source, before, count_before)
            sink_image = image_of(world.planes, sink, after, count_after)
            if is_double:
                z1, z2, is_solved = double_apex(one, two, source_image, sink_image)
            else:
                z1 = z2 = single_apex(one, source_image, sink_image)
                is_solved = True
            apex1, apex2, moves = edge_point(one, z1), edge_point(two, z2), -1
            if is_solved and 0.0 <= z1 < one.length and 0.0 <= z2 < two.length:
                moves = 0
                if attempt == 0:
                    moves_before = order_mirrors(world.planes, before, count_before, source_image, apex1)
                    moves_after = order_mirrors(world.planes, after, count_after, sink_image, apex2)
                    moves = -1 if min(moves_before, moves_after) < 0 else moves_before + moves_after
        if moves < 0:
            continue
        source_angle, sink_angle = edge_angle(one, source_image), edge_angle(two, sink_image)
        if is_double:
            turns = can_turn(one, source_angle, leg_angle(one, apex2), boolean(False))
            turns = turns and can_turn(two, leg_angle(two, apex1), sink_angle, boolean(False))
        else:
            inner_mirrors = count_before if source_angle > sink_angle else count_after
            turns = can_turn(one, source_angle, sink_angle, inner_mirrors == 0)
        way, wavenumber = (source_image, apex1, apex2, sink_image), world.rules[0].wavenumber
        if (
            not turns
            or least_clearance(path_clearances(one, two, wavenumber, way, is_double)) <= -CORNER_REACH
        ):
            continue
        length = norm(minus(apex1, source_image)) + norm(minus(apex2, apex1)) + norm(minus(sink_image, apex2))
        needed = trials.floors[receiver] * (2.0 * wavenumber) ** 2
        walked = (int64(0), allowed, needed / bits_float(candidate[CANDIDATE_BOUND]))
        planes1, planes2 = wedge_planes(one), wedge_planes(two)
        walked = walk_chain(world, sink, free, apex2, planes2, after, count_after, sink_image, codes, walked)
        written = walked[0]
        if written < 0:
            continue
        for at in range(written // 2):
            codes[at], codes[written - 1 - at] = codes[written - 1 - at], codes[at]
        if is_double:
            codes[written] = second_code
            walked = (written + 1, walked[1], walked[2])
            walked = walk_chain(world, apex1, planes1, apex2, planes2, after, int64(0), apex1, codes, walked)
            written = walked[0]
            if written < 0:
                continue
        codes[written] = candidate[CANDIDATE_FIRST_WEDGE] << KIND_BITS | DIFFRACTION
        walked = (written + 1, walked[1], walked[2])
        walked = walk_chain(
            world, source, free, apex1, planes1, before, count_before, source_image, codes, walked
        )
        if walked[0] >= 0:
            keep_path(candidate, length, codes, walked[0], queue)
