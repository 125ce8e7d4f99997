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

// `left` is a face, or -1.
INLINE Leaving leaving_face(const World& world, const Walls& walls, Single direction, int left) {
    if (left < 0) return {};
    const Face& face = world.faces[left];
    const float inward = -float(face.solid_side) * dot(read(face.normal), direction);
    const float inside = inward > 0.0f ? walls.bodies[face.surface].thickness / inward : 0.0f;
    return {face.plane, walls.touch_m, inside, world.surfaces[face.surface].material};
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
