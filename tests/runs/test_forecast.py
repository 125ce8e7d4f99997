"""A long run says so early. The clocks here are made up."""

from itertools import count
from types import SimpleNamespace

import pytest
from command_tools import ROOM

from raylaunch.cli import terminal
from raylaunch.runs import forecast


def test_a_large_map_is_forecast_from_a_rehearsal(shell, monkeypatch):
    monkeypatch.setattr(forecast, "time", SimpleNamespace(perf_counter=count(0, 3600).__next__))
    line = f"map {ROOM} --cell 0.125 --max-depth 1 --no-picture -q"
    shell(line)
    assert "may take" not in shell.err
    monkeypatch.setattr(forecast, "_MANY_BLOCKS", 5)
    shell(line)
    assert "roughly 7 hours" in shell.err  # one to launch, and one for each 256 of the 1,536 cells


def test_a_deep_run_is_forecast(shell, monkeypatch):
    monkeypatch.setattr(forecast, "time", SimpleNamespace(perf_counter=count(0, 60).__next__))
    shell(f"run {ROOM} --rx 3,3,1 --max-depth 30 --max-diffractions 0 --rays 2000 --materials metal")
    assert "a lower --max-depth" in shell.err


@pytest.mark.parametrize("quiet", [False, True])
def test_a_log_gets_a_few_lines_with_the_time_to_go(capsys, monkeypatch, quiet):
    monkeypatch.setattr(terminal, "time", SimpleNamespace(monotonic=count(0, 10).__next__))
    with terminal.progress_bar(quiet) as progress:
        for done in range(1084):
            progress("tracing", done, 1083)
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 6 * (not quiet)
    assert quiet or lines[0] == "tracing: 0 % done, about 3 hours to go"


def test_a_time_that_includes_compiling_says_so(capsys):
    with terminal.progress_bar() as progress:
        assert progress.time_words(2.5) == "2.5 s"
        for _ in range(2):
            progress("compiling", 0, 1)
    assert progress.time_words(30) == "30 s, compiling included"
    assert capsys.readouterr().err.count("Compiling") == 1
