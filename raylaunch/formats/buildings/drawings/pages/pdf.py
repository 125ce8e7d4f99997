"""Vector PDF, through pdfminer.six. It runs the page's drawing commands, and this keeps what they paint."""

import io
import logging
import math
from pathlib import Path
from typing import Any

import numpy as np

from raylaunch.errors import require
from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.drawings.pages.marks import CURVE_STEPS, Mark, Pen, Subpath, enclosed
from raylaunch.formats.buildings.drawings.pages.page import Page, model_of_page
from raylaunch.formats.buildings.model import Model
from raylaunch.formats.buildings.readers import ReadOptions
from raylaunch.formats.text import read_bytes

require("pdfminer", "plans", "Reading PDF")

from pdfminer import pdfdevice, pdfdocument, pdfinterp, pdfpage, pdfparser, psexceptions, utils  # noqa: E402
from pdfminer.pdftypes import dict_value, list_value, resolve1  # noqa: E402

_POINT_M = 0.0254 / 72
_BEZIER = np.column_stack([math.comb(3, k) * CURVE_STEPS**k * (1 - CURVE_STEPS) ** (3 - k) for k in range(4)])


def read_pdf(path: Path, options: ReadOptions) -> Model:
    logging.getLogger("pdfminer").addHandler(logging.NullHandler())  # it reports every font that it lacks
    data = read_bytes(path)
    if b"%%EOF" not in data[-4096:]:
        raise limits.FileFault("it is cut short, or it is not PDF. Export it again.")
    try:
        document = pdfdocument.PDFDocument(pdfparser.PDFParser(io.BytesIO(data)))
        pages, number = list(pdfpage.PDFPage.create_pages(document)), (options.storey or "1").strip()
        if not (number.isdecimal() and 1 <= int(number) <= len(pages)):
            raise limits.FileFault(
                f"it has no page {number!r}, but {len(pages)}. Give --storey a page's number."
            )
        page = _painted(document, pages[int(number) - 1])
    except pdfdocument.PDFEncryptionError:
        raise limits.FileFault("it is locked with a password. Save a copy without one.") from None
    except (psexceptions.PSException, AssertionError) as error:
        raise limits.FileFault(f"it is damaged ({str(error)[:80]!r}). Export it again.") from error
    if len(pages) > 1 and options.storey is None:
        page.warnings.append(f"The first of its {len(pages)} pages is read. --storey 2 reads the second.")
    return model_of_page(page, options)


def _painted(document: Any, source: Any) -> Page:
    west, south, east, north = source.mediabox
    size = (abs(east - west), abs(north - south))
    page = Page(
        size[::-1] if source.rotate % 180 else size, _POINT_M * resolve1(source.attrs.get("UserUnit", 1))
    )
    shown = dict_value(dict_value(document.catalog.get("OCProperties", {})).get("D", {}))
    manager = pdfinterp.PDFResourceManager()
    _Interpreter(
        manager, _Device(manager, page, {each.objid for each in list_value(shown.get("OFF", []))})
    ).process_page(source)
    return page


class _Device(pdfdevice.PDFDevice):
    def __init__(self, manager: Any, page: Page, hidden_layers: set[int]) -> None:
        super().__init__(manager)
        self.page, self._hidden_layers = page, hidden_layers
        self.running: list[_Interpreter] = []  # the page's, and those of the forms within it
        self.layers: list[tuple[str, bool]] = []  # each open one's name, and whether it is hidden
        self.form_count = 0

    def open_layer(self, reference: Any) -> None:
        group = dict_value(reference or {})
        members = [reference] if "OCGs" not in group else resolve1(group["OCGs"])
        members = members if isinstance(members, list) else [group["OCGs"]]
        name = resolve1(dict_value(members[0] or {}).get("Name", b""))
        is_hidden = all(getattr(each, "objid", None) in self._hidden_layers for each in members)
        self.layers.append((utils.decode_text(name) if isinstance(name, bytes) else "", is_hidden))

    def begin_tag(self, tag: Any, props: Any = None) -> None:
        properties = dict_value(dict_value(self.running[-1].resources or {}).get("Properties", {}))
        self.open_layer(properties.get(getattr(props, "name", None)) if tag.name == "OC" else None)

    def end_tag(self) -> None:
        del self.layers[-1:]

    def render_image(self, *_: Any) -> None:
        self.page.image_count += 1

    def render_string(self, *_: Any) -> None:
        self.page.left_out["texts"] += 1

    def paint_path(self, state: Any, stroke: bool, fill: bool, evenodd: bool, path: Any) -> None:
        interpreter = self.running[-1]
        subpaths, clip = _subpaths(path, interpreter.ctm), interpreter.clip
        if any(is_hidden for _, is_hidden in self.layers):
            self.page.left_out["shapes on hidden layers"] += 1
            return
        names = tuple(name for name, _ in self.layers if name)
        if fill:
            areas = [each for each in subpaths if len(each.points) > 2]
            colour = _colour(state.ncolor)
            self.page.add(
                Mark(names, colour, areas, True, is_even_odd=evenodd, is_outlined=stroke, clip=clip)
            )
        if stroke:
            a, b, c, d, _, _ = interpreter.ctm
            width = state.linewidth * math.sqrt(abs(a * d - b * c))
            self.page.add(
                Mark(names, _colour(state.scolor), subpaths, False, width, bool(state.linecap), clip=clip)
            )


class _Interpreter(pdfinterp.PDFPageInterpreter):
    """With what pdfminer leaves out: clips, and the state that a form takes from its page."""

    device: _Device
    clip: Any = None

    def execute(self, streams: Any) -> None:
        running = self.device.running
        self.graphicstate.linewidth = 1.0
        if running:
            self.graphicstate, self.clip = running[-1].graphicstate.copy(), running[-1].clip
        self.device.form_count += 1
        limits.check_instances(self.device.form_count)
        limits.check_nesting(len(running))
        running.append(self)
        super().execute(streams)
        running.pop()

    def get_current_state(self) -> Any:
        return super().get_current_state(), self.clip

    def set_current_state(self, state: Any) -> None:
        super().set_current_state(state[0])
        self.clip = state[1]

    def do_w(self, linewidth: Any) -> None:
        self.graphicstate.linewidth = abs(float(linewidth))  # it is scaled when it is used

    def do_W(self) -> None:
        self._clip_to(is_even_odd=False)

    def do_W_a(self) -> None:
        self._clip_to(is_even_odd=True)

    def do_Do(self, name: Any) -> None:
        self.device.open_layer(getattr(resolve1(self.xobjmap.get(name.name)), "attrs", {}).get("OC"))
        super().do_Do(name)
        self.device.end_tag()

    def _clip_to(self, is_even_odd: bool) -> None:
        area = enclosed(_subpaths(self.curpath, self.ctm), is_even_odd)
        self.clip = area if self.clip is None else self.clip & area


def _subpaths(path: Any, matrix: Any) -> list[Subpath]:
    pen, last = Pen(), np.zeros(2)
    for command, *numbers in path:
        points = np.array(numbers, float).reshape(-1, 2)
        if command == "m":
            pen.move(points[0])
        elif command == "h":
            pen.close()
        elif command == "l":
            pen.draw(points)
        else:
            controls = {"c": [last, *points], "v": [last, last, *points], "y": [last, *points, points[-1]]}[
                command
            ]
            pen.draw(_BEZIER @ np.array(controls), is_curved=True)
        last = points[-1] if len(points) else last
    return pen.subpaths(np.reshape(matrix, (3, 2)))


def _colour(value: Any) -> str:
    parts = [0.0] if value is None else list(value) if isinstance(value, tuple | list) else [value]
    if len(parts) not in (1, 3, 4) or not all(isinstance(each, int | float) for each in parts):
        return "pattern"
    rgb = [(1 - ink) * (1 - parts[3]) for ink in parts[:3]] if len(parts) == 4 else (parts * 3)[:3]
    return "#" + "".join(f"{round(255 * min(max(each, 0), 1)):02x}" for each in rgb)
