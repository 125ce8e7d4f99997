"""What a user should know about a run, in words."""

import numpy as np

from raylaunch.backends.transport_layout import MOST_INTERACTIONS
from raylaunch.devices.devices import Devices
from raylaunch.physics.clutter import clutter_of
from raylaunch.physics.constants import SPEED_OF_LIGHT_M_S
from raylaunch.results.links import Links, Placement
from raylaunch.results.settings import MAX_DEPTH, Settings
from raylaunch.scene.scene import Scene
from raylaunch.solver.air import indoor_cells
from raylaunch.solver.paths.routes import MAX_PAIRED_WEDGES

WARNING_DB = 1.0  # a link whose completeness estimate is above this is worth a warning
OPEN_ENDED_DB = 10.0  # an estimate this large is no bound: the orders are not yet falling
_UNFINISHED_DB = 0.1
_NOISY_SHARE = 0.15  # of links or cells: with a tail, a few dark corners always have a large error
_NAMES_LISTED = 3
_PLACEMENT_ADVICE = {
    Placement.ON_SURFACE: "traced from just off it. Give a clearance to choose the side",
    Placement.INSIDE_SOLID: 'so the levels there mean little. If that space is air, load with walls="sheets"',
    Placement.OUTSIDE_BUILDING: "and traced as given. If that is not meant, check the units and the up axis",
}


def scene_notes(scene: Scene, settings: Settings) -> list[str]:
    geometry, frequency_ghz = scene.geometry, settings.frequency_hz / 1e9
    notes = []
    for index in geometry.used_materials():
        for layer in scene.materials[index].layers:
            if not layer.medium.covers(settings.frequency_hz):
                band = layer.medium.band(settings.frequency_hz)
                notes.append(
                    f"{frequency_ghz:g} GHz is outside the ITU band of {layer.medium.name}, "
                    f"{band.low_ghz:g} to {band.high_ghz:g} GHz. Its law is extrapolated; a materials file "
                    "can give other values."
                )
    if settings.limit("max_diffractions") > 1 and len(geometry.wedge_n) > MAX_PAIRED_WEDGES:
        notes.append(
            f"Only the {MAX_PAIRED_WEDGES:,} longest of the {len(geometry.wedge_n):,} wedges take part in "
            "paths with two diffractions."
        )
    for name in ("max_reflections", "max_transmissions"):
        count = getattr(settings, name) or 0
        if count > settings.max_depth == Settings.max_depth and not (settings.tolerance_db or settings.tail):
            notes.append(
                f"{name} is {count}, but paths end at the default depth of {Settings.max_depth} "
                f"interactions in all. Give --max-depth {count} as well (in a scenario or Python, max_depth)."
            )
    if not settings.tail and (
        clutter_of(settings.clutter).extinction_db_m or any(each.scattering for each in scene.materials)
    ):
        notes.append(
            "Without the tail, scattering and clutter only weaken the paths, and the power that they scatter "
            "is lost. Leave out --max-depth, or add --tail (in Python, tail=True)."
        )
    if clutter_of(settings.clutter).extinction_db_m and not indoor_cells(scene)[1].any():
        notes.append(
            "The scene encloses no air, so the clutter fills nothing. If it lacks a roof, add --close."
        )
    return list(dict.fromkeys(notes))


def near_field_notes(transmitters: Devices, receivers: Devices, frequency_hz: float) -> list[str]:
    few, many = sorted((transmitters.positions_m, receivers.positions_m), key=len)
    wavelength_m = SPEED_OF_LIGHT_M_S / frequency_hz
    count = sum(int((np.square(many - point_m).sum(axis=1) < wavelength_m**2).sum()) for point_m in few)
    subject = "The ends of a link are" if count == 1 else f"The ends of {count:,} links are"
    return [f"{subject} within a wavelength of each other, where ray levels mean little."] if count else []


def placement_notes(devices: Devices, placement: np.ndarray) -> list[str]:
    role = "Transmitter" if devices.role == "tx" else "Receiver"
    notes = []
    for place, advice in _PLACEMENT_ADVICE.items():
        rows = np.flatnonzero(placement == place)
        if len(rows):
            names = ", ".join(map(repr, devices.select(rows[:_NAMES_LISTED]).names))
            more = f" and {len(rows) - _NAMES_LISTED:,} more" if len(rows) > _NAMES_LISTED else ""
            subject = f"{role} {names} is" if len(rows) == 1 else f"{role}s {names}{more} are"
            notes.append(f"{subject} {place.words}, {advice}.")
    return notes


def completeness_notes(links: Links, settings: Settings, counted: np.ndarray, what: str) -> list[str]:
    """`counted` masks the links, or cells, that matter."""
    limit_db = settings.tolerance_db or WARNING_DB
    if settings.tail:
        return _tail_notes(links, settings, counted, what)
    deeper = "Raise --max-depth" if settings.max_depth < MAX_DEPTH else "That is the deepest"
    notes = []
    for estimate_db, cause, mend in (
        (links.missing_rays_db, "More rays", "Raise --rays"),
        (links.missing_depth_db, f"More depth than {settings.max_depth}", deeper),
    ):
        is_large = (estimate_db > limit_db) & counted
        if is_large.any():
            which = _which(is_large, counted, what)
            most_db = estimate_db[is_large].max()
            most = f"up to {most_db:.1f} dB" if most_db < OPEN_ENDED_DB else f"{OPEN_ENDED_DB:g} dB or more"
            advice = "The tolerance was not met" if settings.tolerance_db else f"{mend}, or give --tolerance"
            notes.append(f"{cause} may add over {limit_db:g} dB to {which} ({most}). {advice}.")
    return notes


def _which(mask: np.ndarray, counted: np.ndarray, what: str) -> str:
    masks = mask, np.broadcast_to(counted, mask.shape)
    count, total = (int((each.any(axis=0) if what == "cells" else each).sum()) for each in masks)
    return f"{count:,} of {total:,} {what}" if total > 1 else f"the {what[:-1]}"


def _tail_notes(links: Links, settings: Settings, counted: np.ndarray, what: str) -> list[str]:
    is_unfinished = (links.missing_depth_db > _UNFINISHED_DB) & counted
    if is_unfinished.any():
        return [
            f"The power has not died out after {MOST_INTERACTIONS:,} reflections, as in a closed metal "
            f"room, so the level of {_which(is_unfinished, counted, what)} is too low. Add what absorbs "
            "there, or --clutter."
        ]
    if what == "cells":  # only a cell's best server is mapped
        counted = counted & (links.mean_gain_db >= links.mean_gain_db.max(axis=0))
    limit_db = settings.tolerance_db or WARNING_DB
    is_large = (links.error_db > limit_db) & counted
    is_few = is_large.sum() <= _NOISY_SHARE * np.broadcast_to(counted, is_large.shape).sum()
    if not is_large.any() or (is_few and not settings.tolerance_db):
        return []
    advice = "The tolerance was not met" if settings.tolerance_db else "Raise --rays, or give --tolerance"
    most_db = links.error_db[is_large].max()
    return [
        f"error_db is over {limit_db:g} dB for {_which(is_large, counted, what)} "
        f"(up to {most_db:.1f} dB). {advice}."
    ]


def caustic_notes(links: Links, counted: np.ndarray, what: str) -> list[str]:
    if not (is_focused := links.is_on_caustic & counted).any():
        return []
    return [
        f"A curved surface focuses the signal on {_which(is_focused, counted, what)}. Ray optics fails on "
        "such a caustic, so the level there is an estimate that can be 3 dB or more off."
    ]
