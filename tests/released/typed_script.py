"""A user's script, which .ci/run checks with mypy against the installed wheel.

Each `type: ignore` marks a mistake. If mypy does not see it, the unused comment is itself an error.
"""

from typing import assert_type

import raylaunch


def study(scene: raylaunch.Scene) -> None:
    tx, rx = (0, 0, 2), (5, 0, 1)
    assert_type(raylaunch.simulate(scene, tx, rx, 28e9, sensitivity_dbm=-120), raylaunch.Result)
    assert_type(raylaunch.coverage(scene, tx, 28e9, max_depth=3).cell_m, float)
    assert_type(raylaunch.plan(scene, 5e9, rays=1000).share, float)
    raylaunch.simulate(scene, tx, rx, 28e9, sensitivty_dbm=-120)  # type: ignore[call-arg]
    raylaunch.simulate(scene, tx, rx, 28e9, threads="two")  # type: ignore[arg-type]
    raylaunch.coverage(scene, tx, 28e9, max_dept=3)  # type: ignore[call-arg]
    raylaunch.plan(scene, 5e9, treshold_dbm=-60)  # type: ignore[call-arg]
    raylaunch.simulat(scene, tx, rx, 28e9)  # type: ignore[attr-defined]
