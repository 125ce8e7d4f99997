"""A CSV or xlsx file as rows of text, in each way that it could be meant."""

import csv
import io
import os
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

from raylaunch.errors import RaylaunchError
from raylaunch.formats.text import MAX_TEXT_BYTES, decode, read_bytes

MAX_TITLE_ROWS = 200
_DELIMITERS = ("\t", ";", ",", "|", " ")
_FILLED_LINE = re.compile(r"\d()[^\n]*")  # the empty group keeps the matches small
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell [^>]*ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"

Row = tuple[int, list[str]]  # its number in the file, and its cells without their padding
RowLimit = tuple[int, str]  # the most rows, and the reason with its mend


class NumberCell(str):
    """A workbook's number, which has a decimal point whatever the cells of text beside it have."""


class UncalculatedCell(str):
    """A workbook's formula whose value was never worked out."""


@dataclass
class Sheet:
    """A workbook's sheet, or a text file split at one delimiter. Empty rows are left out."""

    source: str
    delimiter: str | None  # None in a workbook
    unread: Iterator[Row]
    is_hidden: bool = False

    @cached_property
    def top(self) -> list[Row]:
        try:
            return list(islice(self.unread, MAX_TITLE_ROWS))
        except RaylaunchError:
            if self.delimiter in (None, ","):
                raise
            return []  # quotes make no sense with the wrong delimiter

    def place(self, number: int) -> str:
        return f"{self.source}, {'line' if self.delimiter else 'row'} {number}"


def read_sheets(path: str | os.PathLike[str], limit: RowLimit | None = None) -> list[Sheet]:
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return _workbook_sheets(data, str(path))
    if data.startswith(_OLD_EXCEL_MARK):
        raise RaylaunchError(f"{path}: this is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    text = decode(data, str(path))
    if limit and text.count("\n") > limit[0]:  # before any row is parsed, which would take minutes
        check_row_count(len(_FILLED_LINE.findall(text)) - MAX_TITLE_ROWS, limit, str(path))
    if not text.strip():
        raise RaylaunchError(f"{path}: the file is empty.")
    used = [delimiter for delimiter in _DELIMITERS if delimiter in text] or [","]
    return [Sheet(str(path), delimiter, _text_rows(text, delimiter, str(path))) for delimiter in used]


def check_row_count(count: int, limit: RowLimit | None, source: str) -> None:
    if limit and count > limit[0]:
        raise RaylaunchError(f"{source}: it has over {limit[0]:,} rows. {limit[1]}")


def _text_rows(text: str, delimiter: str, source: str) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and any(delimiter in cell and '"' not in cell for cell in cells[-1:]):
                _check_quotes_close(text, cells[-1], source, number)
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise RaylaunchError(
            f"{source}, line {number}: {error}. Look for a quote that never closes."
        ) from error


def _check_quotes_close(text: str, last_cell: str, source: str, number: int) -> None:
    """An open quote would swallow all the rows after it."""
    if "\n" in last_cell.strip() and text.rstrip().endswith(last_cell.rstrip()):
        raise RaylaunchError(f"{source}, line {number}: a quote opens here and never closes.")


def _workbook_sheets(data: bytes, source: str) -> list[Sheet]:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > MAX_TEXT_BYTES:
            raise RaylaunchError(f"{source}: unpacks to over {MAX_TEXT_BYTES >> 20:,} MB. Save it as CSV.")
        # Libraries that cannot calculate store 0 for each formula, and ask the next reader to do it.
        asks_to_calculate = any(
            re.search(rb"fullCalcOnLoad=[\"'](1|true)", archive.read(name))
            for name in archive.namelist()
            if name.endswith("workbook.xml")
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=is_data).worksheets
                for is_data in (True, False)
            )
            sheets = []
            for sheet, written in zip(values, formulas, strict=True):
                xml = archive.read(sheet._worksheet_path)
                rows = _sheet_rows(
                    sheet, written if re.search(rb"<(\w+:)?f[ >]", xml) else None, asks_to_calculate
                )
                _fill_merged(rows, _MERGED.findall(xml))
                name = f"{source}, sheet {sheet.title!r}"
                sheets.append(Sheet(name, None, iter(rows.items()), sheet.sheet_state != "visible"))
            return sheets
    except (RaylaunchError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile and the XML parser raise
        raise RaylaunchError(
            f"{source}: not a whole xlsx workbook ({error}). Save it as .xlsx or CSV."
        ) from error


def _sheet_rows(sheet: Any, written: Any, asks_to_calculate: bool) -> dict[int, list[str]]:
    """`written` is the same sheet with its formulas, if it has any."""
    for each in filter(None, (sheet, written)):
        each.reset_dimensions()  # some writers declare too few rows
    rows, formula_rows = {}, written.iter_rows() if written else iter(())
    for number, cells in enumerate(sheet.iter_rows(), 1):
        texts = [_text(cell.value) for cell in cells]
        for at, formula in enumerate(next(formula_rows, ())):
            is_absent = cells[at].value is None and cells[at].data_type != "str"
            if formula.data_type == "f" and (is_absent or (asks_to_calculate and cells[at].value == 0)):
                texts[at] = UncalculatedCell(formula.coordinate)
        if any(texts):
            rows[number] = texts
    return rows


def _text(value: Any) -> str:
    if type(value) in (int, float):
        return NumberCell(value)
    return "" if value is None else str(value).strip()


def _fill_merged(rows: dict[int, list[str]], ranges: list[bytes]) -> None:
    """A merged cell stands in each of its rows. Only a number also stands in each of its columns."""
    from openpyxl.utils import range_boundaries

    numbers = list(rows)
    for left, top, right, bottom in (range_boundaries(each.decode()) for each in ranges):
        for cell in rows.get(top, [])[left - 1 : left]:
            right = min(right, left + 100) if isinstance(cell, NumberCell | UncalculatedCell) else left
            for number in numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]:
                rows[number] += [""] * (right - len(rows[number]))
                rows[number][left - 1 : right] = [cell] * (right - left + 1)
