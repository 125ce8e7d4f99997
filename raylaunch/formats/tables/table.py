"""Tables as they are really saved: CSV in any dialect and encoding, or xlsx.

table = read_table(path, [Column("x", LENGTH, ("easting",)), Column("name", required=False)])
table["x"]  # float64, in metres whatever unit the header or the cell names
"""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raylaunch.errors import RaylaunchError, warn
from raylaunch.formats.quantities import Dimension, readings, split_quantity, tidy
from raylaunch.formats.tables.cells import (
    NumberCell,
    Row,
    RowLimit,
    Sheet,
    UncalculatedCell,
    check_row_count,
    read_sheets,
)
from raylaunch.formats.tables.writer import spreadsheet_text
from raylaunch.formats.text import suggestion

_SUMMARIES = frozenset(("total", "totals", "grandtotal", "sum", "summe", "gesamt", "average", "mean"))
_MILLIONS = re.compile(r"\d\.\d{3}\.\d{3}")
_SURE_POINT = re.compile(r"\.(?!\d{3}(?![\deE]))|(?<![\d.])0?\.|\d{4}\.")
_BLANKS = frozenset(("", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"))


@dataclass(frozen=True)
class Column:
    """A column to look for. Headers match whatever their letter case, spaces and punctuation."""

    name: str  # without a unit: "thickness" matches `thickness_m` and `Thickness (mm)`
    dimension: Dimension | None = None  # None for text
    aliases: tuple[str, ...] = ()  # other names, the likeliest first
    required: bool = True  # an optional column may be absent, and its blank cells are NaN or ""
    unit: str | None = None  # where the file names none; None: the dimension's first
    allow_blank: bool = False  # for a required column
    allow_infinite: bool = False
    is_keyword: bool = False  # text from a fixed list, so that a # before it always starts a comment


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


@dataclass(frozen=True)
class _Layout:
    sheet: Sheet
    header: list[str]
    first_row: int  # among the sheet's top rows
    found: dict[Column, tuple[int, str | None]]  # each column's position and unit


def read_table(
    path: str | os.PathLike[str],
    columns: Sequence[Column],
    headerless: Sequence[Sequence[str]] = (),
    limit: RowLimit | None = None,
) -> Table:
    """Find the header under any titles, and read `columns`.

    `headerless` lists the orders of columns that a file without a header may have.
    """
    sheets = read_sheets(path, limit)
    for is_hidden in (False, True):
        own = [sheet for sheet in sheets if sheet.is_hidden == is_hidden]
        if layout := _find_header(own, columns) or _find_headerless(own, columns, headerless):
            break
    if layout is None:
        raise _missing_columns(path, sheets, columns)
    if layout.sheet.is_hidden:
        warn(f"{layout.sheet.source} is hidden. It was read, since no other sheet holds such a table.")
    rows = _data_rows(layout)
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
    mark = _decimal_mark({column: cells for column, cells in texts.items() if column.dimension}, layout.sheet)
    for column, cells in texts.items():
        if column.dimension:
            table.columns[column.name] = _numbers(table, column, column.dimension, cells, mark)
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
    left += [header for header in table.other_columns if any(_match(header, column) for column in levels)]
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
    if len(table) < 2 or _key(label) not in _SUMMARIES:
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


def _key(header: str) -> str:
    return re.sub(r"[\W_]+", "", tidy(header).casefold())


def _match(header: str, column: Column) -> tuple[int, str | None] | None:
    """Which of the column's names the header is, and the unit after it, even an unknown one in brackets."""
    keys = [_key(name) for name in (column.name, *column.aliases)]
    header = re.sub(r"(?i)(?<![(\[{])[ _]*(%|\b(in )?(pct|percent))$", " (%)", tidy(header).rstrip(":* "))
    bracketed = re.fullmatch(r"(.+?)[(\[{] ?(?:in )?([^()\[\]]+?) ?[)\]}]", header)
    if bracketed and column.dimension and _key(bracketed[1]) in keys:
        unit = column.dimension.unit(bracketed[2])
        if unit or _key(header) not in keys or bracketed[2] == "%":
            return keys.index(_key(bracketed[1])), unit or bracketed[2]
    if column.dimension:
        for pattern in (r"(.+?)(?:[ _]in)?[ _/,.-]+([^ _/,.-]+)", r"(.*?[a-z\d])([A-Z].*|dB.*)"):
            parts = re.fullmatch(pattern, header)
            if parts and _key(parts[1]) in keys and (unit := column.dimension.unit(parts[2])):
                return keys.index(_key(parts[1])), unit
    if _key(header) in keys:
        return keys.index(_key(header)), None
    if bracketed and _key(bracketed[1]) in keys:
        return keys.index(_key(bracketed[1])), None
    return None


def _is_other(column: Column, rank: int, unit: str | None) -> bool:
    """Whether a header's unit shows that a loose name means something else: `Loss (%)` is no path loss."""
    if not rank or column.required or not unit or not column.dimension:
        return False
    return column.dimension.unit(unit) is None and not unit.casefold().startswith("db")


def _matches(cells: list[str], columns: Sequence[Column]) -> dict[Column, list[tuple[int, str | None]]]:
    """For each column that the row names, the cells with its likeliest name."""
    found = {}
    for column in columns:
        hits = [
            (hit, at)
            for at, cell in enumerate(cells[:1000])
            if 0 < len(cell) < 100 and (hit := _match(cell, column)) and not _is_other(column, *hit)
        ]
        if hits:
            best = min(rank for (rank, _), _ in hits)
            found[column] = [(at, unit) for (rank, unit), at in hits if rank == best]
    return found


def _is_number(cell: str) -> bool:
    return split_quantity(cell) is not None


def _header_of(sheet: Sheet, columns: Sequence[Column]) -> tuple[int, dict] | None:
    best: tuple[int, dict] | None = None
    for index, (_, cells) in enumerate(sheet.top):
        if sum(map(_is_number, filter(None, cells))) * 2 > sum(map(bool, cells)):
            if best:
                break
            continue
        if sheet.delimiter == " " and cells[0] in ("#", "%", "//"):
            del cells[0]
        found = _matches(cells, columns)
        is_complete = found and all(column in found for column in columns if column.required)
        if is_complete and (best is None or len(found) > len(best[1])):
            best = index, found
    return best


def _find_header(sheets: list[Sheet], columns: Sequence[Column]) -> _Layout | None:
    headed = [(sheet, *best) for sheet in sheets if (best := _header_of(sheet, columns))]
    if not headed:
        return None
    # Spaces also part the words of titles and headers, so they are the delimiter of last resort.
    sheet, index, found = max(headed, key=lambda entry: (entry[0].delimiter != " ", len(entry[2])))
    if sheet.delimiter is None and len(headed) > 1:
        warn(f"Several sheets hold such a table. Only {sheet.source} was read.")
    number, header = sheet.top[index]
    if sheet.delimiter == " ":  # "x (mm)" is one header
        header = re.findall(r"[^\n]+(?:\n[(\[][^\n]*[)\]])?", "\n".join(header))
        header = [name.replace("\n", " ") for name in header]
        found = _matches(header, columns)
    below = sheet.top[index + 1][1] if index + 1 < len(sheet.top) else []
    units_below = _units_row([cell * (cell not in header) for cell in below], found)
    is_rule = bool(below) and not "".join(below).strip("-=:+")
    places = {}
    for column, hits in found.items():
        at, unit = hits[0]
        if len(hits) > 1:
            raise RaylaunchError(
                f"{sheet.place(number)}: both {header[at]!r} and {header[hits[1][0]]!r} give "
                f"{column.name}. Remove or rename one."
            )
        if unit and column.dimension and column.dimension.unit(unit) is None:
            raise RaylaunchError(
                f"{sheet.place(number)}: {unit!r} in the header {header[at]!r} is not a unit of "
                f"{column.dimension.noun}. Use one as in {column.dimension.example}."
            )
        places[column] = at, units_below.get(column) or unit
    return _Layout(sheet, header, index + (2 if units_below or is_rule else 1), places)


def _units_row(
    cells: list[str], found: dict[Column, list[tuple[int, str | None]]]
) -> dict[Column, str | None]:
    """The units, if the row under the header holds nothing else."""
    units = {
        column: column.dimension.unit(spelling)
        for column, [(at, _), *_] in found.items()
        if column.dimension and at < len(cells) and (spelling := cells[at].strip("()[]- "))
    }
    return units if all(units.values()) else {}


def _find_headerless(
    sheets: list[Sheet], columns: Sequence[Column], orders: Sequence[Sequence[str]]
) -> _Layout | None:
    by_name = {column.name: column for column in columns}
    for sheet in sheets:
        # Under anything but comments, numbers may belong to a header that was not understood.
        rows = [cells for _, cells in sheet.top if not _is_comment(cells[0])]
        for cells in rows[:1] or [cells for _, cells in sheet.top[-1:]]:
            width = max(at for at, cell in enumerate(cells) if cell) + 1
            for order in orders:
                expected = [by_name[name].dimension is not None for name in order]
                if expected == [_is_bare_number(cell) for cell in cells[:width]]:
                    found = {by_name[name]: (at, None) for at, name in enumerate(order)}
                    return _Layout(sheet, list(order), 0, dict(found))
    return None


def _is_bare_number(cell: str) -> bool:
    parts = split_quantity(cell)
    return parts is not None and not parts[1] and bool(readings(parts[0]))


def _is_comment(first_cell: str) -> bool:
    return first_cell.startswith(("#", "//", "%", "```"))


def _missing_columns(
    path: str | os.PathLike[str], sheets: list[Sheet], columns: Sequence[Column]
) -> RaylaunchError:
    rows = [(sheet, *row) for sheet in sheets for row in sheet.top[:30]]
    if not rows:
        return RaylaunchError(f"{path}: the file is empty.")
    sheet, number, cells = max(
        rows, key=lambda row: (len(_matches(row[2], columns)), row[0].delimiter != " ", -row[1], len(row[2]))
    )
    found = _matches(cells, columns)
    missing = [column.name for column in columns if column.required and column not in found]
    missing = missing or [column.name for column in columns]
    near = suggestion(missing[0], cells).replace("Did you mean", "Is it")
    return RaylaunchError(
        f"{sheet.place(number)}: no column is headed {' or '.join(map(repr, missing))}; this row has "
        f"{', '.join(repr(cell[:40]) for cell in cells[:12])}.{near} Name the columns in a header row."
    )


def _data_rows(layout: _Layout) -> list[Row]:
    sheet, header = layout.sheet, layout.header
    width = max(at for at, name in enumerate(header) if name) + 1
    rows = []
    for row in (*sheet.top[layout.first_row :], *sheet.unread):
        number, cells = row
        if _is_comment(cells[0]) and not _is_data(cells, layout):
            continue
        if cells == header:  # files joined end to end
            continue
        if len(cells) < len(header):
            cells += [""] * (len(header) - len(cells))
        elif sheet.delimiter and any(cells[len(header) :]) and not _is_comment(cells[len(header)]):
            raise RaylaunchError(
                f"{sheet.place(number)}: {len(cells)} cells, but the table has {width} columns. Put quotes "
                f"round any cell that holds {sheet.delimiter!r}, and write numbers with a decimal point."
            )
        rows.append(row)
    if doubtful := [row for row in rows if row[1][0].startswith(("# ", "// ")) and row[1][0][2:3].isalpha()]:
        warn(
            f"{sheet.place(doubtful[0][0])}: {doubtful[0][1][0][:40]!r} is read as a name, since numbers "
            "follow it. If the row is not meant, remove it."
        )
    if not rows:
        raise RaylaunchError(f"{sheet.source}: there are no rows under the header.")
    return rows


def _is_data(cells: list[str], layout: _Layout) -> bool:
    """Whether a row that starts like a comment has a name such as `#2`, and numbers where they belong."""
    if re.fullmatch(r"#[A-Z/0]+[!?]|#N/A|#{3,}", cells[0]) and any(cells[1:]):  # a spreadsheet's error
        return True
    if any(at == 0 and (column.dimension or column.is_keyword) for column, (at, _) in layout.found.items()):
        return False
    numeric = [at for column, (at, _) in layout.found.items() if column.dimension]
    filled = [cells[at] for at in numeric if at < len(cells) and cells[at].casefold() not in _BLANKS]
    count = sum(_is_number(cell) or isinstance(cell, UncalculatedCell) for cell in filled)
    is_shifted = layout.sheet.delimiter == " " and len(cells) > len(layout.header)
    return count >= max(min(2, len(numeric)), 1) and 2 * count > len(filled) and not is_shifted


def _decimal_mark(numeric: dict[Column, list[str]], sheet: Sheet) -> str | None:
    """The mark that the table's numbers agree on. None: each cell must be clear by itself."""
    if sheet.delimiter is None:
        numeric = {key: [cell for cell in cells if type(cell) is str] for key, cells in numeric.items()}
    texts = ["\n".join(cells) for cells in numeric.values()]
    if not any("," in text for text in texts):
        return "," if any(map(_MILLIONS.search, texts)) and all(map(_may_be_grouped, texts)) else "."
    digits = {
        parts[0] for cells in numeric.values() for cell in set(cells) if (parts := split_quantity(cell))
    }
    proofs = {text: next(iter(meanings)) for text in digits if len(meanings := readings(text)) == 1}
    marks = set(proofs.values())
    if not any("." in text for text in digits):
        # Semicolons are what spreadsheets part cells with where the comma is the decimal mark.
        return marks.pop() if len(marks) == 1 else "," if sheet.delimiter == ";" and not marks else None
    # With both marks about, 1,234 may be a slip of the hand, unless another cell shows thousands grouped.
    shows_grouping = any("," in text and "." in text for text in proofs)
    return marks.pop() if len(marks) == 1 and shows_grouping else None


def _may_be_grouped(text: str) -> bool:
    """Whether each point in these lines of numbers could part thousands."""
    return _SURE_POINT.search(text) is None


def _numbers(
    table: Table, column: Column, dimension: Dimension, cells: list[str], mark: str | None
) -> np.ndarray:
    unit = table.units[column.name] or column.unit or next(iter(dimension.scales))
    if mark == "." and table.sheet.delimiter != ",":
        # Nobody measures a building to a thousandth of a millimetre, or writes 800 beside 1.200 for 1.2.
        text = "\n".join(cell for cell in cells if type(cell) is str)
        is_fine = unit in ("mm", "um", "MHz", "kHz") or re.search(r"(?m)^-?\d{3}$", text)
        mark = None if is_fine and "." in text and _may_be_grouped(text) else mark
    if mark == ".":
        try:
            values = dimension.convert(np.array(cells, dtype=float), unit)
            if np.isfinite(values).all() and "_" not in "".join(cells):
                return values
        except ValueError:
            pass
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = _number(cell, column, dimension, unit, mark)
        except RaylaunchError as error:
            raise RaylaunchError(f"{table.where(row, column.name)}: {error}") from None
    return values


def _number(cell: str, column: Column, dimension: Dimension, unit: str, mark: str | None) -> float:
    if cell.casefold() in _BLANKS:
        if column.allow_blank or not column.required:
            return math.nan
        raise RaylaunchError(f"the cell is {repr(cell) if cell else 'empty'}. Fill it in, or remove the row.")
    digits, spelling = split_quantity(cell.removeprefix("'")) or ("x", "")
    meanings = dict.fromkeys(".,", float(cell)) if isinstance(cell, NumberCell) else readings(digits)
    own_unit = dimension.unit(spelling) if spelling else unit
    if mark is None and len(set(meanings.values())) > 1:
        raise RaylaunchError(
            f"{cell!r} could mean {meanings['.']:g} or {meanings[',']:g}. "
            "Write all numbers with a decimal point, no thousands marks and no zeros at the end."
        )
    value = math.nan
    if meanings and own_unit is not None:
        value = dimension.convert(meanings.get(mark or ".", next(iter(meanings.values()))), own_unit)
    if math.isnan(value) or (math.isinf(value) and not column.allow_infinite):
        raise RaylaunchError(f"{cell[:60]!r} is not {dimension.noun}. Write it as in {dimension.example}.")
    return value
