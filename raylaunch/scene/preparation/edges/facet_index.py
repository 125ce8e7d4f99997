"""The facets, made ready for finding which of them a line runs on."""

from typing import Any

import numpy as np

from raylaunch.scene.boxes import BoxSearch, Work, boxes_round, main_heading, segment_boxes
from raylaunch.scene.geometry import Geometry
from raylaunch.scene.grouping import cross, dot, unit
from raylaunch.scene.threads import by_rows


class FacetIndex:
    """For about so many segments. With `by_plane`, each names the plane whose facets it may meet."""

    def __init__(self, geometry: Geometry, segment_count: int, by_plane: bool = False) -> None:
        corners_m, plane = geometry.facet_corners_m, geometry.facet_plane
        self.geometry = geometry
        self.heading = main_heading(
            geometry.planes[:, :3], np.bincount(plane, minlength=len(geometry.planes))
        )
        # (f, 4, 3) and (f, 4): a facet is where inward . x >= inward_m for all its sides
        self.inward, self.inward_m = by_rows(_sides, geometry.planes[plane, :3], corners_m)
        boxes = boxes_round(corners_m, self.heading, 0.0)
        self._search = BoxSearch(boxes, segment_count, plane.astype(int) if by_plane else None)

    def over_near(
        self,
        start_m: np.ndarray,
        end_m: np.ndarray,
        reach_m: float,
        work: Work,
        plane: np.ndarray | None = None,
    ) -> Any:
        """As `over_touching`, for the segments and the facets that may be within their reach."""
        return self._search.over_touching(segment_boxes(start_m, end_m, self.heading, reach_m), work, plane)


def _sides(normal: np.ndarray, corners_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    inward = unit(cross(normal[:, None], np.roll(corners_m, -1, axis=1) - corners_m))
    return inward, dot(inward, corners_m)
