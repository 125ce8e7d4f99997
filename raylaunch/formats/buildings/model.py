"""A building as its file has it: in the file's units and axes, with materials still only named."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.polygons import NON_CONVEX, check_indices, triangulate
from raylaunch.formats.text import suggestion
from raylaunch.physics.materials import Material
from raylaunch.scene.storeys import NamedStorey

LINES_AND_POINTS = "lines and points, which have no area"
# Where a file gives none: the height of the foot above the wall's, and that of the head.
OPENING_HEIGHTS_M = {"door": (0.0, 2.1), "window": (0.9, 2.1), "opening": (0.0, 2.1)}


@dataclass(frozen=True)
class Part:
    """What a file says about a group of triangles."""

    name: str = ""  # of the material
    hints: tuple[str, ...] = ()  # object, group and layer names, the most telling first
    material: Material | None = None  # where the file gives electrical properties
    thickness_m: float | None = None  # where the file states the wall's thickness
    layers: tuple[tuple[str, float], ...] = ()  # a build-up: names and metres, from the faces' front
    is_reversed: bool = False  # the faces' front is the build-up's last layer
    is_sheet: bool = False  # each face is a whole wall
    is_solid: bool = False  # the faces close round a solid, however wide
    scattering: tuple[float, int, float] | None = None  # coefficient, exponent and cross-polar share

    @classmethod
    def named(cls, name: str | None, hints: Iterable[str | None]) -> "Part":
        tidied = (str(hint or "").strip() for hint in hints)
        return cls(str(name or "").strip(), tuple(dict.fromkeys(filter(None, tidied))))


@dataclass(frozen=True)
class Header:
    """What a file declares about its frame."""

    unit_m: float | None = None
    up: str | None = None
    unit_is_certain: bool = False  # the format leaves no room for the usual mistakes
    up_is_certain: bool = False
    up_is_habit: bool = False  # the exporter writes this axis whatever the model's is
    is_single_precision: bool = False
    converted_from_m: float | None = None  # the file's own unit, where the reader has made metres of it


METRES_Z_UP = Header(1.0, "z", unit_is_certain=True, up_is_certain=True)


@dataclass
class Model:
    vertices: np.ndarray  # (v, 3) float64
    triangles: np.ndarray  # (t, 3) int64
    part_index: np.ndarray  # (t,) int64
    parts: list[Part]
    header: Header = Header()
    notes: list[str] = field(default_factory=list)
    repairs: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    storeys: list[NamedStorey] = field(default_factory=list)
    extruded_unit_m: float | None = None  # of a plan, whose model is in metres already
    left_out: Counter[str] = field(default_factory=Counter)  # what the file holds besides walls, in words

    def corners(self) -> np.ndarray:
        return self.vertices[self.triangles]

    def count_repair(self, what: str, count: int) -> None:
        if count:
            self.repairs[what] = self.repairs.get(what, 0) + count

    def with_parts(self, parts: list[Part]) -> "Model":
        return replace(self, parts=parts)

    def only(self, keep: np.ndarray) -> "Model":
        return replace(self, triangles=self.triangles[keep], part_index=self.part_index[keep])


class ModelBuilder:
    """Gathers pieces into one model, and refuses as soon as there are too many triangles."""

    def __init__(self) -> None:
        self._vertices = [np.empty((0, 3))]
        self._triangles = [np.empty((0, 3), np.int64)]
        self._part_index = [np.empty(0, np.int64)]
        self._parts: dict[Part, int] = {}
        self._vertex_count = self._triangle_count = 0
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.storeys: list[NamedStorey] = []
        self.repairs: dict[str, int] = {}
        self.left_out: Counter[str] = Counter()

    def count_repair(self, what: str, count: int) -> None:
        if count:
            self.repairs[what] = self.repairs.get(what, 0) + count

    def add(
        self, vertices: np.ndarray, triangles: np.ndarray, part: Part, matrix: np.ndarray | None = None
    ) -> None:
        if np.size(triangles):
            self._append(vertices, triangles, self._index_of(part), matrix)

    def add_polygons(self, vertices: np.ndarray, indices: np.ndarray, sizes: np.ndarray, part: Part) -> None:
        """Polygon i is the next sizes[i] of the indices."""
        vertices, triangles, _, non_convex = triangulate(vertices, indices, sizes)
        self.add(vertices, triangles, part)
        self.count_repair(NON_CONVEX, non_convex)

    def add_model(self, model: Model, matrix: np.ndarray | None = None) -> None:
        index = np.array([self._index_of(part) for part in model.parts], np.int64)
        self._append(model.vertices, model.triangles, index[model.part_index], matrix)
        self.notes += model.notes
        self.warnings += model.warnings
        self.storeys += model.storeys
        self.left_out += model.left_out
        for what, count in model.repairs.items():
            self.count_repair(what, count)

    def _index_of(self, part: Part) -> int:
        return self._parts.setdefault(part, len(self._parts))

    def _append(
        self,
        vertices: np.ndarray,
        triangles: np.ndarray,
        part_index: np.ndarray | int,
        matrix: np.ndarray | None,
    ) -> None:
        triangles = np.asarray(triangles, np.int64).reshape(-1, 3)
        if not len(triangles):
            return
        vertices = np.asarray(vertices, np.float64).reshape(-1, 3)
        check_indices(triangles, len(vertices))
        self._triangle_count += len(triangles)
        limits.check_triangles(self._triangle_count)
        if len(vertices) > triangles.size:  # many pieces may share one large pool of vertices
            used, corners = np.unique(triangles, return_inverse=True)
            vertices, triangles = vertices[used], corners.reshape(-1, 3)
        if matrix is not None:
            vertices = vertices @ matrix[:3, :3].T + matrix[:3, 3]
            if np.linalg.det(matrix[:3, :3]) < 0:  # a mirror turns faces inside out
                triangles = triangles[:, ::-1]
        self._vertices.append(vertices)
        self._triangles.append(triangles + self._vertex_count)
        self._part_index.append(np.full(len(triangles), part_index))
        self._vertex_count += len(vertices)

    def add_corners(self, corners: np.ndarray, part: Part) -> None:
        points = np.asarray(corners, np.float64).reshape(-1, 3)
        self.add(points, np.arange(len(points)), part)

    def build(self, header: Header) -> Model:
        return Model(
            np.concatenate(self._vertices),
            np.concatenate(self._triangles),
            np.concatenate(self._part_index),
            list(self._parts),
            header,
            self.notes,
            self.repairs,
            list(dict.fromkeys(self.warnings)),
            self.storeys,
            left_out=self.left_out,
        )


def chosen_storey(builder: ModelBuilder, wanted: str) -> int:
    """By its name or its number from 1. The builder's other storeys are marked as not loaded."""
    names, key = [storey.name for storey in builder.storeys], wanted.strip().casefold()
    at = next((at for at, name in enumerate(names) if name.casefold() == key), None)
    if at is None and key.isdecimal() and 1 <= int(key) <= len(names):
        at = int(key) - 1
    if at is None:
        listed = ", ".join(f"{number} {name!r}" for number, name in enumerate(names, 1)) or "none"
        raise limits.FileFault(
            f"it has no storey {wanted!r}.{suggestion(wanted, names)} Its storeys are: {listed}."
        )
    builder.storeys = [replace(each, is_loaded=index == at) for index, each in enumerate(builder.storeys)]
    return at


def rotation(axis: np.ndarray, angle_deg: float) -> np.ndarray:
    """A right-handed turn, as a 4 x 4 matrix."""
    matrix = np.eye(4)
    length = np.linalg.norm(axis)
    if length > 0:
        cross = np.cross(np.eye(3), np.asarray(axis) / length)
        angle = np.radians(angle_deg)
        matrix[:3, :3] += np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
    return matrix


def translation(offset: np.ndarray) -> np.ndarray:
    matrix = np.eye(4)
    matrix[:3, 3] = offset
    return matrix
