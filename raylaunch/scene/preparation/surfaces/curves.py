"""Recognise the facets that stand for a smooth surface, and give each that surface's normals."""

from dataclasses import dataclass

import numpy as np

from raylaunch.scene.grouping import dot, label_linked, label_rows, length, max_by, min_by, sum_by, unit
from raylaunch.scene.preparation.surfaces.planes import Planes
from raylaunch.scene.preparation.surfaces.repair import Triangles
from raylaunch.scene.preparation.surfaces.shells import Shells
from raylaunch.scene.threads import by_rows

SMOOTH_RAD = np.radians(31.0)  # twelve sides stand for a circle, and eight for an octagon
_GENTLE_RAD = np.radians(6.0)
# How far a facet may lie from the arc through its edges. Further off, it is a real panel. A gentle bend, as
# of a tunnel's line, is drawn in longer pieces.
_BULGE_M, _GENTLE_BULGE_M = 0.06, 0.2
_LEAST_FLATS = 4  # fewer are a kink or a chamfer
_LEAST_TURN_RAD = np.radians(8.0)  # less is an uneven wall
_MUCH_LARGER = 1.6  # beside faces this much smaller, a face stays flat, as a wall does under an arch
_FLAT_TILT = 1e-6


@dataclass(frozen=True)
class Curves:
    """One row for each flat piece of a smooth surface. `Geometry` says what the columns mean."""

    patch: np.ndarray  # alike for the pieces of one surface
    centre_m: np.ndarray
    lift_m: np.ndarray
    tilt: np.ndarray
    bend_per_m: np.ndarray
    is_bent: np.ndarray  # else it is a plane that such a surface runs into


def find_curves(
    triangles: Triangles, shells: Shells, planes: Planes, plane: np.ndarray
) -> tuple[Curves, np.ndarray]:
    """The curves, and each triangle's row among them, or -1."""
    normal = planes.normal.take(plane, 0)
    signed_m2 = dot(triangles.area_vectors, normal)
    normal *= (np.where(signed_m2 < 0, -1, 1) * shells.winding)[:, None]
    a, b = shells.links.T // 3
    cosine = by_rows(lambda one, other: dot(normal.take(one, 0), normal.take(other, 0)), a, b)
    is_flat = (plane[a] == plane[b]) & (cosine > 0)
    flat = label_linked(len(plane), a[is_flat], b[is_flat])
    area_m2 = np.bincount(flat, np.abs(signed_m2))
    seams = shells.links[~is_flat & (cosine > np.cos(SMOOTH_RAD))]
    seams, patch, bulge_m = _smooth_seams(triangles, seams, normal, flat, area_m2)
    # A narrower flat may be several fine facets that were taken for one plane, so they keep their own
    # normals.
    is_broad = bulge_m > 5 * planes.tolerance_m
    rows, is_fine = np.flatnonzero(patch[flat] >= 0), np.zeros(len(plane), bool)
    own_normal = unit(triangles.area_vectors[rows]) * shells.winding[rows, None]
    is_fine[rows] = ~is_broad[flat[rows]] & (dot(own_normal, normal[rows]) > np.cos(_GENTLE_RAD))
    normal[is_fine] = own_normal[is_fine[rows]]

    joined = np.concatenate([shells.links[is_flat & (patch[flat[a]] >= 0)], seams])
    size_m2 = np.where(is_fine, 2 * np.abs(signed_m2), area_m2[flat])
    # The triangles of an irregular mesh differ more than the strips of an arc do.
    sway = is_broad * np.where(np.bincount(flat) > 1, 1.0, 0.5)
    corner_normal = _corner_normals(triangles, rows, joined, normal, size_m2, sway[flat])
    used, first, own = np.unique(flat[rows], return_index=True, return_inverse=True)
    curve = np.full(len(plane), -1)
    curve[rows] = own
    corners_m = triangles.points_m[triangles.corners[rows]].reshape(-1, 3)
    return _fitted(
        patch[used], planes.normal[plane[rows[first]]], np.repeat(own, 3), corners_m, corner_normal
    ), curve


def _smooth_seams(
    triangles: Triangles, seams: np.ndarray, normal: np.ndarray, flat: np.ndarray, area_m2: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Those of the gentle seams that are smooth, each flat's patch or -1, and how far it would bulge."""
    count, side, ends = len(area_m2), seams[:, 0], flat[seams // 3]
    corners = triangles.corners[side // 3, [side % 3, (side + 1) % 3]]
    pair, _ = label_rows(ends.min(axis=1), ends.max(axis=1))
    seam_m = np.bincount(pair, length(np.subtract(*triangles.points_m[corners])))[pair]
    bend_rad = length(np.subtract(*normal[seams.T // 3]))
    bulges_m = area_m2[ends] * (bend_rad / seam_m / 8)[:, None]
    bulge_m = max_by(ends.ravel(), bulges_m.ravel(), count, 0.0)
    is_smooth = bulges_m.min(axis=1) <= np.where(bend_rad < _GENTLE_RAD, _GENTLE_BULGE_M, _BULGE_M)
    seams, ends = seams[is_smooth], ends[is_smooth]
    patch = label_linked(count, *ends.T)
    owner, normals = np.repeat(patch[ends[:, 0]], 2), normal[seams.ravel() // 3]
    is_curved = np.bincount(patch, minlength=count) >= _LEAST_FLATS
    turn = (max_by(owner, normals, count) - min_by(owner, normals, count))[is_curved]
    is_curved[is_curved] = length(turn) > _LEAST_TURN_RAD
    return seams[is_curved[patch[ends[:, 0]]]], np.where(is_curved[patch], patch, -1), bulge_m


def _corner_normals(
    triangles: Triangles,
    rows: np.ndarray,
    joined: np.ndarray,
    normal: np.ndarray,
    area_m2: np.ndarray,
    sway: np.ndarray,
) -> np.ndarray:
    """At the corners of these triangles: the mean of the faces that smooth seams join there. Weights of angle
    over area make it exact on a circle, however unevenly that is cut. A face whose area times its `sway` is
    much larger than another's leaves that one out."""
    vertex = triangles.corners.ravel()
    starts, ends = joined.T, joined.T - joined.T % 3 + (joined.T + 1) % 3
    is_same_way = vertex[starts[0]] == vertex[starts[1]]
    partners = np.where(is_same_way, [starts[1], ends[1]], [ends[1], starts[1]]).ravel()
    fan = label_linked(len(vertex), np.concatenate([starts[0], ends[0]]), partners)
    fan = label_rows(fan.reshape(-1, 3)[rows].ravel())[0]
    corners_m = triangles.points_m[triangles.corners[rows]]
    onward, back = (unit(np.roll(corners_m, step, axis=1) - corners_m) for step in (-1, 1))
    angle_rad = np.arccos(np.clip(dot(onward, back), -1, 1)).ravel()
    size_m2 = np.repeat(area_m2[rows], 3)
    largest_m2 = max_by(fan, size_m2 * np.repeat(sway[rows], 3), len(fan))[fan]
    weight = angle_rad / size_m2 * (size_m2 * _MUCH_LARGER > largest_m2)
    return unit(sum_by(fan, np.repeat(normal[rows], 3, axis=0) * weight[:, None], len(fan))[fan])


def _fitted(
    patch: np.ndarray, normal: np.ndarray, curve: np.ndarray, points_m: np.ndarray, point_normal: np.ndarray
) -> Curves:
    """By least squares, which is exact on a triangle and on a strip of a cylinder or a cone."""
    count, samples = len(patch), np.bincount(curve)

    def mean(values: np.ndarray) -> np.ndarray:
        return sum_by(curve, values, count) / samples[:, None]

    def mean_outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return mean((left[:, :, None] * right[:, None]).reshape(-1, 9)).reshape(-1, 3, 3)

    slope = point_normal / dot(point_normal, normal[curve])[:, None] - normal[curve]
    centre_m, tilt = mean(points_m), mean(slope)
    out_m = points_m - centre_m[curve]
    out_m -= dot(out_m, normal[curve])[:, None] * normal[curve]
    spread_m2 = mean_outer(out_m, out_m)
    bend_per_m = mean_outer(slope, out_m) @ np.linalg.pinv(spread_m2, rcond=1e-13, hermitian=True)
    lift_m = np.einsum("cij,cij->c", bend_per_m, spread_m2) / 2  # so that it passes through the corners
    return Curves(patch, centre_m, lift_m, tilt, bend_per_m, max_by(curve, length(slope), count) > _FLAT_TILT)
