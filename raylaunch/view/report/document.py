"""One offline HTML file with the 3-D scene, the maps, the links and the plots."""

import base64
import io
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from raylaunch import __version__
from raylaunch.atomic import check_writable, replacing
from raylaunch.errors import RaylaunchError
from raylaunch.formats.exports.rows import link_rows
from raylaunch.formats.tables.writer import write_csv
from raylaunch.results.coverage import Coverage
from raylaunch.view.content import Content, Viewable
from raylaunch.view.layers import DEFAULT_THRESHOLD_DBM, LAYERS, covered_words
from raylaunch.view.options import ViewOptions
from raylaunch.view.picture import Picture
from raylaunch.view.plots.coverage import plot_coverage
from raylaunch.view.plots.figures import png_bytes
from raylaunch.view.rays import Rays
from raylaunch.view.report import tables
from raylaunch.view.report.page import VIEWER, page
from raylaunch.view.report.plots import link_plots
from raylaunch.view.report.tables import fixed, text

_MOST_CSV_LINKS = 10_000
_LINK_WORDS = (
    "<i>Received</i> and <i>path loss</i> come from the coherent sum of the paths, with its fast fading, and "
    "<i>mean</i> from their power sum. All three include the antennas. <i>Error</i> is the mean's standard "
    "error, with what the run may have missed. Click a heading to sort, or a row to see its paths."
)


def write_report(
    *shown: Viewable,
    to: str | os.PathLike[str] = "report.html",
    title: str | None = None,
    threshold_dbm: float | None = None,
    **options: Any,
) -> None:
    """Write a result, a map, both or a scene as one HTML file that needs nothing but a browser.

    `threshold_dbm` (None: -80) is the mean power that counts as coverage. The options are those of `show`,
    and set how the 3-D scene looks when the page opens.
    """
    chosen = ViewOptions().changed(**options)
    check_report_path(to)
    save_report(Picture(Content(*shown), chosen), to, title, threshold_dbm)


def check_report_path(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise RaylaunchError(f"{path}: a report is a web page, so end its name in .html.")
    check_writable(path)


def save_report(
    picture: Picture, path: str | os.PathLike[str], title: str | None, threshold_dbm: float | None
) -> None:
    content, given_dbm = picture.content, threshold_dbm
    threshold_dbm = DEFAULT_THRESHOLD_DBM if threshold_dbm is None else threshold_dbm
    if not math.isfinite(threshold_dbm):
        raise RaylaunchError(f"The threshold is {threshold_dbm} dBm. Give a number, such as -80.")
    sections = {"Scene": VIEWER}
    if content.grid:
        sections["Maps"] = _maps(content.grid, given_dbm, picture.map_transmitter)
    if content.rays:
        sections["Links"] = _links(content.rays)
        if len(content.rays.power_dbm):
            sections["Plots"] = _image(link_plots(content.rays), "Path loss, power, delay spread, mechanisms")
    sections["Set-up"] = _setup(content)
    facts = " \N{MIDDLE DOT} ".join([*[content.title] * bool(title), *content.facts])
    body = [
        f"<header><h1>{text(title or content.title)}</h1><p>{text(facts)}</p><nav>",
        *(f'<a href="#{name.lower()}-part">{name}</a>' for name in sections),
        '</nav></header><main><div class="figures">',
        *(f"<p><b>{figure}</b>{words}</p>" for figure, words in _figures(picture, threshold_dbm)),
        "</div>",
        _listing([note for run in _runs(content) for note in run.notes], "warnings"),
        *(
            f'<section id="{name.lower()}-part"><h2>{name}</h2>\n{html}</section>'
            for name, html in sections.items()
        ),
        f"</main><footer>Written by raylaunch {__version__}.</footer>",
    ]
    html = page(picture, title or content.title, "\n".join(body), "report")
    with replacing(path) as temporary:
        temporary.write_bytes(html.encode(errors="replace"))


def _runs(content: Content) -> list[Any]:
    return [run for run in (content.result, content.grid) if run]


def _figures(picture: Picture, threshold_dbm: float) -> Iterator[tuple[str, str]]:
    """The headline figures, each with its words."""
    result, grid = picture.content.result, picture.content.grid
    if grid:
        yield covered_words(grid, threshold_dbm, picture.map_transmitter)
    if not result:
        return
    best_dbm = (result.transmitters.power_dbm[:, None] + result.mean_gain_db).max(axis=0)
    covered = int((best_dbm >= threshold_dbm).sum())
    yield f"{covered:,} of {len(best_dbm):,}", f"receivers get a mean of {threshold_dbm:g} dBm or more"
    is_reached = result.links.is_reached
    if is_reached.any():
        spread_ns = 1e9 * np.median(result.links.delay_spread_s[is_reached])
        yield f"{fixed(float(np.median(best_dbm)))} dBm", "median receiver's mean power"
        yield f"{fixed(float(spread_ns))} ns", "median RMS delay spread"
    yield f"{len(result.paths):,}", f"paths, on {is_reached.sum():,} of {is_reached.size:,} links"


def _image(figure: Figure, words: str) -> str:
    data = base64.b64encode(png_bytes(figure)).decode()
    return f'<img alt="{text(words)}" src="data:image/png;base64,{data}">'


def _maps(grid: Coverage, threshold_dbm: float | None, transmitter: int | None) -> str:
    # The gains would repeat the powers, but for the numbers on the colour bar.
    names = ["power", "coherent-power", "delay-spread", "line-of-sight"]
    names += ["tail", "error"] * grid.settings.tail
    names += ["best-server", "sinr"] * (len(grid.transmitters) > 1)
    images = (
        f"<figure><figcaption>{LAYERS[name][1]}</figcaption>"
        f"{_image(plot_coverage(grid, None, name, threshold_dbm, transmitter), LAYERS[name][1])}</figure>"
        for name in names
    )
    return '<div class="maps">' + "\n".join(images) + "</div>"


def _links(rays: Rays) -> str:
    result = rays.result
    download = "<code>raylaunch export</code> writes every link as CSV."
    if result.path_gain_db.size <= _MOST_CSV_LINKS:
        stream = io.StringIO(newline="")
        write_csv(stream, link_rows(result))
        data = base64.b64encode(stream.getvalue().encode("utf-8-sig", "replace")).decode()
        download = f'<a download="links.csv" href="data:text/csv;base64,{data}">Save every link as CSV</a>'
    search = '<input id="link-search" type="search" placeholder="Find a name" aria-label="Find a name">'
    return f'<p>{_LINK_WORDS}</p><p class="tools">{search} {download}</p>{tables.link_table(result)}'


def _setup(content: Content) -> str:
    scene = content.scene
    blocks = [
        tables.device_table(devices) for devices in (content.transmitters, content.receivers) if devices
    ]
    if content.result and content.grid and content.has_foreign_map:
        blocks += [
            "<p>The map has transmitters of its own:</p>",
            tables.device_table(content.grid.transmitters),
        ]
    if content.materials:
        blocks.append(tables.material_table(content))
    if content.run:
        blocks.append(tables.settings_table(_runs(content)))
    repairs = [f"Repaired: {count:,} {what}." for what, count in scene.repairs.items()]
    return "\n".join([*blocks, _listing([*scene.notes, *repairs], "notes")])


def _listing(notes: list[str], kind: str) -> str:
    items = "".join(f"<li>{text(note)}</li>" for note in dict.fromkeys(notes))
    return f'<ul class="{kind}">{items}</ul>' if items else ""
