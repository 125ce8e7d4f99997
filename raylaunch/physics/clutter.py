"""Furniture and people that no plan holds, as a haze that fills the building."""

import math
from dataclasses import dataclass, replace
from numbers import Real

from raylaunch.errors import RaylaunchError

DB_TO_NEPERS = math.log(10) / 10  # of power


@dataclass(frozen=True)
class Clutter:
    extinction_db_m: float  # what a ray loses, absorbed or scattered
    albedo: float = 0.5  # the share of that which is scattered, evenly in all directions
    cross_polar_share: float = 0.1  # of the scattered power: an XPR near 10 dB, as 3GPP's indoor office has


# docs/tail.md has the sources.
PRESETS = {"home": Clutter(0.3), "office": Clutter(0.5), "warehouse": Clutter(0.1, 0.9)}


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
