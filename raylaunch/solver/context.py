"""A scene and its settings, set up on a device."""

from dataclasses import dataclass
from functools import cached_property

from raylaunch.backends.base import Backend, Rationed
from raylaunch.backends.packing import PackedGeometry, packed_geometry
from raylaunch.backends.records import World
from raylaunch.backends.transport_layout import Air
from raylaunch.backends.world import build_world, wavenumber_rad_m
from raylaunch.results.settings import Settings
from raylaunch.scene.scene import Scene
from raylaunch.solver.air import build_air


@dataclass(frozen=True)
class Context:
    backend: Backend
    scene: Scene
    settings: Settings
    world: World

    @classmethod
    def on(cls, backend: Backend, scene: Scene, settings: Settings) -> "Context":
        return cls(backend, scene, settings, build_world(backend, scene, settings))

    @property
    def packed(self) -> PackedGeometry:
        return packed_geometry(self.scene)

    @cached_property
    def for_edges(self) -> "Context":
        """For the search for diffracted paths, which may have a depth of its own."""
        settings = self.settings.for_edges
        return self if settings is self.settings else Context.on(self.backend, self.scene, settings)

    @cached_property
    def for_second_edges(self) -> "Context | None":
        settings = self.settings.for_second_edges
        return Context.on(self.backend, self.scene, settings) if settings else None

    @property
    def deepest(self) -> "Context":
        return max(self, self.for_edges, key=lambda each: each.settings.max_depth)

    @cached_property
    def air(self) -> Air:
        return build_air(self.backend, self.scene, self.settings)

    @cached_property
    def rationed(self) -> Rationed | None:
        return self.backend if isinstance(self.backend, Rationed) else None

    @property
    def batch_candidates(self) -> int:
        """How many candidates to solve at once."""
        return self.rationed.batch_candidates if self.rationed else 1 << 20

    @property
    def gain_at_one_metre(self) -> float:
        return (2 * wavenumber_rad_m(self.settings.frequency_hz)) ** -2
