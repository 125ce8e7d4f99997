"""What an endless edge does to a transport ray: the theory of `paths/utd.py`, in float32 and from tables.

A 2 x 2 Jones matrix has the layout of a `Field`, with a row in each component.
"""

import math
from typing import Any

import numpy as np

from raylaunch.backends.cpu.compiler import device, inline, int64
from raylaunch.backends.cpu.machine import Record, advance, local, pointer
from raylaunch.backends.cpu.transport.field import HALF, ONE, ZERO, Field, blended, real, times
from raylaunch.backends.cpu.transport.solids import gives_slab
from raylaunch.backends.cpu.transport.walls import wall_row
from raylaunch.backends.cpu.vectors import Vector, read
from raylaunch.backends.layout import CONDUCTOR_GRAZING_SINE, KNIFE_EDGE_STEPS
from raylaunch.backends.records import World
from raylaunch.backends.transport_layout import (
    EDGE_PHASES,
    WALL_COLUMNS,
    WALL_REFLECTED,
    WALL_TRANSMITTED,
    Diffraction,
    Walls,
)

HALF_TURN = real(math.pi)
_NO_FIELD = (ZERO, ZERO, ZERO, ZERO), (ZERO, ZERO, ZERO, ZERO)


@device
def applied(matrix: Field, field: Field) -> Field:
    (a, b), (on_s, on_p) = matrix, field
    return (
        blended(times(on_s, a[0], a[1]), ONE, times(on_p, a[2], a[3]), ONE),
        blended(times(on_s, b[0], b[1]), ONE, times(on_p, b[2], b[3]), ONE),
    )


@device
def added(total: Field, field: Field, x: Any, y: Any) -> Field:
    """The field times x + jy."""
    return blended(total[0], ONE, times(field[0], x, y), ONE), blended(
        total[1], ONE, times(field[1], x, y), ONE
    )


@device
def wall_matrix(factors: Vector, phase: Any, sign: Any, on_s: Any, mixed: Any) -> Field:
    """`sign` is -1 for a reflection. TE shares out between s and p by `on_s` and `mixed`."""
    (te, x, y), on_p = factors, ONE - on_s
    cross_x, cross_y = (te - sign * x) * mixed, -sign * y * mixed
    matrix = (
        (sign * on_s * te + on_p * x, on_p * y, sign * cross_x, sign * cross_y),
        (cross_x, cross_y, on_p * te + sign * on_s * x, sign * on_s * y),
    )
    return added(_NO_FIELD, matrix, math.cos(phase), math.sin(phase))


@device
def side_matrices(
    world: World, diffraction: Diffraction, edge: Record, side: int, incidence: Vector
) -> tuple[Field, Field, Any]:
    """One face's reflection and transmission, and the grazing angle at which they are taken."""
    source_rad, sink_rad, cos_cone = incidence
    grazing = edge.air_rad - max(source_rad, sink_rad) if side else min(source_rad, sink_rad)
    face, row = world.faces[pointer(edge.face)[side]], local(WALL_COLUMNS, np.float32)
    sine, cosine = math.sin(grazing), math.cos(grazing)
    least = real(CONDUCTOR_GRAZING_SINE if world.surfaces[face.surface].is_conductor else 1e-9)
    cos_incidence = max(math.sqrt(ONE - cos_cone * cos_cone) * abs(sine), least)
    wall_row(diffraction.coefficients, face, pointer(edge.inward)[side] * cos_incidence, row)
    te_s = -cos_cone * sine
    total = te_s * te_s + cosine * cosine + real(1e-20)
    on_s, mixed = te_s * te_s / total, te_s * cosine / total
    sense = (sink_rad - source_rad) / max(abs(HALF_TURN - grazing - grazing), real(1e-9))
    reflected, transmitted = read(advance(row, WALL_REFLECTED)), read(advance(row, WALL_TRANSMITTED))
    return (
        wall_matrix(reflected, row[EDGE_PHASES], -ONE, on_s, mixed * min(max(sense, -ONE), ONE)),
        wall_matrix(transmitted, row[EDGE_PHASES + 1], ONE, on_s, -mixed if side else mixed),
        grazing,
    )


@device
def term_factor(diffraction: Diffraction, air_rad: Any, offset: Any, scale: Any) -> tuple[Any, Any]:
    """The complex weight of a term that is `offset` radians from its boundary."""
    half = HALF * math.copysign(max(abs(offset), real(1e-12)), offset)
    half_sine, turn = abs(math.sin(half)), half * HALF_TURN / air_rad
    a = scale * half_sine
    position = a / (ONE + a) * real(KNIFE_EDGE_STEPS)
    step = min(int64(position), KNIFE_EDGE_STEPS - 1)
    below, share = advance(diffraction.knife_edge, 2 * step), position - real(step)
    weight = -half_sine * math.cos(turn) * HALF_TURN / (air_rad * math.sin(turn) * (ONE + a))
    return weight * (below[0] + share * (below[2] - below[0])), weight * (
        below[1] + share * (below[3] - below[1])
    )


@inline
def diffracted(
    world: World,
    walls: Walls,
    diffraction: Diffraction,
    edge: Record,
    incidence: Vector,
    reduced_m: Any,
    field: Field,
) -> Field:
    """`incidence` has the angles of the source and the sink, both in the air, and the cosine to the axis.
    `reduced_m` is the product over the sum of the lengths on either side."""
    (source_rad, sink_rad, cos_cone), air_rad = incidence, edge.air_rad
    if not (min(source_rad, sink_rad) < edge.turn_from_rad) & (max(source_rad, sink_rad) > edge.turn_to_rad):
        return _NO_FIELD
    sides = (
        side_matrices(world, diffraction, edge, int64(0), incidence),
        side_matrices(world, diffraction, edge, int64(1), incidence),
    )
    earlier, later = sides if source_rad < sink_rad else (sides[1], sides[0])
    faces = int64(pointer(edge.face)[0]), int64(pointer(edge.face)[1])
    if edge.is_sheet:
        through = added(added(_NO_FIELD, sides[0][1], HALF, ZERO), sides[1][1], HALF, ZERO)
    elif (world.faces[faces[0]].solid_side != 0) & (world.faces[faces[1]].solid_side != 0):
        cosines = abs(math.sin(sides[0][2])), abs(math.sin(sides[1][2]))
        through = sides[0][1] if gives_slab(world, walls, faces, cosines, ZERO) else sides[1][1]
    else:
        through = applied(later[1], earlier[1])
    scale = math.sqrt(real(2) * real(diffraction.wavenumber) * reduced_m * (ONE - cos_cone * cos_cone))
    passed, total, apart = applied(through, field), _NO_FIELD, abs(sink_rad - source_rad)
    for term in range(4):
        if term == 0:
            offset, own = HALF_TURN - apart, added(field, passed, -ONE, ZERO)
        elif term == 1:
            offset, own = HALF_TURN + apart, applied(later[0], applied(earlier[0], field))
        else:
            reflection, _, grazing = sides[term - 2]
            offset = HALF_TURN - (
                source_rad + sink_rad if term == 2 else air_rad - source_rad + (air_rad - sink_rad)
            )
            own = applied(reflection, field)
        offset -= (air_rad + air_rad) * real(int64(offset > air_rad) - int64(offset < -air_rad))
        if term >= 2 and not edge.is_sheet:  # so that the field still fades out along a dielectric face
            share = offset * offset / (offset * offset + real(16) * grazing * grazing + real(1e-30))
            both = added(applied(reflection, passed), applied(through, own), ONE, ZERO)
            own = added(own, both, -HALF * share, ZERO)
        x, y = term_factor(diffraction, air_rad, offset, scale)
        total = added(total, own, x, y)
    return total
