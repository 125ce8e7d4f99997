// Shoots one ray in float64 through a given run of reflections and crossings, past a receiver.
#pragma once
#include "curved/surfaces.cuh"
#include "traverse.cuh"

struct Course {
    Vector source, sink;
    int reflections;
    int64 crossings;  // bit i is set if the ray goes through the i-th face that it meets
};

struct Shot {
    Tube tube;      // where it is nearest to the sink
    double length;  // NaN if the ray was lost
    int caustics;
    double turn;  // the most that a normal turns with the first angle of the launch
};

// Writes each reflection's code and point.
OUTLINED Shot shoot(const World& world, const Course& course, Vector direction, Vector first_axis,
                    bool is_smooth, int* codes, Vector* points) {
    Shot shot = {start_tube(course.source, direction, first_axis), 0.0, 0, 0.0};
    int plane = -1;
    for (int met = 0, reflections = 0; reflections < course.reflections; ++met) {
        const ExactHit hit = nearest_facet(world, shot.tube.point, shot.tube.direction, plane, FAR_M, false);
        if (hit.facet < 0) return {shot.tube, not_a_number(), shot.caustics, shot.turn};
        shot.caustics += caustics_within(shot.tube, hit.distance);
        shot.tube = advanced(shot.tube, hit.distance);
        shot.length += hit.distance;
        plane = world.facets[hit.facet].plane;
        if (met < CROSSING_BITS && course.crossings >> met & 1) continue;
        const Bounce bounce = reflected_tube(world, world.facets[hit.facet], shot.tube, is_smooth);
        shot = {bounce.tube, shot.length + bounce.added, shot.caustics, max(shot.turn, bounce.turn1)};
        codes[reflections] = hit.facet << KIND_BITS | REFLECTION;
        points[reflections++] = shot.tube.point;
    }
    const double distance = dot(minus(course.sink, shot.tube.point), shot.tube.direction);
    return {advanced(shot.tube, distance), distance > 0.0 ? shot.length + distance : not_a_number(),
            shot.caustics + caustics_within(shot.tube, distance), shot.turn};
}

struct Angles {
    double first, second;
};

// The two angles of the launch that would move the ray by `miss`, as Levenberg damps them.
INLINE Angles correction(const Tube& tube, Vector miss, double damping) {
    const Vector one = tube.one.shift, two = tube.two.shift;
    const double g11 = dot(one, one) + damping * damping, g12 = dot(one, two),
                 g22 = dot(two, two) + damping * damping;
    const double pull1 = dot(one, miss), pull2 = dot(two, miss), scale = 1.0 / (g11 * g22 - g12 * g12);
    return {(g22 * pull1 - g12 * pull2) * scale, (g11 * pull2 - g12 * pull1) * scale};
}

INLINE Spread mixed_spread(const Tube& tube, double first, double second) {
    return {along(scaled(tube.one.shift, first), tube.two.shift, second),
            along(scaled(tube.one.swing, first), tube.two.swing, second)};
}

struct Principal {
    Spread narrow, wide;
    Angles shares;  // of the two angles, in the narrow one
};

INLINE Principal principal_spreads(const Tube& tube) {
    const Vector one = tube.one.shift, two = tube.two.shift;
    const double angle = 0.5 * atan2(-2.0 * dot(one, two), dot(two, two) - dot(one, one));
    double sine, cosine;
    sincospi(angle / PI, &sine, &cosine);
    return {mixed_spread(tube, cosine, sine), mixed_spread(tube, -sine, cosine), {cosine, sine}};
}
