"""The edges from which the tail diffracts, in float32 for its kernels."""

from typing import NamedTuple

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends.base import Array
from raylaunch.backends.packing import PackedGeometry, Targets
from raylaunch.backends.transport_layout import EDGE, Diffraction
from raylaunch.backends.world import transition_tables, wavenumber_rad_m
from raylaunch.solver.context import Context
from raylaunch.solver.transport import tuning
from raylaunch.solver.transport.walls import edge_coefficients

_CLEARANCE_M = 2e-3


class EdgeTree(NamedTuple):
    nodes: Array
    targets: Array
    records: Array  # EDGE


def edge_tree(context: Context, free_path_m: float) -> EdgeTree:
    wedges, upload = context.packed.wedges, context.backend.upload
    index = np.flatnonzero(wedges["length"] >= tuning.SHORTEST_EDGE * free_path_m)
    if not (context.settings.max_diffractions and len(index)):
        return EdgeTree(*(upload(np.zeros(0, each)) for each in (layout.NODE, layout.TARGET, EDGE)))
    if (key := ("tail edges", len(index))) not in context.scene.cache:
        own = wedges[index]
        targets = Targets.of_segments(own["start"], own["axis"], own["length"], np.arange(len(own)))
        context.scene.cache[key] = targets.nodes, targets.records, pack_edges(context.packed, own)
    return EdgeTree._make(map(upload, context.scene.cache[key]))


def pack_edges(packed: PackedGeometry, wedges: np.ndarray) -> np.ndarray:
    edges, air_rad = np.zeros(len(wedges), EDGE), np.pi * wedges["n"]

    def towards(angle_rad: np.ndarray) -> np.ndarray:
        return np.cos(angle_rad)[:, None] * wedges["tangent"] + np.sin(angle_rad)[:, None] * wedges["normal"]

    for name in ("axis", "tangent", "normal", "plane"):
        edges[name] = wedges[name]
    edges["face"], edges["air_rad"], edges["is_sheet"] = wedges["facet"], air_rad, wedges["n"] > 2 - 1e-9
    edges["clearance_m"] = _CLEARANCE_M * towards(air_rad / 2)
    inward = np.stack([-wedges["normal"], towards(air_rad + np.pi / 2)], axis=1)
    edges["inward"] = np.sign((inward * packed.facets["normal"][wedges["facet"]]).sum(axis=2))
    flush_rad = wedges["flush_angle"]
    edges["turn_from_rad"] = np.where(flush_rad, flush_rad - layout.FLUSH_RAD, np.inf)
    edges["turn_to_rad"] = np.where(flush_rad, flush_rad + layout.FLUSH_RAD, -np.inf)
    return edges


def build_diffraction(context: Context, records: Array) -> Diffraction:
    knife_edge = transition_tables()[: layout.KNIFE_EDGE_STEPS + 1].astype(np.complex64).view(np.float32)
    tables = map(context.backend.upload, (edge_coefficients(context), knife_edge))
    return Diffraction._make([records, *tables, wavenumber_rad_m(context.settings.frequency_hz)])
