"""The insides of solids, as convex prisms between paired faces."""

from dataclasses import dataclass

import numpy as np

from raylaunch.scene.boxes import boxes_round, main_heading, over_touching, segment_boxes
from raylaunch.scene.grouping import cross, dot, least, max_by, min_by, most, unit
from raylaunch.scene.preparation.flat.hulls import convex_hulls
from raylaunch.scene.preparation.flat.outlines import outlines
from raylaunch.scene.preparation.flat.polygons import Polygons
from raylaunch.scene.preparation.flat.quads import cut_into_quads
from raylaunch.scene.preparation.solids.pairing import Pairs
from raylaunch.scene.preparation.surfaces.faces import Faces
from raylaunch.scene.preparation.surfaces.in_space import boxes_in_space
from raylaunch.scene.preparation.surfaces.planes import Planes

_EDGE_STARTS = np.array([0, 1, 2, 3, 4, 5, 6, 7, 0, 1, 2, 3])
_EDGE_ENDS = np.array([1, 2, 3, 0, 5, 6, 7, 4, 4, 5, 6, 7])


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
        polygons, pair = pairs.overlap.parts()
        quads_m, part = cut_into_quads(*outlines(polygons, planes.straight_m), planes.tolerance_m / 4)
        ends = np.column_stack([pairs.lower, pairs.upper])[pair[part]]
        lower, upper = faces.plane[ends].T
        lower_m, normal = planes.lift(lower, quads_m), planes.normal[lower]
        upper_m = lower_m - planes.height_m(upper, lower_m)[..., None] * normal[:, None]
        return cls(np.hstack([lower_m, upper_m]), normal, faces.material[ends], faces.shell[ends])

    def joined(self, other: "Prisms") -> "Prisms":
        return Prisms(*(np.concatenate([mine, vars(other)[name]]) for name, mine in vars(self).items()))

    def sections(
        self, faces: Faces, side: np.ndarray, planes: Planes, own_shell: bool
    ) -> tuple[np.ndarray, np.ndarray, Polygons]:
        """Where prisms lie against the given side of each face: the face, the prism and a polygon."""
        if not len(faces):
            return faces.plane, faces.plane, faces.polygon
        reach_m = 1.5 * planes.tolerance_m
        bounds_m = np.hstack(faces.polygon.bounds_m())

        def cut(face: np.ndarray, prism: np.ndarray) -> tuple[np.ndarray, np.ndarray, Polygons]:
            kept = own_shell | most(self.shells[prism] != faces.shell[face, None])
            face, prism = face[kept], prism[kept]
            corners_m = self.corners_m.take(prism, 0)
            height_m = planes.height_m(faces.plane[face], corners_m) * side[face, None]
            lowest_m = least(height_m)
            kept = np.flatnonzero((lowest_m <= reach_m) & (most(height_m) > reach_m))
            flat_m, own_m = (
                planes.flatten(faces.plane[face[kept]], corners_m.take(kept, 0)),
                bounds_m.take(face[kept], 0),
            )
            across_m = np.array(flat_m.T, order="C")
            is_near = _overlap_m(across_m.min(axis=1).T, across_m.max(axis=1).T, own_m) > planes.tolerance_m
            kept, flat_m, own_m = kept[is_near], flat_m[is_near], own_m[is_near]

            # Cut in the face's own plane where the prism reaches it, which keeps oblique joints tight.
            height_m = np.where(np.abs(height_m[kept]) <= reach_m, 0, height_m[kept])
            is_above = height_m > 0
            row, edge = np.nonzero(is_above[:, _EDGE_STARTS] != is_above[:, _EDGE_ENDS])
            start, end = (row, _EDGE_STARTS[edge]), (row, _EDGE_ENDS[edge])
            share = (height_m[start] / (height_m[start] - height_m[end]))[:, None]
            points_m = flat_m[start] * (1 - share) + flat_m[end] * share
            box_m = min_by(row, points_m, len(kept)), max_by(row, points_m, len(kept))
            is_near = _overlap_m(*box_m, own_m) > planes.tolerance_m
            section = convex_hulls(points_m[is_near[row]], (np.cumsum(is_near) - 1)[row[is_near[row]]])
            has_area = section.area_m2 > 0
            kept = kept[is_near][has_area]
            return face[kept], prism[kept], section[has_area]

        boxes = boxes_in_space(faces.polygon, faces.plane, planes, planes.heading)
        return over_touching(boxes, boxes_round(self.corners_m, planes.heading, reach_m), cut)

    def stretches_inside(self, start_m: np.ndarray, end_m: np.ndarray) -> tuple[np.ndarray, ...]:
        """The segment, a prism, and the shares of its length between which it runs inside that."""

        def clip(segment: np.ndarray, prism: np.ndarray) -> tuple[np.ndarray, ...]:
            corners_m, normal = self.corners_m[prism], self.normal[prism, None]
            sides = unit(cross(normal, corners_m[:, [1, 2, 3, 0]] - corners_m[:, :4]))
            inward = np.hstack([sides, normal, -normal])
            offset_m = dot(inward, corners_m[:, [0, 1, 2, 3, 0, 4]])
            depths_m = (dot(inward, point_m[segment, None]) - offset_m + 1e-9 for point_m in (start_m, end_m))
            low, high = clip_to_positive(*depths_m)
            return tuple(column[low < high] for column in (segment, prism, low, high))

        some = self.normal[:: len(self.normal) // 2000 + 1]
        heading = main_heading(some, np.ones(len(some)))
        segments = segment_boxes(start_m, end_m, heading, 0.0)
        return over_touching(segments, boxes_round(self.corners_m, heading, 1e-9), clip)


def _overlap_m(low_m: np.ndarray, high_m: np.ndarray, bounds_m: np.ndarray) -> np.ndarray:
    return least(np.minimum(high_m, bounds_m[:, 2:]) - np.maximum(low_m, bounds_m[:, :2]))


def clip_to_positive(at_start: np.ndarray, at_end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The part of [0, 1] over which all of a row's linear functions are at least 0."""
    root = at_start / (at_start - at_end + (at_start == at_end))
    starts_out, ends_out = at_start < 0, at_end < 0
    is_out = most(starts_out & ends_out)
    low, high = most(root * starts_out), least(np.where(ends_out, root, 1))
    return np.where(is_out, 1, low), np.where(is_out, 0, high)
