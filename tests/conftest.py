import os
import shutil
import signal

import pytest
from command_tools import shell  # noqa: F401

os.environ["RAYLAUNCH_CACHE"] = "off"  # so that the tests prepare their buildings, and leave none behind
# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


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


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        pytest.skip("Chromium is not installed")
    with api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=["--enable-unsafe-swiftshader"])
        yield chromium
        chromium.close()
