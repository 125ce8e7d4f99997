"""Measured links, and the devices at their two ends."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from raylaunch.devices.columns import checked_points, compact
from raylaunch.devices.devices import Devices
from raylaunch.errors import RaylaunchError
from raylaunch.results.settings import Settings

_SAME_PLACE_M = 0.01


@dataclass(frozen=True)
class Measurements:
    """One row a link. An end without positions is the scenario's only device, or the one that is named."""

    level_db: np.ndarray  # received power in dBm, or else path gain in dB with the antennas in it
    tx_m: np.ndarray | None = None  # (n, 3)
    rx_m: np.ndarray | None = None
    is_power: bool = True
    tx_names: Sequence[str] | None = None
    rx_names: Sequence[str] | None = None
    labels: Sequence[str] | None = None  # where each came from, for messages
    column: str = ""  # the header that the levels stood under

    def __post_init__(self) -> None:
        level_db = np.array(self.level_db, dtype=float, ndmin=1)
        if level_db.ndim != 1 or not np.isfinite(level_db).all():
            raise RaylaunchError("Give level_db as one finite number for each measured link.")
        object.__setattr__(self, "level_db", level_db)
        for role in ("tx", "rx"):
            points_m, names = getattr(self, f"{role}_m"), getattr(self, f"{role}_names")
            if points_m is not None:
                points_m = checked_points(points_m, role)
                object.__setattr__(
                    self, f"{role}_m", points_m.repeat(len(self), 0) if len(points_m) == 1 else points_m
                )
            if any(
                each is not None and len(each) != len(self) for each in (getattr(self, f"{role}_m"), names)
            ):
                raise RaylaunchError(f"Give one {role} for each of the {len(self):,} measured levels.")

    def __len__(self) -> int:
        return len(self.level_db)

    def label(self, link: int) -> str:
        return f"link {link}" if self.labels is None else self.labels[link]


@dataclass(frozen=True)
class End:
    """The distinct devices at one end of the measured links."""

    devices: Devices
    index: np.ndarray  # (n,) each link's device

    @property
    def positions_m(self) -> np.ndarray:
        return self.devices.positions_m[self.index]


def resolve_end(measurements: Measurements, role: str, given: Any, settings: Settings) -> End:
    """`given` is the scenario's devices, the options of `Device` for all, or None."""
    points_m, names = getattr(measurements, f"{role}_m"), getattr(measurements, f"{role}_names")
    known = None
    if given is not None and not isinstance(given, Mapping):
        known = Devices.of(given, role, settings.polarization, settings.power_dbm)
    if points_m is None:
        if known is None or (names is None and len(known) > 1):
            raise RaylaunchError(
                f"The measurements do not say where each {role} stood. Add the columns {role}_x, {role}_y "
                f"and {role}_z; or give a single {role}; or name one in a column headed {role}."
            )
        named = [0] * len(measurements)
        for link, name in enumerate(() if names is None else names):
            try:
                named[link] = known.index_of(str(name))
            except RaylaunchError as error:
                raise RaylaunchError(f"{measurements.label(link)}: {error}") from error
        used, index = np.unique(named, return_inverse=True)
        return End(known.select(used), index)

    labels = [""] * len(points_m) if names is None else list(map(str, names))
    distinct: dict[tuple[Any, ...], int] = {}
    index = np.array(
        [distinct.setdefault(key, len(distinct)) for key in zip(labels, *points_m.T.tolist(), strict=True)]
    )
    own_names, points_m = [key[0] for key in distinct], np.array([key[1:] for key in distinct])
    if known is None:
        devices = Devices.of(
            Devices.at(points_m, **(given or {})), role, settings.polarization, settings.power_dbm
        )
    else:
        rows, is_there = _matching_rows(known, points_m, own_names)
        devices = replace(known.select(rows), positions_m=points_m)
        known_names = (name if there else "" for name, there in zip(devices.names, is_there, strict=True))
        own_names = [own or other for own, other in zip(own_names, known_names, strict=True)]
    return End(replace(devices, given_names=tuple(name or None for name in own_names)), index)


def _matching_rows(known: Devices, points_m: np.ndarray, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Whose antenna, aim and power each measured device has, and whether it is that very device."""
    from scipy.spatial import KDTree

    distance_m, rows = KDTree(known.positions_m).query(points_m)
    is_there, known_names = distance_m <= _SAME_PLACE_M, set(known.names)
    for at, name in enumerate(names):
        if name in known_names:
            rows[at], is_there[at] = known.index_of(name), True
    columns = (known.antenna_index, known.power_dbm, known.angles_deg, known.target_m, known.cable_loss_db)
    are_alike = all(len(compact(column)) == 1 for column in columns)
    if not is_there.all() and not (
        are_alike and len(set(map(known.target_names.get, range(len(known))))) == 1
    ):
        place = ", ".join(f"{value:g}" for value in points_m[is_there.argmin()])
        raise RaylaunchError(
            f"No {known.role} of the scenario stands at the measured ({place}), and they differ in antenna, "
            f"aim or power. Name one in a column headed {known.role}, or make them alike."
        )
    return rows, is_there
