// Makes candidates of the receivers that lie in each chain's bundle of rays.
#include "paths/capture.cuh"

// Each chain's image, and its box of directions, widened for the rays not launched.
KERNEL(bound_bundles)(int64 chain, const World& world, const double* transmitter, const ChainSamples& samples,
                      float* bundles) {
    const int* row = samples.rows + samples.slots[chain] * CHAIN_COLUMNS;
    float* bundle = bundles + chain * BUNDLE_COLUMNS;
    int mirrors[CLASS_DEPTH];
    const int count = chain_mirrors(samples.chains, int(chain), mirrors);
    write(bundle + BUNDLE_IMAGE, single(image_of(world.planes, read(transmitter), mirrors, count)));
    const int rays = min(row[CHAIN_RAYS], COUNTED_RAYS);
    // A few rays may sample a long, thin bundle, and say little about where it ends.
    const double margin = samples.margin_rad + samples.sparse_margin_rad / max(rays, 1);
    for (int side = 0; side < 6; ++side) {
        const double direction = double(row[CHAIN_DIRECTION + side] - GRID_ZERO) / GRID_STEPS_PER_UNIT;
        const double most = chain == ROOT_CHAIN ? 2.0 : direction + margin;
        bundle[BUNDLE_DIRECTION + side] = float(side < 3 ? -most : most);
    }
}

struct Reach {
    float nearest, farthest;
};

// The part of a range of distances t where slope t <= bound.
INLINE Reach clip_reach(Reach reach, float slope, float bound) {
    if (slope > 0.0f) return {reach.nearest, min(reach.farthest, bound / slope)};
    return {max(reach.nearest, bound / min(slope, -1e-20f)), reach.farthest};
}

// `counters[0]` counts the candidates, also those that did not fit.
KERNEL(capture_receivers)(int64 chain, float* bundles, const ReceiverList& receivers,
                          const CandidateQueue& queue) {
    const float* image = bundles + chain * BUNDLE_COLUMNS + BUNDLE_IMAGE;
    const float *low = bundles + chain * BUNDLE_COLUMNS + BUNDLE_DIRECTION, *high = low + 3;
    Reach reach = {0.0f, float(FAR_M)};
#pragma unroll
    for (int axis = 0; axis < 3; ++axis) {
        reach = clip_reach(reach, low[axis], receivers.bounds[3 + axis] - image[axis]);
        reach = clip_reach(reach, -high[axis], image[axis] - receivers.bounds[axis]);
    }
    if (reach.nearest > reach.farthest) return;
    const Single apex = read(image), lowest = read(low), highest = read(high);
    const int64 size = receivers.points_width;
    for (int64 index = 0; index < size; ++index) {
        const float* point = receivers.points + index;
        const Single offset = minus(Single{point[0], point[size], point[2 * size]}, apex);
        const float distance = norm(offset);
        if (!is_between(offset, scaled(lowest, distance), scaled(highest, distance))) continue;
        const int64 at = atomic_add(queue.counters, 1);
        if (at < queue.candidates_count) {
            queue.candidates[at * SPECULAR_COLUMNS + CANDIDATE_RECEIVER] = receivers.indices[index];
            queue.candidates[at * SPECULAR_COLUMNS + CANDIDATE_CHAIN] = int(chain);
        }
    }
}
