"""Sionna RT's scenes, which are Mitsuba XML beside PLY or OBJ meshes."""

import math
import re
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
from raylaunch.physics.materials import ITU_MEDIA, Layer, Material, Medium

SIONNA_THICKNESS_M = 0.1  # what Sionna takes where a material gives none
_MAX_INCLUDES = 1000
_SHARES = ("scattering_coefficient", "xpd_coefficient")
_CUBE = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], float)
_CUBE_QUADS = np.array([0, 1, 3, 2, 4, 6, 7, 5, 0, 4, 5, 1, 2, 3, 7, 6, 0, 2, 6, 4, 1, 5, 7, 3])


def read_mitsuba(root: Element, folder: Path) -> Model:
    return _Document(root, folder).read()


class _Document:
    def __init__(self, root: Element, folder: Path) -> None:
        self._search = [folder]  # where Mitsuba looks for files
        self._folders: dict[Element, Path] = {}  # of the file that each element stands in
        self._defaults: dict[str, str] = {}
        self._includes = 0
        self._top = self._expanded(root, folder, 1)
        self._by_id = {each.get("id"): each for each in self._top.iter() if each.tag not in ("ref", "alias")}
        for alias in self._top.iter("alias"):
            self._by_id[alias.attrib["as"]] = self._referred(alias)
        self._builder = ModelBuilder()
        self._file, self._part = cache(_read_file), cache(self._read_part)
        self._is_radio = False

    def _expanded(self, element: Element, folder: Path, depth: int) -> Element:
        """With included files in place and parameters filled in, at any depth."""
        limits.check_nesting(depth)
        self._folders[element] = folder
        element.attrib = {key: re.sub(r"\$(\w+)", self._filled, text) for key, text in element.items()}
        if element.tag == "default":
            self._defaults.setdefault(element.attrib["name"], element.attrib["value"][:1000])
        elif element.tag == "path":
            self._search.insert(0, limits.local_path(folder, element.attrib["value"]))
        elif element.tag == "include":
            self._includes += 1
            if self._includes > _MAX_INCLUDES:
                raise limits.FileFault(f"it includes over {_MAX_INCLUDES:,} files, the limit. Merge them.")
            path = self._found(element, element.attrib["filename"])
            return self._expanded(read_xml(path), path.parent, depth + 1)
        children = [self._expanded(child, folder, depth + 1) for child in element]
        element[:] = [each for child in children for each in (child if child.tag == "scene" else [child])]
        return element

    def _found(self, element: Element, name: str) -> Path:
        folders = (*self._search, self._folders[element])
        holders = (folder for folder in folders if limits.local_path(folder, name).is_file())
        return limits.companion(next(holders, self._search[-1]), name)

    def _referred(self, ref: Element) -> Element:
        if ref.get("id") not in self._by_id:
            raise limits.FileFault(f"it refers to {ref.get('id')!r}, which is not defined. Define it.")
        return self._by_id[ref.get("id")]

    def _filled(self, found: re.Match[str]) -> str:
        return self._defaults.get(found[1], found[0])

    def read(self) -> Model:
        shapes = [each for each in self._top if each.tag == "shape" and each.get("type") != "shapegroup"]
        placed = {group for each in self._top.iter("shape") for group in self._within(each, "shape")}
        self._builder.left_out.update(
            "shape groups that no instance places" if each.tag == "shape" else "lights and cameras"
            for each in self._top
            if each.tag in ("emitter", "sensor") or (each.get("type") == "shapegroup" and each not in placed)
        )
        limits.check_tree(shapes, lambda each: self._within(each, "shape"), self._triangle_count)
        for shape in shapes:
            self._place(shape, np.eye(4))
        self._builder.notes[:] = dict.fromkeys(self._builder.notes)
        return self._builder.build(METRES_Z_UP if self._is_radio else Header(1.0))

    def _within(self, shape: Element, tag: str) -> list[Element]:
        """The children with this tag, written in place or referred to."""
        children = (self._referred(each) if each.tag == "ref" else each for each in shape)
        return [each for each in children if each.tag == tag]

    def _triangle_count(self, shape: Element) -> int:
        return len(self._mesh(shape).triangles)

    def _mesh(self, shape: Element) -> Model:
        kind, builder = shape.get("type"), ModelBuilder()
        if kind in ("obj", "ply"):
            return self._file(self._found(shape, _properties(shape)["filename"]), kind)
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
        if kind == "absorber-radio-material":  # nothing comes back from a half-space of vacuum, or through it
            return Part(name, material=Material(name or "absorber", (Layer(ITU_MEDIA["vacuum"], math.inf),)))
        scattering = self._scattering(name, given)
        if kind == "radio-material" or "relative_permittivity" in given:
            law = float(given.get("relative_permittivity", 1)), float(given.get("conductivity", 0))
            with limits.in_this_file():
                layer = Layer(Medium.constant(name, *law), thickness_m or SIONNA_THICKNESS_M)
            return Part(name, material=Material(name, (layer,), 0.0, *scattering or (0.0, 0, 0.0)))
        if thickness_m is None and self._is_radio:
            self._builder.notes.append(
                f"Sheets of no stated thickness get their usual one; Sionna takes {SIONNA_THICKNESS_M} m."
            )
        label, hints = (given["type"], (name,)) if "type" in given else (name, ())
        return Part(label, hints, thickness_m=thickness_m, scattering=scattering)

    def _scattering(self, name: str, given: dict[str, str]) -> tuple[float, int, float] | None:
        share, cross_polar = (float(given.get(key, 0)) for key in _SHARES)
        pattern, exponent = given.get("scattering_pattern", "lambertian"), float(given.get("alpha_r", 1))
        if not (0 <= share <= 1 and 0 <= cross_polar <= 1 and exponent in range(1, 1001)):
            raise limits.FileFault(
                f"the material {name!r} needs a {' and an '.join(_SHARES)} from 0 to 1, and a whole alpha_r "
                "from 1 to 1000."
            )
        if not share:
            return None
        is_directive = pattern in ("directive", "backscattering")
        if pattern != "lambertian" and (not is_directive or float(given.get("lambda_", 1)) < 1):
            self._builder.warnings.append(
                f"The {pattern!r} scattering pattern of {name!r} is not modelled, so it scatters "
                + ("in the forward lobe alone." if is_directive else "as a Lambertian surface.")
            )
        return share, int(exponent) * is_directive, cross_polar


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
