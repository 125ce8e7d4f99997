// Diffraction into and out of the corner that two sheets enclose.
#pragma once
#include "paths/edges.cuh"
#include "slab.cuh"

struct Incidence {
    double source_angle, sink_angle, cos_cone;
};

struct Term {
    Jones matrix;
    double weight, half_sine;  // the latter is sin(offset / 2)
};

struct Terms {
    Term each[4];
    Jones through;  // what the wedge lets through
};

INLINE Vector face_normal(const World& world, const Wedge& wedge, int face) {
    return read(world.facets[wedge.facet[face]].normal);
}

// What a face does to a ray, on the edge-fixed bases before and after.
OUTLINED Jones face_jones(const World& world, const Wedge& wedge, int face, Vector direction,
                          bool is_through) {
    const Facet& facet = world.facets[wedge.facet[face]];
    const Surface& surface = world.surfaces[facet.surface];
    const Vector axis = read(wedge.axis), normal = face_normal(world, wedge, face);
    const Vector across = across_both(axis, direction, normal);
    const double cosine = dot(normal, direction);
    const bool from_behind = surface.layers > 1 && cosine * facet.front > 0.0;
    const Coefficients slab = slab_coefficients(world.layers, surface, fabs(cosine), from_behind);
    const Polarized own = is_through ? slab.transmitted : slab.reflected;
    const Vector te_axis = across_both(direction, normal, across);
    Jones field = rebased(identity(), across, direction, te_axis);
    field = {field.a * own.te, field.b * own.te, field.c * own.tm, field.d * own.tm};
    const Vector leaving = is_through ? direction : bounced(direction, normal);
    return rebased(field, te_axis, leaving, across_both(axis, leaving, normal));
}

// As `wedge_terms`, with one end inside. Each term makes up for a ray that ends at the edge: through face 0
// or face n, and then the same with a reflection off the other face.
OUTLINED void hollow_terms(const World& world, const Wedge& wedge, Incidence incidence, Terms& terms) {
    const double outer = min(incidence.source_angle, incidence.sink_angle);
    const double inner = max(incidence.source_angle, incidence.sink_angle);
    const bool is_inward = incidence.source_angle < incidence.sink_angle;
    const double sine = sqrt(max(1.0 - incidence.cos_cone * incidence.cos_cone, 0.0));
    const Complex about = phasor(is_inward ? -sine : sine, outer);
    Vector outside = scaled(read(wedge.axis), incidence.cos_cone);
    outside = along(along(outside, read(wedge.tangent), about.real), read(wedge.normal), about.imag);
#pragma unroll 1
    for (int index = 0; index < 4; ++index) {
        const int face = index & 1;
        Term& term = terms.each[index];
        term.matrix = face_jones(world, wedge, face, outside, true);
        double offset = (inner - outer - PI) * (1 - 2 * face);
        if (index >= 2) {
            const Vector inside = is_inward ? outside : bounced(outside, face_normal(world, wedge, 1 - face));
            const Jones mirror = face_jones(world, wedge, 1 - face, inside, false);
            term.matrix = is_inward ? product(mirror, term.matrix) : product(term.matrix, mirror);
            offset = face ? inner + outer - 3.0 * PI : (2.0 * wedge.n - 1.0) * PI - inner - outer;
        }
        const Complex half = phasor(1.0, 0.5 * offset);
        term.weight = -copysign(max(half.real, 0.0), offset);
        term.half_sine = half.imag;
    }
}
