"""Launches batches of rays into the tables of chains and sightings."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends.base import Array
from raylaunch.backends.packing import Targets
from raylaunch.backends.records import Aim, Fan, HashTables, Lattice, Origins, Sightings
from raylaunch.errors import RaylaunchError
from raylaunch.solver import buffers
from raylaunch.solver.context import Context

Outcome = TypeVar("Outcome")

_BATCH_RAYS = 1 << 20
_MAX_SLOTS = 1 << 26  # 4.8 GB of chains


@dataclass(frozen=True)
class Sources:
    """Where rays start. The origins of one source share its rays."""

    origins_m: np.ndarray  # (n, 3), in the kernel frame
    first_origin: np.ndarray  # (sources + 1,)
    floors: np.ndarray  # (sources,): the least path gain worth following

    @classmethod
    def single(cls, origin_m: np.ndarray, floor: float) -> "Sources":
        return cls(origin_m[None], np.array([0, 1]), np.array([floor]))


class _TooManyChains(RaylaunchError, MemoryError):
    """A `MemoryError` too, so that a GPU tries again with fewer receivers at once."""


class _TableFull(Exception):
    def __init__(self, flags: list[int]) -> None:
        self.flags = flags


class Chains(NamedTuple):
    """The canonical chains that a tracer's rays met."""

    rows: Array  # (n, 2): parent and plane
    slots: Array  # of each, in the hash table


class Tracer:
    """A launch does not wait for the device, so a full table shows only when the tables are next read."""

    def __init__(self, context: Context, sources: Sources, mode: int, slots: list[int]) -> None:
        self.context, self.rays, self.segments = context, 0, 0
        backend, xp = context.backend, context.backend.xp
        self._source_count, self._origins_m, self._mode = len(sources.floors), sources.origins_m, mode
        # Never 0, or rays would be followed through metal.
        floors = np.clip(sources.floors / context.gain_at_one_metre, 1e-36, 1e30)
        self._origins = Origins(
            backend.upload(sources.origins_m.astype(np.float32)),
            backend.upload(sources.first_origin.astype(np.int32)),
            backend.upload(floors.astype(np.float32)),
        )
        self.chain_keys, self._sighting_keys = (xp.zeros(count, dtype=np.int64) for count in slots)
        self.chain_rows = xp.zeros((slots[0], layout.CHAIN_COLUMNS), dtype=np.int32)
        self._sighting_rows = xp.zeros((slots[1], layout.SIGHTING_COLUMNS), dtype=np.int32)
        self._counters = xp.zeros(3, dtype=np.int64)  # a flag for each full table, and the segments

    def aim(self, targets: Targets, max_depth: int) -> None:
        """Say what the next launches look for, and how deep."""
        backend, bounds_m = self.context.backend, self.context.packed.bounds_m
        points_m = np.concatenate([bounds_m, self._origins_m, targets.records["start"]])
        horizon_m = 1.01 * float(np.linalg.norm(np.ptp(points_m, axis=0))) + 1e-3
        tree = backend.upload(targets.nodes), backend.upload(targets.records)
        self._aim = Aim(*tree, max_depth, horizon_m, self._mode)

    def launch(self, directions: Array, sphere_slope: float) -> None:
        """Send (3, n) directions from every source."""
        backend, count = self.context.backend, directions.shape[1]
        tables = HashTables(self.chain_keys, self.chain_rows, self._sighting_keys, self._sighting_rows)
        inputs = self.context.world, Fan(directions, self.rays, float(sphere_slope)), self._origins, self._aim
        backend.run("launch_rays", count * self._source_count, *inputs, tables, self._counters)
        self.rays += count

    def launch_evenly(self, rays: int, sphere_slope: float) -> None:
        for start in range(0, rays, _BATCH_RAYS):
            self.launch(
                even_directions(self.context, rays, start, min(_BATCH_RAYS, rays - start)), sphere_slope
            )

    def slots_where(self, *masks: Array) -> list[Array]:
        """Waits for the launches so far, and brings `segments` up to date."""
        slots, (counters,) = self.context.backend.flatnonzero_all(masks, [self._counters])
        *flags, self.segments = counters.tolist()
        if any(flags):
            raise _TableFull(flags)
        return slots

    def chains(self) -> Chains:
        return self._chains(*self.slots_where(self._is_canonical()))[0]

    def chains_and_sightings(self) -> tuple[Chains, Sightings]:
        chain_slots, sighting_slots = self.slots_where(self._is_canonical(), self._sighting_keys != 0)
        chains, row_of_slot = self._chains(chain_slots)
        return chains, self._sightings(sighting_slots, row_of_slot)

    def _is_canonical(self) -> Array:
        canonical = self.chain_rows[:, layout.CHAIN_CANONICAL]
        slot = self.context.backend.xp.arange(len(canonical), dtype=np.int32)
        return (canonical == slot + 1) | (canonical == 0) & (self.chain_keys != 0) | (slot == 0)

    def _chains(self, slots: Array) -> tuple[Chains, Array]:
        """And each slot's row among them."""
        xp = self.context.backend.xp
        row_of_slot = xp.zeros(len(self.chain_keys), dtype=np.int32)
        row_of_slot[slots] = xp.arange(len(slots), dtype=np.int32)
        keys = self.chain_keys[slots]
        parents = row_of_slot[xp.maximum((keys >> 32) - 1, 0)]
        return Chains(xp.stack([parents, (keys & 0xFFFFFFFF).astype(np.int32)], axis=1), slots), row_of_slot

    def _sightings(self, slots: Array, row_of_slot: Array) -> Sightings:
        """By target, so that neighbours read the same memory."""
        xp = self.context.backend.xp
        slots = slots[xp.argsort((self._sighting_keys[slots] - 1) & (1 << layout.SIGHTING_TARGET_BITS) - 1)]
        keys = self._sighting_keys[slots] - 1
        upper = keys >> layout.SIGHTING_TARGET_BITS
        return Sightings(
            (upper >> layout.SIGHTING_CHAIN_BITS).astype(np.int32),
            row_of_slot[upper & (1 << layout.SIGHTING_CHAIN_BITS) - 1],
            (keys & (1 << layout.SIGHTING_TARGET_BITS) - 1).astype(np.int32),
            xp.take(self._sighting_rows, slots, axis=0),
        )


def lattice_directions(context: Context, total: int, index: np.ndarray) -> Array:
    directions = context.backend.xp.empty((3, len(index)), dtype=np.float32)
    context.backend.run(
        "lattice_rays", len(index), Lattice(context.backend.upload(index.astype(np.int64)), total, directions)
    )
    return directions


def even_directions(context: Context, total: int, start: int, count: int) -> Array:
    """A run of the lattice's rays, spiral by spiral, so that neighbours follow each other."""
    stride, following = 1, 1
    while following * following <= total:  # a Fibonacci number of steps leads to a nearest neighbour
        stride, following = following, stride + following
    index = np.arange(-(-count // stride) * stride).reshape(-1, stride).T.ravel()
    return lattice_directions(context, total, start + index[index < count])


def with_growing_tables(
    context: Context, purpose: str, rays: int, attempt: Callable[[list[int]], Outcome]
) -> Outcome:
    """`attempt(slots)` makes a `Tracer`, launches, and reads its tables. It starts again whenever one fills
    up, and the scene remembers what it came to."""
    memo = ("slots", purpose, context.settings.max_depth, rays.bit_length())
    planes = len(context.packed.planes)
    sightings = {"bundle": 0, "sphere": 4, "edges": min(4 + len(context.packed.wedges) // 64, 32)}[purpose]
    # Every read scans the whole table, and a shallow search meets far fewer chains.
    chains_a_ray = planes / 128 * min((context.settings.max_depth / 6) ** 3, 2)
    guesses = (int(rays * min(chains_a_ray, 8)), sightings * rays)
    slots = [min(1 << (buffers.first_guess(max(guess, 4096)) - 1).bit_length(), 1 << 22) for guess in guesses]
    slots = context.scene.cache.get(memo, slots)
    while max(slots) <= _MAX_SLOTS:
        try:
            return attempt(slots)
        except _TableFull as full:
            slots = [4 * count if flag else count for count, flag in zip(slots, full.flags, strict=True)]
            context.scene.cache[memo] = slots
    raise _TooManyChains(
        "The rays met more chains of reflections than can be held. Launch fewer rays (--rays), or lower "
        "--max-depth."
    )
