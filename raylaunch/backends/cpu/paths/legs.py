"""Walks a path's legs in float64, and lists the walls that they cross."""

import numpy as np

from raylaunch.backends.cpu.compiler import device, inline, int64
from raylaunch.backends.cpu.machine import (
    Pointer,
    Record,
    local,
    pointer,
)
from raylaunch.backends.cpu.solids import is_within_solid, stands_for_crossing
from raylaunch.backends.cpu.traverse import first_state, next_item, ray_slabs
from raylaunch.backends.cpu.vectors import (
    Vector,
    along,
    bounced,
    dot,
    minus,
    norm,
    read,
    single,
    unit,
    write,
)
from raylaunch.backends.cpu.wide import inside_edges
from raylaunch.backends.layout import (
    BVH_STACK_SIZE,
    GAIN_BINS,
    KIND_BITS,
    LEAST_GAIN,
    MAX_LEG_HITS,
    REFLECTION,
    TRANSMISSION,
)
from raylaunch.backends.records import World

Planes = tuple[int, int]  # that a leg starts or ends on, and so cannot cross; -1 for none
Walked = tuple[int, int, float]  # codes written, -1 on failure; crossings left; the gain still needed

# The solids that a path has met
CROSSINGS = np.dtype(
    [
        ("last_face", "i8"),  # or -1
        ("last_point", "f8", (3,)),
        ("was_entry", "?"),
        ("charged_face", "i8"),  # which stands for the crossing that the last face belongs to
        ("charged_cosine", "f8"),
        ("outer_face", "i8"),  # where a solid was entered that holds, or overlaps, the latest; or -1
        ("outer_point", "f8", (3,)),
    ],
    align=True,
)
FREE, CHARGED, STANDS_IN = 0, 1, 2  # the last is charged in place of the face that was


@inline
def leg_hits(
    world: World,
    origin: Vector,
    direction: Vector,
    length: float,
    skipped: tuple[int, int, int, int],
    mirror: int,
    allowed: int,
    hits: Pointer,
    distances: Pointer,
) -> tuple[int, int]:
    """List the facets that a leg crosses, nearest first. Returns their number (-1 if they are sure to be
    too many) and the facet of the mirror plane where the leg ends (-1 if there is none)."""
    stack = local(BVH_STACK_SIZE, np.int32)
    slabs = ray_slabs(single(origin), single(direction), np.float32(0))
    state = first_state(stack)
    count, sheets, mirror_facet = 0, 0, -1
    while True:
        index, state = next_item(world.nodes, slabs, np.float32(length), stack, state)
        if index < 0:
            return count, mirror_facet
        facet = world.facets[index]
        plane = facet.plane
        if (plane == skipped[0]) | (plane == skipped[1]) | (plane == skipped[2]) | (plane == skipped[3]):
            continue
        normal = read(pointer(facet.normal))
        cosine = dot(normal, direction)
        if plane == mirror:
            is_mirror = facet.solid_side * cosine <= 0.0 and facet.curve < 0
            if is_mirror and inside_edges(pointer(facet.edges), along(origin, direction, length)):
                mirror_facet = index
            continue
        distance = (facet.offset - dot(normal, origin)) / cosine
        if not (
            0.0 < distance < length and inside_edges(pointer(facet.edges), along(origin, direction, distance))
        ):
            continue
        is_new = True
        for at in range(count):
            is_new &= world.facets[hits[at]].plane != plane
        if not is_new:
            continue
        at = count
        while at > 0 and distances[at - 1] > distance:
            hits[at], distances[at] = hits[at - 1], distances[at - 1]
            at -= 1
        hits[at], distances[at] = index, distance
        count += 1
        sheets += facet.solid_side == 0
        if sheets > allowed or count > 3 * allowed + 4:
            return -1, -1


@inline
def gain_band(cosine: float) -> int:
    return min(int(abs(cosine) * GAIN_BINS), GAIN_BINS - 1)


@inline
def is_same_material(world: World, one: int, other: int) -> bool:
    return (
        world.surfaces[world.facets[one].surface].material
        == world.surfaces[world.facets[other].surface].material
    )


@inline
def start_crossings(crossings: Record) -> None:
    crossings.last_face, crossings.outer_face, crossings.was_entry = -1, -1, False
    write(pointer(crossings.last_point), (0.0, 0.0, 0.0))


@device
def judge_face(world: World, crossings: Record, index: int, here: Vector, cosine: float) -> int:
    """A solid's crossing has several faces, and pays for one of them."""
    facet, last_face, outer_face = world.facets[index], crossings.last_face, crossings.outer_face
    last_point, was_entry = read(pointer(crossings.last_point)), crossings.was_entry
    is_entry, step = facet.solid_side * cosine < 0.0, minus(here, last_point)
    is_alike = last_face >= 0 and is_same_material(world, index, last_face)
    if (
        outer_face >= 0
        and not (is_entry or is_alike)
        and is_same_material(world, index, outer_face)
        and is_within_solid(
            world, world.facets[outer_face], minus(here, read(pointer(crossings.outer_point)))
        )
    ):
        crossings.outer_face = -1
        return FREE
    is_same_crossing = last_face >= 0 and (
        (was_entry and is_within_solid(world, world.facets[last_face], step))
        or (not is_entry and is_within_solid(world, facet, step))
    )
    if is_same_crossing and is_entry == was_entry and not is_alike:  # the next layer of a stack
        is_same_crossing = False
        if is_entry:
            crossings.outer_face = last_face
            write(pointer(crossings.outer_point), last_point)
    crossings.last_face, crossings.was_entry = index, is_entry
    write(pointer(crossings.last_point), here)
    if is_same_crossing:
        rival, chord = crossings.charged_face, norm(step) if is_entry != was_entry else 0.0
        if not stands_for_crossing(world, index, abs(cosine), rival, crossings.charged_cosine, chord):
            return FREE
    crossings.charged_face, crossings.charged_cosine = index, abs(cosine)
    return STANDS_IN if is_same_crossing else CHARGED


@device
def walk_chain(
    world: World,
    source: Vector,
    source_planes: Planes,
    end: Vector,
    end_planes: Planes,
    mirrors: Pointer,
    count: int,
    image: Vector,
    codes: Pointer,
    walked: Walked,
) -> Walked:
    """Append the codes met from the end, by way of the ordered mirrors, back to the source."""
    hits, distances = local(MAX_LEG_HITS, np.int32), local(MAX_LEG_HITS, np.float64)
    written, allowed, needed = walked
    failed = (int64(-1), allowed, needed)
    point, remaining, direction = end, norm(minus(image, end)), unit(minus(image, end))
    left_planes = end_planes
    crossings, crossing_at = local(1, CROSSINGS)[0], 0
    start_crossings(crossings)
    for leg in range(count + 1):
        mirror, length, normal = int64(-1), remaining, direction
        skipped = (left_planes[0], left_planes[1], source_planes[0], source_planes[1])
        if leg < count:
            mirror = int64(mirrors[leg])
            normal = read(pointer(world.planes[mirror].normal))
            length = (world.planes[mirror].offset - dot(normal, point)) / dot(normal, direction)
            skipped = (left_planes[0], left_planes[1], left_planes[0], left_planes[0])
            if not 0.0 < length < remaining:
                return failed
        crossed, facet_index = leg_hits(
            world, point, direction, length, skipped, mirror, allowed, hits, distances
        )
        if crossed < 0 or (leg < count and facet_index < 0):
            return failed
        for at in range(crossed):
            index = int64(hits[at])
            facet = world.facets[index]
            cosine = dot(read(pointer(facet.normal)), direction)
            if facet.solid_side != 0:
                verdict = judge_face(world, crossings, index, along(point, direction, distances[at]), cosine)
                if verdict == FREE:
                    continue
                if verdict == STANDS_IN:
                    written, allowed = written - 1, allowed + 1
                    for later in range(crossing_at, written):
                        codes[later] = codes[later + 1]
                crossing_at = written
            elif facet.curve < 0:  # else some may creep round it
                needed /= pointer(world.surfaces[facet.surface].transmitted)[gain_band(cosine)]
            allowed -= 1
            if allowed < 0 or not needed <= 1.0:
                return failed
            codes[written] = index << KIND_BITS | TRANSMISSION
            written += 1
        if leg < count:
            surface = world.surfaces[world.facets[facet_index].surface]
            needed /= max(pointer(surface.reflected)[gain_band(dot(normal, direction))], LEAST_GAIN)
            if not needed <= 1.0:
                return failed
            codes[written] = facet_index << KIND_BITS | REFLECTION
            written += 1
            point, direction = along(point, direction, length), bounced(direction, normal)
            remaining -= length
            left_planes = (mirror, mirror)
    return written, allowed, needed
