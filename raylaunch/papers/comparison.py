"""What the papers' modules share: running a bundled set-up, its closed form, and a row of numbers."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raylaunch.analysis.loss_samples import free_space_loss_db
from raylaunch.analysis.ray_models import Beam, RaySum, TunnelLink
from raylaunch.bundled import bundled_folder
from raylaunch.devices.antenna import Antenna
from raylaunch.devices.models import Horn
from raylaunch.formats.scenario.scenario_file import load_scenario
from raylaunch.results.result import Result
from raylaunch.view.plots.figures import new_figure

NULL_DEPTH_DB = 6.0  # a coherent sum this far under the power sum is in a null

Trace = Callable[..., Result]  # `trace_setup`, perhaps with a progress bar


class Row(NamedTuple):
    quantity: str
    ours: Sequence[float]
    paper: str = "not given"  # as the paper prints it
    decimals: int = 2

    @property
    def ours_text(self) -> str:
        return ", ".join(f"{round(value, self.decimals) + 0.0:.{self.decimals}f}" for value in self.ours)


class Comparison(NamedTuple):
    figure: Figure
    rows: list[Row]


def trace_setup(name: str, **changes: Any) -> Result:
    return load_scenario(bundled_folder("meshes") / "papers" / f"{name}.toml").simulate(tail=False, **changes)


def panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = new_figure(5 * columns, 3.5 * rows)
    axes = list(figure.subplots(rows, columns).ravel())
    for each in axes:
        each.grid(alpha=0.25)
    return figure, axes


def finish(axes: Axes, title: str, y_label: str, x_label: str = "Distance (m)") -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.set_title(title, fontsize="medium")
    axes.legend(fontsize="small", framealpha=0.7)


def along_m(result: Result) -> np.ndarray:
    return result.receivers.positions_m[:, 0] - result.transmitters.positions_m[0, 0]


def normalized_power_db(result: Result) -> np.ndarray:
    """Over free space, for antennas that look at each other."""
    peaks_db = result.transmitters.peak_gain_db[0] + result.receivers.peak_gain_db
    return result.path_gain_db[0] - peaks_db + free_space_loss_db(result.distance_m[0], result.frequency_hz)


def gaussian_beam(antenna: Antenna | None, polarization: str) -> Beam:
    assert isinstance(antenna, Horn) and antenna.azimuth_beamwidth_deg and antenna.elevation_beamwidth_deg
    upright = (antenna.elevation_beamwidth_deg, antenna.azimuth_beamwidth_deg)
    return Beam(antenna.gain_dbi, *(upright if polarization == "V" else upright[::-1]))


def closed_form(result: Result, width_m: float, height_m: float, *permittivities: Any) -> TunnelLink:
    """The run's frequency, ends and horns in this tunnel. The permittivities: walls, floor and ceiling."""
    tx, rx, polarization = result.transmitters[0], result.receivers[0], result.settings.polarization
    return TunnelLink(
        width_m,
        height_m,
        result.frequency_hz,
        **dict(
            zip(("permittivity", "floor_permittivity", "ceiling_permittivity"), permittivities, strict=False)
        ),
        tx_m=tx.position_m[1:],
        rx_m=rx.position_m[1:],
        polarization=polarization,
        tx_beam=gaussian_beam(tx.antenna, polarization),
        rx_beam=gaussian_beam(rx.antenna, polarization),
    )


def gap_outside_nulls_db(result: Result, rays: RaySum) -> np.ndarray:
    """At each distance, how far the tracer lies from the sum; 0 in the sum's nulls."""
    is_null = rays.path_gain_db < rays.mean_gain_db - NULL_DEPTH_DB
    return np.where(is_null, 0, np.abs(result.path_gain_db[0] - rays.path_gain_db))
