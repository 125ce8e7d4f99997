"""The properties that a calibration may move, and how firmly each is held at its start."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from raylaunch.physics.constants import SPEED_OF_LIGHT_M_S
from raylaunch.physics.materials import Layer, Material
from raylaunch.scene.scene import Scene

# The prior's standard deviation, in the natural logarithm; for the permittivity, of its excess over 1.
LOG_SPREADS = {"permittivity": 0.4, "conductivity_s_m": 1.0, "thickness_m": 0.25}
# Between the conductivities of two kinds of wall of one substance, which differ in damp, steel and fittings.
_KIN_CORRELATION = 0.5
# No real antenna is isotropic. One that is left so may lose power as cos(elevation) to some exponent:
# 2.6 for a dipole. This is the exponent at a score of 1, and the least that an `Omni` can have.
EXPONENT_SPREAD, LEAST_EXPONENT = 2.0, 0.15
# These may start at 0, so their priors are linear: of the scattered share of power, and of dB a metre.
LINEAR_SPREADS = {"scattering": 0.25, "clutter_db_m": 0.3, "exponent": EXPONENT_SPREAD}
_MOST_SCATTERED = 0.98
_CONDUCTOR_S_M = 1e3
_FAINTEST_ECHO = 0.05  # of a layer's far face, in field: under this the layer does not resonate
# What the readers add to a material's name for a wall of a stated thickness, or one seen from behind.
_THICKNESS_SUFFIX, _BACK_SUFFIX = re.compile(r" [\d.]+ mm$"), " (back)"


@dataclass(frozen=True)
class Unknown:
    material: str
    layer: str  # "" in a single slab; else a medium's name, or for a thickness the layer's number from 1
    quantity: str  # a key of `LOG_SPREADS`, or of `LINEAR_SPREADS`
    start: float

    @property
    def least_score(self) -> float:
        start = self.start**2 if self.quantity == "scattering" else self.start
        return -start / LINEAR_SPREADS[self.quantity] if self.quantity in LINEAR_SPREADS else -math.inf

    def value(self, score: float) -> float:
        """That many of the prior's standard deviations from the start."""
        if self.quantity == "scattering":
            return math.sqrt(
                min(
                    max(self.start**2 + LINEAR_SPREADS["scattering"] * score, 0),
                    max(_MOST_SCATTERED, self.start**2),
                )
            )
        if self.quantity in LINEAR_SPREADS:
            return max(self.start + LINEAR_SPREADS[self.quantity] * score, 0)
        floor = 1.0 if self.quantity == "permittivity" else 0.0
        return floor + (self.start - floor) * math.exp(LOG_SPREADS[self.quantity] * score)


def kind_of(material_name: str) -> str:
    return material_name.removesuffix(_BACK_SUFFIX)


def substance_of(material_name: str) -> str:
    return _THICKNESS_SUFFIX.sub("", kind_of(material_name))


class Unknowns:
    """Walls of one substance share a permittivity, and pull each other's conductivity along.

    Metal and air stay as they are.
    """

    def __init__(
        self, scene: Scene, frequency_hz: float, scatters: bool = False, clutter_db_m: float | None = None
    ) -> None:
        """Scattering and clutter need a tail. The latter starts at `clutter_db_m`, or with None stays."""
        self._scene, self._frequency_hz, self._scatters = scene, frequency_hz, scatters
        geometry = scene.geometry
        solids = geometry.surface_material[geometry.facet_surface[geometry.facet_solid]]
        solids = np.append(solids, geometry.part_material)
        # The tracer pairs a solid's faces by its layers' thickness, so other layers would mean other paths.
        self._solid_kinds = {kind_of(scene.materials[at].name) for at in np.unique(solids)}
        index: dict[Unknown, int] = {}
        # For each layer of each material: the unknowns that move it.
        self._moving = [
            [
                [index.setdefault(unknown, len(index)) for unknown in self._of_layer(material, at)]
                for at in range(len(material.layers))
            ]
            for material in scene.materials
        ]
        self.beam = index.setdefault(
            Unknown("", "", "exponent", 0.0), len(index)
        )  # its place among the scores
        self.clutter = None
        if clutter_db_m is not None:
            self.clutter = index.setdefault(Unknown("", "", "clutter_db_m", clutter_db_m), len(index))
        self.each, self._surfaces = list(index), scene.surfaces
        # A solid's single slab keeps the thickness that was measured in the mesh.
        self._surface_moving = [
            [
                [at for at in own if self.each[at].quantity != "thickness_m" or np.isnan(solid_m)]
                for material, solid_m, is_reversed in parts
                for own in self._moving[material][:: -1 if is_reversed else 1]
            ]
            for parts in geometry.surface_parts()
        ]

    def _of_layer(self, material: Material, at: int) -> Iterator[Unknown]:
        layer, count = material.layers[at], len(material.layers)
        name = kind_of(material.name)
        permittivity = layer.medium.permittivity(self._frequency_hz)
        conductivity_s_m = layer.medium.conductivity_s_m(self._frequency_hz)
        if conductivity_s_m > _CONDUCTOR_S_M:
            return
        medium = layer.medium.name if count > 1 else ""
        if self._scatters and at == 0 and permittivity > 1:
            yield Unknown(substance_of(name), "", "scattering", material.scattering)
        if permittivity > 1:
            yield Unknown(substance_of(name), medium, "permittivity", permittivity)
        if conductivity_s_m > 0:
            yield Unknown(name, medium, "conductivity_s_m", conductivity_s_m)
        if count > 1 and name in self._solid_kinds:
            return
        if math.isfinite(layer.thickness_m) and (count > 1 or permittivity > 1 or conductivity_s_m > 0):
            number = count - at if name != material.name and material.thickness_m < math.inf else at + 1
            if material.layers == material.layers[::-1]:  # it stays so: the scene does not know its back
                number = min(at + 1, count - at)
            yield Unknown(name, str(number) if count > 1 else "", "thickness_m", layer.thickness_m)

    @cached_property
    def correlation(self) -> np.ndarray:
        """Of the scores, in the prior."""
        kin = [
            f"{substance_of(each.material)}\n{each.layer}" if each.quantity == "conductivity_s_m" else at
            for at, each in enumerate(self.each)
        ]
        are_kin = np.reshape([one == other for one in kin for other in kin], (len(kin), len(kin)))
        return _KIN_CORRELATION * are_kin + (1 - _KIN_CORRELATION) * np.eye(len(kin))

    def __len__(self) -> int:
        return len(self.each)

    def scene(self, scores: np.ndarray) -> Scene:
        """With each unknown that many standard deviations from its start."""
        materials = zip(self._scene.materials, self._moving, strict=True)
        return replace(self._scene, materials=tuple(self._moved(*each, scores) for each in materials))

    def of_surface(self, surface: int) -> list[int]:
        return sorted({at for own in self._surface_moving[surface] for at in own})

    def surface(self, surface: int, scores: Mapping[int, float] | np.ndarray) -> Material:
        """One of `scene(scores).surfaces`. Only the scores of its own unknowns are read."""
        return self._moved(self._surfaces[surface], self._surface_moving[surface], scores)

    def _moved(
        self, material: Material, moving: list[list[int]], scores: Mapping[int, float] | np.ndarray
    ) -> Material:
        layers = list(material.layers)
        for number, own in enumerate(moving):
            for at in own:
                if scores[at] and self.each[at].quantity == "scattering":
                    material = replace(material, scattering=self.each[at].value(float(scores[at])))
                elif scores[at]:
                    layers[number] = _moved_layer(layers[number], self.each[at], float(scores[at]))
        return replace(material, layers=tuple(layers))

    def resonance_rad(self, at: int, scores: np.ndarray) -> float:
        """How far one standard deviation of an unknown turns the echo from its layers' far faces."""
        quantity, wavenumber = self.each[at].quantity, 2 * math.pi * self._frequency_hz / SPEED_OF_LIGHT_M_S
        most_rad = 0.0
        for surface, moving in enumerate(self._surface_moving):
            if not any(at in own for own in moving):
                continue
            for layer, own in zip(self.surface(surface, scores).layers, moving, strict=True):
                if at not in own or math.isinf(layer.thickness_m):
                    continue
                permittivity = layer.medium.complex_permittivity(self._frequency_hz)
                round_trip = 2 * wavenumber * layer.thickness_m * permittivity**0.5
                if math.exp(round_trip.imag) > _FAINTEST_ECHO:
                    share = {"permittivity": (1 - 1 / permittivity.real) / 2, "thickness_m": 1.0}
                    most_rad = max(most_rad, round_trip.real * share.get(quantity, 0.0))
        return most_rad * LOG_SPREADS.get(quantity, 0.0)


def _moved_layer(layer: Layer, unknown: Unknown, score: float) -> Layer:
    """The medium's frequency law is scaled, so that it keeps its slope in other bands."""
    if unknown.quantity == "thickness_m":
        return replace(layer, thickness_m=unknown.value(score))
    ratio = unknown.value(score) / unknown.start
    bands = tuple(
        replace(band, a=max(band.a * ratio, min(band.a, 1.0)))
        if unknown.quantity == "permittivity"
        else replace(band, c=band.c * ratio)
        for band in layer.medium.bands
    )
    return replace(layer, medium=replace(layer.medium, bands=bands))
