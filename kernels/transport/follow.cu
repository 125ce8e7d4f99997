// Follows each ray's tree of reflections, transmissions and scatterings, thinned by roulette.
#include "curved/surfaces.cuh"
#include "solids.cuh"
#include "transport/tallies.cuh"

struct Ray {
    Single origin, direction, across;
    Field field;
    float travelled;
    int face, event;
    short reflections, transmissions;
    bool was_scattered;
};

// Interpolates the WALL columns.
INLINE void wall_row(const Walls& walls, const Face& face, float cosine, float (&row)[WALL_COLUMNS]) {
    const float position = min(fabs(cosine), 0.999999f) * float(ANGLE_STEPS);
    const int step = int(position), table = 2 * face.surface + (cosine * float(face.front) > 0.0f);
    const float* below = walls.coefficients + (int64(table) * (ANGLE_STEPS + 1) + step) * WALL_COLUMNS;
#pragma unroll
    for (int column = 0; column < WALL_COLUMNS; ++column) {
        row[column] =
            below[column] + (position - float(step)) * (below[column + WALL_COLUMNS] - below[column]);
    }
}

// As `nearest_face`, from the face `left`, or -1. Within a solid that the ray has been charged for, it passes
// the faces of like solids that overlap that one, as an exact path does.
INLINE Hit next_wall(const World& world, const Walls& walls, Single origin, Single direction, int left) {
    int plane = -1, material = -1;
    float touch = 0.0f, inside = 0.0f, passed = 0.0f;
    if (left >= 0) {
        const Face& face = world.faces[left];
        plane = face.plane, touch = walls.touch_m;
        const float inward = -float(face.solid_side) * dot(read(face.normal), direction);
        if (inward > 0.0f) {
            const Surface& surface = world.surfaces[face.surface];
            inside = float(surface.thickness) / inward, material = surface.material;
        }
    }
    while (true) {
        const Hit hit =
            nearest_face(world, along(origin, direction, passed), direction, plane, float(FAR_M), touch);
        passed += hit.distance;
        if (hit.face < 0 || !(passed < inside)) return {hit.face, passed};
        const Face& face = world.faces[hit.face];
        if (face.solid_side == 0 || world.surfaces[face.surface].material != material)
            return {hit.face, passed};
        plane = face.plane;
    }
}

// The smooth surface's, unless that would send the ray through its facet.
INLINE Single bounce_normal(const World& world, int index, Single point, Single direction) {
    const Single flat = read(world.faces[index].normal);
    if (world.faces[index].curve < 0) return flat;
    const Single normal = single(smooth_normal(world, world.facets[index], widened(point)));
    const float cosine = dot(flat, direction);
    const bool is_clear =
        cosine * dot(bounced(direction, normal), flat) < 0.0f && cosine * dot(direction, normal) > 0.0f;
    return is_clear ? normal : flat;
}

struct Crossing {
    int face;
    float factor;
};

// By the exact paths' rule: the face whose slab a ray pays on entering here, and its chord's factor.
DEVICE Crossing crossing_face(const World& world, int index, Single point, Single direction) {
    if (world.faces[index].solid_side == 0) return {index, 1.0f};
    const Vector inward = widened(direction);
    const ExactHit far = far_face(world, index, widened(point), inward);
    if (far.facet < 0) return {index, 1.0f};
    const double cosine = fabs(dot(read(world.facets[index].normal), inward));
    const double far_cosine = fabs(dot(read(world.facets[far.facet].normal), inward));
    const bool stands = stands_for_crossing(world, index, cosine, far.facet, far_cosine, far.distance);
    const int face = stands ? index : far.facet;
    const Nepers nepers =
        chord_nepers(world, face, stands ? cosine : far_cosine, stands ? far.facet : index, far.distance);
    return {face, float(exp(min(nepers.slab - nepers.crossing, 35.0)))};  // the tables hold nothing weaker
}

INLINE int note_event(const Balls& balls, const Event& event) {
    const int64 slot = atomic_add(balls.counters + 1, 1);
    if (slot < balls.events_count) balls.events[slot] = event;
    return int(slot);
}

// A ray goes every way from a wall. Each branch lives with the chance of its power over the local window, and
// is then raised to that window, which keeps every sum's expectation.
KERNEL(follow_rays)(int64 item, const World& world, const Walls& walls, const Air& air,
                    const Windows& windows, const Primaries& rays, const Boxes& boxes, const Balls& balls) {
    const Mesh& mesh = *windows.mesh;
    const float spare = windows.spare_share, ahead = windows.ahead_m, scale = rays.scales[item];
    const float* sent = rays.polarizations + 4 * item;
    const Single launched = read(rays.directions + 3 * item);
    const Field first_field = {{sent[2], sent[3], sent[0], -sent[1]}, {sent[0], sent[1], -sent[2], sent[3]}};
    uint64 counter = scrambled(uint64(rays.seed) + uint64(item));
    Ray waiting[MOST_BRANCHES + 2];
    waiting[0] = {read(rays.origin), launched, level_axis(launched), first_field, 0.0f, -1, -1, 0, 0, false};
    int pending = 1, segments = 0;
    float variance = 0.0f, unfinished = 0.0f;
    while (pending) {
        const Ray ray = waiting[--pending];
        const Single origin = ray.origin, direction = ray.direction;
        const bool is_tail = ray.was_scattered || ray.reflections + ray.transmissions > walls.exact_depth;
        ++segments;

        const Hit hit = next_wall(world, walls, origin, direction, ray.face);
        if (hit.face == AMBIGUOUS) continue;  // in a corner, where it might leak
        float reach = hit.face < 0 ? exit_distance(mesh, origin, direction) : hit.distance;
        bool is_in_clutter = false;
        if (air.clutter_per_m > 0.0f) {
            const float distance = clutter_distance(air, origin, direction, reach, counter);
            is_in_clutter = distance < reach, reach = min(distance, reach);
        }

        const Segment segment = {origin, direction, reach, ray.travelled};
        const float share = uniform(counter), power = field_power(ray.field, 0.0f);
        const int cell = nearest_cell(mesh, along(origin, direction, share * reach));
        if (is_tail) {
            const float excess = min(power / windows.weights[cell], 1e3f);
            variance += windows.worth[cell] * excess * excess;
        }
        if (windows.flux_count) {
            const Term term = on_limb(scale * power * reach / ahead);
            int64* row = windows.flux + term.limb * (windows.flux_count / LIMBS) + cell * TALLY_COLUMNS;
            add_term(row + (is_tail ? TALLY_POWER : TALLY_EXACT_POWER), term.value);
        }
        if (boxes.corners_count) tally_boxes(boxes, air, segment, ray.field, ray.across, scale, is_tail);
        if (balls.targets_count) {
            int labels[LABEL_COLUMNS] = {};
            labels[LABEL_RAY] = int(item), labels[LABEL_SEGMENT] = segments, labels[LABEL_EVENT] = ray.event;
            labels[LABEL_REFLECTIONS] = ray.reflections, labels[LABEL_TRANSMISSIONS] = ray.transmissions;
            labels[LABEL_IS_TAIL] = is_tail;
            queue_hits(world, balls, segment,
                       on_new_axis(ray.field, ray.across, direction, level_axis(direction)), labels, share);
        }
        if (hit.face < 0 && !is_in_clutter) continue;
        if (ray.reflections + ray.transmissions >= MOST_INTERACTIONS) {
            unfinished += power;
            continue;
        }

        // The three ways on: specular, through, and scattered. Clutter has only the last.
        const Single point = along(origin, direction, reach);
        const int index = is_in_clutter ? -1 : hit.face;
        Single normal = direction, specular = direction, across = ray.across, ways = {0.0f, 0.0f, air.albedo};
        Field field = ray.field, reflected = field, passed = field;
        float cosine = 1.0f, crossed_cosine = 1.0f;
        int surface = 0, crossed = index;
        if (index >= 0) {
            const Face& face = world.faces[index];
            normal = bounce_normal(world, index, point, direction), surface = face.surface;
            cosine = dot(normal, direction), specular = bounced(direction, normal);
            float row[WALL_COLUMNS];
            wall_row(walls, face, cosine, row);
            across = unit_or(cross(direction, normal), ray.across);
            field = on_new_axis(field, ray.across, direction, across);
            reflected = weakened(field, read(row + WALL_REFLECTED));
            passed = weakened(field, read(row + WALL_TRANSMITTED));
            const float may_reflect = float(ray.reflections < walls.max_reflections);
            const bool may_pass = ray.transmissions < walls.max_transmissions &&
                                  is_in_mesh(mesh, along(point, direction, 0.02f * ahead));
            ways = {may_reflect * (1.0f - row[WALL_DIFFUSE_SHARE]), float(may_pass),
                    may_reflect * row[WALL_DIFFUSE_SHARE]};
            crossed_cosine = cosine;
            if (face.solid_side != 0 || face.curve >= 0) {
                const Crossing crossing = crossing_face(world, index, point, direction);
                crossed = crossing.face;
                if (crossed != index || face.curve >= 0) {
                    const Single flat = read(world.faces[crossed].normal),
                                 axis = unit_or(cross(direction, flat), across);
                    crossed_cosine = dot(flat, direction);
                    wall_row(walls, world.faces[crossed], crossed_cosine, row);
                    passed =
                        weakened(on_new_axis(field, across, direction, axis), read(row + WALL_TRANSMITTED));
                    passed = on_new_axis(passed, axis, direction, across);
                }
                passed = weakened(passed, {crossing.factor, crossing.factor, 0.0f});
            }
        }
        const float near = windows.weights[nearest_cell(mesh, along(point, specular, ahead))];
        const float far = windows.weights[nearest_cell(mesh, along(point, direction, ahead))];
        const float kept = field_power(reflected, spare) / near;
        Single chances = {min(ways.x * kept, 1.0f), min(ways.y * field_power(passed, spare) / far, 1.0f),
                          min(ways.z * kept, 1.0f)};
        if (pending >= MOST_BRANCHES || segments > MOST_BRANCHING_SEGMENTS) {
            chances = scaled(chances, 1.0f / max(chances.x + chances.y + chances.z, 1.0f));
        }

        // One number decides all three, so that about as many live as should.
        float left = uniform(counter);
#pragma unroll
        for (int kind = 0; kind < 3; ++kind) {
            const float chance = kind == REFLECTION     ? chances.x
                                 : kind == TRANSMISSION ? chances.y
                                                        : chances.z;
            left -= chance;
            if (!(left < 0.0f) || pending == MOST_BRANCHES + 2) continue;
            left += 1.0f;
            Single onward = specular, own_across = across;
            Field own = reflected;
            if (kind == TRANSMISSION) {
                onward = direction, own = passed;
            } else if (kind == SCATTERED_BY_WALL) {
                if (is_in_clutter) {
                    onward = on_cone(direction, 2.0f * uniform(counter) - 1.0f, counter);
                } else {
                    onward = in_lobe(scaled(normal, cosine > 0.0f ? -1.0f : 1.0f), specular,
                                     walls.lobes[2 * surface], counter);
                }
                const float cross_polar_share =
                    is_in_clutter ? air.cross_polar_share : walls.lobes[2 * surface + 1];
                own = depolarized(on_new_axis(own, across, specular, level_axis(specular)), cross_polar_share,
                                  counter);
                own_across = level_axis(onward);
            }
            const float raised = sqrt((kind == REFLECTION     ? ways.x
                                       : kind == TRANSMISSION ? ways.y
                                                              : ways.z) /
                                      chance);
            int event = -1;
            if (balls.events_count) {
                const float te_share = component_power(field.on_s, 0.0f) / max(power, 1e-36f);
                const int met = kind == TRANSMISSION ? crossed : index;
                const float front = met >= 0 ? float(world.faces[met].front) : 1.0f;
                event = note_event(balls,
                                   {ray.event, kind + is_in_clutter, met >= 0 ? world.faces[met].surface : 0,
                                    (kind == TRANSMISSION ? crossed_cosine : cosine) * front, te_share,
                                    reach - indoor_length(air, origin, point)});
            }
            waiting[pending++] = {point,
                                  onward,
                                  own_across,
                                  weakened(own, {raised, raised, 0.0f}),
                                  ray.travelled + reach,
                                  index,
                                  event,
                                  short(ray.reflections + (kind != TRANSMISSION)),
                                  short(ray.transmissions + (kind == TRANSMISSION)),
                                  ray.was_scattered || kind == SCATTERED_BY_WALL};
        }
    }
    rays.segments[item] = segments, rays.variances[item] = variance, rays.unfinished[item] = unfinished;
}
