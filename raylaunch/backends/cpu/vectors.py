"""Three-vectors as tuples, in either precision."""

import math
from typing import Any

import numpy as np

from raylaunch.backends.cpu.compiler import inline
from raylaunch.backends.cpu.machine import Pointer, Record, advance, pointer

Vector = tuple[Any, Any, Any]


@inline
def read(values: Pointer) -> Vector:
    return values[0], values[1], values[2]


@inline
def read_at(values: Pointer, index: int) -> Vector:
    return read(advance(values, index))


@inline
def write(values: Pointer, vector: Vector) -> None:
    values[0], values[1], values[2] = vector


@inline
def single(a: Vector) -> Vector:
    return np.float32(a[0]), np.float32(a[1]), np.float32(a[2])


@inline
def widened(a: Vector) -> Vector:
    return np.float64(a[0]), np.float64(a[1]), np.float64(a[2])


@inline
def dot(a: Vector, b: Vector) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scaled(a: Vector, factor: Any) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def along(origin: Vector, direction: Vector, distance: Any) -> Vector:
    return (
        origin[0] + direction[0] * distance,
        origin[1] + direction[1] * distance,
        origin[2] + direction[2] * distance,
    )


@inline
def norm(a: Vector) -> Any:
    return math.sqrt(dot(a, a))


@inline
def unit(a: Vector) -> Vector:
    """Of length 1; +x for a vector of no length."""
    length = norm(a)
    return scaled(a, 1.0 / length) if length > 1e-150 else (1.0, 0.0, 0.0)


@inline
def bounced(direction: Vector, normal: Vector) -> Vector:
    cosine = dot(direction, normal)
    return along(direction, normal, -(cosine + cosine))


@inline
def mirrored(point: Vector, plane: Record) -> Vector:
    normal = read(pointer(plane.normal))
    return along(point, normal, 2.0 * (plane.offset - dot(normal, point)))


@inline
def turned(a: Vector, cosine: float, sine: float) -> Vector:
    """About z."""
    return cosine * a[0] - sine * a[1], sine * a[0] + cosine * a[1], a[2] + 0.0
