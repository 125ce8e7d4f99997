"""SVG, through svgelements, which works out the styles, the transforms and what is reused."""

import io
import math
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

import numpy as np
import shapely

from raylaunch.errors import require
from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.drawings.pages.marks import CURVE_STEPS, Mark, Pen, Subpath, enclosed
from raylaunch.formats.buildings.drawings.pages.page import Page, model_of_page
from raylaunch.formats.buildings.meshes.xml_tree import read_xml
from raylaunch.formats.buildings.model import Model
from raylaunch.formats.buildings.readers import ReadOptions

_PAPER_UNITS_M = {"mm": 1e-3, "cm": 1e-2, "in": 0.0254, "pt": 0.0254 / 72, "pc": 0.0254 / 6}
_DEFINITIONS = ("style", "clipPath", "marker", "mask", "pattern", "symbol")  # drawn only where they are used
_NAME_KEYS = ("{http://www.inkscape.org/namespaces/inkscape}label", "data-name", "id", "class")
_MADE_UP = re.compile(r"(svg|g|path|rect|line|poly\w+|circle|ellipse|use|st|cls|line2d|patch)[-_\d]*")


def read_svg(path: Path, options: ReadOptions) -> Model:
    svg = require("svgelements", "plans", "Reading SVG")
    root = read_xml(path)
    if root.tag != "svg":
        raise limits.FileFault(f"its root is <{root.tag}>, so it is not SVG. Export it again.")
    page = _page(root, svg)
    _prepare(root, page)
    document = svg.SVG.parse(
        io.StringIO(tostring(root, "unicode")), False, parse_display_none=True, on_error="raise"
    )
    _Painter(svg, page).paint(document, (), None)
    return model_of_page(page, options)


def _page(root: Element, svg: Any) -> Page:
    """Also sets the root's size, so that its own units come out as they are."""
    stated = [re.fullmatch(r"\s*([\d.e+]+)\s*([a-z]*)\s*", root.get(key, "")) for key in ("width", "height")]
    size = [float(each) for each in root.get("viewBox", "").replace(",", " ").split()[2:]]
    size = size or [svg.Length(each[0].strip()).value(ppi=96) for each in stated if each]
    if len(size) != 2:
        return Page()
    if not 0 < min(size) <= max(size) < limits.MAX_COORDINATE:
        raise limits.FileFault(f"its page is {size[0]:g} by {size[1]:g}. Export it again.")
    root.attrib |= {"width": repr(size[0]), "height": repr(size[1])}
    paper_m = [
        float(each[1]) * _PAPER_UNITS_M[each[2]] for each in stated if each and each[2] in _PAPER_UNITS_M
    ]
    return Page((size[0], size[1]), min(np.divide(paper_m, size)) if len(paper_m) == 2 else None)


def _prepare(root: Element, page: Page) -> None:
    """Counts what reuse expands to, and puts the definitions first, where svgelements needs them."""
    by_id = {f"#{each.get('id')}": each for each in root.iter()}

    def children(element: Element) -> list[Element]:
        links = [value for key, value in element.items() if key.endswith("href") and element.tag == "use"]
        if absent := [link for link in links if link not in by_id]:
            page.warnings.append(
                f"It reuses {absent[0][:60]!r}, which is not in it. No other file is opened."
            )
        elif any(by_id[link].tag == "symbol" and "viewBox" in by_id[link].attrib for link in links):
            page.warnings.append(
                "Its symbols are placed without their own scale. Unlink any that hold walls."
            )
        return [*element, *(by_id[link] for link in links if link in by_id)]

    limits.check_tree([root], children, lambda _: 0)
    definitions = Element("defs")
    for parent in list(root.iter()):
        definitions.extend(each for each in parent if each.tag in _DEFINITIONS)
        parent[:] = [each for each in parent if each.tag not in _DEFINITIONS]
    definitions[:] = sorted(definitions, key=lambda each: each.tag != "style")
    root.insert(0, definitions)


class _Painter:
    def __init__(self, svg: Any, page: Page) -> None:
        self._svg, self._page = svg, page
        self._top = page.size[1] if page.size else 0.0

    def paint(self, element: Any, names: tuple[str, ...], clip: Any) -> None:
        svg, values = self._svg, element.values or {}
        own = values.get("attributes", {})
        labels = [own[key] for key in _NAME_KEYS if own.get(key) and not _MADE_UP.fullmatch(own[key])]
        names += tuple(dict.fromkeys(labels)) if not isinstance(element, svg.SVG) else ()
        if own.get("display") == "none" or _share(own.get("opacity")) == 0:
            self._page.left_out["hidden shapes and groups"] += 1
            return
        if getattr(element, "clip_path", None):
            # A clip is drawn in the frame of what it clips, and not in the page's.
            matrix = ~svg.Matrix(values.get("viewport_transform", "")) * svg.Matrix(
                values.get("transform", "")
            )
            shapes = (each for each in element.clip_path if isinstance(each, svg.Shape))
            areas = [enclosed(self._subpaths(each, each.transform * matrix), False) for each in shapes]
            clip = shapely.union_all(areas) if clip is None else clip & shapely.union_all(areas)
        if isinstance(element, svg.Group | svg.Use):
            for child in element:
                self.paint(child, names, clip)
        elif isinstance(element, svg.Image):
            self._page.image_count += 1
        elif isinstance(element, svg.Text):
            self._page.left_out["texts"] += 1
        elif values.get("visibility") in ("hidden", "collapse"):
            self._page.left_out["hidden shapes and groups"] += 1
        elif isinstance(element, svg.Shape):
            self._paint_shape(element, names, clip)

    def _paint_shape(self, shape: Any, names: tuple[str, ...], clip: Any) -> None:
        values, subpaths = shape.values, self._subpaths(shape, shape.transform)
        fill, stroke = (self._colour(shape, key) for key in ("fill", "stroke"))
        stroke = stroke if shape.stroke_width else None
        if fill and (areas := [each for each in subpaths if len(each.points) > 2]):
            self._page.add(
                Mark(
                    names,
                    fill,
                    areas,
                    True,
                    is_even_odd=values.get("fill-rule") == "evenodd",
                    is_outlined=bool(stroke),
                    clip=clip,
                )
            )
        if stroke:
            is_scaled = "non-scaling" not in values.get("vector-effect", "")
            width = shape.stroke_width * (math.sqrt(abs(shape.transform.determinant)) if is_scaled else 1)
            is_capped = values.get("stroke-linecap") in ("round", "square")
            self._page.add(Mark(names, stroke, subpaths, False, width, is_capped, clip=clip))

    @staticmethod
    def _colour(shape: Any, key: str) -> str | None:
        if shape.values.get(key, "").startswith("url"):
            return "pattern"
        colour = getattr(shape, key)
        if colour is None or colour.value is None or not colour.alpha:
            return None
        alpha = round(colour.alpha * _share(shape.values.get("opacity")))
        return colour.hexrgb + f"{alpha:02x}" * (alpha < 255)

    def _subpaths(self, shape: Any, matrix: Any) -> list[Subpath]:
        svg, pen = self._svg, Pen()
        for segment in shape.segments(transformed=False):
            if isinstance(segment, svg.Move):
                pen.move((segment.end.x, segment.end.y))
            elif isinstance(segment, svg.Close):
                pen.close()
            elif isinstance(segment, svg.Line):
                pen.draw([(segment.end.x, segment.end.y)])
            else:
                pen.draw([*segment.npoint(CURVE_STEPS[:-1]), (segment.end.x, segment.end.y)], is_curved=True)
        # SVG's y runs down the page.
        return pen.subpaths(
            np.array([(matrix.a, -matrix.b), (matrix.c, -matrix.d), (matrix.e, self._top - matrix.f)])
        )


def _share(text: str | None) -> float:
    text = (text or "1").strip()
    return (
        float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        if text[:1] in "0123456789."
        else 1.0
    )
