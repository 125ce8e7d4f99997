"""Solves the links from one transmitter to one tile of receivers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends.base import Array
from raylaunch.backends.records import CodedPaths, LinkEnds, LinkPaths
from raylaunch.devices.devices import Devices
from raylaunch.physics.constants import SPEED_OF_LIGHT_M_S
from raylaunch.results.links import Links
from raylaunch.results.paths import Paths
from raylaunch.results.sums import link_gain_db
from raylaunch.solver.context import Context
from raylaunch.solver.paths import completeness, curves, diffraction
from raylaunch.solver.paths.batches import Batch, interactions, merge, select, solve_candidates
from raylaunch.solver.paths.candidates import Discovery, specular_candidates
from raylaunch.solver.paths.pruning import Floors
from raylaunch.solver.transport.tail import Tail

# Diffracted candidates are solved from the strongest down, in rounds that end this far under free space.
# Each round can raise a link's floor, and so spare it the next.
_ROUNDS_DB = (50.0, 80.0, np.inf)
_ONE_ROUND_DB = 75.0  # a link whose floor is already above this has too little to gain from rounds
_SECOND_EDGE_MARGIN = (
    10.0  # over a link's floor, and twice over in a map with a tail: they have many candidates
)
_SECOND_EDGE_THINNING = 4  # their scouts look only a short way, so fewer rays do
_CAUSTIC_SHARE = 0.5  # a link lies on a caustic if such paths have more of its specular power
_UNDER_TAIL = 1e-3  # of a cell's tail: weaker diffracted paths add a few hundredths of a dB in all
_ANTENNA_ALLOWANCE = 0.01  # antennas that turn away from the strongest path lower the floor by up to this


@dataclass(frozen=True)
class Illumination:
    """What all of one transmitter's tiles share."""

    discovery: Discovery
    lit_edges: diffraction.LitEdges | None
    tubes: curves.Tubes | None


@dataclass(frozen=True)
class TileInput:
    transmitters: Devices
    receivers: Devices
    transmitter: int
    receiver_index: np.ndarray  # (n,) into `receivers`
    transmitter_end: np.ndarray  # its END row
    receiver_ends: np.ndarray  # (n, END_COLUMNS)
    floors: np.ndarray  # (n,) the path gain, antennas aside, from which a path counts...
    listed_floors: np.ndarray  # ...and from which it is listed too
    scout_groups: np.ndarray  # (n,)
    scout_rays: int
    tail: Tail | None  # at these receivers

    @property
    def peak_db(self) -> np.ndarray:
        """The most that each link's antennas can gain."""
        return (
            self.transmitters.peak_gain_db[self.transmitter]
            + self.receivers.peak_gain_db[self.receiver_index]
        )

    @property
    def distances_m(self) -> np.ndarray:
        return np.linalg.norm(self.receiver_ends[:, :3] - self.transmitter_end[:3], axis=1)


@dataclass(frozen=True)
class TileOutput:
    links: Links  # each array (1, n)
    paths: Paths | None
    edge_rays: int
    tail: Paths | None = None

    @classmethod
    def joined(cls, outputs: Sequence["TileOutput"], keeps_paths: bool) -> "TileOutput":
        """Of tiles in a row."""
        columns = zip(*(vars(output.links).values() for output in outputs), strict=True)
        paths, tail = (
            Paths.concatenate(found)
            if keeps_paths and (found := [each for each in own if each is not None])
            else None
            for own in zip(*((output.paths, output.tail) for output in outputs), strict=True)
        )
        links = Links(*(np.concatenate(column, axis=1) for column in columns))
        return cls(links, paths, sum(output.edge_rays for output in outputs), tail)


def solve_tile(
    context: Context, tile: TileInput, illumination: Illumination, keeps_paths: bool
) -> TileOutput:
    backend, xp, discovery = context.backend, context.backend.xp, illumination.discovery
    ends = LinkEnds(backend.upload(tile.transmitter_end), backend.upload(tile.receiver_ends))
    floors = backend.upload(tile.floors)
    batches = [
        solve_candidates(context, ends, floors, [discovery.chains], candidates)
        for candidates in specular_candidates(
            context, discovery, tile.receiver_ends[:, :3], int(tile.receiver_index[0])
        )
    ]
    specular = merge(backend, batches)
    is_on_caustic = np.zeros(len(tile.receiver_index), bool)
    if illumination.tubes is not None:
        specular, is_on_caustic = _with_curved(context, tile, ends, illumination.tubes, specular)
    edge_rays, batches = 0, [specular]
    if illumination.lit_edges is not None:
        search = _DiffractionSearch(context.for_edges, tile, ends, illumination.lit_edges, specular)
        diffracted = list(search.batches())
        batches += _above(context, diffracted, search.floors.gains)
        edge_rays = search.scouting.rays
        if (onward := illumination.lit_edges.onward) and (second := context.for_edges.for_second_edges):
            batches += _by_second_edges(second, tile, ends, onward, search.host_floors)
    batch = merge(backend, batches)

    order = backend.flatnonzero(batch.powers >= floors[batch.receivers])
    order = order[xp.argsort(batch.sort_keys[order])]
    receivers = batch.receivers[order]
    if keeps_paths:
        # The keys hold only a float32 length. Complex numbers sort by one part and then by the other.
        order = order[xp.argsort(receivers + 1j * batch.lengths_m[order], kind="stable")]
    count = len(tile.receiver_index)
    first_row = xp.searchsorted(receivers, xp.arange(count + 1, dtype=np.int32))
    amplitudes, sums = _with_antennas(context, tile, batch), xp.empty((count, layout.SUM_COLUMNS))
    own = LinkPaths(
        first_row, order, batch.lengths_m, discovery.rarity, context.air.gas_per_m / 2, amplitudes
    )
    backend.run("sum_links", count, context.deepest.world, CodedPaths(batch.found, batch.codes), own, sums)
    links = replace(
        _links(context, tile, illumination, backend.download(sums)), is_on_caustic=is_on_caustic[None]
    )
    if (tile.listed_floors > tile.floors).any():
        is_listed = batch.powers[order] >= backend.upload(tile.listed_floors)[receivers]
        order = order[backend.flatnonzero(is_listed)]
        listed = np.bincount(backend.download(batch.receivers[order]), minlength=count)
        links = replace(links, path_count=listed[None].astype(np.int32))
    paths = (
        _paths(context, tile, ends, select(backend, batch, order), amplitudes[order]) if keeps_paths else None
    )
    return TileOutput(links, paths, edge_rays, tile.tail.rays if tile.tail and keeps_paths else None)


def _above(context: Context, batches: Sequence[Batch], floors: Array) -> list[Batch]:
    kept, _ = context.backend.flatnonzero_all([each.powers >= floors[each.receivers] for each in batches])
    return [select(context.backend, *each) for each in zip(batches, kept, strict=True)]


def _by_second_edges(
    context: Context, tile: TileInput, ends: LinkEnds, lit: diffraction.LitEdges, host_floors: np.ndarray
) -> Iterator[Batch]:
    """The paths by two edges that are strong beside all the others, as they are in a deep shadow."""
    is_map = tile.tail is not None and tile.tail.rays is None
    host_floors = host_floors * _SECOND_EDGE_MARGIN ** (2 if is_map else 1)
    rays, floors = tile.scout_rays // _SECOND_EDGE_THINNING, context.backend.upload(host_floors)
    scouting = diffraction.scout(context, lit, tile.receiver_ends, tile.scout_groups, host_floors, rays)
    lows, ceilings = host_floors.astype(np.float32), np.full(len(floors), np.inf, np.float32)
    for candidates in diffraction.join(context, lit, scouting, ends, lows, ceilings):
        batch = solve_candidates(context, ends, floors, (lit.chains, scouting.chains), candidates)
        batch.found[:, layout.FOUND_CHAIN] = -1
        yield from _above(context, [batch], floors)


def _with_curved(
    context: Context, tile: TileInput, ends: LinkEnds, tubes: curves.Tubes, flat: Batch
) -> tuple[Batch, np.ndarray]:
    """All specular paths, and which links lie on a caustic."""
    backend, count = context.backend, len(tile.receiver_index)
    sensitivities = backend.upload(tile.floors)
    floors = Floors(backend, sensitivities, context.settings.prune_db)
    floors.note(flat.receivers, _level_powers(context, tile, flat))
    floors.rise()
    range_m = float(tile.distances_m.max())
    curved, is_on_caustic = curves.curved_paths(
        context, tubes, ends, tile.receiver_ends[:, :3], range_m, sensitivities, floors.gains
    )
    both = merge(backend, [curved, flat])
    receivers, powers, is_on_caustic = backend.download_all([both.receivers, both.powers, is_on_caustic])
    focused = np.flatnonzero(is_on_caustic)
    return both, np.bincount(receivers[focused], powers[focused], count) > _CAUSTIC_SHARE * np.bincount(
        receivers, powers, count
    )


def _level_powers(context: Context, tile: TileInput, batch: Batch) -> Array:
    """What each path counts for in its link's level: its power with the antennas, over their peak gains."""
    backend, xp = context.backend, context.backend.xp
    received = xp.abs(_with_antennas(context, tile, batch)) ** 2
    received = received / backend.upload(10 ** (tile.peak_db / 10))[batch.receivers]
    return xp.maximum(received, _ANTENNA_ALLOWANCE * batch.powers)


class _DiffractionSearch:
    """Solves diffracted candidates in rounds, between which the links' floors rise."""

    def __init__(
        self, context: Context, tile: TileInput, ends: LinkEnds, lit: diffraction.LitEdges, specular: Batch
    ) -> None:
        self.context, self.tile, self.ends, self.lit = context, tile, ends, lit
        floors = tile.floors
        if (
            tile.tail and tile.tail.rays is None
        ):  # a map lists no paths, so only their part in the sum matters
            floors = np.maximum(floors, _UNDER_TAIL * tile.tail.power / 10 ** (tile.peak_db / 10))
        self.floors = Floors(context.backend, context.backend.upload(floors), context.settings.prune_db)
        self._note(specular)
        self._rise()
        self.scouting = diffraction.scout(
            context, lit, tile.receiver_ends, tile.scout_groups, self.host_floors, tile.scout_rays
        )

    def _rise(self) -> None:
        self.floors.rise()
        self.host_floors = self.context.backend.download(self.floors.gains)

    def _note(self, batch: Batch) -> None:
        self.floors.note(batch.receivers, _level_powers(self.context, self.tile, batch))

    def batches(self) -> Iterator[Batch]:
        context = self.context
        free_space = context.gain_at_one_metre / np.maximum(self.tile.distances_m, 0.1) ** 2
        ceilings = np.full(len(free_space), np.inf, np.float32)
        chains = self.lit.chains, self.scouting.chains
        for depth_db in _ROUNDS_DB:
            floors, is_deep = self.floors.gains, self.host_floors < free_space * 10 ** (-_ONE_ROUND_DB / 10)
            lows = np.maximum(self.host_floors, is_deep * free_space * 10 ** (-depth_db / 10)).astype(
                np.float32
            )
            if not (lows < ceilings).any():
                return
            for candidates in diffraction.join(context, self.lit, self.scouting, self.ends, lows, ceilings):
                batch = solve_candidates(context, self.ends, floors, chains, candidates)
                batch.found[:, layout.FOUND_CHAIN] = -1  # it is none of the launcher's chains
                (batch,) = _above(context, [batch], floors)
                self._note(batch)
                yield batch
            self._rise()
            ceilings = np.minimum(lows, ceilings)


def _with_antennas(context: Context, tile: TileInput, batch: Batch) -> Array:
    """Each path's amplitude, still without its propagation phase."""
    xp, jones = context.backend.xp, batch.jones
    sent, received = tile.transmitters.uniform_response, tile.receivers.uniform_response
    if sent is not None and received is not None:
        terms = [(complex(received[row] * sent[column]), row, column) for row in (0, 1) for column in (0, 1)]
        products = [weight * jones[:, row, column] for weight, row, column in terms if weight]
        return sum(products[1:], products[0])
    transmitter = xp.full(len(jones), tile.transmitter, dtype=np.int32)
    receiver = context.backend.upload(tile.receiver_index)[batch.receivers]
    out = tile.transmitters.response(transmitter, batch.departures, xp)
    into = tile.receivers.response(receiver, batch.arrivals, xp)
    theta, phi = (jones[:, row, 0] * out[:, 0] + jones[:, row, 1] * out[:, 1] for row in (0, 1))
    return into[:, 0] * theta + into[:, 1] * phi


def _links(context: Context, tile: TileInput, illumination: Illumination, sums: np.ndarray) -> Links:
    discovery = illumination.discovery
    gaps_m = tile.distances_m * discovery.launch.spacing_rad()
    edge_share = completeness.diffracted_share(tile.scout_groups, tile.scout_rays)
    rays_db = completeness.missing_rays_db(context, sums, discovery.unseen_share, gaps_m, edge_share)
    power = sums[:, layout.SUM_POWER]
    with np.errstate(invalid="ignore", divide="ignore"):
        spread_s = np.sqrt(np.maximum(sums[:, layout.SUM_DELAY_VARIANCE], 0) / power) / SPEED_OF_LIGHT_M_S
    links = Links(
        path_gain_db=link_gain_db(sums[:, layout.SUM_REAL] ** 2 + sums[:, layout.SUM_IMAG] ** 2)[None],
        mean_gain_db=link_gain_db(power)[None],
        path_count=sums[None, :, layout.SUM_PATHS].astype(np.int32),
        delay_spread_s=spread_s[None],
        line_of_sight=sums[None, :, layout.SUM_LINE_OF_SIGHT] > 0,
        missing_rays_db=rays_db[None],
        missing_depth_db=completeness.missing_depth_db(context, sums)[None],
    )
    return tile.tail.added_to(links, sums[:, layout.SUM_MEAN_LENGTH]) if tile.tail else links


def _paths(context: Context, tile: TileInput, ends: LinkEnds, batch: Batch, amplitudes: Array) -> Paths:
    backend, count = context.backend, len(batch.found)
    met = interactions(backend, context.world, ends, CodedPaths(batch.found, batch.codes), batch.departures)
    first_interaction, kinds, elements, points_m, (reflections, transmissions, diffractions), *columns = (
        backend.download_all(
            [
                *met,
                batch.receivers,
                batch.lengths_m,
                amplitudes,
                batch.departures,
                batch.arrivals,
                batch.jones,
            ]
        )
    )
    receivers, lengths_m, amplitudes, departures, arrivals, jones = columns
    return Paths(
        transmitter=np.full(count, tile.transmitter, np.int32),
        receiver=tile.receiver_index.astype(np.int32)[receivers],
        delay_s=lengths_m / SPEED_OF_LIGHT_M_S,
        amplitude=amplitudes,
        reflections=reflections,
        transmissions=transmissions,
        diffractions=diffractions,
        departure=departures,
        arrival=arrivals,
        jones=jones,
        first_interaction=first_interaction,
        kind=kinds,
        element=elements,
        point_m=points_m,
    )
