"""PLY, text or binary.

Read here because trimesh refuses binary files that mix triangles and quads, as Blender's do, and cuts
non-convex polygons wrongly.
"""

import re
import struct
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.model import LINES_AND_POINTS, Header, Model, ModelBuilder, Part
from raylaunch.formats.buildings.polygons import strip
from raylaunch.formats.text import decode, read_bytes

_SPELLINGS = {
    "b": "char int8",
    "B": "uchar uint8",
    "h": "short int16",
    "H": "ushort uint16",
    "i": "int int32",
    "I": "uint uint32",
    "q": "int64",
    "Q": "uint64",
    "f": "float float32",
    "d": "double float64",
}
_CODES = {word: code for code, words in _SPELLINGS.items() for word in words.split()}
_CORNER_LISTS = ("vertex_indices", "vertex_index")


@dataclass
class _Element:
    name: str
    count: int
    # Each one's name, its type code and, for a list, the type code of its length.
    properties: list[tuple[str, str, str]] = field(default_factory=list)


def read_ply(path: Path) -> Model:
    data = read_bytes(path)
    binary = re.search(rb"format\s+binary_(little|big)_endian", data[:4096])
    if not binary:
        data = decode(data, str(path)).encode()
    end = re.search(rb"end_header[ \t]*\r?\n", data)
    if not end or data.lstrip()[:3].lower() != b"ply":
        raise limits.FileFault("it has no PLY header. Export it again.")
    elements = _elements(data[: end.start()].decode(errors="replace").lower())
    is_single = any(each.name == "vertex" and ("x", "f", "") in each.properties for each in elements)
    body, order = data[end.end() :], ">" if binary and binary[1] == b"big" else "<"
    if not binary:  # as doubles, text is just another binary layout
        body, order = np.array(body.replace(b",", b".").split(), float).tobytes(), "="
        for each in elements:
            each.properties = [(name, "d", length and "d") for name, _, length in each.properties]

    tables, offset = {}, 0
    for element in elements:
        tables[element.name], offset = _read_rows(body, offset, element, order)
    lists = {
        kind: (tables[kind][name], tables[kind][f"{name} count"])
        for kind in ("face", "tristrips")
        for name in _CORNER_LISTS
        if name in tables.get(kind, {})
    }
    if not lists:
        raise limits.FileFault("it has points but no faces. Make a mesh of the point cloud first.")
    vertices = np.column_stack([tables["vertex"][axis] for axis in "xyz"]).astype(float)
    builder = ModelBuilder()
    if "face" in lists:
        builder.add_polygons(vertices, *lists["face"], Part())
    if "tristrips" in lists:
        builder.add(vertices, _strips(*lists["tristrips"]), Part())
    for each in elements:
        if each.name not in ("vertex", *lists):
            builder.left_out[LINES_AND_POINTS if each.name == "edge" else f"{each.name[:30]} rows"] += (
                each.count
            )
    return builder.build(Header(is_single_precision=bool(binary) and is_single))


def _strips(indices: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Each row starts a strip, and so does an index of -1."""
    starts = np.union1d(np.cumsum(sizes, dtype=np.int64), np.flatnonzero(indices == -1))
    return np.concatenate([strip(each[each != -1]) for each in np.split(indices.astype(np.int64), starts)])


def _elements(header: str) -> list[_Element]:
    elements: list[_Element] = []
    for words in map(str.split, header.splitlines()):
        if words[:1] == ["element"]:
            elements.append(_Element(words[1], int(words[2])))
            if words[1] in ("face", "tristrips"):
                limits.check_triangles(elements[-1].count)
        elif words[:2] == ["property", "list"]:
            elements[-1].properties.append((words[4], _CODES[words[3]], _CODES[words[2]]))
        elif words[:1] == ["property"]:
            elements[-1].properties.append((words[2], _CODES[words[1]], ""))
    return [element for element in elements if element.count > 0 and element.properties]


def _read_rows(body: bytes, offset: int, element: _Element, order: str) -> tuple[dict[str, np.ndarray], int]:
    """Flat columns, with each list's lengths under "NAME count", and where the element ends."""
    try:
        first, _ = _read_one_by_one(body, offset, element, order, 1)
        fields: list[tuple] = []
        for name, code, length in element.properties:
            fields += [(f"{name} count", order + length)] if length else []
            fields.append((name, order + code, (len(first[name]),)))
        layout = np.dtype(fields)
        end = offset + layout.itemsize * element.count
        lengths = [f"{name} count" for name, _, length in element.properties if length]
        if end <= len(body) or not lengths:
            rows = np.frombuffer(body, layout, element.count, offset)
            if all((rows[name] == first[name]).all() for name in lengths):
                return {name: rows[name].ravel() for name in first}, end
        return _read_one_by_one(body, offset, element, order, element.count)
    except (struct.error, ValueError):
        raise limits.FileFault(
            f"it ends before its {element.count:,} {element.name} rows do. Export it again."
        ) from None


def _read_one_by_one(
    body: bytes, offset: int, element: _Element, order: str, count: int
) -> tuple[dict[str, np.ndarray], int]:
    columns: dict[str, list[float]] = {}
    for _ in range(count):
        for name, code, length in element.properties:
            size = 1
            if length:
                size = int(struct.unpack_from(order + length, body, offset)[0])
                columns.setdefault(f"{name} count", []).append(size)
                offset += struct.calcsize(order + length)
            columns.setdefault(name, []).extend(struct.unpack_from(f"{order}{size}{code}", body, offset))
            offset += size * struct.calcsize(order + code)
    return {name: np.array(values) for name, values in columns.items()}, offset
