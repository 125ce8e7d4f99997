"""Giving access points their channels."""

from collections.abc import Sequence

import numpy as np

# By band, in GHz: 20 MHz channels that do not overlap and that most countries allow, and 802.11ad's.
_WIFI_CHANNELS = {
    (2.4, 2.5): (1, 6, 11),
    (4.9, 5.925): (36, 40, 44, 48, 52, 56, 60, 64),
    (5.925, 7.125): (5, 21, 37, 53, 69, 85),
    (57.0, 71.0): (1, 2, 3),
}
_MOST_CELLS = 2000
_MOST_STARTS = 100
_WORK = 15_000  # a start costs the channels times the square of the access points


def wifi_channels(frequency_hz: float) -> tuple[int, ...]:
    """None outside the Wi-Fi bands."""
    return next(
        (each for (low, high), each in _WIFI_CHANNELS.items() if low <= frequency_hz / 1e9 <= high), ()
    )


def assign_channels(snr_db: np.ndarray, given: np.ndarray, channels: Sequence[int]) -> np.ndarray:
    """The channels of the best mean SINR in dB, from the (access points, cells) levels over the noise.

    Those that are not NaN in `given` stay. From several starts, one moves at a time while that helps.
    """
    random = np.random.default_rng(0)
    snr = 10 ** (snr_db[:, random.permutation(snr_db.shape[1])[:_MOST_CELLS]].astype(float) / 10)
    server = snr.argmax(axis=0)
    snr[server, np.arange(len(server))] = 0  # what is left is interference
    free = np.flatnonzero(np.isnan(given))

    def loss(assigned: np.ndarray) -> float:
        return float(np.log1p(np.einsum("ij,ij->j", snr, assigned[:, None] == assigned[server])).sum())

    def descended(start: np.ndarray) -> np.ndarray:
        assigned, has_moved = given.copy(), True
        assigned[free] = start
        least = loss(assigned)
        while has_moved:
            has_moved = False
            for at in free:
                for channel in channels:
                    trial = np.where(np.arange(len(given)) == at, channel, assigned)
                    if (lost := loss(trial)) < least - 1e-9:
                        assigned, least, has_moved = trial, lost, True
        return assigned

    # The first start wins a tie, and takes the unused channels first.
    starts = [np.resize(sorted(channels, key=lambda channel: (given == channel).sum()), len(free))]
    further = min(_MOST_STARTS, _WORK // (len(given) ** 2 * len(channels)))
    starts += [random.choice(channels, len(free)) for _ in range(further)]
    return min(map(descended, starts), key=loss)
