"""Accounts for every path that NIST's Q-D ray tracer lists in its L-shaped room, and for every one we add.

    python -m benchmarks.l_room FOLDER

FOLDER holds L-Room.xml, NodePosition0.dat, NodePosition1.dat and qdOutput.json, from the L-Room example of
github.com/wigig-tools/qd-realization. Our own qdOutput.json is then compared with NIST's.
"""

import argparse
import json
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import raylaunch
from raylaunch.physics.constants import SPEED_OF_LIGHT_M_S

NIST_LIGHT_M_S = 3e8
SAME_LENGTH_M, SAME_ANGLE_DEG = 1e-3, 0.05
INNER_CORNER_M = np.array([6.0, 6.0])
FOUND, MISSED = "NIST's paths that we find", "NIST's paths that we miss"
TWIN = "added: one of NIST's paths, with or without a bounce on the ceiling that the transmitter touches"
GRAZING, UNEXPLAINED = "added: touches the room's inner corner exactly", "added: unexplained"


def _touches_corner(points_m: np.ndarray) -> bool:
    starts, ways = points_m[:-1, :2], np.diff(points_m[:, :2], axis=0)
    shares = ((INNER_CORNER_M - starts) * ways).sum(axis=1) / np.maximum((ways**2).sum(axis=1), 1e-30)
    nearest = starts + shares.clip(0, 1)[:, None] * ways
    return bool(np.linalg.norm(nearest - INNER_CORNER_M, axis=1).min() < 1e-6)


def _arrivals(azimuth_deg: np.ndarray, zenith_deg: np.ndarray) -> np.ndarray:
    azimuth, zenith = np.radians(azimuth_deg), np.radians(zenith_deg)
    return np.column_stack(
        [np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)]
    )


def _records(path: Path) -> list[dict]:
    return [json.loads(line) for line in path.read_text("utf-8").splitlines()]


def trace(folder: Path) -> raylaunch.Result:
    tx_m, rx_m = (np.loadtxt(folder / f"NodePosition{node}.dat", delimiter=",") for node in (0, 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scene = raylaunch.load_scene(folder / "L-Room.xml")
        limits = {"max_depth": 2, "max_transmissions": 0, "max_diffractions": 0}
        return raylaunch.simulate(scene, tx_m[:1], rx_m, 60e9, sensitivity_dbm=-300, **limits)


def export_errors(folder: Path) -> np.ndarray:
    """The largest gaps from one of NIST's paths to the nearest that we export: in metres, and in degrees."""
    with tempfile.TemporaryDirectory() as target:
        raylaunch.export_ns3(trace(folder), target, walk=True)
        exported = _records(Path(target, "Output/Ns3/qdOutput.json"))
    worst = np.zeros(2)
    for theirs, ours in zip(_records(folder / "qdOutput.json"), exported, strict=True):
        keys, columns = list(theirs), ("Delay", "AODEL", "AODAZ", "AOAEL", "AOAAZ")
        assert keys == list(ours) and all(theirs[key] == ours[key] for key in keys[:4]), "the layouts differ"
        for step, _ in enumerate(zip(theirs["Delay"], ours["Delay"], strict=True)):
            listed, found = (np.array([each[key][step] for key in columns]) for each in (theirs, ours))
            gap_m = np.abs(NIST_LIGHT_M_S * listed[0, :, None] - SPEED_OF_LIGHT_M_S * found[0])
            gap_deg = np.abs((listed[1:, :, None] - found[1:, None] + 180) % 360 - 180).max(axis=0)
            nearest = np.arange(len(gap_m)), (gap_m / SAME_LENGTH_M + gap_deg / SAME_ANGLE_DEG).argmin(axis=1)
            worst = np.maximum(worst, [gap_m[nearest].max(), gap_deg[nearest].max()])
    return worst


def account(folder: Path) -> tuple[Counter[str], float]:
    """The number of paths of each kind, and the largest error in length. Paths pair off one to one."""
    listed, result = _records(folder / "qdOutput.json")[0], trace(folder)
    paths = result.paths
    tx_m, rx_m = result.transmitters.positions_m, result.receivers.positions_m
    counts, worst_m = Counter(dict.fromkeys((FOUND, MISSED, TWIN, GRAZING, UNEXPLAINED), 0)), 0.0
    for receiver, position_m in enumerate(rx_m):
        delay_s, *angles_deg = (np.atleast_1d(listed[key][receiver]) for key in ("Delay", "AOAAZ", "AOAEL"))
        rows = np.flatnonzero(paths.receiver == receiver)
        error_m = np.abs(paths.length_m[rows] - NIST_LIGHT_M_S * delay_s[:, None])
        is_aligned = _arrivals(*angles_deg) @ paths.arrival[rows].T > np.cos(np.radians(SAME_ANGLE_DEG))
        is_same, is_free = (error_m < SAME_LENGTH_M) & is_aligned, np.ones(len(rows), bool)
        for theirs, candidates in enumerate(is_same):
            ours = np.flatnonzero(candidates & is_free)[:1]
            counts[FOUND if len(ours) else MISSED] += 1
            is_free[ours], worst_m = False, error_m[theirs, ours].max(initial=worst_m)
        routes_m = [
            np.vstack([tx_m[0], paths.point_m[paths.interactions_of(row)], position_m]) for row in rows
        ]
        is_bounced = np.array([np.linalg.norm(route[1] - route[0]) < SAME_LENGTH_M for route in routes_m])
        for ours in np.flatnonzero(is_free):
            twins = is_same[is_same[:, ours]].any(axis=0)
            if twins.sum() == 2 and is_bounced[twins].sum() == 1:
                counts[TWIN] += 1
            else:
                counts[GRAZING if _touches_corner(routes_m[ours]) else UNEXPLAINED] += 1
    return counts, float(worst_m)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    counts, worst_m = account(folder)
    for kind, count in counts.items():
        print(f"{count:6,}  {kind}")
    print(f"The largest difference in length is {worst_m * 1e3:.4f} mm.")
    gap_m, gap_deg = export_errors(folder)
    print(
        f"Our qdOutput.json has NIST's layout, and paths within {gap_m * 1e3:.4f} mm and {gap_deg:.4f} deg."
    )
    raise SystemExit(int(counts[MISSED] + counts[UNEXPLAINED] > 0))


if __name__ == "__main__":
    main()
