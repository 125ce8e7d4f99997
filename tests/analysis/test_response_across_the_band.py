"""Stored paths at other frequencies, beside new runs at those frequencies."""

import math
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from analysis.ducts import ground

from raylaunch import (
    Channel,
    Device,
    Dipole,
    Horn,
    Material,
    RaylaunchWarning,
    Scene,
    load_result,
    simulate,
)
from raylaunch.results.paths import Kind
from raylaunch.solver.paths.retuning import jones_at

pytestmark = pytest.mark.filterwarnings("ignore:More (depth|rays)")

BOARD, AIR, WOOD = (Material.itu(name).layers[0] for name in ("plasterboard", "vacuum", "wood"))
TURN = trimesh.transformations.rotation_matrix(0.4, (0, 0, 1))
TURN[:3, 3] = (120, -45, 3)


def placed(points):
    return trimesh.transform_points(np.array(points, float), TURN)


def yard(brick_m=0.12):
    """A rough floor, a solid wall, a one-sided stack and a pane, turned and moved off the origin."""
    wall = trimesh.creation.box(bounds=[(3, -6, 0), (3.3, 1, 3)])
    vertices, triangles, materials = list(wall.vertices), list(wall.faces), ["concrete"] * 12
    for corners, material in (
        (
            [(-8, -8, 0), (14, -8, 0), (14, 8, 0), (-8, 8, 0)],
            replace(Material.itu("brick", brick_m), roughness_m=0.002),
        ),
        ([(6, -3, 0), (6, 3, 0), (6, 3, 2.5), (6, -3, 2.5)], Material("stack", (BOARD, AIR, WOOD))),
        ([(-2, 4, 0), (9, 4.5, 0), (9, 4.5, 3), (-2, 4, 3)], "glass"),
    ):
        triangles += [len(vertices) + np.array(half) for half in ((0, 1, 2), (0, 2, 3))]
        vertices += corners
        materials += [material] * 2
    return Scene.from_triangles(placed(vertices), triangles, materials)


def run(frequency_hz, scene=None):
    """Nothing is pruned, so the paths are the same at every frequency."""
    left, right = placed([(0, -0.7, 1.6), (10, 0.4, 2.1)])
    transmitters = [Device(left, antenna=Horn(12, polarization=30)), Device(right, antenna=Dipole())]
    receivers = placed([(4.6, -1.1, 1.2), (8.3, 1.9, 0.9), (1.2, 2.2, 0)])  # the last lies on the floor
    options = {"sensitivity_dbm": -math.inf, "prune_db": math.inf, "gas_absorption": True}
    with pytest.warns(RaylaunchWarning, match="on a surface"):
        return simulate(
            scene or yard(), transmitters, receivers, frequency_hz, "exhaustive", max_depth=3, **options
        )


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("band") / "run.h5"
    run(5e9).save(path)
    result = load_result(path)
    assert set(result.paths.kind) == set(Kind)
    return result


def test_at_the_carrier_the_paths_keep_their_fields(stored):
    assert jones_at(stored) == pytest.approx(stored.paths.jones, rel=1e-9, abs=1e-15)


@pytest.mark.parametrize("frequency_hz", [1.2e9, 5.1e9, 23e9])
def test_every_links_response_is_that_of_a_new_run(stored, frequency_hz):
    """But for the faint paths by far corners, more of which count at a lower frequency."""
    paths = run(frequency_hz).paths
    is_stored = np.isin(paths.length_m.round(7), stored.paths.length_m.round(7))
    assert (paths.diffractions[~is_stored] > 0).all()
    paths = paths.select(is_stored)
    for tx, rx in np.ndindex(2, 3):
        expected = paths.amplitude[(paths.transmitter == tx) & (paths.receiver == rx)].sum()
        response = Channel(stored, tx, rx).frequency_response(frequency_hz)
        assert response == pytest.approx(expected, rel=1e-6, abs=0)


def test_other_materials_give_the_fields_of_a_new_run(stored):
    thinner = yard(brick_m=0.03)
    expected = run(5e9, thinner).paths.jones
    assert abs(expected - stored.paths.jones).max() > 1e-5
    assert jones_at(stored, surfaces=thinner.surfaces) == pytest.approx(expected, rel=1e-6, abs=1e-13)


def test_a_sweep_out_of_a_materials_band_is_said():
    channel = Channel(simulate(ground(Material.itu("brick")), (0, 0, 1), (4, 0, 1), 38e9))
    with pytest.warns(RaylaunchWarning, match="46 GHz is outside the ITU band of brick"):
        channel.frequency_response([30e9, 38e9, 46e9])
