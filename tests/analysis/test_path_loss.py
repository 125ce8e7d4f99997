import math

import numpy as np
import pytest
from scipy import stats

from raylaunch import LossSamples, RaylaunchError, RaylaunchWarning, fit_path_loss
from raylaunch.analysis.path_loss import pearson, z_test

FREE_SPACE_1_M_DB = {28e9: 61.3909, 38e9: 64.0435}


def illumination(seed=0, count=200, exponent=2.7, sigma_db=4.0):
    rng = np.random.default_rng(seed)
    distance_m = rng.uniform(2, 60, count)
    loss_db = FREE_SPACE_1_M_DB[28e9] + 10 * exponent * np.log10(distance_m) + rng.normal(0, sigma_db, count)
    return distance_m, loss_db


@pytest.mark.parametrize("reference_m", [1, 0.1, 5])
def test_free_space_has_exponent_two_from_any_reference(reference_m):
    fit = fit_path_loss(LossSamples.of(*illumination(exponent=2, sigma_db=0), 28e9), "ci", reference_m)
    assert (fit.parameters["n"].value, fit.sigma_db) == pytest.approx((2, 0), abs=1e-4)


def test_the_floating_fit_and_its_errors_are_scipys():
    distance_m, loss_db = illumination()
    fit = fit_path_loss(LossSamples.of(distance_m, loss_db), "floating")
    line = stats.linregress(10 * np.log10(distance_m), loss_db)
    assert fit.parameters["slope"] == pytest.approx((line.slope, line.stderr))
    assert fit.parameters["intercept"] == pytest.approx((line.intercept, line.intercept_stderr))


def test_standard_errors_are_the_scatter_of_repeated_surveys():
    is_cross = np.arange(40) % 2 == 1
    fits = []
    for seed in range(400):
        distance_m, loss_db = illumination(seed, 40)
        fits.append(fit_path_loss(LossSamples.of(distance_m, loss_db + 18 * is_cross, 28e9, is_cross), "cix"))
    for name, truth in (("n", 2.7), ("XPD", 18)):
        values, errors = np.array([fit.parameters[name] for fit in fits]).T
        assert abs(values.mean() - truth) < 3 * values.std() / 20
        assert errors.mean() == pytest.approx(values.std(), rel=0.1)


def test_ci_leaves_the_cross_polar_rows_to_cix():
    distance_m, loss_db = illumination(sigma_db=0)
    is_cross = np.arange(200) >= 150
    fit = fit_path_loss(LossSamples.of(distance_m, loss_db + 20 * is_cross, 28e9, is_cross), "ci")
    assert (len(fit.samples), fit.parameters["n"].value) == pytest.approx((150, 2.7), abs=1e-4)


def test_frequency_attenuation_counts_from_the_lowest_frequency():
    distance_m, loss_db = illumination(sigma_db=0)
    frequency_hz = np.where(np.arange(200) < 80, 38e9, 28e9)
    fit = fit_path_loss(LossSamples.of(distance_m, loss_db + 7.5 * (frequency_hz > 30e9), frequency_hz), "fa")
    assert {name: value for name, (value, _) in fit.parameters.items()} == pytest.approx(
        {"n": 2.7, "XF 38 GHz": 7.5}, abs=1e-3
    )
    assert fit.held_out_rmse_db() < 1e-3
    with pytest.raises(RaylaunchError, match="60 GHz"):
        fit.predict(LossSamples.of(10, 0, 60e9))


def test_the_multi_term_model_finds_the_loss_of_a_wall():
    distance_m, loss_db = illumination(sigma_db=0)
    walls = np.arange(200) % 4
    samples = LossSamples.of(distance_m, loss_db + 5.5 * walls, features={"walls": walls, "lifts": 0 * walls})
    assert fit_path_loss(samples, "multi-term").parameters["per walls"].value == pytest.approx(5.5)


def test_the_z_test_rejects_one_like_pair_in_twenty_and_every_unlike_one():
    def slope_test(seed, exponent):
        one, other = (
            LossSamples.of(*illumination(seed)),
            LossSamples.of(*illumination(seed + 1000, exponent=exponent)),
        )
        return z_test(fit_path_loss(one, "floating"), fit_path_loss(other, "floating"))["slope"]

    assert np.mean([slope_test(seed, 2.7).differs for seed in range(400)]) == pytest.approx(0.05, abs=0.025)
    assert all(slope_test(seed, 3.7).z < -1.96 for seed in range(20))


def test_pearson_skips_points_without_a_level():
    assert pearson([1, 2, 3, 4, math.inf], [1, 3, 2, 4, 0]) == pytest.approx(0.8)
    assert math.isnan(pearson([1, 1, 1], [1, 2, 3]))


def test_the_network_learns_a_bend_that_a_line_cannot_but_not_the_noise():
    pytest.importorskip("sklearn")
    distance_m, loss_db = illumination(sigma_db=2)
    samples = LossSamples.of(distance_m, loss_db + 60 * np.maximum(np.log10(distance_m / 20), 0), 28e9)
    line, network = (fit_path_loss(samples, model).held_out_rmse_db() for model in ("floating", "neural"))
    assert line > 5
    assert 1.8 < network < 2.6


def test_held_out_rows_take_no_part_in_their_own_fit():
    # Five rows make five folds of one, whose errors are the residuals over one less the leverage.
    distance_m, loss_db = illumination(count=5)
    fit = fit_path_loss(LossSamples.of(distance_m, loss_db, 28e9), "ci")
    leverage = np.log10(distance_m) ** 2 / np.sum(np.log10(distance_m) ** 2)
    assert fit.held_out_rmse_db() == pytest.approx(np.sqrt(np.mean((fit.residual_db / (1 - leverage)) ** 2)))


def test_impossible_rows_are_named_and_left_out():
    distance_m, loss_db = illumination(count=20, sigma_db=0)
    loss_db[[3, 5, 7]], distance_m[9] = (-60, np.nan, 999), 0
    with pytest.warns(
        RaylaunchWarning, match="4 of 20 rows. row 3: a loss of -60 dB.*row 9: a distance of 0"
    ):
        fit = fit_path_loss(LossSamples.of(distance_m, loss_db, 28e9))
    assert fit.parameters["n"].value == pytest.approx(2.7, abs=1e-4)


@pytest.mark.parametrize(
    ("samples", "model", "words"),
    [
        (LossSamples.of([1, 2, 3], [50, 60, 70]), "ci", "frequency"),
        (LossSamples.of([5, 5, 5], [50, 60, 70]), "floating", "several distances"),
        (LossSamples.of([1, 2], [50, 60]), "floating", "3 rows"),
        (LossSamples.of([1, 2, 3], [-50, -60, -70]), "floating", "gains or received powers"),
        (LossSamples.of([1, 2, 3], [50, 60, 70], 1e9), "cix", "cross-polar"),
        (LossSamples.of([1, 2, 3], [50, 60, 70], 1e9), "fa", "two frequencies"),
    ],
)
def test_rows_that_cannot_settle_a_model_are_refused(samples, model, words):
    with pytest.raises(RaylaunchError, match=words):
        fit_path_loss(samples, model)
