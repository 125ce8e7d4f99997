"""Regular meshes of cells over a building, in the kernel frame."""

from dataclasses import dataclass

import numpy as np

from raylaunch.backends.transport_layout import MESH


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
