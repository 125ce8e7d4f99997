"""Finds a loaded building's storeys, and places on them where a device can stand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from raylaunch.scene.probes import Probe, spread_fractions, wall_span_m

STANDING_M = 1.2
_POINTS = 400
_HEADROOM_M = 1.8
_ELBOW_ROOM_M = 0.25


@dataclass(frozen=True)
class NamedStorey:
    name: str
    elevation_m: float
    is_loaded: bool = True


@dataclass(frozen=True)
class Level:
    name: str  # the file's, if it names its storeys
    floor_m: float
    clear_height_m: float  # infinite under the sky
    points_m: np.ndarray  # (n, 3) in the air, at standing height
    headroom_m: np.ndarray  # (n,) over each
    elbow_room_m: np.ndarray  # (n,) from each to the nearest wall, in any direction


def find_levels(
    corners_m: np.ndarray, is_in_solid: Callable[[np.ndarray], np.ndarray], named: Sequence[NamedStorey] = ()
) -> list[Level]:
    """Of (n, 3, 3) triangles, from the bottom up. A scene with no rooms has one, in the open."""
    probe = Probe(corners_m)
    span_m = wall_span_m(probe) or tuple(probe.bounds[:, 2])
    standing_m = min(STANDING_M, (span_m[1] - span_m[0]) / 2) or STANDING_M
    # Above what lies flat, and, for a building with no floor, above the foot of the walls.
    anywhere_m = probe.bounds[0] + spread_fractions(_POINTS // 2) * np.ptp(probe.bounds, axis=0)
    anywhere_m[:, 2] = span_m[0]
    flat_m2 = np.abs(probe.area_vectors[:, 2]) * (np.abs(probe.area_vectors[:, 2]) > 0.95 * probe.areas)
    on_floors_m = probe.points_on(flat_m2, _POINTS)[0] if flat_m2.any() else anywhere_m[:0]
    points_m = np.round(np.concatenate([on_floors_m, anywhere_m]) + np.array([0, 0, standing_m]), 3)
    clear_m = probe.clearances(points_m)

    is_free = (clear_m[:, :2].min(axis=(1, 2)) > min(_ELBOW_ROOM_M, standing_m / 4)) & ~is_in_solid(points_m)
    is_free &= (clear_m[:, 2, 0] > 0.97 * standing_m) & (clear_m[:, 2, 1] > standing_m / 2)
    sides, is_covered = np.isfinite(clear_m[:, :2]).sum(axis=(1, 2)), np.isfinite(clear_m[:, 2, 1])
    choices = (is_covered & (sides >= 3), sides == 4, is_covered & (sides == 2), sides >= 0)
    # A narrow space among wide ones is a cupboard or a hollow wall, even if it alone has a ceiling.
    widths_m, is_indoors = clear_m[:, :2].sum(axis=2).min(axis=1), is_free & np.any(choices[:3], axis=0)
    if is_indoors.any():
        is_free &= widths_m >= min(2.0, 0.4 * np.percentile(widths_m[is_indoors], 75, method="lower"))
    least = max(12, 0.2 * (is_free & is_indoors).sum())
    usable = next((rows for each in choices if len(rows := np.flatnonzero(each & is_free)) >= least), None)
    if usable is None:
        size_m = np.maximum(np.ptp(probe.bounds, axis=0), 4.0)
        around_m = probe.bounds.mean(axis=0) + (spread_fractions(12) - 0.5) * size_m * 1.5
        around_m[:, 2] = span_m[0] + standing_m
        headroom_m = probe.clearances(around_m)[:, 2, 1]
        return [Level("", span_m[0], np.inf, around_m, headroom_m, _elbow_room_m(probe, around_m))]

    levels: list[Level] = []
    left = usable
    while len(left) >= 0.05 * len(usable):
        z_m = points_m[left, 2]
        is_level_with = np.abs(z_m[:, None] - z_m) < 0.03
        sizes = is_level_with.sum(axis=1)
        if levels and sizes.max() < 0.04 * len(usable):
            break
        rows = left[is_level_with[sizes.argmax()]]
        floor_m = float(points_m[rows, 2].max()) - standing_m
        height_m = float(np.percentile(clear_m[rows, 2, 1], 50, method="lower")) + standing_m
        names = [storey.name for storey in named if abs(storey.elevation_m - floor_m) < 0.5]
        room_m = clear_m[rows, 2, 1], _elbow_room_m(probe, points_m[rows])
        levels.append(Level(names[0] if names else "", floor_m, height_m, points_m[rows], *room_m))
        left = left[np.abs(z_m - floor_m - standing_m) > _HEADROOM_M]
    lowest_m = min((storey.elevation_m for storey in named if storey.is_loaded), default=-np.inf)
    levels = [level for level in levels if level.floor_m > lowest_m - 0.5] or levels  # not the foundations
    return sorted(levels, key=lambda level: level.floor_m)


def _elbow_room_m(probe: Probe, points_m: np.ndarray) -> np.ndarray:
    z_m = points_m[0, 2]
    walls_m = probe.corners[probe.is_upright & (probe.low[:, 2] < z_m) & (probe.high[:, 2] > z_m), :, :2]
    tree, room_m = shapely.STRtree(shapely.linestrings(walls_m)), np.full(len(points_m), np.inf)
    (point, _), distance_m = tree.query_nearest(shapely.points(points_m[:, :2]), return_distance=True)
    room_m[point] = distance_m
    return room_m


def main_level(levels: list[Level]) -> Level:
    """The lowest of the large storeys."""
    return next(each for each in levels if 2 * len(each.points_m) >= max(len(one.points_m) for one in levels))


def starter_positions_m(level: Level, receiver_count: int = 6) -> tuple[np.ndarray, np.ndarray]:
    """A transmitter high in an open place near the middle, and receivers spread round it."""
    points_m = level.points_m
    openness_m = np.minimum(level.elbow_room_m, 2.0)
    off_centre_m = np.linalg.norm(points_m - np.median(points_m, axis=0), axis=1)
    first = int(np.argmax(openness_m - 0.15 * off_centre_m))
    distance_m = np.linalg.norm(points_m - points_m[first], axis=1)
    # Far corners of a large building are more walls away than a default run follows.
    is_near = distance_m <= max(15.0, np.percentile(distance_m, 25))
    chosen: list[int] = []
    while len(chosen) < receiver_count and (distance_m * is_near).max() > 0.05:
        chosen.append(int(np.argmax(distance_m * is_near * np.minimum(openness_m, 0.7))))
        distance_m = np.minimum(distance_m, np.linalg.norm(points_m - points_m[chosen[-1]], axis=1))
    lift_m = np.clip(level.headroom_m[first] - 0.4, 0.0, 1.1)
    return (points_m[first] + [0, 0, lift_m]).round(2), points_m[chosen].round(2)
