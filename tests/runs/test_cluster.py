"""A Dask cluster on loopback gives the local results, bit for bit."""

import json
import logging
import os
import subprocess
import sys
from pathlib import Path

import pytest
from command_tools import ROOM, ROOM_TX, assert_same_files, points_in_room, room_scene

import raylaunch
from raylaunch import RaylaunchError
from raylaunch.runs.long import cluster, cluster_worker

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore:More (depth|rays)")
TX = [ROOM_TX, (5.1, 3.2, 2.4)]
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    "silence_logs": logging.CRITICAL,
}


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as workers,
        distributed.Client(workers, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def scene(tmp_path):
    """With a screen in the room, so that paths diffract."""
    room_scene(tmp_path)
    with open(tmp_path / "room.obj", "a") as room:
        room.write("usemtl metal\nv 3 0 0\nv 3 2 0\nv 3 2 2\nv 3 0 2\nf 9 10 11 12\n")
    return raylaunch.load_scene(tmp_path / "room.obj", units="m", up="z")


def test_a_map_by_address(client, shell):
    line = f"map {ROOM} --tx 5,3,2 --cell 0.15 --max-depth 2 --no-picture"
    shell(f"{line} -o local.h5")
    shell(f"{line} --scheduler {client.scheduler.address}")
    assert_same_files("map.h5", "local.h5")


def test_a_run_by_scheduler_file_with_a_tolerance(client, shell):
    Path("scheduler.json").write_text(
        json.dumps({"type": "Scheduler", "address": client.scheduler.address}), "utf-8"
    )
    line = f"run {ROOM} --rx-line 1,1,1 5,3,2 300 --rx-antenna dipole --max-depth 1 --tolerance 3dB"
    shell(f"{line} -o local.h5")
    shell(f"{line} --scheduler scheduler.json")
    assert_same_files("run.h5", "local.h5")
    assert raylaunch.load_result("run.h5").settings.max_depth > 1


def test_a_worker_is_killed_midway(client, scene, tmp_path):
    import psutil

    arguments, options = (scene, TX, points_in_room(1500), 2.4e9), {"max_depth": 2, "rays": 3000}
    raylaunch.simulate(*arguments, **options).save(tmp_path / "local.h5")
    killed = []

    def kill_one(stage, done, total):
        if done == 4:
            busy = [address for address, tasks in client.processing().items() if tasks] or list(
                client.nthreads()
            )
            killed.append(client.run(os.getpid, workers=busy[:1])[busy[0]])
            psutil.Process(killed[0]).kill()

    with distributed.get_task_stream(client) as stream:
        result = raylaunch.simulate_to_file(
            tmp_path / "run.h5", *arguments, scheduler=client, progress=kill_one, **options
        )
    assert killed and killed[0] not in client.run(os.getpid, on_error="ignore").values()
    assert len({task["worker"] for task in stream.data if task["key"].startswith("solve")}) >= 2
    assert result.edge_rays_launched > 0
    assert_same_files(tmp_path / "run.h5", tmp_path / "local.h5")


def test_a_local_run_resumes_on_the_cluster(client, scene, tmp_path):
    arguments, options = (scene, TX, points_in_room(600), 2.4e9), {"max_depth": 1, "rays": 3000}
    raylaunch.simulate(*arguments, **options).save(tmp_path / "local.h5")

    def stop(stage, done, total):
        if done == 2:
            raise RaylaunchError("Stop.")

    with pytest.raises(RaylaunchError, match="--resume"):
        raylaunch.simulate_to_file(tmp_path / "run.h5", *arguments, checkpoint_s=0, progress=stop, **options)
    raylaunch.simulate_to_file(tmp_path / "run.h5", *arguments, scheduler=client, resume=True, **options)
    assert_same_files(tmp_path / "run.h5", tmp_path / "local.h5")


def test_a_tail_keeps_its_bits_when_stopped_and_resumed_on_the_cluster(client, scene, tmp_path):
    arguments = scene, TX, points_in_room(600), 2.4e9
    options = {"max_depth": 1, "tail": True, "rays": 3000, "clutter": "home"}
    raylaunch.simulate(*arguments, **options).save(tmp_path / "local.h5")

    def stop(stage, done, total):
        if done == 2:
            raise RaylaunchError("Stop.")

    path = tmp_path / "run.h5"
    with pytest.raises(RaylaunchError, match="--resume"):
        raylaunch.simulate_to_file(
            path, *arguments, checkpoint_s=0, memory_bytes=1e10, progress=stop, **options
        )
    raylaunch.simulate_to_file(path, *arguments, scheduler=client, resume=True, **options)
    assert len(raylaunch.load_result(path).tail) > 0
    assert_same_files(path, tmp_path / "local.h5")


def test_a_map_with_a_tail_on_the_cluster(client, shell):
    line = f"map {ROOM} --tx 5,3,2 --cell 0.2 --rays 5000 --max-depth 1 --tail --no-picture"
    shell(f"{line} -o local.h5")
    shell(f"{line} --scheduler {client.scheduler.address}")
    assert_same_files("map.h5", "local.h5")


@pytest.mark.parametrize("visible", [["0,1", "0,1"], ["0,1", "1,0"], ["1", "0"]])
def test_each_worker_takes_a_gpu_of_its_own(client, visible):
    client.wait_for_workers(2)
    before = client.run(lambda: os.environ.get("CUDA_VISIBLE_DEVICES"))
    try:
        for address, names in zip(before, visible, strict=True):
            client.run(cluster_worker.take_gpu, names, workers=[address])
        cluster.Cluster(client, "auto")._workers()
        assert sorted(client.run(cluster_worker.visible_gpus).values()) == [["0"], ["1"]]
    finally:
        for address, names in before.items():
            client.run(cluster_worker.take_gpu, names or "", workers=[address])


def test_another_version_on_a_worker_is_refused(client, shell, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "0.0.0")
    assert "same version" in shell.refuses(f"run {ROOM} --rx 2,2,2 --scheduler {client.scheduler.address}")


def test_local_starts_its_own_workers(shell):
    shell(f"run {ROOM} --rx 2,2,2 -o local.h5")
    shell(f"run {ROOM} --rx 2,2,2 --scheduler local:1")
    assert_same_files("run.h5", "local.h5")


def test_a_scheduler_that_is_lost_or_gone(shell, scene, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 1.0)
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty:
        address = empty.scheduler_address
        monkeypatch.setattr(cluster, "_PATIENCE_S", 0.0)
        monkeypatch.setattr(cluster, "warn", lambda message: "no worker" in message and empty.close())
        assert "cluster was lost" in shell.refuses(f"run {ROOM} --rx 2,2,2 --scheduler {address}")
    assert "No Dask scheduler answers" in shell.refuses(f"run {ROOM} --rx 2,2,2 --scheduler {address}")
    assert "no such scheduler file" in shell.refuses(f"run {ROOM} --rx 2,2,2 --scheduler absent.json")
    assert os.listdir() == ["room.obj"]


def test_without_dask_the_extra_is_named(shell, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install ".[dask]"' in shell.refuses(f"run {ROOM} --rx 2,2,2 --scheduler local")


def test_a_script_with_no_main_guard_is_told_of_it(tmp_path):
    call = "raylaunch.simulate_to_file('a.h5', None, [0, 0, 1], [1, 0, 1], 2e9, scheduler='local:1')"
    (tmp_path / "study.py").write_text(f"import raylaunch\n{call}\n", "utf-8")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, env=environment, capture_output=True)
    assert done.stderr.count(b"Traceback") == 1 and b"study.py, line 2: " in done.stderr
    assert b'__name__ == "__main__"' in done.stderr and os.listdir(tmp_path) == ["study.py"]
