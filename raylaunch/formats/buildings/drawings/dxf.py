"""DXF: what CAD shows in model space, with its blocks placed, clipped and hidden."""

import io
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import ezdxf
import numpy as np
import shapely
from ezdxf import recover
from ezdxf.xclip import XClip

from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.drawings.drawing import (
    FACES,
    SWINGS,
    Drawing,
    Key,
    Pieces,
    areas_of,
    clipped,
    joined,
    moved,
    swept,
)
from raylaunch.formats.buildings.drawings.dxf_entities import DRAWN, pieces_of
from raylaunch.formats.buildings.drawings.layers import is_opening
from raylaunch.formats.buildings.drawings.raising import model_of
from raylaunch.formats.buildings.model import Model
from raylaunch.formats.buildings.readers import ReadOptions
from raylaunch.formats.text import decode, read_bytes

_SURVEY_FOOT_M = 1200 / 3937
_UNIT_CODES_M = {  # of $INSUNITS
    **{1: 0.0254, 2: 0.3048, 3: 1609.344, 4: 0.001, 5: 0.01, 6: 1.0, 7: 1000.0, 9: 2.54e-5, 10: 0.9144},
    **{13: 1e-6, 14: 0.1, 15: 10.0, 16: 100.0, 21: _SURVEY_FOOT_M, 22: _SURVEY_FOOT_M / 12},
    **{23: 3 * _SURVEY_FOOT_M, 24: 5280 * _SURVEY_FOOT_M},
}
_NO_WALLS = {
    kind: words
    for words, kinds in {
        "texts and tables": "TEXT MTEXT ATTDEF ATTRIB ACAD_TABLE SHAPE",
        "dimensions": "DIMENSION ARC_DIMENSION LARGE_RADIAL_DIMENSION TOLERANCE",
        "leaders": "LEADER MULTILEADER",
        "points and construction lines": "POINT XLINE RAY",
        "masks": "WIPEOUT",
        "lights and viewports": "LIGHT VIEWPORT",
    }.items()
    for kind in kinds.split()
}


def read_dxf(path: Path, options: ReadOptions) -> Model:
    return model_of(_Document(_open(path)).read(), options)


class _Document:
    def __init__(self, document: Any) -> None:
        self._document = document
        self._names = {layer.dxf.name.casefold(): layer.dxf.name for layer in document.layers}
        self._frozen = {layer.dxf.name for layer in document.layers if layer.is_frozen()}
        self._unread: Counter[tuple[str, str]] = Counter()
        self._left_out: Counter[str] = Counter()
        self._block = cache(self._read_block)

    def read(self) -> Drawing:
        document = self._document
        top = document.modelspace().block_record.dxf.name
        limits.check_tree([top], self._inner_blocks, lambda _: 0)
        self._left_out["entities on paper layouts"] = sum(
            each.dxftype() != "VIEWPORT"
            for layout in document.layouts
            if layout.is_any_paperspace
            for each in layout
        )
        hidden = self._frozen | {layer.dxf.name for layer in document.layers if layer.is_off()}
        unit_m = _UNIT_CODES_M.get(document.header.get("$INSUNITS", 0))
        return Drawing(self._block(top), unit_m, hidden, self._unread, self._left_out)

    def _layer(self, entity: Any) -> str:
        # An entity of a kind that ezdxf does not know has no attributes.
        name = entity.dxf.layer if entity.is_supported_dxf_attrib("layer") else "0"
        return self._names.setdefault(name.casefold(), name)

    def _inner_blocks(self, name: str) -> Iterator[str]:
        for insert in self._document.blocks[name].query("INSERT"):
            if insert.dxf.name in self._document.blocks:
                limits.check_instances(insert.mcount)
                yield insert.dxf.name

    def _read_block(self, name: str) -> Pieces:
        found: dict[Key, list[np.ndarray]] = defaultdict(list)
        count = 0
        for entity in self._document.blocks[name]:
            kind, layer = entity.dxftype(), self._layer(entity)
            if entity.is_supported_dxf_attrib("invisible") and entity.dxf.invisible:
                self._left_out["invisible entities"] += 1
            elif kind in _NO_WALLS:
                self._left_out[_NO_WALLS[kind]] += 1
            elif kind in DRAWN:
                for key, pieces in _raised_pieces(entity, layer):
                    found[key].append(pieces)
                    count += len(pieces)
            elif kind != "INSERT":
                self._unread[layer, f"{kind} objects"] += 1
            elif not len(self._document.blocks.get(entity.dxf.name) or ()):
                self._unread[layer, f"references to the absent drawing {entity.dxf.name!r}"] += 1
            else:
                count += entity.mcount * sum(map(len, self._block(entity.dxf.name).values()))
                limits.check_triangles(count, "lines and faces")
                for key, pieces in self._placed(entity, layer):
                    found[key].append(pieces)
        return joined(found)

    def _placed(self, insert: Any, layer: str) -> Iterator[tuple[Key, np.ndarray]]:
        block, clip = self._block(insert.dxf.name), XClip(insert)
        if clip.is_clipping_enabled:
            self._left_out["what lies outside the clips of blocks"] += 1
            block = clipped(block, _window(clip.get_block_clipping_path()))
        # Within a block, layer 0 means the layer that the block is placed on. A door's symbol is no wall.
        is_symbol = is_opening(insert.dxf.name) and not is_opening(layer) and layer not in self._frozen
        inherited = insert.dxf.name if is_symbol and not self._is_off(layer) else layer
        for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
            matrix = np.array(list(copy.matrix44().rows()))
            for key, pieces in block.items():
                # A frozen layer hides all of a block that is placed on it, unlike one that is only off.
                is_own = key.layer != "0" and (layer not in self._frozen or key.layer in self._frozen)
                placed = moved(pieces, matrix)
                if key.kind == FACES and np.linalg.det(matrix) < 0:
                    placed = placed[:, ::-1]
                yield _risen(key.layer if is_own else inherited, key.kind, placed, key.rise * matrix[2, :3])

    def _is_off(self, layer: str) -> bool:
        return layer in self._document.layers and self._document.layers.get(layer).is_off()


def _window(path: Any) -> Any:
    inner = shapely.union_all(areas_of(shapely.Polygon([tuple(point) for point in path.inner_polygon()])))
    if not path.is_inverted_clip:
        return inner
    bounds = path.outer_bounds()
    return shapely.box(*bounds.extmin, *bounds.extmax) - inner


def _raised_pieces(entity: Any, layer: str) -> Iterator[tuple[Key, np.ndarray]]:
    """DXF calls the height of a line its thickness."""
    way = np.zeros(3)
    if entity.is_supported_dxf_attrib("thickness") and entity.dxf.thickness:
        way = entity.dxf.thickness * np.array(tuple(entity.dxf.extrusion.normalize()))
    return (_risen(layer, kind, pieces, way) for kind, pieces in pieces_of(entity))


def _risen(layer: str, kind: str, pieces: np.ndarray, way: np.ndarray) -> tuple[Key, np.ndarray]:
    if kind in (FACES, SWINGS):
        return Key(layer, kind), pieces
    if np.abs(way[:2]).max() > 1e-9 * abs(way[2]):
        return Key(layer, FACES), swept(kind, pieces, way)
    return Key(layer, kind, float(way[2])), pieces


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
        return recover.read(io.BytesIO(_with_model_named(b"\n".join([*map(bytes.rstrip, lines), b""]))))[0]
    except (ezdxf.DXFError, StopIteration) as error:
        raise limits.FileFault(f"it is damaged, or it is not DXF ({error}). Export it again.") from error


def _with_model_named(data: bytes) -> bytes:
    """ezdxf knows model space by its layout's name, which some programs translate or let be changed."""
    record = re.search(rb"(?i)\n\*Model_Space\n(?: *[1-9]\d*\n.*\n){0,8}? *340\n(\w+)\n", data)
    if not record:
        return data
    return re.sub(rb"(\n *3\n).*(\n *3[56]0\n%s\n)" % record[1], rb"\1Model\2", data)
