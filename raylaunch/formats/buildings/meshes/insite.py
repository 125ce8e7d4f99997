"""Remcom Wireless InSite's floor plans, objects and cities, with their materials."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.model import METRES_Z_UP, Model, ModelBuilder, Part
from raylaunch.formats.text import read_text
from raylaunch.physics.materials import Layer, Material, Medium

_MARK = re.compile(r"(begin|end)_<(\w+)>\s*(.*)", re.IGNORECASE)


@dataclass
class _Block:
    kind: str
    name: str
    line: int
    owners: tuple[str, ...]  # the names of the structures round it, innermost first
    rows: list[list[str]] = field(default_factory=list)
    children: list["_Block"] = field(default_factory=list)

    def has(self, word: str) -> bool:
        return [word] in self.rows

    def number(self, key: str, usual: float | None = None) -> float:
        value = next((row[1] for row in self.rows if row[0] == key and len(row) > 1), usual)
        if value is None:
            raise self.fault(f"has no {key}")
        return float(value)

    def fault(self, what: str) -> limits.FileFault:
        return limits.FileFault(f"the {self.kind} at line {self.line} {what}. Save it again from InSite.")


def read_insite(path: Path) -> Model:
    blocks, builder = _blocks(read_text(path)), ModelBuilder()
    for block in blocks:
        if block.kind == "reference" and (block.has("longitude/latitude") or block.has("utm")):
            raise limits.FileFault("its coordinates are geographic. Save it with Cartesian ones.")
    materials = {block.number("material"): block for block in blocks if block.kind == "material"}
    groups: dict[tuple[float, tuple[str, ...], bool], list[np.ndarray]] = defaultdict(list)
    for face in (block for block in blocks if block.kind == "face"):
        ring = [row for row in face.rows if len(row) == 3]
        if len(ring) != face.number("nvertices"):
            raise face.fault("does not have the corners that it counts")
        if face.number("material") not in materials:
            raise face.fault("uses a material that is not defined")
        groups[face.number("material"), face.owners, face.has("double_sided")].append(np.array(ring, float))
    parts = {index: _part(materials[index], builder) for index in sorted({key[0] for key in groups})}
    for (index, owners, is_sheet), rings in groups.items():
        points, sizes = np.concatenate(rings), np.array([len(ring) for ring in rings])
        part = replace(parts[index], hints=owners, is_sheet=is_sheet)
        builder.add_polygons(points, np.arange(len(points)), sizes, part)
    return builder.build(METRES_Z_UP)


def _blocks(text: str) -> list[_Block]:
    blocks: list[_Block] = []
    stack = [_Block("file", "", 0, ())]
    for number, line in enumerate(text.split("\n"), 1):
        mark, outer = _MARK.fullmatch(line.strip()), stack[-1]
        if not mark:
            outer.rows += filter(None, [line.lower().replace(",", ".").split()])
        elif mark[1].lower() == "begin":
            is_owner = "structure" in outer.kind and bool(outer.name)
            block = _Block(mark[2].lower(), mark[3], number, (outer.name,) * is_owner + outer.owners)
            for each in (blocks, stack, outer.children):
                each.append(block)
            limits.check_nesting(len(stack))
        elif len(stack) == 1 or stack.pop().kind != mark[2].lower():
            raise limits.FileFault(f"line {number} ends a block that is not open. Save it again from InSite.")
    if len(stack) > 1:
        raise stack[-1].fault("has no end")
    return blocks


def _part(block: _Block, builder: ModelBuilder) -> Part:
    name = block.name or f"Material {block.number('material'):g}"
    if block.has("pec") or block.has("freespace"):
        return Part(
            name, material=replace(Material.itu("metal" if block.has("pec") else "vacuum"), name=name)
        )
    sources = [child for child in block.children if child.kind == "dielectriclayer"]
    is_half_space = block.has("dielectrichalfspace")
    if not sources or not (is_half_space or block.has("layereddielectric")):
        builder.warnings.append(f"{name!r} is no layered dielectric, half-space or PEC, so its name decides.")
        return Part(name)
    layers = []
    for source in sources:
        thickness_m = math.inf if is_half_space else source.number("thickness")
        if not thickness_m > 0:
            raise source.fault("has no thickness")
        with limits.in_this_file():
            medium = Medium.constant(name, source.number("permittivity"), source.number("conductivity"))
        layers.append(Layer(medium, thickness_m))
    with limits.in_this_file():
        return Part(name, material=Material(name, tuple(layers), sources[0].number("roughness", 0.0)))
