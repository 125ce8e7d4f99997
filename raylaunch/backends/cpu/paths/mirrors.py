"""The image method: the order in which a path meets its chain's mirrors."""

import numpy as np

from raylaunch.backends.cpu.compiler import inline
from raylaunch.backends.cpu.machine import (
    Pointer,
    local,
    pointer,
)
from raylaunch.backends.cpu.vectors import (
    Vector,
    along,
    bounced,
    dot,
    minus,
    read,
)
from raylaunch.backends.layout import (
    MAX_DEPTH,
    PERPENDICULAR_COSINE,
)

SQUARE_COSINE = 1e-13  # mirrors this near to perpendicular give one image in either order


@inline
def order_mirrors(planes: Pointer, mirrors: Pointer, count: int, image: Vector, end: Vector) -> int:
    """Sort the mirrors as met from the end. Returns -1 if no order works, 1 if the image moves, else 0."""
    shares = local(MAX_DEPTH, np.float64)
    span, moves = minus(image, end), 0
    for at in range(count):
        index = mirrors[at]
        plane = planes[index]
        normal = read(pointer(plane.normal))
        height = plane.offset - dot(normal, end)
        share = height / dot(normal, span)
        if not 0.0 < share < 1.0:
            return -1
        end, span = along(end, normal, 2.0 * height), bounced(span, normal)
        place = at
        while place > 0 and shares[place - 1] > share:
            cosine = abs(dot(normal, read(pointer(planes[mirrors[place - 1]].normal))))
            if not cosine < PERPENDICULAR_COSINE:
                return -1
            moves |= cosine > SQUARE_COSINE
            shares[place], mirrors[place] = shares[place - 1], mirrors[place - 1]
            place -= 1
        shares[place], mirrors[place] = share, index
    return moves
