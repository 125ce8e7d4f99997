"""The channel statistics of every link of a result."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raylaunch.analysis.link_rays import LinkRays, doppler_shift_hz
from raylaunch.analysis.tail_draw import with_tail_rays
from raylaunch.errors import RaylaunchError
from raylaunch.results.paths import Paths, propagation
from raylaunch.results.result import Result, check_result

CLUSTER_VOID_S = 6e-9
CLUSTER_RANGE_DB = 30.0
_ROUNDING_NOISE = 1e-20  # a power ratio under this is zero


@dataclass(frozen=True)
class ChannelStatistics:
    """Each array is (n_tx, n_rx), weighted by the paths' power with the antennas in; NaN without a path."""

    first_delay_s: np.ndarray
    mean_excess_delay_s: np.ndarray
    delay_spread_s: np.ndarray  # RMS
    coherence_bandwidth_hz: np.ndarray  # infinite if the correlation does not fall that far
    departure_azimuth_spread_deg: np.ndarray
    departure_elevation_spread_deg: np.ndarray
    arrival_azimuth_spread_deg: np.ndarray
    arrival_elevation_spread_deg: np.ndarray
    k_factor_db: np.ndarray  # the strongest path over all the others; infinite if it is alone
    xpd_db: np.ndarray  # over what the same receiving pattern would get in the orthogonal polarisation
    strongest_share: np.ndarray  # of the power, from 0 to 1
    cluster_count: np.ndarray  # int; 0 without a path
    mean_doppler_hz: np.ndarray
    doppler_spread_hz: np.ndarray  # RMS

    def __getitem__(self, links: Any) -> "ChannelStatistics":
        """Every array indexed alike, as in `statistics[0, 3]` or `statistics[result.links.line_of_sight]`."""
        return ChannelStatistics(**{name: values[links] for name, values in vars(self).items()})


def channel_statistics(
    result: Result,
    *,
    dynamic_range_db: float = math.inf,
    correlation: float = 0.5,
    strongest: int = 5,
    cluster_void_s: float = CLUSTER_VOID_S,
    cluster_range_db: float = CLUSTER_RANGE_DB,
) -> ChannelStatistics:
    """From the paths, and the tail's rays, within `dynamic_range_db` of their link's strongest.

    Clusters heed only those within `cluster_range_db`, since faint paths would fill every void.
    """
    check_result(result)
    if not strongest >= 1:
        raise RaylaunchError(f"strongest is {strongest}. Give a count of rays, 1 or more.")
    shape = result.path_gain_db.shape
    paths, is_tail = with_tail_rays(result)
    link = paths.transmitter.astype(np.int64) * shape[1] + paths.receiver
    rays = LinkRays(link, np.abs(paths.amplitude) ** 2, math.prod(shape))
    xpd_db = _ratio_db(rays.sum(rays.power), rays.sum(_cross_polar_power(result, paths)))
    is_heard = rays.within(dynamic_range_db)
    if not is_heard.all():
        paths, rays, is_tail = paths.select(is_heard), rays.select(is_heard), is_tail[is_heard]

    first_delay_s = -rays.largest(-paths.delay_s)
    excess_s = paths.delay_s - first_delay_s[rays.link]
    # A ray of the tail stands for many weak paths, so it is none of the strongest.
    rank = np.where(is_tail, len(paths), LinkRays(rays.link, rays.power * ~is_tail, rays.links).rank())
    doppler_hz = doppler_shift_hz(result, paths)
    is_loud = rays.within(cluster_range_db)
    loud = rays.select(is_loud)
    columns = {
        "first_delay_s": first_delay_s,
        "mean_excess_delay_s": rays.mean(excess_s),
        "delay_spread_s": rays.spread(excess_s),
        "coherence_bandwidth_hz": rays.coherence_bandwidth_hz(excess_s, correlation),
        "k_factor_db": _ratio_db(rays.sum(rays.power * (rank == 0)), rays.sum(rays.power * (rank > 0))),
        "xpd_db": xpd_db,
        "strongest_share": rays.mean((rank < strongest) & ~is_tail),
        "cluster_count": loud.sum(loud.cluster_starts(excess_s[is_loud], cluster_void_s)).astype(int),
        "mean_doppler_hz": rays.mean(doppler_hz),
        "doppler_spread_hz": rays.spread(doppler_hz),
    }
    for angle in ("departure_azimuth", "departure_elevation", "arrival_azimuth", "arrival_elevation"):
        columns[f"{angle}_spread_deg"] = rays.angular_spread_deg(getattr(paths, f"{angle}_deg"))
    return ChannelStatistics(**{name: values.reshape(shape) for name, values in columns.items()})


def _ratio_db(over: np.ndarray, under: np.ndarray) -> np.ndarray:
    over, under = over * (over > under * _ROUNDING_NOISE), under * (under > over * _ROUNDING_NOISE)
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(over / under)


def _cross_polar_power(result: Result, paths: Paths) -> np.ndarray:
    sent = result.transmitters.response(paths.transmitter, paths.departure)
    arriving = np.einsum("nij,nj->ni", paths.jones, sent)
    wanted = result.receivers.response(paths.receiver, paths.arrival).conj()
    crossed = wanted[:, 0] * arriving[:, 1] - wanted[:, 1] * arriving[:, 0]
    return np.abs(crossed * propagation(paths, result.settings)) ** 2


class Erlang(NamedTuple):
    shape: int
    rate: float

    def density(self, count: ArrayLike) -> np.ndarray:
        from scipy.stats import erlang

        return erlang.pdf(count, self.shape, scale=1 / self.rate)


def fit_erlang(counts: ArrayLike) -> Erlang:
    """The likeliest Erlang distribution of the counts above 0, such as those of time clusters."""
    from scipy.stats import gamma

    values = np.asarray(counts, dtype=float)
    values = values[np.isfinite(values) & (values > 0)]
    if len(np.unique(values)) < 2:
        raise RaylaunchError("An Erlang fit needs counts that differ from one another.")
    # The likelihood has one peak in the shape, so the best whole shape lies beside the gamma fit's.
    shape = gamma.fit(values, floc=0)[0]
    fits = [Erlang(whole, whole / float(values.mean())) for whole in (max(int(shape), 1), int(shape) + 1)]
    return max(fits, key=lambda fit: gamma.logpdf(values, fit.shape, scale=1 / fit.rate).sum())
