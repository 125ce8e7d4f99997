"""What a drawing shows, layer by layer, whichever format it came in."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import shapely

from raylaunch.formats.buildings.polygons import fan, fill_shape

# Arcs are cut at multiples of this angle, so that the chords of a wall's two faces are parallel.
ARC_STEP_DEG = 7.5

# These kinds of piece are (n, k, 3) points. A band is the four corners of a stretch of a wide line, with its
# start first. A swing is the centre and the two ends of a quarter circle, as doors are drawn.
LINES, CURVES, BANDS, SWINGS, FACES = "lines", "curves", "bands", "swings", "faces"
_CORNER_COUNTS = {LINES: 2, CURVES: 2, BANDS: 4, SWINGS: 3, FACES: 3}
# These are Shapely polygons with z: closed lines, and filled areas.
OUTLINES, FILLS = "outlines", "fills"
PLAN = (LINES, CURVES, BANDS, OUTLINES, FILLS)


class Key(NamedTuple):
    layer: str
    kind: str
    rise: float = 0.0  # the height that the pieces carry, up from their own z


Pieces = dict[Key, np.ndarray]


@dataclass
class Drawing:
    pieces: Pieces
    unit_m: float | None = None  # as the file declares it
    hidden_layers: set[str] = field(default_factory=set)
    # By layer, and what they are: what may be walls and cannot be read, and what is surely none.
    unread: Counter[tuple[str, str]] = field(default_factory=Counter)
    left_out: Counter[str] = field(default_factory=Counter)

    def layers(self, *kinds: str) -> list[str]:
        return list(dict.fromkeys(key.layer for key in self.pieces if key.kind in kinds))

    def of(self, layers: Iterable[str], *kinds: str) -> np.ndarray:
        wanted = set(layers)
        found = [each for key, each in self.pieces.items() if key.layer in wanted and key.kind in kinds]
        return np.concatenate(found) if found else nothing(kinds[0])


def nothing(kind: str) -> np.ndarray:
    return np.empty((0, _CORNER_COUNTS[kind], 3)) if kind in _CORNER_COUNTS else np.empty(0, object)


def chain(points: Iterable[Any]) -> np.ndarray:
    """The (n, 2, 3) lines through these points."""
    array = np.array([tuple(point) for point in points], float).reshape(-1, 3)
    return np.stack([array[:-1], array[1:]], axis=1)


def edges(shapes: Any, with_z: bool = False) -> np.ndarray:
    """The straight pieces of Shapely lines, or of the rims of areas."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    lines = np.concatenate([shapely.get_rings(parts), parts[shapely.get_dimensions(parts) == 1]])
    points, line = shapely.get_coordinates(lines, include_z=with_z, return_index=True)
    return np.stack([points[:-1], points[1:]], axis=1)[line[:-1] == line[1:]]


def areas_of(shapes: Any) -> np.ndarray:
    """The sound polygons in any Shapely shapes."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapes, method="structure")))
    return parts[shapely.area(parts) > 0]


def outline_of(lines: np.ndarray) -> np.ndarray | None:
    """A chain of lines as a piece of OUTLINES, if it closes without crossing itself."""
    if len(lines) < 3 or not np.isfinite(lines).all():
        return None
    if np.abs(lines[0, 0] - lines[-1, 1]).max() > 1e-9 * np.abs(lines).max():
        return None
    shape = shapely.Polygon(lines[:, 0])
    return np.array([shape]) if shape.is_valid and shape.area > 0 else None


def filled(rings: Iterable[np.ndarray]) -> np.ndarray:
    """FILLS from rings of points, of which those inside others are holes."""
    area, z = shapely.Polygon(), 0.0
    for ring in rings:
        if len(ring) > 2 and np.isfinite(ring).all():
            area, z = area ^ shapely.union_all(areas_of(shapely.Polygon(ring[:, :2]))), ring[0, 2]
    return shapely.force_3d(areas_of(area), z)


def heights(pieces: np.ndarray) -> np.ndarray:
    """The lowest z of each piece."""
    if pieces.dtype != object:
        return pieces[..., 2].min(axis=1)
    return shapely.get_z(shapely.get_point(shapely.get_exterior_ring(pieces), 0))


def moved(pieces: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """By a 4 x 4 matrix that acts on rows."""
    if pieces.dtype == object:
        return shapely.transform(pieces, lambda points: moved(points, matrix), include_z=True)
    return pieces @ matrix[:3, :3] + matrix[3, :3]


def swept(kind: str, pieces: np.ndarray, way: np.ndarray) -> np.ndarray:
    """The faces that pieces leave on their way, with no top or bottom."""
    if kind == BANDS:
        pieces = areas_of(shapely.union_all(areas_of(shapely.polygons(pieces))))
    foot = edges(pieces, with_z=True) if pieces.dtype == object else pieces
    return np.concatenate([foot, foot[:, ::-1] + way], axis=1)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, 3)


def clipped(pieces: Pieces, window: Any) -> Pieces:
    """What lies within a Shapely area. An outline that is cut is no longer closed."""
    kept: dict[Key, list[np.ndarray]] = {}
    for key, each in pieces.items():
        shapes = each if each.dtype == object else shapely.convex_hull(shapely.multipoints(each))
        shapes = shapely.boundary(shapes) if key.kind == OUTLINES else shapes
        is_whole = shapely.covers(window, shapes)
        kept.setdefault(key, []).append(each[is_whole])
        is_cut = ~is_whole & shapely.intersects(window, shapes)
        if key.kind == FACES:
            kept[key] += [_cut_face(face, part) for face in each[is_cut] for part in fill_shape(window)]
        elif key.kind != SWINGS and is_cut.any():
            rest = shapely.force_2d(shapely.intersection(shapes[is_cut], window))
            rest = shapely.force_3d(rest, heights(each[is_cut]))
            if key.kind in (BANDS, FILLS):
                kept.setdefault(key._replace(kind=FILLS), []).append(areas_of(rest))
            else:
                kind = CURVES if key.kind == CURVES else LINES
                kept.setdefault(key._replace(kind=kind), []).append(edges(rest, with_z=True))
    return joined(kept)


def _cut_face(face: np.ndarray, triangle: np.ndarray) -> np.ndarray:
    """The triangles of a face that lie over an anticlockwise triangle of the plan."""
    ring = face
    for start, way in zip(triangle, np.roll(triangle, -1, axis=0) - triangle, strict=True):
        side = (ring[:, :2] - start) @ [-way[1], way[0]]
        points = []
        for a, b, left, right in zip(ring, np.roll(ring, -1, axis=0), side, np.roll(side, -1), strict=True):
            points += [a] * bool(left >= 0)
            points += [a + (b - a) * left / (left - right)] if left * right < 0 else []
        ring = np.reshape(points, (-1, 3))
    return ring[fan(np.arange(len(ring)))] if len(ring) > 2 else nothing(FACES)


def joined(lists: dict[Key, list[np.ndarray]]) -> Pieces:
    return {key: whole for key, each in lists.items() if len(whole := np.concatenate(each))}
