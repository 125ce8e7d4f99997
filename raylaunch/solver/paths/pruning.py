"""Each link's floor for diffracted paths, which rises as its strong paths are found."""

import numpy as np

from raylaunch.backends.base import Array, Backend

_MAIN_SHARE = 0.01  # of the strongest path's power: weaker paths do not count towards a link's level
_STEPS = 2.0**20  # shares are summed as whole numbers, which is exact in any order


class Floors:
    """`prune_db` under the power sum of a link's main paths, and never under the sensitivity."""

    def __init__(self, backend: Backend, sensitivities: Array, prune_db: float) -> None:
        self._xp, self._share = backend.xp, 10 ** (-prune_db / 10)
        self.gains = sensitivities
        self._found: list[tuple[Array, Array]] = []

    def note(self, receivers: Array, powers: Array) -> None:
        self._found.append((receivers, powers))

    def rise(self) -> None:
        xp = self._xp
        receivers, powers = (xp.concatenate(column) for column in zip(*self._found, strict=True))
        strongest, steps = xp.full(len(self.gains), 1e-300), xp.zeros(len(self.gains))
        # By their bits, which sort alike: CuPy takes the maximum of float64 in float32.
        xp.maximum.at(strongest.view(np.uint64), receivers, powers.view(np.uint64))
        shares = powers / strongest[receivers]
        xp.add.at(
            steps, receivers, xp.floor(shares * _STEPS) * (powers >= _MAIN_SHARE * strongest[receivers])
        )
        self._found = [(receivers, powers)]
        self.gains = xp.maximum(self.gains, strongest * steps * (self._share / _STEPS))
