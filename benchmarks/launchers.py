"""Sweeps both launchers on `few` and on the Engel house: `python -m benchmarks.launchers [FOLDER]`.

FOLDER holds the files that docs/scenes.md lists. The curves are written to the current folder.
"""

import argparse
from pathlib import Path

import raylaunch
from benchmarks import timing
from benchmarks.building_speed import FREQUENCY_HZ, receivers_around
from benchmarks.real_buildings import SAMPLES
from benchmarks.workloads import FEW
from raylaunch.runs.comparison import SWEEP


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="without it, only the office is swept")
    parser.add_argument("--capture", nargs="+", default=["bundle", "sphere"])
    arguments = parser.parse_args()
    timing.start()
    jobs = {"office": (raylaunch.load_scene(FEW.mesh), FEW.transmitter_m, FEW.receivers_m, FEW.frequency_hz)}
    if arguments.folder:
        sample = next(sample for sample in SAMPLES if "Angel" in sample.name)
        scene = sample.load(arguments.folder)
        jobs["house"] = scene, sample.inside_m, receivers_around(scene, sample.inside_m), FREQUENCY_HZ
    timing.header("Scene", "Capture", "Launcher", *(f"{rays:,}" for rays in SWEEP))
    for name, job in jobs.items():
        for capture in arguments.capture:
            comparison = raylaunch.compare_launchers(*job, rays=SWEEP, capture=capture, **FEW.options)
            raylaunch.plot_launchers(comparison, f"launchers-{name}-{capture}.png")
            for launcher in ("sbr", "probable-zone"):
                own = [score for score in comparison.scores if score.launcher == launcher]
                cells = (f"{100 * score.recall:.2f} ({1e3 * score.elapsed_s:.0f})" for score in own)
                timing.row(name, capture, launcher, *cells)


if __name__ == "__main__":
    main()
