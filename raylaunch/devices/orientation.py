"""Turning an antenna's frame.

A frame is nine numbers, or nine arrays of them: the antenna's x, y and z axes in turn, in the outer frame.
"""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from raylaunch.devices.directions import POLE_SINE, azimuth_deg, elevation_deg

# Nearer to an antenna's z axis than this, a direction counts as this far from it, at azimuth 0.
_AXIS_SINE = 1e-9


def frames_of(angles_deg: np.ndarray) -> np.ndarray:
    """(n, 3, 3), axes as rows, from (n, 3) azimuth, tilt and roll: right-handed turns about z, y, then x."""
    (cos_a, cos_t, cos_r), (sin_a, sin_t, sin_r) = (
        np.cos(np.radians(angles_deg.T)),
        np.sin(np.radians(angles_deg.T)),
    )
    ahead = np.stack([cos_a * cos_t, sin_a * cos_t, -sin_t])
    left = np.stack([-sin_a, cos_a, np.zeros_like(sin_a)])
    up = np.stack([cos_a * sin_t, sin_a * sin_t, cos_t])
    return np.stack([ahead, cos_r * left + sin_r * up, cos_r * up - sin_r * left]).transpose(2, 0, 1)


def angles_of(frames: np.ndarray) -> np.ndarray:
    """The inverse of `frames_of`. Looking straight up or down, the azimuth is 0."""
    angles_deg = np.stack(
        [azimuth_deg(frames[:, 0]), -elevation_deg(frames[:, 0]), np.zeros(len(frames))], axis=1
    )
    unrolled, left = frames_of(angles_deg), frames[:, 1]
    angles_deg[:, 2] = np.degrees(np.arctan2((left * unrolled[:, 2]).sum(1), (left * unrolled[:, 1]).sum(1)))
    return angles_deg.round(10) + 0.0


def field_through_frame(
    far_field: Callable[[Any, Any, Any], Sequence[Any]],
    frame: Sequence[Any],
    x: Any,
    y: Any,
    z: Any,
    xp: ModuleType,
) -> tuple[Any, Any]:
    """A far field given in a turned frame, on the outer frame's theta and phi."""
    ahead, left, up = (frame[at] * x + frame[at + 1] * y + frame[at + 2] * z for at in (0, 3, 6))
    on_axis = ahead * ahead + left * left < _AXIS_SINE**2
    on_theta, on_phi = far_field(xp.where(on_axis, _AXIS_SINE, ahead), xp.where(on_axis, 0.0, left), up)

    # The inner theta is the part of -z that is across the ray; on the axis itself, +x or -x stands in.
    stand_in = xp.where(on_axis, up, 0.0)
    down_x, down_y, down_z = (stand_in * frame[at] - frame[6 + at] for at in range(3))
    sine = xp.sqrt(x * x + y * y)
    at_pole = sine < POLE_SINE
    inverse = 1 / xp.where(at_pole, np.inf, sine)
    cos_phi, sin_phi = xp.where(at_pole, 1.0, x * inverse), y * inverse
    cos_turn = z * (down_x * cos_phi + down_y * sin_phi) - down_z * sine
    sin_turn = down_y * cos_phi - down_x * sin_phi
    inverse = 1 / xp.sqrt(cos_turn * cos_turn + sin_turn * sin_turn)
    cos_turn, sin_turn = cos_turn * inverse, sin_turn * inverse
    return on_theta * cos_turn - on_phi * sin_turn, on_theta * sin_turn + on_phi * cos_turn
