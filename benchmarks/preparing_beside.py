"""Loading and preparing large buildings, beside an earlier version, and again from the cache.

Run it as `python -m benchmarks.preparing_beside CHECKOUT FOLDER`, with that version's checkout and the
folder of sample buildings. Each time is that of a new process, whose compiled code is cached.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import timing
from benchmarks.scene_preparation import larger_building

_CHILD = """
import json, runpy, sys, time, warnings
import numpy as np
from raylaunch import Scene, load_scene
warnings.simplefilter("ignore")
arrays = dict(np.load(sys.argv[1])) if sys.argv[1].endswith(".npz") else None
started_s = time.perf_counter()
geometry = (Scene.from_triangles(**arrays) if arrays else load_scene(sys.argv[1])).geometry
time_s, (a, b, c, d) = time.perf_counter() - started_s, geometry.facet_corners_m.transpose(1, 0, 2)
area_m2 = np.linalg.norm(np.cross(c - a, d - b), axis=1).sum() / 2
peak_mb = runpy.run_path(sys.argv[2])["peak_memory_mb"]()  # by path: the checkout has its own benchmarks
print(json.dumps([time_s, area_m2, geometry.wedge_length_m.sum(), peak_mb]))
"""


def measured(checkout: Path, file: Path, cache: str) -> list[float]:
    environment = os.environ | {"PYTHONPATH": str(checkout), "RAYLAUNCH_CACHE": cache}
    command = [sys.executable, "-c", _CHILD, file, timing.__file__]
    return json.loads(subprocess.check_output(command, env=environment, cwd=checkout))


def compare(name: str, file: Path, earlier: Path, repeats: int) -> None:
    here, rounds = Path(__file__).parents[1], []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as cache:
            rounds.append([measured(checkout, file, cache) for checkout in (earlier, here, here)])
    old_s, first_s, again_s = (
        statistics.median(run[0] for run in runs) for runs in zip(*rounds, strict=True)
    )
    (_, *old), (_, *new), _ = rounds[0]
    times = f"{old_s:.1f} s", f"{first_s:.1f} s", f"{old_s / first_s:.1f}x", f"{again_s:.2f} s"
    changes = (f"{new[at] / old[at] - 1:+.2%}" for at in (0, 1))
    timing.row(name, *times, *changes, f"{new[2] / old[2]:.2f}x")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--triangles", type=float, default=1e6)
    args = parser.parse_args()
    timing.start()
    avz = next(args.folder.resolve().rglob("avz_neu.dae"))
    measured(Path(__file__).parents[1], avz, "off")  # compiles
    timing.header(
        "Building", "Earlier", "Now", "Ratio", "Again", "Facets' area", "Wedges' length", "Peak memory"
    )
    compare(avz.name, avz, args.checkout.resolve(), 3)
    with tempfile.TemporaryDirectory() as folder:
        mesh, file = larger_building(int(args.triangles)), Path(folder, "solids.npz")
        np.savez(file, vertices_m=mesh.vertices_m, triangles=mesh.triangles)
        compare(f"{len(mesh.triangles):,} triangles of solids", file, args.checkout.resolve(), 1)


if __name__ == "__main__":
    main()
