"""Matplotlib figures that need no display and leave pyplot's state alone."""

import io
import math
import os
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from matplotlib import font_manager, rc_context
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.text import Text

from raylaunch.atomic import check_writable, replacing
from raylaunch.errors import RaylaunchError, warn

FIGURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
DOTS_PER_INCH = 130


def new_figure(width_in: float = 8.0, height_in: float = 5.0) -> Figure:
    return Figure(figsize=(width_in, height_in), dpi=DOTS_PER_INCH, layout="constrained")


def plain(text: str) -> str:
    """A user's text, made safe for a title, label or legend: no mathtext, and never hidden."""
    text = "".join(letter if letter.isprintable() else " " for letter in text).replace("$", r"\$")
    return " " + text if text.startswith("_") else text  # legends skip labels that start with "_"


def legend_below(figure: Figure, handles: Mapping[str, Artist], size_pt: float = 9) -> None:
    """In as few rows as fit the figure's width."""
    entry_in = (5 + 0.5 * max(map(len, handles), default=0)) * size_pt / 72
    if rows := math.ceil(len(handles) / max(int(figure.get_figwidth() / entry_in), 1)):
        style: dict[str, Any] = {"loc": "outside lower center", "frameon": False, "fontsize": size_pt}
        figure.legend(handles.values(), handles, ncols=math.ceil(len(handles) / rows), **style)


def check_figure_path(path: str | os.PathLike[str]) -> None:
    """Fail now, rather than after the long work, if a figure cannot be saved there."""
    if Path(path).suffix.lower() not in FIGURE_SUFFIXES:
        raise RaylaunchError(
            f"{path}: cannot write this kind of picture. End the name in .png, .svg, .pdf or .jpg."
        )
    check_writable(path)


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write the figure, whole or not at all, in the format that the suffix names."""
    check_figure_path(path)
    # Drawn in memory first, since Matplotlib's writers do not all report a write that fails.
    data = _rendered(figure, Path(path).suffix[1:].lower())
    with replacing(path) as temporary:
        temporary.write_bytes(data)


def png_bytes(figure: Figure) -> bytes:
    return _rendered(figure, "png")


def _rendered(figure: Figure, kind: str) -> bytes:
    data, missing = _drawn(figure, kind)
    if missing and (families := _families_with(missing)):
        for text in figure.findobj(Text):
            text.set_fontfamily([*text.get_fontfamily(), *families])
        data, missing = _drawn(figure, kind)
    if missing:
        letters = "".join(map(chr, sorted(missing)[:12]))
        warn(
            f"No installed font has the letters {letters!r}, so the plot shows boxes. "
            "Install one, such as Noto Sans."
        )
    return data


def _drawn(figure: Figure, kind: str) -> tuple[bytes, set[int]]:
    """The file's bytes, and the code points that its fonts lack."""
    stream, missing = io.BytesIO(), set()
    # Publishers refuse the Type 3 fonts that Matplotlib would embed.
    with warnings.catch_warnings(record=True) as caught, rc_context({"pdf.fonttype": 42}):
        warnings.filterwarnings("always", "Glyph .* missing")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        figure.savefig(stream, format=kind, bbox_inches="tight", pad_inches=0.12)
    for each in caught:
        if glyph := re.match(r"Glyph (\d+) .*missing", str(each.message)):
            missing.add(int(glyph[1]))
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    return stream.getvalue(), missing


def _families_with(code_points: set[int]) -> list[str]:
    families, left = [], set(code_points)
    for font in font_manager.fontManager.ttflist:
        # The font of last resort has a box for every letter.
        if left and font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name:
            with suppress(OSError, RuntimeError):
                if found := left & font_manager.get_font(font.fname).get_charmap().keys():
                    families.append(font.name)
                    left -= found
    return families
