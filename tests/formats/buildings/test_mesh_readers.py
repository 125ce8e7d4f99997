"""The quirks of OBJ, STL, PLY and glTF files."""

import base64
import json
import struct

import building_files as files
import numpy as np
import pytest
from building_files import area, load, material_names, said, sheet_rooms, written

from raylaunch.errors import RaylaunchError

AS_IS = {"units": "m", "up": "z"}
ELL = np.array([(4, 1, 0), (1, 1, 0), (1, 4, 0), (0, 4, 0), (0, 0, 0), (4, 0, 0)], float)  # 7 m2


def test_obj_keeps_names_with_spaces_without_its_mtl(tmp_path):
    rooms = [(f"New {name} 002", quads) for name, quads in sheet_rooms()]
    building = load(files.write_obj(tmp_path / "a.obj", rooms, "mtllib absent file.mtl"), strict=True)
    assert material_names(building) == ["brick", "concrete"]
    assert [count for what, count in building.scene.repairs.items() if "MTL" in what] == [1]


def test_obj_with_relative_indices_commas_and_continued_lines(tmp_path):
    text = (
        "v 0 0 0\r\nv 2,5 0 0 # note\r\nv 2.5 2 0 1 1 1\r\nvt 0 0\r\nf -3/1/1 \\\r\n -2//1 -1/1\r\nl 1 2\r\n"
    )
    assert area(load(written(tmp_path / "a.OBJ", text), **AS_IS)) == 2.5


def test_a_non_convex_polygon_covers_only_itself(tmp_path):
    building = load(files.write_obj(tmp_path / "a.obj", [("wood", ELL[None])]), **AS_IS)
    assert area(building) == pytest.approx(7)
    assert building.scene.repairs["non-convex polygons triangulated"] == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("v 0 0 0\n", "no faces"),
        ("v 0 0 0\nv 1 nan 0\nv 0 1 0\nf 1 2 3\n", "line 2.*finite"),
        ("v 0 0 0\nv 1 0 0\nf 1 2 3\n", "vertex 3, but there are 2"),
        ("v 0 0 0\nsurf 0 1 0 1 1\n", "NURBS"),
        ("version https://git-lfs.github.com/spec/v1\n", "LFS"),
    ],
)
def test_broken_obj(tmp_path, text, message):
    with pytest.raises(RaylaunchError, match=f"a.obj.*{message}"):
        load(written(tmp_path / "a.obj", text))


def test_missing_and_foreign_files(tmp_path):
    written(tmp_path / "office.obj", "")
    with pytest.raises(RaylaunchError, match=r"no such file.*'office.obj'"):
        load(tmp_path / "ofice.obj")
    with pytest.raises(RaylaunchError, match="Export it as DXF"):
        load(written(tmp_path / "a.dwg", "AC1032"))


def test_binary_stl_that_starts_with_solid_and_is_padded(tmp_path):
    path = files.write_by_trimesh(tmp_path / "a.stl", sheet_rooms())
    path.write_bytes(b"solid" + path.read_bytes()[5:] + b"\0\0")
    assert area(load(path)) == pytest.approx(186)


def test_single_precision_far_from_the_origin_is_reported(tmp_path):
    far = files.moved(sheet_rooms(), lambda quads: quads + np.array([5e5, 5.4e6, 0]))
    assert "rounded it to 500 mm" in said(load(files.write_by_trimesh(tmp_path / "a.stl", far)))


@pytest.mark.parametrize("layout", ["ascii", "binary_little_endian", "binary_big_endian"])
def test_ply_that_mixes_polygons(tmp_path, layout):
    points = [(*point, 9) for point in [*ELL, (0, 0, 2)]]
    rings = [(4, 5, 6), (0, 1, 2, 3, 4, 5)]
    head = (
        f"ply\nformat {layout} 1.0\ncomment an L and a triangle\nelement vertex 7\nproperty double x\n"
        "property double y\nproperty double z\nproperty uchar red\nelement face 2\n"
        "property list uchar int vertex_indices\nproperty short flags\nend_header\n"
    )
    rows = [("3dB", point) for point in points] + [
        (f"B{len(ring)}ih", (len(ring), *ring, 1)) for ring in rings
    ]
    order = ">" if "big" in layout else "<"
    body = [
        f"{' '.join(map(str, row))}\n".encode() if layout == "ascii" else struct.pack(order + code, *row)
        for code, row in rows
    ]
    (tmp_path / "a.ply").write_bytes(head.encode() + b"".join(body))
    assert area(load(tmp_path / "a.ply", **AS_IS)) == pytest.approx(7 + 4)


def test_a_point_cloud_is_refused(tmp_path):
    text = "ply\nformat ascii 1.0\nelement vertex 1\nproperty float x\nelement face 0\nend_header\n1\n"
    with pytest.raises(RaylaunchError, match="point cloud"):
        load(written(tmp_path / "a.ply", text))


def gltf(path, arrays, **tree):
    """Each array becomes a buffer, a view and an accessor with its own index."""
    arrays = [np.asarray(each, "<f4" if np.ndim(each) == 2 else "<u4") for each in arrays]
    kinds = [(5126, f"VEC{each.shape[1]}") if each.ndim == 2 else (5125, "SCALAR") for each in arrays]
    usual = {
        "asset": {"version": "2.0"},
        "buffers": [{"uri": f"data:;base64,{base64.b64encode(each.tobytes()).decode()}"} for each in arrays],
        "bufferViews": [{"buffer": k, "byteLength": each.nbytes} for k, each in enumerate(arrays)],
        "accessors": [
            {"bufferView": k, "componentType": kinds[k][0], "type": kinds[k][1], "count": len(each)}
            for k, each in enumerate(arrays)
        ],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "mode": 6}]}],
        "nodes": [{"mesh": 0}],
    }
    return written(path, json.dumps(usual | tree))


SQUARE = files.flat((0, 0), (2, 1), 0)


def test_gltf_nodes_nest_and_name_their_parts(tmp_path):
    quarter_turn = [0, 0, 0.5**0.5, 0.5**0.5]
    nodes = [
        {"name": "Glazing", "translation": [10, 0, 0], "rotation": quarter_turn, "children": [1]},
        {"mesh": 0, "matrix": [3, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 5, 1]},
    ]
    building = load(gltf(tmp_path / "a.gltf", [SQUARE], nodes=nodes), **AS_IS)
    assert building.scene.bounds_m == pytest.approx(np.array([(9, 0, 5), (10, 6, 5)]))
    assert material_names(building) == ["glass"]


def test_gltf_strips_and_gpu_instances(tmp_path):
    meshes = [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1, "mode": 5}]}]
    nodes = [{"mesh": 0, "extensions": {"EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": 2}}}}]
    arrays = [SQUARE, [0, 1, 3, 2], [(0, 0, 1), (0, 0, 4)]]
    building = load(gltf(tmp_path / "a.gltf", arrays, meshes=meshes, nodes=nodes), **AS_IS)
    assert area(building) == 4
    assert building.scene.bounds_m[:, 2].tolist() == [1, 4]


def test_gltf_counts_what_has_no_faces_or_is_hidden(tmp_path):
    kinds = [{"attributes": {"POSITION": 0}, "mode": mode} for mode in (6, 1)] + [
        {"attributes": {"NORMAL": 0}}
    ]
    nodes = [{"mesh": 0}, {"mesh": 0, "extensions": {"KHR_node_visibility": {"visible": False}}}]
    building = load(gltf(tmp_path / "a.gltf", [SQUARE], meshes=[{"primitives": kinds}], nodes=nodes), **AS_IS)
    assert area(building) == 2
    assert sorted(building.model.left_out.values()) == [1, 1, 1] and "no positions (1)" in files.said(
        building
    )


def test_gltf_with_draco(tmp_path):
    draco = pytest.importorskip("DracoPy")
    points, triangles = files.indexed(files.box((1, 2, 3), (5, 4, 6)))
    data = draco.encode(points, triangles, quantization_bits=16)
    name = "KHR_draco_mesh_compression"
    primitive = {
        "attributes": {"POSITION": 0},
        "extensions": {name: {"bufferView": 0, "attributes": {"POSITION": 0}}},
    }
    tree = {
        "extensionsRequired": [name],
        "buffers": [{"uri": f"data:;base64,{base64.b64encode(data).decode()}"}],
        "accessors": [{"componentType": 5126, "type": "VEC3", "count": 8}],
        "meshes": [{"primitives": [primitive]}],
    }
    whole, cut = ([{"buffer": 0, "byteLength": size}] for size in (len(data), 30))
    building = load(gltf(tmp_path / "a.gltf", [], bufferViews=whole, **tree), **AS_IS)
    assert building.scene.bounds_m == pytest.approx(np.array([(1, 2, 3), (5, 4, 6)]), abs=1e-4)
    assert area(building) == pytest.approx(52, abs=0.01)
    with pytest.raises(RaylaunchError, match="damaged"):
        load(gltf(tmp_path / "a.gltf", [], bufferViews=cut, **tree))


def test_ply_triangle_strips_restart_at_minus_one(tmp_path):
    head = "ply\nformat ascii 1.0\nelement vertex 6\n" + "".join(f"property float {axis}\n" for axis in "xyz")
    head += "element tristrips 1\nproperty list int int vertex_indices\nend_header\n"
    body = "0 0 1\n1 0 1\n0 1 1\n1 1 1\n5 0 1\n5 1 1\n8 0 1 2 3 -1 1 4 5\n"
    assert area(load(written(tmp_path / "a.ply", head + body), **AS_IS)) == 3


def test_a_face_with_no_area_sets_no_bounds_and_is_no_scene(tmp_path):
    stray = "v 300 200 0\nf -1 -1 -1\nl 1 1\n"
    path = files.write_obj(tmp_path / "a.obj", files.sheet_rooms())
    building = load(written(path, path.read_text("utf-8") + stray + "F 1 2 3\n"))
    assert building.scene.bounds_m[1].tolist() == [9, 5, 3]
    assert "no area (1)" in files.said(building) and "not read: 'F' (1)" in files.said(building)
    with pytest.raises(RaylaunchError, match="no face has any area"):
        load(written(path, "v 0 0 0\nv 5 0 0\nv 10 0 0\nf 1 2 3\n"))


def test_gltf_sparse_positions(tmp_path):
    sparse = {"count": 1, "indices": {"bufferView": 1, "componentType": 5125}, "values": {"bufferView": 2}}
    accessors = [{"bufferView": 0, "componentType": 5126, "type": "VEC3", "count": 4, "sparse": sparse}]
    path = gltf(tmp_path / "a.gltf", [SQUARE, [2], [(2, 3, 0)]], accessors=accessors)
    assert area(load(path, **AS_IS)) == 4


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        ({"extensionsRequired": ["EXT_meshopt_compression"]}, "no compression"),
        ({"buffers": [{"uri": "https://example.invalid/a.bin"}]}, "no URL"),
        ({"buffers": [{"uri": "absent.bin"}]}, "absent.bin.*Copy it there"),
        ({"buffers": [{"uri": "data:;base64,AAAA"}]}, "shorter"),
        ({"scenes": [{"nodes": [0]}], "nodes": [{"children": [0]}]}, "contains itself"),
        ({"nodes": [{"children": [k + 1] * 10} for k in range(9)] + [{"mesh": 0}]}, "the limit is"),
        ({"nodes": [{"mesh": 7}]}, "damaged"),
    ],
)
def test_gltf_refusals(tmp_path, tree, message):
    with pytest.raises(RaylaunchError, match=message):
        load(gltf(tmp_path / "a.gltf", [SQUARE], **tree))
