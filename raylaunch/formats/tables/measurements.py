"""A table of measured links: where the two ends stood, and the level between them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from raylaunch.calibration.measurements import Measurements
from raylaunch.devices.devices import Devices
from raylaunch.errors import RaylaunchError, warn
from raylaunch.formats.quantities import DECIBELS, FREQUENCY, LENGTH, POWER, format_frequency
from raylaunch.formats.scenario.device_groups import ROLE_NOUNS
from raylaunch.formats.tables.columns import Column
from raylaunch.formats.tables.losses import NOT_HEARD_DBM
from raylaunch.formats.tables.table import Table, first_level, read_table, warn_of_near_misses

_FREQUENCY_TOLERANCE = 0.1
_POWER_NAMES = (
    *("rssi", "rx power", "prx", "pr", "rss", "rsrp", "rx level"),
    *("signal strength", "signal", "level", "power"),
)
# Where a table has several, the first counts.
_LEVELS = (
    Column("mean gain", DECIBELS, (), False, allow_infinite=True),
    Column("path loss", DECIBELS, ("pl", "loss", "measured path loss"), False, allow_infinite=True),
    Column("path gain", DECIBELS, ("pg", "s21", "gain"), False, allow_infinite=True),
    Column("received power", POWER, _POWER_NAMES, False, allow_infinite=True),
)
_STATIONS = ("anchor", "ap", "access point", "base station", "gateway", "beacon", "station")


def _axes(end: str, *others: str) -> list[Column]:
    words = [word for word in (end, *others) if word]
    return [
        Column(
            f"{end} {axis}".strip(),
            LENGTH,
            tuple(f"{word} {name}" for word in words for name in names)
            + tuple(f"{name} {word}" for word in words for name in names)
            + (() if end else (*names, f"pos {axis}")),
            required=False,
        )
        for axis, names in (("x", ("x", "easting")), ("y", ("y", "northing")), ("z", ("z", "height")))
    ]


_COLUMNS = (
    *(column for role, noun in ROLE_NOUNS.items() for column in _axes(role, noun)),
    *_axes(""),
    *(
        Column(role, None, (noun, f"{role} name", f"{role} id", f"{noun} name", f"{noun} id"), False)
        for role, noun in ROLE_NOUNS.items()
    ),
    Column(
        "station",
        None,
        (*_STATIONS, *(f"{word} {tag}" for word in _STATIONS for tag in ("name", "id"))),
        False,
    ),
    Column("tx power", POWER, ("ptx", "transmit power"), False),
    Column("frequency", FREQUENCY, ("freq", "carrier"), False),
)


def load_measurements(
    path: str | os.PathLike[str],
    frequency: float | None = None,
    *,
    devices: Mapping[str, Devices] | None = None,
    height: float | None = None,
) -> Measurements:
    """Read a CSV or xlsx table with a row for each link, or with a column for each of the named `devices`.

    `frequency`, in hertz, is checked against the table's own, `devices` are a scenario's by role, and
    `height` is z in metres where the table has none.
    """
    devices = devices or {}
    table = read_table(path, [*_COLUMNS, *_LEVELS])
    warn_of_near_misses(table, _COLUMNS)
    _check_frequency(table, frequency)
    # Plain x, y and z are the end that moved: the receiver, unless only the transmitter lacks a place.
    has_place = {role: f"{role} x" in table or role in devices for role in ROLE_NOUNS}
    moving = "tx" if "rx x" in table or (has_place["rx"] and not has_place["tx"]) else "rx"
    points_m = {
        role: _points_m(table, "" if role == moving and f"{role} x" not in table else f"{role} ", height)
        for role in ROLE_NOUNS
    }
    if height is not None and not any(
        f"{end}x" in table and f"{end}z" not in table for end in ("", "tx ", "rx ")
    ):
        raise RaylaunchError(f"{table.sheet.source}: every position has its z. Leave out the height.")
    names = {role: table.columns.get(role) for role in ROLE_NOUNS}
    fixed = min(
        ROLE_NOUNS, key=lambda role: 0 if (own := points_m[role]) is None else len(np.unique(own, axis=0))
    )
    if names[fixed] is None:
        names[fixed] = table.columns.get("station")

    level = first_level(table, _LEVELS)
    rows = np.arange(len(table))
    if level is None:
        level_db, headers = _levels_by_device(path, table, devices.get(fixed))
        rows, names[fixed] = np.tile(rows, len(headers)), np.repeat(np.array(headers, object), len(table))
        labels = [f"{table.where(row)}, column {name!r}" for name in headers for row in range(len(table))]
        names = {role: own if own is None or role == fixed else own[rows] for role, own in names.items()}
        is_power = True
    else:
        level_db, is_power = _level_db(table, level)
        labels = [table.where(row) for row in range(len(table))]
    kept = _usable(table, level_db, labels, is_power)
    tx_m, rx_m = (None if own is None else own[rows[kept]] for own in points_m.values())
    tx_names, rx_names = (None if own is None else own[kept].tolist() for own in names.values())
    return Measurements(
        level_db[kept],
        tx_m,
        rx_m,
        is_power,
        tx_names,
        rx_names,
        labels=[labels[at] for at in kept],
        column=table.headers.get(level or "", ""),
    )


def _check_frequency(table: Table, frequency_hz: float | None) -> None:
    if frequency_hz is not None and "frequency" in table:
        for row in np.flatnonzero(np.abs(table["frequency"] / frequency_hz - 1) > _FREQUENCY_TOLERANCE)[:1]:
            raise RaylaunchError(
                f"{table.where(row, 'frequency')}: {format_frequency(table['frequency'][row])} is not the "
                f"run's {format_frequency(frequency_hz)}. Calibrate one band at a time, and put the unit in "
                "the header, as in 'frequency (MHz)'."
            )


def _points_m(table: Table, prefix: str, height_m: float | None) -> np.ndarray | None:
    names = [prefix + axis for axis in "xyz"]
    if not any(name in table for name in names[:2]):
        return None
    for name in names:
        if name not in table and (name != names[2] or height_m is None):
            mend = "Add one, or give --height." if name == names[2] else "Add one."
            raise RaylaunchError(
                f"{table.sheet.source}: no column is headed {name.replace(' ', '_')!r}. {mend}"
            )
        for row in np.flatnonzero(np.isnan(table[name]))[:1] if name in table else ():
            raise RaylaunchError(f"{table.where(row, name)}: the cell has no number. Fill it in.")
    return np.stack(
        [table[name] if name in table else np.full(len(table), height_m) for name in names], axis=1
    )


def _level_db(table: Table, level: str) -> tuple[np.ndarray, bool]:
    """The levels, and whether they are powers rather than gains."""
    if level != "received power":
        return table[level] * (-1 if level == "path loss" else 1), False
    if "tx power" not in table:
        return table[level], True
    for row in np.flatnonzero(np.isnan(table["tx power"]) & np.isfinite(table[level]))[:1]:
        raise RaylaunchError(f"{table.where(row, 'tx power')}: the cell has no number. Fill it in.")
    return table[level] - table["tx power"], False


def _levels_by_device(
    path: str | os.PathLike[str], table: Table, devices: Devices | None
) -> tuple[np.ndarray, Sequence[str]]:
    """Received powers from a column for each device, one column after the other, and the devices' names."""
    if devices is not None and len(devices) <= 1000:
        columns = [replace(_LEVELS[-1], name=name, aliases=()) for name in dict.fromkeys(devices.names)]
        wide = read_table(
            path, [*(replace(column, required=column.name in table) for column in _COLUMNS), *columns]
        )
        if names := [column.name for column in columns if column.name in wide]:
            if wide.other_columns:
                warn(
                    f"{wide.sheet.source}: no device is named {', '.join(map(repr, wide.other_columns))}, "
                    "so those columns are not read."
                )
            return np.concatenate([wide[name] for name in names]), names
    headers = ", ".join(repr(name[:40]) for name in [*table.headers.values(), *table.other_columns][:12])
    raise RaylaunchError(
        f"{table.sheet.source}: no column gives a level; the table has {headers}. Head one 'received power "
        "(dBm)', 'path loss (dB)' or 'path gain (dB)', or give each of the scenario's devices a column."
    )


def _usable(table: Table, level_db: np.ndarray, labels: Sequence[str], is_power: bool) -> np.ndarray:
    """The rows with a level that a link can have."""
    is_blank, is_mark = ~np.isfinite(level_db), np.isin(level_db, NOT_HEARD_DBM)
    is_impossible = ~is_blank & ((level_db >= 0) | (level_db <= -200))
    if is_power:
        is_impossible &= is_mark | (level_db > 30) | (level_db <= -200)
    if is_blank.all():
        raise RaylaunchError(f"{table.sheet.source}: no row has a level. Fill them in.")
    if (is_blank | is_impossible).all() or (is_impossible & ~is_mark).sum() > (~is_blank).sum() / 2:
        raise RaylaunchError(
            f"{labels[is_impossible.argmax()]}: no link has such a level, and most rows are like it. Check "
            "the sign: a path loss is positive, and a path gain or a received power in dBm negative."
        )
    for mask, words in ((is_blank, "no level"), (is_impossible, "a level that no link can have")):
        if mask.any():
            warn(
                f"Left out {mask.sum():,} of {len(mask):,} links with {words}. "
                f"The first: {labels[mask.argmax()]}."
            )
    return np.flatnonzero(~(is_blank | is_impossible))
