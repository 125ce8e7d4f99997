"""Links from stored paths, for results whose amplitudes were changed after the run."""

import numpy as np

from raylaunch.results.links import Links
from raylaunch.results.paths import Paths, decibels


def link_gain_db(power: np.ndarray) -> np.ndarray:
    """No link gives back more than was sent, though far-field paths between very near antennas can."""
    return np.minimum(decibels(power), 0.0)


def sum_links(paths: Paths, transmitters: int, receivers: int, tail: Paths | None = None) -> Links:
    """The completeness estimates come from the search, so here they are NaN."""
    both = Paths.concatenate([paths, tail]) if tail else paths
    link, is_exact = (
        both.transmitter.astype(np.int64) * receivers + both.receiver,
        np.arange(len(both)) < len(paths),
    )

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(link, values, transmitters * receivers).reshape(transmitters, receivers)

    power, field = np.abs(both.amplitude) ** 2, both.amplitude * is_exact
    power_sum, tail_sum = total(power), total(power * ~is_exact)
    with np.errstate(invalid="ignore"):
        mean_delay_s = total(power * both.delay_s) / power_sum
        delay_spread_s = np.sqrt(total(power * (both.delay_s - mean_delay_s.ravel()[link]) ** 2) / power_sum)
    return Links(
        path_gain_db=link_gain_db(total(field.real) ** 2 + total(field.imag) ** 2 + tail_sum),
        mean_gain_db=link_gain_db(power_sum),
        path_count=total(is_exact).astype(np.int32),
        delay_spread_s=delay_spread_s,
        line_of_sight=total(both.depth == 0) > 0,
        missing_rays_db=np.full(power_sum.shape, np.nan),
        missing_depth_db=np.full(power_sum.shape, np.nan),
        tail_gain_db=link_gain_db(tail_sum),
    )
