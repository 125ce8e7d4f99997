// What a ray pays to cross a solid: the slab of one of its two faces, and the loss of its real chord.
#pragma once
#include "slab.cuh"
#include "traverse.cuh"

INLINE bool is_within_solid(const World& world, const Facet& facet, Vector step) {
    return fabs(dot(read(facet.normal), step)) <= 1.25 * world.surfaces[facet.surface].thickness + 1e-3;
}

// Whether the chord is just the way through this slab.
INLINE bool is_plain(const Surface& surface, double cosine, double chord) {
    return fabs(chord * cosine - surface.thickness) < 1e-3 * chord * cosine + 1e-5;
}

// Which of a crossing's faces gives the slab, alike both ways: the one whose slab fits the chord, else the
// one that has all of the other's media and more, else the thinner, else the one met more squarely.
INLINE bool stands_for_crossing(const World& world, int index, double cosine, int rival, double rival_cosine,
                                double chord) {
    const Surface& own = world.surfaces[world.facets[index].surface];
    const Surface& other = world.surfaces[world.facets[rival].surface];
    const bool fits = is_plain(own, cosine, chord);
    const int shared = own.media & other.media;
    if (fits != is_plain(other, rival_cosine, chord)) return fits;
    if (own.media != other.media && (shared == own.media || shared == other.media))
        return shared == other.media;
    if (fabs(own.thickness - other.thickness) > 1e-5) return own.thickness < other.thickness;
    return fabs(cosine - rival_cosine) > 1e-9 ? cosine > rival_cosine : index < rival;
}

// The face by which a ray leaves the solid that it enters at this point of a facet, and the chord. The face
// is -1 if something else comes first.
DEVICE ExactHit far_face(const World& world, int index, Vector point, Vector inward) {
    const Facet& facet = world.facets[index];
    const double way = world.surfaces[facet.surface].thickness / fabs(dot(read(facet.normal), inward));
    ExactHit hit = nearest_facet(world, point, inward, facet.plane, min(1.01 * way, FAR_M), true);
    if (hit.facet < 0) hit = nearest_facet(world, point, inward, facet.plane, FAR_M, true);  // seldom
    if (hit.facet < 0) return hit;
    const Facet& far = world.facets[hit.facet];
    const Vector step = scaled(inward, hit.distance);
    const Surface &surface = world.surfaces[facet.surface], &far_surface = world.surfaces[far.surface];
    const double outward = far.solid_side * dot(read(far.normal), inward);
    const bool is_exit =
        outward > 0.0 && (is_within_solid(world, facet, step) || is_within_solid(world, far, step));
    // Else it is the face of another solid, which overlaps this one.
    const bool is_own =
        (surface.media & far_surface.media) != 0 || hit.distance > min(way, far_surface.thickness / outward);
    if (!(is_exit && is_own)) hit.facet = -1;
    return hit;
}

INLINE double slab_nepers(const World& world, const Surface& surface, double cosine) {
    double nepers = 0.0;
#pragma unroll 1
    for (int at = surface.first_layer; at < surface.first_layer + surface.layers; ++at)
        nepers -= world.layers[at].phase_thickness * normal_admittances(world.layers[at], cosine).te.imag;
    return nepers;
}

// Of its thickest layer.
INLINE double core_nepers_per_m(const World& world, const Surface& surface) {
    int core = surface.first_layer;
#pragma unroll 1
    for (int at = core + 1; at < surface.first_layer + surface.layers; ++at) {
        if (world.layers[at].phase_thickness > world.layers[core].phase_thickness) core = at;
    }
    return -world.rules->wavenumber * normal_admittances(world.layers[core], 1.0).te.imag;
}

struct Nepers {
    double slab, crossing;
};

// What the slab of the facet that stands for a crossing absorbs, and what the crossing does. The CPU twin has
// the reasons.
DEVICE Nepers chord_nepers(const World& world, int index, double cosine, int other, double chord) {
    const Surface& surface = world.surfaces[world.facets[index].surface];
    if (other < 0 || is_plain(surface, cosine, chord) || isinf(surface.thickness)) return {0.0, 0.0};
    const double slab = slab_nepers(world, surface, cosine), way = surface.thickness / cosine;
    if (chord > way)
        return {slab,
                slab + (chord - way) * core_nepers_per_m(world, world.surfaces[world.facets[other].surface])};
    const double share = chord / way, bare = slab_nepers(world, surface, 1.0) * chord / surface.thickness;
    const double nepers = bare * (1.0 - share) + slab * share * share;
    return {slab, world.rules->max_diffractions ? max(nepers, slab) : nepers};
}
