"""Works out a file's unit and up axis from its geometry and its header, which is often wrong.

Each reading gets a score, a rough logarithm of its odds: rooms are about 3 m high, floors have more area than
the walls that face any one way, and a header counts for something. The best reading must win clearly.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from raylaunch.errors import RaylaunchError
from raylaunch.formats.buildings.limits import FileFault
from raylaunch.formats.buildings.material_names import words_of
from raylaunch.formats.buildings.model import Header, Model
from raylaunch.formats.buildings.units import UNIT_M, plausibility, unit_flag, unit_name, unit_odds
from raylaunch.scene.probes import Probe, spread_fractions, weighted_median

# For each up axis, the file's axes and signs that become x, y and z. All are turns, never mirrors.
_TURNS = {
    "z": ([0, 1, 2], [1, 1, 1]),
    "y": ([0, 2, 1], [1, -1, 1]),
    "x": ([1, 2, 0], [1, 1, 1]),
    "-z": ([0, 1, 2], [1, -1, -1]),
    "-y": ([0, 2, 1], [1, 1, -1]),
    "-x": ([1, 2, 0], [1, -1, -1]),
}
_LINES = 120
_ROOM_HEIGHT_M = (2.3, 4.2)
CLEAR_UNIT_LEAD, _CLEAR_UP_LEAD = 0.8, 0.25
_LYING = re.compile(r"\b(floor|ceiling|slab|roof|ground|boden|decke)s?$")


def parse_up(up: str) -> str:
    axis = re.sub(r"^\+|[-_ ]?up$", "", str(up).strip().lower())
    if axis not in _TURNS:
        raise RaylaunchError(f"Unknown up axis {up!r}. Give z or y (or x, -x, -y, -z).")
    return axis


def to_metres_z_up(vertices: np.ndarray, unit_m: float, up: str) -> np.ndarray:
    order, signs = _TURNS[up]
    turned = vertices[:, order] * signs + 0.0
    # 1000 is exact and 0.001 is not, so dividing makes 7991 mm the very same number as 7.991 m.
    return turned / round(1 / unit_m) if unit_m in (1e-3, 1e-2, 1e-1) else turned * unit_m


@dataclass(frozen=True)
class _Sounding:
    """Along one axis, in the file's unit."""

    extent: float
    gap: float  # the usual clear distance between faces; 0 if lines meet one face at most
    filled: float  # the share of the extent that lies between faces

    @property
    def height(self) -> float:
        """Of the rooms, if this axis is up. Without a ceiling it is that of the walls."""
        return self.gap if self.filled > 0.25 else self.extent


def _sound(probe: Probe, axis: int) -> _Sounding:
    extent = float(np.ptp(probe.bounds[:, axis]))
    shadows = np.abs(probe.area_vectors[:, axis])
    if not extent or not shadows.any():
        return _Sounding(extent, 0.0, 0.0)
    line, distance, _ = probe.hits(probe.points_on(shadows, _LINES)[0], axis)
    gaps = np.diff(distance)[np.diff(line) == 0]
    if not gaps.any():
        return _Sounding(extent, 0.0, 0.0)
    return _Sounding(extent, weighted_median(gaps, gaps), float(gaps.sum()) / (_LINES * extent))


def _has_rooms(soundings: list[_Sounding]) -> bool:
    """A lone wall, screen or ground has no size to go by."""
    extents = sorted(sounding.extent for sounding in soundings)
    gaps = sorted(sounding.gap * (sounding.filled > 0.1) for sounding in soundings)
    is_plate = extents[0] < 0.04 * extents[1] and gaps[1] > 0.9 * extents[1]
    return extents[0] > 0 and gaps[1] > 0.05 * extents[0] and not is_plate


def _is_open_on_top(probe: Probe, axis: int) -> bool:
    """Whether, with this axis up, most of the model is rooms with a floor and no ceiling."""
    is_hit = np.isfinite(
        probe.clearances(probe.bounds[0] + spread_fractions(40) * np.ptp(probe.bounds, axis=0))
    )
    is_hit[:, axis, 1] ^= True
    return bool(is_hit.all(axis=(1, 2)).mean() > 0.5)


def _lean_to_z(model: Model, probe: Probe, soundings: list[_Sounding]) -> float:
    """How much more the shape looks like a building with z up than with y up."""
    facing = [probe.areas[np.abs(probe.area_vectors[:, k]) > 0.999 * probe.areas].sum() for k in (1, 2)]
    floor = 0.02 * probe.areas.sum()
    lean = math.log((facing[1] + floor) / (facing[0] + floor))
    flatness = math.log(soundings[1].extent / soundings[2].extent)
    thin = 2 if flatness > 0 else 1
    is_roofless = _is_open_on_top(probe, thin)
    if is_roofless or facing[thin - 1] < 1.5 * soundings[0].extent * soundings[3 - thin].extent:
        # Areas mislead where a floor or a ceiling is missing.
        lean = max(lean, flatness) if thin == 2 else min(lean, flatness)
    lean = float(np.clip(lean, -2, 2)) + math.copysign(max(abs(flatness) - 1, 0), flatness)

    if is_roofless:
        lean += 1.0 if thin == 2 else -1.0

    starts_at_zero = np.abs(probe.bounds[0]) < 1e-6 * np.ptp(probe.bounds, axis=0)
    lean += 0.5 * (int(starts_at_zero[2]) - int(starts_at_zero[1]))
    is_lying = np.array(
        [any(_LYING.search(words_of(name)) for name in (part.name, *part.hints[:1])) for part in model.parts]
    )[model.part_index]
    if 0 < probe.areas[is_lying].sum() < 0.95 * probe.areas.sum():
        _, towards_y, towards_z = (
            np.abs(probe.area_vectors[is_lying]).sum(axis=0) / probe.areas[is_lying].sum()
        )
        lean += 2.5 * (towards_z - towards_y)
    return lean


def _door_heights(probe: Probe, axis: int) -> np.ndarray:
    """The commonest heights of corners above the main floor. One of them is often that of the doors."""
    step = np.ptp(probe.bounds[:, axis]) / 2000
    levels, counts = np.unique(
        np.round((probe.high[:, axis] - probe.bounds[0, axis]) / step), return_counts=True
    )
    return step * levels[np.argsort(-counts)[:4]] if 3 < len(levels) < 40 else np.empty(0)


def _up_odds(header: Header) -> dict[str, float]:
    if header.up is None:
        return {"z": 0.8, "y": 0.0}
    return {"z": 0.0, "y": 0.0} | {header.up: 0.5 if header.up_is_habit else 1.5}


def choose_frame(model: Model, unit_m: float | None, up: str | None) -> tuple[float, str]:
    """The unit and the up axis, for those that are None. The reasons go in the model's notes."""
    header = model.header
    if unit_m is None and header.unit_is_certain:
        unit_m = header.unit_m
        model.notes.append(f"Units: {unit_name(unit_m or 1.0)}, as the format has them.")
    if up is None and header.up_is_certain:
        up = header.up
        model.notes.append(f"Up: {up}, as the format has it.")
    if unit_m is not None and up is not None:
        return unit_m, up
    probe = Probe(model.corners())
    soundings = [_sound(probe, axis) for axis in range(3)]
    if not _has_rooms(soundings):
        return _frame_without_rooms(model, unit_m, up, max(sounding.extent for sounding in soundings))

    lean = _lean_to_z(model, probe, soundings)
    is_bare_box = all(sounding.gap > 0.9 * sounding.extent or not sounding.gap for sounding in soundings)
    up_odds = {up: 0.0} if up else _up_odds(header)
    units = {unit_m: 0.0} if unit_m else unit_odds(header.unit_m)
    if is_bare_box and unit_m is None and header.unit_m is None:
        units[1.0] += 2.0  # an empty box may be a hall of any height
    heights = {axis: soundings["xyz".index(axis[-1])].height for axis in up_odds}
    scores = {}
    for axis, odds in up_odds.items():
        doors = _door_heights(probe, "xyz".index(axis[-1]))
        for unit, more in units.items():
            has_doors = bool((np.abs(doors * unit - 2.1) < 0.15).any())
            scores[unit, axis] = (
                odds + more + {"z": lean / 2, "y": -lean / 2}.get(axis, 1.0) + 0.5 * has_doors
            )
            scores[unit, axis] += plausibility(heights[axis] * unit, *_ROOM_HEIGHT_M)

    (best_unit, best_up), best = max(scores.items(), key=lambda each: each[1])
    height = heights[best_up]
    if unit_m is None:
        score, rival = max(
            (score, unit) for (unit, axis), score in scores.items() if unit != best_unit and axis == best_up
        )
        is_undeclared = header.unit_m != best_unit
        # A room in feet cannot be told from a hall in metres.
        if best - score < CLEAR_UNIT_LEAD or (is_undeclared and best_unit == UNIT_M["ft"]):
            raise FileFault(
                f"its unit is unclear: rooms are {height:.4g} units high, which is "
                f"{height * best_unit:.3g} m in {unit_name(best_unit)} and {height * rival:.3g} m in "
                f"{unit_name(rival)}. Give {unit_flag(best_unit)} or {unit_flag(rival)}."
            )
        reason = f"which makes rooms {height * best_unit:.3g} m high"
        is_doubtful = plausibility(height * best_unit, *_ROOM_HEIGHT_M) < -1.5
        is_doubtful |= best_unit == UNIT_M["in"] or (best_unit == UNIT_M["cm"] and best - score < 2)
        explain_unit(model, best_unit, reason, is_doubtful)
    if up is None:
        score, other = max((score, axis) for (_, axis), score in scores.items() if axis != best_up)
        if best - score < _CLEAR_UP_LEAD:
            raise FileFault(
                f"its up axis is unclear: rooms are {height * best_unit:.3g} m high with {best_up} up and "
                f"{heights[other] * best_unit:.3g} m with {other} up. Give --up {best_up} or --up {other}."
            )
        _explain_up(model, best_up, other, best - score - up_odds[best_up] + up_odds[other])
    return best_unit, best_up


def explain_unit(model: Model, unit_m: float, reason: str, is_doubtful: bool = False) -> None:
    declared_m = model.header.unit_m
    if declared_m == unit_m:
        model.notes.append(f"Units: {unit_name(unit_m)}, as the file says, {reason}.")
    elif declared_m:
        model.warnings.append(
            f"Units: {unit_name(unit_m)}, {reason}, although the file says {unit_name(declared_m)}. "
            f"If the file is right, give {unit_flag(declared_m)}."
        )
    elif is_doubtful:
        model.warnings.append(f"Units: {unit_name(unit_m)}, {reason}. If that is wrong, give --units.")
    else:
        model.notes.append(f"Units: {unit_name(unit_m)}, {reason}; the file does not say.")


def _explain_up(model: Model, up: str, other: str, lead_by_shape: float) -> None:
    header = model.header
    is_declared = header.up == up and not header.up_is_habit
    if header.up not in (None, up) and not header.up_is_habit:
        model.warnings.append(
            f"Up: {up}, by the floors and the rooms' height, although the file says {header.up}. "
            f"If the file is right, give --up {header.up}."
        )
    elif lead_by_shape < (-0.7 if is_declared else 2.0 if up == "y" and not header.up else -0.25):
        model.warnings.append(
            f"Up: {up} is assumed, but the shape suits {other} too. If so, give --up {other}."
        )
    elif is_declared:
        model.notes.append(f"Up: {up}, as the file says.")
    elif lead_by_shape > 0.25:
        model.notes.append(f"Up: {up}, by the floors and the rooms' height.")
    else:
        model.notes.append(f"Up: {up}, as is usual for such a file; the shape suits {other} too.")


def _frame_without_rooms(
    model: Model, unit_m: float | None, up: str | None, size: float
) -> tuple[float, str]:
    header = model.header
    if unit_m is None:
        unit_m = header.unit_m or 1.0
        if size * unit_m > 2000 and not header.unit_m:
            raise FileFault(
                f"it is {size:.4g} units across and has no rooms to go by. Give --units mm or --units m."
            )
        reason = "as the file says" if header.unit_m else "assumed"
        model.notes.append(f"Units: {unit_name(unit_m)}, {reason}; it has no rooms to go by.")
    if up is None:
        up = header.up or "z"
        is_declared = header.up and not header.up_is_habit
        model.notes.append(
            f"Up: {up}, {'as the file says' if is_declared else 'assumed'}; it has no rooms to go by."
        )
    return unit_m, up
