"""A scenario's changes to a loaded building: its [[change]] entries, and listed walls that lie in its own."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from raylaunch.errors import RaylaunchError
from raylaunch.formats.buildings.model import OPENING_HEIGHTS_M, Part
from raylaunch.formats.buildings.wall_table import Row, with_heights
from raylaunch.formats.materials_file import parse_thickness_m
from raylaunch.formats.quantities import parse_length_m
from raylaunch.formats.scenario.keys import by_key
from raylaunch.physics.materials import ITU_MEDIA, Material
from raylaunch.scene.editing.blocks import Block
from raylaunch.scene.editing.edits import opened
from raylaunch.scene.editing.openings import host_block
from raylaunch.scene.editing.walls import REACH_M
from raylaunch.scene.scene import Scene

_KEYS = {
    "remove": ("remove", "without"),
    "wall": ("wall", "at", "point"),
    "opening": ("opening",),
    "material": ("material",),
    "thickness": ("thickness", "thickness_m"),
    "bottom": ("bottom", "z0"),
    "top": ("top", "z1"),
}
_FORMS = {
    "remove": (),
    "wall": ("material", "thickness"),
    "opening": ("material", "thickness", "bottom", "top"),
}
_INSIDE_M = 1e-3  # a listed wall this deep in a solid takes its place, and one on its face is a board on it


def apply_changes(scene: Scene, entries: Any, named: Callable[[str, str], Material | None]) -> Scene:
    """`named` gives the material of a name, as the materials entries define it."""
    for number, entry in enumerate(entries if isinstance(entries, list | tuple) else [entries], 1):
        where = f"Change {number}"
        fields = by_key(entry, _KEYS, where) if isinstance(entry, Mapping) else {}
        form = next((form for form, keys in _FORMS.items() if form in fields.keys() <= {form, *keys}), None)
        if form is None or (form == "wall" and "material" not in fields):
            raise RaylaunchError(
                f'{where}: give remove = "W3", or wall = "W3" with a material, or opening = [[x0, y0], '
                "[x1, y1]] with a bottom and a top. A point [x, y, z] may stand for a wall's name."
            )
        material = named(str(fields["material"]), where) if "material" in fields else None
        try:
            scene = _changed(scene, form, fields, material)
        except RaylaunchError as error:
            raise RaylaunchError(f"{where}: {error}") from error
    return scene


def _changed(scene: Scene, form: str, fields: Mapping[str, Any], named: Material | None) -> Scene:
    material: Material | str | None = named
    if named and "thickness" in fields:
        material = named.at_thickness(parse_thickness_m(fields["thickness"], "thickness"))
    elif named and named.name in ITU_MEDIA and named == Material.itu(named.name):
        material = named.name  # so that a sheet keeps a thickness that its file states
    if form == "opening":
        if not isinstance(ends := fields[form], list | tuple) or len(ends) != 2:
            raise RaylaunchError("give the opening's two ends, as [[x0, y0], [x1, y1]].")
        heights_m = {key: parse_length_m(fields[key], key) for key in fields.keys() & {"bottom", "top"}}
        return scene.with_opening(_place(ends[0]), _place(ends[1]), material=material, **heights_m)
    place = _place(fields[form])
    return scene.without(place) if material is None else scene.with_material(place, material)


def _place(value: Any) -> Any:
    value = value.split(",") if isinstance(value, str) and "," in value else value
    return [parse_length_m(each, "a coordinate") for each in value] if isinstance(value, list) else value


def laid_in(scene: Scene, row: Row, wall_height_m: float | None) -> Row | None:
    """The row with its heights, if it lies along one of the scene's walls."""
    if row.kind == "wall":
        row = with_heights(row, 0.0, wall_height_m and np.nan_to_num(row.low_m) + wall_height_m)
    elif row.kind in OPENING_HEIGHTS_M and (block := _host(scene, row, -1e9, 1e9)):
        foot_m = block.corners_m[..., 2].min() + scene.geometry.origin_m[2]
        row = with_heights(row, *(foot_m + height_m for height_m in OPENING_HEIGHTS_M[row.kind]))
    else:
        return None
    return row if _host(scene, row, row.low_m, row.high_m) else None


def _host(scene: Scene, row: Row, low_m: float, high_m: float) -> Block | None:
    origin_m, reach_m = (
        scene.geometry.origin_m,
        -_INSIDE_M if row.kind == "wall" and row.is_built else REACH_M,
    )
    heights_m = low_m - origin_m[2], high_m - origin_m[2]
    return host_block(scene.geometry, row.ends_m - origin_m[:2], *heights_m, reach_m)


def lay_in(scene: Scene, rows: Sequence[Row], choose: Callable[[Part], Material | None]) -> Scene:
    """Each row takes the place of what is there: walls first, and then what is cut into them."""
    for row in sorted(rows, key=lambda row: row.kind != "wall"):
        if block := _host(scene, row, row.low_m, row.high_m):  # unless an earlier row took it away
            corners_m = np.column_stack([row.ends_m, (row.low_m, row.high_m)]) - scene.geometry.origin_m
            panel = Block.between(block.axes, *np.sort(corners_m @ block.axes.T, axis=0))
            filling = choose(row.part) if row.is_built else None
            scene = opened(scene, block, filling, panel.with_faces(*block.faces_m))
    return scene
