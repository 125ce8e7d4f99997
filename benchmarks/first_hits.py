"""The kernels' search for the nearest face, on its own."""

from functools import partial
from typing import Any

import numpy as np

from raylaunch.backends.cpu.machine import local, pointer, pointers
from raylaunch.backends.cpu.streams import STACK_SIZE, STREAM_RAY, STREAM_RAYS, hit_of, nearest_faces, set_ray
from raylaunch.backends.cpu.vectors import read_at
from raylaunch.backends.layout import FAR_M
from raylaunch.numba_linking import entry
from raylaunch.solver.context import Context


@partial(entry, fastmath={"contract"})
def _trace(world_arrays: Any, origins, directions, faces, distances) -> None:
    world = pointers(world_arrays)
    rays, stack = local(STREAM_RAYS, STREAM_RAY), local(STACK_SIZE, np.uint32)
    for first in range(0, len(faces), STREAM_RAYS):
        count = min(len(faces) - first, STREAM_RAYS)
        for lane in range(count):
            ray, at = rays[lane], 3 * (first + lane)
            origin, direction = read_at(pointer(origins), at), read_at(pointer(directions), at)
            set_ray(ray, origin, direction, np.float32(0), np.float32(FAR_M), np.int64(-1))
            ray.skipped_plane, ray.touch, ray.inside, stack[lane] = -1, 0, 0, lane
        nearest_faces(world, rays, stack, count)
        for lane in range(count):
            faces[first + lane], distances[first + lane] = hit_of(rays[lane])


def first_hits(context: Context, origins, directions):
    faces, distances = np.empty(len(origins), np.int32), np.empty(len(origins), np.float32)
    _trace(context.world, origins, directions, faces, distances)
    return faces, distances
