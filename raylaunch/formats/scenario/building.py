"""The keys of a scenario that say which building to load, and how."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from raylaunch.errors import RaylaunchError
from raylaunch.formats.materials_file import is_bare_word
from raylaunch.formats.quantities import parse_switch
from raylaunch.formats.scenario.keys import by_key
from raylaunch.formats.toml_file import path_from

if TYPE_CHECKING:
    from raylaunch.scene.scene import Scene

# By the keywords of `load_scene`. They stand at the top of a scenario or under [scene].
_OPTION_SPELLINGS = {
    "units": ("units", "unit"),
    "up": ("up", "up_axis"),
    "materials": ("materials",),
    "close": ("close",),
    "strict": ("strict",),
    "walls": ("walls",),
    "extra_walls": ("wall",),
    "changes": ("change", "changes"),
    "layers": ("layers",),
    "wall_height": ("wall_height", "wall_height_m"),
    "storey": ("storey", "story"),
}
SCENE_SPELLINGS = {"scene": ("scene", "mesh", "building"), **_OPTION_SPELLINGS}


@dataclass(frozen=True)
class SceneSource:
    file: Path | None = None
    options: dict[str, Any] = field(default_factory=dict)  # of `load_scene`

    @property
    def files(self) -> list[Path]:
        named = [self.file, *self.options.get("materials", ())]
        return [Path(each) for each in named if isinstance(each, str | Path) and os.path.isfile(each)]

    def changed(self, file: Path | None, options: Mapping[str, Any]) -> "SceneSource":
        """Further materials go first, where the first match wins. All else is replaced."""
        merged = self.options | dict(options)
        if "materials" in options:
            merged["materials"] = [*options["materials"], *self.options.get("materials", ())]
        return SceneSource(file or self.file, merged)

    def load(self) -> "Scene | None":
        """None for free space."""
        from raylaunch.formats.buildings.load import load_scene

        if self.file is None and "extra_walls" not in self.options:
            if self.options:
                raise RaylaunchError(
                    f"{next(iter(self.options))} is given, but no building. Name its file, in a scenario as "
                    'scene = "office.obj".'
                )
            return None
        return load_scene(self.file, **self.options)


def read_scene_source(table: Mapping[str, Any], folder: Path, what: str) -> SceneSource:
    """From a scenario's top table, as `by_key` gives it."""
    options = {name: table[name] for name in _OPTION_SPELLINGS if name in table}
    file = table.get("scene")
    if isinstance(file, Mapping):
        inner = by_key(file, {"file": ("file", "path", "mesh"), **_OPTION_SPELLINGS}, f"{what}: [scene]")
        file = inner.pop("file", None)
        for name in inner.keys() & options.keys():
            raise RaylaunchError(f"{what}: {name} is given at the top and under [scene]. Remove one.")
        options |= inner
    if isinstance(options.get("walls"), list | Mapping):
        if "extra_walls" in options:
            raise RaylaunchError(f"{what}: there are both [[wall]] and [[walls]] headings. Use one spelling.")
        options["extra_walls"] = options.pop("walls")
    if "extra_walls" in options:
        from raylaunch.formats.buildings.wall_table import parse_wall_list

        options["extra_walls"] = _listed(options["extra_walls"])
        if not all(isinstance(wall, Mapping) for wall in options["extra_walls"]):
            raise RaylaunchError(f"{what}: give each wall as a table, under a [[walls]] heading.")
        parse_wall_list(options["extra_walls"], f"{what}: wall")  # now, while the file's name is at hand
    if "materials" in options:
        options["materials"] = [_materials(each, folder, what) for each in _listed(options["materials"])]
    for name in options.keys() & {"close", "strict"}:
        options[name] = parse_switch(options[name], f"{what}: {name}")
    return SceneSource(None if file is None else path_from(file, folder, f"{what}: scene"), options)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _materials(value: Any, folder: Path, what: str) -> Any:
    is_rule = (
        isinstance(value, str)
        and ("=" in value or is_bare_word(value))
        and not os.path.exists(folder / value)
    )
    return value if is_rule or isinstance(value, Mapping) else path_from(value, folder, f"{what}: materials")
