"""A compiled tree over boxes in any number of dimensions, for sets too large to try every pair."""

from collections.abc import Iterator

import numpy as np
from numba import njit

from raylaunch.numba_cache import cached

_LEAF = 4
_SAMPLES = 32  # boxes that are looked at to choose where a node splits
_BATCH = 30_000  # pairs, whose arrays then fit the processor's cache


class BoxTree:
    """Node i has the children 2 i and 2 i + 1. A box is its low corner, then minus its high one."""

    def __init__(self, low: np.ndarray, high: np.ndarray) -> None:
        self._boxes = np.ascontiguousarray(np.hstack([low, -high]), float)
        self._order = np.arange(len(low))
        leaves = 1 << (max(len(low) - 1, 0) // _LEAF).bit_length()
        self._nodes = np.full((2 * leaves, self._boxes.shape[1]), np.inf)
        _build(self._boxes, self._order, np.empty(len(low)), self._nodes)
        self._boxes = self._boxes[self._order]
        _bound(self._boxes, self._nodes)

    def batches(self, low: np.ndarray, high: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The rows of these boxes and of the tree's that touch, each query's together and in its order."""
        queries, done = np.ascontiguousarray(np.hstack([high, -low]), float), 0
        found = np.empty((2, _BATCH + len(self._order)), np.int64)
        while done < len(queries):
            done, count = _search(self._nodes, self._boxes, queries, done, found)
            yield found[0, :count].copy(), self._order[found[1, :count]]


@cached
@njit(nogil=True, _nrt=False)
def _build(boxes: np.ndarray, order: np.ndarray, keys: np.ndarray, nodes: np.ndarray) -> None:
    """Splitting by either corner keeps the few large boxes away from the many small ones."""
    count, level = len(order), 1
    while 2 * level < len(nodes):
        for node in range(level):
            first, last = node * count // level, (node + 1) * count // level - 1
            middle, axis, widest = (2 * node + 1) * count // (2 * level), 0, -1.0
            for column in range(boxes.shape[1]):
                least, most = np.inf, -np.inf
                for at in range(first, last + 1, (last - first) // _SAMPLES + 1):
                    least, most = min(least, boxes[order[at], column]), max(most, boxes[order[at], column])
                if most - least > widest:
                    axis, widest = column, most - least
            for at in range(first, last + 1):
                keys[at] = boxes[order[at], axis]
            while first < last:  # Hoare's selection
                pivot, left, right = keys[middle], first, last
                while left <= right:
                    while keys[left] < pivot:
                        left += 1
                    while keys[right] > pivot:
                        right -= 1
                    if left <= right:
                        keys[left], keys[right] = keys[right], keys[left]
                        order[left], order[right] = order[right], order[left]
                        left, right = left + 1, right - 1
                if right < middle:
                    first = left
                if middle < left:
                    last = right
        level *= 2


@cached
@njit(nogil=True, _nrt=False)
def _bound(boxes: np.ndarray, nodes: np.ndarray) -> None:
    leaves = len(nodes) // 2
    for leaf in range(leaves):
        for at in range(leaf * len(boxes) // leaves, (leaf + 1) * len(boxes) // leaves):
            for column in range(boxes.shape[1]):
                nodes[leaves + leaf, column] = min(nodes[leaves + leaf, column], boxes[at, column])
    for node in range(leaves - 1, 0, -1):
        for column in range(boxes.shape[1]):
            nodes[node, column] = min(nodes[2 * node, column], nodes[2 * node + 1, column])


@cached
@njit(nogil=True, _nrt=False)
def _search(
    nodes: np.ndarray, boxes: np.ndarray, queries: np.ndarray, query: int, found: np.ndarray
) -> tuple[int, int]:
    leaves, count = len(nodes) // 2, 0
    while query < len(queries) and count < _BATCH:
        node = 1
        while node:
            touches = True
            for column in range(queries.shape[1]):
                touches &= nodes[node, column] <= queries[query, column]
            if touches and node < leaves:
                node *= 2
                continue
            if touches:
                leaf = node - leaves
                for at in range(leaf * len(boxes) // leaves, (leaf + 1) * len(boxes) // leaves):
                    touches = True
                    for column in range(queries.shape[1]):
                        touches &= boxes[at, column] <= queries[query, column]
                    found[0, count], found[1, count] = query, at
                    count += touches
            while node & 1:
                node >>= 1
            node += node > 0
        query += 1
    return query, count
