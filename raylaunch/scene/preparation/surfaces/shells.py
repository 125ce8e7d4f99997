"""Connect triangles into shells, and wind each shell one way."""

from dataclasses import dataclass

import numpy as np

from raylaunch.scene.grouping import any_by, label_linked, run_starts, sort_rows
from raylaunch.scene.preparation.surfaces.repair import Triangles, edge_keys


@dataclass(frozen=True)
class Shells:
    links: np.ndarray  # (l, 2) sides, as 3 t + k, that join two triangles
    shell: np.ndarray  # (t,)
    winding: np.ndarray  # (t,) +1 or -1: times the file's normal, it is consistent over the shell
    closed: np.ndarray  # (s,)


def find_shells(triangles: Triangles) -> Shells:
    count = len(triangles.corners)
    links, crowded = _twin_sides(keys := edge_keys(triangles.corners))
    # Where objects touch, more than two faces share an edge, but the file's own indices may still pair them.
    file_links, _ = _twin_sides(edge_keys(triangles.file_corners)[crowded])
    loose = np.delete(crowded, file_links.ravel())
    links = np.concatenate([links, crowded[file_links], _twins_by_material(triangles, loose, keys[loose])])

    # Node t is a triangle as listed and node count + t is its reverse.
    a, b = links.T // 3
    starts = triangles.corners.ravel()[links]
    clash = starts[:, 0] == starts[:, 1]
    label = label_linked(
        2 * count, np.concatenate([a, a + count]), np.concatenate([b + count * clash, b + count * ~clash])
    )
    listed, reverse = label[:count], label[count:]
    names, shell = np.unique(np.minimum(listed, reverse), return_inverse=True)
    unlinked = np.bincount(links.ravel() // 3, minlength=count) < 3
    closed = ~any_by(shell, unlinked | (listed == reverse), len(names))
    return Shells(links, shell, np.where(listed <= reverse, 1, -1), closed)


def _twins_by_material(triangles: Triangles, sides: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Of the sides on edges where just two bodies of unlike materials touch."""
    _, edge, sharing = np.unique(keys, return_inverse=True, return_counts=True)
    twins, _ = _twin_sides(edge << 32 | triangles.material[sides // 3])
    own = edge[twins[:, 0]]
    return sides[twins[(sharing[own] == 4) & (np.bincount(own)[own] == 2)]]


def _twin_sides(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of rows that alone share a key, and the rows that share theirs with more."""
    order = sort_rows(keys >> 32, keys & 0xFFFFFFFF)
    starts = np.flatnonzero(run_starts(keys[order]))
    sizes = np.diff(starts, append=len(keys))
    twins = starts[sizes == 2]
    return np.stack([order[twins], order[twins + 1]], axis=1), order[np.repeat(sizes > 2, sizes)]
