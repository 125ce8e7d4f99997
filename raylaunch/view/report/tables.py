"""The report's tables, as HTML. Every cell is escaped here."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import fields
from html import escape

import numpy as np

from raylaunch.devices.devices import Devices
from raylaunch.formats.quantities import format_frequency
from raylaunch.physics.materials import Layer
from raylaunch.results.coverage import Coverage
from raylaunch.results.result import Result
from raylaunch.view.content import Content
from raylaunch.view.words import shortened

MOST_LINK_ROWS = 2000
_MOST_DEVICE_ROWS = 200
_LINK_HEADERS = (
    *("Transmitter", "Receiver", "Distance (m)", "Received (dBm)", "Mean (dBm)", "Path loss (dB)"),
    *("Paths", "Delay spread (ns)", "Line of sight", "Error (dB)", "Note"),
)


def text(words: str) -> str:
    return escape(shortened(words, 2000))


def fixed(value: float, digits: int = 1) -> str:
    return f"{round(value, digits) + 0.0:.{digits}f}" if math.isfinite(value) else "\N{EN DASH}"


def _table(
    headers: Sequence[str],
    rows: Iterable[Sequence[str]],
    numbers: Sequence[int] = (),
    name: str = "",
) -> str:
    """The columns in `numbers` are aligned right."""

    def line(cells: Sequence[str], tag: str) -> str:
        starts = (f'<{tag} class="n">' if at in numbers else f"<{tag}>" for at in range(len(cells)))
        return (
            "<tr>"
            + "".join(f"{start}{text(cell)}</{tag}>" for start, cell in zip(starts, cells, strict=True))
            + "</tr>"
        )

    body = "\n".join(line(row, "td") for row in rows)
    head = line(headers, "th")
    return f'<div class="table"><table id="{name}"><thead>{head}</thead><tbody>\n{body}</tbody></table></div>'


def _rest(shown: int, count: int, noun: str) -> str:
    return f"<p>The table holds the first {shown:,} of {count:,} {noun}.</p>" if shown < count else ""


def link_table(result: Result) -> str:
    """Row i is link i of the flattened (n_tx, n_rx) arrays, which the page's script relies on."""
    links, transmitters, receivers = result.links, result.transmitters, result.receivers
    count = links.path_count.size

    def row(link: tuple[int, int]) -> list[str]:
        tx, rx = link
        sent_dbm, status = transmitters.power_dbm[tx], result.status(tx, rx)
        error_db = links.error_db[link]
        return [
            transmitters.names[tx],
            receivers.names[rx],
            fixed(math.dist(transmitters.positions_m[tx], receivers.positions_m[rx]), 2),
            fixed(sent_dbm + links.path_gain_db[link]),
            fixed(sent_dbm + links.mean_gain_db[link]),
            fixed(-links.path_gain_db[link]),
            str(links.path_count[link]),
            fixed(links.delay_spread_s[link] * 1e9),
            "yes" if links.line_of_sight[link] else "no",
            "unknown" if np.isposinf(error_db) else fixed(error_db, 2),
            "" if status == "ok" else status,
        ]

    shown = min(count, MOST_LINK_ROWS)
    rows = (row(divmod(at, len(receivers))) for at in range(shown))
    return _table(_LINK_HEADERS, rows, (2, 3, 4, 5, 6, 7, 9), "link-table") + _rest(shown, count, "links")


def device_table(devices: Devices) -> str:
    is_sender = devices.role == "tx"
    noun = "transmitter" if is_sender else "receiver"
    headers = [noun.title(), "x (m)", "y (m)", "z (m)", "Antenna", "Peak gain (dBi)", "Azimuth (deg)"]
    headers += ["Tilt (deg)", "Cable loss (dB)", *["Power (dBm)"] * is_sender]
    shown = min(len(devices), _MOST_DEVICE_ROWS)
    rows = []
    for at in range(shown):
        antenna = devices.antennas[devices.antenna_index[at]]
        polarization = devices.polarization if antenna.polarization is None else antenna.polarization
        numbers = [antenna.peak_gain_dbi, *devices.orientation_deg[at, :2], devices.cable_loss_db[at]]
        rows.append(
            [
                devices.names[at],
                *(fixed(value_m, 2) for value_m in devices.positions_m[at]),
                f"{antenna.kind}, {polarization}",
                *map(fixed, numbers + [devices.power_dbm[at]] * is_sender),
            ]
        )
    return _table(headers, rows, (1, 2, 3, 5, 6, 7, 8, 9), f"{noun}-table") + _rest(
        shown, len(devices), f"{noun}s"
    )


def material_table(content: Content) -> str:
    """A row for each layer. A solid wall's thickness is the one that it was traced with."""
    geometry, frequency_hz = content.scene.geometry, content.run and content.run.settings.frequency_hz
    surfaces, used = content.scene.surfaces, np.unique(geometry.facet_surface)
    rows = []
    for index in content.materials:
        material = content.scene.materials[index]
        own = [surfaces[at] for at in used[geometry.surface_material[used] == index]]
        for at, layer in enumerate(material.layers):
            row = [
                material.name * (at == 0),
                layer.medium.name,
                _thickness([wall.layers[at] for wall in own]),
            ]
            if frequency_hz:
                row.append(f"{layer.medium.permittivity(frequency_hz):.3g}")
                row.append(f"{layer.medium.conductivity_s_m(frequency_hz):.3g}")
            rows.append(row)
    headers = [
        "Material",
        "Medium",
        "Thickness (mm)",
        *["Permittivity", "Conductivity (S/m)"] * bool(frequency_hz),
    ]
    return _table(headers, rows, (2, 3, 4), "material-table")


def _thickness(layers: Sequence[Layer]) -> str:
    thicknesses_m = [layer.thickness_m for layer in layers]
    ends = (
        f"{1e3 * end_m:.4g}" if end_m < math.inf else "half-space"
        for end_m in (min(thicknesses_m), max(thicknesses_m))
    )
    return " to ".join(dict.fromkeys(ends))


def settings_table(runs: Sequence[Result | Coverage]) -> str:
    """A column for the result and one for the map."""
    rows = [["frequency", *(format_frequency(run.settings.frequency_hz) for run in runs)]]
    for name in (setting.name for setting in fields(runs[0].settings)):
        values = [getattr(run.settings, name) for run in runs]
        # Each transmitter's own power is in its table.
        if name not in ("frequency_hz", "power_dbm", "threads") and any(
            value is not None for value in values
        ):
            rows.append([name, *map(_setting, values)])
    rows.append(["rays launched", *(f"{run.rays_launched:,}" for run in runs)])
    headers = ["Setting", *("Links" if isinstance(run, Result) else "Map" for run in runs)]
    return _table(headers, rows, name="settings-table")


def _setting(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "not set" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
