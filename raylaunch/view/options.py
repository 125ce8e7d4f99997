"""What a 3-D picture shows. Each option is a control in the window and a flag of `raylaunch view`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

from raylaunch.devices.devices import Devices
from raylaunch.errors import RaylaunchError
from raylaunch.formats.quantities import parse_range

MECHANISMS = ("direct", "transmitted", "reflected", "diffracted")
RAY_COLORS = ("direct", "mechanism", "power")
_SIDE_PIXELS = (200, 8192)


@dataclass(frozen=True)
class ViewOptions:
    receiver: str | int | None = None  # a name or an index: only its rays, and its delay profile
    transmitter: str | int | None = None
    min_power_dbm: float | None = None
    max_order: int | None = None  # the most interactions along a path
    mechanisms: Sequence[str] = MECHANISMS
    max_rays: int | None = None  # None: as many as stay readable
    color_by: str = "direct"  # blue for direct rays and red for the others, or by "mechanism" or "power"
    hide: Sequence[str] = ()  # materials, by name
    ceiling: bool = False
    cut_height_m: float | None = None  # None: just under the ceiling over the devices
    opacity: float = 0.55  # of the walls
    layer: str | None = "power"  # of the map; None hides it
    limits: tuple[float, float] | None = None  # the ends of its colour scale, or with no map of the paths'
    lobes: bool = False
    launch: bool = False
    labels: bool = True
    true_scale: bool = False  # never shorten a long tunnel
    camera_deg: tuple[float, float] | None = None  # the azimuth and elevation of the eye
    zoom: float = 1.0
    size: tuple[int, int] = (1400, 860)  # pixels
    title: str | None = None  # None: the scene and the frequency; "": none
    plan: bool = False  # a true plan, which a .pdf or an .svg always is

    def __post_init__(self) -> None:
        for name in ("mechanisms", "hide"):
            value = getattr(self, name)
            object.__setattr__(self, name, (value,) if isinstance(value, str) else tuple(value))
        for mechanism in self.mechanisms:
            index_of(mechanism, MECHANISMS, "mechanism")
        if self.limits is not None:
            object.__setattr__(self, "limits", parse_range(self.limits, "limits"))
        index_of(self.color_by, RAY_COLORS, "way to colour rays")
        for name, kind, low, high, wanted in (
            ("min_power_dbm", Real, -math.inf, 1e3, "a power in dBm, such as -90"),
            ("max_order", Integral, 0, math.inf, "a whole number, 0 or more"),
            ("max_rays", Integral, 0, math.inf, "a whole number, 0 or more"),
            ("cut_height_m", Real, -1e9, math.inf, "a height in metres"),
            ("opacity", Real, 0, 1, "a number from 0 to 1"),
            ("zoom", Real, 0.01, 1000, "a number from 0.01 to 1000"),
        ):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, kind) and low <= float(value) <= high):
                raise RaylaunchError(f"{name} is {value!r}. Give {wanted}.")
        if len(self.size) != 2 or not all(_SIDE_PIXELS[0] <= side <= _SIDE_PIXELS[1] for side in self.size):
            raise RaylaunchError(f"size is {self.size!r}. Give a width and a height from 200 to 8192 pixels.")
        angles = self.camera_deg
        if angles is not None and not (
            len(angles) == 2 and math.isfinite(angles[0]) and abs(angles[1]) <= 90
        ):
            raise RaylaunchError(
                f"The camera is at {angles!r}. Give an azimuth and an elevation from -90 to 90, in degrees."
            )

    def changed(self, **changes: Any) -> "ViewOptions":
        for name in changes:
            index_of(name, [option.name for option in fields(self)], "view option")
        return replace(self, **changes)


def index_of(given: str, names: Sequence[str], what: str) -> int:
    """The place of a name in a list, or a message that says which names there are."""
    if given in names:
        return names.index(given)
    listed = list(names) if len(names) <= 20 else get_close_matches(str(given), names, 5) or list(names[:5])
    choices = ", ".join(listed) + (f", ... ({len(names):,} in all)" if len(listed) < len(names) else "")
    raise RaylaunchError(f"There is no {what} {given!r}." + (f" Choose from: {choices}." if choices else ""))


def device_index(given: str | int | None, devices: Devices | None, role: str) -> int | None:
    """A device by its name, or failing that by its number from 0."""
    if given is None:
        return None
    if devices is None:
        raise RaylaunchError(f"There is no {role} to choose here. Show a result of `raylaunch run`.")
    is_number = isinstance(given, str) and given.isdecimal() and given not in devices.names
    return devices.index_of(int(given) if is_number else given)
