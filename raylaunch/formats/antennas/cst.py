"""CST's far-field source (`.ffs`) and its far-field export as text."""

import math
import re

import numpy as np

from raylaunch.devices.antenna import Antenna
from raylaunch.formats.antennas.request import Line, Request, filled_lines, is_numeric
from raylaunch.formats.antennas.sphere import GAIN_PER_SQUARE_VOLT, FarField, complex_pairs, sphere_antenna

_GAINS = ("dir", "directivity", "gain", "grlz")
_FIELDS = ("e", "v", "h")


def read_cst_source(text: str, request: Request) -> Antenna:
    """The gain is that of the accepted power, so it leaves out the mismatch."""
    sections: list[tuple[str, list[Line]]] = []
    for line in filled_lines(text):
        if line[1].startswith("//"):
            sections.append((line[1].lower(), []))
        elif sections:
            sections[-1][1].append(line)

    def titled(title: str) -> list[list[Line]]:
        return [lines for heading, lines in sections if title in heading]

    if not titled("radiated") or not titled("e_theta"):
        raise request.error("this is no CST far-field source of version 3. Export one, of the type Farfield.")
    powers, sizes, blocks = titled("radiated")[0], titled("samples"), titled("e_theta")
    if not len(powers) == 4 * len(sizes) == 4 * len(blocks):
        raise request.error(
            f"lists {len(powers) / 4:g} frequencies, but holds {len(blocks)} patterns. "
            "The file may be cut short: export or copy it again."
        )
    radiated_w, accepted_w, stimulated_w, frequencies_hz = request.numbers(powers, 1).reshape(-1, 4).T
    at = request.nearest(frequencies_hz.tolist())
    for title, usual in (("zaxis", (0, 0, 1)), ("xaxis", (1, 0, 0))):
        if any(not np.allclose(request.numbers(lines, 3, 1), usual, atol=1e-6) for lines in titled(title)):
            request.warn("the source is turned in its model. The pattern is used in its own axes.")
            break
    rows = request.numbers(blocks[at], 6, int(request.numbers(sizes[at], 2, 1).prod()))
    # A power that is not known is written as -1.
    power_w = next((each[at] for each in (accepted_w, stimulated_w, radiated_w) if each[at] > 0), None)
    fields = complex_pairs(rows[:, 2:]) * math.sqrt(GAIN_PER_SQUARE_VOLT / (power_w or 1))
    samples = FarField(rows[:, 1], rows[:, 0], fields, power_w is not None, float(frequencies_hz[at]))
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
    return sphere_antenna(request, FarField(rows[:, 0], rows[:, 1], fields, quantity in _GAINS))
