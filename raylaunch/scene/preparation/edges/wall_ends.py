"""Pair the wedges on either side of a narrow face."""

import numpy as np

from raylaunch.scene.boxes import over_touching, segment_boxes, turned
from raylaunch.scene.geometry import Geometry
from raylaunch.scene.grouping import cross, distinct, dot, sum_by
from raylaunch.scene.preparation.edges.facet_index import FacetIndex
from raylaunch.scene.preparation.solids.pairing import PARALLEL_RAD
from raylaunch.scene.preparation.solids.prisms import clip_to_positive

MAX_END_M = 3.0  # so that columns, cabinets and small cores cast no false shadow either


def find_wall_ends(geometry: Geometry, tolerance_m: float) -> np.ndarray:
    corners = np.flatnonzero(geometry.wedge_n < 2)
    tangent, normal = geometry.wedge_tangent[corners], geometry.wedge_normal[corners]
    angle = np.pi * geometry.wedge_n[corners, None]
    # One row for each face of each wedge
    wedge, facet = np.tile(corners, 2), geometry.wedge_facets[corners].T.ravel()
    axis = np.tile(cross(tangent, normal), (2, 1))
    inward = np.concatenate([tangent, np.cos(angle) * tangent + np.sin(angle) * normal])
    air = np.concatenate([normal, np.sin(angle) * tangent - np.cos(angle) * normal])
    start_m, length_m = geometry.wedge_start_m[wedge], geometry.wedge_length_m[wedge]
    end_m = start_m + length_m[:, None] * axis
    plane, reach_m = geometry.facet_plane[facet].astype(int), MAX_END_M + tolerance_m
    index = FacetIndex(geometry, len(wedge), by_plane=True)
    low_m, high_m = segment_boxes(start_m, end_m, index.heading, 1e-8)
    sweep_m = reach_m * turned(inward, index.heading).T
    swept = low_m + np.minimum(sweep_m, 0), high_m + np.maximum(sweep_m, 0)

    def across(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, ...]:
        a, b = a[wedge[a] < wedge[b]], b[wedge[a] < wedge[b]]
        facing = dot(inward.take(a, 0), inward.take(b, 0)) < -np.cos(PARALLEL_RAD)
        facing &= dot(air.take(a, 0), air.take(b, 0)) > 0
        a, b = a[facing], b[facing]
        ends_m = np.clip([dot(p_m[b] - start_m[a], axis[a]) for p_m in (start_m, end_m)], 0, length_m[a])
        middle_m = start_m[a] + ends_m.mean(axis=0)[:, None] * axis[a]
        width_m = dot(middle_m - start_m[b], inward[b])
        kept = (np.ptp(ends_m, axis=0) > 2 * tolerance_m) & (width_m > tolerance_m) & (width_m <= reach_m)
        return a[kept], b[kept], middle_m[kept], width_m[kept]

    a, b, middle_m, width_m = over_touching(swept, (low_m, high_m), across, (plane, plane))

    kept = facet[a] == facet[b]
    rows = np.flatnonzero(~kept)
    # Most of these have air between them, which a short stretch shows at less cost.
    for share in (0.5, 0.1):
        probe_m = middle_m[rows] + share * width_m[rows, None] * inward[a[rows]]
        onward_m = 10 * tolerance_m * inward[a[rows]]
        is_covered = covered_share(index, plane[a[rows]], probe_m, probe_m + onward_m) > 0.5
        rows = rows[is_covered | (width_m[rows] < 20 * tolerance_m)]
    across_m = middle_m[rows] + width_m[rows, None] * inward[a[rows]]
    bare_m = (1 - covered_share(index, plane[a[rows]], middle_m[rows], across_m)) * width_m[rows]
    kept[rows] = bare_m < 3 * tolerance_m
    keys = distinct(wedge[a[kept]] << 32 | wedge[b[kept]])
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF]).astype(np.int32)


def covered_share(index: FacetIndex, plane: np.ndarray, start_m: np.ndarray, end_m: np.ndarray) -> np.ndarray:
    """How much of each segment lies on its plane's facets."""
    ends_m = np.stack([start_m, end_m], axis=2)

    def covered(row: np.ndarray, facet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        depths_m = index.inward.take(facet, 0) @ ends_m.take(row, 0)
        depths_m -= index.inward_m.take(facet, 0)[..., None] - 1e-9
        low, high = clip_to_positive(depths_m[..., 0], depths_m[..., 1])
        return row[low < high], (high - low)[low < high]

    row, share = index.over_near(start_m, end_m, 1e-8, covered, plane.astype(int))
    return sum_by(row, share, len(plane))
