"""The beams among which an array switches."""

from typing import Any

import numpy as np

from raylaunch.devices.antenna import checked_number
from raylaunch.devices.arrays import PlanarArray
from raylaunch.errors import RaylaunchError

MOST_WEIGHTS = 1 << 24


def dft_codebook(array: PlanarArray, oversampling: int = 1) -> np.ndarray:
    """(beams, elements): complex weights whose phases step evenly across and up the array.

    There are `oversampling` beams for each column, and for each row. They are numbered as the elements are:
    row by row from the lowest, and within a row from right to left. One of them looks straight ahead.
    """
    if not checked_number(oversampling, "The oversampling", 1, 64).is_integer():
        raise RaylaunchError(f"The oversampling is {oversampling!r}. Give a whole number.")
    if not isinstance(array, PlanarArray):
        raise RaylaunchError("A codebook is for an array. Give one, such as array:4,8 or PlanarArray(4, 8).")
    beams = {size: size * int(oversampling) if size > 1 else 1 for size in (array.rows, array.columns)}
    if array.rows * array.columns * beams[array.rows] * beams[array.columns] > MOST_WEIGHTS:
        raise RaylaunchError(
            f"That codebook has over {MOST_WEIGHTS:,} weights. Give fewer beams or elements."
        )

    def line(size: int) -> np.ndarray:
        turns = np.outer(np.arange(beams[size]) - beams[size] // 2, np.arange(size)) / beams[size]
        return np.exp(-2j * np.pi * turns) / np.sqrt(size)

    return np.kron(line(array.rows), line(array.columns))


def checked_codebook(array: PlanarArray, weights: Any, end: str) -> np.ndarray:
    """(beams, elements), each beam scaled to unit power."""
    elements = array.rows * array.columns
    try:
        weights = np.asarray(weights, dtype=complex)
    except (TypeError, ValueError):
        weights = np.zeros(0)
    if weights.shape[1:] not in ((elements,), (array.rows, array.columns)) or not weights.size:
        raise RaylaunchError(
            f"The {end} antenna has {array.rows} x {array.columns} elements, but its codebook's shape is "
            f"{weights.shape}. Give a row of {elements} weights for each beam."
        )
    weights = weights.reshape(-1, elements)
    norms = np.linalg.norm(weights, axis=1)
    for beam in np.flatnonzero(~np.isfinite(norms) | (norms == 0))[:1]:
        raise RaylaunchError(f"Beam {beam} of the {end} codebook needs finite weights that are not all zero.")
    return weights / norms[:, None]
