"""Transmitters and receivers as arrays, for the solver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from types import ModuleType
from typing import Any

import numpy as np

from raylaunch.devices.antenna import Antenna, jones_vector, polarization_name
from raylaunch.devices.columns import checked_points, compact, name_hint
from raylaunch.devices.device import LIMITS, Device, check_antenna, check_channels
from raylaunch.devices.directions import azimuth_deg, elevation_deg
from raylaunch.devices.kinds import antenna_from_dict
from raylaunch.devices.models import Isotropic
from raylaunch.devices.orientation import angles_of, field_through_frame, frames_of
from raylaunch.errors import RaylaunchError, warn

__all__ = ["Device", "Devices"]

_ANGLES = ("azimuth_deg", "tilt_deg", "roll_deg")
_COLUMNS = (
    "antenna_index",
    "power_dbm",
    "angles_deg",
    "target_m",
    "cable_loss_db",
    "velocity_m_s",
    "channel",
    "time_s",
)
_CHANGES = ("antenna", "aim_at", "velocity_m_s", *LIMITS)
_ISOTROPIC = Isotropic()
_NOWHERE = (np.nan,) * 3
_FREQUENCY_TOLERANCE = 0.15


@dataclass(frozen=True, eq=False, repr=False)
class Devices:
    """All the transmitters, or all the receivers, of a run.

    A column that is the same for all devices is a read-only view of one row, and costs no memory.
    """

    role: str  # "tx" or "rx"
    positions_m: np.ndarray  # (n, 3)
    given_names: tuple[str | None, ...] | None
    polarization: str | None  # of the antennas that have none of their own; None: the run's
    antennas: tuple[Antenna, ...]  # each once
    antenna_index: np.ndarray  # (n,)
    power_dbm: np.ndarray  # (n,), used for transmitters; NaN: the run's
    angles_deg: np.ndarray  # (n, 3) azimuth, tilt and roll as given; see `orientation_deg`
    target_m: np.ndarray  # (n, 3) the point aimed at, or NaN
    target_names: Mapping[int, str]  # aims that `aimed` has yet to resolve
    cable_loss_db: np.ndarray  # (n,)
    velocity_m_s: np.ndarray  # (n, 3)
    channel: np.ndarray = field(default_factory=lambda: np.full(1, np.nan))  # (n,); NaN: none
    time_s: np.ndarray = field(default_factory=lambda: np.full(1, np.nan))  # (n,); NaN: on no route

    def __post_init__(self) -> None:
        for name in _COLUMNS:
            column = np.asarray(getattr(self, name))
            object.__setattr__(self, name, np.broadcast_to(column, (len(self), *column.shape[1:])))

    @classmethod
    def of(cls, given: Any, role: str, polarization: str = "V", power_dbm: float = 20.0) -> "Devices":
        """From a point, (n, 3) points, a `Device`, a list of either, or `Devices`. `role` is "tx" or "rx".

        The polarisation and the power go to the devices that have none yet.
        """
        devices = given if isinstance(given, Devices) else cls._gathered(given, role)
        if devices.polarization is not None:
            return devices
        own_dbm = compact(devices.power_dbm)
        devices = replace(
            devices,
            role=role,
            polarization=polarization_name(polarization),
            power_dbm=np.where(np.isnan(own_dbm), power_dbm, own_dbm),
        )
        devices._check_mounting()
        return devices

    @classmethod
    def at(cls, positions_m: Any, names: Sequence[str] | None = None, **options: Any) -> "Devices":
        """Many devices at once. The options are those of `Device`, each one value or one for each device."""
        devices = cls._gathered(positions_m, "device")
        if names is not None:
            if len(names) != len(devices) or isinstance(names, str):
                raise RaylaunchError(f"Give one name for each of the {len(devices):,} devices.")
            devices = replace(devices, given_names=tuple(map(str, names)))
        return devices.changed(**options)

    @classmethod
    def _gathered(cls, given: Any, role: str) -> "Devices":
        given = [given] if isinstance(given, Device) else given
        if isinstance(given, list | tuple) and any(isinstance(each, Device) for each in given):
            members = [each if isinstance(each, Device) else Device(each) for each in given]
            positions_m = np.array([member.position_m for member in members])
        else:
            members, positions_m = [Device((0, 0, 0))], checked_points(given, role)
        index_of: dict[Antenna, int] = {}
        index = [index_of.setdefault(member.antenna or _ISOTROPIC, len(index_of)) for member in members]
        aims = [
            member.aim_at.position_m if isinstance(member.aim_at, Device) else member.aim_at
            for member in members
        ]
        names = tuple(member.name for member in members)
        return cls(
            role=role,
            positions_m=positions_m,
            given_names=names if any(names) else None,
            polarization=None,
            antennas=tuple(index_of),
            antenna_index=np.array(index, np.int32),
            power_dbm=np.array([member.power_dbm for member in members], float),
            angles_deg=np.array([(each.azimuth_deg, each.tilt_deg, each.roll_deg) for each in members]),
            target_m=np.array([aim if isinstance(aim, tuple) else _NOWHERE for aim in aims]),
            target_names={at: aim for at, aim in enumerate(aims) if isinstance(aim, str)},
            cable_loss_db=np.array([member.cable_loss_db for member in members]),
            velocity_m_s=np.array([member.velocity_m_s for member in members]),
            channel=np.array([member.channel for member in members], float),
            time_s=np.array([member.time_s for member in members], float),
        )

    def changed(self, **options: Any) -> "Devices":
        """The same places with other options of `Device`, each one value or one for each device.

        An azimuth or a tilt ends an aim, and keeps the aim's other angle.
        """
        for name in options.keys() - _CHANGES:
            raise RaylaunchError(
                f"A device has no option {name!r} to change. Choose from: {', '.join(_CHANGES)}."
            )
        new: dict[str, Any] = {}
        columns = {name: self._column(name, options[name]) for name in options.keys() - {"antenna", "aim_at"}}
        check_channels(columns.get("channel", ()), "channel")
        is_turned = "azimuth_deg" in options or "tilt_deg" in options
        if is_turned and options.get("aim_at") is not None:
            raise RaylaunchError("Give either aim_at, or an azimuth and a tilt.")
        if is_turned or "aim_at" in options:
            new.update(self._aims(options.get("aim_at")))
        angles_deg = compact(self.orientation_deg if is_turned and not self.target_names else self.angles_deg)
        angles = [columns.pop(name, angles_deg[:, at]) for at, name in enumerate(_ANGLES)]
        if "antenna" in options:
            check_antenna(options["antenna"], "The devices")
            new.update(antennas=(options["antenna"] or _ISOTROPIC,), antenna_index=np.zeros(1, np.int32))
        new.update(columns, angles_deg=np.stack(np.broadcast_arrays(*angles), axis=1))
        devices = replace(self, **new)
        if "antenna" in options and self.polarization is not None:
            devices._check_mounting()
        return devices

    def _aims(self, aim_at: Any) -> dict[str, Any]:
        if aim_at is None or isinstance(aim_at, str):
            names = {} if aim_at is None else dict.fromkeys(range(len(self)), aim_at)
            return {"target_m": np.array([_NOWHERE]), "target_names": names}
        points = aim_at.position_m if isinstance(aim_at, Device) else aim_at
        return {"target_m": self._column("aim_at", points), "target_names": {}}

    def _column(self, name: str, given: Any) -> np.ndarray:
        low, high = LIMITS.get(name, (-1e300, 1e300))
        each = f"a number from {low:g} to {high:g}" if name in LIMITS else "three finite numbers (x, y, z)"
        how_often = f": once, or for each of the {len(self):,} devices" * (len(self) > 1)
        message = f"Give {name} as {each}{how_often}."
        try:
            column = np.array(given, dtype=float, ndmin=1 if name in LIMITS else 2)
        except (TypeError, ValueError) as error:
            raise RaylaunchError(message) from error
        fits = column.shape[1:] == (() if name in LIMITS else (3,)) and len(column) in (1, len(self))
        if not fits:
            raise RaylaunchError(message)
        for row, *_ in np.argwhere(~((low <= column) & (column <= high)))[:1]:
            whose = f" of device {row + 1:,}" * (len(column) > 1)
            raise RaylaunchError(f"{name}{whose} is {column[row].tolist()}. {message}")
        return column

    def aimed(self, other: "Devices") -> "Devices":
        """With each aim at a name resolved: among the devices of the other end first, then among these."""
        devices = self
        if self.target_names:
            points = {
                name: self._position_named(name, other) for name in dict.fromkeys(self.target_names.values())
            }
            target_m = self.target_m.copy()
            target_m[list(self.target_names)] = [points[name] for name in self.target_names.values()]
            devices = replace(self, target_m=target_m, target_names={})
        _ = devices._frames  # so that a bad aim fails now, and not in a worker
        return devices

    def _position_named(self, name: str, other: "Devices") -> np.ndarray:
        for devices in (other, self):
            if name in devices._index_by_name:
                return devices.positions_m[devices.index_of(name)]
        raise RaylaunchError(
            f"A device is aimed at {name!r}, but none has that name. "
            + name_hint(name, other.names + self.names)
        )

    def index_of(self, device: int | str) -> int:
        """A device's row, from its name or its number."""
        if not isinstance(device, str):
            if not (isinstance(device, int | np.integer) and -len(self) <= device < len(self)):
                raise RaylaunchError(
                    f"There is no {self.role} {device!r}. Give a name, or 0 to {len(self) - 1}."
                )
            return int(device) % len(self)
        if device not in self._index_by_name:
            raise RaylaunchError(f"No {self.role} is named {device!r}. {name_hint(device, self.names)}")
        if self._index_by_name[device] < 0:
            raise RaylaunchError(f"Several devices are named {device!r}. Give each a name of its own.")
        return self._index_by_name[device]

    @cached_property
    def _index_by_name(self) -> dict[str, int]:
        """-1 for a name that several share."""
        index: dict[str, int] = {}
        for at, name in enumerate(self.names):
            index[name] = -1 if name in index else at
        return index

    def check_frequency(self, frequency_hz: float) -> None:
        """Warn of each antenna whose pattern belongs to another frequency."""
        for valid_hz in {antenna.valid_at_hz for antenna in self.antennas}:
            if valid_hz is not None and abs(valid_hz / frequency_hz - 1) > _FREQUENCY_TOLERANCE:
                warn(
                    f"A {self.role} antenna's pattern is for {valid_hz / 1e9:g} GHz, but the run is at "
                    f"{frequency_hz / 1e9:g} GHz. It is used unchanged."
                )

    def _check_mounting(self) -> None:
        for at, antenna in enumerate(self.antennas):
            if message := antenna.mounting_warning():
                is_unaimed = np.isnan(self.target_m[:, 0]) & (self.antenna_index == at)
                is_unaimed[list(self.target_names)] = False
                if is_unaimed.any():
                    warn(message)

    def select(self, rows: Any) -> "Devices":
        """The devices in this slice, at these indices or under this mask. They keep their names."""
        kept = np.arange(len(self))[rows].tolist()
        columns = {name: compact(getattr(self, name)) for name in _COLUMNS}
        return replace(
            self,
            positions_m=self.positions_m[rows],
            given_names=tuple(map(self._name, kept)),
            target_names={
                at: self.target_names[row] for at, row in enumerate(kept) if row in self.target_names
            },
            **{name: column if len(column) == 1 else column[rows] for name, column in columns.items()},  # type: ignore[arg-type]
        )

    def __len__(self) -> int:
        return len(self.positions_m)

    def __getitem__(self, device: int | str) -> Device:
        """One device, by its number or name, with its aim as angles."""
        if isinstance(device, int) and device >= len(self):
            raise IndexError(device)
        at = self.index_of(device)
        if at in self.target_names:
            turn = {"aim_at": self.target_names[at], "roll_deg": self.angles_deg[at, 2]}
        else:
            turn = dict(zip(_ANGLES, self.orientation_deg[at], strict=True))
        return Device(
            self.positions_m[at],
            self._name(at),
            self._polarized[self.antenna_index[at]],
            None if np.isnan(self.power_dbm[at]) else self.power_dbm[at],
            cable_loss_db=self.cable_loss_db[at],
            velocity_m_s=self.velocity_m_s[at],
            channel=None if np.isnan(self.channel[at]) else self.channel[at],
            time_s=None if np.isnan(self.time_s[at]) else self.time_s[at],
            **turn,
        )

    def __repr__(self) -> str:
        kinds = sorted({antenna.kind for antenna in self.antennas})
        return f"<Devices: {len(self):,} {self.role}, {', '.join(kinds)}>"

    def _name(self, at: int) -> str:
        return (self.given_names and self.given_names[at]) or f"{self.role}{at}"

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(map(self._name, range(len(self))))

    @cached_property
    def orientation_deg(self) -> np.ndarray:
        """(n, 3): azimuth, tilt and roll, with the aims worked out."""
        is_aimed = ~np.isnan(self.target_m[:, :1])
        if not is_aimed.any():
            return self.angles_deg
        return np.where(is_aimed, angles_of(self._frames.T.reshape(-1, 3, 3)), self.angles_deg)

    @cached_property
    def _frames(self) -> np.ndarray:
        """(9, n), or (9, 1) if all are turned alike."""
        if np.isnan(compact(self.target_m)).all():
            return np.ascontiguousarray(frames_of(compact(self.angles_deg)).reshape(-1, 9).T)
        is_aimed = ~np.isnan(self.target_m[:, 0])
        towards = self.target_m[is_aimed] - self.positions_m[is_aimed]
        distance_m = np.linalg.norm(towards, axis=1, keepdims=True)
        if not distance_m.all():
            name = self._name(int(np.flatnonzero(is_aimed)[distance_m.argmin()]))
            raise RaylaunchError(
                f"Device {name!r} is aimed at its own position. Move it, or aim it elsewhere."
            )
        towards /= distance_m
        angles_deg = self.angles_deg.copy()
        angles_deg[is_aimed, 0], angles_deg[is_aimed, 1] = azimuth_deg(towards), -elevation_deg(towards)
        frames = frames_of(angles_deg)
        axes_deg = np.array([(*antenna.aiming_axis_deg, 0.0) for antenna in self.antennas]) * (1, -1, 1)
        if axes_deg.any():
            beams = frames_of(axes_deg).transpose(0, 2, 1)
            frames[is_aimed] = beams[self.antenna_index[is_aimed]] @ frames[is_aimed]
        return np.ascontiguousarray(frames.reshape(-1, 9).T)

    @cached_property
    def _polarized(self) -> tuple[Antenna, ...]:
        if self.polarization is None:
            return self.antennas
        return tuple(antenna.with_default_polarization(self.polarization) for antenna in self.antennas)

    @cached_property
    def _cable_factor(self) -> np.ndarray:
        return 10 ** (-compact(self.cable_loss_db) / 20)

    @cached_property
    def peak_gain_db(self) -> np.ndarray:
        """(n,): an upper bound on each device's gain, cable loss included."""
        return (
            np.array([antenna.gain_bound_dbi for antenna in self._polarized])[self.antenna_index]
            - self.cable_loss_db
        )

    @cached_property
    def uniform_response(self) -> tuple[complex, complex] | None:
        """The response, if it is the same for every device and direction: the solver's short cut."""
        antenna = self._polarized[0]
        if len(self.antennas) > 1 or len(self._cable_factor) > 1 or not isinstance(antenna, Isotropic):
            return None
        if self.target_names or compact(self.angles_deg).any() or not np.isnan(compact(self.target_m)).all():
            return None
        scale = float(self._cable_factor[0]) * 10 ** (antenna.gain_dbi / 20)
        on_theta, on_phi = jones_vector(antenna.polarization)
        return scale * on_theta, scale * on_phi

    def response(self, index: Any, directions: Any, xp: ModuleType = np) -> Any:
        """(n, 2) complex field gain of device `index[i]` towards `directions[i]`, on theta and phi.

        The same vector serves for sending and receiving: amplitude = rx^T jones tx. No antenna depends on
        the frequency, so there is none to pass; call `check_frequency` once for a run instead.
        """
        if self.uniform_response is not None:
            return xp.zeros((len(index), 2), dtype=xp.complex128) + xp.asarray(self.uniform_response)
        if self.target_names:
            name = next(iter(self.target_names.values()))
            raise RaylaunchError(
                f"A device is aimed at {name!r}, which is not here. Aim it at a point instead."
            )
        response = xp.empty((len(index), 2), dtype=xp.complex128)
        if len(self.antennas) == 1:
            response[:, 0], response[:, 1] = self._field(self._polarized[0], index, directions, xp)
            return response
        kinds = xp.asarray(self.antenna_index)[index]
        for kind in xp.unique(kinds).tolist():
            rows = xp.nonzero(kinds == kind)[0]
            response[rows, 0], response[rows, 1] = self._field(
                self._polarized[kind], index[rows], directions[rows], xp
            )
        return response

    def _field(self, antenna: Antenna, index: Any, directions: Any, xp: ModuleType) -> tuple[Any, Any]:
        is_shared = self._frames.shape[1] == 1
        frame = self._frames[:, 0].tolist() if is_shared else xp.take(xp.asarray(self._frames), index, axis=1)
        x, y, z = xp.ascontiguousarray(directions.T)
        on_theta, on_phi = field_through_frame(partial(antenna.far_field, xp=xp), frame, x, y, z, xp)
        cable = (
            float(self._cable_factor[0])
            if len(self._cable_factor) == 1
            else xp.asarray(self._cable_factor)[index]
        )
        return on_theta * cable, on_phi * cable

    def to_dict(self) -> dict[str, Any]:
        """JSON values and NumPy arrays. A column that all devices share has one row."""
        return {
            "role": self.role,
            "positions_m": self.positions_m,
            "names": None if self.given_names is None else list(self.given_names),
            "polarization": self.polarization,
            "antennas": [antenna.to_dict() for antenna in self.antennas],
            "target_names": {str(at): name for at, name in self.target_names.items()},
            **{name: np.array(compact(getattr(self, name))) for name in _COLUMNS},
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Devices":
        return cls(
            role=stored["role"],
            positions_m=np.asarray(stored["positions_m"], dtype=float),
            given_names=None if stored["names"] is None else tuple(stored["names"]),
            polarization=stored["polarization"],
            antennas=tuple(map(antenna_from_dict, stored["antennas"])),
            target_names={int(at): name for at, name in stored["target_names"].items()},
            **{
                name: stored[name] for name in _COLUMNS if name not in ("channel", "time_s") or name in stored
            },
        )

    def __reduce__(self) -> tuple[Any, ...]:
        columns = {name: compact(getattr(self, name)) for name in _COLUMNS}
        return Devices, tuple(columns.get(name, getattr(self, name)) for name in self.__dataclass_fields__)
