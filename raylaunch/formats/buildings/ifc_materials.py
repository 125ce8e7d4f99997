"""What an IFC element is made of: its layers, its constituents, its styles, or at least its class."""

import re
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import shapely

from raylaunch.formats.buildings.material_names import match_name
from raylaunch.formats.buildings.model import ModelBuilder, Part

_LAYERED = ("IfcWall", "IfcSlab", "IfcRoof", "IfcCovering", "IfcPlate")
_FAMILIES = ("IfcDistributionElement", "IfcReinforcingElement", "IfcFurnishingElement")
_MOST_LEAVES = 40
_TOUCH_M = 1e-3

Layers = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Shape:
    element: Any
    vertices_m: np.ndarray
    triangles: np.ndarray
    axes: np.ndarray  # (3, 3): the element's own x, y and z as columns
    styles: list[str]
    style_index: np.ndarray  # (t,), -1 for none
    item: np.ndarray  # (t,) the number in the file of the solid that each triangle is of

    def area_vectors(self) -> np.ndarray:
        a, b, c = self.vertices_m[self.triangles].transpose(1, 0, 2)
        return np.cross(b - a, c - a) / 2


@dataclass(frozen=True)
class _Leaf:
    """One of an element's solids, and where it lies along the way that the layers are stacked."""

    item: int
    rows: np.ndarray
    start_m: float
    end_m: float
    thickness_m: float  # also of a curved one


def add_shape(builder: ModelBuilder, shape: Shape, unit_m: float) -> None:
    from ifcopenshell.util.element import get_material

    element, usage = shape.element, get_material(shape.element)
    made_of: Any = usage.ForLayerSet if usage and usage.is_a("IfcMaterialLayerSetUsage") else usage
    by_item = _constituents_by_item(element, made_of)
    is_set = made_of and (made_of.is_a("IfcMaterialLayerSet") or made_of.is_a("IfcMaterialConstituentSet"))
    if is_set and any(map(element.is_a, _LAYERED)):
        axis = _stacking(shape, usage)
        leaves = _leaves(shape, axis)
        if all(leaf.item in by_item for leaf in leaves):
            runs: list[Layers] = [((by_item[leaf.item], leaf.thickness_m),) for leaf in leaves]
            stack = _measured_stack(leaves, runs)
        else:
            stack = _stated_stack(made_of, unit_m, leaves)
            runs = [_layers_in(leaf, leaves, stack) for leaf in leaves] if len(stack) > 1 else []
        if len(stack) > 1:
            label = getattr(made_of, "LayerSetName", None) or " + ".join(name for name, _ in stack)
            whole = replace(Part.named(label, _hints(element)), layers=stack)
            _add_layered(builder, shape, axis, whole, leaves, runs)
            return
    _add_by_names(builder, shape, by_item)


def _hints(element: Any) -> tuple[str, ...]:
    name = re.sub(r":\d+$", "", element.Name or "")  # Revit ends each name in a number of its own
    kinds = [family for family in _FAMILIES if element.is_a(family)]
    kinds += ["terrain"] * (getattr(element, "PredefinedType", None) == "TERRAIN")
    return element.is_a().removesuffix("StandardCase"), name, *kinds


def _name(member: Any) -> str:
    """Of a layer's or a constituent's material. A layer without one is a cavity."""
    return (member.Material.Name or "") if member.Material else "air"


def _constituents_by_item(element: Any, made_of: Any) -> dict[int, str]:
    """A shape aspect names the constituent that its solids are of."""
    if not made_of or not made_of.is_a("IfcMaterialConstituentSet"):
        return {}
    materials = {each.Name: _name(each) for each in made_of.MaterialConstituents or () if each.Name}
    items = [item for each in element.Representation.Representations for item in each.Items]
    owners = [element.Representation, *(item.MappingSource for item in items if item.is_a("IfcMappedItem"))]
    return {
        item.id(): materials[aspect.Name]
        for owner in owners
        for aspect in getattr(owner, "HasShapeAspects", ())
        for representation in aspect.ShapeRepresentations
        for item in representation.Items
        if aspect.Name in materials
    }


def _stacking(shape: Shape, usage: Any) -> np.ndarray:
    """The way from the first layer to the last."""
    usual = "AXIS2" if shape.element.is_a("IfcWall") else "AXIS3"
    axis = shape.axes[:, int(getattr(usage, "LayerSetDirection", usual)[-1]) - 1]
    if hasattr(usage, "DirectionSense"):
        return -axis if usage.DirectionSense == "NEGATIVE" else axis
    # Meshed elements need not lie along their own axes.
    vectors = shape.area_vectors()
    widest = vectors[np.linalg.norm(vectors, axis=1).argmax()]
    normal = widest / max(np.linalg.norm(widest), 1e-300) * (1 if widest @ axis >= 0 else -1)
    return normal if np.abs(vectors @ normal).sum() > 1.001 * np.abs(vectors @ axis).sum() else axis


def _leaves(shape: Shape, axis: np.ndarray) -> list[_Leaf]:
    items, vectors = np.unique(shape.item), shape.area_vectors()
    groups = [shape.item == item for item in items] if len(items) <= _MOST_LEAVES else [shape.item >= -1]
    leaves = []
    for item, rows in zip(items.tolist(), map(np.flatnonzero, groups), strict=False):
        corners_m = shape.vertices_m[shape.triangles[rows]]
        depths_m = corners_m @ axis
        volume_m3 = abs(((corners_m[:, 0] - corners_m[0, 0]) * vectors[rows]).sum()) / 3
        mean_m = 2 * volume_m3 / max(np.abs(vectors[rows] @ axis).sum(), 1e-300)
        thickness_m = np.ptp(depths_m) if mean_m > 0.7 * np.ptp(depths_m) or not mean_m else mean_m
        leaves.append(_Leaf(item, rows, depths_m.min(), depths_m.max(), round(float(thickness_m), 9)))
    return sorted(leaves, key=lambda leaf: leaf.start_m + leaf.end_m)


def _measured_stack(leaves: list[_Leaf], runs: list[Layers]) -> Layers:
    stack = list(runs[0])
    for (before, leaf), run in zip(pairwise(leaves), runs[1:], strict=True):
        gap_m = round(float(leaf.start_m - before.end_m), 9)
        stack += [("air", gap_m)] * (gap_m > _TOUCH_M) + list(run)
    return tuple(stack)


def _stated_stack(made_of: Any, unit_m: float, leaves: list[_Leaf]) -> Layers:
    if made_of.is_a("IfcMaterialLayerSet"):
        sizes_m = [(_name(each), each.LayerThickness * unit_m) for each in made_of.MaterialLayers]
    else:
        members = made_of.MaterialConstituents or ()
        if not all(each.Fraction for each in members):
            return ()
        depth_m = leaves[0].thickness_m if len(leaves) == 1 else leaves[-1].end_m - leaves[0].start_m
        total = sum(each.Fraction for each in members)
        sizes_m = [(_name(each), each.Fraction / total * depth_m) for each in members]
    return tuple((name, round(float(size_m), 9)) for name, size_m in sizes_m if size_m > 1e-9)


def _layers_in(leaf: _Leaf, leaves: list[_Leaf], stack: Layers) -> Layers:
    """The run of layers that best fits a solid's thickness, and its place in the wall."""
    faces_m = np.cumsum([0, *(size_m for _, size_m in stack)])
    start_m = min(each.start_m for each in leaves)
    span_m = max(each.end_m for each in leaves) - start_m
    if len(leaves) == 1 or leaf.thickness_m > span_m - _TOUCH_M:
        return stack
    middle_m = ((leaf.start_m + leaf.end_m) / 2 - start_m) * faces_m[-1] / span_m

    def misfit_m(run: tuple[int, ...]) -> float:
        low_m, high_m = faces_m[list(run)]
        return abs(high_m - low_m - leaf.thickness_m) + abs((low_m + high_m) / 2 - middle_m) / 2

    return stack[slice(*min(combinations(range(len(faces_m)), 2), key=misfit_m))]


def _are_stacked(shape: Shape, axis: np.ndarray, leaves: list[_Leaf]) -> bool:
    """Whether the solids are flat, lie one behind the other, and have much the same outline."""
    if len(leaves) < 2 or any(a.end_m > b.start_m + _TOUCH_M for a, b in pairwise(leaves)):
        return False
    across = np.linalg.svd(axis[None])[2][1:].T
    is_front = shape.area_vectors() @ axis > 1e-9
    flat_m = (shape.vertices_m - shape.vertices_m[0])[shape.triangles] @ across
    outlines = [
        shapely.union_all(shapely.polygons(flat_m[leaf.rows[is_front[leaf.rows]]]), grid_size=1e-6)
        for leaf in leaves
    ]
    areas_m2 = shapely.area(outlines)
    return bool(areas_m2.min() > 0 and shapely.intersection_all(outlines).area > 0.9 * areas_m2.max())


def _add_layered(
    builder: ModelBuilder,
    shape: Shape,
    axis: np.ndarray,
    whole: Part,
    leaves: list[_Leaf],
    runs: list[Layers],
) -> None:
    vertices_m, vectors = shape.vertices_m, shape.area_vectors()
    is_back = vectors @ axis > 0.5 * np.linalg.norm(vectors, axis=1)
    if _are_stacked(shape, axis, leaves):
        # The leaves interfere, so they are traced as one wall: the largest, stretched to hold them all.
        leaf = max(leaves, key=lambda leaf: np.abs(vectors[leaf.rows] @ axis).sum())
        depths_m, ends_m = vertices_m @ axis, (leaves[0].start_m, leaves[-1].end_m)
        moves_m = np.interp(depths_m, (leaf.start_m, leaf.end_m), ends_m) - depths_m
        vertices_m, leaves, runs = vertices_m + moves_m[:, None] * axis, [leaf], [whole.layers]
    for leaf, run in zip(leaves, runs, strict=True):
        label = " + ".join(name for name, _ in run)
        part = whole if run == whole.layers else Part(label, whole.hints, layers=run if len(run) > 1 else ())
        for is_reversed in (False, True):
            rows = leaf.rows[is_back[leaf.rows] == is_reversed]
            builder.add(vertices_m, shape.triangles[rows], replace(part, is_reversed=is_reversed))


def _add_by_names(builder: ModelBuilder, shape: Shape, by_item: dict[int, str]) -> None:
    from ifcopenshell.util.element import get_materials

    names = [material.Name or "" for material in get_materials(shape.element) if material]
    items = np.where(np.isin(shape.item, list(by_item)), shape.item, -1)
    groups = np.unique(np.column_stack([shape.style_index, items]), axis=0).tolist()
    kind, name, *families = _hints(shape.element)
    hints = (
        (kind, *families) if len(groups) > 1 else (kind, name, *families)
    )  # a "glass door" is not all glass
    for index, item in groups:
        style = shape.styles[index] if index >= 0 else ""
        # A window's frame and its pane differ only by their styles.
        is_by_style = len(set(names)) != 1 or not match_name(names[0])
        label = (
            style if is_by_style and (match_name(style) or not names) else " + ".join(dict.fromkeys(names))
        )
        rows = (shape.style_index == index) & (items == item)
        builder.add(shape.vertices_m, shape.triangles[rows], Part.named(by_item.get(item, label), hints))
