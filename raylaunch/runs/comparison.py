"""The launchers side by side, on one job."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from raylaunch.devices.devices import Devices
from raylaunch.errors import RaylaunchError, RaylaunchWarning, warn
from raylaunch.results.paths import Paths
from raylaunch.results.result import Result
from raylaunch.results.settings import LAUNCHERS, MAX_RAYS, Settings
from raylaunch.results.sums import sum_links
from raylaunch.runs.job import Progress
from raylaunch.runs.options import settings_of
from raylaunch.runs.simulate import simulate
from raylaunch.scene.scene import Scene
from raylaunch.solver.paths.exhaustive import all_chains

STRONG_RANGE_DB = 40.0  # a path counts towards the recall if it is this near its link's strongest
SWEEP = (300, 1_000, 3_000, 10_000, 30_000, 100_000, 300_000)
_REPEATED_S, _QUICK_S = 20.0, 0.3
_SAME_DELAY_S = 2e-12
_REFERENCE_RAYS_FACTOR = 10  # times the most that any launcher sent
_LEAST_REFERENCE_RAYS = 1_000_000
_MOST_REFERENCE_RAYS = 10_000_000  # unless a launcher itself sent more
_EXHAUSTIVE_PAIRS = 2e7  # of a chain of mirrors and a link: beyond this it is not run unasked


@dataclass(frozen=True)
class LauncherScore:
    """The arrays are (n_tx, n_rx)."""

    launcher: str
    rays_launched: int
    rays_received: np.ndarray
    path_count: np.ndarray
    recall: float  # the share found of the reference's strong paths; NaN if it has none
    received_power_dbm: np.ndarray
    error_db: np.ndarray  # of the coherent sum; infinite where only one of the two has a path, NaN if neither
    elapsed_s: float
    rays: int | None = None  # asked for, from each transmitter; None for the default, and for `exhaustive`

    @property
    def absolute_errors_db(self) -> np.ndarray:
        """Of the links that both it and the reference reach."""
        return np.abs(self.error_db[np.isfinite(self.error_db)])


@dataclass(frozen=True)
class LauncherComparison:
    scores: tuple[LauncherScore, ...]  # launcher by launcher, and for each by its count of rays
    reference: Result
    added_paths: int = 0  # those of the reference that only the compared runs found

    @property
    def is_sweep(self) -> bool:
        return len({score.launcher for score in self.scores}) < len(self.scores)

    @property
    def reference_words(self) -> str:
        settings = self.reference.settings
        if settings.launcher == "exhaustive":
            return "exhaustive"
        added = f", and {self.added_paths:,} paths that only the other runs found" * bool(self.added_paths)
        return f"{settings.launcher} with {settings.rays:,} rays{added}"


def compare_launchers(
    scene: Scene | None,
    tx: Any,
    rx: Any,
    frequency: float,
    launchers: Sequence[str] | None = None,
    progress: Progress | None = None,
    *,
    rays: int | Sequence[int] | None = None,
    **options: Any,
) -> LauncherComparison:
    """Run each launcher, by default all that suit the scene's size, at `frequency` in hertz.

    `options` are those of `simulate`. With a list of `rays`, each launcher runs with each count, by
    default without diffraction. The reference is `exhaustive` where that runs. Else it is `sbr` with ten
    times the rays, and any path that only the other runs found.
    """
    counts: list[Any] = np.array(rays, object).ravel().tolist()
    if not counts:
        raise RaylaunchError("The list of ray counts is empty. Give some, such as [3000, 10000, 30000].")
    budgets = sorted({Settings(frequency, rays=each).rays for each in counts}, key=lambda rays: rays or 0)
    if len(budgets) > 1:
        options.setdefault(
            "max_diffractions", 0
        )  # edges have rays of their own, which would hide the launcher's
    options["tail"] = False  # which would hide what a launcher misses
    settings = settings_of(frequency, **options)
    options.pop("launcher", None)
    if settings.tolerance_db is not None:
        raise RaylaunchError(
            "A tolerance would give each launcher its own depth. Leave it out to compare them."
        )
    if launchers is not None and not (launchers and set(launchers) <= set(LAUNCHERS)):
        raise RaylaunchError(f"launchers is {launchers!r}. List some of: {', '.join(LAUNCHERS)}.")
    tx, rx = (
        Devices.of(given, role, settings.polarization, settings.power_dbm)
        for given, role in ((tx, "tx"), (rx, "rx"))
    )
    is_small = scene is None or _suits_exhaustive(scene, settings, len(tx) * len(rx))
    names = list(dict.fromkeys(launchers or ("sbr", "probable-zone", "exhaustive")[: 2 + is_small]))

    has_compiled: list[bool] = []

    def run(launcher: str, **changes: Any) -> Result:
        def report(context: str, done: int, total: int) -> None:
            if context == "compiling":
                has_compiled.append(True)
            if progress:
                progress(context if context == "compiling" else f"{launcher}: {context}", done, total)

        # A launcher that falls short shows in its score; only the reference's warnings matter.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RaylaunchWarning)
            own: dict[str, Any] = {**options, **changes}
            return simulate(scene, tx, rx, frequency, launcher, progress=report, **own)

    def timed(launcher: str, rays: int | None) -> Result:
        """A first run loads or compiles the kernels, so it is repeated unless it was too long to tell."""
        has_compiled.clear()
        result = run(launcher, rays=rays)
        repeats = (
            3 if result.elapsed_s < _QUICK_S else int(bool(has_compiled) or result.elapsed_s < _REPEATED_S)
        )
        times_s = [run(launcher, rays=rays).elapsed_s for _ in range(repeats)]
        return replace(result, elapsed_s=min(times_s, default=result.elapsed_s))

    # `exhaustive` goes first, since it may refuse the scene.
    jobs = [(name, rays) for name in names for rays in ([None] if name == "exhaustive" else budgets)]
    runs = {job: timed(*job) for job in sorted(jobs, key=lambda job: job[0] != "exhaustive")}
    added = 0
    if "exhaustive" in names:
        reference = runs["exhaustive", None]
    elif is_small:
        reference = run("exhaustive")
    else:
        most = max(launch.rays for result in runs.values() for launch in result.launches)
        rays = min(_REFERENCE_RAYS_FACTOR * most, max(_MOST_REFERENCE_RAYS, 2 * most), MAX_RAYS)
        reference = run("sbr", rays=max(rays, _LEAST_REFERENCE_RAYS), capture="bundle")
        added = -len(reference.paths)
        reference = _with_paths_of(reference, runs.values())
        added += len(reference.paths)
    for note in reference.notes:
        warn(note)
    return LauncherComparison(tuple(_score(runs[job], reference) for job in jobs), reference, added)


def _with_paths_of(reference: Result, others: Iterable[Result]) -> Result:
    """Every path is exact, so one that only another run found is real too."""
    paths, ends = reference.paths, (len(reference.transmitters), len(reference.receivers))
    for other in others:
        both = Paths.concatenate([paths, other.paths])
        order, group = _groups(both.transmitter.astype(np.int64) * ends[1] + both.receiver, both.delay_s)
        is_other = order >= len(paths)
        has_more = np.bincount(group, is_other) > np.bincount(group, ~is_other)
        if has_more.any():
            paths = both.select(order[is_other == has_more[group]])
    return (
        reference
        if paths is reference.paths
        else replace(reference, paths=paths, links=sum_links(paths, *ends))
    )


def _groups(links: np.ndarray, delays_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order by link and delay, and in that order a number that is shared by paths of one delay."""
    order = np.lexsort((delays_s, links))
    starts = (np.diff(links[order], prepend=-1) != 0) | (np.diff(delays_s[order], prepend=0) > _SAME_DELAY_S)
    return order, np.cumsum(starts) - 1


def _suits_exhaustive(scene: Scene, settings: Settings, links: int) -> bool:
    normals, wedges = scene.geometry.planes[:, :3], len(scene.geometry.wedge_n)
    pairs_a_chain = max(links, 20) * (1 + wedges * settings.max_depth) ** settings.limit("max_diffractions")
    chains = 1
    for reflections in range(1, settings.limit("max_reflections") + 1):
        if chains * len(normals) * pairs_a_chain > _EXHAUSTIVE_PAIRS:  # the most that one more can make
            return False
        chains = len(all_chains(normals, reflections)[0])
    return pairs_a_chain <= _EXHAUSTIVE_PAIRS


def _score(result: Result, reference: Result) -> LauncherScore:
    with np.errstate(invalid="ignore"):
        error_db = result.path_gain_db - reference.path_gain_db
    return LauncherScore(
        result.settings.launcher,
        result.rays_launched,
        result.rays_received,
        result.links.path_count,
        recall(result.paths, reference.paths, len(result.receivers)),
        result.received_power_dbm,
        error_db,
        result.elapsed_s,
        result.settings.rays,
    )


def recall(found: Paths, reference: Paths, receivers: int) -> float:
    """Paths are matched by link and delay, and each found path stands for one at most."""
    link, found_link = (
        paths.transmitter.astype(np.int64) * receivers + paths.receiver for paths in (reference, found)
    )
    if not len(link):
        return np.nan
    strongest_db = np.full(max(link.max(), found_link.max(initial=0)) + 1, -np.inf)
    np.maximum.at(strongest_db, link, reference.gain_db)
    is_strong = reference.gain_db >= strongest_db[link] - STRONG_RANGE_DB
    is_candidate = found.gain_db >= strongest_db[found_link] - STRONG_RANGE_DB - 0.01
    links = np.concatenate([link[is_strong], found_link[is_candidate]])
    delays_s = np.concatenate([reference.delay_s[is_strong], found.delay_s[is_candidate]])
    order, group = _groups(links, delays_s)
    is_wanted = order < is_strong.sum()
    wanted, offered = (np.bincount(group, side) for side in (is_wanted, ~is_wanted))
    return float(np.minimum(wanted, offered).sum() / wanted.sum())
