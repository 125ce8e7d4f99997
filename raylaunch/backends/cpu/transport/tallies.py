"""Adds a ray's segment to the boxes of a map and to the balls of receivers, by the length of its track."""

import math
from typing import Any

import numpy as np

from raylaunch.backends.cpu.compiler import inline, int64
from raylaunch.backends.cpu.machine import (
    Pointer,
    advance,
    atomic_add,
    bits_float,
    float_bits,
    local,
    pointer,
)
from raylaunch.backends.cpu.transport.air import (
    clamped,
    mesh_steps,
)
from raylaunch.backends.cpu.transport.field import (
    HALF,
    ONE,
    ZERO,
    Field,
    blended,
    component_power,
    level_axis,
    on_new_axis,
    real,
    times,
    write_field,
)
from raylaunch.backends.cpu.transport.volumes import is_in_sight
from raylaunch.backends.cpu.traverse import first_state, next_item, ray_slabs
from raylaunch.backends.cpu.vectors import (
    Vector,
    along,
    dot,
    minus,
    read,
    write,
)
from raylaunch.backends.layout import (
    BVH_STACK_SIZE,
)
from raylaunch.backends.records import World
from raylaunch.backends.transport_layout import (
    HIT_COLUMNS,
    HIT_DIRECTION,
    HIT_FIELD,
    HIT_LENGTH,
    HIT_TRACK,
    LABEL_COLUMNS,
    LABEL_RECEIVER,
    LEAST_EXPONENT,
    LIMB_BITS,
    LIMB_FLOOR_BITS,
    LIMBS,
    TALLY_COLUMNS,
    TALLY_DELAY,
    TALLY_EXACT_POWER,
    TALLY_POWER,
    Air,
    Balls,
    Boxes,
)

Segment = tuple[Vector, Vector, Any, Any]  # origin, direction, reach, and the length travelled before it


@inline
def on_limb(power: Any) -> tuple[int, Any]:
    """The limb for a term, and the term in that limb's unit."""
    exponent = (int64(float_bits(power)) >> 23) - 127
    limb = min(max(exponent - LEAST_EXPONENT, 0) // LIMB_BITS, LIMBS - 1)
    unit = bits_float((127 + LIMB_FLOOR_BITS - LEAST_EXPONENT - limb * LIMB_BITS) << 23)
    return limb, min(power * unit, real(2.0**40))


@inline
def add_term(sums: Pointer, index: int, term: Any, is_alone: bool) -> None:
    """A thread that has all of a launch's rays has its sums to itself."""
    if is_alone:
        sums[index] += int64(term + HALF)
    else:
        atomic_add(sums, index, int64(term + HALF))


@inline
def inverse_of(value: Any) -> Any:
    return ONE / (value if abs(value) > real(1e-18) else real(1e-18))


@inline
def clipped(span: tuple[Any, Any], low: Any, high: Any, origin: Any, inverse: Any) -> tuple[Any, Any]:
    """The part of a span of distances that lies between two planes."""
    one, other = (low - origin) * inverse, (high - origin) * inverse
    return max(span[0], min(one, other)), min(span[1], max(one, other))


@inline
def received_power(response: Pointer, field: Field) -> Any:
    """The field is on phi and theta of the ray's direction. The arrival's phi is the opposite."""
    on_phi, on_theta = times(field[0], response[2], response[3]), times(field[1], response[0], response[1])
    return component_power(blended(on_theta, ONE, on_phi, -ONE), ZERO)


@inline
def tally_layer(
    boxes: Boxes,
    batch: int,
    layer: int,
    segment: Segment,
    span: tuple[Any, Any],
    power: Any,
    is_tail: bool,
    is_alone: bool,
) -> None:
    """Steps from cell to cell of the plan (Amanatides and Woo 1987)."""
    origin, direction, _, travelled = segment
    mesh = boxes.mesh[0]
    size, scale = read(pointer(mesh.size)), read(pointer(mesh.cells_per_m))
    inverse = inverse_of(direction[0]), inverse_of(direction[1]), inverse_of(direction[2])
    start, x_run, y_run = mesh_steps(mesh, origin), inverse[0] / scale[0], inverse[1] / scale[1]
    span = clipped(clipped(span, ZERO, real(size[0]), start[0], x_run), ZERO, real(size[1]), start[1], y_run)
    if not span[0] < span[1]:
        return
    entry = mesh_steps(mesh, along(origin, direction, span[0]))
    x, y = clamped(entry[0], size[0]), clamped(entry[1], size[1])
    x_step, y_step = 1 if x_run > ZERO else -1, 1 if y_run > ZERO else -1
    x_next, y_next = (real(x + (x_step > 0)) - start[0]) * x_run, (real(y + (y_step > 0)) - start[1]) * y_run
    limb, term = on_limb(power)
    sums = advance(boxes.sums, (batch * LIMBS + limb) * size[0] * size[1] * size[2] * TALLY_COLUMNS)
    term, per_delay = term * scale[0], ONE / real(boxes.delay_unit_m)
    while 0 <= x < size[0] and 0 <= y < size[1]:
        index = (layer * size[1] + y) * size[0] + x
        box, own = advance(boxes.corners, 6 * index), span
        own = clipped(own, box[0], box[3], origin[0], inverse[0])
        own = clipped(own, box[1], box[4], origin[1], inverse[1])
        own = clipped(own, box[2], box[5], origin[2], inverse[2])
        if own[0] < own[1]:
            row, track = advance(sums, index * TALLY_COLUMNS), term * (own[1] - own[0])
            add_term(row, int64(TALLY_POWER if is_tail else TALLY_EXACT_POWER), track, is_alone)
            if is_tail:
                delay = min((travelled + HALF * (own[0] + own[1])) * per_delay, real(500))
                add_term(row, int64(TALLY_DELAY), track * delay, is_alone)
                add_term(row, int64(TALLY_DELAY + 1), track * delay * delay, is_alone)
        if min(x_next, y_next) >= span[1]:
            return
        is_along_x = x_next < y_next
        x, y = x + x_step * is_along_x, y + y_step * (not is_along_x)
        x_next, y_next = x_next + abs(x_run) * real(is_along_x), y_next + abs(y_run) * real(not is_along_x)


@inline
def tally_boxes(
    boxes: Boxes,
    batch: int,
    air: Air,
    segment: Segment,
    field: Field,
    across: Vector,
    scale: Any,
    is_tail: bool,
    is_alone: bool,
) -> None:
    origin, direction, reach, travelled = segment
    for layer in range(pointer(boxes.mesh[0].size)[2]):
        heights = advance(boxes.spans, 2 * layer)
        span = clipped((ZERO, reach), heights[0], heights[1], origin[2], inverse_of(direction[2]))
        if span[0] < span[1]:
            power = scale * received_power(
                boxes.response, on_new_axis(field, across, direction, level_axis(direction))
            )
            if air.gas_per_m > ZERO:
                power *= math.exp(-real(air.gas_per_m) * (travelled + HALF * (span[0] + span[1])))
            tally_layer(boxes, batch, layer, segment, span, power, is_tail, is_alone)


@inline
def queue_hits(
    world: World, balls: Balls, segment: Segment, field: Field, across: Vector, labels: Pointer, share: Any
) -> None:
    """`labels` is the hits' LABEL row, and `share` a random number: where along a track to test the sight."""
    origin, direction, reach, travelled = segment
    stack, radius = local(BVH_STACK_SIZE, np.int32), real(balls.radius_m)
    slabs, state = ray_slabs(origin, direction, radius), first_state(stack)
    while True:
        index, state = next_item(pointer(balls.nodes), slabs, reach, stack, state)
        if index < 0:
            return
        centre = read(pointer(pointer(balls.targets)[index].start))
        ahead = dot(minus(centre, origin), direction)
        gap = minus(along(origin, direction, ahead), centre)
        half_chord = math.sqrt(max(radius * radius - dot(gap, gap), ZERO))
        start, end = max(ahead - half_chord, ZERO), min(ahead + half_chord, reach)
        if not (
            start < end
            and is_in_sight(world, centre, along(origin, direction, start + share * (end - start)))
        ):
            continue
        slot = atomic_add(pointer(balls.counters), 0, 1)
        if slot < len(balls.hits):
            hit = advance(pointer(balls.hits), slot * HIT_COLUMNS)
            own_labels = advance(pointer(balls.labels), slot * LABEL_COLUMNS)
            write_field(
                advance(hit, HIT_FIELD), on_new_axis(field, across, direction, level_axis(direction)), ONE
            )
            write(advance(hit, HIT_DIRECTION), direction)
            hit[HIT_LENGTH], hit[HIT_TRACK] = travelled + max(ahead, ZERO), end - start
            for column in range(LABEL_COLUMNS):
                own_labels[column] = labels[column]
            own_labels[LABEL_RECEIVER] = index
