"""A convex block of space, and the parts of facets that lie in it."""

from dataclasses import dataclass

import numpy as np

from raylaunch.scene.geometry import Geometry
from raylaunch.scene.grouping import unit
from raylaunch.scene.preparation.solids.prisms import clip_to_positive

TOUCH_M = 5e-4  # nearer than this, a corner lies on a block's side


def axes_of(normal: np.ndarray) -> np.ndarray:
    """Rows along a plane, up it and along its normal."""
    along = unit(np.cross([0.0, 1.0, 0.0] if abs(normal[2]) > 0.999 else [0.0, 0.0, 1.0], normal))
    return np.array([along, np.cross(normal, along), normal])


def fronts(geometry: Geometry, facets: np.ndarray) -> np.ndarray:
    return geometry.planes[geometry.facet_plane[facets], :3] * geometry.facet_front[facets, None]


def depths_m(geometry: Geometry, facets: np.ndarray) -> np.ndarray:
    """Of the solid behind each facet, and 0 for a sheet."""
    thickness_m = geometry.surface_thickness_m[geometry.facet_surface[facets]]
    return np.where(geometry.facet_solid[facets], thickness_m, 0.0)


@dataclass(frozen=True)
class Block:
    """It lies where n . x <= c for each of its sides: two ends, the foot and the head, and two faces."""

    axes: np.ndarray  # (3, 3): along it, up it and across it
    sides: np.ndarray  # (6, 4): n and c, the lower of each two first

    @classmethod
    def between(cls, axes: np.ndarray, low_m: np.ndarray, high_m: np.ndarray) -> "Block":
        lower, upper = np.column_stack([axes, low_m]), np.column_stack([axes, high_m])
        return cls(axes, np.stack([-lower, upper], axis=1).reshape(6, 4))

    @property
    def faces_m(self) -> tuple[float, float]:
        return -self.sides[4, 3], self.sides[5, 3]

    def with_faces(self, low_m: float, high_m: float) -> "Block":
        sides = self.sides.copy()
        sides[4:, 3] = -low_m, high_m
        return Block(self.axes, sides)

    @property
    def corners_m(self) -> np.ndarray:
        """(2, 2, 2, 3), by end, by foot or head, and by face."""
        meeting = self.sides[np.indices((2, 2, 2)).transpose(1, 2, 3, 0) + np.array([0, 2, 4])]
        return np.linalg.solve(meeting[..., :3], meeting[..., 3:])[..., 0]

    def outline_m(self, side: int) -> np.ndarray:
        return self.corners_m.take(side % 2, axis=side // 2).reshape(4, 3)[[0, 1, 3, 2]]

    def heights_m(self, points_m: np.ndarray) -> np.ndarray:
        """Over each side, along a new last axis."""
        return points_m @ self.sides[:, :3].T - self.sides[:, 3]

    def near(self, corners_m: np.ndarray, reach_m: float = TOUCH_M) -> np.ndarray:
        """The rows of the facets that may come within reach."""
        return np.flatnonzero((self.heights_m(corners_m).min(axis=1) <= reach_m).all(axis=1))

    def meets(self, start_m: np.ndarray, end_m: np.ndarray, reach_m: float) -> np.ndarray:
        low, high = clip_to_positive(reach_m - self.heights_m(start_m), reach_m - self.heights_m(end_m))
        return low < high

    def split(self, ring_m: np.ndarray) -> tuple[np.ndarray | None, list[np.ndarray]]:
        """A convex polygon's part in the block or on its sides, and its convex parts outside."""
        outside = []
        for side in self.sides:
            height_m = ring_m @ side[:3] - side[3]
            if height_m.max() <= TOUCH_M:
                continue
            if height_m.min() >= -TOUCH_M:
                return None, []
            outside.append(_under(ring_m, -height_m))
            ring_m = _under(ring_m, height_m)
        return ring_m, outside


def _under(ring_m: np.ndarray, height_m: np.ndarray) -> np.ndarray:
    height_m, kept = np.where(np.abs(height_m) < 1e-9, 0, height_m), []
    for at in range(len(ring_m)):
        if height_m[at - 1] * height_m[at] < 0:
            share = height_m[at - 1] / (height_m[at - 1] - height_m[at])
            kept.append(ring_m[at - 1] + share * (ring_m[at] - ring_m[at - 1]))
        if height_m[at] <= 0:
            kept.append(ring_m[at])
    return np.array(kept)
