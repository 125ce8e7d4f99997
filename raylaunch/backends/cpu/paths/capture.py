"""Makes candidates of the receivers that lie in each chain's bundle of rays."""

from typing import Any

import numpy as np

from raylaunch.backends.arguments import Doubles, FloatRows
from raylaunch.backends.cpu.compiler import inline, kernel
from raylaunch.backends.cpu.machine import Pointer, advance, atomic_add, local, pointer, pointers
from raylaunch.backends.cpu.traverse import box_slabs, first_state, next_item
from raylaunch.backends.cpu.vectors import Vector, minus, mirrored, norm, read, write
from raylaunch.backends.layout import (
    BUNDLE_COLUMNS,
    BUNDLE_DIRECTION,
    BUNDLE_IMAGE,
    BVH_STACK_SIZE,
    CANDIDATE_CHAIN,
    CANDIDATE_RECEIVER,
    CHAIN_COLUMNS,
    CHAIN_DIRECTION,
    CHAIN_RAYS,
    COUNTED_RAYS,
    FAR_M,
    GRID_STEPS_PER_UNIT,
    GRID_ZERO,
    MAX_DEPTH,
    ROOT_CHAIN,
    SPECULAR_COLUMNS,
)
from raylaunch.backends.records import CandidateQueue, ChainSamples, ReceiverTree, World

_GATHERED = 256  # receivers, before they are queued


@inline
def chain_mirrors(chains: Pointer, chain: int, mirrors: Pointer) -> int:
    """List a chain's planes, last first, from (n, 2) rows of parent and plane. Returns how many."""
    count = 0
    while chain != ROOT_CHAIN:
        mirrors[count] = chains[2 * chain + 1]
        chain = chains[2 * chain]
        count += 1
    return count


@inline
def image_of(planes: Pointer, source: Vector, mirrors: Pointer, count: int) -> Vector:
    for at in range(count - 1, -1, -1):
        source = mirrored(source, planes[mirrors[at]])
    return source


@kernel(grain=4096)
def bound_bundles(
    first: int,
    last: int,
    world_arrays: World,
    transmitter: Doubles,
    samples: ChainSamples,
    bundles: FloatRows,
) -> None:
    """Each chain's image, and its box of directions, widened for the rays not launched."""
    world = pointers(world_arrays)
    mirrors = local(MAX_DEPTH, np.int32)
    for chain in range(first, last):
        row = advance(pointer(samples.rows), samples.slots[chain] * CHAIN_COLUMNS)
        bundle = advance(pointer(bundles), chain * BUNDLE_COLUMNS)
        count = chain_mirrors(pointer(samples.chains), chain, mirrors)
        image = image_of(world.planes, read(pointer(transmitter)), mirrors, count)
        write(advance(bundle, BUNDLE_IMAGE), image)
        rays = min(row[CHAIN_RAYS], COUNTED_RAYS)
        # A few rays may sample a long, thin bundle, and say little about where it ends.
        margin = samples.margin_rad + samples.sparse_margin_rad / max(rays, 1)
        for side in range(6):
            direction = (row[CHAIN_DIRECTION + side] - GRID_ZERO) / GRID_STEPS_PER_UNIT
            most = 2.0 if chain == ROOT_CHAIN else direction + margin
            bundle[BUNDLE_DIRECTION + side] = -most if side < 3 else most


@inline
def clip_reach(reach: tuple[Any, Any], slope: Any, bound: Any) -> tuple[Any, Any]:
    """The part of a range of distances t where slope t <= bound."""
    nearest, farthest = reach
    if slope > np.float32(0):
        return nearest, min(farthest, bound / slope)
    return max(nearest, bound / min(slope, np.float32(-1e-20))), farthest


@kernel(grain=1024)
def capture_receivers(
    first: int, last: int, bundles: FloatRows, tree: ReceiverTree, queue: CandidateQueue
) -> None:
    stack, box, gathered = local(BVH_STACK_SIZE, np.int32), local(6, np.float32), local(_GATHERED, np.int32)
    for chain in range(first, last):
        bundle = advance(pointer(bundles), chain * BUNDLE_COLUMNS)
        image = read(advance(bundle, BUNDLE_IMAGE))
        low, high = read(advance(bundle, BUNDLE_DIRECTION)), read(advance(bundle, BUNDLE_DIRECTION + 3))
        reach = (np.float32(0), np.float32(FAR_M))
        for axis in range(3):
            reach = clip_reach(reach, low[axis], tree.bounds[1, axis] - image[axis])
            reach = clip_reach(reach, -high[axis], image[axis] - tree.bounds[0, axis])
        if reach[0] > reach[1]:
            continue
        for axis in range(3):
            box[axis] = image[axis] + min(low[axis] * reach[0], low[axis] * reach[1])
            box[axis + 3] = image[axis] + max(high[axis] * reach[0], high[axis] * reach[1])
        slabs = box_slabs(read(box), read(advance(box, 3)))
        state, index = first_state(stack), 0
        while index >= 0:
            count = 0
            while count < _GATHERED:
                index, state = next_item(pointer(tree.nodes), slabs, np.float32(0), stack, state)
                if index < 0:
                    break
                target = pointer(tree.targets)[index]
                offset = minus(read(pointer(target.start)), image)
                distance = norm(offset)
                is_inside = True
                for axis in range(3):
                    is_inside &= (offset[axis] >= low[axis] * distance) & (
                        offset[axis] <= high[axis] * distance
                    )
                gathered[count] = target.index
                count += is_inside
            row = atomic_add(pointer(queue.counters), 0, count) if count else 0
            candidates = advance(pointer(queue.candidates), row * SPECULAR_COLUMNS)
            for at in range(min(count, len(queue.candidates) - row)):
                candidates[at * SPECULAR_COLUMNS + CANDIDATE_RECEIVER] = gathered[at]
                candidates[at * SPECULAR_COLUMNS + CANDIDATE_CHAIN] = chain
