"""`load_scene`: from a building's file to a scene that can be traced."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from raylaunch.errors import RaylaunchError, warn
from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.assignment import Assigner, Choice, listed_guesses
from raylaunch.formats.buildings.closing import check_closed
from raylaunch.formats.buildings.frame import choose_frame, parse_up, to_metres_z_up
from raylaunch.formats.buildings.model import METRES_Z_UP, Model, ModelBuilder
from raylaunch.formats.buildings.readers import ReadOptions, read_model
from raylaunch.formats.buildings.room_volumes import find_room_volumes
from raylaunch.formats.buildings.units import parse_unit_m, unit_name
from raylaunch.formats.materials_file import materials_text, read_rules
from raylaunch.formats.quantities import parse_length_m, parse_switch
from raylaunch.scene.mesh import Mesh
from raylaunch.scene.scene import Scene, prepare_scene

if TYPE_CHECKING:
    from raylaunch.formats.buildings.wall_table import Row

WARNED = "Warning: "  # starts the notes that were also given as warnings
_DEGENERATE = "degenerate faces dropped"
_LIKELY_SIZE_M = (0.5, 5000.0)


@dataclass(frozen=True)
class Building:
    """A scene, and how it came from its file."""

    scene: Scene
    model: Model  # in metres with z up
    choices: list[Choice]  # for each of the model's parts
    unit_m: float
    up: str

    def used_choices(self) -> list[Choice]:
        return [self.choices[part] for part in np.flatnonzero(np.bincount(self.model.part_index))]

    def remarks(self) -> list[str]:
        """The notes that were not given as warnings."""
        return [note for note in self.scene.notes if not note.startswith(WARNED)]


def load_scene(
    path: str | os.PathLike[str] | None,
    units: str | float | None = None,
    up: str | None = None,
    materials: Any = None,
    close: bool = False,
    strict: bool = False,
    *,
    walls: str = "auto",
    layers: str | Sequence[str] | None = None,
    wall_height: str | float | None = None,
    storey: str | int | None = None,
    extra_walls: Sequence[Mapping[str, Any]] = (),
    changes: Sequence[Mapping[str, Any]] = (),
) -> Scene:
    """Read a building. What is left as None is worked out, and `scene.notes` says how.

    `materials` is a TOML file, a mapping with that file's content, "PATTERN=MATERIAL", or a list of those,
    in which the first match wins. `close` adds a missing floor or ceiling, and `strict` refuses to guess a
    material. With `walls="sheets"` every face is a whole wall. `layers` and `wall_height`, in metres, are
    for DXF, SVG and PDF plans, and `storey` for IFC, Sweet Home 3D and a PDF's page. The `units` of SVG and
    PDF are the metres to a unit of the drawing, a known length such as "width=24m", or a scale such as
    "1:100". `extra_walls` are rows of a wall table, in metres with z up; with them, `path` may be None.
    `changes` are a scenario's [[change]] entries.
    """
    options = {"layers": layers, "wall_height": wall_height, "storey": storey, "extra_walls": extra_walls}
    return load_building(path, units, up, materials, close, strict, walls, changes=changes, **options).scene


def load_building(
    path: str | os.PathLike[str] | None,
    units: str | float | None = None,
    up: str | None = None,
    materials: Any = None,
    close: bool = False,
    strict: bool = False,
    walls: str = "auto",
    **options: Any,
) -> Building:
    """`load_scene`, with what `inspect` shows."""
    if path is not None and not isinstance(path, str | os.PathLike):
        raise RaylaunchError(f"Give the name of a building's file, not {type(path).__name__}.")
    source = None if path is None else Path(path).expanduser()
    label = str(source or "The list of walls")
    walls = str(walls).strip().lower()
    rules = read_rules(materials)
    assigner = Assigner(rules, source.stem if source else "")
    reading = _read_options(units, walls, options)
    try:
        model, unit_m, up = _read(source, reading, None if _is_auto(up) else parse_up(str(up)))
        model, laid = _with_extra_walls(
            model, options.get("extra_walls"), reading.wall_height_m, assigner, walls
        )
        model = _without_unwanted(model, [assigner.choose(part) for part in model.parts])
        model = check_closed(model, parse_switch(close or False, "close"))
    except limits.FileFault as fault:
        raise RaylaunchError(f"{label}: {fault}") from fault
    except OSError as error:
        raise RaylaunchError(f"{error.filename or label}: cannot be read ({error.strerror}).") from error

    choices = [assigner.choose(part) for part in model.parts]
    used = [choices[part] for part in np.flatnonzero(np.bincount(model.part_index))]
    used += [assigner.choose(row.part) for row in laid if row.is_built]
    if guesses := listed_guesses(used):
        mend = "Name them with --materials 'PATTERN=MATERIAL' or in a materials file."
        if parse_switch(strict or False, "strict"):
            raise RaylaunchError(f"{label}: --strict refuses these guesses: {guesses}. {mend}")
        model.warnings.append(f"Guessed materials: {guesses}. {mend}")
    name = source.name if source else ""
    if left_out := "; ".join(f"{what} ({count:,})" for what, count in (+model.left_out).most_common()):
        model.notes.append(f"Not traced: {left_out}.")
    for message in model.warnings:
        warn(f"{name or label}: {message}")
    notes = [*model.notes, *(WARNED + message for message in model.warnings)]
    scene = prepare_scene(_mesh(model, choices), walls, name, notes, model.repairs)
    scene = replace(
        scene,
        triangle_count=scene.triangle_count + model.repairs.get(_DEGENERATE, 0),
        material_entries=materials_text((), rules),
    )
    if laid or options.get("changes"):
        from raylaunch.formats.buildings.changes import apply_changes, lay_in

        scene = lay_in(scene, laid, lambda part: assigner.choose(part).material)
        scene = apply_changes(scene, options.get("changes") or (), assigner.named)
    for message in assigner.unused_rules():
        warn(f"{name or label}: {message}")
        scene, cache = replace(scene, notes=(*scene.notes, WARNED + message)), scene.cache
        scene.cache.update(cache)
    return Building(scene, model, choices, unit_m, up)


def _is_auto(value: Any) -> bool:
    return value is None or str(value).strip().lower() == "auto"


def _read_options(units: Any, walls: str, options: Mapping[str, Any]) -> ReadOptions:
    layers, height, storey = (options.get(name) for name in ("layers", "wall_height", "storey"))
    lists = layers if isinstance(layers, list | tuple) else [] if layers is None else [layers]
    height_m = None if height is None else parse_length_m(height, "The wall height")
    if height_m is not None and not 0 < height_m <= 200:
        raise RaylaunchError(f"The wall height is {height_m:g} m. Give up to 200 m, such as 2.7 or 2700mm.")
    scale = units if isinstance(units, str) and ("=" in units or ":" in units) else None
    return ReadOptions(
        None if scale or _is_auto(units) else parse_unit_m(units),
        [name.strip() for names in lists for name in str(names).split(",") if name.strip()],
        height_m,
        None if storey is None else str(storey),
        walls == "sheets",
        scale,
    )


def _read(source: Path | None, options: ReadOptions, up: str | None) -> tuple[Model, float, str]:
    if source is None:
        return ModelBuilder().build(METRES_Z_UP), 1.0, "z"
    model = read_model(source, options)
    if not len(model.triangles):
        only = f", only {' and '.join(+model.left_out)}" * bool(+model.left_out)
        raise limits.FileFault(
            f"it has no faces{only}. Export the building as a mesh of triangles or polygons. "
            + " ".join(model.warnings)
        )
    is_sound = (np.abs(model.vertices) < limits.MAX_COORDINATE).all(axis=1)
    if len(wrong := model.triangles[~is_sound[model.triangles]]):
        raise limits.FileFault(
            f"a face has a corner at {model.vertices[wrong[0]].tolist()}. Mend it, or export the file again."
        )
    model.vertices = np.where(is_sound[:, None], model.vertices, 0.0)
    model = _without_degenerate(model)
    if model.extruded_unit_m:
        if up not in (None, "z"):
            raise limits.FileFault("a plan always has z up. Leave out --up.")
        return model, model.extruded_unit_m, "z"
    unit_m, up = choose_frame(model, options.unit_m, up)
    if options.unit_m is not None:
        _check_size(model, unit_m)
    if model.header.is_single_precision:
        _check_rounding(model, unit_m)
    return replace(model, vertices=to_metres_z_up(model.vertices, unit_m, up)), unit_m, up


def _without_degenerate(model: Model) -> Model:
    """Before anything is measured, since a stray face may lie far from the building."""
    sides = np.diff(model.corners()[:, [0, 1, 2, 0]], axis=1)
    double_areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)
    has_area = double_areas > 1e-10 * (sides**2).sum(axis=2).max(axis=1)
    if not has_area.any():
        raise limits.FileFault(
            "no face has any area. Export the building as a mesh of triangles or polygons."
        )
    model.count_repair(_DEGENERATE, int((~has_area).sum()))
    return model.only(has_area)


def _check_size(model: Model, unit_m: float) -> None:
    """A given unit is obeyed. But a wrong one leaves every device in free space, and the run looks sound."""
    size_m = float(np.ptp(model.vertices[model.triangles.ravel()], axis=0).max()) * unit_m
    if not _LIKELY_SIZE_M[0] <= size_m <= _LIKELY_SIZE_M[1]:
        model.warnings.append(
            f"In {unit_name(unit_m)} it is {size_m:,.6g} m across. If that is wrong, leave out --units."
        )


def _check_rounding(model: Model, unit_m: float) -> None:
    step_m = float(np.spacing(np.float32(np.abs(model.vertices).max()))) * unit_m
    if step_m > 1e-3:
        model.warnings.append(
            f"It lies so far from its origin that this format has rounded it to {step_m * 1e3:.0f} mm. "
            "Move it to the origin before exporting, or export it as OBJ."
        )


def _with_extra_walls(
    model: Model, entries: Any, wall_height_m: float | None, assigner: Assigner, walls: str
) -> tuple[Model, list["Row"]]:
    """With the listed walls that stand free. The others lie in the model's walls, and are cut in later."""
    if not entries:
        if not len(model.triangles):
            raise RaylaunchError("There is no building. Give its file, or a list of walls.")
        if wall_height_m and not model.extruded_unit_m:
            raise limits.FileFault("its walls have heights already. Leave out --wall-height.")
        return model, []
    from raylaunch.formats.buildings.changes import laid_in
    from raylaunch.formats.buildings.wall_table import build_walls, parse_wall_list, read_wall_rows

    builder, laid = ModelBuilder(), []
    builder.add_model(model)
    if isinstance(entries, str | os.PathLike):
        rows, warnings = read_wall_rows(Path(entries), None)
        builder.warnings += warnings
    else:
        rows = parse_wall_list([entries] if isinstance(entries, Mapping) else entries)
    choices = [assigner.choose(part) for part in model.parts]
    if any(choices[part].material for part in np.unique(model.part_index)):
        loaded = prepare_scene(_mesh(model, choices), walls)
        found = [laid_in(loaded, row, wall_height_m) for row in rows]
        laid, rows = list(filter(None, found)), [row for row, own in zip(rows, found, strict=True) if not own]
        builder.warnings += [
            f"{row.where} says omit, but lies along no wall of the file. Check its ends and its heights."
            for row in rows
            if not row.is_built and row.kind != "opening"
        ]
    builder.add_model(build_walls(rows, wall_height_m))
    return builder.build(model.header), laid


def _without_unwanted(model: Model, choices: list[Choice]) -> Model:
    is_omitted = np.array([choice.material is None for choice in choices])
    is_volume = find_room_volumes(model, np.array([choice.is_guess for choice in choices]))
    if is_volume.any():
        model.count_repair("room volumes dropped", int(is_volume.sum()))
    if count := int(is_omitted[model.part_index].sum()):
        model.notes.append(f"{count:,} triangles are left out, as the materials say.")
    model = model.only(~(is_omitted | is_volume)[model.part_index])
    if not len(model.triangles):
        raise limits.FileFault("the materials leave out every face. Narrow the patterns that say 'omit'.")
    return model


def _mesh(model: Model, choices: list[Choice]) -> Mesh:
    model = model.only(np.array([choice.material is not None for choice in choices])[model.part_index])
    used = [choices[part] for part in np.flatnonzero(np.bincount(model.part_index))]
    guessed = {choice.material for choice in used if choice.is_guess}
    # Of a doubled face's materials the first wins, and a named front says more than its unnamed back.
    materials = sorted(
        {choice.material for choice in used if choice.material},
        key=lambda material: (material in guessed, material.name, repr(material)),
    )
    position = {material: index for index, material in enumerate(materials)}
    index = np.array([position.get(choice.material, 0) if choice.material else 0 for choice in choices])
    is_sheet, is_solid = np.array([(part.is_sheet, part.is_solid) for part in model.parts])[
        model.part_index
    ].T
    return Mesh(
        model.vertices, model.triangles, index[model.part_index], tuple(materials), is_sheet, is_solid
    )
