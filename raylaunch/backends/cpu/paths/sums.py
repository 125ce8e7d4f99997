"""Adds up each link's paths, in a fixed order."""

from typing import Any

import numpy as np

from raylaunch.backends.cpu.compiler import kernel
from raylaunch.backends.cpu.machine import advance, pointer
from raylaunch.backends.cpu.slab import phasor
from raylaunch.backends.cpu.vectors import open_world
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
    SUM_PATHS,
    SUM_POWER,
    SUM_RARE_POWER,
    SUM_REAL,
    WALL_END,
)


@kernel
def sum_links(
    first: int,
    last: int,
    packed_world: Any,
    first_row: np.ndarray,
    order: np.ndarray,
    found: np.ndarray,
    found_codes: np.ndarray,
    lengths: np.ndarray,
    rarity: np.ndarray,
    absorption_np_m: float,
    amplitudes: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Receiver i owns the paths `order[first_row[i]:first_row[i + 1]]`. Their amplitudes come in with both
    antennas, and go out with the phase and the gas absorption too. Delays are summed as lengths."""
    rules = open_world(packed_world).rules[0]
    for receiver in range(first, last):
        total = advance(pointer(sums), receiver * SUM_COLUMNS)
        for column in range(SUM_COLUMNS):
            total[column] = 0.0
        mean_length = 0.0
        for rank in range(first_row[receiver], first_row[receiver + 1]):
            row = order[rank]
            length = lengths[row]
            loss = np.exp(-absorption_np_m * length) if absorption_np_m > 0.0 else 1.0
            amplitude = amplitudes[row] * phasor(loss, -rules.wavenumber * length)
            amplitudes[row] = amplitude
            power = amplitude.real * amplitude.real + amplitude.imag * amplitude.imag
            total[SUM_REAL] += amplitude.real
            total[SUM_IMAG] += amplitude.imag
            total[SUM_POWER] += power
            total[SUM_PATHS] += 1.0
            if found[row, FOUND_CHAIN] < 0:
                total[SUM_DIFFRACTED_POWER] += power
            else:
                total[SUM_RARE_POWER] += power * rarity[found[row, FOUND_CHAIN]]
            if power > 0.0:  # Welford's update
                step = length - mean_length
                mean_length += step * power / total[SUM_POWER]
                total[SUM_DELAY_VARIANCE] += power * step * (length - mean_length)
            count = found[row, FOUND_CODES]
            spare_depth = rules.max_depth - count
            if rules.max_diffractions:
                for at in range(count):
                    spare_depth += found_codes[found[row, FOUND_FIRST_CODE] + at] & 3 == WALL_END
            if spare_depth < DEEPEST_ORDERS:
                total[SUM_DEEPEST + spare_depth] += power
            if count == 0:
                total[SUM_LINE_OF_SIGHT] = 1.0
