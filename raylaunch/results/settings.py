"""The options of a run."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Integral, Real

from raylaunch.errors import RaylaunchError
from raylaunch.physics.clutter import clutter_of

LAUNCHERS = ("probable-zone", "sbr", "exhaustive")
CAPTURES = ("bundle", "sphere")
BACKENDS = ("auto", "cpu", "cuda")
MAX_DEPTH = 100
SECOND_EDGE_DEPTH = 4  # two edges, and two walls or mirrors
MAX_RAYS = 1_000_000_000
MAX_RECEIVERS = 20_000_000


@dataclass(frozen=True)
class Settings:
    """The options of a run, as it was run. The frequency is in hertz."""

    frequency_hz: float
    launcher: str = "probable-zone"
    rays: int | None = None  # for each transmitter: sbr's count, probable-zone's budget
    capture: str = "bundle"  # test the receivers' spheres against each chain's bundle, or against each ray
    polarization: str = "V"
    backend: str = "auto"
    max_depth: int = 6
    max_reflections: int | None = None
    max_transmissions: int | None = None
    max_diffractions: int = 1
    power_dbm: float = 20.0
    sensitivity_dbm: float = -150.0  # weaker paths are left out; -inf keeps all
    prune_db: float = 40.0  # diffracted paths this far under their link's level are left out
    tolerance_db: float | None = None  # refine and deepen until each link's completeness estimate is under it
    gas_absorption: bool = False
    threads: int | None = None  # None: all cores
    backend_note: str | None = field(default=None, compare=False)  # in a result: why `auto` took the CPU
    tail: bool = False  # add all that is deeper than `max_depth`, or scattered, by Monte-Carlo transport
    clutter: str | float | None = None  # a preset's name, or dB a metre
    seed: int = 0
    picks_depth: bool = False  # no depth was given, so the solver chose `max_depth` and `edge_depth`
    edge_depth: int | None = None  # the depth of diffracted paths, where it is not `max_depth`
    adds_second_edges: bool = False  # no `max_diffractions` was given, so strong paths may take a second edge

    def __post_init__(self) -> None:
        if not (isinstance(self.frequency_hz, Real) and 1e6 <= self.frequency_hz <= 1e13):
            raise RaylaunchError(
                f"The frequency is {self.frequency_hz!r} Hz. Give one from 1 MHz to 10 THz, such as 28e9 in "
                "Python or 28GHz on the command line."
            )
        for name, choices in (("launcher", LAUNCHERS), ("capture", CAPTURES), ("backend", BACKENDS)):
            if getattr(self, name) not in choices:
                raise RaylaunchError(f"{name} is {getattr(self, name)!r}. Choose from: {', '.join(choices)}.")
        self._check_count("max_depth", 0, MAX_DEPTH)
        self._check_count("max_diffractions", 0, 2)
        self._check_count("seed", 0, 2**63 - 1)
        clutter_of(self.clutter)
        if self.tail not in (True, False):
            raise RaylaunchError(f"tail is {self.tail!r}. Give True, False or None.")
        for name, low, high in (
            ("rays", 1, MAX_RAYS),
            ("max_reflections", 0, MAX_DEPTH),
            ("max_transmissions", 0, MAX_DEPTH),
            ("threads", 1, 4096),
        ):
            if getattr(self, name) is not None:
                self._check_count(name, low, high)
        self._check_level("power_dbm", math.isfinite, "of dBm, such as 20")
        self._check_level("sensitivity_dbm", lambda dbm: dbm < math.inf, "of dBm, or -inf to keep all paths")
        self._check_level("prune_db", lambda db: db > 0, "of dB above 0, or inf to keep all paths")
        if self.tolerance_db is not None:
            self._check_level("tolerance_db", lambda db: db > 0, "of dB above 0")

    @property
    def for_edges(self) -> "Settings":
        """The settings of the search for diffracted paths."""
        return self if self.edge_depth is None else replace(self, max_depth=self.edge_depth, edge_depth=None)

    @property
    def for_second_edges(self) -> "Settings | None":
        """The settings of the search for the few paths by two edges that a run has by default."""
        depth = min(max(self.for_edges.max_depth, 2 * self.picks_depth), SECOND_EDGE_DEPTH)
        if not (self.adds_second_edges and self.max_diffractions == 1 and depth > 1):
            return None
        return replace(self, max_depth=depth, edge_depth=None, max_diffractions=2)

    def limit(self, name: str) -> int:
        """One of the `max_` options as it binds: none is above `max_depth`."""
        value = getattr(self, name)
        return self.max_depth if value is None else min(value, self.max_depth)

    def _check_level(self, name: str, is_sound: Callable[[float], bool], words: str) -> None:
        value = getattr(self, name)
        if not (isinstance(value, Real) and is_sound(float(value))):
            raise RaylaunchError(f"{name} is {value!r}. Give a number {words}.")

    def _check_count(self, name: str, low: int, high: int) -> None:
        value = getattr(self, name)
        is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
        if not (is_whole and low <= value <= high):
            raise RaylaunchError(f"{name} is {value!r}. Give a whole number from {low} to {high:,}.")
        object.__setattr__(self, name, int(value))
