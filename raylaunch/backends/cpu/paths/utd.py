"""The uniform theory of diffraction for lossy wedges, alone and in pairs. docs/method.md has the formulas.

Fields are on the edge-fixed basis s = axis x direction, and relative to free space over the whole path.
"""

import math

import numpy as np

from raylaunch.backends.cpu.compiler import boolean, device, inline, int64
from raylaunch.backends.cpu.jones import Jones, add_scaled, attenuated, blend, product
from raylaunch.backends.cpu.machine import Pointer, Record, advance, local, pointer
from raylaunch.backends.cpu.paths.corners import Clearances, corner_fade
from raylaunch.backends.cpu.paths.hollows import hollow_terms
from raylaunch.backends.cpu.slab import slab_coefficients
from raylaunch.backends.cpu.solids import stands_for_crossing
from raylaunch.backends.cpu.vectors import dot, read
from raylaunch.backends.layout import (
    CONDUCTOR_GRAZING_SINE,
    CORNER_REACH,
    DOUBLE_EDGE_STEPS,
    KNIFE_EDGE_STEPS,
)
from raylaunch.backends.records import World

_ZERO = (0j, 0j, 0j, 0j)
_IDENTITY = (1 + 0j, 0j, 0j, 1 + 0j)

Incidence = tuple[float, float, float]  # the angles of the source and the sink, and the cosine to the axis


@inline
def knife_edge(transition: Pointer, a: float) -> complex:
    scale = 1.0 / (1.0 + a)
    position = a * scale * KNIFE_EDGE_STEPS
    index = min(int(position), KNIFE_EDGE_STEPS - 1)
    share = position - index
    return blend(transition[index], (1.0 - share) * scale, transition[index + 1], share * scale)


@inline
def fresnel_correction(transition: Pointer, radius: float, cosine: float) -> complex:
    row_at, column_at = radius / (1.0 + radius) * DOUBLE_EDGE_STEPS, cosine * DOUBLE_EDGE_STEPS
    row, column = min(int(row_at), DOUBLE_EDGE_STEPS - 1), min(int(column_at), DOUBLE_EDGE_STEPS - 1)
    down, right = row_at - row, column_at - column
    upper = advance(transition, KNIFE_EDGE_STEPS + 1 + row * (DOUBLE_EDGE_STEPS + 1) + column)
    lower = advance(upper, DOUBLE_EDGE_STEPS + 1)
    return blend(
        blend(upper[0], 1.0 - right, upper[1], right),
        1.0 - down,
        blend(lower[0], 1.0 - right, lower[1], right),
        down,
    )


@device
def double_knife_edge(transition: Pointer, a: float, b: float, correlation: float) -> complex:
    """What two knife edges in a row pass: the sum of two generalised Fresnel integrals."""
    a, b = max(a, 1e-9), max(b, 1e-9)
    independence = math.sqrt(max(1.0 - correlation * correlation, 1e-14))
    radius = math.sqrt((b * independence) ** 2 + (a + correlation * b) ** 2)
    x1, x2 = b * independence, a * independence
    first = knife_edge(transition, x1) * fresnel_correction(transition, radius, min(x1 / radius, 1.0))
    second = knife_edge(transition, x2) * fresnel_correction(transition, radius, min(x2 / radius, 1.0))
    both = blend(first, (a + correlation * b) / radius, second, (b + correlation * a) / radius)
    return knife_edge(transition, radius) * both


@device
def finite_share(transition: Pointer, a: float, ends: Clearances) -> complex:
    """What an edge between these corners passes of an endless one's term. Each corner cuts a generalised
    Fresnel integral off the boundary wave. The phase is that of the shortest path by the edge."""
    beyond = min(min(ends[0], ends[1]), 0.0)
    share = 1 + 0j if beyond == 0.0 else 0j
    for end in range(2):
        b = abs(ends[end])
        if b + beyond < CORNER_REACH:
            radius, phase = max(math.hypot(a, b), 1e-30), beyond * beyond - b * b
            cut = knife_edge(transition, radius) * fresnel_correction(transition, radius, b / radius)
            cut *= knife_edge(transition, b) * complex(math.cos(phase), math.sin(phase))
            endless = knife_edge(transition, a)
            weight = 1.0 if ends[end] < 0.0 else -corner_fade(b + beyond)
            share += cut * endless.conjugate() * (weight * a / radius / (endless.real**2 + endless.imag**2))
    return share


@inline
def boundary_offset(n: float, source_angle: float, sink_angle: float, term: int) -> float:
    """The angle from a term's boundary, positive on its lit side: the near and far shadow boundaries,
    then the reflection boundaries of faces 0 and n."""
    if term < 2:
        offset = math.pi + (2 * term - 1) * abs(sink_angle - source_angle)
        return offset - 2.0 * n * math.pi if offset > n * math.pi else offset
    total = source_angle + sink_angle
    offset = math.pi - (total if term == 2 else 2.0 * n * math.pi - total)
    return offset + 2.0 * n * math.pi if offset < -n * math.pi else offset


@device
def face_matrices(world: World, wedge: Record, face: int, incidence: Incidence) -> tuple[Jones, Jones, float]:
    """A face's reflection and transmission, exact on their boundaries and alike from both ends, and the
    grazing angle at which they are taken."""
    source_angle, sink_angle, cos_cone = incidence
    grazing = (
        max(wedge.n * math.pi - max(source_angle, sink_angle), 0.0) if face else min(source_angle, sink_angle)
    )
    facet = world.facets[pointer(wedge.facet)[face]]
    surface = world.surfaces[facet.surface]
    sine, cosine = math.sin(grazing), math.cos(grazing)
    cos_incidence = math.sqrt(max(1.0 - cos_cone * cos_cone, 0.0)) * abs(sine)
    if surface.is_conductor:
        cos_incidence = max(cos_incidence, CONDUCTOR_GRAZING_SINE)
    from_behind = False
    if surface.layers > 1:
        normal, angle = read(pointer(facet.normal)), face * wedge.n * math.pi
        outward = math.cos(angle) * dot(normal, read(pointer(wedge.normal)))
        outward -= math.sin(angle) * dot(normal, read(pointer(wedge.tangent)))
        from_behind = outward * facet.front * (1 - 2 * face) < 0.0
    r_te, r_tm, t_te, t_tm = slab_coefficients(world, surface, cos_incidence, from_behind)
    # How the TE direction shares out between s and p
    te_s, te_p = -cos_cone * sine, cosine
    total = te_s * te_s + te_p * te_p
    on_s, mixed = (te_s * te_s / total, te_s * te_p / total) if total > 1e-20 else (0.0, 0.0)
    sense = min(max((sink_angle - source_angle) / max(abs(math.pi - 2.0 * grazing), 1e-9), -1.0), 1.0)
    r_cross, t_mixed = blend(r_te, mixed * sense, r_tm, mixed * sense), mixed * (1 - 2 * face)
    t_cross = blend(t_te, t_mixed, t_tm, -t_mixed)
    reflection = (
        blend(r_te, -on_s, r_tm, 1.0 - on_s),
        -r_cross,
        r_cross,
        blend(r_te, 1.0 - on_s, r_tm, -on_s),
    )
    transmission = (
        blend(t_te, on_s, t_tm, 1.0 - on_s),
        t_cross,
        t_cross,
        blend(t_te, 1.0 - on_s, t_tm, on_s),
    )
    return reflection, transmission, grazing


@device
def wedge_terms(
    world: World, wedge: Record, incidence: Incidence, is_opaque: bool, matrices: Pointer, terms: Pointer
) -> Jones:
    """Write each of the four terms' matrix, and its weight and sin(offset / 2). Returns what the wedge
    lets through, which the terms leave out if it is to count as opaque."""
    source_angle, sink_angle, _ = incidence
    reflect0, pass0, grazing0 = face_matrices(world, wedge, int64(0), incidence)
    reflect1, pass1, grazing1 = face_matrices(world, wedge, int64(1), incidence)
    facet0, facet1 = world.facets[pointer(wedge.facet)[0]], world.facets[pointer(wedge.facet)[1]]
    is_forward, is_sheet = source_angle < sink_angle, wedge.n > 2.0 - 1e-9
    if is_sheet:
        through = add_scaled(add_scaled(_ZERO, pass0, 0.5 + 0j), pass1, 0.5 + 0j)
    elif facet0.solid_side != 0 and facet1.solid_side != 0:  # one crossing, by the walk's rule
        one, two = int64(pointer(wedge.facet)[0]), int64(pointer(wedge.facet)[1])
        is_first = stands_for_crossing(world, one, abs(math.sin(grazing0)), two, abs(math.sin(grazing1)), 0.0)
        through = pass0 if is_first else pass1
    else:
        through = product(pass1, pass0) if is_forward else product(pass0, pass1)
    for term in range(4):
        offset = boundary_offset(wedge.n, source_angle, sink_angle, term)
        if term == 0:
            matrix = _IDENTITY if is_opaque else add_scaled(_IDENTITY, through, -1 + 0j)
        elif term == 1:
            matrix = product(reflect1, reflect0) if is_forward else product(reflect0, reflect1)
        else:
            matrix, grazing = (reflect0, grazing0) if term == 2 else (reflect1, grazing1)
            if not (is_sheet or is_opaque):  # so that the field still fades out along a dielectric face
                share = offset * offset / (offset * offset + 16.0 * grazing * grazing + 1e-30)
                matrix = attenuated(matrix, through, share)
        for entry in range(4):
            matrices[4 * term + entry] = matrix[entry]
        half_sine = math.sin(0.5 * offset) if abs(offset) > 1e-12 else math.copysign(5e-13, offset)
        tangent = math.tan(0.5 * offset / wedge.n) if abs(offset) > 1e-12 else half_sine / wedge.n
        terms[2 * term], terms[2 * term + 1] = -abs(half_sine) / (wedge.n * tangent), half_sine
    return through


@inline
def term_matrix(matrices: Pointer, term: int) -> Jones:
    return matrices[4 * term], matrices[4 * term + 1], matrices[4 * term + 2], matrices[4 * term + 3]


@inline
def summed_terms(
    world: World,
    matrices: Pointer,
    terms: Pointer,
    cos_cone: float,
    lengths: tuple[float, float],
    ends: Clearances,
) -> Jones:
    before, after = lengths
    reduced = before * after / max(before + after, 1e-30) * max(1.0 - cos_cone**2, 0.0)
    scale, total = math.sqrt(2.0 * world.rules[0].wavenumber * reduced), _ZERO
    for term in range(4):
        a = scale * abs(terms[2 * term + 1])
        passed = knife_edge(world.transition, a) * terms[2 * term] * finite_share(world.transition, a, ends)
        total = add_scaled(total, term_matrix(matrices, term), passed)
    return total


@device
def finite_diffraction(
    world: World, wedge: Record, incidence: Incidence, lengths: tuple[float, float], ends: Clearances
) -> Jones:
    """By one edge with its corners, also into or out of a hollow wedge. `lengths` are the unfolded ones on
    either side of it."""
    matrices, terms = local(16, np.complex128), local(8, np.float64)
    if max(incidence[0], incidence[1]) > wedge.n * math.pi:
        hollow_terms(world, wedge, incidence, matrices, terms)
    else:
        wedge_terms(world, wedge, incidence, boolean(False), matrices, terms)
    return summed_terms(world, matrices, terms, incidence[2], lengths, ends)


@inline
def opening_sense(incidence: Incidence, term: int, is_sink_side: bool) -> float:
    """+1 if a term's offset grows with the angle of the leg between the edges, else -1."""
    if term >= 2:
        return 2.0 * term - 5.0
    return (2.0 * term - 1.0) * (1.0 if (incidence[0] < incidence[1]) == is_sink_side else -1.0)


@device
def double_diffraction(
    world: World,
    one: Record,
    two: Record,
    incidences: tuple[Incidence, Incidence],
    lengths: tuple[float, float, float],
    cos_twist: float,
    between: Jones,
    ends: tuple[Clearances, Clearances],
) -> Jones:
    """`between` takes the first edge's basis to the second's, through any walls on the way."""
    matrices1, terms1 = local(16, np.complex128), local(8, np.float64)
    matrices2, terms2 = local(16, np.complex128), local(8, np.float64)
    (first, second), (before, middle, after) = incidences, lengths
    along_one = first[1] == 0.0 or first[1] == one.n * math.pi
    along_two = second[0] == 0.0 or second[0] == two.n * math.pi
    # Along a solid's face, the wave and its reflection are one, and the solid is passed through once.
    shares_face = (along_one and one.n < 2.0 - 1e-9) or (along_two and two.n < 2.0 - 1e-9)
    through1 = wedge_terms(world, one, first, shares_face, matrices1, terms1)
    through2 = wedge_terms(world, two, second, shares_face, matrices2, terms2)
    factor = 2.0 * world.rules[0].wavenumber / (before + middle + after)
    scale1 = math.sqrt(factor * before * (middle + after) * max(1.0 - first[2] ** 2, 0.0))
    scale2 = math.sqrt(factor * after * (middle + before) * max(1.0 - second[2] ** 2, 0.0))
    coupling = -cos_twist * math.sqrt(before * after / ((before + middle) * (after + middle)))
    total, shares1 = _ZERO, local(4, np.complex128)
    for i in range(4):
        shares1[i] = finite_share(world.transition, scale1 * abs(terms1[2 * i + 1]), ends[0])
    for j in range(4):
        arriving, b = _ZERO, scale2 * abs(terms2[2 * j + 1])
        share2 = finite_share(world.transition, b, ends[1])
        sense2 = math.copysign(1.0, terms2[2 * j + 1]) * opening_sense(second, j, boolean(False))
        for i in range(4):
            sense1 = math.copysign(1.0, terms1[2 * i + 1]) * opening_sense(first, i, boolean(True))
            a = scale1 * abs(terms1[2 * i + 1])
            passed = double_knife_edge(world.transition, a, b, coupling * sense1 * sense2)
            if shares_face:  # they end together. On one's boundary, the other's share must hold.
                weight = a * a / max(a * a + b * b, 1e-300)
                passed *= blend(shares1[i], weight, share2, 1.0 - weight)
            else:
                passed *= shares1[i] * share2
            arriving = add_scaled(arriving, term_matrix(matrices1, i), passed * terms1[2 * i])
        leaving = product(term_matrix(matrices2, j), product(between, arriving))
        total = add_scaled(total, leaving, complex(terms2[2 * j] * (0.5 if shares_face else 1.0), 0.0))
    if shares_face:
        total = add_scaled(
            add_scaled(total, product(total, through1), -0.5 + 0j), product(through2, total), -0.5 + 0j
        )
    return total
