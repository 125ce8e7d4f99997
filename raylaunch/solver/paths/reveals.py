"""Adds the sightings that rays often miss: of a doorway's edge, in the narrow face on which it ends."""

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends.base import Array
from raylaunch.backends.records import Sightings
from raylaunch.scene.grouping import expand_ranges
from raylaunch.scene.preparation.edges.junctions import reveals
from raylaunch.solver.context import Context

_WHOLE_EDGE = layout.GRID_ZERO + (1 << 29)  # leaves room for a group's margin
_SPAN = slice(layout.SIGHTING_SPAN, layout.SIGHTING_SPAN + 2)


def with_reveals(context: Context, chains: Array, seen: Sightings) -> tuple[Array, Sightings]:
    """A source that sees such an edge without a mirror is taken to see all of it, and in its reveals too."""
    backend, xp, cache = context.backend, context.backend.xp, context.scene.cache
    if "reveals" not in cache:
        cache["reveals"] = reveals(context.scene.geometry)
    wedge, plane = cache["reveals"]
    if not len(wedge) or not len(seen.chain):
        return chains, seen
    near = backend.flatnonzero(chains[:, 0][seen.chain] == layout.ROOT_CHAIN)
    near, known, source, chain, target, rows = backend.download_all(
        [near, chains, *(xp.take(column, near, axis=0) for column in seen)]
    )
    direct = np.flatnonzero(chain == layout.ROOT_CHAIN)
    own, reveal = expand_ranges(*(np.searchsorted(wedge, target[direct], side) for side in ("left", "right")))
    own, mirror = direct[own], plane[reveal]

    first_mirrors = 1 + np.flatnonzero(known[1:, 0] == layout.ROOT_CHAIN)
    unmet = np.setdiff1d(mirror, known[first_mirrors, 1])
    chain_of = np.zeros(len(context.packed.planes), np.int32)
    chain_of[known[first_mirrors, 1]], chain_of[unmet] = first_mirrors, len(known) + np.arange(len(unmet))
    known = np.concatenate([known, np.column_stack([0 * unmet, unmet]).astype(np.int32)])

    def keys(at: np.ndarray | slice, chain: np.ndarray) -> np.ndarray:
        return (source[at].astype(np.int64) * len(known) + chain) * len(context.packed.wedges) + target[at]

    found, wanted = keys(slice(None), chain), keys(own, chain_of[mirror])
    widened = np.union1d(own, np.flatnonzero(np.isin(found, wanted)))
    rows[widened, _SPAN] = _WHOLE_EDGE
    seen.rows[backend.upload(near[widened])] = backend.upload(rows[widened])
    is_new = ~np.isin(wanted, found)
    own, mirror = own[is_new], mirror[is_new]
    added = Sightings(source[own], chain_of[mirror], target[own], rows[own])
    added.rows[:, layout.SIGHTING_SPARE_DEPTH] -= 1
    columns = (xp.concatenate([old, backend.upload(new)]) for old, new in zip(seen, added, strict=True))
    return backend.upload(known), Sightings._make(columns)
