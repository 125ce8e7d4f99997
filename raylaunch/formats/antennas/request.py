"""What the user asks of a pattern file, and what all its readers share."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raylaunch.errors import RaylaunchError, warn
from raylaunch.formats.quantities import format_frequency, tidy

Line = tuple[int, str]  # its number in the file, and its text without padding
_LARGEST = 1e40
_NUMBER_FIRST = re.compile(r"[-+\u2212]?[.,]?\d")


@dataclass(frozen=True)
class Request:
    path: Path
    frequency_hz: float | None
    gain_dbi: float | None
    polarization: str | float | None
    boresight: str | None
    clockwise: bool | None

    def error(self, message: str, line: int | None = None) -> RaylaunchError:
        return RaylaunchError(f"{self.path}{f', line {line}' if line else ''}: {message}")

    def warn(self, message: str) -> None:
        warn(f"{self.path}: {message}")

    def check_power(self, mean_gain: float, allowed_db: float) -> None:
        if mean_gain > 10 ** (allowed_db / 10):
            self.warn(
                f"with these gains the antenna radiates {10 * math.log10(mean_gain):.1f} dB more than it is "
                "fed. They are used as given: check them, and their unit."
            )

    def warn_of_directivity(self) -> None:
        if self.gain_dbi is None:
            self.warn(
                "holds directivity and no efficiency, so that stands in for gain. "
                "Give gain_dbi if it has less."
            )

    def check_axes(self, axes: np.ndarray, usual: dict[str, tuple[int, int, int]]) -> None:
        """The file's own axes, as its model has them."""
        if not np.allclose(axes, list(usual.values()), atol=1e-6):
            turned = " and ".join(
                f"{name} along ({', '.join(f'{part:.3g}' for part in axis)})"
                for name, axis in zip(usual, axes, strict=True)
            )
            self.warn(
                f"the source is turned in its model, with {turned}. The pattern is used in its own axes: "
                "turn it with boresight, or with the device's azimuth, tilt and roll."
            )

    def nearest(self, frequencies_hz: Sequence[float]) -> int:
        """Which of the file's patterns to take."""
        if not all(1 <= frequency_hz <= 1e15 for frequency_hz in frequencies_hz):
            raise self.error("a frequency is not from 1 Hz to 1e15 Hz. Export the pattern again.")
        if self.frequency_hz is not None:
            return int(np.abs(np.array(frequencies_hz) - self.frequency_hz).argmin())
        if len(set(frequencies_hz)) > 1:
            self.warn(
                f"holds patterns from {format_frequency(min(frequencies_hz))} to "
                f"{format_frequency(max(frequencies_hz))}. The first, at "
                f"{format_frequency(frequencies_hz[0])}, is used: give a frequency to choose."
            )
        return 0

    def numbers(self, lines: Sequence[Line], columns: int, rows: int | None = None) -> np.ndarray:
        """(rows, columns) finite numbers, from lines that must hold just that."""
        if not lines or (rows is not None and len(lines) != rows):
            raise self.error(
                f"{len(lines):,} rows of numbers where {'some' if rows is None else f'{rows:,}'} are due. "
                "The file may be cut short: export or copy it again.",
                lines[-1][0] if lines else None,
            )
        table = np.empty((len(lines), columns))
        for row, (number, text) in enumerate(lines):
            try:
                values = [float(cell) for cell in _cells(text, columns)]
            except ValueError:
                values = []
            if len(values) != columns or not sum(map(abs, values)) < _LARGEST:
                due = f"{columns} finite numbers" if columns > 1 else "one finite number"
                raise self.error(f"{text[:60]!r} is not {due}. Mend the line.", number)
            table[row] = values
        return table


def _cells(text: str, columns: int) -> list[str]:
    """Commas part the numbers only if spaces and semicolons do not; otherwise they are decimal marks."""
    text = text if text.isascii() else tidy(text)
    cells = text.replace(";", " ").split()
    if "," not in text:
        return cells
    if len(cells) == columns and not any(cell.endswith(",") for cell in cells):
        return [cell.replace(",", ".") for cell in cells]
    return text.replace(",", " ").split()


def filled_lines(text: str) -> list[Line]:
    stripped = enumerate((line.strip() for line in text.split("\n")), 1)
    return [line for line in stripped if line[1].strip(",;")]


def is_numeric(line: Line) -> bool:
    return _NUMBER_FIRST.match(line[1]) is not None
