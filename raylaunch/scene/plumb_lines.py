"""Finds floors and ceilings by dropping plumb lines through a building."""

import math

import numpy as np

from raylaunch.scene.scene import Scene

_HEADROOM_M = 1.8  # a lower gap between two surfaces is no room
_UNDER_CEILING_M = 0.06
_MOST_DEVICES_PROBED = 24
# Plumb lines round a device. With several, a lamp is not taken for the ceiling, and an arch is opened wide.
_AROUND_M = np.array(
    [(x, y) for x in (-1.41, -0.69, 0.013, 0.71, 1.39) for y in (-1.39, -0.71, 0.017, 0.69, 1.41)]
)


class PlumbLines:
    """Heights are z in the user's coordinates."""

    def __init__(self, scene: Scene) -> None:
        geometry = scene.geometry
        planes = geometry.planes[geometry.facet_plane]
        is_lying = np.abs(planes[:, 2]) > 0.2
        self._origin_m = geometry.origin_m
        self._planes = planes[is_lying]
        self._corners_m = geometry.facet_corners_m[is_lying, :, :2]
        self._low_m, self._high_m = self._corners_m.min(axis=1), self._corners_m.max(axis=1)

    def levels_m(self, xy_m: np.ndarray) -> np.ndarray:
        """The heights at which a plumb line meets the building, from the bottom up."""
        point_m = xy_m - self._origin_m[:2]
        near = np.flatnonzero((self._low_m[:, 0] <= point_m[0]) & (point_m[0] <= self._high_m[:, 0]))
        near = near[(self._low_m[near, 1] <= point_m[1]) & (point_m[1] <= self._high_m[near, 1])]
        arms_m = self._corners_m[near] - point_m
        next_m = np.roll(arms_m, -1, axis=1)
        turns = arms_m[..., 0] * next_m[..., 1] - arms_m[..., 1] * next_m[..., 0]
        planes = self._planes[near[(turns >= 0).all(axis=1) | (turns <= 0).all(axis=1)]]
        return np.sort((planes[:, 3] - planes[:, :2] @ point_m) / planes[:, 2]) + self._origin_m[2]

    def floor_under_m(self, xy_m: np.ndarray, z_m: float) -> float:
        """The highest floor under a fair share of these points; `z_m` itself if there is none."""
        columns = [self.levels_m(point_m) for point_m in xy_m[spread(len(xy_m), 100)]]
        floors_m = [levels_m[levels_m <= z_m][-1] for levels_m in columns if (levels_m <= z_m).any()]
        return float(np.percentile(floors_m, 85, method="higher")) if floors_m else z_m

    def cut_over_m(self, positions_m: np.ndarray) -> tuple[float, float]:
        """Where to cut so that these points can be seen from above; infinite if nothing hides them.

        Also the lowest ceiling over any of them, which the cut leaves when they are on several levels.
        """
        by_height_m = positions_m[np.argsort(positions_m[:, 2], kind="stable")]
        probed_m = by_height_m[spread(len(positions_m), _MOST_DEVICES_PROBED)]
        ceilings_m = np.array([self._ceiling_over_m(position_m) for position_m in probed_m])
        is_indoors = np.isfinite(ceilings_m)
        if not is_indoors.any():
            return math.inf, math.inf
        heights_m, ceilings_m = probed_m[is_indoors, 2], ceilings_m[is_indoors]
        is_on_top = ceilings_m >= min(heights_m[-1] - _UNDER_CEILING_M, ceilings_m[-1])
        cut_m = np.percentile(ceilings_m[is_on_top], 50, method="lower") - _UNDER_CEILING_M
        return float(cut_m), float(ceilings_m.min()) - _UNDER_CEILING_M

    def standing_points_m(self) -> np.ndarray:
        """Points at chest height on the lowest of the large storeys, which stand in for devices."""
        if not len(self._planes):
            return np.zeros((0, 3))
        # Drawn on the surfaces by area, since a grid over the bounds would miss a bent tunnel.
        area = np.prod(self._high_m - self._low_m, axis=1) + 1e-12
        random = np.random.default_rng(0)
        corners_m = self._corners_m[random.choice(len(area), 150, p=area / area.sum())]
        xy_m = np.einsum("ij,ijk->ik", random.dirichlet(np.ones(4), 150), corners_m) + self._origin_m[:2]
        rooms = []
        for point_m in xy_m:
            levels_m = self.levels_m(point_m)
            rooms += [(*point_m, floor_m + 1.2) for floor_m in levels_m[:-1][np.diff(levels_m) > _HEADROOM_M]]
        if not rooms:
            return np.zeros((0, 3))
        points_m = np.array(sorted(rooms, key=lambda room: room[2]))
        is_level_with = np.abs(points_m[:, 2, None] - points_m[:, 2]) < 0.4
        sizes = is_level_with.sum(axis=1)
        return points_m[is_level_with[np.argmax(sizes >= 0.6 * sizes.max())]]

    def _ceiling_over_m(self, position_m: np.ndarray) -> float:
        ceilings_m = []
        for offset_m in _AROUND_M:
            levels_m = self.levels_m(position_m[:2] + offset_m)
            # A device that touches a surface hangs from it, unless that is the lowest.
            is_over = (levels_m > position_m[2] + 0.01) | (
                (levels_m > position_m[2] - 0.01) & (levels_m > levels_m.min(initial=math.inf) + _HEADROOM_M)
            )
            if len(levels_m):
                ceilings_m.append(levels_m[is_over].min(initial=math.inf))
        return float(np.percentile(ceilings_m, 25, method="lower")) if ceilings_m else math.inf


def spread(count: int, most: int) -> np.ndarray:
    """At most `most` indices, spread evenly over `count`, with the first and the last."""
    return np.arange(min(count, most)) * (count - 1) // max(min(count, most) - 1, 1)
