"""Where a table stands among the titles, comments and sheets of its file."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

from raylaunch.errors import RaylaunchError, warn
from raylaunch.formats.quantities import readings, split_quantity
from raylaunch.formats.tables.cells import (
    Row,
    Sheet,
    UncalculatedCell,
)
from raylaunch.formats.tables.columns import Column, match_row
from raylaunch.formats.tables.numbers import BLANKS
from raylaunch.formats.text import suggestion


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    header: list[str]
    first_row: int  # among the sheet's top rows
    found: dict[Column, tuple[int, str | None]]  # each column's position and unit


def find_layout(
    path: str | os.PathLike[str],
    sheets: list[Sheet],
    columns: Sequence[Column],
    headerless: Sequence[Sequence[str]],
) -> Layout:
    for is_hidden in (False, True):
        own = [sheet for sheet in sheets if sheet.is_hidden == is_hidden]
        if layout := _find_header(own, columns) or _find_headerless(own, columns, headerless):
            break
    if layout is None:
        raise _missing_columns(path, sheets, columns)
    if layout.sheet.is_hidden:
        warn(f"{layout.sheet.source} is hidden. It was read, since no other sheet holds such a table.")
    return layout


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
        found = match_row(cells, columns)
        is_complete = found and all(column in found for column in columns if column.required)
        if is_complete and (best is None or len(found) > len(best[1])):
            best = index, found
    return best


def _find_header(sheets: list[Sheet], columns: Sequence[Column]) -> Layout | None:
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
        found = match_row(header, columns)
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
    return Layout(sheet, header, index + (2 if units_below or is_rule else 1), places)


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
) -> Layout | None:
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
                    return Layout(sheet, list(order), 0, dict(found))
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
        rows, key=lambda row: (len(match_row(row[2], columns)), row[0].delimiter != " ", -row[1], len(row[2]))
    )
    found = match_row(cells, columns)
    missing = [column.name for column in columns if column.required and column not in found]
    missing = missing or [column.name for column in columns]
    near = suggestion(missing[0], cells).replace("Did you mean", "Is it")
    return RaylaunchError(
        f"{sheet.place(number)}: no column is headed {' or '.join(map(repr, missing))}; this row has "
        f"{', '.join(repr(cell[:40]) for cell in cells[:12])}.{near} Name the columns in a header row."
    )


def data_rows(layout: Layout) -> list[Row]:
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


def _is_data(cells: list[str], layout: Layout) -> bool:
    """Whether a row that starts like a comment has a name such as `#2`, and numbers where they belong."""
    if re.fullmatch(r"#[A-Z/0]+[!?]|#N/A|#{3,}", cells[0]) and any(cells[1:]):  # a spreadsheet's error
        return True
    if any(at == 0 and (column.dimension or column.is_keyword) for column, (at, _) in layout.found.items()):
        return False
    numeric = [at for column, (at, _) in layout.found.items() if column.dimension]
    filled = [cells[at] for at in numeric if at < len(cells) and cells[at].casefold() not in BLANKS]
    count = sum(_is_number(cell) or isinstance(cell, UncalculatedCell) for cell in filled)
    is_shifted = layout.sheet.delimiter == " " and len(cells) > len(layout.header)
    return count >= max(min(2, len(numeric)), 1) and 2 * count > len(filled) and not is_shifted
