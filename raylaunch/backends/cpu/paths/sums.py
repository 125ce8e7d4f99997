"""Adds up each link's paths, in a fixed order."""

import numpy as np

from raylaunch.backends.arguments import DoubleRows
from raylaunch.backends.cpu.compiler import kernel
from raylaunch.backends.cpu.machine import advance, pointer, pointers
from raylaunch.backends.cpu.slab import phasor
from raylaunch.backends.layout import (
    DEEPEST_ORDERS,
    FOUND_CHAIN,
    FOUND_CODES,
    FOUND_FIRST_CODE,
    SUM_COLUMNS,
    SUM_DEEPEST,
    SUM_DELAY_VARIANCE,
    SUM_DIFFRACTED_POWER,
    SUM_IMAG,
    SUM_LINE_OF_SIGHT,
    SUM_MEAN_LENGTH,
    SUM_PATHS,
    SUM_POWER,
    SUM_RARE_POWER,
    SUM_REAL,
    WALL_END,
)
from raylaunch.backends.records import CodedPaths, LinkPaths, World


@kernel(grain=4096)
def sum_links(
    first: int, last: int, world_arrays: World, paths: CodedPaths, links: LinkPaths, sums: DoubleRows
) -> None:
    """The amplitudes come in with both antennas, and go out with the phase and the absorption too. Delays
    are summed as lengths."""
    rules = pointers(world_arrays).rules[0]
    for receiver in range(first, last):
        total = advance(pointer(sums), receiver * SUM_COLUMNS)
        for column in range(SUM_COLUMNS):
            total[column] = 0.0
        mean_length = 0.0
        for rank in range(links.first_row[receiver], links.first_row[receiver + 1]):
            row = links.order[rank]
            length = links.lengths_m[row]
            loss = np.exp(-links.absorption_np_m * length) if links.absorption_np_m > 0.0 else 1.0
            amplitude = links.amplitudes[row] * phasor(loss, -rules.wavenumber * length)
            links.amplitudes[row] = amplitude
            power = amplitude.real * amplitude.real + amplitude.imag * amplitude.imag
            total[SUM_REAL] += amplitude.real
            total[SUM_IMAG] += amplitude.imag
            total[SUM_POWER] += power
            total[SUM_PATHS] += 1.0
            if paths.found[row, FOUND_CHAIN] < 0:
                total[SUM_DIFFRACTED_POWER] += power
            else:
                total[SUM_RARE_POWER] += power * links.rarity[paths.found[row, FOUND_CHAIN]]
            if power > 0.0:  # Welford's update
                step = length - mean_length
                mean_length += step * power / total[SUM_POWER]
                total[SUM_DELAY_VARIANCE] += power * step * (length - mean_length)
            count = paths.found[row, FOUND_CODES]
            spare_depth = rules.max_depth - count
            if rules.max_diffractions:
                for at in range(count):
                    spare_depth += paths.codes[paths.found[row, FOUND_FIRST_CODE] + at] & 3 == WALL_END
            if spare_depth < DEEPEST_ORDERS:
                total[SUM_DEEPEST + spare_depth] += power
            if count == 0:
                total[SUM_LINE_OF_SIGHT] = 1.0
        total[SUM_MEAN_LENGTH] = mean_length
