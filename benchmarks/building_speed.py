"""20 receivers in real buildings: `python -m benchmarks.building_speed FOLDER [name ...]`."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import raylaunch
from benchmarks import timing
from benchmarks.real_buildings import SAMPLES
from benchmarks.workloads import distinct, is_strong, score
from raylaunch.results.links import Placement
from raylaunch.solver.placement import locate

FREQUENCY_HZ, RECEIVERS, REACH_M = 5.8e9, 20, 12.0
BUILDINGS = ("avz", "willow", "Angel", "MUSIS")  # parts of their files' names


def receivers_around(scene, point_m) -> np.ndarray:
    offsets_m = np.random.default_rng(0).uniform(-REACH_M, REACH_M, (50 * RECEIVERS, 3)) * (1, 1, 0.02)
    points_m = offsets_m + point_m
    return points_m[locate(scene, points_m) == Placement.IN_AIR][:RECEIVERS]


def beside_sionna(scene, point_m, receivers_m) -> list[str]:
    """Without transmission, which the two model differently in a solid wall."""
    from benchmarks import sionna_side

    options = {"max_depth": 5, "max_transmissions": 0, "max_diffractions": 0, "sensitivity_dbm": -np.inf}
    our_s, ours = timing.timed(
        lambda: raylaunch.simulate(scene, point_m, receivers_m, FREQUENCY_HZ, **options)
    )
    with tempfile.TemporaryDirectory() as folder:
        theirs = sionna_side.load(
            sionna_side.write_scene(scene, Path(folder)), FREQUENCY_HZ, point_m, receivers_m
        )
    their_s, paths = timing.timed(lambda: sionna_side.paths(theirs, 5, 10**6, refraction=False), 1)
    ours, paths = distinct(ours.paths), distinct(paths)  # Sionna RT lists some twice
    return [
        f"{our_s:.3f} s, {len(ours.delay_s):,} paths",
        f"{their_s:.1f} s, {len(paths.delay_s):,} paths",
        f"{their_s / our_s:.0f}x",
        f"{score(ours, paths).recall:.1%} of {is_strong(paths).sum():,}",
        f"{score(paths, ours).recall:.1%} of {is_strong(ours).sum():,}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the files that docs/scenes.md lists")
    parser.add_argument("names", nargs="*", default=BUILDINGS)
    parser.add_argument("--alone", action="store_true", help="without Sionna RT and Embree")
    arguments = parser.parse_args()
    timing.start()
    jobs = []
    timing.header("Building", "Load", "No diffraction", "Default run", "Ratio", "Pruning moves a link by")
    for name in arguments.names:
        sample = next(sample for sample in SAMPLES if name in sample.name)
        load_s, scene = timing.once(partial(sample.load, arguments.folder))
        jobs.append((scene, sample.inside_m, receivers_around(scene, sample.inside_m)))

        def trace(job=jobs[-1], **options):
            return raylaunch.simulate(*job, FREQUENCY_HZ, **options)

        plain_s, plain = timing.timed(lambda trace=trace: trace(max_diffractions=0), 3)
        default_s, default = timing.timed(trace, 3)
        with np.errstate(invalid="ignore"):
            pruning_db = np.nanmax(trace(prune_db=80).mean_gain_db - default.mean_gain_db)
        runs = (
            f"{plain_s:.2f} s, {len(plain.paths):,} paths",
            f"{default_s:.2f} s, {len(default.paths):,} paths",
        )
        timing.row(
            sample.name, f"{load_s:.1f} s", *runs, f"{default_s / plain_s:.1f}x", f"{pruning_db:.3f} dB"
        )
    print(f"\nPeak memory: {timing.peak_memory_mb():.0f} MB\n")
    if arguments.alone:
        return
    from benchmarks import embree

    timing.header(
        "Building", "raylaunch", "Sionna RT", "Ratio", "Its strong paths we find", "Ours that it finds"
    )
    for job in jobs[:2]:
        timing.row(job[0].source, *beside_sionna(*job))
    print()
    embree.header()
    for scene, point_m, _ in jobs[:2]:
        embree.compare(scene, point_m)


if __name__ == "__main__":
    main()
