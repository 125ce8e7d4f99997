"""Sweet Home 3D: its levels, walls, doors, windows and rooms. Its lengths are centimetres, with y down."""

import cmath
import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.drawings.drawing import ARC_STEP_DEG, areas_of
from raylaunch.formats.buildings.drawings.layers import opening_kind
from raylaunch.formats.buildings.meshes.xml_tree import read_xml
from raylaunch.formats.buildings.model import METRES_Z_UP, Model, ModelBuilder, Part, chosen_storey
from raylaunch.formats.buildings.polygons import at_height, fill_shape, prism, upright
from raylaunch.scene.storeys import NamedStorey

_GRID_M = 1e-5
_BARE = re.compile(r"(?i)frame|opening|passage|ouverture|encadrement|hole|archway")  # it has no leaf
_FURNITURE = ("pieceOfFurniture", "light", "shelfUnit")


@dataclass(frozen=True)
class _Block:
    """An upright prism: a stretch of wall, a hole or a slab."""

    area: Any
    low_m: float
    high_m: float
    thickness_m: float = 0.0
    ends: tuple[complex, complex] = (0j, 0j)
    wells: tuple[Any, ...] = ()  # of a slab: where stairs come through


def read_sweet_home(path: Path, storey: str | None) -> Model:
    advice = "it was saved before Sweet Home 3D 5.3, or without its XML. Open it in a newer one, and save it."
    root = read_xml(path, ("home.xml",), advice)
    if root.tag != "home":
        raise limits.FileFault("it is not a home of Sweet Home 3D. Save it again.")
    return _Home(root).read(storey)


def _metres(element: Element, key: str, usual_cm: float | str | None = None) -> float:
    value = float(element.attrib[key] if usual_cm is None else element.get(key, usual_cm))
    if not abs(value) < 1e8:
        raise limits.FileFault(f"a {element.tag} has {value:g} as its {key}. Mend it, and save again.")
    return value / 100


def _point(element: Element, x: str = "x", y: str = "y") -> complex:
    return complex(_metres(element, x), -_metres(element, y))


def _strip(start: complex, end: complex, width_m: float) -> Any:
    side = 0.5j * width_m * (end - start) / abs(end - start)
    return shapely.Polygon(
        [(at.real, at.imag) for at in (start - side, end - side, end + side, start + side)]
    )


class _Home:
    def __init__(self, root: Element) -> None:
        self._root, self._builder = root, ModelBuilder()
        self._wall_cm = root.get("wallHeight", "250")
        levels = root.findall("level") or [Element("level", elevation="0")]
        self._levels = sorted(levels, key=lambda level: _metres(level, "elevation"))
        self._things: dict[Element, list[Element]] = defaultdict(list)
        self._gather(root, self._levels[0])

    def _gather(self, parent: Element, level: Element) -> None:
        by_id = {each.get("id"): each for each in self._levels}
        for each in parent:
            own = by_id[each.attrib["level"]] if "level" in each.attrib else level
            is_hole = each.tag == "doorOrWindow" or each.get("doorOrWindow") == "true"
            if each.tag not in ("wall", "room", "furnitureGroup", *_FURNITURE) and not is_hole:
                self._builder.left_out["texts and lines"] += each.tag in (
                    "label",
                    "dimensionLine",
                    "polyline",
                )
            elif "false" in (own.get("viewable"), each.get("visible")):
                self._builder.left_out["hidden things, and those on hidden levels"] += 1
            elif each.tag == "furnitureGroup":
                self._gather(each, own)
            else:
                each.tag = "doorOrWindow" if is_hole else each.tag
                self._builder.left_out["pieces of furniture"] += each.tag in _FURNITURE
                self._things[own].append(each)

    def _on(self, level: Element, *tags: str) -> list[Element]:
        return [each for each in self._things[level] if each.tag in tags]

    def read(self, storey: str | None) -> Model:
        builder, levels = self._builder, self._levels
        floors_m = [_metres(level, "elevation") for level in levels]
        if self._root.find("level") is not None:
            builder.storeys = [
                NamedStorey(each.get("name", ""), z_m) for each, z_m in zip(levels, floors_m, strict=True)
            ]
        chosen = None if storey is None else chosen_storey(builder, storey)
        walls = [self._walls(level, floor_m) for level, floor_m in zip(levels, floors_m, strict=True)]
        slabs = [self._slab(level, own) for level, own in zip(levels, walls, strict=True)]
        # Levels that share an elevation are one storey, drawn in layers.
        for floor_m in dict.fromkeys(floors_m if chosen is None else floors_m[chosen : chosen + 1]):
            rows = [at for at, z_m in enumerate(floors_m) if z_m == floor_m]
            own = [wall for at in rows for wall in walls[at]]
            holes = [
                hole
                for level, z_m in zip(levels, floors_m, strict=True)
                for piece in self._on(level, "doorOrWindow")
                for hole in self._hole(piece, z_m, own, z_m == floor_m)
            ]
            self._add_blocks(own, holes)
            above = [slab for slab, z_m in zip(slabs, floors_m, strict=True) if floor_m < z_m]
            for at in rows:
                self._add_ceiling(levels[at], floor_m, own, above)
        kept_m = (
            None if chosen is None else [z_m for z_m in sorted(set(floors_m)) if z_m >= floors_m[chosen]][:2]
        )
        for slab in slabs:
            if kept_m is None or slab.high_m in kept_m:
                self._add_solid(slab.area, slab.low_m, slab.high_m, Part("floor", is_solid=True))
        return builder.build(METRES_Z_UP)

    def _walls(self, level: Element, floor_m: float) -> list[_Block]:
        blocks = []
        for wall in self._on(level, "wall"):
            start, end = _point(wall, "xStart", "yStart"), _point(wall, "xEnd", "yEnd")
            thickness_m, height_m = _metres(wall, "thickness"), _metres(wall, "height", self._wall_cm)
            if start == end or thickness_m <= 0:
                self._builder.left_out["walls with no size"] += 1
                continue
            if abs((last_m := _metres(wall, "heightAtEnd", 100 * height_m)) - height_m) > 1e-3:
                self._builder.warnings.append("Walls with a sloping top are level, at their mean height.")
            points, turn = [start, end], -float(wall.get("arcExtent", 0))
            if 1e-3 < abs(turn) < 2 * math.pi:
                centre = (start + end) / 2 + 0.5j * (end - start) / math.tan(turn / 2)
                shares = np.linspace(0, 1, math.ceil(abs(math.degrees(turn)) / ARC_STEP_DEG) + 1)[1:-1]
                points[1:1] = centre + (start - centre) * np.exp(1j * turn * shares)
            top_m = round(floor_m + (height_m + last_m) / 2, 6)
            blocks += [
                _Block(_strip(*ends, thickness_m), floor_m, top_m, thickness_m, ends)
                for ends in pairwise(points)
            ]
        limits.check_plan_lines(len(blocks))
        return blocks + _joints(blocks)

    def _hole(self, piece: Element, floor_m: float, walls: list[_Block], is_own: bool) -> list[_Block]:
        """Also adds the leaf or the pane, on the piece's own storey."""
        centre, way = _point(piece), cmath.exp(-1j * float(piece.get("angle", 0)))
        width_m, height_m = _metres(piece, "width"), _metres(piece, "height")
        if not width_m > 0:
            return []
        # These shares say which part of the piece is in the wall.
        left, wide, top, high = (
            float(piece.get(f"wall{key}", usual))
            for key, usual in (("Left", 0), ("Width", 1), ("Top", 0), ("Height", 1))
        )
        high_m = round(floor_m + _metres(piece, "elevation", 0) + (1 - top) * height_m, 6)
        low_m, mirror = round(high_m - high * height_m, 6), -1 if piece.get("modelMirrored") == "true" else 1
        ends = [centre + mirror * way * width_m * (share - 0.5) for share in (left, left + wide)]
        footprint = _strip(ends[0], ends[1], _metres(piece, "depth", 10) + 0.02)
        hosts = [
            wall
            for wall in walls
            if wall.ends[0] != wall.ends[1]
            and wall.low_m < high_m
            and low_m < wall.high_m
            and abs(math.sin(cmath.phase((wall.ends[1] - wall.ends[0]) / way))) < 0.3
            and wall.area.intersects(footprint)
        ]
        holes = []
        for wall in sorted(hosts, key=lambda wall: -wall.area.intersection(footprint).area):
            start, along = wall.ends[0], wall.ends[1] - wall.ends[0]
            first, last = (start + along * ((end - start) / along).real for end in ends)
            holes.append(
                _Block(_strip(first, last, wall.thickness_m + 1e-3), low_m, high_m, ends=(first, last))
            )
        names = (piece.get("name", ""), piece.get("catalogId", "").rpartition("#")[2])
        if is_own and not hosts:
            self._builder.left_out["doors and windows that are in no wall"] += 1
        elif is_own and not any(map(_BARE.search, names)):
            kinds = [kind for name in names if (kind := opening_kind(name))]
            is_window = kinds[0] != "door" if kinds else low_m > floor_m + 0.3
            line = np.array([[(end.real, end.imag) for end in holes[0].ends]])
            part = replace(Part.named("window" if is_window else "door", names), is_sheet=True)
            self._builder.add_corners(upright(line, low_m, high_m), part)
        return holes

    def _add_blocks(self, walls: list[_Block], holes: list[_Block]) -> None:
        """Cuts the plan into cells, and raises those together that are alike from bottom to top."""
        rims = shapely.union_all([block.area.boundary for block in (*walls, *holes)], grid_size=_GRID_M)
        cells = shapely.get_parts(shapely.polygonize([rims]))
        trees = [shapely.STRtree([block.area for block in blocks]) for blocks in (walls, holes)]
        groups: dict[tuple[float, float, float], list[Any]] = defaultdict(list)
        for cell, point in zip(cells, shapely.point_on_surface(cells), strict=True):
            if own := [walls[at] for at in trees[0].query(point, "intersects")]:
                z_m, top_m = min(wall.low_m for wall in own), max(wall.high_m for wall in own)
                gaps = sorted(
                    (holes[at].low_m, holes[at].high_m) for at in trees[1].query(point, "intersects")
                )
                for low_m, high_m in (*gaps, (top_m, top_m)):
                    groups[max(wall.thickness_m for wall in own), z_m, min(low_m, top_m)].append(cell)
                    z_m = max(z_m, high_m)
        for (thickness_m, low_m, high_m), each in groups.items():
            part = Part(f"wall {thickness_m * 1e3:.0f} mm", is_solid=True)
            self._add_solid(shapely.union_all(each, grid_size=_GRID_M), low_m, high_m, part)

    def _add_solid(self, area: Any, low_m: float, high_m: float, part: Part) -> None:
        for polygon in areas_of(area.simplify(2 * _GRID_M)) if high_m > low_m + 1e-4 else ():
            self._builder.add(*prism(polygon, low_m, high_m), part)

    def _rooms(self, level: Element, key: str, walls: list[_Block]) -> Any:
        """The rooms with a floor, or with a ceiling, out to the far side of their walls."""
        rooms = [room for room in self._on(level, "room") if room.get(key) != "false"]
        rings = [[(at.real, at.imag) for at in map(_point, room.iterfind("point"))] for room in rooms]
        area = shapely.union_all(
            areas_of([shapely.Polygon(ring) for ring in rings if len(ring) > 2] or shapely.Polygon())
        )
        whole = shapely.union_all([area, *(wall.area for wall in walls if wall.area.dwithin(area, 0.02))])
        return whole.buffer(0.02, join_style="mitre").buffer(-0.02, join_style="mitre").simplify(1e-3)

    def _slab(self, level: Element, walls: list[_Block]) -> _Block:
        floor_m, area = _metres(level, "elevation"), self._rooms(level, "floorVisible", walls)
        low_m = round(floor_m - max(_metres(level, "floorThickness", 12), 0.01), 6)
        if floor_m > _metres(self._levels[0], "elevation"):  # its walls reach down to the storey below
            area = shapely.union_all([area, *(wall.area for wall in walls)], grid_size=_GRID_M)
        wells = []
        for below in self._levels:
            for piece in self._on(below, *_FURNITURE):
                foot_m = _metres(below, "elevation") + _metres(piece, "elevation", 0)
                if (
                    piece.get("staircaseCutOutShape")
                    and foot_m < low_m <= foot_m + _metres(piece, "height") + 0.01
                ):
                    arm = cmath.exp(-1j * float(piece.get("angle", 0))) * _metres(piece, "width") / 2
                    wells.append(_strip(_point(piece) - arm, _point(piece) + arm, _metres(piece, "depth")))
        return _Block(area.difference(shapely.union_all(wells)), low_m, floor_m, wells=tuple(wells))

    def _add_ceiling(self, level: Element, floor_m: float, walls: list[_Block], above: list[_Block]) -> None:
        """Where no floor lies over the rooms."""
        area = self._rooms(level, "ceilingVisible", walls)
        tops_m = [wall.high_m for wall in walls if wall.area.intersects(area)]
        top_m = float(np.median(tops_m)) if tops_m else floor_m + _metres(level, "height", self._wall_cm)
        for slab in above:
            if slab.low_m < top_m + 1.0:
                area -= shapely.union_all([slab.area, *slab.wells])
        area = area.buffer(-1e-3, join_style="mitre").buffer(1e-3, join_style="mitre")
        self._builder.add_corners(at_height(fill_shape(area), top_m)[:, ::-1], Part("ceiling", is_sheet=True))


def _joints(walls: list[_Block]) -> list[_Block]:
    """What fills the outer corner where two walls end at one point."""
    at_point: dict[tuple[float, float], list[tuple[_Block, Any]]] = defaultdict(list)
    for wall in walls:
        for end, other in (wall.ends, wall.ends[::-1]):
            arm = (end - other) / abs(end - other)
            beyond = _strip(end, end + arm, wall.thickness_m)
            at_point[round(end.real, 3), round(end.imag, 3)].append((wall, beyond))
    joints = []
    for (x, y), ends in at_point.items():
        if len(ends) == 2:
            (first, one), (second, other) = ends
            thickness_m = max(first.thickness_m, second.thickness_m)
            area = one & other & shapely.Point(x, y).buffer(2 * thickness_m, cap_style="square")
            joints += [_Block(area, first.low_m, min(first.high_m, second.high_m), thickness_m)] * (
                area.area > 0
            )
    return joints
