"""What the paths of each transmitter and receiver add up to."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

WITHOUT_TAIL: Any = None
WITHOUT_CURVES: Any = None


def fill_without_tail(levels: Any) -> None:
    """For links or a map that have no tail and no curves, as all of format 1."""
    if levels.tail_gain_db is WITHOUT_TAIL:
        object.__setattr__(levels, "tail_gain_db", np.full_like(levels.mean_gain_db, -np.inf))
    if levels.error_db is WITHOUT_TAIL:
        object.__setattr__(levels, "error_db", levels.missing_rays_db + levels.missing_depth_db)
    if levels.is_on_caustic is WITHOUT_CURVES:
        object.__setattr__(levels, "is_on_caustic", np.zeros(levels.mean_gain_db.shape, bool))


class Placement(IntEnum):
    """Where a device stands."""

    IN_AIR = 0
    ON_SURFACE = 1  # traced from just off the surface, on the side of the air or of the other devices
    INSIDE_SOLID = 2
    OUTSIDE_BUILDING = 3

    @property
    def words(self) -> str:
        return ("in the air", "on a surface", "inside a solid", "outside the building")[self]


@dataclass(frozen=True)
class Links:
    """Each array is (n_tx, n_rx)."""

    path_gain_db: np.ndarray  # the paths' coherent sum, plus the tail's power; -inf if nothing arrives
    mean_gain_db: np.ndarray  # the power sum of both
    path_count: np.ndarray  # int32, of the exact paths that are listed
    delay_spread_s: np.ndarray  # RMS; NaN without a path
    line_of_sight: np.ndarray  # bool
    # Estimates of what more rays, and more depth, would add to the power sum; NaN without a path.
    missing_rays_db: np.ndarray
    missing_depth_db: np.ndarray
    tail_gain_db: np.ndarray = WITHOUT_TAIL  # the part of the power sum that is in no exact path
    error_db: np.ndarray = WITHOUT_TAIL  # one standard error of the power sum, with what may be missing
    # bool: most of the exact power is focused here by a curved surface, where optics gives only an estimate
    is_on_caustic: np.ndarray = WITHOUT_CURVES

    def __post_init__(self) -> None:
        fill_without_tail(self)

    @property
    def is_reached(self) -> np.ndarray:
        """By an exact path, listed or not, or by the tail."""
        return (self.path_count > 0) | np.isfinite(self.mean_gain_db)

    @property
    def tail_share(self) -> np.ndarray:
        """Of the power sum, from 0 to 1; NaN if nothing arrives."""
        with np.errstate(invalid="ignore"):
            return 10 ** ((self.tail_gain_db - self.mean_gain_db) / 10)

    @property
    def coherent_error_db(self) -> np.ndarray:
        """How far both could move the coherent sum, to which missing paths add in amplitude."""
        return self.coherent_shift_db(self.missing_rays_db + self.missing_depth_db)

    def coherent_shift_db(self, missing_db: np.ndarray, deepest_fade_db: float = np.inf) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            fade_db = np.minimum(self.mean_gain_db - self.path_gain_db, deepest_fade_db)
            return 20 * np.log10(1 + np.sqrt(10 ** (missing_db / 10) - 1) * 10 ** (fade_db / 20))
