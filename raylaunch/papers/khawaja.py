"""Khawaja et al.: two horns in a corridor and over an open deck, at 28 GHz."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from raylaunch.analysis.channel import Channel
from raylaunch.analysis.loss_samples import LossSamples
from raylaunch.analysis.path_loss import LossFit, fit_path_loss
from raylaunch.analysis.ray_models import two_ray
from raylaunch.analysis.statistics import channel_statistics
from raylaunch.papers.comparison import (
    Comparison,
    Row,
    Trace,
    along_m,
    closed_form,
    finish,
    gaussian_beam,
    normalized_power_db,
    panels,
)
from raylaunch.physics.constants import SPEED_OF_LIGHT_M_S
from raylaunch.results.result import Result
from raylaunch.view.colors import INK, SERIES
from raylaunch.view.plots.channel import draw_distribution
from raylaunch.view.plots.path_loss import log_distance_axis

_CORRIDOR = (2.48, 2.34, 2.94, 5.31, 3.0)  # width, height, and the walls', floor's and ceiling's permittivity
_RESOLUTION_M = 0.585
_ALL_RAYS_DEPTH = 12
_POWER = "Received power (dBm)"


class _Printed(NamedTuple):
    """Tables II to IV. Each fit is a slope, an intercept and a sigma."""

    figure: int
    measured: tuple[float, ...]
    five_rays: str
    ray_tracer: str
    two_rays: str
    z: str  # of the measured slope, against five rays and against two
    xpd_db: str


_PRINTED = {
    "17 dBi VV": _Printed(
        9,
        (-1.26, -42.64, 3.4),
        "-1.46, -42, 4.8",
        "-1.64, -40, 4.5",
        "-2.07, -37.32, 2.89",
        "1.23, 6.07",
        "22.6",
    ),
    "17 dBi HH": _Printed(
        11,
        (-1.32, -42.4, 3.4),
        "-1.45, -41.4, 4.7",
        "-1.4, -42.3, 5.3",
        "-2.01, -37.5, 4.06",
        "0.836, 4.69",
        "22.1",
    ),
    "23 dBi VV": _Printed(
        13,
        (-1.64, -28.7, 3.3),
        "-1.7, -28.2, 3.5",
        "-1.86, -26.7, 4.1",
        "-2.02, -25.2, 1.62",
        "0.243, 3.64",
        "29.3",
    ),
    "23 dBi HH": _Printed(
        14, (-1.71, -28), "-1.62, -28.7, 3.8", "-1.8, -27, 4.3", "-2.01, -25.3, 2.15", "", "29.1"
    ),
}


def compare(trace: Trace) -> Comparison:
    figure, axes = panels(3, 3)
    share_axes, k_axes, lag_axes, gain_axes = axes[5:]
    rows = []
    for each, color, (name, printed) in zip(axes, SERIES, _PRINTED.items(), strict=False):
        setup = f"khawaja-{name.lower().replace(' dbi ', 'dbi-')}"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "More depth than 1 ")  # five rays are the point here
            five = trace(setup)
        every = trace(setup, max_depth=_ALL_RAYS_DEPTH)
        rows += _corridor(each, name, printed, five, every)
        statistics = channel_statistics(every)
        draw_distribution(share_axes, statistics.strongest_share[0] * 100, name, color)
        least_shares = [statistics.strongest_share.min() * 100, _least_share_in_five_taps(every) * 100]
        k_factor_db = channel_statistics(five).k_factor_db[0]
        draw_distribution(k_axes, k_factor_db, name, color)
        rows += [
            Row(
                f"{name}: least power in five rays, and five taps (%)",
                least_shares,
                "over 90",
                0,
            ),
            Row(
                f"{name}: median Ricean K of five rays (dB)", [np.median(k_factor_db)], "higher at 23 dBi", 1
            ),
            Row(f"{name}: median XPD (dB)", [np.median(statistics.xpd_db)], f"{printed.xpd_db} (mean)", 1),
        ]
        if name == "17 dBi VV":
            resolution = _single_bounces(lag_axes, gain_axes, five)
    finish(
        share_axes, "Fig. 8b: power in the five strongest rays", "Share of links", "Share of the power (%)"
    )
    finish(k_axes, "Fig. 16c: Ricean K of five rays", "Share of links", "K (dB)")
    return Comparison(figure, [*rows, resolution, _open_area(axes[4], trace("khawaja-open-area"))])


def _least_share_in_five_taps(result: Result) -> float:
    """The paper counts what its sounder resolves, and one of those taps may hold many rays."""
    shares = []
    for receiver in range(len(result.receivers)):
        taps = Channel(result, 0, receiver).delay_profile(_RESOLUTION_M / SPEED_OF_LIGHT_M_S)
        power = np.sort(np.abs(taps.amplitude) ** 2)
        shares.append(power[-5:].sum() / power.sum())
    return min(shares)


def _fit(distance_m: np.ndarray, gain_db: np.ndarray) -> LossFit:
    return fit_path_loss(LossSamples.of(distance_m, -gain_db), "floating")


def _as_printed(fit: LossFit) -> list[float]:
    """The paper fits the power received from 0 dBm, so its signs are turned."""
    return [-fit.parameters["slope"].value, -fit.parameters["intercept"].value, fit.sigma_db]


def _z_of_measured_slope(fit: LossFit, measured: tuple[float, ...]) -> float:
    """Equation 17. At the same distances, the slopes' standard errors are as the fits' sigmas."""
    slope, error = fit.parameters["slope"]
    return (measured[0] + slope) / math.hypot(error, error * measured[2] / fit.sigma_db)


def _draw_free_space(axes: Axes, result: Result) -> None:
    power_dbm = result.received_power_dbm[0] - normalized_power_db(result)
    axes.plot(along_m(result), power_dbm, ":", color="#555555", label="free space")


def _corridor(axes: Axes, name: str, printed: _Printed, five: Result, every: Result) -> list[Row]:
    link, distance_m = closed_form(five, *_CORRIDOR), along_m(five)
    five_db, two_db = link.five_ray(distance_m).path_gain_db, link.two_ray(distance_m).path_gain_db
    _draw_free_space(axes, five)
    for gain_db, color, label in (
        (every.path_gain_db[0], "#b9bdc3", f"traced, {_ALL_RAYS_DEPTH} bounces"),
        (two_db, SERIES[1], "two rays"),
        (five_db, SERIES[0], "five rays"),
    ):
        axes.plot(distance_m, gain_db, color=color, linewidth=0.9, label=label)
    axes.plot(distance_m, five.path_gain_db[0], ".", color=INK, markersize=2.5, label="traced, one bounce")
    slope, intercept = printed.measured[:2]
    measured_dbm = intercept + 10 * slope * np.log10(distance_m)
    axes.plot(distance_m, measured_dbm, "--", color=SERIES[3], label="their fit to measurements")
    log_distance_axis(axes)
    finish(axes, f"Fig. {printed.figure}: corridor, {name}", _POWER)

    fits = [_fit(distance_m, gain_db) for gain_db in (five.path_gain_db[0], two_db, every.path_gain_db[0])]
    measured = ", ".join(f"{value:g}" for value in printed.measured)
    rows = [
        Row(
            f"{name}: fit to five rays, traced",
            _as_printed(fits[0]),
            f"{printed.five_rays}; traced {printed.ray_tracer}",
        ),
        Row(f"{name}: fit to two rays", _as_printed(fits[1]), printed.two_rays),
        Row(
            f"{name}: fit to {_ALL_RAYS_DEPTH} bounces, traced",
            _as_printed(fits[2]),
            f"{measured} (measured)",
        ),
        Row(
            f"{name}: tracer against five rays (dB)", [abs(five.path_gain_db[0] - five_db).max()], decimals=3
        ),
    ]
    if printed.z:
        z = [_z_of_measured_slope(fit, printed.measured) for fit in fits[:2]]
        rows.append(Row(f"{name}: z of the measured slope, five rays and two", z, printed.z))
    return rows


def _single_bounces(lag_axes: Axes, gain_axes: Axes, result: Result) -> Row:
    link, distance_m = closed_form(result, *_CORRIDOR), along_m(result)
    rays = link.five_ray(distance_m)
    for ray, label, color in zip((1, 3, 4), ("each wall", "floor", "ceiling"), SERIES, strict=False):
        lag_axes.plot(
            distance_m, distance_m * (rays.delay_s[:, ray] / rays.delay_s[:, 0] - 1), color=color, label=label
        )
        relative_db = 20 * np.log10(abs(rays.amplitude[:, ray] / rays.amplitude[:, 0]))
        gain_axes.plot(distance_m, relative_db, color=color, label=label)
    lag_axes.axhline(_RESOLUTION_M, color=INK, linestyle=":", label="the sounder's resolution")
    finish(lag_axes, "Fig. 4: each bounce's detour", "Over the direct ray (m)")
    gain_axes.set_ylim(-60, 2)
    finish(gain_axes, "After Fig. 10a: each bounce's level, 17 dBi VV", "Over the direct ray (dB)")
    merged_m = link.resolution_distances_m(_RESOLUTION_M)
    distances_m = [merged_m[surface] for surface in ("floor", "near wall", "ceiling")]
    return Row("Floor, wall and ceiling rays merge with the direct one (m)", distances_m, "7, 5, 3.1", 1)


def _open_area(axes: Axes, result: Result) -> Row:
    distance_m, tx = along_m(result), result.transmitters[0]
    fine_m, height_m = np.geomspace(distance_m[0], distance_m[-1], 2000), tx.position_m[2]
    rays = two_ray(
        fine_m, result.frequency_hz, height_m, height_m, _CORRIDOR[3], beam=gaussian_beam(tx.antenna, "V")
    )
    _draw_free_space(axes, result)
    axes.plot(fine_m, rays.path_gain_db, color=SERIES[1], linewidth=0.7, label="two rays")
    axes.plot(distance_m, result.path_gain_db[0], ".", color=INK, label="traced")
    log_distance_axis(axes)
    finish(axes, "Fig. 15: open area, 17 dBi VV", _POWER)
    fit = _fit(distance_m, result.path_gain_db[0])
    return Row(
        "Open area: fit to two rays, traced",
        _as_printed(fit),
        "-2.11, -25.94, 3.2; traced -1.75, -31.46, 5.2",
    )
