"""Turns candidates into exact paths with their fields."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends.base import Array, Backend
from raylaunch.backends.records import (
    CodedPaths,
    Interactions,
    LinkEnds,
    PathFields,
    PathQueue,
    PathZones,
    Trials,
    World,
)
from raylaunch.backends.transport_layout import Air
from raylaunch.solver.buffers import run_until_it_fits
from raylaunch.solver.context import Context


@dataclass(frozen=True)
class Batch:
    """Valid paths, in no fixed order. The first five are `PathFields`."""

    lengths_m: Array
    departures: Array
    arrivals: Array
    jones: Array
    powers: Array
    found: Array  # FOUND rows
    sort_keys: Array
    codes: Array

    @property
    def receivers(self) -> Array:
        return self.found[:, layout.FOUND_RECEIVER]


def compute_fields(
    backend: Backend, kernel: str, world: World, ends: LinkEnds, paths: CodedPaths, air: Air
) -> PathFields:
    outputs = _blank_fields(backend, backend.xp.empty((len(paths.found), 3)))
    backend.run(kernel, len(paths.found), world, ends, paths, outputs)
    return _through_clutter(backend, world, ends, paths, outputs, air)


def compute_curved_fields(
    backend: Backend, world: World, ends: LinkEnds, paths: CodedPaths, departures: Array, air: Air
) -> tuple[PathFields, PathZones]:
    """A path off a curved surface has no image, so it is known by its departure too."""
    xp, count, outputs = backend.xp, len(paths.found), _blank_fields(backend, departures)
    zones = PathZones(xp.empty(count), xp.empty(count, dtype=np.int32), xp.empty(count, dtype=np.int32))
    backend.run("curved_fields", count, world, ends, paths, outputs, zones)
    return _through_clutter(backend, world, ends, paths, outputs, air), zones


def _blank_fields(backend: Backend, departures: Array) -> PathFields:
    xp, count = backend.xp, len(departures)
    jones = xp.empty((count, 2, 2), dtype=np.complex128)
    return PathFields(xp.empty(count), departures, xp.empty((count, 3)), jones, xp.empty(count))


def _through_clutter(
    backend: Backend, world: World, ends: LinkEnds, paths: CodedPaths, outputs: PathFields, air: Air
) -> PathFields:
    _, departures, _, jones, powers = outputs
    if air.clutter_per_m:
        kept = backend.xp.exp(
            -air.clutter_per_m / 2 * indoor_lengths_m(backend, world, ends, paths, departures, air)
        )
        jones *= kept[:, None, None]
        powers *= kept * kept
    return outputs


def interactions(
    backend: Backend, world: World, ends: LinkEnds, paths: CodedPaths, departures: Array
) -> Interactions:
    xp, count = backend.xp, len(paths.found)
    first = xp.concatenate(
        [xp.zeros(1, dtype=np.int64), xp.cumsum(paths.found[:, layout.FOUND_CODES], dtype=np.int64)]
    )
    total = int(backend.download(first[-1:])[0])
    kinds, elements = xp.empty(total, dtype=np.uint8), xp.empty(total, dtype=np.int32)
    met = Interactions(first, kinds, elements, xp.empty((total, 3)), xp.empty((3, count), dtype=np.int16))
    backend.run("write_interactions", count, world, ends, paths, departures, met)
    return met


def indoor_lengths_m(
    backend: Backend, world: World, ends: LinkEnds, paths: CodedPaths, departures: Array, air: Air
) -> Array:
    lengths_m, met = backend.xp.empty(len(paths.found)), interactions(backend, world, ends, paths, departures)
    backend.run("indoor_lengths", len(lengths_m), world, ends, paths, met, air, lengths_m)
    return lengths_m


def solve_candidates(
    context: Context, ends: LinkEnds, floors: Array, chains: Sequence[Array], candidates: Array
) -> Batch:
    """`chains` are the transmitter's and, for diffracted candidates, then the receivers'."""
    backend, xp = context.backend, context.backend.xp
    mechanism = "specular" if len(chains) == 1 else "diffracted"

    def walk(capacities: list[int], counters: Array) -> list[Array]:
        found = xp.empty((capacities[0], layout.FOUND_COLUMNS), dtype=np.int32)
        outputs = [found, xp.empty(capacities[0], dtype=np.int64), xp.empty(capacities[1], dtype=np.int32)]
        trials = Trials(candidates, floors, chains[0], chains[-1])
        backend.run(
            f"walk_{mechanism}",
            len(candidates),
            context.world,
            ends,
            trials,
            PathQueue._make([*outputs, counters]),
        )
        return outputs

    most_codes = min(len(candidates) * (context.settings.max_depth + 1), 1 << 26)
    (count, code_count), (found, keys, codes) = run_until_it_fits(
        backend, (len(candidates), most_codes), walk
    )
    found, codes = found[:count], codes[:code_count]
    solved = compute_fields(
        backend, f"{mechanism}_fields", context.world, ends, CodedPaths(found, codes), context.air
    )
    return Batch(*solved, found=found, sort_keys=keys[:count], codes=codes)


def merge(backend: Backend, batches: Sequence[Batch]) -> Batch:
    if len(batches) == 1:
        return batches[0]
    columns = {
        column.name: backend.xp.concatenate([getattr(batch, column.name) for batch in batches])
        for column in fields(Batch)
    }
    row, code = 0, 0
    for batch in batches:
        columns["found"][row : row + len(batch.found), layout.FOUND_FIRST_CODE] += code
        row, code = row + len(batch.found), code + len(batch.codes)
    return Batch(**columns)


def select(backend: Backend, batch: Batch, rows: Array) -> Batch:
    """These paths alone. They keep all the codes."""
    return Batch(
        **{
            name: column if name == "codes" else backend.xp.take(column, rows, axis=0)
            for name, column in vars(batch).items()
        }
    )
