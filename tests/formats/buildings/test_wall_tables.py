"""Tables of walls, doors and windows."""

import pytest
from building_files import BRICK, area, crossing_db, load, said, slab_db, written

from raylaunch.errors import RaylaunchError

TABLE = """kind,x0,y0,x1,y1,z0,z1,material,thickness
wall,0,0,10,0,0,3,brick,0.24
door,1,0.05,2,0.05,,,wood,0.05
window,4,0,6,0,1,2,glass,0.008
opening,8,0,9,0,,,,
"""


def test_doors_and_windows_are_cut_into_their_wall(tmp_path):
    building = load(written(tmp_path / "a.csv", TABLE), strict=True)
    brick_db = slab_db(*BRICK, 0.24)
    wood_db, glass_db = slab_db(1.99, 0.0047, 1.0718, 0.05), slab_db(6.31, 0.0036, 1.3394, 0.008)
    for x, z, expected_db in (
        (1.5, 1, wood_db),
        (1.5, 2.5, brick_db),
        (5, 1.5, glass_db),
        (5, 0.5, brick_db),
        (8.5, 1, 0),
    ):
        assert crossing_db(building, (x, -2, z), (x, 2, z)) == pytest.approx(expected_db, abs=0.01)
    assert area(building) == pytest.approx(30 - 2.1)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Wände\n\nX1 (mm);Y1 (mm);X2 (mm);Y2 (mm);Height [m];Material\n0;0;4500;0;2,5;Ziegel\n", "utf-16"),
        ("start_x\tstart_y\tend_x\tend_y\ttop\tmaterial\r\n0\t0\t4.5\t0\t2.5\tbrick\r\n\r\n", "utf-8-sig"),
    ],
)
def test_tables_as_they_are_saved(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    assert load(tmp_path / "a.csv", strict=True).scene.bounds_m.tolist() == [[0, 0, 0], [4.5, 0, 2.5]]


def test_a_workbook(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in (["x0", "y0", "x1", "y1", "cost"], [0, 0, 4.5, 0, 99]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    building = load(tmp_path / "a.xlsx", wall_height="2500mm")
    assert area(building) == 11.25 and "not read: 'cost'" in said(building)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.24", "240", "line 2.*thickness \\(mm\\)"),
        ("0,0,10,0", "0,0,10000,0", "line 2.*--units"),
        ("0,3,brick", "0,,brick", "line 2.*no height"),
        ("thickness", "thikness", "Did you mean 'thickness'"),
        ("window", "windwo", "line 4.*Did you mean 'window'"),
        ("wall,0", "Roof slab,0", "line 2.*floor or ceiling"),
        ("8,0,9,0", "8,3,9,3", "line 5.*in no wall"),
    ],
)
def test_mistakes(tmp_path, old, new, message):
    with pytest.raises(RaylaunchError, match=message):
        load(written(tmp_path / "a.csv", TABLE.replace(old, new)))
