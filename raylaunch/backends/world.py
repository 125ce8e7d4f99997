"""Puts a scene on a device, with its materials at one frequency."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends.arguments import members
from raylaunch.backends.base import Backend
from raylaunch.backends.packing import packed_geometry
from raylaunch.backends.records import World
from raylaunch.physics.constants import SPEED_OF_LIGHT_M_S
from raylaunch.physics.materials import Material
from raylaunch.physics.slab import slab_coefficients
from raylaunch.physics.transition import double_edge_table, knife_edge_table
from raylaunch.results.settings import Settings
from raylaunch.scene.geometry import Geometry
from raylaunch.scene.scene import Scene

_CONDUCTOR_PERMITTIVITY = 1e4
_SAMPLES_PER_BIN = 16
_RIPPLE_ALLOWANCE = 1.02  # for the peaks between samples


def build_world(backend: Backend, scene: Scene, settings: Settings) -> World:
    """The latest frequency's surfaces stay on the device for the scene's next run."""
    frequency_hz, walls = scene.cache.get(("surfaces", backend.name), (None, None))
    if frequency_hz != settings.frequency_hz:
        surfaces, layers = pack_surfaces(scene.surfaces, settings.frequency_hz)
        _allow_for_corners(surfaces, scene.geometry)
        walls = backend.upload(surfaces), backend.upload(layers)
        scene.cache["surfaces", backend.name] = settings.frequency_hz, walls
    rules = backend.upload(pack_rules(scene, settings, settings.frequency_hz))
    world = bare_world(backend, scene)._replace(surfaces=walls[0], layers=walls[1], rules=rules)
    diffracts = settings.max_diffractions and len(scene.geometry.wedge_n) + len(scene.geometry.curve_facet)
    return world._replace(transition=backend.upload(transition_tables())) if diffracts else world


def bare_world(backend: Backend, scene: Scene) -> World:
    """The geometry alone, with blanks for all that depends on a run. It stays on the device."""
    if ("geometry", backend.name) not in scene.cache:
        packed = vars(packed_geometry(scene))
        arrays = {
            name: packed[name] if name in packed else np.zeros(1, kind.dtype)
            for name, kind in members(World).items()
        }
        scene.cache["geometry", backend.name] = World(
            **{name: backend.upload(arrays[name]) for name in arrays}
        )
    return scene.cache["geometry", backend.name]


def _allow_for_corners(surfaces: np.ndarray, geometry: Geometry) -> None:
    """A ray is charged where it enters a solid, but a path that cuts a corner may be charged for the face
    that it leaves by, at any angle."""
    facets = geometry.wedge_facets[geometry.facet_solid[geometry.wedge_facets].all(axis=1)]
    entered, left = geometry.facet_surface[np.concatenate([facets, facets[:, ::-1]])].T
    may_stand = surfaces["thickness"][left] < surfaces["thickness"][entered] + 1e-5
    most = np.zeros(len(surfaces), np.float32)
    np.maximum.at(most, entered[may_stand], surfaces["transmitted"].max(axis=1)[left[may_stand]])
    surfaces["transmitted"] = np.maximum(surfaces["transmitted"], most[:, None])


def pack_rules(scene: Scene, settings: Settings, frequency_hz: float) -> np.ndarray:
    frame = packed_geometry(scene).frame
    rules = np.zeros(1, layout.RULES)
    rules["origin"], rules["cos_turn"], rules["sin_turn"] = (
        frame.origin_m,
        np.cos(frame.turn_rad),
        np.sin(frame.turn_rad),
    )
    rules["wavenumber"] = wavenumber_rad_m(frequency_hz)
    rules["has_bodies"] = scene.geometry.facet_solid.any() or len(scene.geometry.curve_facet) > 0
    for name in ("max_depth", "max_reflections", "max_transmissions", "max_diffractions"):
        rules[name] = settings.limit(name)
    return rules


def wavenumber_rad_m(frequency_hz: float) -> float:
    return 2 * np.pi * frequency_hz / SPEED_OF_LIGHT_M_S


def pack_surfaces(
    materials: Sequence[Material], frequency_hz: float, with_bounds: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """The SURFACE and LAYER records. Only the search needs the bounds on their gains."""
    wavenumber = wavenumber_rad_m(frequency_hz)
    surfaces = np.zeros(len(materials), layout.SURFACE)
    layers: list[tuple[float, float, float]] = []
    names: dict[str, int] = {}
    media: dict[str, int] = {}
    for surface, material in zip(surfaces, materials, strict=True):
        permittivities = [layer.medium.complex_permittivity(frequency_hz) for layer in material.layers]
        surface["thickness"], surface["phase_roughness"] = (
            material.thickness_m,
            wavenumber * material.roughness_m,
        )
        surface["specular"] = np.sqrt(1 - material.scattering**2)
        surface["first_layer"], surface["layers"] = len(layers), len(material.layers)
        surface["material"] = names.setdefault(material.name, len(names))
        surface["media"] = sum(
            {1 << media.setdefault(each.medium.name, len(media)) % 31 for each in material.layers}
        )
        surface["is_conductor"] = max(map(abs, permittivities)) > _CONDUCTOR_PERMITTIVITY
        layers += [
            (value.real, value.imag, wavenumber * layer.thickness_m)
            for value, layer in zip(permittivities, material.layers, strict=True)
        ]
        if with_bounds:
            reflected, transmitted, surface["most_blocked"] = _gain_bounds(material, frequency_hz)
            surface["reflected"], surface["transmitted"] = reflected, transmitted
    return surfaces, np.array(layers, layout.LAYER)


@lru_cache(maxsize=4096)
def _gain_bounds(material: Material, frequency_hz: float) -> tuple[np.ndarray, np.ndarray, float]:
    cosine = np.linspace(0, 1, layout.GAIN_BINS * _SAMPLES_PER_BIN + 1)
    sides = (False, True) if len(material.layers) > 1 else (False,)
    coefficients = np.array([slab_coefficients(material, frequency_hz, cosine, side) for side in sides])
    power = (np.abs(coefficients) ** 2).max(axis=(0, 2))
    within = power[:, :-1].reshape(2, layout.GAIN_BINS, -1).max(axis=2)
    most = np.minimum(_RIPPLE_ALLOWANCE * np.maximum(within, power[:, _SAMPLES_PER_BIN::_SAMPLES_PER_BIN]), 1)
    return most[0], most[1], float(np.abs(1 - coefficients[:, 1]).max())


@cache
def transition_tables() -> np.ndarray:
    double_edge = double_edge_table(layout.DOUBLE_EDGE_STEPS).ravel()
    return np.concatenate([knife_edge_table(layout.KNIFE_EDGE_STEPS), double_edge])
