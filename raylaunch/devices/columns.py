"""Helpers for the columns of `Devices`."""

from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np

from raylaunch.devices.device import MAX_COORDINATE_M
from raylaunch.errors import RaylaunchError


def compact(column: np.ndarray) -> np.ndarray:
    """One row, if all rows are alike."""
    first = column[:1]
    is_alike = column.strides[0] == 0 or ((column == first) | (np.isnan(column) & np.isnan(first))).all()
    return first if is_alike else column


def checked_points(given: Any, role: str) -> np.ndarray:
    message = f"Give {role} as one or more finite points (x, y, z) in metres, or as Device objects"
    try:
        points = np.array(given, dtype=float, ndmin=2)
    except (TypeError, ValueError) as error:
        raise RaylaunchError(f"{message}.") from error
    if points.shape[1:] != (3,) or not len(points):
        raise RaylaunchError(f"{message}: its shape is {np.shape(given)}.")
    if not (is_sound := (np.abs(points) <= MAX_COORDINATE_M).all(axis=1)).all():
        row = int(is_sound.argmin())
        raise RaylaunchError(
            f"{message}: {role}{row} is {tuple(points[row].tolist())}, and the limit is {MAX_COORDINATE_M:g}."
        )
    return points


def name_hint(name: str, names: Sequence[str]) -> str:
    close = get_close_matches(name, names[:5000], n=1)
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"The names are: {', '.join(map(repr, names[:6]))}{', ...' if len(names) > 6 else '.'}"
