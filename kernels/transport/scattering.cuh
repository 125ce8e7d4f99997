// Random numbers, and the directions and fields of scattered rays.
#pragma once
#include "transport/field.cuh"

// The output function of SplitMix64 (Steele, Lea and Flood 2014).
INLINE uint64 scrambled(uint64 bits) {
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ull;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBull;
    return bits ^ (bits >> 31);
}

// Between 0 and 1, and never either. It depends only on the ray's counter, which it advances.
INLINE float uniform(uint64& counter) {
    counter += 0x9E3779B97F4A7C15ull;
    return (float(int(scrambled(counter) >> 41)) + 0.5f) / float(1 << 23);
}

INLINE Single on_cone(Single axis, float cosine, uint64& counter) {
    float x, y;
    sincospif(2.0f * uniform(counter), &y, &x);
    const Single one = level_axis(axis), beside = along(scaled(one, x), cross(one, axis), y);
    return along(scaled(axis, cosine), beside, sqrt(max(1.0f - cosine * cosine, 0.0f)));
}

// Lambertian, or as ((1 + cos) / 2)^exponent about the specular ray, on the wall's own side.
INLINE Single in_lobe(Single outward, Single specular, float exponent, uint64& counter) {
    if (exponent == 0.0f) return on_cone(outward, sqrt(uniform(counter)), counter);
#pragma unroll 1
    for (int attempt = 0; attempt < 32; ++attempt) {  // at least half of the lobe is on that side
        const float half = expf(logf(uniform(counter)) / (exponent + 1.0f));
        const Single direction = on_cone(specular, half + half - 1.0f, counter);
        if (dot(direction, outward) > 0.0f) return direction;
    }
    return specular;
}

// A field on phi and theta, with a random phase between them, and that share of each in the other.
INLINE Field depolarized(Field field, float cross_polar_share, uint64& counter) {
    float x, y;
    sincospif(2.0f * uniform(counter), &y, &x);
    const Component turned_theta = times(field.on_p, x, y);
    const float kept = sqrt(1.0f - cross_polar_share), crossed = sqrt(cross_polar_share);
    return {blended(field.on_s, kept, turned_theta, crossed),
            blended(turned_theta, kept, field.on_s, -crossed)};
}
