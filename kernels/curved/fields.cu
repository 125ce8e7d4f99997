// The field of a path off curved surfaces, from its codes, its ends and its departure. The CPU twin has the
// reasons.
#include "curved/shots.cuh"
#include "paths/ends.cuh"

constexpr double WINDOW_RAD = 0.9559775949722495;
constexpr double MEAN_PHASE_RAD = 0.32311002609654843;

// Integrals over the angle of the launch, along the tube's narrow side.
struct Zone {
    Jones field;      // under the window, or all of it if the zone is a ring
    double width;     // the window's own integral
    double phase;     // its mean
    double reach;     // how far from the departure the rays still belong to this path
    bool holds_more;  // other stationary rays lie in it
};

DEVICE Course course_of(const World& world, Vector source, Vector sink, Vector direction, const int* codes,
                        int count) {
    Course course = {source, sink, 0, 0};
    Vector point = source;
#pragma unroll 1
    for (int at = 0, plane = -1, met = 0; at < count; ++at) {
        if ((codes[at] & KIND_MASK) != REFLECTION) continue;
        ++course.reflections;
        while (met < CROSSING_BITS) {
            const ExactHit hit = nearest_facet(world, point, direction, plane, FAR_M, false);
            if (hit.facet < 0) break;
            point = along(point, direction, hit.distance);
            plane = world.facets[hit.facet].plane;
            ++met;
            if (plane == world.facets[codes[at] >> KIND_BITS].plane) {
                direction = bounced(direction, smooth_normal(world, world.facets[hit.facet], point));
                break;
            }
            course.crossings |= int64(1) << (met - 1);
        }
    }
    return course;
}

// Of a ray near the path's own, which runs from `start` to `end`, on that path's axes.
INLINE Jones neighbour_field(const World& world, const Course& course, const Ray& start, const Ray& end,
                             Vector direction, const int* codes) {
    const Ray ray = pass_walls(world, {start.field, unit(across_ray(start.across, direction)), direction},
                               course.source, FAR_M, codes, 0, course.reflections);
    return rebased(ray.field, ray.across, ray.direction, unit(across_ray(end.across, ray.direction)));
}

struct Sample {
    double phase, blur;
    Jones field;
};

// Steps away from the path on both sides, along the rays that miss the sink only across the tube's narrow
// side, until they are out of phase, are lost, or have gone round a ring.
DEVICE Zone coherent_zone(const World& world, const Course& course, const Shot& centre, const Ray& start,
                          const Ray& end, double stride, bool is_polarised, int* codes, Vector* points) {
    const double wavenumber = world.rules->wavenumber;
    const Vector departure = start.direction, axis = any_across(departure);
    const Angles shares = principal_spreads(centre.tube).shares;
    Zone zone = {};
    Jones whole = {};
    double moment = 0.0;
#pragma unroll 1
    for (int side = 1; side >= -1; side -= 2) {
        Vector heading = scaled(along(scaled(axis, shares.first), cross(departure, axis), shares.second),
                                double(side)),
               here = departure;
        Sample latest = {0.0, 0.0, end.field};
        double step = stride, highest = 0.0;
#pragma unroll 1
        for (int shots = 0, steps = 0; shots < ZONE_SHOTS && !(highest > 2.0 * WINDOW_RAD); ++shots) {
            const Vector direction = unit(along(here, heading, step)),
                         onward = unit(across_ray(heading, direction));
            const Shot shot = shoot(world, course, direction, onward, true, codes, points);
            const Principal spreads = principal_spreads(shot.tube);
            const Spread& wide = spreads.wide;
            Angles turn = spreads.shares;
            Vector miss = minus(course.sink, shot.tube.point);
            double aside = dot(miss, wide.shift) / dot(wide.shift, wide.shift);
            if (!(norm(wide.shift) > 1.3 * norm(spreads.narrow.shift) && turn.first > 0.8 &&
                  fabs(aside) < step)) {
                aside = 0.0;  // a round tube has no narrow side to follow
                turn = {1.0, 0.0};
            }
            miss = along(miss, wide.shift, -aside);
            const double phase =
                wavenumber *
                (shot.length + 0.5 * aside * aside * dot(wide.shift, wide.swing) - centre.length);
            // Parallel rays stay in phase however far off they pass, so the miss itself counts too.
            const double blur = fabs(phase) + 0.5 * wavenumber * dot(miss, miss) / centre.length;
            if (!(fabs(phase - latest.phase) + fabs(blur - latest.blur) < 1.2 && step * shot.turn < 0.3)) {
                step *= 0.5;
                if (step < stride / 40) break;
                continue;
            }
            const Sample next = {
                phase, blur,
                is_polarised ? neighbour_field(world, course, start, end, direction, codes) : latest.field};
            for (int at = 0; at < 2; ++at) {
                const Sample& own = at ? next : latest;
                const double weight = 0.5 * step * exp(-own.blur * own.blur / (WINDOW_RAD * WINDOW_RAD));
                zone.width += weight;
                moment += weight * copysign(own.blur, own.phase);
                zone.field = add_scaled(zone.field, own.field, weight);
                whole = add_scaled(whole, own.field, phasor(0.5 * step, -own.phase));
            }
            const Vector sideways = cross(direction, onward);
            heading = along(scaled(onward, turn.first), sideways, turn.second);
            here = unit(along(direction, along(scaled(onward, -turn.second), sideways, turn.first), aside));
            const double apart = norm(minus(here, departure));
            highest = max(highest, blur);
            if (highest < ONE_PATH_RAD) {
                zone.reach = max(zone.reach, apart + step);
                zone.holds_more |= blur < latest.blur;
            }
            latest = next;
            zone.phase = moment / zone.width;
            if (++steps > 4 && apart < step && dot(minus(departure, here), heading) > 0.0) {
                if (highest < ONE_PATH_RAD)
                    return {add_scaled(whole, latest.field, apart), zone.width, 0.0, zone.reach, true};
                return zone;
            }
        }
    }
    return zone;
}

// The departures come in.
KERNEL(curved_fields)(int64 row, const World& world, const LinkEnds& ends, const CodedPaths& paths,
                      const PathFields& fields, const PathZones& zones) {
    const Rules& rules = *world.rules;
    const Path path = open_path(paths.found, paths.codes, ends.receivers, row);
    const Vector source = read(ends.transmitter + END_NUDGED);
    const Vector departure = turned(read(fields.departures + 3 * row), rules.cos_turn, -rules.sin_turn);
    const double wavelength = 2.0 * PI / rules.wavenumber;
    int bounces[CLASS_DEPTH];
    Vector points[CLASS_DEPTH];
    const Course course =
        course_of(world, source, read(path.ends + END_NUDGED), departure, path.codes, path.count);
    const Shot shot = shoot(world, course, departure, any_across(departure), true, bounces, points);
    const Ray start = start_ray(rules, departure);
    Ray ray = pass_walls(world, start, source, shot.length, path.codes, 0, path.count);
    const Principal spreads = principal_spreads(shot.tube);
    const Spread &narrow = spreads.narrow, &wide = spreads.wide;
    const double least = norm(narrow.shift), most = norm(wide.shift);
    double size = 1.0 / sqrt(least * most + 1e-300), phase = 0.5 * PI * shot.caustics;
    double reach = max(0.25 * sqrt(wavelength / (most * (norm(wide.swing) + most / shot.length))),
                       4.0 * AIMING_MISS_M / max(least, 0.01 * shot.length));
    bool is_on_caustic = false;
    if (least < FOCUSED_WIDTH * shot.length) {
        // Optics takes the zone's width to be the root of wavelength / (least x swing).
        const double swing = norm(across_ray(narrow.swing, unit(wide.shift))) + least / shot.length;
        const double stride = min(0.25 * sqrt(wavelength / (least * swing + 1e-300)), 0.2);
        const Zone zone = coherent_zone(world, course, shot, start, ray, stride,
                                        course.reflections == path.count, bounces, points);
        const double equivalent = wavelength / (swing * zone.width * zone.width + 1e-300);
        if (zone.holds_more || equivalent > least) {
            ray.field = zone.field;
            size = sqrt(swing / (wavelength * max(most, equivalent)));
            const double lag = min(max(zone.phase / MEAN_PHASE_RAD, -1.0), 1.0);
            phase -= 0.25 * PI * (lag + copysign(1.0, dot(narrow.shift, narrow.swing)));
        }
        reach = max(reach, zone.reach);
        is_on_caustic = zone.holds_more || equivalent > 2.0 * least;
    }
    // The nudged ends were aimed at, and the length is that between the true ones.
    const double length = shot.length + dot(minus(source, read(ends.transmitter + END_TRUE)), departure) +
                          dot(minus(read(path.ends + END_TRUE), course.sink), ray.direction);
    const bool is_sound = shot.length > 0.0;  // rounding can lose a ray that only just cleared an edge
    ray.field = is_sound ? add_scaled(Jones{}, ray.field, phasor(size * length, phase)) : Jones{};
    store_path(rules, row, departure, ray, is_sound ? length : 1.0, fields);
    zones.reaches[row] = is_sound ? reach : 0.0;
    zones.reflections[row] = course.reflections;
    zones.is_on_caustic[row] = is_on_caustic;
}

// A path within the zone of another is part of it, and loses its power. One on a caustic stands for the
// others, and else the shortest. They come in order of receiver and length.
KERNEL(mark_repeats)(int64 row, const World& world, const CodedPaths& paths, const PathFields& fields,
                     const PathZones& zones) {
    const int receiver = paths.found[row * FOUND_COLUMNS + FOUND_RECEIVER];
    for (int step = -1; step <= 1; step += 2) {
        for (int64 other = row + step; other >= 0 && other < zones.reaches_count; other += step) {
            const double lag =
                world.rules->wavenumber * fabs(fields.lengths_m[row] - fields.lengths_m[other]);
            if (paths.found[other * FOUND_COLUMNS + FOUND_RECEIVER] != receiver || lag > 1.5 * ONE_PATH_RAD)
                break;
            const int lead = zones.is_on_caustic[other] - zones.is_on_caustic[row];
            const double apart =
                norm(minus(read(fields.departures + 3 * row), read(fields.departures + 3 * other)));
            if ((lead > 0 || (lead == 0 && other < row)) &&
                (zones.is_on_caustic[other] || lag < 0.5 * ONE_PATH_RAD) &&
                zones.reflections[other] == zones.reflections[row] &&
                apart < max(zones.reaches[row], zones.reaches[other])) {
                fields.powers[row] = 0.0;
                return;
            }
        }
    }
}
