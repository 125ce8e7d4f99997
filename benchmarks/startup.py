"""Whole processes, beside an older version and a Sionna RT script: `python -m benchmarks.startup [OLDER]`.

OLDER is a checkout, such as `git worktree add OLDER ebaa4f7` makes of version 0.1.0.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import raylaunch
from benchmarks import sionna_side, timing
from benchmarks.workloads import ANSWERS, FEW

HERE = Path(__file__).parents[1]
ROUNDS = 5  # in which the checkouts take turns, each with a new cache


def main(checkouts: list[Path], folder: Path) -> None:
    def seconds(checkout: Path, *arguments: object, cache: int = 0) -> float:
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / str(cache)), "PYTHONPATH": str(checkout)}
        command = [sys.executable, "-m", *map(str, arguments)]
        return timing.once(
            lambda: subprocess.run(command, check=True, capture_output=True, env=environment, cwd=folder)
        )[0]

    timing.header("Process", *(each.name for each in checkouts))
    for name, command in (
        ("the README's run, which compiles", "run"),
        ("the same again", "run"),
        ("the office's first default map", "map"),
        ("the same again", "map"),
    ):
        times_s = [
            [seconds(each, "raylaunch", command, each / "meshes/office.toml", cache=at) for each in checkouts]
            for at in range(ROUNDS)
        ]
        timing.row(name, *(f"{time_s:.1f} s" for time_s in np.median(times_s, axis=0)))
    few = ["run", FEW.mesh, "--frequency", FEW.frequency_hz, "--tx", ",".join(map(str, FEW.transmitter_m))]
    few += ["--rx", ANSWERS / "few-receivers.csv", "--max-depth", FEW.depth, "--max-diffractions", 0]
    scene = sionna_side.write_scene(raylaunch.load_scene(FEW.mesh), folder)
    for name, arguments in (("raylaunch", few), ("benchmarks.sionna_side", [scene, "few.npz"])):
        timing.row(f"`few` by {name}", f"{min(seconds(HERE, name, *arguments) for _ in range(2)):.1f} s")


if __name__ == "__main__":
    timing.start()
    with tempfile.TemporaryDirectory() as scratch:
        main([HERE, *(Path(each).resolve() for each in sys.argv[1:])], Path(scratch))
