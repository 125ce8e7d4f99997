"""A table's numbers, whichever mark parts their decimals and whatever unit they name."""

import math
import re
from collections.abc import Callable

import numpy as np

from raylaunch.errors import RaylaunchError
from raylaunch.formats.quantities import Dimension, readings, split_quantity
from raylaunch.formats.tables.cells import (
    NumberCell,
    Sheet,
)
from raylaunch.formats.tables.columns import Column

_MILLIONS = re.compile(r"\d\.\d{3}\.\d{3}")
_SURE_POINT = re.compile(r"\.(?!\d{3}(?![\deE]))|(?<![\d.])0?\.|\d{4}\.")
BLANKS = frozenset(("", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"))


def decimal_mark(numeric: dict[Column, list[str]], sheet: Sheet) -> str | None:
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


def read_numbers(
    cells: list[str],
    column: Column,
    dimension: Dimension,
    unit: str | None,
    mark: str | None,
    sheet: Sheet,
    where: Callable[[int], str],
) -> np.ndarray:
    """`unit` is the header's, and `where` names a row's cell for a message."""
    unit = unit or column.unit or next(iter(dimension.scales))
    if mark == "." and sheet.delimiter != ",":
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
            raise RaylaunchError(f"{where(row)}: {error}") from None
    return values


def _number(cell: str, column: Column, dimension: Dimension, unit: str, mark: str | None) -> float:
    if cell.casefold() in BLANKS:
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
