"""What Windows and macOS do otherwise than Linux, acted out on whichever system runs the tests."""

import errno
import io
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from command_tools import ROOM

from raylaunch import RaylaunchError, atomic
from raylaunch.cli import main, terminal
from raylaunch.runs.long import checkpoints

RUN = f"run {ROOM} --rx 3,3,2 --max-depth 1 -q"
WINDOWS = SimpleNamespace(platform="win32")


def hold_open(monkeypatch, name, attempts):
    """Windows renames nothing onto a file that another program has open."""
    replace, refusals = os.replace, iter(range(attempts))

    def refusing(source, target):
        if Path(target).name == name and next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(atomic, "_RENAME_WAITS_S", (0, 0))


@pytest.mark.parametrize(
    "line", [f"{RUN} -o a.h5", "export run.h5 --to a.csv", "export run.h5 --format ns3 --to out"]
)
def test_a_scanner_is_waited_for_and_an_open_file_is_named(shell, monkeypatch, line):
    shell(RUN)
    target = line.split()[-1]
    with monkeypatch.context() as patch:
        hold_open(patch, target, attempts=100)
        assert "another program has it open" in shell.refuses(line)
    assert sorted(os.listdir()) == ["room.obj", "run.h5"]
    hold_open(monkeypatch, target, attempts=2)
    shell(line)
    assert Path(target).exists()


def test_a_file_that_a_spreadsheet_shows_is_refused_before_the_work(tmp_path, monkeypatch):
    def locked(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    (tmp_path / "a.csv").touch()
    monkeypatch.setattr(atomic, "sys", WINDOWS)
    with monkeypatch.context() as patch, pytest.raises(RaylaunchError, match="another program has it open"):
        patch.setattr(Path, "open", locked)
        atomic.check_writable(tmp_path / "a.csv")


def test_two_runs_cannot_share_an_output_on_windows(tmp_path, monkeypatch):
    fcntl = pytest.importorskip("fcntl")

    def locking(descriptor, mode, _):
        try:
            fcntl.flock(descriptor, mode)
        except BlockingIOError:
            raise PermissionError from None

    msvcrt = SimpleNamespace(locking=locking, LK_NBLCK=fcntl.LOCK_EX | fcntl.LOCK_NB)
    monkeypatch.setitem(sys.modules, "msvcrt", msvcrt)
    monkeypatch.setattr(os, "O_TEMPORARY", 0, raising=False)
    monkeypatch.setattr(checkpoints, "sys", WINDOWS)
    first = checkpoints.PartialFolder(tmp_path / "run.h5")
    with pytest.raises(RaylaunchError, match="another run is writing"):
        checkpoints.PartialFolder(tmp_path / "run.h5")
    first.close()
    checkpoints.PartialFolder(tmp_path / "run.h5").close()


def test_an_input_is_not_overwritten_under_another_name(shell):
    os.link("room.obj", "ROOM.png")  # as where case does not count, no resolving leads from one to the other
    assert "overwrite an input" in shell.refuses("inspect room.obj -o ROOM.png")


def test_an_export_replaces_a_folder_that_the_finder_has_shown(shell):
    shell(RUN)
    shell(line := "export run.h5 --format ns3 --to out")
    Path("out/.DS_Store").touch()
    assert "Wrote out" in shell(line)


def test_a_redirected_table_is_utf_8_whatever_the_code_page(shell, monkeypatch):
    Path("rx.csv").write_text("name,x,y,z\nŁódź,3,3,2\n", encoding="utf-8")
    shell(f"run {ROOM} --rx rx.csv --max-depth 1 -q")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding="cp1252"))
        assert main.main(["export", "run.h5"]) == 0
    assert "Łódź".encode() in stream.buffer.getvalue()


def test_a_closed_pipe_on_windows(monkeypatch):
    monkeypatch.setattr(main, "sys", SimpleNamespace(platform="win32", stdout=io.StringIO()))
    assert main._is_closed_pipe(OSError(errno.EINVAL, "Invalid argument"))
    assert not main._is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "what?.csv"))


@pytest.mark.parametrize(("platform", "quoted"), [("win32", '"my plan.toml"'), ("darwin", "'my plan.toml'")])
def test_a_suggested_command_is_quoted_for_the_system_s_shell(monkeypatch, platform, quoted):
    monkeypatch.setattr(terminal, "sys", SimpleNamespace(platform=platform))
    assert terminal.as_typed(Path("my plan.toml")) == quoted
    assert terminal.as_typed(Path("a/plan.toml")) == "a/plan.toml"
