"""From a reader's triangles to a scene that can be traced."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from raylaunch.errors import RaylaunchError
from raylaunch.memory import keep_freed_blocks, paused_collector
from raylaunch.physics.materials import Material
from raylaunch.scene.geometry import Geometry
from raylaunch.scene.grouping import label_rows, length, unit
from raylaunch.scene.mesh import Mesh
from raylaunch.scene.preparation.edges.wall_ends import find_wall_ends
from raylaunch.scene.preparation.edges.wedges import Edges, add_wedges
from raylaunch.scene.preparation.flat.outlines import outlines
from raylaunch.scene.preparation.flat.quads import cut_into_quads
from raylaunch.scene.preparation.solids.finding import find_solids
from raylaunch.scene.preparation.solids.prisms import Prisms
from raylaunch.scene.preparation.solids.stacks import Part, Stack, Stacks
from raylaunch.scene.preparation.surfaces.curves import SMOOTH_RAD, Curves, find_curves
from raylaunch.scene.preparation.surfaces.doubles import find_doubled_planes, move_onto_targets
from raylaunch.scene.preparation.surfaces.faces import Faces, build_faces
from raylaunch.scene.preparation.surfaces.overlaps import box_like_shells, resolve_overlaps
from raylaunch.scene.preparation.surfaces.planes import Planes, find_planes, settle_points
from raylaunch.scene.preparation.surfaces.regions import merge_regions
from raylaunch.scene.preparation.surfaces.repair import Triangles, repair_mesh, with_points
from raylaunch.scene.preparation.surfaces.shells import find_shells
from raylaunch.scene.threads import by_rows

WALL_MODES = ("auto", "sheets", "solids")
MAX_EXTENT_M = 1e6
_MASSIVE_M = 0.1  # a material whose own thickness is this or more is masonry, not a board


def prepare_geometry(
    mesh: Mesh, walls: str, name: str, counts: Counter[str], notes: list[str]
) -> tuple[Geometry, np.ndarray]:
    """With the mesh's bounds. What is mended and chosen on the way is added to `counts` and `notes`."""
    if walls not in WALL_MODES:
        raise RaylaunchError(f"walls is {walls!r}. Choose from: {', '.join(WALL_MODES)}.")
    bounds_m = _checked_bounds_m(mesh, name)
    keep_freed_blocks()
    with paused_collector():
        return _build_geometry(mesh, np.round(bounds_m.mean(axis=0)), walls, counts, notes), bounds_m


def _checked_bounds_m(mesh: Mesh, name: str) -> np.ndarray:
    if not len(mesh.triangles):
        return np.zeros((2, 3))
    vertices_m, triangles = np.asarray(mesh.vertices_m, float), np.asarray(mesh.triangles)
    for what, indices, count in (
        ("vertex", triangles, len(vertices_m)),
        ("material", np.asarray(mesh.material_index)[:, None], len(mesh.materials)),
    ):
        if len(wrong := np.argwhere((indices < 0) | (indices >= count))):
            raise RaylaunchError(
                f"{name}: triangle {wrong[0, 0]} uses {what} {indices[tuple(wrong[0])]}, but only {count} "
                "are given. Indices start at 0."
            )
    used = np.flatnonzero(np.bincount(triangles.ravel().astype(np.int64)))
    used_m = np.array(vertices_m.take(used, 0).T, order="C")
    bounds_m = np.array([used_m.min(axis=1), used_m.max(axis=1)])
    if not np.isfinite(bounds_m).all():
        wrong = used[~np.isfinite(vertices_m[used]).all(axis=1)]
        raise RaylaunchError(
            f"{name}: vertex {wrong[0]} is {vertices_m[wrong[0]].tolist()}. Give it finite coordinates."
        )
    if (extent_m := np.max(bounds_m[1] - bounds_m[0])) > MAX_EXTENT_M:
        raise RaylaunchError(
            f"{name} is {extent_m:.3g} m across, and the limit is {MAX_EXTENT_M / 1e3:.0f} km. "
            "Check its units, and remove any stray faces."
        )
    return bounds_m


@dataclass(frozen=True)
class _Reading:
    """Triangles, and the sheets and solids that they are taken for."""

    triangles: Triangles
    plane: np.ndarray  # of each triangle
    planes: Planes
    curves: Curves
    faces: Faces
    prisms: Prisms
    stacks: Stacks
    repairs: Counter[str]
    notes: list[str]


def _one_way(materials: Sequence[Material]) -> np.ndarray:
    return np.array([material.layers != material.layers[::-1] for material in materials])


def _read_walls(
    triangles: Triangles,
    materials: Sequence[Material],
    origin_m: np.ndarray,
    walls: str,
    tolerance_m: float | None = None,
) -> _Reading:
    shells = find_shells(triangles)
    planes, plane = find_planes(triangles, shells.links, origin_m, tolerance_m)
    curves, curve = find_curves(triangles, shells, planes, plane)
    triangles = replace(triangles, points_m=settle_points(triangles, planes, plane))
    faces = build_faces(triangles, shells, planes, plane, curve, _one_way(materials))
    reading = _Reading(
        triangles, plane, planes, curves, faces, Prisms.none(), Stacks(materials), Counter(), []
    )
    if walls == "sheets" or not len(faces):
        return reading
    massive = np.array([material.thickness_m >= _MASSIVE_M for material in materials])
    faces, prisms = find_solids(
        faces,
        planes,
        shells.closed,
        massive,
        reading.stacks,
        walls == "solids",
        reading.repairs,
        reading.notes,
    )
    return replace(reading, faces=faces, prisms=prisms)


def _without_doubled_walls(
    reading: _Reading, materials: Sequence[Material], origin_m: np.ndarray, walls: str, repairs: Counter[str]
) -> _Reading:
    triangles, faces, planes = reading.triangles, reading.faces, reading.planes
    target = find_doubled_planes(faces, planes, np.array([material.thickness_m for material in materials]))
    if not (count := int(np.sum(target != np.arange(len(target))))):
        return reading
    repairs["planes moved onto a wall that they repeat"] += count
    points_m = move_onto_targets(triangles, reading.plane, faces, planes, target)
    return _read_walls(
        with_points(triangles, points_m, repairs), materials, origin_m, walls, planes.tolerance_m
    )


def _build_geometry(
    mesh: Mesh, origin_m: np.ndarray, walls: str, repairs: Counter[str], notes: list[str]
) -> Geometry:
    if not len(mesh.triangles):
        return _empty_geometry(origin_m)
    triangles = repair_mesh(mesh, origin_m, repairs, notes)
    if not len(triangles.corners):
        return _empty_geometry(origin_m)
    reading = _read_walls(triangles, mesh.materials, origin_m, walls)
    if walls != "sheets":
        reading = _without_doubled_walls(reading, mesh.materials, origin_m, walls, repairs)
    repairs.update(reading.repairs)
    notes += reading.notes
    planes, prisms = reading.planes, reading.prisms
    if not len(reading.faces):
        return _empty_geometry(origin_m)
    regions = merge_regions(reading.faces, _one_way(mesh.materials), planes.tolerance_m)
    is_box_like = box_like_shells(reading.faces, planes)
    regions = resolve_overlaps(regions, planes, mesh.materials, is_box_like, repairs, notes)

    start_m, end_m, edge_region = outlines(regions.polygon, planes.straight_m)
    quads_m, region = cut_into_quads(start_m, end_m, edge_region, planes.tolerance_m / 4)
    if not len(region):
        return _empty_geometry(origin_m)
    facets = regions.take(region)
    surface, first = label_rows(facets.material, np.nan_to_num(facets.thickness_m), facets.stack)
    used, facet_plane = np.unique(facets.plane, return_inverse=True)
    geometry = replace(
        _empty_geometry(origin_m),
        planes=np.column_stack([planes.normal[used], planes.offset_m[used]]),
        surface_material=facets.material[first].astype(np.int32),
        surface_thickness_m=facets.thickness_m[first],
        facet_corners_m=np.ascontiguousarray(planes.lift(facets.plane, quads_m)),
        facet_plane=facet_plane.astype(np.int32),
        facet_surface=surface.astype(np.int32),
        facet_front=facets.front.astype(np.int32),
        facet_solid=facets.solid,
    )
    stacks = reading.stacks.listed()
    geometry = _with_parts(geometry, [stacks[number] for number in facets.stack[first]])

    def in_space(plane: np.ndarray, *ends_m: np.ndarray) -> tuple[np.ndarray, ...]:
        from_m, to_m = (planes.lift(plane, end_m) for end_m in ends_m)
        return from_m, unit(to_m - from_m), length(to_m - from_m), planes.normal.take(plane, 0)

    start_m, along, length_m, normal = by_rows(in_space, regions.plane[edge_region], start_m, end_m)
    edges = Edges(start_m, along, length_m, normal, edge_region)
    geometry = add_wedges(geometry, edges, region, prisms, planes.tolerance_m)
    geometry = _with_curves(geometry, reading.curves, facets.curve)
    return replace(geometry, wall_ends=find_wall_ends(geometry, planes.tolerance_m))


def _with_parts(geometry: Geometry, stacks: list[Stack]) -> Geometry:
    """From each surface's stack."""
    parts = np.array([part for stack in stacks for part in stack]).reshape(-1, len(Part._fields))
    return replace(
        geometry,
        part_surface=np.repeat(np.arange(len(stacks), dtype=np.int32), [len(stack) for stack in stacks]),
        part_material=parts[:, 0].astype(np.int32),
        part_thickness_m=parts[:, 1],
        part_reversed=parts[:, 2].astype(bool),
    )


def _with_curves(geometry: Geometry, curves: Curves, facet_curve: np.ndarray) -> Geometry:
    """The seams of a smooth surface are no wedges."""
    one, other = np.append(curves.patch, -1)[facet_curve[geometry.wedge_facets.T]]
    is_sharp = (one != other) | (one < 0) | (geometry.wedge_n > 1 + SMOOTH_RAD / np.pi)
    facets = np.flatnonzero(np.append(curves.is_bent, False)[facet_curve])
    rows = facet_curve[facets]
    return replace(
        geometry,
        **{name: values[is_sharp] for name, values in vars(geometry).items() if name.startswith("wedge_")},
        curve_facet=facets.astype(np.int32),
        curve_centre_m=curves.centre_m[rows],
        curve_lift_m=curves.lift_m[rows],
        curve_tilt=curves.tilt[rows],
        curve_bend_per_m=curves.bend_per_m[rows],
    )


def _empty_geometry(origin_m: np.ndarray) -> Geometry:
    return Geometry(
        origin_m=origin_m,
        planes=np.empty((0, 4)),
        surface_material=np.empty(0, np.int32),
        surface_thickness_m=np.empty(0),
        facet_corners_m=np.empty((0, 4, 3)),
        facet_plane=np.empty(0, np.int32),
        facet_surface=np.empty(0, np.int32),
        facet_front=np.empty(0, np.int32),
        facet_solid=np.empty(0, bool),
        wedge_start_m=np.empty((0, 3)),
        wedge_length_m=np.empty(0),
        wedge_tangent=np.empty((0, 3)),
        wedge_normal=np.empty((0, 3)),
        wedge_n=np.empty(0),
        wedge_facets=np.empty((0, 2), np.int32),
        wall_ends=np.empty((0, 2), np.int32),
    )
