"""Furniture and people that no plan holds, as a haze that fills the building."""

import math
from dataclasses import dataclass, replace
from numbers import Real

from raylaunch.errors import RaylaunchError

DB_TO_NEPERS = math.log(10) / 10  # of power


@dataclass(frozen=True)
class Clutter:
    extinction_db_m: float  # what a ray loses, absorbed or scattered
    # The share of that which is scattered, evenly in all directions. Andersen et al. (2007) measured an
    # absorption of a half in a furnished room.
    albedo: float = 0.5
    cross_polar_share: float = 0.1  # of the scattered power: an XPR near 10 dB, as 3GPP's indoor office has


def _one_in(clear_run_m: float) -> float:
    """The extinction of things that a ray meets once in that distance."""
    return 1 / (clear_run_m * DB_TO_NEPERS)


# From how fast the chance of a line of sight falls with distance, in 3GPP TR 38.901, table 7.4.2-1
PRESETS = {
    "home": Clutter(_one_in(70.8)),  # its open office: it has no home
    "office": Clutter(_one_in(32.6)),  # its mixed office
    "warehouse": Clutter(_one_in(-10 / math.log(0.8)), albedo=0.9),  # its sparse factory, of metal
}


def clutter_of(given: object) -> Clutter:
    """From None, a preset's name, or decibels a metre of an office's kind of clutter."""
    if isinstance(given, str) and given in PRESETS:
        return PRESETS[given]
    if given is None or (
        isinstance(given, Real) and not isinstance(given, bool) and 0 <= float(given) <= 100
    ):
        return replace(PRESETS["office"], extinction_db_m=float(given or 0))
    raise RaylaunchError(
        f"clutter is {given!r}. Give {', '.join(PRESETS)}, or a number of dB a metre from 0 to 100."
    )
