"""A run, cut into tiles. A tile comes out the same wherever and on however many threads it is solved."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from raylaunch.backends.choose import Choice, warming_up
from raylaunch.backends.cpu.backend import on_compilation
from raylaunch.devices.devices import Devices
from raylaunch.errors import RaylaunchError
from raylaunch.results.launch import Launch
from raylaunch.results.settings import MAX_RECEIVERS, Settings
from raylaunch.runs.low_memory import solve_in_pieces, with_room
from raylaunch.scene.scene import Scene
from raylaunch.solver.context import Context
from raylaunch.solver.paths import diffraction
from raylaunch.solver.paths.launchers import DEFAULT_RAYS, discover
from raylaunch.solver.paths.tile import Illumination, TileInput, TileOutput, solve_tile
from raylaunch.solver.placement import place_both

Progress = Callable[[str, int, int], None]  # a stage's name, how much of it is done, and its total

_LEAST_FLOOR = 1e-300
_TILE_RECEIVERS = 256  # at the default depth. Deeper runs have more paths a link, and so smaller tiles.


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
    ) -> None:
        if scene is None:
            scene = Scene.from_triangles(np.zeros((0, 3)), np.zeros((0, 3), int))
        if not isinstance(scene, Scene):
            raise RaylaunchError("Give a Scene, such as raylaunch.load_scene(path), or None for free space.")
        self.scene, self.settings, self._choose = scene, settings, choose
        transmitters = Devices.of(transmitters, "tx", settings.polarization, settings.power_dbm)
        receivers = Devices.of(receivers, "rx", settings.polarization, settings.power_dbm)
        if len(transmitters) * len(receivers) > MAX_RECEIVERS:
            raise RaylaunchError(
                f"{len(transmitters):,} transmitters and {len(receivers):,} receivers make more than "
                f"{MAX_RECEIVERS:,} links. Split the run."
            )
        self.transmitters, self.receivers = transmitters.aimed(receivers), receivers.aimed(transmitters)
        with warming_up(settings.backend, settings.threads, ["diffraction"] * self.diffracts):
            sending, receiving = place_both(scene, transmitters.positions_m, receivers.positions_m)
        self.transmitter_placement, self._transmitter_ends = sending
        self.receiver_placement, self._receiver_ends = receiving
        self._backend_note: str | None = None
        self._latest: tuple[int, Illumination] | None = None
        self._launches: dict[int, tuple[Launch, int]] = {}

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "context"}
        return {**state, "scene": replace(self.scene), "_latest": None}  # a new Scene has an empty cache

    def with_settings(self, settings: Settings) -> "Job":
        return Job(self.scene, self.transmitters, self.receivers, settings, self._choose)

    @cached_property
    def context(self) -> Context:
        backend, self._backend_note = self._choose(self.settings)
        return with_room(backend, lambda: Context.on(backend, self.scene, self.settings))

    @property
    def settings_as_run(self) -> Settings:
        return replace(self.settings, backend=self.context.backend.name, backend_note=self._backend_note)

    @property
    def diffracts(self) -> bool:
        return self.settings.limit("max_diffractions") > 0 and len(self.scene.geometry.wedge_n) > 0

    @cached_property
    def tile_receivers(self) -> int:
        return self._block_receivers * self.context.backend.tile_factor

    @property
    def _block_receivers(self) -> int:
        return max(_TILE_RECEIVERS * 36 // max(self.settings.max_depth, 6) ** 2, 1)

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
        for transmitter, own in groupby(tiles, lambda tile: tile.transmitter):
            illumination = self._illumination(transmitter)

            def work(tile: Tile, illumination: Illumination = illumination) -> TileOutput:
                def solve(first: int, last: int) -> TileOutput:
                    piece = Tile(tile.transmitter, first, last)
                    return solve_tile(self.context, self._input(piece), illumination, keeps_paths)

                rows = range(tile.first_receiver, tile.last_receiver)
                return solve_in_pieces(self.context, rows, self._block_receivers, solve)

            yield from self.context.backend.map(work, list(own))

    def launch(self, transmitter: int) -> tuple[Launch, int]:
        """Where a transmitter's rays go, and how many more it sends to find the edges."""
        if transmitter not in self._launches:
            self._illumination(transmitter)
        return self._launches[transmitter]

    def segments(self, transmitter: int) -> int:
        """What its launch cost, alike on every machine. For `exhaustive`, what its images are worth."""
        discovery = self._illumination(transmitter).discovery
        return discovery.segments or 100 * len(discovery.chains)

    def _illumination(self, transmitter: int) -> Illumination:
        if self._latest is None or self._latest[0] != transmitter:
            self._latest = None
            end, floor = (
                self._transmitter_ends[transmitter],
                float(self._floors(transmitter, slice(None)).min()),
            )
            context, lit = self.context, None
            discovery = with_room(
                context.backend, lambda: discover(context, end, floor, self._receiver_ends[:, :3])
            )
            if self.diffracts:
                lit = with_room(
                    context.backend, lambda: diffraction.light_edges(context, end, floor, self._effort)
                )
            self._latest = transmitter, Illumination(discovery, lit)
            self._launches[transmitter] = discovery.launch, lit.rays if lit else 0
        return self._latest[1]

    @property
    def _effort(self) -> float:
        """More rays than the default raise those that look for edges alike. Fewer leave them be."""
        return max((self.settings.rays or DEFAULT_RAYS) / DEFAULT_RAYS, 1.0)

    def _floors(self, transmitter: int, receivers: slice) -> np.ndarray:
        gain_db = self.transmitters.peak_gain_db[transmitter] + self.receivers.peak_gain_db[receivers]
        floor_db = self.settings.sensitivity_dbm - self.transmitters.power_dbm[transmitter] - gain_db
        return np.maximum(10 ** (np.minimum(floor_db, 300) / 10), _LEAST_FLOOR)

    @cached_property
    def _scouts(self) -> tuple[np.ndarray, int]:
        """Each receiver's group, and the rays that a group sends."""
        groups = diffraction.group_receivers(self._receiver_ends[:, :3], self._block_receivers)
        return groups, diffraction.rays_per_scout(int(groups.max()) + 1, self._effort)

    @cached_property
    def _absorption_np_m(self) -> float:
        if not self.settings.gas_absorption:
            return 0.0
        from raylaunch.physics.gas import specific_attenuation_db_km

        return float(specific_attenuation_db_km(self.settings.frequency_hz)) * np.log(10) / 20_000

    def _input(self, tile: Tile) -> TileInput:
        rows = slice(tile.first_receiver, tile.last_receiver)
        groups, scout_rays = self._scouts if self.diffracts else (np.zeros(0, int), 0)
        return TileInput(
            self.transmitters,
            self.receivers,
            tile.transmitter,
            np.arange(tile.first_receiver, tile.last_receiver),
            self._transmitter_ends[tile.transmitter],
            self._receiver_ends[rows],
            self._floors(tile.transmitter, rows),
            groups[rows],
            scout_rays,
            self._absorption_np_m,
        )
