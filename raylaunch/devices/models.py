"""Antennas given by a formula."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from types import ModuleType
from typing import Any

import numpy as np

from raylaunch.devices.antenna import (
    DB_TO_LOG_FIELD,
    Antenna,
    checked_number,
    interpolate_evenly,
    local_angles_rad,
)
from raylaunch.errors import RaylaunchError, warn
from raylaunch.physics.constants import SPEED_OF_LIGHT_M_S

_HALF_WAVE_DIRECTIVITY = 1.6409223769845853  # 4 / Cin(2 pi)
_HALF_POWER_DB = 10 * math.log10(2)
_SPHERE_SQUARE_DEG = 41_253.0
_TYPICAL_GAIN_TIMES_BEAMWIDTHS = 32_400.0  # square degrees
_PLAUSIBLE_EXCESS_DB = 3.0
_APERTURE_SAMPLES = 4097


@dataclass(frozen=True)
class _Shaped(Antenna):
    """A real pattern that peaks along +x, with the same polarisation on theta and phi in every direction."""

    def _magnitude(self, x: Any, y: Any, z: Any, xp: ModuleType) -> Any:
        raise NotImplementedError

    def far_field(self, x: Any, y: Any, z: Any, xp: ModuleType = np) -> tuple[Any, Any]:
        magnitude = self._magnitude(x, y, z, xp)
        return magnitude * self._jones[0], magnitude * self._jones[1]

    @cached_property
    def _peak(self) -> tuple[float, float, float]:
        return round(float(self.pattern_dbi()), 12) + 0.0, 0.0, 0.0


@dataclass(frozen=True)
class Isotropic(_Shaped):
    """The same gain in every direction."""

    kind = "isotropic"
    gain_dbi: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("gain_dbi", -100, 100)

    def _magnitude(self, x: Any, y: Any, z: Any, xp: ModuleType) -> Any:
        return xp.zeros_like(x) + 10 ** (self.gain_dbi / 20)


@dataclass(frozen=True)
class Omni(_Shaped):
    """The same gain all round the horizon, and a power of cos(elevation) above and below it.

    Without a beamwidth, the beam is as wide as a lossless antenna of that gain has it.
    """

    kind = "omni"
    gain_dbi: float
    elevation_beamwidth_deg: float | None = None
    floor_db: float = 30.0  # the gain never falls further under the peak

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("gain_dbi", -100, 20)
        self._check("floor_db", 0, 300)
        if self.elevation_beamwidth_deg is not None:
            self._check("elevation_beamwidth_deg", 0.1, 179)
            _warn_if_impossible(self.gain_dbi, _omni_directivity_dbi(self._exponent), "beamwidth allows")

    @cached_property
    def _exponent(self) -> float:
        if self.elevation_beamwidth_deg is not None:
            return math.log(0.5) / math.log(math.cos(math.radians(self.elevation_beamwidth_deg / 2)))
        low, high = 0.0, 1e5
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if _omni_directivity_dbi(middle) < self.gain_dbi else (low, middle)
        return low

    def _magnitude(self, x: Any, y: Any, z: Any, xp: ModuleType) -> Any:
        log_field = xp.maximum(self._exponent / 4 * xp.log(x * x + y * y), -self.floor_db * DB_TO_LOG_FIELD)
        return xp.exp(log_field + self.gain_dbi * DB_TO_LOG_FIELD)


def _omni_directivity_dbi(exponent: float) -> float:
    ratio = math.exp(math.lgamma((exponent + 3) / 2) - math.lgamma(exponent / 2 + 1))
    return 10 * math.log10(2 * ratio / math.sqrt(math.pi))


def _warn_if_impossible(gain_dbi: float, directivity_dbi: float, reason: str) -> None:
    if gain_dbi > directivity_dbi + _PLAUSIBLE_EXCESS_DB:
        warn(
            f"An antenna has {gain_dbi:g} dBi, but its {reason} only about {directivity_dbi:.1f} dBi, so it "
            "radiates more power than it is fed. It is used as given: check its figures."
        )


def _gaussian_beam(
    angles_rad: tuple[Any, Any],
    gain_dbi: float,
    db_per_square_deg: tuple[float, float],
    floor_db: float,
    xp: ModuleType,
) -> Any:
    azimuth, elevation = angles_rad
    across, up = (-rate * DB_TO_LOG_FIELD * math.degrees(1) ** 2 for rate in db_per_square_deg)
    log_field = across * azimuth * azimuth + up * elevation * elevation
    return xp.exp(xp.maximum(log_field, -floor_db * DB_TO_LOG_FIELD) + gain_dbi * DB_TO_LOG_FIELD)


@dataclass(frozen=True)
class Horn(_Shaped):
    """A Gaussian beam from a data sheet's gain and half-power beamwidths, over a flat floor.

    One beamwidth serves for both planes, and without any they follow from the gain. The floor lies 30 dB
    under the peak, or at -10 dBi if that is lower.
    """

    kind = "horn"
    gain_dbi: float
    azimuth_beamwidth_deg: float | None = None
    elevation_beamwidth_deg: float | None = None
    floor_db: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("gain_dbi", -30, 70)
        given = [
            width for width in (self.azimuth_beamwidth_deg, self.elevation_beamwidth_deg) if width is not None
        ]
        given = given or [min(math.sqrt(_TYPICAL_GAIN_TIMES_BEAMWIDTHS / 10 ** (self.gain_dbi / 10)), 180.0)]
        across = checked_number(given[0], "The horn antenna's azimuth_beamwidth_deg", 0.01, 360)
        up = checked_number(given[-1], "The horn antenna's elevation_beamwidth_deg", 0.01, 360)
        self._set("azimuth_beamwidth_deg", across)
        self._set("elevation_beamwidth_deg", up)
        self._set("floor_db", max(30.0, self.gain_dbi + 10) if self.floor_db is None else self.floor_db)
        self._check("floor_db", 0, 300)
        directivity_dbi = max(10 * math.log10(_SPHERE_SQUARE_DEG / (across * up)), 0.0)
        _warn_if_impossible(self.gain_dbi, directivity_dbi, "beamwidths allow")

    def _magnitude(self, x: Any, y: Any, z: Any, xp: ModuleType) -> Any:
        assert self.azimuth_beamwidth_deg and self.elevation_beamwidth_deg and self.floor_db is not None
        rates = (
            _HALF_POWER_DB / (self.azimuth_beamwidth_deg / 2) ** 2,
            _HALF_POWER_DB / (self.elevation_beamwidth_deg / 2) ** 2,
        )
        return _gaussian_beam(local_angles_rad(x, y, z, xp), self.gain_dbi, rates, self.floor_db, xp)


@dataclass(frozen=True)
class TR38901(_Shaped):
    """The element of 3GPP TR 38.901, table 7.3-1: 8 dBi and 65 degrees, with polarisation model 2."""

    kind = "tr38901"

    def _magnitude(self, x: Any, y: Any, z: Any, xp: ModuleType) -> Any:
        return _gaussian_beam(local_angles_rad(x, y, z, xp), 8.0, (12 / 65**2, 12 / 65**2), 30.0, xp)


@dataclass(frozen=True)
class _Rolled(Antenna):
    """A linearly polarised structure that its polarisation rolls about +x; circular is two in quadrature."""

    def _along(self, up: float, left: float, x: Any, y: Any, z: Any, xp: ModuleType) -> tuple[Any, Any]:
        """The far field when the field along +x points to (0, left, up)."""
        raise NotImplementedError

    def far_field(self, x: Any, y: Any, z: Any, xp: ModuleType = np) -> tuple[Any, Any]:
        on_theta, on_phi = self._jones
        if not isinstance(on_phi, complex):
            return self._along(-on_theta, on_phi, x, y, z, xp)
        upright, lying = self._along(-1.0, 0.0, x, y, z, xp), self._along(0.0, 1.0, x, y, z, xp)
        return on_theta * upright[0] + on_phi * lying[0], on_theta * upright[1] + on_phi * lying[1]


@dataclass(frozen=True)
class Dipole(_Rolled):
    """A half-wave dipole, 2.15 dBi: along z for V, along y for H, and a crossed pair for RHCP and LHCP."""

    kind = "dipole"

    def _along(self, up: float, left: float, x: Any, y: Any, z: Any, xp: ModuleType) -> tuple[Any, Any]:
        sine = xp.sqrt(x * x + y * y)
        # cos(pi c / 2) / (1 - c^2), in a form that stays exact along the wire.
        cosine = xp.abs(left * y + up * z)
        rest = xp.maximum(1 - cosine, 1e-30)
        scale = math.sqrt(_HALF_WAVE_DIRECTIVITY) * xp.sin(math.pi / 2 * rest) / (rest * (1 + cosine))
        return scale * (left * z * y / sine - up * sine), scale * left * x / sine

    @cached_property
    def _peak(self) -> tuple[float, float, float]:
        return 10 * math.log10(_HALF_WAVE_DIRECTIVITY), 0.0, 0.0


@dataclass(frozen=True)
class PyramidalHorn(_Rolled):
    """The field of a rectangular aperture fed by the TE10 mode, with its side lobes.

    `width_m` lies in the H plane and `height_m` in the E plane. `length_m` runs from the flare's apex to
    the aperture: one value, or one for the H and one for the E plane; without it the horn is an optimum
    one. `gain_dbi` scales the pattern to a data sheet's gain on the axis.
    """

    kind = "pyramidal"
    width_m: float
    height_m: float
    frequency_hz: float
    length_m: float | tuple[float, float] | None = None
    gain_dbi: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("frequency_hz", 1e6, 1e13)
        wavelength_m = SPEED_OF_LIGHT_M_S / self.frequency_hz
        for name, least in (("width_m", 0.5), ("height_m", 0.1)):
            self._check(name, 0, math.inf)
            if not least <= getattr(self, name) / wavelength_m <= 50:
                raise RaylaunchError(
                    f"The pyramidal horn's {name} of {getattr(self, name):g} m is "
                    f"{getattr(self, name) / wavelength_m:.3g} wavelengths. Give {least:g} to 50: check the "
                    "units of the aperture and the frequency."
                )
        if self.length_m is not None:
            lengths = self.length_m if isinstance(self.length_m, tuple | list) else [self.length_m] * 2
            if len(lengths) != 2:
                raise RaylaunchError(
                    "Give the pyramidal horn's length_m as one value, or as one for each plane."
                )
            name = "The pyramidal horn's length_m"
            self._set(
                "length_m", tuple(checked_number(each, name, wavelength_m / 2, 1e6) for each in lengths)
            )
        if self.gain_dbi is not None:
            self._check("gain_dbi", -30, 70)
            area_dbi = 10 * math.log10(4 * math.pi * self.width_m * self.height_m / wavelength_m**2)
            _warn_if_impossible(self.gain_dbi, area_dbi, "aperture allows")

    @property
    def valid_at_hz(self) -> float:
        return self.frequency_hz

    @property
    def gain_bound_dbi(self) -> float:
        return 20 * math.log10(math.prod(float(np.abs(factor).max()) for factor in self._factors))

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        """The aperture integrals across the H and the E plane, against the sine off the axis from 0 to 1."""
        wavelength_m = SPEED_OF_LIGHT_M_S / self.frequency_hz
        sides = np.array([self.width_m, self.height_m]) / wavelength_m
        # The phase lag at the rim, in turns.
        lags = (
            (3 / 8, 1 / 4)
            if self.length_m is None
            else sides**2 * wavelength_m / (8 * np.array(self.length_m))
        )
        factors = _aperture_factors(tuple(sides), tuple(lags))
        scale = (
            1 if self.gain_dbi is None else 10 ** (self.gain_dbi / 20) / abs(factors[0][0] * factors[1][0])
        )
        return factors[0] * scale, factors[1]

    def _along(self, up: float, left: float, x: Any, y: Any, z: Any, xp: ModuleType) -> tuple[Any, Any]:
        in_h_plane, in_e_plane = left * z - up * y, left * y + up * z
        factor = 0.5
        for table, sine in zip(self._factors, (in_h_plane, in_e_plane), strict=True):
            factor = factor * interpolate_evenly(
                xp.asarray(table), xp.abs(sine) * (_APERTURE_SAMPLES - 1), xp
            )
        # A Huygens source: its field has the size 1 + x, so the factor above holds a half.
        sine = xp.sqrt(x * x + y * y)
        on_theta = (1 + x) * (left * z * y / sine - up * sine) - in_e_plane * z * x / sine
        on_phi = ((1 + x) * left * x + in_e_plane * y) / sine
        return factor * on_theta, factor * on_phi


@lru_cache(maxsize=32)  # every run makes a copy of its antennas, with its polarisation
def _aperture_factors(sides: tuple[float, ...], lags: tuple[float, ...]) -> list[np.ndarray]:
    """From the sides in wavelengths, and the phase lags at the rim in turns."""
    nodes, weights = np.polynomial.legendre.leggauss(int(40 + 4 * max(sides) + 8 * max(lags)))
    sines = np.linspace(0, 1, _APERTURE_SAMPLES)
    factors = []
    for side, lag, taper in zip(sides, lags, (np.cos(np.pi / 2 * nodes), np.ones_like(nodes)), strict=True):
        illumination = weights * taper * np.exp(-2j * np.pi * lag * nodes**2)
        factor = np.cos(np.pi * side * np.outer(sines, nodes)) @ illumination
        factor *= math.sqrt(math.sqrt(4 * math.pi) * side / 2 / (weights @ taper**2))
        factors.append(factor * np.exp(-1j * np.angle(factor[0])))
    return factors
