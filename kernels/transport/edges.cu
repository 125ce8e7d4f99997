// Lets the tail diffract. An edge is a line that scatters onto Keller's cone, with the exact paths' UTD.
//
// A ray that passes within a radius a of it sends on |D|^2 sin(beta) / 2a of its power in each radian.
#include "transport/utd.cuh"

struct Drawn {
    float angle, density;
};

// Half even, and half about two boundaries of light, where most of the power goes.
INLINE Drawn leaving_angle(float air_rad, float source_rad, float width_rad, uint64& counter) {
    const float on_first = HALF_TURN - source_rad, on_second = air_rad + air_rad - HALF_TURN - source_rad;
    const float mirror = source_rad > HALF_TURN ? on_second : on_first;
    float shadow = source_rad + (source_rad < HALF_TURN ? HALF_TURN : -HALF_TURN);
    if (!(shadow < air_rad)) shadow = source_rad > HALF_TURN ? on_first : on_second;
    const float pick = uniform(counter), share = uniform(counter);
    float x, y;
    sincospif(share - 0.5f, &y, &x);
    const float angle = pick < 0.5f ? (pick < 0.25f ? shadow : mirror) + width_rad * y / x : air_rad * share;
    const float square = width_rad * width_rad;
    const float peaks = 1.0f / ((angle - shadow) * (angle - shadow) + square) +
                        1.0f / ((angle - mirror) * (angle - mirror) + square);
    return {angle, 0.5f / air_rad + 0.25f / HALF_TURN * width_rad * peaks};
}

// Turns each ray that arrived at an edge into one that leaves it, or ends it by roulette.
KERNEL(diffract_rays)(int64 item, const World& world, const Walls& walls, const Diffraction& diffraction,
                      const Windows& windows, const Rays& rays) {
    float* start = rays.starts + item * START_COLUMNS;
    const float after = 2.0f * windows.ahead_m;  // stands for the way on, which sets the boundaries' width
    const float scale = start[START_SCALE], before = start[START_LENGTH];
    start[START_SCALE] = -1.0f;
    uint64 counter = ~uint64(rays.seeds[item]);
    const Edge& edge = diffraction.edges[int(start[START_WEDGE])];
    const Single arriving = read(start + START_DIRECTION), axis = read(edge.axis);
    const Single tangent = read(edge.tangent), normal = read(edge.normal);
    const float air_rad = edge.air_rad,
                source_rad = HALF_TURN + atan2f(dot(arriving, normal), dot(arriving, tangent));
    const float cosine = dot(arriving, axis), sine = sqrt(1.0f - cosine * cosine),
                reduced = before * after / (before + after);
    const float width_rad = sqrt(2.0f / (diffraction.wavenumber * reduced)) / sine;
    const Drawn drawn = leaving_angle(air_rad, source_rad, width_rad, counter);
    if (!(source_rad <= air_rad && drawn.angle > 0.0f && drawn.angle < air_rad)) return;
    const auto [x, y] = at_angle(drawn.angle);
    const Single leaving = along(along(scaled(axis, cosine), tangent, sine * x), normal, sine * y);
    Field field = read_field(start + START_FIELD);
    field = on_new_axis(field, level_axis(arriving), arriving, unit_or(cross(axis, arriving), normal));
    field = diffracted(world, walls, diffraction, edge, {source_rad, drawn.angle, cosine}, reduced, field);
    field = on_new_axis(field, unit_or(cross(axis, leaving), normal), leaving, level_axis(leaving));
    const float weight = reduced * sine / drawn.density;
    const float window =
        windows.weights[nearest_cell(*windows.mesh, along(read(start), leaving, windows.ahead_m))];
    const float chance = min(weight * field_power(field, windows.spare_share) / window, 1.0f);
    if (!(uniform(counter) < chance)) return;
    const float raised = sqrt(weight / chance);
    write(start + START_DIRECTION, leaving);
    write_field(start + START_FIELD, weakened(field, {raised, raised, 0.0f}));
    start[START_SCALE] = scale;
}
