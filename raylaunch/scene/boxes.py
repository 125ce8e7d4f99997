"""Which boxes of one set touch which of another, in any number of dimensions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from raylaunch.scene.threads import in_threads, joined, spans

_ALL_PAIRS_LIMIT = 4_000_000
_QUERIES = 2000  # for a thread at a time

Boxes = tuple[np.ndarray, np.ndarray]  # lowest and highest corners, (n, d) each


def over_touching(queries: Boxes, targets: Boxes, work: Callable[[np.ndarray, np.ndarray], Any]) -> Any:
    """Joins the arrays that `work` makes of the rows of queries and targets that touch.

    It gets them in batches of bounded size, on several threads, and all of a query's in one batch.
    """
    if len(queries[0]) * len(targets[0]) <= _ALL_PAIRS_LIMIT:
        touch: np.ndarray = np.ones((len(queries[0]), len(targets[0])), bool)
        for axis in range(queries[0].shape[1]):
            touch &= queries[0][:, None, axis] <= targets[1][:, axis].copy()
            touch &= queries[1][:, None, axis] >= targets[0][:, axis].copy()
        return work(*np.divmod(np.flatnonzero(touch), max(len(targets[0]), 1)))

    from raylaunch.scene.box_tree import BoxTree  # which a small scene need not wait to compile

    tree = BoxTree(*targets)

    def search(rows: slice) -> Any:
        batches = tree.batches(queries[0][rows], queries[1][rows])
        return joined([work(query + rows.start, target) for query, target in batches])

    return joined(in_threads(search, spans(len(queries[0]), _QUERIES)))


def touching(queries: Boxes, targets: Boxes) -> tuple[np.ndarray, np.ndarray]:
    return over_touching(queries, targets, lambda query, target: (query, target))
