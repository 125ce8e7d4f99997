"""Transmitters and receivers as points, as a table, a line or a route, with the options that they share."""

import math
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from raylaunch.devices.antenna import Antenna
from raylaunch.devices.devices import Device, Devices
from raylaunch.devices.models import Isotropic
from raylaunch.devices.routes import route
from raylaunch.errors import RaylaunchError, warn
from raylaunch.formats import quantities
from raylaunch.formats.scenario.device_spec import DEVICE_KEYS, parse_antenna, parse_device_options
from raylaunch.formats.scenario.keys import by_key, parse_polarization, plain_key
from raylaunch.formats.tables.columns import Column
from raylaunch.formats.tables.table import Table, read_table
from raylaunch.formats.text import suggestion
from raylaunch.formats.toml_file import path_from
from raylaunch.results.settings import MAX_RECEIVERS

ROLE_NOUNS = {"tx": "transmitter", "rx": "receiver"}
_PLACES = {
    "position": ("position", "position_m", "pos", "point"),
    "points": ("points", "points_m", "positions", "positions_m"),
    "file": ("file", "csv", "table"),
    "line": ("line",),
    "route": ("route",),
}
_OWN_KEYS = _PLACES | {"name": ("name",), "height": ("height", "height_m")}
# What a group shares with the top of a scenario, where it means something else.
SHARED_KEYS = ("power", "power_dbm", "polarization", "polarisation")
_LINE_KEYS = {
    "start": ("start", "start_m", "from"),
    "end": ("end", "end_m", "to"),
    "count": ("count",),
    "step": ("step", "step_m", "spacing", "spacing_m"),
}
_ROUTE_KEYS = {
    "waypoints_m": ("waypoints", "waypoints_m", "points"),
    "speed_m_s": ("speed", "speed_m_s"),
    "step_m": ("step", "step_m"),
    "turn": ("turn",),
}
_OPTION_COLUMNS = {
    "azimuth_deg": Column("azimuth", quantities.ANGLE, required=False),
    "tilt_deg": Column("tilt", quantities.ANGLE, ("downtilt",), required=False),
    "roll_deg": Column("roll", quantities.ANGLE, required=False),
    "cable_loss_db": Column("cable_loss", quantities.DECIBELS, required=False),
}
_TX_COLUMNS = {
    "power_dbm": Column("power", quantities.POWER, ("tx_power",), required=False),
    "channel": Column("channel", quantities.NUMBER, required=False),
}
_ANTENNA_COLUMNS = (
    Column("antenna", None, ("antenna_type", "antenna_pattern"), required=False),
    Column("polarization", None, ("polarisation", "pol"), required=False),
)
_POLARIZATION_KEYS = ("polarization", "polarisation", "pol")
_REMARKS = ("note", "notes", "comment", "comments", "description", "remark", "remarks")


@dataclass(frozen=True)
class DeviceGroup:
    what: str  # where it was given, to start a message with
    positions_m: np.ndarray
    names: list[str] | None = None
    # Of `Device`, shared by all. "polarization" stands apart, so that it or the antenna can be replaced.
    options: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, np.ndarray] = field(default_factory=dict)  # a table's own options; NaN where blank
    file: Path | None = None
    stem: str | None = None  # of its names, which are numbered if it names several devices

    def with_defaults(self, options: Mapping[str, Any]) -> "DeviceGroup":
        return replace(self, options=dict(options) | self.options)


@dataclass(frozen=True)
class GroupReader:
    role: str
    folder: Path
    frequency_hz: float
    antennas: Mapping[str, Antenna]
    height_m: float | None = None  # for every table, in place of its own
    partners: int = 1  # the devices at the other end of the links

    def groups(self, value: Any, what: str) -> list[DeviceGroup]:
        """From a point, a file's name, a table, or a list of any of those."""
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if not isinstance(value, list | tuple) or _is_point(value):
            return [self.group(value, what)]
        if value and all(isinstance(each, list | tuple) for each in value):
            return [self.group({"points": value}, what)]
        return [
            self.group(each, what if len(value) == 1 else f"{what}, entry {at}")
            for at, each in enumerate(value, 1)
        ]

    def group(self, value: Any, what: str) -> DeviceGroup:
        if isinstance(value, str | os.PathLike) and self._is_file_name(str(value)):
            value = {"file": value}
        elif not isinstance(value, Mapping):
            return DeviceGroup(what, np.array([quantities.parse_point_m(value, what)]))
        own_spellings = {plain_key(way) for ways in _OWN_KEYS.values() for way in ways}
        own = by_key(
            {key: each for key, each in value.items() if plain_key(key) in own_spellings}, _OWN_KEYS, what
        )
        options = self.options(
            {key: each for key, each in value.items() if plain_key(key) not in own_spellings}, what
        )
        if len(own.keys() & _PLACES) != 1:
            raise RaylaunchError(
                f"{what}: give one of position, points, file, line and route, as in position = [8, 10, 2]."
            )
        if "file" in own:
            height_m = (
                quantities.parse_length_m(own["height"], f"{what}: height") if "height" in own else None
            )
            height_m = height_m if self.height_m is None else self.height_m
            group = self._table(path_from(own["file"], self.folder, f"{what}: file"), height_m)
        elif "height" in own:
            raise RaylaunchError(f"{what}: a height goes only with a file. Give z in each point.")
        elif "route" in own:
            group = _route(own["route"], options, what)
        else:
            group = DeviceGroup(what, _positions_m(own, what))
        if "name" in own and group.names is None:
            group = replace(group, stem=str(own["name"]))
        return replace(group, options=options)

    def options(self, table: Mapping[str, Any], what: str) -> dict[str, Any]:
        known = [*DEVICE_KEYS, "power", *_POLARIZATION_KEYS]
        for key in table:
            if plain_key(key) not in map(plain_key, known) and (hint := suggestion(key, _OWN_KEYS, 0.75)):
                raise RaylaunchError(f"{what}: there is no key {key!r}.{hint}")
        apart = {key: value for key, value in table.items() if plain_key(key) in _POLARIZATION_KEYS}
        rest = {key: value for key, value in table.items() if key not in apart}
        options = parse_device_options(rest, self.frequency_hz, self.folder, what, self.antennas)
        for name, value in by_key(apart, {"polarization": _POLARIZATION_KEYS}, what).items():
            options[name] = parse_polarization(value, what)
        return options

    def _is_file_name(self, text: str) -> bool:
        has_suffix = Path(text.strip()).suffix[1:].isalpha() and "," not in Path(text).suffix
        return (
            has_suffix
            or os.path.exists(self.folder / text)
            or not any(mark in text.strip() for mark in ",; ")
        )

    def _table(self, path: Path, height_m: float | None) -> DeviceGroup:
        role, noun = self.role, ROLE_NOUNS[self.role]

        def axis(name: str, *aliases: str, required: bool = True) -> Column:
            spellings = (
                f"{role}_{name}",
                f"{name}_{role}",
                f"{noun}_{name}",
                f"pos_{name}",
                f"position_{name}",
                f"{name}_pos",
            )
            return Column(name, quantities.LENGTH, (*spellings, f"{name}_coordinate", *aliases), required)

        optional = _OPTION_COLUMNS | (_TX_COLUMNS if role == "tx" else {})
        names = Column(
            "name", None, (noun, role, f"{role}_name", "label", "id", f"{role}_id", "point"), required=False
        )
        axes = [axis("x", "easting"), axis("y", "northing"), axis("z", "height", required=False)]
        orders = [("x", "y", "z"), ("name", "x", "y", "z"), ("x", "y", "z", "name")]
        wanted = [*axes, names, *optional.values(), *_ANTENNA_COLUMNS]
        reason = f"With {self.partners:,} at the other end, that passes the limit of {MAX_RECEIVERS:,} links."
        limit = MAX_RECEIVERS // self.partners, f"{reason} Split the run."
        table = read_table(path, wanted, orders + [("x", "y")] * (height_m is not None), limit)
        z_m = table["z"] if height_m is None and "z" in table else np.full(len(table), height_m, float)
        if "z" not in table and height_m is None:
            raise RaylaunchError(
                f"{path}: no column is headed 'z'. Add one, or give --{role}-height (in a scenario, height)."
            )
        if np.isnan(z_m).any():
            raise RaylaunchError(
                f"{table.where(int(np.isnan(z_m).argmax()), 'z')}: the cell has no number. Fill it in."
            )
        _warn_of_unread(table, wanted)
        columns = {name: table[column.name] for name, column in optional.items() if column.name in table}
        return DeviceGroup(
            str(path),
            np.stack([table["x"], table["y"], z_m], axis=1),
            table["name"].tolist() if "name" in table else None,
            columns=columns | self._antenna_columns(table, path.parent),
            file=path,
        )

    def _antenna_columns(self, table: Table, folder: Path) -> dict[str, np.ndarray]:
        """Each distinct cell is read once, since it may name a large pattern file."""
        columns = {}
        for name in (column.name for column in _ANTENNA_COLUMNS if column.name in table):
            read: dict[str, Any] = {"": math.nan}
            for row, cell in enumerate(table[name]):
                if cell not in read and name == "antenna":
                    where = table.where(row, name)
                    read[cell] = parse_antenna(cell, self.frequency_hz, folder, where, self.antennas)
                elif cell not in read:
                    read[cell] = parse_polarization(cell, table.where(row, name))
            columns[name] = np.array([read[cell] for cell in table[name]], dtype=object)
        return columns


def _warn_of_unread(table: Table, wanted: Sequence[Column]) -> None:
    """A mistyped `tilt`, or a column of gains, would otherwise change nothing without a word."""
    unread = [header for header in table.other_columns if plain_key(header) not in _REMARKS]
    if unread:
        absent = [column.name for column in wanted if column.name not in table]
        hints = (suggestion(header.split("(")[0].strip(), absent, 0.75) for header in unread)
        warn(
            f"{table.sheet.source}: these columns are not read: "
            f"{', '.join(repr(header[:40]) for header in unread[:12])}."
            + (next(filter(None, hints), "") or f" It may also have: {', '.join(absent)}." * bool(absent))
        )


def _is_point(value: Sequence[Any]) -> bool:
    return bool(value) and all(
        isinstance(each, int | float) or (isinstance(each, str) and len(value) == 3 and _is_length(each))
        for each in value
    )


def _is_length(text: str) -> bool:
    parts = quantities.split_quantity(text)
    return bool(
        parts and quantities.readings(parts[0]) and (not parts[1] or quantities.LENGTH.unit(parts[1]))
    )


def _positions_m(own: Mapping[str, Any], what: str) -> np.ndarray:
    if "position" in own:
        return np.array([quantities.parse_point_m(own["position"], f"{what}: position")])
    if "line" in own:
        return _line_m(own["line"], what)
    if not isinstance(own["points"], list | tuple) or not own["points"]:
        raise RaylaunchError(
            f"{what}: points is {own['points']!r}. Give a list, such as [[1, 2, 1.5], [3, 2, 1.5]]."
        )
    return np.array(quantities.parse_waypoints_m(own["points"], what))


def _route(table: Any, options: Mapping[str, Any], what: str) -> DeviceGroup:
    given = by_key(table, _ROUTE_KEYS, f"{what}: route")
    if "waypoints_m" not in given or options.keys() & {"velocity_m_s", "time_s"}:
        raise RaylaunchError(f"{what}: a route needs waypoints, and gives the velocity and the time itself.")
    parsers: dict[str, Callable[[Any, str], Any]] = {
        "waypoints_m": quantities.parse_waypoints_m,
        "speed_m_s": lambda value, what: quantities.parse_quantity(value, quantities.SPEED, what),
        "step_m": quantities.parse_length_m,
        "turn": quantities.parse_switch,
    }
    parsed = {name: parsers[name](value, f"{what}: {_ROUTE_KEYS[name][0]}") for name, value in given.items()}
    try:
        steps = route(**parsed, azimuth_deg=options.get("azimuth_deg", 0))
    except RaylaunchError as error:
        raise RaylaunchError(f"{what}: {error}") from error
    columns = {"time_s": steps.time_s, "velocity_m_s": steps.velocity_m_s}
    if parsed.get("turn"):
        columns["azimuth_deg"] = steps.angles_deg[:, 0]
    return DeviceGroup(what, steps.positions_m, columns=columns)


def _line_m(table: Any, what: str) -> np.ndarray:
    line = by_key(table, _LINE_KEYS, f"{what}: line")
    if line.keys() not in ({"start", "end", "count"}, {"start", "end", "step"}):
        raise RaylaunchError(f"{what}: a line needs a start, an end, and either a count or a step.")
    start_m, end_m = (
        np.array(quantities.parse_point_m(line[end], f"{what}: {end}")) for end in ("start", "end")
    )
    length_m = math.dist(start_m, end_m)
    if "count" in line:
        count = quantities.parse_count(line["count"], f"{what}: count")
        step_m = length_m / max(count - 1, 1)
    else:
        step_m = quantities.parse_length_m(line["step"], f"{what}: step")
        count = math.floor(min(length_m / step_m, 1e18) + 1e-9) + 1 if step_m > 0 else 0
    if not 2 <= count <= MAX_RECEIVERS or not length_m:
        raise RaylaunchError(
            f"{what}: the line is {length_m:g} m long and has {count:,} points. Give two different "
            f"ends, and a count or a step that makes from 2 to {MAX_RECEIVERS:,} points."
        )
    # Rounded to a nanometre, so that a step of 0.1 gives 0.3 and not 0.30000000000000004.
    return (start_m + np.outer(np.arange(count) * step_m, (end_m - start_m) / length_m)).round(9)


def overridden(group: DeviceGroup, options: Mapping[str, Any]) -> DeviceGroup:
    """An aim replaces an azimuth and a tilt, and either of those an aim. A polarisation keeps the antenna."""
    replaced = set(options)
    if "aim_at" in options:
        replaced |= {"azimuth_deg", "tilt_deg"}
    elif options.keys() & {"azimuth_deg", "tilt_deg"}:
        replaced.add("aim_at")
    if "antenna" in options and options["antenna"].polarization is not None:
        replaced.add("polarization")
    return replace(
        group,
        options={name: value for name, value in group.options.items() if name not in replaced}
        | dict(options),
        columns={name: column for name, column in group.columns.items() if name not in replaced},
    )


def _numbered(groups: Sequence[DeviceGroup]) -> list[DeviceGroup]:
    """Groups that share a name are numbered one after the other."""
    totals, used, named = Counter[str | None](), Counter[str](), []
    for group in groups:
        totals[group.stem] += len(group.positions_m)
    for group in groups:
        if group.stem is not None:
            numbers = range(used[group.stem], used[group.stem] + len(group.positions_m))
            used[group.stem] = numbers.stop
            group = replace(
                group, names=[f"{group.stem}{at if totals[group.stem] > 1 else ''}" for at in numbers]
            )
        named.append(group)
    return named


def gather(groups: Sequence[DeviceGroup], role: str) -> Devices:
    """The run's power and polarisation are left for the solver to fill in."""
    groups = _numbered(groups)
    first = groups[0]
    try:
        if len(groups) == 1 and all(map(_is_full_of_numbers, first.columns.values())):
            options = _polarized(first.options | first.columns, _with_polarization)
            return replace(Devices.at(first.positions_m, first.names, **options), role=role)
    except RaylaunchError as error:
        raise RaylaunchError(f"{first.what}: {error}") from error
    return replace(Devices.at([device for group in groups for device in _devices(group)]), role=role)


def _is_full_of_numbers(column: np.ndarray) -> bool:
    return column.dtype != object and not np.isnan(column).any()


def _with_polarization(antenna: Antenna | None, polarization: str) -> Antenna:
    return (antenna or Isotropic()).with_polarization(polarization)


def _polarized(options: dict[str, Any], polarize: Callable[..., Antenna]) -> dict[str, Any]:
    """As keywords of `Device`, which has its polarisation in its antenna."""
    if "polarization" in options:
        options["antenna"] = polarize(options.get("antenna"), options.pop("polarization"))
    return options


def _devices(group: DeviceGroup) -> list[Device]:
    devices, polarize = [], cache(_with_polarization)
    try:
        for row, position_m in enumerate(group.positions_m):
            cells = {name: column[row] for name, column in group.columns.items()}
            own = {name: cell for name, cell in cells.items() if np.all(cell == cell)}  # a blank is NaN
            name = group.names[row] or None if group.names else None
            devices.append(Device(position_m, name, **_polarized(group.options | own, polarize)))
    except RaylaunchError as error:
        raise RaylaunchError(f"{group.what}: {error}") from error
    return devices
