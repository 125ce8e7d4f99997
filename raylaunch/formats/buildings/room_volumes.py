"""Finds the volumes of rooms and openings, which BIM tools export as if they were things."""

import re
from collections import Counter

import numpy as np

from raylaunch.formats.buildings.material_names import words_of
from raylaunch.formats.buildings.model import Model
from raylaunch.scene.probes import Probe

_VOLUME_NAMES = re.compile(r"\bifc ?(space|opening|spatial ?zone|zone)|\b(room|space) volumes?\b")
_POINTS_EACH = 24
_TOUCH_M = 0.02


def find_room_volumes(model: Model, is_unsure: np.ndarray) -> np.ndarray:
    """For each part of a model in metres with z up, whether it is such a volume.

    One is known by its name, or by being a closed, room-sized object of no sure material whose sides lie on
    the faces of other objects.
    """
    is_volume = is_unsure & np.array(
        [
            any(_VOLUME_NAMES.search(words_of(name)) for name in (part.name, *part.hints))
            for part in model.parts
        ]
    )
    uses = Counter(part.hints for part in model.parts)
    is_object = np.array([uses[part.hints] == 1 for part in model.parts]) & is_unsure & ~is_volume
    if is_object.any() and len(model.parts) > 1:
        is_volume |= _lines_other_faces(model, is_object, is_volume)
    # A model of nothing but rooms has them for its walls.
    return is_volume if not is_volume[model.part_index].all() else np.zeros_like(is_volume)


def _lines_other_faces(model: Model, is_object: np.ndarray, is_named: np.ndarray) -> np.ndarray:
    probe, count = Probe(model.corners()), len(model.parts)
    order = np.argsort(model.part_index, kind="stable")
    rows_of = np.split(order, np.searchsorted(model.part_index[order], np.arange(1, count)))
    is_room = np.array([is_object[part] and _is_room_shaped(probe, rows_of[part]) for part in range(count)])
    if not is_room.any():
        return is_room
    drawn = [
        probe.points_on((probe.areas * probe.is_upright)[rows_of[part]], _POINTS_EACH, rows_of[part])
        for part in np.flatnonzero(is_room)
    ]
    points_m, triangle = (np.concatenate(column) for column in zip(*drawn, strict=True))
    facing = np.abs(probe.area_vectors[triangle, :2]).argmax(axis=1)
    is_touching = np.zeros(len(points_m), bool)
    for axis in (0, 1):
        rows = np.flatnonzero(facing == axis)
        point, distance_m, other = probe.hits(points_m[rows], axis)
        is_wall = ~(is_room | is_named)[model.part_index[other]]
        is_touching[rows[point[is_wall & (np.abs(distance_m) < _TOUCH_M)]]] = True
    is_room[is_room] = is_touching.reshape(-1, _POINTS_EACH).mean(axis=1) > 0.65
    return is_room


def _is_room_shaped(probe: Probe, rows: np.ndarray) -> bool:
    if not 8 <= len(rows) <= 2000:
        return False
    low_m = probe.low[rows].min(axis=0)
    size_m, vectors = probe.high[rows].max(axis=0) - low_m, probe.area_vectors[rows]
    if size_m[2] < 1.9 or size_m.min() < 0.9 or not probe.is_upright[rows].any():
        return False
    volume_m3 = abs(((probe.corners[rows, 0] - low_m) * vectors).sum()) / 3
    is_closed = np.abs(vectors.sum(axis=0)).max() < 1e-3 * probe.areas[rows].sum()
    has_ends = np.abs(vectors[:, 2]).sum() * size_m[2] > volume_m3
    return bool(is_closed and has_ends and volume_m3 > 0.2 * probe.areas[rows].sum())
