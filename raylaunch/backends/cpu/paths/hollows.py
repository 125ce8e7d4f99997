"""Diffraction into and out of the corner that two sheets enclose."""

import math

from raylaunch.backends.cpu.compiler import boolean, device, inline, int64
from raylaunch.backends.cpu.jones import Jones, across_both, product, rebased
from raylaunch.backends.cpu.machine import Pointer, Record, pointer
from raylaunch.backends.cpu.slab import slab_coefficients
from raylaunch.backends.cpu.vectors import Vector, along, bounced, dot, read, scaled
from raylaunch.backends.records import World

_IDENTITY = (1 + 0j, 0j, 0j, 1 + 0j)


@inline
def face_normal(world: World, wedge: Record, face: int) -> Vector:
    return read(pointer(world.facets[pointer(wedge.facet)[face]].normal))


@device
def face_jones(world: World, wedge: Record, face: int, direction: Vector, is_through: bool) -> Jones:
    """What a face does to a ray, on the edge-fixed bases before and after."""
    facet, axis = world.facets[pointer(wedge.facet)[face]], read(pointer(wedge.axis))
    surface, normal = world.surfaces[facet.surface], face_normal(world, wedge, face)
    cosine, across = dot(normal, direction), across_both(axis, direction, normal)
    from_behind = surface.layers > 1 and cosine * facet.front > 0.0
    r_te, r_tm, t_te, t_tm = slab_coefficients(world, surface, abs(cosine), from_behind)
    te, tm = (t_te, t_tm) if is_through else (r_te, r_tm)
    te_axis = across_both(direction, normal, across)
    field = rebased(_IDENTITY, across, direction, te_axis)
    field = (field[0] * te, field[1] * te, field[2] * tm, field[3] * tm)
    leaving = direction if is_through else bounced(direction, normal)
    return rebased(field, te_axis, leaving, across_both(axis, leaving, normal))


@inline
def hollow_terms(
    world: World, wedge: Record, incidence: tuple[float, float, float], matrices: Pointer, terms: Pointer
) -> None:
    """As `wedge_terms`, with one end inside. Each term makes up for a ray that ends at the edge: through
    face 0 or face n, and then the same with a reflection off the other face."""
    source_angle, sink_angle, cos_cone = incidence
    outer, inner = min(source_angle, sink_angle), max(source_angle, sink_angle)
    is_inward = source_angle < sink_angle
    sine = math.sqrt(max(1.0 - cos_cone * cos_cone, 0.0)) * (-1.0 if is_inward else 1.0)
    outside = scaled(read(pointer(wedge.axis)), cos_cone)
    outside = along(outside, read(pointer(wedge.tangent)), sine * math.cos(outer))
    outside = along(outside, read(pointer(wedge.normal)), sine * math.sin(outer))
    for term in range(4):
        face = int64(term & 1)
        matrix = face_jones(world, wedge, face, outside, boolean(True))
        offset = (inner - outer - math.pi) * (1 - 2 * face)
        if term >= 2:
            inside = outside if is_inward else bounced(outside, face_normal(world, wedge, 1 - face))
            mirror = face_jones(world, wedge, 1 - face, inside, boolean(False))
            matrix = product(mirror, matrix) if is_inward else product(matrix, mirror)
            offset = inner + outer - 3.0 * math.pi if face else (2 * wedge.n - 1) * math.pi - inner - outer
        for entry in range(4):
            matrices[4 * term + entry] = matrix[entry]
        terms[2 * term] = -math.copysign(max(math.cos(0.5 * offset), 0.0), offset)
        terms[2 * term + 1] = math.sin(0.5 * offset)
