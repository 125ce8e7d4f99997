"""The options that `simulate`, `coverage` and the functions built on them take."""

from dataclasses import fields
from difflib import get_close_matches
from typing import Any, Literal, TypedDict

from raylaunch.errors import RaylaunchError
from raylaunch.results.settings import Settings


class _FurtherButPower(TypedDict, total=False):
    tail: bool | None
    clutter: str | float | None
    seed: int
    capture: Literal["bundle", "sphere"]
    sensitivity_dbm: float
    prune_db: float
    tolerance_db: float | None
    gas_absorption: bool
    threads: int | None


class FurtherOptions(_FurtherButPower, total=False):
    """Those that `simulate` takes only by keyword. docs/scenarios.md explains each."""

    power_dbm: float


class _Search(TypedDict, total=False):
    launcher: str
    rays: int | None
    polarization: str
    max_depth: int | None
    max_reflections: int | None
    max_transmissions: int | None
    max_diffractions: int | None


class Options(FurtherOptions, _Search, total=False):
    backend: str


class _Grid(TypedDict, total=False):
    height: float
    cell: float
    storeys: str | None
    bandwidth_hz: float
    noise_figure_db: float


class MapOptions(FurtherOptions, _Search, _Grid, total=False):
    pass


class PlanOptions(_FurtherButPower, _Search, _Grid, total=False):
    backend: str


def settings_of(
    frequency_hz: float, max_depth: int | None = None, tail: bool | None = None, **options: Any
) -> Settings:
    """With no depth there is a tail, unless it is refused, and the depth is left for the solver to pick."""
    known = [field.name for field in fields(Settings)[1:]]
    for name in options.keys() - known:
        close = get_close_matches(name, Options.__annotations__, n=1)
        hint = (
            f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(Options.__annotations__)}."
        )
        raise RaylaunchError(f"There is no option {name!r}. {hint}")
    if options.get("max_diffractions") is None:
        options |= {"max_diffractions": 1, "adds_second_edges": True}
    tail = max_depth is None if tail is None else tail
    depth = {"picks_depth": bool(tail)} if max_depth is None else {"max_depth": max_depth}
    return Settings(frequency_hz, tail=tail, **options | depth)
