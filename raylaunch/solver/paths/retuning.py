"""Stored paths at another frequency, or with other materials, without tracing again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends.choose import host_backend
from raylaunch.backends.records import CodedPaths, LinkEnds
from raylaunch.backends.world import bare_world, pack_rules, pack_surfaces, transition_tables
from raylaunch.errors import RaylaunchError
from raylaunch.physics.materials import Material
from raylaunch.results.paths import offsets
from raylaunch.results.result import Result
from raylaunch.solver.air import build_air
from raylaunch.solver.paths.batches import compute_curved_fields, compute_fields, indoor_lengths_m
from raylaunch.solver.placement import place_both


def _check_interactions(result: Result) -> None:
    """The kernels trust their indices, and a file may be damaged."""
    paths, geometry = result.paths, result.scene.geometry
    is_edge, first = paths.kind >= layout.DIFFRACTION, paths.first_interaction
    elements = np.where(is_edge, len(geometry.wedge_n), len(geometry.facet_plane))
    if not (
        first[0] == 0
        and first[-1] == len(is_edge)
        and (np.diff(first) >= 0).all()
        and np.array_equal(np.diff(offsets(is_edge)[first]) > 0, paths.diffractions > 0)
        and ((paths.element >= 0) & (paths.element < elements) & (paths.kind <= layout.WALL_END)).all()
        and ((paths.receiver >= 0) & (paths.receiver < len(result.receivers))).all()
    ):
        raise RaylaunchError("This result's paths do not fit its scene, so it is damaged. Run it again.")


class Retuner:
    """Set up once for a result, then called for each frequency or set of materials."""

    def __init__(self, result: Result) -> None:
        self._result, paths = result, result.paths
        self._backend = host_backend(result.settings.threads)
        (_, transmitter_ends), (_, receiver_ends) = place_both(
            result.scene, result.transmitters.positions_m, result.receivers.positions_m
        )
        _check_interactions(result)
        self._air = build_air(self._backend, result.scene, result.settings)
        self._batches = []
        is_bent = (paths.kind == layout.REFLECTION) & np.isin(
            paths.element, result.scene.geometry.curve_facet
        )
        is_curved, is_diffracted = (
            np.diff(offsets(is_bent)[paths.first_interaction]) > 0,
            paths.diffractions > 0,
        )
        kernels = {
            "specular_fields": ~is_curved & ~is_diffracted,
            "diffracted_fields": is_diffracted,
            "curved_fields": is_curved & ~is_diffracted,
        }
        for transmitter in np.unique(paths.transmitter):
            for kernel, is_own in kernels.items():
                if not len(rows := np.flatnonzero((paths.transmitter == transmitter) & is_own)):
                    continue
                found = np.zeros((len(rows), layout.FOUND_COLUMNS), np.int32)
                found[:, layout.FOUND_RECEIVER] = paths.receiver[rows]
                found[:, layout.FOUND_FIRST_CODE] = paths.first_interaction[rows]
                found[:, layout.FOUND_CODES] = (
                    paths.first_interaction[rows + 1] - paths.first_interaction[rows]
                )
                self._batches.append(
                    (kernel, rows, LinkEnds(transmitter_ends[transmitter], receiver_ends), found)
                )
        self._codes = (paths.element << layout.KIND_BITS | paths.kind).astype(np.int32)

    def indoor_lengths_m(self) -> np.ndarray:
        """How far each path runs where clutter would be."""
        result, backend = self._result, self._backend
        air = build_air(backend, result.scene, replace(result.settings, clutter=1.0))
        world = bare_world(backend, result.scene)._replace(
            rules=pack_rules(result.scene, result.settings, result.frequency_hz)
        )
        lengths_m = np.empty(len(result.paths))
        for _, rows, ends, found in self._batches:
            paths = CodedPaths(found, self._codes)
            lengths_m[rows] = indoor_lengths_m(backend, world, ends, paths, result.paths.departure[rows], air)
        return lengths_m

    def __call__(
        self, frequency_hz: float | None = None, surfaces: Sequence[Material] | None = None
    ) -> np.ndarray:
        result, scene = self._result, self._result.scene
        frequency_hz = result.frequency_hz if frequency_hz is None else frequency_hz
        surfaces = scene.surfaces if surfaces is None else surfaces
        if len(surfaces) != len(scene.geometry.surface_material) or not frequency_hz > 0:
            raise RaylaunchError("Give a frequency above 0 Hz, and one material for each of scene.surfaces.")
        packed_surfaces, layers = pack_surfaces(surfaces, frequency_hz, with_bounds=False)
        world = bare_world(self._backend, scene)._replace(
            surfaces=packed_surfaces,
            layers=layers,
            transition=transition_tables(),
            rules=pack_rules(scene, result.settings, frequency_hz),
        )
        jones = np.empty((len(result.paths), 2, 2), complex)
        for kernel, rows, ends, found in self._batches:
            paths = CodedPaths(found, self._codes)
            if kernel == "curved_fields":
                departures = result.paths.departure[rows]
                jones[rows] = compute_curved_fields(self._backend, world, ends, paths, departures, self._air)[
                    0
                ].jones
            else:
                jones[rows] = compute_fields(self._backend, kernel, world, ends, paths, self._air).jones
        return jones


def jones_at(
    result: Result, frequency_hz: float | None = None, surfaces: Sequence[Material] | None = None
) -> np.ndarray:
    """The paths' (n, 2, 2) Jones matrices. `surfaces` stands in for `result.scene.surfaces`."""
    return Retuner(result)(frequency_hz, surfaces)
