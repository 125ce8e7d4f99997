"""A valid path's exact geometry and Jones matrix, from its codes and its ends alone."""

import math

from raylaunch.backends.arguments import DoubleRows
from raylaunch.backends.cpu.compiler import device, inline, int64, kernel
from raylaunch.backends.cpu.curved.surfaces import smooth_normal
from raylaunch.backends.cpu.jones import across_both, add_scaled, product, rebased
from raylaunch.backends.cpu.lanes import LANES, column_of, local_lanes, where
from raylaunch.backends.cpu.machine import Pointer, Record, advance, lowest_bit, pointer, pointers
from raylaunch.backends.cpu.paths.corners import corner_fade, least_clearance, path_clearances
from raylaunch.backends.cpu.paths.edges import double_apex, edge_angle, edge_point, leg_angle, single_apex
from raylaunch.backends.cpu.paths.ends import start_ray, store_path, write_fields
from raylaunch.backends.cpu.paths.packets import (
    DEPARTURE,
    LENGTH,
    PACKET_ROWS,
    POWER,
    end_rays,
    gather_paths,
    pass_next_walls,
    ray_at,
    set_ray,
    start_rays,
    unfold_paths,
    vector_at,
)
from raylaunch.backends.cpu.paths.utd import double_diffraction, finite_diffraction
from raylaunch.backends.cpu.paths.walls import pass_walls
from raylaunch.backends.cpu.vectors import (
    Vector,
    along,
    bounced,
    cross,
    dot,
    minus,
    mirrored,
    norm,
    read,
    read_at,
    turned,
    unit,
    write,
)
from raylaunch.backends.layout import (
    DIFFRACTION,
    END_COLUMNS,
    END_NUDGED,
    END_TRUE,
    FOUND_CODES,
    FOUND_COLUMNS,
    FOUND_FIRST_CODE,
    FOUND_RECEIVER,
    KIND_BITS,
    MAX_CODES,
    REFLECTION,
    TRANSMISSION,
)
from raylaunch.backends.records import CodedPaths, Interactions, LinkEnds, PathFields, World

_ZERO = (0j, 0j, 0j, 0j)
_IDENTITY = (1 + 0j, 0j, 0j, 1 + 0j)


@inline
def mirror_through(world: World, point: Vector, codes: Pointer, start: int, stop: int, step: int) -> Vector:
    while start != stop:
        if codes[start] & 3 == REFLECTION:
            point = mirrored(point, world.planes[world.facets[codes[start] >> KIND_BITS].plane])
        start += step
    return point


@inline
def edge_range(codes: Pointer, count: int) -> tuple[int, int]:
    """The places of the first and last edge among the codes; both `count` if there is none."""
    first, last = count, count
    for at in range(count):
        if codes[at] & 3 >= DIFFRACTION:
            first, last = min(first, at), at
    return first, last


@device
def unfold(
    world: World, source: Vector, sink: Vector, codes: Pointer, count: int
) -> tuple[Vector, Vector, Vector, Vector]:
    """For a diffracted path: the source's image, the points on its first and last edge, the sink's image."""
    first, last = edge_range(codes, count)
    source = mirror_through(world, source, codes, int64(0), first, int64(1))
    sink = mirror_through(world, sink, codes, count - 1, last, int64(-1))
    one, two = world.wedges[codes[first] >> KIND_BITS], world.wedges[codes[last] >> KIND_BITS]
    if first == last:
        z1 = z2 = single_apex(one, source, sink)
    else:
        z1, z2, _ = double_apex(one, two, source, sink)
    return source, edge_point(one, z1), edge_point(two, z2), sink


@kernel(grain=512)
def specular_fields(
    first: int, last: int, world_arrays: World, ends: LinkEnds, paths: CodedPaths, fields: PathFields
) -> None:
    world = pointers(world_arrays)
    source, rules = read_at(pointer(ends.transmitter), END_TRUE), world.rules[0]
    packet, codes = local_lanes(PACKET_ROWS), local_lanes(MAX_CODES)
    for at in range(PACKET_ROWS):
        packet[at] = where(-1, 1, 1)  # an idle lane still computes, and must not sink to slow numbers
    for row in range(first, last, LANES):
        found, count = advance(pointer(paths.found), row * FOUND_COLUMNS), min(LANES, last - row)
        most = gather_paths(found, count, pointer(paths.codes), pointer(ends.receivers), packet, codes)
        others = unfold_paths(world, source, packet, codes, most)
        start_rays(rules, packet)
        for at in range(most):
            waiting = (codes[at] >= 0.0) & ~others
            if waiting:
                pass_next_walls(world, packet, codes[at], waiting)
        while others:
            lane = lowest_bit(others)
            others &= others - 1
            own, column = advance(found, lane * FOUND_COLUMNS), column_of(packet, lane)
            own_codes, size = advance(pointer(paths.codes), own[FOUND_FIRST_CODE]), int64(own[FOUND_CODES])
            set_ray(
                column,
                pass_walls(world, ray_at(column), source, column[LENGTH * LANES], own_codes, int64(0), size),
            )
        end_rays(rules, packet)
        for lane in range(count):
            column = column_of(packet, lane)
            (jones, _, arrival), departure = ray_at(column), vector_at(column, int64(DEPARTURE))
            write_fields(
                rules,
                row + lane,
                (departure, arrival),
                jones,
                column[LENGTH * LANES],
                column[POWER * LANES],
                fields,
            )


@inline
def air_angle(wedge: Record, point: Vector) -> float:
    return min(edge_angle(wedge, point), (2.0 if wedge.is_hollow else wedge.n) * math.pi)


@kernel(grain=256, needs="diffraction")
def diffracted_fields(
    first: int, last: int, world_arrays: World, ends: LinkEnds, paths: CodedPaths, fields: PathFields
) -> None:
    world = pointers(world_arrays)
    source, nudged_source = (
        read_at(pointer(ends.transmitter), END_TRUE),
        read_at(pointer(ends.transmitter), END_NUDGED),
    )
    for row in range(first, last):
        codes, count = (
            advance(pointer(paths.codes), paths.found[row, FOUND_FIRST_CODE]),
            int64(paths.found[row, FOUND_CODES]),
        )
        end = advance(pointer(ends.receivers), paths.found[row, FOUND_RECEIVER] * END_COLUMNS)
        at1, at2 = edge_range(codes, count)
        one, two = world.wedges[codes[at1] >> KIND_BITS], world.wedges[codes[at2] >> KIND_BITS]
        axis1, axis2 = read(pointer(one.axis)), read(pointer(two.axis))
        source_image, apex1, apex2, sink_image = unfold(world, source, read_at(end, END_TRUE), codes, count)
        before, middle = norm(minus(apex1, source_image)), norm(minus(apex2, apex1))
        after = norm(minus(sink_image, apex2))
        # The nudged ends decided which rays exist, so they must also decide the side of each boundary.
        nudged = unfold(world, nudged_source, read_at(end, END_NUDGED), codes, count)
        source_angle, sink_angle = air_angle(one, nudged[0]), air_angle(two, nudged[3])

        departure = unit(minus(mirror_through(world, apex1, codes, at1 - 1, int64(-1), int64(-1)), source))
        field, across, arriving = pass_walls(
            world, start_ray(world.rules[0], departure), source, before, codes, int64(0), at1
        )
        field = rebased(field, across, arriving, across_both(axis1, arriving, across))
        leaving = unit(minus(sink_image, apex2))
        corners = path_clearances(one, two, world.rules[0].wavenumber, nudged, at1 != at2)
        if at1 == at2:
            # By a corner the two legs are on different cones.
            incidence = (source_angle, sink_angle, 0.5 * (dot(arriving, axis1) + dot(leaving, axis1)))
            edge = finite_diffraction(world, one, incidence, (before, after), corners[0])
        else:
            onward = unit(minus(apex2, apex1))
            across1, across2 = unit(cross(axis1, onward)), unit(cross(axis2, onward))
            between, across, _ = pass_walls(
                world, (_IDENTITY, across1, onward), apex1, middle, codes, at1 + 1, at2
            )
            out_angle, in_angle = leg_angle(one, nudged[2]), leg_angle(two, nudged[1])
            is_over_sheet = out_angle == 0.0 and in_angle == 0.0 and two.n > 2.0 - 1e-9
            if is_over_sheet and dot(read(pointer(one.normal)), read(pointer(two.normal))) < 0.0:
                in_angle = two.n * math.pi  # stay on one side of it
            edge = double_diffraction(
                world,
                one,
                two,
                (
                    (source_angle, out_angle, 0.5 * (dot(arriving, axis1) + dot(onward, axis1))),
                    (in_angle, sink_angle, 0.5 * (dot(onward, axis2) + dot(leaving, axis2))),
                ),
                (before, middle, after),
                dot(across1, across2),
                rebased(between, across, onward, across2),
                corners,
            )
        edge = add_scaled(_ZERO, edge, complex(corner_fade(min(least_clearance(corners), 0.0)), 0.0))
        ray = (product(edge, field), across_both(axis2, leaving, read(pointer(two.normal))), leaving)
        ray = pass_walls(world, ray, apex2, after, codes, at2 + 1, count)
        store_path(world.rules[0], row, departure, ray, before + middle + after, fields)


@kernel(grain=4096)
def write_interactions(
    first: int,
    last: int,
    world_arrays: World,
    ends: LinkEnds,
    paths: CodedPaths,
    departures: DoubleRows,
    met: Interactions,
) -> None:
    """Each path's interactions with their points in the user's frame, and (3, n) counts of their kinds."""
    world = pointers(world_arrays)
    rules = world.rules[0]
    source, origin = read_at(pointer(ends.transmitter), END_TRUE), read(pointer(rules.origin))
    for row in range(first, last):
        codes, count = (
            advance(pointer(paths.codes), paths.found[row, FOUND_FIRST_CODE]),
            int64(paths.found[row, FOUND_CODES]),
        )
        sink = read_at(pointer(ends.receivers), paths.found[row, FOUND_RECEIVER] * END_COLUMNS + END_TRUE)
        at1, at2 = edge_range(codes, count)
        route = unfold(world, source, sink, codes, count) if at1 < count else (source, source, sink, sink)
        point = source
        direction = turned(read_at(pointer(departures), 3 * row), rules.cos_turn, -rules.sin_turn)
        reflections, transmissions, diffractions = 0, 0, 0
        for at in range(count):
            kind, element = codes[at] & 3, codes[at] >> KIND_BITS
            if kind >= DIFFRACTION:
                point, target = (route[2], route[3]) if at == at2 else (route[1], route[2])
                direction = unit(minus(target, point))
            else:
                facet = world.facets[element]
                normal = read(pointer(facet.normal))
                cosine = dot(normal, direction)
                if abs(cosine) > 1e-12:
                    point = along(point, direction, (facet.offset - dot(normal, point)) / cosine)
                if kind == REFLECTION:
                    direction = bounced(direction, smooth_normal(world, facet, point))
            reflections += kind == REFLECTION
            transmissions += kind == TRANSMISSION
            diffractions += kind == DIFFRACTION
            place = met.first[row] + at
            met.kinds[place], met.elements[place] = kind, element
            write(
                advance(pointer(met.points_m), 3 * place),
                along(origin, turned(point, rules.cos_turn, rules.sin_turn), 1.0),
            )
        met.kind_counts[0, row], met.kind_counts[1, row], met.kind_counts[2, row] = (
            reflections,
            transmissions,
            diffractions,
        )
