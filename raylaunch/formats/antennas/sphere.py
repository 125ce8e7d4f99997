"""From samples of a far field, in any order and on any grid of theta and phi, to an antenna."""

import math
from dataclasses import dataclass

import numpy as np

from raylaunch.devices.patterns import SpherePattern
from raylaunch.formats.antennas.request import Request
from raylaunch.physics.constants import SPEED_OF_LIGHT_M_S, VACUUM_PERMITTIVITY_F_M

# A peak far field of 1 V, from 1 W, has this gain: 4 pi / (2 eta).
GAIN_PER_SQUARE_VOLT = 2 * math.pi * VACUUM_PERMITTIVITY_F_M * SPEED_OF_LIGHT_M_S
_WIDEST_STEP_DEG = 90.0
_COARSE_STEP_DEG = 30.0
_FINEST_STEP_DEG = 0.1
_PLAUSIBLE_EXCESS_DB = 1.0
_ARBITRARY_DB = 3.0


@dataclass(frozen=True)
class FarField:
    theta_deg: np.ndarray  # (n,)
    phi_deg: np.ndarray  # (n,)
    fields: np.ndarray  # (n, 2) complex on theta and phi, or (n, 1) magnitudes
    is_gain: bool  # whether the fields' squares are gains; otherwise their scale is unknown
    frequency_hz: float | None = None
    efficiency: float | None = None  # the mean gain over the sphere, as the file states it


def complex_pairs(columns: np.ndarray) -> np.ndarray:
    """From real and imaginary parts in turn."""
    return columns[:, 0::2] + 1j * columns[:, 1::2]


def sphere_antenna(request: Request, samples: FarField) -> SpherePattern:
    if request.clockwise is not None:
        raise request.error("clockwise is for horizontal cuts, and this file holds a sphere. Leave it out.")
    grid = _even_grid(request, *_on_grid(request, samples))
    power = (np.abs(grid) ** 2).sum(axis=2)
    if not 0 < power.max() < math.inf:
        raise request.error("the field is zero in every direction, or infinite. Export it again.")
    mean_power, scale = _mean_over_sphere(power), 1.0
    if request.gain_dbi is not None:
        scale = 10 ** (request.gain_dbi / 10) / power.max()
    elif not samples.is_gain:
        scale = 1 / mean_power
        request.warn(
            "holds fields without the power fed, so the antenna counts as lossless, with "
            f"{10 * math.log10(power.max() * scale):.2f} dBi. Give gain_dbi if it has less."
        )
    elif samples.efficiency:
        is_whole = np.ptp(samples.theta_deg) > 170
        scale = _scale_to_efficiency(request, mean_power, power.max(), samples.efficiency, is_whole)
    request.check_power(mean_power * scale, _PLAUSIBLE_EXCESS_DB)
    grid = grid * math.sqrt(scale)
    return SpherePattern(
        grid[..., 0],
        grid[..., 1] if grid.shape[2] == 2 else None,
        request.boresight,
        name=request.path.name,
        frequency_hz=samples.frequency_hz,
        polarization=request.polarization,
    )


def _scale_to_efficiency(
    request: Request, mean_gain: float, peak_gain: float, efficiency: float, is_whole: bool
) -> float:
    """A coarse grid or a part of the sphere explains a small gap. Only arbitrary units explain more."""
    off_db = 10 * math.log10(mean_gain / efficiency)
    scale = (
        efficiency / mean_gain if off_db > _ARBITRARY_DB or (is_whole and off_db < -_ARBITRARY_DB) else 1.0
    )
    if abs(off_db) > _PLAUSIBLE_EXCESS_DB:
        request.warn(
            f"the field and the stated power disagree: it radiates {abs(off_db):.1f} dB "
            f"{'more' if off_db > 0 else 'less'} than an efficiency of {efficiency:.3g} gives. It is "
            f"{'used as it is' if scale == 1 else 'scaled to that'}, with a peak of "
            f"{10 * math.log10(peak_gain * scale):.2f} dBi. Give gain_dbi to set another."
        )
    return scale


def _mean_over_sphere(power: np.ndarray) -> float:
    """Exact for a power that is linear in theta between the rows."""
    theta, step = np.linspace(0, np.pi, len(power), retstep=True)
    weights = 2 * np.sin(theta) * (1 - np.cos(step)) / step
    weights[[0, -1]] = 1 - np.sin(step) / step
    return float(weights @ power.mean(axis=1) / 2)


def _on_grid(request: Request, samples: FarField) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct thetas in [0, 180] and phis in [0, 360), and the fields as (thetas, phis, parts)."""
    if len(np.unique(samples.theta_deg + 1j * samples.phi_deg)) < len(samples.theta_deg):
        raise request.error("a direction comes more than once. Keep one frequency and one port in the file.")
    theta = (180 - (180 - samples.theta_deg) % 360).round(4)
    # Past a pole, theta and phi point the other way. A pole's own sample serves both sides.
    is_near, is_far = theta >= 0, (theta <= 0) | (theta == 180)
    is_far &= (theta < 0).any()
    flipped = -samples.fields if samples.fields.shape[1] == 2 else samples.fields
    fields = np.concatenate([flipped[is_far], samples.fields[is_near]])
    phi = np.concatenate([samples.phi_deg[is_far] + 180, samples.phi_deg[is_near]])
    thetas, row = np.unique(np.abs(np.concatenate([theta[is_far], theta[is_near]])), return_inverse=True)
    phis, column = np.unique((phi % 360).round(4) % 360, return_inverse=True)
    if len(np.unique(row * len(phis) + column)) < len(thetas) * len(phis):
        raise request.error(
            f"the samples do not fill a grid of {len(thetas)} thetas and {len(phis)} phis. The file may "
            "be cut short: export the whole sphere again."
        )
    grid = np.empty((len(thetas), len(phis), fields.shape[1]), complex)
    grid[row, column] = fields
    return thetas, phis, grid


def _even_grid(request: Request, thetas: np.ndarray, phis: np.ndarray, grid: np.ndarray) -> np.ndarray:
    phis, grid = np.append(phis, phis[0] + 360), np.concatenate([grid, grid[:, :1]], axis=1)
    theta_steps, phi_steps = np.diff(thetas), np.diff(phis)
    widest_deg = max(theta_steps.max(initial=0), phi_steps.max())
    if len(thetas) < 3 or widest_deg > _WIDEST_STEP_DEG or thetas[-1] - thetas[0] < 10:
        raise request.error(
            f"the samples cover theta {thetas[0]:g} to {thetas[-1]:g} and phi {phis[0]:g} to {phis[-2]:g} "
            "degrees, which is no 3-D pattern. Export the whole sphere, in degrees."
        )
    if widest_deg > _COARSE_STEP_DEG:
        request.warn(f"samples lie up to {widest_deg:g} degrees apart. The pattern between is interpolated.")
    even_thetas = np.linspace(0, 180, round(180 / max(theta_steps.min(), _FINEST_STEP_DEG)) + 1)
    even_phis = np.linspace(0, 360, round(360 / max(phi_steps.min(), _FINEST_STEP_DEG)), endpoint=False)
    grid = _resampled(grid.swapaxes(0, 1), phis, (even_phis - phis[0]) % 360 + phis[0]).swapaxes(0, 1)
    grid = _resampled(grid, thetas, even_thetas)
    reach_deg = 0.99 * theta_steps.min()
    is_missing = (even_thetas < thetas[0] - reach_deg) | (even_thetas > thetas[-1] + reach_deg)
    if is_missing.any():
        grid[is_missing] = 0
        request.warn(f"covers only theta {thetas[0]:g} to {thetas[-1]:g} degrees. Nothing radiates beyond.")
    return grid


def _resampled(grid: np.ndarray, old_deg: np.ndarray, new_deg: np.ndarray) -> np.ndarray:
    """Linearly, along the first axis."""
    position = np.interp(new_deg, old_deg, np.arange(len(old_deg)))
    below = np.minimum(position.astype(int), len(old_deg) - 2)
    share = (position - below)[:, None, None]
    return (1 - share) * grid[below] + share * grid[below + 1]
