"""Choosing among candidates: a greedy start, swaps, and then an integer program that also gives a bound."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

_PROGRAM_CELLS = 1500  # of a larger floor, the integer program sees a sample
_INFEASIBLE = 2
_SPARE_DB = (-20.0, 10.0)  # between choices that cover alike, the mean margin within these limits decides


@dataclass(frozen=True)
class Covering:
    """A cell is covered once `servers` access points reach it. A choice is a list of candidates' rows."""

    margin_db: np.ndarray  # (candidates, cells): the level over the threshold
    kept_margin_db: np.ndarray  # (access points that are there already, cells)
    servers: int = 1

    def covered(self, choice: list[int]) -> int:
        return int(self._score(self._ranked_db(choice)[0]))

    @cached_property
    def coverable(self) -> int:
        return self.covered(list(range(len(self.margin_db))))

    def fewest(self, cells: int, time_limit_s: float) -> tuple[list[int], int]:
        """The smallest choice found that covers so many cells, and a size that no such choice is under."""
        choice = self._thinned(self.extended([], cells), cells)
        if len(choice) < 2:
            return choice, len(choice)
        found, bound = self._program(time_limit_s, len(choice) - 1, cells / self.margin_db.shape[1])
        if found is not None:
            choice = min(choice, self._thinned(self.extended(self._swapped(found), cells), cells), key=len)
        return choice, min(max(math.ceil(bound - 1e-6), 1), len(choice))

    def best(self, count: int, time_limit_s: float) -> tuple[list[int], float]:
        """The choice of this size found to cover most, and a share that no such choice is over."""
        choices = [self._swapped(self.extended([], count=count))]
        found, bound = self._program(time_limit_s, count)
        if found is not None:
            choices.append(self._swapped(self.extended(found, count=count)))
        choice = max(choices, key=lambda each: float(self._score(self._ranked_db(each)[0])))
        cells = self.margin_db.shape[1]
        return choice, min(max(bound, self.covered(choice) / cells), self.coverable / cells)

    def extended(self, choice: list[int], cells: int = 0, count: int = 0) -> list[int]:
        """With the most useful candidates added, until it covers `cells` and has `count` members."""
        choice = list(choice)
        while len(choice) < len(self.margin_db) and (len(choice) < count or self.covered(choice) < cells):
            is_wanting = self._ranked_db(choice)[0] < 0
            gains = (self.margin_db[:, is_wanting] >= 0).sum(axis=1)
            gains[choice] = -1
            choice.append(int(gains.argmax()))
        return choice

    def shift_db(self, truer: "Covering") -> float:
        """What to add to these margins for all the candidates together to cover as much as in `truer`."""
        everyone = list(range(len(self.margin_db)))
        own_db, true_db = (each._ranked_db(everyone)[0].clip(*_SPARE_DB) for each in (self, truer))
        edge = np.clip((true_db < 0).mean(), 0.02, 0.98)
        return float(np.quantile(true_db, edge) - np.quantile(own_db, edge))

    def _ranked_db(self, choice: list[int]) -> np.ndarray:
        """(2, cells): the margin of the last server that a cell needs, and of the one before it."""
        edge = np.full((self.servers + 1, self.margin_db.shape[1]), -np.inf, self.margin_db.dtype)
        edge[0] = np.inf
        ranked = np.sort(np.vstack([edge, self.kept_margin_db, self.margin_db[choice]]), axis=0)
        return ranked[-self.servers - 1 :][:2]

    @staticmethod
    def _score(margin_db: np.ndarray) -> np.ndarray:
        """The cells covered, and under one more for the margin to spare."""
        low, high = _SPARE_DB
        spare = (margin_db.clip(low, high).mean(axis=-1, dtype=float) - low) / (high - low)
        return (margin_db >= 0).sum(axis=-1) + 0.5 * spare

    def _swapped(self, choice: list[int]) -> list[int]:
        """Move one member at a time to its best place, until none moves."""
        choice, settled = list(choice), 0
        while settled < len(choice):
            moving = choice.pop(0)
            scores = self._score(self.margin_db.clip(*self._ranked_db(choice)))
            scores[choice] = -1
            is_better = scores.max() > scores[moving] + 1e-9
            choice.append(int(scores.argmax()) if is_better else moving)
            settled = 1 if is_better else settled + 1
        return choice

    def _thinned(self, choice: list[int], cells: int) -> list[int]:
        """Drop the least useful member and move the rest, for as long as that covers enough."""
        choice = self._swapped(choice)
        while choice:
            fewer = max((choice[:at] + choice[at + 1 :] for at in range(len(choice))), key=self.covered)
            if self.covered(fewer := self._swapped(fewer)) < cells:
                break
            choice = fewer
        return choice

    def _program(
        self, time_limit_s: float, count: int, share: float | None = None
    ) -> tuple[list[int] | None, float]:
        """Of at most `count`: the fewest that cover a `share`, or else the most cover, with HiGHS's bound."""
        sample = np.random.default_rng(0).permutation(self.margin_db.shape[1])[:_PROGRAM_CELLS]
        wanted = (self.servers - (self.kept_margin_db[:, sample] >= 0).sum(axis=0)).clip(0)
        reached = (self.margin_db[:, sample] >= 0) & (wanted > 0)
        # Cells that the same candidates reach are one variable.
        kinds, sizes = np.unique(np.vstack([wanted, reached]).T, axis=0, return_counts=True)
        wanted, reached = kinds[:, 0], kinds[:, 1:]
        is_candidate = np.r_[np.ones(len(self.margin_db)), np.zeros(len(kinds))]
        cells = np.r_[np.zeros(len(self.margin_db)), sizes]
        served = sparse.hstack([sparse.csr_array(reached), sparse.diags_array(-wanted.astype(float))])
        constraints = [LinearConstraint(served, lb=0), LinearConstraint(is_candidate, ub=count)]
        if share is not None:
            least = min(share * len(sample) - 1e-6, sizes[reached.sum(axis=1) >= wanted].sum())
            constraints.append(LinearConstraint(cells, lb=least))
        solved = milp(
            -cells if share is None else is_candidate,
            constraints=constraints,
            # A cell that wants one server comes out whole by itself.
            integrality=np.r_[np.ones(len(self.margin_db)), wanted > 1],
            bounds=Bounds(0, 1),
            options={"time_limit": time_limit_s},
        )
        if solved.status == _INFEASIBLE:
            return None, count + 1
        choice = None if solved.x is None else np.flatnonzero(solved.x * is_candidate > 0.5).tolist()
        bound = solved.get("mip_dual_bound")
        if bound is None or not math.isfinite(bound):
            return choice, 1.0
        return choice, -bound / len(sample) if share is None else bound
