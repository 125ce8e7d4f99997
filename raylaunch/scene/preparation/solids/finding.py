"""Tell the faces of solids from sheets, and measure the solids."""

from collections import Counter
from dataclasses import replace

import numpy as np
import shapely

from raylaunch.scene.boxes import boxes_round, over_touching, segment_boxes
from raylaunch.scene.grouping import (
    any_by,
    best_rows,
    cluster_values,
    dot,
    label_rows,
    least,
    max_by,
    min_by,
    sum_by,
)
from raylaunch.scene.preparation.flat.outlines import outlines
from raylaunch.scene.preparation.flat.polygons import Polygons
from raylaunch.scene.preparation.flat.quads import cut_into_quads
from raylaunch.scene.preparation.flat.shapes import (
    inner_points_m,
    intersects,
    to_shapes,
)
from raylaunch.scene.preparation.overlay.geos import grow
from raylaunch.scene.preparation.overlay.operations import subtract
from raylaunch.scene.preparation.solids.masonry import add_thick_bodies
from raylaunch.scene.preparation.solids.orientation import (
    Orientation,
    is_tunnel,
    normals_mislead,
    orient_loose_faces,
    orient_shells,
)
from raylaunch.scene.preparation.solids.pairing import MAX_WALL_M, PARALLEL_RAD, Pairs, find_pairs
from raylaunch.scene.preparation.solids.prisms import Prisms
from raylaunch.scene.preparation.solids.stacks import Stacks
from raylaunch.scene.preparation.surfaces.faces import Faces
from raylaunch.scene.preparation.surfaces.in_space import project
from raylaunch.scene.preparation.surfaces.planes import Planes
from raylaunch.scene.threads import by_rows, joined

MAX_DEPTH_M = 3.0
_STRIP_M = 1.5 * MAX_WALL_M  # the widest part of a face that a joint with other walls can hide
_INTRICATE_FACE_COUNT = 500
_THINNEST_PLATE_M = 0.0009
_THINNEST_MASONRY_M = 0.008


def find_solids(
    faces: Faces,
    planes: Planes,
    closed: np.ndarray,
    massive: np.ndarray,
    stacks: Stacks,
    fills_all: bool,
    repairs: Counter[str],
    notes: list[str],
) -> tuple[Faces, Prisms]:
    """The faces, split by thickness and less what is buried, and the solids' insides.

    `massive` marks the materials that are built thick.
    """
    closed = closed & ~any_by(faces.shell, faces.is_sheet, len(closed))
    pairs = find_pairs(faces, planes, np.where(faces.is_sheet, -1, faces.shell))
    if len(pairs.lower) and is_tunnel(faces, planes, closed):
        notes.append(
            "The scene is one narrow tube with open ends, so it is read as a tunnel and not as a beam."
        )
        return faces, Prisms.none()
    shells = orient_shells(faces, planes, closed, pairs)
    if is_misled := normals_mislead(faces, shells):
        shells = orient_shells(_without_normals(faces), planes, closed, pairs)
    shells, pairs = add_thick_bodies(faces, planes, shells, pairs, massive, fills_all, notes)
    sign = shells.sign[faces.shell]
    pairs = pairs.take(pairs.solid(faces.front * sign))
    oriented = replace(faces, front=np.where(sign < 0, -faces.front, faces.front))
    prisms = Prisms.between(oriented, pairs, planes)
    walls, rest = _split_by_partner(oriented, pairs, stacks.of_faces(oriented, pairs), planes)

    in_body = shells.body[rest.shell]
    body_caps = _measure_bodies(rest.take(in_body), oriented, shells, planes)
    rest = rest.take(~in_body)
    rest, pairs = _pair_across_shells(rest, shells, planes, _wall_keys(faces, pairs), is_misled, massive)
    pairs = pairs.take(~_straddles(rest, pairs, prisms, planes))
    prisms = prisms.joined(Prisms.between(rest, pairs, planes))
    loose_walls, rest = _split_by_partner(rest, pairs, stacks.of_faces(rest, pairs), planes)
    walls = walls.joined(loose_walls)
    if not len(walls) and not len(body_caps):
        return faces, prisms

    rest = _find_caps(rest, prisms, planes)
    solids = walls.joined(body_caps, rest.take(rest.solid))
    repairs["faces of solids turned outwards"] += int(
        np.sum((solids.front * solids.listed_front < 0.999) & ~solids.two_sided)
    )
    solids = _unbury(solids, np.arange(len(solids)) >= len(walls), prisms, stacks, planes, repairs)
    solids = replace(solids, thickness_m=_rounded(solids, planes.tolerance_m))
    return solids.joined(rest.take(~rest.solid)), prisms


def _split_by_partner(faces: Faces, pairs: Pairs, stacks: np.ndarray, planes: Planes) -> tuple[Faces, Faces]:
    """The parts of faces that have a partner, each with its gap and its stack, and the other parts."""
    count, tolerance_m = len(faces), planes.tolerance_m
    face = np.concatenate([pairs.lower, pairs.upper])
    if not len(face):
        return faces.take(face), faces
    gap_m, area_m2, stack = np.tile(pairs.gap_m, 2), np.tile(pairs.area_m2, 2), stacks.ravel()
    layer = cluster_values(label_rows(face, stack)[0], gap_m, tolerance_m)
    main = best_rows(face, np.round(np.bincount(layer, area_m2)[layer], 7) - 1e-8 * gap_m)
    main_m, main_layer, main_stack = np.full(count, np.nan), np.full(count, -1), np.full(count, -1)
    main_m[face[main]], main_layer[face[main]], main_stack[face[main]] = gap_m[main], layer[main], stack[main]
    share = sum_by(face, area_m2, count) / faces.area_m2
    odd = layer != main_layer[face]
    uneven = (share > 0) & ((np.abs(share - 1) > 1e-5) | any_by(face, odd, count))

    rows = np.flatnonzero(uneven[face])
    face, gap_m, odd, stack = face[rows], gap_m[rows], odd[rows], stack[rows]
    pair = rows % len(pairs.lower)
    cover = project(pairs.overlap[pair], faces.plane[pairs.lower[pair]], faces.plane[face], planes)
    bare = subtract(faces.polygon, face, cover, tolerance_m)[uneven]
    bare, bare_face = bare.parts()
    bare_face = np.flatnonzero(uneven)[bare_face]
    apart = (share[bare_face] < 0.3) | ~_narrow(bare)  # the others are strips, which stay with their face
    bare, bare_face = bare[apart], bare_face[apart]

    polygon = subtract(
        faces.polygon, np.append(face[odd], bare_face), joined([cover[odd], bare]), tolerance_m
    )
    paired = share > 0
    walls = faces.take(paired, thickness_m=main_m[paired], stack=main_stack[paired]).reshaped(polygon[paired])
    walls = walls.joined(faces.take(face[odd], thickness_m=gap_m[odd], stack=stack[odd]).reshaped(cover[odd]))
    return walls, faces.take(~paired).joined(faces.take(bare_face).reshaped(bare))


def _narrow(polygons: Polygons) -> np.ndarray:
    narrow = polygons.area_m2 < np.pi * _STRIP_M**2 / 4
    narrow[~narrow] = shapely.is_empty(grow(to_shapes(polygons[~narrow]), -_STRIP_M / 2))
    return narrow


def _without_normals(faces: Faces) -> Faces:
    return replace(faces, two_sided=np.ones(len(faces), bool))


def _wall_keys(faces: Faces, pairs: Pairs) -> np.ndarray:
    """(n, 4): the planes and materials of each pair."""
    ends = np.column_stack([pairs.lower, pairs.upper])
    return np.hstack([faces.plane[ends], faces.material[ends]])


def _pair_across_shells(
    faces: Faces,
    shells: Orientation,
    planes: Planes,
    known_walls: np.ndarray,
    is_misled: bool,
    massive: np.ndarray,
) -> tuple[Faces, Pairs]:
    """Faces that stand back to back, unless one is merely near a far larger one, as a shelf is to a floor."""
    pairs = find_pairs(faces, planes, np.where(faces.is_sheet, -1, 0))
    apart = faces.shell[pairs.lower] != faces.shell[pairs.upper]
    front = orient_loose_faces(_without_normals(faces) if is_misled else faces, shells, pairs.take(apart))

    # Panels that are flush with both faces of a wall, and of its materials, are part of it.
    wall, _ = label_rows(*np.vstack([_wall_keys(faces, pairs), known_walls]).T)
    flush = np.isin(wall[: len(apart)], wall[len(apart) :]) & _upright(faces, pairs, planes)
    flush &= pairs.area_m2 > 0.9 * faces.area_m2[[pairs.lower, pairs.upper]].max(axis=0)
    front[pairs.lower[flush]], front[pairs.upper[flush]] = -1, 1

    pairs = pairs.take((apart | flush) & pairs.solid(front))
    ends = np.stack([pairs.lower, pairs.upper])
    share = (sum_by(ends.ravel(), np.tile(pairs.area_m2, 2), len(faces)) / faces.area_m2)[ends]
    alike = faces.material[pairs.lower] == faces.material[pairs.upper]
    in_solid = (shells.sign != 0)[faces.shell[ends]].any(axis=0)
    kept = (share.min(axis=0) >= 0.3) | alike & (share.max(axis=0) > 0.9) & (
        in_solid | _upright(faces, pairs, planes) & pairs.wall_like
    )
    # Masonry is never as thin as a plate: such faces are one wall drawn twice, unless they match exactly.
    is_plate = (share.min(axis=0) > 0.99) & (pairs.gap_m > _THINNEST_PLATE_M)
    kept &= is_plate | (pairs.gap_m > _THINNEST_MASONRY_M) | ~massive[faces.material[ends]].any(axis=0)
    return replace(faces, front=np.where(front != 0, front, faces.front)), pairs.take(kept)


def _straddles(faces: Faces, pairs: Pairs, prisms: Prisms, planes: Planes) -> np.ndarray:
    """Pairs that line a known solid on either side, as a carpet and a ceiling do a slab."""
    if not len(pairs.lower) or not len(prisms.normal):
        return np.zeros(len(pairs.lower), bool)
    plane = faces.plane[pairs.lower]
    start_m = planes.lift(plane, inner_points_m(pairs.overlap))
    pair, _, low, high = prisms.stretches_inside(
        start_m, start_m + pairs.gap_m[:, None] * planes.normal[plane]
    )
    is_clear = np.minimum(low, 1 - high) * pairs.gap_m[pair] > planes.tolerance_m
    is_clear |= ~_upright(faces, pairs, planes)[pair]  # flush with both faces of a wall, they are a door
    return any_by(pair, is_clear & (high - low > 0.5), len(plane))


def _upright(faces: Faces, pairs: Pairs, planes: Planes) -> np.ndarray:
    return np.abs(planes.normal[faces.plane[pairs.lower], 2]) < 0.1


def _measure_bodies(caps: Faces, faces: Faces, shells: Orientation, planes: Planes) -> Faces:
    """Give the unpaired faces of closed bodies the depth to the body's far side."""
    depth_m = shells.mean_thickness_m[caps.shell]
    # Sounding every small face of a finely curved body would take quadratic time.
    intricate = np.bincount(faces.shell)[caps.shell] > _INTRICATE_FACE_COUNT
    rows = np.flatnonzero(~intricate | (caps.polygon.perimeters_m() > 1.0))
    plane, shell = caps.plane[rows], caps.shell[rows]
    point_m = caps.polygon[rows].centroids_m()
    curled = np.flatnonzero(caps.polygon.size[rows] > 4)
    curled = curled[~shapely.contains_xy(to_shapes(caps.polygon[rows[curled]]), point_m[curled])]
    point_m[curled] = inner_points_m(caps.polygon[rows[curled]])
    start_m = planes.lift(plane, point_m)
    inward = -planes.normal[plane] * caps.front[rows, None]
    end_m = start_m + MAX_DEPTH_M * inward

    walls = faces.take(np.isin(faces.shell, shell))
    quads_m, wall = cut_into_quads(*outlines(walls.polygon, planes.straight_m), planes.tolerance_m / 4)
    corners_m = planes.lift(walls.plane[wall], quads_m)
    rays = segment_boxes(start_m, end_m, planes.heading, 1e-6)
    boxes = boxes_round(corners_m, planes.heading, 0.0)

    def sound(ray: np.ndarray, quad: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        target = walls.plane[wall[quad]]
        slope = dot(planes.normal[target], inward[ray])
        leaving = slope * walls.front[wall[quad]] > 1e-3
        ray, quad, target = ray[leaving], quad[leaving], target[leaving]
        distance_m = -planes.height_m(target, start_m[ray]) / slope[leaving]
        out_m = (
            planes.flatten(target, start_m[ray] + distance_m[:, None] * inward[ray])[:, None] - quads_m[quad]
        )
        side_m = np.roll(quads_m[quad], -1, axis=1) - quads_m[quad]
        inside = side_m[..., 0] * out_m[..., 1] - side_m[..., 1] * out_m[..., 0] >= -1e-8
        hit = inside.all(axis=1) & (distance_m > planes.tolerance_m)
        return ray[hit], distance_m[hit]

    ray, distance_m = over_touching(rays, boxes, sound, (shell, walls.shell[wall]))
    depth_m[rows] = min_by(ray, distance_m, len(rows), MAX_DEPTH_M)
    return replace(caps, thickness_m=_two_digits(depth_m))


def _find_caps(faces: Faces, prisms: Prisms, planes: Planes) -> Faces:
    """Faces that close the space between paired faces become solid, with their backs to it."""
    rows = np.flatnonzero(~faces.is_sheet)
    loose, count = faces.take(rows), len(rows)
    front, thickness_m = faces.front.copy(), faces.thickness_m.copy()
    best_share, area_m2 = np.full(count, 0.5), loose.area_m2
    for side in (1, -1):
        face, prism, section = prisms.sections(loose, np.full(count, side), planes, own_shell=True)
        end_on = np.abs(dot(prisms.normal[prism], planes.normal[loose.plane[face]])) < 0.95
        end_on &= (sum_by(face, section.area_m2 * end_on, count) >= area_m2 * best_share)[face]
        face, prism, section = face[end_on], prism[end_on], section[end_on]
        touched, row = np.unique(face, return_inverse=True)
        bare = subtract(loose.polygon[touched], row, section, planes.tolerance_m)
        share = 1 - bare.area_m2 / area_m2[touched]
        cap = (share >= best_share[touched]) & _narrow(bare)
        depth_m = (side * planes.height_m(loose.plane[face], prisms.corners_m[prism])).max(axis=1)
        depth_m = _two_digits(max_by(row, depth_m, len(touched)))
        front[rows[touched[cap]]], thickness_m[rows[touched[cap]]] = -side, depth_m[cap]
        best_share[touched[cap]] = share[cap]
    return replace(faces, front=front, thickness_m=thickness_m)


def _unbury(
    faces: Faces, is_cap: np.ndarray, prisms: Prisms, stacks: Stacks, planes: Planes, repairs: Counter[str]
) -> Faces:
    """Cut away what faces another solid's inside. Where the material changes, a wall's face stays, unless the
    other lies flat against it."""
    tolerance_m = planes.tolerance_m
    face, prism, section = prisms.sections(faces, faces.front, planes, own_shell=False)
    flat = np.abs(dot(prisms.normal[prism], planes.normal[faces.plane[face]])) > np.cos(PARALLEL_RAD)
    heights_m = planes.height_m(faces.plane[face], prisms.corners_m[prism]) * faces.front[face, None]
    kept = is_cap[face] | np.any(prisms.materials[prism] == faces.material[face, None], axis=1)
    kept |= flat & (least(heights_m) > -1.5 * tolerance_m)
    asked = kept & ((faces.polygon.size > 4)[face] | (flat & ~is_cap[face]))
    kept[asked] = by_rows(intersects, faces.polygon[face[asked]], section[asked])
    face, prism, section, flat = face[kept], prism[kept], section[kept], flat[kept]
    touched, row = np.unique(face, return_inverse=True)
    left = subtract(faces.polygon[touched], row, section, tolerance_m)
    lost = faces.area_m2[touched] - left.area_m2 > tolerance_m * left.perimeters_m() / 10
    left = left.with_rows(gone := ~left.has_width(tolerance_m), Polygons.empty(int(gone.sum())))
    polygon = faces.polygon.with_rows(touched[lost], left[lost])
    repairs["faces buried in other solids cut away"] += int(lost.sum())

    # Solids that lie flat against each other are now one thicker solid.
    flat &= lost[row] & ~is_cap[face]
    stacked = np.isin(faces.shell, np.append(faces.shell[face[flat]], prisms.shells[prism[flat]])) & ~is_cap
    others, stack = (
        faces.take(~stacked).reshaped(polygon[~stacked]),
        faces.take(stacked).reshaped(polygon[stacked]),
    )
    reach_m = 2 * np.clip(stack.thickness_m.max(initial=0), MAX_WALL_M, MAX_DEPTH_M)
    pairs = find_pairs(stack, planes, np.zeros(len(stack), int), reach_m)
    own_m = stack.thickness_m[[pairs.lower, pairs.upper]]
    pairs = pairs.take(pairs.solid(stack.front) & (pairs.gap_m >= own_m.max(axis=0) - tolerance_m))
    return others.joined(
        *_split_by_partner(stack, pairs, stacks.of_prisms(stack, pairs, prisms, planes), planes)
    )


def _two_digits(depth_m: np.ndarray) -> np.ndarray:
    """Round up, so that there are few surfaces and a cap is never thinner than its wall."""
    depth_m = np.clip(depth_m, 1e-4, MAX_DEPTH_M)
    step_m = 10 ** np.floor(np.log10(depth_m) - 1 + 1e-4)
    return np.ceil(depth_m / step_m - 1e-2) * step_m


def _rounded(solids: Faces, tolerance_m: float) -> np.ndarray:
    """Thicknesses that differ by rounding noise take the value of the largest face among them."""
    cluster = cluster_values(np.zeros(len(solids), int), solids.thickness_m, tolerance_m / 10)
    shared_m = solids.thickness_m[best_rows(cluster, solids.area_m2)][cluster]
    near = np.abs(shared_m - solids.thickness_m) <= tolerance_m
    return np.round(np.where(near, shared_m, solids.thickness_m), 6)
