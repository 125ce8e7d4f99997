"""Decide which side of each face is the air, whatever the file's normals say."""

from dataclasses import dataclass

import numpy as np

from raylaunch.scene.grouping import any_by, best_rows, cross, dot, length, sum_by, unit
from raylaunch.scene.preparation.solids.pairing import MAX_WALL_M, Pairs
from raylaunch.scene.preparation.surfaces.faces import Faces
from raylaunch.scene.preparation.surfaces.in_space import corners_in_space
from raylaunch.scene.preparation.surfaces.planes import Planes

_SMALLEST_ROOM_M3 = 6.0
BODY_PAIRED_SHARE = 0.25
_MISLEADING_SHARE = 0.1


@dataclass(frozen=True)
class Orientation:
    """One row a shell. Signs multiply the fronts of the shell's faces."""

    sign: np.ndarray  # 0 where the shell's own faces do not settle it
    listed_sign: np.ndarray  # the file's; 0 where its normals disagree or point both ways
    body: np.ndarray  # closed around a solid
    closed: np.ndarray
    area_m2: np.ndarray
    volume_m3: np.ndarray
    outward: np.ndarray  # the sign that turns a closed shell's fronts away from what it encloses

    @property
    def mean_thickness_m(self) -> np.ndarray:
        return 2 * self.volume_m3 / self.area_m2


def orient_shells(faces: Faces, planes: Planes, closed: np.ndarray, pairs: Pairs) -> Orientation:
    """Turn each shell the way that pairs more of its own area, if that makes it a believable solid."""
    count, shell = len(closed), faces.shell
    face_m2 = faces.area_m2
    area_m2 = np.maximum(sum_by(shell, face_m2, count), 1e-300)
    centre_m = planes.lift(faces.plane, faces.polygon.centroids_m())
    middle_m = sum_by(shell, centre_m * face_m2[:, None], count) / area_m2[:, None]
    volume_m3 = (
        sum_by(shell, -planes.height_m(faces.plane, middle_m[shell]) * faces.front * face_m2, count) / 3
    )
    vote = sum_by(shell, faces.front * faces.listed_front * face_m2 * ~faces.two_sided, count) / area_m2
    listed_sign = np.where(np.abs(vote) > 0.9, np.sign(vote), 0)

    def share(selected: np.ndarray) -> np.ndarray:
        return 2 * sum_by(shell[pairs.lower], pairs.area_m2 * selected, count) / area_m2

    as_is, flipped = pairs.solid(faces.front), pairs.solid(-faces.front)
    lead = share(as_is) - share(flipped) + 1e-6 * vote + 1e-9 * np.sign(volume_m3)
    mean_thickness_m = 2 * np.abs(volume_m3) / area_m2
    small = closed & (np.abs(volume_m3) < _SMALLEST_ROOM_M3)
    sign = np.where(
        np.where(small | closed & (mean_thickness_m < MAX_WALL_M / 3), volume_m3, lead) < 0, -1, 1
    )
    chosen = np.where(sign[shell[pairs.lower]] > 0, as_is, flipped)
    paired, wall_like = share(chosen), share(chosen & pairs.wall_like)

    encloses = sign * volume_m3 > 0
    # A room seen from outside, where a narrow niche would pass for a pier
    roomy = encloses & (mean_thickness_m > MAX_WALL_M) & (paired < 0.25)
    thin = mean_thickness_m <= MAX_WALL_M / 3 + 1e-6
    body = closed & encloses & ((paired >= BODY_PAIRED_SHARE) | thin)
    body &= mean_thickness_m > planes.tolerance_m / 2
    believable = np.where(
        listed_sign == sign, paired > 0, (wall_like > 0.02) | (listed_sign == 0) & (paired > 0.25)
    )
    sign *= body | believable & ~roomy
    outward = np.where(volume_m3 < 0, -1, 1)
    return Orientation(sign, listed_sign, body, closed, area_m2, np.abs(volume_m3), outward)


def normals_mislead(faces: Faces, shells: Orientation) -> bool:
    """Whether the file's normals are wrong so often, where that can be told, that the rest say nothing."""
    area_m2, sign = faces.area_m2 * ~faces.two_sided, shells.sign[faces.shell]
    agreement = np.where(sign != 0, sign * faces.front * faces.listed_front, np.abs(faces.listed_front))
    return bool(np.sum(area_m2 * (agreement < 0.5)) > _MISLEADING_SHARE * area_m2.sum())


def orient_loose_faces(faces: Faces, shells: Orientation, pairs: Pairs) -> np.ndarray:
    """Each face's front for pairing with other shells, or 0 if it has none."""
    shell, count = faces.shell, len(shells.sign)
    listed = np.where(faces.two_sided | (np.abs(faces.listed_front) < 0.9), 0, np.sign(faces.listed_front))
    front = np.where(shells.sign[shell] != 0, shells.sign[shell] * faces.front, listed)
    front = np.where(
        (shells.sign == 0)[shell] & (shells.listed_sign != 0)[shell],
        shells.listed_sign[shell] * faces.front,
        front,
    )

    # A shell whose normals say nothing turns its back on its nearest neighbours. So does a closed one that is
    # lined all round by another.
    unsure = (shells.listed_sign == 0) & ~(shells.closed & (shells.volume_m3 < _SMALLEST_ROOM_M3))
    free = (shells.sign == 0) & (unsure | shells.closed)
    own, other = np.concatenate([pairs.lower, pairs.upper]), np.concatenate([pairs.upper, pairs.lower])
    wanted = np.repeat([-1, 1], len(pairs.lower))
    area_m2 = np.tile(pairs.area_m2, 2) * (free[shell[other]] | (front[other] == -wanted))
    turn = wanted * faces.front[own]
    sign = np.sign(sum_by(shell[own], turn * area_m2 / np.tile(pairs.gap_m, 2), count))
    area_m2 *= turn == sign[shell[own]]
    share = sum_by(shell[own], area_m2, count) / shells.area_m2
    has_wall = any_by(shell[own], (area_m2 > 0) & np.tile(pairs.wall_like & (pairs.gap_m < 0.4), 2), count)
    turned = free & np.where(unsure, (share > 0.4) | has_wall, share > 0.7)
    return np.where(turned[shell], sign[shell] * faces.front, front).astype(int)


def is_tunnel(faces: Faces, planes: Planes, closed: np.ndarray) -> bool:
    """Whether all the faces make one tube that lies on its side, open at both ends."""
    if len(faces) < 4 or np.ptp(faces.shell) or closed[faces.shell[0]]:
        return False
    normal, area_m2 = planes.normal[faces.plane], faces.area_m2
    across = normal[best_rows(faces.shell, area_m2)[0]]
    crossings = cross(across, normal)
    axis = unit(crossings[np.argmax(length(crossings))])
    balance = length((normal * (faces.front * area_m2)[:, None]).sum(axis=0)) / area_m2.sum()
    if not axis.any() or abs(axis[2]) > 0.7 or np.abs(dot(normal, axis)).max() > 1e-2 or balance > 1e-2:
        return False
    points_m, _ = corners_in_space(faces.polygon, faces.plane, planes)
    length_m, *section_m = np.ptp(points_m @ np.array([axis, across, cross(axis, across)]).T, axis=0)
    return bool(length_m > max(section_m) and max(section_m) < 5 * min(section_m))
