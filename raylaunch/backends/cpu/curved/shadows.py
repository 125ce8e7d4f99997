"""The waves that creep round a column or a pipe, into its shadow."""

import math

from raylaunch.backends.cpu.compiler import device, inline
from raylaunch.backends.cpu.curved.surfaces import across_ray, any_across, bent, smooth_normal
from raylaunch.backends.cpu.jones import Jones, rebased
from raylaunch.backends.cpu.machine import Record
from raylaunch.backends.cpu.paths.utd import knife_edge
from raylaunch.backends.cpu.slab import phasor
from raylaunch.backends.cpu.vectors import Vector, along, cross, dot, norm, scaled, unit
from raylaunch.backends.records import World

_ZERO = (0j, 0j, 0j, 0j)


@inline
def fock_factor(depth: float, is_hard: bool) -> complex:
    """A cylinder's field over a knife edge's: 1 at the shadow's edge, and Fock's first mode deep in it."""
    root, weight = (1.0188, 2.9) if is_hard else (2.3381, 1.7)  # the first zero of Ai' or of Ai
    return phasor((1.0 + weight * depth) * math.exp(-0.866 * root * depth), -0.5 * root * depth)


@device
def round_about(
    world: World, facet: Record, ray: tuple[Jones, Vector, Vector], point: Vector, before: float, after: float
) -> tuple[Jones, float, float]:
    """What passes on both sides of the cylinder that fits a facet, where a straight path crosses it. Also
    that path's chord, which is negative on the way out, and the cylinder's radius, which is 0 if nothing
    passes."""
    field, across, direction = ray
    curve, normal = world.curves[facet.curve], smooth_normal(world, facet, point)
    steepest = along(
        across_ray(direction, normal), along(any_across(normal), cross(normal, any_across(normal)), 0.7), 1e-3
    )
    steepest = unit(bent(curve, bent(curve, bent(curve, steepest))))
    curvature, axis = dot(steepest, bent(curve, steepest)), unit(cross(normal, steepest))
    sine, radius = norm(cross(direction, axis)), 1.0 / abs(curvature)
    half_chord = -dot(normal, direction) / (curvature * sine * sine)
    # Seen along the axis: how far the path passes from it, and how far its ends are from there
    offset = abs(dot(normal, cross(direction, axis))) * radius / sine
    near, far = (before + half_chord) * sine, (after - half_chord) * sine
    if not min(near, far) ** 2 + offset * offset > 1.01 * radius * radius or min(near, far) < 0.0:
        return _ZERO, 0.0, 0.0
    tangent1, tangent2 = math.sqrt(near**2 + offset**2 - radius**2), math.sqrt(far**2 + offset**2 - radius**2)
    wavenumber, soft, hard = world.rules[0].wavenumber * sine, 0j, 0j
    is_conductor = world.surfaces[facet.surface].is_conductor != 0  # any other is soft at grazing incidence
    for side in (1.0, -1.0):
        arc = math.atan(radius / tangent1) + math.atan(radius / tangent2)
        arc = max(arc - side * (math.atan(offset / near) + math.atan(offset / far)), 0.0)
        reduced = tangent1 * tangent2 / (tangent1 + tangent2)
        passed = knife_edge(world.transition, math.sqrt(0.5 * wavenumber * reduced) * arc)
        passed *= phasor(1.0, -wavenumber * (tangent1 + tangent2 + radius * arc - near - far))
        depth = (0.5 * wavenumber * radius) ** (1.0 / 3.0) * arc
        soft, hard = (
            soft + passed * fock_factor(depth, False),
            hard + passed * fock_factor(depth, is_conductor),
        )
    sideways = scaled(cross(axis, direction), 1.0 / sine)
    field = rebased(field, across, direction, sideways)
    field = field[0] * hard, field[1] * hard, field[2] * soft, field[3] * soft
    return rebased(field, sideways, direction, across), 2.0 * half_chord, radius
