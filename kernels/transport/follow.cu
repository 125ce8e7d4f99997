// Follows each ray's tree of reflections, transmissions and scatterings, thinned by roulette.
#include "transport/edges.cuh"
#include "transport/solids.cuh"

struct Ray {
    Single origin, direction, across;
    Field field;
    float travelled;
    int face, event;
    short reflections, transmissions;
    bool was_scattered;
};

INLINE int note_event(const Balls& balls, const Event& event) {
    const int64 slot = atomic_add(balls.counters + 1, 1);
    if (slot < balls.events_count) balls.events[slot] = event;
    return int(slot);
}

// A ray goes every way from a wall. Each branch lives with the chance of its power over the local window, and
// is then raised to that window, which keeps every sum's expectation.
KERNEL(follow_rays)(int64 item, const World& world, const Walls& walls, const Air& air,
                    const Windows& windows, const Rays& rays, const Boxes& boxes, const Balls& balls,
                    const Edges& edges) {
    const Mesh& mesh = *windows.mesh;
    const float* start = rays.starts + item * START_COLUMNS;
    const float spare = windows.spare_share, ahead = windows.ahead_m, scale = start[START_SCALE];
    const Single launched = read(start + START_DIRECTION);
    uint64 counter = scrambled(uint64(rays.seeds[item]));
    Ray waiting[MOST_BRANCHES + 2];
    waiting[0] = {read(start + START_ORIGIN),
                  launched,
                  level_axis(launched),
                  read_field(start + START_FIELD),
                  start[START_LENGTH],
                  -1,
                  int(start[START_EVENT]),
                  short(start[START_REFLECTIONS]),
                  short(start[START_TRANSMISSIONS]),
                  start[START_IS_SCATTERED] > 0.0f};
    const int batch = int(start[START_ROOT]) / boxes.batch_rays;
    int pending = scale >= 0.0f, segments = 0;
    float variance = 0.0f, unfinished = 0.0f;
    while (pending) {
        const Ray ray = waiting[--pending];
        const Single origin = ray.origin, direction = ray.direction;
        const bool is_tail = ray.was_scattered || ray.reflections + ray.transmissions > walls.exact_depth;
        ++segments;

        const Leaving leaving = leaving_face(world, walls, direction, ray.face);
        const Hit hit = nearest_face(world, origin, direction, leaving, float(FAR_M));
        if (hit.face == AMBIGUOUS) continue;  // in a corner, where it might leak
        float reach = hit.face < 0 ? exit_distance(mesh, origin, direction) : hit.distance;
        const float clear = reach;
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
        if (boxes.corners_count)
            tally_boxes(boxes, batch, air, segment, ray.field, ray.across, scale, is_tail);
        if (balls.targets_count) {
            int labels[LABEL_COLUMNS] = {};
            labels[LABEL_RAY] = int(start[START_ROOT]), labels[LABEL_SEGMENT] = int(counter >> 33),
            labels[LABEL_EVENT] = ray.event;
            labels[LABEL_REFLECTIONS] = ray.reflections, labels[LABEL_TRANSMISSIONS] = ray.transmissions;
            labels[LABEL_IS_TAIL] = is_tail, labels[LABEL_DIFFRACTIONS] = start[START_WEDGE] >= 0.0f;
            queue_hits(world, balls, segment, ray.field, ray.across, labels, share);
        }
        const float edge_chance = min(edges.chance * power / windows.weights[cell], 1.0f);
        if (edges.targets_count && uniform(counter) < edge_chance) {
            const Field level_field = on_new_axis(ray.field, ray.across, direction, level_axis(direction));
            float passing[START_COLUMNS] = {};
            write(passing + START_DIRECTION, direction);
            write_field(passing + START_FIELD,
                        weakened(level_field, scaled(Single{1.0f, 1.0f, 0.0f}, 1.0f / sqrt(edge_chance))));
            passing[START_SCALE] = scale, passing[START_ROOT] = start[START_ROOT],
            passing[START_EVENT] = float(ray.event);
            passing[START_REFLECTIONS] = float(ray.reflections),
            passing[START_TRANSMISSIONS] = float(ray.transmissions);
            passing[START_IS_SCATTERED] = float(ray.was_scattered);
            queue_edges(world, air, edges, {origin, direction, clear, ray.travelled}, ray.face, passing,
                        counter);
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
            normal = bounce_normal(world, walls, index, point, direction), surface = face.surface;
            cosine = dot(normal, direction), specular = bounced(direction, normal);
            float row[WALL_COLUMNS];
            wall_row(walls.coefficients, face, cosine, row);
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
                const Crossing crossing = crossing_face(world, walls, index, point, direction);
                crossed = crossing.face;
                if (crossed != index || face.curve >= 0) {
                    const Single flat = read(world.faces[crossed].normal),
                                 axis = unit_or(cross(direction, flat), across);
                    crossed_cosine = dot(flat, direction);
                    wall_row(walls.coefficients, world.faces[crossed], crossed_cosine, row);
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
