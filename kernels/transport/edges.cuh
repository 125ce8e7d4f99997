// Finds the edges that a ray passes, from which the tail diffracts.
#pragma once
#include "transport/tallies.cuh"

// `start` is the segment's START row, and `left` the face that it leaves, or -1.
//
// The line counts past the segment's end, since half of the rays near an edge hit its face first.
INLINE void queue_edges(const World& world, const Air& air, const Edges& edges, const Segment& segment,
                        int left, const float (&start)[START_COLUMNS], uint64 counter) {
    const Single origin = segment.origin, direction = segment.direction;
    const float radius = edges.radius_m, reach = segment.reach * float(EDGE_OVERRUN) + radius;
    const Slabs slabs = ray_slabs(origin, direction, radius);
    const int plane = left < 0 ? -1 : world.faces[left].plane;
    Single leaving = direction;
    if (left >= 0)
        leaving = scaled(read(world.faces[left].normal), dot(read(world.faces[left].normal), direction));
    Stack stack;
    State state = first_state();
    for (int index; (index = next_item(edges.nodes, slabs, reach, stack, state)) >= 0;) {
        const Target& target = edges.targets[index];
        const Single axis = read(target.axis), offset = minus(read(target.start), origin),
                     across = cross(axis, direction);
        const float square = dot(across, across), gap = dot(offset, across), cosine = dot(axis, direction);
        if (!(gap * gap < radius * radius * square && square > 1e-4f)) continue;
        const float height = (cosine * dot(offset, direction) - dot(offset, axis)) / square;
        const float ahead = dot(offset, direction) + cosine * height;
        if (!(height >= 0.0f && height < target.length && ahead > 0.0f)) continue;
        const Edge& edge = edges.records[target.index];
        const Single point = along(along(read(target.start), axis, height), read(edge.clearance_m), 1.0f);
        if (plane == edge.plane[0] || plane == edge.plane[1]) continue;
        const Single span = minus(point, origin);
        if (dot(span, leaving) <= 0.0f) continue;
        if (nearest_face(world, origin, unit_or(span, direction), {plane}, norm(span)).face >= 0) continue;
        const int64 slot = atomic_add(edges.counters, 1);
        if (slot >= edges.starts_count) continue;
        float *queued = edges.starts + slot * START_COLUMNS, kept = 0.5f / radius;
        if (air.clutter_per_m > 0.0f) kept *= expf(-air.clutter_per_m * indoor_length(air, origin, point));
#pragma unroll
        for (int column = 0; column < START_COLUMNS; ++column) {
            queued[column] =
                start[column] * (column >= START_FIELD && column < START_FIELD + 8 ? sqrt(kept) : 1.0f);
        }
        write(queued + START_ORIGIN, point);
        queued[START_LENGTH] = segment.travelled + ahead, queued[START_WEDGE] = float(target.index);
        edges.seeds[slot] = int64(scrambled(counter ^ scrambled(uint64(index + 1))) >> 1);
    }
}
