"""Picks the reader for a file, by its content where the name does not tell."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from raylaunch.errors import RaylaunchError
from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.model import Model

_FORMATS = {
    "meshes.obj": (".obj",),
    "meshes.stl": (".stl",),
    "meshes.ply": (".ply",),
    "meshes.gltf": (".gltf", ".glb"),
    "meshes.xml_scene": (".dae", ".zae", ".kmz", ".amf", ".xml"),
    "meshes.insite": (".flp", ".object", ".city"),
    "drawings.dxf": (".dxf",),
    "drawings.pages.svg": (".svg",),
    "drawings.pages.pdf": (".pdf",),
    "sweet_home": (".sh3d",),
    "ifc": (".ifc", ".ifczip"),
    "wall_table": (".csv", ".tsv", ".txt", ".xlsx"),
}
_EXPORTS = {
    ".dwg": "DXF",
    ".rvt": "IFC",
    ".pln": "IFC",
    ".skp": "COLLADA (.dae)",
    ".xls": "xlsx or CSV",
    ".ods": "xlsx or CSV",
    **dict.fromkeys((".blend", ".fbx", ".3ds", ".3dm", ".max", ".step", ".stp"), "OBJ or glTF"),
}
_PICTURES = (".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff", ".webp", ".heic")
_OWN_FILES = {
    ".toml": "a scenario, not a building. raylaunch.load_scenario(path).scene gives its building",
    ".h5": "a result, not a building. `raylaunch view` shows it",
}


@dataclass(frozen=True)
class ReadOptions:
    unit_m: float | None = None
    layers: Sequence[str] = ()
    wall_height_m: float | None = None
    storey: str | None = None
    are_sheets: bool = False  # every line of a plan is a whole wall
    scale: str | None = None  # of a page, in place of the unit: "width=24m", "600=12m" or "1:100"


def read_model(path: Path, options: ReadOptions) -> Model:
    limits.check_file(path)
    suffix = path.suffix.lower()
    name = next((name for name, suffixes in _FORMATS.items() if suffix in suffixes), None)
    if suffix in _OWN_FILES:
        raise RaylaunchError(f"{path}: this is {_OWN_FILES[suffix]}.")
    if suffix in _PICTURES:
        raise limits.FileFault(limits.PICTURE)
    if name is None:
        known = ", ".join(suffix for suffixes in _FORMATS.values() for suffix in suffixes)
        mend = f"Export it as {_EXPORTS[suffix]}." if suffix in _EXPORTS else f"Buildings end in {known}."
        raise RaylaunchError(f"{path}: cannot read this kind of file. {mend}")
    if options.scale and "pages" not in name:
        raise limits.FileFault(
            f"{options.scale!r} is a scale for SVG and PDF. Give --units a unit, such as mm."
        )
    if options.layers and "drawings" not in name:
        raise limits.FileFault(
            "--layers is for DXF, SVG and PDF plans. To leave parts out, give --materials 'PATTERN=omit'."
        )
    if options.storey is not None and name not in ("ifc", "sweet_home", "drawings.pages.pdf"):
        raise limits.FileFault("--storey is for IFC and Sweet Home 3D models, and for the pages of a PDF.")
    with path.open("rb") as stream:
        if stream.read(40).startswith(b"version https://git-lfs"):
            raise limits.FileFault("this is only a Git LFS pointer. Fetch the file with `git lfs pull`.")
    arguments = {
        "wall_table": (options.unit_m, options.wall_height_m),
        "ifc": (options.storey,),
        "sweet_home": (options.storey,),
    }.get(name, (options,) if "drawings" in name else ())
    read = getattr(import_module(f"raylaunch.formats.buildings.{name}"), f"read_{name.split('.')[-1]}")
    with limits.reading(f"a {suffix} file"):
        return read(path, *arguments)
