"""What the transport of one transmitter's power brought, and how it adds to the exact paths."""

from dataclasses import dataclass, replace

import numpy as np

from raylaunch.physics.clutter import DB_TO_NEPERS
from raylaunch.physics.constants import SPEED_OF_LIGHT_M_S
from raylaunch.results.links import Links
from raylaunch.results.paths import Paths, decibels
from raylaunch.results.sums import link_gain_db


@dataclass(frozen=True)
class Tail:
    """A row for each receiver. Powers are path gains, with both antennas."""

    moments: np.ndarray  # (n, 3): the power, and that times the paths' length and times its square
    error: np.ndarray  # one standard error of the power
    exact_power: np.ndarray  # the exact paths', as the tally smooths it
    smoothing: np.ndarray  # how much of the error in that is taken to be the tail's too
    unfinished_share: np.ndarray  # of the power sent, what was still under way when its rays were ended
    rays: Paths | None  # that stand for it; a map keeps none
    histories: np.ndarray | None = None  # for each of those, an array of EVENT

    @property
    def power(self) -> np.ndarray:
        return self.moments[:, 0]

    def of_rows(self, rows: slice, first_receiver: int) -> "Tail":
        """`first_receiver` is the run's index of this tail's first row."""
        rays = self.rays
        if rays is not None:
            ends = np.searchsorted(rays.receiver, np.add((rows.start, rows.stop), first_receiver))
            rays = rays.select(np.arange(*ends))
        return Tail(
            self.moments[rows],
            self.error[rows],
            self.exact_power[rows],
            self.smoothing[rows],
            self.unfinished_share[rows],
            rays,
        )

    def added_to(self, exact: Links, mean_length_m: np.ndarray) -> Links:
        """The coherent level is its expectation over the tail's unknown phases."""
        power = 10 ** (exact.mean_gain_db[0] / 10)
        spread_m, total = np.nan_to_num(exact.delay_spread_s[0]) * SPEED_OF_LIGHT_M_S, power + self.power
        missing = np.nan_to_num(exact.missing_rays_db[0]) * power
        with np.errstate(invalid="ignore", divide="ignore"):
            first_m = (power * mean_length_m + self.moments[:, 1]) / total
            second_m2 = (power * (spread_m**2 + mean_length_m**2) + self.moments[:, 2]) / total
            spread_m = np.where(self.power > 0, np.sqrt(np.maximum(second_m2 - first_m**2, 0)), spread_m)
            rays_db = missing / total
            depth_db = -decibels(np.maximum(1 - self.unfinished_share, 0.05)) * self.power / total + 0.0
            # Where smoothing would move the exact paths' power, as at a beam's edge, it moves the tail's.
            smoothed = self.smoothing * (self.exact_power - power) * self.power
            smoothed /= np.maximum(total, self.exact_power + self.power)
            error_db = np.hypot(self.error, smoothed) / total / DB_TO_NEPERS + rays_db + depth_db
        return replace(
            exact,
            path_gain_db=link_gain_db(10 ** (exact.path_gain_db / 10) + self.power),
            mean_gain_db=link_gain_db(total)[None],
            delay_spread_s=np.where(total > 0, spread_m / SPEED_OF_LIGHT_M_S, np.nan)[None],
            missing_rays_db=rays_db[None],
            missing_depth_db=depth_db[None],
            tail_gain_db=link_gain_db(self.power)[None],
            error_db=error_db[None],
        )
