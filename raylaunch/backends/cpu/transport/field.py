"""A transport ray's field in float32, on (s, s x direction) for a unit s across it."""

import math
from typing import Any

import numpy as np

from raylaunch.backends.cpu.compiler import inline
from raylaunch.backends.cpu.machine import (
    Pointer,
)
from raylaunch.backends.cpu.vectors import (
    Vector,
    cross,
    dot,
    scaled,
)

real: Any = np.float32
ZERO, HALF, ONE = real(0), real(0.5), real(1)

# One component, as real and imaginary part: for the polarisation that was sent, then for the spare one.
Component = tuple[Any, Any, Any, Any]
Field = tuple[Component, Component]


@inline
def blended(a: Component, x: Any, b: Component, y: Any) -> Component:
    return a[0] * x + b[0] * y, a[1] * x + b[1] * y, a[2] * x + b[2] * y, a[3] * x + b[3] * y


@inline
def times(a: Component, x: Any, y: Any) -> Component:
    """By x + jy."""
    return a[0] * x - a[1] * y, a[0] * y + a[1] * x, a[2] * x - a[3] * y, a[2] * y + a[3] * x


@inline
def component_power(a: Component, spare_share: Any) -> Any:
    return a[0] * a[0] + a[1] * a[1] + spare_share * (a[2] * a[2] + a[3] * a[3])


@inline
def field_power(field: Field, spare_share: Any) -> Any:
    return component_power(field[0], spare_share) + component_power(field[1], spare_share)


@inline
def weakened(field: Field, factors: Vector) -> Field:
    """By a wall's real TE and complex TM coefficient."""
    a, te = field[0], factors[0]
    return (a[0] * te, a[1] * te, a[2] * te, a[3] * te), times(field[1], factors[1], factors[2])


@inline
def on_new_axis(field: Field, across: Vector, direction: Vector, new_across: Vector) -> Field:
    cosine, sine = dot(new_across, across), dot(new_across, cross(across, direction))
    return blended(field[0], cosine, field[1], sine), blended(field[1], cosine, field[0], -sine)


@inline
def unit_or(a: Vector, fallback: Vector) -> Vector:
    square = dot(a, a)
    return scaled(a, ONE / math.sqrt(square)) if square > real(1e-10) else fallback


@inline
def level_axis(direction: Vector) -> Vector:
    """The phi unit vector. With it as s, a field is on phi and theta."""
    return unit_or((-direction[1], direction[0], ZERO), (ZERO, ONE, ZERO))


@inline
def read_field(values: Pointer) -> Field:
    return (values[0], values[1], values[2], values[3]), (values[4], values[5], values[6], values[7])


@inline
def write_field(values: Pointer, field: Field, factor: Any) -> None:
    for at in range(4):
        values[at], values[at + 4] = field[0][at] * factor, field[1][at] * factor
