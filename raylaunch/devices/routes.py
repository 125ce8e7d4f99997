"""Moving along straight legs between waypoints, at a steady speed."""

import math
from typing import Any

import numpy as np

from raylaunch.devices.antenna import checked_number
from raylaunch.devices.columns import checked_points
from raylaunch.devices.devices import Devices
from raylaunch.devices.directions import azimuth_deg
from raylaunch.errors import RaylaunchError

WALKING_M_S = 1.4
MOST_STEPS = 1_000_000


def route(
    waypoints_m: Any,
    speed_m_s: float = WALKING_M_S,
    step_m: float = 0.1,
    *,
    turn: bool = False,
    **options: Any,
) -> Devices:
    """One receiver's places along (n, 3) waypoints, every `step_m`, each with its time and its velocity.

    The options are those of `Device`. With `turn`, the azimuth is counted from the direction of travel.
    """
    waypoints_m = checked_points(waypoints_m, "waypoint")
    speed_m_s = checked_number(speed_m_s, "The speed in m/s", 1e-3, 1e5)
    step_m = checked_number(step_m, "The step in metres", 1e-6, 1e9)
    length_m = way_length_m(waypoints_m)
    count = math.floor(length_m / step_m + 1e-9) + 1
    if not 2 <= count <= MOST_STEPS:
        raise RaylaunchError(
            f"The route is {length_m:g} m long and has {count:,} points. Give two or more different "
            f"waypoints, and a step that makes from 2 to {MOST_STEPS:,} points."
        )
    distances_m = np.arange(count) * step_m
    positions_m, headings = along(waypoints_m, distances_m)
    if turn:
        options["azimuth_deg"] = (options.get("azimuth_deg", 0) + azimuth_deg(headings)) % 360
    options |= {"velocity_m_s": speed_m_s * headings, "time_s": distances_m / speed_m_s}
    return Devices.at(positions_m.round(9), **options)


def way_length_m(waypoints_m: np.ndarray) -> float:
    return float(np.linalg.norm(np.diff(waypoints_m, axis=0), axis=1).sum())


def along(waypoints_m: np.ndarray, distances_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places after these distances, which stop at both ends, and the unit vectors of travel there."""
    legs_m = np.diff(waypoints_m, axis=0)
    lengths_m = np.linalg.norm(legs_m, axis=1)
    if not len(moves := np.flatnonzero(lengths_m)):
        return waypoints_m[np.zeros(len(distances_m), int)], np.zeros((len(distances_m), 3))
    starts_m, distances_m = np.cumsum(lengths_m) - lengths_m, distances_m.clip(0, lengths_m.sum())
    leg = moves[np.searchsorted(starts_m[moves], distances_m + 1e-9, "right") - 1]
    headings = legs_m[leg] / lengths_m[leg, None]
    return waypoints_m[leg] + headings * (distances_m - starts_m[leg])[:, None], headings
