"""Cut polygons into few, fat, convex quads and triangles."""

import numpy as np

from raylaunch.scene.grouping import (
    any_by,
    best_rows,
    cluster_values,
    dot,
    expand_ranges,
    length,
    max_by,
    min_by,
    most,
    perp_dot,
    run_starts,
    sum_by,
    unit,
)
from raylaunch.scene.threads import in_threads, joined, spans_of_runs

_EDGES_AT_ONCE = 60_000


def cut_into_quads(
    start_m: np.ndarray, end_m: np.ndarray, polygon: np.ndarray, tolerance_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """From the edges that `outlines` gives: (f, 4, 2) anticlockwise corners, and each quad's polygon."""
    if not len(polygon):
        return np.empty((0, 4, 2)), polygon

    def cut(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        first = polygon[rows.start]
        quads_m, owner = _quads(start_m[rows], end_m[rows], polygon[rows] - first, tolerance_m)
        return quads_m, owner + first

    return joined(in_threads(cut, spans_of_runs(polygon, np.arange(len(polygon)), _EDGES_AT_ONCE)))


def _quads(
    start_m: np.ndarray, end_m: np.ndarray, polygon: np.ndarray, tolerance_m: float
) -> tuple[np.ndarray, np.ndarray]:
    count = polygon[-1] + 1
    size = np.bincount(polygon)
    first = np.cumsum(size) - size
    following = first[polygon] + (np.arange(len(polygon)) - first[polygon] + 1) % size[polygon]
    edge_m = end_m - start_m
    concave = (perp_dot(edge_m, edge_m.take(following, 0)) <= 0) | most(end_m != start_m.take(following, 0))
    convex = ~any_by(polygon, concave, count)

    # A convex polygon is a fan of quads about its first corner.
    owner, step = expand_ranges(np.zeros(count, int), np.where(convex, (size - 1) // 2, 0))
    corner = np.minimum(2 * step[:, None] + np.arange(4), size[owner, None] - 1)
    corner[:, 0] = 0
    quads_m = start_m.take(first[owner, None] + corner, 0)

    rest = ~convex[polygon]
    if rest.any():
        more_m, more_owner = _best_trapezoids(start_m[rest], end_m[rest], polygon[rest], count, tolerance_m)
        quads_m, owner = np.concatenate([quads_m, more_m]), np.concatenate([owner, more_owner])
    kept = np.flatnonzero(perp_dot(quads_m[:, 2] - quads_m[:, 0], quads_m[:, 3] - quads_m[:, 1]) > 1e-14)
    kept = kept[np.argsort(owner[kept], kind="stable")]
    return quads_m.take(kept, 0), owner[kept]


def _best_trapezoids(
    start_m: np.ndarray, end_m: np.ndarray, polygon: np.ndarray, count: int, tolerance_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Cut along each polygon's commonest direction or across it, whichever gives the shorter cuts."""
    edge_m = end_m - start_m
    length_m = length(edge_m)
    heading = cluster_values(polygon, (np.arctan2(edge_m[:, 1], edge_m[:, 0]) + 0.123) % (np.pi / 2), 1e-5)
    best = best_rows(polygon, np.round(np.bincount(heading, length_m)[heading] + 1e-2 * length_m, 8))
    along = np.zeros((count, 2))
    along[polygon[best]] = unit(edge_m[best])

    options, costs = [], []
    for x in (along, along[:, ::-1] * [-1, 1]):
        axes = np.stack([x, x[:, ::-1] * [-1, 1]], axis=1)
        ends_m = (dot(axes[polygon], points_m[:, None]) for points_m in (start_m, end_m))
        quads_m, owner = _trapezoids(next(ends_m), next(ends_m), polygon, tolerance_m)
        options.append((np.einsum("fki,fij->fkj", quads_m, axes[owner]), owner))
        perimeter_m = length(quads_m - np.roll(quads_m, 1, axis=1)).sum(axis=1)
        costs.append(sum_by(owner, perimeter_m, count) * np.bincount(owner, minlength=count))
    across = costs[1] < costs[0] * (1 - 1e-6)
    (first_m, first), (second_m, second) = options
    return (
        np.concatenate([first_m[~across[first]], second_m[across[second]]]),
        np.concatenate([first[~across[first]], second[across[second]]]),
    )


def _trapezoids(
    start_m: np.ndarray, end_m: np.ndarray, polygon: np.ndarray, tolerance_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Cut parallel to y from every vertex to the nearest edge."""
    x_m = np.concatenate([start_m[:, 0], end_m[:, 0]])
    station = cluster_values(np.tile(polygon, 2), x_m, tolerance_m)
    count = station.max() + 1
    start, end = station.reshape(2, -1)
    # An edge that is nearly parallel to y is straightened outwards, so that it opens no crack.
    rise_m = sum_by(start, (end_m[:, 1] - start_m[:, 1]) * (start == end), count)
    station_m = np.where(rise_m > 0, max_by(station, x_m, count), min_by(station, x_m, count))

    def y_m(edge: np.ndarray, at_m: np.ndarray) -> np.ndarray:
        share = (at_m - station_m[start[edge]]) / (station_m[end[edge]] - station_m[start[edge]])
        return start_m[edge, 1] * (1 - share) + end_m[edge, 1] * share

    # Between two stations, edges alternate between entering the polygon and leaving it.
    edge, strip = expand_ranges(np.minimum(start, end), np.maximum(start, end))
    order = np.lexsort((y_m(edge, (station_m[strip] + station_m[strip + 1]) / 2), strip))
    lower, upper, strip = edge[order[::2]], edge[order[1::2]], strip[order[::2]]
    order = np.lexsort((strip, lower))
    lower, upper, strip = lower[order], upper[order], strip[order]
    opens = np.flatnonzero(run_starts(lower, upper, strip - np.arange(len(strip))))
    left_m, right_m = station_m[strip[opens]], station_m[np.roll(strip, 1)[np.roll(opens, -1)] + 1]
    lower, upper = lower[opens], upper[opens]
    corners = ((lower, left_m), (lower, right_m), (upper, right_m), (upper, left_m))
    quads_m = np.stack([np.column_stack([at_m, y_m(side, at_m)]) for side, at_m in corners], axis=1)
    pointed_right = quads_m[:, 2, 1] - quads_m[:, 1, 1] < 1e-9
    pointed_left = quads_m[:, 3, 1] - quads_m[:, 0, 1] < 1e-9
    quads_m[pointed_left, 3] = quads_m[pointed_left, 2]
    quads_m[pointed_right, 2] = quads_m[pointed_right, 3]
    return quads_m, polygon[lower]
