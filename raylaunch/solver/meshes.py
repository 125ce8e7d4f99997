"""Regular meshes of cells over a building, in the kernel frame."""

from dataclasses import dataclass

import numpy as np

from raylaunch.backends.packing import packed_geometry
from raylaunch.backends.transport_layout import MESH
from raylaunch.scene.scene import Scene


@dataclass(frozen=True)
class CellMesh:
    low_m: np.ndarray
    cell_m: np.ndarray  # (3,)
    size: np.ndarray  # (3,) int: x, y and z

    @classmethod
    def over(cls, bounds_m: np.ndarray, cell_m: np.ndarray, most_cells: int) -> "CellMesh":
        """Cells of about this size, or larger if there would be too many."""
        extent_m = np.maximum(bounds_m[1] - bounds_m[0], 1e-3)
        while (size := np.ceil(extent_m / cell_m - 1e-6).clip(1)).prod() > most_cells:
            cell_m = cell_m * 1.1
        return cls(bounds_m[0], extent_m / size, size.astype(int))

    def __len__(self) -> int:
        return int(self.size.prod())

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.size[::-1].tolist())

    @property
    def record(self) -> np.ndarray:
        return np.array([(self.low_m, 1 / self.cell_m, self.size)], MESH)

    @property
    def centres_m(self) -> np.ndarray:
        return self.low_m + (np.indices(self.shape).reshape(3, -1)[::-1].T + 0.5) * self.cell_m

    def cells_of(self, points_m: np.ndarray) -> np.ndarray:
        steps = ((points_m - self.low_m) / self.cell_m).astype(int)
        return np.ravel_multi_index(tuple(steps.T[::-1]), self.shape, mode="clip")

    def filled(self, values: np.ndarray, is_known: np.ndarray) -> np.ndarray:
        """With the nearest known cell's value in each of the others."""
        if is_known.all():
            return values
        from scipy.ndimage import distance_transform_edt

        nearest = distance_transform_edt(~is_known.reshape(self.shape), self.cell_m[::-1], False, True)
        return values.reshape(self.shape)[tuple(nearest)].ravel()


def mean_free_path_m(scene: Scene, devices_m: np.ndarray) -> float:
    """Four times the volume over the area that bounds the air, as in a reverberant room."""
    geometry = scene.geometry
    corners_m = geometry.facet_corners_m
    diagonals = np.cross(corners_m[:, 2] - corners_m[:, 0], corners_m[:, 3] - corners_m[:, 1])
    area_m2 = float(np.linalg.norm(diagonals, axis=1) @ np.where(geometry.facet_solid, 0.5, 1.0))
    extent_m = np.ptp(packed_geometry(scene).bounds_m, axis=0)
    if extent_m.min() < max(1e-3 * extent_m.max(), 1.0):  # a lone wall, or the ground
        extent_m = np.ptp(np.concatenate([packed_geometry(scene).bounds_m, devices_m]), axis=0)
    # Furniture drawn in detail has much area and stops few rays.
    lowest_m = 0.4 * min(extent_m.min(), 3.0)
    return float(np.clip(4 * extent_m.prod() / area_m2, max(lowest_m, 1e-3 * extent_m.max()), extent_m.max()))
