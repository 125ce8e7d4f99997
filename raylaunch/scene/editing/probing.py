"""Whether points lie in a solid, by what is seen from them."""

import numpy as np

from raylaunch.scene.boxes import over_touching
from raylaunch.scene.editing.blocks import fronts
from raylaunch.scene.geometry import Geometry
from raylaunch.scene.grouping import best_rows, cross, dot, least, most
from raylaunch.scene.preparation.solids.finding import MAX_DEPTH_M


def solid_behind(geometry: Geometry, points_m: np.ndarray, ways: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(points, ways): the first facet that is met, if it is a solid's and met from behind, else -1; and the
    distance to the first facet of any kind, up to the greatest depth."""
    start_m, way = np.repeat(points_m, len(ways), axis=0), np.tile(ways, (len(points_m), 1))
    back, reach_m = np.full(len(way), -1), np.full(len(way), MAX_DEPTH_M)
    end_m, corners_m = start_m + MAX_DEPTH_M * way, geometry.facet_corners_m
    boxes = np.minimum(start_m, end_m) - 1e-6, np.maximum(start_m, end_m) + 1e-6

    def first_hits(ray: np.ndarray, facet: np.ndarray) -> tuple[np.ndarray, ...]:
        front, quad_m = fronts(geometry, facet), corners_m[facet]
        slope = dot(front, way[ray])
        distance_m = dot(front, quad_m[:, 0] - start_m[ray]) / np.where(np.abs(slope) > 1e-6, slope, np.nan)
        arms_m = (start_m[ray] + distance_m[:, None] * way[ray])[:, None] - quad_m
        turns = dot(cross(np.roll(quad_m, -1, axis=1) - quad_m, arms_m), front[:, None])
        is_hit = (turns * geometry.facet_front[facet, None] >= -1e-9).all(axis=1)
        rows = np.flatnonzero(is_hit & (distance_m > 0) & (distance_m < MAX_DEPTH_M))
        rows = rows[best_rows(ray[rows], -distance_m[rows])]
        is_back = geometry.facet_solid[facet[rows]] & (slope[rows] > 0)
        return ray[rows], np.where(is_back, facet[rows], -1), distance_m[rows]

    ray, facet, distance_m = over_touching(boxes, (least(corners_m), most(corners_m)), first_hits)
    back[ray], reach_m[ray] = facet, distance_m
    return back.reshape(-1, len(ways)), reach_m.reshape(-1, len(ways))
