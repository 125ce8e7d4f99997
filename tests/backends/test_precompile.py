import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scene.scene_shapes import build
from solver.curved_scenes import column
from solver.solver_scenes import furnished_room, run

import raylaunch
from raylaunch.backends.cpu.compiler import kernels
from raylaunch.backends.cpu.precompile import signature


@pytest.mark.filterwarnings("ignore::raylaunch.RaylaunchWarning")
def test_kernels_are_called_as_they_are_compiled_ahead():
    """Any other call would compile a kernel a second time, on one core."""
    receivers = np.random.default_rng(0).uniform(0.1, (5.9, 3.9, 2.9), (600, 3))
    run(furnished_room(), (0.8, 0.9, 1.5), receivers, max_depth=4, max_diffractions=1)
    raylaunch.coverage(furnished_room(), (0.8, 0.9, 1.5), 2.4e9, cell=1, clutter="home", rays=2000)
    raylaunch.simulate(furnished_room(), (0.8, 0.9, 1.5), receivers[:2], 2.4e9, rays=2000)
    run(build((column(0.4, 32), "metal")), (-3, 0.2, 1), (-3, 1, 1.2), max_depth=1)
    for name, kernel in kernels().items():
        assert kernel.function.signatures == [signature(kernel)], name


def test_an_edit_to_a_helper_in_a_subpackage_recompiles_its_kernel(tmp_path):
    copy = shutil.copytree(
        Path(raylaunch.__file__).parent, tmp_path / "raylaunch", ignore=shutil.ignore_patterns("*.nb?")
    )
    (copy / "backends/cpu/paths/toy.py").write_text(
        "from raylaunch.backends.cpu.compiler import kernel\n"
        "from raylaunch.backends.cpu.paths.toy_helper import answer\n"
        "@kernel(grain=1)\n"
        "def toy(first, last): return answer()\n",
        "utf-8",
    )

    def answered(number):
        helper = (
            f"from raylaunch.backends.cpu.compiler import inline\n@inline\ndef answer(): return {number}\n"
        )
        (copy / "backends/cpu/paths/toy_helper.py").write_text(helper, "utf-8")
        script = (
            "from raylaunch.backends.cpu.paths.toy import toy; print(toy(0, 1), len(toy.stats.cache_hits))"
        )
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True).split()

    assert [answered(1), answered(1), answered(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
