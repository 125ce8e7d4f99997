// Takes a path's field through its reflections and transmissions.
#pragma once
#include "curved/shadows.cuh"
#include "solids.cuh"

struct Ray {
    Jones field;
    Vector across, direction;  // the first is its s vector
};

// A slab's transmission, with a crossing's loss in place of its own. An opaque slab has only its faces.
INLINE Complex through_chord(Complex passed, Complex reflected, Nepers nepers) {
    if (passed.real == 0.0 && passed.imag == 0.0 && nepers.crossing < nepers.slab)
        return {(1.0 - power_of(reflected)) * exp(-nepers.crossing), 0.0};
    return passed * exp(nepers.slab - nepers.crossing);
}

// Whether a face this far along the path closes the round body, as an arched wall's other face does not.
INLINE bool is_far_side(double distance, double chord, double radius) {
    return radius > 0.0 && distance * chord > 0.0 &&
           fabs(distance - chord) < 0.3 * fabs(chord) + 0.25 * radius;
}

// Where a run of codes has got to. It lives in memory, so that flat sheets pay no registers for it.
struct Progress {
    Vector point;
    double travelled, length;
    Bypass bypass;  // what creeps round a round body...
    Vector bypass_across;
    double met_at;  // ...and where the path met that body
};

// Takes a ray, already on the facet's axes, through a solid's face or a curved one.
OUTLINED void pass_body(const World& world, int index, const Coefficients& slab, Progress& at, Ray& ray) {
    const Facet& facet = world.facets[index];
    Polarized kept = slab.transmitted;
    double depth = at.travelled;  // at the crossing's other face, if it has one
    if (facet.solid_side != 0) {
        const double cosine = dot(read(facet.normal), ray.direction),
                     inward = -copysign(1.0, facet.solid_side * cosine);
        const ExactHit far = far_face(world, index, at.point, scaled(ray.direction, inward));
        const Nepers nepers = chord_nepers(world, index, fabs(cosine), far.facet, far.distance);
        kept = {through_chord(slab.transmitted.te, slab.reflected.te, nepers),
                through_chord(slab.transmitted.tm, slab.reflected.tm, nepers)};
        depth += inward * far.distance;
    }
    const bool may_creep = facet.curve >= 0 && world.rules->max_diffractions > 0;
    if (may_creep && !is_far_side(depth - at.met_at, at.bypass.chord, at.bypass.radius)) {
        at.bypass = round_about(world, facet, ray.field, ray.across, ray.direction, at.point, at.travelled,
                                at.length - at.travelled);
        at.bypass_across = ray.across;
        at.met_at = at.travelled;
    }
    ray.field = {ray.field.a * kept.te, ray.field.b * kept.te, ray.field.c * kept.tm, ray.field.d * kept.tm};
    if (may_creep && is_far_side(depth - at.met_at, at.bypass.chord, at.bypass.radius)) {
        ray.field =
            add_scaled(ray.field, rebased(at.bypass.field, at.bypass_across, ray.direction, ray.across), 1.0);
        at.bypass.radius = 0.0;
    }
}

// The run of codes starts at a point, and is this long. Flat sheets need neither. Unlike the CPU, it
// remembers no coefficients: a warp would wait for any one of its threads that had to compute them.
DEVICE Ray pass_walls(const World& world, Ray ray, Vector point, double length, const int* codes, int start,
                      int stop) {
    Progress progress = {point, 0.0, length, {}, ray.across, 0.0};
#pragma unroll 1
    for (int at = start; at < stop; ++at) {
        const int index = codes[at] >> KIND_BITS;
        const bool is_through = (codes[at] & KIND_MASK) == TRANSMISSION;
        const Facet& facet = world.facets[index];
        const Surface& surface = world.surfaces[facet.surface];
        Vector normal = read(facet.normal);
        double cosine = dot(normal, ray.direction);
        if (world.rules->has_bodies && fabs(cosine) > 1e-12) {
            const double distance = (facet.offset - dot(normal, progress.point)) / cosine;
            progress.point = along(progress.point, ray.direction, distance);
            progress.travelled += distance;
            if (!is_through) normal = smooth_normal(world, facet, progress.point);
            cosine = dot(normal, ray.direction);
        }
        const bool from_behind = surface.layers > 1 && cosine * facet.front > 0.0;
        const Coefficients slab = slab_coefficients(world.layers, surface, fabs(cosine), from_behind);
        const Vector across = across_both(ray.direction, normal, ray.across);
        ray = {rebased(ray.field, ray.across, ray.direction, across), across, ray.direction};
        if (is_through && (facet.solid_side != 0 || facet.curve >= 0)) {
            pass_body(world, index, slab, progress, ray);
            continue;
        }
        const Complex te = is_through ? slab.transmitted.te : slab.reflected.te;
        const Complex tm = is_through ? slab.transmitted.tm : slab.reflected.tm;
        ray.field = {ray.field.a * te, ray.field.b * te, ray.field.c * tm, ray.field.d * tm};
        if (is_through) continue;
        ray.direction = bounced(ray.direction, normal);
        progress.bypass.radius = 0.0;
    }
    return ray;
}
