"""The plain keys of a scenario. Each is also a flag: `max_depth` is `--max-depth`."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from raylaunch.errors import RaylaunchError
from raylaunch.formats.text import suggestion
from raylaunch.physics.clutter import PRESETS
from raylaunch.results.settings import BACKENDS, CAPTURES, LAUNCHERS

Parser = Callable[..., Any]  # takes `value` and `what`, as the parsers of `quantities` do
_UNIT_SUFFIX = re.compile(r"_(hz|dbm|db|m)$")


@dataclass(frozen=True)
class Key:
    name: str  # the Python argument; the key and the flag may leave out its unit
    parse: Parser
    metavar: str | None  # None for a switch
    help: str
    aliases: tuple[str, ...] = ()

    @property
    def short_name(self) -> str:
        return _UNIT_SUFFIX.sub("", self.name)

    @property
    def spellings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((self.short_name, self.name, *self.aliases)))


def plain_key(key: Any) -> str:
    """`Max-Depth`, `max depth` and `MaxDepth` are one key."""
    return re.sub(r"[\s_-]+", "", str(key).casefold())


def by_key(table: Any, spellings: Mapping[str, Iterable[str]], what: str) -> dict[str, Any]:
    """The table under the keys of `spellings`, which lists the ways to write each, the usual one first."""
    if not isinstance(table, Mapping):
        raise RaylaunchError(f"{what} is {table!r}. Give a table of keys and values.")
    names = {plain_key(spelling): name for name, ways in spellings.items() for spelling in ways}
    found: dict[str, Any] = {}
    for key, value in table.items():
        name = names.get(plain_key(key))
        if name is None:
            usual = [next(iter(ways)) for ways in spellings.values()]
            others = [way for ways in spellings.values() for way in ways]
            hint = (
                suggestion(str(key), usual)
                or suggestion(str(key), others)
                or f" The keys are: {', '.join(usual)}."
            )
            raise RaylaunchError(f"{what}: there is no key {key!r}.{hint}")
        if name in found:
            raise RaylaunchError(f"{what}: {key!r} is given twice, in two spellings. Remove one.")
        found[name] = value
    return found


def _quantity(parser: str) -> Parser:
    """By name, so that `--help` does not wait for NumPy."""

    def parse(value: Any, what: str) -> Any:
        from raylaunch.formats import quantities

        return getattr(quantities, parser)(value, what)

    return parse


def _or_off(parse: Parser, off: Any, *words: str) -> Parser:
    def parse_or_off(value: Any, what: str) -> Any:
        return off if str(value).strip().casefold() in ("none", "off", *words) else parse(value, what)

    return parse_or_off


def _one_of(choices: tuple[str, ...]) -> Parser:
    def parse(value: Any, what: str) -> str:
        for choice in choices:
            if plain_key(choice) == plain_key(value):
                return choice
        raise RaylaunchError(
            f"{what} is {value!r}.{suggestion(str(value), choices)} Choose from: {', '.join(choices)}."
        )

    return parse


def parse_polarization(value: Any, what: str) -> str:
    from raylaunch.devices.antenna import polarization_name

    try:
        return polarization_name(value)
    except RaylaunchError as error:
        raise RaylaunchError(f"{what}: {error}") from error


def _clutter(value: Any, what: str) -> str | float:
    name = str(value).strip().casefold()
    if name[:1].isalpha():
        return _one_of(tuple(PRESETS))(name, what)
    return _decibels(name.removesuffix("/m"), what)


_count, _decibels, _power = (
    _quantity("parse_count"),
    _quantity("parse_decibels"),
    _quantity("parse_power_dbm"),
)
_frequency, _length = _quantity("parse_frequency_hz"), _quantity("parse_length_m")
_count_or_none = _or_off(_count, None, "auto")

SETTING_KEYS = (
    Key("frequency_hz", _frequency, "HZ", "such as 28GHz or 923MHz", ("freq",)),
    Key(
        "power_dbm",
        _power,
        "DBM",
        "what each transmitter sends, such as 25dBm or 100mW (default 20dBm)",
        ("tx_power",),
    ),
    Key(
        "sensitivity_dbm",
        _or_off(_power, -math.inf, "-inf"),
        "DBM",
        "leave out weaker paths (default -150dBm; off keeps all)",
    ),
    Key(
        "polarization",
        parse_polarization,
        "V|H",
        "of antennas that have none of their own (default V)",
        ("polarisation",),
    ),
    Key(
        "max_depth",
        _count_or_none,
        "N",
        "trace just the paths of so many interactions, up to 100 (default: any depth, with the tail)",
        ("depth",),
    ),
    Key(
        "tail",
        _quantity("parse_switch"),
        None,
        "add all deeper and scattered power (default: unless a depth is given)",
    ),
    Key(
        "clutter",
        _or_off(_clutter, None),
        "KIND",
        "furniture and people: home, office, warehouse, or dB a metre",
    ),
    Key("seed", _count, "N", "of the tail's random numbers (default 0)"),
    Key("max_reflections", _count_or_none, "N", "(default: up to the depth)"),
    Key("max_transmissions", _count_or_none, "N", "walls crossed (default: up to the depth)"),
    Key("max_diffractions", _count, "N", "0, 1 or 2 (default: 1, and 2 for the strongest paths)"),
    Key("gas_absorption", _quantity("parse_switch"), None, "add the loss in oxygen and water vapour"),
    Key("launcher", _one_of(LAUNCHERS), "NAME", "probable-zone (default), sbr or exhaustive"),
    Key(
        "rays",
        _count_or_none,
        "N",
        "for each transmitter, such as 1e6: sbr's count, probable-zone's budget; the tail's follow",
    ),
    Key(
        "capture",
        _one_of(CAPTURES),
        "RULE",
        "test receivers against each bundle of rays (default), or with sphere each ray",
    ),
    Key(
        "tolerance_db",
        _or_off(_decibels, None),
        "DB",
        "spend rays or depth until no link's error_db is larger, such as 0.1dB",
    ),
    Key(
        "prune_db",
        _or_off(_decibels, math.inf, "inf"),
        "DB",
        "leave out diffracted paths this far under a link's main paths (default 40dB)",
    ),
    Key("backend", _one_of(BACKENDS), "NAME", "auto (default), cpu or cuda"),
    Key("threads", _count_or_none, "N", "(default: all cores)"),
)
MAP_KEYS = (
    Key(
        "height_m",
        _length,
        "METRES",
        "z of the map's plane, or with --storeys its height over each floor (default 1.2)",
    ),
    Key("storeys", _or_off(_one_of(("all",)), None), "all", "find the floors, and map each one"),
    Key("cell_m", _length, "METRES", "side of a cell (default 0.25)", ("cell_size",)),
    Key("bandwidth_hz", _frequency, "HZ", "for the noise in the SINR (default 20MHz)"),
    Key("noise_figure_db", _decibels, "DB", "for the noise in the SINR (default 7dB)"),
    Key("threshold_dbm", _power, "DBM", "the power that counts as covered (default -80dBm)"),
)


def parse_keys(table: Mapping[str, Any], keys: Iterable[Key], what: str) -> dict[str, Any]:
    """The values of those of `keys` that the table, as `by_key` gives it, holds."""
    return {
        key.name: key.parse(table[key.name], f"{what}: {key.short_name}") for key in keys if key.name in table
    }
