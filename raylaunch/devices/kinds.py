"""Every kind of antenna, by its name in files."""

from collections.abc import Mapping
from typing import Any

from raylaunch.devices.antenna import Antenna
from raylaunch.devices.arrays import PlanarArray
from raylaunch.devices.models import TR38901, Dipole, Horn, Isotropic, Omni, PyramidalHorn
from raylaunch.devices.patterns import CutsPattern, SpherePattern
from raylaunch.errors import RaylaunchError

_KINDS: tuple[type[Antenna], ...] = (
    Isotropic,
    Dipole,
    Omni,
    Horn,
    PyramidalHorn,
    TR38901,
    PlanarArray,
    SpherePattern,
    CutsPattern,
)
KINDS = {kind.kind: kind for kind in _KINDS}


def antenna_from_dict(stored: Mapping[str, Any]) -> Antenna:
    """The inverse of `Antenna.to_dict`."""
    values = dict(stored)
    kind = values.pop("type")
    if kind not in KINDS:
        raise RaylaunchError(f"The antenna type {kind!r} is unknown. A newer raylaunch may read it.")
    if "element" in values:
        values["element"] = antenna_from_dict(values["element"])
    return KINDS[kind](**values)
