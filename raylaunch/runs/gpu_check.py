"""The quick check that a GPU must pass before it is used: a small room, traced on it and on the CPU."""

from functools import partial
from itertools import pairwise

import numpy as np

from raylaunch.backends.base import Backend
from raylaunch.backends.choose import Choice, choose_backend, host_backend
from raylaunch.backends.cuda.gpus import NoGpu
from raylaunch.results.paths import Paths
from raylaunch.results.settings import Settings
from raylaunch.runs.job import Job
from raylaunch.scene.scene import Scene
from raylaunch.solver.paths.tile import TileOutput
from raylaunch.solver.placement import probe

_LEVEL_DB, _PHASE_DEG = 0.01, 0.1
_STRONG_DB = 30.0  # under the strongest path; float32 rays may graze differently on the way to weaker ones
_SAME_M = 1e-6
_FEW_LINKS = Settings(2.4e9, rays=10_000, max_depth=2)
_MANY_LINKS = Settings(2.4e9, rays=45_000, max_depth=6, max_diffractions=0)  # enough for bundles and zones
_TAIL = Settings(2.4e9, rays=20_000, max_depth=1, tail=True, clutter="office")
_TAIL_DB = 0.3
_MANY_RECEIVERS = 500
_SIZE_M = (6.0, 4.0, 3.0)
_TRANSMITTER_M = (1.13, 1.37, 1.71)
_RECEIVERS_M = ((4.79, 2.93, 1.19), (5.21, 0.83, 2.03), (2.17, 3.31, 0.97))


def _room() -> Scene:
    """Concrete, with a plasterboard partition that has a free edge, and a curved metal screen."""
    size = np.diag(_SIZE_M)
    sides = [(far * size[axis], size[axis - 1], size[axis - 2]) for axis in range(3) for far in (0, 1)]
    sides.append((size[0] / 2, 0.6 * size[1], size[2]))
    arc = np.exp(1j * np.radians(np.arange(0, 91, 15)))
    arc_m = np.column_stack([0.9 - 0.7 * arc.real, 0.9 - 0.7 * arc.imag, np.zeros(len(arc))])
    sides += [(start, end - start, size[2]) for start, end in pairwise(arc_m)]
    corners = np.array([(at, at + u, at + u + v, at, at + u + v, at + v) for at, u, v in sides]).reshape(
        -1, 3
    )
    materials = ["concrete"] * 12 + ["plasterboard"] * 2 + ["metal"] * 12
    return Scene.from_triangles(corners, np.arange(len(corners)).reshape(-1, 3), materials, "sheets")


def _trace(backend: Backend, scene: Scene) -> tuple[Paths, np.ndarray]:
    """The paths to a few receivers, and the power sums at many."""

    def solve(receivers_m: object, settings: Settings, keeps_paths: bool) -> list[TileOutput]:
        job = Job(scene, _TRANSMITTER_M, receivers_m, settings, partial(_chosen, backend))
        return list(job.solve(job.tiles, keeps_paths))

    paths = solve(_RECEIVERS_M, _FEW_LINKS, True)[0].paths
    assert paths is not None
    many_m = np.random.default_rng(0).uniform(0.2, np.subtract(_SIZE_M, 0.2), (_MANY_RECEIVERS, 3))
    return paths, np.concatenate([each.links.mean_gain_db[0] for each in solve(many_m, _MANY_LINKS, False)])


def _ratios(paths: Paths, others: Paths) -> np.ndarray:
    """Each strong path's amplitude among the others over its own; 0 where they lack it."""
    size = np.abs(paths.amplitude)
    strong = np.flatnonzero(~(size < size.max(initial=0) * 10 ** (-_STRONG_DB / 20)))  # NaN counts too

    def summed(among: Paths) -> np.ndarray:
        is_same = np.abs(paths.length_m[strong, None] - among.length_m) < _SAME_M
        return (is_same & (paths.receiver[strong, None] == among.receiver)) @ among.amplitude

    return summed(others) / summed(paths)


def _tail_error_db(backend: Backend, scene: Scene) -> float:
    """Rounding can turn a ray's roulette, so the two agree only within their noise."""
    cells_m = np.indices((6, 4, 1)).reshape(3, -1).T + np.array([0.45, 0.55, 1.2])
    levels_db = []
    for own in (backend, host_backend(1)):
        jobs = (
            Job(scene, _TRANSMITTER_M, cells_m, _TAIL, partial(_chosen, own), layers)
            for layers in (None, np.zeros(len(cells_m), int))
        )
        links = [next(job.solve(job.tiles, False)).links for job in jobs]
        levels_db.append([(each.tail_gain_db.mean(), each.mean_gain_db.mean()) for each in links])
    return float(np.abs(np.diff(levels_db, axis=0)).max())


def _chosen(backend: Backend, _: Settings) -> Choice:
    return Choice(backend)


def check_gpu(backend: Backend) -> str:
    scene = _room()
    (paths, gain_db), (expected, expected_db) = _trace(backend, scene), _trace(host_backend(1), scene)
    with np.errstate(all="ignore"):
        ratios = _ratios(expected, paths)
        both_ways = np.concatenate([ratios, _ratios(paths, expected)])
        sums_db = np.percentile(np.abs(gain_db - expected_db), 99)  # a grazing ray may decide a few
        level_db = np.abs(np.append(20 * np.log10(np.abs(both_ways)), sums_db)).max()
        phase_deg = np.abs(np.angle(both_ways, deg=True)).max()
    points_m = np.random.default_rng(0).uniform(-4, 4, (100, 3))
    if (probe(scene, points_m, backend).is_closed != probe(scene, points_m).is_closed).any():
        level_db = np.inf
    gaps = f"{level_db:.1g} dB and {phase_deg:.1g} degrees"
    is_exact = level_db < _LEVEL_DB and phase_deg < _PHASE_DEG
    if not (is_exact and (tail_db := _tail_error_db(backend, scene)) < _TAIL_DB):
        difference = f"by {gaps}" if np.isfinite(level_db) else "in which paths there are"
        difference = f"by {tail_db:.1g} dB in the tail" if is_exact else difference
        raise NoGpu(
            f"the GPU's check differs from the CPU's {difference}",
            "Please report this, with what `raylaunch info` prints.",
        )
    return (
        f"{len(ratios)} paths and {len(gain_db)} power sums agree with the CPU's, within {gaps}, "
        f"and the tail within {tail_db:.1g} dB"
    )


def checked_backend(settings: Settings) -> Choice:
    return choose_backend(settings.backend, settings.threads, check_gpu)
