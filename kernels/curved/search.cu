// Tubes of rays find the paths off curved surfaces, and Newton's method then aims each one exactly.
#include "curved/shots.cuh"
#include "paths/legs.cuh"
#include "paths/walk.cuh"

// A straight line of a ray, from its latest reflection on.
struct Line {
    Tube tube;
    double travelled, gain;
    int64 crossings;
    int reflections, plane, depth;
    bool is_bent;
};

INLINE void write_tube(double* values, const Tube& tube) {
    const Vector vectors[6] = {tube.point,     tube.direction, tube.one.shift,
                               tube.one.swing, tube.two.shift, tube.two.swing};
#pragma unroll
    for (int at = 0; at < 6; ++at) write(values + 3 * at, vectors[at]);
}

INLINE Tube read_tube(const double* values) {
    return {read(values),
            read(values + 3),
            {read(values + 6), read(values + 9)},
            {read(values + 12), read(values + 15)}};
}

INLINE void write_line(double* row, const Line& line) {
    write_tube(row + LINE_TUBE, line.tube);
    row[LINE_TRAVELLED] = line.travelled;
    row[LINE_GAIN] = line.gain;
    row[LINE_REFLECTIONS] = line.reflections;
    row[LINE_CROSSINGS] = double(line.crossings);
}

// Lists each straight line that a ray takes once it has met a curved surface.
KERNEL(launch_tubes)(int64 item, const World& world, double* transmitter, const TubeFan& fan,
                     const TubeQueue& queue) {
    const Rules& rules = *world.rules;
    const Vector departure = read(fan.directions + 3 * item);
    Line waiting[CLASS_DEPTH + 1];
    waiting[0] = {start_tube(read(transmitter + END_NUDGED), departure, any_across(departure)),
                  0.0,
                  1.0,
                  0,
                  0,
                  -1,
                  0,
                  false};
    int pending = 1, segments = 0;
    double coarseness = 0.0;
    while (pending) {
        const Line line = waiting[--pending];
        const Vector direction = line.tube.direction;
        double reach = 0.0, gain = line.gain;
        int64 crossings = line.crossings;
        for (int plane = line.plane, depth = line.depth;; crossings |= int64(1) << depth++) {
            const ExactHit hit = nearest_facet(world, along(line.tube.point, direction, reach), direction,
                                               plane, FAR_M, false);
            reach += hit.distance;
            ++segments;
            if (hit.facet < 0 || depth >= rules.max_depth) break;
            const Facet& facet = world.facets[hit.facet];
            const Surface& surface = world.surfaces[facet.surface];
            const int band = gain_band(dot(read(facet.normal), direction));
            const double travelled = line.travelled + reach,
                         needed = fan.floor * travelled * travelled / FOCUS_ALLOWANCE;
            const double reflected = gain * double(surface.reflected[band]);
            plane = facet.plane;
            if (line.reflections < rules.max_reflections && reflected > needed) {
                const Bounce bounce = reflected_tube(world, facet, advanced(line.tube, reach), false);
                const double turn = fan.spacing_rad * max(bounce.turn1, bounce.turn2);
                if (turn > fan.coarse_turn_rad) coarseness = max(coarseness, reflected * min(turn, 1.0));
                const double width =
                    fan.spacing_rad * max(norm(bounce.tube.one.swing), norm(bounce.tube.two.swing));
                if (bounce.added == bounce.added && width < WIDEST_TUBE_RAD) {
                    waiting[pending++] = {
                        bounce.tube,          travelled, reflected, crossings,
                        line.reflections + 1, plane,     depth + 1, line.is_bent || facet.curve >= 0};
                }
            }
            gain *= double(surface.transmitted[band]);
            if (depth - line.reflections >= rules.max_transmissions || depth >= CROSSING_BITS ||
                !(gain > needed))
                break;
        }
        if (!line.is_bent) continue;
        const int64 slot = atomic_add(queue.counters, 1);
        if (slot >= queue.lines_count) continue;
        double* row = queue.lines + slot * LINE_COLUMNS;
        write_line(row, line);
        write(row + LINE_DEPARTURE, departure);
        row[LINE_REACH] = reach;
        row[LINE_SPACING] = fan.spacing_rad;
    }
    fan.coarseness[item] = coarseness;
    atomic_add(queue.segments, segments);
}

// Whether a ray within one spacing of this one may reach the sink, with this gain over its area.
INLINE bool is_in_tube(const double* line, Vector sink, double needed) {
    Tube tube = read_tube(line + LINE_TUBE);
    const double distance = max(dot(minus(sink, tube.point), tube.direction), 0.0);
    tube = advanced(tube, distance);
    // On a caustic the tube has no width, but its neighbours still bend round it.
    const Vector miss = minus(sink, tube.point);
    const double blur = 0.1 * (line[LINE_TRAVELLED] + distance);
    const Angles angles = correction(tube, miss, blur);
    const Vector left = along(along(miss, tube.one.shift, -angles.first), tube.two.shift, -angles.second);
    const double square =
        angles.first * angles.first + angles.second * angles.second + dot(left, left) / (blur * blur);
    return square < line[LINE_SPACING] * line[LINE_SPACING] &&
           4.0 * line[LINE_GAIN] > needed * norm(cross(tube.one.shift, tube.two.shift));
}

struct Aimed {
    Vector departure;
    double length;  // NaN if there is no path nearby
};

DEVICE Aimed aimed(const World& world, const Course& course, Vector best, double stride, int* codes,
                   Vector* points) {
    Vector step = {};
    double best_miss = FAR_M;
#pragma unroll 1
    for (int attempt = 0, failures = 0; attempt < AIMING_SHOTS; ++attempt) {
        const bool is_last = failures > 2 || attempt == AIMING_SHOTS - 1;
        if (is_last && best_miss > AIMING_MISS_M) break;
        const Vector direction = is_last ? best : unit(along(best, step, 1.0)), axis = any_across(direction);
        const Shot shot = shoot(world, course, direction, axis, false, codes, points);
        const Vector miss = minus(course.sink, shot.tube.point);
        if (is_last || (norm(miss) < 1e-3 * AIMING_MISS_M && shot.length > 0.0))
            return {direction, shot.length};
        if (shot.length > 0.0 && norm(miss) < best_miss) {
            const Angles angles = correction(shot.tube, miss, 1e-5 * shot.length);
            const double share = min(stride / hypot(angles.first, angles.second), 1.0);
            step = along(scaled(axis, share * angles.first), cross(direction, axis), share * angles.second);
            failures += norm(miss) > 0.7 * best_miss;
            best = direction;
            best_miss = norm(miss);
        } else {
            step = along(step, step, -0.6);
            ++failures;
        }
    }
    return {best, not_a_number()};
}

// An item is a line. Neighbouring ones find the same path, so the queue has repeats.
KERNEL(aim_tubes)(int64 item, const World& world, const LinkEnds& ends, const TubeTargets& targets,
                  const PathQueue& queue, double* departures) {
    const Rules& rules = *world.rules;
    const double* line = targets.lines + item * LINE_COLUMNS;
    const Tube tube = read_tube(line + LINE_TUBE);
    const Vector source = read(ends.transmitter + END_NUDGED);
    const double spacing = line[LINE_SPACING], travelled = line[LINE_TRAVELLED];
    const int count = int(line[LINE_REFLECTIONS]);
    const int64 crossings = int64(line[LINE_CROSSINGS]);
    // The true ray may pass where this one ends.
    const double reach =
        min(1.25 * line[LINE_REACH] + spacing * travelled, norm(minus(tube.point, source)) + targets.range_m);
    const Tube far = advanced(tube, reach);
    const double width = max(hypot(norm(tube.one.shift), norm(tube.two.shift)),
                             hypot(norm(far.one.shift), norm(far.two.shift)));
    const Slabs slabs = ray_slabs(single(tube.point), single(tube.direction),
                                  float(spacing * (width + 0.1 * (travelled + reach))));
    Stack stack;
    State state = first_state();
    int bounces[CLASS_DEPTH], codes[CLASS_CODES];
    Vector points[CLASS_DEPTH];
    while (true) {
        const int receiver = next_item(targets.nodes, slabs, float(reach), stack, state);
        if (receiver < 0) return;
        const Vector sink = read(ends.receivers + receiver * END_COLUMNS + END_NUDGED);
        const double least = (count > 1 || crossings ? targets.floors : targets.sensitivities)[receiver];
        if (!is_in_tube(line, sink, least * 4.0 * rules.wavenumber * rules.wavenumber)) continue;
        const Aimed path = aimed(world, {source, sink, count, crossings}, read(line + LINE_DEPARTURE),
                                 2.0 * spacing, bounces, points);
        if (!(path.length > 0.0)) continue;
        Walked walked = {0, spare_transmissions(rules, count, 0), 0.0};
        bool is_open = true, is_bent = false;
        Vector end = sink;
#pragma unroll 1
        for (int leg = count - 1, end_plane = -1; is_open; --leg) {
            const Vector start = leg < 0 ? source : points[leg];
            const int plane = leg < 0 ? -1 : world.facets[bounces[leg] >> KIND_BITS].plane;
            is_open = walk_chain(world, {plane, plane}, end, {end_plane, end_plane}, bounces, 0, start, codes,
                                 walked);
            if (leg < 0 || !is_open) break;
            is_bent |= world.facets[bounces[leg] >> KIND_BITS].curve >= 0;
            codes[walked.written++] = bounces[leg];
            end = start;
            end_plane = plane;
        }
        if (!is_open || !is_bent) continue;
        int candidate[SPECULAR_COLUMNS];
        candidate[CANDIDATE_RECEIVER] = receiver;
        candidate[CANDIDATE_CHAIN] = ROOT_CHAIN;
        const int64 row = keep_path(candidate, path.length, codes, walked.written, queue);
        if (row >= 0) write(departures + 3 * row, turned(path.departure, rules.cos_turn, rules.sin_turn));
    }
}
