"""The pieces that one DXF entity shows."""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from ezdxf import path as curves
from ezdxf.math import ConstructionArc, bulge_to_arc
from ezdxf.render import MeshBuilder
from ezdxf.render.trace import LinearTrace

from raylaunch.formats.buildings.drawings.drawing import (
    ARC_STEP_DEG,
    BANDS,
    CURVES,
    FACES,
    FILLS,
    LINES,
    OUTLINES,
    SWINGS,
    chain,
    filled,
    outline_of,
)
from raylaunch.formats.buildings.polygons import triangulate

DRAWN = frozenset(
    "LINE ARC CIRCLE LWPOLYLINE POLYLINE MLINE ELLIPSE SPLINE SOLID TRACE HATCH MPOLYGON MESH 3DFACE".split()  # noqa: SIM905
)
_SPLINE_FRAME = 16  # the flag of a vertex that steers a polyline's curve, and is not on it

Piece = tuple[str, np.ndarray]


def pieces_of(entity: Any) -> Iterator[Piece]:
    kind = entity.dxftype()
    if kind == "LINE":
        yield LINES, chain([entity.dxf.start, entity.dxf.end])
    elif kind == "CIRCLE":
        yield _stroke(CURVES, chain(entity.vertices(_angles_deg(0.0, 360.0))))
    elif kind == "ARC":
        span_deg = (entity.dxf.end_angle - entity.dxf.start_angle) % 360 or 360.0
        chords = chain(entity.vertices(_angles_deg(entity.dxf.start_angle % 360, span_deg)))
        yield _stroke(CURVES, chords)
        yield from _swing(entity.ocs().to_wcs(entity.dxf.center), chords, span_deg)
    elif kind == "MESH" or (kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh)):
        mesh = MeshBuilder.from_mesh(entity) if kind == "MESH" else MeshBuilder.from_polyface(entity)
        yield FACES, _faces(mesh.vertices, mesh.faces)
    elif kind == "3DFACE":
        corners = entity.wcs_vertices()
        yield FACES, _faces(corners, [range(len(corners))])
    elif kind == "POLYLINE" and entity.is_3d_polyline:
        points = [each.dxf.location for each in entity.vertices if not each.dxf.flags & _SPLINE_FRAME]
        yield _stroke(LINES, chain(points + points[:1] * entity.is_closed))
    elif kind in ("LWPOLYLINE", "POLYLINE"):
        yield from _polyline(entity)
    elif kind == "MLINE":
        for member in entity.virtual_entities():
            yield from pieces_of(member)
    elif kind in ("ELLIPSE", "SPLINE"):
        yield _stroke(CURVES, chain(_flattened(curves.make_path(entity))))
    elif kind in ("SOLID", "TRACE"):
        yield FILLS, filled([np.array([tuple(point) for point in entity.wcs_vertices()])])
    elif kind in ("HATCH", "MPOLYGON"):
        yield FILLS, filled(map(_flattened, curves.from_hatch(entity)))


def _stroke(kind: str, lines: np.ndarray) -> Piece:
    outline = outline_of(lines)
    return (kind, lines) if outline is None else (OUTLINES, outline)


def _flattened(curve: Any) -> np.ndarray:
    controls = np.array([tuple(point) for point in curve.control_vertices()]).reshape(-1, 3)
    size = float(np.ptp(controls, axis=0).max()) if len(controls) else 0.0
    points = curve.flattening(size / 500, 2) if 0 < size < math.inf else ()
    return np.array([tuple(point) for point in points], float).reshape(-1, 3)


def _angles_deg(start_deg: float, span_deg: float) -> list[float]:
    steps = np.arange(math.ceil(start_deg / ARC_STEP_DEG + 0.1), (start_deg + span_deg) / ARC_STEP_DEG - 0.1)
    return [start_deg, *(steps * ARC_STEP_DEG), start_deg + span_deg]


def _swing(centre: Any, chords: np.ndarray, span_deg: float) -> Iterator[Piece]:
    if abs(span_deg - 90) < 8:
        yield SWINGS, np.array([[tuple(centre), chords[0, 0], chords[-1, 1]]])


def _stations(entity: Any) -> tuple[list[tuple[float, ...]], float]:
    """x, y, the next stretch's two widths and its bulge; and the elevation."""
    dxf = entity.dxf
    if entity.dxftype() == "LWPOLYLINE":
        rows = [
            (x, y, *((start, end) if start or end else [dxf.const_width] * 2), bulge)
            for x, y, start, end, bulge in entity.get_points()
        ]
        return rows + rows[:1] * entity.closed, dxf.elevation
    rows = [
        (
            *each.dxf.location.vec2,
            each.dxf.get("start_width", dxf.default_start_width),
            each.dxf.get("end_width", dxf.default_end_width or dxf.default_start_width),
            each.dxf.bulge,
        )
        for each in entity.vertices
        if not each.dxf.flags & _SPLINE_FRAME
    ]
    return rows + rows[:1] * entity.is_closed, dxf.elevation.z


def _polyline(entity: Any) -> Iterator[Piece]:
    (rows, z), ocs = _stations(entity), entity.ocs()

    def placed(points: Iterable[Any]) -> np.ndarray:
        return np.array([tuple(ocs.to_wcs((x, y, z))) for x, y in points], float).reshape(-1, 3)

    stretches: list[tuple[Any, ...]] = []  # each one's start, end, two widths and kind
    for (*start, first, last, bulge), (*end, _, _, _) in pairwise(rows):
        points: list[Any] = [start, end]
        if start == end:
            continue
        if abs(bulge) > 1e-9:
            centre, start_rad, end_rad, radius = bulge_to_arc(start, end, bulge)
            span_deg = math.degrees(end_rad - start_rad) % 360
            angles_deg = _angles_deg(math.degrees(start_rad) % 360, span_deg)[1:-1]
            points[1:1] = list(ConstructionArc(centre, radius).vertices(angles_deg))[
                :: 1 if bulge > 0 else -1
            ]
            yield from _swing(placed([centre])[0], chain(placed(points)), span_deg)
        widths, kind = np.linspace(first, last, len(points)), CURVES if len(points) > 2 else LINES
        stretches += [(*points[at : at + 2], *widths[at : at + 2], kind) for at in range(len(points) - 1)]

    for is_wide, group in groupby(stretches, key=lambda stretch: max(stretch[2:4]) > 0):
        run = list(group)
        if is_wide:
            trace = LinearTrace()
            for start, _, first, last, _ in run:
                trace.add_station(start, first, last)
            trace.add_station(run[-1][1], run[-1][3])
            yield BANDS, placed(corner for face in trace.faces() for corner in face).reshape(-1, 4, 3)
            continue
        lines = chain(placed([run[0][0], *(stretch[1] for stretch in run)]))
        if (outline := outline_of(lines)) is not None:
            yield OUTLINES, outline
            continue
        for kind in (LINES, CURVES):
            yield kind, lines[[stretch[4] == kind for stretch in run]]


def _faces(corners: Iterable[Any], faces: Any) -> np.ndarray:
    points = np.array([tuple(corner) for corner in corners], float).reshape(-1, 3)
    indices, sizes = [index for face in faces for index in face], [len(face) for face in faces]
    vertices, triangles, _, _ = triangulate(points, np.array(indices), np.array(sizes))
    return vertices[triangles]
