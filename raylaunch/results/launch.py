"""Where a launcher sent its rays."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

SPHERE_RADIUS_SPACINGS = 1.0  # a receiver's sphere: this times the ray spacing times the unfolded length
LEVEL_DENSITY = 3


GOLDEN_TURN = (3 - 5**0.5) / 2
_RANK_TURN = 2**0.5 - 1  # far from any ratio to the golden turn, so that each share of a lattice is even
_LEVEL_SINE = 0.35  # at this sine of the elevation, a share of a lattice is half as dense as on the horizon


@dataclass(frozen=True)
class Launch:
    """The rays of one transmitter: even lattices, and those added in the probable zones."""

    even_rays: int  # of the first lattice
    refined_directions: np.ndarray  # (n, 3) float32
    refined_level: np.ndarray  # (n,) uint8, from 1; each level's lattice is LEVEL_DENSITY times as dense
    share_of: int = 0  # if the budget ended within the first lattice, its whole size: see `ranked_indices`
    further_rays: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))  # of each later lattice

    @classmethod
    def even(cls, rays: int, share_of: int = 0) -> "Launch":
        return cls(rays, np.zeros((0, 3), np.float32), np.zeros(0, np.uint8), share_of)

    @property
    def rays(self) -> int:
        return self.even_rays + int(self.further_rays.sum()) + len(self.refined_level)

    def spacing_rad(self, level: int = 0) -> float:
        return even_spacing_rad(self.even_rays * LEVEL_DENSITY**level)

    def even_directions(self, index: np.ndarray | None = None) -> np.ndarray:
        """Those of the first lattice, all or by index, as (n, 3)."""
        index = np.arange(self.even_rays) if index is None else index
        index = ranked_indices(self.share_of)[index] if self.share_of else index
        z = 1 - (2 * index + 1) / max(self.share_of, self.even_rays, 1)
        azimuth = 2 * np.pi * ((index * GOLDEN_TURN + 0.1) % 1)
        radius = np.sqrt(1 - z * z)
        return np.stack([radius * np.cos(azimuth), radius * np.sin(azimuth), z], axis=1)


@lru_cache(4)
def ranked_indices(rays: int) -> np.ndarray:
    """A Fibonacci lattice's indices, in an order whose every beginning is spread over the sphere.

    Level rays come sooner: a steep one only bounces between floor and ceiling, and meets few chains.
    """
    index = np.arange(rays)
    z = 1 - (2 * index + 1) / rays
    return np.argsort(((index * _RANK_TURN + 0.5) % 1) * (1 + (z / _LEVEL_SINE) ** 2), kind="stable")


def even_spacing_rad(rays: int) -> float:
    return float(np.sqrt(4 * np.pi / max(rays, 1)))
