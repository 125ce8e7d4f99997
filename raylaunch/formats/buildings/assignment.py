"""Gives each part of a building its material: by the user's rules, from the file, or by its names."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from raylaunch.errors import RaylaunchError
from raylaunch.formats.buildings.material_names import (
    Clue,
    Match,
    is_cave,
    is_rock,
    is_underground,
    match_name,
)
from raylaunch.formats.buildings.model import Part
from raylaunch.formats.materials_file import DEFAULT, OMIT, Rule
from raylaunch.formats.text import suggestion
from raylaunch.physics.materials import ITU_MEDIA, Layer, Material

STAND_IN = "concrete"
_LIGHTEST = "ceiling_board"  # of the table's media; it stands in for insulation that is no layer of a wall
UNNAMED = "(no name)"
_REASONS = {
    Clue.SUBSTANCE: "by its name",
    Clue.QUALIFIED: "by one word of its name",
    Clue.FINISH: "its name tells only its finish",
    Clue.SEVERAL: "its name has several materials",
    Clue.SIMILAR: "the nearest in the ITU table",
    Clue.USE: "usual for such a part",
}


@dataclass(frozen=True)
class Choice:
    name: str  # as the file has it
    material: Material | None  # None: left out
    reason: str
    is_guess: bool = False
    layer_choices: tuple["Choice", ...] = ()

    def guesses(self) -> list["Choice"]:
        return [choice for choice in (self, *self.layer_choices) if choice.is_guess]


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    # The atomic groups keep a pattern with many stars from taking exponential time.
    first, *others = (re.escape(piece).replace(r"\?", ".") for piece in pattern.split("*"))
    middle = "".join(f"(?>.*?{piece})" for piece in others[:-1])
    return re.compile(first + middle + (f".*{others[-1]}" if others else ""), re.IGNORECASE | re.DOTALL)


def matches(pattern: str, name: str) -> bool:
    """In any letter case; * is any text and ? any one character. Brackets, which names have, are plain."""
    return _compiled(pattern).fullmatch(name) is not None


class Assigner:
    def __init__(self, rules: Sequence[Rule], file_name: str = "") -> None:
        self._rules, self._file_name = rules, file_name
        self._by_key = {rule.key.casefold(): rule for rule in rules}
        self._used: set[str] = set()
        self._names: set[str] = set()

    def choose(self, part: Part, is_layer: bool = False) -> Choice:
        choice = self._by_rule(part) or self._from_file(part) or self._by_names(part, is_layer)
        material = choice.material
        if material and part.scattering and not material.scattering:
            share, exponent, cross_polar_share = part.scattering
            material = replace(
                material,
                name=f"{material.name} (scattering {share:g})",
                scattering=share,
                scattering_exponent=exponent,
                cross_polar_share=cross_polar_share,
            )
            material = self._redefined(material)
        if material and part.thickness_m is not None and material.as_solid(part.thickness_m) != material:
            material = self._redefined(material.at_thickness(part.thickness_m))
        if material and part.is_reversed and material.layers != material.layers[::-1]:
            turned = material.layers[::-1] if material.thickness_m < float("inf") else material.layers
            material = self._redefined(replace(material, name=f"{material.name} (back)", layers=turned))
        return replace(choice, material=material)

    def named(self, name: str, where: str) -> Material | None:
        """What a user's own word names: an entry, a medium, or nothing for "omit". It is never a guess."""
        if name.strip().casefold() == OMIT:
            return None
        choice = self.choose(Part(name.strip()))
        if choice.is_guess or (choice.reason.endswith(repr(DEFAULT)) and name != DEFAULT):
            known = [*ITU_MEDIA, *(rule.key for rule in self._rules)]
            hint = (
                suggestion(name, known) or " Define it under [materials], or name a medium of the ITU table."
            )
            raise RaylaunchError(f"{where}: there is no material {name!r}.{hint}")
        return choice.material

    def unused_rules(self) -> list[str]:
        """A message for each rule that changed nothing, which is most often a typing error."""
        return [
            f"The materials entry {rule.key!r} matches no material, object or layer that is left for it."
            + suggestion(rule.key, self._names - {rule.key})
            for rule in self._rules
            if rule.key not in self._used
            and not rule.is_referred_to
            and rule.key.casefold() not in (*ITU_MEDIA, DEFAULT)
        ]

    def _redefined(self, material: Material) -> Material | None:
        self._names.add(material.name)
        rule = self._by_key.get(material.name.casefold())
        if rule is None:
            return material
        self._used.add(rule.key)
        return rule.material

    def _by_rule(self, part: Part) -> Choice | None:
        self._names.update((part.name, *part.hints))
        own = [part.name, re.sub(r"^mat-|\.\d{3}$", "", part.name)]
        for rule in self._rules:
            # An object that is merely called "concrete" keeps its glass panes.
            is_about_medium = rule.key.casefold() in ITU_MEDIA
            names = own if is_about_medium else [*own, *part.hints]
            if rule.key.casefold() != DEFAULT and any(matches(rule.key, name) for name in names):
                self._used.add(rule.key)
                material = rule.material and self._redefined(rule.material)
                return Choice(part.name or UNNAMED, material, f"your entry {rule.key!r}")
        return None

    def _from_file(self, part: Part) -> Choice | None:
        if part.material:
            return Choice(part.name, self._redefined(part.material), "properties from the file")
        if not part.layers:
            return None
        choices = tuple(self.choose(Part(name), is_layer=True) for name, _ in part.layers)
        if all(each.material and each.material.name == "vacuum" for each in choices):
            choices = tuple(self.choose(Part(name)) for name, _ in part.layers)
        layers: list[Layer] = []
        for choice, (_, thickness_m) in zip(choices, part.layers, strict=True):
            material = (choice.material or Material.itu("vacuum")).as_solid(thickness_m)
            layers += (
                material.layers
                if len(material.layers) > 1
                else [Layer(material.layers[0].medium, thickness_m)]
            )
        # The outer layer is the one that is rough, or scatters.
        outer = choices[-1 if part.is_reversed else 0].material or Material.itu("vacuum")
        material = replace(outer, name=part.name, layers=tuple(layers))
        return Choice(part.name, material, "layers from the file", False, choices)

    def _by_names(self, part: Part, is_layer: bool) -> Choice:
        names = (part.name, *part.hints)
        found = [(match, at) for at, name in enumerate(names) if name and (match := match_name(name))]
        # A wall that is named after its studs or its insulation is not made of air.
        found = [(match, at) for match, at in found if match.itu_name != "vacuum" or at == 0]
        # The material's own name goes first, unless it only says what the part is for.
        match, at = min(found, key=lambda each: (each[0].clue == Clue.USE, each[1]), default=(None, 0))
        default = self._by_key.get(DEFAULT)
        if not is_layer and part.thickness_m is None and self._is_bedrock(names, match, bool(default)):
            rock = replace(Material.itu("marble", math.inf), name="rock")
            return Choice(part.name or UNNAMED, self._redefined(rock), "rock has no far side", True)
        if match is None:
            if default:
                return Choice(part.name or UNNAMED, default.material, f"your entry {default.key!r}")
            return Choice(
                part.name or UNNAMED, self._redefined(Material.itu(STAND_IN)), "nothing to go by", True
            )
        is_guess = match.clue != Clue.SUBSTANCE or (at > 0 and bool(part.name))
        reason = _REASONS[match.clue] if at == 0 else "by its object or layer"
        itu_name = _LIGHTEST if is_guess and match.itu_name == "vacuum" and not is_layer else match.itu_name
        return Choice(part.name or names[at], self._redefined(Material.itu(itu_name)), reason, is_guess)

    def _is_bedrock(self, names: Sequence[str], match: Match | None, has_default: bool) -> bool:
        """Rock, any stone in a cave or a mine, or a cave itself."""
        if match and match.itu_name == "marble" and match.clue != Clue.SUBSTANCE:
            return any(map(is_rock, names)) or any(map(is_underground, (*names, self._file_name)))
        is_vague = match is None or (match.clue == Clue.USE and match.itu_name == STAND_IN)
        return is_vague and not has_default and any(map(is_cave, (*names, self._file_name)))


def stand_in_name(guess: Choice) -> str:
    return re.sub(r" [\d.]+ mm$", "", guess.material.name) if guess.material else OMIT


def listed_guesses(choices: Sequence[Choice], most_names: int = 25) -> str:
    """Such as "concrete for 'foo', 'bar'; wood for 'Door'". Empty if nothing was guessed."""
    names: dict[str, dict[str, None]] = {}
    for choice in choices:
        for guess in choice.guesses():
            label = "faces with no material name" if guess.name == UNNAMED else repr(guess.name)
            names.setdefault(stand_in_name(guess), {})[label] = None
    return "; ".join(
        f"{stand_in} for {', '.join(list(labels)[:most_names])}"
        + (
            f" and {len(labels) - most_names} more, which `raylaunch inspect` lists"
            * (len(labels) > most_names)
        )
        for stand_in, labels in names.items()
    )
