"""Screen the candidates, choose, check the choice on a full map, and learn from that map."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count as numbers_from
from numbers import Integral
from typing import Any, Unpack

import numpy as np

from raylaunch.devices.antenna import checked_number
from raylaunch.devices.devices import Device, Devices
from raylaunch.errors import RaylaunchError, warn
from raylaunch.planning.channels import assign_channels, wifi_channels
from raylaunch.planning.covering import Covering
from raylaunch.planning.outcome import Plan, percent, stacked
from raylaunch.planning.places import ceiling_candidates, neighbours_m, usual_spacing_m
from raylaunch.planning.survey import Survey
from raylaunch.results.coverage import THERMAL_NOISE_DBM_HZ, Coverage
from raylaunch.results.links import Placement
from raylaunch.runs.job import Progress
from raylaunch.runs.options import PlanOptions
from raylaunch.scene.scene import Scene
from raylaunch.solver.placement import locate

_FREE_CHOICES = 3  # after so many checks, access points are only added
_NEAR_SHARE = 0.06  # a choice that screens within this of the goal may reach it from slightly other places
_LAST_SHARE = 0.002  # of a goal that cannot be met: not worth further access points


def plan(
    scene: Scene,
    frequency: float,
    threshold_dbm: float = -67.0,
    share: float = 0.95,
    power_dbm: float = 20.0,
    *,
    count: int | None = None,
    servers: int = 1,
    candidates: Any = None,
    spacing_m: float | None = None,
    access_point: Mapping[str, Any] | None = None,
    keep: Any = None,
    exclude: Sequence[Any] = (),
    channels: Sequence[int] | None = None,
    time_limit_s: float = 5.0,
    progress: Progress | None = None,
    **options: Unpack[PlanOptions],
) -> Plan:
    """The fewest access points that bring `threshold_dbm` to a `share` of the floor, at `frequency` in hertz.

    With `count`, the best places for that many new ones. `servers=2` asks for a second one in each cell.
    `candidates` and `keep`, the access points that are there already, are (n, 3) metres or devices. By
    default the candidates hang under the ceilings, about `spacing_m` apart. `access_point` holds options of
    `Device` for them all. `exclude` lists areas, each as two opposite corners or as a polygon. `time_limit_s`
    bounds each integer program. `options` are those of `coverage`, with cells of 0.5 metres by default, and
    `storeys="all"`, so that `height` is over each floor.
    """
    started_s = time.perf_counter()
    threshold_dbm = checked_number(threshold_dbm, "threshold_dbm", -300, 300)
    time_limit_s = checked_number(time_limit_s, "The time limit in seconds", 0, 1e9)
    share = checked_number(share, "share", 1e-6, 1)
    for name, value in (("count", 1 if count is None else count), ("servers", servers)):
        if not (isinstance(value, Integral) and value >= 1):
            raise RaylaunchError(f"{name} is {value!r}. Give a whole number from 1.")
    if channels is not None:
        channels = _checked_channels(channels)
    kept = (
        [] if keep is None else _members(Devices.of(keep, "tx", options.get("polarization", "V"), power_dbm))
    )

    report = progress or (lambda *_: None)
    map_options = {"power_dbm": power_dbm, "cell": 0.5, "storeys": "all", **options}
    survey = Survey(scene, frequency, map_options, exclude, report)
    if candidates is None:
        spacing_m = (
            usual_spacing_m(len(survey.cells_m), survey.cell_m)
            if spacing_m is None
            else checked_number(spacing_m, "The spacing in metres", survey.cell_m, 1e6)
        )
        candidates = ceiling_candidates(scene, survey.cells_m, survey.storey, survey.cell_m, spacing_m)
    elif spacing_m is not None:
        raise RaylaunchError(
            "A spacing is for the candidates that the plan finds. Give it or the candidates."
        )
    offered = _offered(scene, candidates, access_point or {}, kept)
    if count is not None and count > len(offered):
        raise RaylaunchError(
            f"There are only {len(offered):,} candidates for {count:,} access points. Give more of them, or "
            "a smaller spacing."
        )

    search = _Search(survey, offered, kept, threshold_dbm, servers, time_limit_s, report)
    if spacing_m is not None and len(places_m := search.promising_m(count, share)):
        near_m = neighbours_m(scene, places_m, survey.cells_m, survey.cell_m, spacing_m)
        if len(near_m):
            search.offer(Devices.at(near_m, **access_point or {}))
    check, fewest, best_share = search.for_count(count) if count else search.for_share(share)
    channels = wifi_channels(frequency) if channels is None else channels
    made = Plan(
        grid=_with_channels(check.grid, survey.wanted, channels),
        wanted=survey.wanted,
        cells_m=survey.cells_m,
        threshold_dbm=threshold_dbm,
        servers=servers,
        goal_share=None if count else share,
        kept=len(kept),
        candidates=Devices.at(search.candidates),
        fewest_possible=fewest,
        best_possible_share=best_share,
        elapsed_s=time.perf_counter() - started_s,
    )
    # The bound is of the levels less their noise, and the share of the levels themselves.
    best_share += made.share - check.covered / len(survey.cells_m)
    made = replace(made, best_possible_share=min(best_share, 1.0))
    for message in check.warnings:
        warn(message)
    if not made.meets_goal:
        warn(
            f"The goal of {percent(share)} is not met: at best, {made.words}. Raise the power, lower the "
            "threshold, offer candidates in the holes, or leave those areas out."
        )
    return made


def _checked_channels(channels: Any) -> list[int]:
    if isinstance(channels, str) or np.ndim(channels) != 1 or None in channels:
        raise RaylaunchError(f"channels is {channels!r}. Give a list of numbers, such as [1, 6, 11].")
    return list(dict.fromkeys(Device((0, 0, 0), channel=each).channel or 0 for each in channels))


def _members(devices: Devices) -> list[Device]:
    """Those that were given no name still have none."""
    names = devices.given_names or [None] * len(devices)
    return [replace(devices[at], name=name) for at, name in enumerate(names)]


def _offered(scene: Scene, candidates: Any, changes: Mapping[str, Any], kept: list[Device]) -> Devices:
    offered = (candidates if isinstance(candidates, Devices) else Devices.at(candidates)).changed(**changes)
    is_buried = locate(scene, offered.positions_m) == Placement.INSIDE_SOLID
    if is_buried.any():
        first = ", ".join(f"{value:g}" for value in offered.positions_m[is_buried.argmax()])
        warn(f"Left out {is_buried.sum():,} of the candidates, such as ({first}): they are inside a solid.")
    taken = {device.position_m for device in kept}
    members = [each for each, is_out in zip(_members(offered), is_buried, strict=True) if not is_out]
    members = [each for each in members if each.position_m not in taken]
    if not members:
        raise RaylaunchError("No candidate is left. Give places in the air, apart from those that are kept.")
    return Devices.at(members)


def _with_channels(grid: Coverage, wanted: np.ndarray, channels: Sequence[int]) -> Coverage:
    if not channels:
        return grid
    noise_dbm = THERMAL_NOISE_DBM_HZ + grid.noise_figure_db + 10 * math.log10(grid.bandwidth_hz)
    snr_db = stacked(grid, "mean_power_dbm")[:, wanted] - noise_dbm
    devices = grid.transmitters.changed(channel=assign_channels(snr_db, grid.transmitters.channel, channels))
    lowest, *upper = (replace(storey, transmitters=devices) for storey in grid.storeys)
    return replace(lowest, upper_storeys=tuple(upper))


@dataclass(frozen=True)
class _Check:
    choice: list[int]
    grid: Coverage
    warnings: list[str]
    covered: int


class _Search:
    """Holds the best that is known of each candidate: its full map if it has had one, else its screening."""

    def __init__(
        self,
        survey: Survey,
        candidates: Devices,
        kept: list[Device],
        threshold_dbm: float,
        servers: int,
        time_limit_s: float,
        progress: Progress,
    ) -> None:
        self._survey, self.candidates, self._kept = survey, _members(candidates), kept
        self._threshold_dbm, self._time_limit_s, self._progress = threshold_dbm, time_limit_s, progress
        self._screened_db = survey.screen(candidates) - np.float32(threshold_dbm)
        kept_db = (
            survey.screen(Devices.at(kept)) - np.float32(threshold_dbm) if kept else self._screened_db[:0]
        )
        self._covering = Covering(self._screened_db, kept_db, servers)
        self._cells = len(survey.cells_m)
        self._checks: list[_Check] = []

    def promising_m(self, count: int | None, share: float) -> np.ndarray:
        """The places of the choice that would gain from being moved a little, if there is one."""
        size = count or len(self._covering.fewest(self._goal(share), 0)[0]) - 1
        choice = self._covering.best(size, 0)[0] if size > 0 else []
        is_near = count or self._covering.covered(choice) >= self._goal(share) - _NEAR_SHARE * self._cells
        return np.array([self.candidates[row].position_m for row in choice if is_near])

    def offer(self, more: Devices) -> None:
        """Further candidates, before any choice is checked."""
        taken = {each.position_m for each in (*self.candidates, *self._kept)}
        if new := [each for each in _members(more) if each.position_m not in taken]:
            levels_dbm = self._survey.screen(Devices.at(new), are_finalists=True)
            self.candidates += new
            self._screened_db = np.vstack([self._screened_db, levels_dbm - np.float32(self._threshold_dbm)])
            self._covering = replace(self._covering, margin_db=self._screened_db)

    def _goal(self, share: float) -> int:
        """In cells: the share, or what is worth reaching if no choice covers that."""
        goal, coverable = math.ceil(share * self._cells - 1e-9), self._covering.coverable
        return goal if coverable >= goal else max(coverable - int(_LAST_SHARE * self._cells), 0)

    def for_count(self, count: int) -> tuple[_Check, None, float]:
        while len(self._checks) < _FREE_CHOICES:
            self._progress("choosing", 0, 1)
            choice, bound = self._covering.best(count, self._time_limit_s)
            if self._is_checked(choice):
                break
            self._check(choice)
        best = max(self._checks, key=lambda check: check.covered)
        return best, None, max(bound, best.covered / self._cells)

    def for_share(self, share: float) -> tuple[_Check, int, float]:
        """The best check, a bound on its count, and the share that all the candidates would cover."""
        while True:
            self._progress("choosing", 0, 1)
            goal, coverable = self._goal(share), self._covering.coverable
            best = min(
                self._checks,
                key=lambda check: (max(goal - check.covered, 0), len(check.choice), -check.covered),
                default=None,
            )
            is_enough = best is not None and best.covered >= goal
            if best is None or len(self._checks) < _FREE_CHOICES:
                choice, fewest = self._covering.fewest(goal, self._time_limit_s)
                if not (choice or self._kept):
                    choice = self._covering.best(1, self._time_limit_s)[0]
            else:
                choice = self._covering.extended(self._checks[-1].choice, goal)
            if best and (self._is_checked(choice) or (is_enough and len(choice) >= len(best.choice))):
                return best, min(fewest, len(best.choice)), max(coverable, best.covered) / self._cells
            self._check(choice)

    def _is_checked(self, choice: list[int]) -> bool:
        return any(check.choice == sorted(choice) for check in self._checks)

    def _check(self, choice: list[int]) -> None:
        choice, kept = sorted(choice), len(self._kept)
        members = [*self._kept, *(self.candidates[row] for row in choice)]
        taken = {member.name for member in members}
        names = (name for number in numbers_from(1) if (name := f"AP{number}") not in taken)
        members = [replace(member, name=member.name or next(names)) for member in members]
        grid, said = self._survey.map(members, f"checking {len(members)} on a full map", 0, 1)
        margin_db = self._survey.levels_dbm(grid) - np.float32(self._threshold_dbm)

        # What the screening made of these, it is taken to make of the others too.
        screened = Covering(self._screened_db[choice], margin_db[:kept], self._covering.servers)
        known_db = self._screened_db + screened.shift_db(replace(screened, margin_db=margin_db[kept:]))
        for check in self._checks:
            known_db[check.choice] = self._covering.margin_db[check.choice]
        known_db[choice] = margin_db[kept:]
        self._covering = replace(self._covering, margin_db=known_db, kept_margin_db=margin_db[:kept])
        self._checks.append(_Check(choice, grid, said, self._covering.covered(choice)))
