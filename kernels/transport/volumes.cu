// The volumes in which the tail is tallied.
#include "transport/volumes.cuh"

struct Cut {
    float kept;
    int side;
};

// To make away . x + constant negative in all of a box, the share to keep and the side to move.
INLINE Cut best_cut(const float* box, Single away, float constant) {
    float excess = constant + MARGIN_M, longest = 1e-20f, slopes[3];
    write(slopes, away);
    int side = 0;
#pragma unroll
    for (int axis = 0; axis < 3; ++axis) {
        const int outer = axis + 3 * (slopes[axis] > 0.0f);
        const float length = fabs(slopes[axis]) * (box[axis + 3] - box[axis]);
        excess += slopes[axis] * box[outer];
        if (length > longest) longest = length, side = outer;
    }
    return {1.0f - excess / longest, side};
}

// Shrinks each box until no facet touches it: off the facet's plane, or past one of its edges.
KERNEL(carve_boxes)(int64 item, const World& world, float* corners) {
    float* box = corners + 6 * item;
    const Slabs slabs = box_slabs(read(box), read(box + 3));
    Stack stack;
    State state = first_state();
    for (int index; (index = next_item(world.nodes, slabs, 0.0f, stack, state)) >= 0;) {
        const Face& face = world.faces[index];
        Cut best = {0.0f, 0};
#pragma unroll
        for (int way = 0; way < 6; ++way) {
            const float sign = way == 4 ? 1.0f : -1.0f, *edge = face.edges + way % 4;
            const Cut cut = way < 4 ? best_cut(box, {edge[0], edge[4], edge[8]}, edge[12])
                                    : best_cut(box, scaled(read(face.normal), sign), -sign * face.offset);
            if (cut.kept > best.kept) best = cut;
        }
        const float fixed = box[(best.side + 3) % 6];
        if (best.kept < 1.0f) box[best.side] = fixed + best.kept * (box[best.side] - fixed);
    }
}

// Epanechnikov's kernel, over the boxes whose middles a point can see.
KERNEL(weigh_boxes)(int64 item, const World& world, const Boxes& boxes, const Gathering& gathering) {
    const int* size = boxes.mesh->size;
    const Single point = read(gathering.points + 3 * item), steps = mesh_steps(*boxes.mesh, point);
    constexpr int COUNT = GATHERED_SIDE * GATHERED_SIDE;
#pragma unroll 1
    for (int at = 0; at < COUNT; ++at) {
        const int x = clamped(steps.x, size[0]) + at % GATHERED_SIDE - GATHERED_SIDE / 2;
        const int y = clamped(steps.y, size[1]) + at / GATHERED_SIDE - GATHERED_SIDE / 2;
        int index = 0;
        float weight = 0.0f;
        if (x >= 0 && x < size[0] && y >= 0 && y < size[1]) {
            index = (gathering.layers[item] * size[1] + y) * size[0] + x;
            const Single low = read(boxes.corners + 6 * index);
            const Single middle = along(low, minus(read(boxes.corners + 6 * index + 3), low), 0.5f);
            const Single offset = scaled(minus(middle, point), 1.0f / gathering.radius_m);
            if (dot(offset, offset) < 1.0f && is_in_sight(world, point, middle))
                weight = 1.0f - dot(offset, offset);
        }
        gathering.boxes[item * COUNT + at] = index;
        gathering.weights[item * COUNT + at] = weight;
    }
}

KERNEL(sound_balls)(int64 item, const World& world, const Soundings& soundings) {
    const Single point = read(soundings.points + 3 * item);
    float cubes = 0.0f;
#pragma unroll 1
    for (int at = 0; at < soundings.directions_count; ++at) {
        const float reach =
            nearest_face(world, point, read(soundings.directions + 3 * at), {}, soundings.radius_m).distance;
        cubes += reach * reach * reach;
    }
    soundings.volumes_m3[item] = cubes * float(4 * PI / 3) / float(soundings.directions_count);
}
