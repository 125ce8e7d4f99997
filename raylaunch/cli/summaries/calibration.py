"""What `raylaunch calibrate` prints, and the tables that it writes."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from raylaunch.calibration.calibrate import Calibration, FittedProperty
from raylaunch.cli.terminal import counted, print_table, say
from raylaunch.formats.scenario.device_groups import ROLE_NOUNS

_MOST_OFFSETS = 30
_QUANTITIES = {
    "permittivity": ("permittivity", 1),
    "conductivity_s_m": ("conductivity (S/m)", 1),
    "thickness_m": ("thickness (mm)", 1000),
    "scattering": ("scattering", 1),
}


def print_calibration(calibration: Calibration) -> None:
    say()
    say(
        f"Predicted less measured, in dB, over {counted(len(calibration.rows), 'link')}. Held out: each of "
        f"{calibration.fold.max() + 1} regions from a fit to the others."
    )
    print_table(
        ["Model", "held out\nbias", "\nRMSE", "\nspread", "\ncorrelation", "fit to all\nRMSE"],
        (_score_row(calibration, model) for model in calibration.fitted_db),
    )
    say()
    if calibration.properties:
        print_table(
            ["Material", "Property", "Start", "Fitted", "One standard error", "Set mostly by"],
            map(_property_row, calibration.properties),
            left=(0, 1, 5),
        )
    else:
        say("These links say too little about the materials, so all stay as they were.")
    say()
    if calibration.antennas:
        width_deg = next(iter(calibration.antennas.values())).elevation_beamwidth_deg
        ends = " and ".join(f"{ROLE_NOUNS[role]}s" for role in calibration.antennas)
        say(f"The isotropic {ends} fit better as omnis, {width_deg:.0f} degrees wide in elevation.")
    if calibration.clutter_db_m:
        say(f"Clutter: {calibration.clutter_db_m:.3g} dB a metre.")
    say(f"Offset: {calibration.offset_db:+z.2f} dB.")
    if calibration.device_offsets_db.any():
        pairs = zip(calibration.fixed.names[:_MOST_OFFSETS], calibration.device_offsets_db, strict=False)
        more = "; the materials file lists all" if len(calibration.fixed) > _MOST_OFFSETS else ""
        listed = ", ".join(f"{name}: {offset_db:+z.2f}" for name, offset_db in pairs)
        say(f"Besides, by {ROLE_NOUNS[calibration.fixed.role]}: {listed}{more}.")


def _score_row(calibration: Calibration, model: str) -> list[str]:
    score = calibration.score(model)
    return [
        model,
        f"{score.bias_db:+z.2f}",
        f"{score.rmse_db:.2f}",
        f"{score.spread_db:.2f}",
        "-" if math.isnan(score.correlation) else f"{score.correlation:.3f}",
        f"{calibration.score(model, held_out=False).rmse_db:.2f}",
    ]


def _property_row(fitted: FittedProperty) -> list[str]:
    words, scale = _QUANTITIES[fitted.quantity]
    start, value, low, high = (
        f"{float(f'{each * scale:.3g}'):g}" for each in (fitted.start, fitted.value, fitted.low, fitted.high)
    )
    set_by = "the links" if fitted.is_determined else "its start"
    return [fitted.name, words, start, value, f"{low} to {high}", set_by]


def score_columns(calibration: Calibration) -> dict[str, Any]:
    rows = [
        {"model": model, "held_out": held_out, **asdict(calibration.score(model, held_out))}
        for held_out in (True, False)
        for model in calibration.fitted_db
    ]
    return {name: [row[name] for row in rows] for name in rows[0]}


def link_columns(calibration: Calibration) -> dict[str, Any]:
    """The predictions are the held-out ones."""
    unit = "dbm" if calibration.is_power else "db"
    levels = {"measured": calibration.measured_db, **calibration.held_out_db}
    return {
        ROLE_NOUNS[calibration.fixed.role]: [calibration.fixed.names[at] for at in calibration.device],
        **{
            f"{role}_{axis}_m": np.array(points_m[:, at])
            for role, points_m in (("tx", calibration.tx_m), ("rx", calibration.rx_m))
            for at, axis in enumerate("xyz")
        },
        "fold": calibration.fold,
        **{f"{name.replace(' ', '_').replace('-', '_')}_{unit}": level for name, level in levels.items()},
    }
