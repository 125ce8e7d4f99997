"""A quick stand-in for the exact fields, for the search to try materials on.

It scales each path's exact power by how much more or less each of its walls now reflects or lets through.
It holds the edges' coefficients and the mix of polarisations fixed, so the search comes back to the exact
fields after each move.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from raylaunch.calibration.tail_rays import clutter_log_gains
from raylaunch.calibration.traced_links import TracedLinks
from raylaunch.calibration.unknowns import EXPONENT_SPREAD, Unknowns
from raylaunch.calibration.wall_cells import CELL_COUNT, LEAST_POWER, cells_of, log_gains
from raylaunch.devices.directions import spherical_basis
from raylaunch.devices.models import Omni
from raylaunch.physics.clutter import DB_TO_NEPERS, Clutter, clutter_of
from raylaunch.results.paths import Kind, decibels
from raylaunch.results.result import Result

Levels = Callable[[np.ndarray], np.ndarray]  # every link's gain in dB, from the unknowns' scores

_LOST_SHARE = 0.04  # of each link's power, in weak paths that are held at a fixed share
_TRIAL_SCORE = 1.5
_OMNI_FLOOR = -Omni.floor_db * np.log(10) / 10


class Surrogate:
    def __init__(
        self, traced: TracedLinks, unknowns: Unknowns, frequency_hz: float, shaped: Sequence[bool]
    ) -> None:
        """`shaped` says whether the fixed and the moving end take the fitted elevation pattern."""
        self._traced, self._unknowns, self._frequency_hz = traced, unknowns, frequency_hz
        tails = traced.tails
        parts = [*map(_wall_cells, traced.results), *((each.ray, each.cell) for each in tails)]
        first = np.cumsum(
            [0, *(len(run.paths) for run in traced.results), *(len(each.receiver) for each in tails)]
        )
        path = np.concatenate([own + start for (own, _), start in zip(parts, first, strict=False)])
        cells, column = np.unique(np.concatenate([cell for _, cell in parts]), return_inverse=True)
        self._surfaces, starts = np.unique(cells // CELL_COUNT, return_index=True)
        self._cells = np.split(cells % CELL_COUNT, starts[1:])
        self._own = [unknowns.of_surface(surface) for surface in self._surfaces]
        self._log_gains = lru_cache(maxsize=8 * len(starts) + 64)(self._surface_log_gains)

        # The exact paths come first, and then the tail's rays.
        meetings, exact = (
            csr_array((np.ones(len(path)), (path, column)), shape=(first[-1], len(cells))),
            len(traced.owner),
        )
        self._start_powers = traced.path_powers(unknowns.scene(np.zeros(len(unknowns))).surfaces)
        self._strong = self._strong_paths(meetings[:exact])
        kept = np.concatenate([self._strong, np.arange(exact, first[-1])])
        self._meetings, self._owner = meetings[kept], np.concatenate([traced.owner, traced.tail_owner])[kept]
        sines = [np.stack([run.paths.departure[:, 2], run.paths.arrival[:, 2]]) for run in traced.results]
        cosines = 1 - np.concatenate([*sines, *(each.sines for each in tails)], axis=1)[np.array(shaped)] ** 2
        self._log_cosines = np.log(np.maximum(cosines, 1e-12)) / 2
        self._beam_slope = EXPONENT_SPREAD * self._log_cosines[:, kept].sum(axis=0)
        self._exact_indoor_m = traced.indoor_lengths_m() if tails else np.zeros(exact)
        self._tail_log_powers, indoor_m, collisions = (
            np.concatenate([[], *(getattr(each, name) for each in tails)])
            for name in ("log_powers", "indoor_m", "collisions")
        )
        self._indoor_m = np.concatenate([self._exact_indoor_m[self._strong], indoor_m])
        self._collisions = np.concatenate([np.zeros(len(self._strong)), collisions])

    def _clutter(self, scores: np.ndarray) -> Clutter:
        at = self._unknowns.clutter
        return clutter_of(
            self._traced.results[0].settings.clutter
            if at is None
            else self._unknowns.each[at].value(scores[at])
        )

    def near(self, anchor: np.ndarray) -> Levels:
        """Levels whose exact paths are exact at these scores."""
        traced, beam, exact = self._traced, self._unknowns.beam, len(self._start_powers)
        powers = (
            traced.path_powers(self._unknowns.scene(anchor).surfaces) if anchor.any() else self._start_powers
        )
        patterns = np.maximum(EXPONENT_SPREAD * anchor[beam] * self._log_cosines, _OMNI_FLOOR).sum(axis=0)
        added_db_m = self._clutter(anchor).extinction_db_m - self._clutter(0 * anchor).extinction_db_m
        powers = powers * np.exp(patterns[:exact] - added_db_m * DB_TO_NEPERS * self._exact_indoor_m)

        def left(scores: np.ndarray) -> np.ndarray:
            """The logarithm of what the walls and the clutter leave of each kept path and ray."""
            return self._meetings @ self._table(scores) + clutter_log_gains(
                self._clutter(scores), self._indoor_m, self._collisions
            )

        bases = np.log(np.maximum(powers[self._strong], 1e-300)) - left(anchor)[: len(self._strong)]
        bases = np.concatenate([bases, self._tail_log_powers + patterns[exact:]])
        # The weak paths are held at their share of the strong ones.
        whole, strong = (
            np.bincount(traced.owner, powers),
            np.bincount(traced.owner[self._strong], powers[self._strong], traced.owner.max(initial=-1) + 1),
        )
        bases[: len(self._strong)] += np.log(np.maximum(whole, 1e-300) / np.maximum(strong, 1e-300))[
            traced.owner[self._strong]
        ]

        def levels_db(scores: np.ndarray) -> np.ndarray:
            logs = bases + left(scores) + (scores[beam] - anchor[beam]) * self._beam_slope
            return decibels(np.maximum(traced.totals(np.exp(logs.clip(-700, 300)), self._owner), LEAST_POWER))

        return levels_db

    def _table(self, scores: np.ndarray) -> np.ndarray:
        values = scores.tolist()
        rows = (self._log_gains(at, *(values[each] for each in own)) for at, own in enumerate(self._own))
        return np.concatenate([[], *rows])

    def _surface_log_gains(self, at: int, *own_scores: float) -> np.ndarray:
        material = self._unknowns.surface(
            self._surfaces[at], dict(zip(self._own[at], own_scores, strict=True))
        )
        return log_gains(material, self._frequency_hz, self._cells[at])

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
        owners.append(rows)
        cells.append(
            cells_of(geometry.facet_surface[facet], kind, cosine * geometry.facet_front[facet], te_share)
        )
        rows, normal = rows[kind == Kind.REFLECTION], normal[kind == Kind.REFLECTION]
        for vectors in (field, direction):
            vectors[rows] -= 2 * _dot(vectors[rows], normal)[:, None] * normal
    return np.concatenate(owners), np.concatenate(cells)


def _dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", one, other)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-150)
