"""What the air takes: gas everywhere, and clutter inside the building."""

import numpy as np

from raylaunch.backends.base import Backend
from raylaunch.backends.packing import packed_geometry
from raylaunch.backends.transport_layout import Air
from raylaunch.physics.clutter import DB_TO_NEPERS, clutter_of
from raylaunch.results.settings import Settings
from raylaunch.scene.scene import Scene
from raylaunch.solver.meshes import CellMesh
from raylaunch.solver.placement import are_indoors

_CELL_M = 1.0  # clutter is a statistic, and its outline need be no finer
_MOST_CELLS = 200_000


def gas_per_m(settings: Settings) -> float:
    """In nepers of power."""
    if not settings.gas_absorption:
        return 0.0
    from raylaunch.physics.gas import specific_attenuation_db_km

    return float(specific_attenuation_db_km(settings.frequency_hz)) * DB_TO_NEPERS / 1000


def indoor_cells(scene: Scene) -> tuple[CellMesh, np.ndarray]:
    if "indoors" not in scene.cache:
        mesh = CellMesh.over(packed_geometry(scene).bounds_m, np.full(3, _CELL_M), _MOST_CELLS)
        scene.cache["indoors"] = (
            mesh,
            are_indoors(scene, mesh.centres_m + 1e-3 * mesh.cell_m * (0.7, 1.3, 1.1)),
        )
    return scene.cache["indoors"]


def build_air(backend: Backend, scene: Scene, settings: Settings) -> Air:
    clutter = clutter_of(settings.clutter)
    mesh, is_indoors = CellMesh.over(np.zeros((2, 3)), np.ones(3), 1), np.zeros(1, bool)
    if clutter.extinction_db_m:
        mesh, is_indoors = indoor_cells(scene)
    return Air(
        backend.upload(mesh.record),
        backend.upload(is_indoors.astype(np.uint8)),
        clutter.extinction_db_m * DB_TO_NEPERS,
        clutter.albedo,
        clutter.cross_polar_share,
        gas_per_m(settings),
    )
