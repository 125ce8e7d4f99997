// Which wall a transport ray meets next, and what that wall does to it.
#pragma once
#include "curved/surfaces.cuh"
#include "solids.cuh"
#include "transport/volumes.cuh"

// Interpolates the WALL columns.
INLINE void wall_row(const Walls& walls, const Face& face, float cosine, float (&row)[WALL_COLUMNS]) {
    const float position = min(fabs(cosine), 0.999999f) * float(ANGLE_STEPS);
    const int step = int(position), table = 2 * face.surface + (cosine * float(face.front) > 0.0f);
    const float* below = walls.coefficients + (int64(table) * (ANGLE_STEPS + 1) + step) * WALL_COLUMNS;
#pragma unroll
    for (int column = 0; column < WALL_COLUMNS; ++column) {
        row[column] =
            below[column] + (position - float(step)) * (below[column + WALL_COLUMNS] - below[column]);
    }
}

// As `nearest_face`, from the face `left`, or -1. Within a solid that the ray has been charged for, it passes
// the faces of like solids that overlap that one, as an exact path does.
INLINE Hit next_wall(const World& world, const Walls& walls, Single origin, Single direction, int left) {
    int plane = -1, material = -1;
    float touch = 0.0f, inside = 0.0f, passed = 0.0f;
    if (left >= 0) {
        const Face& face = world.faces[left];
        plane = face.plane, touch = walls.touch_m;
        const float inward = -float(face.solid_side) * dot(read(face.normal), direction);
        if (inward > 0.0f) {
            const Surface& surface = world.surfaces[face.surface];
            inside = float(surface.thickness) / inward, material = surface.material;
        }
    }
    while (true) {
        const Hit hit =
            nearest_face(world, along(origin, direction, passed), direction, plane, float(FAR_M), touch);
        passed += hit.distance;
        if (hit.face < 0 || !(passed < inside)) return {hit.face, passed};
        const Face& face = world.faces[hit.face];
        if (face.solid_side == 0 || world.surfaces[face.surface].material != material)
            return {hit.face, passed};
        plane = face.plane;
    }
}

// The smooth surface's, unless that would send the ray through its facet.
INLINE Single bounce_normal(const World& world, int index, Single point, Single direction) {
    const Single flat = read(world.faces[index].normal);
    if (world.faces[index].curve < 0) return flat;
    const Single normal = single(smooth_normal(world, world.facets[index], widened(point)));
    const float cosine = dot(flat, direction);
    const bool is_clear =
        cosine * dot(bounced(direction, normal), flat) < 0.0f && cosine * dot(direction, normal) > 0.0f;
    return is_clear ? normal : flat;
}

struct Crossing {
    int face;
    float factor;
};

// By the exact paths' rule: the face whose slab a ray pays on entering here, and its chord's factor.
DEVICE Crossing crossing_face(const World& world, int index, Single point, Single direction) {
    if (world.faces[index].solid_side == 0) return {index, 1.0f};
    const Vector inward = widened(direction);
    const ExactHit far = far_face(world, index, widened(point), inward);
    if (far.facet < 0) return {index, 1.0f};
    const double cosine = fabs(dot(read(world.facets[index].normal), inward));
    const double far_cosine = fabs(dot(read(world.facets[far.facet].normal), inward));
    const bool stands = stands_for_crossing(world, index, cosine, far.facet, far_cosine, far.distance);
    const int face = stands ? index : far.facet;
    const Nepers nepers =
        chord_nepers(world, face, stands ? cosine : far_cosine, stands ? far.facet : index, far.distance);
    return {face, float(exp(min(nepers.slab - nepers.crossing, 35.0)))};  // the tables hold nothing weaker
}
