"""Tell thick masonry, such as a core or a pier, from a room."""

from dataclasses import replace

import numpy as np

from raylaunch.scene.boxes import touching
from raylaunch.scene.grouping import any_by, max_by, min_by, sum_by
from raylaunch.scene.preparation.solids.orientation import BODY_PAIRED_SHARE, Orientation
from raylaunch.scene.preparation.solids.pairing import Pairs, find_pairs
from raylaunch.scene.preparation.solids.prisms import Prisms
from raylaunch.scene.preparation.surfaces.faces import Faces
from raylaunch.scene.preparation.surfaces.in_space import boxes_in_space
from raylaunch.scene.preparation.surfaces.planes import Planes

_SLIM_M = 1.2  # too narrow for a room, whatever is drawn in it or on it
_LONE_M = 0.9  # a wider shell that holds the whole scene is a corridor, if it has a storey's height
_ROOM_M = 3.0  # wider than this both ways, a shell with a storey's height is a room
_STOREY_M = (2.0, 8.0)
_WIDEST_M = 6.0  # a taller shell that is wider still is a building


def add_thick_bodies(
    faces: Faces,
    planes: Planes,
    shells: Orientation,
    pairs: Pairs,
    massive: np.ndarray,
    fills_all: bool,
    notes: list[str],
) -> tuple[Orientation, Pairs]:
    """Closed masonry is solid, unless its normals, its size or what it holds show that it is a room.

    With `fills_all`, only its normals and what it holds can. What the file declares solid always is.
    """
    count, shell, tolerance_m = len(shells.sign), faces.shell, planes.tolerance_m
    area_m2 = faces.area_m2
    masonry_share = sum_by(shell, area_m2 * massive[faces.material], count) / shells.area_m2
    tried = shells.closed & ~shells.body & (shells.listed_sign != -shells.outward) & (masonry_share > 0.5)
    is_declared = shells.closed & ~shells.body & ~any_by(shell, ~faces.is_body, count)
    tried, is_filled = (
        (tried | is_declared) & (shells.mean_thickness_m > tolerance_m / 2),
        is_declared | fills_all,
    )
    if not tried.any():
        return shells, pairs
    low_m, high_m = boxes_in_space(faces.polygon, faces.plane, planes)
    boxes = min_by(shell, low_m, count), max_by(shell, high_m, count)
    span_m = boxes[1] - boxes[0]
    holds_all = np.all(span_m > high_m.max(axis=0) - low_m.min(axis=0) - tolerance_m, axis=1)
    is_tall, is_low = span_m[:, 2] > _STOREY_M[1], span_m[:, 2] < _STOREY_M[0]
    is_lone = holds_all & ~is_tall & ~is_filled
    slim_m = np.where(is_lone, _LONE_M, _SLIM_M)
    widest_m = np.select([is_filled, is_lone, is_tall], [np.inf, _LONE_M, _WIDEST_M], _ROOM_M)

    tried_m = np.where(tried & (shells.mean_thickness_m < widest_m), span_m.max(axis=1), 0)
    reach_m = float(np.minimum(tried_m, widest_m).max())
    wide = find_pairs(faces, planes, np.where(tried_m[shell] > 0, shell, -1), reach_m)
    wide = wide.take(wide.solid(faces.front * shells.outward[shell]))
    owner, is_level = shell[wide.lower], np.abs(planes.normal[faces.plane[wide.lower], 2]) > 0.9
    # A column need not have parallel faces. This is the width of a round or a square one.
    is_upright = np.abs(planes.normal[faces.plane, 2]) < 0.9
    width_m = 4 * shells.volume_m3 / np.maximum(sum_by(shell, area_m2 * is_upright, count), 1e-300)

    def is_within(limit_m: np.ndarray, counted: np.ndarray) -> np.ndarray:
        paired_m2 = sum_by(
            owner, wide.area_m2 * (counted & (wide.gap_m <= limit_m[owner] + tolerance_m)), count
        )
        return tried & (
            (2 * paired_m2 >= BODY_PAIRED_SHARE * shells.area_m2) | ~is_lone & (width_m <= limit_m)
        )

    # A floor and a ceiling are no further apart than a pier's faces, so they show nothing.
    thick = is_within(widest_m, ~is_level | is_low[owner]) & (masonry_share > 1 - 1e-9)
    thick &= ~_hold_something(
        thick, boxes, Prisms.between(faces, wide.take(thick[owner]), planes), tolerance_m
    )
    thick |= tried & is_declared | is_within(slim_m, np.ones(len(owner), bool))
    if hollow := int(np.sum(tried & ~thick & ~holds_all & (shells.sign == 0))):
        notes.append(
            f"Closed masonry that is as wide as a room, or has something in it, is read as hollow ({hollow} "
            'here). If the empty ones are solid cores, load with walls="solids".'
        )
    shells = replace(shells, sign=np.where(thick, shells.outward, shells.sign), body=shells.body | thick)
    return shells, pairs.take(~thick[shell[pairs.lower]]).joined(wide.take(thick[owner]))


def _hold_something(
    tried: np.ndarray, boxes: tuple[np.ndarray, np.ndarray], insides: Prisms, tolerance_m: float
) -> np.ndarray:
    """Whether another shell lies wholly in each, as furniture does, or in its faces, as a door does."""
    (low_m, high_m), rows = boxes, np.flatnonzero(tried)
    row, inner = touching((low_m[rows], high_m[rows]), boxes)
    outer = rows[row]
    fits = np.all(
        (low_m[inner] > low_m[outer] - tolerance_m) & (high_m[inner] < high_m[outer] + tolerance_m), 1
    )
    outer, inner = outer[fits & (outer != inner)], inner[fits & (outer != inner)]
    middle_m = (low_m[inner] + high_m[inner]) / 2
    pair, prism, _, _ = insides.stretches_inside(middle_m - tolerance_m, middle_m + tolerance_m)
    is_inside = any_by(pair, insides.shells[prism, 0] == outer[pair], len(outer))
    # Without parallel faces a shell has no prisms, and its box stands for it.
    return any_by(outer, is_inside | ~np.isin(outer, insides.shells), len(tried))
