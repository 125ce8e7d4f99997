"""Hossain et al. 2018: even launching against probable zones in an office, and the path-loss models."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from raylaunch.analysis.loss_samples import LossSamples
from raylaunch.analysis.path_loss import fit_path_loss
from raylaunch.papers.comparison import Comparison, Row, Trace, finish, panels
from raylaunch.results.result import Result
from raylaunch.runs.simulate import simulate
from raylaunch.view.colors import SERIES
from raylaunch.view.plots.path_loss import draw_fits


def compare(trace: Trace) -> Comparison:
    figure, axes = panels(2, 2)
    # As in the paper, a path counts only if one of its own rays meets the receiver's sphere.
    zones = trace("hossain-office", capture="sphere")
    even = trace("hossain-office", capture="sphere", launcher="sbr", rays=zones.rays_launched)
    order = np.argsort(zones.distance_m[0])
    for result, marker, color in ((even, "s", SERIES[1]), (zones, ".", SERIES[0])):
        layers = (
            result.received_power_dbm[0],
            LossSamples.from_result(result, True).loss_db,
            result.rays_received[0],
        )
        for each, values in zip(axes, layers, strict=False):
            each.plot(
                values[order], marker=marker, color=color, linewidth=0.8, label=result.settings.launcher
            )
    labels = {"9": "Received power (dBm)", "10": "Path loss (dB)", "11": "Rays received"}
    for each, (number, label) in zip(axes, labels.items(), strict=False):
        each.set_xticks(
            range(len(order)), np.array(zones.receivers.names)[order], rotation=90, fontsize="small"
        )
        finish(
            each,
            f"Fig. {number}: {zones.rays_launched:,} rays from each launcher",
            label,
            "Receiver, by distance",
        )
    gap_db = abs(zones.received_power_dbm - even.received_power_dbm)
    rows = [
        Row(
            "Most rays received, sbr and probable-zone",
            [even.rays_received.max(), zones.rays_received.max()],
            "44, 63",
            0,
        ),
        Row("Paths found, sbr and probable-zone", [len(even.paths), len(zones.paths)], decimals=0),
        Row("Largest difference between their levels (dB)", [gap_db.max()], "7.99 and 5.58 from measurement"),
        *_loss_models(axes[3], zones),
    ]
    return Comparison(figure, rows)


def _loss_models(axes: Axes, result: Result) -> list[Row]:
    receivers = result.receivers.changed(antenna=result.receivers.antennas[0].with_polarization("H"))
    crossed = LossSamples.from_result(
        simulate(
            result.scene,
            result.transmitters,
            receivers,
            result.frequency_hz,
            max_depth=result.settings.max_depth,
        )
    )
    crossed = replace(crossed, cross_polar=np.ones(len(crossed), bool))
    fit = fit_path_loss(LossSamples.pooled([LossSamples.from_result(result), crossed]), "cix")
    draw_fits(axes, [fit])
    axes.set_title("Equations 1 and 2: CI and CIX on the power sums", fontsize="medium")
    ci = fit_path_loss(result, "ci")
    return [
        Row("CI n, sigma", [ci.parameters["n"].value, ci.sigma_db], decimals=1),
        Row("CIX XPD (dB)", [fit.parameters["XPD"].value], decimals=0),
    ]
