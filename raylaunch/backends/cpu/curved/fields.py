"""The field of a path off curved surfaces, from its codes, its ends and its departure.

Optics gives one over the root of the tube's cross-section, which has no bound on a caustic. So where a tube
is focused, its neighbours are shot too, and the width over which they stay in phase takes the place of the
Fresnel zone that optics assumes. docs/method.md has the reasons.
"""

import math
from typing import NamedTuple

import numpy as np

from raylaunch.backends.cpu.compiler import boolean, device, inline, int64, kernel
from raylaunch.backends.cpu.curved.shots import Course, Shot, principal_spreads, shoot
from raylaunch.backends.cpu.curved.surfaces import across_ray, any_across, smooth_normal
from raylaunch.backends.cpu.jones import Jones, add_scaled, rebased
from raylaunch.backends.cpu.machine import Pointer, advance, local, pointer, pointers
from raylaunch.backends.cpu.paths.ends import start_ray, store_path
from raylaunch.backends.cpu.paths.walls import Ray, pass_walls
from raylaunch.backends.cpu.slab import phasor
from raylaunch.backends.cpu.traverse import nearest_facet
from raylaunch.backends.cpu.vectors import (
    Vector,
    along,
    bounced,
    cross,
    dot,
    minus,
    norm,
    read_at,
    scaled,
    turned,
    unit,
)
from raylaunch.backends.layout import (
    AIMING_MISS_M,
    CROSSING_BITS,
    END_COLUMNS,
    END_NUDGED,
    END_TRUE,
    FAR_M,
    FOCUSED_WIDTH,
    FOUND_CODES,
    FOUND_FIRST_CODE,
    FOUND_RECEIVER,
    KIND_BITS,
    MAX_DEPTH,
    ONE_PATH_RAD,
    REFLECTION,
    ZONE_SHOTS,
)
from raylaunch.backends.records import CodedPaths, LinkEnds, PathFields, PathZones, World

# With the window exp(-(phase / _WINDOW_RAD)^2), a phase that is a parabola gives just what optics does, in
# size and, by its mean under that window, in phase. So neither is a free choice.
_WINDOW_RAD = math.pi / (2 * math.gamma(1.25)) ** 2
_MEAN_PHASE_RAD = _WINDOW_RAD * math.gamma(0.75) / math.gamma(0.25)
_ZERO = (0j, 0j, 0j, 0j)
_POINTS = 3 * MAX_DEPTH


class Zone(NamedTuple):
    """Integrals over the angle of the launch, along the tube's narrow side."""

    field: Jones  # under the window, or all of it if the zone is a ring
    width: float  # the window's own integral
    phase: float  # its mean
    reach: float  # how far from the departure the rays still belong to this path
    holds_more: bool  # other stationary rays lie in it


@device
def course_of(
    world: World, source: Vector, sink: Vector, direction: Vector, codes: Pointer, count: int
) -> Course:
    point, plane, reflections, crossings, met = source, int64(-1), 0, 0, 0
    for at in range(count):
        if codes[at] & 3 != REFLECTION:
            continue
        reflections += 1
        while met < CROSSING_BITS:
            index, distance = nearest_facet(world, point, direction, plane, FAR_M, boolean(False))
            if index < 0:
                break
            point, plane, met = along(point, direction, distance), int64(world.facets[index].plane), met + 1
            if plane == world.facets[codes[at] >> KIND_BITS].plane:
                direction = bounced(direction, smooth_normal(world, world.facets[index], point))
                break
            crossings |= 1 << met - 1
    return Course(source, sink, reflections, crossings)


@inline
def neighbour_field(
    world: World, course: Course, start: Ray, end: Ray, direction: Vector, codes: Pointer
) -> Jones:
    """Of a ray near the path's own, which runs from `start` to `end`, on that path's axes."""
    ray = start[0], unit(across_ray(start[1], direction)), direction
    field, across, onward = pass_walls(world, ray, course.source, FAR_M, codes, int64(0), course.reflections)
    return rebased(field, across, onward, unit(across_ray(end[1], onward)))


@device
def coherent_zone(
    world: World, course: Course, centre: Shot, start: Ray, end: Ray, stride: float, is_polarised: bool
) -> Zone:
    """Steps away from the path on both sides, along the rays that miss the sink only across the tube's narrow
    side, until they are out of phase, are lost, or have gone round a ring."""
    codes, points = local(MAX_DEPTH, np.int32), local(_POINTS, np.float64)
    wavenumber, departure, axis = world.rules[0].wavenumber, start[2], any_across(start[2])
    _, _, cosine, sine = principal_spreads(centre.tube)
    windowed, whole, width, moment, reach, holds_more = _ZERO, _ZERO, 0.0, 0.0, 0.0, False
    for side in (1.0, -1.0):
        heading = scaled(along(scaled(axis, cosine), cross(departure, axis), sine), side)
        here, step, phase, blur, field, highest, steps = departure, stride, 0.0, 0.0, end[0], 0.0, 0
        for _shot in range(ZONE_SHOTS):
            direction = unit(along(here, heading, step))
            onward = unit(across_ray(heading, direction))
            shot = shoot(world, course, direction, onward, boolean(True), codes, points)
            narrow, wide, first, second = principal_spreads(shot.tube)
            miss = minus(course.sink, shot.tube[0])
            aside = dot(miss, wide[0]) / dot(wide[0], wide[0])
            if not (norm(wide[0]) > 1.3 * norm(narrow[0]) and first > 0.8 and abs(aside) < step):
                aside, first, second = 0.0, 1.0, 0.0  # a round tube has no narrow side to follow
            miss = along(miss, wide[0], -aside)
            new_phase = wavenumber * (
                shot.length + 0.5 * aside * aside * dot(wide[0], wide[1]) - centre.length
            )
            # Parallel rays stay in phase however far off they pass, so the miss itself counts too.
            new_blur = abs(new_phase) + 0.5 * wavenumber * dot(miss, miss) / centre.length
            if not (abs(new_phase - phase) + abs(new_blur - blur) < 1.2 and step * shot.turn < 0.3):
                step *= 0.5
                if step < stride / 40:
                    break
                continue
            new_field = (
                neighbour_field(world, course, start, end, direction, codes) if is_polarised else field
            )
            for own_phase, own_blur, own_field in ((phase, blur, field), (new_phase, new_blur, new_field)):
                weight = 0.5 * step * math.exp(-((own_blur / _WINDOW_RAD) ** 2))
                width, moment = width + weight, moment + weight * math.copysign(own_blur, own_phase)
                windowed = add_scaled(windowed, own_field, complex(weight, 0.0))
                whole = add_scaled(whole, own_field, phasor(0.5 * step, -own_phase))
            sideways = cross(direction, onward)
            heading = along(scaled(onward, first), sideways, second)
            here = unit(along(direction, along(scaled(onward, -second), sideways, first), aside))
            apart, highest = norm(minus(here, departure)), max(highest, new_blur)
            if highest < ONE_PATH_RAD:
                reach = max(reach, apart + step)
                holds_more |= new_blur < blur
            phase, blur, field, steps = new_phase, new_blur, new_field, steps + 1
            if steps > 4 and apart < step and dot(minus(departure, here), heading) > 0.0:
                if highest < ONE_PATH_RAD:
                    return Zone(add_scaled(whole, field, complex(apart, 0.0)), width, 0.0, reach, True)
                return Zone(windowed, width, moment / width, reach, holds_more)
            if highest > 2.0 * _WINDOW_RAD:
                break
    return Zone(windowed, width, moment / max(width, 1e-300), reach, holds_more)


@kernel(grain=64, needs="curves")
def curved_fields(
    first: int,
    last: int,
    world_arrays: World,
    ends: LinkEnds,
    paths: CodedPaths,
    fields: PathFields,
    zones: PathZones,
) -> None:
    """The departures come in."""
    world = pointers(world_arrays)
    rules, source = world.rules[0], read_at(pointer(ends.transmitter), END_NUDGED)
    bounces, points = local(MAX_DEPTH, np.int32), local(_POINTS, np.float64)
    wavelength = 2.0 * math.pi / rules.wavenumber
    for row in range(first, last):
        codes = advance(pointer(paths.codes), paths.found[row, FOUND_FIRST_CODE])
        count = int64(paths.found[row, FOUND_CODES])
        end = advance(pointer(ends.receivers), paths.found[row, FOUND_RECEIVER] * END_COLUMNS)
        departure = turned(read_at(pointer(fields.departures), 3 * row), rules.cos_turn, -rules.sin_turn)
        course = course_of(world, source, read_at(end, END_NUDGED), departure, codes, count)
        shot = shoot(world, course, departure, any_across(departure), boolean(True), bounces, points)
        start = start_ray(rules, departure)
        ray = pass_walls(world, start, source, shot.length, codes, int64(0), count)
        narrow, wide, _, _ = principal_spreads(shot.tube)
        least, most = norm(narrow[0]), norm(wide[0])
        field, size, phase = ray[0], 1.0 / math.sqrt(least * most + 1e-300), 0.5 * math.pi * shot.caustics
        reach = 0.25 * math.sqrt(wavelength / (most * (norm(wide[1]) + most / shot.length)))
        reach, is_on_caustic = max(reach, 4.0 * AIMING_MISS_M / max(least, 0.01 * shot.length)), False
        if least < FOCUSED_WIDTH * shot.length:
            # Optics takes the zone's width to be the root of wavelength / (least x swing).
            swing = norm(across_ray(narrow[1], unit(wide[0]))) + least / shot.length
            stride = min(0.25 * math.sqrt(wavelength / (least * swing + 1e-300)), 0.2)
            zone = coherent_zone(world, course, shot, start, ray, stride, course.reflections == count)
            equivalent = wavelength / (swing * zone.width**2 + 1e-300)  # what `least` would give that width
            if zone.holds_more or equivalent > least:
                field, size = zone.field, math.sqrt(swing / (wavelength * max(most, equivalent)))
                lag = min(max(zone.phase / _MEAN_PHASE_RAD, -1.0), 1.0)
                phase -= 0.25 * math.pi * (lag + math.copysign(1.0, dot(narrow[0], narrow[1])))
            reach, is_on_caustic = max(reach, zone.reach), zone.holds_more or equivalent > 2.0 * least
        # The nudged ends were aimed at, and the length is that between the true ones.
        length = shot.length + dot(minus(source, read_at(pointer(ends.transmitter), END_TRUE)), departure)
        length += dot(minus(read_at(end, END_TRUE), course.sink), ray[2])
        is_sound = shot.length > 0.0  # rounding can lose a ray that only just cleared an edge
        field = add_scaled(_ZERO, field, phasor(size * length, phase)) if is_sound else _ZERO
        store_path(rules, row, departure, (field, ray[1], ray[2]), length if is_sound else 1.0, fields)
        zones.reaches[row], zones.reflections[row] = reach if is_sound else 0.0, course.reflections
        zones.is_on_caustic[row] = is_on_caustic


@kernel(grain=4096, needs="curves")
def mark_repeats(
    first: int, last: int, world_arrays: World, paths: CodedPaths, fields: PathFields, zones: PathZones
) -> None:
    """A path within the zone of another is part of it, and loses its power. One on a caustic stands for the
    others, and else the shortest. They come in order of receiver and length."""
    wavenumber, departures = pointers(world_arrays).rules[0].wavenumber, pointer(fields.departures)
    for row in range(first, last):
        for step in (-1, 1):
            other = row + step
            while (
                fields.powers[row] > 0.0
                and 0 <= other < len(zones.reaches)
                and paths.found[other, FOUND_RECEIVER] == paths.found[row, FOUND_RECEIVER]
            ):
                lag = wavenumber * abs(fields.lengths_m[row] - fields.lengths_m[other])
                if lag > 1.5 * ONE_PATH_RAD:
                    break
                lead = zones.is_on_caustic[other] - zones.is_on_caustic[row]
                apart = norm(minus(read_at(departures, 3 * row), read_at(departures, 3 * other)))
                if (
                    (lead > 0 or (lead == 0 and other < row))
                    and (zones.is_on_caustic[other] or lag < 0.5 * ONE_PATH_RAD)
                    and zones.reflections[other] == zones.reflections[row]
                    and apart < max(zones.reaches[row], zones.reaches[other])
                ):
                    fields.powers[row] = 0.0
                other += step
