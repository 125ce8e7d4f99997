"""Compares a scene with measured links, and fits its materials to them."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Unpack

import numpy as np

import raylaunch
from raylaunch.calibration.fit import LARGEST_SCORE, LinearFit, MaterialFit, MaterialSearch
from raylaunch.calibration.measurements import Measurements, resolve_end
from raylaunch.calibration.surrogate import Levels, Surrogate
from raylaunch.calibration.traced_links import TracedLinks, count_walls
from raylaunch.calibration.unknowns import EXPONENT_SPREAD, Unknowns, kind_of, substance_of
from raylaunch.devices.devices import Devices
from raylaunch.devices.models import Isotropic, Omni
from raylaunch.errors import RaylaunchError, warn
from raylaunch.physics.clutter import clutter_of
from raylaunch.physics.materials import Material
from raylaunch.runs.options import Options, settings_of
from raylaunch.scene.scene import Scene

OFFSETS = ("device", "one")
_PLACES_PER_PATCH = 16
_STRAY_DB, _STRAY_MEDIANS = 20.0, 8.0  # a stray link is off by more than both


@dataclass(frozen=True)
class Score:
    """Of predicted less measured."""

    bias_db: float
    rmse_db: float
    spread_db: float  # about the bias
    correlation: float


@dataclass(frozen=True)
class FittedProperty:
    material: str
    layer: str  # "" in a single slab; else a medium's name, or for a thickness the layer's number from 1
    quantity: str  # "permittivity", "conductivity_s_m", "thickness_m" or "scattering"
    start: float
    value: float
    low: float  # one standard error either side
    high: float
    is_determined: bool  # whether the links, and not the prior, mostly set it

    @property
    def name(self) -> str:
        return (
            f"{self.material}, {'layer ' * self.layer.isdecimal()}{self.layer}"
            if self.layer
            else self.material
        )


@dataclass(frozen=True)
class Calibration:
    """The arrays have a row for each link that has a path; `rows` says which measurement that is."""

    scene: Scene  # with the fitted materials
    materials: tuple[Material, ...]  # those of them that changed
    frequency_hz: float
    properties: tuple[FittedProperty, ...]
    antennas: dict[str, Omni]  # by role: what takes the place of isotropic ones, if the links ask for it
    offset_db: float  # to add to every predicted level
    fixed: Devices  # the end with fewer devices
    device_offsets_db: np.ndarray  # to add besides, for each of those
    rows: np.ndarray
    tx_m: np.ndarray
    rx_m: np.ndarray
    device: np.ndarray  # each link's, among `fixed`
    fold: np.ndarray
    is_power: bool  # the levels are dBm, or else path gains
    measured_db: np.ndarray
    fitted_db: dict[str, np.ndarray]  # by model, from a fit to all the links
    held_out_db: dict[str, np.ndarray]  # by model, each link from a fit to the other folds
    clutter_db_m: float | None = None  # for `clutter`; None if it was not fitted

    def score(self, model: str = "calibrated", held_out: bool = True) -> Score:
        if model not in self.fitted_db:
            raise RaylaunchError(f"There is no model {model!r}. Choose from: {', '.join(self.fitted_db)}.")
        predicted_db = (self.held_out_db if held_out else self.fitted_db)[model]
        error_db = predicted_db - self.measured_db
        is_flat = np.ptp(predicted_db) == 0 or np.ptp(self.measured_db) == 0
        return Score(
            float(error_db.mean()),
            math.sqrt(np.mean(error_db**2)),
            float(error_db.std()),
            math.nan if is_flat else float(np.corrcoef(predicted_db, self.measured_db)[0, 1]),
        )

    @property
    def antenna_flags(self) -> str:
        """The fitted antennas, as the command line takes them."""
        return " ".join(
            f"--{role}-antenna omni:0dBi,{antenna.elevation_beamwidth_deg:.1f}"
            for role, antenna in self.antennas.items()
        )

    @property
    def run_flags(self) -> str:
        """All that a run needs beside the materials file."""
        clutter = f"--clutter {self.clutter_db_m:.3g}" if self.clutter_db_m else ""
        return f"{self.antenna_flags} {clutter}".strip()

    def save_materials(self, path: str | os.PathLike[str]) -> None:
        """A materials file, for `load_scene(materials=path)` or `--materials`."""
        raylaunch.write_calibration(self, path)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Predicted against measured levels, as a PNG, PDF or SVG file."""
        raylaunch.plot_calibration(self, path)


def calibrate(
    scene: Scene | None,
    measurements: Measurements,
    frequency: float,
    tx: Any = None,
    rx: Any = None,
    *,
    offsets: str = "device",
    folds: int = 5,
    fit_antennas: bool = True,
    progress: Callable[[str, int, int], None] | None = None,
    **options: Unpack[Options],
) -> Calibration:
    """Trace the measured links once, score them, and fit offsets, materials and clutter to them.

    `tx` and `rx` give the antennas, aims and powers: devices, or the options of `Device` for all. `offsets`
    is "device" for one at each device of the end that has fewer, or "one". With `fit_antennas`, those left
    isotropic may get a pattern in elevation. `options` are `simulate`'s, and the frequency is in hertz.
    """
    if scene is None:
        raise RaylaunchError("There is no building to calibrate. Name one, or a scenario that has one.")
    if not (isinstance(scene, Scene) and isinstance(measurements, Measurements)):
        raise RaylaunchError(
            "Give a scene from raylaunch.load_scene(path), and links from raylaunch.load_measurements(path)."
        )
    if offsets not in OFFSETS:
        raise RaylaunchError(f"offsets is {offsets!r}. Choose from: {', '.join(OFFSETS)}.")
    if not isinstance(folds, Integral) or not 2 <= folds <= 100:
        raise RaylaunchError(f"folds is {folds!r}. Give a whole number from 2 to 100.")
    report, settings = progress or (lambda *_: None), settings_of(frequency, **options)
    ends = [resolve_end(measurements, role, given, settings) for role, given in (("tx", tx), ("rx", rx))]
    sending, receiving = (
        replace(end, devices=end.devices.aimed(other.devices)) for end, other in (ends, ends[::-1])
    )
    fixed, moving = sorted((sending, receiving), key=lambda end: len(end.devices))
    _check_places(moving.positions_m, folds)
    traced = TracedLinks.trace(scene, fixed, moving, frequency, report, **options)
    gain_db = traced.gains_db
    rows = _rows_with_paths(gain_db)
    _check_places(moving.positions_m[rows], folds)

    sent_dbm = sending.devices.power_dbm[sending.index[rows]] if measurements.is_power else 0.0
    measured_db, traced_db = measurements.level_db[rows], sent_dbm + gain_db[rows]
    tx_m, rx_m, device = sending.positions_m[rows], receiving.positions_m[rows], fixed.index[rows]
    own_offset = device if offsets == "device" and len(fixed.devices) > 1 else None
    fold = regions(moving.positions_m[rows], folds)
    trainings = [*(fold != held_out for held_out in range(folds)), np.ones(len(rows), bool)]
    log_distance = 10 * np.log10(np.maximum(np.linalg.norm(tx_m - rx_m, axis=1), 0.01))[:, None]
    walls = count_walls(scene, fixed, moving, frequency)[rows]

    def linear(base_db: Any, own: np.ndarray | None, terms: np.ndarray | None = None) -> list[np.ndarray]:
        return [base_db + LinearFit(each, own, terms).predict(measured_db - base_db) for each in trainings]

    predicted = {
        "log-distance": linear(sent_dbm, own_offset, log_distance),
        **{
            model: linear(sent_dbm, own_offset, np.column_stack([log_distance, counts]))
            for model, counts in _wall_counts(scene, walls).items()
        },
        "traced": [traced_db] * len(trainings),
        "one offset": linear(traced_db, None),
        **({} if own_offset is None else {"device offsets": linear(traced_db, own_offset)}),
        "calibrated": [],
    }
    clutter = clutter_of(settings.clutter)
    # A fitted clutter is given as a number, which stands for one albedo.
    fits_clutter = settings.tail and clutter == clutter_of(clutter.extinction_db_m)
    unknowns = Unknowns(scene, frequency, settings.tail, clutter.extinction_db_m if fits_clutter else None)
    shaped = [end.devices.role for end in (fixed, moving) if fit_antennas and _are_plain(end.devices)]
    surrogate = Surrogate(
        traced, unknowns, frequency, [end.devices.role in shaped for end in (fixed, moving)]
    )

    def levels_near(anchor: np.ndarray) -> Levels:
        gains_db = surrogate.near(anchor)
        return lambda scores: sent_dbm + gains_db(scores)[rows]

    patch = _patches(device, moving.positions_m[rows])
    for done, training in enumerate(trainings):
        report("fitting", done, len(trainings))
        offset_fit = LinearFit(training, own_offset)
        fit = MaterialSearch(
            unknowns, levels_near, measured_db, offset_fit, patch, traced.tail_error_db
        ).run()
        predicted["calibrated"].append(fit.level_db + offset_fit.predict(measured_db - fit.level_db))
    offset_db, *own_db = offset_fit.coefficients(measured_db - fit.level_db)
    fitted = unknowns.scene(fit.scores)

    calibration = Calibration(
        scene=fitted,
        materials=tuple(
            new for new, old in zip(fitted.materials, scene.materials, strict=True) if new != old
        ),
        frequency_hz=frequency,
        properties=_properties(unknowns, fit),
        antennas={
            role: _omni(fit.scores[unknowns.beam])
            for role in sorted(shaped, reverse=True)
            if fit.scores[unknowns.beam]
        },
        offset_db=float(offset_db),
        fixed=fixed.devices,
        device_offsets_db=np.pad(np.array(own_db, float), (0, len(fixed.devices) - len(own_db))),
        rows=rows,
        tx_m=tx_m,
        rx_m=rx_m,
        device=device,
        fold=fold,
        is_power=measurements.is_power,
        measured_db=measured_db,
        fitted_db={model: fits[-1] for model, fits in predicted.items()},
        held_out_db={model: np.array(fits)[fold, np.arange(len(rows))] for model, fits in predicted.items()},
        clutter_db_m=None
        if unknowns.clutter is None
        else unknowns.each[unknowns.clutter].value(fit.scores[unknowns.clutter]),
    )
    _warn_of_doubts(calibration, unknowns, fit)
    _warn_of_strays(calibration, measurements)
    return calibration


def regions(points_m: np.ndarray, count: int) -> np.ndarray:
    """Each point's region, of `count` compact ones with about as many places each."""
    places_m, place = np.unique(points_m, axis=0, return_inverse=True)
    region = np.zeros(len(places_m), int)

    def split(members: np.ndarray, first: int, parts: int) -> None:
        region[members] = first
        if parts > 1:
            along = places_m[members, np.ptp(places_m[members], axis=0).argmax()]
            members, half = members[np.argsort(along, kind="stable")], parts // 2
            split(members[: len(members) * half // parts], first, half)
            split(members[len(members) * half // parts :], first + half, parts - half)

    split(np.arange(len(places_m)), 0, count)
    return region[place.ravel()]


def _patches(device: np.ndarray, places_m: np.ndarray) -> np.ndarray:
    """Groups of links from one fixed device to neighbouring places."""
    patch, total = np.zeros(len(device), int), 0
    for own in (device == each for each in np.unique(device)):
        count = max(len(np.unique(places_m[own], axis=0)) // _PLACES_PER_PATCH, 1)
        patch[own], total = total + regions(places_m[own], count), total + count
    return patch


def _check_places(points_m: np.ndarray, folds: int) -> None:
    if (count := len(np.unique(points_m, axis=0))) < 2 * folds:
        raise RaylaunchError(
            f"Only {count} measured places can be used, and {folds} folds need {2 * folds} or more. "
            "Measure at more places, or give fewer folds."
        )


def _rows_with_paths(gain_db: np.ndarray) -> np.ndarray:
    if lost := int(np.isinf(gain_db).sum()):
        warn(
            f"{lost:,} of {len(gain_db):,} measured links have no traced path, and are left out of every "
            "score. Check their positions, and leave out --max-depth."
        )
    return np.flatnonzero(np.isfinite(gain_db))


def _wall_counts(scene: Scene, walls: np.ndarray) -> dict[str, np.ndarray]:
    """By model: for each substance, and for each of its stated thicknesses if there are several."""
    names = sorted({material.name for material in scene.materials})
    groups = (np.array(list(map(group_of, names))) for group_of in (substance_of, kind_of))
    coarse, fine = (walls @ (group[:, None] == np.unique(group)) for group in groups)
    return {"wall count": coarse} | ({} if fine.shape == coarse.shape else {"wall count by thickness": fine})


def _are_plain(devices: Devices) -> bool:
    return devices.antennas == (Isotropic(),) and not devices.orientation_deg[:, 1:].any()


def _omni(score: float) -> Omni:
    """With 0 dBi on the horizon: the offset holds the gain."""
    return Omni(0.0, 2 * math.degrees(math.acos(0.5 ** (1 / (EXPONENT_SPREAD * score)))))


def _properties(unknowns: Unknowns, fit: MaterialFit) -> tuple[FittedProperty, ...]:
    return tuple(
        FittedProperty(
            each.material,
            each.layer,
            each.quantity,
            each.start,
            each.value(score),
            each.value(score - error),
            each.value(score + error),
            is_determined=bool(error**2 < 0.5),
        )
        for each, score, error in zip(unknowns.each, fit.scores, fit.errors, strict=True)
        if score and each.material
    )


def _warn_of_doubts(calibration: Calibration, unknowns: Unknowns, fit: MaterialFit) -> None:
    strained = [
        each.material
        for each, score in zip(unknowns.each, fit.scores, strict=True)
        if abs(score) >= LARGEST_SCORE and each.material
    ]
    for name in dict.fromkeys(strained):
        warn(
            f"The fit of {name!r} ran into its limit. It may be another material, or stand in for a "
            "missing wall."
        )
    if calibration.score("traced").correlation < 0:
        warn(
            "The measured levels fall where the traced ones rise. Check their sign (a loss is positive, a "
            "gain negative) and that the positions are in the building's coordinates."
        )
    plain = calibration.score("device offsets" if "device offsets" in calibration.fitted_db else "one offset")
    if calibration.score().rmse_db > plain.rmse_db + 0.05:
        warn(
            f"On held-out links the fitted materials do worse ({calibration.score().rmse_db:.2f} dB) than "
            f"those they started from ({plain.rmse_db:.2f} dB). Keep the old ones, or measure more."
        )


def _warn_of_strays(calibration: Calibration, measurements: Measurements) -> None:
    error_db = np.abs(calibration.fitted_db["calibrated"] - calibration.measured_db)
    if count := int((error_db > max(_STRAY_DB, _STRAY_MEDIANS * float(np.median(error_db)))).sum()):
        worst = measurements.label(calibration.rows[error_db.argmax()])
        warn(
            f"{count:,} of {len(error_db):,} links lie far off the fit, and pull on it. The worst, by "
            f"{error_db.max():.0f} dB: {worst}. Check their levels and positions."
        )
