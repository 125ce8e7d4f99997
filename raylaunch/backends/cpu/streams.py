"""Takes several unrelated rays through a BVH together.

One ray's search is a chain of loads and of branches that cannot be foreseen, and the processor mostly waits.
A list of (node, ray) pairs is worked through with no branch, and its steps overlap. A GPU overlaps its
threads by itself, so there is no CUDA twin.
"""

from typing import Any

import numpy as np

from raylaunch.backends.cpu.compiler import device, inline, int64
from raylaunch.backends.cpu.machine import Pointer, Record, advance, bits_float, float_bits, local, pointer
from raylaunch.backends.cpu.traverse import ray_slabs
from raylaunch.backends.cpu.vectors import Vector, along, dot, read, write
from raylaunch.backends.cpu.wide import hit_children, inside_edges, list_children
from raylaunch.backends.layout import AMBIGUOUS, BVH_STACK_SIZE, BVH_WIDTH
from raylaunch.backends.records import World

STREAM_RAYS = 32
_ROUND_PAIRS = 64
PAIRS_SIZE = BVH_WIDTH * _ROUND_PAIRS
STACK_SIZE = PAIRS_SIZE * (BVH_STACK_SIZE // (BVH_WIDTH - 1) + 2)  # a round's children on each level
STREAM_RAY = np.dtype(
    [
        ("hit", "i8"),  # the reach's bits and then the face, so that the nearer of two hits is the less
        ("origin", "f4", (3,)),
        ("direction", "f4", (3,)),
        ("near", "f4", (3,)),  # its `Slabs`
        ("far", "f4", (3,)),
        ("inverse", "f4", (3,)),
        ("rows", "i4", (3,)),
        ("left", "i4"),  # the face that it starts on, or -1
        ("skipped_plane", "i4"),  # these four are CUDA's `Leaving`
        ("touch", "f4"),
        ("inside", "f4"),
        ("material", "i4"),
    ],
    align=True,
)


@inline
def _hit_key(distance: Any, face: int) -> int:
    return int64(float_bits(distance)) << 32 | face - AMBIGUOUS


@inline
def hit_of(ray: Record) -> tuple[int, Any]:
    """The face or -1, and the reach."""
    return (ray.hit & 0xFFFFFFFF) + AMBIGUOUS, bits_float(np.int32(ray.hit >> 32))


@inline
def set_ray(ray: Record, origin: Vector, direction: Vector, radius: Any, reach: Any, left: int) -> None:
    near, far, inverse, rows = ray_slabs(origin, direction, radius)
    ray.hit, ray.left = _hit_key(reach, int64(-1)), left
    write(pointer(ray.origin), origin)
    write(pointer(ray.direction), direction)
    write(pointer(ray.near), near)
    write(pointer(ray.far), far)
    write(pointer(ray.inverse), inverse)
    write(pointer(ray.rows), rows)


@inline
def end_search(ray: Record) -> None:
    """No box is within a negative reach."""
    ray.hit = _hit_key(np.float32(-1), int64(-1))


@inline
def next_pairs(nodes: Pointer, rays: Pointer, stack: Pointer, top: int, pairs: Pointer) -> tuple[int, int]:
    """One round of the search. It lists `item * STREAM_RAYS + ray` for some of the boxes that are hit, and
    returns the stack's new top and their number. The stack starts with the rays' own numbers."""
    taken = local(_ROUND_PAIRS, np.uint32)
    size, count = min(top, _ROUND_PAIRS), 0
    top -= size
    for at in range(_ROUND_PAIRS):
        taken[at] = stack[top + at]
    for at in range(size):
        node, ray = nodes[taken[at] // STREAM_RAYS], rays[taken[at] % STREAM_RAYS]
        near, far, inverse = read(pointer(ray.near)), read(pointer(ray.far)), read(pointer(ray.inverse))
        mask = hit_children(node, near, far, inverse, read(pointer(ray.rows)), hit_of(ray)[1])
        deeper, found = list_children(
            pointer(node.child),
            mask,
            STREAM_RAYS,
            taken[at] % STREAM_RAYS,
            advance(stack, top),
            advance(pairs, count),
            ray.left,
        )
        top, count = top + deeper, count + found
    return top, count


@device
def nearest_faces(world: World, rays: Pointer, stack: Pointer, top: int) -> None:
    """Sets the hit of each ray on the stack, as CUDA's `nearest_face` does."""
    pairs = local(PAIRS_SIZE, np.uint32)
    while top:
        top, count = next_pairs(world.nodes, rays, stack, top, pairs)
        for at in range(count):
            index, ray = int64(pairs[at] // STREAM_RAYS), rays[pairs[at] % STREAM_RAYS]
            face, origin, direction = (
                world.faces[index],
                read(pointer(ray.origin)),
                read(pointer(ray.direction)),
            )
            normal, is_other = read(pointer(face.normal)), face.plane != ray.skipped_plane
            cosine, height = dot(normal, direction), face.offset - dot(normal, origin)
            distance = height / cosine
            is_hit = (
                is_other
                & (distance > np.float32(0))
                & (np.float32(face.solid_side) * cosine <= np.float32(0))
                & inside_edges(pointer(face.edges), along(origin, direction, distance))
            )
            # One test, so that both of these rare cases cost one branch
            if is_other * ((abs(height) < ray.touch) + is_hit * (distance < ray.inside)):
                if abs(height) < ray.touch and inside_edges(pointer(face.edges), origin):
                    ray.hit = 0
                if distance < ray.inside and face.solid_side != 0:
                    is_hit &= world.surfaces[face.surface].material != ray.material
            ray.hit = min(ray.hit, (_hit_key(distance, index) | is_hit - 1) & 0x7FFFFFFFFFFFFFFF)
