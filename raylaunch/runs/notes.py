"""What a user should know about a run, in words."""

import numpy as np

from raylaunch.devices.devices import Devices
from raylaunch.physics.constants import SPEED_OF_LIGHT_M_S
from raylaunch.results.links import Links, Placement
from raylaunch.results.settings import MAX_DEPTH, Settings
from raylaunch.scene.scene import Scene
from raylaunch.solver.paths.routes import MAX_PAIRED_WEDGES

WARNING_DB = 1.0  # a link whose completeness estimate is above this is worth a warning
_OPEN_ENDED_DB = 10.0  # an estimate this large is no bound: the orders are not yet falling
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
        if count > settings.max_depth == Settings.max_depth and not settings.tolerance_db:
            notes.append(
                f"{name} is {count}, but paths end at the default depth of {Settings.max_depth} "
                f"interactions in all. Give --max-depth {count} as well (in a scenario or Python, max_depth)."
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
    deeper = "Raise --max-depth" if settings.max_depth < MAX_DEPTH else "That is the deepest"
    notes = []
    for estimate_db, cause, mend in (
        (links.missing_rays_db, "More rays", "Raise --rays"),
        (links.missing_depth_db, f"More depth than {settings.max_depth}", deeper),
    ):
        is_large = (estimate_db > limit_db) & counted
        if is_large.any():
            masks = is_large, np.broadcast_to(counted, is_large.shape)
            count, total = (int((mask.any(axis=0) if what == "cells" else mask).sum()) for mask in masks)
            which = f"{count:,} of {total:,} {what}" if total > 1 else f"the {what[:-1]}"
            most_db = estimate_db[is_large].max()
            most = f"up to {most_db:.1f} dB" if most_db < _OPEN_ENDED_DB else f"{_OPEN_ENDED_DB:g} dB or more"
            advice = "The tolerance was not met" if settings.tolerance_db else f"{mend}, or give --tolerance"
            notes.append(f"{cause} may add over {limit_db:g} dB to {which} ({most}). {advice}.")
    return notes
