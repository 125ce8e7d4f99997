"""The lines and faces of a DXF drawing, layer by layer, with its blocks placed."""

import io
import logging
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import ezdxf
import numpy as np
from ezdxf import path as curves
from ezdxf import recover
from ezdxf.render import MeshBuilder

from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.polygons import triangulate
from raylaunch.formats.text import decode, read_bytes

# Arcs are cut at multiples of this angle, so that the chords of a wall's two faces are parallel.
ARC_STEP_DEG = 7.5
_BODIES = ("3DSOLID", "BODY", "REGION", "SURFACE", "ACAD_PROXY_ENTITY")

# Each kind of piece is (n, k, 3) points. A band is a wide polyline's start, its end, and its start moved
# sideways by its width. A swing is the centre and the start of a quarter circle, as doors are drawn.
LINES, CURVES, HATCHES, BANDS, SWINGS, FACES = "lines", "curves", "hatches", "bands", "swings", "faces"


@dataclass
class Drawing:
    pieces: dict[tuple[str, str], np.ndarray]  # by layer and kind
    unit_code: int  # $INSUNITS
    hidden_layers: set[str]
    unread: Counter[tuple[str, str]] = field(default_factory=Counter)  # by layer, and what they are

    def layers(self, *kinds: str) -> list[str]:
        return list(dict.fromkeys(layer for layer, kind in self.pieces if kind in kinds))

    def of(self, layers: Iterable[str], *kinds: str) -> np.ndarray:
        found = [
            self.pieces[layer, kind] for layer in layers for kind in kinds if (layer, kind) in self.pieces
        ]
        return np.concatenate(found) if found else np.empty((0, 3 if kinds[0] in (BANDS, FACES) else 2, 3))


def read_drawing(path: Path) -> Drawing:
    document = _open(path)
    names = {layer.dxf.name.casefold(): layer.dxf.name for layer in document.layers}
    unread: Counter[tuple[str, str]] = Counter()

    def layer_of(entity: Any) -> str:
        return names.setdefault(entity.dxf.layer.casefold(), entity.dxf.layer)

    def inserts(name: str) -> Iterator[tuple[Any, str]]:
        for insert in document.blocks[name].query("INSERT"):
            if insert.dxf.name in document.blocks:
                limits.check_instances(insert.mcount)
                yield insert, insert.dxf.name

    @cache
    def gather(name: str) -> dict[tuple[str, str], np.ndarray]:
        found = defaultdict(list)
        for entity in document.blocks[name]:
            if entity.dxftype() in _BODIES or entity.dxftype().startswith("AEC"):
                unread[layer_of(entity), f"{entity.dxftype()} objects"] += 1
            elif entity.dxftype() == "INSERT" and not len(document.blocks.get(entity.dxf.name) or ()):
                unread[layer_of(entity), f"references to the absent drawing {entity.dxf.name!r}"] += 1
            elif entity.is_supported_dxf_attrib("invisible") and not entity.dxf.invisible:
                for kind, points in _pieces(entity):
                    found[layer_of(entity), kind].append(points)
        count = sum(len(points) for lists in found.values() for points in lists)
        for insert, block in inserts(name):
            count += insert.mcount * sum(map(len, gather(block).values()))
            limits.check_triangles(count, "lines and faces")
            for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
                matrix = np.array(list(copy.matrix44().rows()))
                for (layer, kind), points in gather(block).items():
                    placed = points @ matrix[:3, :3] + matrix[3, :3]
                    is_mirrored = kind == FACES and np.linalg.det(matrix) < 0
                    # Within a block, layer 0 means the layer that the block is placed on.
                    owner = layer_of(insert) if layer == "0" else layer
                    found[owner, kind].append(placed[:, ::-1] if is_mirrored else placed)
        return {key: np.concatenate(lists) for key, lists in found.items()}

    top = document.modelspace().block_record.dxf.name
    limits.check_tree([top], lambda name: (block for _, block in inserts(name)), lambda _: 0)
    hidden = {layer.dxf.name for layer in document.layers if layer.is_off() or layer.is_frozen()}
    pieces = {key: points for key, points in gather(top).items() if len(points)}
    return Drawing(pieces, document.header.get("$INSUNITS", 0), hidden, unread)


def _open(path: Path) -> Any:
    data = read_bytes(path)
    logging.getLogger("ezdxf").addHandler(logging.NullHandler())  # it reports every style that it lacks
    try:
        if data.startswith(b"AutoCAD Binary DXF"):
            return ezdxf.readfile(path)
        if data.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")) or b"\0" in data[:8]:
            data = decode(data, str(path)).encode()
        if b"EOF" not in data[-4096:].upper():
            raise limits.FileFault("it is cut short, or it is not DXF. Export it again.")
        lines = data.lstrip().replace(b"\r\r\n", b"\n").splitlines()
        return recover.read(io.BytesIO(b"\n".join([*map(bytes.rstrip, lines), b""])))[0]
    except (ezdxf.DXFError, StopIteration) as error:
        raise limits.FileFault(f"it is damaged, or it is not DXF ({error}). Export it again.") from error


def _chain(points: Iterable[Any]) -> np.ndarray:
    array = np.array([tuple(point) for point in points], float).reshape(-1, 3)
    return np.stack([array[:-1], array[1:]], axis=1)


def _flattened(curve: Any) -> np.ndarray:
    controls = np.array([tuple(point) for point in curve.control_vertices()]).reshape(-1, 3)
    size = float(np.ptp(controls, axis=0).max()) if len(controls) else 0.0
    return _chain(curve.flattening(size / 500, 2) if 0 < size < math.inf else ())


def _pieces(entity: Any) -> Iterator[tuple[str, np.ndarray]]:
    kind = entity.dxftype()
    if kind == "LINE":
        yield LINES, _chain([entity.dxf.start, entity.dxf.end])
    elif kind in ("ARC", "CIRCLE"):
        yield from _arc(entity)
    elif kind == "MESH" or (kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh)):
        mesh = MeshBuilder.from_mesh(entity) if kind == "MESH" else MeshBuilder.from_polyface(entity)
        yield FACES, _faces(mesh.vertices, mesh.faces)
    elif kind == "3DFACE":
        corners = entity.wcs_vertices()
        yield FACES, _faces(corners, [range(len(corners))])
    elif kind in ("LWPOLYLINE", "POLYLINE", "MLINE"):
        width = _width(entity)
        for member in entity.virtual_entities():
            for piece, points in _pieces(member):
                yield (
                    (BANDS, _bands(points, width)) if width and piece in (LINES, CURVES) else (piece, points)
                )
    elif kind in ("ELLIPSE", "SPLINE"):
        yield CURVES, _flattened(curves.make_path(entity))
    elif kind in ("SOLID", "TRACE"):
        yield HATCHES, _chain(entity.wcs_vertices(close=True))
    elif kind in ("HATCH", "MPOLYGON"):
        yield from ((HATCHES, _flattened(outline)) for outline in curves.from_hatch(entity))


def _arc(entity: Any) -> Iterator[tuple[str, np.ndarray]]:
    start, span = 0.0, 360.0
    if entity.dxftype() == "ARC":
        start = entity.dxf.start_angle % 360
        span = (entity.dxf.end_angle - start) % 360 or 360.0
    steps = np.arange(math.ceil(start / ARC_STEP_DEG + 0.1), (start + span) / ARC_STEP_DEG - 0.1)
    chords = _chain(entity.vertices([start, *(steps * ARC_STEP_DEG), start + span]))
    yield CURVES, chords
    if abs(span - 90) < 8:
        yield SWINGS, _chain([entity.ocs().to_wcs(entity.dxf.center), chords[0, 0]])


def _width(entity: Any) -> float:
    if entity.dxftype() == "LWPOLYLINE":
        widths = {width for pair in entity.get_points("se")[:-1] for width in pair}
        return entity.dxf.const_width or (widths.pop() if len(widths) == 1 else 0.0)
    return entity.dxf.default_start_width if entity.dxftype() == "POLYLINE" else 0.0


def _bands(segments: np.ndarray, width: float) -> np.ndarray:
    sideways = np.cross(segments[:, 1] - segments[:, 0], [0, 0, 1])
    sideways *= width / np.maximum(np.linalg.norm(sideways, axis=1, keepdims=True), 1e-300)
    return np.concatenate([segments, (segments[:, 0] + sideways)[:, None]], axis=1)


def _faces(corners: Iterable[Any], faces: Any) -> np.ndarray:
    points = np.array([tuple(corner) for corner in corners], float).reshape(-1, 3)
    indices, sizes = [index for face in faces for index in face], [len(face) for face in faces]
    vertices, triangles, _, _ = triangulate(points, np.array(indices), np.array(sizes))
    return vertices[triangles]
