"""The columns that a table is searched for, and the headers that name them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from raylaunch.formats.quantities import Dimension, tidy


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


def header_key(header: str) -> str:
    return re.sub(r"[\W_]+", "", tidy(header).casefold())


def match_header(header: str, column: Column) -> tuple[int, str | None] | None:
    """Which of the column's names the header is, and the unit after it, even an unknown one in brackets."""
    keys = [header_key(name) for name in (column.name, *column.aliases)]
    header = re.sub(r"(?i)(?<![(\[{])[ _]*(%|\b(in )?(pct|percent))$", " (%)", tidy(header).rstrip(":* "))
    bracketed = re.fullmatch(r"(.+?)[(\[{] ?(?:in )?([^()\[\]]+?) ?[)\]}]", header)
    if bracketed and column.dimension and header_key(bracketed[1]) in keys:
        unit = column.dimension.unit(bracketed[2])
        if unit or header_key(header) not in keys or bracketed[2] == "%":
            return keys.index(header_key(bracketed[1])), unit or bracketed[2]
    if column.dimension:
        for pattern in (r"(.+?)(?:[ _]in)?[ _/,.-]+([^ _/,.-]+)", r"(.*?[a-z\d])([A-Z].*|dB.*)"):
            parts = re.fullmatch(pattern, header)
            if parts and header_key(parts[1]) in keys and (unit := column.dimension.unit(parts[2])):
                return keys.index(header_key(parts[1])), unit
    if header_key(header) in keys:
        return keys.index(header_key(header)), None
    if bracketed and header_key(bracketed[1]) in keys:
        return keys.index(header_key(bracketed[1])), None
    return None


def _is_other(column: Column, rank: int, unit: str | None) -> bool:
    """Whether a header's unit shows that a loose name means something else: `Loss (%)` is no path loss."""
    if not rank or column.required or not unit or not column.dimension:
        return False
    return column.dimension.unit(unit) is None and not unit.casefold().startswith("db")


def match_row(cells: list[str], columns: Sequence[Column]) -> dict[Column, list[tuple[int, str | None]]]:
    """For each column that the row names, the cells with its likeliest name."""
    found = {}
    for column in columns:
        hits = [
            (hit, at)
            for at, cell in enumerate(cells[:1000])
            if 0 < len(cell) < 100 and (hit := match_header(cell, column)) and not _is_other(column, *hit)
        ]
        if hits:
            best = min(rank for (rank, _), _ in hits)
            found[column] = [(at, unit) for (rank, unit), at in hits if rank == best]
    return found
