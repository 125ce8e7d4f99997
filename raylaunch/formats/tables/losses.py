"""A table of measured path loss, gain or received power against distance."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from raylaunch.analysis.loss_samples import LossSamples
from raylaunch.errors import RaylaunchError, warn
from raylaunch.formats.quantities import DECIBELS, FREQUENCY, LENGTH, NUMBER, POWER
from raylaunch.formats.tables.columns import Column
from raylaunch.formats.tables.table import Table, first_level, read_table, warn_of_near_misses

NOT_HEARD_DBM = (0, 100, -200)  # what surveys write in place of a level
_ENDS = [[f"{end} {axis}" for axis in "xyz"] for end in ("tx", "rx")]
_LEVELS = (
    Column(
        "path loss", DECIBELS, ("pl", "loss", "measured path loss", "attenuation"), False, allow_infinite=True
    ),
    Column("path gain", DECIBELS, ("mean gain", "pg", "s21"), False, allow_infinite=True),
    Column(
        "received power",
        POWER,
        ("rssi", "rx power", "prx", "pr", "rss", "rsrp", "rx level", "signal", "level", "power"),
        False,
        allow_infinite=True,
    ),
)
_COLUMNS = (
    Column(
        "distance",
        LENGTH,
        ("3d distance", "distance 3d", "dist", "d", "range", "separation", "tr separation"),
        False,
    ),
    *(Column(name, LENGTH, required=False) for end in _ENDS for name in end),
    *_LEVELS,
    Column("tx power", POWER, ("ptx", "transmit power"), False),
    Column("frequency", FREQUENCY, ("freq", "f", "carrier"), False),
    Column("polarization", None, ("polarisation", "pol"), False),
)
_CO_POLAR, _CROSS_POLAR = (
    ("", "vv", "hh", "v", "h", "co", "copol", "copolar"),
    ("vh", "hv", "x", "cross", "xpol", "crosspol", "crosspolar"),
)


def load_losses(
    path: str | os.PathLike[str],
    frequency_hz: float | None = None,
    tx_power_dbm: float | None = None,
    antenna_gain_db: float = 0.0,
    features: Sequence[str] = (),
) -> LossSamples:
    """Read a CSV or xlsx table, with all its rows. The other columns become labels to group by.

    `antenna_gain_db` is what the levels still hold of both antennas' gains, less the cables' losses.
    `features` names further columns of numbers, such as wall counts.
    """
    extra = [Column(name, NUMBER, allow_blank=True) for name in features]
    table = read_table(path, [*_COLUMNS, *extra])
    warn_of_near_misses(table, [column for column in _COLUMNS if column not in _LEVELS])
    levels = [column.name for column in _LEVELS if column.name in table]
    if any(table.headers[name] == table.headers[level] for name in features for level in levels):
        raise RaylaunchError(f"{path}: the level cannot be one of its own inputs. Name another column.")
    distance_m = _distance_m(table)
    loss_db, has_offset = _loss_db(table, first_level(table, _LEVELS), tx_power_dbm)
    samples = LossSamples.of(
        distance_m,
        loss_db + antenna_gain_db,
        _frequency_hz(table, frequency_hz),
        _cross_polar(table),
        {table.headers[name]: table[name] for name in features},
    )
    labels = {name: np.array(cells, dtype=object) for name, cells in table.other_columns.items()}
    names = [table.where(row) for row in range(len(table))]
    if labels:  # the first of the other columns mostly names the point
        tags = next(iter(labels.values()))
        names = [f"{name} ({tag[:30]})" if tag else name for name, tag in zip(names, tags, strict=True)]
    if "frequency" in table:
        labels[table.headers["frequency"]] = samples.label("frequency")
    if "polarization" in table:
        labels[table.headers["polarization"]] = table["polarization"]
    return replace(samples, names=np.array(names, dtype=object), labels=labels, has_offset=has_offset)


def _missing(table: Table, what: str, mend: str) -> RaylaunchError:
    headers = ", ".join(repr(name[:40]) for name in [*table.headers.values(), *table.other_columns][:12])
    return RaylaunchError(f"{table.sheet.source}: no column gives {what}; the table has {headers}. {mend}")


def _distance_m(table: Table) -> np.ndarray:
    if "distance" in table:
        return table["distance"]
    if not all(name in table for end in _ENDS for name in end):
        raise _missing(
            table, "the distance", "Head one 'distance (m)', or give tx_x, tx_y, tx_z, rx_x, rx_y and rx_z."
        )
    tx_m, rx_m = (np.array([table[name] for name in end]) for end in _ENDS)
    return np.linalg.norm(tx_m - rx_m, axis=0)


def _loss_db(table: Table, level: str | None, tx_power_dbm: float | None) -> tuple[np.ndarray, bool]:
    """The losses, and whether they are off by the unknown power sent."""
    if level is None:
        raise _missing(
            table, "a level", "Head one 'path loss (dB)', 'path gain (dB)' or 'received power (dBm)'."
        )
    if level != "received power":
        if tx_power_dbm is not None:
            warn(f"{table.sheet.source}: {table.headers[level]!r} does not depend on the power sent.")
        return table[level] * (1 if level == "path loss" else -1), False
    received_dbm = _received_dbm(table)
    if tx_power_dbm is None and "tx power" not in table:
        return -received_dbm, True
    return (table["tx power"] if tx_power_dbm is None else tx_power_dbm) - received_dbm, False


def _received_dbm(table: Table) -> np.ndarray:
    """NaN where nothing was heard."""
    power_dbm = table["received power"]
    is_mark = np.isin(power_dbm, NOT_HEARD_DBM)
    heard_dbm = power_dbm[~is_mark & np.isfinite(power_dbm)]
    if not len(heard_dbm):
        return power_dbm
    if np.median(heard_dbm) > 20:
        warn(
            f"{table.sheet.source}: most of {table.headers['received power']!r} is over +20 dBm. "
            "Check its sign and its unit."
        )
    # Among levels that come near it, such as normalised ones, 0 is a level too.
    is_mark &= (power_dbm > heard_dbm.max() + 15) | (power_dbm < heard_dbm.min() - 15)
    return np.where(is_mark, np.nan, power_dbm)


def _frequency_hz(table: Table, given_hz: float | None) -> np.ndarray | float | None:
    if "frequency" not in table:
        return given_hz
    frequency_hz = table["frequency"]
    for row in np.flatnonzero(frequency_hz < 1e6)[:1]:
        raise RaylaunchError(
            f"{table.where(row, 'frequency')}: {frequency_hz[row]:g} Hz is under 1 MHz. "
            "Put the unit in the header, as in 'frequency (GHz)'."
        )
    if given_hz is None:
        return frequency_hz
    if (np.abs(frequency_hz / given_hz - 1) > 1e-6).any():
        warn(f"{table.sheet.source} has frequencies of its own, which count rather than the one given.")
    return np.where(np.isnan(frequency_hz), given_hz, frequency_hz)


def _cross_polar(table: Table) -> list[bool] | bool:
    if "polarization" not in table:
        return False
    words = [re.sub(r"[\W_]", "", cell.casefold()) for cell in table["polarization"]]
    for row, word in enumerate(words):
        if word not in _CO_POLAR + _CROSS_POLAR:
            raise RaylaunchError(
                f"{table.where(row, 'polarization')}: {table['polarization'][row][:40]!r} is not understood. "
                "Write VV, HH, VH or HV, or co or cross."
            )
    return [word in _CROSS_POLAR for word in words]
