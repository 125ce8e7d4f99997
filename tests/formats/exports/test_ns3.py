"""Q-D traces, read by the rules of model/qd-channel-model.cc in signetlabdei/qd-channel."""

import json
import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from command_tools import ROOM, friis_db

import raylaunch as rl
from raylaunch.devices.orientation import frames_of

pytestmark = pytest.mark.filterwarnings("ignore:More (depth|rays)")


def read(folder):
    """The parameters, the nodes, and for each pair of nodes the steps of its first file by name."""
    parameters = dict(
        line.split("\t") for line in (folder / "Input/paraCfgCurrent.txt").open().readlines()[1:]
    )
    pairs = {}
    for file in sorted((folder / "Output/Ns3/QdFiles").iterdir()):
        lines, steps = iter(file.read_text("utf-8").splitlines()), []
        for count in map(int, lines):
            steps.append(np.array([next(lines).split(",") if count else [] for _ in range(7)], float))
            assert steps[-1].shape == (7, count)
        assert len(steps) == int(parameters["numberOfTimeDivisions"])
        pairs.setdefault(
            tuple(sorted(map(int, re.fullmatch(r"Tx(\d+)Rx(\d+).txt", file.name).groups()))), steps
        )
    nodes_m = np.loadtxt(folder / "Output/Ns3/NodesPosition/NodesPosition.csv", delimiter=",")
    return {name: float(value) for name, value in parameters.items()}, nodes_m, pairs


def steering(zenith_deg, azimuth_deg, devices, at):
    zenith, azimuth = np.radians([zenith_deg, azimuth_deg])
    towards = np.array([np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)])
    elements = devices[at].antenna.offsets_wavelengths @ frames_of(devices.orientation_deg)[at]
    return np.exp(2j * np.pi * (elements - elements[0]) @ towards)  # ns-3's first element is its origin


def test_the_readers_channel_matrix_is_ours(tmp_path, arrays):
    rl.export_ns3(arrays, tmp_path)
    parameters, nodes_m, pairs = read(tmp_path)
    assert nodes_m[2:].tolist() == arrays.receivers.positions_m.tolist()
    for tx, rx in product(range(2), range(3)):
        ((delay_s, gain_db, phase_rad, *angles_deg),) = pairs[tx, 2 + rx]
        rays = 10 ** (gain_db / 20) * np.exp(
            1j * (phase_rad - 2 * np.pi * delay_s * parameters["carrierFrequency"])
        )
        sent = steering(*angles_deg[:2], arrays.transmitters, tx)
        received = steering(*angles_deg[2:], arrays.receivers, rx)
        assert (received * rays) @ sent.T == pytest.approx(rl.mimo_matrix(arrays, tx, rx), rel=1e-4)
    assert pairs[0, 4][0].size == 0


def test_with_many_nodes_the_file_that_is_kept_leads_from_the_transmitter(tmp_path):
    tx, rx = ([(x, y, 0) for x in range(count)] for y, count in ((0, 3), (50, 12)))
    rl.export_ns3(rl.simulate(None, tx, rx, 6e9, max_depth=0), tmp_path)
    pairs = read(tmp_path)[2]
    assert len(pairs) == 36 and all(0 < steps[0][4, 0] < 180 for steps in pairs.values())


def test_a_walk_in_nists_layout(shell):
    shell("run --frequency 60GHz --tx 0,0,3 --rx 0,-3,0 --rx 0,-4,3 --max-depth 0")
    shell("export run.h5 --format ns3 --to qd --walk --duration 500ms")
    parameters, nodes_m, _ = read(Path("qd"))
    assert (parameters["totalTimeDuration"], nodes_m.tolist()) == (0.5, [[0, 0, 3], [0, -3, 0]])
    forward, back = map(json.loads, Path("qd/Output/Ns3/qdOutput.json").read_text("utf-8").splitlines())
    assert " ".join(forward) == "TX RX PAA_TX PAA_RX Delay Gain Phase AODEL AODAZ AOAEL AOAAZ"
    assert list(forward.values())[7:] == [[[135], [90]], [[270], [270]], [[45], [90]], [[90], [90]]]
    assert (back["TX"], back["RX"], back["AODEL"], back["AOAAZ"]) == (
        1,
        0,
        forward["AOAEL"],
        forward["AODAZ"],
    )
    assert np.ravel(forward["Gain"]) == pytest.approx(friis_db([18**0.5, 4], 60e9), abs=1e-4)
    assert np.cos(forward["Phase"]) == pytest.approx(1)


def test_an_export_replaces_an_earlier_one_and_nothing_else(shell):
    shell(f"run {ROOM} --rx 4,3,1 --rx 5,3,1 --max-depth 1")
    shell("export run.h5 --format ns3 --to out")
    shell("export run.h5 --format ns3 --to out --walk")
    assert list(read(Path("out"))[2]) == [(0, 1)]
    Path("out/Output/mine.txt").write_text("results", "utf-8")
    assert "mine.txt" in shell.refuses("export run.h5 --format deepmimo --to out")
    assert "is a file" in shell.refuses("export run.h5 --format ns3 --to run.h5")
    assert "--to" in shell.refuses("export run.h5 --format ns3")
    assert "--format ns3" in shell.refuses("export run.h5 --format deepmimo --to new --walk")
    assert "max_paths" in shell.refuses("export run.h5 --format ns3 --to new --max-paths 0")
    assert sorted(path.name for path in Path().iterdir()) == ["out", "room.obj", "run.h5"]
    with pytest.raises(rl.RaylaunchError, match="whole"):
        rl.export_ns3(rl.load_result("run.h5", receivers=[0]), "new")
