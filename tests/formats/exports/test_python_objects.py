"""Sionna's shapes, pandas and xarray. benchmarks/exports.py hands the responses to Sionna itself."""

from itertools import product

import numpy as np
import pytest
from command_tools import friis_db
from solver.solver_scenes import room

import raylaunch as rl

pytestmark = pytest.mark.filterwarnings("ignore:More (depth|rays)")


def test_the_responses_add_up_to_each_links_matrix(arrays):
    a, tau = rl.sionna_cir(arrays, tx_polarizations=["+45", "-45"])
    most = arrays.links.path_count.max()
    assert (a.shape, tau.shape) == ((1, 3, 2, 2, 16, most, 1), (1, 3, 2, most))
    for tx, rx in product(range(2), range(3)):
        matrix = rl.mimo_matrix(arrays, tx, rx, tx_polarizations=["+45", "-45"])
        assert a[0, rx, :, tx].sum(axis=(2, 3)) == pytest.approx(matrix, rel=1e-3)


def test_delays_and_doppler_belong_to_their_paths(arrays):
    single = rl.reaim(arrays, {"antenna": rl.Dipole()}, {"antenna": rl.Dipole()})
    times_s, channel = [0, 1e-3, 4e-3], rl.Channel(single, 1, 0)
    a, tau = rl.sionna_cir(single, times_s)
    assert a[0, 0, 0, 1, 0].sum(axis=0) == pytest.approx(channel.time_response(times_s), rel=1e-4)
    shifted = a[0, 0, 0, 1, 0, :, 0] @ np.exp(-2j * np.pi * 20e6 * tau[0, 0, 1])
    assert shifted == pytest.approx(channel.frequency_response(28.02e9), rel=0.01)


def test_a_drawn_tail_is_that_of_the_mimo_matrix():
    tx, rx = (rl.Device(point_m, antenna=rl.PlanarArray(1, 2)) for point_m in ((1, 1, 2), (5, 3, 1)))
    drawn = rl.draw_tail(rl.simulate(room(), tx, rx, 5e9, max_depth=1, tail=True, rays=5000), 2)
    assert rl.sionna_cir(drawn).a.sum(axis=5).squeeze() == pytest.approx(rl.mimo_matrix(drawn), rel=1e-3)


def test_unlike_arrays_are_refused():
    rx = [rl.Device((5, 0, 0), antenna=rl.PlanarArray(1, 2)), rl.Device((6, 0, 0))]
    with pytest.raises(rl.RaylaunchError, match="numbers of elements"):
        rl.sionna_cir(rl.simulate(None, (0, 0, 0), rx, 28e9, max_depth=0))


def test_a_result_in_pandas_and_xarray():
    result = rl.simulate(None, rl.Device((0, 0, 0), "=AP"), [(3, 0, 0), (0, 8, 0)], 1e9, max_depth=0)
    assert rl.to_dataframe(result).mean_gain_db.tolist() == pytest.approx(friis_db([3, 8], 1e9))
    assert rl.to_dataframe(result, paths=True).departure_azimuth_deg.tolist() == pytest.approx([0, 90])
    link = rl.to_xarray(result).sel(transmitter="=AP", receiver="rx1")
    assert (link.rx_y_m, link.path_loss_db.units) == (8, "dB")
    assert link.path_loss_db.item() == pytest.approx(-friis_db(8, 1e9))


def test_a_map_in_pandas_and_xarray():
    grid = rl.coverage(room(), (0.5, 0.5, 1.2), 1e9, cell=1.0, max_depth=0)
    assert rl.to_xarray(grid).mean_gain_db.sel(x=4.5, y=3.5).item() == pytest.approx(friis_db(5, 1e9))
    cell = rl.to_dataframe(grid).query("x_m == 4.5 and y_m == 3.5")
    assert cell.mean_gain_db.item() == pytest.approx(friis_db(5, 1e9))
    with pytest.raises(rl.RaylaunchError, match="Give a Result"):
        rl.to_dataframe(grid, paths=True)
