"""Finds the paths that reflect off curved surfaces: tubes of rays, refined where they are coarse."""

from dataclasses import dataclass

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends.base import Array
from raylaunch.backends.packing import Targets
from raylaunch.backends.records import CodedPaths, LinkEnds, PathQueue, TubeFan, TubeQueue, TubeTargets
from raylaunch.results.launch import even_spacing_rad
from raylaunch.scene.grouping import unit
from raylaunch.solver.buffers import run_until_it_fits
from raylaunch.solver.context import Context
from raylaunch.solver.paths.batches import Batch, compute_curved_fields, select
from raylaunch.solver.paths.tracing import even_directions

_RAYS = (
    3_000,
    20_000,
)  # the fewest and the most in one level. 20,000 put six across a column 0.5 m wide at 3 m.
_LEVEL_SEGMENTS = 400_000  # fewer rays where they split, so that a level takes about a tenth of a second
_PILOT_RAYS = 128  # enough to tell what a ray costs
_LEVELS = 5  # each halves the spacing: the last resolves the first bounce in a tunnel 500 m long
_COARSE_TURN_RAD = 0.25  # over one spacing. Newton's method can lose a path where the normal turns by more.


@dataclass(frozen=True)
class Tubes:
    lines: Array  # LINE rows
    rays: int


def reflects_off_curves(context: Context) -> bool:
    return len(context.scene.geometry.curve_facet) > 0 and context.settings.limit("max_reflections") > 0


def launch_tubes(context: Context, end: np.ndarray, floor: float, effort: float) -> Tubes:
    """`end` is the transmitter's END row. `effort` scales the number of rays."""

    def evenly(rays: int) -> np.ndarray:
        return unit(context.backend.download(even_directions(context, rays, 0, rays)).T.astype(float))

    segments = _launch(context, end, floor, evenly(_PILOT_RAYS), even_spacing_rad(_RAYS[1]))[2]
    count = int(effort * np.clip(_LEVEL_SEGMENTS * _PILOT_RAYS / segments, *_RAYS))
    directions, spacing_rad, levels, rays = evenly(count), even_spacing_rad(count), list[Array](), 0
    while len(directions) and len(levels) < _LEVELS:
        lines, coarseness, _ = _launch(context, end, floor, directions, spacing_rad)
        levels.append(lines)
        rays += len(directions)
        worst = np.argsort(-coarseness, kind="stable")[: min(np.count_nonzero(coarseness), count // 4)]
        directions, spacing_rad = _quartered(directions[worst], spacing_rad), spacing_rad / 2
    return Tubes(context.backend.xp.concatenate(levels), rays)


def _quartered(directions: np.ndarray, spacing_rad: float) -> np.ndarray:
    first = unit(np.cross(directions, np.eye(3)[np.abs(directions).argmin(axis=1)]))
    axes = np.stack([first, np.cross(directions, first)], axis=1)
    steps = spacing_rad / 4 * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    return unit(directions[:, None] + steps @ axes).reshape(-1, 3)


def _launch(
    context: Context, end: np.ndarray, floor: float, directions: np.ndarray, spacing_rad: float
) -> tuple[Array, np.ndarray, int]:
    """The lines, how much each ray needs refining, and the segments traced."""
    backend, count = context.backend, len(directions)
    fan = TubeFan(
        backend.upload(directions),
        spacing_rad,
        floor / context.gain_at_one_metre,
        _COARSE_TURN_RAD,
        backend.xp.empty(count),
    )

    def attempt(capacities: list[int], counters: Array) -> list[Array]:
        lines, segments = (
            backend.xp.empty((capacities[0], layout.LINE_COLUMNS)),
            backend.xp.zeros(1, dtype=np.int64),
        )
        queue = TubeQueue(lines, counters, segments)
        backend.run("launch_tubes", count, context.world, backend.upload(end), fan, queue)
        return [lines, segments]

    (used,), (lines, segments) = run_until_it_fits(
        backend, [count * min(context.settings.max_depth, 24)], attempt
    )
    coarseness, segments = backend.download_all([fan.coarseness, segments])
    return lines[:used], coarseness, int(segments[0])


def curved_paths(
    context: Context,
    tubes: Tubes,
    ends: LinkEnds,
    receivers_m: np.ndarray,
    range_m: float,
    sensitivities: Array,
    floors: Array,
) -> tuple[Batch, Array]:
    """The paths, and which of them lie on a caustic. Only a first bounce is kept under a link's floor."""
    backend, xp = context.backend, context.backend.xp
    nodes = backend.upload(Targets.of_points(receivers_m).nodes)
    targets = TubeTargets(tubes.lines, nodes, range_m, sensitivities, floors)

    def attempt(capacities: list[int], counters: Array) -> list[Array]:
        rows, departures = capacities[0], xp.empty((capacities[0], 3))
        found, keys = xp.empty((rows, layout.FOUND_COLUMNS), dtype=np.int32), xp.empty(rows, dtype=np.int64)
        queue = PathQueue(found, keys, xp.empty(capacities[1], dtype=np.int32), counters)
        backend.run("aim_tubes", len(tubes.lines), context.world, ends, targets, queue, departures)
        return [found, keys, queue.codes, departures]

    guess = 2048 * len(receivers_m) + (1 << 16)
    (count, code_count), (found, keys, codes, departures) = run_until_it_fits(
        backend, (guess, guess * min(context.settings.max_depth, 24)), attempt
    )
    # Of the rows with one key, the same is kept in whatever order the threads wrote them.
    order = xp.argsort(departures[:count, 0] + 0.618 * departures[:count, 1] + 0.382 * departures[:count, 2])
    keys, firsts = xp.unique(keys[order], return_index=True)
    found, departures = (xp.take(rows, order[firsts], axis=0) for rows in (found, departures))
    paths = CodedPaths(found, codes[:code_count])
    fields, zones = compute_curved_fields(backend, context.world, ends, paths, departures, context.air)
    backend.run("mark_repeats", len(found), context.world, paths, fields, zones)
    kept = backend.flatnonzero(fields.powers > 0)
    batch = Batch(*fields, found=found, sort_keys=keys, codes=paths.codes)
    return select(backend, batch, kept), zones.is_on_caustic[kept]
