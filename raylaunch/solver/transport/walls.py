"""The walls' coefficients, tabulated by angle for the transport kernel."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from raylaunch.backends.transport_layout import (
    ANGLE_STEPS,
    BEND,
    BODY,
    EDGE_PHASES,
    MOST_INTERACTIONS,
    WALL_COLUMNS,
    WALL_DIFFUSE_SHARE,
    WALL_NEPERS,
    WALL_REFLECTED,
    WALL_TRANSMITTED,
    Walls,
)
from raylaunch.backends.world import wavenumber_rad_m
from raylaunch.physics.materials import Layer, Material
from raylaunch.physics.scattering import specular_factor
from raylaunch.physics.slab import slab_coefficients
from raylaunch.solver.context import Context

_TOUCH = 4e-7  # of the largest coordinate: a few of float32's steps


class _Tables(NamedTuple):
    coefficients: np.ndarray
    lobes: np.ndarray
    bodies: np.ndarray
    bends: np.ndarray
    for_edges: np.ndarray


def _tables(context: Context) -> _Tables:
    frequency_hz, scene = context.settings.frequency_hz, context.scene
    if scene.cache.get("tail walls", [None])[0] != frequency_hz:
        surfaces = scene.surfaces
        both = np.array([wall_table(each, frequency_hz) for each in surfaces]).reshape(-1, WALL_COLUMNS + 2)
        for_edges = np.concatenate([both[:, :EDGE_PHASES], both[:, WALL_COLUMNS:]], axis=1)
        for_edges[:, WALL_REFLECTED : WALL_REFLECTED + 3] *= np.sqrt(1 - both[:, [WALL_DIFFUSE_SHARE]])
        lobes = [(each.scattering_exponent, each.cross_polar_share) for each in surfaces]
        tables = _Tables(
            np.ascontiguousarray(both[:, :WALL_COLUMNS]),
            np.array(lobes, np.float32).reshape(-1, 2),
            np.array([_body(each, frequency_hz) for each in surfaces], BODY),
            context.packed.curves[["centre", "tilt", "bend"]].astype(BEND),
            for_edges,
        )
        scene.cache["tail walls"] = frequency_hz, tables
    return scene.cache["tail walls"][1]


def edge_coefficients(context: Context) -> np.ndarray:
    return _tables(context).for_edges


def build_walls(context: Context) -> Walls:
    settings, tables, upload = context.settings, _tables(context), context.backend.upload
    limits = settings.max_reflections, settings.max_transmissions
    return Walls(
        upload(tables.coefficients),
        upload(tables.lobes),
        upload(tables.bodies),
        upload(tables.bends),
        _TOUCH * float(np.abs(context.packed.bounds_m).max()),
        settings.max_depth,
        *(MOST_INTERACTIONS if limit is None else limit for limit in limits),
    )


@lru_cache(maxsize=2048)
def wall_table(material: Material, frequency_hz: float) -> np.ndarray:
    """(front and back, ANGLE_STEPS + 1, WALL_COLUMNS + 2). The last two are the phases that edges need."""
    cosine = np.linspace(0, 1, ANGLE_STEPS + 1)
    table = np.zeros((2, len(cosine), WALL_COLUMNS + 2), np.float32)
    smooth = replace(material, roughness_m=0.0, scattering=0.0)
    for rows, from_behind in zip(table, (False, True), strict=True):
        coefficients = slab_coefficients(smooth, frequency_hz, cosine, from_behind)
        for column, (te, tm) in zip((WALL_REFLECTED, WALL_TRANSMITTED), coefficients, strict=True):
            tm = tm * np.exp(-1j * np.angle(te))
            rows[:, column : column + 3] = np.stack([np.abs(te), tm.real, tm.imag], axis=1)
        rows[:, WALL_COLUMNS:] = np.unwrap([np.angle(te) for te, _ in coefficients]).T
        rows[:, WALL_DIFFUSE_SHARE] = 1 - specular_factor(material, frequency_hz, cosine) ** 2
    table[..., WALL_NEPERS] = _slab_nepers(material, frequency_hz, cosine)
    table[np.abs(table) < 1e-15] = 0  # subnormal powers are slow
    return table


def _nepers_per_m(layer: Layer, frequency_hz: float, cosine: np.ndarray | float) -> np.ndarray:
    """Of depth along the normal."""
    index = np.sqrt(layer.medium.complex_permittivity(frequency_hz) - 1 + cosine**2 + 0j)
    return wavenumber_rad_m(frequency_hz) * np.abs(index.imag)


def _slab_nepers(material: Material, frequency_hz: float, cosine: np.ndarray | float) -> np.ndarray | float:
    if math.isinf(material.thickness_m):  # no ray crosses it
        return 0.0
    return sum(each.thickness_m * _nepers_per_m(each, frequency_hz, cosine) for each in material.layers)


def _body(material: Material, frequency_hz: float) -> tuple[np.ndarray | float, ...]:
    core = max(material.layers, key=lambda each: each.thickness_m)
    return (
        material.thickness_m,
        _slab_nepers(material, frequency_hz, 1.0),
        _nepers_per_m(core, frequency_hz, 1.0),
    )
