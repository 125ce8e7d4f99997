"""Scenario files: a scene, its devices and the settings of a run, in TOML. See docs/scenarios.md."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from raylaunch.devices.antenna import Antenna
from raylaunch.devices.devices import Devices
from raylaunch.errors import RaylaunchError, warn
from raylaunch.formats.quantities import parse_length_m
from raylaunch.formats.scenario.building import SCENE_SPELLINGS, SceneSource, read_scene_source
from raylaunch.formats.scenario.device_groups import (
    ROLE_NOUNS,
    SHARED_KEYS,
    DeviceGroup,
    GroupReader,
    gather,
    overridden,
)
from raylaunch.formats.scenario.device_spec import parse_antenna
from raylaunch.formats.scenario.keys import MAP_KEYS, SETTING_KEYS, by_key, parse_keys, plain_key
from raylaunch.formats.toml_file import path_from, read_toml
from raylaunch.results.settings import Settings

if TYPE_CHECKING:
    from raylaunch.results.coverage import Coverage
    from raylaunch.results.result import Result
    from raylaunch.scene.scene import Scene

_DOUBTFUL_POWER_DBM = 80.0
_SPELLINGS = {
    **SCENE_SPELLINGS,
    "tx": ("tx", "transmitter", "transmitters"),
    "rx": ("rx", "receiver", "receivers"),
    "antennas": ("antennas",),
    "map": ("map", "coverage"),
    "output": ("output",),
    **{key.name: key.spellings for key in SETTING_KEYS},
}


@dataclass(frozen=True)
class Scenario:
    """Everything is read and checked but the scene, which is loaded when it is first used."""

    source: str  # the file's name, or "" for flags alone
    scene_source: SceneSource
    frequency_hz: float
    options: dict[str, Any]  # keyword arguments of `simulate` and `coverage`
    map_options: dict[str, Any]  # the [map] table, by the names of `MAP_KEYS`
    devices: dict[str, Devices]  # by role, those that are given
    output: Path | None
    files: tuple[Path, ...]  # those that it reads

    @cached_property
    def scene(self) -> "Scene | None":
        """None for free space."""
        return self.scene_source.load()

    @property
    def building(self) -> "Scene":
        """The scene, where free space will not do."""
        if self.scene is None:
            in_file = f' in {self.source}, as scene = "office.obj"' if self.source else ""
            raise RaylaunchError(f"A map covers a building. Name its file{in_file}.")
        return self.scene

    @property
    def tx(self) -> Devices:
        return self._needed("tx")

    @property
    def rx(self) -> Devices:
        return self._needed("rx")

    @property
    def map_tx(self) -> Devices:
        """The transmitters for a map, which has none of the receivers that they may be aimed at by name."""
        return self.tx.aimed(self.devices.get("rx", self.tx)) if self.tx.target_names else self.tx

    def _needed(self, role: str) -> Devices:
        if role not in self.devices:
            in_file = f", or add `{role} = [1, 2, 1.5]` to {self.source}" if self.source else ""
            raise RaylaunchError(f"There is no {ROLE_NOUNS[role]}. Give --{role} x,y,z{in_file}.")
        return self.devices[role]

    def simulate(self, **changes: Any) -> "Result":
        """`raylaunch.simulate`, with these options in place of the scenario's."""
        from raylaunch.runs.simulate import simulate

        tx, rx = self.tx, self.rx
        return simulate(self.scene, tx, rx, self.frequency_hz, **self.options | changes)

    def coverage(self, **changes: Any) -> "Coverage":
        """`raylaunch.coverage`, with these options in place of the scenario's."""
        from raylaunch.runs.coverage import coverage

        tx = self.map_tx
        return coverage(self.building, tx, self.frequency_hz, **self.options | self.grid_options | changes)

    @property
    def grid_options(self) -> dict[str, Any]:
        """The [map] table as keyword arguments of `coverage`."""
        return {
            name.removesuffix("_m"): value
            for name, value in self.map_options.items()
            if name != "threshold_dbm"
        }


@dataclass(frozen=True)
class Overrides:
    """What the command line puts in place of the file's values. Its paths are relative to the caller."""

    settings: Mapping[str, Any] = field(default_factory=dict)  # parsed, by the names of `SETTING_KEYS`
    map_options: Mapping[str, Any] = field(default_factory=dict)
    scene_file: Path | None = None
    scene_options: Mapping[str, Any] = field(default_factory=dict)  # of `load_scene`
    places: Mapping[str, Sequence[tuple[str, Any]]] = field(default_factory=dict)  # by role: flag and value
    heights: Mapping[str, Any] = field(default_factory=dict)  # by role: z for the rows of tables
    device_options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by role, as typed


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a TOML scenario. The paths in it are relative to its folder."""
    return build_scenario(Path(path), Overrides())


def build_scenario(path: Path | None, overrides: Overrides) -> Scenario:
    source, folder = (str(path), path.parent) if path else ("", Path())
    table = _top_table(path) if path else {}
    if path and not table:
        raise RaylaunchError(
            f"{path}: the scenario is empty. `raylaunch example office` copies one to start from."
        )
    options = parse_keys(table, SETTING_KEYS, source) | dict(overrides.settings)
    if "frequency_hz" not in options:
        in_file = f', or add `frequency = "28GHz"` at the top of {source}' if path else ""
        raise RaylaunchError(f"There is no frequency. Give --frequency 28GHz{in_file}.")
    from_file = {name: value for name, value in options.items() if name not in overrides.settings}
    try:
        Settings(from_file.pop("frequency_hz", 1e9), **from_file)
    except RaylaunchError as error:
        raise RaylaunchError(f"{source}: {error}") from error
    Settings(**options)
    frequency_hz = options.pop("frequency_hz")
    map_table = by_key(
        table.get("map", {}), {key.name: key.spellings for key in MAP_KEYS}, f"{source}: [map]"
    )
    scene_source = read_scene_source(table, folder, source).changed(
        overrides.scene_file, overrides.scene_options
    )
    antennas = _named_antennas(table.get("antennas", {}), frequency_hz, folder, source)
    groups: dict[str, list[DeviceGroup]] = {}
    for role in ROLE_NOUNS:
        partners = sum(len(group.positions_m) for each in groups.values() for group in each)
        reader = GroupReader(role, folder, frequency_hz, antennas, partners=max(partners, 1))
        groups[role] = _groups(table, reader, source, overrides)
    tables = [group.file for each in groups.values() for group in each]
    scenario = Scenario(
        source,
        scene_source,
        frequency_hz,
        options,
        parse_keys(map_table, MAP_KEYS, f"{source}: [map]") | dict(overrides.map_options),
        {role: gather(each, role) for role, each in groups.items() if each},
        path_from(table["output"], folder, f"{source}: output") if "output" in table else None,
        tuple(filter(None, (path, *scene_source.files, *tables))),
    )
    for doubt in _doubts(scenario):
        warn(doubt)
    return scenario


def _top_table(path: Path) -> dict[str, Any]:
    """A line that is added at the end falls under the last heading, so keys often stand in a wrong place."""
    written = read_toml(path)
    homes = {plain_key(way): "[map]" for key in MAP_KEYS for way in key.spellings}
    homes |= dict.fromkeys(("antenna", "position", "azimuth", "tilt", "aim", "cableloss"), "[tx] or [rx]")
    for key, value in written.items():
        is_named_antennas = isinstance(value, Mapping) and plain_key(key) == "antenna"
        if plain_key(key) in homes and not is_named_antennas:
            raise RaylaunchError(f"{path}: {key!r} belongs under {homes[plain_key(key)]}. Move it there.")
    table = by_key(written, _SPELLINGS, str(path))
    top = {plain_key(way) for ways in _SPELLINGS.values() for way in ways}
    of_scene = [way for ways in SCENE_SPELLINGS.values() for way in ways]
    own = {"map": (), "scene": of_scene, "tx": SHARED_KEYS, "rx": SHARED_KEYS}
    own |= dict.fromkeys(("walls", "extra_walls"), ("materials", "wall_height"))
    own["changes"] = ("materials", "wall")
    own["materials"] = [*of_scene, "map", "coverage"]  # which a building may well have as names
    for heading in own.keys() & table.keys():
        entries = table[heading] if isinstance(table[heading], list) else [table[heading]]
        misplaced = top - set(map(plain_key, own[heading]))
        for key in (key for entry in entries if isinstance(entry, Mapping) for key in entry):
            if plain_key(key) in misplaced:
                raise RaylaunchError(
                    f"{path}: {key!r} stands under [{heading.removeprefix('extra_')}], but is a setting of "
                    "the whole run. Move it above the first [heading]."
                )
    return table


def _doubts(scenario: Scenario) -> Iterator[str]:
    """Values that can be run, but are hardly what was meant."""
    options = scenario.options
    powers_dbm = [options.get("power_dbm", 0.0)]
    if "tx" in scenario.devices:
        powers_dbm.append(np.nan_to_num(scenario.tx.power_dbm).max())
    if (power_dbm := max(powers_dbm)) >= _DOUBTFUL_POWER_DBM:
        yield (
            f"A power of {power_dbm:g} dBm is {10 ** (min(power_dbm, 300) / 10 - 6):.3g} kW. "
            f"If milliwatts are meant, write {power_dbm:g}mW."
        )
    for name, level_dbm in (
        ("sensitivity", options.get("sensitivity_dbm", -1)),
        ("threshold", scenario.map_options.get("threshold_dbm", -1)),
    ):
        if level_dbm > 0:
            yield f"The {name} is +{level_dbm:g} dBm, which few links reach. Is -{level_dbm:g}dBm meant?"


def _named_antennas(table: Any, frequency_hz: float, folder: Path, source: str) -> dict[str, Antenna]:
    if not isinstance(table, Mapping):
        raise RaylaunchError(f"{source}: give each antenna a heading with its name, such as [antennas.horn].")
    named: dict[str, Antenna] = {}
    for name, spec in table.items():
        named[name] = parse_antenna(spec, frequency_hz, folder, f"{source}: antenna {name!r}", named)
    return named


def _groups(
    table: Mapping[str, Any], reader: GroupReader, source: str, overrides: Overrides
) -> list[DeviceGroup]:
    role = reader.role
    if role in overrides.heights:
        reader = replace(reader, height_m=parse_length_m(overrides.heights[role], f"--{role}-height"))
    groups = reader.groups(table[role], f"{source}: {role}") if role in table else []
    flags = replace(reader, folder=Path())
    if places := overrides.places.get(role):
        # Moving a device keeps its antenna and its power, where the file leaves no doubt which those are.
        shared = groups[0].options if groups else {}
        if any(group.options != shared or group.columns for group in groups):
            warn(
                f"--{role} replaces the {ROLE_NOUNS[role]}s of {source}, which differ from each other, so "
                "their antennas, aims and powers are not carried over."
            )
            shared = {}
        groups = [flags.group(value, flag).with_defaults(shared) for flag, value in places]
    if reader.height_m is not None and not any(group.file for group in groups):
        raise RaylaunchError(f"--{role}-height goes only with a table of points. Give z in each point.")
    changes = flags.options(overrides.device_options.get(role, {}), f"The {ROLE_NOUNS[role]}s' flags")
    if role == "tx" and "power_dbm" in overrides.settings:
        changes["power_dbm"] = overrides.settings["power_dbm"]
    return [overridden(group, changes) for group in groups]
