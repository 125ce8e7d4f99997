"""The tail of the measured links, as rays whose power can be worked out again for another building.

A ray's power changes by the ratio of what its walls and its air would leave to what they left. That cannot
make rays that were never scattered, so a second set is traced with some scattering and clutter in it. The two
share each kind of ray by the balance heuristic of Veach and Guibas (1995).
"""

from dataclasses import dataclass, replace

import numpy as np

from raylaunch.backends.transport_layout import EVENT, SCATTERED_BY_CLUTTER
from raylaunch.calibration.wall_cells import CELL_COUNT, LEAST_POWER, cells_of, log_gains
from raylaunch.physics.clutter import DB_TO_NEPERS, Clutter, clutter_of
from raylaunch.results.result import Result
from raylaunch.runs.gpu_check import checked_backend
from raylaunch.runs.job import Job
from raylaunch.scene.scene import Scene

_TRIED_SCATTERING, _TRIED_CLUTTER_DB_M = 0.45, 0.25  # about where their priors are a deviation from 0
_RAYS_A_LINK = 150  # if all its power is in the tail; each costs time in every step of the search


@dataclass(frozen=True)
class TailRays:
    receiver: np.ndarray
    log_powers: np.ndarray  # less what the walls and the clutter left
    sines: np.ndarray  # (2, n), of the elevation at either end
    indoor_m: np.ndarray
    collisions: np.ndarray  # with clutter
    ray: np.ndarray  # of each meeting with a wall...
    cell: np.ndarray  # ...and its cell


def clutter_log_gains(clutter: Clutter, indoor_m: np.ndarray, collisions: np.ndarray) -> np.ndarray:
    per_m = clutter.extinction_db_m * DB_TO_NEPERS
    return collisions * np.log(max(per_m * clutter.albedo, LEAST_POWER)) - per_m * indoor_m


def tail_rays(result: Result) -> list[TailRays]:
    """Of a run with one transmitter."""
    scene, given = result.scene, clutter_of(result.settings.clutter)
    rough = replace(
        scene,
        materials=tuple(
            replace(each, scattering=max(each.scattering, _TRIED_SCATTERING)) for each in scene.materials
        ),
    )
    # A trace of clutter in the first, so that its rays too know how far they ran indoors
    sets = (
        (scene, result.settings.clutter if given.extinction_db_m else 1e-9),
        (rough, max(given.extinction_db_m, _TRIED_CLUTTER_DB_M)),
    )
    found = []
    for own_scene, clutter in sets:
        job = Job(
            own_scene,
            result.transmitters,
            result.receivers,
            replace(result.settings, clutter=clutter),
            checked_backend,
        )
        for first in range(0, len(result.receivers), job.tail_receivers):
            rays = _sampled(job, first, result)
            left = [
                _wall_log_gains(each, result.frequency_hz, rays)
                + clutter_log_gains(clutter_of(its), rays.indoor_m, rays.collisions)
                for each, its in sets
            ]
            found.append(replace(rays, log_powers=rays.log_powers - np.logaddexp(*left)))
    return found


def _sampled(job: Job, first_receiver: int, result: Result) -> TailRays:
    tail = job.tail(0, first_receiver, keeps_histories=True)
    assert tail.rays is not None and tail.histories is not None
    powers, receiver = np.abs(tail.rays.amplitude) ** 2, tail.rays.receiver
    level = np.maximum(10 ** (result.mean_gain_db[0, receiver] / 10), tail.power[receiver - first_receiver])
    # The same few rays, however dark clutter has made the link
    level = np.minimum(level, 10 * tail.power[receiver - first_receiver]) + 1e-300
    chances = np.minimum(_RAYS_A_LINK * powers / level, 1)
    rows = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) * chances)
    rays, events = tail.rays.select(rows), np.concatenate([np.zeros(0, EVENT), *tail.histories[rows]])
    ray = np.arange(len(rows)).repeat([len(each) for each in tail.histories[rows]])
    at_wall = events["kind"] != SCATTERED_BY_CLUTTER
    return TailRays(
        rays.receiver,
        np.log(powers[rows] / chances[rows]),
        np.stack([rays.departure[:, 2], rays.arrival[:, 2]]),
        np.maximum(rays.length_m - np.bincount(ray, events["outdoor_m"], len(rows)), 0),
        np.bincount(ray, ~at_wall, len(rows)),
        ray[at_wall],
        cells_of(*(events[name][at_wall] for name in ("surface", "kind", "cosine", "te_share"))),
    )


def _wall_log_gains(scene: Scene, frequency_hz: float, rays: TailRays) -> np.ndarray:
    surface, gains, materials = rays.cell // CELL_COUNT, np.zeros(len(rays.cell)), scene.surfaces
    for each in np.unique(surface):
        gains[surface == each] = log_gains(
            materials[each], frequency_hz, rays.cell[surface == each] % CELL_COUNT
        )
    return np.bincount(rays.ray, gains, len(rays.receiver))
