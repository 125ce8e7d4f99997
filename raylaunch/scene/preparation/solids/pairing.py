"""Find parallel faces that look straight at each other across a short gap."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from raylaunch.scene.boxes import over_touching, turned
from raylaunch.scene.grouping import dot, length
from raylaunch.scene.preparation.flat.polygons import Polygons
from raylaunch.scene.preparation.overlay.operations import intersect, subtract
from raylaunch.scene.preparation.surfaces.faces import Faces
from raylaunch.scene.preparation.surfaces.in_space import boxes_in_space, project
from raylaunch.scene.preparation.surfaces.planes import Planes
from raylaunch.scene.threads import joined

MAX_WALL_M = 0.6
PARALLEL_RAD = np.radians(1.0)


@dataclass(frozen=True)
class Pairs:
    """Lower and upper are along the planes' normal. A solid's fronts are -1 and +1, a gap's the reverse."""

    lower: np.ndarray
    upper: np.ndarray
    overlap: Polygons  # on the lower face
    gap_m: np.ndarray

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})

    def joined(self, other: Self) -> Self:
        return replace(self, **{name: joined([mine, vars(other)[name]]) for name, mine in vars(self).items()})

    def solid(self, front: np.ndarray) -> np.ndarray:
        return (front[self.lower] < 0) & (front[self.upper] > 0)

    @property
    def area_m2(self) -> np.ndarray:
        return self.overlap.area_m2

    @property
    def wall_like(self) -> np.ndarray:
        """Broad for its gap, unlike the sides of a niche or of a window."""
        return self.area_m2 >= (4 * self.gap_m) ** 2


def find_pairs(faces: Faces, planes: Planes, group: np.ndarray, reach_m: float = MAX_WALL_M) -> Pairs:
    """Pairs within each group, less what a third face of the group hides. Group -1 takes no part."""
    tolerance_m = planes.tolerance_m
    lower, upper = _candidates(faces, planes, group, reach_m + tolerance_m)
    if not len(lower):
        return Pairs(lower, upper, faces.polygon[lower], np.empty(0))
    plane = faces.plane[lower]
    shadow = project(faces.polygon[upper], faces.plane[upper], plane, planes)
    overlap = faces.polygon[lower]
    partial = ~overlap.matches(shadow, tolerance_m / 100)
    overlap = overlap.with_rows(partial, intersect(overlap[partial], shadow[partial]))
    kept = overlap.has_width(tolerance_m)
    lower, upper, plane, overlap = lower[kept], upper[kept], plane[kept], overlap[kept]
    centre_m = planes.lift(plane, overlap.centroids_m())
    gap_m = -planes.height_m(faces.plane[upper], centre_m)

    a, b = overlap.neighbours(lower, -tolerance_m)
    near, far = np.where(gap_m[a] < gap_m[b], [a, b], [b, a])[:, np.abs(gap_m[a] - gap_m[b]) > tolerance_m]
    overlap = subtract(overlap, far, overlap[near], tolerance_m)
    pairs = Pairs(lower, upper, overlap, gap_m)
    return pairs.take((pairs.area_m2 > 0) & (gap_m > tolerance_m) & (gap_m <= reach_m + tolerance_m))


def _candidates(
    faces: Faces, planes: Planes, group: np.ndarray, reach_m: float
) -> tuple[np.ndarray, np.ndarray]:
    rows = np.flatnonzero((group >= 0) & (np.bincount(group + 1)[group + 1] > 1))
    plane = faces.plane[rows]
    normal = planes.normal[plane]
    low_m, high_m = boxes_in_space(faces.polygon[rows], plane, planes, planes.heading)
    centre_m = planes.lift(plane, faces.polygon[rows].centroids_m())
    size_m = length(high_m - low_m)
    key, sweep_m = 10 * normal, reach_m * turned(normal, planes.heading).T
    swept = (
        np.hstack([key - 10 * PARALLEL_RAD, low_m + np.minimum(sweep_m, 0)]),
        np.hstack([key + 10 * PARALLEL_RAD, high_m + np.maximum(sweep_m, 0)]),
    )

    def facing(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        apart = plane[a] != plane[b]
        a, b = a[apart], b[apart]
        tilt = length(normal[a] - normal[b])
        smaller = np.where(size_m[a] < size_m[b], a, b)
        gap_m = (
            dot(normal[a] - normal[b], centre_m[smaller])
            - planes.offset_m[plane[a]]
            + planes.offset_m[plane[b]]
        )
        # Neighbours on a gently curved surface are nearly parallel too, but their planes cross beside them.
        slack_m = tilt * size_m[smaller]
        kept = (tilt <= PARALLEL_RAD) & (gap_m > slack_m + planes.tolerance_m) & (gap_m <= reach_m + slack_m)
        return rows[a[kept]], rows[b[kept]]

    boxes = np.hstack([key, low_m]), np.hstack([key, high_m])
    return over_touching(swept, boxes, facing, (group[rows], group[rows]))
