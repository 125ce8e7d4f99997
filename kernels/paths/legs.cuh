// Walks a path's legs in float64, and lists the walls that they cross.
#pragma once
#include "solids.cuh"

// That a leg starts or ends on, and so cannot cross; -1 for none.
struct Planes {
    int one, two;
};

INLINE bool holds(Planes planes, int plane) { return plane == planes.one || plane == planes.two; }

struct Walked {
    int written;    // codes
    int allowed;    // crossings left
    double needed;  // the gain still needed
};

struct Crossed {
    int count;         // -1 if they are sure to be too many
    int mirror_facet;  // of the mirror plane, where the leg ends; -1 if there is none
};

// List the facets that a leg crosses, nearest first.
INLINE Crossed leg_hits(const World& world, Vector origin, Vector direction, double length, Planes left,
                        Planes reached, int mirror, int allowed, int* hits, double* distances) {
    const Slabs slabs = ray_slabs(single(origin), single(direction), 0.0f);
    Stack stack;
    State state = first_state();
    int count = 0, sheets = 0, mirror_facet = -1;
    while (true) {
        const int index = next_item(world.nodes, slabs, float(length), stack, state);
        if (index < 0) return {count, mirror_facet};
        const Facet& facet = world.facets[index];
        const int plane = facet.plane;
        if (holds(left, plane) || holds(reached, plane)) continue;
        const Vector normal = read(facet.normal);
        const double cosine = dot(normal, direction);
        double distance = length;
        if (plane == mirror) {
            if (!(facet.solid_side * cosine <= 0.0) || facet.curve >= 0) continue;
        } else {
            distance = (facet.offset - dot(normal, origin)) / cosine;
            if (!(distance > 0.0 && distance < length)) continue;
        }
        if (!inside_edges(facet.edges, along(origin, direction, distance))) continue;
        if (plane == mirror) {
            mirror_facet = index;
            continue;
        }
        int at = 0;
        while (at < count && world.facets[hits[at]].plane != plane) ++at;
        if (at < count) continue;
        for (; at > 0 && distances[at - 1] > distance; --at) {
            hits[at] = hits[at - 1];
            distances[at] = distances[at - 1];
        }
        hits[at] = index;
        distances[at] = distance;
        ++count;
        if (facet.solid_side == 0) ++sheets;
        if (sheets > allowed || count > 3 * allowed + 4) return {-1, -1};
    }
}

INLINE int gain_band(double cosine) { return int(min(fabs(cosine) * GAIN_BINS, GAIN_BINS - 1.0)); }

INLINE bool is_same_material(const World& world, int one, int other) {
    return world.surfaces[world.facets[one].surface].material ==
           world.surfaces[world.facets[other].surface].material;
}

// The solids that a path has met
struct Crossings {
    int last_face;  // or -1
    Vector last_point;
    bool was_entry;
    int charged_face;  // which stands for the crossing that the last face belongs to
    double charged_cosine;
    int outer_face;  // where a solid was entered that holds, or overlaps, the latest; or -1
    Vector outer_point;
};

enum { FREE, CHARGED, STANDS_IN };  // the last is charged in place of the face that was

INLINE Crossings start_crossings() { return {-1, {}, false, -1, 0.0, -1, {}}; }

// A solid's crossing has several faces, and pays for one of them.
INLINE int judge_face(const World& world, Crossings& crossings, int index, Vector here, double cosine) {
    const Facet& facet = world.facets[index];
    const int last_face = crossings.last_face, outer_face = crossings.outer_face;
    const bool is_entry = facet.solid_side * cosine < 0.0, was_entry = crossings.was_entry;
    const Vector step = minus(here, crossings.last_point);
    const bool is_alike = last_face >= 0 && is_same_material(world, index, last_face);
    if (outer_face >= 0 && !(is_entry || is_alike) && is_same_material(world, index, outer_face) &&
        is_within_solid(world, world.facets[outer_face], minus(here, crossings.outer_point))) {
        crossings.outer_face = -1;
        return FREE;
    }
    bool is_same_crossing =
        last_face >= 0 && ((was_entry && is_within_solid(world, world.facets[last_face], step)) ||
                           (!is_entry && is_within_solid(world, facet, step)));
    if (is_same_crossing && is_entry == was_entry && !is_alike) {  // the next layer of a stack
        is_same_crossing = false;
        if (is_entry) crossings.outer_face = last_face, crossings.outer_point = crossings.last_point;
    }
    crossings.last_face = index, crossings.last_point = here, crossings.was_entry = is_entry;
    if (is_same_crossing &&
        !stands_for_crossing(world, index, fabs(cosine), crossings.charged_face, crossings.charged_cosine,
                             is_entry != was_entry ? norm(step) : 0.0))
        return FREE;
    crossings.charged_face = index, crossings.charged_cosine = fabs(cosine);
    return is_same_crossing ? STANDS_IN : CHARGED;
}

// Append the codes met from the end, by way of the ordered mirrors, back to the source. Returns whether
// the way is open.
INLINE bool walk_chain(const World& world, Planes source_planes, Vector end, Planes end_planes,
                       const int* mirrors, int count, Vector image, int* codes, Walked& walked) {
    int hits[CLASS_LEG_HITS];
    double distances[CLASS_LEG_HITS];
    Vector point = end, direction = unit(minus(image, end));
    double remaining = norm(minus(image, end));
    Planes left = end_planes;
    Crossings crossings = start_crossings();
    int crossing_at = 0;
    for (int leg = 0;; ++leg) {
        const int mirror = leg < count ? mirrors[leg] : -1;
        double length = remaining;
        if (mirror >= 0) {
            const Vector normal = read(world.planes[mirror].normal);
            length = (world.planes[mirror].offset - dot(normal, point)) / dot(normal, direction);
            if (!(length > 0.0 && length < remaining)) return false;
        }
        const Crossed crossed =
            leg_hits(world, point, direction, length, left, mirror < 0 ? source_planes : left, mirror,
                     walked.allowed, hits, distances);
        if (crossed.count < 0 || (mirror >= 0 && crossed.mirror_facet < 0)) return false;
        for (int at = 0; at < crossed.count; ++at) {
            const int index = hits[at];
            const Facet& facet = world.facets[index];
            const double cosine = dot(read(facet.normal), direction);
            if (facet.solid_side != 0) {
                const int verdict =
                    judge_face(world, crossings, index, along(point, direction, distances[at]), cosine);
                if (verdict == FREE) continue;
                if (verdict == STANDS_IN) {
                    --walked.written;
                    ++walked.allowed;
#pragma unroll 1
                    for (int later = crossing_at; later < walked.written; ++later)
                        codes[later] = codes[later + 1];
                }
                crossing_at = walked.written;
            } else if (facet.curve < 0) {  // else some may creep round it
                walked.needed /= double(world.surfaces[facet.surface].transmitted[gain_band(cosine)]);
            }
            if (--walked.allowed < 0 || !(walked.needed <= 1.0)) return false;
            codes[walked.written++] = index << KIND_BITS | TRANSMISSION;
        }
        if (mirror < 0) return true;
        const Vector normal = read(world.planes[mirror].normal);
        const Surface& surface = world.surfaces[world.facets[crossed.mirror_facet].surface];
        walked.needed /= max(double(surface.reflected[gain_band(dot(normal, direction))]), LEAST_GAIN);
        if (!(walked.needed <= 1.0)) return false;
        codes[walked.written++] = crossed.mirror_facet << KIND_BITS | REFLECTION;
        point = along(point, direction, length);
        direction = bounced(direction, normal);
        remaining -= length;
        left = {mirror, mirror};
    }
}
