"""The choice of places and of channels, against every possible choice."""

from itertools import combinations, product

import numpy as np
import pytest

from raylaunch.planning.channels import assign_channels, wifi_channels
from raylaunch.planning.covering import Covering


@pytest.mark.parametrize(("seed", "servers"), list(product(range(6), (1, 2))))
def test_the_choice_equals_a_search_of_all(seed, servers):
    random = np.random.default_rng(seed)
    margin_db, kept_db = random.normal(-4, 8, (11, 90)), random.normal(-8, 8, (seed % 2, 90))

    def covered(rows):
        return ((np.vstack([kept_db, margin_db[list(rows)]]) >= 0).sum(axis=0) >= servers).sum()

    most = [max(map(covered, combinations(range(11), count))) for count in range(12)]
    covering = Covering(margin_db, kept_db, servers)
    for count in (1, 3, 5):
        choice, bound = covering.best(count, 300)
        assert (len(set(choice)), covered(choice)) == (count, most[count])
        assert bound == pytest.approx(most[count] / 90, abs=1e-3)
    for cells in (most[4], most[-1]):
        choice, fewest = covering.fewest(cells, 300)
        assert covered(choice) >= cells and len(choice) == fewest == most.index(cells)


def test_with_no_time_the_choice_still_covers_and_the_bounds_still_hold():
    covering = Covering(np.random.default_rng(0).normal(-9, 8, (25, 150)), np.zeros((0, 150)))
    (hasty, bound), (best, _) = covering.fewest(120, 0), covering.fewest(120, 30)
    assert covering.covered(hasty) >= 120 and bound <= len(best) <= len(hasty)
    assert covering.best(4, 0)[1] * 150 >= covering.covered(covering.best(4, 30)[0])


@pytest.mark.parametrize("seed", range(4))
def test_the_channels_give_the_best_sinr_of_all(seed):
    random = np.random.default_rng(seed)
    points_m, cells_m = random.uniform(0, 40, (7, 1, 2)), random.uniform(0, 40, (200, 2))
    snr = 1e7 / (1 + np.linalg.norm(points_m - cells_m, axis=2)) ** 3.5

    def mean_sinr_db(channels):
        signal, channels = snr.max(axis=0), np.array(channels)
        on_channel = (snr * (channels[:, None] == channels[snr.argmax(axis=0)])).sum(axis=0)
        return np.mean(10 * np.log10(signal / (on_channel - signal + 1)))

    found = assign_channels(10 * np.log10(snr), np.array([11, *[np.nan] * 6]), (1, 6, 11))
    best_db = max(mean_sinr_db([11, *rest]) for rest in product((1, 6, 11), repeat=6))
    assert found[0] == 11 and mean_sinr_db(found) == pytest.approx(best_db)


def test_each_band_has_its_channels():
    assert [wifi_channels(ghz * 1e9)[:2] for ghz in (2.44, 5.2, 6.5, 28)] == [(1, 6), (36, 40), (5, 21), ()]
