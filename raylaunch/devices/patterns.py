"""Antennas given by a table: over the whole sphere, or along two cuts."""

import math
from dataclasses import dataclass, field
from functools import cached_property, partial
from types import ModuleType
from typing import Any

import numpy as np

from raylaunch.devices.antenna import (
    DB_TO_LOG_FIELD,
    Antenna,
    interpolate_evenly,
    local_angles_rad,
    unit_vector,
)
from raylaunch.devices.orientation import field_through_frame
from raylaunch.errors import RaylaunchError

# For each axis of a table that may become +x: the antenna's x, y and z as rows, in the table's frame.
_BORESIGHTS = {
    "+x": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
    "-x": ((-1, 0, 0), (0, -1, 0), (0, 0, 1)),
    "+y": ((0, 1, 0), (-1, 0, 0), (0, 0, 1)),
    "-y": ((0, -1, 0), (1, 0, 0), (0, 0, 1)),
    "+z": ((0, 0, 1), (0, 1, 0), (-1, 0, 0)),
    "-z": ((0, 0, -1), (0, 1, 0), (1, 0, 0)),
}
_CUTS_AGREE_DB = 0.2


@dataclass(frozen=True, eq=False)
class _Tabulated(Antenna):
    name: str = field(default="", kw_only=True)
    frequency_hz: float | None = field(default=None, kw_only=True)
    # The file and the options that it was read with, so that a scenario can name it again.
    origin: dict[str, Any] | None = field(default=None, kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in super().to_dict().items() if name != "origin"}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.frequency_hz is not None:
            self._check("frequency_hz", 1, 1e15)

    @property
    def valid_at_hz(self) -> float | None:
        return self.frequency_hz

    @property
    def aiming_axis_deg(self) -> tuple[float, float]:
        return self.peak_azimuth_deg, self.peak_elevation_deg

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} {self.name!r}: {self.peak_gain_dbi:.2f} dBi at azimuth "
            f"{self.peak_azimuth_deg:g}, elevation {self.peak_elevation_deg:g}>"
        )

    def _check_table(self, name: str, dimensions: int, dtype: type, least: int) -> None:
        message = (
            f"Give a pattern's {name} as a {dimensions}-D array of finite numbers, at least {least} each way."
        )
        try:
            table: np.ndarray = np.array(getattr(self, name), dtype=dtype)
        except (TypeError, ValueError) as error:
            raise RaylaunchError(message) from error
        if table.ndim != dimensions or min(table.shape) < least or not np.isfinite(table).all():
            raise RaylaunchError(message)
        table.flags.writeable = False
        self._set(name, table)


@dataclass(frozen=True, eq=False, repr=False)
class SpherePattern(_Tabulated):
    """Complex field gains on an even grid: theta from 0 to 180 degrees down the rows, phi from 0 to one
    step short of 360 along them. Without `on_phi`, `on_theta` is the whole field and `polarization` applies.

    `boresight` names the table's axis that becomes the antenna's +x.
    """

    kind = "sphere"
    on_theta: np.ndarray
    on_phi: np.ndarray | None = None
    boresight: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_table("on_theta", 2, complex, 2)
        if self.on_phi is not None:
            self._check_table("on_phi", 2, complex, 2)
            if self.on_phi.shape != self.on_theta.shape:
                raise RaylaunchError("Give a pattern's on_theta and on_phi the same shape.")
            if self.polarization is not None:
                raise RaylaunchError(
                    f"{self.name or 'The pattern'} holds its own polarisation. Leave out polarization, and "
                    "turn the device with roll_deg."
                )
        if not self._magnitudes.any():
            raise RaylaunchError(f"{self.name or 'The pattern'} is zero in every direction.")
        if self.boresight is not None:
            axis = str(self.boresight).strip().lower()
            self._set("boresight", "+" + axis if len(axis) == 1 else axis)
            if self.boresight not in _BORESIGHTS:
                raise RaylaunchError(f"boresight is {axis!r}. Choose from: {', '.join(_BORESIGHTS)}.")

    def with_default_polarization(self, polarization: str | float) -> Antenna:
        return self if self.on_phi is not None else super().with_default_polarization(polarization)

    def mounting_warning(self) -> str | None:
        peak = np.array(unit_vector(self.peak_azimuth_deg, self.peak_elevation_deg))
        if self.boresight is not None or peak[0] > 0.5 or self.pattern_dbi() > self.peak_gain_dbi - 4:
            return None
        axis = max(_BORESIGHTS, key=lambda name: peak @ _BORESIGHTS[name][0])
        return (
            f"The beam of {self.name or 'a pattern'} lies near its {axis} axis, but the angles turn +x. "
            f'Give the antenna boresight="{axis}" to point the beam, or "+x" to keep the axes; or use aim_at.'
        )

    @cached_property
    def _magnitudes(self) -> np.ndarray:
        return np.hypot(np.abs(self.on_theta), 0 if self.on_phi is None else np.abs(self.on_phi))

    @cached_property
    def _peak(self) -> tuple[float, float, float]:
        rows, columns = self.on_theta.shape
        row, column = np.unravel_index(self._magnitudes.argmax(), (rows, columns))
        towards = np.array(unit_vector(column * 360 / columns, 90 - row * 180 / (rows - 1)))
        x, y, z = np.array(_BORESIGHTS[self.boresight or "+x"]) @ towards.round(15) + 0.0
        angles = np.degrees([math.atan2(y, x), math.atan2(z, math.hypot(x, y))]).round(6) + 0.0
        return 20 * math.log10(self._magnitudes.max()), float(angles[0]), float(angles[1])

    @cached_property
    def _tables(self) -> list[np.ndarray]:
        """The magnitude and the components, flat, with phi = 360 added."""
        tables = [table for table in (self._magnitudes, self.on_theta, self.on_phi) if table is not None]
        return [np.concatenate([table, table[:, :1]], axis=1).ravel() for table in tables]

    def far_field(self, x: Any, y: Any, z: Any, xp: ModuleType = np) -> tuple[Any, Any]:
        if self.boresight in (None, "+x"):
            parts = self._looked_up(x, y, z, xp)
        else:
            parts = self._looked_up_turned(x, y, z, xp)
        return (
            (parts[0], parts[1])
            if len(parts) == 2
            else (parts[0] * self._jones[0], parts[0] * self._jones[1])
        )

    def _looked_up_turned(self, x: Any, y: Any, z: Any, xp: ModuleType) -> list[Any]:
        # The table's axes as rows, in the antenna's frame.
        frame = np.array(_BORESIGHTS[self.boresight or "+x"], float).T.ravel().tolist()
        if self.on_phi is None:
            u, v, w = (frame[at] * x + frame[at + 1] * y + frame[at + 2] * z for at in (0, 3, 6))
            return self._looked_up(u, v, w, xp)
        return list(field_through_frame(partial(self._looked_up, xp=xp), frame, x, y, z, xp))

    def _looked_up(self, x: Any, y: Any, z: Any, xp: ModuleType) -> list[Any]:
        rows, columns = self.on_theta.shape
        azimuth, elevation = local_angles_rad(x, y, z, xp)
        down = (0.5 - elevation / np.pi) * (rows - 1)
        across = xp.where(azimuth < 0, azimuth + 2 * np.pi, azimuth) * (columns / (2 * np.pi))
        row, column = xp.clip(xp.floor(down), 0, rows - 2), xp.minimum(xp.floor(across), columns - 1)
        down, across = down - row, across - column
        first = (row * (columns + 1) + column).astype(xp.int64)
        corners = (first, first + 1, first + (columns + 1), first + (columns + 2))
        weights = ((1 - down) * (1 - across), (1 - down) * across, down * (1 - across), down * across)
        magnitude, *parts = (
            sum(table[corner] * weight for corner, weight in zip(corners, weights, strict=True))
            for table in map(xp.asarray, self._tables)
        )
        # The size is interpolated apart: where the phase runs quickly, complex values sag between samples.
        power = sum(part.real * part.real + part.imag * part.imag for part in parts)
        scale = magnitude / xp.sqrt(xp.maximum(power, 1e-300))
        return [part * scale for part in parts]


@dataclass(frozen=True, eq=False, repr=False)
class CutsPattern(_Tabulated):
    """A pattern rebuilt from two cuts, each in dBi at even steps round a full circle from +x.

    The horizontal cut turns towards +y and the vertical one upwards. `stated_gain_dbi` is the maker's peak,
    which may lie off both cuts.
    """

    kind = "cuts"
    horizontal_dbi: np.ndarray
    vertical_dbi: np.ndarray
    stated_gain_dbi: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_table("horizontal_dbi", 1, float, 4)
        self._check_table("vertical_dbi", 1, float, 4)
        if self.stated_gain_dbi is not None:
            self._check("stated_gain_dbi", -100, 100)

    @property
    def cuts_peak_dbi(self) -> float:
        """The most that the cuts hold, and so the most that a run uses."""
        return float(max(self.horizontal_dbi.max(), self.vertical_dbi.max()))

    @property
    def gain_bound_dbi(self) -> float:
        return self.cuts_peak_dbi

    @cached_property
    def _peak(self) -> tuple[float, float, float]:
        gain_dbi = max(
            self.cuts_peak_dbi, -math.inf if self.stated_gain_dbi is None else self.stated_gain_dbi
        )
        azimuth, elevation, _ = self._crossing
        if self.horizontal_dbi.max() >= self.vertical_dbi.max() - 0.01:
            azimuth = _best_angle_rad(self.horizontal_dbi)
        else:
            elevation = _best_angle_rad(self.vertical_dbi)
            if abs(elevation) > np.pi / 2:
                azimuth, elevation = (
                    azimuth - math.copysign(np.pi, azimuth - 1e-9),
                    math.asin(math.sin(elevation)),
                )
        return gain_dbi, round(math.degrees(azimuth), 6) + 0.0, round(math.degrees(elevation), 6) + 0.0

    @cached_property
    def _circles(self) -> tuple[np.ndarray, np.ndarray]:
        return tuple(np.append(cut, cut[0]) for cut in (self.horizontal_dbi, self.vertical_dbi))  # type: ignore[return-value]

    @cached_property
    def _crossing(self) -> tuple[float, float, float]:
        """The azimuth of the vertical cut, the elevation of the horizontal one, and their mismatch there.

        Makers cut either through +x or through the beam and don't say which, but true cuts agree where
        they cross.
        """
        horizontal, vertical = self._circles
        angles = np.linspace(0, 2 * np.pi, len(self.vertical_dbi), endpoint=False)
        beam_elevation = _best_angle_rad(np.where(np.cos(angles) > 0.5, self.vertical_dbi, -np.inf))
        crossings = []
        for azimuth in (0.0, _best_angle_rad(self.horizontal_dbi)):
            for elevation in (0.0, beam_elevation):
                levels = (
                    _on_circle(horizontal, np.array([azimuth]), np),
                    _on_circle(vertical, np.array([elevation]), np),
                )
                crossings.append((azimuth, elevation, float((levels[0] - levels[1])[0])))
        least_db = min(abs(crossing[2]) for crossing in crossings)
        return next(crossing for crossing in crossings if abs(crossing[2]) <= least_db + _CUTS_AGREE_DB)

    @property
    def crossing_mismatch_db(self) -> float:
        """The horizontal cut less the vertical one, where they cross."""
        return self._crossing[2]

    def far_field(self, x: Any, y: Any, z: Any, xp: ModuleType = np) -> tuple[Any, Any]:
        """The vertical cut's halves are blended round the azimuth, and the horizontal cut corrects the blend,
        less and less towards the poles, where the azimuth means nothing."""
        cut_azimuth, cut_elevation, _ = self._crossing
        horizontal, vertical = map(xp.asarray, self._circles)
        azimuth, elevation = local_angles_rad(x, y, z, xp)
        sine = xp.sqrt(x * x + y * y)
        front = xp.clip(0.5 + (x * math.cos(cut_azimuth) + y * math.sin(cut_azimuth)) / sine, 0.0, 1.0)
        ahead_dbi, behind_dbi = _on_circle(
            self._circles[1], np.array([cut_elevation, np.pi - cut_elevation]), np
        ).tolist()
        correction_db = _on_circle(horizontal, azimuth, xp) - (behind_dbi + front * (ahead_dbi - behind_dbi))
        gain_dbi = front * _on_circle(vertical, elevation, xp) + (1 - front) * _on_circle(
            vertical, np.pi - elevation, xp
        )
        gain_dbi = gain_dbi + correction_db * xp.minimum(sine / math.cos(cut_elevation), 1.0)
        magnitude = xp.exp(xp.minimum(gain_dbi, self.cuts_peak_dbi) * DB_TO_LOG_FIELD)
        return magnitude * self._jones[0], magnitude * self._jones[1]


def _on_circle(closed_cut: Any, angle_rad: Any, xp: ModuleType) -> Any:
    turns = angle_rad / (2 * np.pi)
    return interpolate_evenly(closed_cut, (turns - xp.floor(turns)) * (len(closed_cut) - 1), xp)


def _best_angle_rad(cut: np.ndarray) -> float:
    """In (-pi, pi]; of equal peaks, the nearest to 0."""
    angles = np.pi - (np.pi - np.linspace(0, 2 * np.pi, len(cut), endpoint=False)) % (2 * np.pi)
    return float(angles[np.where(cut >= cut.max(), np.abs(angles), np.inf).argmin()])
