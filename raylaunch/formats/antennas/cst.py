"""CST's far-field source (`.ffs`) and its far-field export as text."""

import math
import re

import numpy as np

from raylaunch.devices.antenna import Antenna
from raylaunch.formats.antennas.request import Request, filled_lines, is_numeric
from raylaunch.formats.antennas.sphere import GAIN_PER_SQUARE_VOLT, FarField, complex_pairs, sphere_antenna

_GAINS = ("dir", "directivity", "gain", "grlz")
_FIELDS = ("e", "v", "h")


def read_cst_source(text: str, request: Request) -> Antenna:
    """The gain is that of the accepted power, so it leaves out the mismatch."""
    # Programs that write the format word their comments as they like, so the numbers alone tell the parts.
    lines = [line for line in filled_lines(text) if is_numeric(line)]
    widths = [len(line.replace(";", " ").replace(", ", " ").split()) for _, line in lines]
    starts = [at for at, width in enumerate(widths) if width == 2]
    head = list(zip(lines[: min(starts, default=0)], widths, strict=False))
    singles, axes = ([line for line, width in head if width == wanted] for wanted in (1, 3))
    if len(singles) < 4:
        raise request.error("this is no CST far-field source of version 3. Export one, of the type Farfield.")
    *before, _ = request.numbers(singles[: max(len(singles) - 4 * len(starts), 0) + 1], 1)[:, 0]
    if len(singles) < 4 * len(starts) or before[-1:] not in ([], [len(starts)]):
        raise request.error(
            f"its list of frequencies does not fit its {len(starts)} patterns. "
            "The file may be cut short: export or copy it again."
        )
    powers = singles[-4 * len(starts) :]
    radiated_w, accepted_w, stimulated_w, frequencies_hz = request.numbers(powers, 1).reshape(-1, 4).T
    at = request.nearest(frequencies_hz.tolist())
    if len(axes) > 1:  # after the position
        request.check_axes(request.numbers(axes[-2:], 3), {"z": (0, 0, 1), "x": (1, 0, 0)})
    size, *block = lines[starts[at] : [*starts, len(lines)][at + 1]]
    rows = request.numbers(block, 6, int(request.numbers([size], 2, 1).prod()))
    # A power that is not known is written as -1.
    power_w = next((each[at] for each in (accepted_w, stimulated_w, radiated_w) if each[at] > 0), None)
    fields = complex_pairs(rows[:, 2:]) * math.sqrt(GAIN_PER_SQUARE_VOLT / (power_w or 1))
    efficiency = radiated_w[at] / power_w if power_w and radiated_w[at] > 0 else None
    samples = FarField(
        rows[:, 1], rows[:, 0], fields, power_w is not None, float(frequencies_hz[at]), efficiency
    )
    return sphere_antenna(request, samples)


def read_cst_text(text: str, request: Request) -> Antenna:
    lines = filled_lines(text)
    start = next(at for at, (_, line) in enumerate(lines) if re.match(r"\W*theta *\[", line, re.I))
    number, header = lines[start]
    columns = [
        (re.sub(r"[^a-z()]", "", name), unit.strip())
        for name, unit in re.findall(r"([^\[\]]+)\[([^\]]*)\]", header.lower())
    ]
    names = [name for name, _ in columns]
    quantity = names[2].removeprefix("abs(").removesuffix(")") if len(names) > 2 else ""
    if names[:2] != ["theta", "phi"] or quantity not in (*_GAINS, *_FIELDS, "p"):
        raise request.error(
            "the columns should be Theta, Phi and then a directivity, gain, field or power pattern. "
            "Export one of those.",
            number,
        )
    body = [line for line in lines[start + 1 :] if is_numeric(line) or line[1].strip("-# \t")]
    rows = request.numbers(body, len(columns))

    def magnitude(at: int) -> np.ndarray:
        if columns[at][1].startswith("db"):
            return 10 ** (np.minimum(rows[:, at], 1000) / 20)
        return np.abs(rows[:, at]) ** (1 if quantity in _FIELDS else 0.5)

    parts = [(f"abs({axis})", f"phase({axis})") for axis in ("theta", "phi")]
    if quantity != "h" and all(name in names for part in parts for name in part):
        fields = np.column_stack(
            [
                magnitude(names.index(size)) * np.exp(1j * np.radians(rows[:, names.index(phase)]))
                for size, phase in parts
            ]
        )
    else:
        fields = magnitude(2)[:, None]
        if request.polarization is None:
            request.warn(
                "has no electric field on theta and phi, so only its gain is used, with the run's "
                "polarization. Give a polarization, or export in spherical coordinates."
            )
    antenna = sphere_antenna(request, FarField(rows[:, 0], rows[:, 1], fields, quantity in _GAINS))
    if quantity.startswith("dir"):
        request.warn_of_directivity()
    return antenna
