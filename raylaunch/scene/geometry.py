"""The prepared building: flat arrays, in metres from a local origin."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np


@dataclass(frozen=True)
class Geometry:
    """Facets are convex pieces of planes. The facets of one plane do not overlap and leave no cracks."""

    origin_m: np.ndarray  # (3,): user coordinates = local coordinates + origin
    planes: np.ndarray  # (p, 4) float64: unit normal n and offset c, with n . x = c

    # A surface is a material at one thickness.
    surface_material: np.ndarray  # (s,) int32
    surface_thickness_m: np.ndarray  # (s,) a solid's measured thickness; NaN for the material's own

    # (f, 4, 3) float64: on the plane, anticlockwise about its normal; a triangle repeats its last corner
    facet_corners_m: np.ndarray
    facet_plane: np.ndarray  # (f,) int32
    facet_surface: np.ndarray  # (f,) int32
    # (f,) int32, +1 or -1 times the plane's normal: the side of the first layer, which for a solid is the air
    facet_front: np.ndarray
    # (f,) bool: the face of a solid, which reflects on its front alone. Going in through one such face and
    # out through another is one crossing. Any other facet is a sheet: a whole wall, alike from both sides.
    facet_solid: np.ndarray

    # A wedge's angles turn from face 0's tangent towards its normal, about the axis tangent x normal, and
    # meet face n at n pi. The edge runs from its start along that axis.
    wedge_start_m: np.ndarray  # (w, 3)
    wedge_length_m: np.ndarray  # (w,)
    wedge_tangent: np.ndarray  # (w, 3) unit, in face 0, from the edge into the face
    wedge_normal: np.ndarray  # (w, 3) unit, out of face 0 into the air
    wedge_n: np.ndarray  # (w,) the angle in air over pi, in (1, 2]; 2 for a sheet's free edge
    wedge_facets: np.ndarray  # (w, 2) int32: a facet of face 0 and one of face n; the same for a free edge
    # (e, 2) int32, each pair once: parallel wedges on either side of a narrow face, such as a wall's end
    wall_ends: np.ndarray

    # Older files lack the arrays from here on.

    # The parts of the surfaces that are built of several materials, each surface's in order from its front.
    # A reversed part's own layers are met from their back.
    part_surface: np.ndarray = field(default_factory=partial(np.empty, 0, np.int32))
    part_material: np.ndarray = field(default_factory=partial(np.empty, 0, np.int32))
    part_thickness_m: np.ndarray = field(default_factory=partial(np.empty, 0, float))
    part_reversed: np.ndarray = field(default_factory=partial(np.empty, 0, bool))

    # The facets that stand for a smooth surface. At u from the centre, its normal is along n + tilt + bend u,
    # where n is the plane's, and it lies lift - tilt . u - u . bend u / 2 above the plane.
    curve_facet: np.ndarray = field(default_factory=partial(np.empty, 0, np.int32))
    curve_centre_m: np.ndarray = field(default_factory=partial(np.empty, (0, 3)))
    curve_lift_m: np.ndarray = field(default_factory=partial(np.empty, 0))
    curve_tilt: np.ndarray = field(default_factory=partial(np.empty, (0, 3)))
    curve_bend_per_m: np.ndarray = field(default_factory=partial(np.empty, (0, 3, 3)))

    def surface_parts(self) -> list[list[tuple[int, float, bool]]]:
        """Each surface's materials from its front, with their thickness and whether they are reversed."""
        stacks: list[list[tuple[int, float, bool]]] = [[] for _ in self.surface_material]
        columns = self.part_surface, self.part_material, self.part_thickness_m, self.part_reversed
        for surface, *part in zip(*(column.tolist() for column in columns), strict=True):
            stacks[surface].append(tuple(part))
        plain = zip(self.surface_material.tolist(), self.surface_thickness_m.tolist(), strict=True)
        return [stack or [(*own, False)] for stack, own in zip(stacks, plain, strict=True)]

    def used_materials(self) -> np.ndarray:
        """Those of the facets, and those that lie behind them."""
        return np.union1d(self.surface_material[self.facet_surface], self.part_material)
