// Rays against the BVH.
//
// The CPU stacks each child that is hit. Here a stack has one word for each level of the tree: a node, and
// a bit for each of its children still to visit.
#pragma once
#include "vectors.cuh"

constexpr int BVH_LEVELS = (BVH_STACK_SIZE - 1) / (BVH_WIDTH - 1) + 1;
constexpr unsigned ALL_CHILDREN = (1u << BVH_WIDTH) - 1;
static_assert(BVH_WIDTH <= 8, "a stack word has 24 bits for the node");

using Stack = unsigned[BVH_LEVELS];

INLINE Slab axis_slab(float origin, float direction, float radius, int low_row) {
    const float inverse = 1.0f / (fabs(direction) > 1e-18f ? direction : 1e-18f);
    const bool is_falling = inverse < 0.0f;
    const float margin = is_falling ? -radius : radius;
    return {origin + margin, origin - margin, inverse, low_row + (is_falling ? 3 * BVH_WIDTH : 0)};
}

// A float32 ray of this radius, set up for `hit_children`.
INLINE Slabs ray_slabs(Single origin, Single direction, float radius) {
    return {{axis_slab(origin.x, direction.x, radius, 0), axis_slab(origin.y, direction.y, radius, BVH_WIDTH),
             axis_slab(origin.z, direction.z, radius, 2 * BVH_WIDTH)}};
}

// With a reach of 0, this hits the boxes that overlap the given one.
INLINE Slabs box_slabs(Single low, Single high) {
    return {
        {{high.x, low.x, 1.0f, 0}, {high.y, low.y, 1.0f, BVH_WIDTH}, {high.z, low.z, 1.0f, 2 * BVH_WIDTH}}};
}

struct State {
    unsigned node, mask;
    int top;
    bool is_tested;  // whether `mask` is that of `node` yet
};

INLINE State first_state() { return {0, 0, 0, false}; }

// The next item whose box is hit, or -1, in no particular order. Start from `first_state()`.
INLINE int next_item(const Node* nodes, const Slabs& slabs, float reach, Stack& stack, State& state) {
    while (true) {
        if (!state.is_tested) {
            float entries[BVH_WIDTH];
            state.mask = hit_children(nodes[state.node], slabs, reach, entries);
            state.is_tested = true;
        }
        if (state.mask == 0) {
            if (state.top == 0) return -1;
            const unsigned word = stack[--state.top];
            state.node = word >> BVH_WIDTH;
            state.mask = word & ALL_CHILDREN;
        }
        const int child = nodes[state.node].child[lowest_bit(state.mask)];
        state.mask &= state.mask - 1;
        if (child < 0) return ~child;
        if (state.mask) stack[state.top++] = state.node << BVH_WIDTH | state.mask;
        state.node = unsigned(child);
        state.is_tested = false;
    }
}

struct Hit {
    int face;  // or -1
    float distance;
};

// How a ray leaves a face.
struct Leaving {
    int skipped_plane = -1;
    float touch = 0.0f;   // it is AMBIGUOUS if it starts nearer than this to a face of another plane
    float inside = 0.0f;  // this far it runs within a solid that it has been charged for...
    int material = -1;    // ...and passes the faces of solids of this material, as an exact path does
};

// The first sheet or front of a solid that a float32 ray meets within its reach. Of two as near, the lower.
INLINE Hit nearest_face(const World& world, Single origin, Single direction, Leaving leaving, float reach) {
    Stack stack;
    float stack_entries[BVH_LEVELS];  // the nearest of each word's children
    const Slabs slabs = ray_slabs(origin, direction, 0.0f);
    Hit hit = {-1, reach};
    unsigned index = 0, wanted = ALL_CHILDREN;
    int top = 0;
    while (true) {
        const Node& node = world.nodes[index];
        float entries[BVH_WIDTH];
        const unsigned mask = hit_children(node, slabs, hit.distance, entries) & wanted;
        unsigned leaves = 0;
#pragma unroll
        for (int lane = 0; lane < BVH_WIDTH; ++lane) leaves |= unsigned(node.child[lane] < 0) << lane;
        const unsigned branches = mask & ~leaves;
        float nearest = 2.0f * float(FAR_M), second = nearest;
        int nearest_lane = 0;
#pragma unroll
        for (int lane = 0; lane < BVH_WIDTH; ++lane) {
            if (!(branches >> lane & 1)) continue;
            second = min(second, max(nearest, entries[lane]));
            if (entries[lane] < nearest) {
                nearest = entries[lane];
                nearest_lane = lane;
            }
        }
        for (leaves &= mask; leaves; leaves &= leaves - 1) {
            const int item = ~node.child[lowest_bit(leaves)];
            const Face& face = world.faces[item];
            const Single normal = read(face.normal);
            const float cosine = dot(normal, direction);
            const float height = face.offset - dot(normal, origin), distance = height / cosine;
            if (face.plane == leaving.skipped_plane) continue;
            if (fabs(height) < leaving.touch && inside_edges(face.edges, origin)) return {AMBIGUOUS, reach};
            if (distance < leaving.inside && face.solid_side != 0 &&
                world.surfaces[face.surface].material == leaving.material)
                continue;
            if (distance > 0.0f &&
                (distance < hit.distance || (distance == hit.distance && item < hit.face)) &&
                float(face.solid_side) * cosine <= 0.0f &&
                inside_edges(face.edges, along(origin, direction, distance))) {
                hit = {item, distance};
            }
        }
        if (nearest <= hit.distance) {
            if (const unsigned others = branches & ~(1u << nearest_lane)) {
                stack[top] = index << BVH_WIDTH | others;
                stack_entries[top++] = second;
            }
            index = unsigned(node.child[nearest_lane]);
            wanted = ALL_CHILDREN;
            continue;
        }
        while (top > 0 && stack_entries[top - 1] > hit.distance) --top;
        if (top == 0) return hit;
        --top;  // its boxes are tested again, against the shorter ray
        index = stack[top] >> BVH_WIDTH;
        wanted = stack[top] & ALL_CHILDREN;
    }
}

struct ExactHit {
    int facet;  // or -1
    double distance;
};

// As `nearest_face` in float64, and with the backs of solids' faces if they are asked for.
DEVICE ExactHit nearest_facet(const World& world, Vector origin, Vector direction, int skipped_plane,
                              double reach, bool sees_backs) {
    const Slabs slabs = ray_slabs(single(origin), single(direction), 0.0f);
    Stack stack;
    State state = first_state();
    ExactHit hit = {-1, reach};
    while (true) {
        const int index = next_item(world.nodes, slabs, float(hit.distance), stack, state);
        if (index < 0) return hit;
        const Facet& facet = world.facets[index];
        const Vector normal = read(facet.normal);
        const double cosine = dot(normal, direction),
                     distance = (facet.offset - dot(normal, origin)) / cosine;
        if (distance > 0.0 && distance < hit.distance && facet.plane != skipped_plane &&
            (sees_backs || facet.solid_side * cosine <= 0.0) &&
            inside_edges(facet.edges, along(origin, direction, distance))) {
            hit = {index, distance};
        }
    }
}
