"""From the samples of two cuts to an antenna."""

import numpy as np

from raylaunch.devices.patterns import CutsPattern
from raylaunch.formats.antennas.request import Request

Cut = tuple[np.ndarray, np.ndarray]  # angles in degrees, and gains in dBi
_WIDEST_STEP_DEG = 45.0
_FINEST_STEP_DEG = 0.01
_HEADER_AGREES_DB = 0.1
_CUTS_AGREE_DB = 1.0
_PLAUSIBLE_EXCESS_DB = 3.0  # two cuts only hint at the rest of the sphere


def cuts_antenna(
    request: Request,
    horizontal: Cut,
    vertical: Cut,
    stated_gain_dbi: float | None = None,
    frequency_hz: float | None = None,
    polarization: str | float | None = None,
) -> CutsPattern:
    """The horizontal angles turn towards +y, and the vertical ones up from the horizon."""
    if request.boresight is not None:
        raise request.error("boresight is for 3-D patterns, and this file holds two cuts. Leave it out.")
    elevation_deg = (vertical[0] + 180) % 360 - 180
    if (
        np.abs(elevation_deg).max() <= 90
    ):  # only the front half: the horizontal cut will lower its mirror image
        vertical = np.append(elevation_deg, 180 - elevation_deg), np.tile(vertical[1], 2)
    antenna = CutsPattern(
        _evenly(request, horizontal, "horizontal"),
        _evenly(request, vertical, "vertical"),
        stated_gain_dbi,
        name=request.path.name,
        frequency_hz=frequency_hz,
        polarization=polarization if request.polarization is None else request.polarization,
    )
    if stated_gain_dbi is not None and abs(stated_gain_dbi - antenna.cuts_peak_dbi) > _HEADER_AGREES_DB:
        request.warn(
            f"the stated gain is {stated_gain_dbi:.2f} dBi, but the cuts peak at "
            f"{antenna.cuts_peak_dbi:.2f} dBi. A run uses the cuts as they are."
        )
    if abs(antenna.crossing_mismatch_db) > _CUTS_AGREE_DB:
        request.warn(
            f"the two cuts differ by {abs(antenna.crossing_mismatch_db):.1f} dB where they cross, and the "
            "horizontal one counts there. Check that the vertical angles start at the horizon."
        )
    azimuth_deg, elevation_deg = np.meshgrid(np.arange(0.0, 360, 2), np.arange(-89.5, 90))
    gain = 10 ** (antenna.pattern_dbi(azimuth_deg, elevation_deg) / 10)
    request.check_power(np.average(gain, weights=np.cos(np.radians(elevation_deg))), _PLAUSIBLE_EXCESS_DB)
    return antenna


def _evenly(request: Request, cut: Cut, name: str) -> np.ndarray:
    """The gains at even steps from 0 degrees round the circle."""
    if cut[1].max() > 100:
        raise request.error(f"the {name} cut reaches {cut[1].max():g} dBi, which no antenna has. Mend it.")
    cut = np.fmod(cut[0], 36000), np.maximum(cut[1], -300.0)
    angles_deg, first = np.unique(cut[0].round(6) % 360, return_index=True)
    if len(np.unique(cut[0])) < len(cut[0]) - 2:  # a mirrored half repeats its two ends
        repeated, counts = np.unique(cut[0], return_counts=True)
        raise request.error(
            f"the {name} cut lists {abs(repeated[counts.argmax()]):g} degrees more than once. "
            "Keep one frequency and one port in the file."
        )
    steps_deg = np.diff(angles_deg, append=angles_deg[0] + 360)
    if steps_deg.max() > _WIDEST_STEP_DEG:
        raise request.error(
            f"the {name} cut has no sample over {steps_deg.max():g} degrees of its circle. Give it all "
            f"round, at steps of {_WIDEST_STEP_DEG:g} degrees or less. A vertical cut may span -90 to 90."
        )
    # Off the even steps, a fine grid keeps the samples' values.
    steps = angles_deg / steps_deg.min()
    step_deg = steps_deg.min() if np.allclose(steps, steps.round(), atol=1e-3) else steps_deg.min() / 20
    even_deg = np.linspace(0, 360, round(360 / max(step_deg, _FINEST_STEP_DEG)), endpoint=False)
    return np.interp(even_deg, angles_deg, cut[1][first], period=360)
