"""Tell the ends, tops and reveals of walls from their sides."""

import numpy as np

from raylaunch.scene.geometry import Geometry
from raylaunch.scene.grouping import cross, label_rows, length, max_by, most

_THICKEST_WALL_M = 1.2
_DEEPER = 1.25  # than it is wide. The side of a square column is no end.


def end_faces(geometry: Geometry) -> np.ndarray:
    """(f,): the facets of solids whose thickness is really a wall's length or height, such as jambs."""
    corners_m = geometry.facet_corners_m
    a, b, c, d = corners_m.transpose(1, 0, 2)
    width_m = length(cross(c - a, d - b)) / 2 / most(length(np.roll(corners_m, 1, axis=1) - corners_m))
    face, first = label_rows(geometry.facet_plane, geometry.facet_surface)  # so a wall's strips count with it
    deepest_m = np.minimum(_DEEPER * max_by(face, width_m, len(first))[face], _THICKEST_WALL_M)
    return geometry.surface_thickness_m[geometry.facet_surface] > deepest_m
