"""The bundled scenarios, and the files that each needs."""

import os
import re
import shutil
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from raylaunch.atomic import replacing
from raylaunch.bundled import bundled_folder
from raylaunch.errors import RaylaunchError
from raylaunch.formats.text import suggestion


def bundled_scenarios() -> dict[str, Path]:
    """By name, such as "office"; one in a subfolder is "folder/name"."""
    root = bundled_folder("meshes").resolve()
    files = sorted(root.rglob("*.toml"), key=lambda file: (len(file.parts), file))
    parts = {needed for file in files for needed in _files_named_in(file)}  # such as a materials file
    return {file.relative_to(root).with_suffix("").as_posix(): file for file in files if file not in parts}


def summary(scenario: Path) -> str:
    """The comment on its first line."""
    first_line = scenario.read_text(encoding="utf-8").partition("\n")[0]
    return first_line.lstrip("# ") if first_line.startswith("#") else ""


def find_scenarios(name: str) -> list[Path]:
    """The scenario of that name, with or without its folder, or all those in the folder of that name."""
    scenarios = bundled_scenarios()
    wanted = name.casefold().replace("\\", "/").removesuffix(".toml").strip("/")
    exact = [file for key, file in scenarios.items() if key.casefold() == wanted]
    found = exact or [file for key, file in scenarios.items() if f"/{wanted}/" in f"/{key.casefold()}/"]
    if not found:
        hint = suggestion(name, scenarios) or f" Choose from: {', '.join(scenarios)}."
        raise RaylaunchError(f"There is no example {name!r}.{hint}")
    return found


def copy_scenarios(scenarios: list[Path], folder: Path, overwrite: bool = False) -> dict[Path, Path]:
    """Copy them with all they need, laid out so that their relative paths hold. Returns each file's copy."""
    sources = list(scenarios)
    for source in sources:  # grows as it goes
        sources += [needed for needed in _files_named_in(source) if needed not in sources]
    base = Path(os.path.commonpath([source.parent for source in sources]))
    copies = {source: folder / source.relative_to(base) for source in sources}
    stale = {
        source: copy
        for source, copy in copies.items()
        if not (copy.is_file() and copy.read_bytes() == source.read_bytes())
    }
    in_the_way = [str(copy) for copy in stale.values() if os.path.lexists(copy)]
    if in_the_way and not overwrite:
        raise RaylaunchError(
            f"{', '.join(in_the_way)}: already there, with other contents, so nothing was copied. "
            "Name another folder, or overwrite with --force."
        )
    for source, copy in stale.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        with replacing(copy) as temporary:
            shutil.copyfile(source, temporary)
    return copies


def _files_named_in(file: Path) -> list[Path]:
    names: list[str] = []
    if file.suffix == ".toml":
        names = list(_strings(tomllib.loads(file.read_text(encoding="utf-8"))))
    elif file.suffix == ".obj":
        names = re.findall(r"^mtllib +(.+?)\s*$", file.read_text(encoding="utf-8"), re.MULTILINE)
    return list(
        dict.fromkeys((file.parent / name).resolve() for name in names if os.path.isfile(file.parent / name))
    )


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for member in value.values() if isinstance(value, dict) else value:
            yield from _strings(member)
