"""Planar arrays."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from raylaunch.devices.antenna import Antenna, unit_vector
from raylaunch.devices.models import Isotropic
from raylaunch.errors import RaylaunchError


@dataclass(frozen=True)
class PlanarArray(Antenna):
    """Like elements on a grid in the y-z plane, centred on the device and fed as one beam.

    Elements are numbered row by row from the bottom, and within a row towards +y. `weights`, as
    (rows, columns), multiply the steering phases; the feed is then scaled to unit power. Coupling between
    elements is left out.
    """

    kind = "array"
    rows: int
    columns: int
    element: Antenna = field(default_factory=Isotropic)
    row_spacing_wavelengths: float = 0.5
    column_spacing_wavelengths: float = 0.5
    steer_azimuth_deg: float = 0.0
    steer_tilt_deg: float = 0.0  # positive is down
    weights: Any = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("rows", "columns"):
            self._check(name, 1, 256)
            if not getattr(self, name).is_integer():
                raise RaylaunchError(f"The array's {name} is {getattr(self, name)!r}. Give a whole number.")
            self._set(name, int(getattr(self, name)))
        self._check("row_spacing_wavelengths", 0.01, 1000)
        self._check("column_spacing_wavelengths", 0.01, 1000)
        self._check("steer_azimuth_deg", -360, 360)
        self._check("steer_tilt_deg", -90, 90)
        if not isinstance(self.element, Antenna):
            raise RaylaunchError(
                f"The array's element is {self.element!r}. Give an antenna, such as TR38901()."
            )
        if self.polarization is not None:
            self._set("element", self.element.with_polarization(self.polarization))
        if self.weights is not None:
            self._set("weights", self._checked_weights())

    def _checked_weights(self) -> tuple[complex, ...]:
        """As a tuple, so that arrays compare and hash by value."""
        message = f"Give the array's weights as {self.rows} x {self.columns} finite numbers, not all zero."
        try:
            weights = np.asarray(self.weights, dtype=complex)
        except (TypeError, ValueError) as error:
            raise RaylaunchError(message) from error
        fits = weights.shape in ((self.rows, self.columns), (self.rows * self.columns,))
        if not (fits and np.isfinite(weights).all() and weights.any()):
            raise RaylaunchError(message)
        return tuple(weights.ravel().tolist())

    @property
    def offsets_wavelengths(self) -> np.ndarray:
        """(rows * columns, 3): each element's place in the array's frame."""
        row, column = np.divmod(np.arange(self.rows * self.columns), self.columns)
        y = (column - (self.columns - 1) / 2) * self.column_spacing_wavelengths
        z = (row - (self.rows - 1) / 2) * self.row_spacing_wavelengths
        return np.stack([np.zeros_like(y), y, z], axis=1)

    @cached_property
    def feed(self) -> np.ndarray:
        """(rows * columns,): each element's complex weight, steering included, with unit power in all."""
        feed = np.exp(-2j * np.pi * self.offsets_wavelengths @ self._steering)
        feed = feed if self.weights is None else feed * np.array(self.weights)
        return feed / np.linalg.norm(feed)

    def with_default_polarization(self, polarization: str | float) -> "PlanarArray":
        return replace(self, element=self.element.with_default_polarization(polarization))

    def steered(self, azimuth_deg: float, tilt_deg: float = 0.0) -> "PlanarArray":
        return replace(self, steer_azimuth_deg=azimuth_deg, steer_tilt_deg=tilt_deg)

    @cached_property
    def _steering(self) -> tuple[float, ...]:
        return tuple(map(float, unit_vector(self.steer_azimuth_deg, -self.steer_tilt_deg)))

    @property
    def gain_bound_dbi(self) -> float:
        return self.element.gain_bound_dbi + 20 * math.log10(np.abs(self.feed).sum())

    @property
    def valid_at_hz(self) -> float | None:
        return self.element.valid_at_hz

    def mounting_warning(self) -> str | None:
        return self.element.mounting_warning()

    def far_field(self, x: Any, y: Any, z: Any, xp: ModuleType = np) -> tuple[Any, Any]:
        if self.weights is None:
            across = _even_line(self.columns, self.column_spacing_wavelengths * (y - self._steering[1]), xp)
            factor = across * _even_line(
                self.rows, self.row_spacing_wavelengths * (z - self._steering[2]), xp
            )
        else:
            offsets = self.offsets_wavelengths
            across = xp.exp(2j * np.pi * y[:, None] * xp.asarray(offsets[: self.columns, 1]))
            up = xp.exp(2j * np.pi * z[:, None] * xp.asarray(offsets[:: self.columns, 2]))
            factor = ((up @ xp.asarray(self.feed.reshape(self.rows, self.columns))) * across).sum(axis=1)
        on_theta, on_phi = self.element.far_field(x, y, z, xp)
        return factor * on_theta, factor * on_phi

    def _peak_guesses_deg(self) -> list[tuple[float, float]]:
        return [(self.steer_azimuth_deg, -self.steer_tilt_deg)]

    def to_dict(self) -> dict[str, Any]:
        stored = super().to_dict()
        if self.weights is not None:
            stored["weights"] = np.array(self.weights)
        return stored


def _even_line(count: int, turns: Any, xp: ModuleType) -> Any:
    """The factor of `count` equal elements about their centre, with `turns` of phase between neighbours."""
    whole = xp.floor(turns + 0.5)  # taken off first, or grating lobes would be 0 / 0
    half_step = np.pi * (turns - whole)
    half_step = xp.where(xp.abs(half_step) < 1e-12, 1e-12, half_step)
    factor = xp.sin(count * half_step) / (math.sqrt(count) * xp.sin(half_step))
    return factor if count % 2 else factor * (1 - 2 * (whole % 2))
