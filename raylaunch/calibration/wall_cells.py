"""Each meeting of a ray and a wall falls in a cell of a table, which holds the power that it keeps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from raylaunch.physics.materials import Material
from raylaunch.physics.scattering import specular_factor
from raylaunch.physics.slab import slab_coefficients

_COSINES = (np.arange(200) + 0.5) / 200
_TE_SHARES = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
# A surface's cells: the side; reflected, transmitted or scattered; the TE share; the incidence
_CELLS = (2, 3, len(_TE_SHARES), len(_COSINES))
CELL_COUNT = int(np.prod(_CELLS))
LEAST_POWER = 1e-100


def cells_of(surface: np.ndarray, kind: np.ndarray, cosine: np.ndarray, te_share: np.ndarray) -> np.ndarray:
    """Among all the surfaces'. The cosine of incidence is positive from behind."""
    cell = (
        (cosine > 0).astype(int),
        kind,
        np.searchsorted((_TE_SHARES[1:] + _TE_SHARES[:-1]) / 2, te_share),
        (np.abs(cosine) * len(_COSINES)).astype(int),
    )
    return surface.astype(int) * CELL_COUNT + np.ravel_multi_index(cell, _CELLS, mode="clip")


def log_gains(material: Material, frequency_hz: float, cells: np.ndarray) -> np.ndarray:
    """In these of its surface's cells."""
    sides: Sequence[bool] = (False, True) if len(material.layers) > 1 else (False,)
    smooth = replace(material, roughness_m=0.0, scattering=0.0)
    reflected, passed = (
        np.abs([slab_coefficients(smooth, frequency_hz, _COSINES, side) for side in sides]).swapaxes(0, 1)
        ** 2
    )
    kept = specular_factor(material, frequency_hz, _COSINES) ** 2
    power = np.stack([reflected * kept, passed, reflected * (1 - kept)], axis=1)
    mixed = power[:, :, :1] * _TE_SHARES[:, None] + power[:, :, 1:] * (1 - _TE_SHARES[:, None])
    return np.log(np.maximum(mixed.ravel()[cells % mixed.size], LEAST_POWER))
