"""People's shadows on traced paths: blockage model B of 3GPP TR 38.901, section 7.6.4.2."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from raylaunch.devices.antenna import checked_number
from raylaunch.devices.columns import checked_points
from raylaunch.devices.devices import Devices
from raylaunch.devices.routes import WALKING_M_S, along, way_length_m
from raylaunch.errors import RaylaunchError
from raylaunch.physics.constants import SPEED_OF_LIGHT_M_S
from raylaunch.results.paths import Kind, Paths
from raylaunch.results.result import Result, check_result
from raylaunch.results.sums import sum_links

_BLOCK_PATHS = 16_384


@dataclass(frozen=True, eq=False)
class Person:
    """Stands with the feet at one point (x, y, z), or walks through several and stays at the last."""

    feet_m: Any
    speed_m_s: float = WALKING_M_S
    _: KW_ONLY
    start_s: float = 0.0  # until then, at the first point
    width_m: float = 0.3  # the standard's size for a person
    height_m: float = 1.7

    def __post_init__(self) -> None:
        object.__setattr__(self, "feet_m", checked_points(self.feet_m, "feet_m"))
        for name, low in (("speed_m_s", 1e-3), ("start_s", -1e9), ("width_m", 1e-3), ("height_m", 1e-3)):
            checked_number(getattr(self, name), f"A person's {name}", low, 1e9)

    @property
    def arrival_s(self) -> float:
        return self.start_s + way_length_m(self.feet_m) / self.speed_m_s

    def centres_m(self, times_s: np.ndarray) -> np.ndarray:
        feet_m = along(self.feet_m, (times_s - self.start_s) * self.speed_m_s)[0]
        return feet_m + np.array([0, 0, self.height_m / 2])


def shadow(result: Result, people: Person | Sequence[Person], time_s: float | None = None) -> Result:
    """The same paths and tail, weakened by these people, with no new trace.

    The people are where they are at `time_s`: by default at each receiver's own time on its route, or at 0.
    """
    check_result(result)
    people, ends = checked_people(people), (result.transmitters, result.receivers)
    times_s = np.nan_to_num(result.receivers.time_s)
    if time_s is not None:
        times_s[:] = checked_number(time_s, "time_s", -1e9, 1e9)

    def shadowed(paths: Paths) -> Paths:
        factors = shadow_factors(paths, *ends, people, times_s, result.frequency_hz)
        return replace(paths, amplitude=paths.amplitude * factors, jones=paths.jones * factors[:, None, None])

    paths, tail = shadowed(result.paths), result.tail and shadowed(result.tail)
    of_search = ("missing_rays_db", "missing_depth_db", "error_db", "is_on_caustic")
    links = replace(
        sum_links(paths, len(ends[0]), len(ends[1]), tail),
        **{name: getattr(result.links, name) for name in of_search},
    )
    return replace(result, paths=paths, tail=tail, links=links)


def checked_people(people: Any) -> list[Person]:
    listed = list(people) if isinstance(people, list | tuple) else [people]
    if not all(isinstance(each, Person) for each in listed):
        raise RaylaunchError("Give people as raylaunch.Person((x, y, z)), or a list of those.")
    return listed


def shadow_factors(
    paths: Paths,
    transmitters: Devices,
    receivers: Devices,
    people: Sequence[Person],
    times_s: np.ndarray,
    frequency_hz: float,
) -> np.ndarray:
    """What is left of each path's amplitude. `times_s` has a time for each receiver."""
    factors, wavelength_m = np.ones(len(paths)), SPEED_OF_LIGHT_M_S / frequency_hz
    centres_m = [person.centres_m(times_s) for person in people]
    for legs in _legs(paths, transmitters, receivers):
        receiver = paths.receiver[legs.path]
        for person, own_m in zip(people, centres_m, strict=True):
            offsets_m = own_m[receiver] - legs.start_m
            # Seen from above, the legs before and after a wall or a floor share no part of the way.
            ahead = (offsets_m[:, :2] * legs.span_m[:, :2]).sum(axis=1)
            rows = np.flatnonzero((ahead >= 0) & (ahead < np.square(legs.span_m[:, :2]).sum(axis=1)))
            beside = _Legs._make(column[rows] for column in legs)
            np.multiply.at(factors, beside.path, 1 - _screened(beside, offsets_m[rows], person, wavelength_m))
    return factors


class _Legs(NamedTuple):
    path: np.ndarray
    start_m: np.ndarray
    span_m: np.ndarray
    # Unfolded through the mirrors: back to the transmitter and on to the receiver, or to an edge on the way
    before_m: np.ndarray
    after_m: np.ndarray


def _legs(paths: Paths, transmitters: Devices, receivers: Devices) -> Iterator[_Legs]:
    for first in range(0, len(paths), _BLOCK_PATHS):
        part = paths.select(np.arange(first, min(first + _BLOCK_PATHS, len(paths))))
        sent_m, received_m = transmitters.positions_m[part.transmitter], receivers.positions_m[part.receiver]
        starts, ends = part.first_interaction[:-1], part.first_interaction[1:]
        path = np.arange(len(part)).repeat(ends - starts + 1)
        start_m = np.insert(part.point_m, starts, sent_m, axis=0)
        span_m = np.insert(part.point_m, ends, received_m, axis=0) - start_m
        is_source = np.insert(part.kind >= Kind.DIFFRACTION, starts, True)
        length_m, wave = np.linalg.norm(span_m, axis=1), np.cumsum(is_source) - 1
        gone_m = np.cumsum(length_m) - length_m
        before_m = gone_m - gone_m[is_source][wave]
        legs = _Legs(
            path + first, start_m, span_m, before_m, np.bincount(wave, length_m)[wave] - before_m - length_m
        )
        # Of a ray of the tail only the directions at its ends are known. Each stands for half of its way.
        is_longer = np.abs(np.bincount(path, length_m) - part.length_m) > 1e-3
        is_bare = (starts == ends) & ((part.depth > 0) | is_longer)
        yield _Legs._make(column[~is_bare[path]] for column in legs)
        if len(rows := np.flatnonzero(is_bare)):
            half_m, none_m = part.length_m[rows] / 2, np.zeros(len(rows))
            out_m, back_m = (each[rows] * half_m[:, None] for each in (part.departure, part.arrival))
            yield _Legs(rows + first, sent_m[rows], out_m, none_m, half_m)
            yield _Legs(rows + first, received_m[rows], back_m, none_m, half_m)


def _screened(legs: _Legs, offsets_m: np.ndarray, person: Person, wavelength_m: float) -> np.ndarray:
    """(F_h1 + F_h2)(F_w1 + F_w2) of equation 7.6-29, for a screen that is turned to face each leg."""
    length_m, level_m = np.linalg.norm(legs.span_m, axis=1), np.hypot(*legs.span_m[:, :2].T)
    cos, sin = level_m / length_m, legs.span_m[:, 2] / length_m
    east, north = legs.span_m[:, :2].T / level_m
    x_m, y_m, up_m = offsets_m.T
    ahead_m, whole_m = x_m * east + y_m * north, legs.before_m + length_m + legs.after_m

    def edges(near_m: np.ndarray, direct_m: np.ndarray, aside_m: np.ndarray, size_m: float) -> np.ndarray:
        """Equation 7.6-30 for both edges of one view."""
        near_m, edges_m = near_m.clip(0, direct_m), size_m / 2 + np.stack([aside_m, -aside_m])
        excess_m = (np.hypot(near_m, edges_m) + np.hypot(direct_m - near_m, edges_m) - direct_m).clip(0)
        terms = np.arctan(np.pi / 2 * np.sqrt(np.pi / wavelength_m * excess_m)) / np.pi
        return np.copysign(terms, edges_m).sum(axis=0)

    from_above = edges(legs.before_m * cos + ahead_m, whole_m * cos, y_m * east - x_m * north, person.width_m)
    near_m = legs.before_m + ahead_m * cos + up_m * sin
    return from_above * edges(near_m, whole_m, up_m * cos - ahead_m * sin, person.height_m)
