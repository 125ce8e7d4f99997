"""Diba et al. 2021: path loss along two corridors, the tracking receiver, delay spread and clusters."""

from dataclasses import replace
from importlib.util import find_spec

import numpy as np
from matplotlib.axes import Axes

from raylaunch.analysis.loss_samples import LossSamples, free_space_loss_db
from raylaunch.analysis.path_loss import fit_path_loss
from raylaunch.analysis.statistics import channel_statistics, fit_erlang
from raylaunch.analysis.tracking import track
from raylaunch.errors import warn
from raylaunch.papers.comparison import Comparison, Row, Trace, along_m, finish, panels
from raylaunch.results.result import Result
from raylaunch.view.colors import INK, SERIES
from raylaunch.view.plots.channel import draw_cluster_counts, draw_distribution
from raylaunch.view.plots.path_loss import draw_fits

_MEASURED_AT_M = (14, *range(20, 101, 10), *range(120, 261, 20))
# Table 2: the figure, the CI fit, the floating-intercept fit and the network's sigma.
_PRINTED = {
    ("IT", "3.7"): (5, "1.53, 8.65", "79.53, 0.608, 7.8", "6.08"),
    ("Main", "3.7"): (6, "1.512, 7.75", "21.94, 2.601, 8.24", "6.16"),
    ("IT", "28"): (7, "1.78, 6.754", "70.2, 1.25, 7.481", "6.15"),
    ("Main", "28"): (8, "2.033, 9.37", "27.4, 3.727, 28.71", "7.61"),
}
# Table 3: the CI exponent of each of the tracking receiver's horns.
_HORN_EXPONENTS = (1.76, 2.52, 2.77, 3.04, 2.9, 3.31, 3.35, 2.82, 2.12, 2.62, 3, 3, 2.93, 2.95, 3.06, 2.38)


def compare(trace: Trace) -> Comparison:
    figure, axes = panels(3, 3)
    has_network = find_spec("sklearn") is not None
    if not has_network:
        warn('The neural model is left out. For it, run in the raylaunch folder: pip install ".[neural]"')
    rows = []
    for each, ((building, ghz), (number, ci, floating, neural)) in zip(axes, _PRINTED.items(), strict=False):
        name, result = f"{building}, {ghz} GHz", trace(f"diba-{building.lower()}-{ghz}ghz")
        # The network gets the distance alone, as the other two do.
        samples = replace(LossSamples.from_result(result, coherent=True), features={})
        fits = [fit_path_loss(samples, model) for model in ("ci", "floating", "neural")[: 2 + has_network]]
        ends_m, exponent = samples.distance_m[[0, -1]], float(ci.split(",")[0])
        measured_db = free_space_loss_db(1, result.frequency_hz) + 10 * exponent * np.log10(ends_m)
        each.plot(ends_m, measured_db, "--", color=SERIES[3], label="their ci fit to measurements")
        draw_fits(each, fits)
        each.set_ylim(top=samples.loss_db.max() + 0.35 * np.ptp(samples.loss_db))  # room for the legend
        each.legend(fontsize="x-small", ncols=2, loc="upper left")
        each.set_title(f"Fig. {number}: {name}", fontsize="medium")
        rows += [
            Row(f"{name}: CI n, sigma, every 2 m", [fits[0].parameters["n"].value, fits[0].sigma_db]),
            Row(f"{name}: CI n, sigma", _at_measured_points(result, "ci"), ci),
            Row(
                f"{name}: floating intercept, slope, sigma", _at_measured_points(result, "floating"), floating
            ),
            Row(
                f"{name}: held-out RMSE of {', '.join(fit.model for fit in fits)} (dB)",
                [fit.held_out_rmse_db() for fit in fits],
                f"neural sigma {neural}",
            ),
        ]
        if (building, ghz) == ("IT", "28"):
            tracked = [*_tracking(result, *axes[4:6]), *_delays(result, *axes[6:8])]
    axes[8].remove()
    return Comparison(figure, rows + tracked)


def _at_measured_points(result: Result, model: str) -> list[float]:
    samples = LossSamples.from_result(result, coherent=True)
    fit = fit_path_loss(samples.select(np.isin(along_m(result), _MEASURED_AT_M)), model)
    return [*(estimate.value for estimate in fit.parameters.values()), fit.sigma_db]


def _tracking(result: Result, best_axes: Axes, horn_axes: Axes) -> list[Row]:
    tracking = track(result)
    best = tracking.best_result()
    samples = LossSamples.from_result(best, coherent=True)
    draw_fits(best_axes, [fit_path_loss(samples, model) for model in ("ci", "floating")])
    best_axes.set_title("Fig. 10: IT, 28 GHz, best of 16 horns", fontsize="medium")

    is_measured = np.isin(along_m(result), _MEASURED_AT_M)
    under_best_db = tracking.path_gain_db[0, :, None] - tracking.beam_path_gain_db[0]
    exponents = [
        fit_path_loss(replace(samples, loss_db=samples.loss_db + extra_db).select(is_measured))
        .parameters["n"]
        .value
        for extra_db in under_best_db.T
    ]
    horns = np.arange(1, len(exponents) + 1)
    horn_axes.plot(horns, exponents, "o-", color=SERIES[0], label="traced")
    horn_axes.plot(horns, _HORN_EXPONENTS, "x:", color=INK, label="measured by Diba et al.")
    horn_axes.set_xticks(horns[::2])
    finish(horn_axes, "Table 3: each horn's exponent", "CI exponent", "Horn")
    return [
        Row("Tracking, best horn: CI n, sigma", _at_measured_points(best, "ci"), "1.698, 3.9"),
        Row(
            "Tracking, horns 1, 2, 5 and 9: CI n",
            [exponents[at] for at in (0, 1, 4, 8)],
            "1.76, 2.52, 2.9, 2.12",
        ),
    ]


def _delays(result: Result, spread_axes: Axes, cluster_axes: Axes) -> list[Row]:
    statistics = channel_statistics(result)
    spread_ns = statistics.delay_spread_s[0] * 1e9
    draw_distribution(spread_axes, spread_ns, "all paths", SERIES[0])
    near_ns = channel_statistics(result, dynamic_range_db=30).delay_spread_s[0] * 1e9
    draw_distribution(spread_axes, near_ns, "paths within 30 dB", SERIES[1])
    finish(spread_axes, "Fig. 11: IT, 28 GHz, delay spread", "Share of links", "RMS delay spread (ns)")
    draw_cluster_counts(cluster_axes, statistics.cluster_count)
    cluster_axes.set_title("Fig. 12: IT, 28 GHz, time clusters", fontsize="medium")
    counts = statistics.cluster_count
    erlang = fit_erlang(counts) if np.ptp(counts) else (np.nan, np.nan)
    return [
        Row(
            "IT, 28 GHz: delay spread at 90 %, all and within 30 dB (ns)",
            np.quantile([spread_ns, near_ns], 0.9, axis=1).tolist(),
            "under 30",
            1,
        ),
        Row("IT, 28 GHz: Erlang shape and rate of the clusters", erlang),
    ]
