"""A calibration at a glance: predicted against measured, the errors' spread, and where they lie."""

import os
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raylaunch.view.colors import INK, series_color
from raylaunch.view.plots.figures import new_figure, save_figure
from raylaunch.view.plots.path_loss import log_distance_axis
from raylaunch.view.plots.plan import draw_devices, draw_plan

if TYPE_CHECKING:
    from raylaunch.calibration.calibrate import Calibration

_COLORS = {
    "calibrated": series_color(0),
    "one offset": series_color(1),
    "wall count": series_color(2),
    "log-distance": series_color(3),
}
_MEASURED = "#80858c"
_CELLS_ACROSS = 40


def plot_calibration(calibration: "Calibration", path: str | os.PathLike[str]) -> None:
    """Every prediction shown is held out: it comes from a fit that did not see its link."""
    figure = new_figure(12, 9)
    (scatter, distance), (errors, plan) = figure.subplots(2, 2)
    level = "power (dBm)" if calibration.is_power else "path gain (dB)"
    size = 4 if len(calibration.rows) < 200 else 2.5
    _draw_scatter(scatter, calibration, level, size)
    _draw_distance(distance, calibration, level, size)
    _draw_errors(errors, calibration)
    _draw_places(figure, plan, calibration)
    figure.suptitle(f"{len(calibration.rows):,} measured links, each predicted by a fit to the other regions")
    save_figure(figure, path)


def _draw_scatter(axes: Axes, calibration: "Calibration", level: str, size: float) -> None:
    for model in ("one offset", "calibrated"):
        label = f"{model}, correlation {calibration.score(model).correlation:.2f}"
        points = calibration.measured_db, calibration.held_out_db[model]
        axes.plot(*points, "o", color=_COLORS[model], markersize=size, alpha=0.7, label=label)
    middle_db = float(calibration.measured_db.mean())
    axes.axline((middle_db, middle_db), slope=1, color=INK, linewidth=0.8)
    axes.set(xlabel=f"Measured {level}", ylabel=f"Predicted {level}")
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(alpha=0.25)
    axes.legend(fontsize="small")


def _draw_distance(axes: Axes, calibration: "Calibration", level: str, size: float) -> None:
    distance_m = np.maximum(np.linalg.norm(calibration.tx_m - calibration.rx_m, axis=1), 0.01)
    axes.plot(distance_m, calibration.measured_db, "o", color=_MEASURED, markersize=size, label="measured")
    for model in ("log-distance", "calibrated"):
        levels_db = calibration.held_out_db[model]
        axes.plot(
            distance_m, levels_db, "+", color=_COLORS[model], markersize=size + 1, alpha=0.7, label=model
        )
    log_distance_axis(axes)
    axes.set_ylabel(level[0].upper() + level[1:])
    axes.legend(fontsize="small")


def _draw_errors(axes: Axes, calibration: "Calibration") -> None:
    for model, color in _COLORS.items():
        label = f"{model}, RMSE {calibration.score(model).rmse_db:.2f} dB"
        axes.ecdf(np.abs(calibration.held_out_db[model] - calibration.measured_db), color=color, label=label)
    axes.set(xlabel="Size of the error (dB)", ylabel="Share of links", xlim=(0, None))
    axes.grid(alpha=0.25)
    axes.legend(fontsize="small", loc="lower right")


def _draw_places(figure: Figure, axes: Axes, calibration: "Calibration") -> None:
    """The mean error at each place of the end that moved. A patch of one colour hints at a wrong wall."""
    moving_m = calibration.rx_m if calibration.fixed.role == "tx" else calibration.tx_m
    cell_m = (
        max(float(np.ptp(moving_m[:, :2], axis=0).max()), 1.0) / _CELLS_ACROSS
    )  # nearer dots would overlap
    place = np.unique((moving_m[:, :2] / cell_m).round(), axis=0, return_inverse=True)[1].ravel()
    error_db = calibration.held_out_db["calibrated"] - calibration.measured_db
    x_m, y_m, mean_db = (
        np.bincount(place, each) / np.bincount(place) for each in (*moving_m.T[:2], error_db)
    )
    limit_db = max(float(np.percentile(np.abs(mean_db), 98)), 1.0)
    draw_plan(axes, calibration.scene, float(np.percentile(moving_m[:, 2], 50, method="lower")))
    dots = axes.scatter(
        x_m,
        y_m,
        s=float(np.clip(8000 / len(x_m), 6, 60)),
        c=mean_db,
        cmap="RdBu_r",
        vmin=-limit_db,
        vmax=limit_db,
        edgecolors=_MEASURED,
        linewidths=0.3,
        zorder=4,
    )
    draw_devices(axes, calibration.fixed, calibration.fixed.role)
    figure.colorbar(dots, ax=axes, label="Calibrated less measured, mean at each place (dB)", extend="both")
