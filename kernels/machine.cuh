// Kernel signatures, atomics and the box test.
//
// A kernel takes one item, and then the parameters of its CPU twin. Its entry point and its records are made
// from that twin's declaration (raylaunch/backends/cuda/source.py).
#pragma once
#include "layout.cuh"

// Left to guess the blocks a multiprocessor should hold, ptxas spills in the traversal to fit one more.
#define ENTRY extern "C" __global__ void __launch_bounds__(BLOCK_THREADS, 1)
#define KERNEL(name) __device__ __forceinline__ void name##_item
#define INLINE __device__ __forceinline__
#define DEVICE __device__ inline
#define OUTLINED __device__ __noinline__ inline  // long, and called from several places

constexpr double PI = 3.141592653589793;
constexpr int KIND_MASK = (1 << KIND_BITS) - 1;

// Per-thread arrays hold the run's class of depth, where the CPU's hold MAX_DEPTH.
constexpr int CLASS_CODES = MAX_CODES - (MAX_DEPTH - CLASS_DEPTH);
constexpr int CLASS_LEG_HITS = MAX_LEG_HITS - 3 * (MAX_DEPTH - CLASS_DEPTH);

// Reads past the multiprocessor's own cache, which never learns of what the others write.
template <class T> INLINE T fresh(const T* address) { return *static_cast<const volatile T*>(address); }

template <class T> INLINE void publish(T* address, T value) { *static_cast<volatile T*>(address) = value; }

// Returns the old value.
INLINE int64 atomic_add(int64* counter, int64 count) {
    return int64(atomicAdd(reinterpret_cast<uint64*>(counter), uint64(count)));
}

// Store the key if the slot holds 0. Returns what it held.
INLINE int64 atomic_claim(int64* slot, int64 key) {
    return int64(atomicCAS(reinterpret_cast<uint64*>(slot), uint64(0), uint64(key)));
}

INLINE int lowest_bit(unsigned mask) { return __ffs(int(mask)) - 1; }

// A float32 ray or box, set up for `hit_children`.
struct Slab {
    float near_origin, far_origin, inverse;
    int near_row;
};
struct Slabs {
    Slab axes[3];
};

static_assert(BVH_WIDTH % 4 == 0 && alignof(Node) == 16, "a node's rows are read 16 bytes at a time");

// The slab test on all of a node's boxes: a bit for each hit, and its entry distance. Every index into
// `entries` is a constant, so they stay in registers.
INLINE unsigned hit_children(const Node& node, const Slabs& slabs, float reach, float (&entries)[BVH_WIDTH]) {
    unsigned mask = 0;
#pragma unroll
    for (int lane = 0; lane < BVH_WIDTH; lane += 4) {
        float enter[4] = {0.0f, 0.0f, 0.0f, 0.0f}, leave[4] = {reach, reach, reach, reach};
#pragma unroll
        for (int axis = 0; axis < 3; ++axis) {
            const Slab& slab = slabs.axes[axis];
            const int far_row = (2 * axis + 3) * BVH_WIDTH - slab.near_row;
            const float4 a = __ldg(reinterpret_cast<const float4*>(node.bounds + slab.near_row + lane));
            const float4 b = __ldg(reinterpret_cast<const float4*>(node.bounds + far_row + lane));
            const float nears[4] = {a.x, a.y, a.z, a.w}, fars[4] = {b.x, b.y, b.z, b.w};
#pragma unroll
            for (int at = 0; at < 4; ++at) {
                enter[at] = max(enter[at], (nears[at] - slab.near_origin) * slab.inverse);
                leave[at] = min(leave[at], (fars[at] - slab.far_origin) * slab.inverse);
            }
        }
#pragma unroll
        for (int at = 0; at < 4; ++at) {
            entries[lane + at] = enter[at];
            mask |= unsigned(enter[at] <= leave[at] * 1.000001f) << (lane + at);
        }
    }
    return mask;
}
