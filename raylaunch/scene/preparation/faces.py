"""Join triangles into faces: flat polygons that no longer remember their meshing."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import shapely

from raylaunch.scene.grouping import any_by, dot, label_linked, label_rows, sort_rows, sum_by
from raylaunch.scene.preparation.overlay.operations import union_by
from raylaunch.scene.preparation.planes import Planes
from raylaunch.scene.preparation.polygons import polygons_of, single_polygons
from raylaunch.scene.preparation.repair import Triangles
from raylaunch.scene.preparation.shells import Shells
from raylaunch.scene.threads import by_rows


@dataclass(frozen=True)
class Faces:
    polygon: np.ndarray  # shapely polygons in their planes' own coordinates
    area_m2: np.ndarray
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
    def solid(self) -> np.ndarray:
        return ~np.isnan(self.thickness_m)

    def take(self, rows: np.ndarray, **changes: Any) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)} | changes)

    def reshaped(self, geometries: np.ndarray) -> Self:
        """A face for each part of each new outline."""
        polygon, source = single_polygons(geometries)
        area_m2 = by_rows(shapely.area, polygon)
        kept = area_m2 > 0
        return self.take(source[kept], polygon=polygon[kept], area_m2=area_m2[kept])

    def joined(self, *others: Self) -> Self:
        parts = (self, *others)
        return replace(
            self, **{f.name: np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(self)}
        )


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
    # Triangles that overlap or fold have no simple outline.
    tangled = ~by_rows(shapely.is_valid, polygon)
    tangled |= ~np.isclose(by_rows(shapely.area, polygon), face_area_m2, 1e-6, 1e-12)
    rows = np.flatnonzero(tangled[face] & (area_m2 > 1e-14))
    if tangled.any():
        flat_m = planes.flatten(plane[rows], triangles.points_m[triangles.corners[rows]])
        polygon[tangled] = union_by(face[rows], polygons_of(flat_m), count, planes.tolerance_m)[tangled]

    return Faces(
        polygon=polygon,
        area_m2=face_area_m2,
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
) -> np.ndarray:
    """The polygon inside each face's outer sides."""
    sides = sides[sort_rows(face[sides // 3])]
    triangle, vertex = sides // 3, triangles.corners.ravel()
    following, is_reversed = 3 * triangle + (sides + 1) % 3, listed[triangle] < 0
    start, end = (
        vertex[np.where(is_reversed, following, sides)],
        vertex[np.where(is_reversed, sides, following)],
    )
    owner = face[triangle]
    side_count = np.bincount(owner, minlength=face.max() + 1)
    polygon = np.full(len(side_count), shapely.Polygon())

    def flat_m(first_side: np.ndarray, points: np.ndarray) -> np.ndarray:
        return planes.flatten(plane[triangle[first_side]], triangles.points_m.take(points, 0))

    def chained(own: np.ndarray) -> np.ndarray:
        starts, at, ring = start[own], own[:, 0], []
        for _ in range(own.shape[1]):
            ring.append(start[at])
            at = own[:, 0] + (starts == end[at, None]).argmax(axis=1)
        return polygons_of(flat_m(own[:, 0], np.column_stack(ring)))

    for size in (3, 4):  # by far the commonest, and quick to chain
        polygon[side_count == size] = by_rows(
            chained, np.flatnonzero(side_count[owner] == size).reshape(-1, size)
        )

    many = side_count > 4
    if many.any():
        rows = np.flatnonzero(many[owner])
        lines = shapely.linestrings(flat_m(rows, np.column_stack([start[rows], end[rows]])))
        indices = (np.cumsum(many) - 1)[owner[rows]]
        polygon[many] = by_rows(
            shapely.build_area, shapely.multilinestrings(lines, indices=indices), size=200
        )
    return polygon
