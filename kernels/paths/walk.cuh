// What a path may still cross, and the queue of valid paths.
#pragma once
#include "paths/tables.cuh"

INLINE int spare_transmissions(const Rules& rules, int reflections, int diffractions) {
    if (reflections > rules.max_reflections) return -1;
    return min(rules.max_transmissions, rules.max_depth - reflections - diffractions);
}

// Store the codes, which run from the receiver, in reverse, with a key that fixes the paths' order.
// Returns the path's row, or -1 if the queue is full.
INLINE int64 keep_path(const int* candidate, double length, const int* codes, int count,
                       const PathQueue& queue) {
    const int64 row = atomic_add(queue.counters, 1), first_code = atomic_add(queue.counters + 1, count);
    if (row >= queue.found_count || first_code + count > queue.codes_count) return -1;
    int64 signature = 0;
#pragma unroll 1
    for (int at = 0; at < count; ++at) {
        queue.codes[first_code + at] = codes[count - 1 - at];
        signature = (signature * 1000003 + codes[at] + 1) & 0xFFFFFFFFFF;
    }
    const int receiver = candidate[CANDIDATE_RECEIVER];
    int* found = queue.found + row * FOUND_COLUMNS;
    found[FOUND_RECEIVER] = receiver;
    found[FOUND_CHAIN] = candidate[CANDIDATE_CHAIN];
    found[FOUND_FIRST_CODE] = int(first_code);
    found[FOUND_CODES] = count;
    queue.sort_keys[row] =
        int64(receiver) << 49 | int64(__float_as_int(float(length))) << 18 | (mix(signature) & 0x3FFFF);
    return row;
}
