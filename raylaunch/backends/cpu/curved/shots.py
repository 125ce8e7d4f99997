"""Shoots one ray in float64 through a given run of reflections and crossings, past a receiver."""

import math
from typing import NamedTuple

from raylaunch.backends.cpu.compiler import boolean, device, inline, int64
from raylaunch.backends.cpu.curved.surfaces import (
    Spread,
    Tube,
    advanced,
    caustics_within,
    reflected_tube,
    start_tube,
)
from raylaunch.backends.cpu.machine import Pointer, advance
from raylaunch.backends.cpu.traverse import nearest_facet
from raylaunch.backends.cpu.vectors import Vector, along, dot, minus, scaled, write
from raylaunch.backends.layout import CROSSING_BITS, FAR_M, KIND_BITS, REFLECTION
from raylaunch.backends.records import World


class Course(NamedTuple):
    source: Vector
    sink: Vector
    reflections: int
    crossings: int  # bit i is set if the ray goes through the i-th face that it meets


class Shot(NamedTuple):
    tube: Tube  # where it is nearest to the sink
    length: float  # NaN if the ray was lost
    caustics: int
    turn: float  # the most that a normal turns with the first angle of the launch


@device
def shoot(
    world: World,
    course: Course,
    direction: Vector,
    first_axis: Vector,
    is_smooth: bool,
    codes: Pointer,
    points: Pointer,
) -> Shot:
    """Writes each reflection's code and point."""
    tube = start_tube(course.source, direction, first_axis)
    length, caustics, turn, plane, met, reflections = 0.0, 0, 0.0, int64(-1), 0, 0
    while reflections < course.reflections:
        index, distance = nearest_facet(world, tube[0], tube[1], plane, FAR_M, boolean(False))
        if index < 0:
            return Shot(tube, math.nan, caustics, turn)
        caustics += caustics_within(tube, distance)
        tube, length, plane = advanced(tube, distance), length + distance, int64(world.facets[index].plane)
        if met >= CROSSING_BITS or not course.crossings >> met & 1:
            tube, added, turns = reflected_tube(world, world.facets[index], tube, is_smooth)
            length, turn = length + added, max(turn, turns[0])
            codes[reflections] = index << KIND_BITS | REFLECTION
            write(advance(points, 3 * reflections), tube[0])
            reflections += 1
        met += 1
    distance = dot(minus(course.sink, tube[0]), tube[1])
    caustics += caustics_within(tube, distance)
    return Shot(advanced(tube, distance), length + distance if distance > 0.0 else math.nan, caustics, turn)


@inline
def correction(tube: Tube, miss: Vector, damping: float) -> tuple[float, float]:
    """The two angles of the launch that would move the ray by `miss`, as Levenberg damps them."""
    one, two = tube[2][0], tube[3][0]
    g11, g12, g22 = dot(one, one) + damping * damping, dot(one, two), dot(two, two) + damping * damping
    pull1, pull2, scale = dot(one, miss), dot(two, miss), 1.0 / (g11 * g22 - g12 * g12)
    return (g22 * pull1 - g12 * pull2) * scale, (g11 * pull2 - g12 * pull1) * scale


@inline
def mixed_spread(tube: Tube, first: float, second: float) -> Spread:
    one, two = tube[2], tube[3]
    return along(scaled(one[0], first), two[0], second), along(scaled(one[1], first), two[1], second)


@inline
def principal_spreads(tube: Tube) -> tuple[Spread, Spread, float, float]:
    """The tube's narrowest spread and its widest, and the narrowest one's shares of the two angles."""
    one, two = tube[2][0], tube[3][0]
    angle = 0.5 * math.atan2(-2.0 * dot(one, two), dot(two, two) - dot(one, one))
    cosine, sine = math.cos(angle), math.sin(angle)
    return mixed_spread(tube, cosine, sine), mixed_spread(tube, -sine, cosine), cosine, sine
