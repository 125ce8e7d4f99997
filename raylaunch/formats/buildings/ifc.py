"""IFC, through IfcOpenShell, which cuts the openings and gives every length in metres."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from raylaunch.errors import require
from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.ifc_materials import Shape, add_shape
from raylaunch.formats.buildings.meshes.xml_tree import read_unpacked
from raylaunch.formats.buildings.model import METRES_Z_UP, Model, ModelBuilder, chosen_storey
from raylaunch.formats.buildings.units import snapped
from raylaunch.formats.text import decode
from raylaunch.scene.storeys import NamedStorey

_SLAB_REACH_M = 0.7  # how far from a storey's level its floor slab may lie
_THINGS, _VOIDS = ("IfcElement", "IfcSite", "IfcProxy"), ("IfcFeatureElement", "IfcVirtualElement")
_LYING = ("IfcSlab", "IfcRoof")


def read_ifc(path: Path, storey: str | None) -> Model:
    ifcopenshell = require("ifcopenshell", "ifc", "Reading IFC")
    from ifcopenshell.util.placement import get_storey_elevation
    from ifcopenshell.util.unit import calculate_unit_scale

    text = decode(read_unpacked(path, (".ifc",)), str(path)).strip()
    if "ISO-10303-21" not in text[:4096] or "END-ISO-10303-21" not in text[-4096:]:
        raise limits.FileFault("it is cut short, or it is not IFC in the STEP encoding. Export it again.")
    try:
        file = ifcopenshell.file.from_string(text)
        _check_nesting(file)
        unit_m = calculate_unit_scale(file)
    except (ifcopenshell.Error, RuntimeError) as error:
        raise limits.FileFault(
            f"IfcOpenShell cannot read it ({error}). Export it as IFC2x3 or IFC4."
        ) from error
    levels = sorted(
        ((get_storey_elevation(each) * unit_m, each) for each in file.by_type("IfcBuildingStorey")),
        key=lambda level: level[0],
    )
    builder = ModelBuilder()
    builder.storeys = [NamedStorey(each.Name or "(no name)", float(z_m)) for z_m, each in levels]
    chosen = None if storey is None else chosen_storey(builder, storey)

    shapes = list(_shapes(file, builder))
    if chosen is not None:
        total = len(shapes)
        shapes = [shape for shape in shapes if _is_on_storey(shape, levels, chosen)]
        builder.notes.append(
            f"Storey {builder.storeys[chosen].name!r}, with the slabs under and over it, has {len(shapes):,} "
            f"of the {total:,} elements."
        )
    for shape in shapes:
        add_shape(builder, shape, unit_m)
    return builder.build(replace(METRES_Z_UP, converted_from_m=snapped(unit_m)))


def _check_nesting(file: Any) -> None:
    """IfcOpenShell follows these references without a limit."""

    def members(node: Any) -> list[Any]:
        if node.is_a("IfcLocalPlacement"):
            return [node.PlacementRelTo] if node.PlacementRelTo else []
        return [item for item in node.MappingSource.MappedRepresentation.Items if item.is_a("IfcMappedItem")]

    limits.check_tree(file.by_type("IfcMappedItem"), members, lambda _: 0)
    for placement in file.by_type("IfcLocalPlacement"):
        limits.check_tree([placement], members, lambda _: 0)


def _has_body(element: Any) -> bool:
    shapes = element.Representation.Representations if element.Representation else ()
    return any(
        shape.RepresentationIdentifier in ("Body", "Facetation", "Body-FallBack", None) for shape in shapes
    )


def _shapes(file: Any, builder: ModelBuilder) -> Iterator[Shape]:
    import ifcopenshell.geom

    elements, bodiless = {}, Counter[str]()
    for each in file.by_type("IfcProduct"):
        if not any(map(each.is_a, _THINGS)) or any(map(each.is_a, _VOIDS)):
            builder.left_out[each.is_a()] += bool(each.Representation)
        elif _has_body(each):
            elements[each.id()] = each
        elif each.is_a("IfcElement") and not each.IsDecomposedBy:
            bodiless[each.is_a()] += 1
    if bodiless:
        listed = ", ".join(f"{count:,} {kind}" for kind, count in bodiless.items())
        builder.warnings.append(f"{listed} have no 3-D body in the file. They are missing from the scene.")
    if not elements:
        return
    shapes = ifcopenshell.geom.iterator(ifcopenshell.geom.settings(), file, include=list(elements.values()))
    triangle_count, is_running = 0, bool(shapes.initialize())
    while is_running:
        shape = shapes.get()
        mesh, matrix = shape.geometry, np.array(shape.transformation.matrix).reshape(4, 4).T
        triangles = np.array(mesh.faces, np.int64).reshape(-1, 3)
        triangle_count += len(triangles)
        limits.check_triangles(triangle_count)
        if len(triangles) and shape.id in elements:
            yield Shape(
                elements.pop(shape.id),
                np.array(mesh.verts).reshape(-1, 3) @ matrix[:3, :3].T + matrix[:3, 3],
                triangles,
                matrix[:3, :3],
                [_style_name(file, style) for style in mesh.materials],
                np.array(mesh.material_ids, np.int64),
                np.array(mesh.item_ids, np.int64),
            )
        is_running = bool(shapes.next())
    if failed := Counter(each.is_a() for each in elements.values()):
        listed = ", ".join(f"{count:,} {kind}" for kind, count in failed.items())
        builder.warnings.append(f"IfcOpenShell could not build {listed}. They are missing from the scene.")


def _style_name(file: Any, style: Any) -> str:
    return (getattr(file.by_id(style.instance_id()), "Name", "") or "") if style.instance_id() else ""


def _is_on_storey(shape: Shape, levels: list[tuple[float, Any]], chosen: int) -> bool:
    from ifcopenshell.util.element import get_container

    floor_m, storey = levels[chosen]
    if get_container(shape.element, ifc_class="IfcBuildingStorey") == storey:
        return True
    above_m = min((z_m for z_m, _ in levels if z_m > floor_m + 1.8), default=floor_m + 3.0)
    low_m, high_m = shape.vertices_m[:, 2].min(), shape.vertices_m[:, 2].max()
    if any(map(shape.element.is_a, _LYING)):
        return bool(low_m < above_m + _SLAB_REACH_M and high_m > floor_m - _SLAB_REACH_M)
    # Outer walls and their windows are often filed under the storey on which they start.
    return bool(low_m < above_m - _SLAB_REACH_M and high_m > floor_m + _SLAB_REACH_M)
