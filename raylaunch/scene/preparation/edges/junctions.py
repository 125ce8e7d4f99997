"""What meets each wedge: other edges at its ends, and a lighter wall that carries on one of its faces."""

import numpy as np

from raylaunch.scene.boxes import touching
from raylaunch.scene.geometry import Geometry
from raylaunch.scene.grouping import distinct, dot
from raylaunch.scene.preparation.edges.facet_index import FacetIndex
from raylaunch.scene.preparation.edges.wall_ends import covered_share
from raylaunch.scene.preparation.edges.wedges import CRACK_M


def corner_ends(geometry: Geometry) -> np.ndarray:
    """(w, 2): whether another edge stops at each one's start and end. An edge that stands on a floor has no
    corner there, since it runs on in its mirror image."""
    is_corner = np.zeros(2 * len(geometry.wedge_n), bool)
    is_corner[_meeting_ends(geometry)[0]] = True
    return is_corner.reshape(-1, 2)


def reveals(geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Wedges in rising order, and the planes of the solid faces that they stand on at a corner, as a
    lintel's edge does on the side of a jamb."""
    wedge, other = (end // 2 for end in _meeting_ends(geometry))
    wedge, facet = np.repeat(wedge, 2), geometry.wedge_facets[other].ravel()
    plane, middle_m = geometry.facet_plane[facet], _along_m(geometry, np.array([0.5]))[wedge, 0]
    height_m = dot(geometry.planes[plane, :3], middle_m) - geometry.planes[plane, 3]
    is_reveal = geometry.facet_solid[facet] & (height_m * geometry.facet_front[facet] > CRACK_M)
    keys = distinct(wedge[is_reveal].astype(np.int64) << 32 | plane[is_reveal])
    return keys >> 32, keys & 0xFFFFFFFF


def _meeting_ends(geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Both ways round. Wedge w has the ends 2 w and 2 w + 1."""
    ends_m = _along_m(geometry, np.array([0.0, 1.0])).reshape(-1, 3)
    boxes = ends_m - CRACK_M / 2, ends_m + CRACK_M / 2
    one, other = touching(boxes, boxes)
    return one[one // 2 != other // 2], other[one // 2 != other // 2]


def flush_angles_rad(geometry: Geometry) -> np.ndarray:
    """(w,): where another wall's face lies in each solid wedge's air, or 0."""
    rows = np.flatnonzero(geometry.facet_solid[geometry.wedge_facets].all(axis=1) & (geometry.wedge_n < 2))
    middle_m, angles_rad = _along_m(geometry, np.array([0.5]))[rows, 0], np.zeros(len(geometry.wedge_n))
    if not len(rows):
        return angles_rad
    index = FacetIndex(geometry, len(rows), by_plane=True)
    for face in (0, 1):
        angle_rad = np.pi * (geometry.wedge_n[rows] - 1 if face else np.ones(len(rows)))
        onward = np.cos(angle_rad)[:, None] * geometry.wedge_tangent[rows]
        onward += np.sin(angle_rad)[:, None] * geometry.wedge_normal[rows]
        plane = geometry.facet_plane[geometry.wedge_facets[rows, face]]
        is_flush = covered_share(index, plane, middle_m, middle_m + CRACK_M * onward) > 0.99
        angles_rad[rows[is_flush]] = angle_rad[is_flush]
    return angles_rad


def _along_m(geometry: Geometry, shares: np.ndarray) -> np.ndarray:
    span_m = np.cross(geometry.wedge_tangent, geometry.wedge_normal) * geometry.wedge_length_m[:, None]
    return geometry.wedge_start_m[:, None] + shares[:, None] * span_m[:, None]
