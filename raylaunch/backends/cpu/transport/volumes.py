"""The volumes in which the tail is tallied. A ray counts only on the receiver's side of every wall."""

import math
from typing import Any

import numpy as np

from raylaunch.backends.arguments import FloatRows
from raylaunch.backends.cpu.compiler import boolean, device, inline, int64, kernel
from raylaunch.backends.cpu.machine import (
    Pointer,
    advance,
    local,
    pointer,
    pointers,
)
from raylaunch.backends.cpu.transport.air import (
    clamped,
    mesh_steps,
)
from raylaunch.backends.cpu.transport.field import (
    HALF,
    ONE,
    ZERO,
    real,
    unit_or,
)
from raylaunch.backends.cpu.traverse import box_slabs, first_state, nearest_face, next_item
from raylaunch.backends.cpu.vectors import (
    Vector,
    along,
    dot,
    minus,
    norm,
    read,
    read_at,
    scaled,
)
from raylaunch.backends.layout import (
    BVH_STACK_SIZE,
    LAUNCH_SLACK_M,
)
from raylaunch.backends.records import World
from raylaunch.backends.transport_layout import (
    GATHERED_SIDE,
    Boxes,
    Gathering,
    Soundings,
)

_MARGIN_M = real(5 * LAUNCH_SLACK_M)


@device
def is_in_sight(world: World, point: Vector, other: Vector) -> bool:
    span = minus(other, point)
    direction = unit_or(span, (ZERO, ZERO, ONE))
    return nearest_face(world, point, direction, int64(-1), norm(span) + _MARGIN_M, boolean(False))[0] < 0


@inline
def best_cut(box: Pointer, away: Vector, constant: Any) -> tuple[Any, int]:
    """To make away . x + constant negative in all of a box, the share to keep and the side to move."""
    excess, longest, side = constant + _MARGIN_M, real(1e-20), 0
    for axis in range(3):
        outer = axis + 3 * (away[axis] > ZERO)
        excess += away[axis] * box[outer]
        if abs(away[axis]) * (box[axis + 3] - box[axis]) > longest:
            longest, side = abs(away[axis]) * (box[axis + 3] - box[axis]), outer
    return ONE - excess / longest, side


@kernel(grain=512, needs="tail map")
def carve_boxes(first: int, last: int, world_arrays: World, corners: FloatRows) -> None:
    """Shrinks each box until no facet touches it: off the facet's plane, or past one of its edges."""
    world, stack = pointers(world_arrays), local(BVH_STACK_SIZE, np.int32)
    for item in range(first, last):
        box = advance(pointer(corners), 6 * item)
        slabs, state = box_slabs(read(box), read(advance(box, 3))), first_state(stack)
        while True:
            index, state = next_item(world.nodes, slabs, ZERO, stack, state)
            if index < 0:
                break
            face = world.faces[index]
            normal, edges = read(pointer(face.normal)), pointer(face.edges)
            kept, side = ZERO, 0
            for way in range(6):
                sign = ONE if way == 4 else -ONE
                away, constant = scaled(normal, sign), -sign * face.offset
                if way < 4:
                    away, constant = (edges[way], edges[way + 4], edges[way + 8]), edges[way + 12]
                share, own_side = best_cut(box, away, constant)
                if share > kept:
                    kept, side = share, own_side
            if kept < ONE:
                fixed = box[(side + 3) % 6]
                box[side] = fixed + kept * (box[side] - fixed)


@kernel(grain=256, needs="tail map")
def weigh_boxes(first: int, last: int, world_arrays: World, boxes: Boxes, gathering: Gathering) -> None:
    """Epanechnikov's kernel, over the boxes whose middles a point can see."""
    world, mesh = pointers(world_arrays), pointer(boxes.mesh)[0]
    size = read(pointer(mesh.size))
    for item in range(first, last):
        point = read_at(pointer(gathering.points), 3 * item)
        steps = mesh_steps(mesh, point)
        for at in range(GATHERED_SIDE * GATHERED_SIDE):
            x = clamped(steps[0], size[0]) + at % GATHERED_SIDE - GATHERED_SIDE // 2
            y = clamped(steps[1], size[1]) + at // GATHERED_SIDE - GATHERED_SIDE // 2
            index, weight = 0, ZERO
            if 0 <= x < size[0] and 0 <= y < size[1]:
                index = (gathering.layers[item] * size[1] + y) * size[0] + x
                low = read_at(pointer(boxes.corners), 6 * index)
                middle = along(low, minus(read_at(pointer(boxes.corners), 6 * index + 3), low), HALF)
                offset = scaled(minus(middle, point), ONE / real(gathering.radius_m))
                if dot(offset, offset) < ONE and is_in_sight(world, point, middle):
                    weight = ONE - dot(offset, offset)
            gathering.boxes[item, at], gathering.weights[item, at] = index, weight


@kernel(grain=32, needs="tail")
def sound_balls(first: int, last: int, world_arrays: World, soundings: Soundings) -> None:
    world, count, radius = pointers(world_arrays), len(soundings.directions), real(soundings.radius_m)
    for item in range(first, last):
        point, cubes = read_at(pointer(soundings.points), 3 * item), ZERO
        for at in range(count):
            direction = read_at(pointer(soundings.directions), 3 * at)
            reach = nearest_face(world, point, direction, int64(-1), radius, boolean(False))[1]
            cubes += reach * reach * reach
        soundings.volumes_m3[item] = cubes * real(4 * math.pi / 3) / real(count)
