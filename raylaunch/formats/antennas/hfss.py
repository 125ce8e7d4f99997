"""HFSS's far-field data (`.ffd`): two sweeps, then the fields in volts, with phi running fastest."""

import re

import numpy as np

from raylaunch.devices.antenna import Antenna
from raylaunch.formats.antennas.request import Line, Request, filled_lines
from raylaunch.formats.antennas.sphere import FarField, complex_pairs, sphere_antenna


def read_hfss(text: str, request: Request) -> Antenna:
    lines = filled_lines(text)
    sweeps = request.numbers(lines[:2], 3, 2)
    if (sweeps[:, 2] < 1).any() or (sweeps[:, 2] % 1).any():
        raise request.error("the first two lines should give start, stop and count of theta and of phi.", 1)
    frequencies: list[Line] = []
    declared: list[Line] = []
    blocks: list[list[Line]] = [[]]
    for number, line in lines[2:]:
        keyword = re.match(r"frequenc(y|ies)[\s,;]*", line, re.I)
        if not keyword:
            blocks[-1].append((number, line))
        elif keyword[1].lower() == "ies":
            declared.append((number, line[keyword.end() :]))
        else:
            frequencies.append((number, line[keyword.end() :]))
            blocks.append([])
    block, frequency_hz = blocks[0], None
    if frequencies or declared:
        count = int(request.numbers(declared, 1, 1)[0, 0]) if declared else len(frequencies)
        if block or count != len(frequencies):
            raise request.error(
                f"should hold {count} frequencies, each above its fields, but holds {len(frequencies)}. "
                "The file may be cut short: export or copy it again."
            )
        frequencies_hz = request.numbers(frequencies, 1)[:, 0].tolist()
        at = request.nearest(frequencies_hz)
        block, frequency_hz = blocks[at + 1], frequencies_hz[at]
    fields = complex_pairs(request.numbers(block, 4, int(sweeps[0, 2]) * int(sweeps[1, 2])))
    theta, phi = np.meshgrid(*(np.linspace(low, high, int(n)) for low, high, n in sweeps), indexing="ij")
    return sphere_antenna(request, FarField(theta.ravel(), phi.ravel(), fields, False, frequency_hz))
