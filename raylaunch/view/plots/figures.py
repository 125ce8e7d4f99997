"""Matplotlib figures that need no display and leave pyplot's state alone."""

import io
import os
import warnings
from pathlib import Path

from matplotlib.figure import Figure

from raylaunch.atomic import check_writable, replacing
from raylaunch.errors import RaylaunchError

FIGURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
DOTS_PER_INCH = 130


def new_figure(width_in: float = 8.0, height_in: float = 5.0) -> Figure:
    return Figure(figsize=(width_in, height_in), dpi=DOTS_PER_INCH, layout="constrained")


def plain(text: str) -> str:
    """A user's text, made safe for a title, label or legend: no mathtext, and never hidden."""
    text = "".join(letter if letter.isprintable() else " " for letter in text).replace("$", r"\$")
    return " " + text if text.startswith("_") else text  # legends skip labels that start with "_"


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
    with replacing(path) as temporary:
        _render(figure, temporary, Path(path).suffix[1:].lower())


def png_bytes(figure: Figure) -> bytes:
    stream = io.BytesIO()
    _render(figure, stream, "png")
    return stream.getvalue()


def _render(figure: Figure, target: Path | io.BytesIO, kind: str) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure.savefig(target, format=kind, bbox_inches="tight", pad_inches=0.12)
