"""However a run is cut up, stopped and resumed, its file is the one that `simulate` and `save` give."""

import os
import shutil
import signal
import time
import weakref
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from command_tools import ROOM, ROOM_TX, assert_same_files, points_in_room, room_scene, start_process

import raylaunch
from raylaunch import RaylaunchError, RaylaunchWarning
from raylaunch.results.files.rewindable import RewindableFile
from raylaunch.runs.job import Job
from raylaunch.runs.long import memory_budget
from raylaunch.runs.long.checkpoints import PartialFolder

pytestmark = pytest.mark.filterwarnings("ignore:More (depth|rays)")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")
TX, RX = [ROOM_TX, (5.1, 3.2, 2.4)], points_in_room(600)
OPTIONS = {"max_depth": 1, "rays": 3000}


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return room_scene(tmp_path_factory.mktemp("room"))


@pytest.fixture(scope="module")
def expected(scene, tmp_path_factory):
    path = tmp_path_factory.mktemp("expected") / "run.h5"
    raylaunch.simulate(scene, TX, RX, 2.4e9, **OPTIONS).save(path)
    return path


@pytest.fixture
def run(scene, tmp_path):
    def run(folder=tmp_path, rx=RX, **changes):
        return raylaunch.simulate_to_file(
            folder / "run.h5", scene, TX, rx, 2.4e9, **{"checkpoint_s": 0} | OPTIONS | changes
        )

    return run


def stopping_at(tiles, at_stage="tracing"):
    def progress(stage, done, total):
        if (stage, done) == (at_stage, tiles):
            raise KeyboardInterrupt

    return progress


def stop(run, tiles=2, at_stage="tracing", **options):
    with pytest.raises(KeyboardInterrupt), pytest.warns(RaylaunchWarning, match="--resume"):
        run(progress=stopping_at(tiles, at_stage), **options)


@pytest.mark.parametrize("options", [{"checkpoint_s": 1e9}, {"checkpoint_s": 0}, {"memory_bytes": 1e12}])
def test_streamed_file_is_the_saved_one(run, expected, tmp_path, options):
    result = run(**options)
    assert_same_files(tmp_path / "run.h5", expected)
    assert (result.links.path_count == 7).all()  # the direct path and six walls
    assert os.listdir(tmp_path) == ["run.h5"]
    with pytest.raises(RaylaunchError, match="holds 0 paths"):
        result.save(tmp_path / "copy.h5")


def test_a_budget_too_small_is_said_and_changes_no_result(run, expected, tmp_path):
    with pytest.warns(RaylaunchWarning, match="budget of 5 MB cannot be kept"):
        run(memory_bytes=5e6, checkpoint_s=1e9)
    assert_same_files(tmp_path / "run.h5", expected)


@pytest.mark.parametrize(
    ("resident_bytes", "batches"),
    [([0] * 5, [1, 1, 4]), ([0, 0, 9e8], [1, 1, 4, 1, 1]), ([9.37e8], [1, 1, 0, 1, 1, 1, 1])],
)
def test_tiles_are_solved_together_only_while_there_is_room(
    run, expected, tmp_path, monkeypatch, resident_bytes, batches
):
    seen, solve = [], Job.solve
    monkeypatch.setattr(memory_budget, "_resident_bytes", iter(resident_bytes).__next__)
    monkeypatch.setattr(memory_budget.MemoryBudget, "_warn_if_short", lambda *_: None)
    monkeypatch.setattr(
        Job, "solve", lambda job, tiles, *rest: seen.append(len(tiles)) or solve(job, tiles, *rest)
    )
    run(memory_bytes=1e9, checkpoint_s=1e9)
    assert [size for size in seen if size] == [size for size in batches if size]
    assert_same_files(tmp_path / "run.h5", expected)


@pytest.mark.filterwarnings("ignore:The memory budget")
def test_paths_do_not_pile_up_in_memory(run, monkeypatch):
    solved, alive, solve = [], [], Job.solve

    def watched(*arguments):
        for output in solve(*arguments):
            solved.append(weakref.ref(output.paths.jones))
            alive.append(sum(reference() is not None for reference in solved))
            yield output

    monkeypatch.setattr(Job, "solve", watched)
    run(rx=points_in_room(2560), memory_bytes=32e6, checkpoint_s=1e9)  # a buffer of 1 MB; a tile is 0.3 MB
    assert len(solved) == 20 and max(alive) <= 7


def test_resuming_solves_only_the_rest(run, expected, tmp_path):
    (tmp_path / "run.h5").write_text("an earlier result", "utf-8")
    stop(run, 4)
    assert (tmp_path / "run.h5").read_text("utf-8") == "an earlier result"
    steps = []
    run(resume=True, progress=lambda _, done, total: steps.append(done))
    assert steps == [4, 5, 6]
    assert_same_files(tmp_path / "run.h5", expected)
    assert os.listdir(tmp_path) == ["run.h5"]


def test_a_kill_at_any_moment_can_be_resumed(run, expected, tmp_path, monkeypatch):
    """The folder is copied as it stands before each sync and rename, and amid HDF5's writes."""
    (live := tmp_path / "live").mkdir()
    copies = []

    def copying_before(function, every=1):
        calls = iter(range(10**9))

        def wrapper(*arguments):
            if next(calls) % every == 0 and (live / "run.h5.partial/checkpoint.npz").exists():
                copies.append(shutil.copytree(live, tmp_path / str(len(copies))))
            return function(*arguments)

        return wrapper

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", copying_before(os.fsync, 7))
        patch.setattr(os, "replace", copying_before(os.replace, 3))
        patch.setattr(RewindableFile, "write", copying_before(RewindableFile.write, 149))
        patch.setattr(RewindableFile, "keep", copying_before(RewindableFile.keep, 2))
        patch.setattr(PartialFolder, "clear", copying_before(PartialFolder.clear))
        run(live)
    assert len(copies) > 12
    for copy in copies:
        run(copy, resume=True, checkpoint_s=1e9)
        assert_same_files(copy / "run.h5", expected)
        assert os.listdir(copy) == ["run.h5"]


@contextmanager
def file_size_limit(limit_bytes):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@posix_only
def test_a_full_disk_can_be_resumed(scene, tmp_path):
    path, arguments = tmp_path / "run.h5", (scene, ROOM_TX, points_in_room(2500), 2.4e9)
    options = {"max_depth": 2, "checkpoint_s": 0}
    raylaunch.simulate_to_file(tmp_path / "whole.h5", *arguments, **options)
    size = (tmp_path / "whole.h5").stat().st_size
    with file_size_limit(size // 100), pytest.raises(RaylaunchError, match=r"Free some space[^.]*\.$"):
        raylaunch.simulate_to_file(path, *arguments, **options)
    assert os.listdir(tmp_path) == ["whole.h5"]
    for resume, limit_bytes in ((False, size // 2), (True, size * 3 // 4), (True, size - 1000)):
        with file_size_limit(limit_bytes), pytest.raises(RaylaunchError, match=r"writing failed.*--resume"):
            raylaunch.simulate_to_file(path, *arguments, resume=resume, **options)
    raylaunch.simulate_to_file(path, *arguments, resume=True, **options)
    assert_same_files(path, tmp_path / "whole.h5")


def test_a_disk_that_will_fill_is_foretold(run, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.warns(RaylaunchWarning, match="will need about"):
        run()


@pytest.mark.parametrize("checkpoints_from", ["tracing", "tracing, round 2"])
def test_a_later_round_of_a_tolerance_resumes(run, scene, tmp_path, monkeypatch, checkpoints_from):
    options = {"rx": RX[:300], "tolerance_db": 3.0}
    whole = raylaunch.simulate(scene, TX, RX[:300], 2.4e9, tolerance_db=3.0, **OPTIONS)
    assert whole.settings.max_depth > 1
    whole.save(tmp_path / "whole.h5")
    clock_s, stopper = [0.0], stopping_at(1, "tracing, round 2")
    monkeypatch.setattr(
        "raylaunch.runs.long.journal.time", type("Clock", (), {"perf_counter": lambda: clock_s[0]})
    )

    def progress(stage, done, total):
        clock_s[0] += 100 * (stage >= checkpoints_from)
        stopper(stage, done, total)

    with pytest.raises(KeyboardInterrupt), pytest.warns(RaylaunchWarning, match="--resume"):
        run(progress=progress, checkpoint_s=10, **options)
    assert [file.name for file in (tmp_path / "run.h5.partial").glob("round-*")] == ["round-1.h5"]
    run(resume=True, **options)
    assert_same_files(tmp_path / "run.h5", tmp_path / "whole.h5")


def test_a_map_resumes(scene, tmp_path):
    def run(**changes):
        raylaunch.coverage_to_file(
            tmp_path / "map.h5", scene, TX, 2.4e9, cell=0.2, checkpoint_s=0, **OPTIONS, **changes
        )

    stop(run, 4)
    run(resume=True)
    raylaunch.coverage(scene, TX, 2.4e9, cell=0.2, **OPTIONS).save(tmp_path / "whole.h5")
    assert_same_files(tmp_path / "map.h5", tmp_path / "whole.h5")


def test_only_the_same_run_resumes(run, expected, tmp_path):
    stop(run)
    antennas = raylaunch.Devices.at(RX, antenna=raylaunch.Dipole())
    for changes in ({"max_depth": 2}, {"rx": RX + 1e-9}, {"power_dbm": 21}, {"rx": antennas}):
        with pytest.raises(RaylaunchError, match=r"differs.*start again\.$"):
            run(resume=True, **changes)
    assert run(resume=True, threads=1).settings.threads == 1


@pytest.mark.parametrize("name", ["checkpoint.npz", "tiles-0.npz", "round-0.h5"])
def test_a_damaged_folder_is_refused_and_then_replaced(run, expected, tmp_path, name):
    stop(run)
    os.truncate(tmp_path / "run.h5.partial" / name, 100)
    with pytest.raises(RaylaunchError, match=r"damaged.*start again\.$"):
        run(resume=True)
    with pytest.warns(RaylaunchWarning, match="about to replace"):
        run()
    assert_same_files(tmp_path / "run.h5", expected)


def test_resume_with_nothing_to_resume_starts_afresh(run, expected, tmp_path):
    with pytest.warns(RaylaunchWarning, match="no unfinished run"):
        run(resume=True)
    assert_same_files(tmp_path / "run.h5", expected)


def test_two_runs_cannot_share_an_output(run, expected, tmp_path):
    def start_another(*_):
        with pytest.raises(RaylaunchError, match="another run is writing"):
            run()

    run(progress=start_another)
    assert_same_files(tmp_path / "run.h5", expected)


def _wait_for_a_new_checkpoint(process, tiles):
    deadline_s = time.monotonic() + 600
    while len(list(Path("run.h5.partial").glob("tiles-*"))) < tiles:
        assert process.poll() is None and time.monotonic() < deadline_s, process.communicate()
        time.sleep(0.002)


@posix_only
def test_the_command_survives_a_kill_and_then_ctrl_c(shell):
    line = f"run {ROOM} --rx-line 0.5,0.5,1 5.5,3.5,2 10000 --max-depth 1 -q"
    shell(f"{line} -o whole.h5")
    Path("run.h5").write_text("an earlier result", "utf-8")
    with start_process(f"{line} --checkpoint 0") as process:
        _wait_for_a_new_checkpoint(process, 3)
        process.kill()
    with start_process(f"{line} --checkpoint 0 --resume") as process:
        _wait_for_a_new_checkpoint(process, len(list(Path("run.h5.partial").glob("tiles-*"))) + 2)
        process.send_signal(signal.SIGINT)
        said = process.communicate()[1]
    assert process.returncode == 130 and "--resume" in said and "Traceback" not in said
    assert Path("run.h5").read_text("utf-8") == "an earlier result"
    shell(f"{line} --resume")
    assert_same_files("run.h5", "whole.h5")
    assert np.all(raylaunch.load_result("run.h5", receivers=[9999]).paths.receiver == 9999)
