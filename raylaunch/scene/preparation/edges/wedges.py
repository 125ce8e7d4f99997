"""Find the edges that diffract, from the faces around each edge of each region."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from raylaunch.scene.geometry import Geometry
from raylaunch.scene.grouping import (
    any_by,
    best_rows,
    cluster_values,
    cross,
    dot,
    expand_ranges,
    least,
    length,
    max_by,
    min_by,
    most,
    run_starts,
    unit,
)
from raylaunch.scene.preparation.edges.facet_index import FacetIndex
from raylaunch.scene.preparation.solids.prisms import Prisms, clip_to_positive
from raylaunch.scene.threads import by_spans, joined

FLAT_RAD = np.radians(4.0)  # a seam that bends less does not diffract
CRACK_M = 0.003  # a sheet that misses another face by less was meant to meet it
_ALONG_RAD = 0.02
_THICKEST_LIGHT_WALL_M = 0.6  # a deeper face is the end of a lining


@dataclass(frozen=True)
class Edges:
    """The regions' straight edges. Each has its region on its left, seen from the side of its normal."""

    start_m: np.ndarray
    along: np.ndarray
    length_m: np.ndarray
    normal: np.ndarray
    region: np.ndarray

    def take(self, rows: np.ndarray | slice) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})


def add_wedges(
    geometry: Geometry, edges: Edges, facet_region: np.ndarray, prisms: Prisms, tolerance_m: float
) -> Geometry:
    index = FacetIndex(geometry, len(edges.region))

    def open_wedges(rows: slice) -> tuple[np.ndarray, ...]:
        *stretches, beside_flush = _open_stretches(index, edges.take(rows), facet_region, tolerance_m)
        return *_exact_wedges(geometry, tuple(stretches), tolerance_m), beside_flush

    start_m, length_m, tangent, normal, n, facets, beside_flush = by_spans(open_wedges, len(edges.region))

    axis, half = cross(tangent, normal), n[:, None] * np.pi / 2
    outward = np.cos(half) * tangent + np.sin(half) * normal
    probe_m = start_m + 2 * tolerance_m * np.where(length(beside_flush)[:, None] > 0, beside_flush, outward)
    buried, _, low, high = prisms.stretches_inside(probe_m, probe_m + length_m[:, None] * axis)
    free = np.flatnonzero(n == 2)
    sealed, from_m, to_m = _sealed_stretches(
        index, Edges(start_m, axis, length_m, normal, facet_region[facets[:, 0]]).take(free), tolerance_m
    )
    wedge, from_m, to_m, _, piece = _cut(
        length_m,
        np.append(buried, free[sealed]),
        np.append(low * length_m[buried], from_m),
        np.append(high * length_m[buried], to_m),
        tolerance_m,
    )
    kept = np.bincount(piece, minlength=len(wedge)) == 0
    wedge, from_m, to_m = wedge[kept], from_m[kept], to_m[kept]
    opens = run_starts(wedge, np.flatnonzero(kept) - np.arange(len(wedge)))
    wedge, from_m, to_m = wedge[opens], from_m[opens], to_m[np.roll(opens, -1)]
    kept = to_m - from_m > 5 * tolerance_m
    wedge, from_m, to_m = wedge[kept], from_m[kept], to_m[kept]
    return replace(
        geometry,
        wedge_start_m=start_m[wedge] + from_m[:, None] * axis[wedge],
        wedge_length_m=to_m - from_m,
        wedge_tangent=tangent[wedge],
        wedge_normal=normal[wedge],
        wedge_n=n[wedge],
        wedge_facets=facets[wedge].astype(np.int32),
    )


def _cut(
    length_m: np.ndarray, line: np.ndarray, from_m: np.ndarray, to_m: np.ndarray, tolerance_m: float
) -> tuple[np.ndarray, ...]:
    """Cut lines at both ends of some spans on them.

    Gives each piece's line and ends, then a span and a piece for each time that one covers the other.
    """
    count, lines = len(length_m), np.arange(len(length_m))
    owner = np.concatenate([lines, lines, line, line])
    at_m = np.concatenate([np.zeros(count), length_m, from_m, to_m])
    mark = cluster_values(owner, at_m, 2 * tolerance_m)
    mark_m = min_by(mark, at_m, mark.max(initial=-1) + 1)
    mark_m[mark[count : 2 * count]] = length_m
    piece_line, first_mark = expand_ranges(mark[:count], mark[count : 2 * count])
    span, covered = expand_ranges(*mark[2 * count :].reshape(2, -1))
    return piece_line, mark_m[first_mark], mark_m[first_mark + 1], span, covered - line[span]


def _fans(index: FacetIndex, edges: Edges, tolerance_m: float) -> tuple[np.ndarray, ...]:
    """Each half-plane that leaves an edge: edge, facet, stretch, and angle from the edge's own face."""
    geometry, inward, inward_m = index.geometry, index.inward, index.inward_m
    corners_m = geometry.facet_corners_m
    end_m = edges.start_m + edges.along * edges.length_m[:, None]
    # Trimmed at the ends, where other faces touch in a point only
    ends_m = edges.start_m + 2 * tolerance_m * edges.along, end_m - 2 * tolerance_m * edges.along

    def leaving(edge: np.ndarray, facet: np.ndarray) -> tuple[np.ndarray, ...]:
        plane = geometry.planes.take(geometry.facet_plane[facet], 0)
        along, start_m = edges.along.take(edge, 0), edges.start_m.take(edge, 0)
        slope, height_m = dot(plane[:, :3], along), dot(plane[:, :3], start_m) - plane[:, 3]
        near = np.abs(height_m) <= tolerance_m + np.abs(slope) * edges.length_m[edge]
        rows = np.flatnonzero(near & (np.abs(slope) < _ALONG_RAD))
        along, start_m = along.take(rows, 0), start_m.take(rows, 0)
        edge, facet, slope, height_m = edge[rows], facet[rows], slope[rows], height_m[rows]

        extent_m, zero_m = dot(corners_m.take(facet, 0), along[:, None]), dot(start_m, along)
        from_m, to_m = (np.clip(end(extent_m) - zero_m, 0, edges.length_m[edge]) for end in (least, most))
        across = unit(cross(plane.take(rows, 0)[:, :3], along))
        rate, offset_m, facing = np.moveaxis(
            inward.take(facet, 0) @ np.stack([along, start_m, across], axis=2), 2, 0
        )
        offset_m = inward_m.take(facet, 0) - offset_m
        at_start, at_end = rate * from_m[:, None] - offset_m, rate * to_m[:, None] - offset_m
        shared = (np.maximum(np.abs(at_start), np.abs(at_end)) <= tolerance_m) & (np.abs(rate) < _ALONG_RAD)
        low, high = clip_to_positive(np.where(shared, 0, at_start), np.where(shared, 0, at_end))
        from_m, to_m = from_m + low * (to_m - from_m), from_m + high * (to_m - from_m)
        meets = to_m - from_m > tolerance_m
        meets &= np.maximum(np.abs(height_m + slope * from_m), np.abs(height_m + slope * to_m)) <= tolerance_m

        own_normal = edges.normal[edge]
        angle = np.arctan2(dot(across, own_normal), dot(across, cross(own_normal, along)))
        found = []
        for side in (1, -1):
            kept = meets & ~most(shared & (facing * side < -0.5))
            turned = (angle[kept] + (side < 0) * np.pi) % (2 * np.pi)
            found.append((edge[kept], facet[kept], from_m[kept], to_m[kept], turned))
        return joined(found)

    return index.over_near(*ends_m, tolerance_m, leaving)


def _sealed_stretches(index: FacetIndex, edges: Edges, tolerance_m: float) -> tuple[np.ndarray, ...]:
    """Where free edges stop just short of a face that runs on to both sides, or poke just through it."""
    fan_edge, _, fan_from_m, fan_to_m, angle = _fans(index, edges, max(CRACK_M, tolerance_m))
    # The wide tolerance blurs the stretches' ends too, and must leave no stubs there.
    fan_from_m = np.where(fan_from_m < 2 * CRACK_M, 0, fan_from_m)
    length_m = edges.length_m[fan_edge]
    fan_to_m = np.where(fan_to_m > length_m - 2 * CRACK_M, length_m, fan_to_m)
    edge, from_m, to_m, fan, piece = _cut(edges.length_m, fan_edge, fan_from_m, fan_to_m, tolerance_m)
    rise = np.sin(angle[fan])
    sealed = any_by(piece, rise > 0.3, len(edge)) & any_by(piece, rise < -0.3, len(edge))
    return edge[sealed], from_m[sealed], to_m[sealed]


def _open_stretches(
    index: FacetIndex, edges: Edges, facet_region: np.ndarray, tolerance_m: float
) -> tuple[np.ndarray, ...]:
    """Stretches of edge with over half a turn of air beside the edge's own face, each found once.

    Gives their ends, in the order that turns from that face into the air, its normal into the air, the
    angle in air, the two facets, and a way into the air beside a flush wall, or zeros.
    """
    geometry = index.geometry
    fan_edge, fan_facet, fan_from_m, fan_to_m, fan_angle = _fans(index, edges, tolerance_m)
    edge, from_m, to_m, fan, piece = _cut(edges.length_m, fan_edge, fan_from_m, fan_to_m, tolerance_m)
    facet, angle, count = fan_facet[fan], fan_angle[fan], len(edge)
    is_own = (facet_region[facet] == edges.region[edge[piece]]) & (np.cos(angle) > 0)
    own = max_by(piece[is_own], facet[is_own], count, -1)
    piece, facet, angle = piece[~is_own], facet[~is_own], angle[~is_own]
    is_kept = ~_is_flush_and_lighter(geometry, own, piece, facet, angle)
    at, light, turn = edge[piece[~is_kept]], facet[~is_kept], angle[~is_kept, None]
    beside_flush = np.zeros((count, 3))
    beside_flush[piece[~is_kept]] = (
        np.cos(turn) * cross(edges.normal[at], edges.along[at])
        + np.sin(turn) * edges.normal[at]
        + geometry.planes[geometry.facet_plane[light], :3] * geometry.facet_front[light, None]
    )
    piece, facet, angle = piece[is_kept], facet[is_kept], angle[is_kept]

    gap, other = np.full(count, 2 * np.pi), own.copy()
    side = geometry.facet_front[own].astype(int)
    first, last = best_rows(piece, -angle), best_rows(piece, angle)
    above = angle[first] > 2 * np.pi - angle[last]
    met = piece[first]
    gap[met] = np.where(above, angle[first], 2 * np.pi - angle[last])
    side[met], other[met] = np.where(above, 1, -1), facet[np.where(above, first, last)]

    air = edges.normal[edge] * side[:, None]
    tangent = cross(edges.normal[edge], edges.along[edge])
    other_air = np.sin(gap)[:, None] * tangent - np.cos(gap)[:, None] * air
    other_front = geometry.planes[geometry.facet_plane[other], :3] * geometry.facet_front[other, None]
    kept = (own >= 0) & (gap > np.pi + FLAT_RAD) & (facet_region[own] <= facet_region[other])
    kept &= ~geometry.facet_solid[own] | (side == geometry.facet_front[own])
    kept &= ~geometry.facet_solid[other] | (other == own) | (dot(other_air, other_front) > 0)

    rows = np.flatnonzero(kept)
    likeness = (
        edge,
        side,
        geometry.facet_plane[other],
        geometry.facet_surface[other],
        length(beside_flush) > 0,
    )
    opens = run_starts(rows - np.arange(len(rows)), *(column[rows] for column in likeness))
    longest = rows[best_rows(np.cumsum(opens), (to_m - from_m)[rows])]
    ends_m = np.array([from_m[rows[opens]], to_m[rows[np.roll(opens, -1)]]])
    ends_m = np.where(side[longest] > 0, ends_m, ends_m[::-1])
    start_m, end_m = edges.start_m[edge[longest]] + ends_m[..., None] * edges.along[edge[longest]]
    return (
        start_m,
        end_m,
        air[longest],
        gap[longest],
        np.column_stack([own, other])[longest],
        beside_flush[longest],
    )


def _is_flush_and_lighter(
    geometry: Geometry, own: np.ndarray, piece: np.ndarray, facet: np.ndarray, angle: np.ndarray
) -> np.ndarray:
    """Which faces round these edges belong to a thinner wall that abuts a solid's corner, flush with one of
    its faces. The solid has kept its face there, so it is the more opaque, and casts the shadow."""
    count, surface = len(own), geometry.facet_surface
    is_alike = geometry.surface_material[surface[facet]] == geometry.surface_material[surface[own[piece]]]
    is_solid = geometry.facet_solid[facet] & geometry.facet_solid[own[piece]]
    mate, mate_angle = np.full(count, -1), np.zeros(count)
    rows = is_alike & is_solid & (np.abs(np.sin(angle)) > FLAT_RAD)
    mate[piece[rows]], mate_angle[piece[rows]] = facet[rows], angle[rows]
    continues_own = np.cos(angle) < -np.cos(FLAT_RAD)
    continues_mate = np.cos(angle - mate_angle[piece]) < -np.cos(FLAT_RAD)
    thickness_m = geometry.surface_thickness_m
    beside_m = thickness_m[surface[np.where(continues_own, own[piece], mate[piece])]]
    return (
        (np.bincount(piece, minlength=count)[piece] == 2)
        & (mate[piece] >= 0)
        & is_solid
        & ~is_alike
        & (continues_own | continues_mate)
        & (thickness_m[surface[facet]] < np.minimum(0.9 * beside_m, _THICKEST_LIGHT_WALL_M))
    )


def _exact_wedges(
    geometry: Geometry, stretches: tuple[np.ndarray, ...], tolerance_m: float
) -> tuple[np.ndarray, ...]:
    """Slide each edge within its own face onto the other face's plane."""
    start_m, end_m, air, gap, facets = stretches
    other = geometry.planes[geometry.facet_plane[facets[:, 1]]]
    slide = other[:, :3] - dot(other[:, :3], air)[:, None] * air
    ends_m = np.array([start_m, end_m])
    shift_m = (
        (other[:, 3] - dot(other[:, :3], ends_m))[..., None]
        * slide
        / np.maximum(dot(slide, slide), 1e-12)[:, None]
    )
    # Planes that fold right back on each other have no line to slide to: theirs is a free edge.
    free = (length(slide) < 1e-3) | (length(shift_m).max(axis=0) > 20 * tolerance_m)
    start_m, end_m = np.where(free[:, None], ends_m, ends_m + shift_m)
    axis = unit(end_m - start_m)
    crease = unit(cross(air, slide))
    axis = np.where(free[:, None], axis, crease * np.sign(dot(crease, axis))[:, None])
    tangent = unit(cross(air, axis))
    other_tangent = cross(other[:, :3], axis)
    exact_gap = np.arctan2(dot(other_tangent, air), dot(other_tangent, tangent))
    exact_gap += np.pi * np.round((gap - exact_gap) / np.pi)
    n = np.where(free, 2.0, np.minimum(exact_gap / np.pi, 2.0))
    return start_m, length(end_m - start_m), tangent, air, n, np.where(free[:, None], facets[:, :1], facets)
