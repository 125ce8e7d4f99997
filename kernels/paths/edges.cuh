// Where a path touches one edge or two, between the images of its ends.
#pragma once
#include "vectors.cuh"

constexpr double GRAZING_RAD = 1e-6;  // a leg this near to a face runs along it

// A diffracted path: its ends' images, and the points on its first and last edge.
struct Unfolded {
    Vector source, apex1, apex2, sink;
};

INLINE Vector edge_point(const Wedge& wedge, double height) {
    return along(read(wedge.start), read(wedge.axis), height);
}

// A point's distance from an edge's line, and its height along it.
struct About {
    double radius, height;
};

INLINE About about_edge(const Wedge& wedge, Vector point) {
    const Vector offset = minus(point, read(wedge.start)), axis = read(wedge.axis);
    return {norm(cross(offset, axis)), dot(offset, axis)};
}

// From face 0 through the air, in [0, 2 pi). Over n pi, the point is behind both faces.
DEVICE double edge_angle(const Wedge& wedge, Vector point) {
    const Vector offset = minus(point, read(wedge.start));
    const double angle = atan2(dot(offset, read(wedge.normal)), dot(offset, read(wedge.tangent)));
    return angle < 0.0 ? angle + 2.0 * PI : angle;
}

// Whether a path diffracts between these angles. One of them may lie behind a hollow wedge's faces. Beside a
// flush wall, only a path through that wall sees an edge.
INLINE bool can_turn(const Wedge& wedge, double one_angle, double other_angle, bool may_enter) {
    const double low = min(one_angle, other_angle), high = max(one_angle, other_angle), air = wedge.n * PI;
    if (high > air) return may_enter && wedge.is_hollow != 0 && low <= air;
    return wedge.flush_angle == 0.0 ||
           (low + FLUSH_RAD < wedge.flush_angle && wedge.flush_angle < high - FLUSH_RAD);
}

// `edge_angle` for the leg between two edges, which may run exactly along a face.
DEVICE double leg_angle(const Wedge& wedge, Vector other_apex) {
    const double angle = edge_angle(wedge, other_apex);
    if (angle < GRAZING_RAD || angle > 2.0 * PI - GRAZING_RAD) return 0.0;
    return fabs(angle - wedge.n * PI) < GRAZING_RAD ? wedge.n * PI : angle;
}

INLINE double within_corners(const Wedge& wedge, double height) {
    height = wedge.is_corner[0] ? max(height, CORNER_INSET_M) : height;
    return wedge.is_corner[1] ? min(height, wedge.length - CORNER_INSET_M) : height;
}

// The height on the edge where Keller's cone from the source meets the sink, or of the corner that comes
// first.
DEVICE double single_apex(const Wedge& wedge, Vector source, Vector sink) {
    const About from = about_edge(wedge, source), to = about_edge(wedge, sink);
    const double share = from.radius / max(from.radius + to.radius, 1e-30);
    return within_corners(wedge, from.height + (to.height - from.height) * share);
}

INLINE double double_length(const Wedge& one, const Wedge& two, Vector source, Vector sink, double z1,
                            double z2) {
    const Vector first = edge_point(one, z1), second = edge_point(two, z2);
    return norm(minus(first, source)) + norm(minus(second, first)) + norm(minus(sink, second));
}

struct Heights {
    double z1, z2;
    bool is_solved;
};

// The length is convex, so the shortest path holds one of the heights at the corner that it passed.
INLINE Heights both_within_corners(const Wedge& one, const Wedge& two, Vector source, Vector sink, double z1,
                                   double z2) {
    const double held1 = within_corners(one, z1), held2 = within_corners(two, z2);
    if (held1 == z1 && held2 == z2) return {z1, z2, true};
    const double free2 = single_apex(two, edge_point(one, held1), sink);
    const double free1 = single_apex(one, source, edge_point(two, held2));
    if (double_length(one, two, source, sink, held1, free2) <
        double_length(one, two, source, sink, free1, held2)) {
        return {held1, free2, true};
    }
    return {free1, held2, true};
}

// The heights on two edges that make the path shortest, and whether they were found.
DEVICE Heights double_apex(const Wedge& one, const Wedge& two, Vector source, Vector sink) {
    const Vector axis1 = read(one.axis), axis2 = read(two.axis);
    // For parallel edges, unrolling the three legs into one plane is exact. For others it is a start.
    const About from = about_edge(one, source);
    const double gap = about_edge(one, edge_point(two, 0.5 * two.length)).radius;
    const double total = max(from.radius + gap + about_edge(two, sink).radius, 1e-30);
    double z1 = from.height + (about_edge(one, sink).height - from.height) * from.radius / total;
    double z2 = single_apex(two, edge_point(one, z1), sink);
#pragma unroll 1
    for (int iteration = 0; iteration < 40; ++iteration) {
        const Vector first = edge_point(one, z1), second = edge_point(two, z2);
        const Vector leg1 = minus(first, source), leg2 = minus(sink, second);
        const double r1 = norm(leg1), between = norm(minus(second, first)), r2 = norm(leg2);
        if (min(min(r1, between), r2) < 1e-6) break;
        const Vector middle = scaled(minus(second, first), 1.0 / between);
        const double into = dot(leg1, axis1) / r1, out1 = dot(middle, axis1);
        const double into2 = dot(middle, axis2), out = dot(leg2, axis2) / r2;
        const double slope1 = into - out1, slope2 = into2 - out;
        if (fabs(slope1) + fabs(slope2) < 1e-8) return both_within_corners(one, two, source, sink, z1, z2);
        // Newton's step on a convex length, halved until it helps
        const double h11 = (1.0 - into * into) / r1 + (1.0 - out1 * out1) / between;
        const double h22 = (1.0 - out * out) / r2 + (1.0 - into2 * into2) / between;
        const double h12 = (out1 * into2 - dot(axis1, axis2)) / between;
        const double scale = 1.0 / max(h11 * h22 - h12 * h12, 1e-30);
        double step1 = (h12 * slope2 - h22 * slope1) * scale, step2 = (h12 * slope1 - h11 * slope2) * scale;
#pragma unroll 1
        for (int halving = 0; halving < 30; ++halving) {
            if (double_length(one, two, source, sink, z1 + step1, z2 + step2) <= r1 + between + r2 + 1e-12)
                break;
            step1 *= 0.5;
            step2 *= 0.5;
        }
        z1 += step1;
        z2 += step2;
    }
    return {z1, z2, false};
}
