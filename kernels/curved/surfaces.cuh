// The smooth surface that a facet stands for, and the tube of rays that reflects off it.
#pragma once
#include "vectors.cuh"

// How a ray's point and direction change with one angle of its launch.
struct Spread {
    Vector shift, swing;
};

struct Tube {
    Vector point, direction;
    Spread one, two;
};

INLINE double not_a_number() { return double(__int_as_float(0x7FC00000)); }

// How the normal changes over a step.
INLINE Vector bent(const Curve& curve, Vector step) {
    return {dot(read(curve.bend), step), dot(read(curve.bend + 3), step), dot(read(curve.bend + 6), step)};
}

// From its plane's normal. It is a little longer than 1.
INLINE Vector raw_normal(const Curve& curve, Vector normal, Vector point) {
    return along(along(normal, read(curve.tilt), 1.0), bent(curve, minus(point, read(curve.centre))), 1.0);
}

INLINE Vector smooth_normal(const World& world, const Facet& facet, Vector point) {
    const Vector normal = read(facet.normal);
    return facet.curve < 0 ? normal : unit(raw_normal(world.curves[facet.curve], normal, point));
}

INLINE Vector across_ray(Vector vector, Vector direction) {
    return along(vector, direction, -dot(vector, direction));
}

INLINE Vector any_across(Vector direction) {
    return unit(cross(direction, fabs(direction.z) < 0.9 ? Vector{0.0, 0.0, 1.0} : Vector{1.0, 0.0, 0.0}));
}

INLINE Tube start_tube(Vector source, Vector direction, Vector first_axis) {
    return {source, direction, {{}, first_axis}, {{}, cross(direction, first_axis)}};
}

INLINE Tube advanced(Tube tube, double distance) {
    tube.point = along(tube.point, tube.direction, distance);
    tube.one.shift = along(tube.one.shift, tube.one.swing, distance);
    tube.two.shift = along(tube.two.shift, tube.two.swing, distance);
    return tube;
}

// How often the tube's cross-section passes through zero. It is a quadratic in the distance.
INLINE int caustics_within(const Tube& tube, double distance) {
    const Spread &one = tube.one, &two = tube.two;
    const double start = dot(cross(one.shift, two.shift), tube.direction);
    const double square = dot(cross(one.swing, two.swing), tube.direction);
    const double slope =
        dot(cross(one.shift, two.swing), tube.direction) + dot(cross(one.swing, two.shift), tube.direction);
    if (start * (start + distance * (slope + distance * square)) < 0.0) return 1;
    const double waist = -0.5 * slope / square;
    return start * square > 0.0 && waist > 0.0 && waist < distance ? 2 : 0;
}

// After Igehy's ray differentials (1999). Returns how fast the normal turns.
INLINE double reflected_spread(const Curve& curve, Vector direction, Vector raw, Vector met, Spread& spread) {
    const Vector normal = unit(raw),
                 shift = along(spread.shift, direction, -dot(spread.shift, met) / dot(direction, met));
    const Vector turn = scaled(across_ray(bent(curve, shift), normal), 1.0 / norm(raw));
    const Vector swing = along(bounced(spread.swing, normal), normal, -2.0 * dot(direction, turn));
    spread = {across_ray(shift, bounced(direction, normal)),
              along(swing, turn, -2.0 * dot(direction, normal))};
    return norm(turn);
}

struct Bounce {
    Tube tube;
    double added;  // to the path's length by the smooth surface; NaN if the ray would pass through its facet
    double turn1, turn2;
};

// From a tube that has reached the facet. The neighbouring rays meet the facet, or with `is_smooth` the
// surface.
DEVICE Bounce reflected_tube(const World& world, const Facet& facet, Tube tube, bool is_smooth) {
    const Vector flat = read(facet.normal), direction = tube.direction;
    if (facet.curve < 0) {
        const Spread one = {bounced(tube.one.shift, flat), bounced(tube.one.swing, flat)};
        const Spread two = {bounced(tube.two.shift, flat), bounced(tube.two.swing, flat)};
        return {{tube.point, bounced(direction, flat), one, two}, 0.0, 0.0, 0.0};
    }
    const Curve& curve = world.curves[facet.curve];
    const Vector raw = raw_normal(curve, flat, tube.point), normal = unit(raw);
    const Vector out = minus(tube.point, read(curve.centre)), met = is_smooth ? normal : flat;
    const double turn1 = reflected_spread(curve, direction, raw, met, tube.one);
    const double turn2 = reflected_spread(curve, direction, raw, met, tube.two);
    tube.direction = bounced(direction, normal);
    const double lift = curve.lift - dot(out, along(read(curve.tilt), bent(curve, out), 0.5));
    const double cosine = dot(direction, flat);
    const bool is_clear = cosine * dot(tube.direction, flat) < 0.0 && cosine * dot(direction, normal) > 0.0;
    return {tube, is_clear ? 2.0 * lift * dot(direction, normal) : not_a_number(), turn1, turn2};
}
