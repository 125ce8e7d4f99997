"""Tables as they are really saved: CSV in any dialect and encoding, or xlsx.

table = read_table(path, [Column("x", LENGTH, ("easting",)), Column("name", required=False)])
table["x"]  # float64, in metres whatever unit the header or the cell names
"""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from raylaunch.errors import RaylaunchError, warn
from raylaunch.formats.tables.cells import (
    RowLimit,
    Sheet,
    UncalculatedCell,
    check_row_count,
    read_sheets,
)
from raylaunch.formats.tables.columns import Column, header_key, match_header
from raylaunch.formats.tables.layout import data_rows, find_layout
from raylaunch.formats.tables.numbers import decimal_mark, read_numbers
from raylaunch.formats.tables.writer import spreadsheet_text
from raylaunch.formats.text import suggestion

_SUMMARIES = frozenset(("total", "totals", "grandtotal", "sum", "summe", "gesamt", "average", "mean"))


@dataclass(frozen=True)
class Table:
    """The columns that were found: numbers as float64, text as arrays of `str` objects."""

    columns: dict[str, np.ndarray]
    headers: dict[str, str]  # as the file spells them
    units: dict[str, str | None]  # as the header names them, before conversion
    other_columns: dict[str, list[str]]  # those not asked for, as text, by header
    row_numbers: list[int]
    sheet: Sheet

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def where(self, row: int, name: str | None = None) -> str:
        """A row or a cell in words, to start a message with."""
        place = self.sheet.place(self.row_numbers[row])
        return f"{place}, column {self.headers[name]!r}" if name in self.headers else place


def read_table(
    path: str | os.PathLike[str],
    columns: Sequence[Column],
    headerless: Sequence[Sequence[str]] = (),
    limit: RowLimit | None = None,
) -> Table:
    """Find the header under any titles, and read `columns`.

    `headerless` lists the orders of columns that a file without a header may have.
    """
    layout = find_layout(path, read_sheets(path, limit), columns, headerless)
    rows = data_rows(layout)
    check_row_count(len(rows), limit, layout.sheet.source)
    numbers = [number for number, _ in rows]
    texts = {column: [cells[at] for _, cells in rows] for column, (at, _) in layout.found.items()}
    taken = {at for at, _ in layout.found.values()}
    table = Table(
        {},
        {column.name: layout.header[at] for column, (at, _) in layout.found.items()},
        {column.name: unit for column, (_, unit) in layout.found.items()},
        {
            name: [cells[at] for _, cells in rows]
            for at, name in enumerate(layout.header)
            if name and at not in taken
        },
        numbers,
        layout.sheet,
    )
    _refuse_uncalculated(table, texts)
    mark = decimal_mark({column: cells for column, cells in texts.items() if column.dimension}, layout.sheet)
    for column, cells in texts.items():
        if column.dimension:
            unit, where = table.units[column.name], partial(table.where, name=column.name)
            table.columns[column.name] = read_numbers(
                cells, column, column.dimension, unit, mark, table.sheet, where
            )
            continue
        if column.required and not column.allow_blank and "" in cells:
            raise RaylaunchError(
                f"{table.where(cells.index(''), column.name)}: the cell is empty. Fill it in."
            )
        table.columns[column.name] = np.array([_text(cell) for cell in cells], dtype=object)
    _refuse_summary_row(table, rows[-1][1])
    return table


def _text(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    is_escaped = cell.startswith("'") and spreadsheet_text(cell[1:]) == cell
    return str(cell[is_escaped:]).replace("\xa0", " ")


def _refuse_uncalculated(table: Table, texts: dict[Column, list[str]]) -> None:
    for column, cells in texts.items() if table.sheet.delimiter is None else ():
        for row, cell in enumerate(cells):
            if isinstance(cell, UncalculatedCell):
                raise RaylaunchError(
                    f"{table.where(row, column.name)}: the formula in {cell} was never calculated. Open the "
                    "workbook in a spreadsheet program and save it again, or type the value."
                )


def first_level(table: Table, levels: Sequence[Column]) -> str | None:
    """The first of these columns that the table has. A warning names the others that could be it."""
    found = [column.name for column in levels if column.name in table]
    left = [table.headers[name] for name in found[1:]]
    left += [
        header for header in table.other_columns if any(match_header(header, column) for column in levels)
    ]
    if found and left:
        warn(
            f"{table.sheet.source}: the level is taken from {table.headers[found[0]]!r}, and not from "
            f"{' or '.join(map(repr, left))}. To use another, rename or remove that column."
        )
    return next(iter(found), None)


def warn_of_near_misses(table: Table, columns: Sequence[Column]) -> None:
    """For tables that may hold any other columns: a mistyped optional one would be left out unnoticed."""
    absent = [column.name for column in columns if column.name not in table and len(column.name) > 4]
    for header in table.other_columns:
        if hint := suggestion(re.split(r"[(\[]", header)[0].strip().replace("_", " "), absent, 0.8):
            warn(f"{table.sheet.source}: the column {header[:40]!r} is not read.{hint}")


def _refuse_summary_row(table: Table, last_cells: list[str]) -> None:
    label = next(filter(None, last_cells))
    if len(table) < 2 or header_key(label) not in _SUMMARIES:
        return
    with np.errstate(all="ignore"):
        is_summary = any(
            np.isnan(each[-1])
            or (np.ptp(each[:-1]) > 0 and np.isclose(each[-1], each[:-1].mean(), 0.01, 0.05))
            or (each[-1] and np.isclose(each[-1], np.nansum(each[:-1]), 0.01))
            for each in table.columns.values()
            if each.dtype != object
        )
    if is_summary:
        raise RaylaunchError(
            f"{table.where(len(table) - 1)}: the row {label!r} seems to sum up the rest. Remove or rename it."
        )
