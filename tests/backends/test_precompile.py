import numpy as np
from solver.solver_scenes import furnished_room, run

from raylaunch.backends.cpu.backend import load_kernel
from raylaunch.backends.cpu.precompile import SIGNATURES, signature


def test_kernels_are_called_as_they_are_compiled_ahead():
    """Any other call would compile a kernel a second time, on one core."""
    receivers = np.random.default_rng(0).uniform(0.1, (5.9, 3.9, 2.9), (600, 3))
    run(furnished_room(), (0.8, 0.9, 1.5), receivers, max_depth=4, max_diffractions=1)
    for name in SIGNATURES:
        assert load_kernel(name).signatures == [signature(name)], name
