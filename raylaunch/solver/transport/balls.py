"""The links' tally: the rays that pass through a small ball about each receiver, with both antennas."""

from dataclasses import dataclass

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends import transport_layout as columns
from raylaunch.backends.base import Array, Backend
from raylaunch.backends.packing import Targets
from raylaunch.backends.transport_layout import Balls, Soundings
from raylaunch.devices.devices import Devices
from raylaunch.results.launch import Launch
from raylaunch.solver.context import Context
from raylaunch.solver.transport.arrivals import Arrivals
from raylaunch.solver.transport.source import Fan, Source

_SOUNDINGS = 192  # directions, which give a ball's volume to about 1 %


def queues(
    backend: Backend, tree: tuple[Array, Array], radius_m: float, capacities: list[int], counters: Array
) -> Balls:
    xp, (hits, events) = backend.xp, capacities
    return Balls(
        *tree,
        radius_m,
        xp.empty((hits, columns.HIT_COLUMNS), dtype=np.float32),
        xp.empty((hits, columns.LABEL_COLUMNS), dtype=np.int32),
        backend.upload(np.empty(events, columns.EVENT)),
        counters,
    )


def no_balls(backend: Backend) -> Balls:
    tree = backend.upload(np.zeros(0, layout.NODE)), backend.upload(np.zeros(0, layout.TARGET))
    return queues(backend, tree, 0.0, [0, 0], backend.xp.zeros(2, dtype=np.int64))


@dataclass(frozen=True)
class BallSet:
    context: Context
    receivers: Devices
    index: np.ndarray  # of each ball's receiver
    radius_m: float
    tree: tuple[Array, Array]
    volumes_m3: np.ndarray  # within sight of the receiver

    @classmethod
    def about(
        cls, context: Context, receivers: Devices, index: np.ndarray, points_m: np.ndarray, radius_m: float
    ) -> "BallSet":
        backend, targets = context.backend, Targets.of_points(points_m)
        volumes_m3 = backend.xp.empty(len(index), dtype=np.float32)
        points, directions = (
            backend.upload(each.astype(np.float32))
            for each in (points_m, Launch.even(_SOUNDINGS).even_directions())
        )
        backend.run(
            "sound_balls", len(index), context.world, Soundings(points, directions, radius_m, volumes_m3)
        )
        tree = backend.upload(targets.nodes), backend.upload(targets.records)
        return cls(
            context, receivers, index, radius_m, tree, backend.download(volumes_m3).astype(float) + 1e-30
        )

    def __len__(self) -> int:
        return len(self.index)

    def read(
        self, hits: np.ndarray, labels: np.ndarray, fan: Fan, source: Source
    ) -> tuple[np.ndarray, Arrivals]:
        """Each ball's TALLY columns as densities, and the tail's rays."""
        keys = labels[:, columns.LABEL_RAY].astype(np.int64) << 32 | labels[:, columns.LABEL_SEGMENT]
        order = np.argsort(keys, kind="stable")  # a ball has each key once, so its sums have a fixed order
        hits, labels = hits[order], labels[order]
        ball, ray = labels[:, columns.LABEL_RECEIVER], labels[:, columns.LABEL_RAY]
        fields = np.ascontiguousarray(hits[:, columns.HIT_FIELD : columns.HIT_FIELD + 8]).view(np.complex64)
        heading = hits[:, columns.HIT_DIRECTION : columns.HIT_DIRECTION + 3]
        received = np.array([self.receivers.uniform_response or (0, 0)], complex)
        if self.receivers.uniform_response is None:
            received = self.receivers.response(self.index[ball], source.in_user_frame(-heading))
        length_m = hits[:, columns.HIT_LENGTH].astype(float)
        weights = hits[:, columns.HIT_TRACK] * fan.shares[ray] / self.volumes_m3[ball]
        amplitude = received[:, 0] * fields[:, 2] - received[:, 1] * fields[:, 0]
        powers = (
            weights
            * fan.gains[ray]
            * (amplitude.real**2 + amplitude.imag**2)
            * np.exp(-self.context.air.gas_per_m * length_m)
        )
        is_tail = labels[:, columns.LABEL_IS_TAIL] > 0
        tail = powers * is_tail
        terms = tail, tail * length_m, tail * length_m**2, powers - tail
        sums = np.stack([np.bincount(ball, each, len(self.index)) for each in terms], axis=1)
        rays = Arrivals(
            ball,
            length_m,
            powers,
            weights,
            fields,
            heading,
            fan.directions[ray],
            fan.polarizations[ray],
            labels[:, columns.LABEL_REFLECTIONS],
            labels[:, columns.LABEL_TRANSMISSIONS],
            labels[:, columns.LABEL_DIFFRACTIONS],
            labels[:, columns.LABEL_EVENT],
        )
        return sums, rays.select(np.flatnonzero(is_tail))
