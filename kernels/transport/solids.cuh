// What a transport ray pays to cross a solid: the rule of `solids.cuh`, in float32.
#pragma once
#include "transport/walls.cuh"

// Whether a chord that runs this deep is just the way through the slab.
INLINE bool fits_slab(const Walls& walls, int surface, float depth) {
    return fabs(depth - walls.bodies[surface].thickness) < 1e-3f * depth + 1e-5f + walls.touch_m;
}

// Whether the first of a crossing's faces does.
INLINE bool gives_slab(const World& world, const Walls& walls, int index, float cosine, int rival,
                       float rival_cosine, float chord) {
    const int own = world.faces[index].surface, other = world.faces[rival].surface;
    const bool fits = fits_slab(walls, own, chord * cosine);
    if (fits != fits_slab(walls, other, chord * rival_cosine)) return fits;
    const int media = world.surfaces[own].media, other_media = world.surfaces[other].media;
    const int shared = media & other_media;
    if (media != other_media && (shared == media || shared == other_media)) return shared == other_media;
    const float thicker = walls.bodies[own].thickness - walls.bodies[other].thickness;
    if (fabs(thicker) > 1e-5f) return thicker < 0.0f;
    return fabs(cosine - rival_cosine) > 1e-6f ? cosine > rival_cosine : index < rival;
}

// The nearest face of another plane, from either side, or -1.
INLINE Hit face_behind(const World& world, Single point, Single inward, int plane, float reach) {
    const Slabs slabs = ray_slabs(point, inward, 0.0f);
    Stack stack;
    State state = first_state();
    Hit hit = {-1, reach};
    for (int index; (index = next_item(world.nodes, slabs, hit.distance, stack, state)) >= 0;) {
        const Face& face = world.faces[index];
        const Single normal = read(face.normal);
        const float distance = (face.offset - dot(normal, point)) / dot(normal, inward);
        if (distance > 0.0f && distance < hit.distance && face.plane != plane &&
            inside_edges(face.edges, along(point, inward, distance))) {
            hit = {index, distance};
        }
    }
    return hit;
}

// What the crossing leaves of the field, over what this face's slab does.
INLINE float chord_factor(const World& world, const Walls& walls, int index, float cosine, int other,
                          float chord) {
    const Face& face = world.faces[index];
    const Body& body = walls.bodies[face.surface];
    if (fits_slab(walls, face.surface, chord * cosine) || body.thickness > float(FAR_M)) return 1.0f;
    const float share = chord * cosine / body.thickness;
    if (share > 1.0f) {
        const float core = walls.bodies[world.faces[other].surface].core_nepers_per_m;
        return expf((body.thickness / cosine - chord) * core);
    }
    float row[WALL_COLUMNS];
    wall_row(walls.coefficients, face, cosine, row);
    const float bare = body.nepers * chord / body.thickness;
    const float spared = row[WALL_NEPERS] * (1.0f - share * share) - bare * (1.0f - share);
    return expf(min(spared, world.rules->max_diffractions ? 0.0f : 35.0f));  // tables end there
}

struct Crossing {
    int face;
    float factor;
};

// The face whose slab a ray pays on entering here, and its chord's factor.
DEVICE Crossing crossing_face(const World& world, const Walls& walls, int index, Single point,
                              Single inward) {
    const Face& face = world.faces[index];
    if (face.solid_side == 0) return {index, 1.0f};
    const float cosine = fabs(dot(read(face.normal), inward));
    const float thickness = walls.bodies[face.surface].thickness;
    Hit hit;
#pragma unroll 1
    for (float reach = min(1.01f * thickness / cosine, float(FAR_M));; reach = float(FAR_M)) {  // seldom twice
        hit = face_behind(world, point, inward, face.plane, reach);
        if (hit.face >= 0) break;
        if (!(reach < float(FAR_M))) return {index, 1.0f};
    }
    const Face& far = world.faces[hit.face];
    const float outward = float(far.solid_side) * dot(read(far.normal), inward), chord = hit.distance;
    const float far_thickness = walls.bodies[far.surface].thickness;
    const float shortest = min(thickness / cosine, far_thickness / outward);
    const float longest = max((1.25f * thickness + 1e-3f) / cosine, (1.25f * far_thickness + 1e-3f) / outward);
    const bool is_alike = (world.surfaces[face.surface].media & world.surfaces[far.surface].media) != 0;
    if (!(outward > 0.0f && chord <= longest && (is_alike || chord > shortest))) return {index, 1.0f};
    const bool gives = gives_slab(world, walls, index, cosine, hit.face, outward, chord);
    const int giver = gives ? index : hit.face;
    return {giver, chord_factor(world, walls, giver, gives ? cosine : outward, gives ? hit.face : index, chord)};
}
