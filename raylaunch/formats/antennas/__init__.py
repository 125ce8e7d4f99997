"""Antenna pattern files. The content tells the format, since makers name them all `.txt`."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from raylaunch.devices.antenna import Antenna
from raylaunch.errors import RaylaunchError
from raylaunch.formats.antennas.cst import read_cst_source, read_cst_text
from raylaunch.formats.antennas.feko import read_feko
from raylaunch.formats.antennas.gain_table import read_gain_table
from raylaunch.formats.antennas.hfss import read_hfss
from raylaunch.formats.antennas.msi import read_msi
from raylaunch.formats.antennas.request import Request
from raylaunch.formats.quantities import parse_frequency_hz, parse_gain_dbi, parse_switch
from raylaunch.formats.text import decode, read_bytes

MAX_PATTERN_BYTES = 1 << 29
_Reader = Callable[[str, Request], Antenna]
_SIGNS: tuple[tuple[str, _Reader], ...] = (
    (r"CST Farfield Source", read_cst_source),
    (r"^\W*Theta *\[deg.*Abs *\(", read_cst_text),
    (r"^[ \t]*##[ \t]*File Type:", read_feko),
    (r"^[ \t]*(HORIZONTAL|VERTICAL)[ \t,;]*\d*[ \t,;]*$", read_msi),
)
_SUFFIXES: dict[str, _Reader] = {
    ".ffs": read_cst_source,
    ".ffe": read_feko,
    ".ffd": read_hfss,
    **dict.fromkeys((".msi", ".pln"), read_msi),
}


def load_antenna(
    path: str | os.PathLike[str],
    frequency: float | str | None = None,
    *,
    gain_dbi: float | None = None,
    polarization: str | float | None = None,
    boresight: str | None = None,
    clockwise: bool | None = None,
) -> Antenna:
    """Read an MSI/Planet, CST, FEKO or HFSS pattern, or a CSV or xlsx table of gains.

    `frequency`, in hertz, picks the nearest of several patterns. `gain_dbi` scales the peak. `polarization`
    is for files that hold only gains. `boresight`, such as "+z", is the axis of a 3-D pattern that becomes
    the antenna's +x. `clockwise` is the way a horizontal cut turns, seen from above.
    """
    request = Request(
        Path(path),
        None if frequency is None else parse_frequency_hz(frequency, "frequency"),
        None if gain_dbi is None else parse_gain_dbi(gain_dbi, "gain_dbi"),
        polarization,
        boresight,
        None if clockwise is None else parse_switch(clockwise, "clockwise"),
    )
    data = read_bytes(path, MAX_PATTERN_BYTES)
    suffix = request.path.suffix.lower()
    if suffix in (".xlsx", ".xls"):
        return read_gain_table(request)
    text = decode(data, str(path))
    if not text.strip():
        raise RaylaunchError(f"{path}: the file is empty.")
    signed = (reader for sign, reader in _SIGNS if re.search(sign, text[:100_000], re.I | re.M))
    reader = next(signed, _SUFFIXES.get(suffix))
    return reader(text, request) if reader else read_gain_table(request)
