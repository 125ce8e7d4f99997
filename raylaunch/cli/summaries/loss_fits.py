"""What `raylaunch fit` prints."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from raylaunch.analysis.loss_samples import LossSamples
from raylaunch.analysis.path_loss import FOLDS, Estimate, LossFit, pearson, z_test
from raylaunch.cli.terminal import print_table, say

_SAME_DISTANCE_M = 0.01
_COLUMNS = ("data", "model", "points", "sigma_db", "held_out_rmse_db", "parameter", "value", "standard_error")


def _shown(value: float, decimals: int) -> str:
    return "-" if math.isnan(value) else f"{round(value, decimals) + 0.0:.{decimals}f}"


def print_fits(fits: Mapping[str, Sequence[LossFit]]) -> dict[str, list[Any]]:
    """Print a table for each title, and return the columns of a row for each parameter."""
    records: list[tuple[Any, ...]] = []
    for title, models in fits.items():
        lines = []
        for fit in models:
            held_out_db, class_sigma_db = fit.held_out_rmse_db(), fit.class_sigma_db
            lead = [fit.model, f"{len(fit.samples):,}", _shown(fit.sigma_db, 2), _shown(held_out_db, 2)]
            for name, (value, error) in (fit.parameters or {"": Estimate(math.nan, math.nan)}).items():
                records.append(
                    (title, fit.model, len(fit.samples), fit.sigma_db, held_out_db, name, value, error)
                )
                decimals, unit = (3, "") if name in ("n", "slope", "") else (2, " (dB)")
                own = f"own sigma {class_sigma_db[name]:.2f} dB" if name in class_sigma_db else ""
                lines.append([*lead, name + unit, _shown(value, decimals), _shown(error, decimals), own])
                lead = [""] * 4
        distance_m = np.concatenate([fit.samples.distance_m for fit in models])
        say()
        say(f"{title}: {distance_m.min():.4g} to {distance_m.max():.4g} m")
        headers = [
            "model",
            "points",
            "sigma\ndB",
            "held-out\nRMSE dB",
            "parameter",
            "value",
            "standard\nerror",
            "",
        ]
        print_table(headers, lines, left=(0, 4, 7))
    reference_m = next(iter(fits.values()))[0].reference_m
    say()
    say(f"Distances count from {reference_m:g} m. Held-out: {FOLDS}-fold cross-validation.")
    return {name: list(cells) for name, cells in zip(_COLUMNS, zip(*records, strict=True), strict=True)}


def print_z_tests(fits: Mapping[str, Sequence[LossFit]], first: str, second: str) -> None:
    lines = []
    for one in fits[first]:
        for other in (other for other in fits[second] if other.model == one.model):
            for name, test in z_test(one, other).items():
                verdict = "differs" if test.differs else "-" if math.isnan(test.p) else "no difference shown"
                lines.append([one.model, name, _shown(test.z, 2), _shown(test.p, 3), verdict])
    if lines:
        say()
        say(f"z-test: {first}, less {second}")
        print_table(["model", "parameter", "z", "p", "at the 5 % level"], lines, left=(0, 1, 4))


def print_correlations(sources: Mapping[str, LossSamples]) -> None:
    """Row by row against the first file, where the distances show that the rows are the same points."""
    (first_name, first), *others = sources.items()
    for name, other in others:
        say()
        if len(first) != len(other) or not np.allclose(
            first.distance_m, other.distance_m, rtol=0.001, atol=_SAME_DISTANCE_M, equal_nan=True
        ):
            say(f"No correlation for {name}: it needs the first file's distances, in the same order.")
            continue
        rows = np.setdiff1d(np.arange(len(first)), [*first.impossible_rows(), *other.impossible_rows()])
        if not len(rows):
            continue
        difference_db = other.loss_db[rows] - first.loss_db[rows]
        say(
            f"{name} against {first_name}, {len(rows):,} points: Pearson correlation "
            f"{_shown(pearson(first.loss_db[rows], other.loss_db[rows]), 3)}; the loss differs by "
            f"{difference_db.mean():+.2f} dB on average, with a deviation of {difference_db.std():.2f} dB."
        )
