"""Media with their frequency laws, and the layered walls made of them."""

import math
from dataclasses import dataclass, replace
from typing import Any

from raylaunch.errors import RaylaunchError
from raylaunch.physics.constants import VACUUM_PERMITTIVITY_F_M


@dataclass(frozen=True)
class Band:
    """ITU-R P.2040's law: permittivity a f^b and conductivity c f^d in S/m, with f in GHz."""

    a: float
    b: float
    c: float
    d: float
    low_ghz: float = 0.0
    high_ghz: float = math.inf

    def log_distance(self, frequency_ghz: float) -> float:
        return abs(math.log(min(max(frequency_ghz, self.low_ghz), self.high_ghz) / frequency_ghz))


@dataclass(frozen=True)
class Medium:
    """A homogeneous, non-magnetic substance."""

    name: str
    bands: tuple[Band, ...]

    @classmethod
    def constant(cls, name: str, permittivity: float, conductivity_s_m: float = 0.0) -> "Medium":
        if not (1 <= permittivity < math.inf and 0 <= conductivity_s_m < math.inf):
            raise RaylaunchError(
                f"Material {name!r} has permittivity {permittivity} and conductivity {conductivity_s_m} S/m. "
                "Give a relative permittivity of 1 or more and a conductivity of 0 or more."
            )
        return cls(name, (Band(permittivity, 0.0, conductivity_s_m, 0.0),))

    def band(self, frequency_hz: float) -> Band:
        """The band that holds the frequency, or else the nearest."""
        return min(self.bands, key=lambda band: band.log_distance(frequency_hz / 1e9))

    def covers(self, frequency_hz: float) -> bool:
        return self.band(frequency_hz).log_distance(frequency_hz / 1e9) == 0

    def permittivity(self, frequency_hz: float) -> float:
        band = self.band(frequency_hz)
        return band.a * (frequency_hz / 1e9) ** band.b

    def conductivity_s_m(self, frequency_hz: float) -> float:
        band = self.band(frequency_hz)
        return band.c * (frequency_hz / 1e9) ** band.d

    def complex_permittivity(self, frequency_hz: float) -> complex:
        """Relative, with a negative imaginary part, as the time factor exp(+jwt) has it."""
        loss = self.conductivity_s_m(frequency_hz) / (2 * math.pi * frequency_hz * VACUUM_PERMITTIVITY_F_M)
        return complex(self.permittivity(frequency_hz), -loss)


@dataclass(frozen=True)
class Layer:
    """One layer of a wall: a medium, and its thickness in metres."""

    medium: Medium
    thickness_m: float  # infinite for a half-space


@dataclass(frozen=True)
class Material:
    """A wall's build-up, listed from the side that its faces' normals point to."""

    name: str
    layers: tuple[Layer, ...]
    roughness_m: float = 0.0  # standard deviation of the surface's height
    # Diffuse scattering after Degli-Esposti et al. (2007). The square of the coefficient is the share of the
    # reflected power that leaves in a lobe, which is Lambertian for an exponent of 0 and else directive.
    scattering: float = 0.0
    scattering_exponent: int = 0
    cross_polar_share: float = 0.0  # of the scattered power

    def __post_init__(self) -> None:
        thicknesses_m = [layer.thickness_m for layer in self.layers]
        if not thicknesses_m or not all(thickness > 0 for thickness in thicknesses_m):
            raise RaylaunchError(f"Material {self.name!r} needs one or more layers, each thicker than 0 m.")
        if math.inf in thicknesses_m[:-1]:
            raise RaylaunchError(f"Material {self.name!r}: only the last layer can be a half-space.")
        if not 0 <= self.roughness_m < math.inf:
            raise RaylaunchError(f"Material {self.name!r}: give a roughness of 0 m or more.")
        for name, most in (("scattering", 1), ("cross_polar_share", 1), ("scattering_exponent", 1000)):
            if not 0 <= getattr(self, name) <= most:
                raise RaylaunchError(f"Material {self.name!r}: give a {name} from 0 to {most}.")

    @classmethod
    def itu(cls, name: str, thickness_m: float | None = None) -> "Material":
        """A single slab from the ITU table, at its usual thickness unless one is given."""
        if name not in ITU_MEDIA:
            raise RaylaunchError(f"{name!r} is not an ITU material. Choose from: {', '.join(ITU_MEDIA)}.")
        if thickness_m is None:
            thickness_m = SHEET_THICKNESS_M[name]
        return cls(name, (Layer(ITU_MEDIA[name], thickness_m),))

    @property
    def thickness_m(self) -> float:
        return sum(layer.thickness_m for layer in self.layers)

    def as_solid(self, measured_thickness_m: float) -> "Material":
        """A single slab takes a solid's measured thickness; stacks and half-spaces keep their own."""
        if len(self.layers) > 1 or math.isinf(self.thickness_m):
            return self
        return replace(self, layers=(Layer(self.layers[0].medium, measured_thickness_m),))

    def at_thickness(self, thickness_m: float) -> "Material":
        """As `as_solid`, with the thickness in its name."""
        return replace(self.as_solid(thickness_m), name=f"{self.name} {thickness_m * 1e3:.6g} mm")

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Material":
        """The inverse of `dataclasses.asdict`."""
        layers = tuple(
            Layer(
                Medium(layer["medium"]["name"], tuple(Band(**band) for band in layer["medium"]["bands"])),
                layer["thickness_m"],
            )
            for layer in fields["layers"]
        )
        return cls(**{**fields, "layers": layers})


# Table 3 of Recommendation ITU-R P.2040-4, each row after this project's default sheet thickness in metres.
# Where bands overlap, the first holds.
_ITU_TABLE: dict[str, tuple[float, *tuple[Band, ...]]] = {
    "vacuum": (0.1, Band(1.0, 0.0, 0.0, 0.0)),
    "concrete": (0.2, Band(5.24, 0.0, 0.0462, 0.7822, 1, 100), Band(5.17, 0.0, 0.0145, 1.09, 110, 330)),
    "brick": (0.12, Band(3.91, 0.0, 0.0238, 0.16, 1, 40), Band(4.15, 0.0, 0.0006, 1.5712, 110, 330)),
    "plasterboard": (
        0.025,
        Band(2.73, 0.0, 0.0085, 0.9395, 1, 100),
        Band(2.56, 0.0, 0.0001, 1.7799, 110, 330),
        Band(2.65, 0.0, 0.0002, 1.598, 100, 400),
    ),
    "wood": (
        0.04,
        Band(1.99, 0.0, 0.0047, 1.0718, 0.001, 100),
        Band(1.82, 0.0, 0.004, 1.0761, 110, 330),
        Band(2.1183, 0.0, 0.0055, 1.1113, 100, 400),
    ),
    "glass": (
        0.006,
        Band(6.31, 0.0, 0.0036, 1.3394, 0.1, 100),
        Band(5.79, 0.0, 0.0004, 1.658, 220, 450),
        Band(6.5767, 0.0, 0.0012, 1.4697, 100, 400),
    ),
    "clear_acrylic": (0.006, Band(2.58, 0.0, 0.0001, 1.6524, 110, 330)),
    "ceiling_board": (
        0.015,
        Band(1.48, 0.0, 0.0011, 1.075, 1, 100),
        Band(1.52, 0.0, 0.0029, 1.029, 220, 450),
        Band(1.2567, 0.0, 0.00013, 1.454, 100, 400),
    ),
    "chipboard": (0.018, Band(2.58, 0.0, 0.0217, 0.78, 1, 100), Band(2.16, 0.0, 0.0023, 1.359, 100, 200)),
    "plywood": (
        0.018,
        Band(2.71, 0.0, 0.33, 0.0, 1, 40),
        Band(1.94, 0.0, 0.0067, 0.9982, 110, 330),
        Band(2.17, 0.0, 0.0063, 1.045, 100, 400),
    ),
    "marble": (
        0.03,
        Band(7.074, 0.0, 0.0055, 0.9262, 1, 60),
        Band(7.94, 0.0, 0.0001, 1.733, 110, 330),
        Band(8.62, 0.0, 0.0027, 1.15, 100, 400),
    ),
    "floorboard": (
        0.022,
        Band(3.66, 0.0, 0.0044, 1.3515, 50, 100),
        Band(5.27, 0.0, 2.22e-17, 7.3413, 220, 300),
        Band(5.27, 0.0, 0.0003, 2.0298, 300, 400),
        Band(5.27, 0.0, 49.8726, 0.0, 400, 450),
        Band(3.1575, 0.0, 0.001675, 1.32775, 100, 400),
    ),
    "vinyl_tile": (0.003, Band(3.62, 0.0, 0.0051, 0.8422, 1, 40)),
    "carpet_tile": (0.007, Band(2.08, 0.0, 0.0009, 0.82, 1, 40)),
    "asphalt_concrete": (0.1, Band(4.83, 0.0, 0.0108, 1.3969, 1, 40)),
    "metal": (0.002, Band(1.0, 0.0, 1e7, 0.0, 1, 100)),
    "very_dry_ground": (math.inf, Band(3.0, 0.0, 0.00015, 2.52, 1, 10)),
    "medium_dry_ground": (math.inf, Band(15.0, -0.1, 0.035, 1.63, 1, 10)),
    "wet_ground": (math.inf, Band(30.0, -0.4, 0.15, 1.3, 1, 10)),
}
ITU_MEDIA = {name: Medium(name, row[1:]) for name, row in _ITU_TABLE.items()}
SHEET_THICKNESS_M = {name: row[0] for name, row in _ITU_TABLE.items()}
