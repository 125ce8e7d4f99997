"""A layered wall's coefficients, by Rouard's recursion from its far side."""

import math

import numpy as np

from raylaunch.backends.cpu.compiler import device, inline
from raylaunch.backends.cpu.machine import Record, bits_float
from raylaunch.backends.records import World

_OPAQUE_NEPERS = 80.0
_SINE_TERMS = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(7, -1, -1))
_EXPONENTIAL_TERMS = tuple(1 / math.factorial(n) for n in range(12, -1, -1))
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
    halves = np.floor(0.5 * quarters)  # in floats, which vector instructions can hold
    is_odd, size = quarters != 2.0 * halves, magnitude * (1.0 - 2.0 * halves + 4.0 * np.floor(0.5 * halves))
    return complex(size * (-sine * x if is_odd else cosine), size * (cosine if is_odd else sine * x))


@inline
def decayed(nepers: float) -> float:
    """exp(-nepers) up to `_OPAQUE_NEPERS`, by Taylor's series too."""
    halvings = np.rint(nepers * (1.0 / math.log(2.0)))
    x, total = halvings * math.log(2.0) - nepers, 0.0
    for term in range(len(_EXPONENTIAL_TERMS)):
        total = total * x + _EXPONENTIAL_TERMS[term]
    return total * bits_float(np.int32((127.0 - halvings) * 2.0**23))


@inline
def normal_admittances(permittivity: complex, cosine: float) -> tuple[complex, complex]:
    """TE and TM, relative to free space. The first is also the layer's wavenumber along the normal."""
    real, imag = permittivity.real - 1.0 + cosine * cosine, permittivity.imag
    root = math.sqrt(0.5 * (math.sqrt(real * real + imag * imag) + real))
    index = complex(root, 0.5 * imag / root)
    return index, index * reciprocal(permittivity)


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


@inline
def permittivity_of(layer: Record) -> complex:
    return complex(layer.permittivity_real, layer.permittivity_imag)


@inline
def plain_slab(
    permittivity: complex, phase_thickness: float, cosine: float
) -> tuple[complex, complex, complex, complex]:
    """The usual wall of one layer, with half the divisions and no branch."""
    air, (te, tm) = complex(cosine, 0.0), normal_admittances(permittivity, cosine)
    is_clear = -phase_thickness * te.imag < _OPAQUE_NEPERS
    phase_thickness = phase_thickness if is_clear else 0.0
    decay = decayed(-phase_thickness * te.imag) if is_clear else 0.0
    round_trip = phasor(decay * decay, -2.0 * phase_thickness * te.real)
    one_way = phasor(decay, phase_thickness * (cosine - te.real))
    (r_te, t_te), (r_tm, t_tm) = single_layer(air, te, round_trip), single_layer(air, tm, round_trip)
    return r_te, r_tm, t_te * one_way, t_tm * one_way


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
    if first == last:
        layer = world.layers[first]
        r_te, r_tm, t_te, t_tm = plain_slab(permittivity_of(layer), layer.phase_thickness, cosine)
        return r_te * specular, r_tm * specular, t_te, t_tm
    is_reversed = from_behind and world.layers[last].phase_thickness < math.inf
    inner_te, inner_tm, echo_te, echo_tm = air, air, 0j, 0j
    passed_te, passed_tm, free_phase = 1 + 0j, 1 + 0j, 0.0
    for step in range(surface.layers):
        layer = world.layers[first + step if is_reversed else last - step]
        outer_te, outer_tm = normal_admittances(permittivity_of(layer), cosine)
        nepers = -layer.phase_thickness * outer_te.imag
        if nepers < _OPAQUE_NEPERS:
            one_way = phasor(decayed(nepers), -layer.phase_thickness * outer_te.real)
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
