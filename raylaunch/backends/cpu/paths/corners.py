"""What an edge's corners take from its field, or give where Keller's cone meets its line beyond them.

A clearance is the root of the phase that going by a corner adds. It is negative beyond that corner.
"""

import math

from raylaunch.backends.cpu.compiler import device, inline
from raylaunch.backends.cpu.machine import Record, pointer
from raylaunch.backends.cpu.paths.edges import about_edge
from raylaunch.backends.cpu.vectors import Vector, along, dot, minus, read, unit
from raylaunch.backends.layout import CORNER_REACH, FAR_M

Clearances = tuple[float, float]  # of an edge's start and end

NO_CORNERS = (FAR_M, FAR_M)


@device
def clearances(wedge: Record, wavenumber: float, source: Vector, sink: Vector) -> Clearances:
    source_radius, source_height = about_edge(wedge, source)
    sink_radius, sink_height = about_edge(wedge, sink)
    across, rise = max(source_radius + sink_radius, 1e-30), sink_height - source_height
    height, sine = source_height + rise * source_radius / across, across / math.hypot(across, rise)
    scale = sine * math.sqrt(0.5 * wavenumber * sine * across / max(source_radius * sink_radius, 1e-30))
    return (
        scale * height if pointer(wedge.is_corner)[0] else FAR_M,
        scale * (wedge.length - height) if pointer(wedge.is_corner)[1] else FAR_M,
    )


@device
def straightened(wedge: Record, start: Vector, apex: Vector, end: Vector) -> Vector:
    """The end of a path, turned about an edge until the path from `start` passes that edge straight."""
    axis, leg = read(pointer(wedge.axis)), minus(apex, start)
    onward = unit(along(leg, axis, -dot(leg, axis)))
    return along(along(apex, axis, dot(minus(end, apex), axis)), onward, about_edge(wedge, end)[0])


@device
def path_clearances(
    one: Record, two: Record, wavenumber: float, way: tuple[Vector, Vector, Vector, Vector], is_double: bool
) -> tuple[Clearances, Clearances]:
    """Of a path's first and last edge. `way` is its source's image, both apexes and its sink's image."""
    source, apex1, apex2, sink = way
    if not is_double:
        return clearances(one, wavenumber, source, sink), NO_CORNERS
    return (
        clearances(one, wavenumber, source, straightened(two, apex1, apex2, sink)),
        clearances(two, wavenumber, straightened(one, apex2, apex1, source), sink),
    )


@inline
def least_clearance(both: tuple[Clearances, Clearances]) -> float:
    return min(min(both[0][0], both[0][1]), min(both[1][0], both[1][1]))


@inline
def corner_fade(clearance: float) -> float:
    """From 1 at half the reach to 0 at the reach, so that leaving out far corners makes no step."""
    share = min(max(2.0 - 2.0 * abs(clearance) / CORNER_REACH, 0.0), 1.0)
    return share * share * (3.0 - 2.0 * share)
