"""The glTF export."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import trimesh
from trimesh.visual.material import PBRMaterial

from raylaunch.view.shapes import Shape

_TO_Y_UP = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, -1.0, 0.0]])
_PIXELS_ACROSS = 2400  # turns a dot's width into a ball's radius
_MOST_BALLS = 2000


def write_gltf(shapes: Sequence[Shape], path: Path, centre_m: np.ndarray, size_m: float) -> None:
    """A node for each shape, in metres with y up. The nodes carry the offset, since vertices have 32 bits."""
    scene = trimesh.Scene()
    offset = trimesh.transformations.translation_matrix(_TO_Y_UP @ centre_m)
    for shape in shapes:
        geometry = _geometry(shape, (shape.user_corners_m - centre_m) @ _TO_Y_UP.T, size_m)
        scene.add_geometry(geometry, geom_name=shape.name, transform=offset)
    if path.suffix.lower() == ".glb":
        path.write_bytes(trimesh.exchange.gltf.export_glb(scene))
    else:
        path.write_bytes(trimesh.exchange.gltf.export_gltf(scene, embed_buffers=True)["model.gltf"])


def _geometry(shape: Shape, corners_m: np.ndarray, size_m: float) -> Any:
    # glTF's colours are linear, where ours are sRGB.
    rgba = np.column_stack([255 * (shape.rgb / 255) ** 2.2, np.full(len(corners_m), 255 * shape.opacity)])
    rgba = rgba.round().astype(np.uint8)
    count, corners, _ = corners_m.shape
    if corners == 2:
        lines = [trimesh.path.entities.Line([2 * at, 2 * at + 1]) for at in range(count)]
        return trimesh.path.Path3D(lines, corners_m.reshape(-1, 3), process=False, colors=rgba)
    if corners == 1 and (count > _MOST_BALLS or not shape.is_shaded):
        return trimesh.PointCloud(corners_m[:, 0], rgba)
    if corners == 1:
        ball_m = trimesh.creation.icosphere(1, size_m * shape.pixels / _PIXELS_ACROSS).triangles
        corners_m = corners_m[:, None] + ball_m
    elif corners == 4:
        corners_m = corners_m[:, [[0, 1, 2], [0, 2, 3]]]
    vertices_m = corners_m.reshape(-1, 3)
    mesh = trimesh.Trimesh(vertices_m, np.arange(len(vertices_m)).reshape(-1, 3), process=False)
    is_plain = isinstance(shape.color, str)
    material = PBRMaterial(
        name=shape.name,
        baseColorFactor=rgba[0] if is_plain else [255] * 4,
        metallicFactor=0.0,
        doubleSided=True,
        alphaMode="BLEND" if shape.opacity < 1 else "OPAQUE",
    )
    mesh.visual = trimesh.visual.TextureVisuals(material=material)
    if not is_plain:
        mesh.visual.vertex_attributes["color"] = np.repeat(rgba, len(vertices_m) // count, axis=0)
    return mesh
