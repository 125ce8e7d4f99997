"""A quick stand-in for the exact fields, for the search to try materials on.

It scales each path's exact power by how much more or less each of its walls now reflects or lets through.
It holds the edges' coefficients and the mix of polarisations fixed, so the search comes back to the exact
fields after each move.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from raylaunch.calibration.traced_links import TracedLinks
from raylaunch.calibration.unknowns import EXPONENT_SPREAD, Unknowns
from raylaunch.devices.directions import spherical_basis
from raylaunch.devices.models import Omni
from raylaunch.physics.slab import slab_coefficients
from raylaunch.results.paths import Kind, decibels
from raylaunch.results.result import Result

Levels = Callable[[np.ndarray], np.ndarray]  # every link's gain in dB, from the unknowns' scores

_LOST_SHARE = 0.04  # of each link's power, in weak paths that are held at a fixed share
_TRIAL_SCORE = 1.5
_COSINES = (np.arange(200) + 0.5) / 200
_TE_SHARES = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
# A surface's cells: from the front or behind, reflected or transmitted, the share of TE, the incidence.
_CELLS = (2, 2, len(_TE_SHARES), len(_COSINES))
_CELL_COUNT = int(np.prod(_CELLS))
_LEAST_POWER = 1e-100
_OMNI_FLOOR = -Omni.floor_db * np.log(10) / 10


class Surrogate:
    def __init__(
        self, traced: TracedLinks, unknowns: Unknowns, frequency_hz: float, shaped: Sequence[bool]
    ) -> None:
        """`shaped` says whether the fixed and the moving end take the fitted elevation pattern."""
        self._traced, self._unknowns, self._frequency_hz = traced, unknowns, frequency_hz
        parts = [_wall_cells(result) for result in traced.results]
        first = np.cumsum([0, *(len(result.paths) for result in traced.results)])
        path = np.concatenate([own + start for (own, _), start in zip(parts, first, strict=False)])
        cells, column = np.unique(np.concatenate([cell for _, cell in parts]), return_inverse=True)
        self._surfaces, starts = np.unique(cells // _CELL_COUNT, return_index=True)
        self._cells = np.split(cells % _CELL_COUNT, starts[1:])
        self._own = [unknowns.of_surface(surface) for surface in self._surfaces]
        self._log_gains = lru_cache(maxsize=8 * len(starts) + 64)(self._surface_log_gains)

        meetings = csr_array((np.ones(len(path)), (path, column)), shape=(first[-1], len(cells)))
        self._start_powers = traced.path_powers(unknowns.scene(np.zeros(len(unknowns))).surfaces)
        self._kept = self._strong_paths(meetings)
        self._meetings, self._owner = meetings[self._kept], traced.owner[self._kept]
        sines = np.concatenate(
            [np.stack([run.paths.departure[:, 2], run.paths.arrival[:, 2]]) for run in traced.results], axis=1
        )[np.array(shaped)]
        self._log_cosines = np.log(np.maximum(1 - sines**2, 1e-12)) / 2
        self._beam_slope = EXPONENT_SPREAD * self._log_cosines[:, self._kept].sum(axis=0)

    def near(self, anchor: np.ndarray) -> Levels:
        """Levels that are exact at these scores."""
        traced = self._traced
        powers = (
            traced.path_powers(self._unknowns.scene(anchor).surfaces) if anchor.any() else self._start_powers
        )
        beam = self._unknowns.beam
        powers = powers * np.exp(
            np.maximum(EXPONENT_SPREAD * anchor[beam] * self._log_cosines, _OMNI_FLOOR).sum(axis=0)
        )
        kept, at_anchor = powers[self._kept], self._table(anchor)

        def strong_db(scores: np.ndarray) -> np.ndarray:
            change = self._meetings @ (self._table(scores) - at_anchor)
            change += (scores[beam] - anchor[beam]) * self._beam_slope
            scaled = kept * np.exp(np.minimum(change, 300))
            return decibels(np.maximum(traced.totals(scaled, self._owner), _LEAST_POWER))

        rest_db = decibels(np.maximum(traced.totals(powers, traced.owner), _LEAST_POWER)) - strong_db(anchor)
        return lambda scores: rest_db + strong_db(scores)

    def _table(self, scores: np.ndarray) -> np.ndarray:
        values = scores.tolist()
        rows = (self._log_gains(at, *(values[each] for each in own)) for at, own in enumerate(self._own))
        return np.concatenate([[], *rows])

    def _surface_log_gains(self, at: int, *own_scores: float) -> np.ndarray:
        material = self._unknowns.surface(
            self._surfaces[at], dict(zip(self._own[at], own_scores, strict=True))
        )
        sides: Sequence[bool] = (False, True) if len(material.layers) > 1 else (False,)
        power = (
            np.abs([slab_coefficients(material, self._frequency_hz, _COSINES, side) for side in sides]) ** 2
        )
        mixed = power[:, :, :1] * _TE_SHARES[:, None] + power[:, :, 1:] * (1 - _TE_SHARES[:, None])
        return np.log(np.maximum(mixed.ravel()[self._cells[at] % mixed.size], _LEAST_POWER))

    def _strong_paths(self, meetings: csr_array) -> np.ndarray:
        """Those that matter with the walls as they start, much clearer or much lossier."""
        lossier = np.array([unknown.quantity == "conductivity_s_m" for unknown in self._unknowns.each], float)
        owner, at_start = self._traced.owner, self._table(0 * lossier)
        is_kept = np.zeros(len(owner), bool)
        for score in (0, -_TRIAL_SCORE, _TRIAL_SCORE):
            change = meetings @ (self._table(score * lossier) - at_start)
            powers = self._start_powers * np.exp(np.minimum(change, 300))
            share = powers / np.maximum(np.bincount(owner, powers), 1e-300)[owner]
            order = np.lexsort((share, owner))
            running = np.append(0, np.cumsum(share[order]))
            is_kept[order] |= running[1:] - running[np.searchsorted(owner, owner)] > _LOST_SHARE
        return np.flatnonzero(is_kept)


def _wall_cells(result: Result) -> tuple[np.ndarray, np.ndarray]:
    """For each reflection and transmission: its path, and its cell among all the surfaces'."""
    paths, geometry = result.paths, result.scene.geometry
    sent = result.transmitters.response(paths.transmitter, paths.departure)
    theta, phi = spherical_basis(paths.departure)
    field, direction = sent[:, :1] * theta + sent[:, 1:] * phi, paths.departure.copy()
    counts = np.diff(paths.first_interaction)
    owners, cells = [np.zeros(0, int)], [np.zeros(0, int)]
    for step in range(counts.max(initial=0)):
        rows = np.flatnonzero(counts > step)
        at = paths.first_interaction[rows] + step
        is_wall = paths.kind[at] <= Kind.TRANSMISSION

        is_onward = ~is_wall & (counts[rows] > step + 1)
        bent, edge = rows[is_onward], at[is_onward]
        direction[bent] = _unit(paths.point_m[edge + 1] - paths.point_m[edge])
        field[bent] -= _dot(field[bent], direction[bent])[:, None] * direction[bent]

        rows, facet, kind = rows[is_wall], paths.element[at[is_wall]], paths.kind[at[is_wall]]
        normal = geometry.planes[geometry.facet_plane[facet], :3]
        cosine = _dot(normal, direction[rows])
        te_share = np.abs(_dot(_unit(field[rows]), _unit(np.cross(direction[rows], normal)))) ** 2
        cell = (
            (cosine * geometry.facet_front[facet] > 0).astype(int),
            kind,
            np.searchsorted((_TE_SHARES[1:] + _TE_SHARES[:-1]) / 2, te_share),
            (np.abs(cosine) * len(_COSINES)).astype(int),
        )
        owners.append(rows)
        cells.append(
            geometry.facet_surface[facet].astype(int) * _CELL_COUNT
            + np.ravel_multi_index(cell, _CELLS, mode="clip")
        )
        rows, normal = rows[kind == Kind.REFLECTION], normal[kind == Kind.REFLECTION]
        for vectors in (field, direction):
            vectors[rows] -= 2 * _dot(vectors[rows], normal)[:, None] * normal
    return np.concatenate(owners), np.concatenate(cells)


def _dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", one, other)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-150)
