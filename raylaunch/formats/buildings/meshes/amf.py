"""The Additive Manufacturing Format, in which NIST's Q-D ray tracer keeps its rooms."""

from functools import cache
from xml.etree.ElementTree import Element

import numpy as np

from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.meshes.xml_tree import numbers
from raylaunch.formats.buildings.model import Header, Model, ModelBuilder, Part, rotation, translation
from raylaunch.formats.buildings.units import UNIT_M


def read_amf(root: Element) -> Model:
    unit = root.get("unit", "").strip().lower()
    if unit and unit not in UNIT_M:
        raise limits.FileFault(f"its unit is {unit!r}. Make it millimeter, meter, inch, feet or micron.")
    materials = {each.get("id"): _name(each) for each in root.iterfind("material")}
    constellations, objects = root.findall("constellation"), root.findall("object")
    # Objects win, since real files number both from 0.
    by_id = {each.get("id"): each for each in (*constellations, *objects)}
    builder = ModelBuilder()

    def members(node: Element) -> list[Element]:
        return [by_id[instance.get("objectid")] for instance in node.iterfind("instance")]

    @cache
    def volumes(node: Element) -> list[tuple[np.ndarray, np.ndarray, Part]]:
        vertices = _rows(node.findall("mesh/vertices/vertex/coordinates"), ("x", "y", "z"), float)
        return [
            (
                vertices,
                _rows(volume.findall("triangle"), ("v1", "v2", "v3"), int),
                Part.named(materials.get(volume.get("materialid")), (_name(volume), _name(node))),
            )
            for volume in node.iterfind("mesh/volume")
        ]

    def place(node: Element, matrix: np.ndarray) -> None:
        for vertices, triangles, part in volumes(node):
            builder.add(vertices, triangles, part, matrix)
        for instance, member in zip(node.iterfind("instance"), members(node), strict=True):
            place(member, matrix @ _pose(instance))

    placed = {member for each in constellations for member in members(each)}
    roots = [each for each in (*objects, *constellations) if each not in placed]
    limits.check_tree(constellations, members, lambda _: 0)  # one that holds itself is no root
    limits.check_tree(roots, members, lambda node: len(node.findall("mesh/volume/triangle")))
    for node in roots:
        place(node, np.eye(4))
    return builder.build(Header(UNIT_M.get(unit), "z"))


def _name(element: Element) -> str:
    names = (each.text for each in element.iterfind("metadata") if each.get("type", "").lower() == "name")
    return next(names, None) or ""


def _rows(elements: list[Element], tags: tuple[str, ...], kind: type) -> np.ndarray:
    text = " ".join(element.findtext(tag, "") for element in elements for tag in tags)
    return numbers(text, kind).reshape(len(elements), len(tags))


def _pose(instance: Element) -> np.ndarray:
    """Turned about x, then y, then z, and then moved."""

    def value(tag: str) -> float:
        return float(numbers(instance.findtext(tag) or "0")[0])

    about_x, about_y, about_z = (rotation(np.eye(3)[k], value(f"r{axis}")) for k, axis in enumerate("xyz"))
    return translation(np.array([value(f"delta{axis}") for axis in "xyz"])) @ about_z @ about_y @ about_x
