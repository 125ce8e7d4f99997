"""Merge the like faces of each plane into regions."""

from functools import partial

import numpy as np

from raylaunch.scene.grouping import best_rows, label_linked, label_rows, sum_by
from raylaunch.scene.preparation.flat.shapes import (
    are_within,
)
from raylaunch.scene.preparation.overlay.operations import union_by
from raylaunch.scene.preparation.surfaces.faces import Faces
from raylaunch.scene.threads import by_rows


def merge_regions(faces: Faces, one_way: np.ndarray, tolerance_m: float) -> Faces:
    """A region takes the shell of its largest face."""
    listed = np.where(faces.listed_front < 0, -1, 1)
    side = np.where(faces.solid, faces.front, listed * one_way[faces.material])
    kind, _ = label_rows(
        faces.plane, faces.material, np.nan_to_num(faces.thickness_m), faces.stack, faces.curve, side
    )
    a, b = faces.polygon.neighbours(kind, tolerance_m)
    near = by_rows(partial(are_within, reach_m=tolerance_m), faces.polygon[a], faces.polygon[b])
    region = label_linked(len(faces), a[near], b[near])
    first = best_rows(region, faces.area_m2)
    vote = sum_by(region, faces.listed_front * faces.area_m2, len(first))
    front = np.where(faces.solid[first], faces.front[first], np.where(vote < -1e-12, -1, 1))
    return faces.take(first, front=front).reshaped(union_by(region, faces.polygon, len(first), tolerance_m))
