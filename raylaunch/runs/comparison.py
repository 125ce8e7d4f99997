"""The launchers side by side, on one job."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from raylaunch.devices.devices import Devices
from raylaunch.errors import RaylaunchError, RaylaunchWarning, warn
from raylaunch.results.paths import Paths
from raylaunch.results.result import Result
from raylaunch.results.settings import LAUNCHERS, MAX_RAYS, Settings
from raylaunch.runs.job import Progress
from raylaunch.runs.options import Options, settings_of
from raylaunch.runs.simulate import simulate
from raylaunch.scene.scene import Scene
from raylaunch.solver.paths.exhaustive import all_chains

STRONG_RANGE_DB = 40.0  # a path counts towards the recall if it is this near its link's strongest
_REPEATED_S = 20.0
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


@dataclass(frozen=True)
class LauncherComparison:
    scores: tuple[LauncherScore, ...]
    reference: Result

    @property
    def reference_words(self) -> str:
        settings = self.reference.settings
        if settings.launcher == "exhaustive":
            return "exhaustive"
        return f"{settings.launcher} with {settings.rays:,} rays"


def compare_launchers(
    scene: Scene | None,
    tx: Any,
    rx: Any,
    frequency: float,
    launchers: Sequence[str] | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> LauncherComparison:
    """Run each launcher, by default all that suit the scene's size, at `frequency` in hertz.

    `options` are those of `simulate`. The reference is `exhaustive` where that runs, and else
    `sbr` with ten times the rays.
    """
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

    def timed(launcher: str) -> Result:
        """A first run loads or compiles the kernels, so it is repeated unless it was too long to tell."""
        has_compiled.clear()
        result = run(launcher)
        return run(launcher) if has_compiled or result.elapsed_s < _REPEATED_S else result

    # `exhaustive` goes first, since it may refuse the scene.
    runs = {name: timed(name) for name in sorted(names, key=lambda name: name != "exhaustive")}
    if "exhaustive" in runs:
        reference = runs["exhaustive"]
    elif is_small:
        reference = run("exhaustive")
    else:
        most = max(launch.rays for result in runs.values() for launch in result.launches)
        rays = min(_REFERENCE_RAYS_FACTOR * most, max(_MOST_REFERENCE_RAYS, 2 * most), MAX_RAYS)
        reference = run("sbr", rays=max(rays, _LEAST_REFERENCE_RAYS), capture="bundle")
    for note in reference.notes:
        warn(note)
    return LauncherComparison(tuple(_score(runs[name], reference) for name in names), reference)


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
    order = np.lexsort((delays_s, links))
    starts_group = (np.diff(links[order]) != 0) | (np.diff(delays_s[order]) > _SAME_DELAY_S)
    group = np.concatenate([[0], np.cumsum(starts_group)])
    is_wanted = order < is_strong.sum()
    wanted, offered = (np.bincount(group, side) for side in (is_wanted, ~is_wanted))
    return float(np.minimum(wanted, offered).sum() / wanted.sum())
