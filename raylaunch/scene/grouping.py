"""Array idioms that let every stage work on all its groups at once."""

from functools import reduce

import numpy as np

_MANY_ROWS = 5000


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """This, `least` and `most` are several times as fast as NumPy's own along so short an axis."""
    product = np.empty(np.broadcast_shapes(a.shape, b.shape))
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        np.multiply(a[..., j], b[..., k], out=product[..., i])
        product[..., i] -= a[..., k] * b[..., j]
    return product


def perp_dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The cross product in two dimensions."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def least(values: np.ndarray) -> np.ndarray:
    """Along the second axis."""
    return reduce(np.minimum, values.swapaxes(0, 1))


def most(values: np.ndarray) -> np.ndarray:
    return reduce(np.maximum, values.swapaxes(0, 1))


def length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(length(vectors), 1e-300)[..., None]


def run_starts(*columns: np.ndarray) -> np.ndarray:
    """Whether each row differs from the one before it."""
    starts = np.zeros(len(columns[0]), bool)
    starts[:1] = True
    for column in columns:
        starts[1:] |= column[1:] != column[:-1]
    return starts


def sort_rows(*columns: np.ndarray) -> np.ndarray:
    """The stable order by the first column, then the second and so on. One sort of packed integers does it,
    which is several times as fast as `np.lexsort`."""
    count = len(columns[0])
    if count < _MANY_ROWS:
        return np.lexsort(columns[::-1])
    row_bits = count.bit_length()
    key, size = np.zeros(count, np.int64), 1
    for column in columns:
        if column.dtype.kind == "f" or int(column.max()) - int(column.min()) > 4 * count:
            column = _ranks(column)
        column = column.astype(np.int64) - int(column.min())
        if (size * (span := int(column.max()) + 1)) >> (63 - row_bits):
            key = _ranks(key)
            size = int(key.max()) + 1
        key, size = key * span + column, size * span
    if size >> (63 - row_bits):
        return np.argsort(key, kind="stable")
    return np.sort(key << row_bits | np.arange(count)) & ((1 << row_bits) - 1)


def distinct(values: np.ndarray) -> np.ndarray:
    """In order. `np.unique` alone hashes them, which takes several times as long."""
    ordered = np.sort(values, axis=None)
    return ordered[run_starts(ordered)]


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.unique(values, return_inverse=True)[1]


def label_rows(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number equal rows alike, in sorted order. Also gives each label's first row."""
    order = sort_rows(*columns) if len(columns) > 1 else np.argsort(columns[0])
    starts = run_starts(*(column[order] for column in columns))
    labels = np.empty(len(order), np.int64)
    labels[order] = np.cumsum(starts) - 1
    return labels, np.minimum.reduceat(order, np.flatnonzero(starts))


def label_linked(count: int, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Number the connected components of a graph with links from a to b."""
    # SciPy does this too, but takes longer to import than a small building takes to prepare.
    root = np.arange(count)
    while len(a):
        np.minimum.at(root, np.maximum(a, b), np.minimum(a, b))
        while not np.array_equal(above := root[root], root):
            root = above
        a, b = root[a], root[b]
        a, b = a[a != b], b[a != b]
    return (np.cumsum(root == np.arange(count)) - 1)[root]


def best_rows(labels: np.ndarray, score: np.ndarray) -> np.ndarray:
    """The row with the highest score for each label that occurs, in the labels' order."""
    order = sort_rows(labels, -score)
    return order[run_starts(labels[order])]


def sum_by(labels: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    if values.ndim == 2:
        return np.stack([sum_by(labels, column, count) for column in values.T], axis=1)
    return np.bincount(labels, values, count).astype(float, copy=False)


def max_by(labels: np.ndarray, values: np.ndarray, count: int, empty: float = -np.inf) -> np.ndarray:
    if values.ndim == 2:  # `at` has a fast loop for one dimension only
        return np.stack([max_by(labels, column, count, empty) for column in values.T], axis=1)
    highest = np.full((count, *values.shape[1:]), empty)
    np.maximum.at(highest, labels, values.astype(highest.dtype))
    return highest


def min_by(labels: np.ndarray, values: np.ndarray, count: int, empty: float = np.inf) -> np.ndarray:
    return -max_by(labels, -values, count, -empty)


def any_by(labels: np.ndarray, flags: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(labels[flags], minlength=count) > 0


def expand_ranges(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every integer of every range, after the number of its range."""
    counts = np.maximum(stops - starts, 0)
    owner = np.repeat(np.arange(len(starts)), counts)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(counts) + counts)[owner]


def rank_within(sorted_labels: np.ndarray) -> np.ndarray:
    """0, 1, 2, ... along each run of equal labels."""
    rows = np.arange(len(sorted_labels))
    return rows - np.maximum.accumulate(np.where(run_starts(sorted_labels), rows, 0))


def cluster_values(labels: np.ndarray, values: np.ndarray, gap: float) -> np.ndarray:
    """Number the values by label and then by size, alike where neighbours are within the gap."""
    # An order that is right to a thousandth of the gap will do, and one number then holds both keys.
    span = float(np.ptp(values)) + 1 if len(values) else np.inf
    is_packed = len(values) >= _MANY_ROWS and span * (labels.max() + 1) < 1e12 * gap
    order = np.argsort(labels * span + values) if is_packed else sort_rows(labels, values)
    starts = run_starts(labels[order])
    starts[1:] |= np.diff(values[order]) > gap
    clusters = np.empty(len(order), np.int64)
    clusters[order] = np.cumsum(starts) - 1
    return clusters
