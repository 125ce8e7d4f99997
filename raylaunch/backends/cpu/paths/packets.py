"""Takes several paths through their walls at once, with a lane for each.

Every lane takes the same steps, so no path's bits depend on its place or its neighbours. LLVM turns the loops
over lanes into vector instructions. A GPU does all this by itself, so there is no CUDA twin.
"""

from raylaunch.backends.cpu.compiler import inline, int64
from raylaunch.backends.cpu.jones import across_both, blend, rebased
from raylaunch.backends.cpu.lanes import LANES, Lanes, column_of, lane_of, where, with_lane
from raylaunch.backends.cpu.machine import Pointer, Record, advance, lowest_bit, pointer, select
from raylaunch.backends.cpu.paths.ends import arrival_of, start_ray
from raylaunch.backends.cpu.paths.walls import Ray
from raylaunch.backends.cpu.slab import plain_slab
from raylaunch.backends.cpu.vectors import Vector, along, dot, mirrored, norm, read, scaled, unit, write
from raylaunch.backends.layout import (
    END_COLUMNS,
    END_TRUE,
    FOUND_CODES,
    FOUND_COLUMNS,
    FOUND_FIRST_CODE,
    FOUND_RECEIVER,
    KIND_BITS,
    REFLECTION,
    TRANSMISSION,
)
from raylaunch.backends.records import World

# A packet's rows. A path that has no wall left has a `_PASSED` of -1.
SPAN, DEPARTURE, LENGTH, POWER, _FIELD, _ACROSS, _DIRECTION = 0, 3, 6, 7, 8, 16, 19
_NORMAL, _LAYER, _SPECULAR, _PASSED, PACKET_ROWS = 22, 25, 28, 29, 30


@inline
def vector_at(column: Pointer, row: int) -> Vector:
    return column[row * LANES], column[(row + 1) * LANES], column[(row + 2) * LANES]


@inline
def set_vector(column: Pointer, row: int, vector: Vector) -> None:
    column[row * LANES], column[(row + 1) * LANES], column[(row + 2) * LANES] = vector


@inline
def ray_at(column: Pointer) -> Ray:
    parts = advance(column, _FIELD * LANES)
    field = (
        complex(parts[0], parts[LANES]),
        complex(parts[2 * LANES], parts[3 * LANES]),
        complex(parts[4 * LANES], parts[5 * LANES]),
        complex(parts[6 * LANES], parts[7 * LANES]),
    )
    return field, vector_at(column, int64(_ACROSS)), vector_at(column, int64(_DIRECTION))


@inline
def set_ray(column: Pointer, ray: Ray) -> None:
    for entry in range(4):
        column[(_FIELD + 2 * entry) * LANES] = ray[0][entry].real
        column[(_FIELD + 2 * entry + 1) * LANES] = ray[0][entry].imag
    set_vector(column, int64(_ACROSS), ray[1])
    set_vector(column, int64(_DIRECTION), ray[2])


@inline
def gather_paths(
    found: Pointer, count: int, all_codes: Pointer, receivers: Pointer, packet: Pointer, codes: Pointer
) -> int:
    """Lists each path's codes, and then -1, and puts its receiver in SPAN. Returns the longest list."""
    most, shared = 0, 0
    for lane in range(count):
        own = advance(found, lane * FOUND_COLUMNS)
        sink = read(advance(receivers, own[FOUND_RECEIVER] * END_COLUMNS + END_TRUE))
        set_vector(column_of(packet, lane), int64(SPAN), sink)
        size, start, shared = own[FOUND_CODES], own[FOUND_FIRST_CODE], shared | 1 << lane
        if lane + 1 < count and (own[FOUND_COLUMNS + FOUND_FIRST_CODE] == start) & (
            own[FOUND_COLUMNS + FOUND_CODES] == size
        ):
            continue
        for at in range(most, size):
            codes[at] = where(-1, -1, -1)
        for at in range(size):
            codes[at] = where(shared, all_codes[start + at], codes[at])
        most, shared = max(most, size), 0
    return most


@inline
def unfold_paths(world: World, source: Vector, packet: Pointer, codes: Pointer, most: int) -> int:
    """Makes SPAN the way from the source to the receiver's image. Returns the lanes that are not plain: with
    a wall that is curved, rough or layered, or a solid that they cross."""
    image, others = read(advance(packet, SPAN)), 0
    for at in range(most - 1, -1, -1):
        waiting = codes[at] >= 0.0
        while waiting:
            code = int64(lane_of(codes[at], lowest_bit(waiting)))
            facet, own = world.facets[code >> KIND_BITS], codes[at] == code
            waiting &= ~own
            surface, is_in_solid = (
                world.surfaces[facet.surface],
                (facet.solid_side != 0) & (code & 3 == TRANSMISSION),
            )
            others |= own * (
                is_in_solid | (facet.curve >= 0) | (surface.layers > 1) | (surface.phase_roughness > 0.0)
            )
            if code & 3 == REFLECTION:
                image = with_lane(own, mirrored(image, world.planes[facet.plane]), image)
    write(advance(packet, SPAN), along(image, source, -1.0))
    return others


@inline
def start_rays(rules: Record, packet: Pointer) -> None:
    for lane in range(LANES):
        column = column_of(packet, lane)
        span = vector_at(column, int64(SPAN))
        set_vector(column, int64(DEPARTURE), unit(span))
        column[LENGTH * LANES] = norm(span)
        set_ray(column, start_ray(rules, unit(span)))


@inline
def pass_next_walls(world: World, packet: Pointer, codes: Lanes, waiting: int) -> None:
    packet[_PASSED] = where(-1, -1, -1)
    while waiting:
        code = int64(lane_of(codes, lowest_bit(waiting)))
        facet, own = world.facets[code >> KIND_BITS], waiting & (codes == code)
        waiting &= ~own
        surface, is_through = world.surfaces[facet.surface], code & 3 == TRANSMISSION
        layer, normal = world.layers[surface.first_layer], read(pointer(facet.normal))
        wall = (layer.permittivity_real, layer.permittivity_imag, layer.phase_thickness)
        write(advance(packet, _NORMAL), with_lane(own, normal, read(advance(packet, _NORMAL))))
        write(advance(packet, _LAYER), with_lane(own, wall, read(advance(packet, _LAYER))))
        packet[_SPECULAR] = where(own, surface.specular * (not is_through), packet[_SPECULAR])
        packet[_PASSED] = where(own, is_through, packet[_PASSED])
    for lane in range(LANES):
        column = column_of(packet, lane)
        old = field, across, direction = ray_at(column)
        normal, wall = vector_at(column, int64(_NORMAL)), vector_at(column, int64(_LAYER))
        cosine = max(abs(dot(normal, direction)), 1e-9)
        r_te, r_tm, t_te, t_tm = plain_slab(complex(wall[0], wall[1]), wall[2], cosine)
        reflected, passed = column[_SPECULAR * LANES], column[_PASSED * LANES]
        te, tm = blend(r_te, reflected, t_te, passed), blend(r_tm, reflected, t_tm, passed)
        new_across = across_both(direction, normal, across)
        met = rebased(field, across, direction, new_across)
        onward = along(direction, normal, 2.0 * (passed - 1.0) * dot(normal, direction))
        new = (met[0] * te, met[1] * te, met[2] * tm, met[3] * tm), new_across, onward
        set_ray(column, select(passed < 0.0, old, new))


@inline
def end_rays(rules: Record, packet: Pointer) -> None:
    """Each lane's field becomes its Jones matrix, and its direction the arrival."""
    for lane in range(LANES):
        column = column_of(packet, lane)
        ray = ray_at(column)
        jones, column[POWER * LANES] = arrival_of(rules, ray, column[LENGTH * LANES])
        set_ray(column, (jones, ray[1], scaled(ray[2], -1.0)))
