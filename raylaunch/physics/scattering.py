"""What a wall's roughness and scattering take from its specular reflection. The tail carries that on."""

import numpy as np

from raylaunch.physics.constants import SPEED_OF_LIGHT_M_S
from raylaunch.physics.materials import Material


def specular_factor(material: Material, frequency_hz: float, cosine: np.ndarray) -> np.ndarray:
    """Of the smooth wall's reflection, in amplitude: Ament's factor, and Degli-Esposti's."""
    phase_rad = 2 * np.pi * frequency_hz / SPEED_OF_LIGHT_M_S * material.roughness_m * cosine
    return np.exp(-2 * phase_rad**2) * np.sqrt(1 - material.scattering**2)
