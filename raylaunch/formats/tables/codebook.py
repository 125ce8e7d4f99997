"""A table of an array's beams: a row for each beam and element, with its complex weight."""

import os

import numpy as np

from raylaunch.devices.codebooks import MOST_WEIGHTS
from raylaunch.errors import RaylaunchError, warn
from raylaunch.formats.quantities import ANGLE, NUMBER
from raylaunch.formats.tables.columns import Column
from raylaunch.formats.tables.table import Table, read_table

_COLUMNS = (
    Column("beam", NUMBER),
    Column("element", NUMBER),
    Column("real", NUMBER, ("re",), required=False),
    Column("imaginary", NUMBER, ("imag", "im"), required=False),
    Column("amplitude", NUMBER, ("magnitude",), required=False),
    Column("phase", ANGLE, required=False),
)


def load_codebook(path: str | os.PathLike[str]) -> np.ndarray:
    """(beams, elements): complex weights, from the columns beam, element, and real and imaginary.

    A phase in degrees, with a linear amplitude or without, can stand for the last two. Beams and elements
    are each numbered from 0 or from 1.
    """
    table = read_table(path, _COLUMNS)
    given = table.columns.keys() - {"beam", "element"}
    if given not in ({"real", "imaginary"}, {"amplitude", "phase"}, {"phase"}):
        raise RaylaunchError(f"{path}: give the columns real and imaginary, or phase and amplitude.")
    if table.other_columns:
        warn(f"{path}: these columns are not read: {', '.join(map(repr, table.other_columns))}.")
    for name in given:
        for row in np.flatnonzero(np.isnan(table[name]))[:1]:
            raise RaylaunchError(f"{table.where(row, name)}: the cell has no number. Fill it in.")
    (beam, first_beam), (element, first_element) = (_indices(table, name) for name in ("beam", "element"))
    shape = int(beam.max()) + 1, int(element.max()) + 1
    _, firsts = np.unique(flat := beam * shape[1] + element, return_index=True)
    for row in np.setdiff1d(np.arange(len(table)), firsts)[:1]:
        raise RaylaunchError(f"{table.where(row)}: this beam and element have a row already. Remove one.")
    if len(table) < shape[0] * shape[1]:
        lacking = divmod(int(np.setdiff1d(np.arange(len(table) + 1), flat)[0]), shape[1])
        raise RaylaunchError(
            f"{path}: beam {lacking[0] + first_beam} has no row for element {lacking[1] + first_element}. "
            "Add one, with a weight of 0 if that element is off."
        )
    if "real" in given:
        return (table["real"] + 1j * table["imaginary"])[firsts].reshape(shape)
    weights = table.columns.get("amplitude", 1) * np.exp(1j * np.radians(table["phase"]))
    return weights[firsts].reshape(shape)


def _indices(table: Table, name: str) -> tuple[np.ndarray, int]:
    """From 0, and the number that the table starts from."""
    numbers = table[name]
    for row in np.flatnonzero((numbers % 1 != 0) | (numbers < 0) | (numbers > MOST_WEIGHTS))[:1]:
        raise RaylaunchError(f"{table.where(row, name)}: give a whole number, counting from 0 or from 1.")
    first = int(numbers.min() > 0)
    return numbers.astype(np.int64) - first, first
