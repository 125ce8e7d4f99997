"""Polygons where their planes put them."""

from dataclasses import replace

import numpy as np

from raylaunch.scene.boxes import NORTH, Boxes, turned
from raylaunch.scene.grouping import dot, max_by, min_by, most
from raylaunch.scene.preparation.flat.polygons import Polygons
from raylaunch.scene.preparation.surfaces.planes import Planes
from raylaunch.scene.threads import by_rows

_PARALLEL_RAD = 1e-13  # planes this close to parallel have the same coordinates


def corners_in_space(polygons: Polygons, plane: np.ndarray, planes: Planes) -> tuple[np.ndarray, np.ndarray]:
    """Every vertex in three dimensions, and its polygon."""
    row, at = polygons.corners()
    return planes.lift(plane[row], polygons.points_m.take(at, 0)), row


def boxes_in_space(
    polygons: Polygons, plane: np.ndarray, planes: Planes, heading: np.ndarray = NORTH
) -> Boxes:
    def boxes(some: Polygons, plane: np.ndarray) -> Boxes:
        points_m, row = corners_in_space(some, plane, planes)
        points_m = turned(points_m, heading).T
        return min_by(row, points_m, len(some)), max_by(row, points_m, len(some))

    return by_rows(boxes, polygons, plane)


def project(polygons: Polygons, plane: np.ndarray, target: np.ndarray, planes: Planes) -> Polygons:
    """The polygons' shadows on other planes, whose normals are nearly the same."""

    def shadows(some: Polygons, own: np.ndarray, other: np.ndarray) -> Polygons:
        points_m, row = corners_in_space(some, own, planes)
        area_m2 = some.area_m2 * dot(planes.normal.take(own, 0), planes.normal.take(other, 0))
        return replace(some.packed(), points_m=planes.flatten(other[row], points_m), area_m2=area_m2)

    tilt = np.abs(planes.axes.take(plane, 0) - planes.axes.take(target, 0)).reshape(-1, 6)
    rows = np.flatnonzero(most(tilt) > _PARALLEL_RAD)
    return polygons.with_rows(rows, by_rows(shadows, polygons[rows], plane[rows], target[rows]))
