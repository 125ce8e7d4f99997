"""The lock-free hash tables of chains and sightings. A slot is found by its full key."""

from typing import Any

import numpy as np

from raylaunch.backends.cpu.compiler import device, inline, int64
from raylaunch.backends.cpu.machine import (
    Pointer,
    advance,
    atomic_claim,
    atomic_max,
    local,
    pointer,
    prefetch,
)
from raylaunch.backends.cpu.vectors import dot, read
from raylaunch.backends.layout import (
    CHAIN_CANONICAL,
    CHAIN_COLUMNS,
    GRID_STEPS_PER_UNIT,
    GRID_ZERO,
    MAX_DEPTH,
    MAX_PROBES,
    PERPENDICULAR_COSINE,
    ROOT_CHAIN,
)

Table = tuple[Pointer, Pointer, int]  # keys, rows, and the slot count, a power of two

_MIXER = 0x9E3779B97F4A7C15 - (1 << 64)


@inline
def mix(value: int) -> int:
    """Spreads a key's bits, into 32."""
    spread = np.uint64(value) * np.uint64(_MIXER)
    return int64(((spread ^ (spread >> np.uint64(32))) * np.uint64(_MIXER)) >> np.uint64(32))


@inline
def find_slot(table: Table, key: int) -> int:
    """The key's slot, claimed if it is new; -1 if the table is too full. Slot 0 is never given out."""
    keys, _, slots = table
    slot = mix(key)
    for _probe in range(MAX_PROBES):
        slot = (slot + 1) & (slots - 1)
        if slot == ROOT_CHAIN:
            continue
        held = keys[slot]
        if held == 0:
            held = atomic_claim(keys, slot, key)
        if held == 0 or held == key:
            return slot
    return -1


@inline
def fetch_slot(table: Table, key: int, columns: int) -> None:
    """Ahead of `find_slot`: a large table is far from the processor."""
    slot = (mix(key) + 1) & (table[2] - 1)
    prefetch(advance(table[0], slot))
    prefetch(advance(table[1], slot * columns))


@inline
def raise_to(values: Pointer, index: int, value: int) -> None:
    # Reading first keeps a settled row shared between cores.
    if values[index] < value:
        atomic_max(values, index, value)


@inline
def grid_steps(value: Any) -> int:
    steps = min(max(value * np.float32(GRID_STEPS_PER_UNIT), np.float32(-1e9)), np.float32(1e9))
    return int64(steps) + GRID_ZERO


@inline
def commute(planes: Pointer, one: int, other: int) -> bool:
    cosine = dot(read(pointer(planes[one].normal)), read(pointer(planes[other].normal)))
    return abs(cosine) < PERPENDICULAR_COSINE


@inline
def chain_key(parent: int, plane: int) -> int:
    return (parent + 1) << 32 | plane


@device
def canonical_chain(chains: Table, planes: Pointer, parent: int, plane: int) -> int:
    """Mirrors that commute are kept in rising order, so that each image has one chain."""
    keys = chains[0]
    passed = local(MAX_DEPTH, np.int32)
    count, moved, prefix = 0, 0, parent
    while parent != ROOT_CHAIN:
        last = keys[parent] & 0xFFFFFFFF
        if not commute(planes, last, plane):
            break
        parent = (keys[parent] >> 32) - 1
        passed[count] = last
        count += 1
        if last > plane:
            moved, prefix = count, parent
    passed[moved] = plane
    for at in range(moved, -1, -1):
        if prefix >= 0:
            prefix = find_slot(chains, chain_key(prefix, int64(passed[at])))
    return prefix


@inline
def extend_chain(chains: Table, planes: Pointer, parent: int, plane: int) -> int:
    """The chain after one more reflection; -1 if the table is too full."""
    slot = find_slot(chains, chain_key(parent, plane))
    if slot < 0:
        return slot
    rows = chains[1]
    known = rows[slot * CHAIN_COLUMNS + CHAIN_CANONICAL] - 1
    if known < 0:
        known = canonical_chain(chains, planes, parent, plane)
        rows[slot * CHAIN_COLUMNS + CHAIN_CANONICAL] = known + 1
    return known
