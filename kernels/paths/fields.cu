// A valid path's exact geometry and Jones matrix, from its codes and its ends alone.
#include "paths/corners.cuh"
#include "paths/ends.cuh"

INLINE Vector mirror_through(const World& world, Vector point, const int* codes, int start, int stop,
                             int step) {
#pragma unroll 1
    for (int at = start; at != stop; at += step) {
        if ((codes[at] & KIND_MASK) != REFLECTION) continue;
        point = mirrored(point, world.planes[world.facets[codes[at] >> KIND_BITS].plane]);
    }
    return point;
}

// The places of the first and last edge among the codes; both `count` if there is none.
struct EdgeRange {
    int first, last;
};

INLINE EdgeRange edge_range(const int* codes, int count) {
    EdgeRange range = {count, count};
#pragma unroll 1
    for (int at = 0; at < count; ++at) {
        if ((codes[at] & KIND_MASK) >= DIFFRACTION) range = {min(range.first, at), at};
    }
    return range;
}

DEVICE Unfolded unfold(const World& world, Vector source, Vector sink, const int* codes, int count) {
    const EdgeRange edges = edge_range(codes, count);
    source = mirror_through(world, source, codes, 0, edges.first, 1);
    sink = mirror_through(world, sink, codes, count - 1, edges.last, -1);
    const Wedge& one = world.wedges[codes[edges.first] >> KIND_BITS];
    const Wedge& two = world.wedges[codes[edges.last] >> KIND_BITS];
    if (edges.first == edges.last) {
        const Vector apex = edge_point(one, single_apex(one, source, sink));
        return {source, apex, apex, sink};
    }
    const Heights heights = double_apex(one, two, source, sink);
    return {source, edge_point(one, heights.z1), edge_point(two, heights.z2), sink};
}

KERNEL(specular_fields)(int64 row, const World& world, const LinkEnds& ends, const CodedPaths& paths,
                        const PathFields& fields) {
    const Path path = open_path(paths.found, paths.codes, ends.receivers, row);
    const Vector image =
        mirror_through(world, read(path.ends + END_TRUE), path.codes, path.count - 1, -1, -1);
    const Vector span = minus(image, read(ends.transmitter + END_TRUE)), departure = unit(span);
    const Ray ray = pass_walls(world, start_ray(*world.rules, departure), read(ends.transmitter + END_TRUE),
                               norm(span), path.codes, 0, path.count);
    store_path(*world.rules, row, departure, ray, norm(span), fields);
}

INLINE double air_angle(const Wedge& wedge, Vector point) {
    return min(edge_angle(wedge, point), (wedge.is_hollow ? 2.0 : wedge.n) * PI);
}

KERNEL(diffracted_fields)(int64 row, const World& world, const LinkEnds& ends, const CodedPaths& paths,
                          const PathFields& fields) {
    const Path path = open_path(paths.found, paths.codes, ends.receivers, row);
    const int* codes = path.codes;
    const EdgeRange edges = edge_range(codes, path.count);
    const bool is_double = edges.first != edges.last;
    const Wedge& one = world.wedges[codes[edges.first] >> KIND_BITS];
    const Wedge& two = world.wedges[codes[edges.last] >> KIND_BITS];
    // The nudged ends decided which rays exist, so they must also decide the side of each boundary.
    const Unfolded nudged =
        unfold(world, read(ends.transmitter + END_NUDGED), read(path.ends + END_NUDGED), codes, path.count);
    const double source_angle = air_angle(one, nudged.source), sink_angle = air_angle(two, nudged.sink);
    const PathClearances corners = path_clearances(one, two, world.rules->wavenumber, nudged, is_double);
    double out_angle = 0.0, in_angle = 0.0;
    if (is_double) {
        out_angle = leg_angle(one, nudged.apex2);
        in_angle = leg_angle(two, nudged.apex1);
        const bool is_over_sheet = out_angle == 0.0 && in_angle == 0.0 && two.n > 2.0 - 1e-9;
        // Stay on one side of it.
        if (is_over_sheet && dot(read(one.normal), read(two.normal)) < 0.0) in_angle = two.n * PI;
    }

    const Vector source = read(ends.transmitter + END_TRUE), axis1 = read(one.axis), axis2 = read(two.axis);
    const Unfolded way = unfold(world, source, read(path.ends + END_TRUE), codes, path.count);
    const double before = norm(minus(way.apex1, way.source)), middle = norm(minus(way.apex2, way.apex1));
    const double after = norm(minus(way.sink, way.apex2));
    const Vector departure =
        unit(minus(mirror_through(world, way.apex1, codes, edges.first - 1, -1, -1), source));
    const Vector leaving = unit(minus(way.sink, way.apex2));
    Ray ray = pass_walls(world, start_ray(*world.rules, departure), source, before, codes, 0, edges.first);
    const Jones field =
        rebased(ray.field, ray.across, ray.direction, across_both(axis1, ray.direction, ray.across));
    Jones edge;
    if (is_double) {
        const Vector onward = unit(minus(way.apex2, way.apex1));
        const Vector across1 = unit(cross(axis1, onward)), across2 = unit(cross(axis2, onward));
        const Ray between = pass_walls(world, {identity(), across1, onward}, way.apex1, middle, codes,
                                       edges.first + 1, edges.last);
        const Incidence first = {source_angle, out_angle,
                                 0.5 * (dot(ray.direction, axis1) + dot(onward, axis1))};
        const Incidence second = {in_angle, sink_angle, 0.5 * (dot(onward, axis2) + dot(leaving, axis2))};
        edge =
            double_diffraction(world, one, two, first, second, before, middle, after, dot(across1, across2),
                               rebased(between.field, between.across, onward, across2), corners);
    } else {
        // By a corner the two legs are on different cones.
        const double cos_cone = 0.5 * (dot(ray.direction, axis1) + dot(leaving, axis1));
        edge = finite_diffraction(world, one, {source_angle, sink_angle, cos_cone}, before, after,
                                  corners.first);
    }
    edge = add_scaled(Jones{}, edge, corner_fade(min(least_clearance(corners), 0.0)));
    ray = {product(edge, field), across_both(axis2, leaving, read(two.normal)), leaving};
    ray = pass_walls(world, ray, way.apex2, after, codes, edges.last + 1, path.count);
    store_path(*world.rules, row, departure, ray, before + middle + after, fields);
}

// Each path's interactions with their points in the user's frame, and (3, n) counts of their kinds.
KERNEL(write_interactions)(int64 row, const World& world, const LinkEnds& ends, const CodedPaths& paths,
                           double* departures, const Interactions& met) {
    const Rules& rules = *world.rules;
    const Path path = open_path(paths.found, paths.codes, ends.receivers, row);
    const Vector source = read(ends.transmitter + END_TRUE), sink = read(path.ends + END_TRUE);
    const EdgeRange edges = edge_range(path.codes, path.count);
    Unfolded way = {source, source, sink, sink};
    if (edges.first < path.count) way = unfold(world, source, sink, path.codes, path.count);
    Vector point = source, direction = turned(read(departures + 3 * row), rules.cos_turn, -rules.sin_turn);
    int reflections = 0, transmissions = 0, diffractions = 0;
#pragma unroll 1
    for (int at = 0; at < path.count; ++at) {
        const int kind = path.codes[at] & KIND_MASK, element = path.codes[at] >> KIND_BITS;
        if (kind >= DIFFRACTION) {
            const bool is_last = at == edges.last;
            point = is_last ? Vector(way.apex2) : Vector(way.apex1);
            direction = unit(is_last ? minus(way.sink, point) : minus(way.apex2, point));
        } else {
            const Facet& facet = world.facets[element];
            const Vector normal = read(facet.normal);
            const double cosine = dot(normal, direction);
            if (fabs(cosine) > 1e-12)
                point = along(point, direction, (facet.offset - dot(normal, point)) / cosine);
            if (kind == REFLECTION) direction = bounced(direction, smooth_normal(world, facet, point));
        }
        reflections += int(kind == REFLECTION);
        transmissions += int(kind == TRANSMISSION);
        diffractions += int(kind == DIFFRACTION);
        const int64 place = met.first[row] + at;
        met.kinds[place] = uint8(kind);
        met.elements[place] = element;
        write(met.points_m + 3 * place,
              along(read(rules.origin), turned(point, rules.cos_turn, rules.sin_turn), 1.0));
    }
    met.kind_counts[row] = short(reflections);
    met.kind_counts[met.kind_counts_width + row] = short(transmissions);
    met.kind_counts[2 * met.kind_counts_width + row] = short(diffractions);
}
