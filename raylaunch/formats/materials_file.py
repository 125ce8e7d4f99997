"""The materials file. Each key is a name or a pattern; its value names a material or defines one.

"Wall*" = "stud_wall"

[stud_wall]
layers = [{medium = "plasterboard", thickness = "12.5mm"}, {medium = "air", thickness = "75mm"}, ...]
"""

import json
import math
import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from raylaunch.atomic import replacing
from raylaunch.errors import RaylaunchError
from raylaunch.formats.buildings.material_names import Clue, match_name
from raylaunch.formats.quantities import LENGTH, NUMBER, Dimension, parse_count, parse_quantity
from raylaunch.formats.scenario.keys import by_key, plain_key
from raylaunch.formats.text import suggestion
from raylaunch.formats.toml_file import read_toml
from raylaunch.physics.constants import VACUUM_PERMITTIVITY_F_M
from raylaunch.physics.materials import ITU_MEDIA, Band, Layer, Material, Medium

OMIT = "omit"  # in place of a material: leave these faces out
DEFAULT = "default"  # in place of a pattern: what stands in where a name tells nothing
THICKEST_BARE_M = 3.0  # a larger number without a unit was meant as millimetres or centimetres

_CONDUCTIVITY = Dimension("a conductivity", "0.05 (S/m)", {"S/m": 1, "mS/m": 1e-3})
_LAYER_KEYS = {
    "medium": ("medium", "material", "itu"),
    "permittivity": ("permittivity", "relative_permittivity"),
    "conductivity": ("conductivity", "conductivity_s_m"),
    "loss_tangent": ("loss_tangent", "tan_delta"),
    "bands": ("bands",),
    "thickness": ("thickness", "thickness_m"),
}
# By the fields of `Material`.
_SURFACE_KEYS = {
    "roughness_m": ("roughness", "roughness_m"),
    "scattering": ("scattering", "scattering_coefficient"),
    "scattering_exponent": ("scattering_exponent",),
    "cross_polar_share": ("cross_polar_share", "xpd_coefficient"),
}
_MATERIAL_KEYS = _LAYER_KEYS | {"layers": ("layers",)} | _SURFACE_KEYS
_LOSS_KEYS = {"conductivity", "loss_tangent"}
_BAND_KEYS = {key: (key,) for key in ("a", "b", "c", "d", "low_ghz", "high_ghz")}


@dataclass(frozen=True)
class Rule:
    key: str
    material: Material | None  # None leaves the faces out
    is_referred_to: bool  # by another rule


def read_rules(materials: Any) -> list[Rule]:
    """From a file, a mapping, "PATTERN=MATERIAL", one material for all, or a list of those. First wins."""
    entries: dict[str, _Entry] = {}
    for source in materials if isinstance(materials, list | tuple) else [materials]:
        table, where = _table_of(source)
        for key, value in table.items():
            entries.setdefault(str(key).casefold(), _Entry(str(key), value, f"{where}: {key!r}"))
    library = _Library(entries)
    built = {key: library.build(entry) for key, entry in entries.items()}
    return [Rule(entry.key, built[key], key in library.referred) for key, entry in entries.items()]


def is_bare_word(text: str) -> bool:
    """Without a suffix or a folder, so that it reads as a material's name."""
    return not any(mark in text for mark in "./\\")


def _table_of(source: Any) -> tuple[Mapping[str, Any], str]:
    if source is None:
        return {}, ""
    if isinstance(source, Material):
        return {source.name: source}, "materials"
    if isinstance(source, Mapping):
        return source, "materials"
    if not isinstance(source, str | os.PathLike):
        raise RaylaunchError(f"materials is {source!r}. Give a TOML file, or PATTERN=MATERIAL.")
    if isinstance(source, str) and not os.path.exists(source):
        pattern, equals, name = source.rpartition("=")
        if equals or name.casefold() in ITU_MEDIA:
            return {pattern.strip() or "*": name.strip()}, "materials"
        if is_bare_word(source):
            raise RaylaunchError(
                f"materials: {source!r} is neither a material nor a file.{suggestion(source, ITU_MEDIA)} "
                "Give a TOML file, PATTERN=MATERIAL, or a medium of the ITU table for every face."
            )
    table = read_toml(source)
    inner = table.pop("materials", {})  # as a scenario has them
    if not isinstance(inner, Mapping):
        raise RaylaunchError(
            f"{source}: 'materials' must be a table. Is this a scenario, not a materials file?"
        )
    if not (table or inner):
        raise RaylaunchError(f"{source}: the file names no material.")
    return table | dict(inner), str(source)


@dataclass(frozen=True)
class _Entry:
    key: str
    value: Any
    where: str


class _Library:
    """Builds the entries, which may refer to each other in any order."""

    def __init__(self, entries: dict[str, _Entry]) -> None:
        self._definitions = {key: entry for key, entry in entries.items() if not isinstance(entry.value, str)}
        self._built: dict[str, Material] = {}
        self._open: list[str] = []
        self.referred: set[str] = set()

    def build(self, entry: _Entry) -> Material | None:
        if not isinstance(entry.value, str):
            return self._defined(entry)
        if entry.value.strip().casefold() == OMIT:
            return None
        return self._named(entry.value) or self._refuse(entry.value, entry.where)

    def _defined(self, entry: _Entry) -> Material:
        if isinstance(entry.value, Material):
            return entry.value
        if entry.key not in self._built:
            if len(self._open) > 50:
                raise RaylaunchError(f"{entry.where}: materials refer to each other more than 50 deep.")
            self._open.append(entry.key.casefold())
            self._built[entry.key] = self._from_table(entry)
            self._open.pop()
        return self._built[entry.key]

    def _named(self, name: str) -> Material | None:
        match = match_name(name)
        itu_name = match.itu_name if match and match.clue <= Clue.QUALIFIED else ""
        for key in (name.strip().casefold(), itu_name):
            if key in self._definitions and key not in self._open:
                self.referred.add(key)
                return self._defined(self._definitions[key])
        return Material.itu(itu_name) if itu_name else None

    def _refuse(self, name: str, where: str) -> Material:
        known = [
            *ITU_MEDIA,
            *(entry.key for key, entry in self._definitions.items() if key not in self._open),
        ]
        hint = suggestion(name, known) or f" Define it, or choose from: {', '.join(known)}."
        raise RaylaunchError(f"{where}: there is no material {name!r}.{hint}")

    def _from_table(self, entry: _Entry) -> Material:
        fields, where = _fields(entry.value, _MATERIAL_KEYS, entry.where), entry.where
        name = entry.key.casefold() if entry.key.casefold() in ITU_MEDIA else entry.key
        surface = {key: _surface_value(key, fields.pop(key), where) for key in _SURFACE_KEYS if key in fields}
        if "layers" in fields:
            tables = fields.pop("layers")
            if fields or not isinstance(tables, list | tuple):
                raise RaylaunchError(
                    f"{where}: give layers as a list, and each one's medium and thickness in it."
                )
            places = [f"{where}, layer {number}" for number in range(1, len(tables) + 1)]
            layers = tuple(
                self._layer(_fields(table, _LAYER_KEYS, place), name, place, is_alone=False)
                for table, place in zip(tables, places, strict=True)
            )
            base = None
        else:
            base = self._named(str(fields.get("medium", name)))
            is_copy = base is not None and set(fields) <= {"medium"}
            layers = base.layers if base and is_copy else (self._layer(fields, name, where, is_alone=True),)
        try:
            return replace(base or Material(name, layers), name=name, layers=layers, **surface)
        except RaylaunchError as error:
            raise RaylaunchError(f"{where}: {error}") from error

    def _layer(self, fields: dict[str, Any], owner: str, where: str, is_alone: bool) -> Layer:
        name = str(fields.get("medium", owner))
        base = self._named(name) if is_alone or "medium" in fields else None
        is_complete = "bands" in fields or ("permittivity" in fields and fields.keys() & _LOSS_KEYS)
        if base is None and not is_complete:
            if "medium" in fields:
                self._refuse(name, where)
            raise RaylaunchError(
                f'{where}: give both permittivity and conductivity, or a medium such as medium = "concrete".'
            )
        if base and len(base.layers) > 1 and not (is_complete and "thickness" in fields):
            raise RaylaunchError(f"{where}: {name!r} has several layers, so it cannot be a medium.")
        if "thickness" in fields:
            thickness_m = parse_thickness_m(fields["thickness"], f"{where}: thickness")
        elif base and is_alone:
            thickness_m = base.thickness_m
        else:
            raise RaylaunchError(f'{where}: give its thickness, such as thickness = "100mm" or "half-space".')
        medium = (
            base.layers[0].medium if base and not is_complete else Medium(name, (Band(1.0, 0.0, 0.0, 0.0),))
        )
        return Layer(_changed(medium, fields, where), thickness_m)


def _surface_value(key: str, value: Any, where: str) -> Any:
    if key == "roughness_m":
        return _length_m(value, f"{where}: roughness", 0.1)
    what = f"{where}: {key}"
    return parse_count(value, what) if key == "scattering_exponent" else parse_quantity(value, NUMBER, what)


def _fields(table: Any, keys: Mapping[str, tuple[str, ...]], where: str) -> dict[str, Any]:
    """The table under its usual keys. The unit of `thickness_mm = 200` moves into the value."""
    if isinstance(table, Mapping):
        table = dict(table)
        for key in list(table):
            name, _, unit = str(key).casefold().rpartition("_")
            if name in ("thickness", "roughness") and LENGTH.unit(unit) and name not in table:
                value = table.pop(key)
                table[name] = value if str(value).strip()[-1:].isalpha() else f"{value} {unit}"
            elif any(mark in str(key) for mark in "*?"):
                raise RaylaunchError(
                    f"{where}: the pattern {key!r} is inside it. Put patterns above all [headings]."
                )
    return by_key(table, keys, where)


def _changed(medium: Medium, fields: dict[str, Any], where: str) -> Medium:
    bands = medium.bands
    if "bands" in fields:
        if not isinstance(fields["bands"], list | tuple) or not fields["bands"]:
            raise RaylaunchError(
                f"{where}: give bands as a list, such as [{{a = 5.24, c = 0.0462, d = 0.7822}}]."
            )
        bands = tuple(_band(table, f"{where}: bands") for table in fields["bands"])
    if fields.keys() >= _LOSS_KEYS:
        raise RaylaunchError(f"{where}: conductivity and loss_tangent both give the loss. Remove one.")
    if "permittivity" in fields:
        if str(fields["permittivity"]).count("j"):
            raise RaylaunchError(
                f"{where}: give the real part as permittivity, and the imaginary part's size over it as "
                "loss_tangent."
            )
        permittivity = parse_quantity(fields["permittivity"], NUMBER, f"{where}: permittivity")
        if permittivity < 1:
            raise RaylaunchError(
                f"{where}: permittivity is {permittivity:g}. Give the relative one, 1 or more."
            )
        bands = tuple(replace(band, a=permittivity, b=0.0) for band in bands)
    if "conductivity" in fields:
        conductivity_s_m = parse_quantity(fields["conductivity"], _CONDUCTIVITY, f"{where}: conductivity")
        if conductivity_s_m < 0:
            raise RaylaunchError(f"{where}: conductivity is {conductivity_s_m:g}. Give 0 S/m or more.")
        bands = tuple(replace(band, c=conductivity_s_m, d=0.0) for band in bands)
    if "loss_tangent" in fields:
        tangent = parse_quantity(fields["loss_tangent"], NUMBER, f"{where}: loss_tangent")
        if tangent < 0:
            raise RaylaunchError(f"{where}: loss_tangent is {tangent:g}. Give 0 or more.")
        at_1_ghz_s_m = 2 * math.pi * 1e9 * VACUUM_PERMITTIVITY_F_M * tangent
        bands = tuple(replace(band, c=band.a * at_1_ghz_s_m, d=band.b + 1) for band in bands)
    return replace(medium, bands=bands)


def _band(table: Any, where: str) -> Band:
    values = {
        key: parse_quantity(value, NUMBER, f"{where}: {key}", allow_infinite=key == "high_ghz")
        for key, value in by_key(table, _BAND_KEYS, where).items()
    }
    band = Band(**{"a": 0.0, "b": 0.0, "c": -1.0, "d": 0.0} | values)
    if band.a <= 0 or band.c < 0 or not 0 <= band.low_ghz < band.high_ghz:
        raise RaylaunchError(f"{where}: each needs a above 0, c of 0 or more, and low_ghz under high_ghz.")
    return band


def parse_thickness_m(value: Any, what: str) -> float:
    if plain_key(value) in ("halfspace", "inf", "infinite", "infm"):
        return math.inf
    return _length_m(value, what, THICKEST_BARE_M)


def _length_m(value: Any, what: str, largest_bare_m: float) -> float:
    length_m = parse_quantity(value, LENGTH, what)
    if length_m > largest_bare_m and not str(value).strip()[-1].isalpha():
        raise RaylaunchError(
            f'{what} is {value!r} metres. Give its unit: "{length_m:g}mm", or "{length_m:g}m".'
        )
    return length_m


def write_materials(
    path: str | os.PathLike[str], materials: Iterable[Material], comment: str = "", entries: str = ""
) -> None:
    """Write a file that makes `load_scene` replace the materials of the same names, to the last bit.

    `entries` are a scene's `material_entries`, which go first.
    """
    lines = [f"# {' '.join(line.split())}" for line in comment.splitlines()]
    lines.append(materials_text(materials, read_rules(tomllib.loads(entries))))
    with replacing(path) as temporary:
        temporary.write_text("\n".join(lines).lstrip() + "\n", encoding="utf-8")


def materials_text(materials: Iterable[Material], rules: Iterable[Rule]) -> str:
    """The rules in their order, and then the materials, which replace those of the same names."""
    values: dict[str, tuple[str, Material | str]] = {}
    named = {}
    for key, material in ((rule.key, rule.material) for rule in rules):
        is_own = material is not None and material.name.casefold() == key.casefold()
        values[key.casefold()] = key, OMIT if material is None else material if is_own else material.name
        if material and (material.name not in ITU_MEDIA or material != Material.itu(material.name)):
            named[material.name.casefold()] = material.name, material
    values |= {key: value for key, value in named.items() if key not in values}
    values |= {material.name.casefold(): (material.name, material) for material in materials}

    lines = []
    # TOML has its plain keys above all headings, so what must come before one is written on a line.
    plain_count = max(
        (at for at, (_, value) in enumerate(values.values(), 1) if isinstance(value, str)), default=0
    )
    for at, (key, value) in enumerate(values.values()):
        if isinstance(value, str):
            lines.append(f"{quoted(key)} = {quoted(value)}")
        elif at < plain_count:
            lines.append(f"{quoted(key)} = {{ {', '.join(_material_fields(value))} }}")
        else:
            lines += ["", f"[{quoted(key)}]", *_material_fields(value)]
    return "\n".join(lines)


def _material_fields(material: Material) -> list[str]:
    layers = [_layer_fields(layer) for layer in material.layers]
    stack = "layers = [\n" + "".join(f"    {{ {', '.join(fields)} }},\n" for fields in layers) + "]"
    # Also the zeros, since an entry that is named after a medium starts from that medium's.
    surface = [f"{key} = {float(getattr(material, key))!r}" for key in _SURFACE_KEYS]
    return [*(layers[0] if len(layers) == 1 else [stack]), *surface]


def _layer_fields(layer: Layer) -> list[str]:
    """In full even for an ITU medium, since the same file may redefine that name."""
    first = layer.medium.bands[0]
    if layer.medium.bands == (Band(first.a, 0.0, first.c, 0.0),):
        law = [f"permittivity = {float(first.a)!r}", f"conductivity_s_m = {float(first.c)!r}"]
    else:
        bands = (
            ", ".join(f"{key} = {float(value)!r}" for key, value in asdict(band).items())
            for band in layer.medium.bands
        )
        law = ["bands = [" + ", ".join(f"{{ {band} }}" for band in bands) + "]"]
    return [f"medium = {quoted(layer.medium.name)}", *law, f"thickness_m = {float(layer.thickness_m)!r}"]


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
