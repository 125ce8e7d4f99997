"""An array of polygons, held as plain numbers. An object for each would take longer to make than to use."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from raylaunch.scene.boxes import Boxes, touching
from raylaunch.scene.grouping import any_by, expand_ranges, length, max_by, min_by, most, perp_dot, sum_by
from raylaunch.scene.threads import by_rows

_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Polygons:
    """Each row is a run of a store of corners, which rows taken from it share. It has any number of parts.

    A part is an outer ring and then its holes. Every ring has the inside on its left.
    """

    points_m: np.ndarray  # (p, 2)
    step: np.ndarray  # (p,) to the ring's next corner: 1, or back to its first
    opens_part: np.ndarray  # (p,)
    start: np.ndarray  # (n,) in the store
    size: np.ndarray  # (n,)
    area_m2: np.ndarray  # (n,)

    @classmethod
    def of_rings(
        cls, points_m: np.ndarray, size: np.ndarray, is_outer: np.ndarray, owner: np.ndarray, count: int
    ) -> Self:
        """From rings that follow each other, in the order of their owners. They may turn either way."""
        ring, first = np.repeat(np.arange(len(size)), size), np.cumsum(size) - size
        step, opens_part = np.ones(len(ring), np.int32), np.zeros(len(ring), bool)
        step[first + size - 1], opens_part[first] = 1 - size, is_outer
        arms_m = points_m - points_m.take(first[ring], 0)
        area_m2 = sum_by(ring[:-1], perp_dot(arms_m[:-1], arms_m[1:]), len(size)) / 2
        if (is_reversed := (area_m2 > 0) != is_outer).any():
            at = np.arange(len(ring))
            points_m = points_m.take(np.where(is_reversed[ring], (2 * first + size - 1)[ring] - at, at), 0)
        sizes = sum_by(owner, size, count).astype(np.int64)
        area_m2 = sum_by(owner, np.where(is_reversed, -area_m2, area_m2), count)
        return cls(np.ascontiguousarray(points_m), step, opens_part, np.cumsum(sizes) - sizes, sizes, area_m2)

    @classmethod
    def of_corners(cls, corners_m: np.ndarray) -> Self:
        """One ring each, from (n, corners, 2)."""
        count, size, _ = corners_m.shape
        rings = np.full(count, size), np.ones(count, bool), np.arange(count)
        return cls.of_rings(corners_m.reshape(-1, 2), *rings, count)

    @classmethod
    def empty(cls, count: int) -> Self:
        return cls.of_rings(np.empty((0, 2)), np.empty(0, int), np.empty(0, bool), np.empty(0, int), count)

    @classmethod
    def joined(cls, arrays: Sequence[Self]) -> Self:
        arrays = [each for each in arrays if len(each)] or arrays[:1]
        if len(arrays) == 1:
            return arrays[0]
        arrays = [each.packed() if 2 * each.size.sum() < len(each.step) else each for each in arrays]
        offsets = np.cumsum([0, *(len(each.step) for each in arrays)])
        columns = [vars(each) | {"start": each.start + at} for each, at in zip(arrays, offsets, strict=False)]
        return cls(**{name: np.concatenate([each[name] for each in columns]) for name in columns[0]})

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        store = self.points_m, self.step, self.opens_part
        return type(self)(*store, self.start[rows], self.size[rows], self.area_m2[rows])

    def with_rows(self, rows: np.ndarray, others: Self) -> Self:
        """With the others in place of these rows."""
        source = np.arange(len(self))
        source[rows] = len(self) + np.arange(len(others))
        return self.joined([self, others])[source]

    def corners(self) -> tuple[np.ndarray, np.ndarray]:
        """Each corner's row, and its place in the store."""
        return expand_ranges(self.start, self.start + self.size)

    def packed(self) -> Self:
        """With a store that holds just these rows, in order."""
        _, at = self.corners()
        store = self.points_m.take(at, 0), self.step[at], self.opens_part[at]
        return type(self)(*store, np.cumsum(self.size) - self.size, self.size, self.area_m2)

    def edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Their starts, ends and rows."""
        row, at = self.corners()
        return self.points_m.take(at, 0), self.points_m.take(at + self.step[at], 0), row

    def parts(self) -> tuple[Self, np.ndarray]:
        """A row for each part that has an area, and where it came from."""
        opened = np.append(0, np.cumsum(self.opens_part))
        source, part = expand_ranges(opened[self.start], opened[self.start + self.size])
        starts = np.append(np.flatnonzero(self.opens_part), len(self.step))
        parts = replace(self[source], start=starts[part], size=starts[part + 1] - starts[part])
        shared = np.flatnonzero(parts.size != self.size[source])
        start_m, end_m, row = parts[shared].edges()
        origin_m = self.points_m.take(parts.start[shared][row], 0)
        parts.area_m2[shared] = sum_by(row, perp_dot(start_m - origin_m, end_m - origin_m), len(shared)) / 2
        return parts[parts.area_m2 > 0], source[parts.area_m2 > 0]

    def perimeters_m(self) -> np.ndarray:
        def measure(some: Polygons) -> np.ndarray:
            start_m, end_m, row = some.edges()
            return sum_by(row, length(end_m - start_m), len(some))

        return by_rows(measure, self, size=_ROWS_AT_ONCE)

    def has_width(self, width_m: float) -> np.ndarray:
        return self.area_m2 > width_m / 2 * self.perimeters_m()

    def centroids_m(self) -> np.ndarray:
        """No row may be empty."""

        def measure(some: Polygons) -> np.ndarray:
            start_m, end_m, row = some.edges()
            origin_m = some.points_m.take(some.start, 0)
            start_m, end_m = start_m - origin_m.take(row, 0), end_m - origin_m.take(row, 0)
            moment_m3 = sum_by(row, (start_m + end_m) * perp_dot(start_m, end_m)[:, None], len(some))
            return origin_m + moment_m3 / np.maximum(6 * some.area_m2, 1e-18)[:, None]

        return by_rows(measure, self, size=_ROWS_AT_ONCE)

    def bounds_m(self) -> Boxes:
        def measure(some: Polygons) -> Boxes:
            row, at = some.corners()
            points_m = some.points_m.take(at, 0)
            return min_by(row, points_m, len(some)), max_by(row, points_m, len(some))

        return by_rows(measure, self, size=_ROWS_AT_ONCE)

    def neighbours(self, labels: np.ndarray, reach_m: float) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of rows with the same label whose bounds come within reach, each pair once."""
        rows = np.flatnonzero(np.bincount(labels)[labels] > 1)
        (low_m, high_m), group = self[rows].bounds_m(), labels[rows]
        boxes = low_m, high_m + reach_m
        a, b = touching(boxes, boxes, (group, group))
        return rows[a[a < b]], rows[b[a < b]]

    def matches(self, others: Self, tolerance_m: float) -> np.ndarray:
        """Whether each has the corners of the other in its row, in the same order from any of them."""
        is_alike = (self.size == others.size) & np.isclose(self.area_m2, others.area_m2, 1e-3, 0)

        def compare(mine: Polygons, theirs: Polygons) -> np.ndarray:
            row, at = theirs.corners()
            rank, points_m, first = at - theirs.start[row], theirs.points_m.take(at, 0), mine.start[row]
            is_first = most(np.abs(points_m - mine.points_m.take(first, 0))) <= tolerance_m
            shift = max_by(row[is_first], rank[is_first], len(mine), 0)
            own_m = mine.points_m.take(first + (rank - shift[row]) % mine.size[row], 0)
            return ~any_by(row, most(np.abs(points_m - own_m)) > tolerance_m, len(mine))

        is_alike[is_alike] = by_rows(compare, self[is_alike], others[is_alike], size=_ROWS_AT_ONCE)
        return is_alike
