"""One building, written in each format, gives the same links."""

import building_files as files
import numpy as np
import pytest
from building_files import load, sheet_rooms, solid_rooms, trace

WRITERS = {
    "a.stl": files.write_text_stl,
    "a.glb": files.write_gltf,
    "a.gltf": files.write_gltf,
    "a.dae": files.write_collada,
    "a.amf": files.write_amf,
    "amf.xml": files.write_amf,
    "sionna.xml": files.write_sionna,
}


def assert_same_links(building, tmp_path, objects, **options):
    expected = trace(load(files.write_obj(tmp_path / "reference.obj", objects), **options))
    result = trace(building)
    assert np.isfinite(expected.path_gain_db).all()
    assert result.path_gain_db == pytest.approx(expected.path_gain_db, abs=0.01)
    assert result.mean_gain_db == pytest.approx(expected.mean_gain_db, abs=0.01)


@pytest.mark.parametrize("rooms", [sheet_rooms, solid_rooms])
@pytest.mark.parametrize("name", WRITERS)
def test_mesh_formats(tmp_path, name, rooms):
    building = load(WRITERS[name](tmp_path / name, rooms()), strict=True, close=True)
    assert_same_links(building, tmp_path, rooms(), close=True)


@pytest.mark.parametrize("rooms", [sheet_rooms, solid_rooms])
@pytest.mark.parametrize("name", ["a.stl", "a.ply"])
def test_formats_without_materials(tmp_path, name, rooms):
    building = load(files.write_by_trimesh(tmp_path / name, rooms()), materials="brick")
    assert_same_links(building, tmp_path, rooms(), materials="brick")


def test_insite(tmp_path):
    assert_same_links(load(files.write_insite(tmp_path / "a.flp", sheet_rooms())), tmp_path, sheet_rooms())


def test_wall_table(tmp_path):
    assert_same_links(load(files.write_wall_table(tmp_path / "a.csv"), close=True), tmp_path, sheet_rooms())


def test_list_of_walls(tmp_path):
    walls = [{"from": a, "to": b, "material": name, "height": "3000mm"} for name, a, b in files.WALLS]
    assert_same_links(load(None, extra_walls=walls, close=True), tmp_path, sheet_rooms())


@pytest.mark.parametrize(
    ("draw", "rooms"), [(files.draw_single_lines, sheet_rooms), (files.draw_double_lines, solid_rooms)]
)
def test_dxf(tmp_path, draw, rooms):
    building = load(files.write_dxf(tmp_path / "a.dxf", draw), wall_height=3, close=True)
    assert_same_links(building, tmp_path, rooms(), close=True)


def test_ifc(tmp_path):
    pytest.importorskip("ifcopenshell")
    building = load(files.write_ifc(tmp_path / "a.ifc"), close=True, strict=True)
    assert_same_links(building, tmp_path, solid_rooms(), close=True)
