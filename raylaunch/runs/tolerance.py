"""Chooses the next round's rays and depth, until each link's completeness estimate is within a tolerance."""

from dataclasses import replace

import numpy as np

from raylaunch.results.links import Links
from raylaunch.results.settings import MAX_DEPTH, MAX_RAYS, Settings
from raylaunch.solver.paths.launchers import DEFAULT_RAYS

_DEEPEST_FADE_DB = 6.0  # the bottom of a deeper fade never settles
# Where rays split at every wall, each level doubles the cost, and only the power sum is held to it.
_CHEAP_SEGMENTS = 2_000_000
_RAYS_STEP = 3
_MOST_RAYS_FACTOR = 27  # times the first round's, so that a tolerance out of reach still ends


def tightened(
    settings: Settings, first: Settings, links: Links, counted: np.ndarray, segments: int
) -> Settings | None:
    """None once the tolerance is met, or neither rays nor depth can grow. `segments` were traced last."""
    assert settings.tolerance_db is not None
    tolerance_db, rays, depth = settings.tolerance_db, settings.rays or DEFAULT_RAYS, settings.max_depth
    rays_db, depth_db, shift_db = (
        np.nan_to_num(each[counted])
        for each in (
            links.missing_rays_db,
            links.missing_depth_db,
            links.coherent_shift_db(links.missing_depth_db, _DEEPEST_FADE_DB),
        )
    )
    is_short = rays_db + depth_db > tolerance_db
    needs_depth = is_short & (depth_db > tolerance_db / 2)
    if segments < _CHEAP_SEGMENTS:
        needs_depth |= shift_db > tolerance_db
    may_get_a_path = depth == first.max_depth and (~links.is_reached[counted]).any()
    if not settings.tail and (needs_depth.any() or may_get_a_path) and depth < MAX_DEPTH:
        step = max(depth // 2, 2) if segments < _CHEAP_SEGMENTS // 4 else max(depth // 8, 2)
        return replace(settings, max_depth=min(depth + step, MAX_DEPTH))
    most_rays = min(_MOST_RAYS_FACTOR * (first.rays or DEFAULT_RAYS), MAX_RAYS)
    if (is_short & (rays_db > tolerance_db / 2)).any() and rays * _RAYS_STEP <= most_rays:
        return replace(settings, rays=rays * _RAYS_STEP)
    return None
