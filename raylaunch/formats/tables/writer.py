"""Writes columns as CSV or JSON rows. Numbers keep every digit, and text stays text in a spreadsheet."""

import csv
import json
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from raylaunch.atomic import replacing
from raylaunch.errors import RaylaunchError

Block = Mapping[str, Any]  # some rows of a table: an array or a list for each column
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def spreadsheet_text(text: str) -> str:
    """With an apostrophe in front, if a spreadsheet would otherwise run it as a formula."""
    bare = text.lstrip("'")  # so that a name's own apostrophe is still there when it is read back
    return "'" + text if bare.lstrip().startswith(_FORMULA_STARTS) or bare.startswith(("\t", "\r")) else text


def write_table(path: str | os.PathLike[str], blocks: Block | Iterable[Block]) -> None:
    """As CSV or JSON, by the suffix. A long table may come block by block."""
    writer = {".csv": write_csv, ".json": write_json}.get(Path(path).suffix.lower())
    if writer is None:
        raise RaylaunchError(f"{path}: cannot write this kind of table. End the name in .csv or .json.")
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream,
    ):
        writer(stream, [blocks] if isinstance(blocks, Mapping) else blocks)


def write_csv(stream: TextIO, blocks: Iterable[Block]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    for index, block in enumerate(blocks):
        if index == 0:
            writer.writerow(map(spreadsheet_text, block))
        writer.writerows(zip(*map(_csv_cells, block.values()), strict=True))


def _csv_cells(column: Any) -> list[Any]:
    if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
        return (column.astype(int) if column.dtype == bool else column).tolist()
    return [_csv_cell(cell) for cell in column]


def _csv_cell(cell: Any) -> Any:
    if isinstance(cell, list):
        return json.dumps(cell, ensure_ascii=False, separators=(",", ":"))
    # With "\n" for a line end, the csv module leaves a lone "\r" unquoted, and it would start a row.
    return spreadsheet_text(cell).replace("\r", "\n") if isinstance(cell, str) else cell


def write_json(stream: TextIO, blocks: Iterable[Block]) -> None:
    """A list with an object for each row. JSON has no infinity or NaN, so those are null."""
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
    separator = "\n"
    stream.write("[")
    for block in blocks:
        for row in zip(*map(_json_cells, block.values()), strict=True):
            stream.write(separator + encode(dict(zip(block, row, strict=True))))
            separator = ",\n"
    stream.write("\n]\n")


def _json_cells(column: Any) -> list[Any]:
    cells = column.tolist() if isinstance(column, np.ndarray) else column
    return [None if isinstance(cell, float) and not math.isfinite(cell) else cell for cell in cells]
