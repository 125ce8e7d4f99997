"""A building, ready to be traced."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raylaunch.physics.materials import Layer, Material
from raylaunch.scene.geometry import Geometry
from raylaunch.scene.kept import Prepared, kept_or_made
from raylaunch.scene.mesh import Mesh
from raylaunch.scene.triangle_arrays import mesh_from_arrays


@dataclass(frozen=True)
class NamedWall:
    """Where one of `Scene.walls` stands, in metres."""

    point_m: np.ndarray  # (3,), in it
    ends_m: np.ndarray  # (2, 2), on the plan
    bottom_m: float
    top_m: float


@dataclass(frozen=True)
class Scene:
    """A building in metres with z up, from `load_scene` or `Scene.from_triangles`."""

    geometry: Geometry
    materials: tuple[Material, ...]
    bounds_m: np.ndarray  # (2, 3): lowest and highest corner, in the user's coordinates
    source: str = ""  # the file's name
    triangle_count: int = 0  # as read
    repairs: dict[str, int] = field(default_factory=dict)  # what was mended, in words, and how often
    notes: tuple[str, ...] = ()  # what was chosen or guessed while loading, and why
    material_entries: str = ""  # the user's, with which it was loaded, as the text of a materials file

    def __repr__(self) -> str:
        size = " x ".join(f"{extent_m:.4g}" for extent_m in np.ptp(self.bounds_m, axis=0))
        counts = f"{len(self.geometry.facet_plane):,} facets, {len(self.geometry.wedge_n):,} wedges"
        return f"<Scene {self.source or 'from triangles'}: {size} m, {counts}>"

    @classmethod
    def from_triangles(
        cls,
        vertices_m: ArrayLike,
        triangles: ArrayLike,
        material: str | Material | Sequence[str | Material] = "concrete",
        walls: str = "auto",
    ) -> "Scene":
        """A scene from (v, 3) vertices with z up and (t, 3) indices into them.

        `material` is an ITU name, a `Material`, or a list of those with one for each triangle.
        With `walls="sheets"` every face is a whole wall, and none are paired into solids. With
        `walls="solids"` closed masonry that holds nothing is solid at any width.
        """
        return prepare_scene(mesh_from_arrays(vertices_m, triangles, material), walls)

    @property
    def surfaces(self) -> list[Material]:
        """The material of each surface, at the surface's thickness and with all that lies behind its face."""
        surfaces = []
        for index, parts in zip(self.geometry.surface_material, self.geometry.surface_parts(), strict=True):
            face, layers, names = self.materials[index], list[Layer](), []
            for material, thickness_m, is_reversed in parts:
                part = self.materials[material]
                part = part if np.isnan(thickness_m) else part.as_solid(thickness_m)
                layers += part.layers[::-1] if is_reversed else part.layers
                names.append(part.name)
            surfaces.append(replace(face, name=" on ".join(names), layers=tuple(layers)))
        return surfaces

    @cached_property
    def walls(self) -> Mapping[str, NamedWall]:
        """By the names on the plan that `raylaunch inspect` draws. An edited scene has its original's."""
        from raylaunch.scene.editing.edits import named_walls

        return named_walls(self)

    def without(self, point: ArrayLike | str) -> "Scene":
        """A new scene without a wall, its doors and its windows. Give its name, or a point on it."""
        from raylaunch.scene.editing.edits import without

        return without(self, point)

    def with_material(self, point: ArrayLike | str, material: str | Material) -> "Scene":
        """A new scene in which that wall is of another material: one of the scene's, or of the ITU table."""
        from raylaunch.scene.editing.edits import with_material

        return with_material(self, point, material)

    def with_opening(
        self,
        start: ArrayLike,
        end: ArrayLike,
        bottom: float = 0.0,
        top: float = 2.1,
        material: str | Material | None = None,
    ) -> "Scene":
        """A new scene with a hole in the wall between two (x, y), from z = `bottom` to `top`, in metres.

        With a `material`, a sheet of it fills the hole, as a door or a pane does.
        """
        from raylaunch.scene.editing.edits import with_opening

        return with_opening(self, start, end, bottom, top, material)

    @cached_property
    def cache(self) -> dict[Any, Any]:
        """What the solver derives from this scene and keeps between runs, such as its BVH."""
        return {}


def prepare_scene(
    mesh: Mesh,
    walls: str = "auto",
    source: str = "",
    notes: Iterable[str] = (),
    repairs: Mapping[str, int] | None = None,
) -> Scene:
    """Repair a mesh and find its planes, facets, solids and wedges.

    With `walls="sheets"` every face is a whole wall. The reader's `notes` and `repairs` are kept.
    """

    def prepared() -> Prepared:
        from raylaunch.scene.preparation.prepare import prepare_geometry

        counts, said = Counter[str](), list[str]()
        return *prepare_geometry(mesh, walls, source or "The mesh", counts, said), counts, said

    geometry, bounds_m, counts, said = kept_or_made(mesh, walls, prepared)
    return Scene(
        geometry,
        tuple(mesh.materials),
        bounds_m,
        source,
        len(mesh.triangles),
        dict(Counter(repairs or {}) + counts),
        (*notes, *said),
    )
