"""Random numbers, and the directions and fields of scattered rays."""

import math
from typing import Any

import numpy as np

from raylaunch.backends.cpu.compiler import inline, int64
from raylaunch.backends.cpu.machine import (
    Pointer,
)
from raylaunch.backends.cpu.transport.field import (
    HALF,
    ONE,
    ZERO,
    Field,
    blended,
    level_axis,
    real,
    times,
)
from raylaunch.backends.cpu.vectors import (
    Vector,
    along,
    cross,
    dot,
    scaled,
)

_STEP, _FIRST_MIXER, _SECOND_MIXER = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
_TURN_RAD = real(2 * math.pi)


@inline
def scrambled(bits: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIXER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIXER
    return bits ^ (bits >> np.uint64(31))


@inline
def uniform(counter: Pointer) -> Any:
    """Between 0 and 1, and never either. It depends only on the ray's counter, which it advances."""
    counter[0] += _STEP
    return (real(int64(scrambled(counter[0]) >> np.uint64(41))) + HALF) * real(2.0**-23)


@inline
def on_cone(axis: Vector, cosine: Any, counter: Pointer) -> Vector:
    azimuth, sine = _TURN_RAD * uniform(counter), math.sqrt(max(ONE - cosine * cosine, ZERO))
    one = level_axis(axis)
    beside = along(scaled(one, math.cos(azimuth)), cross(one, axis), math.sin(azimuth))
    return along(scaled(axis, cosine), beside, sine)


@inline
def in_lobe(outward: Vector, specular: Vector, exponent: Any, counter: Pointer) -> Vector:
    """Lambertian, or as ((1 + cos) / 2)^exponent about the specular ray, on the wall's own side."""
    if exponent == ZERO:
        return on_cone(outward, math.sqrt(uniform(counter)), counter)
    for _ in range(32):  # at least half of the lobe is on that side
        half = math.exp(math.log(uniform(counter)) / (exponent + ONE))
        direction = on_cone(specular, half + half - ONE, counter)
        if dot(direction, outward) > ZERO:
            return direction
    return specular


@inline
def depolarized(field: Field, cross_polar_share: Any, counter: Pointer) -> Field:
    """A field on phi and theta, with a random phase between them, and that share of each in the other."""
    phase = _TURN_RAD * uniform(counter)
    turned_theta = times(field[1], math.cos(phase), math.sin(phase))
    kept, crossed = math.sqrt(ONE - cross_polar_share), math.sqrt(cross_polar_share)
    return blended(field[0], kept, turned_theta, crossed), blended(turned_theta, kept, field[0], -crossed)
