"""The ways that a path can take from one edge to the next."""

from dataclasses import dataclass

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends.packing import packed_geometry
from raylaunch.results.paths import offsets
from raylaunch.scene.scene import Scene

MAX_PAIRED_WEDGES = 1500  # with two diffractions, only this many of the longest wedges pair freely
_ALONG_FACE_RAD = 1e-6


@dataclass(frozen=True)
class Routes:
    """ROUTE records, grouped by the wedge that they end on."""

    first: np.ndarray  # (wedges + 1,) int32
    records: np.ndarray

    @property
    def last_wedge(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))


def scene_routes(scene: Scene, max_diffractions: int) -> Routes:
    if ("routes", max_diffractions) not in scene.cache:
        wedges = packed_geometry(scene).wedges
        alone = np.zeros(len(wedges), layout.ROUTE)
        alone["first_wedge"], alone["second_code"] = np.arange(len(wedges)), -1
        wall_ends = scene.geometry.wall_ends.astype(np.int64)
        wall_ends = np.concatenate([wall_ends, wall_ends[:, ::-1]])
        parts = [alone, _pair_routes(wedges, wall_ends, layout.WALL_END)]
        if max_diffractions > 1:
            parts.append(_pair_routes(wedges, _free_pairs(wedges, wall_ends), layout.DIFFRACTION))
        records = np.concatenate(parts)
        is_single = records["second_code"] < 0
        last = np.where(is_single, records["first_wedge"], records["second_code"] >> layout.KIND_BITS)
        first = offsets(np.bincount(last, minlength=len(wedges))).astype(np.int32)
        scene.cache["routes", max_diffractions] = Routes(first, records[np.argsort(last, kind="stable")])
    return scene.cache["routes", max_diffractions]


def _free_pairs(wedges: np.ndarray, taken: np.ndarray) -> np.ndarray:
    longest = np.sort(np.argsort(-wedges["length"], kind="stable")[:MAX_PAIRED_WEDGES])
    one, two = (index.ravel() for index in np.meshgrid(longest, longest))
    is_free = (one != two) & ~np.isin(one * len(wedges) + two, taken[:, 0] * len(wedges) + taken[:, 1])
    return np.stack([one[is_free], two[is_free]], axis=1)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)


def _angles_to(wedge: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The middle and half-width of the angles that the other edge takes up in this one's air, which is
    negative if there are none, and the other edge's least distance from this one's line."""
    offset = other["start"] - wedge["start"]
    near = _dot(offset, wedge["tangent"]) + 1j * _dot(offset, wedge["normal"])
    step = other["length"] * (
        _dot(other["axis"], wedge["tangent"]) + 1j * _dot(other["axis"], wedge["normal"])
    )
    ends = np.stack([near + 1e-6 * step, near + (1 - 1e-6) * step])  # the very ends may touch this edge
    angles = (np.angle(ends) + _ALONG_FACE_RAD) % (2 * np.pi) - _ALONG_FACE_RAD
    low, high, air = angles.min(axis=0), angles.max(axis=0), wedge["n"] * np.pi + _ALONG_FACE_RAD
    wraps = high - low > np.pi  # it crosses face 0's plane, so any angle may be near
    low, high = np.where(wraps, 0, low), np.where(wraps, air, np.minimum(high, air))
    share = np.clip(-(near * step.conj()).real / np.maximum(np.abs(step) ** 2, 1e-30), 0, 1)
    return (low + high) / 2, (high - low) / 2, np.abs(near + share * step)


def _pair_routes(wedges: np.ndarray, pairs: np.ndarray, kind: int) -> np.ndarray:
    one, two = wedges[pairs[:, 0]], wedges[pairs[:, 1]]
    routes = np.zeros(len(pairs), layout.ROUTE)
    routes["first_wedge"], routes["second_code"] = pairs[:, 0], pairs[:, 1] << layout.KIND_BITS | kind
    routes["out_angle"], routes["out_spread"], out_gap_m = _angles_to(one, two)
    routes["in_angle"], routes["in_spread"], in_gap_m = _angles_to(two, one)
    routes["gap"] = np.maximum(np.maximum(out_gap_m, in_gap_m), 1e-5)
    cosine = _dot(one["axis"], two["axis"])
    is_parallel = np.abs(cosine) > 1 - 1e-9
    routes["sense"] = np.sign(cosine) * is_parallel
    routes["shift"] = _dot(one["start"] - two["start"], two["axis"])
    is_collinear = is_parallel & (out_gap_m < 1e-6)
    return routes[(routes["out_spread"] >= 0) & (routes["in_spread"] >= 0) & ~is_collinear]
