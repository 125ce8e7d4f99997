"""What `Scene`'s methods of editing do: check what the user gave, change the geometry, and note it."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from raylaunch.errors import RaylaunchError
from raylaunch.physics.materials import Material
from raylaunch.scene.editing import cutting
from raylaunch.scene.editing.blocks import TOUCH_M, Block, axes_of
from raylaunch.scene.editing.draft import Draft
from raylaunch.scene.editing.openings import host_block
from raylaunch.scene.editing.walls import REACH_M, Wall, nearest_facet, upright_walls, wall_of
from raylaunch.scene.scene import NamedWall, Scene

_PLAN_HEIGHT_M = 1.2  # over the scene's lowest point, for a point with no z
_HISTORY = (
    "edits"  # in a scene's cache: the scene whose walls' names it goes by, and the blocks emptied since
)


def named_walls(scene: Scene) -> dict[str, NamedWall]:
    geometry, named = scene.geometry, {}
    if _HISTORY in scene.cache:
        original, emptied = scene.cache[_HISTORY]
        for name, own in original.walls.items():
            ends_m = np.array([[0.98, 0.02], [0.02, 0.98]]) @ own.ends_m
            points_m = np.array([own.point_m, *((*end_m, own.top_m - 0.05) for end_m in ends_m)])
            for block in emptied:
                points_m = points_m[block.heights_m(points_m - geometry.origin_m).max(axis=1) > TOUCH_M]
            if len(points_m):
                named[name] = replace(own, point_m=points_m[0])
        return named
    for number, wall in enumerate(upright_walls(geometry), 1):
        corners_m = wall.block.corners_m.mean(axis=2) + geometry.origin_m
        named[f"W{number}"] = NamedWall(
            wall.point_m + geometry.origin_m, corners_m[:, 0, :2], *corners_m[0, :, 2].tolist()
        )
    return named


def without(scene: Scene, point: Any) -> Scene:
    wall, draft = _wall(scene, point), Draft(scene.geometry)
    block = cutting.with_fittings(scene.geometry, wall.block)
    cutting.empty(draft, block)
    return _edited(scene, draft, block, f"Removed {_described(scene, wall)}.", scene.materials)


def with_material(scene: Scene, point: Any, material: Any) -> Scene:
    wall, draft = _wall(scene, point), Draft(scene.geometry)
    new, old = _material(scene, material), scene.surfaces[scene.geometry.facet_surface[wall.facet]]
    is_solid = scene.geometry.facet_solid[wall.facet]
    if isinstance(material, str) and not is_solid and re.search(r" [\d.]+ mm$", old.name):
        new = new.at_thickness(old.thickness_m)
    materials = tuple(dict.fromkeys((*scene.materials, new)))
    cutting.rebuild(draft, wall, materials.index(new))
    note = f"Changed {_described(scene, wall)} to {new.name}."
    return _edited(scene, draft, wall.block, note, materials, is_emptied=False)


def with_opening(scene: Scene, start: Any, end: Any, bottom: float, top: float, material: Any) -> Scene:
    ends_m = np.array([_point_m(start, "start")[:2], _point_m(end, "end")[:2]])
    bottom, top = _point_m((bottom, top), "(bottom, top)")
    if top <= bottom or np.ptp(ends_m, axis=0).max() < 0.01:
        raise RaylaunchError("The opening has no size. Give two ends apart, and a top above its bottom.")
    origin_m = scene.geometry.origin_m
    block = host_block(scene.geometry, ends_m - origin_m[:2], bottom - origin_m[2], top - origin_m[2])
    if block is None:
        raise RaylaunchError(
            f"No wall runs from {_words(ends_m[0])} to {_words(ends_m[1])} between z = {bottom:g} and "
            f"{top:g} m. Put both ends within {REACH_M:g} m of one straight wall, and give the heights as z: "
            f"the building reaches from {scene.bounds_m[0, 2]:.4g} to {scene.bounds_m[1, 2]:.4g} m."
        )
    return opened(scene, block, None if material is None else _material(scene, material), block)


def opened(scene: Scene, block: Block, filling: Material | None, panel: Block) -> Scene:
    """The filling is a sheet on the panel's middle plane."""
    draft, wide = Draft(scene.geometry), cutting.with_fittings(scene.geometry, block)
    cutting.empty(draft, wide)
    note, materials = f"Cut an opening {_place(scene, block)}", scene.materials
    if filling is not None:
        materials = tuple(dict.fromkeys((*materials, filling)))
        middle = np.append(panel.axes[2], np.mean(panel.faces_m))
        area = shapely.Polygon(panel.outline_m(5) @ axes_of(middle[:3])[:2].T)
        draft.add(middle, area, draft.surface(materials.index(filling), np.nan), 1)
        note += f", and filled it with {filling.name}"
    return _edited(scene, draft, wide, f"{note}.", materials)


def _edited(
    scene: Scene,
    draft: Draft,
    block: Block,
    note: str,
    materials: tuple[Material, ...],
    is_emptied: bool = True,
) -> Scene:
    """It keeps its bounds, so that its maps have the same cells."""
    edited = replace(scene, geometry=draft.finished(block), materials=materials, notes=(*scene.notes, note))
    original, emptied = scene.cache.get(_HISTORY, (scene, []))
    edited.cache[_HISTORY] = original, emptied + [block] * is_emptied
    return edited


def _point_m(point: Any, name: str) -> np.ndarray:
    try:
        point_m = np.asarray(point, float)
    except (TypeError, ValueError):
        point_m = np.empty(0)
    if point_m.shape not in ((2,), (3,)) or not (np.abs(point_m) < 1e9).all():
        raise RaylaunchError(f"{name} is {point!r}. Give two or three finite numbers, in metres.")
    return point_m


def _wall(scene: Scene, point: Any) -> Wall:
    if isinstance(point, str):
        if (label := point.strip().upper()) not in scene.walls:
            if label in scene.cache.get(_HISTORY, [scene])[0].walls:
                raise RaylaunchError(f"An earlier change took {label} away. Leave out one of the two.")
            raise RaylaunchError(
                f"No wall is named {point!r}; there are {len(scene.walls)}, from W1 on. Take a name from the "
                "plan that `raylaunch inspect` draws, or give a point on the wall."
            )
        point = scene.walls[label].point_m
    point_m = np.append(_point_m(point, "The point"), scene.bounds_m[0, 2] + _PLAN_HEIGHT_M)[:3]
    geometry, local_m = scene.geometry, point_m - scene.geometry.origin_m
    facet, distance_m = nearest_facet(geometry, local_m) if len(geometry.facet_plane) else (0, np.inf)
    if distance_m <= REACH_M:
        return wall_of(geometry, facet, local_m)
    raise RaylaunchError(
        f"No wall is at {_words(point_m)}: the nearest face is {distance_m:.3g} m away. Give a point within "
        f"{REACH_M:g} m of the wall, or its name from the plan that `raylaunch inspect` draws."
    )


def _material(scene: Scene, material: Any) -> Material:
    if isinstance(material, Material):
        return material
    if not isinstance(material, str):
        raise RaylaunchError(f"The material is {material!r}. Give a name or a Material.")
    name = material.strip().casefold()
    if name == "omit":
        raise RaylaunchError("'omit' is no material. Use `without`, or an opening with no material.")
    own = (each for each in scene.materials if each.name.casefold() == name)
    return next(own, None) or Material.itu(name.replace(" ", "_"))


def _words(point_m: np.ndarray) -> str:
    return "({})".format(", ".join(f"{each_m + 0.0:.10g}" for each_m in point_m.round(2)))


def _place(scene: Scene, block: Block) -> str:
    corners_m = block.corners_m.mean(axis=2) + scene.geometry.origin_m
    if abs(block.axes[2, 2]) > 0.5:
        return f"from {_words(corners_m[0, 0])} to {_words(corners_m[1, 1])}"
    start, end = sorted(corners_m[:, 0, :2].round(2).tolist())
    foot_m, head_m = corners_m[0, :, 2].round(2) + 0.0
    return f"from {_words(np.array(start))} to {_words(np.array(end))}, z = {foot_m:g} to {head_m:g} m"


def _described(scene: Scene, wall: Wall) -> str:
    name = scene.surfaces[scene.geometry.facet_surface[wall.facet]].name
    return (
        f"the {'slab' if abs(wall.block.axes[2, 2]) > 0.5 else 'wall'} of {name} {_place(scene, wall.block)}"
    )
