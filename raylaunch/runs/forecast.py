"""Says early how long a very large run will take, from a rehearsal of a small part of it."""

import time
from dataclasses import replace

from raylaunch.errors import warn
from raylaunch.results.settings import Settings
from raylaunch.runs.job import Job
from raylaunch.solver.paths.launchers import DEFAULT_RAYS

LONG_S = 120.0
# Under these a run is short, and a rehearsal would only add to it.
_MANY_BLOCKS, _MANY_RAYS, _MUCH_DEEPER = 2000, 1e8, 4.0
_DEPTH_POWER = 1.7  # the time grows with about this power of a ray's tree, as measured in the office
_RECEIVERS = 256


def duration(time_s: float) -> str:
    for unit, unit_s in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if time_s >= 2 * unit_s:
            return f"{time_s / unit_s:,.0f} {unit}"
    return f"{time_s:.0f} seconds"


def warn_if_long(job: Job) -> None:
    settings = job.settings
    if settings.launcher == "exhaustive" or not len(job.scene.geometry.facet_plane):
        return
    depth, growth = settings.max_depth, 1.0
    if depth > Settings.max_depth and not settings.picks_depth:
        depth = Settings.max_depth
        growth = job.segments_a_ray(settings.max_depth) / job.segments_a_ray(depth)
    rays = (settings.rays or DEFAULT_RAYS) * len(job.transmitters)
    if growth < _MUCH_DEEPER and job.blocks < _MANY_BLOCKS and rays < _MANY_RAYS:
        return
    for _ in range(2):  # the first may have had to compile
        if (time_s := _rehearsed_s(job, depth) * growth**_DEPTH_POWER) < LONG_S:
            return
    mend = "a lower --max-depth" if growth >= _MUCH_DEEPER else "larger cells, or fewer devices or rays"
    warn(f"This run may take roughly {duration(time_s)} here. For a shorter one, stop it and give {mend}.")


def _rehearsed_s(job: Job, depth: int) -> float:
    """The whole job's time at this depth, from one transmitter and the receivers in the middle."""
    rays, first = job.settings.rays or DEFAULT_RAYS, max(len(job.receivers) - _RECEIVERS, 0) // 2
    part = Job(
        job.scene,
        job.transmitters.select(slice(1)),
        job.receivers.select(slice(first, first + _RECEIVERS)),
        replace(job.settings, max_depth=depth, tail=False, rays=min(rays, DEFAULT_RAYS)),
        job._choose,
    )
    started_s = time.perf_counter()
    part.launch(0)
    launched_s = time.perf_counter()
    list(part.solve(part.tiles, keeps_paths=False))
    launch_s = (launched_s - started_s) * max(rays / DEFAULT_RAYS, 1)
    links_s = (time.perf_counter() - launched_s) * len(job.receivers) / len(part.receivers)
    return len(job.transmitters) * (launch_s + links_s)
