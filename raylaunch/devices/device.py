"""One transmitter or receiver."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from raylaunch.devices.antenna import Antenna, checked_number
from raylaunch.errors import RaylaunchError

MAX_COORDINATE_M = 1e9  # past the Moon
# The range of each of a device's numbers.
LIMITS = {
    "power_dbm": (-300.0, 300.0),
    "azimuth_deg": (-720.0, 720.0),
    "tilt_deg": (-180.0, 180.0),
    "roll_deg": (-360.0, 360.0),
    "cable_loss_db": (0.0, 300.0),
    "channel": (0.0, 1e7),
    "time_s": (-1e12, 1e12),
}


@dataclass(frozen=True)
class Device:
    """Unturned, its antenna looks along +x with +z up."""

    position_m: Sequence[float]
    name: str | None = None
    antenna: Antenna | None = None  # None: isotropic, with the run's polarisation
    power_dbm: float | None = None  # into the cable; None: the run's
    _: KW_ONLY
    azimuth_deg: float = 0.0  # from +x towards +y
    tilt_deg: float = 0.0  # positive is down
    roll_deg: float = 0.0  # about the boresight, clockwise as seen from behind
    aim_at: "Device | str | Sequence[float] | None" = None  # a device, its name or a point
    cable_loss_db: float = 0.0
    velocity_m_s: Sequence[float] = (0.0, 0.0, 0.0)
    channel: int | None = None  # a map's SINR counts interference on the same one; None: on every one
    time_s: float | None = None  # when a receiver on a route is here

    def __post_init__(self) -> None:
        if self.name is not None and not (isinstance(self.name, str) and self.name):
            raise RaylaunchError(f"A device's name is {self.name!r}. Give some text, or leave it out.")
        who = "A device" if self.name is None else f"Device {self.name!r}"
        for name in ("position_m", "velocity_m_s"):
            object.__setattr__(self, name, _vector(getattr(self, name), f"{who}: {name}"))
        for name, (low, high) in LIMITS.items():
            if name not in ("power_dbm", "channel", "time_s") or getattr(self, name) is not None:
                object.__setattr__(
                    self, name, checked_number(getattr(self, name), f"{who}: {name}", low, high)
                )
        if self.channel is not None:
            check_channels(self.channel, f"{who}: channel")
            object.__setattr__(self, "channel", int(self.channel))
        check_antenna(self.antenna, who)
        if self.aim_at is None:
            return
        if self.azimuth_deg or self.tilt_deg:
            raise RaylaunchError(f"{who} has aim_at as well as an azimuth or a tilt. Give one or the other.")
        if not isinstance(self.aim_at, Device | str):
            object.__setattr__(self, "aim_at", _vector(self.aim_at, f"{who}: aim_at"))


def check_channels(channels: Any, name: str) -> None:
    for channel in np.ravel(channels)[np.ravel(channels) % 1 > 0][:1]:
        raise RaylaunchError(f"{name} is {channel:g}. Give a channel's number, such as 36.")


def check_antenna(antenna: Any, who: str) -> None:
    if antenna is not None and not isinstance(antenna, Antenna):
        raise RaylaunchError(
            f"{who}: antenna is {antenna!r}. Give one such as raylaunch.Dipole(), raylaunch.Horn(20, 18, 18) "
            "or raylaunch.load_antenna(path)."
        )


def _vector(given: Any, name: str) -> tuple[float, ...]:
    try:
        vector = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        vector = np.zeros(0)
    if vector.shape != (3,) or not np.isfinite(vector).all():
        raise RaylaunchError(f"{name} is {given!r}. Give three finite numbers (x, y, z).")
    if np.abs(vector).max() > MAX_COORDINATE_M:
        raise RaylaunchError(
            f"{name} is {vector.tolist()}. Give x, y and z within {MAX_COORDINATE_M:g} of 0."
        )
    return tuple(vector.tolist())
