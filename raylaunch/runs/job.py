"""A run, cut into tiles. A tile comes out the same wherever and on however many threads it is solved."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from raylaunch.backends.base import MOST_TILE_FACTOR
from raylaunch.backends.choose import Choice, warming_up
from raylaunch.backends.cpu.backend import on_compilation
from raylaunch.backends.layout import END_NUDGED
from raylaunch.backends.packing import Targets
from raylaunch.devices.devices import Devices
from raylaunch.errors import RaylaunchError
from raylaunch.results.launch import Launch
from raylaunch.results.links import Placement
from raylaunch.results.settings import MAX_DEPTH, MAX_RECEIVERS, Settings
from raylaunch.runs.low_memory import solve_in_pieces, with_room
from raylaunch.scene.scene import Scene
from raylaunch.solver.context import Context
from raylaunch.solver.paths import curves, diffraction
from raylaunch.solver.paths.launchers import DEFAULT_RAYS, discover, segments_a_ray
from raylaunch.solver.paths.tile import Illumination, TileInput, TileOutput, solve_tile
from raylaunch.solver.paths.tracing import Sources
from raylaunch.solver.placement import place_both
from raylaunch.solver.transport.tail import Tail
from raylaunch.solver.transport.tuning import MOST_BOXES

if TYPE_CHECKING:
    from raylaunch.solver.transport.detectors import Detectors

Progress = Callable[[str, int, int], None]  # a stage's name, how much of it is done, and its total

_TAIL_RECEIVERS = 2048  # that share one transport, which bounds the memory of its hits
_LEAST_FLOOR = 1e-300
_TILE_RECEIVERS = 256  # at the default depth. Deeper runs have more paths a link, and so smaller tiles.
_MAP_TILE_BLOCKS = 2  # a map keeps no paths, and fewer tiles leave less to Python


@dataclass(frozen=True)
class Tile:
    transmitter: int
    first_receiver: int
    last_receiver: int  # one past the last


def announcing_compilation(progress: Progress | None) -> AbstractContextManager[None]:
    def notify() -> None:
        if progress is None:
            print("raylaunch: compiling the CPU kernels; later runs start at once.", file=sys.stderr)
        else:
            progress("compiling", 0, 1)

    return on_compilation(notify)


class Job:
    """It can be pickled, and sets itself up again on whatever device its new process has."""

    def __init__(
        self,
        scene: Scene | None,
        transmitters: Any,
        receivers: Any,
        settings: Settings,
        choose: Callable[[Settings], Choice],
        layers: np.ndarray | None = None,
    ) -> None:
        """`layers` makes it a map, and gives each receiver's storey."""
        if scene is None:
            scene = Scene.from_triangles(np.zeros((0, 3)), np.zeros((0, 3), int))
        if not isinstance(scene, Scene):
            raise RaylaunchError("Give a Scene, such as raylaunch.load_scene(path), or None for free space.")
        self.scene, self.settings, self._choose = scene, settings, choose
        self.layers = layers
        transmitters = Devices.of(transmitters, "tx", settings.polarization, settings.power_dbm)
        receivers = Devices.of(receivers, "rx", settings.polarization, settings.power_dbm)
        if len(transmitters) * len(receivers) > MAX_RECEIVERS:
            raise RaylaunchError(
                f"{len(transmitters):,} transmitters and {len(receivers):,} receivers make more than "
                f"{MAX_RECEIVERS:,} links. Split the run."
            )
        self.transmitters, self.receivers = transmitters.aimed(receivers), receivers.aimed(transmitters)
        with warming_up(settings.backend, settings.threads, self._features):
            sending, receiving = place_both(scene, transmitters.positions_m, receivers.positions_m)
        self.transmitter_placement, self._transmitter_ends = sending
        self.receiver_placement, self._receiver_ends = receiving
        self._backend_note: str | None = None
        self._illuminations: dict[int, Illumination] = {}
        self._tails: dict[tuple[int, int], Tail] = {}
        self._launches: dict[int, tuple[Launch, int]] = {}

    def __getstate__(self) -> dict[str, Any]:
        state = {
            name: value for name, value in vars(self).items() if name not in ("context", "_map_detectors")
        }
        return {
            **state,
            "scene": replace(self.scene),
            "_illuminations": {},
            "_tails": {},
        }  # a new Scene has an empty cache

    def with_settings(self, settings: Settings) -> "Job":
        return Job(self.scene, self.transmitters, self.receivers, settings, self._choose, self.layers)

    @cached_property
    def context(self) -> Context:
        backend, self._backend_note = self._choose(self.settings)
        return with_room(backend, lambda: Context.on(backend, self.scene, self.settings))

    @property
    def settings_as_run(self) -> Settings:
        return replace(self.settings, backend=self.context.backend.name, backend_note=self._backend_note)

    @property
    def diffracts(self) -> bool:
        return self.settings.for_edges.limit("max_diffractions") > 0 and len(self.scene.geometry.wedge_n) > 0

    @property
    def has_tail(self) -> bool:
        """Whether any power can be left for it."""
        settings, limits = self.settings, (self.settings.max_reflections, self.settings.max_transmissions)
        if not (settings.tail and len(self.scene.geometry.facet_plane)):
            return False
        scatters = limits[0] != 0 and any(
            each.scattering or each.roughness_m for each in self.scene.materials
        )
        depth = (
            MAX_DEPTH
            if limits[0] == 0 and limits[1] is None
            else sum(math.inf if each is None else each for each in limits)
        )
        return bool(scatters or settings.clutter or depth > settings.max_depth)

    @property
    def _features(self) -> list[str]:
        wanted = {
            "diffraction": self.diffracts,
            "curves": len(self.scene.geometry.curve_facet),
            "tail": self.has_tail,
            "tail map": self.has_tail and self.layers is not None,
            "tail edges": self.has_tail and self.diffracts,
            "clutter": self.settings.clutter,
        }
        return [name for name, is_wanted in wanted.items() if is_wanted]

    @cached_property
    def tile_receivers(self) -> int:
        least_blocks = 1 if self.layers is None else _MAP_TILE_BLOCKS
        return self._block_receivers * max(self.context.backend.tile_factor, least_blocks)

    @property
    def _block_receivers(self) -> int:
        return max(_TILE_RECEIVERS * 36 // max(self.settings.limit("max_reflections"), 6) ** 2, 1)

    @property
    def blocks(self) -> int:
        """The job's size, in the smallest tiles of any backend."""
        return len(self.transmitters) * math.ceil(len(self.receivers) / self._block_receivers)

    @cached_property
    def tiles(self) -> list[Tile]:
        """In the order of the result's paths."""
        count, size = len(self.receivers), self.tile_receivers
        return [
            Tile(transmitter, first, min(first + size, count))
            for transmitter in range(len(self.transmitters))
            for first in range(0, count, size)
        ]

    def solve(self, tiles: Sequence[Tile], keeps_paths: bool = True) -> Iterator[TileOutput]:
        """Any of the tiles, in the order given. Only a few outputs wait in memory at a time."""
        runs = [(key, list(own)) for key, own in groupby(tiles, self._tail_key)]
        while runs:
            count = self._runs_at_once()
            group, runs = runs[:count], runs[count:]
            keys = list(dict.fromkeys(key for key, _ in group))
            self._prepare([transmitter for transmitter, _ in keys], keys if self.has_tail else [])
            yield from self.context.backend.map(
                partial(self._solve_tile, self._illuminations, keeps_paths),
                [tile for _, own in group for tile in own],
            )

    def _runs_at_once(self) -> int:
        """How many transmitters, or blocks of receivers with a tail of their own, to solve side by side."""
        backend = self.context.backend
        if backend.jobs_at_once == 1 or self.layers is None or not self.has_tail:
            return backend.jobs_at_once
        boxes = len(with_room(backend, lambda: self._map_detectors).boxes or ())
        return min(backend.jobs_at_once, max(MOST_BOXES // max(boxes, 1), 1))  # their tallies fill the host

    def _prepare(self, transmitters: Sequence[int], tail_keys: Sequence[tuple[int, int]]) -> None:
        """Hold these transmitters' illuminations and these tails, and no others."""
        backend = self.context.backend
        self._illuminations = {at: own for at, own in self._illuminations.items() if at in transmitters}
        unlit = [at for at in dict.fromkeys(transmitters) if at not in self._illuminations]
        if tail_keys:
            self._tails = {key: own for key, own in self._tails.items() if key in tail_keys}
        lacking = [key for key in tail_keys if key not in self._tails]
        stages: list[list[Callable[[], Any]]] = [
            [partial(self._illuminate, at) for at in unlit],
            [partial(self.tail, *key) for key in lacking],
        ]
        done = [*chain(*backend.together([partial(backend.together, each) for each in stages if each]))]
        self._illuminations.update(zip(unlit, done[: len(unlit)], strict=True))
        self._tails.update(zip(lacking, done[len(unlit) :], strict=True))

    def _solve_tile(
        self, illuminations: dict[int, Illumination], keeps_paths: bool, tile: Tile
    ) -> TileOutput:
        def solve(first: int, last: int) -> TileOutput:
            piece = self._input(Tile(tile.transmitter, first, last))
            return solve_tile(self.context, piece, illuminations[tile.transmitter], keeps_paths)

        rows = range(tile.first_receiver, tile.last_receiver)
        return solve_in_pieces(self.context, rows, self._block_receivers, solve)

    def _tail_key(self, tile: Tile) -> tuple[int, int]:
        """Its transmitter, and the first of the receivers that share its transport."""
        return tile.transmitter, tile.first_receiver - tile.first_receiver % self.tail_receivers

    @property
    def tail_receivers(self) -> int:
        """A whole number of any backend's tiles. One launch serves all of a map."""
        tile = self._block_receivers * MOST_TILE_FACTOR
        return len(self.receivers) if self.layers is not None else tile * math.ceil(_TAIL_RECEIVERS / tile)

    def tail(self, transmitter: int, first_receiver: int, keeps_histories: bool = False) -> Tail:
        from raylaunch.solver.transport.rounds import Transport

        def solve() -> Tail:
            detectors = self._detectors(first_receiver) if self.layers is None else self._map_detectors
            origin_m = self._transmitter_ends[transmitter, END_NUDGED:]
            transport = Transport(
                self.context, detectors, self.transmitters, transmitter, origin_m, keeps_histories
            )
            return transport.solve((self.settings.rays or DEFAULT_RAYS) / DEFAULT_RAYS)

        return with_room(self.context.backend, solve)

    @cached_property
    def _map_detectors(self) -> "Detectors":
        return self._detectors(0)

    def _detectors(self, first_receiver: int) -> "Detectors":
        from raylaunch.solver.transport.detectors import Detectors

        rows = slice(first_receiver, first_receiver + self.tail_receivers)
        points_m, is_in_air = (
            self._receiver_ends[rows, END_NUDGED:],
            self.receiver_placement[rows] == Placement.IN_AIR,
        )
        return Detectors(
            self.context,
            self.receivers,
            rows,
            points_m,
            is_in_air,
            self.layers,
            self._transmitter_ends[:, :3],
        )

    def launch(self, transmitter: int) -> tuple[Launch, int]:
        """Where a transmitter's rays go, and how many more it sends to find the edges."""
        if transmitter not in self._launches:
            self._illumination(transmitter)
        return self._launches[transmitter]

    def segments(self, transmitter: int) -> int:
        """What its launch cost, alike on every machine. For `exhaustive`, what its images are worth."""
        discovery = self._illumination(transmitter).discovery
        return discovery.segments or 100 * len(discovery.chains)

    def segments_a_ray(self, depth: int) -> float:
        """The size of a ray's tree to this depth, which is at most the job's, for the worst transmitter."""
        targets = Targets.of_points(self._receiver_ends[:1, :3])
        return max(
            segments_a_ray(
                self.context,
                Sources.single(end[END_NUDGED:], self._floors(at, slice(None)).min()),
                targets,
                depth,
            )
            for at, end in enumerate(self._transmitter_ends)
        )

    def _illumination(self, transmitter: int) -> Illumination:
        if transmitter not in self._illuminations:
            self._prepare([transmitter], [])
        return self._illuminations[transmitter]

    def _illuminate(self, transmitter: int) -> Illumination:
        context, end = self.context, self._transmitter_ends[transmitter]
        floor = float(self._floors(transmitter, slice(None)).min())
        searches: dict[str, Callable[[], Any]] = {
            "discovery": partial(discover, context, end, floor, self._receiver_ends[:, :3])
        }
        if self.diffracts:
            searches["edges"] = partial(diffraction.light_edges, context.for_edges, end, floor, self._effort)
        if curves.reflects_off_curves(context):
            searches["tubes"] = partial(curves.launch_tubes, context, end, floor, self._effort)
        works = [partial(with_room, context.backend, each) for each in searches.values()]
        found = dict(zip(searches, context.backend.together(works), strict=True))
        discovery, lit = found["discovery"], found.get("edges")
        self._launches[transmitter] = discovery.launch, lit.rays if lit else 0
        return Illumination(discovery, lit, found.get("tubes"))

    @property
    def _effort(self) -> float:
        """More rays than the default raise those that look for edges alike. Fewer leave them be."""
        return max((self.settings.rays or DEFAULT_RAYS) / DEFAULT_RAYS, 1.0)

    def _floors(self, transmitter: int, receivers: slice, listed: bool = False) -> np.ndarray:
        """With a tail, a sensitivity only hides paths: the sum keeps all that the default would."""
        sensitivity_dbm = self.settings.sensitivity_dbm
        if self.settings.tail and not listed:
            sensitivity_dbm = min(sensitivity_dbm, Settings.sensitivity_dbm)
        gain_db = self.transmitters.peak_gain_db[transmitter] + self.receivers.peak_gain_db[receivers]
        floor_db = sensitivity_dbm - self.transmitters.power_dbm[transmitter] - gain_db
        return np.maximum(10 ** (np.minimum(floor_db, 300) / 10), _LEAST_FLOOR)

    @cached_property
    def _scouts(self) -> tuple[np.ndarray, int]:
        """Each receiver's group, and the rays that a group sends."""
        groups = diffraction.group_receivers(self._receiver_ends[:, :3], self._block_receivers)
        return groups, diffraction.rays_per_scout(int(groups.max()) + 1, self._effort)

    def _input(self, tile: Tile) -> TileInput:
        rows = slice(tile.first_receiver, tile.last_receiver)
        groups, scout_rays = self._scouts if self.diffracts else (np.zeros(0, int), 0)
        tail = self._tails.get(key := self._tail_key(tile))
        return TileInput(
            self.transmitters,
            self.receivers,
            tile.transmitter,
            np.arange(tile.first_receiver, tile.last_receiver),
            self._transmitter_ends[tile.transmitter],
            self._receiver_ends[rows],
            self._floors(tile.transmitter, rows),
            self._floors(tile.transmitter, rows, listed=True),
            groups[rows],
            scout_rays,
            tail and tail.of_rows(slice(rows.start - key[1], rows.stop - key[1]), key[1]),
        )
