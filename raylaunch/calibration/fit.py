"""The most probable offsets and materials, given measured levels.

Each unknown is a score with a standard normal prior. The offsets are linear, so they are solved for
exactly at every trial and only the materials are searched.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from raylaunch.calibration.surrogate import Levels
from raylaunch.calibration.unknowns import EXPONENT_SPREAD, LEAST_EXPONENT, Unknowns

LARGEST_SCORE = 4.0
_DEVICE_SPREAD_DB = 3.0  # of the prior on a device's own offset, where the links scatter less
_LEAST_SCATTER_DB = 0.01
_STEP = 0.003
_MOST_STEPS = 25
_SETTLED = 0.1  # in twice the log-probability, of which 1 is a standard error
_SCAN_SCORE = 2.5
_SCAN_RAD = np.arange(-13, 14) * math.pi / 3  # two turns of the echo either way
_MOST_HOPS = 10
_HOPS_TRIED = 12
_CLEAN_DB = 0.5  # levels that fit this well can tell minima apart that the scan cannot
_EXACT_DB = 0.002  # and these leave nothing to look for
_STAND_IN_ERROR_DB = 0.03
_HOP_GAIN = 4.0  # a minimum further from the start must be clearly better
_RIVAL_COST = 9.0
_MOST_ROUNDS = 8
_FAINTEST_PULL = 0.2


class LinearFit:
    """Least squares on some of the links: a common offset, further terms, and each device's own offset."""

    def __init__(self, rows: np.ndarray, device: np.ndarray | None, terms: np.ndarray | None = None) -> None:
        """`rows` masks the links to fit. A device or a term that they do not show gets 0."""
        terms = np.zeros((len(rows), 0)) if terms is None else terms
        own = np.zeros((len(rows), 0)) if device is None else device[:, None] == np.arange(device.max() + 1)
        self.rows, self.design = rows, np.column_stack([np.ones(len(rows)), terms, own])
        self._holds, self._first_own = np.r_[0, np.full(self.design.shape[1] - 1, 1e-4)], 1 + terms.shape[1]
        self.hold_devices(1.0)

    def hold_devices(self, hold: float) -> None:
        """Draw each device's own offset to 0, as `hold` squared links that measured 0 would."""
        self.hold = self._holds[self._first_own :] = hold
        fitted = self.design[self.rows]
        self._solver = np.linalg.solve(fitted.T @ fitted + np.diag(self._holds**2), fitted.T)

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        return self._solver @ values[self.rows]

    def predict(self, values: np.ndarray) -> np.ndarray:
        """For all the links."""
        return self.design @ self.coefficients(values)

    def misfit(self, values: np.ndarray) -> np.ndarray:
        """What is left of each fitted link, and then what the offsets cost. `values` may have columns."""
        coefficients = self.coefficients(values)
        left = values[self.rows] - self.design[self.rows] @ coefficients
        return np.concatenate([left, (coefficients.T * self._holds).T])


@dataclass(frozen=True)
class MaterialFit:
    scores: np.ndarray
    errors: np.ndarray  # each score's standard error; 1 where the links say nothing
    level_db: np.ndarray  # of every link, exactly, with those scores and no offset


class MaterialSearch:
    def __init__(
        self,
        unknowns: Unknowns,
        levels_near: Callable[[np.ndarray], Levels],
        measured_db: np.ndarray,
        offsets: LinearFit,
        patch: np.ndarray,
        tail_error_db: float = 0.0,
    ) -> None:
        """Links of one `patch` lie together and err together, so they count as fewer than they are.
        `tail_error_db` is the usual error of a traced level."""
        self._unknowns, self._measured_db, self._offsets = unknowns, measured_db, offsets
        self._levels_near, self._levels = levels_near, levels_near(np.zeros(len(unknowns)))
        self._patch = patch[offsets.rows]
        self._shared_error_db = tail_error_db * math.sqrt(len(self._patch))  # links share the tail's rays
        self._free = np.arange(len(unknowns))
        self._felt_db = np.zeros(len(unknowns))  # how much each unknown moves the levels at the start
        self._least_errors = np.zeros(len(unknowns))
        self._least = np.array([each.least_score for each in unknowns.each])
        self._hold = np.linalg.inv(unknowns.correlation)  # the prior's precision

    def run(self) -> MaterialFit:
        scores, beam = np.zeros(len(self._unknowns)), self._unknowns.beam
        self._felt_db = np.linalg.norm(self._slopes(scores), axis=0)
        scores = self._loosen(self._settle(scores))
        for _ in range(_MOST_HOPS):
            if (
                self._misfit(scores)[: len(self._patch)].std() < _EXACT_DB
                or (better := self._hop(scores)) is None
            ):
                break
            scores = self._loosen(better)
        # A pattern, scattering or clutter is brought in only where the links clearly ask for it.
        mimicked = self._shared_error_db / self._noise_db(self._misfit(scores))
        needed = math.hypot(2, mimicked) * self._errors(scores)
        needed[beam] = max(needed[beam], LEAST_EXPONENT / EXPONENT_SPREAD)
        if (is_doubtful := (self._least == 0) & (scores > 0) & (scores < needed)).any():
            self._felt_db[(self._least == 0) & (scores < needed)] = scores[is_doubtful] = 0
            self._levels = self._levels_near(scores.copy())
            scores = self._settle(scores)
        return MaterialFit(scores, np.maximum(self._errors(scores), self._least_errors), self._levels(scores))

    def _loosen(self, scores: np.ndarray) -> np.ndarray:
        """In a close fit, hold the devices' offsets less, or the materials would stand in for them."""
        while (hold := self._noise_db(self._misfit(scores)) / _DEVICE_SPREAD_DB) < self._offsets.hold / 2:
            self._offsets.hold_devices(hold)
            scores = self._settle(scores)
        return scores

    def _errors(self, scores: np.ndarray) -> np.ndarray:
        slopes, errors = self._slopes(scores) / self._noise_db(self._misfit(scores)), np.ones(len(scores))
        errors[self._free] = np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes + self._held(self._free))))
        return errors

    def _settle(self, scores: np.ndarray) -> np.ndarray:
        """Search on the stand-in for the levels, and check each move against the exact ones."""
        for _ in range(_MOST_ROUNDS):
            noise_db, levels = self._noise_db(self._misfit(scores)), self._levels
            # What the links barely feel is not worth its evaluations.
            is_felt = (self._felt_db > _FAINTEST_PULL * noise_db) | (scores != 0)
            self._free = np.flatnonzero(self._unknowns.correlation @ is_felt)
            target = self._descend(scores)
            # A misfit that the move explains was no noise, and must not outvote it.
            noise_db = min(noise_db, self._noise_db(self._misfit(target)))
            cost = self._cost(scores, noise_db)
            if cost - self._cost(target, noise_db) < _SETTLED:
                break
            for trial in (target, (scores + target) / 2):
                self._levels = self._levels_near(trial)
                if (gain := cost - self._cost(trial, noise_db)) > 0:
                    scores, levels = trial, self._levels
                    break
            self._levels = levels
            if gain < 1:
                break
        return scores

    def _held(self, some: np.ndarray) -> np.ndarray:
        return self._hold[np.ix_(some, some)]

    def _misfit(self, scores: np.ndarray) -> np.ndarray:
        return self._offsets.misfit(self._levels(scores) - self._measured_db)

    def _slopes(self, scores: np.ndarray) -> np.ndarray:
        here = self._misfit(scores)
        nudged = [self._misfit(scores + _STEP * unit) for unit in np.eye(len(scores))[self._free]]
        return (np.reshape(nudged, (-1, len(here))) - here).T / _STEP

    def _noise_db(self, misfit: np.ndarray) -> float:
        """The scatter of a link, widened by as much as neighbours share their errors."""
        left = misfit[: len(self._patch)]
        variance = max(left @ left, np.sum(np.bincount(self._patch, left) ** 2)) / len(left)
        # A fit to a few links seems better than it is.
        spare = max(1 - (len(self._free) + 1) / len(left), 0.1)
        return max(math.sqrt(variance / spare), _LEAST_SCATTER_DB)

    def _cost(self, scores: np.ndarray, noise_db: float) -> float:
        return float(np.sum((self._misfit(scores) / noise_db) ** 2) + scores @ self._hold @ scores)

    def _stepped(
        self, scores: np.ndarray, slopes: np.ndarray, noise_db: float, damping: float = 0.0
    ) -> np.ndarray:
        """After one Gauss-Newton step."""
        curvature = slopes.T @ slopes / noise_db**2 + self._held(self._free)
        gradient = slopes.T @ self._misfit(scores) / noise_db**2 + (self._hold @ scores)[self._free]
        curvature += damping * np.diag(np.diag(curvature))
        stepped, least = scores.copy(), self._least[self._free]
        steps, is_held = -np.linalg.solve(curvature, gradient), np.zeros(len(least), bool)
        # Those that would pass 0 stop there, and the others step as they should from there.
        while (is_under := ~is_held & (scores[self._free] + steps < least)).any():
            is_held |= is_under
            rest, steps[is_held] = ~is_held, (least - scores[self._free])[is_held]
            pull = gradient[rest] + curvature[rest][:, is_held] @ steps[is_held]
            steps[rest] = -np.linalg.solve(curvature[rest][:, rest], pull)
        stepped[self._free] += steps
        return stepped.clip(-LARGEST_SCORE, LARGEST_SCORE)

    def _descend(self, scores: np.ndarray) -> np.ndarray:
        """Levenberg-Marquardt, with the noise taken afresh from the misfit at each step."""
        for _ in range(_MOST_STEPS):
            noise_db, slopes = self._noise_db(self._misfit(scores)), self._slopes(scores)
            cost = self._cost(scores, noise_db)
            trials = (self._stepped(scores, slopes, noise_db, damping) for damping in (0, 0.01, 0.1, 1, 10))
            scores = next((trial for trial in trials if self._cost(trial, noise_db) < cost), scores)
            if cost - self._cost(scores, noise_db) < _SETTLED:
                break
        return scores

    def _hop(self, scores: np.ndarray) -> np.ndarray | None:
        """A wall resonates, so each wavelength that fits into it has its own minimum. Look for a better."""
        noise_db, levels, free = self._noise_db(self._misfit(scores)), self._levels, self._free
        least = self._cost(scores, noise_db) - _HOP_GAIN
        is_clean = noise_db < _CLEAN_DB
        rivals = []
        for hope, trial in self._other_minima(scores, noise_db)[:_HOPS_TRIED]:
            if hope < least or is_clean:
                trial = self._descend(trial)
                hope = self._cost(trial, noise_db)
                if hope < least + len(self._patch) * (_STAND_IN_ERROR_DB / noise_db) ** 2:
                    self._levels = self._levels_near(trial)
                    trial = self._settle(trial)
                    if (hope := self._cost(trial, noise_db)) < least:
                        return trial
                    self._levels, self._free = levels, free
            rivals.append((hope - least - _HOP_GAIN, trial))
        # A minimum that fits nearly as well widens the errors, as if it lay on this one's own slope.
        for excess, trial in rivals:
            if excess < _RIVAL_COST:
                apart = np.abs(trial - scores) / math.sqrt(max(excess, 1.0))
                self._least_errors = np.maximum(self._least_errors, np.minimum(apart, 1.0))
        return None

    def _other_minima(self, scores: np.ndarray, noise_db: float) -> list[tuple[float, np.ndarray]]:
        """Along each unknown in turn, the likeliest first, each after the cost that it may reach."""
        slopes = self._slopes(scores) / noise_db
        found: list[tuple[float, np.ndarray]] = []
        for at in self._free.tolist():
            turn_rad = self._unknowns.resonance_rad(at, scores)
            if turn_rad * _SCAN_SCORE < math.pi:
                continue
            trials = np.tile(scores, (len(_SCAN_RAD), 1))
            trials[:, at] += _SCAN_RAD / turn_rad
            is_near = np.abs(trials[:, at]) <= _SCAN_SCORE
            trials = trials[is_near]
            # The other unknowns make up for much of a hop, so judge each by what they cannot.
            others = slopes[:, self._free != at]
            make_up = np.linalg.solve(others.T @ others + self._held(self._free[self._free != at]), others.T)
            misfits = np.reshape([self._misfit(trial) for trial in trials], (-1, len(slopes))).T / noise_db
            costs = (misfits * (misfits - others @ (make_up @ misfits))).sum(axis=0)
            costs += (trials @ self._hold * trials).sum(axis=1)
            around = np.pad(costs, 1, constant_values=np.inf)
            is_dip = (costs <= np.minimum(around[:-2], around[2:])) & (np.abs(_SCAN_RAD[is_near]) > math.pi)
            found += zip(costs[is_dip].tolist(), trials[is_dip], strict=True)
        return sorted(found, key=lambda each: each[0])
