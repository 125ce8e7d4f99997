"""The paths between transmitters and receivers."""

import time
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any, Unpack

import numpy as np

from raylaunch.errors import warn
from raylaunch.results.links import Links, Placement
from raylaunch.results.paths import Paths
from raylaunch.results.result import Result
from raylaunch.runs import notes
from raylaunch.runs.depth import new_job
from raylaunch.runs.forecast import warn_if_long
from raylaunch.runs.job import Job, Progress, announcing_compilation
from raylaunch.runs.options import FurtherOptions, settings_of
from raylaunch.runs.tolerance import tightened
from raylaunch.scene.scene import Scene
from raylaunch.solver.paths.tile import TileOutput


def simulate(
    scene: Scene | None,
    tx: Any,
    rx: Any,
    frequency: float,
    launcher: str = "probable-zone",
    rays: int | None = None,
    polarization: str = "V",
    backend: str = "auto",
    max_depth: int | None = None,
    max_reflections: int | None = None,
    max_transmissions: int | None = None,
    max_diffractions: int | None = None,
    *,
    progress: Progress | None = None,
    **options: Unpack[FurtherOptions],
) -> Result:
    """Trace from each of `tx` to each of `rx`, which are (n, 3) metres or devices, at `frequency` in hertz.

    With no `max_depth`, exact paths carry what arrives early and a Monte-Carlo tail carries the rest. With
    one, there are just those paths, unless `tail=True`. A scene of None is free space. `progress` is called
    with a stage's name, how much of it is done, and its total.
    """
    started_s = time.perf_counter()
    settings = settings_of(
        frequency,
        launcher=launcher,
        rays=rays,
        polarization=polarization,
        backend=backend,
        max_depth=max_depth,
        max_reflections=max_reflections,
        max_transmissions=max_transmissions,
        max_diffractions=max_diffractions,
        **options,
    )
    with announcing_compilation(progress):
        job = new_job(scene, tx, rx, settings)
        said = warn_before(job)
        job, outputs = solve_to_tolerance(job, lambda job: solve_all(job, True, progress))
    parts = [output.paths for output in outputs if output.paths is not None]
    paths = Paths.concatenate(parts, job.context.backend.map)
    result = finish(job, outputs, paths, said, time.perf_counter() - started_s)
    tails = [output.tail for output in outputs if output.tail is not None]
    return replace(result, tail=Paths.concatenate(tails)) if tails else result


def warn_before(job: Job, minds_receivers: bool = True) -> list[str]:
    """Say what is odd about a job before the long work starts."""
    said = notes.scene_notes(job.scene, job.settings)
    said += notes.placement_notes(job.transmitters, job.transmitter_placement)
    if minds_receivers:
        said += notes.placement_notes(job.receivers, job.receiver_placement)
        said += notes.near_field_notes(job.transmitters, job.receivers, job.settings.frequency_hz)
    for devices in (job.transmitters, job.receivers):
        devices.check_frequency(job.settings.frequency_hz)
    for note in said:
        warn(note)
    return said


def solve_all(job: Job, keeps_paths: bool, progress: Progress | None) -> list[TileOutput]:
    warn_if_long(job)
    outputs: list[TileOutput] = []
    report = progress or (lambda *_: None)
    report("tracing", 0, len(job.tiles))
    for output in job.solve(job.tiles, keeps_paths):
        outputs.append(output)
        report("tracing", len(outputs), len(job.tiles))
    return outputs


def solve_to_tolerance(job: Job, solve: Callable[[Job], list[TileOutput]]) -> tuple[Job, list[TileOutput]]:
    """Solve again with more rays or depth for as long as the tolerance asks. Returns the last round."""
    first_settings = job.settings
    while True:
        outputs = solve(job)
        if job.settings.tolerance_db is None:
            return job, outputs
        links, segments = joined_links(job, outputs), job.segments(len(job.transmitters) - 1)
        settings = tightened(job.settings, first_settings, links, counted_links(job), segments)
        if settings is None:
            return job, outputs
        del outputs
        job = job.with_settings(settings)


def counted_links(run: Job | Result) -> np.ndarray:
    """Levels inside a solid mean little, so their completeness does not count."""
    in_air = [
        place != Placement.INSIDE_SOLID for place in (run.transmitter_placement, run.receiver_placement)
    ]
    return in_air[0][:, None] & in_air[1]


def joined_links(job: Job, outputs: Sequence[TileOutput]) -> Links:
    """From the outputs of all the job's tiles, in order."""
    shape = len(job.transmitters), len(job.receivers)
    return Links(
        *(
            np.concatenate([getattr(output.links, field.name) for output in outputs], axis=1).reshape(shape)
            for field in fields(Links)
        )
    )


def warn_after(job: Job, links: Links, counted: np.ndarray, what: str) -> list[str]:
    said = notes.completeness_notes(links, job.settings, counted, what)
    said += notes.caustic_notes(links, counted, what)
    for note in said:
        warn(note)
    return said


def finish(
    job: Job, outputs: Sequence[TileOutput], paths: Paths, said: list[str], elapsed_s: float
) -> Result:
    """The result of all the job's tiles. Their own paths are not read."""
    links = joined_links(job, outputs)
    launches, edge_rays = zip(*map(job.launch, range(len(job.transmitters))), strict=True)
    return Result(
        scene=job.scene,
        settings=job.settings_as_run,
        transmitters=job.transmitters,
        receivers=job.receivers,
        transmitter_placement=job.transmitter_placement,
        receiver_placement=job.receiver_placement,
        links=links,
        paths=paths,
        launches=launches,
        rays_launched=sum(launch.rays for launch in launches),
        elapsed_s=elapsed_s,
        notes=(*said, *warn_after(job, links, counted_links(job), "links")),
        edge_rays_launched=sum(edge_rays) + sum(output.edge_rays for output in outputs),
    )
