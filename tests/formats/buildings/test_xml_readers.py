"""The quirks of COLLADA, AMF and Sionna files, and of InSite's."""

import math
import zipfile

import building_files as files
import numpy as np
import pytest
from building_files import area, load, material_names, said, sheet_rooms, spaced, written
from random_floors import random_floor

from raylaunch.errors import RaylaunchError
from raylaunch.formats.buildings import limits

AS_IS = {"units": "m", "up": "z"}
POINTS = np.concatenate([files.flat((0, 0), (4, 2), 0), files.flat((1, 0.5), (2, 1.5), 0)])
INPUTS = '<input semantic="NORMAL" source="#n" offset="0"/><input semantic="VERTEX" source="#v" offset="1"/>'
QUAD = "9 0 9 1 9 2 9 3"
PLACED = '<instance_geometry url="#g"/>'


def collada(path, primitives=None, nodes=f"<node>{PLACED}</node>", more=""):
    primitives = primitives or f'<polylist material="s">{INPUTS}<vcount>4</vcount><p>{QUAD}</p></polylist>'
    return written(
        path,
        f"""<COLLADA xmlns="http://www.collada.org/2008/03/COLLADASchema">{more}
        <library_geometries><geometry id="g"><mesh>
        <source id="p"><float_array>{spaced(POINTS)}</float_array></source>
        <vertices id="v"><input semantic="POSITION" source="#p"/></vertices>{primitives}
        </mesh></geometry></library_geometries>
        <library_visual_scenes><visual_scene id="scene">{nodes}</visual_scene></library_visual_scenes>
        </COLLADA>""",
    )


@pytest.mark.parametrize(
    ("primitives", "expected_m2"),
    [
        (f"<polygons>{INPUTS}<ph><p>{QUAD}</p><h>9 4 9 5 9 6 9 7</h></ph></polygons>", 7),
        (f"<trifans>{INPUTS}<p>{QUAD}</p></trifans><lines>{INPUTS}<p>9 0 9 1</p></lines>", 8),
        (f"<tristrips>{INPUTS}<p>9 0 9 1 9 3 9 2</p></tristrips><triangles count='0'/>", 8),
    ],
)
def test_collada_primitives(tmp_path, primitives, expected_m2):
    assert area(load(collada(tmp_path / "a.dae", primitives), **AS_IS)) == pytest.approx(expected_m2)


def test_collada_components_keep_georeferenced_coordinates(tmp_path):
    more = """<library_materials><material id="m" name="Translucent_Glass_Gray_"/></library_materials>
        <library_nodes><node id="part"><scale>2 1 1</scale><instance_geometry url="#g"><bind_material>
        <instance_material symbol="s" target="#m"/></bind_material></instance_geometry>
        </node></library_nodes>"""
    nodes = """<node><translate>500000.123 5400000.456 0</translate><rotate>0 0 1 90</rotate>
        <instance_node url="#part"/></node>"""
    building = load(collada(tmp_path / "a.dae", nodes=nodes, more=more), **AS_IS)
    expected_m = np.array([(499998.123, 5400000.456, 0), (500000.123, 5400008.456, 0)])
    assert building.scene.bounds_m == pytest.approx(expected_m, abs=1e-6)
    assert material_names(building) == ["glass"]


def test_collada_that_declares_y_up_wrongly(tmp_path):
    path = files.write_collada(tmp_path / "a.dae", sheet_rooms())
    building = load(written(path, path.read_text("utf-8").replace("Z_UP", "Y_UP")))
    assert building.scene.bounds_m[1].tolist() == [9, 5, 3]


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ('<node><instance_node url="https://example.invalid/a.dae#n"/></node>', "no URL"),
        ('<node id="n"><instance_node url="#n"/></node>', "contains itself"),
        ("<node>" * 200 + "</node>" * 200, "nested more than 100"),
        (
            "".join(
                f'<node id="n{k}">' + f'<instance_node url="#n{k + 1}"/>' * 10 + "</node>" for k in range(9)
            )
            + '<node id="n9"/>',
            "instances",
        ),
    ],
    ids=["url", "loop", "depth", "instances"],
)
def test_collada_refusals(tmp_path, nodes, message):
    with pytest.raises(RaylaunchError, match=message):
        load(collada(tmp_path / "a.dae", nodes=nodes))


@pytest.mark.parametrize("entity", ['"millimeter"', 'SYSTEM "unit.txt"'])
def test_entities_are_not_expanded(tmp_path, entity):
    written(tmp_path / "unit.txt", "millimeter")
    with pytest.raises(RaylaunchError, match="never expanded"):
        load(written(tmp_path / "a.xml", f"<!DOCTYPE amf [<!ENTITY e {entity}>]><amf>&e;</amf>"))


@pytest.mark.parametrize(("text", "message"), [("<gbXML/>", "<gbXML>"), ("<amf>\n<a></amf>", "line 2")])
def test_other_xml_is_named(tmp_path, text, message):
    with pytest.raises(RaylaunchError, match=message):
        load(written(tmp_path / "a.xml", text))


@pytest.mark.parametrize(("encoding", "name"), [("utf-16", "Béton"), ("windows-1251", "бетон")])
def test_xml_encodings(tmp_path, encoding, name):
    path = files.write_amf(tmp_path / "a.amf", [(name, quads) for _, quads in sheet_rooms()])
    path.write_bytes(path.read_text("utf-8").replace("UTF-8", encoding).encode(encoding))
    assert material_names(load(path, strict=True)) == ["concrete"]


def test_zipped_amf_and_the_limit_on_unpacking(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.amf", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(files.write_amf(tmp_path / "b.amf", sheet_rooms()), "b.amf")
    assert area(load(tmp_path / "a.amf")) == pytest.approx(186)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2000)
    with pytest.raises(RaylaunchError, match="unpacked"):
        load(tmp_path / "a.amf")


def test_amf_constellation_that_shares_an_id_with_its_object(tmp_path):
    tail = """<constellation id="0"><instance objectid="0"><deltaz>1000</deltaz></instance>
        <instance objectid="0"><deltax>-1000</deltax><rz>90</rz></instance></constellation>"""
    building = load(files.write_amf(tmp_path / "a.amf", [("wood", POINTS[None, :4])], tail))
    assert area(building) == pytest.approx(16)
    assert building.scene.bounds_m == pytest.approx(np.array([(-3, 0, 0), (4, 4, 1)]))


def test_collada_skips_a_column_with_no_name(tmp_path):
    params = '<param/><param name="X"/><param name="Y"/><param name="Z"/>'
    wide = f"{spaced(np.insert(POINTS, 0, 9, axis=1))}</float_array>"
    wide += f'<technique_common><accessor stride="4">{params}</accessor></technique_common>'
    path = collada(tmp_path / "a.dae")
    written(path, path.read_text("utf-8").replace(f"{spaced(POINTS)}</float_array>", wide))
    assert load(path, **AS_IS).scene.bounds_m.tolist() == [[0, 0, 0], [4, 2, 0]]


def sionna(path, body):
    return written(path, f'<!-- a scene -->\n<scene version="2.1.0">{body}</scene>')


def test_sionna_materials_transforms_and_includes(tmp_path):
    sionna(
        tmp_path / "materials.xml",
        """<bsdf type="itu-radio-material" id="pane"><string name="type" value="glass"/>
        <float name="thickness" value="$thick"/></bsdf>""",
    )
    body = """<default name="thick" value="0.01"/><include filename="materials.xml"/>
        <shape type="shapegroup" id="group"><shape type="rectangle"><ref id="pane"/></shape></shape>
        <shape type="instance"><ref id="group"/><transform name="to_world"><scale x="3"/>
        <rotate z="1" angle="90"/><translate value="0, 0, 5"/></transform></shape>
        <shape type="cube"><bsdf type="radio-material" id="own">
        <float name="relative_permittivity" value="4"/>
        <float name="conductivity" value="0.5"/><float name="scattering_coefficient" value="0.3"/>
        </bsdf></shape>"""
    building = load(sionna(tmp_path / "a.xml", body), strict=True)
    glass, own = building.scene.materials
    assert (glass.layers[0].medium.name, glass.thickness_m, own.thickness_m) == ("glass", 0.01, 0.1)
    assert (own.layers[0].medium.permittivity(1e9), own.layers[0].medium.conductivity_s_m(1e9)) == (4, 0.5)
    assert building.scene.bounds_m == pytest.approx(np.array([(-1, -3, -1), (1, 3, 5)]))
    assert area(building) == pytest.approx(12 + 24)
    assert (own.scattering, own.scattering_exponent, glass.scattering) == (0.3, 0, 0)


CONCRETE_BSDF = """<bsdf type="itu-radio-material" id="m"><string name="type" value="concrete"/>
    <float name="thickness" value="0.2"/>{}</bsdf>"""
CUBE = '<shape type="cube"><transform name="to_world"><translate x="{}"/></transform><ref id="{}"/></shape>'
PLY_SHAPE = '<shape type="ply"><string name="filename" value="{}"/><ref id="m"/></shape>'


def test_sionna_scattering_on_an_itu_material(tmp_path):
    more = """<float name="scattering_coefficient" value="0.4"/><float name="xpd_coefficient" value="0.1"/>
        <string name="scattering_pattern" value="directive"/><integer name="alpha_r" value="7"/>"""
    path = sionna(tmp_path / "a.xml", CONCRETE_BSDF.format(more) + CUBE.format(0, "m"))
    (material,) = load(path).scene.materials
    assert (material.scattering, material.scattering_exponent, material.cross_polar_share) == (0.4, 7, 0.1)
    (smooth,) = load(path, materials={material.name: "concrete"}).scene.materials
    assert smooth.scattering == 0
    with pytest.raises(RaylaunchError, match=r"a.xml: the material 'm' needs .* from 0 to 1"):
        load(written(path, path.read_text("utf-8").replace("0.4", "4")))


@pytest.mark.parametrize(
    ("body", "triangles"),
    [
        ('<include filename="shape.xml"/>', 12),
        (
            '<shape type="shapegroup" id="g"><include filename="cube.xml"/></shape>'
            '<shape type="instance"><ref id="g"/></shape>',
            12,
        ),
        ('<alias id="m" as="w"/>' + CUBE.format(10, "w"), 12),
        ('<path value="meshes"/>' + PLY_SHAPE.format("t.ply"), 2),
        ('<include filename="parts/from_top.xml"/><include filename="parts/from_own.xml"/>', 4),
    ],
)
def test_mitsuba_finds_what_it_is_pointed_to(tmp_path, body, triangles):
    for folder in ("meshes", "parts"):
        (tmp_path / folder).mkdir()
    files.write_by_trimesh(tmp_path / "meshes/t.ply", [("", files.wall((5, 0), (5, 4))[None])])
    written(tmp_path / "shape.xml", CUBE.format(10, "m"))
    sionna(tmp_path / "cube.xml", CUBE.format(10, "m"))
    sionna(tmp_path / "parts/from_top.xml", PLY_SHAPE.format("meshes/t.ply"))
    sionna(tmp_path / "parts/from_own.xml", PLY_SHAPE.format("../meshes/t.ply"))
    building = load(sionna(tmp_path / "a.xml", CONCRETE_BSDF.format("") + CUBE.format(0, "m") + body))
    assert building.scene.triangle_count == 12 + triangles


@pytest.mark.parametrize("seed", range(2))
def test_every_way_of_placing_shapes_gives_the_same_levels(tmp_path, seed):
    floor = random_floor(seed)
    bsdfs = "".join(
        f'<bsdf type="diffuse" id="itu_{name}"/><alias id="itu_{name}" as="{name}"/>'
        for name in floor.areas()
    )
    cubes = [
        f'<shape type="cube"><ref id="{name}"/><transform name="to_world">'
        f'<scale value="{spaced(np.subtract(low, high) / 2)}"/>'  # mirrored
        f'<translate value="{spaced(np.add(low, high) / 2)}"/></transform></shape>'
        for name, low, high in floor.boxes()
    ]
    for at, cube in enumerate(cubes):
        written(tmp_path / f"{at}.xml", cube)
    includes = "".join(f'<include filename="{at}.xml"/>' for at in range(len(cubes)))
    grouped = (
        f'<shape type="shapegroup" id="g">{includes}</shape><shape type="instance"><ref id="g"/></shape>'
    )
    expected_db = floor.expected_levels(tmp_path)
    for body in ("".join(cubes), includes, grouped):
        assert floor.levels(load(sionna(tmp_path / "a.xml", bsdfs + body))) == pytest.approx(
            expected_db, abs=0.01
        )


def test_an_absorber_neither_reflects_nor_lets_through(tmp_path):
    body = '<bsdf type="absorber-radio-material" id="m"/>' + CUBE.format(0, "m")
    building = load(sionna(tmp_path / "a.xml", body), strict=True)
    result = files.trace(building, [(-3, 0.1, 0.2)], [(-4, 0.1, 0.2), (3, 0.1, 0.2)], max_diffractions=0)
    assert result.links.path_count.tolist() == [[1, 0]]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            '<shape type="ply"><string name="filename" value="https://example.invalid/a.ply"/></shape>',
            "no URL",
        ),
        ('<shape type="ply"><string name="filename" value="meshes/a.ply"/></shape>', "meshes/a.ply"),
        ('<include filename="a.xml"/>', "contains itself"),
        ('<shape type="sphere" id="ball"/>', "'ball' is a sphere"),
        ('<shape type="cube"><ref id="mat-x"/></shape>', "'mat-x'.*not defined"),
    ],
)
def test_sionna_refusals(tmp_path, body, message):
    with pytest.raises(RaylaunchError, match=message):
        load(sionna(tmp_path / "a.xml", body))


def test_insite_materials(tmp_path):
    kinds = {
        "Stack": "LayeredDielectric\n" + files.dielectric(3, 0.1, 0.01) + files.dielectric(1, 0, 0.08),
        "Plate": "PEC\nthickness 0",
        "Soil": "DielectricHalfspace\n" + files.dielectric(25, 0.02, 0),
        "Wood of fixed loss": "ConstantCoefficient",
    }
    objects = [(name, files.flat((0, 0), (4, 4), z)[None]) for z, name in enumerate(kinds)]
    building = load(files.write_insite(tmp_path / "2nd floor.flp", objects, kinds))
    found = {material.name: material for material in building.scene.materials}
    assert [layer.thickness_m for layer in found["Stack"].layers] == [0.01, 0.08]
    assert found["Plate"].layers[0].medium.name == "metal"
    assert found["Soil"].thickness_m == math.inf
    assert "wood" in found and "so its name decides" in said(building)
