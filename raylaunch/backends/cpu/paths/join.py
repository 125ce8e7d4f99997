"""Meets in the middle: pairs the chains that see an edge from the transmitter and from the receivers."""

import math
from typing import Any

import numpy as np

from raylaunch.backends.arguments import Doubles, FloatRows, IntRows
from raylaunch.backends.cpu.compiler import boolean, inline, int64, kernel
from raylaunch.backends.cpu.machine import (
    Pointer,
    Record,
    advance,
    atomic_add,
    bits_float,
    float_bits,
    local,
    pointer,
    pointers,
)
from raylaunch.backends.cpu.paths.capture import chain_mirrors, image_of
from raylaunch.backends.cpu.paths.edges import about_edge, edge_angle
from raylaunch.backends.cpu.vectors import bounced, dot, minus, mirrored, read, read_at
from raylaunch.backends.layout import (
    CANDIDATE_BOUND,
    CANDIDATE_CHAIN,
    CANDIDATE_FIRST_WEDGE,
    CANDIDATE_RECEIVER,
    CANDIDATE_RECEIVER_CHAIN,
    CANDIDATE_SECOND_CODE,
    CORNER_REACH,
    DIFFRACTION,
    END_COLUMNS,
    END_NUDGED,
    GRID_STEPS_PER_UNIT,
    GRID_ZERO,
    MAX_DEPTH,
    SCOUT_MEMBERS,
    SIGHTING_COLUMNS,
    SIGHTING_GAIN,
    SIGHTING_SPAN,
    SIGHTING_SPARE_DEPTH,
    VIEW_ANGLE,
    VIEW_COLUMNS,
    VIEW_GAIN,
    VIEW_HEIGHT,
    VIEW_RADIUS,
    VIEW_SPAN,
)
from raylaunch.backends.records import CandidateQueue, EdgeViews, Scouts, Sightings, World

real = np.float32
_PI, _ZERO, _HALF, _ONE, _TINY = real(math.pi), real(0), real(0.5), real(1), real(1e-12)
_ANGLE_SLACK_RAD = real(1e-4)  # covers `quick_angle`'s error

_REACH_SQUARED, _FAR_M = real(CORNER_REACH**2), real(1e6)

Shape = tuple[Any, Any, Any]  # a wedge's angle in air, the most that its shadow term weighs, and its length


@inline
def seen_span(wedge: Record, row: Pointer) -> tuple[Any, Any]:
    low = (GRID_ZERO - row[SIGHTING_SPAN]) / GRID_STEPS_PER_UNIT
    high = (row[SIGHTING_SPAN + 1] - GRID_ZERO) / GRID_STEPS_PER_UNIT
    is_corner = pointer(wedge.is_corner)  # one that is seen takes paths whose cones meet the line beyond it
    return (
        -_FAR_M if is_corner[0] and low <= 0.0 else real(max(low, 0.0) - 1e-3),
        _FAR_M if is_corner[1] and high >= wedge.length else real(min(high, wedge.length) + 1e-3),
    )


@kernel(grain=2048, needs="diffraction")
def view_edges(
    first: int,
    last: int,
    world_arrays: World,
    transmitter: Doubles,
    chains: IntRows,
    seen: Sightings,
    views: FloatRows,
) -> None:
    """The transmitter's view of each edge that it sighted. The gain is 0 if it looks from behind."""
    world = pointers(world_arrays)
    mirrors = local(MAX_DEPTH, np.int32)
    for item in range(first, last):
        count = chain_mirrors(pointer(chains), int64(seen.chain[item]), mirrors)
        image = image_of(world.planes, read_at(pointer(transmitter), END_NUDGED), mirrors, count)
        wedge, row = world.wedges[seen.target[item]], advance(pointer(seen.rows), item * SIGHTING_COLUMNS)
        view, angle = advance(pointer(views), item * VIEW_COLUMNS), edge_angle(wedge, image)
        view[VIEW_RADIUS], view[VIEW_HEIGHT] = about_edge(wedge, image)
        view[VIEW_SPAN], view[VIEW_SPAN + 1] = seen_span(wedge, row)
        is_possible = angle <= wedge.n * math.pi or (wedge.is_hollow != 0 and count == 0)
        is_possible = is_possible and not mirrors_own_edge(world, wedge, mirrors, count)
        view[VIEW_ANGLE], view[VIEW_GAIN] = angle, bits_float(row[SIGHTING_GAIN]) if is_possible else _ZERO


@inline
def mirrors_own_edge(world: World, wedge: Record, mirrors: Pointer, count: int) -> bool:
    """Whether the chain's last mirror holds the edge: that reflection is part of the edge's own terms."""
    return count > 0 and (mirrors[0] == pointer(wedge.plane)[0] or mirrors[0] == pointer(wedge.plane)[1])


@inline
def quick_angle(y: Any, x: Any) -> Any:
    """atan2 in [0, 2 pi], to 2e-5 rad and without branches (Abramowitz and Stegun, 4.4.47)."""
    ratio = min(abs(x), abs(y)) / max(max(abs(x), abs(y)), _TINY)
    square = ratio * ratio
    angle = real(-0.0851330) + square * real(0.0208351)
    angle = ratio * (
        real(0.9998660) + square * (real(-0.3302995) + square * (real(0.1801410) + square * angle))
    )
    angle = _HALF * _PI - angle if abs(y) > abs(x) else angle
    angle = _PI - angle if x < _ZERO else angle
    return _PI + _PI - angle if y < _ZERO else angle


@inline
def wedge_shape(world: World, wedge: Record) -> Shape:
    one = world.surfaces[world.facets[pointer(wedge.facet)[0]].surface].most_blocked
    two = world.surfaces[world.facets[pointer(wedge.facet)[1]].surface].most_blocked
    return real(wedge.n * math.pi), max(one, two), real(wedge.length)


@inline
def term_bound(offset: Any, air: Any, spread: Any, fresnel: Any) -> Any:
    offset = max(min(abs(offset), abs(air + air - abs(offset))) - spread, _TINY)
    share = offset / air  # cot(x) < (1 - x^2 / 3) / x, and |K(a)| < 1 / (2 sqrt(pi) a)
    return min((_ONE - real(0.8224) * share * share) * fresnel / offset, _HALF)


@inline
def edge_bound(shape: Shape, source_angle: Any, sink_angle: Any, spread: Any, fresnel: Any) -> Any:
    """The most that an edge passes, in amplitude. `fresnel` is 1 / sqrt(2 pi k L)."""
    air, blocked, _ = shape
    apart, total = abs(sink_angle - source_angle), sink_angle + source_angle
    return (
        blocked * term_bound(_PI - apart, air, spread, fresnel)
        + term_bound(_PI + apart, air, spread, fresnel)
        + term_bound(_PI - total, air, spread, fresnel)
        + term_bound(_PI + total - air - air, air, spread, fresnel)
    )


@inline
def hollow_bound(shape: Shape, source_angle: Any, sink_angle: Any, fresnel: Any) -> Any:
    """As `edge_bound`, with an end behind the faces."""
    total, turn = sink_angle + source_angle, real(100)  # these terms do not come round again
    passed = (
        real(2) * term_bound(_PI - abs(sink_angle - source_angle), turn, _ANGLE_SLACK_RAD, fresnel)
        + term_bound(total - real(3) * _PI, turn, _ANGLE_SLACK_RAD, fresnel)
        + term_bound(total + _PI - shape[0] - shape[0], turn, _ANGLE_SLACK_RAD, fresnel)
    )
    return passed if min(source_angle, sink_angle) <= shape[0] + _ANGLE_SLACK_RAD else _ZERO


@inline
def corner_phase(shape: Shape, wavenumber: Any, apex: Any, sine_squared: Any, fresnel: Any) -> Any:
    """What going by the nearer corner adds, where the apex lies beyond it. Else 0."""
    beyond = max(max(-apex, apex - shape[2]), _ZERO) * wavenumber * sine_squared * fresnel
    return _PI * beyond * beyond


@inline
def single_bound(shape: Shape, wavenumber: Any, source: Any, span: Any, sink: Any, is_plain: bool) -> Any:
    """The most power by one edge over free space at 1 m, or -1. Each end is (radius, height, angle). If
    `is_plain`, both are known to be in the wedge's air."""
    across, rise = source[0] + sink[0], sink[1] - source[1]
    inverse = _ONE / (across * across + rise * rise + _TINY)
    apex = source[1] + rise * source[0] / (across + _TINY)
    fresnel = _ONE / math.sqrt(math.sqrt(inverse) * (_PI + _PI) * wavenumber * source[0] * sink[0] + _TINY)
    passed = edge_bound(shape, source[2], sink[2], _ANGLE_SLACK_RAD, fresnel)
    if not is_plain and max(source[2], sink[2]) > shape[0]:
        passed = hollow_bound(shape, source[2], sink[2], fresnel)
    phase = corner_phase(shape, wavenumber, apex, across * across * inverse, fresnel)
    is_on_edge = (apex >= span[0]) & (apex <= span[1]) & (phase < _REACH_SQUARED) & (passed > _ZERO)
    return passed * passed * inverse / (_ONE + real(8) * phase) if is_on_edge else -_ONE


@inline
def double_bound(shapes: Any, wavenumber: Any, route: Any, source: Any, spans: Any, sink: Any) -> Any:
    """As `single_bound`, by two edges."""
    gap, out_angle, out_spread, in_angle, in_spread, sense, shift = route
    across = source[0] + gap + sink[0]
    rise = (sense * (sink[1] - shift) - source[1]) * abs(sense)
    square = across * across + rise * rise
    apex1 = source[1] + rise * source[0] / across
    apex2 = sink[1] - sense * rise * sink[0] / across
    scale = math.sqrt(square) / ((_PI + _PI) * wavenumber)
    fresnel1 = math.sqrt(scale / (source[0] * (gap + sink[0]) + _TINY))
    fresnel2 = math.sqrt(scale / (sink[0] * (gap + source[0]) + _TINY))
    one = edge_bound(shapes[0], source[2], out_angle, out_spread + _ANGLE_SLACK_RAD, fresnel1)
    two = edge_bound(shapes[1], in_angle, sink[2], in_spread + _ANGLE_SLACK_RAD, fresnel2)
    # Near edges act as one, so the pair passes up to what the weaker does alone.
    nearness = math.sqrt((source[0] + gap) * (sink[0] + gap) / (gap * across + _TINY))
    passed = min(one * two * nearness, min(one, two) * max(max(one, two), _ONE))
    is_on_edges = (apex1 >= spans[0]) & (apex1 <= spans[1]) & (apex2 >= spans[2]) & (apex2 <= spans[3])
    sine_squared = across * across / square * abs(sense)
    phase = max(
        corner_phase(shapes[0], wavenumber, apex1, sine_squared, fresnel1),
        corner_phase(shapes[1], wavenumber, apex2, sine_squared, fresnel2),
    )
    is_possible = (is_on_edges & (phase < _REACH_SQUARED)) | (sense == _ZERO)
    return passed * passed / (square + _TINY) / (_ONE + real(4) * phase) if is_possible else -_ONE


@inline
def group_bound(shape: Shape, wavenumber: Any, source: Any, least_radius: Any, angles: Any) -> Any:
    """The most that `single_bound` gives any of a group's receivers, whose angles span this range."""
    across = source[0] + least_radius
    fresnel = math.sqrt(across / ((_PI + _PI) * wavenumber * source[0] * least_radius + _TINY))
    spread = _HALF * (angles[1] - angles[0]) + _ANGLE_SLACK_RAD + _ANGLE_SLACK_RAD
    passed = edge_bound(shape, source[2], _HALF * (angles[0] + angles[1]), spread, fresnel)
    return passed * passed / (across * across + _TINY)


@kernel(grain=64, needs="diffraction")
def join_views(
    first: int,
    last: int,
    world_arrays: World,
    scouts: Scouts,
    seen: Sightings,
    lit: EdgeViews,
    queue: CandidateQueue,
) -> None:
    """An item is a sighting by a group of receivers."""
    world = pointers(world_arrays)
    mirrors, who = local(MAX_DEPTH, np.int32), local(SCOUT_MEMBERS, np.int32)
    radii, heights = local(SCOUT_MEMBERS, np.float32), local(SCOUT_MEMBERS, np.float32)
    angles, bounds = local(SCOUT_MEMBERS, np.float32), local(SCOUT_MEMBERS, np.float32)
    lows, highs = local(SCOUT_MEMBERS, np.float32), local(SCOUT_MEMBERS, np.float32)
    wavenumber = real(world.rules[0].wavenumber)
    for item in range(first, last):
        wedge_index, row = seen.target[item], advance(pointer(seen.rows), item * SIGHTING_COLUMNS)
        wedge = world.wedges[wedge_index]
        count = chain_mirrors(pointer(scouts.chains), int64(seen.chain[item]), mirrors)
        if mirrors_own_edge(world, wedge, mirrors, count):
            continue
        # Mirror the edge once, rather than each receiver.
        start, axis = read(pointer(wedge.start)), read(pointer(wedge.axis))
        tangent, normal = read(pointer(wedge.tangent)), read(pointer(wedge.normal))
        for at in range(count):
            plane = world.planes[mirrors[at]]
            facing = read(pointer(plane.normal))
            start, axis = mirrored(start, plane), bounced(axis, facing)
            tangent, normal = bounced(tangent, facing), bounced(normal, facing)
        shape, span = wedge_shape(world, wedge), seen_span(wedge, row)
        gain = bits_float(row[SIGHTING_GAIN]) / (real(4) * wavenumber * wavenumber)
        active, least_floor, least_radius = 0, real(np.inf), real(np.inf)
        sector = (real(np.inf), _ZERO)
        widest = real(np.inf) if wedge.is_hollow and count == 0 else shape[0] + _ANGLE_SLACK_RAD
        for at in range(scouts.first_member[seen.source[item]], scouts.first_member[seen.source[item] + 1]):
            receiver = scouts.members[at]
            offset = minus(read_at(pointer(scouts.receivers), receiver * END_COLUMNS + END_NUDGED), start)
            x, y = real(dot(offset, tangent)), real(dot(offset, normal))
            angle = quick_angle(y, x)
            if angle <= widest and scouts.floors[receiver] < scouts.ceilings[receiver]:
                who[active], angles[active] = receiver, angle
                radii[active], heights[active] = math.sqrt(x * x + y * y), dot(offset, axis)
                lows[active], highs[active] = scouts.floors[receiver], scouts.ceilings[receiver]
                least_floor, least_radius = min(least_floor, lows[active]), min(least_radius, radii[active])
                sector = (min(sector[0], angle), max(sector[1], angle))
                active += 1
        if active == 0:
            continue
        spare_depth = world.rules[0].max_depth - 1 - (MAX_DEPTH - row[SIGHTING_SPARE_DEPTH])
        for route_index in range(lit.first_route[wedge_index], lit.first_route[wedge_index + 1]):
            route = pointer(lit.routes)[route_index]
            is_single = route.second_code < 0
            view_depth = spare_depth - (not is_single and route.second_code & 3 == DIFFRACTION)
            first_shape = wedge_shape(world, world.wedges[route.first_wedge])
            way = (
                route.gap,
                route.out_angle,
                route.out_spread,
                route.in_angle,
                route.in_spread,
                route.sense,
                route.shift,
            )
            for view_index in range(lit.first_view[route.first_wedge], lit.first_view[route.first_wedge + 1]):
                if lit.depths[view_index] > view_depth:
                    break
                view = advance(pointer(lit.views), view_index * VIEW_COLUMNS)
                source, both = (
                    (view[VIEW_RADIUS], view[VIEW_HEIGHT], view[VIEW_ANGLE]),
                    view[VIEW_GAIN] * gain,
                )
                shortest = source[0] + least_radius + route.gap
                if both * real(4) < least_floor * shortest * shortest:
                    continue
                spans = (view[VIEW_SPAN], view[VIEW_SPAN + 1], span[0], span[1])
                is_source_in_air, is_sink_in_air = source[2] <= first_shape[0], sector[0] <= shape[0]
                if is_single:
                    shared = (max(spans[0], spans[2]), min(spans[1], spans[3]))
                    if shared[0] > shared[1] or not (is_source_in_air or is_sink_in_air):
                        continue
                    if wedge.is_hollow and not (is_source_in_air and sector[1] <= shape[0]):
                        for at in range(active):
                            sink = (radii[at], heights[at], angles[at])
                            bounds[at] = single_bound(shape, wavenumber, source, shared, sink, boolean(False))
                    elif (
                        active > 4
                        and both * group_bound(shape, wavenumber, source, least_radius, sector) < least_floor
                    ):
                        continue
                    else:
                        for at in range(active):
                            sink = (radii[at], heights[at], angles[at])
                            bounds[at] = single_bound(shape, wavenumber, source, shared, sink, boolean(True))
                elif not is_source_in_air or (wedge.is_hollow and not is_sink_in_air):
                    continue
                else:
                    for at in range(active):
                        sink = (radii[at], heights[at], angles[at])
                        bounds[at] = double_bound((first_shape, shape), wavenumber, way, source, spans, sink)
                for at in range(active):
                    if (
                        (bounds[at] >= _ZERO)
                        & (bounds[at] * both >= lows[at])
                        & (bounds[at] * both < highs[at])
                    ):
                        slot = atomic_add(pointer(queue.counters), 0, 1)
                        if slot < len(queue.candidates):
                            candidate = pointer(queue.candidates[slot])
                            candidate[CANDIDATE_RECEIVER] = who[at]
                            candidate[CANDIDATE_CHAIN] = lit.chains[view_index]
                            candidate[CANDIDATE_FIRST_WEDGE] = route.first_wedge
                            candidate[CANDIDATE_SECOND_CODE] = route.second_code
                            candidate[CANDIDATE_RECEIVER_CHAIN] = seen.chain[item]
                            candidate[CANDIDATE_BOUND] = float_bits(bounds[at])
