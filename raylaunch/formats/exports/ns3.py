"""Quasi-deterministic (Q-D) traces, for ns-3's qd-channel module and as NIST's qdOutput.json."""

import json
import os
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from raylaunch.devices.antenna import checked_number
from raylaunch.errors import warn
from raylaunch.formats.exports.channels import angles_deg, antenna_notes, exported_paths, link_starts
from raylaunch.formats.exports.folder import export_folder
from raylaunch.results.paths import Paths
from raylaunch.results.result import Result

_KEYS = (
    "Delay",
    "Gain",
    "Phase",
    "AODEL",
    "AODAZ",
    "AOAEL",
    "AOAAZ",
)  # also the order of a text file's lines
_REVERSED = [0, 1, 2, 5, 6, 3, 4]


def export_ns3(
    result: Result,
    folder: str | os.PathLike[str],
    *,
    max_paths: int | None = None,
    walk: bool = False,
    duration_s: float = 10.0,
) -> list[str]:
    """Write a Q-D scenario that lasts `duration_s` seconds. Returns notes on what the format cannot hold.

    The transmitters are the first nodes, and the receivers follow. With `walk`, the receivers are the places
    of one node, at even steps in time. `max_paths` keeps the strongest of each link.
    """
    duration_s = checked_number(duration_s, "The duration in seconds", 1e-6, 1e9)
    paths = exported_paths(result, max_paths)
    paths = paths.select(paths.amplitude != 0)
    if any(word in str(folder) for word in ("Tx", "Rx", ".txt")):
        warn(f"{folder}: qd-channel misreads the nodes' numbers under a path with Tx, Rx or .txt. Rename it.")
    steps = len(result.receivers) if walk else 1
    nodes_m = np.vstack([result.transmitters.positions_m, result.receivers.positions_m[::steps]])
    notes = [
        *antenna_notes(result, "ns-3"),
        "The transmitters' powers and channels, and the paths' interactions, are left out.",
        f"The trace has {len(nodes_m):,} nodes, the transmitters first, and lasts {duration_s:g} s.",
    ]
    if len(nodes_m) > 2:
        notes.append(
            "It has no channel between two transmitters or two receivers. ns-3 stops if it needs one."
        )
    parameters = {
        "ParameterName": "ParameterValue",
        "numberOfNodes": len(nodes_m),
        "numberOfTimeDivisions": steps,
        "totalTimeDuration": duration_s,
        "carrierFrequency": float(result.frequency_hz),
    }
    with export_folder(folder, result, notes) as target:
        output = target / "Output" / "Ns3"
        for each in (target / "Input", output / "NodesPosition", output / "QdFiles"):
            each.mkdir(parents=True)
        _write(
            target / "Input" / "paraCfgCurrent.txt", [f"{key}\t{value}" for key, value in parameters.items()]
        )
        _write(output / "NodesPosition" / "NodesPosition.csv", _lines(nodes_m))
        # Not among the text files, where NIST keeps it: qd-channel reads every file there as a link.
        with (output / "qdOutput.json").open("w", encoding="ascii", newline="") as stream:
            for tx, rx, trace in _traces(result, paths, steps):
                columns = {key: [step[at].tolist() for step in trace] for at, key in enumerate(_KEYS)}
                record = {"TX": tx, "RX": rx, "PAA_TX": 0, "PAA_RX": 0, **columns}
                stream.write(json.dumps(record, separators=(",", ":")) + "\n")
                # Of a pair's two files, qd-channel keeps the first by name. That must be the way forward.
                if tx < rx or f"Tx{tx}Rx{rx}" > f"Tx{rx}Rx{tx}":
                    lines = [line for step in trace for line in (str(step.shape[1]), *_lines(step))]
                    _write(output / "QdFiles" / f"Tx{tx}Rx{rx}.txt", lines)
    return notes


def _traces(result: Result, paths: Paths, steps: int) -> Iterator[tuple[int, int, list[np.ndarray]]]:
    """Each pair of nodes, both ways, with a (7, paths) table for each step in time."""
    # The reader adds the phase of the delay itself.
    phase_rad = np.angle(paths.amplitude) + 2 * np.pi * (result.frequency_hz * paths.delay_s % 1)
    turns = (phase_rad % (2 * np.pi), *(angle_deg % 360 for angle_deg in angles_deg(paths)))
    table = np.vstack([paths.delay_s, np.round([paths.gain_db, *turns], 6)])
    links = [table[:, start:stop] for start, stop in pairwise(link_starts(result, paths))]
    for first in range(0, len(links), steps):
        tx, receiver = divmod(first, len(result.receivers))
        rx, trace = len(result.transmitters) + receiver, links[first : first + steps]
        yield tx, rx, trace
        yield rx, tx, [step[_REVERSED] for step in trace]


def _lines(table: np.ndarray) -> list[str]:
    return [",".join(map(repr, row)) for row in table.tolist() if row]


def _write(path: Path, lines: list[str]) -> None:
    path.write_text("\n".join(lines) + "\n", encoding="ascii", newline="")
