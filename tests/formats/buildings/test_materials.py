"""The ITU table, materials' names, and the user's overrides."""

import math

import building_files as files
import pytest
from building_files import CONCRETE, area, crossing_db, load, material_names, said, slab_db, wall, written

import raylaunch
from raylaunch.errors import RaylaunchError, RaylaunchWarning
from raylaunch.formats.buildings.material_names import Clue, match_name
from raylaunch.formats.materials_file import read_rules, write_materials
from raylaunch.physics.materials import ITU_MEDIA

# What MathWorks' documentation of buildingMaterialPermittivity prints for ITU-R P.2040-3 at 9 GHz.
AT_9_GHZ = {
    "vacuum": (1, 0),
    "concrete": (5.24, 0.25766),
    "brick": (3.91, 0.033826),
    "plasterboard": (2.73, 0.066978),
    "wood": (1.99, 0.049528),
    "glass": (6.31, 0.068299),
    "ceiling_board": (1.48, 0.011674),
    "chipboard": (2.58, 0.12044),
    "plywood": (2.71, 0.33),
    "marble": (7.074, 0.04209),
    "floorboard": (3.66, 0.085726),
    "metal": (1, 1e7),
}


@pytest.mark.parametrize("name", AT_9_GHZ)
def test_the_table_at_9_ghz(name):
    medium = ITU_MEDIA[name]
    assert (medium.permittivity(9e9), medium.conductivity_s_m(9e9)) == pytest.approx(AT_9_GHZ[name], rel=5e-5)


def test_each_frequency_takes_its_own_band():
    concrete, glass = ITU_MEDIA["concrete"], ITU_MEDIA["glass"]
    assert [concrete.permittivity(ghz * 1e9) for ghz in (0.9, 100, 140)] == [5.24, 5.24, 5.17]
    assert [concrete.covers(ghz * 1e9) for ghz in (0.9, 1, 105, 140, 400)] == [
        False,
        True,
        False,
        True,
        False,
    ]
    assert [glass.permittivity(ghz * 1e9) for ghz in (60, 140, 300)] == [6.31, 6.5767, 5.79]
    assert ITU_MEDIA["wet_ground"].permittivity(5e9) == pytest.approx(30 * 5**-0.4)


@pytest.mark.parametrize(
    ("name", "expected", "is_sure"),
    [
        ("Stahlbeton 65690", "concrete", True),
        ("Translucent_Glass_Gray_", "glass", True),
        ("Masonry - Brick", "brick", True),
        ("Masonry - Concrete Block", "concrete", True),
        ("ITU Ceiling board 2.4 GHz", "ceiling_board", True),
        ("mat-itu_very_dry_ground.001", "very_dry_ground", True),
        ("itu_asphalt_concrete", "asphalt_concrete", True),
        ("GypsumWallBoard", "plasterboard", True),
        ("Béton armé", "concrete", True),
        ("Glass wool", "vacuum", False),
        ("Metal - Stud Layer", "vacuum", False),
        ("Metal stud wall", "plasterboard", False),
        ("Wood and glass door", "glass", False),
        ("Ground floor slab", "concrete", False),
        ("Innentür", "wood", False),
        ("Foam concrete", "concrete", False),
        ("Porenbeton", "concrete", False),
        ("Brick wall with insulation", "brick", False),
        ("Concrete wall with steel door", "concrete", False),
        ("Oak veneer", "wood", False),
        ("Brick effect wallpaper", "brick", False),
        ("FireBrick", "brick", False),
        ("Perforated steel", "metal", False),
        ("Metal-free plasterboard", "plasterboard", True),
        ("Tree_01", "wood", False),
    ],
)
def test_names_as_people_write_them(name, expected, is_sure):
    match = match_name(name)
    assert (match.itu_name, match.clue == Clue.SUBSTANCE) == (expected, is_sure)


@pytest.mark.parametrize(
    "name",
    [
        "foo",
        "Color_B17_",
        "Textur",
        "Metallic paint",
        "Default",
        "LightSteelBlue",
        "steelblue",
        "Non-metal",
        "Paint - Aluminium",
        "metallfrei",
    ],
)
def test_names_that_tell_nothing(name):
    assert match_name(name) is None


@pytest.fixture
def walls(tmp_path):
    def write(*names, objects=()):
        sheets = [(name, wall((4 * k, -9), (4 * k, 9))[None]) for k, name in enumerate(names)]
        return files.write_obj(tmp_path / "a.obj", sheets, "# units = metres, z-up", objects)

    return write


def test_metal_001_and_foo(walls):
    with pytest.warns(RaylaunchWarning) as caught:
        scene = raylaunch.load_scene(walls("Metal.001", "mat-itu_metal", "foo"))
    geometry = scene.geometry
    by_x = geometry.facet_surface[geometry.facet_corners_m[:, 0, 0].argsort()]
    assert [scene.surfaces[surface].name for surface in by_x] == ["metal", "metal", "concrete"]
    (message,) = (str(each.message) for each in caught)
    assert "concrete for 'foo'" in message and "etal" not in message


@pytest.mark.parametrize("name", ["Insulation", "Metal stud", "Air brick", "Wall with foam", "Robot vacuum"])
def test_no_wall_becomes_vacuum_by_a_guess(walls, name):
    building = load(walls(name))
    assert "vacuum" not in material_names(building) and f"for {name!r}" in said(building)


@pytest.mark.parametrize(
    ("name", "owner", "is_bedrock"),
    [
        ("Rock", "1", True),
        ("Limestone", "Cave", True),
        ("foo", "Gold mine", True),
        ("Granite", "Worktop", False),
        ("Rock wool", "1", False),
        ("Concrete", "Cave", False),
    ],
)
def test_rock_underground_is_a_half_space(walls, name, owner, is_bedrock):
    (material,) = load(walls(name, objects=[owner])).scene.materials
    assert (material.thickness_m == math.inf) == is_bedrock


def test_object_names_stand_in_and_strict_refuses_to_guess(walls):
    path = walls("Material.003", "Material.004", objects=("Window_12", "Brick wall"))
    assert "glass for 'Material.003'; brick for 'Material.004'" in said(load(path))
    with pytest.raises(RaylaunchError, match=r"--strict.*'Material.003'"):
        load(path, strict=True)
    assert material_names(load(path, strict=True, materials=["window*=wood", "*.00?=metal"])) == [
        "metal",
        "wood",
    ]


def test_omit_default_and_an_entry_that_matches_nothing(walls):
    building = load(
        walls("foo", "Chairs", "glass"), materials={"chair*": "omit", "default": "brick", "Glas": "wood"}
    )
    assert material_names(building) == ["brick", "glass"]
    assert "2 triangles are left out" in said(building) and "'Glas' matches no material" in said(building)


MATERIALS = """
"Partition*" = "stud_wall"
Outer = { permittivity = 6.5, conductivity = "120 mS/m", thickness = "30cm" }

[concrete]
thickness_mm = 150

[stud_wall]
roughness = "0.5mm"
scattering = 0.35
scattering_exponent = 4
cross_polar_share = 0.2
layers = [
    { medium = "plasterboard", thickness = "12.5mm" },
    { medium = "air", thickness = "75mm" },
    { medium = "plasterboard", thickness = "12.5mm" },
]
"""


def test_a_materials_file(walls, tmp_path):
    building = load(walls("Outer", "Beton", "Partition 2"), materials=written(tmp_path / "m.toml", MATERIALS))
    assert crossing_db(building, (-1, 0, 1), (1, 0, 1)) == pytest.approx(slab_db(6.5, 0.12, 0, 0.3), abs=0.01)
    assert crossing_db(building, (3, 0, 1), (5, 0, 1)) == pytest.approx(slab_db(*CONCRETE, 0.15), abs=0.01)
    stud_wall = building.scene.materials[-1]
    assert [layer.medium.name for layer in stud_wall.layers] == ["plasterboard", "vacuum", "plasterboard"]
    assert (stud_wall.thickness_m, stud_wall.roughness_m) == pytest.approx((0.1, 0.0005))

    write_materials(tmp_path / "again.toml", building.scene.materials)
    assert tuple(rule.material for rule in read_rules(tmp_path / "again.toml")) == building.scene.materials


def test_scattering_passes_to_copies_and_to_solids(tmp_path):
    path = files.write_obj(tmp_path / "a.obj", [("plate", files.box((0, 0, 0), (0.1, 4, 3)))], "# z-up")
    rough = {"medium": "metal", "scattering": 1.0, "scattering_exponent": 3, "cross_polar_share": 0.25}
    scene = load(path, materials={"rough": rough, "plate": {"medium": "rough", "thickness": "5mm"}}).scene
    found = {(each.scattering, each.scattering_exponent, each.cross_polar_share) for each in scene.surfaces}
    assert found == {(1.0, 3, 0.25)}


def test_a_written_file_alone_gives_the_scene_with_its_entries(walls, tmp_path):
    stack = {"layers": [{"medium": name, "thickness": "1cm"} for name in ("wood", "air")]}
    entries = {
        "Lab*": stack,
        "brick": "metal",
        "Chair": "omit",
        "Pane": raylaunch.Material.itu("glass", 0.02),
    }
    path = walls("brick", "Lab 2", "Chair", "Pane", "foo", "wood")
    scene = load(path, materials=entries | {"*o": "marble"}).scene
    fitted = [raylaunch.Material.itu("marble", 0.07)]
    write_materials(tmp_path / "m.toml", fitted, entries=scene.material_entries)
    again = load(path, materials=tmp_path / "m.toml")
    assert again.scene.materials == tuple(
        fitted[0] if each.name == "marble" else each for each in scene.materials
    )
    assert area(again) == 5 * 54 and not again.model.warnings


def test_a_unit_in_the_key_holds_for_a_quoted_number():
    assert read_rules({"metal": {"thickness_mm": "2"}})[0].material.thickness_m == 0.002


@pytest.mark.parametrize("frequency_hz", [1e9, 60e9])
def test_a_loss_tangent_holds_at_every_frequency(frequency_hz):
    (rule,) = read_rules({"board": {"permittivity": 4, "loss_tangent": 0.02, "thickness": "2mm"}})
    assert rule.material.layers[0].medium.complex_permittivity(frequency_hz) == pytest.approx(4 - 0.08j)


def test_a_half_space():
    (rule,) = read_rules({"ground": {"medium": "concrete", "thickness": "half-space"}})
    assert rule.material.thickness_m == math.inf


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('Wall = "concreet"', "Did you mean 'concrete'"),
        ("[x]\npermitivity = 3", "Did you mean 'permittivity'"),
        ("[x]\npermittivity = 3", "both permittivity and conductivity"),
        ("[x]\npermittivity = 3\nconductivity = 0", "thickness"),
        ("[concrete]\nthickness = 200", "Give its unit"),
        ('[glass]\npermittivity = "6-0.2j"', "loss_tangent"),
        ("[glass]\nconductivity = 1\nloss_tangent = 0.1", "Remove one"),
        ("[concrete]\nconductivity = -1", "0 S/m or more"),
        ("[concrete]\nscattering = 30", "scattering from 0 to 1"),
        ('[concrete]\ncross_polar_share = "some"', "Give a number"),
        ("[concrete]\nscattering_exponent = 2.5", "whole number"),
        ('[concrete]\n"Wall*" = "brick"', "above all"),
    ],
)
def test_mistakes_in_a_materials_file(tmp_path, text, message):
    with pytest.raises(RaylaunchError, match=f"m.toml.*{message}"):
        read_rules(written(tmp_path / "m.toml", text))
