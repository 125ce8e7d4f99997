"""Every image, with no rays: for small scenes, and as the launchers' referee."""

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends.records import Sightings
from raylaunch.errors import RaylaunchError
from raylaunch.solver.context import Context

MAX_IMAGES = 20_000_000


def _refuse(count: int, what: str) -> None:
    if count > MAX_IMAGES:
        raise RaylaunchError(
            f"The exhaustive launcher would list over {MAX_IMAGES:,} {what}. Lower --max-depth, or use "
            "--launcher probable-zone."
        )


def all_chains(normals: np.ndarray, reflections: int) -> tuple[np.ndarray, np.ndarray]:
    """Every canonical chain as (n, 2) rows of parent and plane, and each one's length."""
    planes = np.arange(len(normals))
    levels = [np.zeros((1, 2), np.int32)]
    allowed, first = np.ones((1, len(planes)), bool), 0  # which planes may follow each of the latest chains
    for length in range(1, reflections + 1):
        _refuse(first + len(allowed) + int(allowed.sum()), "images")
        parent, plane = np.nonzero(allowed)
        levels.append(np.stack([first + parent, plane], axis=1).astype(np.int32))
        first += len(allowed)
        if length < reflections:
            _refuse(len(plane) * len(planes) // 8, "images")
            commutes = np.abs(normals @ normals.T) < layout.PERPENDICULAR_COSINE
            # A mirror that commutes with the last must be the higher, and be allowed before it too.
            allowed = ~commutes[plane] | (allowed[parent] & (planes > plane[:, None]))
            allowed[np.arange(len(plane)), plane] = False
    return np.concatenate(levels), np.repeat(np.arange(len(levels)), [len(level) for level in levels])


def all_sightings(context: Context, sources: int) -> tuple[np.ndarray, Sightings]:
    """Chains, and each of them seeing the whole of every edge from every source at no loss."""
    reflections = min(context.settings.limit("max_reflections"), context.settings.max_depth - 1)
    chains, lengths = all_chains(context.packed.planes["normal"], reflections)
    shape = (sources, len(chains), len(context.packed.wedges))
    _refuse(int(np.prod(shape)), "images of edges")
    source, chain, wedge = np.indices(shape, np.int32).reshape(3, -1)
    rows = np.full((len(chain), layout.SIGHTING_COLUMNS), np.iinfo(np.int32).max, np.int32)
    rows[:, layout.SIGHTING_GAIN] = np.float32(1).view(np.int32)
    rows[:, layout.SIGHTING_SPARE_DEPTH] = layout.MAX_DEPTH - lengths[chain]
    return chains, Sightings(*map(context.backend.upload, (source, chain, wedge, rows)))
