"""COLLADA.

Read here because pycollada, which trimesh uses, keeps coordinates in single precision: a georeferenced
building would be rounded to half a metre.
"""

import re
from functools import cache
from xml.etree.ElementTree import Element

import numpy as np

from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.meshes.xml_tree import numbers
from raylaunch.formats.buildings.model import (
    LINES_AND_POINTS,
    Header,
    Model,
    ModelBuilder,
    Part,
    rotation,
    translation,
)
from raylaunch.formats.buildings.polygons import fan, fill, strip
from raylaunch.formats.buildings.units import snapped

_PRIMITIVES = ("triangles", "polylist", "polygons", "tristrips", "trifans")


def read_collada(root: Element) -> Model:
    return _Document(root).read()


def _header(root: Element) -> Header:
    unit = root.find("asset/unit")
    unit_m = None if unit is None else snapped(float(numbers(unit.get("meter", "1"))[0]))
    if unit_m is not None and not 0 < unit_m < np.inf:
        raise limits.FileFault(f"its <unit> is {unit_m:g} m. Mend that, or remove it.")
    up = root.findtext("asset/up_axis", "").strip().lower()[:1]
    tool = root.findtext("asset/contributor/authoring_tool", "")
    is_habit = not up or (up == "y" and (not tool or bool(re.search("(?i)meshlab|vcg|assimp", tool))))
    return Header(unit_m, up if up in ("x", "z") else "y", up_is_habit=is_habit)


class _Document:
    def __init__(self, root: Element) -> None:
        self._root = root
        # By tag too, since some exporters give a node and its geometry the same id.
        self._by_id = {(each.tag, each.get("id")): each for each in root.iter() if "id" in each.attrib}
        self._builder = ModelBuilder()
        self._placed: set[Element] = set()
        self._mesh, self._positions = cache(self._read_mesh), cache(self._read_positions)

    def read(self) -> Model:
        chosen = self._root.find("scene/instance_visual_scene")
        scene = self._root.find(".//visual_scene") if chosen is None else self._at("visual_scene", chosen)
        if scene is None:
            for geometry in self._root.iter("geometry"):
                self._builder.add_model(self._mesh(geometry))
        else:
            limits.check_tree([scene], self._children, self._triangle_count)
            self._place(scene, np.eye(4), ())
            unplaced = set(self._root.iter("geometry")) - self._placed
            self._builder.left_out["geometries that the scene does not place"] = len(unplaced)
        return self._builder.build(_header(self._root))

    def _at(self, tag: str, referrer: Element, attribute: str = "url") -> Element:
        url = referrer.get(attribute, "")
        if (tag, url.removeprefix("#")) not in self._by_id:
            raise limits.FileFault(
                f"it refers to the {tag} {url!r}, which is not in it, and no URL or other file is opened. "
                "Export it as one file."
            )
        return self._by_id[tag, url.removeprefix("#")]

    def _children(self, node: Element) -> list[Element]:
        return [*node.iterfind("node"), *(self._at("node", each) for each in node.iterfind("instance_node"))]

    def _triangle_count(self, node: Element) -> int:
        meshes = (self._mesh(self._at("geometry", each)) for each in node.iterfind("instance_geometry"))
        return sum(len(mesh.triangles) for mesh in meshes)

    def _place(self, node: Element, matrix: np.ndarray, names: tuple[str, ...]) -> None:
        if node.tag == "node":
            names = (node.get("name") or node.get("id", ""), *names)
        for step in node:
            if step.tag in ("matrix", "translate", "rotate", "scale"):
                matrix = matrix @ _step(step)
            elif step.tag in ("skew", "lookat") and node.find("instance_camera") is None:
                raise limits.FileFault(f"node {names[0]!r} uses <{step.tag}>. Export it with matrices.")
        if node.find("instance_controller") is not None:
            self._builder.warnings.append(f"The animated figure {names[0]!r} is left out.")
        for instance in node.iterfind("instance_geometry"):
            self._placed.add(geometry := self._at("geometry", instance))
            mesh = self._mesh(geometry)
            bound = {
                each.get("symbol"): each.get("target", "") for each in instance.iter("instance_material")
            }
            parts = [
                Part.named(self._material(bound.get(part.name, part.name)), (*names[:1], *part.hints, *names))
                for part in mesh.parts
            ]
            self._builder.add_model(mesh.with_parts(parts), matrix)
        for child in self._children(node):
            self._place(child, matrix, names)

    def _material(self, url: str) -> str:
        name = url.removeprefix("#")
        material = self._by_id.get(("material", name))
        return name if material is None else material.get("name", name)

    def _read_mesh(self, geometry: Element) -> Model:
        """Its parts are named by their material symbols, which each instance binds."""
        builder = ModelBuilder()
        for primitive in geometry.iterfind("mesh/*"):
            if primitive.tag in _PRIMITIVES and primitive.find(".//p") is not None:
                part = Part.named(primitive.get("material"), (geometry.get("name", ""),))
                self._add_primitive(builder, primitive, part)
            elif primitive.tag in ("lines", "linestrips"):
                builder.left_out[LINES_AND_POINTS] += int(primitive.get("count", 1))
        if geometry.find("mesh") is None:
            builder.warnings.append(f"The geometry {geometry.get('id')!r} is no mesh, and is left out.")
        return builder.build(Header())

    def _add_primitive(self, builder: ModelBuilder, primitive: Element, part: Part) -> None:
        inputs = {each.get("semantic"): each for each in primitive.iterfind("input")}
        stride = 1 + max(int(each.get("offset", 0)) for each in primitive.iterfind("input"))
        vertices = self._positions(self._at("vertices", inputs["VERTEX"], "source"))

        def corners(element: Element) -> np.ndarray:
            return numbers(element.text, int).reshape(-1, stride)[:, int(inputs["VERTEX"].get("offset", 0))]

        lists = [corners(each) for each in primitive.iterfind("p")]
        indices = np.concatenate([np.empty(0, int), *lists])
        if primitive.tag == "triangles":
            builder.add(vertices, indices, part)
        elif primitive.tag == "polylist":
            builder.add_polygons(vertices, indices, numbers(primitive.findtext("vcount"), int), part)
        elif primitive.tag == "polygons":
            builder.add_polygons(vertices, indices, np.array([len(each) for each in lists]), part)
            for holed in primitive.iterfind("ph"):
                outline, *holes = (vertices[corners(ring)] for ring in holed)
                builder.add_corners(fill(outline, holes), part)
        else:
            cut = strip if primitive.tag == "tristrips" else fan
            builder.add(vertices, np.concatenate([cut(each) for each in lists]), part)

    def _read_positions(self, vertices: Element) -> np.ndarray:
        inputs = {each.get("semantic"): each for each in vertices.iterfind("input")}
        source = self._at("source", inputs["POSITION"], "source")
        accessor = source.find("technique_common/accessor")
        layout = {} if accessor is None else accessor.attrib
        values = numbers(source.findtext("float_array"))[int(layout.get("offset", 0)) :]
        params, stride = [] if accessor is None else accessor.findall("param"), int(layout.get("stride", 3))
        # A parameter without a name is a column to skip. The last row need not fill its stride.
        columns = [at for at, param in enumerate(params) if param.get("name")][:3]
        columns = columns if len(columns) == 3 else [0, 1, 2]
        if stride <= columns[-1]:
            raise limits.FileFault(f"its positions have a stride of {stride}. Export it again.")
        return values[np.arange(0, len(values) - columns[-1], stride)[:, None] + columns]


def _step(step: Element) -> np.ndarray:
    values = numbers(step.text)
    if step.tag == "matrix":
        return values.reshape(4, 4)
    if step.tag == "rotate":
        return rotation(values[:3], values[3])
    return translation(values) if step.tag == "translate" else np.diag([*values.reshape(3), 1.0])
