import warnings

import pytest
from view_tools import CORNER_M, RX_M, RX_NAMES, TX_M, TX_NAMES, two_rooms

import raylaunch
from raylaunch.view.window import graphics


@pytest.fixture(scope="session")
def rooms_transmitters():
    horn = raylaunch.Horn(15, 30, 30)
    return [
        raylaunch.Device(TX_M[0], TX_NAMES[0], power_dbm=20),
        raylaunch.Device(TX_M[1], TX_NAMES[1], horn, power_dbm=0, azimuth_deg=-120, tilt_deg=15),
    ]


@pytest.fixture(scope="session")
def rooms_result(rooms_transmitters):
    receivers = raylaunch.Devices.at(RX_M, RX_NAMES)
    with warnings.catch_warnings(action="ignore", category=raylaunch.RaylaunchWarning):
        return raylaunch.simulate(two_rooms(), rooms_transmitters, receivers, 5e9, max_depth=2)


@pytest.fixture(scope="session")
def rooms_map(rooms_result, rooms_transmitters):
    options = {"height": CORNER_M[2] + 1.2, "cell": 0.5, "max_depth": 1, "max_diffractions": 0}
    with warnings.catch_warnings(action="ignore", category=raylaunch.RaylaunchWarning):
        return raylaunch.coverage(rooms_result.scene, rooms_transmitters, 5e9, **options)


@pytest.fixture(scope="session")
def rooms_files(tmp_path_factory, rooms_result, rooms_map):
    folder = tmp_path_factory.mktemp("rooms")
    rooms_result.save(folder / "run.h5")
    rooms_map.save(folder / "map.h5")
    return str(folder / "run.h5"), str(folder / "map.h5")


@pytest.fixture(scope="session")
def opengl():
    try:
        graphics.prepare_to_render()
    except raylaunch.RaylaunchError as error:
        pytest.skip(str(error))
