import os
import sys

import cuda_host_build
import pytest
from cuda_stand_in import StandIn

from raylaunch.backends import choose
from raylaunch.backends.cuda.gpus import NoGpu, current_gpu, load_cupy


def _install_stand_in(monkeypatch):
    if cuda_host_build.COMPILER is None:
        pytest.skip("the kernels' host build needs g++")
    monkeypatch.setitem(sys.modules, "cupy", StandIn())
    monkeypatch.setenv("RAYLAUNCH_DEBUG", "1")
    return sys.modules["cupy"]


@pytest.fixture
def unchecked(monkeypatch):
    """Spares a test the quick check, which has tests of its own."""
    monkeypatch.setattr(choose, "_verdict", lambda *_: "unchecked")


@pytest.fixture
def stand_in(monkeypatch):
    """In CuPy's place, even where there is a GPU."""
    return _install_stand_in(monkeypatch)


@pytest.fixture
def cupy(monkeypatch, unchecked):
    """The real one where there is a GPU, else the stand-in. RAYLAUNCH_REQUIRE_GPU forbids the latter."""
    try:
        current_gpu(load_cupy())
    except NoGpu as refusal:
        if os.environ.get("RAYLAUNCH_REQUIRE_GPU"):
            pytest.fail(f"No GPU can be used, since {refusal.reason}.")
        return _install_stand_in(monkeypatch)
    monkeypatch.setenv("RAYLAUNCH_DEBUG", "1")
    return load_cupy()
