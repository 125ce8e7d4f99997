"""SVG and PDF plans: one plan gives one map, and only what the page shows is there."""

import building_files as files
import numpy as np
import pytest
from building_files import CONCRETE, crossing_db, load, said, slab_db, spaced
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Polygon
from page_files import write_pdf, write_svg
from random_floors import HEIGHT, random_floor, rings

import raylaunch
from raylaunch.errors import RaylaunchError

pytest.importorskip("svgelements")
pytest.importorskip("pdfminer")

PAGE = {"units": 0.02, "wall_height": HEIGHT}
COLOURS = {"concrete": "#000000", "brick": "#ff0000"}


@pytest.mark.filterwarnings("ignore::raylaunch.RaylaunchWarning")
@pytest.mark.parametrize("seed", range(2))
def test_one_plan_as_dxf_svg_and_pdf_gives_one_map(tmp_path, seed):
    """Matplotlib draws the pages, on paper at 1:100, with a door and with furniture to leave out."""
    floor, figure = random_floor(seed), Figure(figsize=(20 / 2.54, 10 / 2.54))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 20), ylim=(0, 10))
    axes.axis("off")
    hinge = np.add(floor.walls[4][1][1], 1)

    def draw(space):
        for name, shape in floor.rectangles():
            space.add_lwpolyline(rings(shape)[0] + 1, close=True, dxfattribs={"layer": name})
            axes.add_patch(Polygon(rings(shape)[0] + 1, color=COLOURS[name], linewidth=0))
        space.add_arc(hinge, 0.9, 0, 90, dxfattribs={"layer": "doors"})
        axes.add_patch(Arc(hinge, 1.8, 1.8, theta2=90, color="blue", linewidth=0.3))
        axes.plot([2, 3, 3], [2, 2, 3], color="green")

    def levels_db(path, **options):
        scene = load(path, wall_height=HEIGHT, close=True, **options).scene
        tx = floor.points[:1] + np.array([1, 1, 0])
        return raylaunch.coverage(scene, tx, 2.4e9, cell=1.3, max_depth=3, max_diffractions=0).mean_gain_db

    expected_db = levels_db(files.write_dxf(tmp_path / "a.dxf", draw))
    for name in ("a.svg", "a.pdf"):
        figure.savefig(tmp_path / name)
        found_db = levels_db(tmp_path / name, units="1:100", layers="concrete=black,brick=#f00,doors=blue")
        assert found_db == pytest.approx(expected_db, abs=0.02)


def svg_ways(floor):
    def group(name, body, style):
        return f'<g inkscape:label="{name}" {style} transform="matrix(50 0 0 -50 50 650)">{body}</g>'

    def path(shape):
        return '<path d="{}"/>'.format("".join(f"M {spaced(ring)} Z" for ring in rings(shape)))

    yield "".join(group(name, path(area), 'fill-rule="evenodd"') for name, area in floor.areas().items())
    pen = 'style="fill:none;stroke:black;stroke-width:0.02"'
    yield "".join(group(name, path(area), pen) for name, area in floor.areas().items())
    yield "".join(
        group(name, f'<polyline points="{spaced(ends)}"/>', f'stroke="black" stroke-width="{thickness}"')
        for name, ends, thickness in floor.walls
    )


def pdf_ways(floor):
    def layer(name, body):
        return f"/OC /L{list(COLOURS).index(name)} BDC q 50 0 0 50 50 50 cm {body} Q EMC\n"

    def path(shape):
        return " ".join(
            f"{spaced(ring[0])} m {' '.join(f'{spaced(at)} l' for at in ring[1:])} h" for ring in rings(shape)
        )

    yield "".join(layer(name, f"{path(area)} f*") for name, area in floor.areas().items())
    yield "0.02 w " + "".join(layer(name, f"{path(area)} S") for name, area in floor.areas().items())
    yield "".join(
        layer(name, f"{width} w {spaced(a)} m {spaced(b)} l S") for name, (a, b), width in floor.walls
    )


@pytest.mark.parametrize("seed", range(2))
def test_fills_outlines_and_wide_lines_give_the_same_levels(tmp_path, seed):
    floor = random_floor(seed)
    expected_db, points = floor.expected_levels(tmp_path), floor.points + np.array([1, 1, 0])
    paths = [write_svg(tmp_path / f"{at}.svg", body) for at, body in enumerate(svg_ways(floor))]
    paths += [write_pdf(tmp_path / f"{at}.pdf", body, COLOURS) for at, body in enumerate(pdf_ways(floor))]
    for path in paths:
        result = files.trace(load(path, **PAGE), points[:1], points[1:], max_diffractions=0)
        assert result.mean_gain_db[0] == pytest.approx(expected_db, abs=0.01), path.name


BAR = '<rect x="{}" y="100" width="15" height="500" {}/>'
SVG_CASES = {
    "hidden group": f'<g style="display:none">{BAR.format(300, "display=%r" % "inline")}</g>',  # noqa: UP031
    "clear": BAR.format(300, 'opacity="0"'),
    "not used": f'<symbol id="s">{BAR.format(300, "")}</symbol><marker>{BAR.format(400, "")}</marker>',
    "clipped": BAR.format(200, 'transform="translate(100)" clip-path="url(#c)"')
    + '<clipPath id="c"><rect x="190" width="40" height="200"/></clipPath>',
    "under white": BAR.format(300, "") + '<rect x="295" y="300" width="25" height="100" fill="white"/>',
}


@pytest.mark.parametrize("case", SVG_CASES)
def test_what_an_svg_does_not_show_is_not_there(tmp_path, case):
    reused = f'<defs>{BAR.format(0, "id=%r" % "bar")}</defs><use href="#bar" x="100"/>'  # noqa: UP031
    building = load(write_svg(tmp_path / "a.svg", f'<g id="Walls">{reused}{SVG_CASES[case]}</g>'), **PAGE)
    assert crossing_db(building, (1, 7, 1), (20, 7, 1)) == pytest.approx(slab_db(*CONCRETE, 0.3), abs=0.01)
    is_above = case in ("clipped", "under white")
    expected_db = (1 + is_above) * slab_db(*CONCRETE, 0.3)
    assert crossing_db(building, (1, 11, 1), (20, 11, 1)) == pytest.approx(expected_db, abs=0.01)


def test_what_a_pdf_does_not_show_is_not_there(tmp_path):
    content = """/OC /L0 BDC 15 w q 1 0 0 1 100 0 cm /F Do Q
        q 0 500 900 200 re W n 300 100 15 500 re f Q 1500 100 15 500 re f EMC
        /OC /L1 BDC 500 100 15 500 re f EMC"""
    path = write_pdf(
        tmp_path / "a.pdf", content, ["Walls", "Old walls"], ["Old walls"], form="0 100 m 0 600 l S", pages=2
    )
    building = load(path, **PAGE)
    found_db = [crossing_db(building, (1, y, 1), (40, y, 1)) for y in (7, 11)]
    assert found_db == pytest.approx(np.array([1, 2]) * slab_db(*CONCRETE, 0.3), abs=0.01)
    assert "hidden layers (1)" in said(building) and "first of its 2 pages" in said(building)


@pytest.fixture
def lines(tmp_path):
    styles = [("black", 10), ("black", 1), ("red", 5)]
    body = "".join(
        f'<path d="M {100 * at} 100 v 500" stroke="{colour}" stroke-width="{width}"/>'
        for at, (colour, width) in enumerate(styles, 1)
    )
    return write_svg(tmp_path / "a.svg", body)


@pytest.mark.parametrize(
    ("layers", "span_m"),
    [("width=10", (1.9, 2.1)), ("width>=5", (1.9, 6.05)), ("red", (5.95, 6.05)), ("#000+width<2", (4, 4))],
)
def test_walls_by_colour_or_line_width(lines, layers, span_m):
    assert load(lines, layers=layers, **PAGE).scene.bounds_m[:, 0] == pytest.approx(span_m)


@pytest.mark.parametrize("units", [0.02, "height=10m", "width=415cm", "500=10m", "1:100"])
def test_the_scale_from_one_known_length(lines, units):
    assert load(lines, layers="width>2", units=units, wall_height=3).unit_m == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"no layer is named like walls.*#000000\+width=10 \(1\)"),
        ({"layers": "blue"}, "nothing is drawn as 'blue'"),
        ({"layers": "red"}, "no scale.*5 units wide.*width=24m"),
        ({"layers": "red", "units": "0=5m"}, "above 0"),
        ({"layers": "red", "units": 0.02}, "--wall-height"),
    ],
)
def test_what_is_missing_is_named(lines, options, message):
    with pytest.raises(RaylaunchError, match=f"a.svg.*{message}"):
        load(lines, **options)


@pytest.mark.parametrize("name", ["a.png", "a.pdf", "a.svg"])
def test_a_scan_is_told_what_to_do(tmp_path, name):
    figure = Figure()
    figure.figimage(np.eye(50))
    figure.savefig(tmp_path / name)
    with pytest.raises(RaylaunchError, match=r"scan or a photo.*Sweet Home 3D"):
        load(tmp_path / name, **PAGE)


def test_reuse_without_end_is_refused(tmp_path):
    with pytest.raises(RaylaunchError, match="contains itself"):
        load(write_svg(tmp_path / "a.svg", '<g id="a"><use href="#a"/></g>'), **PAGE)
