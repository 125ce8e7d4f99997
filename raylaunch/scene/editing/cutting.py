"""Empties a block, or gives the wall in it another material, and closes the solids that this lays open."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from raylaunch.scene.editing.blocks import TOUCH_M, Block, axes_of, depths_m, fronts
from raylaunch.scene.editing.draft import Draft
from raylaunch.scene.editing.probing import solid_behind
from raylaunch.scene.editing.walls import PARALLEL, UPRIGHT, Wall
from raylaunch.scene.geometry import Geometry
from raylaunch.scene.preparation.flat.shapes import (
    from_shapes,
    to_shapes,
)
from raylaunch.scene.preparation.overlay.geos import without_hairlines
from raylaunch.scene.preparation.overlay.operations import subtract, union_by
from raylaunch.scene.preparation.surfaces.planes import TOLERANCE_M

_PROBE_M = 4 * TOUCH_M  # outside a side
_TRIM_M = 0.1  # frames, sills and leaves stand out of their wall by up to this
_HANGS_M = 0.03  # a sheet this near to a wall hangs on it


def with_fittings(geometry: Geometry, block: Block) -> Block:
    """Wide enough for the leaves and boards that stand out of the wall."""
    low_m, high_m = block.faces_m
    near = block.with_faces(low_m - _TRIM_M, high_m + _TRIM_M).near(geometry.facet_corners_m)
    near = near[(block.heights_m(geometry.facet_corners_m[near])[..., :4].min(axis=1) < -_TRIM_M).all(axis=1)]
    facing, depth_m = fronts(geometry, near) @ block.axes[2], depths_m(geometry, near)
    face_m = geometry.facet_corners_m[near].mean(axis=1) @ block.axes[2]
    back_m = face_m - np.where(depth_m > 0, facing * (depth_m - TOUCH_M), 0)
    slack_m = _HANGS_M * (depth_m == 0)
    is_fitted = (np.minimum(face_m, back_m) < high_m + slack_m) & (
        np.maximum(face_m, back_m) > low_m - slack_m
    )
    face_m = face_m[is_fitted & (np.abs(facing) > PARALLEL) & (depth_m < high_m - low_m + 2 * _TRIM_M)]
    return block.with_faces(face_m.min(initial=low_m), face_m.max(initial=high_m))


def _members(geometry: Geometry, block: Block) -> Iterator[tuple[int, np.ndarray, list[np.ndarray]]]:
    """The facets that are the block's own and no neighbour's, with their parts inside and outside it."""
    low_m, high_m = block.faces_m
    near = block.near(geometry.facet_corners_m)
    for facet, front in zip(near.tolist(), fronts(geometry, near), strict=True):
        inside_m, outside = block.split(geometry.facet_corners_m[facet])
        if inside_m is None:
            continue
        on_sides = block.sides[np.abs(block.heights_m(inside_m)).max(axis=0) <= TOUCH_M, :3]
        across_m = geometry.facet_corners_m[facet] @ block.axes[2]
        if geometry.facet_solid[facet]:
            passes = across_m.min() < low_m - TOUCH_M and across_m.max() > high_m + TOUCH_M  # as a roof does
            is_own = (on_sides @ front > -0.5).all() and (len(on_sides) > 0 or not passes)
        else:
            is_trim = low_m - _TRIM_M < across_m.min() and across_m.max() < high_m + _TRIM_M
            is_own = abs(front @ block.axes[2]) > PARALLEL or (is_trim and not len(on_sides))
        if is_own:
            yield facet, inside_m, outside


def empty(draft: Draft, block: Block) -> None:
    for facet, _, outside in _members(draft.geometry, block):
        draft.is_kept[facet] = False
        for ring_m in outside:
            draft.keep_piece(facet, ring_m)
    _mend_slopes(draft, block)
    geometry = draft.facets()[0]
    for side in range(6):
        cells = _bare_cells(geometry, block, side)
        is_open = ~_is_in_solid(geometry, block, side, cells.points_m)
        surfaces = np.where(is_open, cells.flank, -1)
        for row in np.flatnonzero(is_open & (cells.material >= 0) & (surfaces < 0)):
            surfaces[row] = draft.surface(cells.material[row], cells.depth_m[row])
        _add(draft, block.sides[side], cells.shapes, surfaces, -1)


def _mend_slopes(draft: Draft, block: Block) -> None:
    """A roof's underside has a gap where a wall of its own material met it."""
    geometry, (low_m, high_m) = draft.facets()[0], block.faces_m
    near = block.near(geometry.facet_corners_m)
    rise = np.abs(fronts(geometry, near)[:, 2])
    near = near[geometry.facet_solid[near] & (rise > UPRIGHT) & (rise < PARALLEL)]
    wider = block.with_faces(low_m - _PROBE_M, high_m + _PROBE_M)
    for plane in np.unique(geometry.facet_plane[near]):
        own = near[geometry.facet_plane[near] == plane]
        rings_m = [
            ring_m for facet in own if (ring_m := wider.split(geometry.facet_corners_m[facet])[0]) is not None
        ]
        if rings_m and np.ptp(np.vstack(rings_m) @ block.axes[2]) > high_m - low_m + _PROBE_M:
            axes = axes_of(geometry.planes[plane, :3])[:2]
            shapes = np.array([shapely.Polygon(ring_m @ axes.T) for ring_m in rings_m])
            hull = np.array([shapely.GeometryCollection(list(shapes)).convex_hull])
            gap = to_shapes(
                subtract(from_shapes(hull), np.zeros(1, int), from_shapes(_united(shapes)), TOUCH_M)
            )
            draft.add(
                geometry.planes[plane], gap[0], geometry.facet_surface[own[0]], geometry.facet_front[own[0]]
            )


def _united(shapes: np.ndarray) -> np.ndarray:
    return to_shapes(union_by(np.zeros(len(shapes), int), from_shapes(shapes), 1, TOLERANCE_M))


def _is_in_solid(geometry: Geometry, block: Block, side: int, points_m: np.ndarray) -> np.ndarray:
    """Whether, just inside these points of a side, there is still a solid that runs on through the block."""
    axes = axes_of(block.sides[side, :3])
    ways, inner_m = np.vstack([axes[:2], -axes[:2]]), points_m - _PROBE_M * axes[2]
    backs, reach_m = solid_behind(geometry, inner_m, ways)
    is_within = block.heights_m(inner_m[:, None] + reach_m[..., None] * ways).max(axis=2) < -TOUCH_M
    return ((backs >= 0) & is_within).any(axis=1)


def rebuild(draft: Draft, wall: Wall, material: int) -> None:
    """A solid keeps its thickness. Where it now meets another material, the joint gets a face."""
    old, block = draft.geometry, wall.block
    own = old.surface_material[old.facet_surface[wall.faces]]
    for facet, inside_m, outside in _members(old, block):
        surface = old.facet_surface[facet]
        is_end = old.facet_solid[facet] and abs(fronts(old, np.array([facet]))[0] @ block.axes[2]) < PARALLEL
        if facet in wall.faces or (is_end and old.surface_material[surface] in own):
            draft.is_kept[facet] = False
            for ring_m in outside:
                draft.keep_piece(facet, ring_m)
            draft.keep_piece(facet, inside_m, draft.surface(material, old.surface_thickness_m[surface]))
    if not old.facet_solid[wall.facet]:
        return
    face = draft.surface(material, old.surface_thickness_m[old.facet_surface[wall.facet]])
    geometry = draft.facets()[0]
    for side in range(6):
        cells = _bare_cells(geometry, block, side)
        is_joint = (cells.material >= 0) & (cells.material != material)
        if side >= 4:  # and not a door's leaf that stands out of the wall
            outline = _united(shapely.polygons(old.facet_corners_m[wall.faces] @ block.axes[:2].T))
            is_joint &= shapely.contains_xy(outline, cells.points_m @ block.axes[:2].T)
        surfaces = np.where(is_joint, cells.flank if side < 4 else face, -1)
        _add(draft, block.sides[side], cells.shapes, surfaces, -1 if side < 4 else 1)


def _add(draft: Draft, side: np.ndarray, shapes: np.ndarray, surfaces: np.ndarray, front: int) -> None:
    used, label = np.unique(surfaces[surfaces >= 0], return_inverse=True)
    areas = to_shapes(union_by(label, from_shapes(shapes[surfaces >= 0]), len(used), TOLERANCE_M))
    for surface, area in zip(used.tolist(), areas, strict=True):
        draft.add(side, area, surface, front)


@dataclass(frozen=True)
class _Cells:
    """The pieces of a block's side that no facet covers."""

    shapes: np.ndarray
    points_m: np.ndarray  # one in each
    material: np.ndarray  # of the solid that lies against each, or -1
    depth_m: np.ndarray  # of that solid
    flank: np.ndarray  # the surface of the floor or wall that runs up to the cell in its plane, or -1


def _bare_cells(geometry: Geometry, block: Block, side: int) -> _Cells:
    axes, offset_m = axes_of(block.sides[side, :3]), block.sides[side, 3]
    near = block.near(geometry.facet_corners_m, 2 * _PROBE_M)
    local_m = geometry.facet_corners_m[near] @ axes.T - (0, 0, offset_m)
    is_flush = np.abs(local_m[..., 2]).max(axis=1) <= TOUCH_M
    flush, covers = near[is_flush], shapely.polygons(local_m[is_flush, :, :2])
    outline = shapely.convex_hull(shapely.multipoints(block.outline_m(side) @ axes[:2].T))
    bare = outline - shapely.union_all(shapely.buffer(covers, 1e-9, join_style="mitre"))
    bare = without_hairlines(np.array([bare]), TOUCH_M)[0]
    if not bare.area:
        return _Cells(np.empty(0, object), np.empty((0, 3)), np.empty(0, int), np.empty(0), np.empty(0, int))

    shapes = shapely.get_parts(shapely.intersection(_grid(bare, local_m[geometry.facet_solid[near]]), bare))
    shapes = shapes[shapely.area(shapes) > 0]
    flat_m = shapely.get_coordinates(shapely.point_on_surface(shapes))
    points_m = flat_m @ axes[:2] + offset_m * axes[2]
    backs, reach_m = solid_behind(geometry, points_m + _PROBE_M * axes[2], np.vstack([axes[::-1], -axes[:2]]))
    back = backs[np.arange(len(backs)), np.argmin(np.where(backs >= 0, reach_m, np.inf), axis=1)]
    material = np.append(geometry.surface_material[geometry.facet_surface], -1)[back]
    depth_m = np.array([float(f"{each_m + _PROBE_M:.2g}") for each_m in reach_m[:, 0]])

    flank, is_solid = np.full(len(shapes), -1), geometry.facet_solid[flush]
    is_flank = (~is_solid & (side < 4)) | (is_solid & (fronts(geometry, flush) @ axes[2] < 0))
    for row in np.flatnonzero(is_flank)[np.argsort(shapely.area(covers[is_flank]))]:
        contact_m2 = shapely.area(shapely.intersection(shapely.buffer(covers[row], _PROBE_M), shapes))
        is_beside = (contact_m2 > 4 * _PROBE_M**2) & ((material >= 0) == is_solid[row])
        flank[is_beside] = geometry.facet_surface[flush[row]]
    return _Cells(shapes, points_m, material, depth_m, flank)


def _grid(area: shapely.Geometry, local_m: np.ndarray) -> np.ndarray:
    """Cells over an area, cut wherever these facets pass just over its plane."""
    height_m, onward_m = local_m[..., 2] - _PROBE_M, np.roll(local_m, -1, axis=1) - local_m
    passes = (height_m > 0) != (np.roll(height_m, -1, axis=1) > 0)
    cuts_m = (
        local_m[passes] - onward_m[passes] * ((height_m[passes] + _PROBE_M) / onward_m[passes, 2])[:, None]
    )
    lines_m = []
    for axis, (low_m, high_m) in enumerate(np.reshape(area.bounds, (2, 2)).T):
        inner_m = np.sort(cuts_m[:, axis])
        inner_m = inner_m[(inner_m > low_m + TOUCH_M) & (inner_m < high_m - TOUCH_M)]
        lines_m.append([low_m, *inner_m[np.diff(inner_m, prepend=-np.inf) > TOUCH_M], high_m])
    x_m, y_m = np.meshgrid(*lines_m)
    cells = shapely.box(x_m[:-1, :-1], y_m[:-1, :-1], x_m[1:, 1:], y_m[1:, 1:]).ravel()
    for start_m, end_m in cuts_m[:, :2].reshape(-1, 2, 2):
        if np.abs(end_m - start_m).min() > TOUCH_M:  # it slants
            way_m = (end_m - start_m) * 1e3 / np.linalg.norm(end_m - start_m)
            left = shapely.Polygon([start_m - way_m, start_m + way_m, start_m + way_m[::-1] * (-1, 1)])
            is_cut = shapely.crosses(cells, shapely.LineString([start_m, end_m]))
            halves = shapely.intersection(cells[is_cut], left), shapely.difference(cells[is_cut], left)
            cells = np.concatenate([cells[~is_cut], *halves])
    return cells
