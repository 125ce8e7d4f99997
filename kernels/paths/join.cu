// Meets in the middle: pairs the chains that see an edge from the transmitter and from the receivers.
#include "paths/capture.cuh"
#include "paths/edges.cuh"

constexpr float PI_F = float(PI), TINY = 1e-12f;
constexpr float ANGLE_SLACK_RAD = 1e-4f;  // covers `quick_angle`'s error
constexpr float REACH_SQUARED = float(CORNER_REACH * CORNER_REACH), ENDLESS_M = 1e6f;

// A wedge's angle in air, the most that its shadow term weighs, and its length.
struct Shape {
    float air, blocked, length;
};

// Of an edge, in metres along it.
struct Span {
    float low, high;
};

// An end's image, about an edge.
struct Cylindrical {
    float radius, height, angle;
};

INLINE Span seen_span(const Wedge& wedge, const int* row) {
    const double low = double(GRID_ZERO - row[SIGHTING_SPAN]) / GRID_STEPS_PER_UNIT;
    const double high = double(row[SIGHTING_SPAN + 1] - GRID_ZERO) / GRID_STEPS_PER_UNIT;
    // A corner that is seen takes paths whose cones meet the line beyond it.
    return {wedge.is_corner[0] && low <= 0.0 ? -ENDLESS_M : float(max(low, 0.0) - 1e-3),
            wedge.is_corner[1] && high >= wedge.length ? ENDLESS_M : float(min(high, wedge.length) + 1e-3)};
}

// Whether the chain's last mirror holds the edge: that reflection is part of the edge's own terms.
INLINE bool mirrors_own_edge(const Wedge& wedge, const int* mirrors, int count) {
    return count > 0 && (mirrors[0] == wedge.plane[0] || mirrors[0] == wedge.plane[1]);
}

// The transmitter's view of each edge that it sighted. The gain is 0 if it looks from behind.
KERNEL(view_edges)(int64 item, const World& world, const double* transmitter, const int* chains,
                   const Sightings& seen, float* views) {
    int mirrors[CLASS_DEPTH];
    const int count = chain_mirrors(chains, seen.chain[item], mirrors);
    const Vector image = image_of(world.planes, read(transmitter + END_NUDGED), mirrors, count);
    const Wedge& wedge = world.wedges[seen.target[item]];
    const int* row = seen.rows + item * SIGHTING_COLUMNS;
    const double angle = edge_angle(wedge, image);
    const About about = about_edge(wedge, image);
    const Span span = seen_span(wedge, row);
    const bool is_possible = (angle <= wedge.n * PI || (wedge.is_hollow != 0 && count == 0)) &&
                             !mirrors_own_edge(wedge, mirrors, count);
    float* view = views + item * VIEW_COLUMNS;
    view[VIEW_RADIUS] = float(about.radius);
    view[VIEW_HEIGHT] = float(about.height);
    view[VIEW_ANGLE] = float(angle);
    view[VIEW_GAIN] = is_possible ? __int_as_float(row[SIGHTING_GAIN]) : 0.0f;
    view[VIEW_SPAN] = span.low;
    view[VIEW_SPAN + 1] = span.high;
}

// atan2 in [0, 2 pi], to 2e-5 rad and without branches (Abramowitz and Stegun, 4.4.47).
INLINE float quick_angle(float y, float x) {
    const float ratio = min(fabs(x), fabs(y)) / max(max(fabs(x), fabs(y)), TINY), square = ratio * ratio;
    float angle = -0.0851330f + square * 0.0208351f;
    angle = ratio * (0.9998660f + square * (-0.3302995f + square * (0.1801410f + square * angle)));
    angle = fabs(y) > fabs(x) ? 0.5f * PI_F - angle : angle;
    angle = x < 0.0f ? PI_F - angle : angle;
    return y < 0.0f ? PI_F + PI_F - angle : angle;
}

INLINE Shape wedge_shape(const World& world, const Wedge& wedge) {
    const float one = world.surfaces[world.facets[wedge.facet[0]].surface].most_blocked;
    const float two = world.surfaces[world.facets[wedge.facet[1]].surface].most_blocked;
    return {float(wedge.n * PI), max(one, two), float(wedge.length)};
}

INLINE float term_bound(float offset, float air, float spread, float fresnel) {
    offset = max(min(fabs(offset), fabs(air + air - fabs(offset))) - spread, TINY);
    const float share = offset / air;  // cot(x) < (1 - x^2 / 3) / x, and |K(a)| < 1 / (2 sqrt(pi) a)
    return min((1.0f - 0.8224f * share * share) * fresnel / offset, 0.5f);
}

// The most that an edge passes, in amplitude. `fresnel` is 1 / sqrt(2 pi k L).
INLINE float edge_bound(Shape shape, float source_angle, float sink_angle, float spread, float fresnel) {
    const float air = shape.air, apart = fabs(sink_angle - source_angle), total = sink_angle + source_angle;
    return shape.blocked * term_bound(PI_F - apart, air, spread, fresnel) +
           term_bound(PI_F + apart, air, spread, fresnel) + term_bound(PI_F - total, air, spread, fresnel) +
           term_bound(PI_F + total - air - air, air, spread, fresnel);
}

// As `edge_bound`, with an end behind the faces.
INLINE float hollow_bound(Shape shape, float source_angle, float sink_angle, float fresnel) {
    if (min(source_angle, sink_angle) > shape.air + ANGLE_SLACK_RAD) return 0.0f;
    const float total = sink_angle + source_angle, turn = 100.0f;  // these terms do not come round again
    return 2.0f * term_bound(PI_F - fabs(sink_angle - source_angle), turn, ANGLE_SLACK_RAD, fresnel) +
           term_bound(total - 3.0f * PI_F, turn, ANGLE_SLACK_RAD, fresnel) +
           term_bound(total + PI_F - shape.air - shape.air, turn, ANGLE_SLACK_RAD, fresnel);
}

// What going by the nearer corner adds, where the apex lies beyond it. Else 0.
INLINE float corner_phase(Shape shape, float wavenumber, float apex, float sine_squared, float fresnel) {
    const float beyond = max(max(-apex, apex - shape.length), 0.0f) * wavenumber * sine_squared * fresnel;
    return PI_F * beyond * beyond;
}

// The most power by one edge over free space at 1 m, or -1. If `is_plain`, both ends are known to be in the
// wedge's air.
INLINE float single_bound(Shape shape, float wavenumber, Cylindrical source, Span span, Cylindrical sink,
                          bool is_plain) {
    const float across = source.radius + sink.radius, rise = sink.height - source.height;
    const float apex = source.height + rise * source.radius / (across + TINY);
    if (!(apex >= span.low && apex <= span.high)) return -1.0f;
    const float inverse = 1.0f / (across * across + rise * rise + TINY);
    const float fresnel =
        1.0f / sqrt(sqrt(inverse) * (PI_F + PI_F) * wavenumber * source.radius * sink.radius + TINY);
    const float phase = corner_phase(shape, wavenumber, apex, across * across * inverse, fresnel);
    const float passed = !is_plain && max(source.angle, sink.angle) > shape.air
                             ? hollow_bound(shape, source.angle, sink.angle, fresnel)
                             : edge_bound(shape, source.angle, sink.angle, ANGLE_SLACK_RAD, fresnel);
    return phase < REACH_SQUARED && passed > 0.0f ? passed * passed * inverse / (1.0f + 8.0f * phase) : -1.0f;
}

// As `single_bound`, by two edges.
INLINE float double_bound(Shape shape1, Shape shape2, float wavenumber, const Route& route,
                          Cylindrical source, Span span1, Span span2, Cylindrical sink) {
    const float gap = route.gap, sense = route.sense, across = source.radius + gap + sink.radius;
    const float rise = (sense * (sink.height - route.shift) - source.height) * fabs(sense);
    const float apex1 = source.height + rise * source.radius / across;
    const float apex2 = sink.height - sense * rise * sink.radius / across;
    const bool is_on_edges =
        apex1 >= span1.low && apex1 <= span1.high && apex2 >= span2.low && apex2 <= span2.high;
    if (!is_on_edges && sense != 0.0f) return -1.0f;
    const float square = across * across + rise * rise, scale = sqrt(square) / ((PI_F + PI_F) * wavenumber);
    const float fresnel1 = sqrt(scale / (source.radius * (gap + sink.radius) + TINY));
    const float fresnel2 = sqrt(scale / (sink.radius * (gap + source.radius) + TINY));
    const float one =
        edge_bound(shape1, source.angle, route.out_angle, route.out_spread + ANGLE_SLACK_RAD, fresnel1);
    const float two =
        edge_bound(shape2, route.in_angle, sink.angle, route.in_spread + ANGLE_SLACK_RAD, fresnel2);
    // Near edges act as one, so the pair passes up to what the weaker does alone.
    const float nearness = sqrt((source.radius + gap) * (sink.radius + gap) / (gap * across + TINY));
    const float passed = min(one * two * nearness, min(one, two) * max(max(one, two), 1.0f));
    const float sine_squared = across * across / square * fabs(sense);
    const float phase = max(corner_phase(shape1, wavenumber, apex1, sine_squared, fresnel1),
                            corner_phase(shape2, wavenumber, apex2, sine_squared, fresnel2));
    return phase < REACH_SQUARED ? passed * passed / (square + TINY) / (1.0f + 4.0f * phase) : -1.0f;
}

// The most that `single_bound` gives any of a group's receivers, whose angles span this range.
INLINE float group_bound(Shape shape, float wavenumber, Cylindrical source, float least_radius, Span angles) {
    const float across = source.radius + least_radius;
    const float fresnel = sqrt(across / ((PI_F + PI_F) * wavenumber * source.radius * least_radius + TINY));
    const float spread = 0.5f * (angles.high - angles.low) + ANGLE_SLACK_RAD + ANGLE_SLACK_RAD;
    const float passed = edge_bound(shape, source.angle, 0.5f * (angles.low + angles.high), spread, fresnel);
    return passed * passed / (across * across + TINY);
}

// A receiver of the group that sighted an edge. One 16-byte word.
struct alignas(16) Member {
    Cylindrical sink;
    int receiver;
};

// An item is a sighting by a group of receivers. A wedge's views are sorted by depth. A pair is a candidate
// if its bound is from its receiver's floor up to under its ceiling.
KERNEL(join_views)(int64 item, const World& world, const Scouts& scouts, const Sightings& seen,
                   const EdgeViews& lit, const CandidateQueue& queue) {
    const float wavenumber = float(world.rules->wavenumber);
    const int wedge_index = seen.target[item], *row = seen.rows + item * SIGHTING_COLUMNS;
    const Wedge& wedge = world.wedges[wedge_index];
    int mirrors[CLASS_DEPTH];
    const int count = chain_mirrors(scouts.chains, seen.chain[item], mirrors);
    if (mirrors_own_edge(wedge, mirrors, count)) return;
    // Mirror the edge once, rather than each receiver.
    Vector start = read(wedge.start), axis = read(wedge.axis);
    Vector tangent = read(wedge.tangent), normal = read(wedge.normal);
#pragma unroll 1
    for (int at = 0; at < count; ++at) {
        const Plane& plane = world.planes[mirrors[at]];
        const Vector facing = read(plane.normal);
        start = mirrored(start, plane);
        axis = bounced(axis, facing);
        tangent = bounced(tangent, facing);
        normal = bounced(normal, facing);
    }
    const Shape shape = wedge_shape(world, wedge);
    const Span span = seen_span(wedge, row);
    const float gain = __int_as_float(row[SIGHTING_GAIN]) / (4.0f * wavenumber * wavenumber);
    Member group[SCOUT_MEMBERS];
    int active = 0;
    float least_floor = 0.0f, least_radius = 0.0f;
    Span fan = {3.0f * PI_F, 0.0f};
    for (int at = scouts.first_member[seen.source[item]]; at < scouts.first_member[seen.source[item] + 1];
         ++at) {
        const int receiver = scouts.members[at];
        if (!(scouts.floors[receiver] < scouts.ceilings[receiver])) continue;
        const Vector offset = minus(read(scouts.receivers + receiver * END_COLUMNS + END_NUDGED), start);
        const float x = float(dot(offset, tangent)), y = float(dot(offset, normal));
        const float angle = quick_angle(y, x), radius = sqrt(x * x + y * y);
        if (!(angle <= shape.air + ANGLE_SLACK_RAD || (wedge.is_hollow && count == 0))) continue;
        least_floor = active ? min(least_floor, scouts.floors[receiver]) : scouts.floors[receiver];
        least_radius = active ? min(least_radius, radius) : radius;
        fan = {min(fan.low, angle), max(fan.high, angle)};
        group[active++] = {{radius, float(dot(offset, axis)), angle}, receiver};
    }
    if (active == 0) return;
    const int spare_depth = world.rules->max_depth - 1 - (MAX_DEPTH - row[SIGHTING_SPARE_DEPTH]);
    for (int route_index = lit.first_route[wedge_index]; route_index < lit.first_route[wedge_index + 1];
         ++route_index) {
        const Route route = lit.routes[route_index];
        const bool is_single = route.second_code < 0;
        const int view_depth =
            spare_depth - int(!is_single && (route.second_code & KIND_MASK) == DIFFRACTION);
        const Shape first_shape = wedge_shape(world, world.wedges[route.first_wedge]);
        const int last_view = lit.first_view[route.first_wedge + 1];
        for (int view_index = lit.first_view[route.first_wedge]; view_index < last_view; ++view_index) {
            if (lit.depths[view_index] > view_depth) break;
            const float* view = lit.views + int64(view_index) * VIEW_COLUMNS;
            const Cylindrical source = {view[VIEW_RADIUS], view[VIEW_HEIGHT], view[VIEW_ANGLE]};
            const float both = view[VIEW_GAIN] * gain, shortest = source.radius + least_radius + route.gap;
            if (both * 4.0f < least_floor * shortest * shortest) continue;
            const Span lit_span = {view[VIEW_SPAN], view[VIEW_SPAN + 1]};
            const Span common = {max(lit_span.low, span.low), min(lit_span.high, span.high)};
            if (is_single && common.low > common.high) continue;
            const bool is_source_in_air = source.angle <= first_shape.air,
                       is_sink_in_air = fan.low <= shape.air;
            const bool is_plain = !wedge.is_hollow || (is_source_in_air && fan.high <= shape.air);
            if (is_single ? !(is_source_in_air || is_sink_in_air)
                          : !is_source_in_air || (wedge.is_hollow && !is_sink_in_air)) {
                continue;
            }
            if (is_single && is_plain && active > 4 &&
                both * group_bound(shape, wavenumber, source, least_radius, fan) < least_floor) {
                continue;
            }
#pragma unroll 1
            for (int at = 0; at < active; ++at) {
                const Member member = group[at];
                const float bound =
                    is_single ? single_bound(shape, wavenumber, source, common, member.sink, is_plain)
                              : double_bound(first_shape, shape, wavenumber, route, source, lit_span, span,
                                             member.sink);
                const float power = bound * both;
                if (!(bound >= 0.0f && power >= scouts.floors[member.receiver] &&
                      power < scouts.ceilings[member.receiver])) {
                    continue;
                }
                const int64 slot = atomic_add(queue.counters, 1);
                if (slot >= queue.candidates_count) continue;
                int* candidate = queue.candidates + slot * DIFFRACTED_COLUMNS;
                candidate[CANDIDATE_RECEIVER] = member.receiver;
                candidate[CANDIDATE_CHAIN] = lit.chains[view_index];
                candidate[CANDIDATE_FIRST_WEDGE] = route.first_wedge;
                candidate[CANDIDATE_SECOND_CODE] = route.second_code;
                candidate[CANDIDATE_RECEIVER_CHAIN] = seen.chain[item];
                candidate[CANDIDATE_BOUND] = __float_as_int(bound);
            }
        }
    }
}
