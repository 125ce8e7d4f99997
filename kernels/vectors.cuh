// Three-vectors, in either precision.
#pragma once
#include "machine.cuh"

template <class T> struct Triple {
    T x, y, z;
};
using Vector = Triple<double>;
using Single = Triple<float>;

template <class T> INLINE Triple<T> read(const T* values) { return {values[0], values[1], values[2]}; }

template <class T> INLINE void write(T* values, Triple<T> a) {
    values[0] = a.x;
    values[1] = a.y;
    values[2] = a.z;
}

INLINE Single single(Vector a) { return {float(a.x), float(a.y), float(a.z)}; }

INLINE Vector widened(Single a) { return {double(a.x), double(a.y), double(a.z)}; }

template <class T> INLINE T dot(Triple<T> a, Triple<T> b) { return a.x * b.x + a.y * b.y + a.z * b.z; }

template <class T> INLINE Triple<T> cross(Triple<T> a, Triple<T> b) {
    return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

template <class T> INLINE Triple<T> minus(Triple<T> a, Triple<T> b) {
    return {a.x - b.x, a.y - b.y, a.z - b.z};
}

template <class T> INLINE Triple<T> scaled(Triple<T> a, T factor) {
    return {a.x * factor, a.y * factor, a.z * factor};
}

template <class T> INLINE Triple<T> along(Triple<T> origin, Triple<T> direction, T distance) {
    return {origin.x + direction.x * distance, origin.y + direction.y * distance,
            origin.z + direction.z * distance};
}

template <class T> INLINE T norm(Triple<T> a) { return sqrt(dot(a, a)); }

// Of length 1; +x for a vector of no length.
INLINE Vector unit(Vector a) {
    const double length = norm(a);
    return length > 1e-150 ? scaled(a, 1.0 / length) : Vector{1.0, 0.0, 0.0};
}

template <class T> INLINE Triple<T> bounced(Triple<T> direction, Triple<T> normal) {
    const T cosine = dot(direction, normal);
    return along(direction, normal, -(cosine + cosine));
}

INLINE Vector mirrored(Vector point, const Plane& plane) {
    const Vector normal = read(plane.normal);
    return along(point, normal, 2.0 * (plane.offset - dot(normal, point)));
}

// About z.
INLINE Vector turned(Vector a, double cosine, double sine) {
    return {cosine * a.x - sine * a.y, sine * a.x + cosine * a.y, a.z + 0.0};
}

template <class T> INLINE bool is_between(Triple<T> point, Triple<T> low, Triple<T> high) {
    return point.x >= low.x && point.x <= high.x && point.y >= low.y && point.y <= high.y &&
           point.z >= low.z && point.z <= high.z;
}

// Whether a point is inside four half-spaces, stored as their four x, then y, z and constant terms.
template <class T> INLINE bool inside_edges(const T (&edges)[16], Triple<T> point) {
    bool is_inside = true;
#pragma unroll
    for (int at = 0; at < 4; ++at) {
        const T side =
            edges[12 + at] + edges[at] * point.x + edges[4 + at] * point.y + edges[8 + at] * point.z;
        is_inside &= side >= T(0);
    }
    return is_inside;
}
