"""A path's field at its departure and at its arrival."""

import math

from raylaunch.backends.cpu.compiler import inline
from raylaunch.backends.cpu.jones import Jones, blend, power_of, rebased
from raylaunch.backends.cpu.machine import Record, advance, pointer
from raylaunch.backends.cpu.paths.walls import Ray
from raylaunch.backends.cpu.vectors import Vector, scaled, turned, write
from raylaunch.backends.records import PathFields


@inline
def azimuthal(rules: Record, direction: Vector) -> Vector:
    """The phi unit vector; straight up or down, that of the user's azimuth 0."""
    square = direction[0] * direction[0] + direction[1] * direction[1]
    if square < 1e-24:
        return rules.sin_turn, rules.cos_turn, 0.0
    return scaled((-direction[1], direction[0], 0.0), 1.0 / math.sqrt(square))


@inline
def start_ray(rules: Record, departure: Vector) -> Ray:
    # The columns are theta, which is s x direction, and phi, which is s.
    return (0j, 1 + 0j, 1 + 0j, 0j), azimuthal(rules, departure), departure


@inline
def arrival_of(rules: Record, ray: Ray, length: float) -> tuple[Jones, float]:
    """The path's Jones matrix, and the most power that any pair of polarisations can get."""
    field, across, direction = ray
    field = rebased(field, across, direction, azimuthal(rules, scaled(direction, -1.0)))
    spreading = 1.0 / max(2.0 * rules.wavenumber * length, 1.0)  # never a gain, however near
    # The arrival's theta is -(s x direction).
    a, b = blend(field[2], -spreading, 0j, 0.0), blend(field[3], -spreading, 0j, 0.0)
    c, d = blend(field[0], spreading, 0j, 0.0), blend(field[1], spreading, 0j, 0.0)
    power = power_of(a) + power_of(b) + power_of(c) + power_of(d)
    gap = power * power - 4.0 * power_of(a * d - b * c)
    return (a, b, c, d), 0.5 * (power + math.sqrt(max(gap, 0.0)))  # the larger singular value, squared


@inline
def write_fields(
    rules: Record,
    row: int,
    ends: tuple[Vector, Vector],
    jones: Jones,
    length: float,
    power: float,
    fields: PathFields,
) -> None:
    """`ends` are its departure and its arrival."""
    pointer(fields.lengths_m)[row], pointer(fields.powers)[row] = length, power
    matrix = advance(pointer(fields.jones), 4 * row)
    matrix[0], matrix[1], matrix[2], matrix[3] = jones
    write(advance(pointer(fields.departures), 3 * row), turned(ends[0], rules.cos_turn, rules.sin_turn))
    write(advance(pointer(fields.arrivals), 3 * row), turned(ends[1], rules.cos_turn, rules.sin_turn))


@inline
def store_path(
    rules: Record, row: int, departure: Vector, ray: Ray, length: float, fields: PathFields
) -> None:
    jones, power = arrival_of(rules, ray, length)
    write_fields(rules, row, (departure, scaled(ray[2], -1.0)), jones, length, power, fields)
