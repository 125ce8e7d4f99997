"""Packs a scene's geometry into the kernels' records."""

from dataclasses import dataclass

import numpy as np

from raylaunch.backends import layout
from raylaunch.scene.bvh import build_bvh
from raylaunch.scene.geometry import Geometry
from raylaunch.scene.preparation.edges.junctions import corner_ends, flush_angles_rad
from raylaunch.scene.scene import Scene


@dataclass(frozen=True)
class Frame:
    """The kernel frame. Turned to lie along the main walls, its boxes fit them tightly."""

    origin_m: np.ndarray
    turn_rad: float

    def directions(self, vectors: np.ndarray) -> np.ndarray:
        """From the user's frame into this one."""
        cosine, sine = np.cos(self.turn_rad), np.sin(self.turn_rad)
        x, y, z = vectors[..., 0], vectors[..., 1], vectors[..., 2]
        return np.stack([cosine * x + sine * y, cosine * y - sine * x, z], axis=-1)

    def points(self, points_m: np.ndarray) -> np.ndarray:
        return self.directions(points_m - self.origin_m)


@dataclass(frozen=True)
class Targets:
    """Receivers or edges, indexed for the rays that pass near them."""

    nodes: np.ndarray
    records: np.ndarray

    @classmethod
    def of_points(cls, points_m: np.ndarray) -> "Targets":
        count = len(points_m)
        return cls.of_segments(points_m, np.zeros((count, 3)), np.zeros(count), np.arange(count))

    @classmethod
    def of_segments(
        cls, start_m: np.ndarray, axis: np.ndarray, length_m: np.ndarray, index: np.ndarray
    ) -> "Targets":
        records = np.zeros(len(start_m), layout.TARGET)
        records["gain"] = 1
        records["start"], records["axis"], records["length"], records["index"] = (
            start_m,
            axis,
            length_m,
            index,
        )
        end_m = start_m + axis * length_m[:, None]
        return cls(build_bvh(np.minimum(start_m, end_m), np.maximum(start_m, end_m)), records)


@dataclass(frozen=True)
class PackedGeometry:
    frame: Frame
    bounds_m: np.ndarray  # (2, 3), in that frame
    nodes: np.ndarray
    faces: np.ndarray
    facets: np.ndarray
    planes: np.ndarray
    wedges: np.ndarray
    curves: np.ndarray


def packed_geometry(scene: Scene) -> PackedGeometry:
    if "packed" not in scene.cache:
        scene.cache["packed"] = _pack(scene.geometry)
    return scene.cache["packed"]


def _main_turn_rad(geometry: Geometry) -> float:
    """The azimuth, modulo a right angle, that the most wall area faces."""
    corners = geometry.facet_corners_m
    normal = geometry.planes[geometry.facet_plane, :3]
    area = np.linalg.norm(np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]), axis=1)
    weight = area * (np.abs(normal[:, 2]) < 0.1)
    if not weight.any():
        return 0.0
    azimuth = np.arctan2(normal[:, 1], normal[:, 0]) % (np.pi / 2)
    half_degrees = np.rint(np.degrees(azimuth) * 2).astype(int) % 180
    turn = azimuth[np.argmax(weight * (half_degrees == np.bincount(half_degrees, weight).argmax()))]
    return float(turn - np.pi / 2 if turn > np.pi / 4 else turn)


def _pack(geometry: Geometry) -> PackedGeometry:
    frame = Frame(geometry.origin_m, _main_turn_rad(geometry))
    planes = np.empty(len(geometry.planes), layout.PLANE)
    planes["normal"], planes["offset"] = frame.directions(geometry.planes[:, :3]), geometry.planes[:, 3]
    corners = frame.directions(geometry.facet_corners_m)
    low, high = corners.min(axis=1), corners.max(axis=1)
    bounds = np.stack([low.min(axis=0), high.max(axis=0)]) if len(corners) else np.zeros((2, 3))
    padding_m = 2 * layout.LAUNCH_SLACK_M + 2e-6 * np.abs(bounds).max()  # covers float32's rounding
    planes["low"], planes["high"] = np.inf, -np.inf
    np.minimum.at(planes["low"], geometry.facet_plane, (low - padding_m).astype(np.float32))
    np.maximum.at(planes["high"], geometry.facet_plane, (high + padding_m).astype(np.float32))
    return PackedGeometry(
        frame,
        bounds,
        build_bvh(low - padding_m, high + padding_m),
        _pack_facets(geometry, planes, corners, layout.FACE, layout.LAUNCH_SLACK_M),
        _pack_facets(geometry, planes, corners, layout.FACET, layout.FACET_SLACK_M),
        planes,
        _pack_wedges(geometry, frame),
        _pack_curves(geometry, frame),
    )


def _pack_facets(
    geometry: Geometry, planes: np.ndarray, corners: np.ndarray, record: np.dtype, slack_m: float
) -> np.ndarray:
    facets = np.empty(len(corners), record)
    normal = planes["normal"][geometry.facet_plane]
    facets["normal"], facets["offset"] = normal, planes["offset"][geometry.facet_plane]
    inward = np.cross(normal[:, None], np.roll(corners, -1, axis=1) - corners)
    length_m = np.linalg.norm(inward, axis=2, keepdims=True)
    inward = np.where(length_m > 1e-9, inward / np.maximum(length_m, 1e-9), 0.0)  # a triangle's fourth side
    constant = slack_m - (inward * corners).sum(axis=2)
    facets["edges"] = np.concatenate([inward.transpose(0, 2, 1).reshape(-1, 12), constant], axis=1)
    facets["plane"], facets["surface"] = geometry.facet_plane, geometry.facet_surface
    facets["solid_side"], facets["front"] = geometry.facet_front * geometry.facet_solid, geometry.facet_front
    facets["curve"] = -1
    facets["curve"][geometry.curve_facet] = np.arange(len(geometry.curve_facet))
    return facets


def _pack_curves(geometry: Geometry, frame: Frame) -> np.ndarray:
    curves = np.empty(len(geometry.curve_facet), layout.CURVE)
    curves["centre"], curves["tilt"] = (
        frame.directions(geometry.curve_centre_m),
        frame.directions(geometry.curve_tilt),
    )
    bend = frame.directions(frame.directions(geometry.curve_bend_per_m).swapaxes(1, 2)).swapaxes(1, 2)
    curves["lift"], curves["bend"] = geometry.curve_lift_m, bend.reshape(-1, 9)
    return curves


def _pack_wedges(geometry: Geometry, frame: Frame) -> np.ndarray:
    wedges = np.empty(len(geometry.wedge_n), layout.WEDGE)
    wedges["start"] = frame.directions(geometry.wedge_start_m)
    wedges["tangent"] = frame.directions(geometry.wedge_tangent)
    wedges["normal"] = frame.directions(geometry.wedge_normal)
    wedges["axis"] = np.cross(wedges["tangent"], wedges["normal"])
    wedges["length"], wedges["n"] = geometry.wedge_length_m, geometry.wedge_n
    wedges["facet"], wedges["plane"] = geometry.wedge_facets, geometry.facet_plane[geometry.wedge_facets]
    wedges["flush_angle"], wedges["is_corner"] = flush_angles_rad(geometry), corner_ends(geometry)
    wedges["is_hollow"] = ~geometry.facet_solid[geometry.wedge_facets].any(axis=1) & (geometry.wedge_n < 2)
    return wedges
