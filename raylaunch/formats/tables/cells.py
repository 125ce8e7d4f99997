"""A CSV or xlsx file as rows of text, in each way that it could be meant."""

import csv
import io
import os
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from raylaunch.errors import RaylaunchError
from raylaunch.formats.text import MAX_TEXT_BYTES, decode, read_bytes

MAX_TITLE_ROWS = 200
_DELIMITERS = ("\t", ";", ",", "|", " ")
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"

Row = tuple[int, list[str]]  # its number in the file, and its cells without their padding


@dataclass
class Sheet:
    """A workbook's sheet, or a text file split at one delimiter. Empty rows are left out."""

    source: str
    delimiter: str | None  # None in a workbook
    unread: Iterator[Row]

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


def read_sheets(path: str | os.PathLike[str]) -> list[Sheet]:
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return _workbook_sheets(data, str(path))
    if data.startswith(_OLD_EXCEL_MARK):
        raise RaylaunchError(f"{path}: this is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    text = decode(data, str(path))
    if not text.strip():
        raise RaylaunchError(f"{path}: the file is empty.")
    used = [delimiter for delimiter in _DELIMITERS if delimiter in text] or [","]
    return [Sheet(str(path), delimiter, _text_rows(text, delimiter, str(path))) for delimiter in used]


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
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_TEXT_BYTES:
            raise RaylaunchError(f"{source}: unpacks to over {MAX_TEXT_BYTES >> 20:,} MB. Save it as CSV.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = []
            for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
                sheet.reset_dimensions()  # some writers declare too few rows
                rows = (
                    (number, ["" if value is None else str(value).strip() for value in values])
                    for number, values in enumerate(sheet.iter_rows(values_only=True), 1)
                )
                filled = [row for row in rows if any(row[1])]
                sheets.append(Sheet(f"{source}, sheet {sheet.title!r}", None, iter(filled)))
            return sheets
    except (RaylaunchError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile and the XML parser raise
        raise RaylaunchError(
            f"{source}: not a whole xlsx workbook ({error}). Save it as .xlsx or CSV."
        ) from error
