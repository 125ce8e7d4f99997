"""From the marks on a page to a model: they are chosen, scaled, and raised as a DXF plan is."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely

from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.drawings import drawing
from raylaunch.formats.buildings.drawings.drawing import Drawing, Key, Pieces, areas_of
from raylaunch.formats.buildings.drawings.layers import is_opening
from raylaunch.formats.buildings.drawings.pages.marks import WHITE, Mark, Subpath
from raylaunch.formats.buildings.drawings.pages.selection import labelled
from raylaunch.formats.buildings.drawings.raising import model_of
from raylaunch.formats.buildings.model import Model
from raylaunch.formats.buildings.polygons import at_height
from raylaunch.formats.buildings.readers import ReadOptions
from raylaunch.formats.quantities import NUMBER, parse_length_m, parse_quantity

_WIDEST_PEN_M = 0.075  # 0.7 mm at 1:100 is still a pen. A wider line is a wall of that thickness.


@dataclass
class Page:
    """With y up, and the origin at its lower left corner."""

    size: tuple[float, float] | None = None
    paper_unit_m: float | None = None
    marks: list[Mark] = field(default_factory=list)  # in the order in which they are painted
    image_count: int = 0
    left_out: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    line_count: int = 0

    def add(self, mark: Mark) -> None:
        self.line_count += sum(len(each.points) for each in mark.subpaths)
        limits.check_triangles(self.line_count, "lines")
        if not all((np.abs(each.points) < limits.MAX_COORDINATE).all() for each in mark.subpaths):
            raise limits.FileFault("a line has an end that is not a finite number. Export it again.")
        self.marks += [mark] * bool(mark.subpaths)


def model_of_page(page: Page, options: ReadOptions) -> Model:
    if page.image_count and page.line_count < 20:
        raise limits.FileFault(limits.PICTURE)
    if not page.marks:
        raise limits.FileFault("nothing is drawn on it. Export the plan again, with its lines as vectors.")
    labels, note = labelled(page.marks, options.layers)
    chosen = [(mark, label) for mark, label in zip(page.marks, labels, strict=True) if label]
    walls = [mark for mark, label in chosen if not is_opening(label)] or [mark for mark, _ in chosen]
    unit_m = options.unit_m or _unit_m(options.scale, page, walls)
    if options.wall_height_m is None:
        raise limits.FileFault("a plan needs a height for its walls. Give --wall-height 2.7.")
    page.left_out["images"] = page.image_count
    plan = Drawing(_painted(page, labels, unit_m), left_out=page.left_out)
    model = model_of(plan, replace(options, unit_m=unit_m), note)
    model.notes.append(f"Scale: {unit_m:.6g} m to a unit. The origin is the page's lower left corner.")
    model.warnings += dict.fromkeys(page.warnings)
    return replace(model, header=replace(model.header, unit_is_certain=True, up_is_certain=True))


def _unit_m(scale: str | None, page: Page, walls: Sequence[Mark]) -> float:
    shapes = [mark.shape if mark.clip is None else mark.shape & mark.clip for mark in walls]
    west, south, east, north = shapely.total_bounds(shapes)
    sizes = {"width": east - west, "height": north - south}
    known, mark, length = (part.strip() for part in re.split("([=:])", scale or "?=?", maxsplit=1))
    if scale is None:
        raise limits.FileFault(
            f"a page has no scale. Its walls are {sizes['width']:.5g} units wide and {sizes['height']:.5g} "
            "high. Give one known length, as in --units width=24m or --units 600=12m, or the scale on "
            "paper, as in --units 1:100."
        )
    if mark == ":" and page.paper_unit_m is None:
        raise limits.FileFault("it states no size of paper. Give one known length, as in --units width=24m.")
    units = sizes.get(known.casefold()) or parse_quantity(known, NUMBER, "--units")
    if mark == ":":
        length_m = parse_quantity(length, NUMBER, "--units") * (page.paper_unit_m or 0.0)
    else:
        length_m = parse_length_m(length, "--units")
    if not (units > 0 and length_m > 0):
        raise limits.FileFault(f"the scale {scale!r} needs two lengths above 0.")
    return float(length_m / units)


def _painted(page: Page, labels: Sequence[str | None], unit_m: float) -> Pieces:
    """What is left to see of the chosen marks, once later ones in white have covered them."""
    is_blueprint = all(mark.colour == WHITE for mark, label in zip(page.marks, labels, strict=True) if label)
    masks = {
        at: mark.shape if mark.clip is None else mark.shape & mark.clip
        for at, mark in enumerate(page.marks)
        if mark.colour == WHITE and not is_blueprint and not mark.is_outlined
        if mark.is_fill or mark.width * unit_m >= _WIDEST_PEN_M
    }
    tree, mask_at = shapely.STRtree(list(masks.values())), np.array(list(masks), int)
    paper = None if page.size is None else shapely.box(0, 0, *page.size).buffer(1e-3 * max(page.size))
    found: dict[Key, list[np.ndarray]] = defaultdict(list)
    for at, (mark, label) in enumerate(zip(page.marks, labels, strict=True)):
        if not label or (mark.colour == WHITE and not is_blueprint):
            continue
        own: dict[Key, list[np.ndarray]] = defaultdict(list)
        for kind, each in _pieces(mark, unit_m):
            own[Key(label, kind)].append(each)
        pieces, shape = drawing.joined(own), mark.shape
        for words, window in (("off the page", paper), ("clipped", mark.clip)):
            if window is not None and not window.covers(shape):
                pieces = drawing.clipped(pieces, window)
                page.left_out[f"shapes, or parts of them, that are {words}"] += 1
        over = [each for each in tree.query(shape, "intersects") if mask_at[each] > at]
        if over and not is_opening(label):
            # A little smaller, so that a mask spares the lines along its rim.
            cover = shapely.union_all(tree.geometries[over]).buffer(-1e-5 / unit_m, join_style="mitre")
            pieces = drawing.clipped(pieces, shape.envelope.buffer(1.0) - cover)
            page.left_out["parts of shapes that white covers"] += 1
        for key, each in pieces.items():
            found[key].append(each)
    return drawing.joined(found)


def _pieces(mark: Mark, unit_m: float) -> Iterator[tuple[str, np.ndarray]]:
    for subpath in mark.subpaths:
        yield drawing.SWINGS, _swings(subpath)
    if mark.is_fill or mark.width * unit_m >= _WIDEST_PEN_M:
        yield drawing.FILLS, shapely.force_3d(areas_of(mark.shape))
        return
    for subpath in mark.subpaths:
        lines = drawing.chain(at_height(subpath.points, 0.0))
        if (outline := drawing.outline_of(lines)) is not None:
            yield drawing.OUTLINES, outline
        else:
            yield from (
                (drawing.LINES, lines[~subpath.is_curved]),
                (drawing.CURVES, lines[subpath.is_curved]),
            )


def _swings(subpath: Subpath) -> np.ndarray:
    """The curves that are about a quarter of a circle."""
    swings: list[Any] = []
    for start, end in np.flatnonzero(np.diff(subpath.is_curved, prepend=False, append=False)).reshape(-1, 2):
        points = subpath.points[start : end + 1] @ [1, 1j]
        first, middle, last = points[0], points[len(points) // 2], points[-1]
        ratio = (last - first) / (middle - first) if middle != first else 0j
        if abs(ratio.imag) > 1e-6:
            centre = first + (middle - first) * (ratio - abs(ratio) ** 2) / (2j * ratio.imag)
            radii, turn_deg = (
                np.abs(points - centre),
                abs(np.angle((last - centre) / (first - centre), deg=True)),
            )
            if np.ptp(radii) < 0.05 * radii[0] and 40 < turn_deg < 100:
                swings.append([(each.real, each.imag, 0.0) for each in (centre, first, last)])
    return np.reshape(swings, (-1, 3, 3))
