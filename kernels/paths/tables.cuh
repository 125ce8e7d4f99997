// The lock-free hash tables of chains and sightings. A slot is found by its full key.
//
// No thread ever waits for another. A key is written once, and every column only grows, so a read that
// comes too early costs an atomic and changes nothing.
#pragma once
#include "vectors.cuh"

struct Table {
    int64* keys;
    int* rows;
    int slots;  // a power of two
};

// Spreads a key's bits, into 32.
INLINE unsigned mix(int64 value) {
    constexpr uint64 MIXER = 0x9E3779B97F4A7C15ull;
    const uint64 spread = uint64(value) * MIXER;
    return unsigned(((spread ^ (spread >> 32)) * MIXER) >> 32);
}

// The key's slot, claimed if it is new; -1 if the table is too full. Slot 0 is never given out.
INLINE int find_slot(const Table& table, int64 key) {
    unsigned slot = mix(key);
#pragma unroll 1
    for (int probe = 0; probe < MAX_PROBES; ++probe) {
        slot = (slot + 1) & unsigned(table.slots - 1);
        if (slot == ROOT_CHAIN) continue;
        int64 held = fresh(table.keys + slot);
        if (held == 0) held = atomic_claim(table.keys + slot, key);
        if (held == 0 || held == key) return int(slot);
    }
    return -1;
}

// Reading first spares a settled row its atomics, which would queue.
INLINE void raise_to(int* address, int value) {
    if (fresh(address) < value) atomicMax(address, value);
}

INLINE int grid_steps(float value) {
    return int(min(max(value * float(GRID_STEPS_PER_UNIT), -1e9f), 1e9f)) + GRID_ZERO;
}

INLINE bool commute(const Plane* planes, int one, int other) {
    return fabs(dot(read(planes[one].normal), read(planes[other].normal))) < PERPENDICULAR_COSINE;
}

INLINE int64 chain_key(int parent, int plane) { return int64(parent + 1) << 32 | plane; }

// Mirrors that commute are kept in rising order, so that each image has one chain.
DEVICE int canonical_chain(const Table& chains, const Plane* planes, int parent, int plane) {
    int passed[CLASS_DEPTH];
    int count = 0, moved = 0, prefix = parent;
    while (parent != ROOT_CHAIN) {
        const int64 key = fresh(chains.keys + parent);
        const int last = int(key & 0xFFFFFFFF);
        if (!commute(planes, last, plane)) break;
        parent = int(key >> 32) - 1;
        passed[count++] = last;
        if (last > plane) {
            moved = count;
            prefix = parent;
        }
    }
    passed[moved] = plane;
    for (int at = moved; at >= 0 && prefix >= 0; --at)
        prefix = find_slot(chains, chain_key(prefix, passed[at]));
    return prefix;
}

// The chain after one more reflection; -1 if the table is too full.
INLINE int extend_chain(const Table& chains, const Plane* planes, int parent, int plane) {
    const int slot = find_slot(chains, chain_key(parent, plane));
    if (slot < 0) return slot;
    int* canonical = chains.rows + int64(slot) * CHAIN_COLUMNS + CHAIN_CANONICAL;
    int known = fresh(canonical) - 1;
    if (known < 0) {
        // The fences pair up: whoever learns of a slot from this column also sees the keys behind it.
        __threadfence();
        known = canonical_chain(chains, planes, parent, plane);
        __threadfence();
        if (known >= 0) publish(canonical, known + 1);
    }
    return known;
}
