"""The cells of a mesh, and how much of a ray runs through the building's clutter."""

import math
from typing import Any

from raylaunch.backends.arguments import Doubles
from raylaunch.backends.cpu.compiler import device, inline, int64, kernel
from raylaunch.backends.cpu.machine import (
    Pointer,
    Record,
    pointer,
    pointers,
)
from raylaunch.backends.cpu.transport.field import (
    HALF,
    ZERO,
    real,
)
from raylaunch.backends.cpu.transport.scattering import uniform
from raylaunch.backends.cpu.vectors import (
    Vector,
    along,
    minus,
    norm,
    read,
    read_at,
    single,
    turned,
)
from raylaunch.backends.layout import (
    END_COLUMNS,
    FAR_M,
    FOUND_RECEIVER,
)
from raylaunch.backends.records import CodedPaths, Interactions, LinkEnds, World
from raylaunch.backends.transport_layout import (
    Air,
)


@inline
def mesh_steps(mesh: Record, point: Vector) -> Vector:
    offset, scale = minus(point, read(pointer(mesh.low))), read(pointer(mesh.cells_per_m))
    return offset[0] * scale[0], offset[1] * scale[1], offset[2] * scale[2]


@inline
def is_in_mesh(mesh: Record, point: Vector) -> bool:
    steps, size = mesh_steps(mesh, point), single(read(pointer(mesh.size)))
    return (
        (min(steps[0], steps[1], steps[2]) >= ZERO)
        & (steps[0] < size[0])
        & (steps[1] < size[1])
        & (steps[2] < size[2])
    )


@inline
def clamped(steps: Any, size: int) -> int:
    return int64(min(max(steps, ZERO), real(size - 1)))


@inline
def nearest_cell(mesh: Record, point: Vector) -> int:
    steps, size = mesh_steps(mesh, point), read(pointer(mesh.size))
    row = clamped(steps[2], size[2]) * size[1] + clamped(steps[1], size[1])
    return row * size[0] + clamped(steps[0], size[0])


@inline
def exit_distance(mesh: Record, origin: Vector, direction: Vector) -> Any:
    steps, distance = mesh_steps(mesh, origin), real(FAR_M)
    for axis in range(3):
        left = real(pointer(mesh.size)[axis]) - steps[axis] if direction[axis] > ZERO else steps[axis]
        distance = min(
            distance, left / (abs(direction[axis]) * pointer(mesh.cells_per_m)[axis] + real(1e-20))
        )
    return max(distance, ZERO)


@inline
def is_indoors(air: Air, point: Vector) -> bool:
    return is_in_mesh(air.mesh[0], point) and air.is_indoors[nearest_cell(air.mesh[0], point)] != 0


@device
def indoor_length(air: Air, start: Vector, end: Vector) -> Any:
    """By the midpoint rule, in steps of about a cell, and so alike both ways."""
    span = minus(end, start)
    steps = int64(min(norm(span) * pointer(air.mesh[0].cells_per_m)[0], real(1000))) + 1
    indoors = 0
    for step in range(steps):
        indoors += is_indoors(air, along(start, span, (real(step) + HALF) / real(steps)))
    return norm(span) * real(indoors) / real(steps)


@inline
def clutter_distance(air: Air, origin: Vector, direction: Vector, reach: Any, counter: Pointer) -> Any:
    """To the first collision, or beyond the reach. Collisions out of doors do not count (Woodcock 1965)."""
    distance = ZERO
    while True:
        distance -= math.log(uniform(counter)) / real(air.clutter_per_m)
        if distance >= reach or is_indoors(air, along(origin, direction, distance)):
            return distance


@kernel(grain=2048, needs="clutter")
def indoor_lengths(
    first: int,
    last: int,
    world_arrays: World,
    ends: LinkEnds,
    paths: CodedPaths,
    met: Interactions,
    air_arrays: Air,
    lengths: Doubles,
) -> None:
    """How far each exact path runs indoors."""
    rules, air = pointers(world_arrays).rules[0], pointers(air_arrays)
    for row in range(first, last):
        start, total = single(read(pointer(ends.transmitter))), ZERO
        for at in range(met.first[row], met.first[row + 1] + 1):
            end = read_at(pointer(ends.receivers), paths.found[row, FOUND_RECEIVER] * END_COLUMNS)
            if at < met.first[row + 1]:
                end = minus(read_at(pointer(met.points_m), 3 * at), read(pointer(rules.origin)))
                end = turned(end, rules.cos_turn, -rules.sin_turn)
            total += indoor_length(air, start, single(end))
            start = single(end)
        lengths[row] = total
