// The image method: a chain's order, and a quick test that spares most false candidates their walk.
#pragma once
#include "vectors.cuh"

constexpr double SQUARE_COSINE = 1e-13;  // mirrors this near to perpendicular give one image in either order

// Sort the mirrors as met from the end. Returns -1 if no order works, 1 if the image moves, else 0.
INLINE int order_mirrors(const Plane* planes, int* mirrors, int count, Vector image, Vector end) {
    double shares[CLASS_DEPTH];
    Vector span = minus(image, end);
    int moves = 0;
    for (int at = 0; at < count; ++at) {
        const int index = mirrors[at];
        const Vector normal = read(planes[index].normal);
        const double height = planes[index].offset - dot(normal, end), share = height / dot(normal, span);
        if (!(share > 0.0 && share < 1.0)) return -1;
        end = along(end, normal, 2.0 * height);
        span = bounced(span, normal);
        int place = at;
        for (; place > 0 && shares[place - 1] > share; --place) {
            const double cosine = fabs(dot(normal, read(planes[mirrors[place - 1]].normal)));
            if (!(cosine < PERPENDICULAR_COSINE)) return -1;
            if (cosine > SQUARE_COSINE) moves = 1;
            shares[place] = shares[place - 1];
            mirrors[place] = mirrors[place - 1];
        }
        shares[place] = share;
        mirrors[place] = index;
    }
    return moves;
}

// Whether each bounce lands in the box around its plane's facets.
INLINE bool meets_mirror_boxes(const Plane* planes, const int* mirrors, int count, Vector image, Vector end) {
    Vector span = minus(image, end);
    for (int at = 0; at < count; ++at) {
        const Plane& plane = planes[mirrors[at]];
        const Vector normal = read(plane.normal);
        end = along(end, span, (plane.offset - dot(normal, end)) / dot(normal, span));
        if (!is_between(end, widened(read(plane.low)), widened(read(plane.high)))) return false;
        span = bounced(span, normal);
    }
    return true;
}
