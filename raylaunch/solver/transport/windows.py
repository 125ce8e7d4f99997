"""Weight windows, which keep about as many rays alive behind ten walls as behind one."""

import numpy as np

from raylaunch.backends.base import Backend
from raylaunch.backends.transport_layout import (
    LEAST_EXPONENT,
    LIMB_BITS,
    LIMB_FLOOR_BITS,
    LIMBS,
    TALLY_COLUMNS,
    TALLY_EXACT_POWER,
    TALLY_POWER,
    Windows,
)
from raylaunch.solver.meshes import CellMesh
from raylaunch.solver.transport import tuning


def from_limbs(sums: np.ndarray) -> np.ndarray:
    """A kernel's integer tally, as (n, TALLY_COLUMNS) floats."""
    total = np.zeros(len(sums) // LIMBS)
    for limb, terms in enumerate(sums.reshape(LIMBS, -1)):
        total += terms * 2.0 ** (LEAST_EXPONENT + limb * LIMB_BITS - LIMB_FLOOR_BITS)
    return total.reshape(-1, TALLY_COLUMNS)


class WindowMesh:
    """A cell's window follows the flux there, down to that at the darkest receiver."""

    def __init__(
        self, bounds_m: np.ndarray, free_path_m: float, origin_m: np.ndarray, receivers_m: np.ndarray
    ) -> None:
        self.mesh = CellMesh.over(
            bounds_m, free_path_m * np.array(tuning.WINDOW_CELL), tuning.MOST_WINDOW_CELLS
        )
        self._ahead_m, self._near_m = free_path_m / 2, tuning.NEAR_ZONE * free_path_m
        self._receiver_cells = self.mesh.cells_of(receivers_m)
        self._flux, self._rays = np.zeros(len(self.mesh)), 0.0
        free_space = self._near_m**2 / (np.square(self.mesh.centres_m - origin_m).sum(axis=1) + 1e-9)
        self._set_weights(free_space)
        self.weigh(receivers_m, np.ones(len(receivers_m)))
        self.reached = 0  # of the receivers

    def _set_weights(self, relative_flux: np.ndarray) -> None:
        darkest = max(relative_flux[self._receiver_cells].min(), tuning.LEAST_WINDOW)
        self._weights = np.minimum(np.maximum(relative_flux, darkest), tuning.TOP_WINDOW)
        self.lit_volume_m3 = float((relative_flux >= darkest / 10).sum() * self.mesh.cell_m.prod())

    def weigh(self, receivers_m: np.ndarray, needs: np.ndarray) -> None:
        """Say how much each receiver needs more rays."""
        worth = np.zeros(len(self.mesh))
        np.maximum.at(worth, self.mesh.cells_of(receivers_m), needs / needs.max())
        self._worth = worth + tuning.IDLE_WORTH * worth.mean()

    def learn(self, sums: np.ndarray, rays: float) -> None:
        """From a pilot's tally. `rays` counts them by what each stands for."""
        self._flux += sums[:, TALLY_POWER] + tuning.EXACT_FLUX_SHARE * sums[:, TALLY_EXACT_POWER]
        self._rays += rays
        is_seen = self._flux > 0
        self.reached = int(is_seen[self._receiver_cells].sum())
        if is_seen.any():
            flux = self.mesh.filled(self._flux, is_seen) * np.where(is_seen, 1, tuning.UNSEEN_FLUX)
            flux_per_m2 = flux * self._ahead_m / (self._rays * self.mesh.cell_m.prod())
            self._set_weights(flux_per_m2 * 4 * np.pi * self._near_m**2)

    def on_device(self, backend: Backend, spare_share: float) -> Windows:
        arrays = self.mesh.record, self._weights.astype(np.float32), self._worth.astype(np.float32)
        mesh, weights, worth = map(backend.upload, arrays)
        return Windows(mesh, weights, worth, self._ahead_m, spare_share, backend.xp.zeros(0, dtype=np.int64))
