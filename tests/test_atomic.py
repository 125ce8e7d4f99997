"""A file is whole or untouched, whichever library writes it."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from command_tools import ROOM

from raylaunch import RaylaunchError, RaylaunchWarning
from raylaunch.atomic import replacing
from raylaunch.view.plots.figures import new_figure, png_bytes

resource = pytest.importorskip("resource")


@contextmanager
def full_disk():
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


RUN = f"run {ROOM} --rx-line 2,2,1 5,3,1 8 --max-depth 1 -q"
WRITERS = [
    f"{RUN} -o a.h5",
    f"map {ROOM} --max-depth 1 --cell 2 -q -o a.h5",
    *(f"export run.h5 --to a.{suffix}" for suffix in ("csv", "json", "mat")),
    *(f"view run.h5 --to a.{suffix}" for suffix in ("vtp", "vtk", "glb", "gltf")),
    *(f"inspect room.obj -o a.{suffix}" for suffix in ("png", "pdf", "svg", "jpg")),
    "report run.h5 --to a.html",
]


def test_every_writer_keeps_the_old_file_when_a_write_fails(shell):
    pytest.importorskip("pyvista")
    shell(RUN)
    for line in WRITERS:
        target = Path(line.split()[-1])
        target.write_text("old", "utf-8")
        with full_disk():
            assert "fail" in shell.refuses(line), line
        assert target.read_text("utf-8") == "old" and not list(Path().glob(".*tmp*")), line


@pytest.mark.parametrize("kind", ["deepmimo", "ns3"])
def test_an_exported_folder_is_kept_when_a_write_fails(shell, kind):
    shell(RUN)
    shell(line := f"export run.h5 --format {kind} --to out")
    before = {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}
    with full_disk():
        assert "fail" in shell.refuses(line)
    assert {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()} == before


def test_permissions_are_kept_and_a_read_only_file_is_refused(tmp_path):
    path = tmp_path / "a.csv"
    path.touch(0o600)
    with replacing(path) as temporary:
        temporary.write_text("new", "utf-8")
    assert path.stat().st_mode & 0o777 == 0o600
    path.chmod(0o444)
    with pytest.raises(RaylaunchError, match="read-only"), replacing(path):
        pass


def test_a_killed_writer_s_file_is_cleared_and_a_live_one_s_is_not(tmp_path):
    script = "import os, sys; from raylaunch.atomic import replacing\n"
    script += "with replacing(sys.argv[1]) as file: file.write_text('half'); os._exit(9)"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.csv"], env=environment)
    assert len(os.listdir(tmp_path)) == 1
    with replacing(tmp_path / "a.csv") as first:
        first.write_text("first", "utf-8")
        with replacing(tmp_path / "a.csv") as second:
            second.write_text("second", "utf-8")
    assert os.listdir(tmp_path) == ["a.csv"] and (tmp_path / "a.csv").read_text("utf-8") == "first"


def test_a_plot_says_when_no_font_has_a_letter():
    figure = new_figure(2, 1)
    figure.suptitle("AP \U00010fb0")  # Chorasmian
    with pytest.warns(RaylaunchWarning, match="No installed font has the letters"):
        png_bytes(figure)
