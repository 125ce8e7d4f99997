"""Hands one run's channels to DeepMIMO and to Sionna PHY, and compares what they make of them with ours.

    pip install deepmimo sionna-no-rt
    python -m benchmarks.exports

Sionna brings PyTorch, and DeepMIMO holds NumPy back, so give them an environment of their own.
"""

import contextlib
import io
import tempfile
import warnings

import deepmimo
import numpy as np
import torch
from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies

import raylaunch as rl
from benchmarks.workloads import FEW


def gaps(found: np.ndarray, expected: np.ndarray) -> str:
    ratio = found / expected
    return (
        f"{np.abs(20 * np.log10(abs(ratio))).max():.4f} dB, {np.degrees(abs(np.angle(ratio))).max():.3f} deg"
    )


def through_deepmimo(result: rl.Result) -> tuple[np.ndarray, np.ndarray]:
    """Path loss, and the channel matrices at the carrier."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        rl.export_deepmimo(result, f"{folder}/office")
        deepmimo.config.set("scenarios_folder", folder)
        data = deepmimo.load("office", max_paths=len(result.paths))
    parameters = deepmimo.ChannelParameters(num_paths=len(result.paths))
    for theirs, devices in (
        (parameters.bs_antenna, result.transmitters),
        (parameters.ue_antenna, result.receivers),
    ):
        if isinstance(array := devices[0].antenna, rl.PlanarArray):
            theirs.shape = np.array([array.columns, array.rows])
            theirs.rotation = devices.orientation_deg[0, ::-1].copy()
    return data.pathloss, data.compute_channels(parameters)[..., 0] * parameters.ofdm.subcarriers**0.5


def main() -> None:
    warnings.simplefilter("ignore")
    single = rl.simulate(
        rl.load_scene(FEW.mesh), FEW.transmitter_m, FEW.receivers_m, FEW.frequency_hz, max_depth=4
    )
    arrays = rl.reaim(
        single,
        {"antenna": rl.PlanarArray(4, 4, rl.TR38901()), "azimuth_deg": 30, "tilt_deg": 10},
        {"antenna": rl.PlanarArray(2, 2, rl.Dipole()), "azimuth_deg": 200},
    )
    links = range(len(single.receivers))
    matrices = np.array([rl.mimo_matrix(arrays, 0, rx) for rx in links])
    print(f"{len(links)} links and {len(single.paths):,} paths. The largest differences:")
    print(f"DeepMIMO's path loss: {np.abs(through_deepmimo(single)[0] - single.path_loss_db).max():.4f} dB")
    print(f"DeepMIMO's 4 x 16 matrices: {gaps(through_deepmimo(arrays)[1], matrices)}")

    offsets_hz = subcarrier_frequencies(64, 312.5e3)
    found = cir_to_ofdm_channel(offsets_hz, *map(torch.as_tensor, rl.sionna_cir(arrays))).numpy()
    print(f"Sionna's 4 x 16 matrices at the carrier: {gaps(found[0, :, :, 0, :, 0, 32], matrices)}")
    found = cir_to_ofdm_channel(offsets_hz, *map(torch.as_tensor, rl.sionna_cir(single))).numpy().squeeze()
    frequencies_hz = single.frequency_hz + offsets_hz.numpy().astype(float)
    expected = np.array([rl.Channel(single, 0, rx).frequency_response(frequencies_hz) for rx in links])
    error = np.linalg.norm(found - expected, axis=1) / np.linalg.norm(expected, axis=1)
    print(f"Sionna's response over 20 MHz: {100 * error.max():.2f} % RMS in the worst link")


if __name__ == "__main__":
    main()
