"""The traced paths of measured links, whose levels can be worked out again for other materials."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from raylaunch.calibration.measurements import End
from raylaunch.calibration.tail_rays import TailRays, tail_rays
from raylaunch.errors import RaylaunchWarning, warn
from raylaunch.physics.materials import Material
from raylaunch.results.paths import Kind, propagation
from raylaunch.results.result import Result
from raylaunch.results.settings import MAX_DEPTH
from raylaunch.runs.simulate import simulate
from raylaunch.scene.scene import Scene
from raylaunch.solver.paths.retuning import Retuner

_Run = tuple[np.ndarray, np.ndarray, Result]


def _runs(scene: Scene, fixed: End, moving: End, frequency_hz: float, **options: Any) -> Iterator[_Run]:
    """For each fixed device: its links, their receivers in its run, and the run to just those."""
    for device in range(len(fixed.devices)):
        links = np.flatnonzero(fixed.index == device)
        partners, receiver = np.unique(moving.index[links], return_inverse=True)
        ends = fixed.devices.select([device]), moving.devices.select(partners)
        yield links, receiver, simulate(scene, *ends, frequency_hz, **options)


def _antenna_weights(result: Result) -> np.ndarray:
    """(n, 4): what multiplies each entry of a path's Jones matrix."""
    paths = result.paths
    sent = result.transmitters.response(paths.transmitter, paths.departure)
    received = result.receivers.response(paths.receiver, paths.arrival)
    received *= propagation(paths, result.settings)[:, None]
    return (received[:, :, None] * sent[:, None, :]).reshape(-1, 4)


class TracedLinks:
    """The paths of all the runs, end to end. Links that were measured twice share a pair of devices."""

    def __init__(self, runs: Sequence[_Run]) -> None:
        self.results = [result for _, _, result in runs]
        self._fields = [(Retuner(result), _antenna_weights(result)) for result in self.results]
        self._pair = np.empty(sum(len(links) for links, _, _ in runs), int)  # each link's
        self._pairs, owners, tail_owners = 0, [], [np.zeros(0, int)]
        self.tails: list[TailRays] = []
        for links, receiver, result in runs:
            self._pair[links] = self._pairs + receiver
            owners.append(self._pairs + result.paths.receiver.astype(int))
            for rays in tail_rays(result) if result.settings.tail else ():
                self.tails.append(rays)
                tail_owners.append(self._pairs + rays.receiver.astype(int))
            self._pairs += len(result.receivers)
        self.owner = np.concatenate(owners)  # each path's pair, in rising order
        self.tail_owner = np.concatenate(tail_owners)
        errors_db = np.concatenate([result.links.error_db[0] for result in self.results])
        self.tail_error_db = float(np.median(np.nan_to_num(errors_db))) if self.tails else 0.0

    @classmethod
    def trace(
        cls,
        scene: Scene,
        fixed: End,
        moving: End,
        frequency_hz: float,
        progress: Callable[[str, int, int], None],
        **options: Any,
    ) -> "TracedLinks":
        """From the fixed end, whichever role it has: links are reciprocal."""
        runs: list[_Run] = []
        said: dict[str, list[tuple[str, str]]] = {}

        def report(context: str, *_: int) -> None:
            progress(context, len(runs), len(fixed.devices))

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RaylaunchWarning)  # said below, once for all the runs
            for run in _runs(scene, fixed, moving, frequency_hz, progress=report, **options):
                runs.append(run)
                for note in run[2].notes:
                    said.setdefault(re.sub(r"[^a-zA-Z]", "", note), []).append(
                        (run[2].transmitters.names[0], note)
                    )
        for (name, note), *others in said.values():
            is_general = len(others) == len(runs) - 1 and all(other == note for _, other in others)
            warn(
                note
                if is_general
                else f"From {name}{f', and alike from {len(others)} more' * bool(others)}: {note}"
            )
        return cls(runs)

    def path_powers(self, surfaces: Sequence[Material]) -> np.ndarray:
        amplitudes = [
            np.einsum("ni,ni->n", retune(None, surfaces).reshape(-1, 4), weights)
            for retune, weights in self._fields
        ]
        return np.abs(np.concatenate(amplitudes)) ** 2

    def indoor_lengths_m(self) -> np.ndarray:
        return np.concatenate([retuner.indoor_lengths_m() for retuner, _ in self._fields])

    def totals(self, powers: np.ndarray, owner: np.ndarray) -> np.ndarray:
        """For each link."""
        return np.bincount(owner, powers, self._pairs)[self._pair]

    @property
    def gains_db(self) -> np.ndarray:
        """Each link's power sum, as traced."""
        return np.concatenate([result.mean_gain_db[0] for result in self.results])[self._pair]


def count_walls(scene: Scene, fixed: End, moving: End, frequency_hz: float) -> np.ndarray:
    """(links, material names): the walls that each straight line crosses."""
    _, column = np.unique([material.name for material in scene.materials], return_inverse=True)
    facet_column = column[scene.geometry.surface_material[scene.geometry.facet_surface]]
    clear = replace(scene, materials=(Material.itu("vacuum"),) * len(scene.materials))
    straight = {"max_depth": MAX_DEPTH, "max_reflections": 0, "max_diffractions": 0, "launcher": "exhaustive"}
    counts = np.zeros((len(fixed.index), column.max() + 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RaylaunchWarning)  # the real runs have said it all
        runs = _runs(clear, fixed, moving, frequency_hz, backend="cpu", sensitivity_dbm=-np.inf, **straight)
        for links, receiver, result in runs:
            paths = result.paths
            owner = np.repeat(paths.receiver, np.diff(paths.first_interaction))
            is_wall = paths.kind == Kind.TRANSMISSION
            crossed = np.zeros((len(result.receivers), counts.shape[1]))
            np.add.at(crossed, (owner[is_wall], facet_column[paths.element[is_wall]]), 1)
            counts[links] = crossed[receiver]
    return counts
