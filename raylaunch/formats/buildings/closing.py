"""Finds out whether a building lacks its floor or its ceiling, and adds them."""

from typing import Any

import numpy as np
import shapely

from raylaunch.formats.buildings.limits import FileFault
from raylaunch.formats.buildings.model import Model, ModelBuilder, Part
from raylaunch.formats.buildings.polygons import at_height, fill_shape
from raylaunch.scene.probes import Probe, spread_fractions, wall_span_m

_COVERED_SHARE = 0.7  # courtyards and stairwells are open on purpose
_WIDEST_GAP_M = 6.0  # in an outer wall, that the outline bridges: a double garage's door
_POINTS = 150


def check_closed(model: Model, close: bool) -> Model:
    """The model, in metres with z up, with a warning of what it lacks or, with `close`, with that added."""
    probe = Probe(model.corners())
    span_m = wall_span_m(probe)
    if span_m is None:
        if close:
            raise FileFault("it has no walls to close. Check --up, or leave out --close.")
        return model
    low_m, high_m = probe.low[probe.is_upright].min(axis=0), probe.high[probe.is_upright].max(axis=0)
    points_m = low_m + spread_fractions(_POINTS) * (high_m - low_m)
    points_m[:, 2] = 0.487 * span_m[0] + 0.513 * span_m[1]
    is_hit = np.isfinite(probe.clearances(points_m))
    is_indoors = is_hit[:, :2].all(axis=(1, 2))
    if is_indoors.sum() < 8:
        if not close:
            return model
        is_indoors = shapely.contains_xy(_outline(probe), *points_m[:, :2].T)
    shares = is_hit[is_indoors, 2].mean(axis=0) if is_indoors.any() else np.zeros(2)
    missing = [
        (side, name) for side, name in enumerate(("floor", "ceiling")) if shares[side] < _COVERED_SHARE
    ]
    if not missing:
        model.notes += ["It has a floor and a ceiling, so none is added."] * close
        return model
    if not close:
        lacks = " and ".join(
            f"no {name}" + (f" over {1 - shares[side]:.0%} of its plan" if shares[side] > 0.3 else "")
            for side, name in missing
        )
        model.warnings.append(f"It has {lacks}, so rays escape. --close adds what is missing, in concrete.")
        return model

    builder, outline = ModelBuilder(), _outline(probe)
    builder.add_model(model)
    for side, name in missing:
        area = outline
        if shares[side] > 0.3:
            is_beyond = probe.low[:, 2] > points_m[0, 2] if side else probe.high[:, 2] < points_m[0, 2]
            there = probe.corners[is_beyond & ~probe.is_upright & (probe.areas > 0), :, :2]
            area = outline.difference(shapely.union_all(shapely.polygons(there), grid_size=1e-6))
        corners_m = at_height(fill_shape(area), span_m[side])[:, :: -1 if side else 1]
        builder.add_corners(corners_m, Part("concrete", (name,), is_sheet=True))
        builder.notes.append(f"A {name} of {area.area:,.1f} m2 is added at z = {span_m[side]:.4g} m.")
    return builder.build(model.header)


def _outline(probe: Probe) -> Any:
    """The plan within the outer walls, or their convex hull where they do not close round it."""
    corners_m = probe.corners[probe.is_upright, :, :2]
    sides_m = np.stack([corners_m, np.roll(corners_m, -1, axis=1)], axis=2).reshape(-1, 2, 2)
    sides_m = np.unique(sides_m[(sides_m[:, 0] != sides_m[:, 1]).any(axis=1)], axis=0)
    lines = shapely.multilinestrings(shapely.linestrings(sides_m))
    hull = lines.convex_hull
    if not hull.area:
        raise FileFault("its walls lie in one plane, so there is nothing to close. Leave out --close.")
    if len(sides_m) > 20_000:
        return hull
    reach_m = _WIDEST_GAP_M / 2
    grown = shapely.union_all(shapely.buffer(shapely.get_parts(lines), reach_m, cap_style="square"))
    filled = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(grown))))
    outline = shapely.snap(filled.buffer(-reach_m, join_style="mitre").simplify(1e-6), lines, 1e-6)
    if outline.is_valid and (bare := lines.difference(outline.buffer(1e-3))).length < 0.01 * lines.length:
        # A slanting wall that ends on an outer one leaves a small notch there.
        outline = outline.union(bare.buffer(0.5, cap_style="square"))
    is_sound = outline.is_valid and outline.area > 0.4 * hull.area and outline.buffer(1e-3).covers(lines)
    return outline.intersection(hull) if is_sound else hull
