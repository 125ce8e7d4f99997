"""A building as a reader delivers it: triangles with materials, not yet repaired."""

from dataclasses import dataclass

import numpy as np

from raylaunch.physics.materials import Material


@dataclass(frozen=True)
class Mesh:
    """Triangles with their materials, in metres with z up, before any repair."""

    vertices_m: np.ndarray  # (v, 3) float64, z up, in the user's coordinates
    triangles: np.ndarray  # (t, 3) indices into the vertices
    material_index: np.ndarray  # (t,) indices into the materials
    materials: tuple[Material, ...]
    # (t,) bool: faces that the file declares to be whole walls, which are never paired into solids
    is_sheet: np.ndarray | None = None
    # (t,) bool: faces of closed shells that the file declares to be solid, however wide they are
    is_solid: np.ndarray | None = None
