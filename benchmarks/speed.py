"""The workloads beside Sionna RT: `python -m benchmarks.speed [few many line map diffraction]`."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import raylaunch
from benchmarks import timing, workloads
from benchmarks.workloads import FEW, LINE, MANY, MAP, PathList

DIFFRACTION = replace(FEW, name="diffraction", depth=4)
WORKLOADS = {each.name: each for each in (FEW, MANY, LINE, MAP, DIFFRACTION)}


def trace(workload, scene, **options):
    options = {**workload.options, **options}
    if workload is MAP:
        return lambda: raylaunch.coverage(scene, MAP.transmitter_m, MAP.frequency_hz, **options)
    if workload is DIFFRACTION:
        workload, options = FEW, {**options, "max_diffractions": 1}
    ends = workload.transmitter_m, workload.receivers_m
    return lambda: raylaunch.simulate(scene, *ends, workload.frequency_hz, **options)


def map_accuracy(grid, mean_gain_db) -> str:
    errors_db = workloads.map_errors_db(grid.x, grid.y, mean_gain_db)
    return f"95 % of cells within {np.percentile(errors_db, 95):.2g} dB"


def our_accuracy(workload, result) -> str:
    if workload is MAP:
        return map_accuracy(result, result.mean_gain_db[0])
    if workload is LINE:
        return f"within {workloads.line_error_db(result.path_gain_db[0]):.3f} dB"
    if workload is DIFFRACTION:
        return f"{workloads.is_strong(result.paths).sum():,} strong paths"
    score = workloads.score(result.paths, PathList.exact(workload))
    return (
        f"recall {score.recall:.2%}, {score.false_paths} false, within {score.level_error_db:.0e} dB and "
        f"{score.phase_error_deg:.0e} degrees"
    )


def sionna_job(workload, scene):
    from benchmarks import sionna_side

    receivers_m = () if workload is MAP else (FEW if workload is DIFFRACTION else workload).receivers_m
    with tempfile.TemporaryDirectory() as folder:
        path = sionna_side.write_scene(scene, Path(folder))
        theirs = sionna_side.load(path, workload.frequency_hz, workload.transmitter_m, receivers_m)
    effort = workload.depth, workload.sionna_rays
    if workload is MAP:
        return lambda: sionna_side.power_map(theirs, scene.bounds_m, *effort)
    options = dict.fromkeys(("diffraction", "edge_diffraction"), workload is DIFFRACTION)
    return lambda: sionna_side.paths(theirs, *effort, refraction=workload is not LINE, **options)


def their_accuracy(workload, theirs, ours) -> str:
    if workload is MAP:
        return map_accuracy(ours, theirs)
    if workload is LINE:
        return f"{len(theirs.delay_s) / (841 * len(LINE.receivers_m)):.0%} of the paths"
    if workload is DIFFRACTION:
        return f"{workloads.score(theirs, ours.paths).recall:.0%} of our strong paths"
    return f"recall {workloads.score(theirs, PathList.exact(workload)).recall:.2%}"


def beside_sionna(workload, scene, backend: str, rounds: int) -> None:
    """They take turns, since a shared machine's speed drifts."""
    our_job, their_job, times_s = trace(workload, scene, backend=backend), sionna_job(workload, scene), []
    their_job()
    for _ in range(rounds):
        their_s, theirs = timing.once(their_job)
        our_s, ours = timing.timed(our_job, 3 if workload is MAP else 9)
        times_s.append((our_s, their_s))
    (our_s, their_s), ratios = np.median(times_s, axis=0), [theirs / ours for ours, theirs in times_s]
    ratio = timing.spread(ratios)
    timing.row(
        workload.name, f"{our_s:.3f} s", f"{their_s:.1f} s", ratio, their_accuracy(workload, theirs, ours)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(WORKLOADS), metavar="workload")
    parser.add_argument("--backend", default="cpu", choices=("cpu", "cuda"))
    parser.add_argument("--alone", action="store_true", help="without Sionna RT")
    parser.add_argument("--rounds", type=int, default=3, help="of Sionna RT and raylaunch in turn")
    arguments = parser.parse_args()
    timing.start()
    measured = []
    timing.header("Workload", "Time", "One thread takes", "Rays", "Accuracy")
    for workload in map(WORKLOADS.get, arguments.names):
        scene = raylaunch.load_scene(workload.mesh)
        works = (
            trace(workload, scene, backend=arguments.backend),
            trace(workload, scene, backend="cpu", threads=1),
        )
        (time_s, result), (alone_s, _) = timing.timed_in_turns(works, 5 if workload is MAP else 15)
        cells = f"{time_s:.3f} s", f"{alone_s / time_s:.2f}x", f"{result.rays_launched:,}"
        timing.row(workload.name, *cells, our_accuracy(workload, result))
        measured.append((workload, scene))
    print(f"\nPeak memory: {timing.peak_memory_mb():.0f} MB\n")
    if arguments.alone:
        return
    timing.header("Workload", "raylaunch", "Sionna RT", "Ratio", "Sionna RT's accuracy")
    for workload, scene in measured:
        beside_sionna(workload, scene, arguments.backend, arguments.rounds)


if __name__ == "__main__":
    main()
