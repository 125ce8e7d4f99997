"""Maxwell's equations in a plane, by finite differences at one frequency. It shares no formula with the rays.

With "V" the unknown is the upright electric field, and with "H" the upright magnetic one.
"""

import numpy as np
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse.linalg import splu
from scipy.special import hankel2

from raylaunch import Material

from .plans import Plan

CELL_M = 0.01
_MARGIN_M, _ABSORBER_M = 0.2, 0.2  # of air round the plan, and of perfectly matched layer round that


def _difference(centres_m: np.ndarray, size_m: float) -> tuple[sparse.sparray, np.ndarray]:
    """The difference from cells to the faces between them, and the absorber's stretch at cells and faces."""
    both_m = np.linspace(centres_m[0], centres_m[-1], 2 * len(centres_m) - 1)
    depth = np.maximum(np.abs(both_m - size_m / 2) - size_m / 2 - _MARGIN_M, 0) / _ABSORBER_M
    count = len(centres_m)
    return sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(count - 1, count)), 1 - 5j * depth**2


def solve(plan: Plan, polarization: str) -> RegularGridInterpolator:
    """The field as a function of (n, 2) points, over that of the same line source in free space at 1 m."""
    border_m, wavenumber = _MARGIN_M + _ABSORBER_M, 2 * np.pi * plan.frequency_hz / 299_792_458
    x_m, y_m = (np.arange(CELL_M / 2 - border_m, size_m + border_m, CELL_M) for size_m in plan.size_m)
    permittivity = np.ones((len(x_m), len(y_m)), complex)
    for name, x0, y0, x1, y1 in plan.boxes:
        medium = Material.itu(name).layers[0].medium
        permittivity[np.ix_((x_m > x0) & (x_m < x1), (y_m > y0) & (y_m < y1))] = medium.complex_permittivity(
            plan.frequency_hz
        )
    is_metal = np.abs(permittivity) > 1e4
    # The grid makes waves slow by (k h)^2 / 32 on average over directions, which this takes back.
    squared = (wavenumber * CELL_M) ** 2 * np.where(is_metal, 1, permittivity)
    squared *= 1 - squared / 16
    across = permittivity if polarization == "H" else np.ones_like(permittivity)
    (d_x, s_x), (d_y, s_y) = map(_difference, (x_m, y_m), plan.size_m)
    along_x = 2 / (across[1:] + across[:-1]) * s_y[::2] / s_x[1::2, None]
    along_y = 2 / (across[:, 1:] + across[:, :-1]) * s_x[::2, None] / s_y[1::2]
    if polarization == "V":  # the field vanishes on the metal's face, which is half a cell away
        along_x *= 1 + (is_metal[1:] != is_metal[:-1])
        along_y *= 1 + (is_metal[:, 1:] != is_metal[:, :-1])
    else:  # its slope does
        along_x *= ~(is_metal[1:] | is_metal[:-1])
        along_y *= ~(is_metal[:, 1:] | is_metal[:, :-1])
    matrix = sparse.diags_array((squared / across * s_x[::2, None] * s_y[::2]).ravel())
    for difference, weight in (
        (sparse.kron(d_x, sparse.eye_array(len(y_m))), along_x),
        (sparse.kron(sparse.eye_array(len(x_m)), d_y), along_y),
    ):
        matrix = matrix - difference.T @ sparse.diags_array(weight.ravel()) @ difference
    source = np.zeros(permittivity.shape, complex)
    source[np.abs(x_m - plan.source_m[0]).argmin(), np.abs(y_m - plan.source_m[1]).argmin()] = -1
    unknown, field = np.flatnonzero(~is_metal), np.zeros_like(source)
    matrix = matrix.tocsr()[unknown][:, unknown].tocsc()
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    field[~is_metal] = factors.solve(source[~is_metal])
    return RegularGridInterpolator((x_m, y_m), field / abs(hankel2(0, wavenumber) / 4))
