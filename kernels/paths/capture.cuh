// A chain's mirrors and its image.
#pragma once
#include "vectors.cuh"

// List a chain's planes, last first, from (n, 2) rows of parent and plane. Returns how many.
INLINE int chain_mirrors(const int* chains, int chain, int* mirrors) {
    int count = 0;
    for (; chain != ROOT_CHAIN; chain = chains[2 * chain]) mirrors[count++] = chains[2 * chain + 1];
    return count;
}

INLINE Vector image_of(const Plane* planes, Vector source, const int* mirrors, int count) {
#pragma unroll 1
    for (int at = count - 1; at >= 0; --at) source = mirrored(source, planes[mirrors[at]]);
    return source;
}
