"""Where devices stand, and the tiny nudges that keep their paths off seams and creases."""

from dataclasses import dataclass

import numpy as np

from raylaunch.backends import layout, records
from raylaunch.backends.base import Backend
from raylaunch.backends.choose import host_backend
from raylaunch.backends.packing import packed_geometry
from raylaunch.backends.world import bare_world
from raylaunch.results.links import Placement
from raylaunch.scene.scene import Scene

TOUCH_M = 2e-5  # nearer to a surface than this, a device is on it
NUDGE_M = 1e-5  # well above the cracks of a welded mesh, and well below any wavelength
_LIFT_M = 5 * TOUCH_M
_BATCH = 65536


@dataclass(frozen=True)
class _Surroundings:
    touched: np.ndarray  # (n, 3) facets, or -1
    is_closed: np.ndarray  # (n, 6): towards -x, -y, -z, x, y, z
    is_in_solid: np.ndarray  # (n,)


def locate(scene: Scene, points_m: np.ndarray) -> np.ndarray:
    """A `Placement` for each of (n, 3) points, as uint8."""
    points_m = np.atleast_2d(np.asarray(points_m, float))
    return place(scene, points_m, scene.bounds_m.mean(axis=0))[0]


def is_in_solid(scene: Scene, points_m: np.ndarray) -> np.ndarray:
    return locate(scene, points_m) == Placement.INSIDE_SOLID


def are_indoors(scene: Scene, local_m: np.ndarray) -> np.ndarray:
    """For points in the kernel frame. In a building with roofs, a courtyard is out of doors."""
    around = probe(scene, local_m)
    is_inside = (_classify(scene, local_m, around) != Placement.OUTSIDE_BUILDING) & _is_building(scene)
    is_covered = is_inside & around.is_closed[:, 5]
    return is_covered if 2 * is_covered.sum() > is_inside.sum() else is_inside


def place_both(
    scene: Scene, transmitters_m: np.ndarray, receivers_m: np.ndarray
) -> tuple[tuple[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]:
    """`place` for the transmitters and for the receivers, each towards the others."""
    return (
        place(scene, transmitters_m, receivers_m.mean(axis=0)),
        place(scene, receivers_m, transmitters_m.mean(axis=0)),
    )


def place(scene: Scene, points_m: np.ndarray, towards_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Placements, and the kernels' END rows. A device on a sheet is lifted to the side of `towards_m`."""
    packed = packed_geometry(scene)
    placement, ends = np.empty(len(points_m), np.uint8), np.empty((len(points_m), layout.END_COLUMNS))
    for start in range(0, len(points_m), _BATCH):
        rows = slice(start, start + _BATCH)
        local_m = packed.frame.points(points_m[rows])
        around = probe(scene, local_m)
        placement[rows] = _classify(scene, local_m, around)
        lift_m = _lift_m(scene, around.touched, packed.frame.points(towards_m))
        ends[rows] = np.concatenate([local_m, local_m + lift_m + _nudge_m(points_m[rows])], axis=1)
    return placement, ends


def _nudge_m(points_m: np.ndarray) -> np.ndarray:
    """Arbitrary, but a function of the position alone: swapping or reordering devices changes nothing."""
    bits = np.ascontiguousarray(points_m + 0.0).view(np.uint64)
    seeds = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)
    mixed = ((bits ^ (bits >> np.uint64(31))) * seeds).sum(axis=1, keepdims=True) + seeds
    for seed in seeds:
        mixed = (mixed ^ (mixed >> np.uint64(29))) * seed
    uniform = (mixed >> np.uint64(11)) / 2.0**52 - 1
    return NUDGE_M * (np.copysign(0.2, uniform) + 0.35 * uniform)


def probe(scene: Scene, local_m: np.ndarray, backend: Backend | None = None) -> _Surroundings:
    """On the host by default, since devices are placed before a backend is chosen."""
    packed, count = packed_geometry(scene), len(local_m)
    backend, depths_m = backend or host_backend(), np.zeros((count, 6))
    touched, nearest = (np.full((count, each), -1, np.int32) for each in (layout.TOUCHED_PLANES, 6))
    around = records.Surroundings(backend.upload(touched), backend.upload(nearest), backend.upload(depths_m))
    backend.run("probe_points", count, bare_world(backend, scene), backend.upload(local_m), TOUCH_M, around)
    touched, nearest, depths_m = backend.download_all(around)
    is_behind = is_within = depths_m > 0
    if is_behind.any():
        thickness_m = scene.geometry.surface_thickness_m[packed.facets["surface"][nearest]]
        is_within = is_behind & ~(depths_m > 1.01 * thickness_m)
    is_in_wall = (is_within[:, :3] & is_within[:, 3:]).any(axis=1)
    # Where two walls join, the face across from the near one is at the far end of the other wall.
    is_in_joint = is_within.any(axis=1) & ((is_behind[:, :3] & is_behind[:, 3:]).sum(axis=1) > 1)
    return _Surroundings(touched, nearest >= 0, is_in_wall | is_in_joint)


def _is_building(scene: Scene) -> bool:
    """Whether the scene encloses some air. A lone wall or screen has no outside."""
    if "is_building" not in scene.cache:
        low, high = packed_geometry(scene).bounds_m
        around = probe(scene, low + (high - low) * np.random.default_rng(0).random((256, 3)))
        sides = around.is_closed.sum(axis=1) * ~around.is_in_solid  # a tunnel has four, a room five or six
        scene.cache["is_building"] = bool((sides >= 4).mean() > 0.25 or (sides >= 5).mean() > 0.02)
    return scene.cache["is_building"]


def _classify(scene: Scene, local_m: np.ndarray, around: _Surroundings) -> np.ndarray:
    low, high = packed_geometry(scene).bounds_m
    closed = around.is_closed
    is_open_air = ~closed[:, 5] & (closed[:, [0, 1, 3, 4]].sum(axis=1) <= 2)
    is_outside = ((local_m < low) | (local_m > high)).any(axis=1) | is_open_air
    if is_outside.any():
        is_outside &= _is_building(scene)
    return np.select(
        [around.touched[:, 0] >= 0, around.is_in_solid, is_outside],
        [Placement.ON_SURFACE, Placement.INSIDE_SOLID, Placement.OUTSIDE_BUILDING],
        Placement.IN_AIR,
    )


def _lift_m(scene: Scene, touched: np.ndarray, towards_m: np.ndarray) -> np.ndarray:
    packed = packed_geometry(scene)
    lift_m = np.zeros((len(touched), 3))
    points, columns = np.nonzero(touched >= 0)
    facets = packed.facets[touched[points, columns]]
    # Where the other devices lie in the sheet too, the building's middle decides.
    other, middle = (
        facets["normal"] @ at - facets["offset"] for at in (towards_m, packed.bounds_m.mean(axis=0))
    )
    side = np.where(np.where(np.abs(other) > TOUCH_M, other, middle) < 0, -1, 1)
    side = np.where(facets["solid_side"] != 0, facets["solid_side"], side)
    np.add.at(lift_m, points, _LIFT_M * side[:, None] * facets["normal"])
    return lift_m
