"""The ways that a path can take from one edge to the next."""

from dataclasses import dataclass

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends.packing import packed_geometry
from raylaunch.results.paths import offsets
from raylaunch.scene.preparation.edges.wedges import CRACK_M
from raylaunch.scene.scene import Scene

MAX_PAIRED_WEDGES = 1500  # with two diffractions, only this many of the longest wedges pair freely
SECOND_EDGE_PAIRS = 40_000  # by default. 200 wedges make so many.
_ALONG_FACE_RAD = 1e-6


@dataclass(frozen=True)
class Routes:
    """ROUTE records, grouped by the wedge that they end on."""

    first: np.ndarray  # (wedges + 1,) int32
    records: np.ndarray

    def starting_from(self, is_first: np.ndarray) -> "Routes":
        """Those that start on one of these wedges."""
        is_kept = is_first[self.records["first_wedge"]]
        return Routes(offsets(is_kept)[self.first].astype(np.int32), self.records[is_kept])


def scene_routes(scene: Scene, max_diffractions: int) -> Routes:
    if ("routes", max_diffractions) not in scene.cache:
        wedges, wall_ends = packed_geometry(scene).wedges, _wall_ends(scene)
        alone = np.zeros(len(wedges), layout.ROUTE)
        alone["first_wedge"], alone["second_code"] = np.arange(len(wedges)), -1
        parts = [alone, _pair_routes(wedges, wall_ends, layout.WALL_END)]
        if max_diffractions > 1:
            parts.append(_pair_routes(wedges, _free_pairs(wedges, wall_ends), layout.DIFFRACTION))
        scene.cache["routes", max_diffractions] = _grouped(np.concatenate(parts), len(wedges))
    return scene.cache["routes", max_diffractions]


def second_edge_routes(scene: Scene) -> Routes:
    """Between the wedges that are nearest to each other for their length."""
    if "second edges" not in scene.cache:
        wedges = packed_geometry(scene).wedges
        pairs = _free_pairs(wedges, _wall_ends(scene), SECOND_EDGE_PAIRS)
        scene.cache["second edges"] = _grouped(_pair_routes(wedges, pairs, layout.DIFFRACTION), len(wedges))
    return scene.cache["second edges"]


def _wall_ends(scene: Scene) -> np.ndarray:
    wall_ends = scene.geometry.wall_ends.astype(np.int64)
    return np.concatenate([wall_ends, wall_ends[:, ::-1]])


def _grouped(records: np.ndarray, wedges: int) -> Routes:
    is_single = records["second_code"] < 0
    last = np.where(is_single, records["first_wedge"], records["second_code"] >> layout.KIND_BITS)
    first = offsets(np.bincount(last, minlength=wedges)).astype(np.int32)
    return Routes(first, records[np.argsort(last, kind="stable")])


def _free_pairs(wedges: np.ndarray, taken: np.ndarray, most: int = MAX_PAIRED_WEDGES**2) -> np.ndarray:
    """About the `most` that look largest from each other. Edges that meet pass on their field by their
    corner, and are no pair."""
    longest = np.sort(np.argsort(-wedges["length"].round(4), kind="stable")[:MAX_PAIRED_WEDGES])
    own = wedges[longest]
    ends_m = own["start"][:, None] + (own["axis"] * own["length"][:, None])[:, None] * [[0], [1]]
    middles_m, is_near = ends_m.mean(axis=1), ~np.eye(len(own), dtype=bool)
    if is_near.sum() > most:
        squares_m2 = (middles_m**2).sum(axis=1)
        farness = squares_m2[:, None] + squares_m2 - 2 * middles_m @ middles_m.T
        farness /= np.outer(own["length"], own["length"])
        is_near &= farness <= 1.0001 * np.partition(farness.ravel(), most)[most]
    one, two = np.nonzero(is_near)
    is_free = ~np.isin(longest[one] * len(wedges) + longest[two], taken[:, 0] * len(wedges) + taken[:, 1])
    for one_end, other_end in np.ndindex(2, 2):
        is_free &= np.linalg.norm(ends_m[one, one_end] - ends_m[two, other_end], axis=1) > CRACK_M
    return np.stack([longest[one[is_free]], longest[two[is_free]]], axis=1)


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


def _air_along_face(wedge: np.ndarray, angle: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The normal into the air of the face that a leg runs along. Zeros for none, and at a free edge."""
    air = np.pi * wedge["n"]
    last = np.sin(air)[:, None] * wedge["tangent"] - np.cos(air)[:, None] * wedge["normal"]
    on_first, on_last = ((np.abs(angle - face) + spread < 1e-3) & (wedge["n"] < 2) for face in (0, air))
    return on_first[:, None] * wedge["normal"] + on_last[:, None] * last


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
    # The two folds of a step in a sheet face opposite ways, so the leg between them would pass through it.
    out_air = _air_along_face(one, routes["out_angle"], routes["out_spread"])
    is_through = _dot(out_air, _air_along_face(two, routes["in_angle"], routes["in_spread"])) < -0.99
    return routes[(routes["out_spread"] >= 0) & (routes["in_spread"] >= 0) & ~is_collinear & ~is_through]
