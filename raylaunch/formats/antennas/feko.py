"""FEKO's far-field file (`.ffe`): a block for each request and frequency."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from raylaunch.devices.antenna import Antenna
from raylaunch.formats.antennas.request import Line, Request, filled_lines
from raylaunch.formats.antennas.sphere import FarField, complex_pairs, sphere_antenna

_COLUMNS = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")


@dataclass
class _Block:
    keys: dict[str, Line] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)
    rows: list[Line] = field(default_factory=list)

    def number(self, key: str, request: Request) -> float:
        if key not in self.keys:
            raise request.error(f"no '#{key.title()}:' stands above. Export the file again.", self.rows[0][0])
        return float(request.numbers([self.keys[key]], 1)[0, 0])


def read_feko(text: str, request: Request) -> Antenna:
    blocks = [block for block in _blocks(text) if block.rows and set(_COLUMNS) <= set(block.columns)]
    if not blocks:
        raise request.error("holds no far field on Theta and Phi. Export one in spherical coordinates.")
    frequencies_hz = [block.number("frequency", request) for block in blocks]
    frequency_hz = frequencies_hz[request.nearest(frequencies_hz)]
    blocks = [block for block, own_hz in zip(blocks, frequencies_hz, strict=True) if own_hz == frequency_hz]
    block = max(blocks, key=lambda block: len(block.rows))
    if len(blocks) > 1:
        request.warn(
            f"holds {len(blocks)} far fields at one frequency. The largest, from line {block.rows[0][0]}, is "
            "used: export a single one to choose."
        )
    if any("rcs" in name for name in block.columns):
        raise request.error("holds a radar cross-section. Export an antenna's gain or directivity.")
    count = math.prod(block.number(f"no. of {axis} samples", request) for axis in ("theta", "phi"))
    rows = request.numbers(block.rows, len(block.columns), int(count))
    theta_deg, phi_deg, *parts = (rows[:, block.columns.index(name)] for name in _COLUMNS)
    fields = complex_pairs(np.column_stack(parts))
    totals = [at for at, name in enumerate(block.columns) if re.search(r"(gain|directivity)\(total", name)]
    efficiency = block.number("efficiency", request) if "efficiency" in block.keys else None
    if efficiency is not None and not 0 < efficiency < 1.1:
        raise request.error(
            f"an efficiency of {efficiency:g} is not from 0 to 1. Mend it.", block.keys["efficiency"][0]
        )
    if totals and fields.any():
        fields *= 10 ** (min(rows[:, totals[0]].max(), 1000) / 20) / np.linalg.norm(fields, axis=1).max()
        quantity = block.columns[totals[0]]
        if "directivity" in quantity:
            if efficiency is None:
                request.warn_of_directivity()
            efficiency = efficiency or 1.0
            fields *= math.sqrt(efficiency)
        elif "reali" in quantity:  # it also has the mismatch, which the file does not state
            efficiency = None
    usual = {"u-vector": (1, 0, 0), "v-vector": (0, 1, 0)}
    if usual.keys() <= block.keys.keys():
        lines = [(block.keys[key][0], block.keys[key][1].strip("()")) for key in usual]
        request.check_axes(request.numbers(lines, 3), dict(zip("xy", usual.values(), strict=True)))
    return sphere_antenna(
        request, FarField(theta_deg, phi_deg, fields, bool(totals), frequency_hz, efficiency)
    )


def _blocks(text: str) -> list[_Block]:
    blocks = [_Block()]
    for number, line in filled_lines(text):
        if line.startswith(("##", "**")):
            continue
        if not line.startswith("#"):
            blocks[-1].rows.append((number, line))
            continue
        if blocks[-1].rows:
            blocks.append(_Block())
        key, has_value, value = line[1:].partition(":")
        if has_value:
            blocks[-1].keys[key.strip().lower()] = number, value.strip()
        elif not blocks[-1].columns:  # a further header line holds units
            blocks[-1].columns = [name.replace("'", "") for name in re.findall(r'"([^"]*)"', line.lower())]
    return blocks
