"""Units, the up axis, repairs, closing and limits: what is the same for every format."""

from itertools import product

import building_files as files
import numpy as np
import odd_shapes
import pytest
from building_files import (
    area,
    box,
    flat,
    load,
    moved,
    said,
    sheet_rooms,
    solid_rooms,
    trace,
    wall,
    write_obj,
)

from raylaunch.errors import RaylaunchError
from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.frame import choose_frame
from raylaunch.formats.buildings.meshes.obj import read_obj

ROOFLESS_SOLIDS = [*solid_rooms(), ("concrete", box((-0.25, -0.25, -0.2), (9.25, 5.25, 0)))]


@pytest.mark.parametrize("unit_m", [1, 0.001])
@pytest.mark.parametrize("up", ["y", "z"])
@pytest.mark.parametrize("rooms", [sheet_rooms(), sheet_rooms(ceiling=False), ROOFLESS_SOLIDS])
def test_the_frame_is_worked_out_and_said(tmp_path, rooms, up, unit_m):
    turned = moved(rooms, lambda quads: (files.y_up(quads) if up == "y" else quads) / unit_m)
    building = load(write_obj(tmp_path / "a.obj", turned))
    assert building.scene.bounds_m[1] == pytest.approx(
        np.concatenate([quads for _, quads in rooms]).max((0, 1))
    )
    assert f"Up: {up}" in said(building) and "Units: " in said(building)


@pytest.mark.parametrize("unit_m", [0.01, 0.0254, 0.3048])
def test_rarer_units_are_right_or_refused_or_doubted(tmp_path, unit_m):
    path = write_obj(tmp_path / "a.obj", moved(sheet_rooms(), lambda quads: quads / unit_m))
    try:
        building = load(path)
    except RaylaunchError as error:
        assert "unit is unclear" in str(error) and "--units" in str(error)
    else:
        assert building.unit_m == unit_m or "Warning: Units" in said(building)
    assert load(path, units=unit_m).scene.bounds_m[1] == pytest.approx([9, 5, 3])


@pytest.mark.parametrize("shape", odd_shapes.SHAPES)
def test_the_frame_of_any_shape_is_right_or_its_flag_is_named(tmp_path, shape):
    random = np.random.default_rng(7)
    for up, unit_m, head in product("zy", (1, 0.001, 0.01, 0.0254), ("", "# Blender")):
        objects = moved(shape(random), lambda quads: (files.y_up(quads) if up == "y" else quads) / unit_m)  # noqa: B023
        model = read_obj(write_obj(tmp_path / "a.obj", objects, head))
        try:
            found = choose_frame(model, None, None)
        except RaylaunchError as error:
            assert "Give --u" in str(error)
            continue
        assert found[0] == unit_m or "--units" in str(model.warnings)
        assert found[1] == up or "--up" in str(model.warnings)


def test_racks_show_which_way_up_a_hall_is(tmp_path):
    racks = [("metal", box((5, y, 0), (45, y + 1.2, 11))) for y in range(3, 20, 4)]
    path = write_obj(tmp_path / "a.obj", odd_shapes.shell((50, 24, 14)) + racks)
    assert load(path).scene.bounds_m[1].tolist() == [50, 24, 14]


def test_a_header_in_the_wrong_unit_is_overruled_aloud(tmp_path):
    building = load(files.write_amf(tmp_path / "a.amf", moved(sheet_rooms(), lambda quads: quads / 1000)))
    assert building.scene.bounds_m[1].tolist() == [9, 5, 3]
    assert "although the file says millimetres" in said(building)


def test_an_unclear_up_axis_names_the_flag(tmp_path):
    """Four walls with no floor may as well be a short tunnel."""
    with pytest.raises(RaylaunchError, match="Give --up y or --up z"):
        load(write_obj(tmp_path / "a.obj", moved(solid_rooms(), files.y_up)))


def test_a_hall_in_metres_is_never_taken_for_a_room_in_feet(tmp_path):
    with pytest.raises(RaylaunchError, match="Give --units ft or --units m"):
        load(write_obj(tmp_path / "a.obj", moved(sheet_rooms(), lambda quads: quads * 4.5)))


def test_flags_are_obeyed(tmp_path):
    building = load(write_obj(tmp_path / "a.obj", sheet_rooms()), units="cm", up="y")
    assert building.scene.bounds_m == pytest.approx(np.array([(0, -0.03, 0), (0.09, 0, 0.05)]))
    assert "In centimetres it is 0.09 m across" in said(building)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": "furlong"}, "Unknown units"),
        ({"up": "w"}, "Unknown up axis"),
        ({"materials": "concret"}, "Did you mean 'concrete'"),
        ({"layers": "A"}, "for DXF"),
        ({"storey": 1}, "for IFC"),
        ({"wall_height": 3}, "heights already"),
    ],
)
def test_wrong_options(tmp_path, options, message):
    with pytest.raises(RaylaunchError, match=message):
        load(write_obj(tmp_path / "a.obj", sheet_rooms()), **options)


def test_repairs_are_counted_and_change_no_link(tmp_path):
    clean = solid_rooms()
    name, quads = clean[4]
    spoilt = [*clean[:4], (name, np.array([quads[0, ::-1], *quads[1:]])), clean[5], clean[0]]
    spoilt.append(("concrete", wall((1, 1), (1, 1))[None]))
    spoilt[5] = ("brick", box((4, 3, 0), (4.125, 4.5, 3)))
    spoilt.append(("brick", box((4, 4, 0), (4.125, 5, 3))))
    building = load(write_obj(tmp_path / "a.obj", spoilt))
    repairs = building.scene.repairs
    assert (repairs["doubled faces dropped"], repairs["degenerate faces dropped"]) == (12, 2)
    assert any("turned" in what for what in repairs) and any("buried" in what for what in repairs)
    expected_db = trace(load(write_obj(tmp_path / "b.obj", clean)), max_diffractions=0).path_gain_db
    assert trace(building, max_diffractions=0).path_gain_db == pytest.approx(expected_db, abs=0.01)


@pytest.mark.parametrize("name", ["IfcSpace/12", "Kitchen"])
def test_room_volumes_are_dropped(tmp_path, name):
    objects = [*solid_rooms(), ("default", box((0, 0, 0), (4, 5, 3)))]
    building = load(write_obj(tmp_path / "a.obj", objects, object_names=[*"abcdef", name]))
    assert building.scene.repairs["room volumes dropped"] == 1
    assert building.scene.triangle_count == 72


@pytest.mark.parametrize(("floor", "lacks"), [(True, "no ceiling"), (False, "no floor and no ceiling")])
def test_what_is_missing_is_reported_and_close_adds_it(tmp_path, floor, lacks):
    path = write_obj(tmp_path / "a.obj", sheet_rooms(floor, ceiling=False))
    assert f"It has {lacks}, so" in said(load(path))
    assert area(load(path, close=True)) == pytest.approx(186)


def test_a_closed_building_gets_nothing(tmp_path):
    building = load(write_obj(tmp_path / "a.obj", sheet_rooms()), close=True)
    assert area(building) == pytest.approx(186) and not building.model.warnings


def test_close_follows_an_l_shaped_outline(tmp_path):
    ring = [(0, 0), (20, 0), (20, 6), (6, 6), (6, 20), (0, 20)]
    walls = [("brick", wall(ring[k - 1], ring[k])[None]) for k in range(6)]
    assert area(load(write_obj(tmp_path / "a.obj", walls), close=True)) == pytest.approx(80 * 3 + 2 * 204)


def test_close_bridges_a_garage_door_and_minds_no_slanting_wall(tmp_path):
    line = [(12, 0), (20, 0), (20, 12), (12, 12), (12, 20), (0, 20), (0, 0), (7, 0)]
    walls = [("brick", wall(line[k], line[k + 1])[None]) for k in range(7)]
    walls.append(("brick", wall((5, 19), (6, 20))[None]))
    assert area(load(write_obj(tmp_path / "a.obj", walls), close=True)) == pytest.approx(
        (75 + 2**0.5) * 3 + 2 * 336
    )


def test_a_lone_ground_is_left_as_it_is(tmp_path):
    building = load(write_obj(tmp_path / "a.obj", [("wet_ground", flat((-99, -99), (99, 99), 0)[None])]))
    assert (building.unit_m, building.up, building.model.warnings) == (1, "z", [])


WRITERS = {
    "a.obj": write_obj,
    "a.stl": files.write_by_trimesh,
    "text.stl": files.write_text_stl,
    "a.ply": files.write_by_trimesh,
    "a.glb": files.write_gltf,
    "a.gltf": files.write_gltf,
    "a.dae": files.write_collada,
    "a.amf": files.write_amf,
    "a.xml": files.write_sionna,
    "a.flp": files.write_insite,
    "a.dxf": lambda path, _: files.write_dxf(path, files.draw_single_lines),
    "a.ifc": lambda path, _: pytest.importorskip("ifcopenshell") and files.write_ifc(path),
}


def sample(tmp_path, name):
    return WRITERS[name](tmp_path / name, sheet_rooms()), {"wall_height": 3} if "dxf" in name else {}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("limit", ["MAX_TRIANGLES", "MAX_FILE_BYTES"])
def test_limits(tmp_path, monkeypatch, name, limit):
    path, options = sample(tmp_path, name)
    monkeypatch.setattr(limits, limit, 10)
    with pytest.raises(RaylaunchError, match=f"{name}.*the limit is"):
        load(path, **options)


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "a.obj"])  # OBJ marks no end
def test_a_file_that_is_cut_short_is_refused(tmp_path, name):
    path, options = sample(tmp_path, name)
    whole = path.read_bytes()
    for share in (0.01, 0.3, 0.55, 0.97):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(RaylaunchError, match=name):
            load(path, **options)


@pytest.mark.parametrize("name", WRITERS)
def test_noise_is_refused(tmp_path, name):
    (tmp_path / name).write_bytes(np.random.default_rng(1).bytes(3000))
    with pytest.raises(RaylaunchError, match=name):
        load(tmp_path / name)
