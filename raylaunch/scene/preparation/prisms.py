"""The insides of solids, as convex prisms between paired faces."""

from dataclasses import dataclass

import numpy as np
import shapely

from raylaunch.scene.boxes import Boxes, touching_batches
from raylaunch.scene.grouping import dot, unit
from raylaunch.scene.preparation.faces import Faces
from raylaunch.scene.preparation.facets import cut_into_quads
from raylaunch.scene.preparation.pairing import Pairs
from raylaunch.scene.preparation.planes import Planes
from raylaunch.scene.preparation.polygons import boxes_in_space, outlines, split_parts

_EDGE_STARTS = [0, 1, 2, 3, 4, 5, 6, 7, 0, 1, 2, 3]
_EDGE_ENDS = [1, 2, 3, 0, 5, 6, 7, 4, 4, 5, 6, 7]


@dataclass(frozen=True)
class Prisms:
    corners_m: np.ndarray  # (n, 8, 3): the lower quad, then the upper
    normal: np.ndarray  # (n, 3), from lower to upper
    materials: np.ndarray  # (n, 2) of the two faces
    shells: np.ndarray  # (n, 2)

    @classmethod
    def none(cls) -> "Prisms":
        return cls(np.empty((0, 8, 3)), np.empty((0, 3)), np.empty((0, 2), int), np.empty((0, 2), int))

    @classmethod
    def between(cls, faces: Faces, pairs: Pairs, planes: Planes) -> "Prisms":
        polygons, pair = split_parts(pairs.overlap)
        quads_m, part = cut_into_quads(*outlines(polygons, planes.straight_m), planes.tolerance_m / 4)
        ends = np.column_stack([pairs.lower, pairs.upper])[pair[part]]
        lower, upper = faces.plane[ends].T
        lower_m, normal = planes.lift(lower, quads_m), planes.normal[lower]
        upper_m = lower_m - planes.height_m(upper, lower_m)[..., None] * normal[:, None]
        return cls(np.hstack([lower_m, upper_m]), normal, faces.material[ends], faces.shell[ends])

    def joined(self, other: "Prisms") -> "Prisms":
        return Prisms(*(np.concatenate([mine, vars(other)[name]]) for name, mine in vars(self).items()))

    def boxes(self, margin_m: float) -> Boxes:
        return self.corners_m.min(axis=1) - margin_m, self.corners_m.max(axis=1) + margin_m

    def sections(
        self, faces: Faces, side: np.ndarray, planes: Planes, own_shell: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where prisms lie against the given side of each face: the face, the prism and a polygon."""
        reach_m = 1.5 * planes.tolerance_m
        found = []
        bounds_m = shapely.bounds(faces.polygon)
        boxes = boxes_in_space(faces.polygon, faces.plane, planes)
        for face, prism in touching_batches(boxes, self.boxes(reach_m)):
            kept = own_shell | np.any(self.shells[prism] != faces.shell[face, None], axis=1)
            face, prism = face[kept], prism[kept]
            height_m = planes.height_m(faces.plane[face], self.corners_m[prism]) * side[face, None] - reach_m
            kept = (height_m.min(axis=1) <= 0) & (height_m.max(axis=1) > 0)
            face, prism, height_m = face[kept], prism[kept], height_m[kept]

            # Cut in the face's own plane where the prism reaches it, which keeps oblique joints tight.
            lowest_m = height_m.min(axis=1, keepdims=True)
            height_m = np.where(np.abs(height_m + reach_m) <= reach_m, 0, height_m + reach_m)
            height_m = np.where(lowest_m > -2 * reach_m, np.maximum(height_m, 0), height_m)
            flat_m = planes.flatten(faces.plane[face], self.corners_m[prism])
            start_m, end_m = height_m[:, _EDGE_STARTS], height_m[:, _EDGE_ENDS]
            crosses = (start_m > 0) != (end_m > 0)
            share = (start_m / np.where(crosses, start_m - end_m, 1))[..., None]
            points_m = flat_m[:, _EDGE_STARTS] * (1 - share) + flat_m[:, _EDGE_ENDS] * share
            low_m = np.where(crosses[..., None], points_m, np.inf).min(axis=1)
            high_m = np.where(crosses[..., None], points_m, -np.inf).max(axis=1)
            shared_m = np.minimum(high_m, bounds_m[face, 2:]) - np.maximum(low_m, bounds_m[face, :2])
            kept = shared_m.min(axis=1) > planes.tolerance_m
            lines = shapely.linestrings(points_m[kept][crosses[kept]], indices=np.nonzero(crosses[kept])[0])
            found.append((face[kept], prism[kept], shapely.convex_hull(lines)))
        face, prism, section = (np.concatenate(column) for column in zip(*found, strict=True))
        kept = shapely.area(section) > 0
        return face[kept], prism[kept], section[kept]

    def stretches_inside(self, start_m: np.ndarray, end_m: np.ndarray) -> tuple[np.ndarray, ...]:
        """The segment, a prism, and the shares of its length between which it runs inside that."""
        found = []
        boxes = np.minimum(start_m, end_m), np.maximum(start_m, end_m)
        for segment, prism in touching_batches(boxes, self.boxes(1e-9)):
            corners_m, normal = self.corners_m[prism], self.normal[prism, None]
            sides = unit(np.cross(normal, corners_m[:, [1, 2, 3, 0]] - corners_m[:, :4]))
            inward = np.hstack([sides, normal, -normal])
            offset_m = dot(inward, corners_m[:, [0, 1, 2, 3, 0, 4]])
            depths_m = (dot(inward, point_m[segment, None]) - offset_m + 1e-9 for point_m in (start_m, end_m))
            low, high = clip_to_positive(*depths_m)
            found.append(tuple(column[low < high] for column in (segment, prism, low, high)))
        return tuple(np.concatenate(column) for column in zip(*found, strict=True))


def clip_to_positive(at_start: np.ndarray, at_end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The part of [0, 1] over which all of a row's linear functions are at least 0."""
    root = at_start / np.where(at_start != at_end, at_start - at_end, 1)
    low = np.where(at_start < 0, np.where(at_end < 0, 1, root), 0)
    return low.max(axis=1), np.where(at_end < 0, np.where(at_start < 0, 0, root), 1).min(axis=1)
