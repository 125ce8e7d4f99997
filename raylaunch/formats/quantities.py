"""Quantities as people type them: `28GHz`, `25 dBm`, `200mm`, `1e6`, `-4,-0.5,1.5`.

Each parser takes a number or text, and `what`, the flag or key to name if the value is wrong.
"""

import math
import re
import unicodedata
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any, cast

import numpy as np

from raylaunch.errors import RaylaunchError


@dataclass(frozen=True, eq=False)
class Dimension:
    """A kind of quantity. Values come out in the first of its units."""

    noun: str
    example: str
    scales: dict[str, float]
    # For levels in decibels: the level of 1 of each linear unit, and of 0 of each other decibel unit.
    linear_units: dict[str, float] = field(default_factory=dict)
    shifted_units: dict[str, float] = field(default_factory=dict)

    def unit(self, spelling: str) -> str | None:
        """The unit that is spelled so, in any letter case, or None."""
        units = (*self.scales, *self.linear_units, *self.shifted_units)
        wanted = tidy(spelling).casefold().rstrip(".").replace("\u03bc", "u")
        wanted = _LONG_UNIT_NAMES.get(wanted.removesuffix("s").replace("meter", "metre"), wanted)
        return next((unit for unit in units if unit.casefold() == wanted), None)

    def convert(self, values: Any, unit: str) -> Any:
        """A number or an array, from `unit` to the first unit."""
        if unit in self.linear_units:
            with np.errstate(divide="ignore", invalid="ignore"):
                return 10 * np.log10(values) + self.linear_units[unit]
        if unit in self.shifted_units:
            return values + self.shifted_units[unit]
        scale = self.scales[unit]
        # 1000 is exact and 0.001 is not, so dividing makes 7991 mm the very same number as 7.991 m.
        return values / round(1 / scale) if scale in (1e-2, 1e-3, 1e-6, 1e-9, 1e-12) else values * scale


_LONG_UNIT_NAMES = {
    **{"metre": "m", "millimetre": "mm", "centimetre": "cm", "kilometre": "km", "inch": "in", "inche": "in"},
    **{"foot": "ft", "feet": "ft", "degree": "deg", "\u00b0": "deg", "radian": "rad", "watt": "w"},
    **{"hertz": "hz", "second": "s", "sec": "s"},
}
NUMBER = Dimension("a number", "1.5", {"": 1})
COUNT = Dimension("a whole number", "100000, 1e5 or 100k", {"": 1, "k": 1e3, "M": 1e6})
FREQUENCY = Dimension("a frequency", "28GHz", {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12})
LENGTH = Dimension(
    "a length",
    "1.2 (metres) or 200mm",
    {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "km": 1e3, "in": 0.0254, "ft": 0.3048},
)
POWER = Dimension(
    "a power", "25dBm or 100mW", {"dBm": 1}, {"uW": -30, "mW": 0, "W": 30, "kW": 60}, {"dBW": 30}
)
DECIBELS = Dimension("a level", "3dB", {"dB": 1})
GAIN = Dimension("a gain", "15dBi", {"dBi": 1, "dB": 1}, shifted_units={"dBd": 2.15})
ANGLE = Dimension("an angle", "30 (degrees) or 0.5rad", {"deg": 1, "rad": 180 / math.pi})
TIME = Dimension(
    "a time", "50ns or 10s", {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "min": 60, "h": 3600}
)
SPEED = Dimension("a speed", "1.5 (m/s) or 5km/h", {"m/s": 1, "km/h": 1 / 3.6})
SIZE = Dimension(
    "a size",
    "500MB or 2GB",
    {"B": 1}
    | {f"{prefix}{end}": 1000**power for power, prefix in enumerate("kMGT", 1) for end in ("B", "")}
    | {f"{prefix}iB": 1024**power for power, prefix in enumerate("KMGT", 1)},
)

_QUANTITY = re.compile(
    r"([-+]?) ?(inf(?:inity)?|[.,]?\d(?:[\d.,_']| (?=\d{3}\b))*(?:e[-+]?\d+)?) ?(\D*)", re.I
)
_DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-") | {0x2019: "'", 0x200B: None}


def tidy(text: str) -> str:
    """With the minus signs, spaces and digits of word processors made plain."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("\u00ba", "\u00b0")).translate(_DASHES)
    return " ".join(text.split())


def split_quantity(text: str) -> tuple[str, str] | None:
    """The signed digits and the unit, or None if this is no number."""
    found = _QUANTITY.fullmatch(tidy(text))
    return (found[1] + found[2], found[3]) if found else None


def readings(digits: str) -> dict[str, float]:
    """What the digits mean with a decimal point and with a decimal comma, where they mean anything."""
    if "inf" in digits.lower():
        return dict.fromkeys(".,", float(digits))
    found = {}
    for mark, grouping in ((".", ","), (",", ".")):
        whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{grouping} _']\d{{3}})+)"
        if re.fullmatch(rf"[-+]?{whole}(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?", digits):
            found[mark] = float(re.sub(f"[{grouping} _']", "", digits).replace(mark, "."))
    return found


def parse_quantity(value: Any, dimension: Dimension, what: str, allow_infinite: bool = False) -> float:
    """In the dimension's first unit, which a bare number is taken to have."""
    wrong = RaylaunchError(f"{what} is {value!r}. Give {dimension.noun}, such as {dimension.example}.")
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value) if isinstance(value, float) or abs(cast(float, value)) < 1e300 else math.nan
    elif isinstance(value, str) and (parts := split_quantity(value)):
        digits, spelling = parts
        meanings = readings(digits)
        unit = dimension.unit(spelling) if spelling else next(iter(dimension.scales))
        if unit is None or not meanings:
            raise wrong
        # 2,400 MHz may be either. So may a count of 10.000, while 10,000 can only be whole one way.
        is_doubtful = "." in digits and not spelling if dimension is COUNT else "," in digits
        if is_doubtful and len(meanings) == 2:
            low, high = sorted(meanings.values(), key=abs)
            raise RaylaunchError(
                f"{what} is {value!r}, which could mean {low:g} or {high:g}. Write it as one of those."
            )
        number = meanings.get(".", meanings.get(",", math.nan))
        if dimension.scales.get(unit, 0) > 1:  # in decimal, so that 4.1 GHz is 4.1e9 to the last bit
            number = float(Decimal(repr(number)) * Decimal(repr(dimension.scales[unit])))
        else:
            number = float(dimension.convert(number, unit))
    else:
        raise wrong
    if math.isnan(number) or (math.isinf(number) and not allow_infinite):
        raise wrong
    return number


def parse_frequency_hz(value: Any, what: str = "The frequency") -> float:
    frequency_hz = parse_quantity(value, FREQUENCY, what)
    has_unit = isinstance(value, str) and "hz" in value.lower()
    if frequency_hz <= 0:
        raise RaylaunchError(f"{what} is {value!r}. Give a frequency above 0, such as 28GHz.")
    if frequency_hz < 1e6 and not has_unit:
        raise RaylaunchError(
            f"{what} is {value!r}. Give its unit: {frequency_hz:g}GHz or {frequency_hz:g}MHz."
        )
    return frequency_hz


def parse_length_m(value: Any, what: str = "The length") -> float:
    return parse_quantity(value, LENGTH, what)


def parse_power_dbm(value: Any, what: str = "The power") -> float:
    return parse_quantity(value, POWER, what)


def parse_decibels(value: Any, what: str = "The level") -> float:
    return parse_quantity(value, DECIBELS, what)


def parse_gain_dbi(value: Any, what: str = "The gain") -> float:
    return parse_quantity(value, GAIN, what)


def parse_angle_deg(value: Any, what: str = "The angle") -> float:
    return parse_quantity(value, ANGLE, what)


def parse_time_s(value: Any, what: str = "The time") -> float:
    return parse_quantity(value, TIME, what)


def parse_size_bytes(value: Any, what: str = "The size") -> int:
    return round(parse_quantity(value, SIZE, what))


def parse_count(value: Any, what: str = "The count") -> int:
    count = parse_quantity(value, COUNT, what)
    if not count.is_integer():
        raise RaylaunchError(f"{what} is {value!r}. Give a whole number.")
    return int(count)


def parse_range(value: Any, what: str) -> tuple[float, float]:
    """Two rising numbers, such as "-90,-40" or "-90dBm,-40dBm". Their unit is that of what they bound."""
    ends = value.split(",") if isinstance(value, str) else list(value) if np.iterable(value) else []
    bare = (re.sub(r"(?i)\s*(dbm?|ns)\s*$", "", end) if isinstance(end, str) else end for end in ends)
    numbers = [parse_quantity(end, NUMBER, what) for end in bare]
    if len(numbers) != 2 or not numbers[0] < numbers[1]:
        raise RaylaunchError(f"{what} is {value!r}. Give a low and a high end, as in -90,-40.")
    return numbers[0], numbers[1]


def parse_switch(value: Any, what: str = "The switch") -> bool:
    word = str(value).strip().casefold()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise RaylaunchError(f"{what} is {value!r}. Give true or false.")
    return word in ("true", "yes", "on", "1")


def parse_point_m(value: Any, what: str = "The point") -> tuple[float, float, float]:
    """From three lengths, or from text: `1,2,3`, `(1, 2, 3)`, `1 2 3` or `1,5;2;3`."""
    parts = value
    if isinstance(value, str):
        text = tidy(value).strip("()[] ")
        separator = ";" if ";" in text else "," if text.count(",") == 2 and not _is_spaced(text) else None
        parts = text.split(separator) if separator else [part.rstrip(",") for part in text.split()]
    if not isinstance(parts, list | tuple | np.ndarray) or len(parts) != 3:
        raise RaylaunchError(f"{what} is {value!r}. Give a point as x,y,z in metres, such as 8.1,10.4,2.3.")
    x, y, z = (parse_length_m(part, f"{what}: {axis}") for axis, part in zip("xyz", parts, strict=True))
    has_unit = [isinstance(part, str) and part.strip()[-1].isalpha() for part in parts]
    if (
        has_unit == [False, False, True]
        and LENGTH.unit(re.sub(r"[^a-zA-Z]|(?<=\d)[eE]", "", parts[2])) != "m"
    ):
        raise RaylaunchError(f"{what} is {value!r}. Give the unit after each of x, y and z.")
    return x, y, z


def parse_waypoints_m(value: Any, what: str, needs_z: bool = True) -> list[list[float]]:
    """A list of points, or text with a colon between them."""
    points = value.split(":") if isinstance(value, str) else value
    if not isinstance(points, list | tuple) or not points:
        raise RaylaunchError(
            f"{what} is {value!r}. Give a list of points, such as [[1, 2, 1.5], [3, 2, 1.5]]."
        )
    return [
        [parse_length_m(each, f"{what}: point {at}") for each in point.split(",")]
        if not needs_z and isinstance(point, str) and point.count(",") == 1
        else list(parse_point_m(point, f"{what}: point {at}"))
        for at, point in enumerate(points, 1)
    ]


def _is_spaced(text: str) -> bool:
    """Whether spaces alone part two numbers, as in `1,5 2,5 3`."""
    return re.search(r"\d [-+.\d]", text) is not None


def format_frequency(frequency_hz: float) -> str:
    unit = next(
        (unit for unit in ("THz", "GHz", "MHz", "kHz") if frequency_hz >= FREQUENCY.scales[unit]), "Hz"
    )
    return f"{frequency_hz / FREQUENCY.scales[unit]:.9g} {unit}"
