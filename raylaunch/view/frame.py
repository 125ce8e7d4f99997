"""Where the scene sits in a 3-D picture, and where the eye goes."""

from dataclasses import dataclass

import numpy as np
import shapely

FIELD_OF_VIEW_DEG = 24.0  # from the bottom of the picture to the top
_LONGEST_TRUE_ASPECT = 16.0
_SHORTENED_ASPECT = 7.0


@dataclass(frozen=True)
class Frame:
    """Drawing coordinates: centred, since graphics cards count in 32 bits; a long tunnel is shortened."""

    centre_m: np.ndarray
    long_axis: np.ndarray  # horizontal, unit
    shortening: float = 1.0
    elevation_deg: float = 54.0  # of the default eye

    @classmethod
    def around(cls, points_m: np.ndarray, may_shorten: bool) -> "Frame":
        centre_m = (points_m.min(axis=0) + points_m.max(axis=0)) / 2
        hull = shapely.convex_hull(shapely.linestrings(np.tile(points_m - centre_m, (2, 1))[:, :2]))
        sides_m = np.diff(shapely.get_coordinates(shapely.oriented_envelope(hull)), axis=0)[:2]
        lengths_m = np.linalg.norm(sides_m, axis=1)
        if not lengths_m.any():
            return cls(centre_m, np.array([1.0, 0.0, 0.0]))
        axis = np.append(sides_m[lengths_m.argmax()] / lengths_m.max(), 0.0)
        axis *= 1 if axis[0] + 0.5 * axis[1] > 0 else -1
        width_m = max(lengths_m.min() if len(lengths_m) == 2 else 0.0, np.ptp(points_m[:, 2]))
        is_long = may_shorten and 0 < _LONGEST_TRUE_ASPECT * width_m < lengths_m.max()
        shortening = round(lengths_m.max() / width_m / _SHORTENED_ASPECT) if is_long else 1.0
        # Steep enough to see over the near wall of a narrow passage.
        over_wall_deg = (
            np.degrees(np.arctan2(1.6 * np.ptp(points_m[:, 2]), lengths_m.min())) if is_long else 0
        )
        return cls(centre_m, axis, shortening, float(np.clip(over_wall_deg, cls.elevation_deg, 75)))

    def place(self, points_m: np.ndarray) -> np.ndarray:
        centred_m = points_m - self.centre_m
        return (
            centred_m - (1 - 1 / self.shortening) * (centred_m @ self.long_axis)[..., None] * self.long_axis
        )

    def place_shape(self, corners_m: np.ndarray, anchor_m: np.ndarray | None) -> np.ndarray:
        return self.place(corners_m) if anchor_m is None else self.place(anchor_m) + corners_m

    @property
    def camera_deg(self) -> tuple[float, float]:
        """An eye above and in front of the long side, a little off square."""
        return float(np.degrees(np.arctan2(self.long_axis[1], self.long_axis[0]))) - 104.0, self.elevation_deg


def eye_axes(azimuth_deg: float, elevation_deg: float) -> np.ndarray:
    """Rows: the picture's right, its up, and the direction towards the eye."""
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0.0])
    back = np.array(
        [np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
    )
    return np.stack([right, np.cross(back, right), back])


def fit_eye(points: np.ndarray, axes: np.ndarray, width: float, height: float) -> tuple[np.ndarray, float]:
    """The point to look at, and the nearest distance from it that shows every point.

    `width` and `height` are the room for them, in picture heights.
    """
    seen = points @ axes.T
    slopes = np.tan(np.radians(FIELD_OF_VIEW_DEG / 2)) * np.array([width, height])
    # Each pair of opposite sides of the view's pyramid, pushed in until both touch the points.
    high = (seen[:, :2] + slopes * seen[:, 2:]).max(axis=0)
    low = (seen[:, :2] - slopes * seen[:, 2:]).min(axis=0)
    eye_depth = ((high - low) / (2 * slopes)).max()
    depth = (seen[:, 2].min() + seen[:, 2].max()) / 2
    return np.append((high + low) / 2, depth) @ axes, max(float(eye_depth - depth), 1.0)
