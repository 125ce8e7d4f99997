"""Checks the indices in what was read from a file, since compiled kernels follow them unchecked."""

import numpy as np

from raylaunch.results.paths import Kind, Paths
from raylaunch.scene.scene import Scene


def _check(name: str, indices: np.ndarray, count: int | np.ndarray) -> None:
    if ((indices < 0) | (indices >= count)).any():
        raise ValueError(f"{name} is out of range")


def check_scene(scene: Scene) -> None:
    geometry = scene.geometry
    for name, count in (
        ("surface_material", len(scene.materials)),
        ("facet_plane", len(geometry.planes)),
        ("facet_surface", len(geometry.surface_material)),
        ("wedge_facets", len(geometry.facet_plane)),
        ("wall_ends", len(geometry.wedge_n)),
        ("curve_facet", len(geometry.facet_plane)),
        ("part_surface", len(geometry.surface_material)),
        ("part_material", len(scene.materials)),
    ):
        _check(f"scene/geometry/{name}", getattr(geometry, name), count)


def check_paths(paths: Paths, scene: Scene, transmitters: int, receivers: int) -> None:
    facets, wedges = len(scene.geometry.facet_plane), len(scene.geometry.wedge_n)
    _check("paths/transmitter", paths.transmitter, transmitters)
    _check("paths/receiver", paths.receiver, receivers)
    _check("paths/first_interaction", np.diff(paths.first_interaction), len(paths.kind) + 1)
    _check("paths/kind", paths.kind, len(Kind))
    _check("paths/element", paths.element, np.where(paths.kind >= Kind.DIFFRACTION, wedges, facets))
