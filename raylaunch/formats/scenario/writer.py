"""Writes a scenario file that `load_scenario` reads back."""

import math
import os
from collections.abc import Mapping
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from raylaunch.atomic import replacing
from raylaunch.devices.antenna import Antenna
from raylaunch.devices.devices import Devices
from raylaunch.devices.models import Isotropic
from raylaunch.formats.quantities import format_frequency, parse_frequency_hz
from raylaunch.formats.scenario.scenario_file import Scenario
from raylaunch.formats.text import printable


def write_scenario(scenario: Scenario, path: Path, comment: str) -> None:
    """The files that it names are given from the new file's folder."""
    source, frequency = scenario.scene_source, format_frequency(scenario.frequency_hz)
    scene_options = {
        "wall" if name == "extra_walls" else name: value for name, value in source.options.items()
    }
    if "materials" in scene_options:
        scene_options["materials"] = [
            Path(each) if isinstance(each, str) and os.path.isfile(each) else each
            for each in scene_options["materials"]
        ]
    table = {
        "scene": source.file,
        **scene_options,
        "frequency": frequency
        if parse_frequency_hz(frequency) == scenario.frequency_hz
        else scenario.frequency_hz,
        **scenario.options,
        "map": scenario.map_options,
        **{role: _device_tables(devices) for role, devices in scenario.devices.items()},
    }
    heading = "".join(f"# {printable(line)}\n" for line in comment.splitlines())
    with replacing(path) as temporary:
        temporary.write_text(heading + tomlkit.dumps(_plain(table, path.parent.resolve())), encoding="utf-8")


def _device_tables(devices: Devices) -> list[dict[str, Any]]:
    tables = []
    for at in range(len(devices)):
        device = devices[at]
        usual = {field.name: field.default for field in fields(device) if field.default is not MISSING}
        usual["antenna"] = Isotropic(polarization=devices.polarization)
        table = {name: value for name, value in vars(device).items() if value != usual.get(name)}
        tables.append({"name": device.name, **table})
    return tables


def _antenna_table(antenna: Antenna) -> dict[str, Any]:
    """A pattern names the file that it came from."""
    if origin := getattr(antenna, "origin", None):
        return {**origin, "polarization": antenna.polarization}
    return {"type": antenna.kind, **{field.name: getattr(antenna, field.name) for field in fields(antenna)}}


def _plain(value: Any, folder: Path) -> Any:
    if isinstance(value, Antenna):
        value = _antenna_table(value)
    if isinstance(value, Mapping):
        return {key: _plain(each, folder) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple):
        return [_plain(each, folder) for each in value]
    if isinstance(value, Path):
        is_same_drive = value.resolve().drive == folder.drive
        return Path(os.path.relpath(value.resolve(), folder) if is_same_drive else value.resolve()).as_posix()
    if isinstance(value, complex) or (isinstance(value, float) and math.isinf(value)):
        return str(value)
    return value.item() if isinstance(value, np.generic) else value
