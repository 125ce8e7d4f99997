"""Weld a mesh, and drop its degenerate and doubled triangles."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from raylaunch.scene.grouping import (
    any_by,
    cross,
    dot,
    label_linked,
    label_rows,
    least,
    length,
    most,
    sort_rows,
    unit,
)
from raylaunch.scene.mesh import Mesh
from raylaunch.scene.preparation.surfaces.swaps import TIE, swap_notes
from raylaunch.scene.threads import by_rows

WELD_M = 2e-5
_DEGENERATE_HEIGHT_M = 1e-7
_ASKEW = unit(np.array([0.5772156649, 0.3183098862, 0.7390851332]))  # square to no wall


@dataclass(frozen=True)
class Triangles:
    points_m: np.ndarray  # (v, 3), from the local origin
    corners: np.ndarray  # (t, 3) indices into the points
    file_corners: np.ndarray  # (t, 3) the same before welding, which tells touching objects apart
    material: np.ndarray  # (t,)
    is_sheet: np.ndarray  # (t,)
    is_solid: np.ndarray  # (t,)
    two_sided: np.ndarray  # (t,) listed with both windings, so that its normal says nothing

    @cached_property
    def area_vectors(self) -> np.ndarray:
        def measure(corners: np.ndarray) -> np.ndarray:
            a, b, c = self.points_m.take(corners.T, 0)
            return cross(b - a, c - a) / 2

        return by_rows(measure, self.corners)

    @cached_property
    def sides_m(self) -> np.ndarray:
        """(t, 3) lengths. Side k starts at corner k."""

        def measure(corners: np.ndarray) -> np.ndarray:
            return length(self.points_m.take(corners[:, [1, 2, 0]], 0) - self.points_m.take(corners, 0))

        return by_rows(measure, self.corners)


def edge_keys(corners: np.ndarray) -> np.ndarray:
    """A number for each side of each triangle, the same both ways. Side 3 t + k starts at corner k."""
    start, end = corners.ravel(), np.roll(corners, -1, axis=1).ravel()
    return np.minimum(start, end) << 32 | np.maximum(start, end)


def repair_mesh(mesh: Mesh, origin_m: np.ndarray, repairs: Counter[str], notes: list[str]) -> Triangles:
    file_corners = np.asarray(mesh.triangles, np.int64)
    material = np.asarray(mesh.material_index, np.int64)
    is_sheet, is_solid = (
        np.zeros(len(material), bool) if flags is None else np.asarray(flags, bool)
        for flags in (mesh.is_sheet, mesh.is_solid)
    )
    points_m, corners = _weld(np.asarray(mesh.vertices_m, float), file_corners, origin_m, repairs)
    listed = Triangles(
        points_m, corners, file_corners, material, is_sheet, is_solid, np.zeros(len(corners), bool)
    )
    single = _sound_and_single(listed, repairs)
    if len(single.corners) < len(corners) and len(mesh.materials) > 1:
        notes += swap_notes(TIE, mesh.materials, *_outvoted(listed, single))
    return single


def _outvoted(listed: Triangles, single: Triangles) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of the doubles whose material is lost: the material that stays, their own, and their area."""
    label, first = _label_alike(np.vstack([single.corners, listed.corners]))
    material, count = np.append(single.material, listed.material), len(single.corners)
    rows = label_rows(label, material)[1]
    rows = rows[(rows >= count) & (first[label[rows]] < count)]
    return material[first[label[rows]]], material[rows], length(listed.area_vectors[rows - count])


def with_points(triangles: Triangles, points_m: np.ndarray, repairs: Counter[str]) -> Triangles:
    """Repair again after the points have moved."""
    points_m, corners = _weld(points_m, triangles.corners, np.zeros(3), repairs)
    return _sound_and_single(replace(triangles, points_m=points_m, corners=corners), repairs)


def _sound_and_single(triangles: Triangles, repairs: Counter[str]) -> Triangles:
    points_m, corners = triangles.points_m, triangles.corners
    material, is_sheet = triangles.material, triangles.is_sheet
    sound = np.flatnonzero(
        2 * length(triangles.area_vectors) > _DEGENERATE_HEIGHT_M * most(triangles.sides_m)
    )
    repairs["degenerate faces dropped"] += len(corners) - len(sound)

    sound = sound[sort_rows(material[sound], ~is_sheet[sound])]
    kept, two_sided = _without_doubles(corners.take(sound, 0))
    repairs["doubled faces dropped"] += len(sound) - len(kept)
    kept = sound[kept]
    file_corners, two_sided = triangles.file_corners.take(kept, 0), two_sided | triangles.two_sided[kept]
    return Triangles(
        points_m,
        corners.take(kept, 0),
        file_corners,
        material[kept],
        is_sheet[kept],
        triangles.is_solid[kept],
        two_sided,
    )


def _weld(
    vertices_m: np.ndarray, corners: np.ndarray, origin_m: np.ndarray, repairs: Counter[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Each cluster of near vertices becomes the one listed most often, so that exact inputs stay exact."""
    used = np.flatnonzero(np.bincount(corners.ravel()))
    points_m = vertices_m[used] - origin_m
    distinct, first = label_rows(*points_m.T)
    points_m = points_m[first]
    near = _near_pairs(points_m)
    if len(near):
        cluster = label_linked(len(points_m), near[:, 0], near[:, 1])
        order = np.argsort(-np.bincount(distinct), kind="stable")
        chosen = order[label_rows(cluster[order])[1]]
        repairs["nearly equal vertices welded"] += len(points_m) - len(chosen)
        points_m, distinct = points_m[chosen], cluster[distinct]
    point_of_vertex = np.zeros(len(vertices_m), np.int64)
    point_of_vertex[used] = distinct
    return points_m, point_of_vertex[corners]


def _near_pairs(points_m: np.ndarray) -> np.ndarray:
    """Near points are near in their order along a direction, too."""
    along_m = dot(points_m, _ASKEW)
    order = np.argsort(along_m)
    along_m, rows, pairs = along_m[order], np.arange(len(order)), [np.empty((0, 2), np.int64)]
    for apart in range(1, len(order)):
        rows = rows[rows + apart < len(order)]
        if not len(rows := rows[along_m[rows + apart] - along_m[rows] <= WELD_M]):
            break
        a, b = order[rows], order[rows + apart]
        pairs.append(np.column_stack([a, b])[length(points_m[a] - points_m[b]) <= WELD_M])
    return np.concatenate(pairs)


def _label_alike(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `label_rows`, whatever the order of a triangle's corners."""
    (a, b, c), low, high = corners.T, least(corners), most(corners)
    return label_rows(low, a + b + c - low - high, high)


def _without_doubles(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first of each set of equal triangles, and whether the set had both windings."""
    label, first = _label_alike(corners)
    a, b, c = corners.T
    rising = (a < b) ^ (b < c) ^ (c < a)
    reverse = np.flatnonzero(rising != rising[first][label])
    reverse = reverse[label_rows(label[reverse])[1]]
    two_sided = np.zeros(len(first), bool)
    two_sided[label[reverse]] = True
    if not len(reverse):
        return first, two_sided
    shared = _between_bodies(corners.take(first, 0), two_sided)
    twins = reverse[shared[label[reverse]]]
    return np.concatenate([first, twins]), np.concatenate([two_sided & ~shared, np.zeros(len(twins), bool)])


def _between_bodies(corners: np.ndarray, two_sided: np.ndarray) -> np.ndarray:
    """Two-sided patches that are really one face each of two abutting bodies: single faces flank them."""
    is_used = np.bincount(corners[two_sided].ravel(), minlength=corners.max() + 1) > 0
    sides = np.flatnonzero(is_used[corners] & np.roll(is_used[corners], -1, axis=1))
    edge, triangle = label_rows(edge_keys(corners)[sides])[0], sides // 3
    doubled = two_sided[triangle]
    doubles = np.bincount(edge[doubled], minlength=edge.max() + 1)[edge]
    singles = np.bincount(edge[~doubled], minlength=edge.max() + 1)[edge]
    count = len(corners) + edge.max() + 1
    patch = label_linked(count, triangle[doubled], len(corners) + edge[doubled])
    flanked = any_by(patch[triangle], doubled & (singles >= 2), count)
    loose = any_by(patch[triangle], doubled & (doubles + singles == 1), count)
    return two_sided & (flanked & ~loose)[patch[: len(corners)]]
