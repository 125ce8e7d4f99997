"""glTF 2.0, as JSON or as GLB.

Read here because trimesh passes over fans, sparse positions and GPU instances, and reads compressed meshes as
zeros, all without an error.
"""

import base64
import json
import struct
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from raylaunch.errors import require
from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.model import LINES_AND_POINTS, Header, Model, ModelBuilder, Part
from raylaunch.formats.buildings.polygons import fan, strip
from raylaunch.formats.text import decode, read_bytes

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}
_TRIANGLES, _STRIP, _FAN = 4, 5, 6  # lower modes are points and lines
_DRACO = "KHR_draco_mesh_compression"
_POSE = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}


def read_gltf(path: Path) -> Model:
    data, packed = read_bytes(path), b""
    if data.startswith(b"glTF"):
        version, total, length = struct.unpack_from("<3I", data, 4)
        if version != 2 or total > len(data):
            raise limits.FileFault("it is cut short, or older than glTF 2.0. Export it again.")
        data, packed = data[20 : 20 + length], data[28 + length :]
    tree = json.loads(decode(data, str(path)))
    if not str(tree["asset"]["version"]).startswith("2"):
        raise limits.FileFault("it is not glTF 2.0. Export it again.")
    for extension in tree.get("extensionsRequired", ()):
        if "compression" in extension and extension != _DRACO:
            raise limits.FileFault(
                f"its meshes use {extension}. Export it with Draco or with no compression."
            )
    return _Document(tree, path.parent, packed).read()


class _Document:
    def __init__(self, tree: dict[str, Any], folder: Path, packed: bytes) -> None:
        self._tree, self._folder, self._packed = tree, folder, packed
        self._nodes = tree.get("nodes", [])
        self._builder = ModelBuilder()
        self._buffer, self._accessor = cache(self._read_buffer), cache(self._read_accessor)
        self._draco = cache(self._read_draco)
        self._unplaced = {index for index, node in enumerate(self._nodes) if "mesh" in node}

    def read(self) -> Model:
        if scenes := self._tree.get("scenes"):
            roots = scenes[self._tree.get("scene", 0)].get("nodes", [])
            self._builder.notes += [f"Of its {len(scenes)} scenes, the default is read."] * (len(scenes) > 1)
        else:
            children = {child for node in self._nodes for child in node.get("children", ())}
            roots = [index for index in range(len(self._nodes)) if index not in children]
        limits.check_tree(roots, lambda index: self._nodes[index].get("children", ()), self._triangle_count)
        for root in roots:
            self._place(root, np.eye(4), ())
        self._builder.left_out["meshes that are hidden, or in no scene that is read"] = len(self._unplaced)
        # The format prescribes y up, but libraries write a mesh as they are given it.
        is_turned = "blender" in str(self._tree["asset"].get("generator")).lower()
        return self._builder.build(Header(1.0, "y", up_is_habit=not is_turned))

    def _primitives(self, node: dict[str, Any]) -> list[dict[str, Any]]:
        return self._tree["meshes"][node["mesh"]]["primitives"] if "mesh" in node else []

    def _triangle_count(self, index: int) -> int:
        node, accessors = self._nodes[index], self._tree.get("accessors", [])
        copies = max((accessors[each]["count"] for each in _instancing(node).values()), default=1)
        limits.check_instances(copies)
        return copies * sum(
            accessors[each.get("indices", each["attributes"]["POSITION"])]["count"] // 3
            for each in self._primitives(node)
            if _has_faces(each)
        )

    def _place(self, at: int, parent: np.ndarray, names: tuple[str, ...]) -> None:
        node = self._nodes[at]
        if not node.get("extensions", {}).get("KHR_node_visibility", {}).get("visible", True):
            return
        self._unplaced.discard(at)
        own = np.array(node["matrix"], float).reshape(4, 4).T if "matrix" in node else _pose(node)
        matrix, names = parent @ own, (node.get("name", ""), *names)
        columns = {key.lower(): self._accessor(index) for key, index in _instancing(node).items()}
        poses = [_pose(dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]
        for primitive in self._primitives(node):
            if not _has_faces(primitive):
                is_placed = "POSITION" in primitive["attributes"]
                self._builder.left_out[LINES_AND_POINTS if is_placed else "primitives with no positions"] += 1
                continue
            vertices, triangles = self._faces(primitive)
            material = self._tree["materials"][primitive["material"]] if "material" in primitive else {}
            hints = (names[0], self._tree["meshes"][node["mesh"]].get("name", ""), *names[1:])
            for pose in poses or [np.eye(4)]:
                self._builder.add(vertices, triangles, Part.named(material.get("name"), hints), matrix @ pose)
        for child in node.get("children", ()):
            self._place(child, matrix, names)

    def _faces(self, primitive: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        position = primitive["attributes"]["POSITION"]
        packed = primitive.get("extensions", {}).get(_DRACO)
        if packed and "bufferView" not in self._tree["accessors"][position]:
            return self._draco(packed["bufferView"])
        vertices, mode = self._accessor(position), primitive.get("mode", _TRIANGLES)
        has_indices = "indices" in primitive
        indices = self._accessor(primitive["indices"]).ravel() if has_indices else np.arange(len(vertices))
        return vertices, strip(indices) if mode == _STRIP else fan(indices) if mode == _FAN else indices

    def _read_draco(self, view: int) -> tuple[np.ndarray, np.ndarray]:
        draco = require("DracoPy", "draco", "Reading Draco-compressed glTF")
        try:
            mesh = draco.decode(bytes(self._view(view)))
        except (draco.FileTypeException, MemoryError) as error:
            raise limits.FileFault("a Draco mesh in it is damaged. Export it again.") from error
        return np.array(mesh.points), np.array(mesh.faces)

    def _view(self, index: int) -> memoryview:
        view = self._tree["bufferViews"][index]
        start = view.get("byteOffset", 0)
        return memoryview(self._buffer(view["buffer"]))[start : start + view["byteLength"]]

    def _read_buffer(self, index: int) -> bytes:
        uri = self._tree["buffers"][index].get("uri")
        if uri is None:
            return self._packed
        if uri.startswith("data:"):
            return base64.b64decode(uri.partition(",")[2])
        return read_bytes(limits.companion(self._folder, unquote(uri)))

    def _array(self, source: dict[str, Any], component: int, shape: tuple[int, int]) -> np.ndarray:
        view, kind = self._tree["bufferViews"][source["bufferView"]], np.dtype(_COMPONENTS[component])
        data = self._view(source["bufferView"])
        stride, offset = view.get("byteStride", shape[1] * kind.itemsize), source.get("byteOffset", 0)
        if stride <= 0 or offset + (shape[0] - 1) * stride + shape[1] * kind.itemsize > len(data):
            raise limits.FileFault("its buffer is shorter than its meshes need. Export it again.")
        return np.ndarray(shape, kind, data, offset, (stride, kind.itemsize)).copy()

    def _read_accessor(self, index: int) -> np.ndarray:
        accessor = self._tree["accessors"][index]
        limits.check_triangles(accessor["count"] // 3)
        component, shape = accessor["componentType"], (accessor["count"], _WIDTHS[accessor["type"]])
        sparse = accessor.get("sparse")
        if sparse and "bufferView" not in accessor:
            values = np.zeros(shape, _COMPONENTS[component])
        else:
            values = self._array(accessor, component, shape)
        if sparse:
            rows = self._array(sparse["indices"], sparse["indices"]["componentType"], (sparse["count"], 1))
            values[rows.ravel()] = self._array(sparse["values"], component, (sparse["count"], shape[1]))
        if accessor.get("normalized"):
            return np.maximum(values / np.iinfo(values.dtype).max, -1.0)
        return values


def _has_faces(primitive: dict[str, Any]) -> bool:
    return primitive.get("mode", _TRIANGLES) >= _TRIANGLES and "POSITION" in primitive["attributes"]


def _instancing(node: dict[str, Any]) -> dict[str, int]:
    attributes = node.get("extensions", {}).get("EXT_mesh_gpu_instancing", {}).get("attributes", {})
    return {key: index for key, index in attributes.items() if key.lower() in _POSE}


def _pose(fields: dict[str, Any]) -> np.ndarray:
    shift, quaternion, scale = (np.array(fields.get(key, usual), float) for key, usual in _POSE.items())
    cross = np.cross(np.eye(3), quaternion[:3])
    matrix = np.eye(4)
    matrix[:3, :3] += 2 * (quaternion[3] * cross + cross @ cross) / (quaternion @ quaternion)
    matrix[:3, :3] *= scale
    matrix[:3, 3] = shift
    return matrix
