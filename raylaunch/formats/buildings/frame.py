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
_HALL_M = 6.0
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
    return lean + 2.5 * _named_floors(model, probe) + 3.0 * _standing_things(probe)


def _named_floors(model: Model, probe: Probe) -> float:
    """From 1 if all that is named a floor or a ceiling faces along z, to -1 if along y."""
    is_lying = np.array(
        [any(_LYING.search(words_of(name)) for name in (part.name, *part.hints[:1])) for part in model.parts]
    )[model.part_index]
    if 0 < probe.areas[is_lying].sum() < 0.95 * probe.areas.sum():
        _, towards_y, towards_z = (
            np.abs(probe.area_vectors[is_lying]).sum(axis=0) / probe.areas[is_lying].sum()
        )
        return float(towards_z - towards_y)
    return 0.0


def _at_bounds(probe: Probe) -> tuple[np.ndarray, np.ndarray]:
    """For each triangle and axis, whether it reaches the model's lowest side, and its highest."""
    margin = 0.06 * np.ptp(probe.bounds, axis=0).min()
    return probe.low < probe.bounds[0] + margin, probe.high > probe.bounds[1] - margin


def _standing_things(probe: Probe) -> int:
    """1 if tall things stand on the floor of a shell with z up and touch nothing else, as a hall's racks do.

    -1 if they do with y up.
    """
    (is_low, is_high), extents = _at_bounds(probe), np.ptp(probe.bounds, axis=0)
    is_standing = is_low & (is_low.sum(axis=1) + is_high.sum(axis=1) == 1)[:, None]
    is_standing &= probe.high - probe.low > 0.3 * extents
    is_standing &= (np.abs(probe.area_vectors) * is_low).sum(axis=0) > 0.8 * extents.prod() / extents
    _, on_y, on_z = probe.areas @ is_standing / probe.areas.sum()
    return int(on_z > max(0.02, 5 * on_y)) - int(on_y > max(0.02, 5 * on_z))


def _is_sure_of_up(model: Model, probe: Probe, axis: int, height_m: float) -> bool:
    """Whether something rules out the other of y and z. A hall, a shaft or a tunnel may lie either way."""
    other, sign = 3 - axis, 1 if axis == 2 else -1
    if (cue := sign * (_named_floors(model, probe) + _standing_things(probe))) and abs(cue) > 0.5:
        return cue > 0
    is_facing = np.abs(probe.area_vectors) > 0.999 * probe.areas[:, None]
    bottoms, tops = (probe.areas @ (is_facing & is_there) for is_there in _at_bounds(probe))
    has_floor_only = bottoms > 3 * tops + 0.02 * probe.areas.sum()  # under an arch, or under the sky
    if has_floor_only[axis] and not has_floor_only[other]:
        return True
    extents, is_room = np.ptp(probe.bounds, axis=0), _ROOM_HEIGHT_M[0] - 0.2 < height_m < _HALL_M
    is_usual = axis == 2 and model.header.up is None
    if extents.max() > 3 * np.median(extents):  # a tube
        return False
    if extents[other] > (0.8 if is_usual and is_room else 1.3) * extents[axis]:
        return True
    levels = np.round(probe.low[is_facing[:, axis], axis] / extents[axis], 3)
    slabs = np.bincount(np.unique(levels, return_inverse=True)[1], probe.areas[is_facing[:, axis]], 1)
    return bool(is_room and (slabs > 0.85 * slabs.max()).sum() > 2)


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
    if unit_m is None and header.converted_from_m:
        unit_m = 1.0
        converted = ", converted to metres" * (header.converted_from_m != 1)
        model.notes.append(f"Units: {unit_name(header.converted_from_m)}, as the file says{converted}.")
    elif unit_m != 1 and header.converted_from_m:
        model.warnings.append(
            f"Its {unit_name(header.converted_from_m)} are read as the file says, and --units then scales it "
            f"by {unit_m:g}. Unless it is drawn at the wrong size, leave out --units."
        )
    elif unit_m is None and header.unit_is_certain:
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
    has_racks = bool(_standing_things(probe))
    if (is_bare_box or has_racks) and unit_m is None and header.unit_m is None:
        units[1.0] += 2.0 if is_bare_box else 2.8  # a hall may have any height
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
    is_sure = (
        bool(up) or best_up == "x" or _is_sure_of_up(model, probe, "xyz".index(best_up), height * best_unit)
    )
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
        # A hall in one unit is a room in another, and only metres and millimetres are common.
        is_doubtful = best_unit not in (1.0, 0.001) or height * best_unit > _HALL_M or has_racks
        is_doubtful |= height * best_unit < (1.6 if best_unit == 1 else 2.1)
        is_doubtful |= best_unit != 1 and not is_sure
        explain_unit(model, best_unit, reason, is_doubtful)
    if up is None:
        score, other = max((score, axis) for (_, axis), score in scores.items() if axis != best_up)
        if best - score < _CLEAR_UP_LEAD:
            raise FileFault(
                f"its up axis is unclear: rooms are {height * best_unit:.3g} m high with {best_up} up and "
                f"{heights[other] * best_unit:.3g} m with {other} up. Give --up {best_up} or --up {other}."
            )
        _explain_up(model, best_up, other, best - score - up_odds[best_up] + up_odds[other], is_sure)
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


def _explain_up(model: Model, up: str, other: str, lead_by_shape: float, is_sure: bool) -> None:
    header = model.header
    is_declared = header.up == up and not header.up_is_habit
    if header.up not in (None, up) and not header.up_is_habit:
        model.warnings.append(
            f"Up: {up}, by the floors and the rooms' height, although the file says {header.up}. "
            f"If the file is right, give --up {header.up}."
        )
    elif not (is_declared or is_sure) or lead_by_shape < (
        -0.7 if is_declared else 2.0 if up == "y" and not header.up else -0.25
    ):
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
        if header.unit_m:
            model.notes.append(f"Units: {unit_name(unit_m)}, as the file says; it has no rooms to go by.")
        else:
            (model.warnings if size > 300 else model.notes).append(
                f"Units: metres are assumed, which makes it {size:.4g} m across. If not, give --units."
            )
    if up is None:
        up = header.up or "z"
        is_declared = header.up and not header.up_is_habit
        reason = ", as the file says" if is_declared else " is assumed. If not, give --up"
        model.notes.append(f"Up: {up}{reason}; it has no rooms to go by.")
    return unit_m, up
