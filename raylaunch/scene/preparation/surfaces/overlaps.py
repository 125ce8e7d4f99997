"""Settle which region is kept where unlike ones overlap in a plane. docs/geometry.md has the rules."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from raylaunch.physics.materials import Material
from raylaunch.physics.slab import slab_coefficients
from raylaunch.scene.grouping import any_by, label_rows, sum_by
from raylaunch.scene.preparation.overlay.operations import intersect, subtract
from raylaunch.scene.preparation.surfaces.faces import Faces
from raylaunch.scene.preparation.surfaces.planes import Planes
from raylaunch.scene.preparation.surfaces.swaps import OPENING, TIE, swap_notes

_THINNEST_WALL_M = 0.05  # a thinner solid is a lining, and the sheet under it is the wall
_OPACITY_HZ = 5e9  # a scene is prepared for every frequency, so walls are ranked at one
_OPENINGS = ("glass", "vacuum")  # even in a floor or a roof
_NOTED_LOSS_DB = 10.0
_WALL_END_M = 1.2  # a deeper face is a wall's end or its foot, which a floor rightly covers


def box_like_shells(faces: Faces, planes: Planes) -> np.ndarray:
    """Shells with faces in all three directions, as furniture has and a door does not."""
    normal, area_m2 = planes.normal[faces.plane], faces.area_m2
    moments = (area_m2[:, None, None] * normal[:, :, None] * normal[:, None, :]).reshape(-1, 9)
    spread = np.linalg.eigvalsh(sum_by(faces.shell, moments, faces.shell.max() + 1).reshape(-1, 3, 3))
    return spread[:, 0] > 0.02 * spread[:, 2]


def resolve_overlaps(
    regions: Faces,
    planes: Planes,
    materials: Sequence[Material],
    is_box_like: np.ndarray,
    repairs: Counter[str],
    notes: list[str],
) -> Faces:
    tolerance_m = planes.tolerance_m
    a, b = regions.polygon.neighbours(regions.plane, -tolerance_m / 100)
    shared = intersect(regions.polygon[a], regions.polygon[b])
    overlap = shared.has_width(tolerance_m / 10)
    a, b, shared_m2 = a[overlap], b[overlap], shared.area_m2[overlap]
    if not len(a):
        return regions
    area_m2 = regions.area_m2
    sheet, solid = np.where(regions.solid[a], [b, a], [a, b])
    repeats = (regions.material[a] == regions.material[b]) & (regions.thickness_m[solid] >= _THINNEST_WALL_M)
    is_copy = sum_by(sheet, shared_m2 * repeats, len(regions)) > area_m2 / 2
    # Of two solids that lie against each other, the more opaque keeps its face, to reflect through the other.
    loss_db = _losses_db(regions, materials, np.union1d(a, b))
    lead_db = loss_db[a] - loss_db[b]
    opposed = regions.solid[a] & regions.solid[b] & (regions.front[a] != regions.front[b]) & (lead_db != 0)

    def contest(standing: np.ndarray, merit: np.ndarray) -> np.ndarray:
        """One ranking decides all pairs, or three regions could each cut away the next."""
        rank = np.argsort(np.lexsort((regions.front, regions.thickness_m, regions.material, merit, standing)))
        return np.where(np.where(opposed, lead_db > 0, rank[a] < rank[b]), [a, b], [b, a])

    standing, size = np.where(regions.solid, 1, 2 * is_copy), np.round(np.log(area_m2), 4)
    winner, loser = contest(standing, size)
    is_opening = np.array([material.layers[0].medium.name in _OPENINGS for material in materials])
    is_level = (np.abs(planes.normal[regions.plane, 2]) > 0.9) & ~is_opening[regions.material]
    is_lighter = loss_db[winner] < loss_db[loser]
    is_cover = any_by(winner, is_lighter & (size[winner] <= size[loser]), len(regions))
    is_cover |= sum_by(winner, shared_m2 * is_lighter, len(regions)) > area_m2 / 2
    is_cover &= ~regions.solid & (is_box_like[regions.shell] | is_level)
    winner, loser = contest(np.where(is_cover, 3, standing), np.where(is_cover, -loss_db, size))

    opens = ~regions.solid[winner] & (loss_db[loser] > loss_db[winner] + _NOTED_LOSS_DB)
    opens &= ~(regions.thickness_m[loser] > _WALL_END_M)
    is_tie = (size[a] == size[b]) & (standing[a] == standing[b]) & ~(opposed | is_cover[a] | is_cover[b])
    kept, lost = regions.material[winner], regions.material[loser]
    for sentence, chosen in ((OPENING, opens & ~is_tie & (kept != lost)), (TIE, is_tie & (kept != lost))):
        notes += swap_notes(sentence, materials, kept[chosen], lost[chosen], shared_m2[chosen])
    repairs["overlaps in one plane resolved"] += len(a)
    return regions.reshaped(subtract(regions.polygon, loser, regions.polygon[winner], tolerance_m))


def _losses_db(regions: Faces, materials: Sequence[Material], rows: np.ndarray) -> np.ndarray:
    """Of a square crossing, for these regions."""
    kind, first = label_rows(regions.material[rows], np.nan_to_num(regions.thickness_m[rows]))
    passed = []
    for row in rows[first]:
        material = materials[regions.material[row]]
        wall = material.as_solid(regions.thickness_m[row]) if regions.solid[row] else material
        passed.append(abs(slab_coefficients(wall, _OPACITY_HZ, np.ones(1))[1][0, 0]))
    loss_db = np.zeros(len(regions))
    loss_db[rows] = np.round(-20 * np.log10(np.maximum(passed, 1e-30)), 3)[kind]
    return loss_db
