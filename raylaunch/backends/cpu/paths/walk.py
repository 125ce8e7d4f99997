"""Solves each candidate by the image method in float64, and walks it for what lies in the way."""

import numpy as np

from raylaunch.backends.cpu.compiler import boolean, device, inline, int64, kernel
from raylaunch.backends.cpu.machine import (
    Pointer,
    Record,
    atomic_add,
    bits_float,
    float_bits,
    local,
    pointer,
    pointers,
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
from raylaunch.backends.cpu.paths.mirrors import is_blocked_again, meets_mirror_boxes, order_mirrors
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
    FOUND_FIRST_CODE,
    FOUND_RECEIVER,
    KIND_BITS,
    MAX_CODES,
    MAX_DEPTH,
    WALL_END,
)
from raylaunch.backends.records import LinkEnds, PathQueue, Trials, World


@inline
def spare_transmissions(rules: Record, reflections: int, diffractions: int) -> int:
    if reflections > rules.max_reflections:
        return -1
    return min(rules.max_transmissions, rules.max_depth - reflections - diffractions)


@inline
def needed_gain(rules: Record, floor: float, length: float) -> float:
    """What the walls must leave of a path of this length, for it to reach the floor."""
    return floor * max((2.0 * rules.wavenumber * length) ** 2, 1.0)


@device
def keep_path(
    candidate: Pointer,
    length: float,
    codes: Pointer,
    count: int,
    queue: PathQueue,
) -> int:
    """Store the codes, which run from the receiver, in reverse, with a key that fixes the paths' order.

    Returns the path's row, or -1 if the queue is full.
    """
    found, sort_keys, found_codes, counters = queue
    row, first_code = atomic_add(pointer(counters), 0, 1), atomic_add(pointer(counters), 1, count)
    if row >= len(found) or first_code + count > len(found_codes):
        return -1
    signature = 0
    for at in range(count):
        found_codes[first_code + at] = codes[count - 1 - at]
        signature = signature * 1000003 + codes[at] + 1 & 0xFFFFFFFFFF
    receiver = int64(candidate[CANDIDATE_RECEIVER])
    found[row, FOUND_RECEIVER], found[row, FOUND_CHAIN] = receiver, candidate[CANDIDATE_CHAIN]
    found[row, FOUND_FIRST_CODE], found[row, FOUND_CODES] = first_code, count
    sort_keys[row] = receiver << 49 | int64(float_bits(length)) << 18 | mix(signature) & 0x3FFFF
    return row


@kernel(grain=1024)
def walk_specular(
    first: int, last: int, world_arrays: World, ends: LinkEnds, trials: Trials, queue: PathQueue
) -> None:
    world = pointers(world_arrays)
    listed, mirrors = local(MAX_DEPTH, np.int32), local(MAX_DEPTH, np.int32)
    codes, blockers = local(MAX_CODES, np.int32), local(MAX_CODES, np.int32)
    source, free = read_at(pointer(ends.transmitter), END_NUDGED), (int64(-1), int64(-1))
    chain, count, listed_image, blocker_count, was_valid = -1, 0, source, 0, False
    moves = -1
    for item in range(first, last):
        if trials.candidates[item, CANDIDATE_CHAIN] != chain:
            chain = int64(trials.candidates[item, CANDIDATE_CHAIN])
            count = chain_mirrors(pointer(trials.chains), chain, listed)
            listed_image = image_of(world.planes, source, listed, count)
            blocker_count, was_valid, moves = 0, False, -1
        if moves != 0:  # else the last receiver's order gives the same image, and is nearly this one's
            for at in range(count):
                mirrors[at] = listed[at]
        receiver = trials.candidates[item, CANDIDATE_RECEIVER]
        end = read_at(pointer(ends.receivers), receiver * END_COLUMNS + END_NUDGED)
        moves = order_mirrors(world.planes, mirrors, count, listed_image, end)
        allowed = spare_transmissions(world.rules[0], count, int64(0))
        if moves < 0 or allowed < 0:
            continue
        # Mirrors that are only nearly perpendicular give a slightly different image in another order.
        image = image_of(world.planes, source, mirrors, count) if moves else listed_image
        if not was_valid and (
            is_blocked_again(world, (mirrors, count, image, end), blockers, blocker_count, allowed)
            or not meets_mirror_boxes(world.planes, mirrors, count, image, end)
        ):
            continue
        length = norm(minus(image, end))
        walked = (int64(0), allowed, needed_gain(world.rules[0], trials.floors[receiver], length))
        written = walk_chain(world, source, free, end, free, mirrors, count, image, codes, walked)[0]
        was_valid = written >= 0
        if was_valid:
            keep_path(pointer(trials.candidates[item]), length, codes, written, queue)
        elif written < -1:
            codes, blockers, blocker_count = blockers, codes, ~written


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
