"""A map's tally: thin layers of boxes, from which each cell gathers those near it that it can see."""

import numpy as np
from scipy.sparse import csr_array, vstack

from raylaunch.backends.base import Backend
from raylaunch.backends.transport_layout import (
    GATHERED_SIDE,
    LIMBS,
    MESH,
    TALLY_COLUMNS,
    TALLY_DELAY,
    Boxes,
    Gathering,
)
from raylaunch.solver.context import Context
from raylaunch.solver.meshes import CellMesh
from raylaunch.solver.transport import tuning
from raylaunch.solver.transport.windows import from_limbs

_POINTS_AT_ONCE = 1 << 16


def no_boxes(backend: Backend) -> Boxes:
    mesh, rows, values = map(backend.upload, (np.zeros(1, MESH), np.zeros((0, 6), "f4"), np.zeros(4, "f4")))
    return Boxes(mesh, rows, rows, values, 1.0, 1, backend.xp.zeros(0, dtype=np.int64))


class BoxLayers:
    """It depends on the map's cells alone, and serves every transmitter."""

    def __init__(
        self,
        context: Context,
        points_m: np.ndarray,
        layers: np.ndarray,
        radius_m: float,
        response: tuple[complex, complex],
    ) -> None:
        self._context, backend = context, context.backend
        layer_count = int(layers.max()) + 1
        spans_m = np.stack([points_m.min(axis=0), points_m.max(axis=0)])
        # A little past the outermost cells, but not past the building as well
        bounds_m = (spans_m + tuning.GATHER_RADIUS * radius_m * np.array([[-1], [1]])).clip(
            np.minimum(context.packed.bounds_m[0], spans_m[0] - radius_m / 4),
            np.maximum(context.packed.bounds_m[1], spans_m[1] + radius_m / 4),
        )
        bounds_m[:, 2] = 0, 1
        side_m = tuning.BOX_SIDE * radius_m
        plan = CellMesh.over(bounds_m, np.array([side_m, side_m, 1]), tuning.MOST_BOXES // layer_count)
        corners_m = np.concatenate(
            [
                _corners_m(plan, points_m[layers == layer], tuning.BOX_HEIGHT * radius_m)
                for layer in range(layer_count)
            ]
        )
        heights_m = corners_m.reshape(layer_count, -1, 6)
        mesh = CellMesh(plan.low_m, plan.cell_m, plan.size * (1, 1, layer_count))
        self.bounds_m = np.stack([corners_m[:, :3].min(axis=0), corners_m[:, 3:].max(axis=0)])
        self._side_m, self._delay_unit_m = float(plan.cell_m[0]), 30 * radius_m
        self._record = Boxes(
            backend.upload(mesh.record),
            backend.upload(np.stack([heights_m[..., 2].min(axis=1), heights_m[..., 5].max(axis=1)], axis=1)),
            backend.upload(corners_m),
            backend.upload(np.array(response, np.complex64).view(np.float32)),
            self._delay_unit_m,
            1,
            backend.xp.zeros(0, dtype=np.int64),
        )
        backend.run("carve_boxes", len(corners_m), context.world, self._record.corners)
        corners_m = backend.download(self._record.corners)
        self._volumes_m3 = (corners_m[:, 3:] - corners_m[:, :3]).astype(float).prod(axis=1)
        self._radius_m = tuning.GATHER_RADIUS / tuning.BOX_SIDE * max(side_m, *plan.cell_m[:2])
        batches = (slice(at, at + _POINTS_AT_ONCE) for at in range(0, len(layers), _POINTS_AT_ONCE))
        weights = vstack([self._weigh(points_m[rows], layers[rows]) for rows in batches], "csr")
        self.is_served = (
            weights @ self._volumes_m3 > tuning.LEAST_GATHERED * side_m**2 * tuning.BOX_HEIGHT * radius_m
        )
        # From the boxes' sums of tracks to each cell's densities
        self.wide, self.narrow = (
            self._per_volume(each) for each in (weights, weights.power(tuning.NARROWING))
        )

    def _per_volume(self, weights: csr_array) -> csr_array:
        volumes_m3 = np.where(self.is_served, weights @ self._volumes_m3, np.inf)
        shares = weights.data / np.repeat(volumes_m3 + 1e-300, np.diff(weights.indptr))
        return csr_array((shares, weights.indices, weights.indptr), shape=weights.shape)

    def _weigh(self, points_m: np.ndarray, layers: np.ndarray) -> csr_array:
        backend, shape = self._context.backend, (len(layers), GATHERED_SIDE**2)
        boxes, weights = backend.xp.empty(shape, dtype=np.int32), backend.xp.empty(shape, dtype=np.float32)
        inputs = backend.upload(points_m.astype(np.float32)), backend.upload(layers.astype(np.int32))
        gathering = Gathering(*inputs, self._radius_m, boxes, weights)
        backend.run("weigh_boxes", len(layers), self._context.world, self._record, gathering)
        weights, boxes = backend.download_all([weights, boxes])
        entries = weights.ravel(), boxes.ravel(), np.arange(len(layers) + 1, dtype=np.int32) * shape[1]
        matrix = csr_array(entries, shape=(len(layers), len(self._volumes_m3)))
        matrix.eliminate_zeros()
        return matrix

    def __len__(self) -> int:
        return len(self._volumes_m3)

    def emptied(self, batches: int, batch_rays: int) -> Boxes:
        count = batches * LIMBS * len(self._volumes_m3) * TALLY_COLUMNS
        return self._record._replace(
            batch_rays=batch_rays, sums=self._context.backend.xp.zeros(count, dtype=np.int64)
        )

    def read(self, limbs: np.ndarray) -> np.ndarray:
        """From one batch's sums, each box's TALLY columns, in metres."""
        sums = from_limbs(limbs) * self._side_m
        sums[:, TALLY_DELAY : TALLY_DELAY + 2] *= self._delay_unit_m, self._delay_unit_m**2
        return sums


def _corners_m(plan: CellMesh, points_m: np.ndarray, height_m: float) -> np.ndarray:
    """One layer's boxes, each at the height of the nearest cell."""
    cells, z_m = plan.cells_of(points_m), np.full(len(plan), points_m[0, 2])
    if np.ptp(points_m[:, 2]):
        z_m[cells] = points_m[:, 2]
        z_m = plan.filled(z_m, np.bincount(cells, minlength=len(plan)) > 0)
    centres_m, half_m = plan.centres_m, np.append(plan.cell_m[:2], height_m) / 2
    centres_m[:, 2] = z_m
    return np.concatenate([centres_m - half_m, centres_m + half_m], axis=1).astype(np.float32)
