"""Every kernel under AddressSanitizer and UBSan. They must be loaded first, so in a process of their own."""

import os
import subprocess
import sys
from pathlib import Path

import cuda_host_build
import numpy as np
import pytest
from cuda_stand_in import StandIn
from scene.scene_shapes import build
from solver.curved_scenes import tunnel
from solver.solver_scenes import ROOM_RX, ROOM_TX, random_flat, room, run

import raylaunch
from raylaunch.backends import choose
from raylaunch.backends.cuda import source as cuda_source
from raylaunch.backends.cuda.backend import CudaBackend
from raylaunch.backends.records import Lattice
from raylaunch.solver import buffers
from raylaunch.solver.paths import curves, diffraction, launchers
from raylaunch.solver.placement import probe


def _runtime(name):
    asked = [cuda_host_build.COMPILER, f"-print-file-name={name}"]
    return subprocess.run(asked, capture_output=True, text=True, check=True).stdout.strip()


def test_no_kernel_strays():
    if cuda_host_build.COMPILER is None:
        pytest.skip("the kernels' host build needs g++")
    preloaded = [_runtime("libasan.so"), _runtime("libstdc++.so")]
    if not Path(preloaded[0]).is_file():
        pytest.skip("this g++ has no AddressSanitizer")
    _trace("cpu")  # fills Numba's cache, which would be slow under the sanitizers
    environment = {
        **os.environ,
        "LD_PRELOAD": ":".join(preloaded),
        "ASAN_OPTIONS": "detect_leaks=0:malloc_context_size=0",
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    done = subprocess.run(
        [sys.executable, __file__], env=environment, capture_output=True, text=True, check=False
    )
    assert done.stdout.split() == ["clean"], done.stderr[-4000:]
    # Its last act is to write past a buffer, which shows that the sanitizer was watching.
    assert "heap-buffer-overflow" in done.stderr
    assert "lattice_rays" in done.stderr


def _trace(backend):
    parts, places = random_flat(3, 3)
    flat = build(*parts), places[0], places[1:]
    results = [
        run(*flat, backend=backend, rays=6000, max_depth=2, max_diffractions=2),
        run(*flat, backend=backend, rays=500, max_depth=8, capture="sphere"),  # which fills the stacks
        run(room("metal"), ROOM_TX, ROOM_RX, backend=backend, rays=2000, max_depth=8),
        run(tunnel("round", 16), (0, 0.1, 0), (20, 0.1, 0.1), backend=backend, max_depth=8),
    ]
    results.append(run(*flat, backend=backend, rays=6000, max_depth=3, capture="sphere"))  # with zones
    tail = {"backend": backend, "rays": 1000, "max_depth": 1, "tail": True, "clutter": "office"}
    results.append(raylaunch.simulate(*flat, 2.4e9, **tail))
    assert np.isfinite(
        raylaunch.coverage(*flat[:2], 2.4e9, cell=1, max_diffractions=0, **tail).tail_gain_db
    ).any()
    assert all(len(result.paths) for result in results)


def _main():
    del os.environ["LD_PRELOAD"]  # or the compiler would run under it
    cupy = sys.modules["cupy"] = StandIn(cuda_host_build.SANITIZED)
    choose._verdict = lambda *_: "unchecked"
    # Every buffer overflows once, and then fits to the byte.
    buffers.first_guess, launchers._ALL_PAIRS = lambda size: 2, 0
    diffraction.TRANSMITTER_RAYS, diffraction.SCOUT_RAYS = 1000, (500, 500)
    curves._RAYS = 1000, 1000
    _trace("cuda")
    probe(room(), np.array([ROOM_RX, (0.0, 0.0, 0.0)]), CudaBackend(cupy))
    assert not (idle := set(cuda_source.twin_files()) - {name for name, *_ in cupy.launches}), idle
    print("clean", flush=True)
    # Only just past its end, or the write could land in a neighbour and be reported as another fault.
    CudaBackend(cupy).run("lattice_rays", 2, Lattice(cupy.arange(2), 2, cupy.empty((2, 2), "f4")))


if __name__ == "__main__":
    _main()
