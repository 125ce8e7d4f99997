"""One floor gives the same levels however CAD draws it, and only what CAD shows is there."""

import building_files as files
import numpy as np
import pytest
from building_files import BRICK, CONCRETE, area, crossing_db, said, slab_db
from ezdxf.xclip import XClip
from random_floors import HEIGHT, random_floor, rings

from raylaunch.errors import RaylaunchError

WALL = {"layer": "WALL"}
WOOD, GLASS = (1.99, 0.0047, 1.0718), (6.31, 0.0036, 1.3394)


def as_lines(floor, space, **more):
    for name, shape in floor.areas().items():
        for ring in rings(shape):
            for start, end in zip(ring, np.roll(ring, -1, axis=0), strict=True):
                space.add_line(start, end, {"layer": name} | more)


def as_outlines(floor, space, **more):
    for name, shape in floor.areas().items():
        for ring in rings(shape):
            space.add_lwpolyline(ring, close=True, dxfattribs={"layer": name} | more)


def as_rectangles(floor, space):
    for name, shape in floor.rectangles():
        space.add_polyline2d(rings(shape)[0], close=True, dxfattribs={"layer": name})


def as_widths(floor, space):
    for name, ends, thickness in floor.walls:
        space.add_lwpolyline(
            [(*end, thickness, thickness) for end in ends], "xyse", dxfattribs={"layer": name}
        )


def as_hatches(floor, space):
    for name, shape in floor.areas().items():
        hatch = space.add_hatch(dxfattribs={"layer": name})
        for ring in rings(shape):
            hatch.paths.add_polyline_path(ring)


def as_hatched_lines(floor, space):
    as_hatches(floor, space)
    as_lines(floor, space)


def as_mirrored_blocks(floor, space):
    as_rectangles(floor, space.doc.blocks.new("inner", base_point=(1, 2)))
    space.doc.blocks.new("outer").add_blockref("inner", (-2, 4), {"xscale": -2, "yscale": 2})
    space.add_blockref("outer", (0, 0), {"rotation": 180, "xscale": 0.5, "yscale": -0.5})


def with_heights(floor, space):
    as_outlines(floor, space, thickness=HEIGHT)


@pytest.mark.parametrize("seed", range(3))
def test_every_way_of_drawing_gives_the_same_levels(tmp_path, seed):
    floor = random_floor(seed)
    expected_db = floor.expected_levels(tmp_path)
    ways = (as_lines, as_outlines, as_rectangles, as_widths, as_hatches, as_hatched_lines, as_mirrored_blocks)
    for way in (*ways, with_heights):
        path = files.write_dxf(tmp_path / "a.dxf", lambda space: way(floor, space))  # noqa: B023
        building = files.load(path, wall_height=HEIGHT if way in ways else None)
        assert floor.levels(building) == pytest.approx(expected_db, abs=0.01), way.__name__


def rectangle(x0, x1, y0=1, y1=7):
    return files.flat((x0, y0), (x1, y1), 0)[:, :2]


def outline(space, *bounds, **more):
    space.add_lwpolyline(rectangle(*bounds), close=True, dxfattribs=WALL | more)


@pytest.fixture
def room(tmp_path):
    """A room of 12 x 8 m with double walls, and whatever else is drawn."""

    def load(draw, **options):
        def whole(space):
            outline(space, 0, 12, 0, 8)
            outline(space, -0.2, 12.2, -0.2, 8.2)
            draw(space)

        return files.load(
            files.write_dxf(tmp_path / "a.dxf", whole), **{"wall_height": 3, "units": "m"} | options
        )

    return load


def across_db(building, y=4.0, z=1.5):
    return crossing_db(building, (2, y, z), (10, y, z))


def block(space, **attributes):
    outline(space.doc.blocks.new("B"), 6, 6.2)
    space.doc.blocks["B"].add_3dface(files.wall((8, 1), (8, 7)), WALL)
    return space.add_blockref("B", (0, 0), attributes)


def on_a_frozen_layer(space):
    space.doc.layers.add("OPTION").freeze()
    block(space, layer="OPTION")


def on_a_layer_that_is_off(space):
    space.doc.layers.add("OPTION").off()
    block(space, layer="OPTION")


def clipped_to(*corners):
    return lambda space: XClip(block(space)).set_block_clipping_path(corners)


def spline(space):
    line = space.add_polyline2d([(6, 1), (6, 7)], dxfattribs=WALL)
    line.append_vertices([(4, 1), (8, 4.5), (4, 7)], {"flags": 16})


def loose(space, *bounds):
    ring = rectangle(*bounds)
    for at in range(4):
        space.add_line(ring[at - 1], ring[at], WALL)


def hatch(space, *bounds):
    space.add_hatch(dxfattribs=WALL).paths.add_polyline_path(rectangle(*bounds))


CASES = {
    "frozen block": (on_a_frozen_layer, []),
    "block on a layer that is off": (on_a_layer_that_is_off, [0.2, 0.2]),
    "invisible block": (lambda space: block(space, invisible=1), []),
    "clipped away": (clipped_to((9, 0), (12, 8)), []),
    "clipped short": (clipped_to((0, 0), (12, 3)), []),
    "clipped past the path": (clipped_to((0, 3), (12, 8)), [0.2, 0.2]),
    "hatch beside lines": (lambda space: hatch(space, 6, 6.2), [0.2]),
    "filled floor": (lambda space: hatch(space, 0, 12, 0, 8), []),
    "face beside lines": (lambda space: space.add_3dface(files.wall((6, 1), (6, 7)), WALL), [0.2]),
    "two outlines and a void": (lambda space: [outline(space, x, x + 0.1) for x in (5, 5.4)], [0.1, 0.1]),
    "two hatches, traced": (
        lambda s: [way(s, x, x + 0.1) for x in (5, 5.2) for way in (hatch, loose)],
        [0.1, 0.1],
    ),
    "thick outline": (lambda space: outline(space, 6, 6.7), [0.7]),
    "thick outline of loose lines": (lambda space: loose(space, 6, 7.1), [1.1]),
    "outline drawn twice": (lambda space: [outline(space, 6, 6.7) for _ in "ab"], [0.7]),
    "plastered outline": (
        lambda space: [outline(space, 6, 6.2), outline(space, 5.98, 6.22, 0.98, 7.02)],
        [0.24],
    ),
    "cupboard": (
        lambda space: [outline(space, 6, 6.8, 3, 5), outline(space, 5.9, 6.9, 2.9, 5.1)],
        [0.1, 0.1],
    ),
    "a width for each stretch": (
        lambda s: s.add_lwpolyline(
            [(6, 1, 0.4, 0.4), (6, 7, 0.1, 0.1), (9, 7, 0, 0)], "xyse", dxfattribs=WALL
        ),
        [0.4],
    ),
    "spline with its frame": (spline, [0.2]),
    "low wall": (lambda space: outline(space, 6, 6.3, thickness=1.1), []),
    "hanging wall": (lambda space: outline(space, 6, 6.3, thickness=-2, elevation=3), [0.3]),
}


@pytest.mark.parametrize("case", CASES)
def test_the_walls_that_a_path_crosses(room, case):
    draw, thicknesses = CASES[case]
    expected_db = sum(slab_db(*CONCRETE, thickness) for thickness in thicknesses)
    assert across_db(room(draw)) == pytest.approx(expected_db, abs=0.01)


@pytest.mark.parametrize(
    ("offsets", "thicknesses"),
    [
        ((0, 0.9), [0.9]),
        ((0, 0.1, 0.3), [0.3]),
        ((0, 0.1, 0.2, 0.3), [0.1, 0.1]),
        ((0, 0.02, 0.2, 0.22), [0.22]),
    ],
    ids=["thick", "two leaves", "cavity", "plastered"],
)
def test_outlines_round_a_room(tmp_path, offsets, thicknesses):
    path = files.write_dxf(tmp_path / "a.dxf", lambda s: [outline(s, -d, 9 + d, -d, 6 + d) for d in offsets])
    loss_db = crossing_db(files.load(path, wall_height=3, units="m"), (4, 3, 1), (12, 3, 1))
    assert loss_db == pytest.approx(sum(slab_db(*CONCRETE, each) for each in thicknesses), abs=0.01)


def test_lines_with_a_height_close_a_room_of_faces(tmp_path):
    def draw(space):
        for z in (0, 3):
            space.add_3dface(files.flat((0, 0), (5, 4), z), WALL)
        outline(space, 0, 5, 0, 4, thickness=3)
        space.add_line((1, 1), (2, 2), WALL)

    building = files.load(files.write_dxf(tmp_path / "a.dxf", draw))
    assert area(building) == pytest.approx(2 * 20 + 18 * 3)
    assert "not the flat lines on 'WALL'" in said(building)


def swing(space):
    space.add_arc((6.1, 3.5), 1, 0, 90, dxfattribs={"layer": "A-DOOR"})
    space.add_line((6.1, 3.5), (7.1, 3.5), {"layer": "A-DOOR"})


def door_block(space):
    space.doc.blocks.new("Door 900").add_arc((0, 0), 1, 0, 90)
    space.add_blockref("Door 900", (6.1, 3.5), WALL)


def panes(space):
    for x in (6.02, 6.1, 6.18):
        space.add_line((x, 3.5), (x, 4.5), {"layer": "A-GLAZ"})


PARTITIONS = {
    "solids": lambda space: [outline(space, 6, 6.2, *ys, layer="brick") for ys in ((0, 3.5), (4.5, 8))],
    "unbroken solid": lambda space: outline(space, 6, 6.2, 0, 8, layer="brick"),
    "sheets": lambda space: [
        space.add_line((6.1, a), (6.1, b), {"layer": "brick"}) for a, b in ((0, 3.5), (4.5, 8))
    ],
    "unbroken sheet": lambda space: space.add_line((6.1, 0), (6.1, 8), {"layer": "brick"}),
}


@pytest.mark.parametrize("partition", PARTITIONS)
@pytest.mark.parametrize("symbol", [swing, door_block, panes])
def test_doors_and_windows_have_their_heights_with_wall_round_them(room, partition, symbol):
    building = room(lambda space: [PARTITIONS[partition](space), symbol(space)])
    wall_db = slab_db(*BRICK, 0.2 if "solid" in partition else 0.12)
    panel_db = slab_db(*GLASS, 0.006) if symbol is panes else slab_db(*WOOD, 0.04)
    expected_db = [wall_db if symbol is panes else panel_db, panel_db, wall_db, wall_db]
    found_db = [across_db(building, y, z) for y, z in ((4, 0.5), (4, 1.5), (4, 2.5), (2, 1.5))]
    assert found_db == pytest.approx(expected_db, abs=0.01)


def test_everything_is_accounted_for(room):
    def draw(space):
        space.add_text("Hall")
        space.add_image(space.doc.add_image_def("scan.png", (9, 9)), (0, 0), (5, 5))
        space.add_line((3, 3), (5, 3), {"layer": "A-GLAZ"})
        space.doc.layout("Layout1").add_line((0, 0), (1, 1))
        hatch(space, 0, 12, 0, 8)
        on_a_frozen_layer(space)

    notes = said(room(draw))
    for words in (
        "texts and tables (1)",
        "1 IMAGE",
        "in no wall (1)",
        "paper layouts (1)",
        "floors",
        "Hidden: 'OPTION'",
    ):
        assert words in notes


def test_a_drawing_that_is_all_hidden_is_refused(tmp_path):
    with pytest.raises(RaylaunchError, match=r"hidden.*'OPTION'"):
        files.load(files.write_dxf(tmp_path / "a.dxf", on_a_frozen_layer), wall_height=3)


def test_a_renamed_model_layout_and_survey_feet(tmp_path):
    path = files.write_dxf(tmp_path / "a.dxf", lambda space: files.draw_double_lines(space, 3937 / 1200), 21)
    path.write_text(path.read_text("utf-8").replace("\nModel\n", "\nModell\n"), "utf-8")
    assert files.load(path, wall_height=3).scene.bounds_m[1] == pytest.approx([9.25, 5.25, 3], abs=2e-6)
