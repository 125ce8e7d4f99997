"""Changes to a prepared building's facets, and the building that results. The rest stays bit for bit."""

from dataclasses import replace

import numpy as np
import shapely

from raylaunch.scene.editing.blocks import TOUCH_M, Block, axes_of
from raylaunch.scene.editing.probing import solid_behind
from raylaunch.scene.geometry import Geometry
from raylaunch.scene.grouping import label_rows, length, unit
from raylaunch.scene.preparation.edges.wall_ends import find_wall_ends
from raylaunch.scene.preparation.edges.wedges import Edges, add_wedges
from raylaunch.scene.preparation.flat.outlines import outlines
from raylaunch.scene.preparation.flat.quads import cut_into_quads
from raylaunch.scene.preparation.flat.shapes import (
    from_shapes,
)
from raylaunch.scene.preparation.overlay.operations import union_by
from raylaunch.scene.preparation.solids.prisms import Prisms
from raylaunch.scene.preparation.surfaces.curves import SMOOTH_RAD
from raylaunch.scene.preparation.surfaces.planes import TOLERANCE_M, Planes

_AROUND_M = 0.005  # wedges that come this near to a change are found anew


def _columns(geometry: Geometry, prefix: str) -> dict[str, np.ndarray]:
    return {name: values for name, values in vars(geometry).items() if name.startswith(prefix)}


class Draft:
    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry  # as it was, but for new planes and surfaces
        self.is_kept = np.ones(len(geometry.facet_plane), bool)
        # Corners, plane, surface, front, whether solid, and the facet that it is a piece of, or -1
        self._added: list[tuple[np.ndarray, int, int, int, bool, int]] = []

    def surface(self, material: int, thickness_m: float) -> int:
        """Of one material, and NaN thick for a sheet."""
        old = self.geometry
        is_same = np.nan_to_num(old.surface_thickness_m) == np.nan_to_num(thickness_m)
        is_same[old.part_surface] = False
        if len(found := np.flatnonzero(is_same & (old.surface_material == material))):
            return int(found[0])
        self.geometry = replace(
            old,
            surface_material=np.append(old.surface_material, np.int32(material)),
            surface_thickness_m=np.append(old.surface_thickness_m, thickness_m),
        )
        return len(old.surface_material)

    def keep_piece(self, facet: int, ring_m: np.ndarray, surface: int | None = None) -> None:
        """A convex piece of a facet that goes."""
        old = self.geometry
        surface = old.facet_surface[facet] if surface is None else surface
        own = old.facet_plane[facet], surface, old.facet_front[facet], old.facet_solid[facet], facet
        ring_m = ring_m[length(ring_m - np.roll(ring_m, 1, axis=0)) > 1e-9]
        for first in range(1, len(ring_m) - 1, 2):
            self._added.append((ring_m[[0, first, first + 1, min(first + 2, len(ring_m) - 1)]], *own))

    def add(self, side: np.ndarray, area: shapely.Geometry, surface: int, front: int) -> None:
        """An area in the `axes_of` the plane `side`, with its front along that normal or against it."""
        polygons, _ = from_shapes(np.array([area])).parts()
        if not len(polygons):
            return
        quads_m, _ = cut_into_quads(*outlines(polygons, TOLERANCE_M / 4), TOLERANCE_M / 4)
        quads_m = quads_m @ axes_of(side[:3])[:2] + side[3] * side[:3]
        planes, points_m = self.geometry.planes, quads_m.reshape(-1, 3)
        alike = np.flatnonzero(np.abs(planes[:, :3] @ side[:3]) > 1 - 1e-6)
        alike = alike[
            np.abs(points_m @ planes[alike, :3].T - planes[alike, 3]).max(axis=0, initial=0) < TOUCH_M
        ]
        if not len(alike):
            self.geometry = replace(self.geometry, planes=np.vstack([planes, side]))
        plane = int(alike[0]) if len(alike) else len(planes)
        normal, offset_m = self.geometry.planes[plane, :3], self.geometry.planes[plane, 3]
        quads_m -= (quads_m @ normal - offset_m)[..., None] * normal
        if normal @ side[:3] < 0:
            is_triangle = (quads_m[:, 2] == quads_m[:, 3]).all(axis=1)[:, None, None]
            quads_m, front = np.where(is_triangle, quads_m[:, [2, 1, 0, 0]], quads_m[:, ::-1]), -front
        is_solid = not np.isnan(self.geometry.surface_thickness_m[surface])
        self._added += [(quad_m, plane, surface, front, is_solid, -1) for quad_m in quads_m]

    def facets(self) -> tuple[Geometry, np.ndarray]:
        """With the wedges and curves still the old ones; and each facet's old row, or -1."""
        names = "facet_corners_m", "facet_plane", "facet_surface", "facet_front", "facet_solid"
        changed = {}
        for at, name in enumerate(names):
            old = getattr(self.geometry, name)
            added = np.array([row[at] for row in self._added], old.dtype).reshape(-1, *old.shape[1:])
            changed[name] = np.concatenate([old[self.is_kept], added])
        source = np.append(np.flatnonzero(self.is_kept), np.array([row[-1] for row in self._added], int))
        return replace(self.geometry, **changed), source

    def finished(self, block: Block) -> Geometry:
        """All the changes lie in the block."""
        geometry, source = self.facets()
        used, plane = np.unique(geometry.facet_plane, return_inverse=True)
        curve = np.full(len(self.is_kept) + 1, -1)
        curve[geometry.curve_facet] = np.arange(len(geometry.curve_facet))
        curved = np.flatnonzero(curve[source] >= 0)
        changed = {name: rows[curve[source[curved]]] for name, rows in _columns(geometry, "curve_").items()}
        changed |= {"curve_facet": curved.astype(np.int32), "facet_plane": plane.astype(np.int32)}
        geometry = replace(geometry, planes=geometry.planes[used], **changed)

        heir = np.full(len(self.is_kept) + 1, -1, np.int32)
        heir[source[::-1]] = np.arange(len(source))[::-1]
        old = _columns(geometry, "wedge_") | {"wedge_facets": heir[geometry.wedge_facets]}
        stays = ~_wedges_meet(geometry, block) & (old["wedge_facets"] >= 0).all(axis=1)
        new = _wedges_at(geometry, block)
        wedges = {name: np.concatenate([old[name][stays], new.get(name, old[name][:0])]) for name in old}
        geometry = replace(geometry, **wedges)
        return replace(geometry, wall_ends=find_wall_ends(geometry, TOLERANCE_M))


def _wedge_ends_m(geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    way_m = np.cross(geometry.wedge_tangent, geometry.wedge_normal) * geometry.wedge_length_m[:, None]
    return geometry.wedge_start_m, geometry.wedge_start_m + way_m


def _wedges_meet(geometry: Geometry, block: Block) -> np.ndarray:
    return block.meets(*_wedge_ends_m(geometry), _AROUND_M)


def _wedges_at(geometry: Geometry, block: Block) -> dict[str, np.ndarray]:
    kind, first = label_rows(geometry.facet_plane, geometry.facet_surface, geometry.facet_front)
    rows = np.flatnonzero(np.isin(kind, kind[block.near(geometry.facet_corners_m, _AROUND_M)]))
    if not len(rows):
        return {}
    normal, axes = geometry.planes[:, :3], np.zeros((len(geometry.planes), 2, 3))
    for plane in np.unique(geometry.facet_plane[rows]):
        axes[plane] = axes_of(normal[plane])[:2]
    planes = Planes(normal, geometry.planes[:, 3], axes, TOLERANCE_M)
    shapes = shapely.polygons(planes.flatten(geometry.facet_plane[rows], geometry.facet_corners_m[rows]))
    regions, region_kind = union_by(kind[rows], from_shapes(shapes), len(first), TOLERANCE_M).parts()
    start_m, end_m, region = outlines(regions, planes.straight_m)
    plane = geometry.facet_plane[first[region_kind[region]]]
    start_m, end_m = planes.lift(plane, start_m), planes.lift(plane, end_m)
    edges = Edges(start_m, unit(end_m - start_m), length(end_m - start_m), normal[plane], region_kind[region])
    if not (is_near := block.meets(start_m, end_m, _AROUND_M)).any():
        return {}
    found = add_wedges(geometry, edges.take(is_near), kind, Prisms.none(), TOLERANCE_M)
    half = found.wedge_n[:, None] * np.pi / 2
    air = np.cos(half) * found.wedge_tangent + np.sin(half) * found.wedge_normal
    probes_m = np.mean(_wedge_ends_m(found), axis=0) + 4 * TOUCH_M * air
    is_buried = (solid_behind(geometry, probes_m, np.vstack([np.eye(3), -np.eye(3)]))[0] >= 0).sum(axis=1) > 1
    is_seam = np.isin(found.wedge_facets, geometry.curve_facet).all(axis=1)
    is_seam &= found.wedge_n <= 1 + SMOOTH_RAD / np.pi
    is_new = _wedges_meet(found, block) & ~is_buried & ~is_seam
    return {name: values[is_new] for name, values in _columns(found, "wedge_").items()}
