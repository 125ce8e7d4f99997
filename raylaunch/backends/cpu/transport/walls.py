"""Which wall a transport ray meets next, and what that wall does to it."""

from typing import Any

from raylaunch.backends.cpu.compiler import inline, int64
from raylaunch.backends.cpu.curved.surfaces import bent
from raylaunch.backends.cpu.machine import (
    Pointer,
    Record,
    advance,
    pointer,
)
from raylaunch.backends.cpu.transport.field import (
    ONE,
    ZERO,
    real,
    unit_or,
)
from raylaunch.backends.cpu.vectors import (
    Vector,
    along,
    bounced,
    dot,
    minus,
    read,
)
from raylaunch.backends.records import World
from raylaunch.backends.transport_layout import (
    ANGLE_STEPS,
    WALL_COLUMNS,
    Walls,
)


@inline
def wall_row(tables: Pointer, face: Record, cosine: Any, row: Pointer) -> None:
    """Interpolates the WALL columns."""
    position = min(abs(cosine), real(0.999999)) * real(ANGLE_STEPS)
    step, table = int64(position), 2 * face.surface + (cosine * real(face.front) > ZERO)
    below = advance(tables, (table * (ANGLE_STEPS + 1) + step) * WALL_COLUMNS)
    for column in range(WALL_COLUMNS):
        row[column] = below[column] + (position - real(step)) * (below[column + WALL_COLUMNS] - below[column])


@inline
def leaving_face(world: World, walls: Walls, direction: Vector, left: int) -> tuple[int, Any, Any, int]:
    """How a ray leaves this face, or -1: the plane to skip and the touch, then how far it runs within a solid
    that it has been charged for, and that solid's material."""
    if left < 0:
        return int64(-1), ZERO, ZERO, int64(-1)
    face = world.faces[left]
    inward = -real(face.solid_side) * dot(read(pointer(face.normal)), direction)
    inside = walls.bodies[face.surface].thickness / inward if inward > ZERO else ZERO
    return int64(face.plane), real(walls.touch_m), inside, int64(world.surfaces[face.surface].material)


@inline
def bounce_normal(world: World, walls: Walls, index: int, point: Vector, direction: Vector) -> Vector:
    """The smooth surface's, unless that would send the ray through its facet."""
    flat = read(pointer(world.faces[index].normal))
    if world.faces[index].curve < 0:
        return flat
    curve, cosine = walls.bends[world.faces[index].curve], dot(flat, direction)
    tilted = along(flat, read(pointer(curve.tilt)), ONE)
    normal = unit_or(along(tilted, bent(curve, minus(point, read(pointer(curve.centre)))), ONE), flat)
    is_clear = (
        cosine * dot(bounced(direction, normal), flat) < ZERO and cosine * dot(direction, normal) > ZERO
    )
    return normal if is_clear else flat
