"""Which wall a point means, how far that wall reaches, and names for all of a scene's walls."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import shapely

from raylaunch.scene.editing.blocks import TOUCH_M, Block, axes_of, depths_m, fronts
from raylaunch.scene.geometry import Geometry
from raylaunch.scene.grouping import any_by, dot, length, sum_by, unit

REACH_M = 0.15  # how far off a wall a point may be
PARALLEL = np.cos(np.radians(1.5))
UPRIGHT = 0.05  # the most that an upright face's normal rises
THICKEST_M = 1.2  # behind a deeper face lies a wall's length
_TAPER_M = 0.01
_STOREY_M, _SLAB_M = 1.8, 0.5
_FLOOR_PROBES_M = 0.1, 0.9  # a floor reaches this near to a wall and this far from it, as no sill does
_MOST_NAMES = 999
_LEAST_NAMED_M = 0.5, 1.0  # long and high


@dataclass(frozen=True)
class Wall:
    block: Block
    facet: int  # at the point
    point_m: np.ndarray  # on its middle plane
    faces: np.ndarray  # the facets of its two sides, which may run on past its block


def nearest_facet(geometry: Geometry, point_m: np.ndarray) -> tuple[int, float]:
    """And the distance to it, or to the solid behind it. Walls go before their ends and before floors."""
    facets, corners_m = np.arange(len(geometry.facet_plane)), geometry.facet_corners_m
    front, depth_m = fronts(geometry, facets), depths_m(geometry, facets)
    is_deep = depth_m > THICKEST_M
    height_m = dot(point_m - corners_m[:, 0], front)
    off_m = np.maximum(np.maximum(height_m, -height_m - depth_m * ~is_deep), 0)
    sides_m = np.roll(corners_m, -1, axis=1) - corners_m
    arms_m = point_m - (height_m[:, None] * front)[:, None] - corners_m
    shares = np.clip(dot(arms_m, sides_m) / np.maximum(dot(sides_m, sides_m), 1e-30), 0, 1)
    turns = dot(np.cross(sides_m, arms_m), geometry.planes[geometry.facet_plane, None, :3])
    beside_m = length(arms_m - shares[..., None] * sides_m).min(axis=1) * (turns < 0).any(axis=1)
    distance_m = np.hypot(off_m, beside_m)
    best = np.argmin(distance_m + 0.02 * np.abs(front[:, 2]) + REACH_M * is_deep + 1e-4 * depth_m)
    return int(best), float(distance_m[best])


def wall_of(geometry: Geometry, facet: int, point_m: np.ndarray) -> Wall:
    """It runs on in its plane until its material or thickness changes, or a wall or a floor crosses it."""
    axes = axes_of(fronts(geometry, np.array([facet]))[0])
    local_m = np.einsum("fkj,ij->fki", geometry.facet_corners_m, axes)
    thickness_m, high_m = float(depths_m(geometry, np.array([facet]))[0]), local_m[facet, 0, 2]
    spot = shapely.get_point(
        shapely.shortest_line(shapely.Polygon(local_m[facet, :, :2]), shapely.Point((axes @ point_m)[:2])),
        0,
    )
    at_m = np.array([spot.x, spot.y, high_m - thickness_m / 2])
    sides = _sides(geometry, local_m, axes, facet, thickness_m)
    faces = np.concatenate(sides)
    shapes = shapely.polygons(local_m[faces, :, :2])
    outline = _part_at(shapely.union_all(shapely.buffer(shapes, 1e-5, join_style="mitre")), spot)
    low_m, top_m = np.array(outline.bounds).reshape(2, 2) + np.array([[1e-5], [-1e-5]])
    is_own = shapely.intersects(outline, shapes)
    across_m = np.append(local_m[faces[is_own], :, 2], high_m - thickness_m)
    low_m, top_m = np.append(low_m, across_m.min()), np.append(top_m, across_m.max())
    ends: dict[int, np.ndarray] = {}
    if abs(axes[2, 2]) < UPRIGHT:
        reach_m = np.array([0.01, 0.01, 1.0])
        is_near = (local_m.min(axis=1) <= top_m + reach_m) & (local_m.max(axis=1) >= low_m - reach_m)
        near = np.flatnonzero(is_near.all(axis=1))
        low_m[1], top_m[1] = _storey(geometry, near, local_m[near], low_m, top_m, at_m[1])
        own = [local_m[np.intersect1d(side, faces[is_own]), :, 0] for side in sides]
        ends = _stops(geometry, near, local_m[near], axes, (low_m, top_m), at_m, own)
    block = Block.between(axes, low_m, top_m)
    for side, plane in ends.items():
        block.sides[side] = plane
    return Wall(block, facet, at_m @ axes, faces[is_own])


def _sides(
    geometry: Geometry, local_m: np.ndarray, axes: np.ndarray, facet: int, thickness_m: float
) -> list[np.ndarray]:
    """The like facets of the far face and of the near one."""
    is_like = geometry.facet_surface == geometry.facet_surface[facet]
    is_near = is_like & (geometry.facet_plane == geometry.facet_plane[facet])
    if not thickness_m:
        return [np.flatnonzero(is_near)] * 2
    off_m = np.abs(local_m[:, 0, 2] - local_m[facet, 0, 2] + thickness_m)
    far = np.flatnonzero((off_m < _TAPER_M) & geometry.facet_solid)
    far = far[fronts(geometry, far) @ axes[2] < -PARALLEL]
    far = far[np.abs(depths_m(geometry, far) - thickness_m) < TOUCH_M]
    behind = shapely.intersection(*map(shapely.polygons, (local_m[far, :, :2], local_m[facet, :, :2])))
    if len(far) and shapely.area(behind).max() > 0:
        far = far[geometry.facet_surface[far] == geometry.facet_surface[far[np.argmax(shapely.area(behind))]]]
    else:
        far = far[is_like[far]]
    return [far, np.flatnonzero(is_near & (geometry.facet_front == geometry.facet_front[facet]))]


def _part_at(area: shapely.Geometry, spot: shapely.Point) -> shapely.Geometry:
    parts = shapely.get_parts(area)
    return parts[np.argmin(shapely.distance(parts, spot))]


def _storey(
    geometry: Geometry,
    near: np.ndarray,
    local_m: np.ndarray,
    low_m: np.ndarray,
    top_m: np.ndarray,
    z_m: float,
) -> tuple[float, float]:
    """The wall's foot and head, within the floors that it passes."""
    foot_m, head_m = low_m[1], top_m[1]
    least_m, most_m = local_m.min(axis=1), local_m.max(axis=1)
    is_level = (most_m[:, 1] - least_m[:, 1] < TOUCH_M) & (least_m[:, 1] > foot_m) & (least_m[:, 1] < head_m)
    # Within a storey of the wall's foot or head, only the slab that it ends in counts, and no desk.
    rest_m = np.minimum(least_m[:, 1] - foot_m, head_m - least_m[:, 1])
    is_level &= (rest_m > _STOREY_M) | (rest_m <= np.minimum(depths_m(geometry, near), _SLAB_M) + TOUCH_M)
    levels_m, level = np.unique(least_m[is_level, 1].round(6), return_inverse=True)
    least_m, most_m = least_m[is_level], most_m[is_level]
    along_m = np.clip(most_m[:, 0], low_m[0], top_m[0]) - np.clip(least_m[:, 0], low_m[0], top_m[0])
    probes_m = np.array([low_m[2] - np.array(_FLOOR_PROBES_M), top_m[2] + np.array(_FLOOR_PROBES_M)]).ravel()
    is_reached = (least_m[:, 2:] <= probes_m) & (most_m[:, 2:] > probes_m)
    covered_m = sum_by(level, along_m[:, None] * is_reached, len(levels_m)).reshape(-1, 2, 2)
    floors_m = levels_m[covered_m.min(axis=2).max(axis=1) > 0.7 * (top_m[0] - low_m[0])]
    return floors_m[floors_m <= z_m].max(initial=foot_m), floors_m[floors_m > z_m].min(initial=head_m)


def _stops(
    geometry: Geometry,
    near: np.ndarray,
    local_m: np.ndarray,
    axes: np.ndarray,
    box_m: tuple[np.ndarray, np.ndarray],
    at_m: np.ndarray,
    own_m: list[np.ndarray],
) -> dict[int, np.ndarray]:
    """For each end that has one: the plane of the nearest face that crosses the wall or turns its corner."""
    (low_m, top_m), least_m, most_m = box_m, local_m.min(axis=1), local_m.max(axis=1)
    planes = geometry.planes[geometry.facet_plane[near]]
    normal, z_m = planes[:, :3] @ axes.T, (low_m[1] + top_m[1]) / 2
    is_met = (np.abs(normal[:, 1]) < UPRIGHT) & (np.abs(normal[:, 0]) > 0.25)
    is_met &= (least_m[:, 1] <= z_m) & (most_m[:, 1] > z_m)
    planes, normal, least_m, most_m = planes[is_met], normal[is_met], least_m[is_met], most_m[is_met]
    _, plane = np.unique(geometry.facet_plane[near[is_met]], return_inverse=True)

    def crossing_m(across_m: float) -> np.ndarray:
        return (planes[:, 3] - normal[:, 1] * z_m - normal[:, 2] * across_m) / normal[:, 0]

    leaves = [
        (least_m[:, 2] < low_m[2] - REACH_M) & (most_m[:, 2] >= low_m[2] - TOUCH_M),
        (most_m[:, 2] > top_m[2] + REACH_M) & (least_m[:, 2] <= top_m[2] + TOUCH_M),
    ]
    is_stop = (any_by(plane, leaves[0], len(plane)) & any_by(plane, leaves[1], len(plane)))[plane]
    for leaving, face_m, along_m in zip(leaves, (low_m[2], top_m[2]), own_m, strict=True):
        if along_m.size:
            ends_m = np.array([along_m.min(), along_m.max()])
            ends_m[np.abs(ends_m - (low_m[0], top_m[0])) > THICKEST_M] = np.inf
            is_stop |= leaving & (np.abs(crossing_m(face_m)[:, None] - ends_m) < TOUCH_M).any(axis=1)
    middle_m, stops = crossing_m(at_m[2]), {}
    for side, sign in enumerate((-1, 1)):
        ahead_m = sign * (middle_m - at_m[0])
        rows = np.flatnonzero(is_stop & (ahead_m > TOUCH_M) & (middle_m > low_m[0] - TOUCH_M))
        if len(rows := rows[middle_m[rows] < top_m[0] + TOUCH_M]):
            row = rows[np.argmin(ahead_m[rows])]
            stops[side] = planes[row] * sign * np.sign(normal[row, 0])
    return stops


def upright_walls(geometry: Geometry) -> list[Wall]:
    """The larger ones, from the lowest storey up, and there from south to north."""
    facets, corners_m = np.arange(len(geometry.facet_plane)), geometry.facet_corners_m
    diagonals = np.cross(corners_m[:, 2] - corners_m[:, 0], corners_m[:, 3] - corners_m[:, 1])
    area_m2, rise_m = length(diagonals) / 2, np.ptp(corners_m[..., 2], axis=1)
    is_left = (np.abs(unit(diagonals)[:, 2]) < UPRIGHT) & (depths_m(geometry, facets) <= THICKEST_M)
    is_left &= (area_m2 > np.prod(_LEAST_NAMED_M)) & (area_m2 > rise_m * depths_m(geometry, facets))
    is_left[geometry.curve_facet] = False
    halves_m = np.ptp(corners_m, axis=1) / 2
    middles_m = corners_m.min(axis=1) + halves_m
    walls: list[Wall] = []
    claims: defaultdict[int, list[Block]] = defaultdict(list)
    for facet in np.argsort(-area_m2, kind="stable")[: 20 * _MOST_NAMES]:
        pieces = [corners_m[facet]] if is_left[facet] else []
        for block in claims[facet]:
            pieces = [piece for ring_m in pieces for piece in _outside(block, ring_m)]
        while pieces and len(walls) < _MOST_NAMES:
            ring_m = pieces.pop()
            if np.ptp(ring_m[:, 2]) < 0.3 or length(np.ptp(ring_m[:, :2], axis=0)) < _LEAST_NAMED_M[0]:
                continue
            # Off its middle, where another wall often crosses
            point_m = np.array([0.9, 0.07, 0.03]) @ (ring_m.mean(axis=0), *ring_m[:2])
            normal = geometry.planes[geometry.facet_plane[facet], :3]
            apart_m = np.abs(dot(middles_m, normal) - normal @ point_m) - dot(halves_m, np.abs(normal))
            near = np.flatnonzero(apart_m < THICKEST_M + max(_FLOOR_PROBES_M) + REACH_M)
            wall = _among(geometry, near, int(facet), point_m)
            inside_m, rest = wall.block.split(ring_m)
            if inside_m is not None:
                pieces = rest + [piece for ring_m in pieces for piece in _outside(wall.block, ring_m)]
                walls.append(wall)
                for face in set(wall.faces.tolist()):
                    claims[face].append(wall.block)
    boxes_m = [wall.block.corners_m.reshape(-1, 3) for wall in walls]
    order = [(round(box_m[:, 2].min() / 2), *box_m.mean(axis=0)[1::-1].round(2)) for box_m in boxes_m]
    rows = sorted(range(len(walls)), key=order.__getitem__)
    return [walls[row] for row in rows if np.ptp(boxes_m[row][:, 2]) >= _LEAST_NAMED_M[1]]


def _among(geometry: Geometry, facets: np.ndarray, facet: int, point_m: np.ndarray) -> Wall:
    """`wall_of`, but quicker for looking at these facets only."""
    columns = {name: values[facets] for name, values in vars(geometry).items() if name.startswith("facet_")}
    wall = wall_of(replace(geometry, **columns), int(np.searchsorted(facets, facet)), point_m)
    return replace(wall, facet=facet, faces=facets[wall.faces])


def _outside(block: Block, ring_m: np.ndarray) -> list[np.ndarray]:
    inside_m, outside = block.split(ring_m)
    return [ring_m] if inside_m is None else outside
