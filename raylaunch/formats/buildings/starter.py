"""The text of a first scenario for a building."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from raylaunch.formats.buildings.assignment import UNNAMED, stand_in_name
from raylaunch.formats.buildings.load import Building
from raylaunch.formats.buildings.units import unit_flag
from raylaunch.formats.materials_file import DEFAULT, quoted

_MOST_GUESSES = 60


def starter_scenario(
    building: Building,
    file: Path,
    options: Mapping[str, Any],
    folder: Path,
    groups: Mapping[str, Sequence[Mapping[str, Any]]],
    map_height_m: float,
    frequency: str,
) -> str:
    """For a file that will lie in `folder`. `options` are those that the building was loaded with.

    `groups` are each role's entries, with a `file` or a `position`, and maybe a `name`.
    """
    lines = ["# A first scenario. Positions are metres with z up, as on the plan."]
    lines.append(f"scene = {quoted(_seen_from(folder, file))}")
    header, given = building.model.header, dict(options)
    if not header.unit_is_certain:
        given["units"] = unit_flag(building.unit_m).split()[1]
    if not header.up_is_certain:
        given["up"] = building.up
    sources = [
        _seen_from(folder, each) if os.path.exists(each) else each for each in given.pop("materials", ())
    ]
    lines += [f"{key} = {_value(value)}" for key, value in given.items()]
    if any("--close" in warning for warning in building.model.warnings):
        lines.append("# close = true  # adds the missing floor or ceiling")
    lines += [f"frequency = {quoted(frequency)}", 'power = "20dBm"']

    guesses = {
        DEFAULT if guess.name == UNNAMED else guess.name: stand_in_name(guess)
        for choice in building.used_choices()
        for guess in choice.guesses()
    }
    if sources or guesses:
        lines += ["", "materials = [", *(f"    {quoted(source)}," for source in sources)]
        lines += [
            "    # These are guesses. To settle one, take its # away and name the right material."
        ] * bool(guesses)
        lines += [
            f"    # {quoted(f'{name}={guess}')}," for name, guess in list(guesses.items())[:_MOST_GUESSES]
        ]
        lines.append("]")
    for role, entries in groups.items():
        for entry in entries:
            lines += ["", f"[[{role}]]"]
            lines += [
                f"{key} = {_value(_seen_from(folder, value) if key == 'file' else value)}"
                for key, value in entry.items()
            ]
    return "\n".join([*lines, "", "[map]", f"height = {map_height_m}", ""])


def _seen_from(folder: Path, file: str | Path) -> str:
    try:
        relative = Path(os.path.relpath(Path(file).resolve(), folder.resolve()))
    except ValueError:  # on another drive
        relative = Path(file).resolve()
    return (relative if relative.parts.count("..") < 3 else Path(file).resolve()).as_posix()


def _value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return str(value).lower() if isinstance(value, bool | float) else quoted(str(value))
