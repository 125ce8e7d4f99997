"""Estimates of what more rays, and more depth, would add to a link's power sum. docs/method.md has why."""

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends.base import Array, Backend
from raylaunch.solver.context import Context

_DIFFRACTED_SHARE = 0.01  # of the diffracted power, what a receiver may miss...
_OWN_EDGE_RAYS = 16_000  # ...with this many rays of its own
_SHADOWED_SHARE = 0.1  # of the power out of sight, what counts as diffracted: an edge may be missed whole
_LEAST_SHARE = 1e-5
_DEPTH_SAFETY = 2.0
_SLOWEST_DECAY = 0.9


def chain_rarity(backend: Backend, rays: Array) -> tuple[Array, float]:
    """The power that may hide beside each chain's, as a share of it, and the share of chains seen once."""
    rarity = 3.0 / backend.xp.maximum(rays, 1).astype(np.float64) ** 2 * (rays < layout.COUNTED_RAYS)
    rarity[:1] = 0
    return rarity, float(backend.download((rays[1:] == 1).sum())) / len(rays)


def diffracted_share(groups: np.ndarray, rays: int) -> np.ndarray | float:
    """What each receiver may miss when its group sends `rays`."""
    if not rays:
        return 0.0
    _, group, members = np.unique(groups, return_inverse=True, return_counts=True)
    return _DIFFRACTED_SHARE * np.sqrt(_OWN_EDGE_RAYS * members[group] / rays)


def missing_rays_db(
    context: Context,
    sums: np.ndarray,
    unseen_share: float,
    ray_gaps_m: np.ndarray,
    edge_share: np.ndarray | float,
) -> np.ndarray:
    """`ray_gaps_m` is how far apart the first rays are at each receiver."""
    power = sums[:, layout.SUM_POWER]
    if context.settings.launcher == "exhaustive" or not len(context.packed.planes):
        return _added_db(0 * power, power)
    share = _LEAST_SHARE + 0.3 * unseen_share**4
    if context.settings.capture == "sphere":  # spheres wider than the scene is high lose whole modes
        narrowest_m = max(np.ptp(context.packed.bounds_m, axis=0).min(), 1.0)
        share = share + 0.2 * (ray_gaps_m / narrowest_m) ** 3
    shadowed = _SHADOWED_SHARE * power * (sums[:, layout.SUM_LINE_OF_SIGHT] == 0)
    diffracted = edge_share * (sums[:, layout.SUM_DIFFRACTED_POWER] + shadowed)
    return _added_db(sums[:, layout.SUM_RARE_POWER] + diffracted + share * power, power)


def missing_depth_db(context: Context, sums: np.ndarray) -> np.ndarray:
    """The deepest orders' power, continued as a geometric series. Orders alternate, so they go in pairs."""
    orders = sums[:, layout.SUM_DEEPEST : layout.SUM_DEEPEST + layout.DEEPEST_ORDERS].T
    if context.settings.max_depth >= 3:
        last, before, fastest = orders[0] + orders[1], orders[2] + orders[3], 0.35
    else:
        last, before, fastest = orders[0], orders[1], 0.6
    decay = np.clip(last / np.maximum(before, 1e-300), fastest, _SLOWEST_DECAY)
    has_deeper_paths = len(context.packed.planes) > min(context.settings.max_depth, 1)
    missing = _DEPTH_SAFETY * last * decay / (1 - decay) * has_deeper_paths
    return _added_db(missing, sums[:, layout.SUM_POWER])


def _added_db(missing: np.ndarray, power: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        return 10 * np.log10(1 + missing / power)
