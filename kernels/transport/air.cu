// How far each exact path runs indoors.
#include "transport/air.cuh"

KERNEL(indoor_lengths)(int64 row, const World& world, const LinkEnds& ends, const CodedPaths& paths,
                       const Interactions& met, const Air& air, double* lengths) {
    const Rules& rules = *world.rules;
    Single start = single(read(ends.transmitter));
    float total = 0.0f;
    for (int64 at = met.first[row]; at <= met.first[row + 1]; ++at) {
        Vector end = read(ends.receivers + paths.found[row * FOUND_COLUMNS + FOUND_RECEIVER] * END_COLUMNS);
        if (at < met.first[row + 1]) {
            end = turned(minus(read(met.points_m + 3 * at), read(rules.origin)), rules.cos_turn,
                         -rules.sin_turn);
        }
        total += indoor_length(air, start, single(end));
        start = single(end);
    }
    lengths[row] = double(total);
}
