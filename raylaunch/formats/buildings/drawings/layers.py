"""Which of a drawing's layers hold walls, doors and windows."""

import re
from collections.abc import Sequence

from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.assignment import matches
from raylaunch.formats.buildings.material_names import Clue, match_name, words_of
from raylaunch.formats.text import suggestion

_WALLS = re.compile(
    r"wall|wand|waende|\b(murs?|muros?|muri|pared(es)?|cloisons?|sciany|col(umn)?s?)\b|partition|墙|стен"
)
_NOT_WALLS = re.compile(
    r"\b(stem|foot\w*|found\w*|fndn|patt\w*|hatch\w*|te?xt|dims?|anno\w*|iden|tags?|demo\w*|above|below|ovhd"
    r"|head\w*|fini\w*|cntr|cent(er|re)\w*)\b"
)
_OTHER_PARTS = re.compile(r"beam|joist|floor|flor|slab|roof|ceil|clng|furn|stair|deck|pav|ground|site")
_OPENINGS = {
    "door": re.compile(r"\b(doors?|tur|tuer|\w*turen|tueren|portes?|puertas?|porta)\b(?<!kturen)|门|двер"),
    "window": re.compile(r"\b(windows?|glaz|fenster|fenetres?|ventanas?|finestr[ae])\b|窗|окн"),
    "either": re.compile(r"\bopenings?\b"),
}
_MOST_LISTED = 40


def short(layer: str) -> str:
    """Without the name of the drawing that it was bound from."""
    return re.sub(r"^.*(\$\d+\$|\|)", "", layer) or layer


def listed(layers: Sequence[str]) -> str:
    names = list(dict.fromkeys(map(short, layers)))
    more = f" and {len(names) - _MOST_LISTED} more" * (len(names) > _MOST_LISTED)
    return ", ".join(map(repr, names[:_MOST_LISTED])) + more


def opening_kind(layer: str) -> str | None:
    """ "door", "window", or "either" where the symbols must tell."""
    kinds = [kind for kind, pattern in _OPENINGS.items() if pattern.search(words_of(short(layer)))]
    return "either" if kinds[:2] == ["door", "window"] else next(iter(kinds), None)


def is_opening(layer: str) -> bool:
    return opening_kind(layer) is not None


def named_layers(known: list[str], hidden: set[str], patterns: Sequence[str]) -> list[str]:
    """A hidden layer is read only if it is named in full."""
    chosen: list[str] = []
    for pattern in patterns:
        found = [layer for layer in known if matches(pattern, layer) or matches(pattern, short(layer))]
        if not found:
            hint = suggestion(pattern, map(short, known))
            raise limits.FileFault(f"nothing is drawn on a layer {pattern!r}.{hint} It has {listed(known)}.")
        shown = [layer for layer in found if layer not in hidden]
        if not shown and re.search("[*?]", pattern):
            raise limits.FileFault(
                f"{pattern!r} matches only hidden layers. Name them in full: {listed(found)}."
            )
        chosen += shown or found
    return list(dict.fromkeys(chosen))


def is_wall(name: str) -> bool:
    match, words = match_name(name), words_of(name)
    is_substance = match and match.clue <= Clue.QUALIFIED and not _OTHER_PARTS.search(words)
    return bool(_WALLS.search(words) or is_substance) and not _NOT_WALLS.search(words)


def usual_layers(shown: list[str]) -> list[str]:
    """Those that are named like walls, and the doors and windows that go in them."""
    others = [layer for layer in shown if not is_opening(layer) and layer.casefold() != "defpoints"]
    walls = others if len(others) == 1 else [layer for layer in others if is_wall(short(layer))]
    if not walls and len(shown) > 1:
        raise limits.FileFault(f"no layer is named like walls. Give --layers with some of {listed(shown)}.")
    openings = [each for each in shown if is_opening(each) and not _NOT_WALLS.search(words_of(short(each)))]
    return walls + openings or shown
