"""Walls of several materials: a finish on a core, and solids that lie face to face."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raylaunch.physics.materials import Material
from raylaunch.scene.grouping import dot, label_rows
from raylaunch.scene.preparation.flat.shapes import (
    inner_points_m,
)
from raylaunch.scene.preparation.solids.pairing import PARALLEL_RAD, Pairs
from raylaunch.scene.preparation.solids.prisms import Prisms
from raylaunch.scene.preparation.surfaces.faces import Faces
from raylaunch.scene.preparation.surfaces.planes import Planes

PLAIN = 0  # the stack of a wall that is all of its face's material


class Part(NamedTuple):
    material: int
    thickness_m: float
    is_reversed: bool  # its own layers are met from their back


Stack = tuple[Part, ...]


def _from_behind(stack: Stack) -> Stack:
    return tuple(part._replace(is_reversed=not part.is_reversed) for part in reversed(stack))


class Stacks:
    """Numbers the build-ups that a scene's walls have, each listed from one face."""

    def __init__(self, materials: Sequence[Material]) -> None:
        self._materials = materials
        self._media = [[layer.medium for layer in material.layers] for material in materials]
        self._numbers: dict[Stack, int] = {(): PLAIN}

    def listed(self) -> list[Stack]:
        return list(self._numbers)

    def of_faces(self, faces: Faces, pairs: Pairs) -> np.ndarray:
        """(2, pairs): the stack behind each lower face and each upper one, with nothing known between."""
        lower, upper = faces.material[pairs.lower], faces.material[pairs.upper]
        kind, first = label_rows(lower, upper, pairs.gap_m.round(5) * (lower != upper))
        walls = [self._between(lower[row], upper[row], pairs.gap_m[row]) for row in first]
        return self._numbered(walls)[:, kind]

    def of_prisms(self, faces: Faces, pairs: Pairs, prisms: Prisms, planes: Planes) -> np.ndarray:
        """As `of_faces`, from the solids that fill each pair's gap. Where two overlap, the first holds."""
        plane = faces.plane[pairs.lower]
        normal = planes.normal[plane]
        start_m = planes.lift(plane, inner_points_m(pairs.overlap))
        pair, prism, low, high = prisms.stretches_inside(start_m, start_m + pairs.gap_m[:, None] * normal)
        cosine = dot(prisms.normal[prism], normal[pair])
        rows = np.lexsort((-high, low.round(6), pair))
        rows = rows[np.abs(cosine[rows]) > np.cos(PARALLEL_RAD)]
        materials = np.where(cosine[:, None] > 0, prisms.materials[prism], prisms.materials[prism, ::-1])
        fills: list[tuple[tuple[int, int, float], ...]] = [()] * len(plane)
        reached_m = [0.0] * len(plane)
        columns = pair, high * pairs.gap_m[pair], *materials.T
        for at, end_m, near, far in zip(*(column[rows].tolist() for column in columns), strict=True):
            if end_m - reached_m[at] > planes.tolerance_m:
                fills[at] += ((near, far, round(end_m - reached_m[at], 9)),)
                reached_m[at] = end_m
        kinds = {fill: kind for kind, fill in enumerate(dict.fromkeys(fills))}
        walls = [tuple(part for solid in fill for part in self._between(*solid)) for fill in kinds]
        return self._numbered(walls)[:, [kinds[fill] for fill in fills]]

    def _between(self, near: int, far: int, thickness_m: float) -> Stack:
        """The material that is built thicker is the core. The other is a finish, of at most half the wall."""
        if self._are_alike(near, far):
            return (Part(int(near), thickness_m, False),)
        finish, core = sorted((int(near), int(far)), key=self._bulk)
        finish_m = min(self._materials[finish].thickness_m, thickness_m / 2)
        stack = Part(finish, finish_m, False), Part(core, thickness_m - finish_m, True)
        return stack if finish == near else _from_behind(stack)

    def _bulk(self, index: int) -> tuple[bool, float, str]:
        material = self._materials[index]
        return material.layers[0].medium.name != "vacuum", material.thickness_m, material.name

    def _are_alike(self, one: int, other: int) -> bool:
        return one == other or self._media[one] in (self._media[other], self._media[other][::-1])

    def _numbered(self, walls: list[Stack]) -> np.ndarray:
        numbers = [[self._number(wall), self._number(_from_behind(wall))] for wall in walls]
        return np.array(numbers, int).reshape(-1, 2).T

    def _number(self, stack: Stack) -> int:
        parts: list[Part] = []
        for part in stack:
            material = self._materials[part.material]
            is_slab = len(material.layers) == 1
            if parts and parts[-1].material == part.material:
                part = part._replace(thickness_m=parts.pop().thickness_m + part.thickness_m)
            parts.append(Part(part.material, round(float(part.thickness_m), 5), part.is_reversed > is_slab))
            if math.isinf(material.thickness_m):  # nothing lies behind a half-space
                parts[-1] = parts[-1]._replace(is_reversed=False)
                break
        parts = [part for part in parts if part.thickness_m > 0]
        if all(self._are_alike(parts[0].material, part.material) for part in parts[1:]):
            return PLAIN
        return self._numbers.setdefault(tuple(parts), len(self._numbers))
