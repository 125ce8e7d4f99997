"""What a transport ray pays to cross a solid: the rule of `cpu/solids.py`, which has why, in float32."""

import math
from typing import Any

import numpy as np

from raylaunch.backends.cpu.compiler import boolean, device, inline, int64
from raylaunch.backends.cpu.machine import local, pointer
from raylaunch.backends.cpu.transport.field import ONE, ZERO, real
from raylaunch.backends.cpu.transport.walls import wall_row
from raylaunch.backends.cpu.traverse import nearest_face
from raylaunch.backends.cpu.vectors import Vector, dot, read
from raylaunch.backends.layout import FAR_M
from raylaunch.backends.records import World
from raylaunch.backends.transport_layout import WALL_COLUMNS, WALL_NEPERS, Walls


@inline
def fits_slab(walls: Walls, surface: int, depth: Any) -> bool:
    """Whether a chord that runs this deep is just the way through the slab."""
    return abs(depth - walls.bodies[surface].thickness) < real(1e-3) * depth + real(1e-5) + real(
        walls.touch_m
    )


@device
def gives_slab(
    world: World, walls: Walls, faces: tuple[int, int], cosines: tuple[Any, Any], chord: Any
) -> bool:
    """Whether the first of a crossing's faces does."""
    own, other = world.faces[faces[0]].surface, world.faces[faces[1]].surface
    fits = fits_slab(walls, own, chord * cosines[0])
    if fits != fits_slab(walls, other, chord * cosines[1]):
        return fits
    media, other_media = world.surfaces[own].media, world.surfaces[other].media
    shared, thicker = media & other_media, walls.bodies[own].thickness - walls.bodies[other].thickness
    if (media != other_media) & ((shared == media) | (shared == other_media)):
        return shared == other_media
    if abs(thicker) > real(1e-5):
        return thicker < ZERO
    return cosines[0] > cosines[1] if abs(cosines[0] - cosines[1]) > real(1e-6) else faces[0] < faces[1]


@device
def crossing_face(world: World, walls: Walls, index: int, point: Vector, inward: Vector) -> tuple[int, Any]:
    """The face whose slab a ray pays on entering here, and its chord's factor."""
    face = world.faces[index]
    if face.solid_side == 0:
        return index, ONE
    cosine, thickness = abs(dot(read(pointer(face.normal)), inward)), walls.bodies[face.surface].thickness
    reach = min(real(1.01) * thickness / cosine, real(FAR_M))
    while True:
        other, chord = nearest_face(world, point, inward, int64(face.plane), reach, boolean(True))
        if other >= 0:
            break
        if not reach < real(FAR_M):
            return index, ONE
        reach = real(FAR_M)  # seldom
    far = world.faces[other]
    outward = real(far.solid_side) * dot(read(pointer(far.normal)), inward)
    shortest = min(thickness / cosine, walls.bodies[far.surface].thickness / outward)
    longest = max(
        (real(1.25) * thickness + real(1e-3)) / cosine,
        (real(1.25) * walls.bodies[far.surface].thickness + real(1e-3)) / outward,
    )
    is_alike = world.surfaces[face.surface].media & world.surfaces[far.surface].media != 0
    if not (outward > ZERO) & (chord <= longest) & (is_alike | (chord > shortest)):
        return index, ONE
    if not gives_slab(world, walls, (index, other), (cosine, outward), chord):
        index, other, cosine = other, index, outward
    return index, chord_factor(world, walls, index, cosine, other, chord)


@inline
def chord_factor(world: World, walls: Walls, index: int, cosine: Any, other: int, chord: Any) -> Any:
    """What the crossing leaves of the field, over what this face's slab does."""
    face, row = world.faces[index], local(WALL_COLUMNS, np.float32)
    thickness = walls.bodies[face.surface].thickness
    if fits_slab(walls, face.surface, chord * cosine) | (thickness > real(FAR_M)):
        return ONE
    share = chord * cosine / thickness
    if share > ONE:
        core = walls.bodies[world.faces[other].surface].core_nepers_per_m
        return math.exp((thickness / cosine - chord) * core)
    wall_row(walls.coefficients, face, cosine, row)
    bare = walls.bodies[face.surface].nepers * chord / thickness
    spared = row[WALL_NEPERS] * (ONE - share * share) - bare * (ONE - share)
    return math.exp(min(spared, ZERO if world.rules[0].max_diffractions else real(35)))  # tables end there
