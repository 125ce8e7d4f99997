"""What every antenna offers.

An antenna lives in its own frame: it looks along +x, with +z up. A `Device` turns that frame.
"""

import math
import re
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from numbers import Real
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from raylaunch.errors import RaylaunchError

DB_TO_LOG_FIELD = math.log(10) / 20

_POLARIZATION_NAMES = {
    **dict.fromkeys(("v", "vertical"), "V"),
    **dict.fromkeys(("h", "horizontal"), "H"),
    **dict.fromkeys(("rhcp", "rhc", "rcp", "right"), "RHCP"),
    **dict.fromkeys(("lhcp", "lhc", "lcp", "left"), "LHCP"),
}
_SLANT = re.compile(r"(?:slant)?\s*([+-]?\d+(?:\.\d*)?)\s*(?:°|deg|degrees)?")
_JONES: dict[str, tuple[complex, complex]] = {
    "V": (1.0, 0.0),
    "H": (0.0, 1.0),
    "RHCP": (0.5**0.5, -1j * 0.5**0.5),
    "LHCP": (0.5**0.5, 1j * 0.5**0.5),
}


def polarization_name(given: Any) -> str:
    """One spelling for each polarisation: V, H, RHCP, LHCP, or a slant in degrees such as +45."""
    text = str(given).strip().lower()
    if text in _POLARIZATION_NAMES:
        return _POLARIZATION_NAMES[text]
    if (slant := _SLANT.fullmatch(text)) and abs(float(slant[1])) <= 180:
        return {0.0: "V", 90.0: "H"}.get(float(slant[1])) or format(float(slant[1]), "+.9f").rstrip(
            "0"
        ).rstrip(".")
    raise RaylaunchError(
        f"The polarization is {given!r}. Give V, H, RHCP, LHCP, or a slant in degrees such as +45."
    )


def jones_vector(polarization: str | float | None) -> tuple[Any, Any]:
    """A polarisation's unit vector on theta and phi, for a wave that leaves the antenna."""
    name = "V" if polarization is None else polarization_name(polarization)
    if name in _JONES:
        return _JONES[name]
    return math.cos(math.radians(float(name))), math.sin(math.radians(float(name)))


def checked_number(value: Any, name: str, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise RaylaunchError(f"{name} is {value!r}. Give a number from {low:g} to {high:g}.")
    return float(value)


def local_angles_rad(x: Any, y: Any, z: Any, xp: ModuleType) -> tuple[Any, Any]:
    """Azimuth and elevation."""
    return xp.arctan2(y, x), xp.arcsin(xp.clip(z, -1.0, 1.0))


def unit_vector(azimuth_deg: Any, elevation_deg: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    return np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)


def interpolate_evenly(table: Any, position: Any, xp: ModuleType) -> Any:
    """Linear interpolation in a 1-D table, at fractional indices."""
    below = xp.clip(xp.floor(position), 0, len(table) - 2)
    index = below.astype(xp.int64)
    low = table[index]
    return low + (position - below) * (table[index + 1] - low)


@dataclass(frozen=True, eq=False)
class Antenna:
    """The base of all antennas. Each has one pattern, whatever the frequency of the run."""

    kind: ClassVar[str]  # its name in files, which never changes
    polarization: str | float | None = field(default=None, kw_only=True)  # None: the run's

    def __post_init__(self) -> None:
        if type(self) is Antenna:
            raise RaylaunchError("Antenna is only a base class. Use Isotropic, Dipole, Horn or load_antenna.")
        if self.polarization is not None:
            self._set("polarization", polarization_name(self.polarization))

    def far_field(self, x: Any, y: Any, z: Any, xp: ModuleType = np) -> tuple[Any, Any]:
        """The field gain on theta and on phi, towards unit vectors in the antenna's frame, off its z axis."""
        raise NotImplementedError

    def pattern_dbi(self, azimuth_deg: Any = 0.0, elevation_deg: Any = 0.0) -> np.ndarray:
        """The gain, of both polarisations together, in the antenna's frame."""
        x, y, z = unit_vector(azimuth_deg, elevation_deg)
        on_theta, on_phi = self.far_field(x.ravel(), y.ravel(), z.ravel())
        with np.errstate(divide="ignore"):
            return (10 * np.log10(np.abs(on_theta) ** 2 + np.abs(on_phi) ** 2)).reshape(x.shape)[()]

    @property
    def peak_gain_dbi(self) -> float:
        return self._peak[0]

    @property
    def peak_azimuth_deg(self) -> float:
        """From +x towards +y."""
        return self._peak[1]

    @property
    def peak_elevation_deg(self) -> float:
        """Above the horizon."""
        return self._peak[2]

    @property
    def gain_bound_dbi(self) -> float:
        """No direction has more gain than this."""
        return self.peak_gain_dbi

    @property
    def aiming_axis_deg(self) -> tuple[float, float]:
        """The azimuth and elevation, in the antenna's frame, that `aim_at` points at its target."""
        return 0.0, 0.0

    @property
    def valid_at_hz(self) -> float | None:
        """The frequency that the pattern belongs to, if it has one."""
        return None

    def mounting_warning(self) -> str | None:
        """What to tell a user who sets this antenna's angles, or leaves them, without aiming it."""
        return None

    def with_polarization(self, polarization: str | float) -> "Antenna":
        return replace(self, polarization=polarization)

    def with_default_polarization(self, polarization: str | float) -> "Antenna":
        """With that polarisation, unless it has its own."""
        return self if self.polarization is not None else self.with_polarization(polarization)

    def to_dict(self) -> dict[str, Any]:
        """JSON values and NumPy arrays; `antenna_from_dict` reads them."""
        stored: dict[str, Any] = {"type": self.kind}
        for name in (column.name for column in fields(self)):
            value = getattr(self, name)
            if isinstance(value, Antenna):
                value = value.to_dict()
            if value is not None:
                stored[name] = list(value) if isinstance(value, tuple) else value
        return stored

    @cached_property
    def _peak(self) -> tuple[float, float, float]:
        """Gain, azimuth and elevation, by a search that zooms in; of equal peaks, the nearest to +x."""
        azimuth, elevation = (
            grid.ravel() for grid in np.meshgrid(np.arange(-179.0, 181), np.arange(-90.0, 91))
        )
        for guess in self._peak_guesses_deg():
            azimuth, elevation = np.append(azimuth, guess[0]), np.append(elevation, guess[1])
        for step_deg in (0.1, 0.01, 0.001, 0.0):
            gain_dbi = self.pattern_dbi(azimuth, elevation)
            at = np.where(gain_dbi >= gain_dbi.max() - 1e-9, unit_vector(azimuth, elevation)[0], -2).argmax()
            across, up = np.mgrid[-10:11, -10:11].reshape(2, -1) * step_deg
            azimuth, elevation = azimuth[at] + across, np.clip(elevation[at] + up, -90, 90)
        return float(gain_dbi.max()), round(float(azimuth[0]), 3) + 0.0, round(float(elevation[0]), 3) + 0.0

    def _peak_guesses_deg(self) -> list[tuple[float, float]]:
        """Where a beam may lie that is too narrow for a search in whole degrees."""
        return []

    @cached_property
    def _jones(self) -> tuple[Any, Any]:
        return jones_vector(self.polarization)

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _check(self, name: str, low: float, high: float) -> None:
        self._set(name, checked_number(getattr(self, name), f"The {self.kind} antenna's {name}", low, high))
