"""Our scenario folder, opened by DeepMIMO itself."""

from itertools import product

import numpy as np
import pytest
from command_tools import ROOM, friis_db
from solver.solver_scenes import furnished_room, tunnel

import raylaunch as rl

deepmimo = pytest.importorskip("deepmimo")
pytestmark = pytest.mark.filterwarnings("ignore::raylaunch.RaylaunchWarning")


@pytest.fixture
def reopened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def reopen(result, **options):
        rl.export_deepmimo(result, "deepmimo_scenarios/ours", **options)
        return deepmimo.load("ours", max_paths=len(result.paths))

    return reopen


def test_free_space_has_deepmimos_conventions(reopened):
    data = reopened(rl.simulate(None, (0, 0, 5), (0, 5, 0), 3e9, max_depth=0, power_dbm=7))
    angles_deg = [data[key].item() for key in ("aod_az", "aod_el", "aoa_az", "aoa_el")]
    assert angles_deg == pytest.approx([90, 135, -90, 45])
    assert data.power.item() == pytest.approx(friis_db(50**0.5, 3e9), abs=1e-3)
    assert (data.los.item(), data.distance.item()) == (1, pytest.approx(50**0.5))


def test_path_loss_and_interactions(reopened):
    receivers = [(2.3, 0.7, 1.1), (4.1, 0.9, 2.3), (1.5, 3.1, 0.7)]
    result = rl.simulate(
        furnished_room(), rl.Device((1, 1, 2), antenna=rl.Horn(8)), receivers, 5e9, max_depth=3
    )
    data = reopened(result)
    assert data.pathloss[:2] == pytest.approx(result.path_loss_db[0, :2], abs=0.01)
    assert data.los.tolist() == [1, 0, -1]
    assert data.num_paths.tolist() == result.links.path_count[0].tolist()
    assert data.inter_str[1, 0] == "T" and data.inter_pos[1, 0, 0, 0] == pytest.approx(3)
    assert data.scene.bounding_box.bounds == pytest.approx(result.scene.bounds_m)
    assert "plasterboard" in deepmimo.summary("ours", print_summary=False)


def test_channel_matrices_for_an_array_at_each_end(reopened, arrays):
    data = reopened(arrays)
    for tx, rx in product(range(2), range(2)):
        parameters = deepmimo.ChannelParameters(num_paths=len(arrays.paths))
        for theirs, devices, at in (
            (parameters.bs_antenna, arrays.transmitters, tx),
            (parameters.ue_antenna, arrays.receivers, rx),
        ):
            array = devices[at].antenna
            theirs.shape = np.array([array.columns, array.rows])
            theirs.rotation = devices.orientation_deg[at, ::-1].copy()
        found = data[tx].compute_channels(parameters)[rx, :, :, 0] * parameters.ofdm.subcarriers**0.5
        assert found == pytest.approx(rl.mimo_matrix(arrays, tx, rx), rel=1e-3)


def test_deep_paths_keep_their_gain(reopened):
    result = rl.simulate(tunnel(), (0, 1, 1), (300, 2, 1.3), 1e9, max_depth=18, max_diffractions=0)
    data = reopened(result)
    assert data.pathloss == pytest.approx(result.path_loss_db[0], abs=0.01)
    assert set(data.inter_str[0]) == {"R" * count for count in range(16)}


def test_a_draw_of_the_tail_brings_the_rest_of_the_power(shell):
    shell(f"run {ROOM} --rx 4,3,1 --max-depth 0 --tail --rays 5000")
    shell("export run.h5 --format deepmimo --to deepmimo_scenarios/room")
    assert "--tail" in shell.err
    shell("export run.h5 --format deepmimo --to deepmimo_scenarios/room --tail --seed 3")
    result, data = rl.load_result("run.h5"), deepmimo.load("room", max_paths=10**4)
    assert not shell.err and set(data.inter_str[0, 1:]) == {"S"} and data.los.item() == 1
    assert 10 * np.log10(data.power_linear.sum()) == pytest.approx(result.mean_gain_db.item(), abs=0.01)
    assert data.pathloss.item() == pytest.approx(rl.draw_tail(result, 3).path_loss_db.item(), abs=0.01)


def test_the_command_keeps_the_strongest_paths_and_says_what_that_loses(shell):
    shell(f"run {ROOM} --rx 4,3,1 --max-depth 2")
    shell("export run.h5 --format deepmimo --to deepmimo_scenarios/room --max-paths 3")
    assert "only 3 of its paths" in shell.err
    strongest_db = np.sort(rl.load_result("run.h5").paths.gain_db)[:-4:-1]
    assert deepmimo.load("room").power[0] == pytest.approx(strongest_db, abs=1e-4)
