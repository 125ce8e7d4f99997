"""Finds the wall that a stretch on the plan lies along."""

import numpy as np

from raylaunch.scene.editing.blocks import TOUCH_M, Block, axes_of, depths_m, fronts
from raylaunch.scene.editing.walls import REACH_M, THICKEST_M, UPRIGHT
from raylaunch.scene.geometry import Geometry
from raylaunch.scene.grouping import dot, length

_ALONG = np.sin(np.radians(15.0))
_THICKEST_LEAF_M = 0.45  # a thicker solid beside a wall is furniture


def host_block(
    geometry: Geometry, ends_m: np.ndarray, bottom_m: float, top_m: float, reach_m: float = REACH_M
) -> Block | None:
    """Of all the wall's leaves between two (x, y) and two heights.

    A reach under 0 asks for the stretch to lie that deep in a solid, or as near to a sheet.
    """
    facets, corners_m = np.arange(len(geometry.facet_plane)), geometry.facet_corners_m
    ends_m = np.column_stack([ends_m, np.full(2, corners_m[..., 2].mean() if len(facets) else 0)])
    span_m = length(ends_m[1] - ends_m[0])
    way, front, depth_m = (
        (ends_m[1] - ends_m[0]) / span_m,
        fronts(geometry, facets),
        depths_m(geometry, facets),
    )
    along_m = np.clip((corners_m - ends_m[0]) @ way, 0, span_m)
    shared_m = np.ptp(along_m, axis=1), np.ptp(np.clip(corners_m[..., 2], bottom_m, top_m), axis=1)
    stretch_m = ends_m[0] + np.array([along_m.min(axis=1), along_m.max(axis=1)])[..., None] * way
    stretch_m[..., 2] = corners_m[:, 0, 2]
    off_m = (np.abs(dot(stretch_m - corners_m[:, 0], front) + depth_m / 2) - depth_m / 2).max(axis=0)
    is_host = (np.abs(front[:, 2]) < UPRIGHT) & (np.abs(front @ way) < _ALONG) & (depth_m <= THICKEST_M)
    is_host &= (np.min(shared_m, axis=0) > 10 * TOUCH_M) & (off_m < np.where(depth_m, reach_m, abs(reach_m)))
    if not is_host.any():
        return None
    rows = np.flatnonzero(is_host)
    main = rows[np.argmax(np.prod(shared_m, axis=0)[rows] / (np.maximum(off_m[rows], 0) + 0.02))]
    axes = axes_of(front[main])
    is_leaf = (depth_m <= max(_THICKEST_LEAF_M, depth_m[main])) & (np.abs(front @ axes[2]) > 1 - 1e-3)
    rows = rows[is_leaf[rows]]
    local_m = np.vstack([corners_m[rows], corners_m[rows] - (depth_m[:, None] * front)[rows, None]]) @ axes.T
    low_m, high_m = local_m.min(axis=(0, 1)), local_m.max(axis=(0, 1))
    low_m[0], high_m[0] = np.clip(np.sort(ends_m @ axes[0]), low_m[0], high_m[0])
    heights_m = corners_m[rows, :, 2]
    foot_m, head_m = np.clip([bottom_m, top_m], heights_m.min(), heights_m.max())
    block = Block.between(axes, low_m, high_m)
    block.sides[2:4] = (0, 0, -1, -foot_m), (0, 0, 1, head_m)
    return block
