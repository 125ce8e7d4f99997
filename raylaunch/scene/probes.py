"""Soundings of a raw mesh along the axes, which need no prepared scene and no compiled code."""

from functools import cached_property

import numpy as np

_PAIRS_AT_ONCE = 400_000
_STEPS = np.array([0.8191725134, 0.6710436067, 0.5497004779])  # spread evenly in the unit cube (Roberts)


def spread_fractions(count: int) -> np.ndarray:
    """(count, 3) numbers in (0, 1), evenly spread and always the same."""
    return (0.5 + np.arange(1, count + 1)[:, None] * _STEPS) % 1


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(total, total[-1] / 2)])


class Probe:
    def __init__(self, corners: np.ndarray) -> None:
        self.corners = corners
        self.low = np.minimum(np.minimum(corners[:, 0], corners[:, 1]), corners[:, 2])
        self.high = np.maximum(np.maximum(corners[:, 0], corners[:, 1]), corners[:, 2])
        self.area_vectors = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
        self.areas = np.linalg.norm(self.area_vectors, axis=1)

    @cached_property
    def bounds(self) -> np.ndarray:
        return np.array([self.low.min(axis=0), self.high.max(axis=0)])

    @cached_property
    def is_upright(self) -> np.ndarray:
        """Which triangles could be walls, with z up."""
        return np.abs(self.area_vectors[:, 2]) < 0.2 * self.areas

    def points_on(
        self, weights: np.ndarray, count: int, rows: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Points on the triangles (all, or `rows`), drawn by weight, and the triangle of each."""
        pick, u, v = spread_fractions(count).T
        total = np.cumsum(weights)
        chosen = np.searchsorted(total, pick * total[-1])
        chosen = chosen if rows is None else rows[chosen]
        u, v = np.where(u + v > 1, [1 - u, 1 - v], [u, v])
        a, b, c = self.corners[chosen].transpose(1, 0, 2)
        return a + u[:, None] * (b - a) + v[:, None] * (c - a), chosen

    def hits(self, points: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where lines through the points meet triangles: point, signed distance and triangle, in order."""
        u, v = (axis + 1) % 3, (axis + 2) % 3
        facing = np.flatnonzero(np.abs(self.area_vectors[:, axis]) > 1e-3 * self.areas)
        low_u, low_v, high_u, high_v = (side[facing, k] for side in (self.low, self.high) for k in (u, v))
        step = max(1, _PAIRS_AT_ONCE // max(len(facing), 1))
        pairs = [np.empty(0, np.int64)]
        for start in range(0, len(points), step):
            at_u, at_v = points[start : start + step, u, None], points[start : start + step, v, None]
            is_near = (low_u <= at_u) & (at_u <= high_u) & (low_v <= at_v) & (at_v <= high_v)
            pairs.append(np.flatnonzero(is_near) + start * len(facing))
        point, triangle = np.divmod(np.concatenate(pairs), max(len(facing), 1))
        triangle = facing[triangle]
        arms = self.corners[triangle] - points[point, None]
        turns = arms[..., u] * np.roll(arms[..., v], -1, axis=1) - arms[..., v] * np.roll(
            arms[..., u], -1, axis=1
        )
        is_inside = (turns >= 0).all(axis=1) | (turns <= 0).all(axis=1)
        point, triangle, normal = (
            point[is_inside],
            triangle[is_inside],
            self.area_vectors[triangle[is_inside]],
        )
        distance = (arms[is_inside, 0] * normal).sum(axis=1) / normal[:, axis]
        order = np.lexsort((distance, point))
        return point[order], distance[order], triangle[order]

    def clearances(self, points: np.ndarray) -> np.ndarray:
        """(n, 3, 2): for each axis, the distance to the first face backwards and forwards, or infinity."""
        nearest = np.full((len(points), 3, 2), np.inf)
        for axis in range(3):
            point, distance, _ = self.hits(points, axis)
            np.minimum.at(
                nearest, (point, np.full(len(point), axis), (distance > 0).astype(int)), np.abs(distance)
            )
        return nearest


def wall_span_m(probe: Probe) -> tuple[float, float] | None:
    """Where the walls start and end in z, leaving out the few that reach further."""
    walls = np.flatnonzero(probe.is_upright)
    if not len(walls):
        return None
    low_m, high_m = probe.low[walls, 2], probe.high[walls, 2]
    width_m = probe.areas[walls] / (high_m - low_m)
    levels_m, level = np.unique(np.concatenate([low_m, high_m]), return_inverse=True)
    length_m = np.cumsum(np.bincount(level, np.concatenate([width_m, -width_m])))[:-1]
    # The usual length of wall at a height, so that a thin band of furniture does not set the scale.
    usual_m = (length_m**2 * np.diff(levels_m)).sum() / (length_m * np.diff(levels_m)).sum()
    busy = np.flatnonzero(length_m >= 0.3 * usual_m)
    return float(levels_m[busy[0]]), float(levels_m[busy[-1] + 1])
