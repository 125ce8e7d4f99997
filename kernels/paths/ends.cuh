// A path's row, opened, and its field at both ends.
#pragma once
#include "paths/walls.cuh"

// A FOUND row, opened.
struct Path {
    const int* codes;
    int count;
    const double* ends;  // its receiver's END row
};

INLINE Path open_path(const int* found, const int* found_codes, const double* receivers, int64 row) {
    found += row * FOUND_COLUMNS;
    return {found_codes + found[FOUND_FIRST_CODE], found[FOUND_CODES],
            receivers + found[FOUND_RECEIVER] * END_COLUMNS};
}

// The phi unit vector; straight up or down, that of the user's azimuth 0.
INLINE Vector azimuthal(const Rules& rules, Vector direction) {
    const double square = direction.x * direction.x + direction.y * direction.y;
    if (square < 1e-24) return {rules.sin_turn, rules.cos_turn, 0.0};
    return scaled({-direction.y, direction.x, 0.0}, 1.0 / sqrt(square));
}

INLINE Ray start_ray(const Rules& rules, Vector departure) {
    // The columns are theta, which is s x direction, and phi, which is s.
    return {{{}, {1.0, 0.0}, {1.0, 0.0}, {}}, azimuthal(rules, departure), departure};
}

INLINE void store_path(const Rules& rules, int64 row, Vector departure, const Ray& ray, double length,
                       const PathFields& output) {
    const Vector arrival = scaled(ray.direction, -1.0);
    const Jones field = rebased(ray.field, ray.across, ray.direction, azimuthal(rules, arrival));
    const double spreading = 1.0 / max(2.0 * rules.wavenumber * length, 1.0);  // never a gain, however near
    // The arrival's theta is -(s x direction).
    const Complex a = field.c * -spreading, b = field.d * -spreading, c = field.a * spreading,
                  d = field.b * spreading;
    Complex* matrix = output.jones + 4 * row;
    matrix[0] = a;
    matrix[1] = b;
    matrix[2] = c;
    matrix[3] = d;
    // The larger singular value, squared: the most that any pair of polarisations can get
    const double power = power_of(a) + power_of(b) + power_of(c) + power_of(d);
    output.powers[row] = 0.5 * (power + sqrt(max(power * power - 4.0 * power_of(a * d - b * c), 0.0)));
    output.lengths_m[row] = length;
    write(output.departures + 3 * row, turned(departure, rules.cos_turn, rules.sin_turn));
    write(output.arrivals + 3 * row, turned(arrival, rules.cos_turn, rules.sin_turn));
}
