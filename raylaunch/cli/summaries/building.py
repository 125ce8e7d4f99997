"""What `raylaunch inspect` prints."""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from raylaunch.cli.terminal import counted, print_table, say
from raylaunch.devices.devices import Devices
from raylaunch.errors import warn
from raylaunch.formats.buildings.assignment import Choice
from raylaunch.formats.buildings.load import Building
from raylaunch.formats.scenario.device_groups import ROLE_NOUNS
from raylaunch.physics.materials import Material
from raylaunch.results.links import Placement
from raylaunch.scene.preparation.solids.end_faces import end_faces
from raylaunch.scene.scene import Scene
from raylaunch.scene.storeys import Level
from raylaunch.solver.placement import locate

_MOST_WALL_ROWS = 12
_MOST_NAMES = 10


def print_building(building: Building, levels: list[Level]) -> None:
    scene, model = building.scene, building.model
    low_m, high_m = scene.bounds_m.round(3) + 0.0
    size = " x ".join(f"{extent_m:.5g}" for extent_m in high_m - low_m)
    say(f"{scene.source or 'Scene'}: {size} m, {counted(scene.triangle_count, 'triangle')}")
    spans = (
        f"{axis} {low:.10g} to {high:.10g}" for axis, low, high in zip("xyz", low_m, high_m, strict=True)
    )
    say(f"  Bounds in metres: {', '.join(spans)}.")
    for note in building.remarks():
        say(f"  {note}")
    if model.storeys:
        listed = (f"{each.name!r} at {each.elevation_m:.4g} m" for each in model.storeys)
        say(f"  Storeys in the file: {', '.join(listed)}.")

    say()
    rows = [
        (level.name or str(number), f"{round(level.floor_m, 2) + 0.0:.2f}", _clear_height(level))
        for number, level in enumerate(levels, 1)
    ]
    print_table(("storey", "floor at z (m)", "clear height (m)"), rows)
    say()
    print_table(("name in the file", "triangles", "material", "why"), _material_rows(building), (0, 2, 3))
    if any(choice.guesses() for choice in building.used_choices()):
        say("To settle a guess, give --materials 'PATTERN=MATERIAL', or edit the scenario.")
    say()
    _print_walls(scene)
    say()
    if scene.repairs:
        print_table(("repair", "count"), [(what, f"{count:,}") for what, count in scene.repairs.items()])
    else:
        say("Nothing needed repair.")


def _clear_height(level: Level) -> str:
    return f"{level.clear_height_m:.2f}" if math.isfinite(level.clear_height_m) else "no ceiling"


def _described(material: Material | None) -> str:
    if material is None:
        return "left out"
    if len(material.layers) > 1:
        return counted(len(material.layers), "layer")
    medium = material.layers[0].medium
    band = medium.bands[0]
    return (
        f"permittivity {band.a:g}, {band.c:g} S/m"
        if band.high_ghz == math.inf and not band.d and band.c
        else medium.name
    )


def _material_rows(building: Building) -> list[tuple[str, ...]]:
    counts: Counter[tuple[str, str, str]] = Counter()
    layers: dict[tuple[str, str, str], None] = {}

    def row(choice: Choice) -> tuple[str, str, str]:
        return choice.name, _described(choice.material), "GUESS: " * choice.is_guess + choice.reason

    for choice, count in zip(building.choices, np.bincount(building.model.part_index).tolist(), strict=False):
        if count:
            counts[row(choice)] += count
            layers |= dict.fromkeys(map(row, choice.layer_choices))
    return [(name, f"{count:,}", *rest) for (name, *rest), count in counts.most_common()] + [
        (name, "in layers", *rest) for name, *rest in layers
    ]


def _print_walls(scene: Scene) -> None:
    geometry = scene.geometry
    a, b, c, d = geometry.facet_corners_m.transpose(1, 0, 2)
    # A solid wall has two faces.
    area_m2 = np.linalg.norm(np.cross(c - a, d - b), axis=1) / np.where(geometry.facet_solid, 4, 2)
    areas: Counter[tuple[str, str, str]] = Counter()
    kinds = np.where(geometry.facet_solid, 1 + end_faces(geometry), 0)
    for kind in range(3):
        chosen, is_solid = kinds == kind, kind > 0
        totals_m2 = np.bincount(geometry.facet_surface[chosen], area_m2[chosen])
        for surface, total_m2 in zip(scene.surfaces, totals_m2.tolist(), strict=False):
            thickness = f"{surface.thickness_m * 1e3:.0f}".replace("inf", "half-space")
            if kind == 2:
                thickness = "ends and tops"
            areas[surface.name.removesuffix(" (back)"), "solid" if is_solid else "sheet", thickness] += (
                total_m2
            )
    ranked = (+areas).most_common()
    rows = [(*key, f"{total_m2:,.1f}") for key, total_m2 in ranked[:_MOST_WALL_ROWS]]
    if rest := ranked[_MOST_WALL_ROWS:]:
        rows.append((counted(len(rest), "other"), "", "", f"{sum(total_m2 for _, total_m2 in rest):,.1f}"))
    print_table(("walls and slabs", "as", "thickness (mm)", "area (m2)"), rows, (0, 1))
    say(
        f"{counted(len(geometry.facet_plane), 'facet')} in {counted(len(geometry.planes), 'plane')}, and "
        f"{counted(len(geometry.wedge_n), 'wedge')} to diffract at."
    )


def print_placements(scene: Scene, devices: Mapping[str, Devices]) -> None:
    for role, group in devices.items():
        placements = locate(scene, group.positions_m)
        for placement in map(Placement, np.unique(placements).tolist()):
            rows = np.flatnonzero(placements == placement)
            words = f"{counted(len(rows), ROLE_NOUNS[role])} {placement.words}"
            if placement == Placement.IN_AIR:
                say(f"{words}.")
                continue
            names = ", ".join(group.select(rows[:_MOST_NAMES]).names)
            warn(f"{words}: {names}{', ...' * (len(rows) > _MOST_NAMES)}. Check the positions on the plan.")
