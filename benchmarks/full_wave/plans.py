"""Floor plans of endless upright boxes, which a solver in two dimensions and raylaunch can both read."""

from dataclasses import dataclass

import numpy as np

import raylaunch

Box = tuple[str, float, float, float, float]  # an ITU material, then x and y of the low and the high corner

_HALF_HEIGHT_M = 200.0
_BOX_SIDES = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])


@dataclass(frozen=True)
class Plan:
    size_m: tuple[float, float]
    source_m: tuple[float, float]
    boxes: tuple[Box, ...]
    frequency_hz: float = 1.2e9

    def scene(self) -> raylaunch.Scene:
        corner = np.indices((2, 2, 2)).reshape(3, 8).T
        points_m = [
            np.where(corner, (x1, y1, _HALF_HEIGHT_M), (x0, y0, -_HALF_HEIGHT_M))
            for _, x0, y0, x1, y1 in self.boxes
        ]
        triangles = (
            _BOX_SIDES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3) + 8 * np.arange(len(points_m))[:, None, None]
        )
        materials = [box[0] for box in self.boxes for _ in range(12)]
        return raylaunch.Scene.from_triangles(np.concatenate(points_m), triangles.reshape(-1, 3), materials)

    def is_clear(self, points_m: np.ndarray, margin_m: float) -> np.ndarray:
        """Of every box, and of the source."""
        bounds_m = np.array([box[1:] for box in self.boxes])
        is_near = (points_m[:, None] > bounds_m[:, :2] - margin_m) & (
            points_m[:, None] < bounds_m[:, 2:] + margin_m
        )
        return ~is_near.all(axis=2).any(axis=1) & (np.linalg.norm(points_m - self.source_m, axis=1) > 1.0)

    def patches_m(self) -> np.ndarray:
        """(n, 25, 2): squares of points 0.09 m apart, every 0.7 m where the plan is clear."""
        steps_m = (np.arange(0.505, size_m - 0.3, 0.7) for size_m in self.size_m)
        centres_m = np.stack(np.meshgrid(*steps_m), axis=-1).reshape(-1, 2)
        return patches_about(centres_m[self.is_clear(centres_m, 0.28)])

    def ray_field(self, points_m: np.ndarray, polarization: str, **options) -> np.ndarray:
        """At (n, 2) points, over the field in free space at 1 m. Each path's amplitude is multiplied by the
        root of its length, which turns a point source's spreading into a line's."""
        receivers_m = np.column_stack([points_m, np.zeros(len(points_m))])
        options = {"max_depth": 10, "polarization": polarization, **options}
        paths = raylaunch.simulate(
            self.scene(), (*self.source_m, 0), receivers_m, self.frequency_hz, **options
        ).paths
        field = np.zeros(len(points_m), complex)
        np.add.at(
            field,
            paths.receiver,
            paths.amplitude * np.sqrt(paths.length_m) * (paths.length_m < _HALF_HEIGHT_M),
        )
        return field * 4 * np.pi * self.frequency_hz / 299_792_458


def patches_about(centres_m: np.ndarray) -> np.ndarray:
    return centres_m[:, None] + 0.09 * (np.indices((5, 5)).reshape(2, -1).T - 2)


PLANS = {
    "solids": Plan(
        (10, 7),
        (1.635, 1.845),
        (
            ("concrete", 0, 0, 10, 0.2),
            ("concrete", 0, 0.2, 0.2, 2.6),
            ("concrete", 0, 4, 0.2, 7),
            ("concrete", 3.6, 2.2, 5.2, 4.8),
            ("concrete", 7.4, 1.6, 7.9, 2.1),
            ("concrete", 5.2, 4.5, 7.6, 4.8),
            ("brick", 3.6, 0.2, 3.72, 1.1),
            ("brick", 0.2, 4.68, 1.9, 4.8),
            ("brick", 2.8, 4.68, 3.6, 4.8),
            ("brick", 7.6, 4.5, 7.72, 7),
            ("metal", 8.9, 3, 9.5, 4),
        ),
    ),
    # Two rooms and a corridor, with a lined wall, a pier and a cupboard
    "flat": Plan(
        (9, 7),
        (2.215, 5.135),
        (
            ("brick", 0, 0, 9, 0.24),
            ("brick", 0, 6.76, 9, 7),
            ("brick", 0, 0.24, 0.24, 6.76),
            ("concrete", 4.4, 2.6, 4.6, 6.76),
            ("wood", 4.6, 2.6, 4.64, 6.76),
            ("concrete", 0.24, 2.4, 2.7, 2.6),
            ("concrete", 3.6, 2.4, 6.1, 2.6),
            ("concrete", 7, 2.4, 9, 2.6),
            ("brick", 6.4, 4.4, 7.2, 5.2),
            ("metal", 5, 0.24, 6.2, 0.84),
        ),
    ),
    # Bodies of over 3 m, and shadows that only a second edge reaches
    "hall": Plan(
        (10, 8),
        (1.125, 3.215),
        (
            ("concrete", 0, 0, 10, 0.3),
            ("concrete", 2.8, 2, 6.6, 4.4),
            ("metal", 1.2, 5.6, 4.8, 6.2),
            ("concrete", 8, 2.4, 8.6, 3),
            ("concrete", 7.2, 5.2, 7.4, 8),
            ("concrete", 7.4, 5.2, 10, 5.4),
        ),
    ),
    "doorway": Plan(
        (6, 6), (1.215, 1.635), (("concrete", 2.9, -50, 3.1, 2.5), ("concrete", 2.9, 3.4, 3.1, 50))
    ),
    "corner": Plan((6, 6), (1.215, 1.635), (("brick", 3, 3, 3.12, 50), ("brick", 3.12, 3, 50, 3.12))),
    "cabinet": Plan((6, 6), (0.815, 2.635), (("metal", 2.5, 2.4, 3.1, 3.6),)),
    "pier": Plan((6, 6), (0.815, 1.635), (("concrete", 2, 2.4, 3.1, 3.6),)),
}
