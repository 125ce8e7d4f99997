"""Follows each ray's tree of reflections, transmissions and scatterings, thinned by roulette."""

import math
from typing import Any

import numpy as np

from raylaunch.backends.cpu.compiler import inline, int64, kernel
from raylaunch.backends.cpu.machine import (
    Pointer,
    advance,
    atomic_add,
    local,
    pointer,
    pointers,
)
from raylaunch.backends.cpu.transport.air import (
    clutter_distance,
    exit_distance,
    indoor_length,
    is_in_mesh,
    nearest_cell,
)
from raylaunch.backends.cpu.transport.edges import queue_edges
from raylaunch.backends.cpu.transport.field import (
    ONE,
    ZERO,
    component_power,
    field_power,
    level_axis,
    on_new_axis,
    read_field,
    real,
    unit_or,
    weakened,
    write_field,
)
from raylaunch.backends.cpu.transport.scattering import depolarized, in_lobe, on_cone, scrambled, uniform
from raylaunch.backends.cpu.transport.solids import crossing_face
from raylaunch.backends.cpu.transport.tallies import add_term, on_limb, queue_hits, tally_boxes
from raylaunch.backends.cpu.transport.walls import bounce_normal, next_wall, wall_row
from raylaunch.backends.cpu.vectors import (
    Vector,
    along,
    bounced,
    cross,
    dot,
    read,
    read_at,
    scaled,
    write,
)
from raylaunch.backends.layout import (
    AMBIGUOUS,
    TRANSMISSION,
)
from raylaunch.backends.records import World
from raylaunch.backends.transport_layout import (
    LABEL_COLUMNS,
    LABEL_DIFFRACTIONS,
    LABEL_EVENT,
    LABEL_IS_TAIL,
    LABEL_RAY,
    LABEL_REFLECTIONS,
    LABEL_SEGMENT,
    LABEL_TRANSMISSIONS,
    LIMBS,
    MOST_BRANCHES,
    MOST_BRANCHING_SEGMENTS,
    MOST_INTERACTIONS,
    SCATTERED_BY_WALL,
    START_COLUMNS,
    START_DIRECTION,
    START_EVENT,
    START_FIELD,
    START_IS_SCATTERED,
    START_LENGTH,
    START_ORIGIN,
    START_REFLECTIONS,
    START_ROOT,
    START_SCALE,
    START_TRANSMISSIONS,
    START_WEDGE,
    TALLY_COLUMNS,
    TALLY_EXACT_POWER,
    TALLY_POWER,
    WALL_COLUMNS,
    WALL_DIFFUSE_SHARE,
    WALL_REFLECTED,
    WALL_TRANSMITTED,
    Air,
    Balls,
    Boxes,
    Edges,
    Rays,
    Walls,
    Windows,
)

# A ray that waits, as float32 columns and as int32 columns
_ORIGIN, _DIRECTION, _ACROSS, _FIELD, _TRAVELLED, _REALS = 0, 3, 6, 9, 17, 18
_FACE, _REFLECTIONS, _TRANSMISSIONS, _IS_SCATTERED, _EVENT, _INTEGERS = 0, 1, 2, 3, 4, 5
_ALL_REALS, _ALL_INTEGERS = _REALS * (MOST_BRANCHES + 2), _INTEGERS * (MOST_BRANCHES + 2)


@inline
def note_event(balls: Balls, before: int, kind: int, surface: int, incidence: Vector) -> int:
    slot = atomic_add(pointer(balls.counters), 1, 1)
    if slot < len(balls.events):
        event = pointer(balls.events)[slot]
        event.before, event.kind, event.surface = before, kind, surface
        event.cosine, event.te_share, event.outdoor_m = incidence
    return slot


@inline
def save_ray(saved: Pointer, origin: Vector, direction: Vector, across: Vector, travelled: Any) -> None:
    write(advance(saved, _ORIGIN), origin)
    write(advance(saved, _DIRECTION), direction)
    write(advance(saved, _ACROSS), across)
    saved[_TRAVELLED] = travelled


@kernel(grain=32, needs="tail")
def follow_rays(
    first: int,
    last: int,
    world_arrays: World,
    walls_arrays: Walls,
    air_arrays: Air,
    windows_arrays: Windows,
    rays: Rays,
    boxes_arrays: Boxes,
    balls: Balls,
    edges: Edges,
) -> None:
    """A ray goes every way from a wall. Each branch lives with the chance of its power over the local
    window, and is then raised to that window, which keeps every sum's expectation."""
    world, walls, air = pointers(world_arrays), pointers(walls_arrays), pointers(air_arrays)
    windows, boxes = pointers(windows_arrays), pointers(boxes_arrays)
    reals, integers = local(_ALL_REALS, np.float32), local(_ALL_INTEGERS, np.int32)
    row, labels, counter = (
        local(WALL_COLUMNS, np.float32),
        local(LABEL_COLUMNS, np.int32),
        local(1, np.uint64),
    )
    passing = local(START_COLUMNS, np.float32)
    mesh, spare, ahead = windows.mesh[0], real(windows.spare_share), real(windows.ahead_m)
    for item in range(first, last):
        start, counter[0] = (
            advance(pointer(rays.starts), item * START_COLUMNS),
            scrambled(np.uint64(rays.seeds[item])),
        )
        direction, scale, root = (
            read(advance(start, START_DIRECTION)),
            start[START_SCALE],
            int64(start[START_ROOT]),
        )
        save_ray(
            reals, read(advance(start, START_ORIGIN)), direction, level_axis(direction), start[START_LENGTH]
        )
        write_field(advance(reals, _FIELD), read_field(advance(start, START_FIELD)), ONE)
        integers[_FACE], integers[_EVENT], integers[_IS_SCATTERED] = (
            -1,
            start[START_EVENT],
            start[START_IS_SCATTERED],
        )
        integers[_REFLECTIONS], integers[_TRANSMISSIONS] = (
            start[START_REFLECTIONS],
            start[START_TRANSMISSIONS],
        )
        batch = root // boxes.batch_rays
        pending, segments, variance, unfinished = int64(scale >= ZERO), 0, ZERO, ZERO
        while pending:
            pending -= 1
            saved, counts = advance(reals, _REALS * pending), advance(integers, _INTEGERS * pending)
            origin, direction = read_at(saved, int64(_ORIGIN)), read_at(saved, int64(_DIRECTION))
            across, field = read_at(saved, int64(_ACROSS)), read_field(advance(saved, _FIELD))
            reflections, transmissions = counts[_REFLECTIONS], counts[_TRANSMISSIONS]
            travelled, was_scattered, event = saved[_TRAVELLED], counts[_IS_SCATTERED], counts[_EVENT]
            is_tail = was_scattered != 0 or reflections + transmissions > walls.exact_depth
            segments += 1

            index, reach = next_wall(world, walls, origin, direction, int64(counts[_FACE]))
            if index == AMBIGUOUS:  # in a corner, where it might leak
                continue
            if index < 0:
                reach = exit_distance(mesh, origin, direction)
            is_in_clutter, clear = False, reach
            if air.clutter_per_m > ZERO:
                distance = clutter_distance(air, origin, direction, reach, counter)
                is_in_clutter, reach = distance < reach, min(distance, reach)

            segment, share, power = (
                (origin, direction, reach, travelled),
                uniform(counter),
                field_power(field, ZERO),
            )
            cell = nearest_cell(mesh, along(origin, direction, share * reach))
            if is_tail:
                excess = min(power / windows.weights[cell], real(1e3))
                variance += windows.worth[cell] * excess * excess
            if len(windows_arrays.flux):
                limb, term = on_limb(scale * power * reach / ahead)
                at = limb * (len(windows_arrays.flux) // LIMBS) + cell * TALLY_COLUMNS
                add_term(windows.flux, at + (TALLY_POWER if is_tail else TALLY_EXACT_POWER), term)
            if len(boxes_arrays.corners):
                tally_boxes(boxes, batch, air, segment, field, across, scale, is_tail)
            if len(balls.targets):
                labels[LABEL_RAY], labels[LABEL_SEGMENT], labels[LABEL_EVENT] = (
                    root,
                    int64(counter[0] >> np.uint64(33)),
                    event,
                )
                labels[LABEL_REFLECTIONS], labels[LABEL_TRANSMISSIONS] = reflections, transmissions
                labels[LABEL_IS_TAIL], labels[LABEL_DIFFRACTIONS] = is_tail, start[START_WEDGE] >= ZERO
                level_field = on_new_axis(field, across, direction, level_axis(direction))
                queue_hits(world, balls, segment, level_field, labels, share)
            chance = min(real(edges.chance) * power / windows.weights[cell], ONE)
            if len(edges.targets) and uniform(counter) < chance:
                level_field = on_new_axis(field, across, direction, level_axis(direction))
                write(advance(passing, START_DIRECTION), direction)
                write_field(advance(passing, START_FIELD), level_field, ONE / math.sqrt(chance))
                passing[START_SCALE], passing[START_ROOT], passing[START_EVENT] = scale, root, event
                passing[START_REFLECTIONS], passing[START_TRANSMISSIONS] = reflections, transmissions
                passing[START_IS_SCATTERED] = was_scattered
                queue_edges(
                    world,
                    air,
                    edges,
                    (origin, direction, clear, travelled),
                    int64(counts[_FACE]),
                    passing,
                    counter,
                )
            if index < 0 and not is_in_clutter:
                continue
            if reflections + transmissions >= MOST_INTERACTIONS:
                unfinished += power
                continue

            # The three ways on: specular, through, and scattered. Clutter has only the last.
            point, normal, cosine, surface = along(origin, direction, reach), direction, ONE, 0
            reflected, passed, specular = field, field, direction
            ways = ZERO, ZERO, real(air.albedo)
            crossed, crossed_cosine = int64(-1), ONE
            if is_in_clutter:
                index = -1
            else:
                face = world.faces[index]
                normal, surface = bounce_normal(world, walls, index, point, direction), face.surface
                cosine, specular = dot(normal, direction), bounced(direction, normal)
                wall_row(walls.coefficients, face, cosine, row)
                new_across = unit_or(cross(direction, normal), across)
                field, across = on_new_axis(field, across, direction, new_across), new_across
                reflected = weakened(field, read_at(row, int64(WALL_REFLECTED)))
                diffuse_share, passed = (
                    row[WALL_DIFFUSE_SHARE],
                    weakened(field, read_at(row, int64(WALL_TRANSMITTED))),
                )
                crossed, crossed_cosine = index, cosine
                if face.solid_side != 0 or face.curve >= 0:
                    crossed, factor = crossing_face(world, walls, index, point, direction)
                    if crossed != index or face.curve >= 0:
                        flat = read(pointer(world.faces[crossed].normal))
                        crossed_cosine, new_across = (
                            dot(flat, direction),
                            unit_or(cross(direction, flat), across),
                        )
                        wall_row(walls.coefficients, world.faces[crossed], crossed_cosine, row)
                        passed = on_new_axis(field, across, direction, new_across)
                        passed = weakened(passed, read_at(row, int64(WALL_TRANSMITTED)))
                        passed = on_new_axis(passed, new_across, direction, across)
                    passed = weakened(passed, (factor, factor, ZERO))
                may_reflect = real(reflections < walls.max_reflections)
                may_pass = transmissions < walls.max_transmissions and is_in_mesh(
                    mesh, along(point, direction, real(0.02) * ahead)
                )
                ways = may_reflect * (ONE - diffuse_share), real(may_pass), may_reflect * diffuse_share
            near = windows.weights[nearest_cell(mesh, along(point, specular, ahead))]
            far = windows.weights[nearest_cell(mesh, along(point, direction, ahead))]
            kept = field_power(reflected, spare) / near
            chances = (
                min(ways[0] * kept, ONE),
                min(ways[1] * field_power(passed, spare) / far, ONE),
                min(ways[2] * kept, ONE),
            )
            if pending >= MOST_BRANCHES or segments > MOST_BRANCHING_SEGMENTS:
                chances = scaled(chances, ONE / max(chances[0] + chances[1] + chances[2], ONE))

            # One number decides all three, so that about as many live as should.
            left = uniform(counter)
            for kind in range(3):
                left -= chances[kind]
                if not left < ZERO or pending == MOST_BRANCHES + 2:
                    continue
                left += ONE
                onward, own_across, own = specular, across, reflected
                if kind == TRANSMISSION:
                    onward, own = direction, passed
                elif kind == SCATTERED_BY_WALL:
                    cross_polar_share = real(air.cross_polar_share)
                    if is_in_clutter:
                        onward = on_cone(direction, real(2) * uniform(counter) - ONE, counter)
                    else:
                        cross_polar_share = walls.lobes[2 * surface + 1]
                        outward = scaled(normal, -ONE if cosine > ZERO else ONE)
                        onward = in_lobe(outward, specular, walls.lobes[2 * surface], counter)
                    own = depolarized(
                        on_new_axis(own, across, specular, level_axis(specular)), cross_polar_share, counter
                    )
                    own_across = level_axis(onward)
                saved, counts = advance(reals, _REALS * pending), advance(integers, _INTEGERS * pending)
                pending += 1
                save_ray(saved, point, onward, own_across, travelled + reach)
                write_field(advance(saved, _FIELD), own, math.sqrt(ways[kind] / chances[kind]))
                counts[_FACE], counts[_IS_SCATTERED] = index, was_scattered | (kind == SCATTERED_BY_WALL)
                counts[_REFLECTIONS] = reflections + (kind != TRANSMISSION)
                counts[_TRANSMISSIONS], counts[_EVENT] = transmissions + (kind == TRANSMISSION), -1
                if len(balls.events):
                    met, met_cosine = (crossed, crossed_cosine) if kind == TRANSMISSION else (index, cosine)
                    front = real(world.faces[met].front) if met >= 0 else ONE
                    te_share = component_power(field[0], ZERO) / max(power, real(1e-36))
                    incidence = met_cosine * front, te_share, reach - indoor_length(air, origin, point)
                    counts[_EVENT] = note_event(
                        balls,
                        int64(event),
                        kind + is_in_clutter,
                        int64(world.faces[met].surface if met >= 0 else 0),
                        incidence,
                    )
        rays.segments[item], rays.variances[item], rays.unfinished[item] = segments, variance, unfinished
