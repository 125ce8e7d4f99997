"""Where a path touches one edge or two, between the images of its ends."""

import math

from raylaunch.backends.cpu.compiler import device, inline
from raylaunch.backends.cpu.machine import Record, pointer
from raylaunch.backends.cpu.vectors import Vector, along, cross, dot, minus, norm, read, scaled
from raylaunch.backends.layout import CORNER_INSET_M, FLUSH_RAD

GRAZING_RAD = 1e-6  # a leg this near to a face runs along it


@inline
def edge_point(wedge: Record, height: float) -> Vector:
    return along(read(pointer(wedge.start)), read(pointer(wedge.axis)), height)


@inline
def about_edge(wedge: Record, point: Vector) -> tuple[float, float]:
    """A point's distance from the edge's line, and its height along it."""
    offset, axis = minus(point, read(pointer(wedge.start))), read(pointer(wedge.axis))
    return norm(cross(offset, axis)), dot(offset, axis)


@device
def edge_angle(wedge: Record, point: Vector) -> float:
    """From face 0 through the air, in [0, 2 pi). Over n pi, the point is behind both faces."""
    offset = minus(point, read(pointer(wedge.start)))
    angle = math.atan2(dot(offset, read(pointer(wedge.normal))), dot(offset, read(pointer(wedge.tangent))))
    return angle + 2.0 * math.pi if angle < 0.0 else angle


@inline
def can_turn(wedge: Record, one_angle: float, other_angle: float, may_enter: bool) -> bool:
    """Whether a path diffracts between these angles. One of them may lie behind a hollow wedge's faces.
    Beside a flush wall, only a path through that wall sees an edge."""
    low, high, air = min(one_angle, other_angle), max(one_angle, other_angle), wedge.n * math.pi
    if high > air:
        return may_enter and wedge.is_hollow != 0 and low <= air
    return wedge.flush_angle == 0.0 or low + FLUSH_RAD < wedge.flush_angle < high - FLUSH_RAD


@device
def leg_angle(wedge: Record, other_apex: Vector) -> float:
    """`edge_angle` for the leg between two edges, which may run exactly along a face."""
    angle = edge_angle(wedge, other_apex)
    if angle < GRAZING_RAD or angle > 2.0 * math.pi - GRAZING_RAD:
        return 0.0
    return wedge.n * math.pi if abs(angle - wedge.n * math.pi) < GRAZING_RAD else angle


@inline
def within_corners(wedge: Record, height: float) -> float:
    height = max(height, CORNER_INSET_M) if pointer(wedge.is_corner)[0] else height
    return min(height, wedge.length - CORNER_INSET_M) if pointer(wedge.is_corner)[1] else height


@device
def single_apex(wedge: Record, source: Vector, sink: Vector) -> float:
    """The height on the edge where Keller's cone from the source meets the sink, or of the corner that
    comes first."""
    source_radius, source_height = about_edge(wedge, source)
    sink_radius, sink_height = about_edge(wedge, sink)
    share = source_radius / max(source_radius + sink_radius, 1e-30)
    return within_corners(wedge, source_height + (sink_height - source_height) * share)


@inline
def double_length(one: Record, two: Record, source: Vector, sink: Vector, z1: float, z2: float) -> float:
    first, second = edge_point(one, z1), edge_point(two, z2)
    return norm(minus(first, source)) + norm(minus(second, first)) + norm(minus(sink, second))


@inline
def both_within_corners(
    one: Record, two: Record, source: Vector, sink: Vector, z1: float, z2: float
) -> tuple[float, float, bool]:
    """The length is convex, so the shortest path holds one of the heights at the corner that it passed."""
    held1, held2 = within_corners(one, z1), within_corners(two, z2)
    if held1 == z1 and held2 == z2:
        return z1, z2, True
    free2 = single_apex(two, edge_point(one, held1), sink)
    free1 = single_apex(one, source, edge_point(two, held2))
    if double_length(one, two, source, sink, held1, free2) < double_length(
        one, two, source, sink, free1, held2
    ):
        return held1, free2, True
    return free1, held2, True


@device
def double_apex(one: Record, two: Record, source: Vector, sink: Vector) -> tuple[float, float, bool]:
    """The heights on two edges that make the path shortest, and whether they were found."""
    axis1, axis2 = read(pointer(one.axis)), read(pointer(two.axis))
    # For parallel edges, unrolling the three legs into one plane is exact. For others it is a start.
    source_radius, source_height = about_edge(one, source)
    gap = about_edge(one, edge_point(two, 0.5 * two.length))[0]
    total = max(source_radius + gap + about_edge(two, sink)[0], 1e-30)
    z1 = source_height + (about_edge(one, sink)[1] - source_height) * source_radius / total
    z2 = single_apex(two, edge_point(one, z1), sink)
    for _ in range(40):
        first, second = edge_point(one, z1), edge_point(two, z2)
        leg1, middle, leg2 = minus(first, source), minus(second, first), minus(sink, second)
        r1, between, r2 = norm(leg1), norm(middle), norm(leg2)
        if min(r1, between, r2) < 1e-6:
            break
        middle = scaled(middle, 1.0 / between)
        into, out1 = dot(leg1, axis1) / r1, dot(middle, axis1)
        into2, out = dot(middle, axis2), dot(leg2, axis2) / r2
        slope1, slope2 = into - out1, into2 - out
        if abs(slope1) + abs(slope2) < 1e-8:
            return both_within_corners(one, two, source, sink, z1, z2)
        # Newton's step on a convex length, halved until it helps
        h11 = (1.0 - into * into) / r1 + (1.0 - out1 * out1) / between
        h22 = (1.0 - out * out) / r2 + (1.0 - into2 * into2) / between
        h12 = (out1 * into2 - dot(axis1, axis2)) / between
        scale = 1.0 / max(h11 * h22 - h12 * h12, 1e-30)
        step1, step2 = (h12 * slope2 - h22 * slope1) * scale, (h12 * slope1 - h11 * slope2) * scale
        for _halving in range(30):
            if double_length(one, two, source, sink, z1 + step1, z2 + step2) <= r1 + between + r2 + 1e-12:
                break
            step1, step2 = 0.5 * step1, 0.5 * step2
        z1, z2 = z1 + step1, z2 + step2
    return z1, z2, False
