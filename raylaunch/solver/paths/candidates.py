"""Pairs a transmitter's chains of mirrors with the receivers that they may reach."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends.base import Array
from raylaunch.backends.records import CandidateQueue, ChainSamples, LinkEnds, ReceiverList
from raylaunch.results.launch import Launch
from raylaunch.solver.buffers import run_until_it_fits
from raylaunch.solver.context import Context
from raylaunch.solver.paths.batches import solve_candidates
from raylaunch.solver.paths.tracing import Tracer

_SPARSE_MARGIN_SPACINGS = 2.0  # a bundle of one ray is widened by this much more, one of n rays by an nth
_FAR_SPACING_M = 1.0  # where rays lie further apart than this, they can miss a bundle's whole tip
_PILOTS = 24
_PAIRS_A_CANDIDATE = 64  # few receivers lie in a bundle, so a batch tests this many more pairs
_SPREAD_BITS = np.array([int(f"{value:b}", 8) for value in range(256)])  # two zeros before each bit


@dataclass(frozen=True)
class Discovery:
    """What the rays from one transmitter met."""

    launch: Launch
    chains: Array  # (n, 2) rows of parent and plane
    rarity: Array  # for each chain, the share of its paths' power that may have been missed
    unseen_share: float  # of the chains, how many more there may be
    bundles: Array | None = None  # BUNDLE rows; None if every chain is tried on every receiver
    captured: Array | None = None  # with spheres: the candidates, by the receiver's index in the run
    segments: int = 0


def bound_bundles(tracer: Tracer, end: np.ndarray, chains: Array, slots: Array, spacing_rad: float) -> Array:
    context, backend = tracer.context, tracer.context.backend
    bundles = backend.xp.empty((len(chains), layout.BUNDLE_COLUMNS), dtype=np.float32)
    samples = ChainSamples(
        chains, slots, tracer.chain_rows, spacing_rad, _SPARSE_MARGIN_SPACINGS * spacing_rad
    )
    backend.run("bound_bundles", len(chains), context.world, backend.upload(end), samples, bundles)
    return bundles


def reach_far_receivers(
    context: Context,
    end: np.ndarray,
    floor: float,
    chains: Array,
    bundles: Array,
    receivers_m: np.ndarray,
    spacing_rad: float,
) -> None:
    """Far down a tunnel a bundle is a thin spike. Try every chain on a few far receivers, and stretch its
    bundle to those that it reaches."""
    backend, xp = context.backend, context.backend.xp
    far_m = receivers_m[np.linalg.norm(receivers_m - end[:3], axis=1) * spacing_rad > _FAR_SPACING_M]
    if not len(far_m):
        return
    pilots_m = far_m[spread_out(far_m, end[:3], _PILOTS)]
    nudged_m = pilots_m + np.array([3.1e-6, -4.3e-6, 5.9e-6])
    ends = LinkEnds(backend.upload(end), backend.upload(np.concatenate([pilots_m, nudged_m], axis=1)))
    floors, positions_m = xp.full(len(pilots_m), floor / 4), backend.upload(pilots_m.astype(np.float32))
    for candidates in _all_pairs(context, len(chains), len(pilots_m)):
        found = solve_candidates(context, ends, floors, [chains], candidates).found
        chain = found[:, layout.FOUND_CHAIN]
        images_m = xp.take(bundles[:, layout.BUNDLE_IMAGE : layout.BUNDLE_IMAGE + 3], chain, axis=0)
        spans_m = xp.take(positions_m, found[:, layout.FOUND_RECEIVER], axis=0) - images_m
        directions = spans_m / xp.sqrt((spans_m * spans_m).sum(axis=1))[:, None]
        for side in range(6):
            sign, column = -1 if side < 3 else 1, layout.BUNDLE_DIRECTION + side
            most = sign * bundles[:, column]
            xp.maximum.at(most, chain, sign * directions[:, side % 3] + spacing_rad)
            bundles[:, column] = sign * most


def spread_out(points_m: np.ndarray, origin_m: np.ndarray, count: int) -> np.ndarray:
    """The rows of a few points, each the farthest from the origin and from those before it."""
    gaps, chosen = np.square(points_m - origin_m).sum(axis=1), []
    for _ in range(min(count, len(points_m))):
        chosen.append(gaps.argmax())
        gaps = np.minimum(gaps, np.square(points_m - points_m[chosen[-1]]).sum(axis=1))
    return np.array(chosen)


def specular_candidates(
    context: Context, discovery: Discovery, receivers_m: np.ndarray, first_receiver: int
) -> Iterator[Array]:
    """At least one batch of candidates, for the run's receivers from `first_receiver` on."""
    xp, count = context.backend.xp, len(receivers_m)
    if discovery.captured is not None:
        local = discovery.captured - xp.asarray(np.array([first_receiver, 0], np.int32))
        receiver = local[:, layout.CANDIDATE_RECEIVER]
        yield local[context.backend.flatnonzero((receiver >= 0) & (receiver < count))]
    elif discovery.bundles is not None:
        yield from _in_bundles(context, discovery.bundles, receivers_m)
    else:
        yield from _all_pairs(context, len(discovery.chains), count)


def _all_pairs(context: Context, chains: int, receivers: int) -> Iterator[Array]:
    xp = context.backend.xp
    step = max(context.batch_candidates // receivers, 1)
    for start in range(0, chains, step):
        chain = xp.arange(start, min(start + step, chains), dtype=np.int32)
        pairs = xp.empty((len(chain), receivers, layout.SPECULAR_COLUMNS), dtype=np.int32)
        pairs[:, :, layout.CANDIDATE_RECEIVER] = xp.arange(receivers, dtype=np.int32)
        pairs[:, :, layout.CANDIDATE_CHAIN] = chain[:, None]
        yield pairs.reshape(-1, layout.SPECULAR_COLUMNS)


def _in_z_order(receivers_m: np.ndarray) -> ReceiverList:
    """Morton's order, so that the receivers which share a beam lie close together."""
    points_m = np.ascontiguousarray(receivers_m.T, np.float32)
    low_m, high_m = points_m.min(axis=1) - 0.01, points_m.max(axis=1) + 0.01
    x, y, z = _SPREAD_BITS[((points_m - low_m[:, None]) * (255 / (high_m - low_m).max())).astype(int)]
    order = np.argsort(x | y << 1 | z << 2)
    return ReceiverList(np.array([low_m, high_m]), points_m.take(order, axis=1), order.astype(np.int32))


def _in_bundles(context: Context, bundles: Array, receivers_m: np.ndarray) -> Iterator[Array]:
    backend = context.backend
    receivers = ReceiverList._make(map(backend.upload, _in_z_order(receivers_m)))
    step = max(_PAIRS_A_CANDIDATE * context.batch_candidates // len(receivers_m), 1)
    for start in range(0, len(bundles), step):
        part = bundles[start : start + step]

        def capture(capacities: list[int], counters: Array, part: Array = part) -> list[Array]:
            candidates = backend.xp.empty((capacities[0], layout.SPECULAR_COLUMNS), dtype=np.int32)
            backend.run("capture_receivers", len(part), part, receivers, CandidateQueue(candidates, counters))
            return [candidates]

        guess = min(len(part) * len(receivers_m), 4 * context.batch_candidates)
        (count,), (candidates,) = run_until_it_fits(backend, [guess], capture)
        if start:
            candidates[:count, layout.CANDIDATE_CHAIN] += start
        for first in range(0, max(count, 1), context.batch_candidates):
            yield candidates[first : min(first + context.batch_candidates, count)]
