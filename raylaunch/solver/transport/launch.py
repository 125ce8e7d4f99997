"""One launch: the rays from the transmitter, and then those that go on from the edges that they passed."""

from typing import NamedTuple

import numpy as np

from raylaunch.backends import transport_layout as columns
from raylaunch.backends.base import Array
from raylaunch.backends.transport_layout import Balls, Boxes, Edges, Rays, Windows
from raylaunch.solver.buffers import run_until_it_fits
from raylaunch.solver.context import Context
from raylaunch.solver.transport import tuning
from raylaunch.solver.transport.arrivals import Arrivals, traced_histories
from raylaunch.solver.transport.balls import no_balls, queues
from raylaunch.solver.transport.boxes import no_boxes
from raylaunch.solver.transport.detectors import Detectors
from raylaunch.solver.transport.edges import EdgeTree, build_diffraction, edge_tree
from raylaunch.solver.transport.source import Fan, Source
from raylaunch.solver.transport.walls import build_walls
from raylaunch.solver.transport.windows import from_limbs


class Outcome(NamedTuple):
    observed: np.ndarray  # by the direction of departure
    segments: int
    sent: float
    unfinished: float
    box_sums: np.ndarray | float = 0.0
    ball_sums: np.ndarray | float = 0.0
    arrivals: Arrivals | None = None
    flux: np.ndarray | float = 0.0


class _Tallies(NamedTuple):
    """What a launch left on the device, for all its batches."""

    flux: np.ndarray
    box_limbs: np.ndarray
    trees: np.ndarray  # as `_follow` gives them
    hits: np.ndarray
    labels: np.ndarray
    events: np.ndarray


class Launcher:
    def __init__(
        self,
        context: Context,
        detectors: Detectors,
        source: Source,
        origin_m: np.ndarray,
        keeps_histories: bool,
    ) -> None:
        self._context, self._detectors, self._source, self._origin_m = context, detectors, source, origin_m
        self._walls, self._keeps_histories = build_walls(context), keeps_histories
        self._edge_tree = edge_tree(context, detectors.free_path_m)
        self._no_tree = EdgeTree._make(each[:0] for each in self._edge_tree)
        self._has_edges = len(self._edge_tree.targets) > 0
        self._diffraction = build_diffraction(context, self._edge_tree.records) if self._has_edges else None
        self._queued_a_ray = np.full(3, 4.0)  # hits, events and edges: the most so far, to size the queues

    def launch(
        self, count: int, windows: Windows, flux_cells: int, randoms: list[np.random.Generator]
    ) -> list[Outcome]:
        """A batch of `count` rays for each generator. With `flux_cells` they are pilots, which tally the flux
        in the windows' mesh and nothing else; the first has all of it."""
        backend, batches = self._context.backend, len(randoms)
        fan = Fan._make(
            map(np.concatenate, zip(*(self._source.draw(count, each) for each in randoms), strict=True))
        )
        seeds = backend.upload(np.concatenate([each.integers(1 << 62, size=count) for each in randoms]))
        tallies = self._trace(backend.upload(_starts(fan, self._origin_m)), seeds, count, windows, flux_cells)
        outcomes = [
            self._cost(fan, tallies.trees[:, tallies.trees[0] // count == at], count) for at in range(batches)
        ]
        if flux_cells:
            return [outcomes[0]._replace(flux=from_limbs(tallies.flux)), *outcomes[1:]]
        for batch, (limbs, random) in enumerate(
            zip(np.split(tallies.box_limbs, batches), randoms, strict=True)
        ):
            if boxes := self._detectors.boxes:
                outcomes[batch] = outcomes[batch]._replace(box_sums=boxes.read(limbs))
            if balls := self._detectors.balls:
                own = tallies.labels[:, columns.LABEL_RAY] // count == batch if batches > 1 else slice(None)
                ball_sums, arrivals = balls.read(tallies.hits[own], tallies.labels[own], fan, self._source)
                kept = None if boxes else self._sample(arrivals, tallies.events, random)
                outcomes[batch] = outcomes[batch]._replace(ball_sums=ball_sums, arrivals=kept)
        return outcomes

    def _cost(self, fan: Fan, trees: np.ndarray, count: int) -> Outcome:
        """Of one batch, whose first `count` trees start at the transmitter."""
        root, scales, segments, variances, unfinished = trees.astype(float)
        observed = self._source.observed(fan.cells[root.astype(int)], variances, segments)
        return Outcome(observed, int(segments.sum()), scales[:count].sum(), (unfinished * scales).sum())

    def _sample(self, arrivals: Arrivals, events: np.ndarray, random: np.random.Generator) -> Arrivals:
        kept = arrivals.thinned(self._detectors.kept_rays, random.random())
        return traced_histories(kept, events.view(columns.EVENT).ravel()) if self._keeps_histories else kept

    def _trace(self, starts: Array, seeds: Array, count: int, windows: Windows, flux_cells: int) -> _Tallies:
        """Batches of `count` rays."""
        backend, xp, batches = self._context.backend, self._context.backend.xp, len(seeds) // count
        layers, ball_set = (None, None) if flux_cells else (self._detectors.boxes, self._detectors.balls)
        is_queued = np.array([bool(ball_set), bool(ball_set) and self._keeps_histories, self._has_edges])

        def attempt(capacities: list[int], counters: Array) -> list[Array]:
            hits, events, passes = np.multiply(capacities, is_queued).tolist()
            own = windows._replace(
                flux=xp.zeros(columns.LIMBS * flux_cells * columns.TALLY_COLUMNS, dtype=np.int64)
            )
            boxes = layers.emptied(batches, count) if layers else no_boxes(backend)
            balls = (
                queues(backend, ball_set.tree, ball_set.radius_m, [hits, events], counters)
                if ball_set
                else no_balls(backend)
            )
            edges = self._edges(self._edge_tree, passes, counters[2:])
            trees = [self._follow(own, starts, seeds, boxes, balls, edges)]
            if passes and (queued := int(backend.download(counters)[2])) <= passes:
                order = xp.argsort(edges.seeds[:queued])  # the queue's own order is a race's
                arrived = xp.take(edges.starts, order, axis=0), edges.seeds[order]
                trees.append(self._follow(own, *arrived, boxes, balls, None))
            return [own.flux, boxes.sums, balls, xp.concatenate(trees, axis=1)]

        guesses = (1.5 * count * batches * self._queued_a_ray * is_queued).astype(int).tolist()
        counts, (flux, limbs, balls, trees) = run_until_it_fits(backend, guesses, attempt)
        self._queued_a_ray = np.maximum(self._queued_a_ray, np.divide(counts, count * batches))
        queued = balls.hits[: counts[0]], balls.labels[: counts[0]], balls.events[: counts[1]]
        return _Tallies(*backend.download_all([flux, limbs, trees, *queued]))

    def _edges(self, tree: EdgeTree, capacity: int, counters: Array) -> Edges:
        xp, radius_m = self._context.backend.xp, tuning.EDGE_RADIUS * self._detectors.radius_m
        starts, seeds = (
            xp.empty((capacity, columns.START_COLUMNS), dtype=np.float32),
            xp.empty(capacity, dtype=np.int64),
        )
        return Edges(*tree, radius_m, tuning.EDGE_CHANCE, starts, seeds, counters)

    def _follow(
        self, windows: Windows, starts: Array, seeds: Array, boxes: Boxes, balls: Balls, edges: Edges | None
    ) -> Array:
        """Without `edges`, the rays have just arrived at theirs. Returns rows of each ray's root, scale,
        segments, variance and unfinished power."""
        context, backend, walls = self._context, self._context.backend, self._walls
        outputs = [backend.xp.empty(len(seeds), dtype=dtype) for dtype in (np.int32, np.float32, np.float32)]
        rays = Rays._make([starts, seeds, *outputs])
        if edges is None:
            backend.run("diffract_rays", len(seeds), context.world, walls, self._diffraction, windows, rays)
            walls = walls._replace(exact_depth=context.settings.for_edges.max_depth - 1)
            edges = self._edges(self._no_tree, 0, balls.counters)
        backend.run(
            "follow_rays", len(seeds), context.world, walls, context.air, windows, rays, boxes, balls, edges
        )
        labels = starts[:, columns.START_ROOT], starts[:, columns.START_SCALE]
        return backend.xp.stack([*labels, rays.segments.astype(np.float32), rays.variances, rays.unfinished])


def _starts(fan: Fan, origin_m: np.ndarray) -> np.ndarray:
    """Each has a power of 1 in the polarisation that is sent, and in the spare one across it."""
    starts = np.zeros((len(fan.cells), columns.START_COLUMNS), np.float32)
    on_theta, on_phi = fan.polarizations.T
    fields = np.stack([on_phi, on_theta.conj(), on_theta, -on_phi.conj()], axis=1).view(np.float32)
    starts[:, columns.START_ORIGIN : columns.START_ORIGIN + 3] = origin_m
    starts[:, columns.START_DIRECTION : columns.START_DIRECTION + 3] = fan.directions
    starts[:, columns.START_FIELD : columns.START_FIELD + 8] = fields
    starts[:, columns.START_SCALE], starts[:, columns.START_ROOT] = (
        fan.gains * fan.shares,
        np.arange(len(starts)),
    )
    starts[:, [columns.START_EVENT, columns.START_WEDGE]] = -1
    return starts
