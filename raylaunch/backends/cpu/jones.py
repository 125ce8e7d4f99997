"""Complex 2 x 2 matrices, row by row. A ray's field is on (s, s x direction) for a unit s across it."""

import math

from raylaunch.backends.cpu.compiler import inline
from raylaunch.backends.cpu.vectors import Vector, cross, dot, scaled

Jones = tuple[complex, complex, complex, complex]


@inline
def product(a: Jones, b: Jones) -> Jones:
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    )


@inline
def add_scaled(a: Jones, b: Jones, factor: complex) -> Jones:
    return a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor, a[3] + b[3] * factor


@inline
def attenuated(a: Jones, b: Jones, share: float) -> Jones:
    """a (1 - share b), in the symmetric form that keeps reciprocity."""
    half = complex(-0.5 * share, 0.0)
    return add_scaled(add_scaled(a, product(a, b), half), product(b, a), half)


@inline
def power_of(a: complex) -> float:
    return a.real * a.real + a.imag * a.imag


@inline
def blend(a: complex, a_weight: float, b: complex, b_weight: float) -> complex:
    return complex(a.real * a_weight + b.real * b_weight, a.imag * a_weight + b.imag * b_weight)


@inline
def rebased(field: Jones, across: Vector, direction: Vector, new_across: Vector) -> Jones:
    cosine, sine = dot(new_across, across), dot(new_across, cross(across, direction))
    return (
        blend(field[0], cosine, field[2], sine),
        blend(field[1], cosine, field[3], sine),
        blend(field[2], cosine, field[0], -sine),
        blend(field[3], cosine, field[1], -sine),
    )


@inline
def across_both(a: Vector, b: Vector, fallback: Vector) -> Vector:
    """The unit vector a x b, or the fallback where they are parallel."""
    normal = cross(a, b)
    square = dot(normal, normal)
    return scaled(normal, 1.0 / math.sqrt(square)) if square > 1e-16 else fallback
