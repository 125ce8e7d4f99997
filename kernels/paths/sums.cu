// Adds up each link's paths, in a fixed order: one thread a link, and no atomics.
#include "slab.cuh"

// Receiver i owns the paths `order[first_row[i]:first_row[i + 1]]`. Their amplitudes come in with both
// antennas, and go out with the phase and the gas absorption too. Delays are summed as lengths.
KERNEL(sum_links)(int64 receiver, const World& world, const CodedPaths& paths, const LinkPaths& links,
                  double* sums) {
    const Rules& rules = *world.rules;
    double total[SUM_COLUMNS] = {};  // every index is a constant, so these are registers
    double mean_length = 0.0;
    for (int64 rank = links.first_row[receiver]; rank < links.first_row[receiver + 1]; ++rank) {
        const int64 row = links.order[rank];
        const int* path = paths.found + row * FOUND_COLUMNS;
        const double length = links.lengths_m[row],
                     loss = links.absorption_np_m > 0.0 ? exp(-links.absorption_np_m * length) : 1.0;
        const Complex amplitude = links.amplitudes[row] * phasor(loss, -rules.wavenumber * length);
        links.amplitudes[row] = amplitude;
        const double power = power_of(amplitude);
        total[SUM_REAL] += amplitude.real;
        total[SUM_IMAG] += amplitude.imag;
        total[SUM_POWER] += power;
        total[SUM_PATHS] += 1.0;
        if (path[FOUND_CHAIN] < 0) {
            total[SUM_DIFFRACTED_POWER] += power;
        } else {
            total[SUM_RARE_POWER] += power * links.rarity[path[FOUND_CHAIN]];
        }
        if (power > 0.0) {  // Welford's update
            const double step = length - mean_length;
            mean_length += step * power / total[SUM_POWER];
            total[SUM_DELAY_VARIANCE] += power * step * (length - mean_length);
        }
        const int count = path[FOUND_CODES];
        int spare_depth = rules.max_depth - count;
        if (rules.max_diffractions) {
            const int* codes = paths.codes + path[FOUND_FIRST_CODE];
            for (int at = 0; at < count; ++at) spare_depth += int((codes[at] & KIND_MASK) == WALL_END);
        }
#pragma unroll
        for (int spare = 0; spare < DEEPEST_ORDERS; ++spare)
            total[SUM_DEEPEST + spare] += spare == spare_depth ? power : 0.0;
        if (count == 0) total[SUM_LINE_OF_SIGHT] = 1.0;
    }
    total[SUM_MEAN_LENGTH] = mean_length;
#pragma unroll
    for (int column = 0; column < SUM_COLUMNS; ++column)
        sums[receiver * SUM_COLUMNS + column] = total[column];
}
