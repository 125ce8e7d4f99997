// Solves each candidate by the image method in float64, and walks it for what lies in the way.
#include "paths/capture.cuh"
#include "paths/corners.cuh"
#include "paths/legs.cuh"
#include "paths/mirrors.cuh"
#include "paths/walk.cuh"

// What the walls must leave of a path of this length, for it to reach the floor.
INLINE double needed_gain(const Rules& rules, double least, double length) {
    const double spreading = 2.0 * rules.wavenumber * length;
    return least * max(spreading * spreading, 1.0);
}

// `counters` counts the valid paths and their codes, also those that did not fit.
KERNEL(walk_specular)(int64 item, const World& world, const LinkEnds& ends, const Trials& trials,
                      const PathQueue& queue) {
    const int* candidate = trials.candidates + item * SPECULAR_COLUMNS;
    const int receiver = candidate[CANDIDATE_RECEIVER];
    const Vector source = read(ends.transmitter + END_NUDGED);
    const Vector end = read(ends.receivers + receiver * END_COLUMNS + END_NUDGED);
    int mirrors[CLASS_DEPTH], codes[CLASS_CODES];
    const int count = chain_mirrors(trials.chains, candidate[CANDIDATE_CHAIN], mirrors);
    Vector image = image_of(world.planes, source, mirrors, count);
    const int moves = order_mirrors(world.planes, mirrors, count, image, end);
    const int allowed = spare_transmissions(*world.rules, count, 0);
    if (moves < 0 || allowed < 0) return;
    // Mirrors that are only nearly perpendicular give a slightly different image in another order.
    if (moves) image = image_of(world.planes, source, mirrors, count);
    if (!meets_mirror_boxes(world.planes, mirrors, count, image, end)) return;
    const double length = norm(minus(image, end));
    Walked walked = {0, allowed, needed_gain(*world.rules, trials.floors[receiver], length)};
    if (!walk_chain(world, {-1, -1}, end, {-1, -1}, mirrors, count, image, codes, walked)) return;
    keep_path(candidate, length, codes, walked.written, queue);
}

INLINE Planes wedge_planes(const Wedge& wedge) { return {wedge.plane[0], wedge.plane[1]}; }

// As `walk_specular`, with a chain from each end to the edge or edges between them.
KERNEL(walk_diffracted)(int64 item, const World& world, const LinkEnds& ends, const Trials& trials,
                        const PathQueue& queue) {
    const int* candidate = trials.candidates + item * DIFFRACTED_COLUMNS;
    const int receiver = candidate[CANDIDATE_RECEIVER], second_code = candidate[CANDIDATE_SECOND_CODE];
    const Vector source = read(ends.transmitter + END_NUDGED);
    const Vector sink = read(ends.receivers + receiver * END_COLUMNS + END_NUDGED);
    int before[CLASS_DEPTH], after[CLASS_DEPTH], codes[CLASS_CODES];
    const int count_before = chain_mirrors(trials.chains, candidate[CANDIDATE_CHAIN], before);
    const int count_after = chain_mirrors(trials.receiver_chains, candidate[CANDIDATE_RECEIVER_CHAIN], after);
    const bool is_double = second_code >= 0;
    const int diffractions = is_double && (second_code & KIND_MASK) != WALL_END ? 2 : 1;
    const int allowed = spare_transmissions(*world.rules, count_before + count_after, diffractions);
    if (allowed < 0) return;
    const Wedge& one = world.wedges[candidate[CANDIDATE_FIRST_WEDGE]];
    const Wedge& two = is_double ? world.wedges[second_code >> KIND_BITS] : one;
    Vector apex1, apex2, source_image, sink_image;
#pragma unroll 1
    for (int attempt = 0;; ++attempt) {  // again if the mirrors' order moved an image
        source_image = image_of(world.planes, source, before, count_before);
        sink_image = image_of(world.planes, sink, after, count_after);
        Heights heights = {0.0, 0.0, true};
        if (is_double) {
            heights = double_apex(one, two, source_image, sink_image);
        } else {
            heights.z1 = heights.z2 = single_apex(one, source_image, sink_image);
        }
        const double z1 = heights.z1, z2 = heights.z2;
        if (!(heights.is_solved && z1 >= 0.0 && z1 < one.length && z2 >= 0.0 && z2 < two.length)) return;
        apex1 = edge_point(one, z1);
        apex2 = edge_point(two, z2);
        if (attempt == 1) break;
        const int moves_before = order_mirrors(world.planes, before, count_before, source_image, apex1);
        if (moves_before < 0) return;
        const int moves_after = order_mirrors(world.planes, after, count_after, sink_image, apex2);
        if (moves_after < 0) return;
        if (moves_before + moves_after == 0) break;
    }
    const double source_angle = edge_angle(one, source_image), sink_angle = edge_angle(two, sink_image);
    const int inner_mirrors = source_angle > sink_angle ? count_before : count_after;
    const bool turns = is_double ? can_turn(one, source_angle, leg_angle(one, apex2), false) &&
                                       can_turn(two, leg_angle(two, apex1), sink_angle, false)
                                 : can_turn(one, source_angle, sink_angle, inner_mirrors == 0);
    if (!turns) return;
    const Unfolded way = {source_image, apex1, apex2, sink_image};
    if (least_clearance(path_clearances(one, two, world.rules->wavenumber, way, is_double)) <= -CORNER_REACH)
        return;
    const double length =
        norm(minus(apex1, source_image)) + norm(minus(apex2, apex1)) + norm(minus(sink_image, apex2));
    const double needed = trials.floors[receiver] * 4.0 * world.rules->wavenumber * world.rules->wavenumber;
    Walked walked = {0, allowed, needed / double(__int_as_float(candidate[CANDIDATE_BOUND]))};

    // One loop over the path's stretches, so that the kernel holds one copy of the traversal.
    enum { TO_SINK, BETWEEN_EDGES, TO_SOURCE };
#pragma unroll 1
    for (int stretch = TO_SINK; stretch <= TO_SOURCE; ++stretch) {
        Planes reached = {-1, -1}, left = wedge_planes(two);
        Vector end = apex2, image = sink_image;
        const int* mirrors = after;
        int count = count_after;
        if (stretch == BETWEEN_EDGES) {
            if (!is_double) continue;
            codes[walked.written++] = second_code;
            reached = wedge_planes(one);
            image = apex1;
            count = 0;
        } else if (stretch == TO_SOURCE) {
            codes[walked.written++] = candidate[CANDIDATE_FIRST_WEDGE] << KIND_BITS | DIFFRACTION;
            left = wedge_planes(one);
            end = apex1;
            image = source_image;
            mirrors = before;
            count = count_before;
        }
        if (!walk_chain(world, reached, end, left, mirrors, count, image, codes, walked)) return;
        if (stretch != TO_SINK) continue;
        for (int low = 0, high = walked.written - 1; low < high; ++low, --high) {
            const int code = codes[low];
            codes[low] = codes[high];
            codes[high] = code;
        }
    }
    keep_path(candidate, length, codes, walked.written, queue);
}
