"""Antennas and devices as scenario files and the command line spell them."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import Any

from raylaunch.devices.antenna import Antenna
from raylaunch.devices.device import Device
from raylaunch.devices.kinds import KINDS
from raylaunch.errors import RaylaunchError
from raylaunch.formats import quantities
from raylaunch.formats.text import suggestion

_UNIT_SUFFIX = re.compile(r"_(dbi|dbm|db|deg|hz|m_s|m|s|wavelengths)$")

# Each type's options, in the order of its short form.
_OPTIONS = {
    "isotropic": ("gain_dbi",),
    "dipole": (),
    "omni": ("gain_dbi", "elevation_beamwidth_deg", "floor_db"),
    "horn": ("gain_dbi", "azimuth_beamwidth_deg", "elevation_beamwidth_deg", "floor_db"),
    "pyramidal": ("width_m", "height_m", "length_m", "gain_dbi", "frequency_hz"),
    "tr38901": (),
    "array": (
        *("rows", "columns", "element", "steer_azimuth_deg", "steer_tilt_deg"),
        *("row_spacing_wavelengths", "column_spacing_wavelengths", "weights"),
    ),
    "file": ("file", "frequency_hz", "boresight", "clockwise", "gain_dbi"),
}
_TYPE_ALIASES = {
    **{"iso": "isotropic", "halfwavedipole": "dipole", "omnidirectional": "omni", "3gpp": "tr38901"},
    **{"pyramidalhorn": "pyramidal", "planararray": "array", "pattern": "file"},
}
_KEY_ALIASES = {"polarisation": "polarization", "pol": "polarization", "path": "file", "aim": "aim_at"}
# Keys that set one option for each plane, from one value or two.
_PAIRED_KEYS = {
    "beamwidth": ("azimuth_beamwidth_deg", "elevation_beamwidth_deg"),
    "spacing": ("row_spacing_wavelengths", "column_spacing_wavelengths"),
}
_EXAMPLES = {
    "omni": "omni:3dBi",
    "horn": "horn:21.1dBi,18,18",
    "pyramidal": "pyramidal:25mm,20mm",
    "array": "array:4,8,tr38901",
    "file": 'file = "sector.msi"',
}
DEVICE_KEYS = tuple(column.name for column in fields(Device))


def parse_antenna(
    spec: Any,
    frequency_hz: float | None = None,
    folder: str | os.PathLike[str] = ".",
    what: str = "The antenna",
    named: Mapping[str, Antenna] | None = None,
) -> Antenna:
    """From a table with a `type` or a `file`, a short form such as `horn:21.1dBi,18,18,polarization=H`, a
    pattern file's path, or a key of `named`.

    `frequency_hz` is the run's, paths are relative to `folder`, and messages start with `what`.
    """
    if isinstance(spec, Antenna):
        return spec
    if isinstance(spec, str) and named and spec in named:
        return named[spec]
    with _placed(what):
        table = _short_form(spec, Path(folder), named or {}) if isinstance(spec, str) else spec
        if not isinstance(table, Mapping):
            raise RaylaunchError(f"{spec!r} is no antenna. Give one such as dipole or horn:21.1dBi,18,18.")
        kind, options = _antenna_options(table)
        for name, value in options.items():
            if name == "element":
                options[name] = parse_antenna(value, frequency_hz, folder, "element", named)
            else:
                options[name] = _parsed(name, value)
        if "frequency_hz" in _OPTIONS[kind] and frequency_hz is not None:
            options.setdefault("frequency_hz", frequency_hz)
        return _built(kind, options, Path(folder))


def parse_device(
    table: Mapping[str, Any],
    frequency_hz: float | None = None,
    folder: str | os.PathLike[str] = ".",
    what: str = "The device",
    named: Mapping[str, Antenna] | None = None,
) -> Device:
    """From a table with the keys of `Device`, with or without their units: `position`, `tilt_deg`, ..."""
    options = parse_device_options(table, frequency_hz, folder, what, named)
    with _placed(what):
        if "position_m" not in options:
            raise RaylaunchError("there is no position. Add one, such as position = [8.1, 10.4, 2.3].")
        return Device(**options)


def parse_device_options(
    table: Mapping[str, Any],
    frequency_hz: float | None = None,
    folder: str | os.PathLike[str] = ".",
    what: str = "The device",
    named: Mapping[str, Antenna] | None = None,
) -> dict[str, Any]:
    """The keyword arguments of `Device` or `Devices.at`. A `polarization` key goes to the antenna."""
    with _placed(what):
        if not isinstance(table, Mapping):
            raise RaylaunchError(f"{table!r} is not a table. Write it as {{ position = [x, y, z] }}.")
        options = _by_option(table, (*DEVICE_KEYS, "polarization"))
        for name, value in options.items():
            if name == "antenna":
                options[name] = parse_antenna(value, frequency_hz, folder, "antenna", named)
            else:
                options[name] = _parsed(name, value)
        if "polarization" in options:
            antenna = options.get("antenna") or KINDS["isotropic"]()
            options["antenna"] = antenna.with_polarization(options.pop("polarization"))
        return options


@contextmanager
def _placed(what: str) -> Iterator[None]:
    try:
        yield
    except RaylaunchError as error:
        raise RaylaunchError(f"{what}: {error}") from error


def _type_named(word: Any) -> str | None:
    key = re.sub(r"[\s._-]", "", str(word).casefold())
    key = _TYPE_ALIASES.get(key, key)
    return key if key in _OPTIONS else None


def _short_form(text: str, folder: Path, named: Mapping[str, Antenna]) -> dict[str, Any]:
    head, _, rest = text.strip().partition(":")
    kind = _type_named(head)
    if kind is None:
        if os.path.isfile(folder / Path(text).expanduser()):
            return {"file": text}
        if "." not in head and not re.search(r"[/\\]", text):
            raise _unknown_type(head, named)
        kind, rest = "file", text
    if kind == "array":
        rest = re.sub(r"^(\d+)\s*x\s*(\d+)", r"\1,\2", rest)
    table = {"type": kind}
    for at, part in enumerate(part.strip() for part in rest.split(",") if rest):
        key, has_key, value = part.rpartition("=")
        if not has_key and (at >= len(_OPTIONS[kind]) or not _is_positional(table, kind)):
            raise RaylaunchError(f"{part!r} in {text!r} needs a name, as in polarization=H.")
        key = key.strip() if has_key else _OPTIONS[kind][at]
        if key in table:
            raise RaylaunchError(f"{text!r} gives {key} twice. Remove one.")
        table[key] = value.strip()
    return table


def _is_positional(table: Mapping[str, Any], kind: str) -> bool:
    return tuple(table)[1:] == _OPTIONS[kind][: len(table) - 1]


def _unknown_type(word: Any, named: Mapping[str, Antenna]) -> RaylaunchError:
    known = [*named, *(kind for kind in _OPTIONS if kind != "file")]
    return RaylaunchError(
        f"{word!r} is neither a type of antenna nor a file.{suggestion(str(word), known)} "
        f"Give a pattern file, or choose from: {', '.join(known)}."
    )


def _antenna_options(table: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    rest = {key: value for key, value in table.items() if key != "type"}
    if "type" not in table and not rest.keys() & {"file", "path"}:
        raise RaylaunchError('there is no type. Add one such as type = "horn", or file = "sector.msi".')
    kind = _type_named(table.get("type", "file"))
    if kind is None:
        raise _unknown_type(table["type"], {})
    paired = {key: names for key, names in _PAIRED_KEYS.items() if names[1] in _OPTIONS[kind]}
    options = _by_option(rest, (*_OPTIONS[kind], *paired, "polarization"))
    for key in options.keys() & paired.keys():
        names = [name for name in paired[key] if name in _OPTIONS[kind]]
        value = options.pop(key)
        values = value if isinstance(value, list) else [value] * len(names)
        if len(values) != len(names) or options.keys() & names:
            raise RaylaunchError(f"give either {key} with one value a plane, or {' and '.join(names)}.")
        options.update(zip(names, values, strict=True))
    return kind, options


def _by_option(table: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """The table under the options' full names. A key may leave out the unit."""
    spellings = {spelling: name for name in names for spelling in (name, _UNIT_SUFFIX.sub("", name))}
    spellings |= {"beamwidth_deg": "beamwidth", "spacing_wavelengths": "spacing"}
    options = {}
    for key, value in table.items():
        spelling = re.sub(r"[ -]", "_", str(key).casefold())
        name = spellings.get(_KEY_ALIASES.get(spelling, spelling))
        if name not in names:
            short = [_UNIT_SUFFIX.sub("", name) for name in names]
            raise RaylaunchError(
                f"unknown key {key!r}.{suggestion(spelling, short)} The keys are: {', '.join(short)}."
            )
        if name in options:
            raise RaylaunchError(f"{name} is given twice. Remove one.")
        options[name] = value
    return options


def _parse_aim(value: Any, what: str) -> Any:
    is_name = isinstance(value, str) and not re.fullmatch(r"[(\[ ]*[-+.\d].*[,; ].*[,; ].*", value)
    return value if is_name else quantities.parse_point_m(value, what)


def _parse_velocity_m_s(value: Any, what: str) -> list[float]:
    parts = value.split(",") if isinstance(value, str) else value
    if not isinstance(parts, list | tuple) or len(parts) != 3:
        raise RaylaunchError(f"{what} is {value!r}. Give x, y and z in m/s, such as [1.2, 0, 0].")
    return [quantities.parse_quantity(part, quantities.SPEED, what) for part in parts]


def _parse_lengths_m(value: Any, what: str) -> Any:
    if isinstance(value, list):
        return [quantities.parse_length_m(each, what) for each in value]
    return quantities.parse_length_m(value, what)


# By an option's name, or else by its unit.
_PARSERS: dict[str, Callable[[Any, str], Any]] = {
    "position_m": quantities.parse_point_m,
    "aim_at": _parse_aim,
    "rows": quantities.parse_count,
    "columns": quantities.parse_count,
    "channel": quantities.parse_count,
    "clockwise": quantities.parse_switch,
    "name": lambda value, _: str(value),
    "m_s": _parse_velocity_m_s,
    "m": _parse_lengths_m,
    "s": quantities.parse_time_s,
    "dbi": quantities.parse_gain_dbi,
    "dbm": quantities.parse_power_dbm,
    "db": quantities.parse_decibels,
    "deg": quantities.parse_angle_deg,
    "hz": quantities.parse_frequency_hz,
    "wavelengths": lambda value, what: quantities.parse_quantity(value, quantities.NUMBER, what),
}


def _parsed(name: str, value: Any) -> Any:
    short = _UNIT_SUFFIX.sub("", name)
    parse = _PARSERS.get(name) or _PARSERS.get(name[len(short) + 1 :])
    return parse(value, short) if parse else value


def _built(kind: str, options: dict[str, Any], folder: Path) -> Antenna:
    if kind == "file":
        needed = ["file"]
    else:
        needed = [
            each.name for each in fields(KINDS[kind]) if each.default is each.default_factory is MISSING
        ]
    if missing := [_UNIT_SUFFIX.sub("", name) for name in needed if name not in options]:
        raise RaylaunchError(f"{kind} needs its {' and '.join(missing)}, as in {_EXAMPLES[kind]}.")
    if kind != "file":
        return KINDS[kind](**options)
    from raylaunch.formats.antennas import load_antenna

    path = folder / Path(str(options.pop("file"))).expanduser()
    origin = {"file": path, **options}
    pattern: Any = load_antenna(path, options.pop("frequency_hz", None), **options)
    return replace(pattern, origin=origin)
