"""Coverage maps: the tail, and the exact paths to each cell's centre, which are summed and not kept."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, Unpack

import numpy as np

from raylaunch.errors import RaylaunchError
from raylaunch.results.coverage import Coverage
from raylaunch.results.links import Placement
from raylaunch.results.settings import MAX_RECEIVERS
from raylaunch.runs.depth import new_job
from raylaunch.runs.job import Job, Progress, announcing_compilation
from raylaunch.runs.options import Options, settings_of
from raylaunch.runs.simulate import (
    counted_links,
    joined_links,
    solve_all,
    solve_to_tolerance,
    warn_after,
    warn_before,
)
from raylaunch.scene.floors import floors_m
from raylaunch.scene.scene import Scene
from raylaunch.solver.paths.tile import TileOutput
from raylaunch.solver.placement import is_in_solid

_BLOCK_CELLS = 16  # cells are solved in square blocks, so that a tile is compact


@dataclass(frozen=True)
class _Grid:
    x: np.ndarray
    y: np.ndarray
    order: np.ndarray  # the flat index of each cell, block by block

    @classmethod
    def over(cls, bounds_m: np.ndarray, cell_m: float) -> "_Grid":
        counts = [max(math.ceil(extent / cell_m - 1e-6), 1) for extent in np.ptp(bounds_m, axis=0)[:2]]
        if counts[0] * counts[1] > MAX_RECEIVERS:
            raise RaylaunchError(
                f"Cells of {cell_m:g} m make a map of {counts[0]:,} by {counts[1]:,}, over the limit of "
                f"{MAX_RECEIVERS:,} cells. Give a larger cell."
            )
        row, column = np.indices(counts[::-1], np.int32).reshape(2, -1) // _BLOCK_CELLS
        x, y = (bounds_m[0, axis] + cell_m * (np.arange(counts[axis]) + 0.5) for axis in (0, 1))
        return cls(x, y, np.lexsort((column, row)))

    def centres_m(self, z_m: np.ndarray) -> np.ndarray:
        """Storey by storey, from their (storeys, ny, nx) heights."""
        row, column = np.divmod(self.order, len(self.x))
        return np.stack(
            np.broadcast_arrays(self.x[column], self.y[row], z_m[:, row, column]), axis=-1
        ).reshape(-1, 3)

    def layer(self, values: np.ndarray, storey: int) -> np.ndarray:
        values = values[..., storey * len(self.order) : (storey + 1) * len(self.order)]
        laid = np.empty_like(values)
        laid[..., self.order] = values
        return laid.reshape(*values.shape[:-1], len(self.y), len(self.x))


def coverage(
    scene: Scene,
    tx: Any,
    frequency: float,
    height: float = 1.2,
    cell: float = 0.25,
    *,
    storeys: str | None = None,
    bandwidth_hz: float = 20e6,
    noise_figure_db: float = 7.0,
    progress: Progress | None = None,
    solve: Callable[[Job], list[TileOutput]] | None = None,
    **options: Unpack[Options],
) -> Coverage:
    """A map of square cells, `cell` metres wide, over the scene's bounds in the plane z = `height`.

    With `storeys="all"` every storey is mapped, `height` metres over its own floor: see `Coverage.storeys`.

    The frequency is in hertz, and `options` are those of `simulate`. The bandwidth and the noise figure serve
    the SINR. `solve` can stand in for the loop over a job's tiles, to spread or to resume it.
    """
    started_s = time.perf_counter()
    settings = settings_of(frequency, **options)
    if not isinstance(scene, Scene):
        raise RaylaunchError("A map covers a scene. Give one, such as raylaunch.load_scene(path).")
    for name, value, least in (
        ("height", height, -math.inf),
        ("cell", cell, 0),
        ("bandwidth_hz", bandwidth_hz, 0),
        ("noise_figure_db", noise_figure_db, -math.inf),
    ):
        if not (isinstance(value, Real) and least < float(value) < math.inf):
            raise RaylaunchError(f"{name} is {value!r}. Give a finite number{' above 0' * (least == 0)}.")
    grid = _Grid.over(scene.bounds_m, cell)
    if storeys not in (None, "all"):
        raise RaylaunchError(f'storeys is {storeys!r}. Give "all", or None for the plane z = height.')
    with announcing_compilation(progress):
        z_m = np.full((1, len(grid.y), len(grid.x)), float(height))
        if storeys and len(scene.geometry.facet_plane):
            z_m = z_m + floors_m(scene, grid.x, grid.y, partial(is_in_solid, scene))
        job = new_job(scene, tx, grid.centres_m(z_m), settings, np.arange(len(z_m)).repeat(len(grid.order)))
        said = warn_before(job, minds_receivers=False)
        job, outputs = solve_to_tolerance(job, solve or (lambda job: solve_all(job, False, progress)))
    links = joined_links(job, outputs)
    said += warn_after(job, links, counted_links(job) & (job.receiver_placement == Placement.IN_AIR), "cells")
    lowest, *upper = (
        Coverage(
            scene=scene,
            settings=job.settings_as_run,
            transmitters=job.transmitters,
            x=grid.x,
            y=grid.y,
            height_m=float(height if storeys is None else np.median(z_m[storey]).round(3)),
            cell_m=float(cell),
            placement=grid.layer(job.receiver_placement, storey),
            **{name: grid.layer(values, storey) for name, values in vars(links).items()},
            upper_storeys=(),
            rays_launched=sum(job.launch(index)[0].rays for index in range(len(job.transmitters))),
            elapsed_s=time.perf_counter() - started_s,
            bandwidth_hz=bandwidth_hz,
            noise_figure_db=noise_figure_db,
            notes=tuple(said),
            z_m=None if storeys is None else z_m[storey],
        )
        for storey in range(len(z_m))
    )
    return replace(lowest, upper_storeys=tuple(upper))
