"""Unit vectors, angles and the polarisation basis that goes with them."""

from types import ModuleType
from typing import Any

import numpy as np

POLE_SINE = 1e-12  # nearer to the z axis than this, a direction's azimuth counts as 0


def azimuth_deg(directions: np.ndarray) -> np.ndarray:
    """From +x towards +y, in (-180, 180]."""
    x, y = directions[..., 0], directions[..., 1]
    azimuth = np.where(np.hypot(x, y) < POLE_SINE, 0.0, np.degrees(np.arctan2(y, x)))
    return np.where(azimuth <= -180 + 1e-9, 180.0, azimuth + 0.0)


def elevation_deg(directions: np.ndarray) -> np.ndarray:
    """Above the horizon."""
    return np.degrees(np.arctan2(directions[..., 2], np.hypot(directions[..., 0], directions[..., 1])))


def spherical_basis(directions: Any, xp: ModuleType = np) -> tuple[Any, Any]:
    """The theta and phi unit vectors, each (n, 3), of (n, 3) unit directions."""
    x, y, z = directions[:, 0], directions[:, 1], directions[:, 2]
    sine = xp.sqrt(x * x + y * y)
    at_pole = sine < POLE_SINE
    divisor = xp.where(at_pole, 1.0, sine)
    cos_phi, sin_phi = xp.where(at_pole, 1.0, x / divisor), xp.where(at_pole, 0.0, y / divisor)
    theta = xp.stack([z * cos_phi, z * sin_phi, -sine], axis=1)
    phi = xp.stack([-sin_phi, cos_phi, xp.zeros_like(z)], axis=1)
    return theta, phi
