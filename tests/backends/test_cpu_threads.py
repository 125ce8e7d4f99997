"""How the CPU backend shares work among its threads."""

import threading
from functools import partial

import numpy as np
import pytest

from raylaunch.backends.cpu.backend import CpuBackend
from raylaunch.backends.records import Lattice
from raylaunch.results.launch import Launch

RAYS = 50_000


def lattice(backend, total):
    directions = np.zeros((3, total), np.float32)
    backend.run("lattice_rays", total, Lattice(np.arange(total), total, directions))
    return directions.T


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_nested_works_keep_their_order_and_finish_their_kernels(threads):
    backend, totals = CpuBackend(threads), [RAYS + at for at in range(7)]

    def all_lattices():
        return list(backend.map(partial(lattice, backend), totals))

    for group in backend.together([partial(backend.together, [all_lattices] * 2)] * 3):
        for found in group:
            for total, directions in zip(totals, found, strict=True):
                assert np.abs(directions - Launch.even(total).even_directions()).max() < 1e-6


def test_a_failure_stops_the_work_beside_it():
    backend, started, ended = CpuBackend(2), threading.Event(), threading.Event()

    def endless():
        started.set()
        try:
            while True:
                lattice(backend, RAYS)
        finally:
            ended.set()

    def failing():
        started.wait()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        backend.together([endless, failing])
    assert ended.wait(60)


def test_a_workers_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        CpuBackend(2).together([lambda: 1 / 0, lambda: 1])
