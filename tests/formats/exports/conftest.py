import warnings

import pytest
from solver.solver_scenes import furnished_room

import raylaunch as rl


@pytest.fixture(scope="session")
def arrays():
    """Two turned arrays of 2 x 4 send to three of 1 x 2, the last of which is inside the metal cabinet."""
    sending, hearing = (
        rl.PlanarArray(2, 4, rl.TR38901(), steer_azimuth_deg=20),
        rl.PlanarArray(1, 2, rl.Dipole()),
    )
    tx = rl.Devices.at(
        [(0.5, 1.1, 2.4), (5.4, 3.3, 2.2)], antenna=sending, azimuth_deg=[25, 200], tilt_deg=10
    )
    rx_m = [(2.3, 0.7, 1.1), (4.1, 2.9, 1.3), (1.5, 3.1, 0.7)]
    rx = rl.Devices.at(rx_m, ["desk", "door", "shut in"], antenna=hearing, azimuth_deg=130, roll_deg=15)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return rl.simulate(furnished_room(), tx, rx.changed(velocity_m_s=(1, 0.5, 0)), 28e9, max_depth=3)
