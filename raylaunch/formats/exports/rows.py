"""A result's links and paths, and a map's cells, as blocks of rows."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from raylaunch.devices.devices import Devices
from raylaunch.formats.tables.writer import Block
from raylaunch.results.coverage import Coverage
from raylaunch.results.files.hdf5 import field_values
from raylaunch.results.links import Placement
from raylaunch.results.paths import Kind, Paths
from raylaunch.results.result import Result

BLOCK_ROWS = 20_000
_KIND_LETTERS = {Kind.REFLECTION: "R", Kind.TRANSMISSION: "T", Kind.DIFFRACTION: "D", Kind.WALL_END: "E"}


def _row_ranges(count: int) -> Iterator[np.ndarray]:
    """At least one, so that an empty table still gets its header."""
    for start in range(0, max(count, 1), BLOCK_ROWS):
        yield np.arange(start, min(start + BLOCK_ROWS, count))


def _names(devices: Devices, indices: np.ndarray) -> list[str]:
    return [devices.names[index] for index in indices.tolist()]


def link_layers(result: Result) -> dict[str, np.ndarray]:
    """Every (n_tx, n_rx) quantity, by name."""
    return {
        "distance_m": result.distance_m,
        "received_power_dbm": result.received_power_dbm,
        "mean_power_dbm": result.transmitters.power_dbm[:, None] + result.mean_gain_db,
        "path_loss_db": result.path_loss_db,
        **field_values(result.links),
        "rays_received": result.rays_received,
    }


def link_rows(result: Result) -> Iterator[Block]:
    layers = link_layers(result)
    for rows in _row_ranges(result.path_gain_db.size):
        tx, rx = np.divmod(rows, len(result.receivers))
        block: dict[str, Any] = {
            "transmitter": _names(result.transmitters, tx),
            "receiver": _names(result.receivers, rx),
        }
        for role, positions_m in (
            ("tx", result.transmitters.positions_m[tx]),
            ("rx", result.receivers.positions_m[rx]),
        ):
            block |= {f"{role}_{axis}_m": positions_m[:, at] for at, axis in enumerate("xyz")}
        block["frequency_hz"] = np.full(len(rows), float(result.frequency_hz))
        block |= {name: layer[tx, rx] for name, layer in layers.items()}
        block["status"] = list(map(result.status, tx.tolist(), rx.tolist()))
        yield block


def path_columns(result: Result, paths: Paths) -> dict[str, np.ndarray]:
    """The real numbers of each path."""
    return {
        "delay_s": paths.delay_s,
        "length_m": paths.length_m,
        "gain_db": paths.gain_db,
        "power_dbm": result.transmitters.power_dbm[paths.transmitter] + paths.gain_db,
        "phase_deg": np.degrees(np.angle(paths.amplitude)),
        "departure_azimuth_deg": paths.departure_azimuth_deg,
        "departure_elevation_deg": paths.departure_elevation_deg,
        "arrival_azimuth_deg": paths.arrival_azimuth_deg,
        "arrival_elevation_deg": paths.arrival_elevation_deg,
        "reflections": paths.reflections,
        "transmissions": paths.transmissions,
        "diffractions": paths.diffractions,
    }


def interaction_materials(result: Result, paths: Paths) -> np.ndarray:
    """For each interaction, an index into the scene's materials. An edge takes that of its first face."""
    geometry = result.scene.geometry
    facet = paths.element.copy()
    is_edge = paths.kind >= Kind.DIFFRACTION
    facet[is_edge] = geometry.wedge_facets[paths.element[is_edge], 0]
    return geometry.surface_material[geometry.facet_surface[facet]]


def path_rows(result: Result, blocks: Iterable[Paths]) -> Iterator[Block]:
    """The paths come apart from the result, so that they need not all be in memory."""
    for paths in blocks:
        spans = [slice(*ends) for ends in pairwise(paths.first_interaction.tolist())]
        letters = "".join(_KIND_LETTERS[kind] for kind in paths.kind.tolist())
        materials = [result.scene.materials[at].name for at in interaction_materials(result, paths).tolist()]
        points_m = paths.point_m.tolist()
        yield {
            "transmitter": _names(result.transmitters, paths.transmitter),
            "receiver": _names(result.receivers, paths.receiver),
            **path_columns(result, paths),
            "amplitude_real": paths.amplitude.real,
            "amplitude_imag": paths.amplitude.imag,
            "interactions": [letters[span] or "direct" for span in spans],
            "materials": [materials[span] for span in spans],
            "points_m": [points_m[span] for span in spans],
        }


def cell_rows(grid: Coverage) -> Iterator[Block]:
    """A row for each storey, transmitter and cell."""
    for storey in grid.storeys:
        yield from _storey_rows(storey)


def _storey_rows(grid: Coverage) -> Iterator[Block]:
    layers, z_m = grid.layers(), grid.centres_m[..., 2]
    servers = [*grid.transmitters.names, ""]  # -1, no server, is the last
    for rows in _row_ranges(grid.path_gain_db.size):
        tx, y, x = np.unravel_index(rows, grid.path_gain_db.shape)
        block: dict[str, Any] = {
            "transmitter": _names(grid.transmitters, tx),
            "x_m": grid.x[x],
            "y_m": grid.y[y],
            "z_m": z_m[y, x],
        }
        block |= {name: layer[tx, y, x] if layer.ndim == 3 else layer[y, x] for name, layer in layers.items()}
        block["best_server"] = [servers[index] for index in block["best_server"].tolist()]
        block["placement"] = [Placement(place).words for place in block.pop("placement").tolist()]
        yield block
