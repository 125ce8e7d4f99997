// The waves that creep round a column or a pipe, into its shadow.
#pragma once
#include "curved/surfaces.cuh"
#include "paths/utd.cuh"

// A cylinder's field over a knife edge's: 1 at the shadow's edge, and Fock's first mode deep in it.
INLINE Complex fock_factor(double depth, bool is_hard) {
    const double root = is_hard ? 1.0188 : 2.3381,
                 weight = is_hard ? 2.9 : 1.7;  // the first zero of Ai' or of Ai
    return phasor((1.0 + weight * depth) * exp(-0.866 * root * depth), -0.5 * root * depth);
}

struct Bypass {
    Jones field;
    double chord;   // of the straight path; negative on the way out
    double radius;  // 0 if nothing passes
};

// What passes on both sides of the cylinder that fits a facet, where a straight path crosses it.
DEVICE Bypass round_about(const World& world, const Facet& facet, const Jones& field, Vector across,
                          Vector direction, Vector point, double before, double after) {
    const Curve& curve = world.curves[facet.curve];
    const Vector normal = smooth_normal(world, facet, point);
    const Vector any = along(any_across(normal), cross(normal, any_across(normal)), 0.7);
    const Vector steepest =
        unit(bent(curve, bent(curve, bent(curve, along(across_ray(direction, normal), any, 1e-3)))));
    const Vector axis = unit(cross(normal, steepest));
    const double curvature = dot(steepest, bent(curve, steepest));
    const double sine = norm(cross(direction, axis)), radius = 1.0 / fabs(curvature);
    const double half_chord = -dot(normal, direction) / (curvature * sine * sine);
    // Seen along the axis: how far the path passes from it, and how far its ends are from there
    const double offset = fabs(dot(normal, cross(direction, axis))) * radius / sine;
    const double near = (before + half_chord) * sine, far = (after - half_chord) * sine,
                 least = min(near, far);
    if (!(least * least + offset * offset > 1.01 * radius * radius) || least < 0.0) return {};
    const double tangent1 = sqrt(near * near + offset * offset - radius * radius);
    const double tangent2 = sqrt(far * far + offset * offset - radius * radius);
    const double wavenumber = world.rules->wavenumber * sine;
    const bool is_conductor =
        world.surfaces[facet.surface].is_conductor;  // any other is soft at grazing incidence
    Complex soft = {}, hard = {};
#pragma unroll 1
    for (int side = 1; side >= -1; side -= 2) {
        const double bare = atan2(radius, tangent1) + atan2(radius, tangent2);
        const double arc = max(bare - side * (atan2(offset, near) + atan2(offset, far)), 0.0);
        const double reduced = tangent1 * tangent2 / (tangent1 + tangent2);
        const Complex passed = knife_edge(world.transition, sqrt(0.5 * wavenumber * reduced) * arc) *
                               phasor(1.0, -wavenumber * (tangent1 + tangent2 + radius * arc - near - far));
        const double depth = cbrt(0.5 * wavenumber * radius) * arc;
        soft = soft + passed * fock_factor(depth, false);
        hard = hard + passed * fock_factor(depth, is_conductor);
    }
    const Vector sideways = scaled(cross(axis, direction), 1.0 / sine);
    const Jones own = rebased(field, across, direction, sideways);
    return {rebased({own.a * hard, own.b * hard, own.c * soft, own.d * soft}, sideways, direction, across),
            2.0 * half_chord, radius};
}
