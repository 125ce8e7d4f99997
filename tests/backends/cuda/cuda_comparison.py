"""Runs a scene on both backends, and compares results."""

from dataclasses import replace

import numpy as np
from solver.solver_scenes import ROOM_SIZE, run

from benchmarks.workloads import PathList, score

LEVEL_DB, PHASE_DEG = 0.01, 0.1


def in_room(count):
    return np.random.default_rng(0).uniform(0.2, np.subtract(ROOM_SIZE, 0.2), (count, 3))


def _listed(result):
    """A link, not a receiver, in the first column."""
    paths = result.paths
    return PathList(
        paths.transmitter * len(result.receivers) + paths.receiver, paths.delay_s, paths.amplitude
    )


def assert_matches(gpu, cpu):
    assert (gpu.settings.backend, cpu.settings.backend) == ("cuda", "cpu")
    np.testing.assert_allclose(gpu.mean_gain_db, cpu.mean_gain_db, atol=LEVEL_DB, rtol=0)
    np.testing.assert_array_equal(gpu.links.line_of_sight, cpu.links.line_of_sight)
    np.testing.assert_allclose(gpu.links.delay_spread_s, cpu.links.delay_spread_s, rtol=0.01, atol=1e-15)
    if not len(cpu.paths):
        assert not len(gpu.paths)
        return
    scored = score(_listed(gpu), _listed(cpu))
    assert (scored.recall, scored.false_paths) == (1, 0)
    assert scored.level_error_db < LEVEL_DB
    assert scored.phase_error_deg < PHASE_DEG


def on_both(scene, tx, rx, frequency=2.4e9, **options):
    """The GPU's result, once it has matched the CPU's."""
    gpu, cpu = (run(scene, tx, rx, frequency, backend=name, **options) for name in ("cuda", "cpu"))
    assert_matches(gpu, cpu)
    return gpu


def assert_identical(one, other):
    """To the bit, and in the same order."""
    assert len(one.paths) > 0
    for group in ("paths", "links"):
        for name, column in vars(getattr(one, group)).items():
            np.testing.assert_array_equal(column, getattr(getattr(other, group), name), err_msg=name)


def afresh(scene):
    """Without what earlier runs left on the device, or learnt of the tables' sizes."""
    return replace(scene)
