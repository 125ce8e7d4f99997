"""Walls, doors, windows and slabs as the rows of a table, or as a scenario's own list."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from raylaunch.errors import RaylaunchError
from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.model import METRES_Z_UP, OPENING_HEIGHTS_M, Model, ModelBuilder, Part
from raylaunch.formats.buildings.polygons import at_height, upright
from raylaunch.formats.materials_file import OMIT, THICKEST_BARE_M, parse_thickness_m
from raylaunch.formats.quantities import LENGTH, parse_length_m
from raylaunch.formats.scenario.keys import by_key
from raylaunch.formats.tables.columns import Column
from raylaunch.formats.tables.table import Table, read_table
from raylaunch.formats.text import suggestion

_KINDS = ("wall", *OPENING_HEIGHTS_M, "floor", "ceiling")
_SNAP_M = 0.1  # how far a door may be off its wall's line, besides half the wall's thickness
# Past these, a number without a unit was meant as millimetres or centimetres.
_TALLEST_BARE_M = 50.0
_BARE_SPANS = (("x0", "x1", 1500.0), ("y0", "y1", 1500.0), ("z0", "z1", _TALLEST_BARE_M))
_ENDS = ("x0", "y0", "x1", "y1")
_ALIASES = {
    **{f"{k}0": (f"{k}_start", f"start_{k}", f"{k}_from", f"from_{k}", f"{k}a") for k in "xy"},
    **{f"{k}1": (f"{k}_end", f"end_{k}", f"{k}_to", f"to_{k}", f"{k}b") for k in "xy"},
    "z0": ("z_min", "bottom", "z_bottom", "base", "sill", "sill_height", "elevation", "z"),
    "z1": ("z_max", "top", "z_top"),
    "height": ("wall_height", "h"),
    "thickness": ("thick", "wall_thickness"),
    "material": ("materials", "wall_material"),
    "kind": ("type", "element", "category"),
    "name": ("label", "id"),
    "note": ("notes", "comment", "comments", "description"),
}
_TEXTS = ("material", "kind", "name", "note")


@dataclass(frozen=True)
class Row:
    where: str
    ends_m: np.ndarray  # (2, 2)
    low_m: float  # NaN where the row does not say
    high_m: float
    height_m: float
    kind: str
    part: Part

    @property
    def is_built(self) -> bool:
        return self.kind != "opening" and self.part.name.casefold() != OMIT


def read_wall_table(path: Path, unit_m: float | None, wall_height_m: float | None) -> Model:
    rows, warnings = read_wall_rows(path, unit_m)
    return replace(build_walls(rows, wall_height_m), extruded_unit_m=unit_m or 1.0, warnings=warnings)


def read_wall_rows(path: Path, unit_m: float | None) -> tuple[list[Row], list[str]]:
    """With what to warn of."""
    unit = next((name for name, scale in LENGTH.scales.items() if scale == (unit_m or 1.0)), None)
    if unit is None:
        raise limits.FileFault(f"a table's --units is one of {', '.join(LENGTH.scales)}.")
    table = _read_columns(path, unit)
    for header in table.other_columns:
        if hint := suggestion(
            header.split("(")[0].strip(), set(_ALIASES) - set(table.columns) - {"note", "name"}, 0.7
        ):
            raise RaylaunchError(f"{path}: the column {header!r} is not known.{hint} Rename it.")
    if unit_m is None:
        _check_metres(table)
    rows = [
        _row({name: values[at] for name, values in table.columns.items()}, table.where(at))
        for at in range(len(table))
    ]
    unread = ", ".join(map(repr, table.other_columns))
    return rows, [f"These columns are not read: {unread}."] * bool(unread)


def _read_columns(path: Path, unit: str) -> Table:
    def columns(names: Mapping[str, str]) -> list[Column]:
        return [
            Column(
                names.get(name, name),
                None if name in _TEXTS else LENGTH,
                aliases,
                name in _ENDS,
                unit,
                is_keyword=name in ("kind", "material"),
            )
            for name, aliases in _ALIASES.items()
        ]

    try:
        return read_table(path, columns({}))
    except RaylaunchError as error:
        if "no column is headed" not in str(error):
            raise
        from_one = {f"{axis}{end}": f"{axis}{end + 1}" for axis in "xyz" for end in (0, 1)}
        try:  # the ends may be counted from 1
            table = read_table(path, columns(from_one))
        except RaylaunchError as other:
            raise (error if "no column is headed" in str(other) else other) from None
    usual = {name: key for key, name in from_one.items()}
    renamed: dict[str, Any] = {
        field: {usual.get(name, name): value for name, value in getattr(table, field).items()}
        for field in ("columns", "headers", "units")
    }
    return replace(table, **renamed)


def _check_metres(table: Table) -> None:
    """Bare numbers are metres, unless they cannot be."""
    for name, most_m in (("thickness", THICKEST_BARE_M), ("height", _TALLEST_BARE_M)):
        if name in table and not table.units[name] and len(at := np.flatnonzero(table[name] > most_m)):
            raise RaylaunchError(
                f"{table.where(at[0], name)}: {table[name][at[0]]:g} m is too much. Put the unit in the "
                f"header, as in '{name} (mm)', or give --units."
            )
    for start, end, most_m in _BARE_SPANS:
        if end in table and not table.units[end]:
            spans_m = np.abs(table[end] - np.nan_to_num(table.columns.get(start, 0.0)))
            if len(at := np.flatnonzero(spans_m > most_m)):
                raise RaylaunchError(
                    f"{table.where(at[0], end)}: the wall spans {spans_m[at[0]]:g} m. Put the unit "
                    f"in the headers, as in '{end} (mm)', or give --units."
                )


def parse_wall_list(entries: Sequence[Mapping[str, Any]], noun: str = "Wall") -> list[Row]:
    """Each entry has a table's columns as keys, or `from` and `to` as (x, y) in place of the first four."""
    spellings = {name: (name, f"{name}_m", *aliases) for name, aliases in _ALIASES.items()}
    spellings |= {"from": ("from", "start"), "to": ("to", "end")}
    rows = []
    for number, entry in enumerate(entries, 1):
        where = f"{noun} {number}"
        fields = by_key(entry, spellings, where)
        for key, names in (("from", _ENDS[:2]), ("to", _ENDS[2:])):
            if key in fields:
                point = fields.pop(key)
                point = point.split(",") if isinstance(point, str) else point
                if not np.iterable(point) or len(list(point)) != 2 or fields.keys() & set(names):
                    raise RaylaunchError(f"{where}: give {key} once, as [x, y]. Its heights are z0 and z1.")
                fields |= dict(zip(names, point, strict=True))
        if not fields.keys() >= set(_ENDS):
            raise RaylaunchError(f"{where}: give both its ends, as from = [x, y] and to = [x, y].")
        bare = {name: value for name, value in fields.items() if isinstance(value, int | float)}
        for start, end, most_m in (("", "height", _TALLEST_BARE_M), *_BARE_SPANS):
            is_bare = end in bare and (start in bare or start not in fields)
            if is_bare and (span_m := abs(bare[end] - bare.get(start, 0))) > most_m:
                raise RaylaunchError(
                    f'{where}: it spans {span_m:g} m. Give each length its unit, as in "{bare[end]:g}mm" or '
                    f'"{bare[end]:g}m".'
                )
        for name in fields.keys() - set(_TEXTS):
            parse = parse_thickness_m if name == "thickness" else parse_length_m
            fields[name] = parse(fields[name], f"{where}: {name}")
        rows.append(_row(fields, where))
    return rows


def _row(fields: Mapping[str, Any], where: str) -> Row:
    material, label, name = (str(fields.get(key, "")).strip() for key in _TEXTS[:3])
    named = [kind for kind in _KINDS if kind in (label or material).casefold().replace("_", " ").split()]
    if label and not named and (hint := suggestion(label, _KINDS, 0.75)):
        raise RaylaunchError(f"{where}: there is no kind {label!r}.{hint}")
    if not named and {"slab", "roof"} & set(label.casefold().replace("_", " ").split()):
        raise RaylaunchError(f"{where}: {label!r} would stand upright. Give its kind as floor or ceiling.")
    kind = named[0] if named and (label or named[0] in OPENING_HEIGHTS_M) else "wall"
    low_m, high_m, height_m, thickness_m = (
        float(fields.get(key, math.nan)) for key in ("z0", "z1", "height", "thickness")
    )
    if thickness_m <= 0 and kind != "opening":
        raise RaylaunchError(
            f"{where}: the thickness is {thickness_m:g} m. Give more than 0, or leave it blank."
        )
    if abs(high_m - low_m - height_m) > 1e-3:
        raise RaylaunchError(f"{where}: its height is not z1 less z0. Give only two of the three.")
    ends_m = np.array([fields[key] for key in _ENDS], float).reshape(2, 2)
    is_same = ends_m[0] == ends_m[1]
    if is_same.all() or (kind in ("floor", "ceiling") and is_same.any()):
        raise RaylaunchError(f"{where}: this {kind} has no size. Mend its ends, or remove it.")
    hints = tuple(filter(None, (name, label or kind)))
    part = Part(material, hints, thickness_m=thickness_m if thickness_m > 0 else None, is_sheet=True)
    return Row(where, ends_m, low_m, high_m, height_m, kind, part)


def with_heights(row: Row, low_m: float, high_m: float | None) -> Row:
    """With these heights where the row gives none."""
    low_m = next(value for value in (row.low_m, row.high_m - row.height_m, low_m) if not math.isnan(value))
    high_m = next((value for value in (row.high_m, low_m + row.height_m) if not math.isnan(value)), high_m)
    if high_m is None:
        raise RaylaunchError(f"{row.where}: the wall has no height. Give z1 or height, or --wall-height.")
    if high_m <= low_m:
        raise RaylaunchError(f"{row.where}: its top, {high_m:g} m, is not above its foot, {low_m:g} m.")
    return replace(row, low_m=low_m, high_m=high_m)


def build_walls(rows: list[Row], wall_height_m: float | None) -> Model:
    limits.check_plan_lines(len(rows))
    builder = ModelBuilder()
    walls = [
        with_heights(row, 0.0, wall_height_m and np.nan_to_num(row.low_m) + wall_height_m)
        for row in rows
        if row.kind == "wall"
    ]
    omitted, walls = [wall for wall in walls if not wall.is_built], _latest(builder, walls)
    ends_m = np.array([wall.ends_m for wall in walls]).reshape(-1, 2, 2)
    reach_m = np.array([_SNAP_M + min(wall.part.thickness_m or 0.2, 1.0) / 2 for wall in walls])
    holes: list[list[tuple[float, float, float, float]]] = [[] for _ in walls]
    assumed: Counter[str] = Counter()
    for row in rows:
        if row.kind in OPENING_HEIGHTS_M:
            assumed[row.kind] += math.isnan(row.low_m) + math.isnan(row.high_m) + math.isnan(row.height_m) > 1
            _add_opening(builder, row, walls, _hosts(row, ends_m, reach_m), holes)
        elif row.kind != "wall" and row.is_built:
            _add_slab(builder, row, walls)
    for row in omitted:
        for host, shares in _hosts(row, ends_m, reach_m):
            holes[host].append((shares.min(), shares.max(), row.low_m, row.high_m))
    builder.left_out["rows whose material is omit"] = sum(row.part.name.casefold() == OMIT for row in rows)
    for wall, cuts in zip(walls, holes, strict=True):
        _add_wall(builder, wall, cuts)
    for kind, count in (+assumed).items():
        low_m, high_m = OPENING_HEIGHTS_M[kind]
        builder.notes.append(
            f"Heights left blank in {count} {kind} rows are {low_m:g} and {high_m:g} m up the wall."
        )
    return builder.build(METRES_Z_UP)


def _latest(builder: ModelBuilder, walls: list[Row]) -> list[Row]:
    """Of the walls that are built in the very same place, the last."""
    places: dict[tuple[Any, ...], Row] = {}
    for wall in walls:
        place = (*sorted(map(tuple, wall.ends_m.round(4).tolist())), wall.low_m, wall.high_m)
        if wall.is_built:
            if place in places and places[place].part != wall.part:
                builder.notes.append(f"{wall.where} is laid over an earlier wall, and takes its place.")
            places[place] = wall
    return list(places.values())


def _hosts(row: Row, ends_m: np.ndarray, reach_m: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """The walls that an opening lies along, nearest first, and its ends as shares of each wall's length."""
    way_m = ends_m[:, 1] - ends_m[:, 0]
    length_m = np.linalg.norm(way_m, axis=1)[:, None]
    arms_m = row.ends_m - ends_m[:, :1]
    shares = np.einsum("wek,wk->we", arms_m, way_m) / length_m**2
    off_m = np.abs(arms_m[..., 0] * way_m[:, 1:] - arms_m[..., 1] * way_m[:, :1]).max(axis=1) / length_m[:, 0]
    is_along = np.ptp(shares, axis=1) * length_m[:, 0] > 0.95 * np.linalg.norm(row.ends_m[1] - row.ends_m[0])
    near = np.flatnonzero((off_m <= reach_m) & is_along & (np.ptp(shares.clip(0, 1), axis=1) > 1e-9))
    return [(int(wall), shares[wall]) for wall in near[np.argsort(off_m[near], kind="stable")]]


def _add_opening(
    builder: ModelBuilder,
    row: Row,
    walls: list[Row],
    hosts: list[tuple[int, np.ndarray]],
    holes: list[list[tuple[float, float, float, float]]],
) -> None:
    foot_m = min((walls[wall].low_m for wall, _ in hosts), default=0.0)
    row = with_heights(row, *(foot_m + height_m for height_m in OPENING_HEIGHTS_M[row.kind]))
    hosts = [
        host for host in hosts if walls[host[0]].low_m < row.high_m and walls[host[0]].high_m > row.low_m
    ]
    for wall, shares in hosts:
        holes[wall].append((shares.min(), shares.max(), row.low_m, row.high_m))
    if row.is_built:
        ends_m = _along(walls[hosts[0][0]], hosts[0][1]) if hosts else row.ends_m
        builder.add_corners(upright(ends_m[None], row.low_m, row.high_m), row.part)
        builder.notes += [f"{row.where}: this {row.kind} is in no wall, and stands by itself."] * (not hosts)
    elif not hosts and row.kind == "opening":
        raise RaylaunchError(f"{row.where}: this opening is in no wall. Put its ends on a wall's line.")


def _along(wall: Row, shares: np.ndarray) -> np.ndarray:
    return np.where(
        shares[:, None] == 1, wall.ends_m[1], wall.ends_m[0] + shares[:, None] * np.diff(wall.ends_m, axis=0)
    )


def _add_wall(builder: ModelBuilder, wall: Row, holes: list[tuple[float, float, float, float]]) -> None:
    """Column by column, each with what is left between its holes."""
    cuts = sorted({0.0, 1.0, *(min(max(share, 0.0), 1.0) for hole in holes for share in hole[:2])})
    for start, end in pairwise(cuts):
        gaps = sorted(hole[2:] for hole in holes if hole[0] < (start + end) / 2 < hole[1])
        z_m = wall.low_m
        for low_m, high_m in (*gaps, (wall.high_m, wall.high_m)):
            if (head_m := min(low_m, wall.high_m)) > z_m and end - start > 1e-12:
                builder.add_corners(
                    upright(_along(wall, np.array([start, end]))[None], z_m, head_m), wall.part
                )
            z_m = max(z_m, high_m)


def _add_slab(builder: ModelBuilder, row: Row, walls: list[Row]) -> None:
    given_m = {value for value in (row.low_m, row.high_m, row.height_m) if not math.isnan(value)}
    if not given_m and walls:
        given_m = {
            min(wall.low_m for wall in walls) if row.kind == "floor" else max(wall.high_m for wall in walls)
        }
    if len(given_m) != 1:
        raise RaylaunchError(f"{row.where}: give this {row.kind} one height, as z0.")
    (west_m, south_m), (east_m, north_m) = np.sort(row.ends_m, axis=0)
    ring_m = np.array([(west_m, south_m), (east_m, south_m), (east_m, north_m), (west_m, north_m)])
    triangles = np.array([(0, 1, 2), (0, 2, 3)])[:, :: 1 if row.kind == "floor" else -1]
    builder.add(at_height(ring_m, given_m.pop()), triangles, row.part)
