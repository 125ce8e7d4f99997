// What surrounds each device.
#include "traverse.cuh"

KERNEL(probe_points)(int64 item, const World& world, const double* points, double touch_m,
                     const Surroundings& around) {
    const Vector point = read(points + 3 * item), diagonal = {1.0, 1.0, 1.0};
    int *touched = around.touched + TOUCHED_PLANES * item, count = 0;
    Stack stack;
#pragma unroll 1
    for (int side = 0; side < 7; ++side) {
        const double sign = side < 3 ? -1.0 : 1.0;
        const Vector direction = {sign * (side % 3 == 0), sign * (side % 3 == 1), sign * (side % 3 == 2)};
        const Slabs slabs = side < 6 ? ray_slabs(single(point), single(direction), 0.0f)
                                     : box_slabs(single(along(point, diagonal, -touch_m)),
                                                 single(along(point, diagonal, touch_m)));
        double reach = side < 6 ? FAR_M : 0.0;
        State state = first_state();
        for (int index; (index = next_item(world.nodes, slabs, float(reach), stack, state)) >= 0;) {
            const Facet& facet = world.facets[index];
            const double height = facet.offset - dot(read(facet.normal), point);
            if (side < 6) {
                const double distance = height / dot(read(facet.normal), direction);
                if (distance > 0.0 && distance < reach &&
                    inside_edges(facet.edges, along(point, direction, distance))) {
                    reach = distance;
                    around.nearest[6 * item + side] = index;
                    around.depths_m[6 * item + side] = height * facet.solid_side;
                }
                continue;
            }
            bool is_new = fabs(height) < touch_m && count < TOUCHED_PLANES;
            for (int at = 0; at < count; ++at) is_new &= world.facets[touched[at]].plane != facet.plane;
            if (is_new && inside_edges(world.faces[index].edges, single(point))) touched[count++] = index;
        }
    }
}
