"""Rays of a Fibonacci lattice, as (3, n) float32 directions in the user's frame."""

import math

import numpy as np

from raylaunch.backends.cpu.compiler import inline, kernel
from raylaunch.backends.cpu.slab import phasor
from raylaunch.backends.cpu.vectors import Vector, dot, minus
from raylaunch.backends.layout import LATTICE_TURN, ZONE_RAYS
from raylaunch.backends.records import Lattice, Zones


@inline
def lattice_direction(index: int, total: int) -> Vector:
    z = 1.0 - (2.0 * index + 1.0) / total
    turns = index * LATTICE_TURN + 0.1
    across = phasor(math.sqrt(1.0 - z * z), 2.0 * math.pi * (turns - np.floor(turns)))
    return across.real, across.imag, z


@kernel(grain=2048)
def lattice_rays(first: int, last: int, lattice: Lattice) -> None:
    for ray in range(first, last):
        lattice.directions[0, ray], lattice.directions[1, ray], lattice.directions[2, ray] = (
            lattice_direction(lattice.indices[ray], lattice.total)
        )


@inline
def is_in_window(index: int, middle_turns: float, half_width_turns: float) -> bool:
    turns = index * LATTICE_TURN + 0.1 - middle_turns + 0.5
    return abs(turns - np.floor(turns) - 0.5) <= half_width_turns


@kernel(grain=16)
def zone_lattice(first: int, last: int, zones: Zones) -> None:
    """Fill each centre's row of ZONE_RAYS with the lattice's indices within the radius, and then -1."""
    for zone in range(first, last):
        centre = (
            np.float64(zones.centres[0, zone]),
            np.float64(zones.centres[1, zone]),
            np.float64(zones.centres[2, zone]),
        )
        across = math.sqrt(centre[0] * centre[0] + centre[1] * centre[1])
        polar, middle = math.atan2(across, centre[2]), math.atan2(centre[1], centre[0]) / (2.0 * math.pi)
        # In turns. A sixth, for a little more than 1 / (2 pi), leaves a margin.
        half_width = math.asin(zones.radius_rad / across) / 6.0 if across > zones.radius_rad else 0.5
        index = int(0.5 * zones.total * (1.0 - math.cos(max(polar - zones.radius_rad, 0.0))))
        stop = min(
            int(0.5 * zones.total * (1.0 - math.cos(min(polar + zones.radius_rad, math.pi)))) + 1, zones.total
        )
        while index < stop and not is_in_window(index, middle, half_width):
            index += 1
        # The golden angle returns to a window only after a Fibonacci number of steps, and not a small one.
        count, least, second = 0, 1, 2
        while least < stop and not is_in_window(least, 0.1, 2.0 * half_width):
            least, second = second, least + second
        while index < stop and count < ZONE_RAYS:
            gap = minus(lattice_direction(index, zones.total), centre)
            if dot(gap, gap) <= zones.radius_rad * zones.radius_rad:
                zones.indices[zone, count] = index
                count += 1
            step, following = least, second
            while index + step < stop and not is_in_window(index + step, middle, half_width):
                step, following = following, step + following
            index += step
        for unused in range(count, ZONE_RAYS):
            zones.indices[zone, unused] = -1
