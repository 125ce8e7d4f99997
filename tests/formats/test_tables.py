import numpy as np
import openpyxl
import pytest

from raylaunch import RaylaunchError, RaylaunchWarning
from raylaunch.formats.quantities import LENGTH, POWER
from raylaunch.formats.tables.columns import Column
from raylaunch.formats.tables.table import read_table
from raylaunch.formats.text import printable, read_text

COLUMNS = [*(Column(axis, LENGTH) for axis in "xyz"), Column("name", aliases=("id",), required=False)]
CLEAN = "name,x,y,z\nBüro,7.991,-6.389,1.5\nHall,1203.25,0,2\n"
POINTS = [[7.991, -6.389, 1.5], [1203.25, 0, 2]]


def read(tmp_path, content, columns=COLUMNS):
    file = tmp_path / "table.csv"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(file, columns, headerless=[("x", "y", "z"), ("name", "x", "y", "z")])


def points(table):
    return np.stack([table[axis] for axis in "xyz"], axis=1).tolist()


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace(",", "   "),
        CLEAN.replace("-", "\u2212"),
        CLEAN.replace("name,x,y,z", " NAME , X (m), Y [M],Z_m"),
        CLEAN.replace("name,x,y,z", "# name,x,y,z"),
        CLEAN.replace("z\n", "z\n,m,(m),[m]\n"),
        CLEAN.replace("\n", ",,\n,,,\n\n"),
        CLEAN.replace("Hall", "# Attic, 2 rooms\nname,x,y,z\nHall"),
        CLEAN.partition("\n")[2],
        'sep=;\nSurvey of x, y and z\n\nname;x;y;z\nBüro;7,991;-6,389;1,5\nHall;"1.203,25";0;2',
        'name,x,y,z\n"Büro","7,991","-6,389","1,5"\n"Hall","1203,25","0","2"\n',
        'name,x,y,z\nBüro,7.991,-6.389,1.5\nHall,"1,203.25",0,2\n',
        "id,z/cm,note,y in mm,x_mm,Name\n1,150,a,-6389,7991,Büro\n2,200,,0,1203250,Hall\n",
        "name x (mm) y z\nBüro 7991 -6.389 1.5\nHall 1203250 0 2\n",
        "name,x,y,z\nBüro,7991 mm,-6.389m,1.5\nHall,1203.25,0,200cm\n",
    ],
)
def test_each_way_of_saving_gives_the_clean_table(tmp_path, content):
    table = read(tmp_path, content)
    assert points(table) == POINTS
    assert table["name"].tolist() == ["Büro", "Hall"]


def test_a_code_page_is_read_and_the_guess_is_said(tmp_path):
    with pytest.warns(RaylaunchWarning, match="cp1252.*Büro"):
        assert read(tmp_path, CLEAN.encode("cp1252"))["name"][0] == "Büro"


def test_a_workbook_is_searched_past_its_cover_sheet_and_titles(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Cover"])
    sheet = book.create_sheet("Points")
    for row in (
        ["Survey"],
        [],
        [None, "Name", "X (m)", "Y", "Z"],
        [None, "Büro", *POINTS[0]],
        [None, 7, *POINTS[1]],
    ):
        sheet.append(row)
    book.save(tmp_path / "table.xlsx")
    table = read_table(tmp_path / "table.xlsx", COLUMNS)
    assert points(table) == POINTS
    assert table["name"].tolist() == ["Büro", "7"]
    assert table.where(1, "x").endswith("sheet 'Points', row 5, column 'X (m)'")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("x,y,z\n", "no rows"),
        ("x,y\n1,2\n", "no column is headed 'z'"),
        ("lat,lon,alt\n1,2,3\n", "no column is headed 'x'"),
        ("x,y,z\n1,2,3\n1,nan,3\n", "line 3, column 'y'"),
        ("x,y,z\n1,2,inf\n", "line 2, column 'z'"),
        ("x,y,z\n1,2\n", "line 2, column 'z': the cell is empty"),
        ("x,y,z\n#REF!,2,3\n1,2,3", "line 2, column 'x'"),
        ("x,y,z\n1,5,2,5,3\n", "5 cells"),
        ("x\ty\tz\n1,234\t2\t3\n", "could mean 1234 or 1.234"),
        ("x;y;z\n1.234;2,5;3\n", "could mean 1.234 or 1234"),
        ("x (furlongs),y,z\n1,2,3\n", "'furlongs'.*not a unit"),
        ("x,y,z,X_mm\n1,2,3,4\n", "both 'x' and 'X_mm'"),
        ('x,y,z,name\n1,2,3,"a\n4,5,6,b\n', "line 2: a quote"),
        (CLEAN + "Total,1211.241,-6.389,3.5\n", "line 4.*sum up"),
        (b"PK\x03\x04 cut short", "xlsx"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or encrypted Excel"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
    ],
)
def test_a_bad_table_gets_a_message_that_names_the_cause(tmp_path, content, words):
    with pytest.raises(RaylaunchError, match=f"table.csv.*{words}"):
        read(tmp_path, content)


def test_an_optional_column_may_have_gaps_and_linear_units(tmp_path):
    table = read(
        tmp_path, "x,y,z,Power (mW)\n1,2,3,100\n4,5,6,\n", [*COLUMNS, Column("power", POWER, required=False)]
    )
    np.testing.assert_array_equal(table["power"], [20, np.nan])
    assert "name" not in table


def test_a_missing_file_gets_a_suggestion(tmp_path):
    (tmp_path / "receivers.csv").touch()
    with pytest.raises(RaylaunchError, match=r"Did you mean 'receivers\.csv'"):
        read_text(tmp_path / "recievers.csv")


def test_control_characters_are_spelled_out():
    assert printable("a\x1b[2J\nü") == "a\\x1b[2J\\nü"
