"""Trouble with Numba's cache costs a compilation, and never the run."""

import os
import subprocess
import sys
from pathlib import Path

from numba import njit
from numba.core.caching import IndexDataCacheFile

from raylaunch.numba_cache import awaits_compilation, cached


def double(x):
    return 2 * x


def fresh():
    return cached(njit(double))


def test_a_damaged_cache_is_written_anew(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    assert fresh()(2) == 4
    for pattern, content in (("*.nbi", b""), ("*.nbi", b"junk"), ("*.nbc", b"")):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(content)
        assert fresh()(2) == 4
        assert not awaits_compilation(fresh()) and file.read_bytes() != content


def test_a_cache_that_cannot_be_written(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", fail)
    assert fresh()(2) == fresh()(2) == 4


def test_a_run_with_the_compiler_switched_off(shell):
    line = "run room.obj -f 2.4GHz --tx 1,1,1 --rx 3,3,2 --max-depth 1"
    shell(line + " -o first.h5")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(
        [sys.executable, "-m", "raylaunch", *line.split()], env=environment, capture_output=True
    )
    assert done.returncode == 0 and Path("run.h5").exists(), done.stderr
