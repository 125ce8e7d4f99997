"""Choosing which paths to draw, and turning them into lines."""

from dataclasses import dataclass

import numpy as np

from raylaunch.results.paths import offsets
from raylaunch.results.result import Result
from raylaunch.scene.plumb_lines import spread
from raylaunch.view.options import MECHANISMS, ViewOptions, device_index
from raylaunch.view.words import counted

RAYS_FOR_ALL_RECEIVERS = 80
RAYS_FOR_ONE_RECEIVER = 25
RAYS_FOR_EACH_OF_MANY = 4  # the strongest alone would be one straight line down a tunnel


@dataclass(frozen=True)
class Choice:
    passing: np.ndarray  # the paths that pass the filters
    drawn: np.ndarray  # those of them that are drawn
    words: str


class Rays:
    """A result's paths, ranked once so that each change of a filter is quick."""

    def __init__(self, result: Result) -> None:
        paths = result.paths
        self.result = result
        self.power_dbm = result.transmitters.power_dbm[paths.transmitter] + paths.gain_db
        self.order = paths.depth
        # An index into MECHANISMS. Each path has one: the last of them that it meets anywhere.
        self.mechanism = np.select(
            [paths.diffractions > 0, paths.reflections > 0, paths.transmissions > 0], [3, 2, 1], 0
        ).astype(np.uint8)
        self._ranked = np.lexsort((-self.power_dbm, paths.receiver))

    def choose(self, options: ViewOptions) -> Choice:
        """Filter the paths, then take each receiver's strongest in turn until there are enough."""
        paths = self.result.paths
        receiver = device_index(options.receiver, self.result.receivers, "receiver")
        transmitter = device_index(options.transmitter, self.result.transmitters, "transmitter")
        passes = np.isin(self.mechanism, [MECHANISMS.index(name) for name in options.mechanisms])
        if options.min_power_dbm is not None:
            passes &= self.power_dbm >= options.min_power_dbm
        if options.max_order is not None:
            passes &= self.order <= options.max_order
        is_chosen = np.ones(len(paths), bool)
        if receiver is not None:
            is_chosen &= paths.receiver == receiver
        if transmitter is not None:
            is_chosen &= paths.transmitter == transmitter
        passing = self._ranked[(passes & is_chosen)[self._ranked]]

        counts = np.unique(paths.receiver[passing], return_counts=True)[1]
        most, offered = options.max_rays, passing
        if most is None:
            most = RAYS_FOR_ONE_RECEIVER if len(counts) == 1 else RAYS_FOR_ALL_RECEIVERS
        which = "the strongest" if len(counts) == 1 else "the strongest to each receiver"
        if most < len(counts):
            served = spread(len(counts), -(-most // RAYS_FOR_EACH_OF_MANY))
            offered = passing[np.repeat(np.isin(np.arange(len(counts)), served), counts)]
            which = f"the strongest to {len(served):,} of {len(counts):,} receivers"
            counts = counts[served]
        drawn = self._in_turn(offered, counts)[:most]
        return Choice(passing, drawn, _words(len(drawn), len(passing), int(is_chosen.sum()), which))

    def strongest(self, most: int, besides: np.ndarray) -> np.ndarray:
        """So many paths shared among the links, and those `besides`; by receiver, then by falling power."""
        paths = self.result.paths
        link = paths.transmitter.astype(np.int64) * len(self.result.receivers) + paths.receiver
        by_link = self._ranked[np.argsort(link[self._ranked], kind="stable")]
        is_kept = np.zeros(len(paths), bool)
        is_kept[self._in_turn(by_link, np.unique(link, return_counts=True)[1])[:most]] = True
        is_kept[besides] = True
        return self._ranked[is_kept[self._ranked]]

    def _in_turn(self, rows: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """The first of each run of rows, then the second of each, and so on."""
        rank = np.arange(len(rows)) - np.repeat(offsets(counts)[:-1], counts)
        return rows[np.lexsort((-self.power_dbm[rows], rank))]

    def polylines_m(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The corners of these paths from end to end, as (m, 3), and where each path's corners start."""
        paths = self.result.paths.select(rows)
        first = paths.first_interaction + 2 * np.arange(len(rows) + 1)
        points_m = np.empty((first[-1], 3))
        is_between = np.ones(first[-1], bool)
        is_between[first[:-1]] = is_between[first[1:] - 1] = False
        points_m[first[:-1]] = self.result.transmitters.positions_m[paths.transmitter]
        points_m[is_between] = paths.point_m
        points_m[first[1:] - 1] = self.result.receivers.positions_m[paths.receiver]
        return points_m, first

    def segments_m(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (n, 2, 3) straight stretches of these paths, and the path of each."""
        points_m, first = self.polylines_m(rows)
        starts = np.delete(np.arange(first[-1]), first[1:] - 1)
        return np.stack([points_m[starts], points_m[starts + 1]], axis=1), np.repeat(rows, np.diff(first) - 1)


def limits(levels_db: np.ndarray, widest_db: float = 80.0) -> tuple[float, float]:
    """A colour bar's range for these finite levels, in steps of 5 dB."""
    if not len(levels_db):
        return -100.0, -50.0
    high = 5 * float(np.ceil(levels_db.max() / 5))
    return float(np.clip(5 * np.floor(levels_db.min() / 5), high - widest_db, high - 5)), high


def _words(drawn: int, passing: int, total: int, which: str) -> str:
    if not total:
        return "No path found"
    if drawn == total:
        return "The one path is drawn" if total == 1 else f"All {total:,} paths drawn"
    words = f"{drawn:,} of {counted(total, 'path')} drawn"
    if 0 < drawn < passing:
        words += f": {which}"
    return words if passing == total else f"{words} ({passing:,} pass the filters)"
