"""Cuts polygons into triangles that cover just the polygon, convex or not."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from raylaunch.formats.buildings import limits

NON_CONVEX = "non-convex polygons triangulated"


def check_indices(indices: np.ndarray, vertex_count: int) -> None:
    wrong = indices[(indices < 0) | (indices >= vertex_count)]
    if len(wrong):
        raise limits.FileFault(
            f"a face uses vertex {wrong[0] + 1}, but there are {vertex_count}. "
            "The file is cut short or damaged: export it again."
        )


def fan(indices: np.ndarray) -> np.ndarray:
    return np.column_stack([np.repeat(indices[:1], len(indices[2:])), indices[1:-1], indices[2:]])


def strip(indices: np.ndarray) -> np.ndarray:
    triangles = np.column_stack([indices[:-2], indices[1:-1], indices[2:]])
    triangles[1::2] = triangles[1::2, ::-1]
    return triangles


def triangulate(
    vertices: np.ndarray, indices: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Polygon i is the next sizes[i] of the indices.

    Returns the vertices (with any that were added), the triangles, the polygon of each triangle, and the
    number of polygons that were not convex.
    """
    indices, sizes = np.asarray(indices, np.int64), np.asarray(sizes, np.int64)
    if sizes.sum() != len(indices) or (sizes < 0).any():
        raise limits.FileFault("its faces and their corners do not add up. Export it again.")
    check_indices(indices, len(vertices))
    limits.check_triangles(int(np.maximum(sizes - 2, 0).sum()))
    starts = np.cumsum(sizes) - sizes
    pools, triangles, owners = [vertices], [np.empty((0, 3), np.int64)], [np.empty(0, np.int64)]
    vertex_count, non_convex = len(vertices), 0
    for size in np.flatnonzero(np.bincount(sizes)).tolist():
        if size < 3:
            continue
        polygons = np.flatnonzero(sizes == size)
        rings = indices[starts[polygons, None] + np.arange(size)]
        folds = _fan_folds(vertices[rings]) if size > 3 else np.zeros(len(rings), bool)
        triangles.append(rings[~folds][:, fan(np.arange(size))].reshape(-1, 3))
        owners.append(np.repeat(polygons[~folds], size - 2))
        for polygon, ring in zip(polygons[folds], rings[folds], strict=True):
            points = fill(vertices[ring]).reshape(-1, 3)
            pools.append(points)
            triangles.append(vertex_count + np.arange(len(points)).reshape(-1, 3))
            owners.append(np.full(len(points) // 3, polygon))
            vertex_count += len(points)
            non_convex += 1
    owner = np.concatenate(owners)
    order = np.argsort(owner, kind="stable")
    return np.concatenate(pools), np.concatenate(triangles)[order], owner[order], non_convex


def _fan_folds(rings: np.ndarray) -> np.ndarray:
    """Whether the fan from each ring's first corner has a triangle that faces the other way."""
    with np.errstate(all="ignore"):
        spokes = rings[:, 1:] - rings[:, :1]
        areas = np.cross(spokes[:, :-1], spokes[:, 1:])
        largest = areas[np.arange(len(areas)), (areas**2).sum(axis=2).argmax(axis=1)]
        along = np.einsum("pij,pj->pi", areas, largest)
        return along.min(axis=1) < -1e-9 * along.max(axis=1)


def fill(outline: np.ndarray, holes: Sequence[np.ndarray] = ()) -> np.ndarray:
    """The (t, 3, 3) triangles of a polygon in space, wound as its outline is."""
    import shapely

    spokes = outline - outline[0]
    areas = np.cross(spokes, np.roll(spokes, -1, axis=0))
    normal = areas.sum(axis=0)
    if np.abs(normal).max() <= 1e-9 * np.abs(areas).max():  # a bow tie's halves cancel
        normal = areas[(areas**2).sum(axis=1).argmax()]
    if not normal.any():
        return np.empty((0, 3, 3))
    dropped = int(np.abs(normal).argmax())
    order = [(dropped + 1) % 3, (dropped + 2) % 3, dropped]
    shape = shapely.Polygon(outline[:, order], [hole[:, order] for hole in holes if len(hole) > 2])
    flat = fill_shape(shapely.force_2d(shape))

    # Its corners keep their third coordinate exactly. New ones, where it crosses itself, lie on its plane.
    known = {(u, v): w for u, v, w in np.concatenate([outline, *holes])[:, order].tolist()}
    points = flat.reshape(-1, 2)
    on_plane = outline[0, dropped] - (points - outline[0, order[:2]]) @ normal[order[:2]] / normal[dropped]
    corners = np.empty((len(points), 3))
    corners[:, order[:2]] = points
    corners[:, dropped] = [known.get((u, v), w) for (u, v), w in zip(points.tolist(), on_plane, strict=True)]
    return corners.reshape(-1, 3, 3)[:, :: 1 if normal[dropped] > 0 else -1]


def fill_shape(shape: Any) -> np.ndarray:
    """The (t, 3, 2) anticlockwise triangles of a Shapely area."""
    import shapely

    if not shape.is_valid:
        shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    if shape.is_empty:
        return np.empty((0, 3, 2))
    corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(shape)).reshape(-1, 4, 2)[:, :3]
    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    clockwise = first[:, 0] * second[:, 1] < first[:, 1] * second[:, 0]
    corners[clockwise] = corners[clockwise, ::-1]
    return corners


def at_height(points: np.ndarray, z: float) -> np.ndarray:
    """Points of a plan, with a third coordinate."""
    return np.concatenate([points, np.full((*points.shape[:-1], 1), z)], axis=-1)


def upright(segments: np.ndarray, low: float, high: float) -> np.ndarray:
    """The (2 n, 3, 3) triangles of walls on (n, 2, 2) segments. Each faces to the right of its way."""
    foot, head = at_height(segments, low), at_height(segments, high)
    return np.stack([foot[:, 0], foot[:, 1], head[:, 1], foot[:, 0], head[:, 1], head[:, 0]], axis=1).reshape(
        -1, 3, 3
    )


def prism(polygon: Any, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """The vertices and the outward triangles of a closed solid on a Shapely polygon."""
    import shapely

    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.orient_polygons(polygon)))
    sides = [upright(np.stack([ring[:-1], ring[1:]], axis=1), low, high) for ring in rings]
    cap = fill_shape(polygon)
    corners = np.concatenate([*sides, at_height(cap[:, ::-1], low), at_height(cap, high)])
    points, triangles = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    return points, triangles.reshape(-1, 3)
