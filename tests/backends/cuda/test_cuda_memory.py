"""Full buffers, a full memory and long kernels change how the work is cut, and never a result."""

from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from cuda_comparison import afresh, assert_identical, in_room
from cuda_stand_in import CUDADriverError
from solver.solver_scenes import ROOM_TX, furnished_room, room, run

from raylaunch import RaylaunchError, coverage
from raylaunch.backends import layout
from raylaunch.backends.cuda import backend as cuda
from raylaunch.backends.cuda import launches
from raylaunch.backends.records import Lattice
from raylaunch.runs import job
from raylaunch.solver import buffers
from raylaunch.solver.paths import launchers, tracing

pytestmark = pytest.mark.usefixtures("unchecked")
SCENE = furnished_room()


def trace(receivers=3, **options):
    options = {"max_depth": 2, "max_diffractions": 1, "rays": 10_000, **options}
    return run(afresh(SCENE), ROOM_TX, in_room(receivers), backend="cuda", **options)


@pytest.fixture
def halvings(monkeypatch):
    """The batch size after each time that memory ran out."""
    sizes, make_room = [], cuda.CudaBackend.make_room

    def noted(backend, error):
        make_room(backend, error)
        sizes.append(backend.batch_candidates)

    monkeypatch.setattr(cuda.CudaBackend, "make_room", noted)
    return sizes


@pytest.mark.cuda
@pytest.mark.parametrize("capture", ["bundle", "sphere"])
def test_every_buffer_and_table_overflows(cupy, monkeypatch, capture):
    monkeypatch.setattr(launchers, "_ALL_PAIRS", 0)
    expected = trace(capture=capture)
    monkeypatch.setattr(buffers, "first_guess", lambda size: 2)
    assert_identical(trace(capture=capture), expected)


@pytest.mark.cuda
def test_a_memory_too_small_for_a_tile(cupy, monkeypatch, halvings):
    def many():
        return run(room("metal"), ROOM_TX, in_room(1100), backend="cuda", max_depth=4, rays=5000)

    expected, pool = many(), cupy.get_default_memory_pool()
    assert not halvings
    pool.free_all_blocks()
    limit_bytes = pool.get_limit()
    pool.set_limit(size=pool.used_bytes() + 30_000_000)  # the paths alone, at 150 bytes each, take 21 MB
    try:
        assert_identical(many(), expected)
    finally:
        pool.set_limit(size=limit_bytes)
    assert halvings
    assert halvings == sorted(halvings, reverse=True)


def test_memory_runs_out_at_any_allocation(stand_in, monkeypatch, halvings):
    monkeypatch.setattr(job, "_TILE_RECEIVERS", 1)  # so that the tile falls apart too
    expected, memory = trace(), stand_in.memory
    total = memory.allocations
    for failing in np.linspace(1, total, 12, dtype=int).reshape(4, 3).T:
        memory.allocations, memory.failing = 0, set(failing.tolist())
        assert_identical(trace(), expected)
    assert memory.refusals == 12 and halvings


def test_fewer_transmitters_are_solved_at_once_before_the_batches_shrink(stand_in, halvings):
    def several():
        return run(room("metal"), in_room(11)[3:], in_room(3), backend="cuda", max_depth=3, rays=5000)

    expected = several()
    assert max(len(jobs) for _, jobs in stand_in.launches) == 8
    stand_in.launches, stand_in.memory.limit_bytes = [], stand_in.memory.used + 1_500_000
    assert_identical(several(), expected)
    assert stand_in.memory.refusals and not halvings
    assert 1 < len(stand_in.launches[-1][1]) < 8


def test_no_room_for_a_kernels_stacks(stand_in, halvings):
    expected, calls = trace(), count()

    def refuse_once(name):
        if name == "walk_diffracted" and next(calls) == 0:
            raise CUDADriverError(2)

    stand_in.before_launch = refuse_once
    assert_identical(trace(), expected)
    assert len(halvings) == 1


def test_a_memory_too_small_for_anything(stand_in):
    stand_in.memory.capacity_bytes = 100_000
    with pytest.raises(RaylaunchError, match=r"GPU's memory is too small.*--backend cpu"):
        trace()


def test_too_many_chains_is_still_said_as_such(stand_in, monkeypatch):
    monkeypatch.setattr(tracing, "_MAX_SLOTS", 16)
    with pytest.raises(RaylaunchError, match="more chains of reflections"):
        trace()


def test_batches_follow_the_free_memory(stand_in):
    sizes = []
    for stand_in.memory.capacity_bytes in (1 << 28, 1 << 29, 1 << 40):
        sizes.append(cuda.CudaBackend(stand_in).batch_candidates)
    assert sizes == [1 << 17, 1 << 18, 1 << 22]


def test_a_tiles_receivers_fit_the_keys():
    most = cuda.CudaBackend.tile_factor * job._TILE_RECEIVERS
    assert most <= 1 << layout.SIGHTING_SOURCE_BITS


@pytest.mark.parametrize("item_s", [1e-9, 1e-6, 2e-5])
def test_launches_stay_short_of_a_watchdog(stand_in, monkeypatch, item_s):
    """By a clock that only the items move."""
    clock = SimpleNamespace(perf_counter=lambda: item_s * sum(b - a for _, ((a, b),) in stand_in.launches))
    monkeypatch.setattr(launches, "time", clock)
    backend, rays = cuda.CudaBackend(stand_in), 200_000
    directions = stand_in.empty((3, rays), np.float32)
    backend.run("lattice_rays", rays, Lattice(stand_in.arange(rays), rays, directions))
    assert np.linalg.norm(backend.download(directions), axis=0) == pytest.approx(1, abs=1e-6)
    firsts, lasts = zip(*(span for _, (span,) in stand_in.launches), strict=True)
    assert (0, *lasts) == (*firsts, rays)
    assert np.subtract(lasts, firsts).max() * item_s <= 1.001 * launches.LAUNCH_S
    assert len(firsts) <= 12 + rays * item_s / launches.LAUNCH_S


@pytest.mark.filterwarnings("ignore::raylaunch.RaylaunchWarning")
def test_a_maps_paths_never_leave_the_device(stand_in):
    grid = coverage(
        room("metal"), ROOM_TX, 2.4e9, cell=0.2, backend="cuda", launcher="sbr", rays=20_000, max_depth=5
    )
    assert grid.path_count.min() == 231
    assert stand_in.downloaded_bytes < grid.path_count.sum()
