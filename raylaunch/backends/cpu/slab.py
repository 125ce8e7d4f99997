"""A layered wall's coefficients, by Rouard's recursion from its far side."""

import math

import numpy as np

from raylaunch.backends.cpu.compiler import device, inline, int64
from raylaunch.backends.cpu.machine import Record
from raylaunch.backends.records import World

_OPAQUE_NEPERS = 80.0
_SINE_TERMS = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(7, -1, -1))
_COSINE_TERMS = tuple((-1) ** n / math.factorial(2 * n) for n in range(7, -1, -1))


@inline
def reciprocal(value: complex) -> complex:
    scale = 1.0 / (value.real * value.real + value.imag * value.imag)
    return complex(value.real * scale, -value.imag * scale)


@inline
def phasor(magnitude: float, angle: float) -> complex:
    """By Taylor's series on an eighth of a turn either way: exact to the angle's last bit, and inlined."""
    quarters = np.rint(angle * (2.0 / math.pi))
    x = angle - quarters * (0.5 * math.pi)
    square, sine, cosine = x * x, 0.0, 0.0
    for term in range(len(_SINE_TERMS)):
        sine, cosine = sine * square + _SINE_TERMS[term], cosine * square + _COSINE_TERMS[term]
    quadrant = int64(quarters)
    sine, size = sine * x, magnitude * (1 - (quadrant & 2))
    return complex(size * (-sine if quadrant & 1 else cosine), size * (cosine if quadrant & 1 else sine))


@inline
def normal_admittances(layer: Record, cosine: float) -> tuple[complex, complex]:
    """TE and TM, relative to free space. The first is also the layer's wavenumber along the normal."""
    real, imag = layer.permittivity_real - 1.0 + cosine * cosine, layer.permittivity_imag
    root = math.sqrt(0.5 * (math.sqrt(real * real + imag * imag) + real))
    index = complex(root, 0.5 * imag / root)
    return index, index * reciprocal(complex(layer.permittivity_real, imag))


@inline
def add_interface(outer: complex, inner: complex, echo: complex) -> tuple[complex, complex]:
    """The reflection from an interface with this echo behind it, and the wave that it lets in."""
    scale = reciprocal(outer + inner + (outer - inner) * echo)
    return (outer - inner + (outer + inner) * echo) * scale, (outer + outer) * scale


@inline
def single_layer(air: complex, inner: complex, round_trip: complex) -> tuple[complex, complex]:
    """Reflection, and transmission but for the one-way passage."""
    both, apart = air + inner, air - inner
    scale = reciprocal(both * both - apart * apart * round_trip)
    return both * apart * (1.0 - round_trip) * scale, (both * both - apart * apart) * scale


@device
def slab_coefficients(
    world: World, surface: Record, cosine: float, from_behind: bool
) -> tuple[complex, complex, complex, complex]:
    """Reflection (TE, TM) and transmission (TE, TM), as in `physics.slab`."""
    cosine = max(cosine, 1e-9)
    air = complex(cosine, 0.0)
    first, last = surface.first_layer, surface.first_layer + surface.layers - 1
    specular = surface.specular
    if surface.phase_roughness > 0.0:
        specular *= math.exp(-2.0 * (surface.phase_roughness * cosine) ** 2)
    if first == last:  # the usual wall, with half the divisions
        layer = world.layers[first]
        te, tm = normal_admittances(layer, cosine)
        round_trip, one_way = 0j, 0j
        if -layer.phase_thickness * te.imag < _OPAQUE_NEPERS:
            decay = math.exp(layer.phase_thickness * te.imag)
            round_trip = phasor(decay * decay, -2.0 * layer.phase_thickness * te.real)
            one_way = phasor(decay, layer.phase_thickness * (cosine - te.real))
        (r_te, t_te), (r_tm, t_tm) = single_layer(air, te, round_trip), single_layer(air, tm, round_trip)
        return r_te * specular, r_tm * specular, t_te * one_way, t_tm * one_way
    is_reversed = from_behind and world.layers[last].phase_thickness < math.inf
    inner_te, inner_tm, echo_te, echo_tm = air, air, 0j, 0j
    passed_te, passed_tm, free_phase = 1 + 0j, 1 + 0j, 0.0
    for step in range(surface.layers):
        layer = world.layers[first + step if is_reversed else last - step]
        outer_te, outer_tm = normal_admittances(layer, cosine)
        nepers = -layer.phase_thickness * outer_te.imag
        if nepers < _OPAQUE_NEPERS:
            one_way = phasor(math.exp(-nepers), -layer.phase_thickness * outer_te.real)
            free_phase += layer.phase_thickness * cosine
            echo_te, entering_te = add_interface(outer_te, inner_te, echo_te)
            echo_tm, entering_tm = add_interface(outer_tm, inner_tm, echo_tm)
            echo_te, echo_tm = echo_te * (one_way * one_way), echo_tm * (one_way * one_way)
            passed_te, passed_tm = passed_te * entering_te * one_way, passed_tm * entering_tm * one_way
        else:
            echo_te = echo_tm = passed_te = passed_tm = 0j
        inner_te, inner_tm = outer_te, outer_tm
    reflected_te, entering_te = add_interface(air, inner_te, echo_te)
    reflected_tm, entering_tm = add_interface(air, inner_tm, echo_tm)
    reflected_te, reflected_tm = reflected_te * specular, reflected_tm * specular
    advance = phasor(1.0, free_phase)
    return reflected_te, reflected_tm, passed_te * entering_te * advance, passed_tm * entering_tm * advance
