// A transport ray's field in float32, on (s, s x direction) for a unit s across it.
#pragma once
#include "vectors.cuh"

// One component, as real and imaginary part: for the polarisation that was sent, then for the spare one.
struct Component {
    float real, imag, spare_real, spare_imag;
};
struct Field {
    Component on_s, on_p;
};

INLINE Component blended(Component a, float x, Component b, float y) {
    return {a.real * x + b.real * y, a.imag * x + b.imag * y, a.spare_real * x + b.spare_real * y,
            a.spare_imag * x + b.spare_imag * y};
}

// By x + jy.
INLINE Component times(Component a, float x, float y) {
    return {a.real * x - a.imag * y, a.real * y + a.imag * x, a.spare_real * x - a.spare_imag * y,
            a.spare_real * y + a.spare_imag * x};
}

INLINE float component_power(Component a, float spare_share) {
    return a.real * a.real + a.imag * a.imag +
           spare_share * (a.spare_real * a.spare_real + a.spare_imag * a.spare_imag);
}

INLINE float field_power(Field field, float spare_share) {
    return component_power(field.on_s, spare_share) + component_power(field.on_p, spare_share);
}

// By a wall's real TE and complex TM coefficient.
INLINE Field weakened(Field field, Single factors) {
    return {times(field.on_s, factors.x, 0.0f), times(field.on_p, factors.y, factors.z)};
}

INLINE Field on_new_axis(Field field, Single across, Single direction, Single new_across) {
    const float cosine = dot(new_across, across), sine = dot(new_across, cross(across, direction));
    return {blended(field.on_s, cosine, field.on_p, sine), blended(field.on_p, cosine, field.on_s, -sine)};
}

INLINE Single unit_or(Single a, Single fallback) {
    const float square = dot(a, a);
    return square > 1e-10f ? scaled(a, 1.0f / sqrt(square)) : fallback;
}

// The phi unit vector. With it as s, a field is on phi and theta.
INLINE Single level_axis(Single direction) {
    return unit_or({-direction.y, direction.x, 0.0f}, {0.0f, 1.0f, 0.0f});
}

INLINE Field read_field(const float* values) {
    return {{values[0], values[1], values[2], values[3]}, {values[4], values[5], values[6], values[7]}};
}

INLINE void write_field(float* values, Field field) {
    const Component a = field.on_s, b = field.on_p;
    values[0] = a.real, values[1] = a.imag, values[2] = a.spare_real, values[3] = a.spare_imag;
    values[4] = b.real, values[5] = b.imag, values[6] = b.spare_real, values[7] = b.spare_imag;
}
