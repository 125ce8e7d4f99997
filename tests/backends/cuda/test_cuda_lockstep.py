"""Transmitters and tiles share their launches and their waits, and that changes no result."""

from functools import partial

import numpy as np
import pytest
from cuda_comparison import afresh, assert_identical, in_room
from solver.solver_scenes import ROOM_TX, furnished_room

import raylaunch
from benchmarks.workloads import FEW
from raylaunch.backends.cuda import launches
from raylaunch.backends.cuda.backend import CudaBackend
from raylaunch.backends.cuda.lockstep import Service, ask, in_lockstep
from raylaunch.backends.records import Lattice
from raylaunch.runs import job

pytestmark = [
    pytest.mark.usefixtures("unchecked"),
    pytest.mark.filterwarnings("ignore::raylaunch.RaylaunchWarning"),
]
SCENE = furnished_room()
OPTIONS = {"backend": "cuda", "max_depth": 2, "max_diffractions": 1, "tail": True, "rays": 2000}


def take_turns(monkeypatch):
    made = CudaBackend.__init__

    def one_at_a_time(backend, cupy):
        made(backend, cupy)
        backend.jobs_at_once = 1

    monkeypatch.setattr(CudaBackend, "__init__", one_at_a_time)


@pytest.fixture
def counted(stand_in, monkeypatch):
    """A work's outcome, launches and waits, on a card that is so large that no launch is cut."""
    stand_in.processors = 10_000

    def count(work):
        stand_in.launches, stand_in.memory.waits = [], 0
        return work(), len(stand_in.launches), stand_in.memory.waits

    return count


def test_requests_are_merged_and_waits_come_last():
    served = []

    def doubled(name, numbers):
        def serve(requests):
            served.append((name, requests))
            return [2 * each for each in requests]

        return ask(Service(name, serve, waits=name == "read"), numbers)

    def nested():
        return in_lockstep([lambda: doubled("read", doubled("run", [3])), lambda: doubled("run", [4, 5])])

    outcomes = in_lockstep([lambda: doubled("read", [1]), nested, lambda: None, lambda: doubled("run", [2])])
    assert outcomes == [[2], [[12], [8, 10]], None, [4]]
    assert served == [("run", [3, 4, 5, 2]), ("read", [1, 6])]


def test_an_error_in_one_piece_ends_the_others():
    ended = []

    def waiting():
        try:
            ask(Service("read", list, waits=True), [0])
        finally:
            ended.append(True)

    with pytest.raises(ZeroDivisionError):
        in_lockstep([waiting, lambda: in_lockstep([waiting, waiting]), lambda: 1 / 0])
    assert len(ended) == 3


@pytest.mark.cuda
def test_each_job_of_a_launch_has_its_own_items_and_arguments(cupy):
    """A lattice's heights are evenly spaced. These are more jobs, and more items, than one launch takes."""
    backend, counts = CudaBackend(cupy), [1, 5000, 129, 128, 3, 70_000, 2, 700, 9, 31, 1]

    def heights(rays):
        directions = cupy.empty((3, rays), np.float32)
        backend.run("lattice_rays", rays, Lattice(cupy.arange(rays), rays, directions))
        return backend.download(directions)[2]

    for rays, z in zip(counts, in_lockstep([partial(heights, each) for each in counts]), strict=True):
        assert z == pytest.approx(1 - (2 * np.arange(rays) + 1) / rays, abs=1e-7)


def test_four_transmitters_ask_little_more_than_one(counted, monkeypatch):
    def trace(transmitters):
        points_m = in_room(7)
        return raylaunch.simulate(afresh(SCENE), points_m[:transmitters], points_m[4:], 2.4e9, **OPTIONS)

    _, *one = counted(partial(trace, 1))
    together, *four = counted(partial(trace, 4))
    take_turns(monkeypatch)
    in_turn, *apart = counted(partial(trace, 4))
    assert_identical(together, in_turn)
    np.testing.assert_array_equal(together.tail.amplitude, in_turn.tail.amplitude)
    assert (np.divide(four, one) < 1.5).all() and (np.divide(apart, one) > 3).all()


def test_a_maps_tiles_share_their_waits(counted, monkeypatch):
    def draw():
        return raylaunch.coverage(afresh(SCENE), ROOM_TX, 2.4e9, cell=1, **OPTIONS)

    whole, *one = counted(draw)
    monkeypatch.setattr(job, "_TILE_RECEIVERS", 1)
    together, *several = counted(draw)
    take_turns(monkeypatch)
    in_turn, *apart = counted(draw)
    assert whole.mean_gain_db.size > 2 * CudaBackend.tile_factor
    for name in ("mean_gain_db", "path_gain_db", "error_db"):
        np.testing.assert_array_equal(getattr(together, name), getattr(in_turn, name))
    assert (np.divide(several, one) < 1.25).all() and (np.divide(apart, one) > 1.25).all()


def test_a_default_run_waits_at_most_forty_times(stand_in, monkeypatch):
    monkeypatch.setattr(launches, "LAUNCH_S", 0.0)  # the worst case, whatever the clock says
    stand_in.processors = 80
    raylaunch.simulate(
        raylaunch.load_scene(FEW.mesh), FEW.transmitter_m, FEW.receivers_m, 28e9, backend="cuda"
    )
    assert stand_in.memory.waits <= 40
