"""DXF plans, as they are really drawn."""

import building_files as files
import numpy as np
import pytest
from building_files import BRICK, CONCRETE, area, crossing_db, material_names, said, slab_db

from raylaunch.errors import RaylaunchError

WALL = {"layer": "A-WALL"}
UNITS = {"m": (1, 6), "mm": (1000, 4), "cm": (100, 5), "in": (1 / 0.0254, 1), "ft": (1 / 0.3048, 2)}


@pytest.fixture
def plan(tmp_path):
    def load(draw, header=6, **options):
        return files.load(files.write_dxf(tmp_path / "a.dxf", draw, header), **{"wall_height": 3} | options)

    return load


def lines(*segments, **attributes):
    return lambda space: [space.add_line(a, b, WALL | attributes) for a, b in segments]


@pytest.mark.parametrize("unit", UNITS)
def test_a_true_header_is_followed(plan, unit):
    building = plan(lambda space: files.draw_double_lines(space, UNITS[unit][0]), UNITS[unit][1])
    assert building.scene.bounds_m[1] == pytest.approx([9.25, 5.25, 3], abs=1e-5)
    assert crossing_db(building, (3, 1, 1), (5, 1, 1)) == pytest.approx(slab_db(*BRICK, 0.125), abs=0.01)


@pytest.mark.parametrize(("unit", "header"), [("m", 4), ("mm", 6), ("mm", 1), ("m", 1)])
def test_a_wrong_header_is_overruled_aloud(plan, unit, header):
    building = plan(lambda space: files.draw_double_lines(space, UNITS[unit][0]), header)
    assert building.scene.bounds_m[1] == pytest.approx([9.25, 5.25, 3])
    assert "although the file says" in said(building)


def test_doors_tell_inches_from_centimetres(plan):
    def draw(space, doors=0):
        files.draw_double_lines(space, 0.8 / 0.0254)
        for k in range(doors):
            space.add_arc((50 * k, 50), 32, 0, 90, dxfattribs={"layer": "A-DOOR"})

    with pytest.raises(RaylaunchError, match=r"unit is unclear.*--units (in|cm) or --units (in|cm)"):
        plan(draw, 0)
    assert plan(lambda space: draw(space, 3), 0).unit_m == 0.0254


@pytest.mark.parametrize("degrees", [0, 31.7])
def test_loose_double_lines_with_drafting_errors_are_one_wall(plan, degrees):
    turn = np.exp(1j * np.radians(degrees))

    def at(x, y):
        point = complex(x, y) * turn + complex(5e5, 5.4e6)
        return point.real, point.imag

    drawn = [
        (0, 0, 6, 0),
        (2, 0.15, 0.15, 0.15),
        (2, 0.15, 6, 0.15),
        (0, 0.001, 0, 5),
        (0.15, 5, 0.15, 0.149),
    ]
    building = plan(lines(*((at(*row[:2]), at(*row[2:])) for row in drawn * 2)), units="m")
    assert building.scene.geometry.facet_solid.all()
    for start, end in (((3, -1), (3, 1)), ((-1, 2), (1, 2))):
        loss_db = crossing_db(building, (*at(*start), 1), (*at(*end), 1))
        assert loss_db == pytest.approx(slab_db(*CONCRETE, 0.15), abs=0.01)


@pytest.mark.parametrize(
    ("xs", "thicknesses"),
    [
        ((0, 0.015, 0.215, 0.23), [0.23]),
        ((0, 0.1, 0.6, 0.7), [0.1, 0.1]),
        ((0, 0.5), [0.5]),
        ((0, 0.9), [0.2, 0.2]),
    ],
    ids=["plastered", "cupboard", "thick", "corridor"],
)
def test_which_parallel_lines_make_a_wall(plan, xs, thicknesses):
    building = plan(lines(*(((x, 0), (x, 8)) for x in xs)), units="m")
    expected_db = sum(slab_db(*CONCRETE, thickness) for thickness in thicknesses)
    assert crossing_db(building, (-1, 4, 1), (2, 4, 1)) == pytest.approx(expected_db, abs=0.01)


def test_with_sheets_every_line_is_a_wall(plan):
    building = plan(lines(((0, 0), (0, 8)), ((0.1, 0), (0.1, 8))), units="m", walls="sheets")
    assert crossing_db(building, (-1, 4, 1), (2, 4, 1)) == pytest.approx(
        2 * slab_db(*CONCRETE, 0.2), abs=0.01
    )


def test_a_narrow_doorway_stays_open(plan):
    def draw(space):
        for low, high in ((0, 3), (3.5, 7)):
            space.add_lwpolyline(files.flat((0, low), (0.3, high), 0)[:, :2], close=True, dxfattribs=WALL)

    assert crossing_db(plan(draw, units="m"), (-1, 3.25, 1), (2, 3.25, 1)) == pytest.approx(0, abs=0.01)


def test_curved_walls_and_round_columns_are_solid(plan):
    def draw(space):
        space.add_arc((0, 0), 3, -50, 61, dxfattribs=WALL)
        space.add_arc((0, 0), 3.2, -50, 61, dxfattribs=WALL)
        space.add_circle((-2, 0), 0.35, WALL)
        space.add_lwpolyline([(0, 8, 1), (0, 12, 0)], format="xyb", dxfattribs={"layer": "glass"})

    building = plan(draw, units="m")
    geometry, surfaces = building.scene.geometry, building.scene.surfaces
    assert {surfaces[index].name for index in geometry.facet_surface[~geometry.facet_solid]} == {"glass"}
    way = np.radians(3.75)  # square on to a chord
    loss_db = crossing_db(building, (0, 0, 1), (5 * np.cos(way), 5 * np.sin(way), 1))
    assert loss_db == pytest.approx(slab_db(*CONCRETE, 0.2 * np.cos(way)), abs=0.01)
    assert crossing_db(building, (0, 10.1, 1), (3, 10.1, 1)) < -0.1


def test_blocks_nest_turn_repeat_and_inherit_their_layer(plan):
    def draw(space):
        space.doc.blocks.new("line", base_point=(1, 0)).add_line((1, 0), (3, 0))
        space.doc.blocks.new("turned").add_blockref("line", (0, 0), {"rotation": 90, "xscale": 2})
        space.add_blockref("turned", (10, 0), {"layer": "brick"}).grid((1, 3), (1, 5))

    building = plan(draw, units="m")
    assert building.scene.bounds_m == pytest.approx(np.array([(10, 0, 0), (20, 4, 3)]))
    assert (area(building), material_names(building)) == (pytest.approx(36), ["brick"])


def test_a_mirrored_polyline_with_a_width(plan):
    attributes = WALL | {"const_width": 0.3, "extrusion": (0, 0, -1)}
    building = plan(lambda space: space.add_lwpolyline([(2, 0), (2, 8)], dxfattribs=attributes), units="m")
    assert crossing_db(building, (-3, 4, 1), (0, 4, 1)) == pytest.approx(slab_db(*CONCRETE, 0.3), abs=0.01)


def test_walls_drawn_only_as_hatches(plan):
    def draw(space):
        space.add_hatch(dxfattribs=WALL).paths.add_polyline_path(files.flat((0, 0), (0.3, 8), 0)[:, :2])

    loss_db = crossing_db(plan(draw, units="m"), (-3, 4, 1), (2, 4, 1))
    assert loss_db == pytest.approx(slab_db(*CONCRETE, 0.3), abs=0.01)


def many_layers(space):
    for x, layer in enumerate(["ref$0$A-WALL", "ref$0$S-STEM-WALL", "A-DIMS", "Old wall"]):
        space.add_line((x, 0), (x, 5), {"layer": layer})
    space.doc.layers.add("Old wall").freeze()


@pytest.mark.parametrize(
    ("layers", "count"), [(None, 1), ("a-wall", 1), ("*WALL", 2), ("old wall", 1), (["A-WALL,A-DIMS"], 2)]
)
def test_choosing_layers(plan, layers, count):
    building = plan(many_layers, units="m", layers=layers)
    assert area(building) == pytest.approx(15 * count)
    assert "Left out" in said(building)


def test_a_window_of_three_lines_is_one_pane_and_a_door_has_no_swing(plan):
    def draw(space):
        lines(*(((x, 0), (x, 2)) for x in (0, 0.1, 0.2)), ((0, 0), (0.2, 0)), layer="Windows")(space)
        space.add_line((5, 0), (6, 0), {"layer": "A-DOOR"})
        space.add_arc((5, 0), 1, 0, 90, dxfattribs={"layer": "A-DOOR"})

    building = plan(draw, units="m", layers="*")
    assert (area(building), material_names(building)) == (pytest.approx(9), ["glass", "wood"])


def test_a_model_of_faces_needs_no_height(tmp_path):
    def draw(space):
        for name, quads in files.sheet_rooms():
            if name == "brick":
                space.add_polyface(dxfattribs={"layer": name}).append_face(quads[0] * 1000)
            else:
                space.add_3dface(quads[0] * 1000, {"layer": name})

    building = files.load(files.write_dxf(tmp_path / "a.dxf", draw, 4, fmt="bin"))
    assert (area(building), material_names(building)) == (pytest.approx(186), ["brick", "concrete"])


def test_what_cannot_be_read_is_reported(plan):
    def draw(space):
        files.draw_single_lines(space)
        space.doc.add_xref_def("core.dwg", "core")
        space.add_blockref("core", (0, 0))

    assert "absent drawing 'core'" in said(plan(draw))


def test_storeys_drawn_over_each_other_are_reported(plan):
    assert "several heights" in said(plan(lines(((0, 0, 0), (5, 0, 0)), ((0, 2, 3), (5, 2, 3))), units="m"))


@pytest.mark.parametrize(("end", "encoding"), [("\r", "cp1252"), (" \r\n", "utf-8-sig"), ("\n", "utf-16")])
def test_line_ends_and_encodings(tmp_path, end, encoding):
    path = files.write_dxf(tmp_path / "a.dxf", files.draw_single_lines)
    path.write_bytes(path.read_text("utf-8").replace("\n", end).encode(encoding))
    assert area(files.load(path, wall_height=3)) == pytest.approx(96)


def crowded(space):
    space.doc.blocks.new("stroke").add_line((0, 0), (1, 0))
    space.add_blockref("stroke", (0, 0)).grid((3000, 1), (1e-4, 1))


def nested_grids(space):
    space.doc.blocks.new("0").add_line((0, 0), (1, 0))
    for k in range(5):
        space.doc.blocks.new(str(k + 1)).add_blockref(str(k), (0, 0)).grid((50, 50), (1, 1))
    space.add_blockref("5", (0, 0))


def own_block(space):
    space.doc.blocks.new("a").add_blockref("a", (0, 0))
    space.add_blockref("a", (0, 0))


@pytest.mark.parametrize(
    ("draw", "options", "message"),
    [
        (many_layers, {"layers": "A-WAL"}, "Did you mean 'A-WALL'"),
        (many_layers, {"wall_height": None}, "--wall-height"),
        (
            lambda space: [lines(((0, 0), (1, 0)), layer=name)(space) for name in "ab"],
            {},
            "--layers.*'a', 'b'",
        ),
        (lambda space: None, {}, "no lines"),
        (nested_grids, {}, "the limit is"),
        (crowded, {"units": "m"}, "close together"),
        (own_block, {}, "contains itself"),
    ],
)
def test_refusals(plan, draw, options, message):
    with pytest.raises(RaylaunchError, match=message):
        plan(draw, **options)
