"""Give all coplanar triangles one plane, connected or not."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from raylaunch.scene.boxes import NORTH, main_heading
from raylaunch.scene.grouping import (
    any_by,
    best_rows,
    cross,
    distinct,
    dot,
    label_linked,
    label_rows,
    length,
    max_by,
    min_by,
    most,
    sort_rows,
    sum_by,
    unit,
)
from raylaunch.scene.preparation.surfaces.repair import Triangles
from raylaunch.scene.threads import by_rows, in_threads, joined, spans_of_runs

TOLERANCE_M = 1e-4
_EXACT_M = 1e-11
_ROWS_AT_ONCE = 15_000
# Hash a cell's four indices. If two cells ever collide, a plane only waits for the next size of cell.
_MIXERS = np.array([0x2545F4914F6CDD1D, 0x5851F42D4C957F2D, 0x14057B7EF767814F, 0x369DEA0F31A53F85])
# Normals are signed by this direction, to which no wall of a real building is parallel.
_POSITIVE = unit(np.array([0.5772156649, 0.3183098862, 0.7390851332]))


@dataclass(frozen=True)
class Planes:
    normal: np.ndarray  # (p, 3)
    offset_m: np.ndarray  # (p,)
    axes: np.ndarray  # (p, 2, 3): the plane's own x and y, with x cross y = normal
    tolerance_m: float  # what is nearer than this counts as touching
    heading: np.ndarray = field(default_factory=NORTH.copy)  # of most walls; floors take it for an axis

    @property
    def straight_m(self) -> float:
        """How far an outline may stray from a straight edge: farther where the file rounds coarsely."""
        return self.tolerance_m if self.tolerance_m > TOLERANCE_M else TOLERANCE_M / 4

    def flatten(self, plane: np.ndarray, points_m: np.ndarray) -> np.ndarray:
        if points_m.ndim == 3:
            return points_m @ np.ascontiguousarray(self.axes.take(plane, 0).swapaxes(1, 2))
        return np.einsum("nij,nj->ni", self.axes.take(plane, 0), points_m)

    def lift(self, plane: np.ndarray, flat_m: np.ndarray) -> np.ndarray:
        foot_m = self.normal.take(plane, 0) * self.offset_m[plane, None]
        if flat_m.ndim == 3:
            return flat_m @ self.axes.take(plane, 0) + foot_m[:, None]
        return np.einsum("nij,ni->nj", self.axes.take(plane, 0), flat_m) + foot_m

    def height_m(self, plane: np.ndarray, points_m: np.ndarray) -> np.ndarray:
        heights_m = np.einsum("nj,n...j->n...", self.normal.take(plane, 0), points_m)
        return (heights_m.T - self.offset_m[plane]).T


def find_planes(
    triangles: Triangles, links: np.ndarray, origin_m: np.ndarray, tolerance_m: float | None = None
) -> tuple[Planes, np.ndarray]:
    """The planes, and each triangle's plane. The tolerance is worked out unless it is given."""
    area_m2, sides_m = length(triangles.area_vectors), triangles.sides_m
    normal = unit(triangles.area_vectors)
    a, b = links.T // 3
    fold = by_rows(lambda one, other: length(cross(normal.take(one, 0), normal.take(other, 0))), a, b)
    fold_m = fold * 2 * np.minimum(area_m2[a], area_m2[b]) / sides_m.ravel()[links[:, 0]]
    tolerance_m = tolerance_m or _tolerance_m(triangles.points_m + origin_m, fold_m[fold < 0.02], normal)

    flat = (fold_m <= 2 * tolerance_m) & (fold <= 20 * tolerance_m)
    groups = _Groups(triangles, label_linked(len(area_m2), a[flat], b[flat]), tolerance_m)
    groups.split_curved()
    groups.adopt_slivers(a, b, 2 * area_m2 / most(sides_m))
    groups.merge_coplanar()
    if groups.fits.error_m.max() > 1e-8:  # the refitted planes reach farther
        groups.merge_coplanar()

    normal, offset_m = groups.upright_planes()
    order = np.lexsort(np.round([offset_m, *normal.T], 7))
    normal, offset_m = normal[order], offset_m[order]
    heading = main_heading(normal, groups.fits.area_m2[order])
    planes = Planes(normal, offset_m, _axes(normal, heading), tolerance_m, heading)
    return planes, np.argsort(order)[groups.label]


def settle_points(triangles: Triangles, planes: Planes, plane: np.ndarray) -> np.ndarray:
    """Move each vertex to where its planes meet, so that fitting them opens no cracks."""
    points_m = triangles.points_m.copy()

    def is_off(own: np.ndarray, corners: np.ndarray) -> np.ndarray:
        return np.abs(planes.height_m(own, points_m.take(corners, 0))) > _EXACT_M

    off_plane = by_rows(is_off, plane, triangles.corners)
    moves = np.bincount(triangles.corners[off_plane], minlength=len(points_m)) > 0
    if not moves.any():
        return points_m
    keys = distinct((triangles.corners << 32 | plane[:, None])[moves[triangles.corners]])
    point, plane = keys >> 32, keys & 0xFFFFFFFF
    row, count, normal = (np.cumsum(moves) - 1)[point], int(moves.sum()), planes.normal[plane]
    matrix = sum_by(row, (normal[:, :, None] * normal[:, None]).reshape(-1, 9), count).reshape(-1, 3, 3)
    pull_m = sum_by(row, -normal * planes.height_m(plane, points_m[point])[:, None], count)[..., None]
    step_m = np.linalg.solve(matrix + 1e-9 * np.eye(3), pull_m)[..., 0]
    far = length(step_m) > 3 * planes.tolerance_m  # nearly parallel planes meet far away
    step_m[far] = np.linalg.solve(matrix[far] + 0.03 * np.eye(3), pull_m[far])[..., 0]
    points_m[moves] += step_m
    return points_m


def _tolerance_m(points_m: np.ndarray, folds_m: np.ndarray, normal: np.ndarray) -> float:
    """Wider than usual if the file rounds its coordinates coarsely, and that has creased or shifted faces."""
    oblique = np.mean(most(np.abs(normal)) < 1 - 1e-9) > 0.25
    for step_m in (1e-3, 1e-4):
        if not _on_grid(points_m, step_m).all():
            continue
        creased = np.any((folds_m > TOLERANCE_M / 4) & (folds_m < 2 * step_m))
        if creased or (oblique and _on_grid(points_m, 10 * step_m).mean() < 0.25):
            return 1.5 * step_m
    return TOLERANCE_M


def _on_grid(points_m: np.ndarray, step_m: float) -> np.ndarray:
    return (np.abs(points_m / step_m - np.round(points_m / step_m)) < 0.05).all(axis=1)


def _axes(normal: np.ndarray, heading: np.ndarray = NORTH) -> np.ndarray:
    level = np.abs(normal[:, 2:]) > 0.999
    x = unit(cross(np.where(level, heading, [0.0, 0.0, 1.0]), normal))
    return np.stack([x, cross(normal, x)], axis=1)


class _Fits(NamedTuple):
    """The plane of each group of triangles."""

    normal: np.ndarray
    centre_m: np.ndarray
    area_m2: np.ndarray
    error_m: np.ndarray


def _fit(triangles: Triangles, rows: np.ndarray, label: np.ndarray) -> _Fits:
    """For these rows, whose labels leave no number out."""
    order = sort_rows(label)
    rows, label = rows[order], label[order]

    def fit(some: slice) -> tuple[np.ndarray, ...]:
        return _fit_runs(triangles, rows[some], label[some] - label[some.start])

    return _Fits(*joined(in_threads(fit, spans_of_runs(label, np.arange(len(rows)), _ROWS_AT_ONCE))))


def _fit_runs(triangles: Triangles, rows: np.ndarray, label: np.ndarray) -> _Fits:
    """Start from the mean normal and tilt it by least squares, which leaves exact planes exact."""
    area_vectors, count = triangles.area_vectors.take(rows, 0), label[-1] + 1
    weight, largest = length(area_vectors), np.empty(count, np.int64)
    tops = np.flatnonzero(weight == max_by(label, weight, count)[label])
    largest[label[tops]] = tops
    sign = np.where(dot(area_vectors, area_vectors.take(largest[label], 0)) < 0, -1.0, 1.0)
    normal, area_m2 = unit(sum_by(label, area_vectors * sign[:, None], count)), sum_by(label, weight, count)
    spread_m = triangles.points_m.take(triangles.corners.take(rows, 0).T, 0)  # by corner, then by triangle
    anchor_m = spread_m[0].take(largest, 0)
    spread_m -= anchor_m.take(label, 0)
    mean_m = sum_by(label, spread_m.sum(axis=0) * (weight / 3)[:, None], count) / area_m2[:, None]
    spread_m -= mean_m.take(label, 0)

    axes = _axes(normal)
    x, y, h = (dot(spread_m, axis.take(label, 0)) for axis in (axes[:, 0], axes[:, 1], normal))
    xx, xy, yy, xh, yh = (
        sum_by(label, (p * q).sum(axis=0) * weight, count)
        for p, q in ((x, x), (x, y), (y, y), (x, h), (y, h))
    )
    determinant = xx * yy - xy * xy
    determinant = np.where(determinant > 1e-12 * xx * yy, determinant, np.inf)
    slope_x, slope_y = (xh * yy - yh * xy) / determinant, (yh * xx - xh * xy) / determinant
    normal = unit(normal - slope_x[:, None] * axes[:, 0] - slope_y[:, None] * axes[:, 1])
    normal *= np.where(dot(normal, _POSITIVE) < 0, -1.0, 1.0)[:, None]
    error_m = np.abs(h - slope_x[label] * x - slope_y[label] * y).max(axis=0)
    return _Fits(normal, anchor_m + mean_m, area_m2, max_by(label, error_m, count))


def _renumbered(label: np.ndarray) -> np.ndarray:
    return (np.cumsum(np.bincount(label) > 0) - 1)[label]


class _Groups:
    """Triangles in groups that each lie within the tolerance of one plane."""

    def __init__(self, triangles: Triangles, label: np.ndarray, tolerance_m: float) -> None:
        self.triangles, self.label, self.tolerance_m = triangles, label, tolerance_m
        self.fits = _fit(triangles, np.arange(len(label)), label)

    def relabel(self, label: np.ndarray) -> None:
        """Only the groups that change are fitted again."""
        label = _renumbered(label)
        size = np.bincount(label)
        old = np.empty(len(size), int)
        old[label] = self.label
        changes = (size != np.bincount(self.label)[old]) | any_by(label, old[label] != self.label, len(size))
        self.label, self.fits = label, _Fits(*(column.take(old, 0) for column in self.fits))
        if len(rows := np.flatnonzero(changes[label])):
            for column, new in zip(
                self.fits, _fit(self.triangles, rows, _renumbered(label[rows])), strict=True
            ):
                column[changes] = new

    def split_curved(self) -> None:
        """Halve the groups that bend, across the bend, until all are flat."""
        label, rows, group, fits = self.label.copy(), np.arange(len(self.label)), self.label, self.fits
        while (bends := (fits.error_m > self.tolerance_m)[group]).any():
            rows, group, count = rows[bends], group[bends], len(fits.error_m)
            normal = unit(self.triangles.area_vectors[rows])
            normal *= np.sign(dot(normal, fits.normal[group]))[:, None]
            features = np.hstack([normal, 1e-6 * self._corners_m(rows).mean(axis=0)])
            low, high = min_by(group, features, count)[group], max_by(group, features, count)[group]
            widest = np.arange(len(rows)), np.argmax(high - low, axis=1)
            upper = features[widest] > (low[widest] + high[widest]) / 2
            is_spread = high[widest] - low[widest] > 1e-12
            group = _renumbered(np.where(is_spread, 2 * group + upper, 2 * count + np.arange(len(rows))))
            label[rows], fits = label.max() + 1 + group, _fit(self.triangles, rows, group)
        if fits is not self.fits:
            self.relabel(label)

    def adopt_slivers(self, a: np.ndarray, b: np.ndarray, height_m: np.ndarray) -> None:
        """A sliver's normal means little, so it joins a larger neighbour whose plane holds it."""
        count = len(self.fits.area_m2)
        thin = max_by(self.label, height_m, count) < 50 * self.tolerance_m
        if not thin.any():
            return
        owner, rank = np.arange(count), np.argsort(np.argsort(self.fits.area_m2, kind="stable"))
        own, other = np.concatenate([a, b]), self.label[np.concatenate([b, a])]
        near = thin[self.label[own]] & (rank[other] > rank[self.label[own]])
        own, other = own[near], other[near]
        near = self._distance_m(own, other) <= self.tolerance_m
        own, other = self.label[own[near]], other[near]
        for _ in range(4):
            free = (owner[own] == own) & (owner[other] != own)
            best = np.flatnonzero(free)[best_rows(own[free], rank[owner[other[free]]])]
            leader = np.arange(count)
            leader[own[best]] = owner[other[best]]
            owner = self._join(owner, np.where(leader[leader] == leader, leader, np.arange(count)))
        self.relabel(owner[self.label])

    def merge_coplanar(self) -> None:
        """Sort the planes into ever coarser cells; in each, the largest takes in those that lie on it."""
        count = len(self.fits.area_m2)
        owner = np.arange(count)
        coefficients = np.column_stack([self.fits.normal, dot(self.fits.normal, self.fits.centre_m) / 10])
        by_area = np.argsort(-self.fits.area_m2, kind="stable")
        cells = self.tolerance_m * np.array([1e-3, 0.1, 0.3, 1, 1, 3, 3, 10, 10, 30, 100])
        for level, cell in enumerate(cells):
            alive = by_area[owner[by_area] == by_area]
            shift = (level + 1) * np.sqrt([2, 3, 5, 7]) % 1
            cell_index = np.floor(coefficients.take(alive, 0) / cell + shift).astype(np.int64)
            bucket, first = label_rows(cell_index @ _MIXERS)
            leader = np.arange(count)
            leader[alive] = alive[first][bucket]
            owner = self._join(owner, leader)
        if np.any(owner != np.arange(count)):
            self.relabel(owner[self.label])

    def upright_planes(self) -> tuple[np.ndarray, np.ndarray]:
        """Normals and offsets, made exactly level or upright where only rounding noise tilts them."""
        normal = unit(np.where(np.abs(self.fits.normal) < 1e-6, 0.0, self.fits.normal))
        return normal, dot(normal, self.fits.centre_m)

    def _join(self, owner: np.ndarray, leader: np.ndarray) -> np.ndarray:
        """Move groups to their leaders if every vertex fits. Leaders' planes stay put, so nothing chains."""
        moving = np.flatnonzero(leader != np.arange(len(leader)))
        normal, centre_m = self.fits.normal.take(leader[moving], 0), self.fits.centre_m
        away_m = dot(
            centre_m.take(moving, 0) - centre_m.take(leader[moving], 0), normal
        )  # a quick first test
        moving = any_by(moving, np.abs(away_m) <= self.tolerance_m, len(leader))
        if not moving.any():
            return owner
        rows = np.flatnonzero(moving[owner][self.label])
        group = owner[self.label[rows]]
        moving[group[self._distance_m(rows, leader[group]) > self.tolerance_m]] = False
        return np.where(moving[owner], leader[owner], owner)

    def _distance_m(self, rows: np.ndarray, group: np.ndarray) -> np.ndarray:
        def distance_m(rows: np.ndarray, group: np.ndarray) -> np.ndarray:
            spread_m = self._corners_m(rows) - self.fits.centre_m.take(group, 0)
            return np.abs(dot(spread_m, self.fits.normal.take(group, 0))).max(axis=0)

        return by_rows(distance_m, rows, group)

    def _corners_m(self, rows: np.ndarray) -> np.ndarray:
        return self.triangles.points_m.take(self.triangles.corners.take(rows, 0).T, 0)
