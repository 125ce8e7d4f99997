"""The smooth surface that a facet stands for, and the tube of rays that reflects off it."""

import math

from raylaunch.backends.cpu.compiler import device, inline
from raylaunch.backends.cpu.machine import Record, advance, pointer
from raylaunch.backends.cpu.vectors import Vector, along, bounced, cross, dot, minus, norm, read, scaled, unit
from raylaunch.backends.records import World

Spread = tuple[Vector, Vector]  # how a ray's point and direction change with one angle of its launch
Tube = tuple[Vector, Vector, Spread, Spread]  # a ray's point and direction, and its two spreads


@inline
def bent(curve: Record, step: Vector) -> Vector:
    """How the normal changes over a step."""
    rows = pointer(curve.bend)
    return dot(read(rows), step), dot(read(advance(rows, 3)), step), dot(read(advance(rows, 6)), step)


@inline
def raw_normal(curve: Record, normal: Vector, point: Vector) -> Vector:
    """From its plane's normal. It is a little longer than 1."""
    tilted = along(normal, read(pointer(curve.tilt)), 1.0)
    return along(tilted, bent(curve, minus(point, read(pointer(curve.centre)))), 1.0)


@inline
def smooth_normal(world: World, facet: Record, point: Vector) -> Vector:
    normal = read(pointer(facet.normal))
    return normal if facet.curve < 0 else unit(raw_normal(world.curves[facet.curve], normal, point))


@inline
def across_ray(vector: Vector, direction: Vector) -> Vector:
    return along(vector, direction, -dot(vector, direction))


@inline
def any_across(direction: Vector) -> Vector:
    return unit(cross(direction, (0.0, 0.0, 1.0) if abs(direction[2]) < 0.9 else (1.0, 0.0, 0.0)))


@inline
def start_tube(source: Vector, direction: Vector, first_axis: Vector) -> Tube:
    still = (0.0, 0.0, 0.0)
    return source, direction, (still, first_axis), (still, cross(direction, first_axis))


@inline
def advanced(tube: Tube, distance: float) -> Tube:
    point, direction, one, two = tube
    return (
        along(point, direction, distance),
        direction,
        (along(one[0], one[1], distance), one[1]),
        (along(two[0], two[1], distance), two[1]),
    )


@inline
def caustics_within(tube: Tube, distance: float) -> int:
    """How often the tube's cross-section passes through zero. It is a quadratic in the distance."""
    _, direction, one, two = tube
    start, square = dot(cross(one[0], two[0]), direction), dot(cross(one[1], two[1]), direction)
    slope = dot(cross(one[0], two[1]), direction) + dot(cross(one[1], two[0]), direction)
    if start * (start + distance * (slope + distance * square)) < 0.0:
        return 1
    return 2 if start * square > 0.0 and 0.0 < -0.5 * slope / square < distance else 0


@device
def reflected_tube(
    world: World, facet: Record, tube: Tube, is_smooth: bool
) -> tuple[Tube, float, tuple[float, float]]:
    """From a tube that has reached the facet: the tube that leaves, what the smooth surface adds to the
    path's length, and how fast the normal turns with each angle of the launch. The length is NaN if the ray
    would pass through its facet.

    The neighbouring rays meet the facet, or with `is_smooth` the surface.
    """
    point, direction, one, two = tube
    flat = read(pointer(facet.normal))
    if facet.curve < 0:
        one, two = (
            (bounced(one[0], flat), bounced(one[1], flat)),
            (bounced(two[0], flat), bounced(two[1], flat)),
        )
        return (point, bounced(direction, flat), one, two), 0.0, (0.0, 0.0)
    curve = world.curves[facet.curve]
    raw = raw_normal(curve, flat, point)
    normal, out = unit(raw), minus(point, read(pointer(curve.centre)))
    onward, met = bounced(direction, normal), normal if is_smooth else flat
    one, turn1 = reflected_spread(curve, direction, raw, met, one)
    two, turn2 = reflected_spread(curve, direction, raw, met, two)
    lift = curve.lift - dot(out, along(read(pointer(curve.tilt)), bent(curve, out), 0.5))
    cosine = dot(direction, flat)
    is_clear = cosine * dot(onward, flat) < 0.0 and cosine * dot(direction, normal) > 0.0
    return (
        (point, onward, one, two),
        2.0 * lift * dot(direction, normal) if is_clear else math.nan,
        (turn1, turn2),
    )


@inline
def reflected_spread(
    curve: Record, direction: Vector, raw: Vector, met: Vector, spread: Spread
) -> tuple[Spread, float]:
    """After Igehy's ray differentials (1999)."""
    normal, shift = unit(raw), along(spread[0], direction, -dot(spread[0], met) / dot(direction, met))
    turn = scaled(across_ray(bent(curve, shift), normal), 1.0 / norm(raw))
    swing = along(bounced(spread[1], normal), normal, -2.0 * dot(direction, turn))
    swing = along(swing, turn, -2.0 * dot(direction, normal))
    return (across_ray(shift, bounced(direction, normal)), swing), norm(turn)
