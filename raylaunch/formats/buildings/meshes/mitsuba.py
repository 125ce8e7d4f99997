"""Sionna RT's scenes, which are Mitsuba XML beside PLY or OBJ meshes."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from raylaunch.errors import RaylaunchError
from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.meshes.obj import read_obj
from raylaunch.formats.buildings.meshes.ply import read_ply
from raylaunch.formats.buildings.meshes.xml_tree import read_xml
from raylaunch.formats.buildings.model import (
    METRES_Z_UP,
    Header,
    Model,
    ModelBuilder,
    Part,
    rotation,
    translation,
)
from raylaunch.physics.materials import Layer, Material, Medium

SIONNA_THICKNESS_M = 0.1  # what Sionna takes where a material gives none
_MAX_INCLUDES = 1000
_CUBE = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], float)
_CUBE_QUADS = np.array([0, 1, 3, 2, 4, 6, 7, 5, 0, 4, 5, 1, 2, 3, 7, 6, 0, 2, 6, 4, 1, 5, 7, 3])


def read_mitsuba(root: Element, folder: Path) -> Model:
    return _Document(root, folder).read()


class _Document:
    def __init__(self, root: Element, folder: Path) -> None:
        self._folders: dict[Element, Path] = {}
        self._defaults: dict[str, str] = {}
        self._includes = 0
        self._top = list(self._gather(root, folder, 1))
        self._by_id = {each.get("id"): each for top in self._top for each in top.iter() if each.tag != "ref"}
        self._builder = ModelBuilder()
        self._file, self._part = cache(_read_file), cache(self._read_part)
        self._is_radio = False

    def _gather(self, root: Element, folder: Path, depth: int) -> Iterator[Element]:
        """The elements at the top, with included files in place and parameters filled in."""
        limits.check_nesting(depth)
        for top in root:
            for each in top.iter():
                self._folders[each] = folder
                each.attrib = {key: re.sub(r"\$(\w+)", self._filled, text) for key, text in each.items()}
            if top.tag == "default":
                self._defaults.setdefault(top.attrib["name"], top.attrib["value"][:1000])
            elif top.tag == "include":
                self._includes += 1
                if self._includes > _MAX_INCLUDES:
                    raise limits.FileFault(
                        f"it includes over {_MAX_INCLUDES:,} files, the limit. Merge them."
                    )
                path = limits.companion(folder, top.attrib["filename"])
                yield from self._gather(read_xml(path), path.parent, depth + 1)
            else:
                yield top

    def _filled(self, found: re.Match[str]) -> str:
        return self._defaults.get(found[1], found[0])

    def read(self) -> Model:
        shapes = [each for each in self._top if each.tag == "shape" and each.get("type") != "shapegroup"]
        limits.check_tree(shapes, lambda each: self._within(each, "shape"), self._triangle_count)
        for shape in shapes:
            self._place(shape, np.eye(4))
        self._builder.notes[:] = dict.fromkeys(self._builder.notes)
        return self._builder.build(METRES_Z_UP if self._is_radio else Header(1.0))

    def _within(self, shape: Element, tag: str) -> list[Element]:
        """The children with this tag, written in place or referred to."""
        for ref in shape.iterfind("ref"):
            if ref.get("id") not in self._by_id:
                raise limits.FileFault(
                    f"a shape refers to {ref.get('id')!r}, which is not defined. Define it."
                )
        children = (self._by_id[each.get("id")] if each.tag == "ref" else each for each in shape)
        return [each for each in children if each.tag == tag]

    def _triangle_count(self, shape: Element) -> int:
        return len(self._mesh(shape).triangles)

    def _mesh(self, shape: Element) -> Model:
        kind, builder = shape.get("type"), ModelBuilder()
        if kind in ("obj", "ply"):
            return self._file(limits.companion(self._folders[shape], _properties(shape)["filename"]), kind)
        if kind == "cube":
            builder.add_polygons(_CUBE, _CUBE_QUADS, np.full(6, 4), Part())
        elif kind == "rectangle":
            builder.add_polygons(_CUBE * [1, 1, 0], _CUBE_QUADS[-4:], np.array([4]), Part())
        elif kind not in ("instance", "shapegroup", "merge"):
            raise limits.FileFault(f"the shape {shape.get('id', '')!r} is a {kind}. Export it as a PLY mesh.")
        return builder.build(Header())

    def _place(self, shape: Element, parent: np.ndarray) -> None:
        matrix = np.eye(4)
        for step in shape.iterfind("transform/*"):
            matrix = _step(step) @ matrix
        mesh = self._mesh(shape)
        hints = (shape.get("id", ""), Path(_properties(shape).get("filename", "")).stem)
        bsdfs = self._within(shape, "bsdf")
        parts = [self._part(bsdfs[0]) if bsdfs else part for part in mesh.parts]
        parts = [replace(part, hints=tuple(filter(None, (*part.hints, *hints)))) for part in parts]
        self._builder.add_model(mesh.with_parts(parts), parent @ matrix)
        for child in self._within(shape, "shape"):
            self._place(child, parent @ matrix)

    def _read_part(self, bsdf: Element) -> Part:
        name, kind, given = bsdf.get("id", ""), bsdf.get("type", ""), _properties(bsdf)
        self._is_radio |= "radio-material" in kind or bool(re.match("(mat-)?itu[-_]", name))
        thickness_m = float(given["thickness"]) if "thickness" in given else None
        if thickness_m is not None and not thickness_m > 0:
            raise limits.FileFault(f"the material {name!r} is {thickness_m:g} m thick. Give more than 0.")
        if float(given.get("scattering_coefficient", 0)):
            self._builder.warnings.append(f"Diffuse scattering is not modelled, so {name!r} is smooth.")
        if kind == "radio-material" or "relative_permittivity" in given:
            law = float(given.get("relative_permittivity", 1)), float(given.get("conductivity", 0))
            layer = Layer(Medium.constant(name, *law), thickness_m or SIONNA_THICKNESS_M)
            return Part(name, material=Material(name, (layer,)))
        if thickness_m is None and self._is_radio:
            self._builder.notes.append(
                f"Sheets of no stated thickness get their usual one; Sionna takes {SIONNA_THICKNESS_M} m."
            )
        if "type" in given:
            return Part(given["type"], (name,), thickness_m=thickness_m)
        return Part(name, thickness_m=thickness_m)


def _read_file(path: Path, kind: str) -> Model:
    try:
        with limits.reading(kind.upper()):
            return read_obj(path) if kind == "obj" else read_ply(path)
    except limits.FileFault as fault:
        raise RaylaunchError(f"{path}: {fault}") from fault


def _properties(element: Element) -> dict[str, str]:
    return {each.get("name", ""): each.attrib["value"] for each in element if "value" in each.attrib}


def _values(text: str) -> np.ndarray:
    return np.array(text.replace(",", " ").split(), float)


def _step(step: Element) -> np.ndarray:
    if step.tag == "matrix":
        values, matrix = _values(step.attrib["value"]), np.eye(4)
        size = 3 if len(values) == 9 else 4
        matrix[:size, :size] = values.reshape(size, size)
        return matrix
    if step.tag.lower() == "lookat":
        origin, target, up = (_values(step.get(key, "0 1 0")) for key in ("origin", "target", "up"))
        left = np.cross(up, target - origin)
        axes = np.column_stack([left, np.cross(target - origin, left), target - origin])
        matrix = translation(origin)
        matrix[:3, :3] = axes / np.linalg.norm(axes, axis=0)
        return matrix
    usual = "1" if step.tag == "scale" else "0"
    vector = np.ones(3) * _values(step.get("value") or " ".join(step.get(axis, usual) for axis in "xyz"))
    if step.tag == "rotate":
        return rotation(vector, float(step.attrib["angle"]))
    return {"translate": translation(vector), "scale": np.diag([*vector, 1.0])}[step.tag]
