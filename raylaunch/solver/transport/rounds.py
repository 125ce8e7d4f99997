"""One transmitter's tail: pilot rounds that learn, then rounds of batches until the error is small."""

import math

import numpy as np

from raylaunch.backends.transport_layout import (
    TALLY_COLUMNS,
    TALLY_EXACT_POWER,
)
from raylaunch.devices.devices import Devices
from raylaunch.physics.clutter import DB_TO_NEPERS
from raylaunch.solver.context import Context
from raylaunch.solver.transport import tuning
from raylaunch.solver.transport.arrivals import Arrivals
from raylaunch.solver.transport.detectors import Detectors, standard_error
from raylaunch.solver.transport.launch import Launcher, Outcome
from raylaunch.solver.transport.source import Source
from raylaunch.solver.transport.tail import Tail
from raylaunch.solver.transport.windows import WindowMesh


class Transport:
    def __init__(
        self,
        context: Context,
        detectors: Detectors,
        transmitters: Devices,
        index: int,
        origin_m: np.ndarray,
        keeps_histories: bool = False,
    ) -> None:
        self._context, self._detectors, self._transmitters, self._index = (
            context,
            detectors,
            transmitters,
            index,
        )
        self._source, self._keeps_histories = (
            Source(transmitters, index, context.packed.frame),
            keeps_histories,
        )
        self._launcher = Launcher(context, detectors, self._source, origin_m, keeps_histories)
        corners_m = np.concatenate([context.packed.bounds_m, detectors.bounds_m, origin_m[None]])
        margin_m = 2e-3 * detectors.free_path_m
        bounds_m = np.stack([corners_m.min(axis=0) - margin_m, corners_m.max(axis=0) + margin_m])
        self._windows = WindowMesh(
            bounds_m, detectors.free_path_m, origin_m, detectors.points_m[detectors.counted]
        )
        self._launches, self.segments, self._segments_a_ray = 0, 0, 1.0

    def solve(self, effort: float) -> Tail:
        """`effort` scales the number of rays."""
        detectors, tolerance_db = self._detectors, self._context.settings.tolerance_db
        self._run_pilots(effort)
        first = wanted = math.ceil(self._budget(effort) / self._segments_a_ray / tuning.BATCHES)
        boost = 1 if detectors.boxes else tuning.LINK_EFFORT
        most_growth = boost * min(tuning.MOST_GROWTH, tuning.MOST_SEGMENTS / self._budget(1))
        most = math.ceil(first * (tuning.MOST_GROWTH_TO_TOLERANCE if tolerance_db else most_growth))
        rays, sent, unfinished = 0, 1e-300, 0.0
        box_sums, ball_sums = (
            np.zeros((len(each or ()), tuning.BATCHES, TALLY_COLUMNS))
            for each in (detectors.boxes, detectors.balls)
        )
        arrivals: list[Arrivals] = []
        while rays < wanted:
            count = min(wanted - rays, math.ceil(tuning.MOST_LAUNCH_SEGMENTS / self._segments_a_ray))
            for batch, launch in enumerate(self._round(count, tuning.BATCHES, is_pilot=False)):
                sent, unfinished = sent + launch.sent, unfinished + launch.unfinished
                box_sums[:, batch] += launch.box_sums
                ball_sums[:, batch] += launch.ball_sums
                arrivals += [launch.arrivals] if launch.arrivals is not None else []
            rays += count
            if len(arrivals) > tuning.BATCHES:
                arrivals = [Arrivals.concatenate(arrivals).thinned(4 * detectors.kept_rays, 0.5)]
            if rays == wanted:
                growth = self._growth(
                    detectors.batches(box_sums, ball_sums, detectors.judged), boost * effort
                )
                wanted = min(int(rays * min(growth, 8)), most) if growth > 1.15 else rays
        scale = 4 * np.pi * self._context.gain_at_one_metre / rays
        sums, error = (scale * each for each in detectors.levels(box_sums, ball_sums))
        paths = histories = None
        if detectors.balls and not detectors.boxes:
            kept = (
                Arrivals.concatenate(arrivals)
                .thinned(detectors.kept_rays, 0.5)
                .scaled(scale / tuning.BATCHES)
            )
            ends = self._transmitters, detectors.balls.receivers
            paths = kept.as_paths(
                self._context.settings, self._source, ends, self._index, detectors.balls.index
            )
            histories = kept.histories if self._keeps_histories else None
            terms = [np.abs(paths.amplitude) ** 2 * kept.length_m**order for order in range(3)]
            sums[:, :3] = np.stack([np.bincount(kept.ball, each, len(sums)) for each in terms], axis=1)
        return Tail(
            sums[:, :3],
            error,
            sums[:, TALLY_EXACT_POWER],
            detectors.smoothing,
            np.full(len(error), unfinished / sent),
            paths,
            histories,
        )

    def _budget(self, effort: float) -> float:
        volumes = self._windows.lit_volume_m3 / self._detectors.free_path_m**3
        return effort * float(np.clip(tuning.SEGMENTS_A_VOLUME * volumes, *tuning.FIRST_SEGMENTS))

    def _run_pilots(self, effort: float) -> None:
        count, reached = tuning.FIRST_PILOT_RAYS // 2, -1
        for done in range(tuning.PILOT_ROUNDS[1]):
            if done >= tuning.PILOT_ROUNDS[0] and self._windows.reached <= 1.002 * reached:
                return
            reached = self._windows.reached
            launches = self._round(count, 2, is_pilot=True)
            flux = np.asarray(sum(each.flux for each in launches))
            self._windows.learn(flux, sum(each.sent for each in launches) + 1e-300)
            count = math.ceil(tuning.PILOT_SHARE * self._budget(max(effort, 0.25)) / self._segments_a_ray / 2)

    def _growth(self, batches: np.ndarray, effort: float) -> float:
        """How many times the rays so far would bring the errors to their targets. It steers them too."""
        power, first, second, exact = batches.transpose(2, 0, 1)
        tail, total = power.mean(axis=1) + 1e-300, (power + exact).mean(axis=1) + 1e-300
        errors_db = standard_error(power) / total / DB_TO_NEPERS
        if not errors_db.any():
            return 1.0
        if tolerance_db := self._context.settings.tolerance_db:
            needs = (errors_db / tolerance_db) ** 2
            growth = tuning.TOLERANCE_MARGIN * needs.max()
        else:
            mean_m = (first.mean(axis=1) / tail)[:, None]
            about_mean = second - 2 * mean_m * first + mean_m**2 * power
            variance = about_mean.mean(axis=1) / tail + 1e-9
            spread_errors = standard_error(about_mean - variance[:, None] * power) / (2 * variance * total)
            needs = (
                effort
                * np.maximum(errors_db / tuning.TARGET_ERROR_DB, spread_errors / tuning.TARGET_SPREAD_ERROR)
                ** 2
            )
            growth = np.quantile(needs[errors_db > 0], tuning.TARGET_SHARE)
        self._windows.weigh(self._detectors.points_m[self._detectors.judged], needs + needs.mean())
        return float(growth)

    def _round(self, count: int, batches: int, is_pilot: bool) -> list[Outcome]:
        backend = self._context.backend
        windows = self._windows.on_device(backend, tuning.SPARE_SHARE * (self._detectors.boxes is None))
        numbers = range(self._launches, self._launches + batches)

        key = [self._context.settings.seed, self._index, self._detectors.first_receiver]
        # A GPU takes them all in one launch, and the CPU one on each thread.
        rationed = self._context.rationed
        at_once = rationed.blocks_at_once if rationed and not is_pilot else backend.tile_factor

        def launch(first: int) -> list[Outcome]:
            randoms = [np.random.default_rng([*key, each]) for each in numbers[first : first + at_once]]
            return self._launcher.launch(count, windows, is_pilot * len(self._windows.mesh), randoms)

        launches = [each for own in backend.map(launch, range(0, batches, at_once)) for each in own]
        segments = sum(each.segments for each in launches)
        self._launches, self.segments = numbers.stop, self.segments + segments
        self._segments_a_ray = segments / (count * batches)
        self._source.learn(
            np.sum([each.observed for each in launches], axis=0), memory=0.5 if is_pilot else 1
        )
        return launches
