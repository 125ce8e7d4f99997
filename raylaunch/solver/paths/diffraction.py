"""Finds diffracted candidates: rays from both ends sight the edges, and their chains are joined."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends.base import Array
from raylaunch.backends.packing import Targets
from raylaunch.backends.records import CandidateQueue, EdgeViews, LinkEnds, Scouts, Sightings
from raylaunch.results.launch import even_spacing_rad
from raylaunch.results.paths import offsets
from raylaunch.solver.buffers import run_until_it_fits
from raylaunch.solver.context import Context
from raylaunch.solver.paths.exhaustive import all_sightings
from raylaunch.solver.paths.reveals import with_reveals
from raylaunch.solver.paths.routes import Routes, scene_routes, second_edge_routes
from raylaunch.solver.paths.tracing import Chains, Sources, Tracer, with_growing_tables

TRANSMITTER_RAYS = 16_000
SCOUT_RAYS = (2_400, 16_000)  # the fewest and the most from one group of receivers...
ALL_SCOUTS_RAYS = 100_000  # ...which share this many
SIGHT_SPACINGS = 1.0  # an edge is sighted within this many ray spacings
SCOUT_CELL_M = 2.0  # receivers share their rays only within a cell of this size
MAIN_WEDGES = 2000  # the longest, at the default pruning. The others are the building's small detail...
DETAIL_DEPTH = 1  # ...which diffracts only this near to both ends of a path
_ROUNDING = 0.5  # the share of a floor at which a ray still goes on: an edge may pass over free space's field


Tier = tuple[Targets, int]  # edges, and the most interactions between them and a device


@dataclass(frozen=True)
class LitEdges:
    """What one transmitter sees of the edges."""

    chains: Array
    views: EdgeViews
    tiers: list[Tier]  # the edges that a path from it can leave last
    rays: int
    onward: "LitEdges | None" = None  # the same, with the routes of the default's second edges


@dataclass(frozen=True)
class Scouting:
    """What a tile's receivers see of them."""

    members: np.ndarray
    first_member: np.ndarray
    chains: Array
    sightings: Sightings
    rays: int


def _main_wedges(context: Context) -> int:
    return int(
        min(
            MAIN_WEDGES * 10 ** (min(max(context.settings.prune_db - 40, 0), 200) / 20),
            len(context.packed.wedges),
        )
    )


def _tiers(context: Context, costs: np.ndarray | None = None) -> list[Tier]:
    """The main wedges and the rest. `costs` has each one's least depth, gain and distance, or infinity."""
    wedges, depth = context.packed.wedges, context.settings.max_depth - 1
    lengths_m = wedges["length"].round(4)
    is_main = lengths_m >= np.sort(lengths_m)[-_main_wedges(context)]
    is_wanted = np.ones(len(wedges), bool) if costs is None else np.isfinite(costs[:, 0])
    tiers: list[Tier] = []
    for index in (np.flatnonzero(is_wanted & is_main), np.flatnonzero(is_wanted & ~is_main)):
        own = wedges[index]
        targets = Targets.of_segments(own["start"], own["axis"], own["length"], index)
        if costs is not None:
            targets.records["depth"], targets.records["gain"], targets.records["distance"] = costs[index].T
        if tiers:  # the kernel adds a target's depth to the ray's
            targets.records["depth"] = 0
        tiers.append((targets, min(depth, DETAIL_DEPTH) if tiers else depth))
    return tiers


def _sight(context: Context, sources: Sources, tiers: list[Tier], rays: int) -> tuple[Array, Sightings, int]:
    """The chains, the sightings and the number of rays launched."""
    if context.settings.launcher == "exhaustive":
        chains, sightings = all_sightings(context, len(sources.floors))
        return context.backend.upload(chains), sightings, 0

    def attempt(slots: list[int]) -> tuple[Chains, Sightings, int]:
        tracer = Tracer(context, sources, layout.GATHER_SIGHTINGS, slots)
        for targets, depth in tiers:
            if len(targets.records):
                tracer.aim(targets, depth)
                tracer.launch_evenly(rays, SIGHT_SPACINGS * even_spacing_rad(rays))
        return *tracer.chains_and_sightings(), tracer.rays * len(sources.floors)

    met, seen, launched = with_growing_tables(context, "edges", rays * len(sources.floors), attempt)
    return *with_reveals(context, met.rows, seen), launched


def light_edges(context: Context, end: np.ndarray, floor: float, effort: float) -> LitEdges:
    """`end` is the transmitter's END row. `effort` scales the number of rays."""
    backend, xp, wedges = context.backend, context.backend.xp, len(context.packed.wedges)
    memo = "edge_tiers", _main_wedges(context), context.settings.max_depth
    if memo not in context.scene.cache:
        context.scene.cache[memo] = _tiers(context)
    source = Sources.single(end[layout.END_NUDGED :], _ROUNDING * floor)
    chains, seen, rays = _sight(context, source, context.scene.cache[memo], int(TRANSMITTER_RAYS * effort))
    views = xp.empty((len(seen.chain), layout.VIEW_COLUMNS), dtype=np.float32)
    backend.run("view_edges", len(views), context.world, backend.upload(end), chains, seen, views)
    kept = backend.flatnonzero(views[:, layout.VIEW_GAIN] > 0)
    depths = layout.MAX_DEPTH - seen.rows[:, layout.SIGHTING_SPARE_DEPTH]
    order = kept[xp.argsort((seen.target.astype(np.int64) << 8 | depths)[kept])]
    views, depths = xp.take(views, order, axis=0), depths[order]
    first_view = xp.searchsorted(seen.target[order], xp.arange(wedges + 1, dtype=np.int32)).astype(np.int32)
    costs = _least_costs(*backend.download_all([first_view, views, depths]))

    def lit(own: Context, routes: Routes) -> LitEdges:
        uploaded = backend.upload(routes.first), backend.upload(routes.records)
        edge_views = EdgeViews(*uploaded, first_view, views, depths, seen.chain[order])
        return LitEdges(chains, edge_views, _last_edges(own, routes, costs), rays)

    first = lit(context, scene_routes(context.scene, context.settings.limit("max_diffractions")))
    if (second := context.for_second_edges) is None:
        return first
    routes = second_edge_routes(context.scene).starting_from(costs[:, 0] <= second.settings.max_depth - 2)
    costs[:, 0] += 1  # for the first edge
    return replace(first, onward=lit(second, routes)) if len(routes.records) else first


def _least_costs(first_view: np.ndarray, views: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Of getting to each edge: the depth, minus the gain, and the distance."""
    lit, costs = np.flatnonzero(np.diff(first_view)), np.full((len(first_view) - 1, 3), np.inf)
    columns = np.stack([depths, -views[:, layout.VIEW_GAIN], views[:, layout.VIEW_RADIUS]], axis=1)
    costs[lit] = np.minimum.reduceat(columns, first_view[lit], axis=0)
    return costs


def _last_edges(context: Context, routes: Routes, costs: np.ndarray) -> list[Tier]:
    """Those of all lit routes, each with the least that it costs to get there."""
    least, reached = np.full_like(costs, np.inf), np.flatnonzero(np.diff(routes.first))
    least[reached] = np.minimum.reduceat(costs[routes.records["first_wedge"]], routes.first[reached], axis=0)
    return _tiers(context, least * [1, -1, 1])


def group_receivers(points_m: np.ndarray, block_size: int) -> np.ndarray:
    """A group for each receiver. Groups never span blocks, so tiles of whole blocks do not change them."""
    count = len(points_m)
    if (
        count * TRANSMITTER_RAYS <= ALL_SCOUTS_RAYS
    ):  # each sends a transmitter's rays, so the ends can be swapped
        return np.arange(count)
    block = np.arange(count) // block_size
    lowest_m = np.minimum.reduceat(points_m, np.arange(0, count, block_size))
    cell = ((points_m - lowest_m[block]) // SCOUT_CELL_M).astype(np.int64) & 0x3FF
    key = block << 30 | cell @ [1 << 20, 1 << 10, 1]
    order = np.argsort(key, kind="stable")
    rank_in_cell = np.arange(count) - np.searchsorted(key[order], key[order])
    groups = np.empty(count, np.int64)
    groups[order] = np.cumsum(rank_in_cell % layout.SCOUT_MEMBERS == 0) - 1
    return groups


def rays_per_scout(groups: int, effort: float) -> int:
    return int(effort * np.clip(ALL_SCOUTS_RAYS / groups, *SCOUT_RAYS))


def scout(
    context: Context, lit: LitEdges, ends: np.ndarray, groups: np.ndarray, floors: np.ndarray, rays: int
) -> Scouting:
    """Launch from a tile's receivers, whose END rows, groups and floors are given."""
    members = np.argsort(groups, kind="stable")
    first = offsets(np.unique(groups, return_counts=True)[1])
    least_floors = _ROUNDING * np.minimum.reduceat(floors[members], first[:-1])
    sources = Sources(ends[members, layout.END_NUDGED :], first, least_floors)
    chains, seen, launched = _sight(context, sources, lit.tiers, rays)
    if context.settings.launcher != "exhaustive":
        _widen_spans(context, sources, seen)
    return Scouting(members.astype(np.int32), first.astype(np.int32), chains, seen, launched)


def _widen_spans(context: Context, sources: Sources, seen: Sightings) -> None:
    """Each member of a group sends few rays, so it may see more of an edge than the group's rays did."""
    lowest_m, highest_m = (
        extreme.reduceat(sources.origins_m, sources.first_origin[:-1]) for extreme in (np.minimum, np.maximum)
    )
    margins_m = np.linalg.norm(highest_m - lowest_m, axis=1)
    steps = context.backend.upload((margins_m * layout.GRID_STEPS_PER_UNIT).astype(np.int32))[seen.source]
    for column in (layout.SIGHTING_SPAN, layout.SIGHTING_SPAN + 1):
        seen.rows[:, column] = seen.rows[:, column] + steps


def join(
    context: Context,
    lit: LitEdges,
    scouting: Scouting,
    ends: LinkEnds,
    floors: np.ndarray,
    ceilings: np.ndarray,
) -> Iterator[Array]:
    """Batches of the candidates whose power bound lies between their receiver's floor and ceiling."""
    backend, xp, seen = context.backend, context.backend.xp, scouting.sightings
    members, first_member = scouting.members, scouting.first_member
    is_open = np.logical_or.reduceat((floors < ceilings)[members], first_member[:-1])
    if not is_open.all():
        rows = backend.flatnonzero(backend.upload(is_open)[seen.source])
        seen = Sightings._make(xp.take(column, rows, axis=0) for column in seen)
    uploaded = map(backend.upload, (floors, ceilings, members, first_member))
    scouts = Scouts._make([ends.receivers, *uploaded, scouting.chains])
    step = context.batch_candidates // 8
    for start in range(0, len(seen.rows), step):
        part = Sightings._make(column[start : start + step] for column in seen)

        def attempt(capacities: list[int], counters: Array, part: Sightings = part) -> list[Array]:
            candidates = backend.xp.empty((capacities[0], layout.DIFFRACTED_COLUMNS), dtype=np.int32)
            queue = CandidateQueue(candidates, counters)
            backend.run("join_views", len(part.rows), context.world, scouts, part, lit.views, queue)
            return [candidates]

        (count,), (candidates,) = run_until_it_fits(backend, [4 * context.batch_candidates], attempt)
        for first in range(0, count, context.batch_candidates):
            yield candidates[first : min(first + context.batch_candidates, count)]
