// What an edge's corners take from its field, or give where Keller's cone meets its line beyond them.
//
// A clearance is the root of the phase that going by a corner adds. It is negative beyond that corner.
#pragma once
#include "paths/edges.cuh"

struct Clearances {
    double start, end;
};

// Of a path's first and last edge.
struct PathClearances {
    Clearances first, last;
};

DEVICE Clearances clearances(const Wedge& wedge, double wavenumber, Vector source, Vector sink) {
    const About from = about_edge(wedge, source), to = about_edge(wedge, sink);
    const double across = max(from.radius + to.radius, 1e-30), rise = to.height - from.height;
    const double height = from.height + rise * from.radius / across;
    const double sine = across / sqrt(across * across + rise * rise);
    const double scale = sine * sqrt(0.5 * wavenumber * sine * across / max(from.radius * to.radius, 1e-30));
    return {wedge.is_corner[0] ? scale * height : FAR_M,
            wedge.is_corner[1] ? scale * (wedge.length - height) : FAR_M};
}

// The end of a path, turned about an edge until the path from `start` passes that edge straight.
DEVICE Vector straightened(const Wedge& wedge, Vector start, Vector apex, Vector end) {
    const Vector axis = read(wedge.axis), leg = minus(apex, start);
    const Vector onward = unit(along(leg, axis, -dot(leg, axis)));
    return along(along(apex, axis, dot(minus(end, apex), axis)), onward, about_edge(wedge, end).radius);
}

OUTLINED PathClearances path_clearances(const Wedge& one, const Wedge& two, double wavenumber,
                                        const Unfolded& way, bool is_double) {
    if (!is_double) return {clearances(one, wavenumber, way.source, way.sink), {FAR_M, FAR_M}};
    return {clearances(one, wavenumber, way.source, straightened(two, way.apex1, way.apex2, way.sink)),
            clearances(two, wavenumber, straightened(one, way.apex2, way.apex1, way.source), way.sink)};
}

INLINE double least_clearance(const PathClearances& both) {
    return min(min(both.first.start, both.first.end), min(both.last.start, both.last.end));
}

// From 1 at half the reach to 0 at the reach, so that leaving out far corners makes no step.
INLINE double corner_fade(double clearance) {
    const double share = min(max(2.0 - 2.0 * fabs(clearance) / CORNER_REACH, 0.0), 1.0);
    return share * share * (3.0 - 2.0 * share);
}
