"""Join triangles into faces: flat polygons that no longer remember their meshing."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import shapely

from raylaunch.scene.grouping import any_by, dot, label_linked, label_rows, sort_rows, sum_by
from raylaunch.scene.preparation.flat.polygons import Polygons
from raylaunch.scene.preparation.flat.shapes import (
    from_shapes,
)
from raylaunch.scene.preparation.overlay.operations import union_by
from raylaunch.scene.preparation.surfaces.planes import Planes
from raylaunch.scene.preparation.surfaces.repair import Triangles
from raylaunch.scene.preparation.surfaces.shells import Shells
from raylaunch.scene.threads import by_rows, joined


@dataclass(frozen=True)
class Faces:
    polygon: Polygons  # in their planes' own coordinates
    plane: np.ndarray
    material: np.ndarray
    shell: np.ndarray
    is_sheet: np.ndarray  # declared so by the file
    is_body: np.ndarray  # of a shell that the file declares solid
    front: np.ndarray  # +1 or -1 times the plane's normal
    # The share of the area whose normal in the file is the plane's, less the share with the opposite one
    listed_front: np.ndarray
    two_sided: np.ndarray
    thickness_m: np.ndarray  # of the solid behind; NaN for a sheet
    stack: np.ndarray  # that solid's build-up, as `Stacks` numbers it
    curve: np.ndarray  # its row among the `Curves`, or -1

    def __len__(self) -> int:
        return len(self.plane)

    @property
    def area_m2(self) -> np.ndarray:
        return self.polygon.area_m2

    @property
    def solid(self) -> np.ndarray:
        return ~np.isnan(self.thickness_m)

    def take(self, rows: np.ndarray, **changes: Any) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)} | changes)

    def reshaped(self, outlines: Polygons) -> Self:
        """A face for each part of each new outline."""
        polygon, source = outlines.parts()
        return self.take(source, polygon=polygon)

    def joined(self, *others: Self) -> Self:
        parts = (self, *others)
        return replace(self, **{f.name: joined([getattr(p, f.name) for p in parts]) for f in fields(self)})


def build_faces(
    triangles: Triangles,
    shells: Shells,
    planes: Planes,
    plane: np.ndarray,
    curve: np.ndarray,
    one_way: np.ndarray,
) -> Faces:
    """`one_way` marks the materials whose two sides differ. Fronts are consistent over each shell."""
    signed_area_m2 = dot(triangles.area_vectors, planes.normal.take(plane, 0))
    listed = np.where(signed_area_m2 < 0, -1, 1)
    front, area_m2 = listed * shells.winding, np.abs(signed_area_m2)
    a, b = shells.links.T // 3
    alike = np.ones(len(a), bool)
    for column in (
        plane,
        curve,
        front,
        triangles.material,
        triangles.is_sheet,
        listed * one_way[triangles.material],
    ):
        alike &= column[a] == column[b]
    face = label_linked(len(plane), a[alike], b[alike])
    first = label_rows(face)[1]
    count = len(first)
    face_area_m2 = sum_by(face, area_m2, count)

    outer = np.ones(3 * len(plane), bool)
    outer[shells.links[alike]] = False
    polygon = _fill_outlines(triangles, planes, plane, face, np.flatnonzero(outer), listed)
    tangled = ~np.isclose(polygon.area_m2, face_area_m2, 1e-6, 1e-12) | (polygon.size == 0)
    rows = np.flatnonzero(tangled[face] & (area_m2 > 1e-14))
    if tangled.any():
        flat_m = planes.flatten(plane[rows], triangles.points_m[triangles.corners[rows]])
        unions = union_by(face[rows], Polygons.of_corners(flat_m), count, planes.tolerance_m)
        polygon = polygon.with_rows(tangled, unions[tangled])

    return Faces(
        polygon=polygon,
        plane=plane[first],
        material=triangles.material[first],
        shell=shells.shell[first],
        is_sheet=triangles.is_sheet[first],
        is_body=triangles.is_solid[first],
        front=front[first],
        listed_front=sum_by(face, signed_area_m2, count) / np.maximum(face_area_m2, 1e-300),
        two_sided=~any_by(face, ~triangles.two_sided, count),
        thickness_m=np.full(count, np.nan),
        stack=np.zeros(count, int),
        curve=curve[first],
    ).reshaped(polygon)


def _fill_outlines(
    triangles: Triangles,
    planes: Planes,
    plane: np.ndarray,
    face: np.ndarray,
    sides: np.ndarray,
    listed: np.ndarray,
) -> Polygons:
    """The polygon inside each face's outer sides. Triangles that overlap or fold may have none."""
    sides = sides[sort_rows(face[sides // 3])]
    triangle, vertex = sides // 3, triangles.corners.ravel()
    following, is_reversed = 3 * triangle + (sides + 1) % 3, listed[triangle] < 0
    start, end = (
        vertex[np.where(is_reversed, following, sides)],
        vertex[np.where(is_reversed, sides, following)],
    )
    owner = face[triangle]
    side_count = np.bincount(owner, minlength=face.max() + 1)

    def flat_m(first_side: np.ndarray, points: np.ndarray) -> np.ndarray:
        return planes.flatten(plane[triangle[first_side]], triangles.points_m.take(points, 0))

    def chained(own: np.ndarray) -> Polygons:
        starts, at, ring = start[own], own[:, 0], []
        for _ in range(own.shape[1]):
            ring.append(start[at])
            at = own[:, 0] + (starts == end[at, None]).argmax(axis=1)
        return Polygons.of_corners(flat_m(own[:, 0], np.column_stack(ring)))

    def built(lines: np.ndarray) -> Polygons:
        shapes = shapely.build_area(lines)
        return from_shapes(np.where(shapely.is_valid(shapes), shapes, np.array(None)))

    # By far the commonest, and quick to chain
    found = [by_rows(chained, np.flatnonzero(side_count[owner] == size).reshape(-1, size)) for size in (3, 4)]
    many = side_count > 4
    if many.any():
        rows = np.flatnonzero(many[owner])
        lines = shapely.linestrings(flat_m(rows, np.column_stack([start[rows], end[rows]])))
        lines = shapely.multilinestrings(lines, indices=(np.cumsum(many) - 1)[owner[rows]])
        found.append(by_rows(built, lines, size=400))
    rows = np.concatenate([np.flatnonzero(kind) for kind in (side_count == 3, side_count == 4, many)])
    return Polygons.empty(len(side_count)).with_rows(rows, joined(found))
