"""Which boxes of one set touch which of another, in any number of dimensions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from raylaunch.scene.threads import by_rows, by_spans, joined

NORTH = np.array([0.0, 1.0, 0.0])
_ALL_PAIRS_LIMIT = 4_000_000
_QUERIES = 8000  # for a thread at a time

Boxes = tuple[np.ndarray, np.ndarray]  # lowest and highest corners, (n, d) each
Groups = tuple[np.ndarray, np.ndarray]  # of the queries and of the targets
Work = Callable[[np.ndarray, np.ndarray], Any]


class BoxSearch:
    """Targets made ready for about so many queries. With groups, a query meets only those of its own."""

    def __init__(self, targets: Boxes, query_count: int, group: np.ndarray | None = None) -> None:
        self._targets, self._group, self._trees = targets, group, None
        if query_count * len(targets[0]) > _ALL_PAIRS_LIMIT:
            from raylaunch.scene.box_tree import BoxTrees  # which a small scene need not wait to compile

            self._trees = BoxTrees(*targets, np.zeros(len(targets[0]), int) if group is None else group)

    def over_touching(self, queries: Boxes, work: Work, group: np.ndarray | None = None) -> Any:
        """Joins the arrays that `work` makes of the rows of queries and targets that touch.

        It gets them in batches of bounded size, on several threads, and all of a query's in one batch.
        """
        (low, high), trees = queries, self._trees
        own = np.zeros(len(low), int) if group is None else group
        if trees is None:
            touch = np.ones((len(low), len(self._targets[0])), bool)
            if self._group is not None:
                touch &= own[:, None] == self._group
            for axis in range(low.shape[1]):
                touch &= low[:, None, axis] <= self._targets[1][:, axis].copy()
                touch &= high[:, None, axis] >= self._targets[0][:, axis].copy()
            return work(*np.divmod(np.flatnonzero(touch), max(touch.shape[1], 1)))

        def search(rows: slice) -> Any:
            batches = trees.batches(low[rows], high[rows], own[rows])
            return joined([work(query + rows.start, target) for query, target in batches])

        return by_spans(search, len(low), _QUERIES)


def over_touching(queries: Boxes, targets: Boxes, work: Work, groups: Groups | None = None) -> Any:
    query_group, target_group = groups or (None, None)
    return BoxSearch(targets, len(queries[0]), target_group).over_touching(queries, work, query_group)


def touching(queries: Boxes, targets: Boxes, groups: Groups | None = None) -> tuple[np.ndarray, np.ndarray]:
    return over_touching(queries, targets, lambda query, target: (query, target), groups)


def main_heading(normal: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The way that most walls run. Their pieces fill boxes that are turned this way."""
    upright = np.flatnonzero(normal[:, 2] == 0)
    angles_rad, way = np.unique(
        (np.arctan2(*normal[upright, :2].T) % (np.pi / 2)).round(6), return_inverse=True
    )
    if (
        not len(upright)
        or not 0 < (best_rad := angles_rad[np.bincount(way, weight[upright]).argmax()]) < 1.57
    ):
        return NORTH
    return np.array([np.sin(best_rad), np.cos(best_rad), 0.0])


def turned(vectors: np.ndarray, heading: np.ndarray) -> np.ndarray:
    """About z, so that the heading is north. The axes come in reverse order, with x, y and z first."""
    x, y, _ = parts = np.array(vectors.T, order="C")
    if heading[0]:
        parts[0], parts[1] = x * heading[1] - y * heading[0], x * heading[0] + y * heading[1]
    return parts


def boxes_round(points_m: np.ndarray, heading: np.ndarray, margin_m: float) -> Boxes:
    """The turned box round each row of (n, corners, 3) points."""

    def bounds(some_m: np.ndarray) -> Boxes:
        turned_m = turned(some_m, heading)
        return turned_m.min(axis=1).T - margin_m, turned_m.max(axis=1).T + margin_m

    return by_rows(bounds, points_m)


def segment_boxes(start_m: np.ndarray, end_m: np.ndarray, heading: np.ndarray, margin_m: float) -> Boxes:
    start_m, end_m = turned(start_m, heading), turned(end_m, heading)
    return np.minimum(start_m, end_m).T - margin_m, np.maximum(start_m, end_m).T + margin_m
