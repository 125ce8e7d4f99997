"""An eight-wide bounding-volume hierarchy over boxes, split by the surface-area heuristic."""

import numpy as np

from raylaunch.numba_linking import entry, helper

WIDTH = 8
# Rows 0 to 2 of `bounds` are the children's low x, y and z, rows 3 to 5 the high ones. A child is a node's
# index, or the complement of an item's. An unused child has an inside-out box, which nothing hits.
NODE = np.dtype([("bounds", "f4", (6 * WIDTH,)), ("child", "i4", (WIDTH,))], align=True)

_BINS = 16
_SAH_LEVELS = 8  # deeper nodes split evenly, eight ways, so 2^24 items need at most 8 more levels
STACK_SIZE = (WIDTH - 1) * (_SAH_LEVELS + 8) + 1
_FAR = 1e30
_LEAST_SIDE = 1e-3  # so that points in a row have an area too
_PARTIAL_WORTH = 0.25  # of splitting a part that could be one node, but that does not fit into its parent


def build_bvh(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The nodes, root first, over items with these (n, 3) corners."""
    count = len(low)
    boxes = np.concatenate([low, -high], axis=1).astype(np.float32)  # so that growing a box is one minimum
    bounds = np.empty((count + 1, WIDTH, 6), np.float32)
    children = np.empty((count + 1, WIDTH), np.int32)
    scratch = np.empty((2 * _BINS + 1, 7))
    order, spans = np.arange(count), np.empty((count + 1, 3), np.int64)
    used = _build(boxes, order, spans, np.empty((WIDTH, 2), np.int64), scratch, bounds, children)
    nodes = np.empty(used, NODE)
    bounds[:used, :, 3:] *= -1
    nodes["bounds"], nodes["child"] = bounds[:used].swapaxes(1, 2).reshape(used, -1), children[:used]
    return nodes


@helper
def _half_area(scratch: np.ndarray, row: int) -> float:
    x = _LEAST_SIDE - scratch[row, 3] - scratch[row, 0]
    y = _LEAST_SIDE - scratch[row, 4] - scratch[row, 1]
    z = _LEAST_SIDE - scratch[row, 5] - scratch[row, 2]
    return x * y + y * z + z * x


@helper
def _split(boxes: np.ndarray, order: np.ndarray, first: int, last: int, scratch: np.ndarray) -> int:
    """Partition `order[first:last]` at the cheapest bin boundary, and return where."""
    best_cost, best_axis, best_bin, best_low, best_scale = np.inf, -1, 0, 0.0, 0.0
    for axis in range(3):
        low, high = _FAR, -_FAR
        for at in range(first, last):
            centre = float(boxes[order[at], axis] - boxes[order[at], axis + 3])
            low, high = min(low, centre), max(high, centre)
        if high - low < 1e-9:
            continue
        scale = _BINS * 0.9999 / (high - low)
        for row in range(2 * _BINS + 1):
            for column in range(7):
                scratch[row, column] = _FAR if column < 6 else 0.0
        for at in range(first, last):
            row = int((float(boxes[order[at], axis] - boxes[order[at], axis + 3]) - low) * scale)
            for column in range(6):
                scratch[row, column] = min(scratch[row, column], boxes[order[at], column])
            scratch[row, 6] += 1
        # Row _BINS + b gathers the bins from b up; row b then gathers those up to b.
        for row in range(_BINS - 1, 0, -1):
            for column in range(6):
                scratch[_BINS + row, column] = min(scratch[_BINS + row + 1, column], scratch[row, column])
        below = 0.0
        for row in range(_BINS - 1):
            below += scratch[row, 6]
            above = last - first - below
            cost = _half_area(scratch, row) * below + _half_area(scratch, _BINS + row + 1) * above
            if below > 0 and above > 0 and cost < best_cost:
                best_cost, best_axis, best_bin, best_low, best_scale = cost, axis, row, low, scale
            for column in range(6):
                scratch[row + 1, column] = min(scratch[row + 1, column], scratch[row, column])
    if best_axis < 0:
        return (first + last) // 2
    middle = first
    for at in range(first, last):
        centre = float(boxes[order[at], best_axis] - boxes[order[at], best_axis + 3])
        if int((centre - best_low) * best_scale) <= best_bin:
            order[at], order[middle] = order[middle], order[at]
            middle += 1
    return middle


@helper
def _part_to_split(parts: np.ndarray, bounds: np.ndarray, count: int, is_even: bool) -> int:
    """The one that rays meet most often, or in an even split the one with most items."""
    chosen, most = -1, 0.0
    for part in range(count):
        size, worth = parts[part, 1] - parts[part, 0], _half_area(bounds, part)
        if WIDTH - count + 1 < size <= WIDTH:
            worth *= _PARTIAL_WORTH
        worth = size if is_even else worth + 1e-12 * size
        if size > 1 and worth > most:
            chosen, most = part, worth
    return chosen


@entry
def _build(
    boxes: np.ndarray,
    order: np.ndarray,
    spans: np.ndarray,
    parts: np.ndarray,
    scratch: np.ndarray,
    bounds: np.ndarray,
    children: np.ndarray,
) -> int:
    spans[0, 0], spans[0, 1], spans[0, 2] = 0, len(boxes), 0
    node, used = 0, 1
    while node < used:
        first, last, level = spans[node, 0], spans[node, 1], spans[node, 2]
        parts[0, 0], parts[0, 1] = first, last
        count, chosen, is_even = 1 if last > first else 0, 0, level >= _SAH_LEVELS or last - first <= WIDTH
        for part in range(WIDTH):
            for column in range(6):
                bounds[node, part, column] = _FAR
            children[node, part] = 0
        while count:
            for part in (chosen, count - 1):
                for column in range(6):
                    least = _FAR
                    for at in range(parts[part, 0], parts[part, 1]):
                        least = min(least, boxes[order[at], column])
                    bounds[node, part, column] = least
            chosen = _part_to_split(parts, bounds[node], count, is_even)
            if chosen < 0 or count == WIDTH:
                break
            start, end = parts[chosen, 0], parts[chosen, 1]
            middle = (start + end) // 2 if is_even else _split(boxes, order, start, end, scratch)
            parts[chosen, 1], parts[count, 0], parts[count, 1] = middle, middle, end
            count += 1
        for part in range(count):
            start, end = parts[part, 0], parts[part, 1]
            children[node, part] = ~order[start] if end - start == 1 else used
            if end - start > 1:
                spans[used, 0], spans[used, 1], spans[used, 2] = start, end, level + 1
                used += 1
        node += 1
    return used
