"""Reflection and transmission of a layered wall, for plane waves."""

import math

import numpy as np

from raylaunch.physics.constants import SPEED_OF_LIGHT_M_S
from raylaunch.physics.materials import Material
from raylaunch.physics.scattering import specular_factor


def slab_coefficients(
    material: Material, frequency_hz: float, cos_incidence: np.ndarray, from_behind: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Complex reflection and transmission, each (2, n): TE, then TM.

    A perfect conductor reflects -1 (TE) and +1 (TM). The transmission has the free-space phase of the
    wall's own thickness removed. This is the characteristic-matrix method; the kernels use a recursion.
    """
    wavenumber = 2 * np.pi * frequency_hz / SPEED_OF_LIGHT_M_S
    cosine = np.maximum(np.atleast_1d(cos_incidence), 1e-9)
    air = np.stack([cosine, cosine]).astype(complex)
    is_reversed = from_behind and math.isfinite(material.thickness_m)
    field, current, decay = np.ones_like(air), air, np.ones_like(air[0])
    for layer in material.layers if is_reversed else reversed(material.layers):
        permittivity = layer.medium.complex_permittivity(frequency_hz)
        normal_index = np.sqrt(permittivity - 1 + cosine**2 + 0j)
        admittance = np.stack([normal_index, normal_index / permittivity])
        if math.isinf(layer.thickness_m):
            current, decay = admittance, 0 * decay
            continue
        # cos and j sin of the layer's phase, both scaled by its decay so that metal cannot overflow
        one_way = np.exp(-1j * wavenumber * layer.thickness_m * normal_index)
        even, odd = (1 + one_way**2) / 2, (1 - one_way**2) / 2
        field, current = even * field + odd * current / admittance, odd * admittance * field + even * current
        decay = decay * one_way * np.exp(1j * wavenumber * layer.thickness_m * cosine)
    total = air * field + current
    return specular_factor(material, frequency_hz, cosine) * (
        air * field - current
    ) / total, 2 * air * decay / total
