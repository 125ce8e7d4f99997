"""MSI/Planet: a header, then a horizontal and a vertical cut as attenuation under the header's gain."""

import re

import numpy as np

from raylaunch.devices.antenna import Antenna, polarization_name
from raylaunch.devices.patterns import CutsPattern
from raylaunch.errors import RaylaunchError
from raylaunch.formats.antennas.cuts import cuts_antenna
from raylaunch.formats.antennas.request import Line, Request, filled_lines, is_numeric
from raylaunch.formats.quantities import FREQUENCY, parse_gain_dbi

_CUTS = ("HORIZONTAL", "VERTICAL")
_LOPSIDED_DB, _BEAM_DB = 3.0, 10.0  # between the two sides, within so much of the peak
_TILT_AGREES_DEG = 2.0


def read_msi(text: str, request: Request) -> Antenna:
    header, rows = _sections(text, request)
    gain_dbi = _gain_dbi(header, request)
    cuts = []
    for name in _CUTS:
        if name not in header:
            raise request.error(f"there is no {name} cut. The file may be cut short: copy it again.")
        count = header[name][1]
        cuts.append(request.numbers(rows[name], 2, int(count) if count.isdecimal() else None).T)
    levels_db = np.concatenate([cut[1] for cut in cuts])
    sign = -1
    if levels_db.min() < -1:
        if levels_db.max() > 0.1:
            raise request.error(
                f"the cuts run from {levels_db.min():g} to {levels_db.max():g} dB. They should be "
                "attenuations under GAIN, from 0 up. Save gains in dBi as a CSV table."
            )
        sign = 1
        request.warn("the cuts are negative, so they are read as gains relative to GAIN.")
    turn = -1 if request.clockwise else 1
    antenna = cuts_antenna(
        request,
        (turn * cuts[0][0], gain_dbi + sign * cuts[0][1]),
        (-cuts[1][0], gain_dbi + sign * cuts[1][1]),
        gain_dbi,
        _frequency_hz(header),
        _polarization(header),
    )
    _check_directions(antenna, header, request)
    return antenna


def _sections(text: str, request: Request) -> tuple[dict[str, Line], dict[str, list[Line]]]:
    """Each keyword's value, and each cut's rows."""
    header: dict[str, Line] = {}
    rows: dict[str, list[Line]] = {name: [] for name in _CUTS}
    cut = None
    for number, line in filled_lines(text):
        if cut and is_numeric((number, line)):
            rows[cut].append((number, line))
            continue
        key, value = re.split(r"[\s,;:=]+|$", line, maxsplit=1)
        key = key.upper()
        if key in header and key in (*_CUTS, "GAIN"):
            raise request.error(f"{key} comes a second time. Keep one pattern in the file.", number)
        header[key] = number, value.strip(",; \t")
        cut = key if key in _CUTS else cut
    return header, rows


def _gain_dbi(header: dict[str, Line], request: Request) -> float:
    if request.gain_dbi is not None:
        return request.gain_dbi
    if "GAIN" not in header:
        raise request.error("there is no GAIN line. Add one such as 'GAIN 15 dBi', or give gain_dbi.")
    number, value = header["GAIN"]
    unit = re.search(r"\(?(dB[id])\)?", value, re.I)
    digits = re.sub(r"\(?dB[id]?\)?", "", value, flags=re.I).strip(",; \t")
    try:
        gain_dbi = parse_gain_dbi(f"{digits} {unit[1] if unit else 'dBd'}")
    except RaylaunchError:
        raise request.error(f"{value[:40]!r} is no gain. Write it as in 'GAIN 15 dBi'.", number) from None
    if abs(gain_dbi) > 100:
        raise request.error(f"no antenna has a gain of {gain_dbi:g} dBi. Mend it.", number)
    if not unit:
        request.warn(
            f"GAIN has no unit, so it is read as dBd, the format's default: {gain_dbi:.2f} dBi. "
            "Add dBi or dBd to the line."
        )
    return gain_dbi


def _frequency_hz(header: dict[str, Line]) -> float | None:
    """The middle of a band, if a band is given. It only serves to warn of a run at another frequency."""
    value = header.get("FREQUENCY", (0, ""))[1]
    ends = [float(end.replace(",", ".")) for end in re.findall(r"\d+(?:[.,]\d+)?", value)[:2]]
    unit = re.search(r"[kMG]?Hz", value, re.I)
    frequency_hz = np.mean(ends or 0) * FREQUENCY.scales[FREQUENCY.unit(unit[0] if unit else "MHz") or "Hz"]
    return float(frequency_hz) if 1 <= frequency_hz <= 1e15 else None


def _polarization(header: dict[str, Line]) -> str | None:
    """None for words such as "linear", which leave it to the run."""
    try:
        return polarization_name(header.get("POLARIZATION", header.get("POLARISATION", (0, "")))[1])
    except RaylaunchError:
        return None


def _check_directions(antenna: CutsPattern, header: dict[str, Line], request: Request) -> None:
    azimuth_deg, elevation_deg = antenna.peak_azimuth_deg, antenna.peak_elevation_deg
    at_peak_dbi, turn_deg = antenna.pattern_dbi(azimuth_deg, elevation_deg), np.arange(360.0)
    own_dbi, mirrored_dbi = (antenna.pattern_dbi(sign * turn_deg, elevation_deg) for sign in (1, -1))
    gaps_db = np.where(own_dbi > at_peak_dbi - _BEAM_DB, own_dbi - mirrored_dbi, 0.0)
    if request.clockwise is None and gaps_db.max() > _LOPSIDED_DB:
        request.warn(
            f"the horizontal cut is lopsided: its beam is at {azimuth_deg % 360:g} degrees, and its sides "
            f"differ by {gaps_db.max():.0f} dB at {gaps_db.argmax()}. It is read "
            "anticlockwise from above. Many makers count clockwise, like a bearing, and the file "
            "does not say: give clockwise as true or false."
        )
    stated = header.get("ELECTRICAL_TILT", header.get("TILT", (0, "")))[1]
    if tilt := re.fullmatch(r"(?:electrical\s*)?([-+]?\d+(?:\.\d*)?)\s*(?:deg\w*|°)?", stated, re.I):
        tilt_deg = float(tilt[1])
        loss_db = at_peak_dbi - antenna.pattern_dbi(azimuth_deg, -tilt_deg)
        if abs(tilt_deg + elevation_deg) > _TILT_AGREES_DEG and loss_db > 1:
            request.warn(
                f"the header gives a tilt of {tilt_deg:g} degrees, but the cuts have {0 - elevation_deg:g}. "
                "A run uses the cuts as they are."
            )
