// A layered wall's coefficients, by Rouard's recursion from its far side.
#pragma once
#include "jones.cuh"

constexpr double OPAQUE_NEPERS = 80.0;

struct Polarized {
    Complex te, tm;
};

struct Split {
    Complex reflected, passed;
};

struct Coefficients {
    Polarized reflected, transmitted;
};

INLINE Complex reciprocal(Complex value) {
    const double scale = 1.0 / power_of(value);
    return {value.real * scale, -value.imag * scale};
}

// In half turns, since `sincos` takes a slow path through local memory for a long path's phase.
INLINE Complex phasor(double magnitude, double angle) {
    double sine, cosine;
    sincospi(angle * (1.0 / PI), &sine, &cosine);
    return {magnitude * cosine, magnitude * sine};
}

// Relative to free space. The TE one is also the layer's wavenumber along the normal.
INLINE Polarized normal_admittances(const Layer& layer, double cosine) {
    const double real = layer.permittivity_real - 1.0 + cosine * cosine, imag = layer.permittivity_imag;
    const double root = sqrt(0.5 * (sqrt(real * real + imag * imag) + real));
    const Complex index = {root, 0.5 * imag / root};
    return {index, index * reciprocal({layer.permittivity_real, imag})};
}

// The reflection from an interface with this echo behind it, and the wave that it lets in.
INLINE Split add_interface(Complex outer, Complex inner, Complex echo) {
    const Complex scale = reciprocal(outer + inner + (outer - inner) * echo);
    return {(outer - inner + (outer + inner) * echo) * scale, (outer + outer) * scale};
}

// Reflection, and transmission but for the one-way passage.
INLINE Split single_layer(Complex air, Complex inner, Complex round_trip) {
    const Complex both = air + inner, apart = air - inner;
    const Complex scale = reciprocal(both * both - apart * apart * round_trip);
    return {both * apart * (Complex{1.0, 0.0} - round_trip) * scale, (both * both - apart * apart) * scale};
}

// As in `physics.slab`.
OUTLINED Coefficients slab_coefficients(const Layer* all_layers, const Surface& surface, double cosine,
                                        bool from_behind) {
    cosine = max(cosine, 1e-9);
    const Complex air = {cosine, 0.0};
    const Layer* layers = all_layers + surface.first_layer;
    const int last = surface.layers - 1;
    const double roughness = surface.phase_roughness * cosine;
    const double specular = surface.specular * (roughness > 0.0 ? exp(-2.0 * roughness * roughness) : 1.0);
    if (last == 0) {  // the usual wall, with half the divisions
        const double thickness = layers->phase_thickness;
        const Polarized inner = normal_admittances(*layers, cosine);
        Complex round_trip = {}, one_way = {};
        if (-thickness * inner.te.imag < OPAQUE_NEPERS) {
            const double decay = exp(thickness * inner.te.imag);
            round_trip = phasor(decay * decay, -2.0 * thickness * inner.te.real);
            one_way = phasor(decay, thickness * (cosine - inner.te.real));
        }
        const Split te = single_layer(air, inner.te, round_trip),
                    tm = single_layer(air, inner.tm, round_trip);
        return {{te.reflected * specular, tm.reflected * specular},
                {te.passed * one_way, tm.passed * one_way}};
    }
    const bool is_reversed = from_behind && !isinf(layers[last].phase_thickness);
    Polarized inner = {air, air}, echo = {}, passed = {{1.0, 0.0}, {1.0, 0.0}};
    double free_phase = 0.0;
#pragma unroll 1
    for (int step = 0; step <= last; ++step) {
        const Layer& layer = layers[is_reversed ? step : last - step];
        const Polarized outer = normal_admittances(layer, cosine);
        const double nepers = -layer.phase_thickness * outer.te.imag;
        if (nepers < OPAQUE_NEPERS) {
            const Complex one_way = phasor(exp(-nepers), -layer.phase_thickness * outer.te.real);
            free_phase += layer.phase_thickness * cosine;
            const Split te = add_interface(outer.te, inner.te, echo.te);
            const Split tm = add_interface(outer.tm, inner.tm, echo.tm);
            echo = {te.reflected * (one_way * one_way), tm.reflected * (one_way * one_way)};
            passed = {passed.te * te.passed * one_way, passed.tm * tm.passed * one_way};
        } else {
            echo = passed = {};
        }
        inner = outer;
    }
    const Split te = add_interface(air, inner.te, echo.te), tm = add_interface(air, inner.tm, echo.tm);
    const Complex advance = phasor(1.0, free_phase);
    return {{te.reflected * specular, tm.reflected * specular},
            {passed.te * te.passed * advance, passed.tm * tm.passed * advance}};
}
