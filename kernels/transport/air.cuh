// The cells of a mesh, and how much of a ray runs through the building's clutter.
#pragma once
#include "transport/scattering.cuh"

INLINE Single mesh_steps(const Mesh& mesh, Single point) {
    const Single offset = minus(point, read(mesh.low)), scale = read(mesh.cells_per_m);
    return {offset.x * scale.x, offset.y * scale.y, offset.z * scale.z};
}

INLINE bool is_in_mesh(const Mesh& mesh, Single point) {
    const Single steps = mesh_steps(mesh, point);
    return min(min(steps.x, steps.y), steps.z) >= 0.0f && steps.x < float(mesh.size[0]) &&
           steps.y < float(mesh.size[1]) && steps.z < float(mesh.size[2]);
}

INLINE int clamped(float steps, int size) { return int(min(max(steps, 0.0f), float(size - 1))); }

INLINE int nearest_cell(const Mesh& mesh, Single point) {
    const Single steps = mesh_steps(mesh, point);
    const int row = clamped(steps.z, mesh.size[2]) * mesh.size[1] + clamped(steps.y, mesh.size[1]);
    return row * mesh.size[0] + clamped(steps.x, mesh.size[0]);
}

INLINE float exit_distance(const Mesh& mesh, Single origin, Single direction) {
    float steps[3], heading[3], distance = float(FAR_M);
    write(steps, mesh_steps(mesh, origin));
    write(heading, direction);
#pragma unroll
    for (int axis = 0; axis < 3; ++axis) {
        const float left = heading[axis] > 0.0f ? float(mesh.size[axis]) - steps[axis] : steps[axis];
        distance = min(distance, left / (fabs(heading[axis]) * mesh.cells_per_m[axis] + 1e-20f));
    }
    return max(distance, 0.0f);
}

INLINE bool is_indoors(const Air& air, Single point) {
    return is_in_mesh(*air.mesh, point) && air.is_indoors[nearest_cell(*air.mesh, point)];
}

// By the midpoint rule, in steps of about a cell, and so alike both ways.
INLINE float indoor_length(const Air& air, Single start, Single end) {
    const Single span = minus(end, start);
    const int steps = int(min(norm(span) * air.mesh->cells_per_m[0], 1000.0f)) + 1;
    int indoors = 0;
#pragma unroll 1
    for (int step = 0; step < steps; ++step)
        indoors += is_indoors(air, along(start, span, (float(step) + 0.5f) / float(steps)));
    return norm(span) * float(indoors) / float(steps);
}

// To the first collision, or beyond the reach. Collisions out of doors do not count (Woodcock 1965).
INLINE float clutter_distance(const Air& air, Single origin, Single direction, float reach, uint64& counter) {
    float distance = 0.0f;
    while (true) {
        distance -= logf(uniform(counter)) / air.clutter_per_m;
        if (distance >= reach || is_indoors(air, along(origin, direction, distance))) return distance;
    }
}
