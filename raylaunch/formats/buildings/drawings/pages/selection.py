"""Chooses a page's walls by layer, colour or line width."""

import operator
import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache

from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.assignment import matches
from raylaunch.formats.buildings.drawings.layers import is_opening, is_wall, listed, usual_layers
from raylaunch.formats.buildings.drawings.pages.marks import WHITE, Mark

UNNAMED = "drawing"
_MOST_STYLES = 12
_WIDTH = re.compile(r"width *([<>]?=?) *(\d*\.?\d+(?:e-?\d+)?)", re.IGNORECASE)
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def labelled(marks: Sequence[Mark], patterns: Sequence[str]) -> tuple[list[str | None], str]:
    """The name that each mark is read under, or None; and a note of the choice."""
    layers = [_layer(mark.names) for mark in marks]
    labels: list[str | None] = [None] * len(marks)
    for pattern in patterns:
        name, terms = _parsed(pattern)
        tests = [_test(term.strip()) for term in terms.split("+")]
        rows = [at for at, mark in enumerate(marks) if all(test(mark) for test in tests)]
        if not rows:
            raise limits.FileFault(f"nothing is drawn as {pattern!r}. {_choices(marks, layers)}")
        for at in rows:
            is_by_layer = any(matches(term, layers[at]) for term in terms.split("+")) or is_opening(
                layers[at]
            )
            labels[at] = labels[at] or name or (layers[at] if is_by_layer else pattern)
    if not patterns:
        known = list(dict.fromkeys(layers))
        styles = {mark.style for mark in marks if mark.colour != WHITE} or {mark.style for mark in marks}
        if not any(map(is_wall, known)) and len(styles) > 1:
            raise limits.FileFault(f"no layer is named like walls. {_choices(marks, layers)}")
        usual = usual_layers(known) if any(map(is_wall, known)) else known
        labels = [layer if layer in usual else None for layer in layers]
    read = {UNNAMED, *(layer for layer, label in zip(layers, labels, strict=True) if label)}
    left = [
        mark.style if layer in read else layer
        for mark, layer, label in zip(marks, layers, labels, strict=True)
        if not label
    ]
    note = f"Layers: {listed(list(filter(None, labels)))}."
    return labels, note + f" Left out: {listed(left)}." * bool(left)


@lru_cache(maxsize=4096)
def _layer(all_names: tuple[str, ...]) -> str:
    names = [re.sub(r"[-_ ]*\d+$", "", name) or name for name in all_names]
    telling = (*filter(is_opening, reversed(names)), *filter(is_wall, names), *all_names, UNNAMED)
    return telling[0]


def _parsed(pattern: str) -> tuple[str, str]:
    """The name of `NAME=PATTERN`, and its pattern."""
    named = re.fullmatch(r"([^=<>+#]+)=(.+)", pattern)
    return (named[1].strip(), named[2]) if named and not _WIDTH.match(pattern) else ("", pattern)


def _test(term: str) -> Callable[[Mark], bool]:
    from matplotlib.colors import CSS4_COLORS

    if width := _WIDTH.fullmatch(term):
        wanted = float(width[2])
        compare = _COMPARISONS.get(width[1], lambda own, _: abs(own - wanted) <= 0.02 * wanted)
        return lambda mark: not mark.is_fill and compare(float(f"{mark.width:.3g}"), wanted)
    colour = re.sub(r"^#(\w)(\w)(\w)$", r"#\1\1\2\2\3\3", str(CSS4_COLORS.get(term.lower(), term)).lower())
    return lambda mark: (
        colour in (mark.colour, "fill" if mark.is_fill else "line")
        or any(matches(term, name) for name in (*mark.names, _layer(mark.names)))
    )


def _choices(marks: Sequence[Mark], layers: list[str]) -> str:
    styles = Counter(mark.style for mark in marks).most_common(_MOST_STYLES)
    named = [layer for layer in layers if layer != UNNAMED]
    return (
        "Give --layers with a layer, a colour or a line width, joined by + if you like. "
        + f"Its layers are {listed(named)}. " * bool(named)
        + f"It is drawn in {', '.join(f'{style} ({count:,})' for style, count in styles)}."
    )
