"""Counts the launched rays that reach each receiver's sphere.

A sphere's radius grows with the unfolded length, so it is a cone about each path's departure.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from raylaunch.results.launch import SPHERE_RADIUS_SPACINGS, Launch
from raylaunch.results.paths import Paths, offsets

_LATTICE_RAYS_COUNTED = 200_000
_BATCH_PATHS = 4096
# The eight cells round a corner never share a bucket, in a table of any size from 8, so no ray counts twice.
_CELL_STRIDES = np.array([1, 2 * 36_903_149, 4 * 20_859_671])


class _Level:
    """Rays of one spacing, each filed under the eight cubic cells that its sphere may touch."""

    def __init__(self, directions: np.ndarray, radius: float) -> None:
        self._radius = radius
        self._mask = (1 << (8 * len(directions)).bit_length()) - 1
        around = np.array(list(product((0, 1), repeat=3))) @ _CELL_STRIDES
        buckets = ((self._cells(directions - radius)[:, None] + around) & self._mask).ravel()
        self._first = offsets(np.bincount(buckets, minlength=self._mask + 1))
        self._rays = (np.argsort(buckets) // 8).astype(np.int32)
        self._directions = directions

    def _cells(self, points: np.ndarray) -> np.ndarray:
        return np.floor(points / (2 * self._radius)).astype(np.int64) @ _CELL_STRIDES

    def count_near(self, departures: np.ndarray) -> np.ndarray:
        buckets = self._cells(departures) & self._mask
        counts = self._first[buckets + 1] - self._first[buckets]
        path = np.repeat(np.arange(len(departures)), counts)
        rays = self._rays[
            np.repeat(self._first[buckets] - offsets(counts)[:-1], counts) + np.arange(len(path))
        ]
        apart = self._directions.take(rays, axis=0) - departures.take(path, axis=0)
        return np.bincount(
            path[np.einsum("ij,ij->i", apart, apart) <= self._radius**2], minlength=len(departures)
        )


class RayCounter:
    """For the paths of one transmitter."""

    def __init__(self, launch: Launch) -> None:
        is_counted = launch.even_rays <= _LATTICE_RAYS_COUNTED
        uncounted = len(launch.further_rays) + (not is_counted)
        self._mean_rays = uncounted * np.pi * SPHERE_RADIUS_SPACINGS**2  # of any even lattice
        levels = {0: launch.even_directions()} if is_counted and launch.even_rays else {}
        for level in np.flatnonzero(np.bincount(launch.refined_level)).tolist():
            levels[level] = launch.refined_directions[launch.refined_level == level].astype(float)
        self._levels = [
            _Level(rays, SPHERE_RADIUS_SPACINGS * launch.spacing_rad(level)) for level, rays in levels.items()
        ]

    def count(self, paths: Paths, rows: slice, receivers: range) -> np.ndarray:
        """For each of `receivers`, along the paths in `rows`. No launched ray follows a diffracted path."""
        specular = np.flatnonzero(paths.diffractions[rows] == 0)
        departures = paths.departure[rows][specular]
        counts = np.zeros(len(departures), np.int64)
        for start, level in product(range(0, len(departures), _BATCH_PATHS), self._levels):
            counts[start : start + _BATCH_PATHS] += level.count_near(departures[start : start + _BATCH_PATHS])
        receiver = paths.receiver[rows][specular] - receivers.start
        return np.bincount(receiver, counts + self._mean_rays, len(receivers)).round().astype(np.int64)


def count_rays_received(launches: Sequence[Launch], paths: Paths, receivers: int) -> np.ndarray:
    """(n_tx, n_rx)."""
    first = np.searchsorted(paths.transmitter, np.arange(len(launches) + 1))
    return np.stack(
        [
            RayCounter(launch).count(paths, slice(first[at], first[at + 1]), range(receivers))
            for at, launch in enumerate(launches)
        ]
    )
