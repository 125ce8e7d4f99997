// A ray counts only on the receiver's side of every wall.
#pragma once
#include "transport/air.cuh"
#include "traverse.cuh"

constexpr float MARGIN_M = float(5 * LAUNCH_SLACK_M);

INLINE bool is_in_sight(const World& world, Single point, Single other) {
    const Single span = minus(other, point);
    return nearest_face(world, point, unit_or(span, {0.0f, 0.0f, 1.0f}), {}, norm(span) + MARGIN_M).face < 0;
}
