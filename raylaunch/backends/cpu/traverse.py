"""Rays against the BVH."""

from typing import Any

import numpy as np

from raylaunch.backends.cpu.compiler import device, inline, int64
from raylaunch.backends.cpu.machine import Pointer, hit_children, inside_edges, local, lowest_bit, pointer
from raylaunch.backends.cpu.vectors import Vector, along, dot, read, single
from raylaunch.backends.layout import AMBIGUOUS, BVH_STACK_SIZE, BVH_WIDTH
from raylaunch.backends.records import World

Slabs = tuple[Vector, Vector, Vector, Vector]  # near and far origins, inverse direction, near rows


@inline
def _axis_slab(origin: Any, direction: Any, radius: Any, low_row: int) -> tuple[Any, Any, Any, Any]:
    inverse = np.float32(1) / (direction if abs(direction) > np.float32(1e-18) else np.float32(1e-18))
    is_falling = inverse < np.float32(0)
    margin = -radius if is_falling else radius
    return origin + margin, origin - margin, inverse, low_row + is_falling * 3 * BVH_WIDTH


@inline
def ray_slabs(origin: Vector, direction: Vector, radius: Any) -> Slabs:
    """A float32 ray of this radius, set up for `hit_children`."""
    x = _axis_slab(origin[0], direction[0], radius, int64(0))
    y = _axis_slab(origin[1], direction[1], radius, int64(BVH_WIDTH))
    z = _axis_slab(origin[2], direction[2], radius, int64(2 * BVH_WIDTH))
    return (x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2]), (x[3], y[3], z[3])


@inline
def box_slabs(low: Vector, high: Vector) -> Slabs:
    """With a reach of 0, this hits the boxes that overlap the given one."""
    rows = (int64(0), int64(BVH_WIDTH), int64(2 * BVH_WIDTH))
    return high, low, single((1.0, 1.0, 1.0)), rows


@inline
def next_item(nodes: Pointer, slabs: Slabs, reach: Any, stack: Pointer, state: Vector) -> tuple[int, Vector]:
    """The next item whose box is hit, or -1, in no particular order. Start from the state `first_state()`."""
    entries = local(BVH_WIDTH, np.float32)
    node, mask, top = state
    while True:
        while mask:
            child = pointer(nodes[node].child)[lowest_bit(mask)]
            mask &= mask - 1
            if child < 0:
                return int64(~child), (node, mask, top)
            stack[top] = child
            top += 1
        if top == 0:
            return int64(-1), (node, mask, top)
        top -= 1
        node = int64(stack[top])
        mask = hit_children(nodes[node], slabs[0], slabs[1], slabs[2], slabs[3], reach, entries)


@inline
def first_state(stack: Pointer) -> Vector:
    stack[0] = 0
    return int64(0), int64(0), int64(1)


@inline
def nearest_face(
    world: World, origin: Vector, direction: Vector, skipped_plane: int, reach: Any, touch: Any
) -> tuple[int, Any]:
    """The first sheet or front of a solid that a float32 ray meets within its reach, or -1, and how far away.

    It is AMBIGUOUS if the ray starts nearer than `touch` to a face of another plane.
    """
    stack, stack_entries = local(BVH_STACK_SIZE, np.int32), local(BVH_STACK_SIZE, np.float32)
    entries = local(BVH_WIDTH, np.float32)
    slabs = ray_slabs(origin, direction, np.float32(0))
    nearest = -1
    node, top = 0, 0
    while True:
        children = pointer(world.nodes[node].child)
        mask = hit_children(world.nodes[node], slabs[0], slabs[1], slabs[2], slabs[3], reach, entries)
        siblings = top
        while mask:
            lane = lowest_bit(mask)
            mask &= mask - 1
            child, entry = children[lane], entries[lane]
            if child >= 0:
                at = top  # the nearest sibling ends up on top
                while at > siblings and stack_entries[at - 1] < entry:
                    stack[at], stack_entries[at] = stack[at - 1], stack_entries[at - 1]
                    at -= 1
                stack[at], stack_entries[at] = child, entry
                top += 1
                continue
            face = world.faces[~child]
            normal = read(pointer(face.normal))
            cosine = dot(normal, direction)
            height = face.offset - dot(normal, origin)
            if (abs(height) < touch) & (face.plane != skipped_plane) and inside_edges(
                pointer(face.edges), origin
            ):
                return AMBIGUOUS, reach
            distance = height / cosine
            if (
                (distance > np.float32(0))
                & (distance < reach)
                & (face.plane != skipped_plane)
                & (np.float32(face.solid_side) * cosine <= np.float32(0))
                & inside_edges(pointer(face.edges), along(origin, direction, distance))
            ):
                nearest, reach = ~child, distance
        while top > 0 and stack_entries[top - 1] > reach:
            top -= 1
        if top == 0:
            return nearest, reach
        top -= 1
        node = stack[top]


@device
def nearest_facet(
    world: World, origin: Vector, direction: Vector, skipped_plane: int, reach: float, sees_backs: bool
) -> tuple[int, float]:
    """As `nearest_face` in float64, and with the backs of solids' faces if they are asked for."""
    stack = local(BVH_STACK_SIZE, np.int32)
    slabs, state, nearest = (
        ray_slabs(single(origin), single(direction), np.float32(0)),
        first_state(stack),
        -1,
    )
    while True:
        index, state = next_item(world.nodes, slabs, np.float32(reach), stack, state)
        if index < 0:
            return nearest, reach
        facet = world.facets[index]
        normal = read(pointer(facet.normal))
        cosine = dot(normal, direction)
        distance = (facet.offset - dot(normal, origin)) / cosine
        if (
            (distance > 0.0)
            & (distance < reach)
            & (facet.plane != skipped_plane)
            & (sees_backs | (facet.solid_side * cosine <= 0.0))
        ) and inside_edges(pointer(facet.edges), along(origin, direction, distance)):
            nearest, reach = index, distance
