"""What surrounds each device."""

import numpy as np

from raylaunch.backends.arguments import DoubleRows, Float64
from raylaunch.backends.cpu.compiler import kernel
from raylaunch.backends.cpu.machine import local, pointer, pointers
from raylaunch.backends.cpu.traverse import box_slabs, first_state, next_item, ray_slabs
from raylaunch.backends.cpu.vectors import along, dot, read, read_at, single
from raylaunch.backends.cpu.wide import inside_edges
from raylaunch.backends.layout import BVH_STACK_SIZE, FAR_M, TOUCHED_PLANES
from raylaunch.backends.records import Surroundings, World


@kernel(grain=1024, needs="placement")
def probe_points(
    first: int, last: int, world_arrays: World, points: DoubleRows, touch_m: Float64, around: Surroundings
) -> None:
    world = pointers(world_arrays)
    stack = local(BVH_STACK_SIZE, np.int32)
    for item in range(first, last):
        point, diagonal = read_at(pointer(points), 3 * item), (1.0, 1.0, 1.0)
        count = 0
        for side in range(7):
            sign = -1.0 if side < 3 else 1.0
            direction = (sign * (side % 3 == 0), sign * (side % 3 == 1), sign * (side % 3 == 2))
            slabs, reach = ray_slabs(single(point), single(direction), np.float32(0)), FAR_M
            if side == 6:
                low, high = along(point, diagonal, -touch_m), along(point, diagonal, touch_m)
                slabs, reach = box_slabs(single(low), single(high)), 0.0
            state = first_state(stack)
            while True:
                index, state = next_item(world.nodes, slabs, np.float32(reach), stack, state)
                if index < 0:
                    break
                facet = world.facets[index]
                normal = read(pointer(facet.normal))
                height = facet.offset - dot(normal, point)
                if side < 6:
                    distance = height / dot(normal, direction)
                    if 0.0 < distance < reach and inside_edges(
                        pointer(facet.edges), along(point, direction, distance)
                    ):
                        reach, around.nearest[item, side], around.depths_m[item, side] = (
                            distance,
                            index,
                            height * facet.solid_side,
                        )
                    continue
                is_new = abs(height) < touch_m and count < TOUCHED_PLANES
                for at in range(count):
                    is_new &= world.facets[around.touched[item, at]].plane != facet.plane
                if is_new and inside_edges(pointer(world.faces[index].edges), single(point)):
                    around.touched[item, count] = index
                    count += 1
