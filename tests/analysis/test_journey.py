"""Routes and beams, against closed forms and against arrays that are steered one beam at a time."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from command_tools import ROOM, friis_db
from scene.scene_shapes import box, build

import raylaunch as rl

pytestmark = pytest.mark.filterwarnings("ignore:More (depth|rays)")
FREQUENCY_HZ, WAVELENGTH_M = 28e9, 299_792_458 / 28e9
NOISE_DBM = 10 * np.log10(1.380649e-20 * 290 * 100e6) + 7


def test_a_route_keeps_its_step_round_a_corner():
    rx = rl.route([(0, 0, 1), (1, 0, 1), (1, 0, 1), (1, 1.3, 1)], 2, 0.75, turn=True, azimuth_deg=10)
    assert rx.positions_m[:, :2].tolist() == [[0, 0], [0.75, 0], [1, 0.5], [1, 1.25]]
    assert rx.time_s.tolist() == [0, 0.375, 0.75, 1.125] and rx.orientation_deg[:, 0].tolist() == [
        10,
        10,
        100,
        100,
    ]
    assert rx.velocity_m_s[[0, -1]].tolist() == [[2, 0, 0], [0, 2, 0]]


@pytest.mark.parametrize(("end", "oversampling"), [("tx", 1), ("tx", 3), ("rx", 2)])
def test_in_free_space_the_best_beam_and_its_gain_are_the_closed_forms(end, oversampling):
    array = {"antenna": rl.PlanarArray(4, 8), "azimuth_deg": 0 if end == "tx" else 180}
    rx = rl.route([(9, -7.03, -3), (6, 8, 4)], 2.0, 0.05, **array if end == "rx" else {})
    tx = rl.Device((0, 0, 0), **array if end == "tx" else {})
    journey = rl.follow(rl.simulate(None, tx, rx, FREQUENCY_HZ), **{f"{end}_codebook": oversampling})

    distance_m = np.linalg.norm(rx.positions_m, axis=1)
    towards = rx.positions_m / distance_m[:, None]
    gain, beam = 1, 0
    for size, sine in ((4, towards[:, 2] * (1 if end == "tx" else -1)), (8, towards[:, 1])):
        beams = size * oversampling
        nearest = np.rint(sine * beams / 2)
        off = sine / 2 - nearest / beams
        gain, beam = (
            gain * size * (np.sinc(size * off) / np.sinc(off)) ** 2,
            beam * beams + nearest + beams // 2,
        )
    snr_db = 20 + friis_db(distance_m, FREQUENCY_HZ) + 10 * np.log10(gain) - NOISE_DBM
    assert getattr(journey, f"{end}_beam").tolist() == beam.tolist()
    assert journey.snr_db == pytest.approx(snr_db, abs=1e-3) and journey.mean_snr_db == pytest.approx(
        snr_db, abs=1e-3
    )
    assert journey.capacity_bit_s == pytest.approx(1e8 * np.log2(1 + 10 ** (snr_db / 10)), rel=1e-4)
    assert journey.doppler_hz == pytest.approx(-(towards @ rx.velocity_m_s[0]) / WAVELENGTH_M, abs=1e-3)
    assert journey.distance_m == pytest.approx(2 * journey.time_s)


def test_in_a_room_it_equals_steering_each_pair_of_beams_in_turn():
    random, room = np.random.default_rng(3), build((box((0, 0, 0), (8, 6, 3)), "concrete"))
    arrays = rl.PlanarArray(2, 3, rl.TR38901(), 0.7), rl.PlanarArray(2, 1, rl.Dipole(polarization="+45"))
    books = [random.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((5, 6), (3, 2))]
    tx = rl.Device((1, 1, 2.5), antenna=arrays[0], azimuth_deg=30, tilt_deg=15, roll_deg=20, cable_loss_db=2)
    rx = rl.route([(3, 2, 1), (7, 3, 1), (6, 5, 1.5)], step_m=0.7, turn=True, antenna=arrays[1])
    result = rl.simulate(room, tx, rx, FREQUENCY_HZ, max_depth=2, max_diffractions=0)
    journey = rl.follow(result, tx_codebook=books[0], rx_codebook=books[1], subcarriers=21)

    snr = np.zeros((5, 3, len(rx), 21))
    for pair in np.ndindex(5, 3):
        ends = [
            {"antenna": replace(each, weights=book[at])}
            for each, book, at in zip(arrays, books, pair, strict=True)
        ]
        paths = rl.reaim(result, *ends).paths
        tones = paths.amplitude[:, None] * np.exp(
            -2j * np.pi * np.outer(paths.delay_s, np.arange(-10, 11) * 1e8 / 21)
        )
        snr[pair] = np.abs((paths.receiver == np.arange(len(rx))[:, None]) @ tones) ** 2
    snr = snr.reshape(15, len(rx), 21) * 10 ** ((20 - NOISE_DBM) / 10)
    best = snr.mean(axis=2).argmax(axis=0)
    assert (3 * journey.tx_beam + journey.rx_beam).tolist() == best.tolist()
    assert journey.capacity_bit_s == pytest.approx(
        1e8 * np.log2(1 + snr[best, np.arange(len(rx))]).mean(axis=1), rel=1e-4
    )
    own = rl.follow(result, tx_codebook="fixed", rx_codebook="fixed")
    assert own.mean_snr_db == pytest.approx(20 + result.mean_gain_db[0] - NOISE_DBM, abs=1e-3)


def test_the_tail_counts_and_the_nearer_transmitter_serves():
    room = build((box((0, 0, 0), (12, 4, 3)), "concrete"))
    rx = rl.route([(1, 2, 1), (11, 2, 1)], step_m=10 / 3)
    result = rl.simulate(room, [(0.5, 1, 2), (11.5, 1, 2)], rx, FREQUENCY_HZ, max_depth=0, tail=True)
    journey = rl.follow(result, bandwidth_hz=1e9)
    assert journey.transmitter.tolist() == [0, 0, 1, 1] and result.links.tail_share.min() > 0.05
    assert journey.mean_snr_db == pytest.approx(10 + result.mean_gain_db.max(axis=0) - NOISE_DBM, abs=1e-3)


def test_steps_that_nothing_reaches_have_no_beam():
    shut = build((box((4, -1, 0), (6, 1, 2)), "metal"))
    for start_m, reached in ((2.25, [0, 0, -1, -1]), (4.25, [-1, -1])):
        rx = rl.route([(start_m, 0, 1), (5.25, 0, 1)], step_m=1)
        with warnings.catch_warnings(action="ignore", category=rl.RaylaunchWarning):
            journey = rl.follow(
                rl.simulate(shut, (0, 0, 1), rx, FREQUENCY_HZ, max_depth=0), rl.Person((1, 3, 0))
            )
        assert journey.tx_beam.tolist() == reached and journey.capacity_bit_s[-1] == 0
        rl.plot_journey(journey)


def test_a_scenarios_route_and_a_table_of_weights_give_one_table_and_one_plot(shell):
    Path("walk.toml").write_text(
        'scene = "room.obj"\nfrequency = "28GHz"\nmax_depth = 2\ntx = [0.5, 2, 2]\n'
        "[[rx]]\nposition = [1, 1, 1]\n[[rx]]\n"
        'route = { waypoints = [[4, 0.5, 1], [4, 3.5, 1]], speed = "3.6km/h", step = 0.5, turn = true }',
        "utf-8",
    )
    rows = [f"{beam + 1},{at + 1},{-90 * (beam - 2) * at}" for at in range(4) for beam in range(4)]
    Path("beams.csv").write_text("\n".join(["beam,element,phase (deg)", *rows]), "utf-8")
    shell("run walk.toml")
    said = shell("route run.h5 --tx-antenna array:1,4 --person 3,2 --to dft.csv")
    shell("route walk.toml --tx-antenna array:1,4 --person 3,2,0 --tx-codebook beams.csv")
    dft, table = (np.genfromtxt(name, delimiter=",", names=True) for name in ("dft.csv", "route.csv"))
    assert table["snr_db"] == pytest.approx(dft["snr_db"], abs=1e-3) and "7 steps" in said
    assert table["tx_beam"].tolist() == dft["tx_beam"].tolist() and table["time_s"][-1] == pytest.approx(3)
    assert (table["clear_snr_db"] - table["snr_db"]).argmax() == 3 and Path("route.png").stat().st_size


@pytest.mark.parametrize(
    ("flags", "rows", "words"),
    [
        ("--tx-codebook dft", "", "needs an array"),
        ("--duration 3s", "", "its own times"),
        ("--person 3", "", "--person: point 1"),
        ("--bandwidth 30GHz", "", "bandwidth"),
        ("--tx-antenna array:1,2 --tx-codebook b.csv", "0,0,1,0", "row of 2 weights"),
        ("--tx-antenna array:1,2 --tx-codebook b.csv", "0,0,0,0\n0,1,0,0", "not all zero"),
        (
            "--tx-antenna array:1,2 --tx-codebook b.csv",
            "0,0,1,0\n0,1,1,0\n1,1,1,0",
            "beam 1 has no row for element 0",
        ),
        ("--tx-antenna array:1,2 --tx-codebook b.csv", "0,0,1,0\n0,0,1,0", "line 3"),
    ],
)
def test_bad_input_writes_nothing(shell, flags, rows, words):
    Path("b.csv").write_text(f"beam,element,re,im\n{rows}", "utf-8")
    shell(f"run {ROOM} --max-depth 0 --rx-route 3,1,1:3,3,1 1.4 1")
    assert words in shell.refuses(f"route run.h5 {flags}") and not Path("route.csv").exists()
