"""Where the tail is tallied: in boxes for a map's cells, and in balls for all other receivers."""

import numpy as np

from raylaunch.backends.transport_layout import TALLY_COLUMNS, TALLY_POWER
from raylaunch.devices.devices import Devices
from raylaunch.solver.context import Context
from raylaunch.solver.meshes import mean_free_path_m
from raylaunch.solver.transport import tuning
from raylaunch.solver.transport.balls import BallSet
from raylaunch.solver.transport.boxes import BoxLayers


class Detectors:
    """For the receivers `rows`. `layers` is None for links, and for a map gives each cell's storey."""

    def __init__(
        self,
        context: Context,
        receivers: Devices,
        rows: slice,
        points_m: np.ndarray,
        is_in_air: np.ndarray,
        layers: np.ndarray | None,
        transmitters_m: np.ndarray,
    ) -> None:
        self.points_m, self.first_receiver = points_m, rows.start
        self.counted = np.flatnonzero(is_in_air if is_in_air.any() else ~is_in_air)  # whose error matters
        self.judged = self.counted[:: -(-len(self.counted) // tuning.MOST_JUDGED)]
        spans_m = np.stack([points_m.min(axis=0), points_m.max(axis=0)])
        self.free_path_m = mean_free_path_m(context.scene, np.concatenate([spans_m, transmitters_m]))
        largest_m = tuning.LARGEST_BALL_M * max(np.ptp(context.packed.bounds_m, axis=0)[:2].min() / 100, 1)
        tolerance_db = context.settings.tolerance_db or np.inf
        self._sharpness = float(np.clip(tolerance_db / tuning.SHARP_TOLERANCE_DB, tuning.LEAST_SHARPNESS, 1))
        radius_m = min(tuning.BALL_RADIUS * self.free_path_m, largest_m) * self._sharpness**0.5
        self.radius_m = radius_m
        self.kept_rays = int(np.clip(tuning.ALL_KEPT_RAYS // len(receivers), *tuning.KEPT_RAYS))
        self.boxes: BoxLayers | None = None
        self.balls: BallSet | None = None
        self._in_balls, corners_m = np.arange(len(points_m)), [spans_m]
        if layers is not None and receivers.uniform_response is not None:
            self.boxes = BoxLayers(context, points_m, layers, radius_m, receivers.uniform_response)
            self._in_balls = np.flatnonzero(~self.boxes.is_served)
            corners_m.append(self.boxes.bounds_m)
        if len(self._in_balls):
            own_m = points_m[self._in_balls]
            self.balls = BallSet.about(context, receivers, rows.start + self._in_balls, own_m, radius_m)
            corners_m.append(np.stack([own_m.min(axis=0) - radius_m, own_m.max(axis=0) + radius_m]))
        self.bounds_m = np.concatenate(corners_m)

    @property
    def smoothing(self) -> np.ndarray:
        """For `Tail`. Boxes need none, since they have a narrow estimate to compare with."""
        return np.bincount(self._in_balls, minlength=len(self.points_m)) * self._sharpness

    def batches(self, box_sums: np.ndarray, ball_sums: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """From each detector's (BATCHES, TALLY_COLUMNS) sums to those of these receivers, which ascend."""
        table = np.zeros((len(rows), tuning.BATCHES, TALLY_COLUMNS))
        if self.boxes:
            table = (self.boxes.wide[rows] @ box_sums.reshape(len(box_sums), -1)).reshape(table.shape)
        if self.balls:
            table[np.isin(rows, self._in_balls)] = ball_sums[np.isin(self._in_balls, rows)]
        return table

    def levels(self, box_sums: np.ndarray, ball_sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every receiver's TALLY columns, and the standard error of its power."""
        sums, error = np.zeros((len(self.points_m), TALLY_COLUMNS)), np.zeros(len(self.points_m))
        if self.boxes:
            means, powers = box_sums.mean(axis=1), np.ascontiguousarray(box_sums[:, :, TALLY_POWER])
            wide = self.boxes.wide @ powers
            detail = self.boxes.narrow @ powers - wide
            # The narrow estimate takes over as far as it differs by more than noise, as at a beam's edge.
            square, noise = detail.mean(axis=1) ** 2, standard_error(detail) ** 2
            trust = np.maximum(1 - 2 * noise / (square + 1e-300), 0)[:, None]
            sums = (1 - trust) * (self.boxes.wide @ means) + trust * (self.boxes.narrow @ means)
            error = np.sqrt(standard_error(wide + trust * detail) ** 2 + square / 2)
        if self.balls:
            sums[self._in_balls], error[self._in_balls] = (
                ball_sums.mean(axis=1),
                standard_error(ball_sums[:, :, TALLY_POWER]),
            )
        smoothing = np.full(len(error), tuning.SMOOTHING_ERRORS[0])
        smoothing[self._in_balls] = tuning.SMOOTHING_ERRORS[1]
        return sums, np.hypot(error, self._sharpness * smoothing * sums[:, TALLY_POWER])


def standard_error(batches: np.ndarray) -> np.ndarray:
    return batches.std(axis=1, ddof=1) / np.sqrt(batches.shape[1])
