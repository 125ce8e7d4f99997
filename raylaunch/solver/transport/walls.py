"""The walls' coefficients, tabulated by angle for the transport kernel."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from raylaunch.backends.transport_layout import (
    ANGLE_STEPS,
    MOST_INTERACTIONS,
    WALL_COLUMNS,
    WALL_DIFFUSE_SHARE,
    WALL_REFLECTED,
    WALL_TRANSMITTED,
    Walls,
)
from raylaunch.physics.materials import Material
from raylaunch.physics.scattering import specular_factor
from raylaunch.physics.slab import slab_coefficients
from raylaunch.solver.context import Context

_TOUCH = 4e-7  # of the largest coordinate: a few of float32's steps


def build_walls(context: Context) -> Walls:
    settings, scene = context.settings, context.scene
    if scene.cache.get("tail walls", [None])[0] != settings.frequency_hz:
        surfaces = scene.surfaces
        tables = [wall_table(material, settings.frequency_hz) for material in surfaces]
        lobes = [(material.scattering_exponent, material.cross_polar_share) for material in surfaces]
        scene.cache["tail walls"] = (
            settings.frequency_hz,
            np.array(tables, np.float32).reshape(-1, WALL_COLUMNS),
            np.array(lobes, np.float32).reshape(-1, 2),
        )
    coefficients, sides = map(context.backend.upload, scene.cache["tail walls"][1:])
    limits = settings.max_reflections, settings.max_transmissions
    return Walls(
        coefficients,
        sides,
        _TOUCH * float(np.abs(context.packed.bounds_m).max()),
        settings.max_depth,
        *(MOST_INTERACTIONS if limit is None else limit for limit in limits),
    )


@lru_cache(maxsize=2048)
def wall_table(material: Material, frequency_hz: float) -> np.ndarray:
    """(front and back, ANGLE_STEPS + 1, WALL_COLUMNS)."""
    cosine = np.linspace(0, 1, ANGLE_STEPS + 1)
    table = np.zeros((2, len(cosine), WALL_COLUMNS), np.float32)
    smooth = replace(material, roughness_m=0.0, scattering=0.0)
    for rows, from_behind in zip(table, (False, True), strict=True):
        coefficients = slab_coefficients(smooth, frequency_hz, cosine, from_behind)
        for column, (te, tm) in zip((WALL_REFLECTED, WALL_TRANSMITTED), coefficients, strict=True):
            tm = tm * np.exp(-1j * np.angle(te))
            rows[:, column : column + 3] = np.stack([np.abs(te), tm.real, tm.imag], axis=1)
        rows[:, WALL_DIFFUSE_SHARE] = 1 - specular_factor(material, frequency_hz, cosine) ** 2
    table[np.abs(table) < 1e-15] = 0  # subnormal powers are slow
    return table
