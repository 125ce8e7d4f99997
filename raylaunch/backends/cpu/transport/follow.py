"""Follows each ray's tree of reflections, transmissions and scatterings, thinned by roulette."""

import math
from typing import Any

import numpy as np

from raylaunch.backends.cpu.compiler import inline, int64, kernel
from raylaunch.backends.cpu.machine import (
    Pointer,
    Record,
    advance,
    atomic_add,
    local,
    pointer,
    pointers,
)
from raylaunch.backends.cpu.streams import STACK_SIZE, STREAM_RAY, STREAM_RAYS, hit_of, nearest_faces, set_ray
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
from raylaunch.backends.cpu.transport.walls import bounce_normal, leaving_face, wall_row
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
    FAR_M,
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

_RAY = np.dtype(
    [
        ("origin", "f4", (3,)),
        ("direction", "f4", (3,)),
        ("across", "f4", (3,)),
        ("field", "f4", (8,)),
        ("travelled", "f4"),
        ("face", "i4"),  # that it leaves, or -1
        ("reflections", "i4"),
        ("transmissions", "i4"),
        ("was_scattered", "i4"),
        ("event", "i4"),
    ],
    align=True,
)
_TREE = np.dtype(
    [
        ("counter", "u8", (1,)),
        ("item", "i8"),
        ("batch", "i8"),
        ("first_ray", "i8"),  # of its own stack of those that wait
        ("pending", "i8"),
        ("segments", "i8"),
        ("variance", "f4"),
        ("unfinished", "f4"),
    ],
    align=True,
)
_TREE_RAYS = MOST_BRANCHES + 2
_ALL_RAYS = STREAM_RAYS * _TREE_RAYS


@inline
def note_event(balls: Balls, before: int, kind: int, surface: int, incidence: Vector) -> int:
    slot = atomic_add(pointer(balls.counters), 1, 1)
    if slot < len(balls.events):
        event = pointer(balls.events)[slot]
        event.before, event.kind, event.surface = before, kind, surface
        event.cosine, event.te_share, event.outdoor_m = incidence
    return slot


@inline
def save_ray(ray: Record, origin: Vector, direction: Vector, across: Vector, travelled: Any) -> None:
    write(pointer(ray.origin), origin)
    write(pointer(ray.direction), direction)
    write(pointer(ray.across), across)
    ray.travelled = travelled


@inline
def start_tree(tree: Record, ray: Record, start: Pointer, seed: int) -> None:
    direction = read(advance(start, START_DIRECTION))
    save_ray(ray, read(advance(start, START_ORIGIN)), direction, level_axis(direction), start[START_LENGTH])
    write_field(pointer(ray.field), read_field(advance(start, START_FIELD)), ONE)
    ray.face, ray.event, ray.was_scattered = -1, start[START_EVENT], start[START_IS_SCATTERED]
    ray.reflections, ray.transmissions = start[START_REFLECTIONS], start[START_TRANSMISSIONS]
    pointer(tree.counter)[0], tree.pending = scrambled(np.uint64(seed)), start[START_SCALE] >= ZERO
    tree.segments, tree.variance, tree.unfinished = 0, ZERO, ZERO


@kernel(grain=256, needs="tail")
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
    trees, waiting = local(STREAM_RAYS, _TREE), local(_ALL_RAYS, _RAY)
    stream, growing = local(STREAM_RAYS, STREAM_RAY), local(STREAM_RAYS, np.int32)
    row, labels = local(WALL_COLUMNS, np.float32), local(LABEL_COLUMNS, np.int32)
    passing, stack = local(START_COLUMNS, np.float32), local(STACK_SIZE, np.uint32)
    mesh, spare, ahead = windows.mesh[0], real(windows.spare_share), real(windows.ahead_m)
    is_alone = last - first == len(rays.seeds)
    for slot in range(STREAM_RAYS):
        trees[slot].item, trees[slot].pending, trees[slot].first_ray = -1, 0, slot * _TREE_RAYS
    while True:
        count = 0
        for slot in range(STREAM_RAYS):
            tree = trees[slot]
            while not tree.pending:
                if tree.item >= 0:
                    rays.segments[tree.item], rays.variances[tree.item] = tree.segments, tree.variance
                    rays.unfinished[tree.item], tree.item = tree.unfinished, -1
                if first == last:
                    break
                start = advance(pointer(rays.starts), first * START_COLUMNS)
                start_tree(tree, waiting[tree.first_ray], start, rays.seeds[first])
                tree.item, tree.batch = first, int64(start[START_ROOT]) // boxes.batch_rays
                first += 1
            if tree.pending:
                ray, traced = waiting[tree.first_ray + tree.pending - 1], stream[count]
                direction = read(pointer(ray.direction))
                set_ray(traced, read(pointer(ray.origin)), direction, ZERO, real(FAR_M), int64(ray.face))
                leaving = leaving_face(world, walls, direction, int64(ray.face))
                traced.skipped_plane, traced.touch, traced.inside, traced.material = leaving
                growing[count], stack[count] = slot, count
                count += 1
        if not count:
            return
        nearest_faces(world, stream, stack, int64(count))

        for lane in range(count):
            tree, (index, reach) = trees[growing[lane]], hit_of(stream[lane])
            tree.pending -= 1
            tree.segments += 1
            ray, counter = waiting[tree.first_ray + tree.pending], pointer(tree.counter)
            start = advance(pointer(rays.starts), tree.item * START_COLUMNS)
            scale, root = start[START_SCALE], int64(start[START_ROOT])
            origin, direction = read(pointer(ray.origin)), read(pointer(ray.direction))
            across, field = read(pointer(ray.across)), read_field(pointer(ray.field))
            reflections, transmissions = ray.reflections, ray.transmissions
            travelled, was_scattered, event = ray.travelled, ray.was_scattered, ray.event
            is_tail = (was_scattered != 0) | (reflections + transmissions > walls.exact_depth)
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
                tree.variance += windows.worth[cell] * excess * excess
            if len(windows_arrays.flux):
                limb, term = on_limb(scale * power * reach / ahead)
                at = limb * (len(windows_arrays.flux) // LIMBS) + cell * TALLY_COLUMNS
                add_term(windows.flux, at + (TALLY_POWER if is_tail else TALLY_EXACT_POWER), term, is_alone)
            if len(boxes_arrays.corners):
                tally_boxes(boxes, tree.batch, air, segment, field, across, scale, is_tail, is_alone)
            if len(balls.targets):
                labels[LABEL_RAY], labels[LABEL_SEGMENT], labels[LABEL_EVENT] = (
                    root,
                    int64(counter[0] >> np.uint64(33)),
                    event,
                )
                labels[LABEL_REFLECTIONS], labels[LABEL_TRANSMISSIONS] = reflections, transmissions
                labels[LABEL_IS_TAIL], labels[LABEL_DIFFRACTIONS] = is_tail, start[START_WEDGE] >= ZERO
                queue_hits(world, balls, segment, field, across, labels, share)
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
                    int64(ray.face),
                    passing,
                    counter,
                )
            if index < 0 and not is_in_clutter:
                continue
            if reflections + transmissions >= MOST_INTERACTIONS:
                tree.unfinished += power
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
            if tree.pending >= MOST_BRANCHES or tree.segments > MOST_BRANCHING_SEGMENTS:
                chances = scaled(chances, ONE / max(chances[0] + chances[1] + chances[2], ONE))

            # One number decides all three, so that about as many live as should.
            left = uniform(counter)
            for kind in range(3):
                left -= chances[kind]
                if not left < ZERO or tree.pending == _TREE_RAYS:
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
                saved = waiting[tree.first_ray + tree.pending]
                tree.pending += 1
                save_ray(saved, point, onward, own_across, travelled + reach)
                write_field(pointer(saved.field), own, math.sqrt(ways[kind] / chances[kind]))
                saved.face, saved.was_scattered = index, was_scattered | (kind == SCATTERED_BY_WALL)
                saved.reflections = reflections + (kind != TRANSMISSION)
                saved.transmissions, saved.event = transmissions + (kind == TRANSMISSION), -1
                if len(balls.events):
                    met, met_cosine = (crossed, crossed_cosine) if kind == TRANSMISSION else (index, cosine)
                    front = real(world.faces[met].front) if met >= 0 else ONE
                    te_share = component_power(field[0], ZERO) / max(power, real(1e-36))
                    incidence = met_cosine * front, te_share, reach - indoor_length(air, origin, point)
                    saved.event = note_event(
                        balls,
                        int64(event),
                        kind + is_in_clutter,
                        int64(world.faces[met].surface if met >= 0 else 0),
                        incidence,
                    )
