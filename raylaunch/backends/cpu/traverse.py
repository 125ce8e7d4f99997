"""Rays against the BVH."""

from typing import Any

import numpy as np

from raylaunch.backends.cpu.compiler import device, inline, int64
from raylaunch.backends.cpu.machine import Pointer, local, lowest_bit, pointer
from raylaunch.backends.cpu.vectors import Vector, along, dot, read, single
from raylaunch.backends.cpu.wide import hit_children, inside_edges
from raylaunch.backends.layout import BVH_STACK_SIZE, BVH_WIDTH
from raylaunch.backends.records import World

Slabs = tuple[Vector, Vector, Vector, Vector]  # near and far origins, inverse direction, near rows


@inline
def _axis_slab(origin: Any, direction: Any, radius: Any, low_row: int) -> tuple[Any, Any, Any, Any]:
    inverse = np.float32(1) / (direction if abs(direction) > np.float32(1e-18) else np.float32(1e-18))
    is_falling = inverse < np.float32(0)
    margin = -radius if is_falling else radius
    return origin + margin, origin - margin, inverse, low_row + is_falling * 3 * BVH_WIDTH


@inline
def thick_ray_slabs(origin: Vector, direction: Vector, radii: Vector) -> Slabs:
    """A float32 ray of this radius along each axis, set up for `hit_children`."""
    x = _axis_slab(origin[0], direction[0], radii[0], int64(0))
    y = _axis_slab(origin[1], direction[1], radii[1], int64(BVH_WIDTH))
    z = _axis_slab(origin[2], direction[2], radii[2], int64(2 * BVH_WIDTH))
    return (x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2]), (x[3], y[3], z[3])


@inline
def ray_slabs(origin: Vector, direction: Vector, radius: Any) -> Slabs:
    return thick_ray_slabs(origin, direction, (radius, radius, radius))


@inline
def box_slabs(low: Vector, high: Vector) -> Slabs:
    """With a reach of 0, this hits the boxes that overlap the given one."""
    rows = (int64(0), int64(BVH_WIDTH), int64(2 * BVH_WIDTH))
    return high, low, single((1.0, 1.0, 1.0)), rows


@inline
def next_item(nodes: Pointer, slabs: Slabs, reach: Any, stack: Pointer, state: Vector) -> tuple[int, Vector]:
    """The next item whose box is hit, or -1, in no particular order. Start from the state `first_state()`."""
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
        mask = hit_children(nodes[node], slabs[0], slabs[1], slabs[2], slabs[3], reach)


@inline
def first_state(stack: Pointer) -> Vector:
    stack[0] = 0
    return int64(0), int64(0), int64(1)


@device
def nearest_face(
    world: World, origin: Vector, direction: Vector, skipped_plane: int, reach: Any, sees_backs: bool
) -> tuple[int, Any]:
    """The first face that a float32 ray meets within its reach, or -1, and how far away. The backs of solids'
    faces count if they are asked for. This suits a lone, short ray; `streams` serves the others."""
    stack = local(BVH_STACK_SIZE, np.int32)
    slabs, state, nearest = ray_slabs(origin, direction, np.float32(0)), first_state(stack), -1
    while True:
        index, state = next_item(world.nodes, slabs, reach, stack, state)
        if index < 0:
            return nearest, reach
        face = world.faces[index]
        normal = read(pointer(face.normal))
        cosine = dot(normal, direction)
        distance = (face.offset - dot(normal, origin)) / cosine
        if (
            (distance > np.float32(0))
            & (distance < reach)
            & (face.plane != skipped_plane)
            & (sees_backs | (np.float32(face.solid_side) * cosine <= np.float32(0)))
        ) and inside_edges(pointer(face.edges), along(origin, direction, distance)):
            nearest, reach = index, distance


@device
def nearest_facet(
    world: World, origin: Vector, direction: Vector, skipped_plane: int, reach: float, sees_backs: bool
) -> tuple[int, float]:
    """As `nearest_face`, in float64."""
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
