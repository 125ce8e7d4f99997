// The uniform theory of diffraction for lossy wedges, alone and in pairs. docs/method.md has the formulas.
//
// Fields are on the edge-fixed basis s = axis x direction, and relative to free space over the whole path.
#pragma once
#include "paths/corners.cuh"
#include "paths/hollows.cuh"
#include "solids.cuh"

// Clamped as a double, so that not even a NaN can index outside a table.
INLINE int table_step(double position, int steps) { return int(min(position, steps - 1.0)); }

INLINE Complex knife_edge(const Complex* transition, double a) {
    const double scale = 1.0 / (1.0 + a), position = a * scale * KNIFE_EDGE_STEPS;
    const int index = table_step(position, KNIFE_EDGE_STEPS);
    const double share = position - index;
    return blend(transition[index], (1.0 - share) * scale, transition[index + 1], share * scale);
}

INLINE Complex fresnel_correction(const Complex* transition, double radius, double cosine) {
    const double row_at = radius / (1.0 + radius) * DOUBLE_EDGE_STEPS, column_at = cosine * DOUBLE_EDGE_STEPS;
    const int row = table_step(row_at, DOUBLE_EDGE_STEPS), column = table_step(column_at, DOUBLE_EDGE_STEPS);
    const double down = row_at - row, right = column_at - column;
    const Complex* upper = transition + KNIFE_EDGE_STEPS + 1 + row * (DOUBLE_EDGE_STEPS + 1) + column;
    const Complex* lower = upper + DOUBLE_EDGE_STEPS + 1;
    return blend(blend(upper[0], 1.0 - right, upper[1], right), 1.0 - down,
                 blend(lower[0], 1.0 - right, lower[1], right), down);
}

// What two knife edges in a row pass: the sum of two generalised Fresnel integrals.
DEVICE Complex double_knife_edge(const Complex* transition, double a, double b, double correlation) {
    a = max(a, 1e-9);
    b = max(b, 1e-9);
    const double independence = sqrt(max(1.0 - correlation * correlation, 1e-14));
    const double x1 = b * independence, x2 = a * independence, y1 = a + correlation * b;
    const double radius = sqrt(x1 * x1 + y1 * y1);
    const Complex first =
        knife_edge(transition, x1) * fresnel_correction(transition, radius, min(x1 / radius, 1.0));
    const Complex second =
        knife_edge(transition, x2) * fresnel_correction(transition, radius, min(x2 / radius, 1.0));
    return knife_edge(transition, radius) * blend(first, y1 / radius, second, (b + correlation * a) / radius);
}

// What an edge between these corners passes of an endless one's term. Each corner cuts a generalised Fresnel
// integral off the boundary wave. The phase is that of the shortest path by the edge.
OUTLINED Complex finite_share(const Complex* transition, double a, Clearances ends) {
    const double beyond = min(min(ends.start, ends.end), 0.0);
    Complex share = {beyond == 0.0 ? 1.0 : 0.0, 0.0};
#pragma unroll 1
    for (int end = 0; end < 2; ++end) {
        const double clearance = end ? ends.end : ends.start, b = fabs(clearance);
        if (!(b + beyond < CORNER_REACH)) continue;
        const double radius = max(sqrt(a * a + b * b), 1e-30);
        const Complex cut = knife_edge(transition, radius) *
                            fresnel_correction(transition, radius, b / radius) * knife_edge(transition, b) *
                            phasor(1.0, beyond * beyond - b * b);
        const Complex endless = knife_edge(transition, a);
        const double weight = clearance < 0.0 ? 1.0 : -corner_fade(b + beyond);
        share =
            share + cut * Complex{endless.real, -endless.imag} * (weight * a / radius / power_of(endless));
    }
    return share;
}

// The angle from a term's boundary, positive on its lit side: the near and far shadow boundaries, then the
// reflection boundaries of faces 0 and n.
INLINE double boundary_offset(double n, double source_angle, double sink_angle, int term) {
    if (term < 2) {
        const double offset = PI + (2 * term - 1) * fabs(sink_angle - source_angle);
        return offset > n * PI ? offset - 2.0 * n * PI : offset;
    }
    const double total = source_angle + sink_angle, offset = PI - (term == 2 ? total : 2.0 * n * PI - total);
    return offset < -n * PI ? offset + 2.0 * n * PI : offset;
}

struct FaceMatrices {
    Jones reflection, transmission;
    double grazing;  // the angle at which they are taken
};

// A face's reflection and transmission, exact on their boundaries and alike from both ends.
INLINE FaceMatrices face_matrices(const World& world, const Wedge& wedge, int face, Incidence incidence) {
    const double source_angle = incidence.source_angle, sink_angle = incidence.sink_angle;
    const double cos_cone = incidence.cos_cone;
    const double grazing =
        face ? max(wedge.n * PI - max(source_angle, sink_angle), 0.0) : min(source_angle, sink_angle);
    const Facet& facet = world.facets[wedge.facet[face]];
    const Surface& surface = world.surfaces[facet.surface];
    const Complex turn = phasor(1.0, grazing);
    double cos_incidence = sqrt(max(1.0 - cos_cone * cos_cone, 0.0)) * fabs(turn.imag);
    if (surface.is_conductor) cos_incidence = max(cos_incidence, CONDUCTOR_GRAZING_SINE);
    bool from_behind = false;
    if (surface.layers > 1) {
        const Vector normal = read(facet.normal);
        const Complex lie = phasor(1.0, face * wedge.n * PI);
        const double outward =
            lie.real * dot(normal, read(wedge.normal)) - lie.imag * dot(normal, read(wedge.tangent));
        from_behind = outward * facet.front * (1 - 2 * face) < 0.0;
    }
    const Coefficients slab = slab_coefficients(world.layers, surface, cos_incidence, from_behind);
    const Polarized r = slab.reflected, t = slab.transmitted;
    // How the TE direction shares out between s and p
    const double te_s = -cos_cone * turn.imag, te_p = turn.real, total = te_s * te_s + te_p * te_p;
    const double on_s = total > 1e-20 ? te_s * te_s / total : 0.0,
                 mixed = total > 1e-20 ? te_s * te_p / total : 0.0;
    const double sense =
        min(max((sink_angle - source_angle) / max(fabs(PI - 2.0 * grazing), 1e-9), -1.0), 1.0);
    const Complex r_cross = (r.te + r.tm) * (mixed * sense),
                  t_cross = (t.te - t.tm) * (mixed * (1 - 2 * face));
    return {
        {blend(r.te, -on_s, r.tm, 1.0 - on_s), r_cross * -1.0, r_cross, blend(r.te, 1.0 - on_s, r.tm, -on_s)},
        {blend(t.te, on_s, t.tm, 1.0 - on_s), t_cross, t_cross, blend(t.te, 1.0 - on_s, t.tm, on_s)},
        grazing};
}

// The four terms. They leave out what the wedge lets through if it is to count as opaque.
OUTLINED void wedge_terms(const World& world, const Wedge& wedge, Incidence incidence, bool is_opaque,
                          Terms& terms) {
    FaceMatrices faces[2];
#pragma unroll 1
    for (int face = 0; face < 2; ++face) faces[face] = face_matrices(world, wedge, face, incidence);
    const Facet &facet0 = world.facets[wedge.facet[0]], &facet1 = world.facets[wedge.facet[1]];
    const bool is_sheet = wedge.n > 2.0 - 1e-9;
    const int met_first = incidence.source_angle < incidence.sink_angle ? 0 : 1;
    const FaceMatrices &earlier = faces[met_first], &later = faces[1 - met_first];
    if (is_sheet) {
        terms.through =
            add_scaled(add_scaled(Jones{}, faces[0].transmission, 0.5), faces[1].transmission, 0.5);
    } else if (facet0.solid_side != 0 && facet1.solid_side != 0) {  // one crossing, by the walk's rule
        const bool is_first = stands_for_crossing(world, wedge.facet[0], fabs(sin(faces[0].grazing)),
                                                  wedge.facet[1], fabs(sin(faces[1].grazing)), 0.0);
        terms.through = faces[is_first ? 0 : 1].transmission;
    } else {
        terms.through = product(later.transmission, earlier.transmission);
    }
#pragma unroll 1
    for (int index = 0; index < 4; ++index) {
        Term& term = terms.each[index];
        const double offset = boundary_offset(wedge.n, incidence.source_angle, incidence.sink_angle, index);
        if (index == 0) {
            term.matrix = is_opaque ? identity() : add_scaled(identity(), terms.through, -1.0);
        } else if (index == 1) {
            term.matrix = product(later.reflection, earlier.reflection);
        } else if (is_sheet || is_opaque) {
            term.matrix = faces[index - 2].reflection;
        } else {  // so that the field still fades out along a dielectric face
            const double grazing = faces[index - 2].grazing;
            const double share = offset * offset / (offset * offset + 16.0 * grazing * grazing + 1e-30);
            term.matrix = attenuated(faces[index - 2].reflection, terms.through, share);
        }
        const bool is_off_boundary = fabs(offset) > 1e-12;
        term.half_sine = is_off_boundary ? sin(0.5 * offset) : copysign(5e-13, offset);
        const double tangent = is_off_boundary ? tan(0.5 * offset / wedge.n) : term.half_sine / wedge.n;
        term.weight = -fabs(term.half_sine) / (wedge.n * tangent);
    }
}

INLINE double cone_sine_squared(Incidence incidence) {
    return max(1.0 - incidence.cos_cone * incidence.cos_cone, 0.0);
}

INLINE Jones summed_terms(const World& world, const Terms& terms, Incidence incidence, double before,
                          double after, Clearances ends) {
    const double reduced = before * after / max(before + after, 1e-30) * cone_sine_squared(incidence);
    const double scale = sqrt(2.0 * world.rules->wavenumber * reduced);
    Jones total = {};
#pragma unroll 1
    for (int index = 0; index < 4; ++index) {
        const Term& term = terms.each[index];
        const double a = scale * fabs(term.half_sine);
        const Complex passed = knife_edge(world.transition, a) * finite_share(world.transition, a, ends);
        total = add_scaled(total, term.matrix, passed * term.weight);
    }
    return total;
}

// By one edge with its corners, also into or out of a hollow wedge. `before` and `after` are the unfolded
// lengths on either side of it.
DEVICE Jones finite_diffraction(const World& world, const Wedge& wedge, Incidence incidence, double before,
                                double after, Clearances ends) {
    Terms terms;
    if (max(incidence.source_angle, incidence.sink_angle) > wedge.n * PI) {
        hollow_terms(world, wedge, incidence, terms);
    } else {
        wedge_terms(world, wedge, incidence, false, terms);
    }
    return summed_terms(world, terms, incidence, before, after, ends);
}

// +1 if a term's offset grows with the angle of the leg between the edges, else -1.
INLINE double opening_sense(Incidence incidence, int term, bool is_sink_side) {
    if (term >= 2) return 2.0 * term - 5.0;
    return (2.0 * term - 1.0) *
           ((incidence.source_angle < incidence.sink_angle) == is_sink_side ? 1.0 : -1.0);
}

// `between` takes the first edge's basis to the second's, through any walls on the way.
DEVICE Jones double_diffraction(const World& world, const Wedge& one, const Wedge& two, Incidence first,
                                Incidence second, double before, double middle, double after,
                                double cos_twist, const Jones& between, const PathClearances& ends) {
    const bool along_one = first.sink_angle == 0.0 || first.sink_angle == one.n * PI;
    const bool along_two = second.source_angle == 0.0 || second.source_angle == two.n * PI;
    // Along a solid's face, the wave and its reflection are one, and the solid is passed through once.
    const bool shares_face = (along_one && one.n < 2.0 - 1e-9) || (along_two && two.n < 2.0 - 1e-9);
    Terms terms1, terms2;
    wedge_terms(world, one, first, shares_face, terms1);
    wedge_terms(world, two, second, shares_face, terms2);
    const double factor = 2.0 * world.rules->wavenumber / (before + middle + after);
    const double scale1 = sqrt(factor * before * (middle + after) * cone_sine_squared(first));
    const double scale2 = sqrt(factor * after * (middle + before) * cone_sine_squared(second));
    const double coupling = -cos_twist * sqrt(before * after / ((before + middle) * (after + middle)));
    Jones total = {};
    Complex shares1[4];
#pragma unroll 1
    for (int i = 0; i < 4; ++i)
        shares1[i] = finite_share(world.transition, scale1 * fabs(terms1.each[i].half_sine), ends.first);
#pragma unroll 1
    for (int j = 0; j < 4; ++j) {
        const Term& term2 = terms2.each[j];
        const double b = scale2 * fabs(term2.half_sine);
        const Complex share2 = finite_share(world.transition, b, ends.last);
        const double sense2 = copysign(1.0, term2.half_sine) * opening_sense(second, j, false);
        Jones arriving = {};
#pragma unroll 1
        for (int i = 0; i < 4; ++i) {
            const Term& term1 = terms1.each[i];
            const double sense1 = copysign(1.0, term1.half_sine) * opening_sense(first, i, true);
            const double a = scale1 * fabs(term1.half_sine), weight = a * a / max(a * a + b * b, 1e-300);
            // The edges of one face end together. On one's boundary, the other's share must hold.
            const Complex share =
                shares_face ? blend(shares1[i], weight, share2, 1.0 - weight) : shares1[i] * share2;
            const Complex passed = double_knife_edge(world.transition, a, b, coupling * sense1 * sense2);
            arriving = add_scaled(arriving, term1.matrix, passed * share * term1.weight);
        }
        const Jones leaving = product(term2.matrix, product(between, arriving));
        total = add_scaled(total, leaving, term2.weight * (shares_face ? 0.5 : 1.0));
    }
    if (!shares_face) return total;
    return add_scaled(add_scaled(total, product(total, terms1.through), -0.5), product(terms2.through, total),
                      -0.5);
}
