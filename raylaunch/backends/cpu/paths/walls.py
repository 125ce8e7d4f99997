"""Takes a path's field through its reflections and transmissions."""

import math

import numpy as np

from raylaunch.backends.cpu.compiler import device, inline, int64
from raylaunch.backends.cpu.curved.shadows import round_about
from raylaunch.backends.cpu.curved.surfaces import smooth_normal
from raylaunch.backends.cpu.jones import Jones, across_both, add_scaled, rebased
from raylaunch.backends.cpu.machine import Pointer, local, pointer
from raylaunch.backends.cpu.slab import slab_coefficients
from raylaunch.backends.cpu.solids import chord_nepers, far_face
from raylaunch.backends.cpu.vectors import Vector, along, bounced, dot, read, scaled
from raylaunch.backends.layout import KIND_BITS, TRANSMISSION
from raylaunch.backends.records import World

_REMEMBERED = 4  # parallel walls are met at one angle, so a path reuses its latest coefficients
_ZERO = (0j, 0j, 0j, 0j)

Ray = tuple[Jones, Vector, Vector]  # the field, its s vector and its direction


@inline
def through_chord(passed: complex, reflected: complex, nepers: tuple[float, float]) -> complex:
    """A slab's transmission, with a crossing's loss in place of its own. An opaque slab has only its
    faces."""
    slab, crossing = nepers
    if passed == 0 and crossing < slab:
        return complex((1.0 - abs(reflected) ** 2) * math.exp(-crossing), 0.0)
    return passed * math.exp(slab - crossing)


@inline
def is_far_side(distance: float, chord: float, radius: float) -> bool:
    """Whether a face this far along the path closes the round body, as an arched wall's other face does
    not."""
    return (
        radius > 0.0 and distance * chord > 0.0 and abs(distance - chord) < 0.3 * abs(chord) + 0.25 * radius
    )


@device
def pass_walls(
    world: World, ray: Ray, point: Vector, length: float, codes: Pointer, start: int, stop: int
) -> Ray:
    """The run of codes starts at a point, and is this long. Flat sheets need neither."""
    keys, cosines = local(_REMEMBERED, np.int64), local(_REMEMBERED, np.float64)
    coefficients = local(16, np.complex128)
    field, across, direction = ray
    computed, travelled, has_bodies = 0, 0.0, world.rules[0].has_bodies
    # What creeps round a round body, where the path met that body, and the body's chord and radius
    bypass, bypass_across, met_at, round_chord, radius = _ZERO, across, 0.0, 0.0, 0.0
    for at in range(start, stop):
        index, is_through = int64(codes[at] >> KIND_BITS), codes[at] & 3 == TRANSMISSION
        facet = world.facets[index]
        surface, normal = world.surfaces[facet.surface], read(pointer(facet.normal))
        cosine = dot(normal, direction)
        if has_bodies and abs(cosine) > 1e-12:
            distance = (facet.offset - dot(normal, point)) / cosine
            point, travelled = along(point, direction, distance), travelled + distance
            if facet.curve >= 0 and not is_through:
                normal = smooth_normal(world, facet, point)
                cosine = dot(normal, direction)
        from_behind = surface.layers > 1 and cosine * facet.front > 0.0
        key, slot = 2 * facet.surface + from_behind, -1
        for earlier in range(min(computed, _REMEMBERED)):
            if keys[earlier] == key and abs(cosines[earlier] - abs(cosine)) < 1e-13:
                slot = earlier
        if slot < 0:
            slot = computed % _REMEMBERED
            computed += 1
            keys[slot], cosines[slot] = key, abs(cosine)
            fresh = slab_coefficients(world, surface, abs(cosine), from_behind)
            for entry in range(4):
                coefficients[4 * slot + entry] = fresh[entry]
        te, tm = coefficients[4 * slot + 2 * is_through], coefficients[4 * slot + 2 * is_through + 1]
        new_across = across_both(direction, normal, across)
        field, across = rebased(field, across, direction, new_across), new_across
        depth = travelled  # at the crossing's other face, if it has one
        if is_through and facet.solid_side != 0:
            inward = -math.copysign(1.0, facet.solid_side * cosine)
            other, chord = far_face(world, index, point, scaled(direction, inward))
            nepers = chord_nepers(world, index, abs(cosine), other, chord)
            te = through_chord(te, coefficients[4 * slot], nepers)
            tm = through_chord(tm, coefficients[4 * slot + 1], nepers)
            depth += inward * chord
        may_creep = is_through and facet.curve >= 0 and world.rules[0].max_diffractions > 0
        if may_creep and not is_far_side(depth - met_at, round_chord, radius):
            bypass, round_chord, radius = round_about(
                world, facet, (field, across, direction), point, travelled, length - travelled
            )
            bypass_across, met_at = across, travelled
        field = (field[0] * te, field[1] * te, field[2] * tm, field[3] * tm)
        if may_creep and is_far_side(depth - met_at, round_chord, radius):
            field, radius = add_scaled(field, rebased(bypass, bypass_across, direction, across), 1 + 0j), 0.0
        if not is_through:
            direction, radius = bounced(direction, normal), 0.0
    return field, across, direction
