"""Find walls that are drawn twice, a hair apart, and bring the two planes together."""

import numpy as np

from raylaunch.scene.boxes import Boxes, touching
from raylaunch.scene.grouping import any_by, best_rows, distinct, dot, length, max_by, min_by, sum_by
from raylaunch.scene.preparation.overlay.operations import intersect
from raylaunch.scene.preparation.solids.pairing import PARALLEL_RAD
from raylaunch.scene.preparation.surfaces.faces import Faces
from raylaunch.scene.preparation.surfaces.in_space import boxes_in_space, corners_in_space, project
from raylaunch.scene.preparation.surfaces.planes import Planes
from raylaunch.scene.preparation.surfaces.repair import Triangles

MAX_DOUBLE_GAP_M = 0.02
_LEAST_FACE_M2 = 1.0
_LEAST_DOUBLE_M2 = 4.0  # in one plane: less is furniture, and not worth reading the scene again


def find_doubled_planes(faces: Faces, planes: Planes, sheet_thickness_m: np.ndarray) -> np.ndarray:
    """For each plane, the one that it should lie on, or itself.

    A sheet stands for a wall of its material's thickness, so another of that material cannot be much nearer.
    """
    count, area_m2 = len(planes.normal), faces.area_m2
    target = np.arange(count)
    rows = np.flatnonzero(~faces.is_sheet & (area_m2 >= _LEAST_FACE_M2))
    has_solid = any_by(faces.plane[rows], faces.solid[rows], count)
    loose = rows[~has_solid[faces.plane[rows]]]
    if not len(loose):
        return target
    a, b = touching(_keyed_boxes(faces.take(loose), planes, 1.0), _keyed_boxes(faces.take(rows), planes, 0.0))
    a, b = loose[a], rows[b]
    rank = np.argsort(np.lexsort((sum_by(faces.plane, area_m2, count).round(6), has_solid)))
    yields = rank[faces.plane[a]] < rank[faces.plane[b]]
    # A loose side of a cabinet that stands near a solid wall does not repeat it.
    yields &= ~(faces.solid[b] & np.isin(faces.shell[a], faces.shell[faces.solid]))
    a, b = a[yields], b[yields]
    mover, leader = faces.plane[a], faces.plane[b]

    overlap = intersect(faces.polygon[a], project(faces.polygon[b], leader, mover, planes))
    corners_m, pair = corners_in_space(overlap, mover, planes)
    gap_m = max_by(pair, np.abs(planes.height_m(leader[pair], corners_m)), len(a))
    thinnest_m = min_by(faces.plane[faces.solid], faces.thickness_m[faces.solid], count)
    reach_m = np.minimum(sheet_thickness_m[faces.material[a]] / 2, thinnest_m[mover] / 4)
    overlap_m2 = overlap.area_m2 * (gap_m <= np.minimum(reach_m, MAX_DOUBLE_GAP_M))
    kept = np.flatnonzero(sum_by(mover, overlap_m2, count)[mover] >= _LEAST_DOUBLE_M2)
    kept = kept[best_rows(mover[kept], overlap_m2[kept])]
    target[mover[kept]] = leader[kept]
    while not np.array_equal(onward := target[target], target):
        target = onward
    return target


def _keyed_boxes(faces: Faces, planes: Planes, slack: float) -> Boxes:
    """Boxes in material, direction and place."""
    low_m, high_m = boxes_in_space(faces.polygon, faces.plane, planes)
    key = np.column_stack([1e4 * faces.material, 10 * planes.normal[faces.plane]])
    margin = slack * np.repeat([10 * PARALLEL_RAD, MAX_DOUBLE_GAP_M], [4, 3])
    return np.hstack([key, low_m]) - margin, np.hstack([key, high_m]) + margin


def move_onto_targets(
    triangles: Triangles, plane: np.ndarray, faces: Faces, planes: Planes, target: np.ndarray
) -> np.ndarray:
    """The points, with all that touch a doubled plane slid along their other planes onto its target."""
    points_m, count, tolerance_m = triangles.points_m, len(target), planes.tolerance_m
    movers = np.flatnonzero(target != np.arange(count))
    low_m, high_m = boxes_in_space(faces.polygon, faces.plane, planes)
    boxes = min_by(faces.plane, low_m, count)[movers], max_by(faces.plane, high_m, count)[movers]
    row, point = touching(boxes, (points_m - tolerance_m, points_m + tolerance_m))
    on_plane = np.abs(planes.height_m(movers[row], points_m[point])) <= tolerance_m
    mover, point = movers[row[on_plane]], point[on_plane]
    height_m = planes.height_m(target[mover], points_m[point])
    # Planes that cross at a fine angle part too far at their ends.
    near = (max_by(mover, np.abs(height_m), count) <= 2 * MAX_DOUBLE_GAP_M)[mover]
    mover, point, height_m = mover[near], point[near], height_m[near]

    keys = distinct(triangles.corners << 32 | plane[:, None])
    owner, normal = keys >> 32, planes.normal[keys & 0xFFFFFFFF]
    stiffness = sum_by(owner, (normal[:, :, None] * normal[:, None]).reshape(-1, 9), len(points_m))
    # The doubled plane's own share of the stiffness scales the solution, but does not turn it.
    way = np.linalg.solve(
        stiffness[point].reshape(-1, 3, 3) + 1e-9 * np.eye(3), planes.normal[mover][..., None]
    )[..., 0]
    normal = planes.normal[target[mover]]
    slant = length(way) > 3 * np.abs(dot(way, normal))
    way[slant] = normal[slant]
    return points_m - sum_by(point, way * (height_m / dot(way, normal))[:, None], len(points_m))
