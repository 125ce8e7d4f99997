"""Picks how deep the exact paths go when a tail carries the rest. It is alike on every backend."""

from dataclasses import replace
from typing import Any

import numpy as np

from raylaunch.backends.choose import Choice, host_backend
from raylaunch.results.links import Links, Placement
from raylaunch.results.settings import MAX_DEPTH, Settings
from raylaunch.runs.gpu_check import checked_backend
from raylaunch.runs.job import Job
from raylaunch.scene.scene import Scene
from raylaunch.solver.meshes import mean_free_path_m
from raylaunch.solver.paths.candidates import spread_out

_USUAL_DEPTH = Settings.max_depth  # links always list their paths to this depth
_MAP_DEPTHS = {
    "max_depth": 2,
    "edge_depth": 1,
}  # where rays split: the tail is quicker, and these make the sharp shadows
_GUIDED_SEGMENTS = 2.0  # for each level of depth: with no more than this, rays do not split
_GUIDE_LENGTH = 15  # mean free paths: nearer receivers are in a room, whose paths are too many to deepen
_GUIDED_DEPTHS = 12, 20, 32, 48, 70, MAX_DEPTH
_SHALLOW_DB = 0.1  # a guide's paths are deepened if the usual depth may lack this much power...
_SETTLED_DB = 0.3  # ...until the coherent level may move by less than this...
_MOST_PATHS, _MOST_LINK_PATHS = 3e6, 25_000  # ...or there would be too many
_CURVED_PATH_COST = 30  # in flat ones: it has no image, and must be aimed
_DEEPEST_FADE_DB = 6.0  # the bottom of a deeper fade never settles
_TRIAL_TRANSMITTERS, _TRIAL_RECEIVERS = 3, 8


def new_job(
    scene: Scene | None, tx: Any, rx: Any, settings: Settings, layers: np.ndarray | None = None
) -> Job:
    job = Job(scene, tx, rx, settings, checked_backend, layers)
    if settings.picks_depth and len(job.scene.geometry.facet_plane):
        job.settings = replace(settings, **_picked(job))
    return job


def _picked(job: Job) -> dict[str, Any]:
    if job.settings.max_reflections == 0:  # one path for each link
        return {"max_depth": MAX_DEPTH, "edge_depth": _USUAL_DEPTH}
    in_air = np.flatnonzero(job.receiver_placement == Placement.IN_AIR)
    rows = in_air if len(in_air) else np.arange(len(job.receivers))
    rows = rows[:: -(-len(rows) // 4096)]
    transmitters = job.transmitters.select(
        slice(None, None, -(-len(job.transmitters) // _TRIAL_TRANSMITTERS))
    )
    far = spread_out(job.receivers.positions_m[rows], transmitters.positions_m[0], _TRIAL_RECEIVERS)
    plain = replace(
        job.settings,
        tail=False,
        max_diffractions=0,
        tolerance_db=None,
        rays=None,
        launcher="probable-zone",
        capture="bundle",
        sensitivity_dbm=min(job.settings.sensitivity_dbm, Settings.sensitivity_dbm),
    )
    usual = Job(
        job.scene,
        transmitters,
        job.receivers.select(rows[far]),
        plain,
        lambda _: Choice(host_backend(plain.threads)),
    )
    if usual.segments_a_ray(_USUAL_DEPTH) > _GUIDED_SEGMENTS * _USUAL_DEPTH:
        return {} if job.layers is None else _MAP_DEPTHS
    reach_m = np.linalg.norm(usual.receivers.positions_m - transmitters.positions_m[0], axis=1).max()
    if job.settings.launcher == "exhaustive" or reach_m < _GUIDE_LENGTH * mean_free_path_m(
        job.scene, np.zeros((0, 3))
    ):
        return {}
    return {
        "max_depth": _guided_depth(usual, len(job.transmitters) * len(job.receivers)),
        "edge_depth": _USUAL_DEPTH,
    }


def _guided_depth(trial: Job, links: int) -> int:
    """In a tunnel the deep paths are few and not random, so they are solved exactly as far as they matter."""
    for deeper in _GUIDED_DEPTHS:
        depth = trial.settings.max_depth
        outputs = [each.links for each in trial.solve(trial.tiles, keeps_paths=False)]
        paths = max(int(each.path_count.max()) for each in outputs) * (deeper / depth) ** 2.5
        paths *= _CURVED_PATH_COST if len(trial.scene.geometry.curve_facet) else 1
        if all(_has_settled(each, depth) for each in outputs) or paths > min(
            _MOST_LINK_PATHS, _MOST_PATHS / links
        ):
            return depth
        trial = trial.with_settings(replace(trial.settings, max_depth=deeper))
    return MAX_DEPTH


def _has_settled(links: Links, depth: int) -> bool:
    if depth == _USUAL_DEPTH:
        return not (links.missing_depth_db > _SHALLOW_DB).any()
    return not (links.coherent_shift_db(links.missing_depth_db, _DEEPEST_FADE_DB) > _SETTLED_DB).any()
