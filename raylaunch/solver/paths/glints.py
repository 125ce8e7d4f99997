"""Aims a ray at each small face that the launch may pass by."""

from dataclasses import replace

import numpy as np

from raylaunch.solver.context import Context

_WIDEST_SPACINGS = 2.0  # a face that looks wider has a ray on it already


def small_face_directions(
    context: Context, source_m: np.ndarray, spacing_rad: float, most: int
) -> np.ndarray:
    """(3, n) in the user's frame, from a point in the kernel frame. A plate's edges cancel most of its
    mirror image, so without that image they would echo like an endless wall."""
    geometry, frame = context.scene.geometry, context.packed.frame
    if "rimmed faces" not in context.scene.cache:
        corners_m = geometry.facet_corners_m[np.unique(geometry.wedge_facets)]
        diagonals_m = corners_m[:, 2:] - corners_m[:, :2]
        areas_m2 = np.cross(diagonals_m[:, 0], diagonals_m[:, 1]) / 2
        context.scene.cache["rimmed faces"] = corners_m.mean(axis=1), areas_m2
    middles_m, areas_m2 = context.scene.cache["rimmed faces"]
    ways_m = middles_m - replace(frame, turn_rad=-frame.turn_rad).directions(source_m)
    distances_m = np.maximum(np.linalg.norm(ways_m, axis=1), 1e-9)
    solid_angles = np.abs((areas_m2 * ways_m).sum(axis=1)) / distances_m**3
    rows = np.flatnonzero((solid_angles > 0) & (solid_angles < (_WIDEST_SPACINGS * spacing_rad) ** 2))
    rows = rows[np.argsort(-solid_angles[rows], kind="stable")[:most]]
    return np.ascontiguousarray((ways_m[rows] / distances_m[rows, None]).T, np.float32)
