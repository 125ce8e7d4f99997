"""A sample of the tail's rays at each receiver, which stands for all of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from raylaunch.devices.devices import Devices
from raylaunch.physics.constants import SPEED_OF_LIGHT_M_S
from raylaunch.results.paths import Paths
from raylaunch.results.settings import Settings
from raylaunch.solver.transport.source import Source


@dataclass(frozen=True)
class Arrivals:
    ball: np.ndarray
    length_m: np.ndarray
    powers: np.ndarray  # received, with both antennas and the weight
    weights: np.ndarray  # what the field's square stands for
    fields: np.ndarray  # (n, 4) complex64, as in a HIT row
    heading: np.ndarray  # in the kernel frame, as is the departure
    departure: np.ndarray
    polarizations: np.ndarray  # (n, 2) complex64, at the start
    reflections: np.ndarray
    transmissions: np.ndarray
    diffractions: np.ndarray
    histories: np.ndarray  # the latest event's index, or after `traced_histories` an array of EVENT

    def select(self, rows: np.ndarray) -> "Arrivals":
        return Arrivals(*(np.take(column, rows, axis=0) for column in vars(self).values()))

    @classmethod
    def concatenate(cls, parts: Sequence["Arrivals"]) -> "Arrivals":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def scaled(self, factors: np.ndarray | float) -> "Arrivals":
        return replace(self, powers=self.powers * factors, weights=self.weights * factors)

    def thinned(self, most: int, shift: float) -> "Arrivals":
        """About so many for each ball, with the same received power, in the order of ball and delay.

        They are drawn in even steps along the delay: by their power, by their part in the delay spread, and
        by their power without antennas, so that other antennas find rays too.
        """
        order = np.argsort(self.ball + self.length_m / (1 + self.length_m.max(initial=0)), kind="stable")
        ball, powers, length_m = self.ball[order], self.powers[order], self.length_m[order]

        def totals(values: np.ndarray) -> np.ndarray:
            return np.bincount(ball, values)[ball] + 1e-300

        lateness = powers * (length_m - totals(powers * length_m) / totals(powers)) ** 2
        parts = self.fields.view(np.float32)
        bare = (self.weights * np.einsum("ij,ij->i", parts, parts))[order]
        chances = most * (
            0.5 * powers / totals(powers) + 0.2 * lateness / totals(lateness) + 0.3 * bare / totals(bare)
        )
        chances = np.where(np.bincount(ball)[ball] <= most, chances > 0, np.minimum(chances, 1))
        rows = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + shift), prepend=0) * chances)
        factors = np.zeros(len(ball))
        factors[rows] = 1 / chances[rows]
        return self.select(order[rows]).scaled((factors * totals(powers) / totals(factors * powers))[rows])

    def as_paths(
        self,
        settings: Settings,
        source: Source,
        ends: tuple[Devices, Devices],
        transmitter: int,
        receivers: np.ndarray,
    ) -> Paths:
        """They have no interactions, and a phase that means nothing."""
        count, (on_theta, on_phi) = len(self.ball), self.polarizations.T
        # From the sent and the spare polarisation back to theta and phi, at both ends
        unturn = np.stack([on_theta.conj(), on_phi.conj(), -on_phi, on_theta], axis=1).reshape(-1, 2, 2)
        fields = self.fields.reshape(-1, 2, 2)[:, ::-1] * np.array([[1], [-1]])
        jones = (fields[:, :, :1] * unturn[:, :1] + fields[:, :, 1:] * unturn[:, 1:]) * np.sqrt(self.weights)[
            :, None, None
        ]
        paths = Paths(
            transmitter=np.full(count, transmitter, np.int32),
            receiver=receivers[self.ball].astype(np.int32),
            delay_s=self.length_m / SPEED_OF_LIGHT_M_S,
            amplitude=np.zeros(count, complex),
            reflections=self.reflections.astype(np.int16),
            transmissions=self.transmissions.astype(np.int16),
            diffractions=self.diffractions.astype(np.int16),
            departure=source.in_user_frame(self.departure),
            arrival=source.in_user_frame(-self.heading),
            jones=jones,
            first_interaction=np.zeros(count + 1, np.int64),
            kind=np.zeros(0, np.uint8),
            element=np.zeros(0, np.int32),
            point_m=np.zeros((0, 3)),
        )
        return paths.through(*ends, settings)


def traced_histories(rays: Arrivals, events: np.ndarray) -> Arrivals:
    """With each ray's own events, the latest first."""
    owners, steps, owner, at = [], [], np.arange(len(rays.ball)), rays.histories
    while len(owner := owner[at >= 0]):
        at = at[at >= 0]
        owners.append(owner)
        steps.append(at)
        at = events["before"][at]
    owner, at = (np.concatenate([np.zeros(0, int), *each]) for each in (owners, steps))
    ends = np.cumsum(np.bincount(owner, minlength=len(rays.ball)))
    own = np.split(events[at[np.argsort(owner, kind="stable")]], ends)[:-1]
    return replace(rays, histories=np.fromiter(own, object, len(own)))
