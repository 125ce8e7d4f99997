"""Works out a plan's unit from its rooms, walls and doors, since a drawing's header is often wrong."""

import numpy as np

from raylaunch.formats.buildings.frame import CLEAR_UNIT_LEAD, explain_unit
from raylaunch.formats.buildings.limits import FileFault
from raylaunch.formats.buildings.model import Model
from raylaunch.formats.buildings.units import plausibility, unit_flag, unit_name, unit_odds
from raylaunch.scene.probes import spread_fractions

_POINTS = 200
_USUAL_M = {"rooms": (2.0, 10.0), "walls": (0.07, 0.45), "doors": (0.65, 1.1)}
_WORDS = {"rooms": "wide", "walls": "thick", "doors": "wide"}


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _sizes(segments: np.ndarray) -> dict[str, float]:
    """From points along the lines, how far it is to the next line on either side."""
    ways = segments[:, 1] - segments[:, 0]
    lengths = np.linalg.norm(ways, axis=1)
    pick, along, _ = spread_fractions(_POINTS).T
    least = 1e-6 * np.ptp(segments.reshape(-1, 2), axis=0).max()
    gaps = []
    for line, share in zip(np.searchsorted(np.cumsum(lengths), pick * lengths.sum()), along, strict=True):
        normal = ways[line, ::-1] * [1, -1] / lengths[line]
        arms = segments[:, 0] - segments[line, 0] - share * ways[line]
        with np.errstate(all="ignore"):
            distance, at = cross(arms, ways) / cross(normal, ways), cross(arms, normal) / cross(normal, ways)
        distance = distance[(at >= 0) & (at <= 1)]
        gaps.append([side[side > least].min(initial=np.inf) for side in (distance, -distance)])
    near, far = np.sort(gaps, axis=1).T
    found = np.concatenate([near, far])
    found = found[np.isfinite(found)]
    if not len(found):
        return {}
    wide = np.percentile(found, 85)
    is_double = near < 0.15 * wide
    sizes = {"rooms": float(np.median(found[found >= 0.15 * wide]))}
    if is_double.mean() > 0.3:
        sizes["walls"] = float(np.median(near[is_double]))
    return sizes if sizes["rooms"] > 0.02 * lengths.max() or "walls" in sizes else {}


def choose_plan_unit(report: Model, segments: np.ndarray, door_widths: np.ndarray) -> float:
    """The unit of (n, 2, 2) wall lines. The reasons go in the notes of `report`, whose header counts too."""
    declared_m, sizes = report.header.unit_m, _sizes(segments)
    if not sizes:
        size = float(np.ptp(segments.reshape(-1, 2), axis=0).max())
        if not 0.5 < size * (declared_m or 1.0) < 2000:
            raise FileFault(f"it is {size:.4g} units across and has no rooms to go by. Give --units.")
        explain_unit(report, declared_m or 1.0, f"which makes it {size * (declared_m or 1.0):.3g} m across")
        return declared_m or 1.0
    doors = door_widths[(door_widths > 0.05 * sizes["rooms"]) & (door_widths < 0.6 * sizes["rooms"])]
    if len(doors) >= 3:
        sizes["doors"] = float(np.median(doors))

    def fit(unit_m: float) -> float:
        return sum(plausibility(size * unit_m, *_USUAL_M[name]) for name, size in sizes.items())

    def described(unit_m: float) -> str:
        return ", ".join(f"{name} {size * unit_m:.3g} m {_WORDS[name]}" for name, size in sizes.items())

    scores = sorted(((odds + fit(unit_m), unit_m) for unit_m, odds in unit_odds(declared_m).items()))
    (rival_score, rival_m), (score, unit_m) = scores[-2:]
    if score - rival_score < CLEAR_UNIT_LEAD:
        raise FileFault(
            f"its unit is unclear: {unit_name(unit_m)} make {described(unit_m)}, and {unit_name(rival_m)} "
            f"make {described(rival_m)}. Give {unit_flag(unit_m)} or {unit_flag(rival_m)}."
        )
    explain_unit(report, unit_m, f"which makes {described(unit_m)}", is_doubtful=fit(unit_m) < -1.5)
    return unit_m
