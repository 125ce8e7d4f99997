// Which wall a transport ray meets next, and what that wall does to it.
#pragma once
#include "transport/volumes.cuh"

// Interpolates the WALL columns.
INLINE void wall_row(const float* tables, const Face& face, float cosine, float (&row)[WALL_COLUMNS]) {
    const float position = min(fabs(cosine), 0.999999f) * float(ANGLE_STEPS);
    const int step = int(position), table = 2 * face.surface + (cosine * float(face.front) > 0.0f);
    const float* below = tables + (int64(table) * (ANGLE_STEPS + 1) + step) * WALL_COLUMNS;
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
            inside = walls.bodies[face.surface].thickness / inward;
            material = world.surfaces[face.surface].material;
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
INLINE Single bounce_normal(const World& world, const Walls& walls, int index, Single point, Single direction) {
    const Single flat = read(world.faces[index].normal);
    if (world.faces[index].curve < 0) return flat;
    const Bend& curve = walls.bends[world.faces[index].curve];
    const Single out = minus(point, read(curve.centre)), tilted = along(flat, read(curve.tilt), 1.0f);
    const Single turn = {dot(read(curve.bend), out), dot(read(curve.bend + 3), out),
                         dot(read(curve.bend + 6), out)};
    const Single normal = unit_or(along(tilted, turn, 1.0f), flat);
    const float cosine = dot(flat, direction);
    const bool is_clear =
        cosine * dot(bounced(direction, normal), flat) < 0.0f && cosine * dot(direction, normal) > 0.0f;
    return is_clear ? normal : flat;
}
