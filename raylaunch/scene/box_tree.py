"""Compiled trees over boxes in any number of dimensions, for sets too large to try every pair."""

from collections.abc import Iterator

import numpy as np

from raylaunch.numba_linking import entry
from raylaunch.scene.grouping import run_starts, sort_rows
from raylaunch.scene.threads import in_threads

_LEAF = 3
_SAMPLES = 16  # boxes that are looked at to choose where a node splits
_BATCH = 30_000  # pairs, whose arrays then fit the processor's cache
_BOXES_AT_ONCE = 30_000
_ROW_BITS = 32


class BoxTrees:
    """A tree for each group of boxes. A box is its low corner, then minus its high one.

    A node is a run of the boxes, whose halves are its children. Its own box stands at half of its middle.
    """

    def __init__(self, low: np.ndarray, high: np.ndarray, group: np.ndarray) -> None:
        self._order = order = sort_rows(group)
        self._first = np.append(0, np.cumsum(np.bincount(group)))
        boxes = _side_by_side(low, high)
        first, last, levels = self._first[:-1], self._first[1:], []
        while (is_node := last - first > _LEAF).any():
            first, last = first[is_node], last[is_node]
            levels.append(runs := np.column_stack([first, last]))
            batches = np.split(runs, np.flatnonzero(run_starts(first // _BOXES_AT_ONCE))[1:])
            in_threads(lambda some: _halve(boxes, order, some), batches)
            middle = (first + last) // 2
            first, last = np.column_stack([first, middle, middle, last]).reshape(-1, 2).T
        self._boxes = boxes.take(order, 0)
        self._nodes = np.empty((len(boxes) // 2 + 1, boxes.shape[1]))
        for runs in reversed(levels):
            _bound(self._boxes, runs, self._nodes)

    def batches(
        self, low: np.ndarray, high: np.ndarray, group: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The rows of these boxes and of their groups' that touch, each query's together and in its order."""
        queries, done = _side_by_side(high, low), 0
        roots = self._first.take(group[:, None] + np.arange(2), mode="clip")
        found, stack = np.empty((2, _BATCH + len(self._order)), np.int64), np.empty(64, np.int64)
        while True:
            done, count = _search(self._nodes, self._boxes, queries, roots, done, stack, found)
            yield found[0, :count].copy(), self._order[found[1, :count]]
            if done == len(queries):
                return


def _side_by_side(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The second is negated."""
    both = np.empty((len(first), 2 * first.shape[1]))
    both[:, : first.shape[1]] = first
    np.negative(second, out=both[:, first.shape[1] :])
    return both


@entry
def _halve(boxes: np.ndarray, order: np.ndarray, runs: np.ndarray) -> None:
    """Splitting by either corner keeps the few large boxes away from the many small ones."""
    for run in range(len(runs)):
        first, last = runs[run, 0], runs[run, 1]
        middle, axis, lowest, widest = (first + last) // 2, 0, 0.0, 0.0
        for column in range(boxes.shape[1]):
            least, most = np.inf, -np.inf
            for at in range(first, last, (last - first) // _SAMPLES + 1):
                least, most = min(least, boxes[order[at], column]), max(most, boxes[order[at], column])
            if most - least > widest:
                axis, lowest, widest = column, least, most - least
        # The key goes above the row's own bits. No two are then equal, and selecting needs no branch.
        scale = 1e6 / max(widest, 1e-9)
        for at in range(first, last):
            order[at] |= int(max(-1e9, min(1e9, (boxes[order[at], axis] - lowest) * scale))) << _ROW_BITS
        while last - first > 1:
            left, chosen = first, first + (middle * 40503 + last) % (last - first)
            pivot, order[chosen] = order[chosen], order[last - 1]
            for at in range(first, last - 1):
                key = order[at]
                order[at], order[left] = order[left], key
                left += key < pivot
            order[last - 1], order[left] = order[left], pivot
            first, last = (left + 1, last) if left < middle else (first, left if left > middle else first)
        for at in range(runs[run, 0], runs[run, 1]):
            order[at] &= (1 << _ROW_BITS) - 1


@entry
def _bound(boxes: np.ndarray, runs: np.ndarray, nodes: np.ndarray) -> None:
    for run in range(len(runs)):
        middle = (runs[run, 0] + runs[run, 1]) // 2
        for column in range(boxes.shape[1]):
            least = np.inf
            for half in range(2):
                first, last = (middle, runs[run, 1]) if half else (runs[run, 0], middle)
                if last - first > _LEAF:
                    least = min(least, nodes[(first + last) // 4, column])
                else:
                    for at in range(first, last):
                        least = min(least, boxes[at, column])
            nodes[middle // 2, column] = least


@entry
def _search(
    nodes: np.ndarray,
    boxes: np.ndarray,
    queries: np.ndarray,
    roots: np.ndarray,
    query: int,
    stack: np.ndarray,
    found: np.ndarray,
) -> tuple[int, int]:
    """The stack holds the ends of the runs to come, each of which starts where the one before it ends."""
    count, columns = 0, np.uint64(queries.shape[1])  # unsigned indices spare the test for negative ones
    while query < len(queries) and count < _BATCH:
        first, last, depth, own = roots[query, 0], roots[query, 1], 0, np.uint64(query)
        while depth >= 0:
            if last - first > _LEAF:
                touches, node = True, np.uint64((first + last) >> 2)
                for column in range(columns):
                    touches &= nodes[node, column] <= queries[own, column]
                if touches:
                    stack[depth], last, depth = last, (first + last) >> 1, depth + 1
                    continue
            else:
                for at in range(first, last):
                    touches = True
                    for column in range(columns):
                        touches &= boxes[np.uint64(at), column] <= queries[own, column]
                    found[0, count], found[1, count] = query, at
                    count += touches
            depth -= 1
            first, last = last, stack[depth]
        query += 1
    return query, count
