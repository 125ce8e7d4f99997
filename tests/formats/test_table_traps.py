"""Tables in which a row, a column or a number is easily taken for something else."""

import zipfile

import numpy as np
import openpyxl
import pytest

import raylaunch
from raylaunch import RaylaunchError, RaylaunchWarning
from raylaunch.formats.scenario import device_groups
from raylaunch.formats.tables.losses import load_losses
from raylaunch.formats.tables.writer import write_table

pytestmark = pytest.mark.filterwarnings("error::raylaunch.RaylaunchWarning")


def devices(path, role="rx", more=""):
    scenario = path.with_name("s.toml")
    scenario.write_text(f'frequency = "2.4GHz"\n{more}\n{role} = "{path.name}"', "utf-8")
    return raylaunch.load_scenario(scenario).devices[role]


def csv(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    return tmp_path / "a.csv"


def workbook(tmp_path, rows, change=lambda book: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book)
    book.save(tmp_path / "a.xlsx")
    return tmp_path / "a.xlsx"


@pytest.mark.parametrize("header", ["name,x,y,z\n", ""])
def test_a_hash_before_numbers_starts_a_name(tmp_path, header):
    text = f"# by Ann, 2 May\n{header}#2,2,1,1\nLobby,1,1,1\n"
    text += "# a remark, with 3, commas, too\n#4 Lab,4,1,1\n# 5,5,1,1\n"
    assert list(devices(csv(tmp_path, text)).names) == ["#2", "Lobby", "#4 Lab", "# 5"]


def test_a_row_that_may_be_switched_off(tmp_path):
    assert len(devices(csv(tmp_path, "x,y,z\n1,2,3\n#4,5,6\n"))) == 1
    with pytest.warns(RaylaunchWarning, match="line 3: '# Attic' is read as a name"):
        assert len(devices(csv(tmp_path, "name,x,y,z\nA,1,2,3\n# Attic,4,5,6\n"))) == 2
    assert len(load_losses(csv(tmp_path, "point,distance,path loss\nRef,1,43\n#1,5,60\n#2,9,66\n"))) == 3


@pytest.mark.parametrize("header", ["Loss (%)", "loss %", "Level (m)", "signal"])
def test_a_column_that_is_not_the_level_is_named(tmp_path, header):
    path = csv(tmp_path, f"Distance (m),RSSI (dBm),{header}\n1,-40,0.5\n2,-47,0.8\n")
    with pytest.warns(RaylaunchWarning, match=r"taken from 'RSSI \(dBm\)', and not from"):
        assert load_losses(path, 2.4e9, 0.0).loss_db.tolist() == [40, 47]


def test_points_that_may_part_thousands(tmp_path):
    head = "name;X (mm);Y (mm);Z (mm)\n"
    with pytest.raises(RaylaunchError, match=r"'2.500' could mean 2.5 or 2500"):
        devices(csv(tmp_path, head + "A;2.500;3.100;1.200\nB;6.250;1.100;800\n"))
    assert devices(csv(tmp_path, head + "A;2.500;1.003.100;800\n")).positions_m.tolist() == [
        [2.5, 1003.1, 0.8]
    ]
    assert devices(csv(tmp_path, "x;y;z\n2.500;3.100;1.200\n")).positions_m.tolist() == [[2.5, 3.1, 1.2]]


def with_stored(path, value, asks_to_calculate):
    """As a program that stores a value for each formula would have saved it."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            text = text.replace("<v />", f"<v>{value}</v>").replace("<v></v>", f"<v>{value}</v>")
            archive.writestr(name, text if asks_to_calculate else text.replace('fullCalcOnLoad="1"', ""))
    return path


@pytest.mark.parametrize("row", [["=1+4", "=3", "=1"], [5, 3, 1, "=2-2"]], ids=["whole row", "optional cell"])
def test_a_formula_that_was_never_calculated_is_named(tmp_path, row):
    path = workbook(tmp_path, [["x", "y", "z", "power"], [1, 2, 3, 4], row])
    for _ in ("nothing stored", "zeros stored"):
        with pytest.raises(RaylaunchError, match=r"formula in [AD]3 was never calculated"):
            devices(path, "tx")
        with_stored(path, 0, True)
    assert devices(with_stored(path, 0, False), "tx").positions_m[1, 0] in (0, 5)


def test_merged_cells_hidden_sheets_and_numbers_beside_text(tmp_path):
    def change(book):
        book.active.merge_cells("D2:D3")
        old = book.create_sheet("Old", 0)
        for row in (["name", "x", "y", "z", "power"], ["A", 9, 9, 9, 9]):
            old.append(row)
        old.sheet_state, book.active = "hidden", 1

    found = devices(
        workbook(tmp_path, [["x", "y", "z", "power"], [2.125, 1, "1,5", 3], [4, 1, "2,5"]], change), "tx"
    )
    assert found.positions_m.tolist() == [[2.125, 1, 1.5], [4, 1, 2.5]]
    assert found.power_dbm.tolist() == [3, 3]


@pytest.mark.parametrize("seed", range(3))
def test_what_is_exported_reads_back_unchanged(tmp_path, seed):
    random = np.random.default_rng(seed)
    letters = list("#%/'\"=+-@,;|1.aé木 ")
    names = ["".join(random.choice(letters, random.integers(1, 5))).strip() + "z" for _ in range(200)]
    names = [name for name in names if not name.startswith(("# ", "// "))] + ["Total"]
    points_m = random.normal(size=(len(names), 3)) * 10.0 ** random.integers(-6, 6, (len(names), 1))
    write_table(
        tmp_path / "a.csv", {"name": names} | dict(zip(("x_m", "y_m", "z_m"), points_m.T, strict=True))
    )
    found = devices(tmp_path / "a.csv")
    assert list(found.names) == names and (found.positions_m == points_m).all()


def test_lines_with_one_name_number_on(tmp_path):
    line = '[[rx]]\nname = "walk"\nline = {{ start = [0, {0}, 1], end = [4, {0}, 1], count = 2 }}\n'
    (tmp_path / "s.toml").write_text('frequency = "1GHz"\n' + line.format(1) + line.format(2), "utf-8")
    assert list(raylaunch.load_scenario(tmp_path / "s.toml").rx.names) == [f"walk{at}" for at in range(4)]


def test_too_many_links_are_refused_before_a_row_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(device_groups, "MAX_RECEIVERS", 1000)
    with pytest.raises(RaylaunchError, match=r"over 500 rows.*limit of 1,000 links"):
        devices(csv(tmp_path, "x,y,z\n" + '1,2,"3\n' * 801), more="tx = [[0, 0, 1], [1, 0, 1]]")


@pytest.mark.parametrize("more", ["", "--tx 1,1,1"])
def test_a_point_out_of_all_range_gets_one_message(shell, more):
    assert "1e+300" in shell.refuses(f"run -f 1GHz --tx 1e300,1,1 --rx 2,2,2 {more}")
    assert "warning" not in shell.err
