"""Takes several paths through their walls at once, in loops that LLVM turns into vector instructions.

A GPU does this by itself, so there is no CUDA twin. A packet has a column for each path.
"""

from raylaunch.backends.cpu.compiler import inline, int64
from raylaunch.backends.cpu.jones import across_both, blend, rebased
from raylaunch.backends.cpu.machine import Pointer, advance, pointer
from raylaunch.backends.cpu.paths.walls import Ray
from raylaunch.backends.cpu.slab import plain_slab
from raylaunch.backends.cpu.vectors import Vector, along, dot, read
from raylaunch.backends.layout import KIND_BITS, REFLECTION, TRANSMISSION
from raylaunch.backends.records import World

LANES = 16
_FIELD, _ACROSS, _DIRECTION, _NORMAL, _LAYER, _SPECULAR, _PASSED = (
    LANES * row for row in (0, 8, 11, 14, 17, 20, 21)
)
PACKET_SIZE = _PASSED + LANES


@inline
def is_plain(world: World, codes: Pointer, count: int) -> bool:
    """Whether all its walls are flat, smooth and of one layer, and none of them a solid that it crosses."""
    for at in range(count):
        facet = world.facets[codes[at] >> KIND_BITS]
        surface = world.surfaces[facet.surface]
        is_in_solid = (facet.solid_side != 0) & (codes[at] & 3 == TRANSMISSION)
        if is_in_solid | (facet.curve >= 0) | (surface.layers > 1) | (surface.phase_roughness > 0.0):
            return False
    return True


@inline
def vector_at(column: Pointer, row: int) -> Vector:
    return column[row], column[row + LANES], column[row + 2 * LANES]


@inline
def set_vector(column: Pointer, row: int, vector: Vector) -> None:
    column[row], column[row + LANES], column[row + 2 * LANES] = vector


@inline
def entry_at(column: Pointer, entry: int) -> complex:
    return complex(column[_FIELD + 2 * entry * LANES], column[_FIELD + (2 * entry + 1) * LANES])


@inline
def ray_at(column: Pointer) -> Ray:
    field = (
        entry_at(column, int64(0)),
        entry_at(column, int64(1)),
        entry_at(column, int64(2)),
        entry_at(column, int64(3)),
    )
    return field, vector_at(column, int64(_ACROSS)), vector_at(column, int64(_DIRECTION))


@inline
def set_ray(column: Pointer, ray: Ray) -> None:
    for entry in range(4):
        column[_FIELD + 2 * entry * LANES] = ray[0][entry].real
        column[_FIELD + (2 * entry + 1) * LANES] = ray[0][entry].imag
    set_vector(column, int64(_ACROSS), ray[1])
    set_vector(column, int64(_DIRECTION), ray[2])


@inline
def pass_next_walls(packet: Pointer) -> None:
    """Every lane takes the same steps, so no path's bits depend on its place or its neighbours."""
    for lane in range(LANES):
        column = advance(packet, lane)
        field, across, direction = ray_at(column)
        normal, layer = vector_at(column, int64(_NORMAL)), vector_at(column, int64(_LAYER))
        cosine = max(abs(dot(normal, direction)), 1e-9)
        r_te, r_tm, t_te, t_tm = plain_slab(complex(layer[0], layer[1]), layer[2], cosine)
        reflected, passed = column[_SPECULAR], column[_PASSED]
        te, tm = blend(r_te, reflected, t_te, passed), blend(r_tm, reflected, t_tm, passed)
        new_across = across_both(direction, normal, across)
        met = rebased(field, across, direction, new_across)
        onward = along(direction, normal, 2.0 * (passed - 1.0) * dot(normal, direction))
        set_ray(column, ((met[0] * te, met[1] * te, met[2] * tm, met[3] * tm), new_across, onward))


@inline
def set_wall(world: World, column: Pointer, code: int) -> None:
    facet = world.facets[code >> KIND_BITS]
    surface = world.surfaces[facet.surface]
    layer = world.layers[surface.first_layer]
    set_vector(column, int64(_NORMAL), read(pointer(facet.normal)))
    set_vector(
        column, int64(_LAYER), (layer.permittivity_real, layer.permittivity_imag, layer.phase_thickness)
    )
    column[_PASSED], column[_SPECULAR] = code & 3 == TRANSMISSION, surface.specular * (code & 3 == REFLECTION)
