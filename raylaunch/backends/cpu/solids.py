"""What a ray pays to cross a solid: the slab of one of its two faces, and the loss of its real chord."""

import math

import numpy as np

from raylaunch.backends.cpu.compiler import boolean, device, inline, int64
from raylaunch.backends.cpu.machine import Record, pointer
from raylaunch.backends.cpu.slab import normal_admittances, permittivity_of
from raylaunch.backends.cpu.traverse import nearest_facet
from raylaunch.backends.cpu.vectors import Vector, dot, read, scaled
from raylaunch.backends.layout import FAR_M
from raylaunch.backends.records import World


@inline
def is_within_solid(world: World, facet: Record, step: Vector) -> bool:
    depth = abs(dot(read(pointer(facet.normal)), step))
    return depth <= 1.25 * world.surfaces[facet.surface].thickness + 1e-3


@inline
def is_plain(surface: Record, cosine: float, chord: float) -> bool:
    """Whether the chord is just the way through this slab."""
    return abs(chord * cosine - surface.thickness) < 1e-3 * chord * cosine + 1e-5


@inline
def stands_for_crossing(
    world: World, index: int, cosine: float, rival: int, rival_cosine: float, chord: float
) -> bool:
    """Which of a crossing's faces gives the slab, alike both ways: the one whose slab fits the chord, else
    the one that has all of the other's media and more, else the thinner, else the one met more squarely."""
    own, other = world.surfaces[world.facets[index].surface], world.surfaces[world.facets[rival].surface]
    fits, shared = is_plain(own, cosine, chord), own.media & other.media
    if fits != is_plain(other, rival_cosine, chord):
        return fits
    if own.media != other.media and (shared == own.media or shared == other.media):
        return shared == other.media
    if abs(own.thickness - other.thickness) > 1e-5:
        return own.thickness < other.thickness
    return cosine > rival_cosine if abs(cosine - rival_cosine) > 1e-9 else index < rival


@device
def far_face(world: World, index: int, point: Vector, inward: Vector) -> tuple[int, float]:
    """The face by which a ray leaves the solid that it enters at this point of a facet, and the chord. The
    face is -1 if something else comes first."""
    facet = world.facets[index]
    surface, plane = world.surfaces[facet.surface], int64(facet.plane)
    way = surface.thickness / abs(dot(read(pointer(facet.normal)), inward))
    other, chord = nearest_facet(world, point, inward, plane, min(1.01 * way, FAR_M), boolean(True))
    if other < 0:  # seldom
        other, chord = nearest_facet(world, point, inward, plane, FAR_M, boolean(True))
    if other < 0:
        return other, chord
    far, step = world.facets[other], scaled(inward, chord)
    far_surface, outward = (
        world.surfaces[far.surface],
        far.solid_side * dot(read(pointer(far.normal)), inward),
    )
    is_exit = outward > 0.0 and (is_within_solid(world, facet, step) or is_within_solid(world, far, step))
    # Else it is the face of another solid, which overlaps this one.
    is_own = surface.media & far_surface.media != 0 or chord > min(way, far_surface.thickness / outward)
    return other if is_exit and is_own else int64(-1), chord


@inline
def slab_nepers(world: World, surface: Record, cosine: float) -> float:
    nepers = 0.0
    for at in range(surface.first_layer, surface.first_layer + surface.layers):
        nepers -= (
            world.layers[at].phase_thickness
            * normal_admittances(permittivity_of(world.layers[at]), cosine)[0].imag
        )
    return nepers


@inline
def core_nepers_per_m(world: World, surface: Record) -> float:
    """Of its thickest layer."""
    core = int64(surface.first_layer)
    for at in range(surface.first_layer + 1, surface.first_layer + surface.layers):
        if world.layers[at].phase_thickness > world.layers[core].phase_thickness:
            core = at
    return (
        -world.rules[0].wavenumber
        * normal_admittances(permittivity_of(world.layers[core]), np.float64(1))[0].imag
    )


@device
def chord_nepers(world: World, index: int, cosine: float, other: int, chord: float) -> tuple[float, float]:
    """What the slab of the facet that stands for a crossing absorbs, and what the crossing does.

    A chord that is longer than the way through that slab runs on in the solid behind the other face. A
    shorter one clips a corner. With diffraction that costs no less than the slab: the corner turns what
    enters it aside, and it is the edge's own path that carries the field there.
    """
    surface = world.surfaces[world.facets[index].surface]
    if other < 0 or is_plain(surface, cosine, chord) or surface.thickness == math.inf:
        return 0.0, 0.0
    slab, way = slab_nepers(world, surface, cosine), surface.thickness / cosine
    if chord > way:
        return slab, slab + (chord - way) * core_nepers_per_m(
            world, world.surfaces[world.facets[other].surface]
        )
    # From the bare chord to the slab's refracted way, as the chord grows to the full one
    share = chord / way
    bare = slab_nepers(world, surface, np.float64(1)) * chord / surface.thickness
    nepers = bare * (1.0 - share) + slab * share * share
    return slab, max(nepers, slab) if world.rules[0].max_diffractions else nepers
