// Follows rays through every reflection and transmission, and notes the chains and targets they meet.
#include "paths/tables.cuh"
#include "traverse.cuh"

// One segment of a ray's tree. Three 16-byte words, as it is saved and restored.
struct alignas(16) Segment {
    Single origin, direction;
    float travelled, gain;
    int chain, plane, reflections, transmissions;
};

INLINE void widen_box(int* row, Single point) {
    raise_to(row + 0, grid_steps(-point.x));
    raise_to(row + 1, grid_steps(-point.y));
    raise_to(row + 2, grid_steps(-point.z));
    raise_to(row + 3, grid_steps(point.x));
    raise_to(row + 4, grid_steps(point.y));
    raise_to(row + 5, grid_steps(point.z));
}

// Between a ray's segment and a target: how far along each, and the squared gap.
struct Approach {
    float distance, height, gap;
};

INLINE Approach closest_approach(const Target& target, Single origin, Single direction, float reach) {
    const Single axis = read(target.axis), offset = minus(read(target.start), origin);
    const float cosine = dot(axis, direction), ahead = dot(offset, direction), beside = dot(offset, axis);
    float height = (cosine * ahead - beside) / max(1.0f - cosine * cosine, 1e-6f);
    const float distance = min(max(ahead + cosine * min(max(height, 0.0f), target.length), 0.0f), reach);
    height = min(max(cosine * distance - beside, 0.0f), target.length);
    const Single gap = along(along(offset, axis, height), direction, -distance);
    return {distance, height, dot(gap, gap)};
}

INLINE bool record_sighting(const Table& sightings, int64 key, float gain, int depth, float height,
                            float radius) {
    const int slot = find_slot(sightings, key);
    if (slot < 0) return false;
    int* row = sightings.rows + int64(slot) * SIGHTING_COLUMNS;
    raise_to(row + SIGHTING_GAIN, __float_as_int(gain));
    raise_to(row + SIGHTING_SPARE_DEPTH, MAX_DEPTH - depth);
    raise_to(row + SIGHTING_SPAN, grid_steps(radius - height));
    raise_to(row + SIGHTING_SPAN + 1, grid_steps(radius + height));
    return true;
}

// Item i is direction i % n from source i / n, whose origins (a slice of `origins`) share them.
//
// A ray ends when its gain over its squared length falls under its source's floor. `counters` holds a flag
// for each table that was too full, and the number of segments traced.
KERNEL(launch_rays)(int64 item, const World& world, const Fan& fan, const Origins& origins, const Aim& aim,
                    const HashTables& tables, int64* counters) {
    if (fresh(counters) || fresh(counters + 1)) return;
    const Rules& rules = *world.rules;
    const Table chains = {tables.chain_keys, tables.chain_rows, int(tables.chain_keys_count)};
    const Table sightings = {tables.sighting_keys, tables.sighting_rows, int(tables.sighting_keys_count)};
    const bool records_sightings = aim.mode == GATHER_SIGHTINGS;

    const int source = int(item / fan.directions_width), index = int(item - source * fan.directions_width);
    const int members = origins.first_point[source + 1] - origins.first_point[source];
    const Single launched = {fan.directions[index], fan.directions[fan.directions_width + index],
                             fan.directions[2 * fan.directions_width + index]};
    const float least = origins.floors[source];
    Segment ray = {
        read(origins.points + 3 * (origins.first_point[source] + int(mix(index) % unsigned(members)))),
        single(turned(widened(launched), rules.cos_turn, -rules.sin_turn)),
        0.0f,
        1.0f,
        ROOT_CHAIN,
        -1,
        0,
        0};
    Segment saved[CLASS_DEPTH];  // the reflections still to follow
    int pending = 0, segments = 0;
    bool is_new_line = true;
    while (true) {
        const int depth = ray.reflections + ray.transmissions;
        int face_index = -1;
        float reach = aim.horizon_m;
        if (records_sightings || (depth < aim.max_depth && ray.reflections < rules.max_reflections)) {
            const Hit hit = nearest_face(world, ray.origin, ray.direction, {ray.plane}, reach);
            face_index = hit.face;
            reach = hit.distance;
            ++segments;
        }
        int* row = chains.rows + int64(ray.chain) * CHAIN_COLUMNS;
        int met = fresh(row + CHAIN_RAYS);
        if (is_new_line) {
            if (met < COUNTED_RAYS) met = atomicAdd(row + CHAIN_RAYS, 1) + 1;
            if (!records_sightings) widen_box(row + CHAIN_DIRECTION, ray.direction);
        }
        const bool is_rare = met <= RARE_RAYS;

        bool is_near = false;
        if (records_sightings || (is_rare && is_new_line)) {
            const float sight = records_sightings ? reach : aim.horizon_m;
            const Slabs slabs =
                ray_slabs(ray.origin, ray.direction, fan.sphere_slope * (ray.travelled + sight));
            Stack stack;
            State state = first_state();
            while (records_sightings || !is_near) {
                const int found = next_item(aim.nodes, slabs, sight, stack, state);
                if (found < 0) break;
                const Target& target = aim.targets[found];
                const float shortest = ray.travelled + target.distance;
                if (depth + target.depth > aim.max_depth) continue;
                if (ray.gain * target.gain < least * (shortest * shortest)) continue;
                const Approach closest = closest_approach(target, ray.origin, ray.direction, sight);
                const float radius = fan.sphere_slope * (ray.travelled + closest.distance);
                if (closest.gap > radius * radius) continue;
                is_near = true;
                if (records_sightings) {
                    const int64 line = int64(source) << SIGHTING_CHAIN_BITS | ray.chain;
                    const int64 key = (line << SIGHTING_TARGET_BITS | target.index) + 1;
                    if (!record_sighting(sightings, key, ray.gain, depth, closest.height, radius)) {
                        publish(counters + 1, int64(1));
                        return;
                    }
                }
            }
        }
        if (is_near && is_rare) {
            raise_to(row + CHAIN_WITNESS, fan.first_ray + index + 1);
            raise_to(row + CHAIN_GAIN, __float_as_int(ray.gain / (ray.travelled * ray.travelled + 1.0f)));
        }

        if (face_index >= 0 && depth < aim.max_depth) {
            const Face& face = world.faces[face_index];
            const Surface& surface = world.surfaces[face.surface];
            const Single normal = read(face.normal);
            const int band = min(int(fabs(dot(normal, ray.direction)) * float(GAIN_BINS)), GAIN_BINS - 1);
            ray.origin = along(ray.origin, ray.direction, reach);
            ray.plane = face.plane;
            ray.travelled += reach;
            const float needed = least * ray.travelled * ray.travelled;
            const float reflected = max(ray.gain * surface.reflected[band], float(LEAST_GAIN));
            if (ray.reflections < rules.max_reflections && reflected > needed && face.curve < 0) {
                const int longer = extend_chain(chains, world.planes, ray.chain, ray.plane);
                if (longer < 0) {
                    publish(counters, int64(1));
                    return;
                }
                saved[pending++] = {ray.origin,
                                    bounced(ray.direction, normal),
                                    ray.travelled,
                                    reflected,
                                    longer,
                                    ray.plane,
                                    ray.reflections + 1,
                                    ray.transmissions};
            }
            ray.gain *= surface.transmitted[band];
            const bool goes_on = records_sightings || depth + 1 < aim.max_depth;
            if (goes_on && ray.transmissions < rules.max_transmissions && ray.gain > needed) {
                ++ray.transmissions;
                is_new_line = false;
                continue;
            }
        }
        if (pending == 0) break;
        ray = saved[--pending];
        is_new_line = true;
    }
    atomic_add(counters + 2, segments);
}
