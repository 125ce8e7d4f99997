// Adds a ray's segment to the boxes of a map and to the balls of receivers, by the length of its track.
#pragma once
#include "transport/volumes.cuh"

struct Segment {
    Single origin, direction;
    float reach, travelled;
};
struct Interval {
    float start, end;
};
struct Term {
    int limb;
    float value;
};

// The limb for a term, and the term in that limb's unit.
INLINE Term on_limb(float power) {
    const int exponent = (__float_as_int(power) >> 23) - 127;
    const int limb = min(max(exponent - LEAST_EXPONENT, 0) / LIMB_BITS, LIMBS - 1);
    const float unit = __int_as_float((127 + LIMB_FLOOR_BITS - LEAST_EXPONENT - limb * LIMB_BITS) << 23);
    return {limb, min(power * unit, float(1ll << 40))};
}

INLINE void add_term(int64* sum, float term) { atomic_add(sum, int64(term + 0.5f)); }

INLINE float inverse_of(float value) { return 1.0f / (fabs(value) > 1e-18f ? value : 1e-18f); }

// The part of a span of distances that lies between two planes.
INLINE Interval clipped(Interval span, float low, float high, float origin, float inverse) {
    const float one = (low - origin) * inverse, other = (high - origin) * inverse;
    return {max(span.start, min(one, other)), min(span.end, max(one, other))};
}

// The field is on phi and theta of the ray's direction. The arrival's phi is the opposite.
INLINE float received_power(const float* response, Field field) {
    const Component on_phi = times(field.on_s, response[2], response[3]);
    return component_power(blended(times(field.on_p, response[0], response[1]), 1.0f, on_phi, -1.0f), 0.0f);
}

// Steps from cell to cell of the plan (Amanatides and Woo 1987).
INLINE void tally_layer(const Boxes& boxes, int batch, int layer, const Segment& segment, Interval span,
                        float power, bool is_tail) {
    const Mesh& mesh = *boxes.mesh;
    const Single origin = segment.origin, direction = segment.direction, start = mesh_steps(mesh, origin);
    const Single inverse = {inverse_of(direction.x), inverse_of(direction.y), inverse_of(direction.z)};
    const float x_run = inverse.x / mesh.cells_per_m[0], y_run = inverse.y / mesh.cells_per_m[1];
    const int columns = mesh.size[0], rows = mesh.size[1];
    span = clipped(clipped(span, 0.0f, float(columns), start.x, x_run), 0.0f, float(rows), start.y, y_run);
    if (!(span.start < span.end)) return;
    const Single entry = mesh_steps(mesh, along(origin, direction, span.start));
    int x = clamped(entry.x, columns), y = clamped(entry.y, rows);
    float x_next = (float(x + (x_run > 0.0f)) - start.x) * x_run,
          y_next = (float(y + (y_run > 0.0f)) - start.y) * y_run;
    const Term term = on_limb(power);
    int64* sums = boxes.sums + (batch * LIMBS + term.limb) * boxes.corners_count * TALLY_COLUMNS;
    while (x >= 0 && x < columns && y >= 0 && y < rows) {
        const int index = (layer * rows + y) * columns + x;
        const float* box = boxes.corners + 6 * index;
        Interval own = clipped(span, box[0], box[3], origin.x, inverse.x);
        own = clipped(clipped(own, box[1], box[4], origin.y, inverse.y), box[2], box[5], origin.z, inverse.z);
        if (own.start < own.end) {
            int64* row = sums + index * TALLY_COLUMNS;
            const float track = term.value * mesh.cells_per_m[0] * (own.end - own.start);
            add_term(row + (is_tail ? TALLY_POWER : TALLY_EXACT_POWER), track);
            if (is_tail) {
                const float delay =
                    min((segment.travelled + 0.5f * (own.start + own.end)) / boxes.delay_unit_m, 500.0f);
                add_term(row + TALLY_DELAY, track * delay);
                add_term(row + TALLY_DELAY + 1, track * delay * delay);
            }
        }
        if (min(x_next, y_next) >= span.end) return;
        if (x_next < y_next) {
            x += x_run > 0.0f ? 1 : -1;
            x_next += fabs(x_run);
        } else {
            y += y_run > 0.0f ? 1 : -1;
            y_next += fabs(y_run);
        }
    }
}

INLINE void tally_boxes(const Boxes& boxes, int batch, const Air& air, const Segment& segment, Field field,
                        Single across, float scale, bool is_tail) {
    const Single direction = segment.direction;
#pragma unroll 1
    for (int layer = 0; layer < boxes.mesh->size[2]; ++layer) {
        const float* heights = boxes.spans + 2 * layer;
        const Interval span =
            clipped({0.0f, segment.reach}, heights[0], heights[1], segment.origin.z, inverse_of(direction.z));
        if (!(span.start < span.end)) continue;
        const float power = scale * received_power(boxes.response, on_new_axis(field, across, direction,
                                                                               level_axis(direction)));
        const float kept = expf(-air.gas_per_m * (segment.travelled + 0.5f * (span.start + span.end)));
        tally_layer(boxes, batch, layer, segment, span, power * kept, is_tail);
    }
}

// `labels` is the hits' LABEL row, and `share` a random number: where along a track to test the sight.
INLINE void queue_hits(const World& world, const Balls& balls, const Segment& segment, Field field,
                       Single across, const int (&labels)[LABEL_COLUMNS], float share) {
    const Single origin = segment.origin, direction = segment.direction;
    const Slabs slabs = ray_slabs(origin, direction, balls.radius_m);
    Stack stack;
    State state = first_state();
    for (int index; (index = next_item(balls.nodes, slabs, segment.reach, stack, state)) >= 0;) {
        const Single centre = read(balls.targets[index].start);
        const float ahead = dot(minus(centre, origin), direction);
        const Single gap = minus(along(origin, direction, ahead), centre);
        const float half_chord = sqrt(max(balls.radius_m * balls.radius_m - dot(gap, gap), 0.0f));
        const float start = max(ahead - half_chord, 0.0f), end = min(ahead + half_chord, segment.reach);
        if (!(start < end &&
              is_in_sight(world, centre, along(origin, direction, start + share * (end - start)))))
            continue;
        const int64 slot = atomic_add(balls.counters, 1);
        if (slot >= balls.hits_count) continue;
        float* hit = balls.hits + slot * HIT_COLUMNS;
        write_field(hit + HIT_FIELD, on_new_axis(field, across, direction, level_axis(direction)));
        write(hit + HIT_DIRECTION, direction);
        hit[HIT_LENGTH] = segment.travelled + max(ahead, 0.0f);
        hit[HIT_TRACK] = end - start;
#pragma unroll
        for (int column = 0; column < LABEL_COLUMNS; ++column) {
            balls.labels[slot * LABEL_COLUMNS + column] = column == LABEL_RECEIVER ? index : labels[column];
        }
    }
}
