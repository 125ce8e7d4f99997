"""Makes candidates of the receivers that lie in each chain's bundle of rays."""

from typing import Any

import numpy as np

from raylaunch.backends.arguments import Doubles, FloatRows
from raylaunch.backends.cpu.compiler import inline, kernel
from raylaunch.backends.cpu.machine import Pointer, advance, atomic_add, local, pointer, pointers
from raylaunch.backends.cpu.vectors import Vector, minus, mirrored, norm, read, scaled, write
from raylaunch.backends.layout import (
    BUNDLE_COLUMNS,
    BUNDLE_DIRECTION,
    BUNDLE_IMAGE,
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
from raylaunch.backends.records import CandidateQueue, ChainSamples, ReceiverList, World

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
    first: int, last: int, bundles: FloatRows, receivers: ReceiverList, queue: CandidateQueue
) -> None:
    """A tile is small, and vector instructions test all of it sooner than a tree is searched."""
    is_inside, size = local(_GATHERED, np.int32), len(receivers.indices)
    for chain in range(first, last):
        bundle = advance(pointer(bundles), chain * BUNDLE_COLUMNS)
        image = read(advance(bundle, BUNDLE_IMAGE))
        low, high = read(advance(bundle, BUNDLE_DIRECTION)), read(advance(bundle, BUNDLE_DIRECTION + 3))
        reach = (np.float32(0), np.float32(FAR_M))
        for axis in range(3):
            reach = clip_reach(reach, low[axis], receivers.bounds[1, axis] - image[axis])
            reach = clip_reach(reach, -high[axis], image[axis] - receivers.bounds[0, axis])
        if reach[0] > reach[1]:
            continue
        for start in range(0, size, _GATHERED):
            points, count = advance(pointer(receivers.points), start), 0
            for at in range(min(size - start, _GATHERED)):
                x, y, z = offset = minus((points[at], points[size + at], points[2 * size + at]), image)
                least, most = scaled(low, norm(offset)), scaled(high, norm(offset))
                is_inside[at] = (
                    (x >= least[0])
                    & (y >= least[1])
                    & (z >= least[2])
                    & (x <= most[0])
                    & (y <= most[1])
                    & (z <= most[2])
                )
                count += is_inside[at]
            row = atomic_add(pointer(queue.counters), 0, count) if count else 0
            end, index = min(row + count, len(queue.candidates)), advance(pointer(receivers.indices), start)
            at = 0
            while row < end:  # a receiver that is outside is written over
                candidate = advance(pointer(queue.candidates), row * SPECULAR_COLUMNS)
                candidate[CANDIDATE_RECEIVER], candidate[CANDIDATE_CHAIN] = index[at], chain
                row, at = row + is_inside[at], at + 1
