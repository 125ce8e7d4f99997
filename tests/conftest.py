import os

import pytest
from command_tools import shell  # noqa: F401

os.environ["RAYLAUNCH_CACHE"] = "off"  # so that the tests prepare their buildings, and leave none behind


def pytest_configure(config):
    """Compile once, before the tests are spread over processes."""
    if not hasattr(config, "workerinput") and getattr(config.option, "numprocesses", None):
        from raylaunch.backends.cpu.backend import CpuBackend
        from raylaunch.backends.cpu.precompile import compiling_ahead

        with compiling_ahead(["diffraction"], CpuBackend().threads):
            pass


@pytest.fixture(scope="session")
def office():
    import raylaunch
    from benchmarks.workloads import FEW

    return raylaunch.load_scene(FEW.mesh)
