"""IFC models: openings, spaces, layer sets and storeys."""

import numpy as np
import pytest
from building_files import BRICK, CONCRETE, Ifc, crossing_db, load, material_names, said, slab_db, trace

from raylaunch.errors import RaylaunchError

pytest.importorskip("ifcopenshell")


def test_openings_are_cut_and_spaces_left_out(tmp_path):
    ifc = Ifc()
    wall = ifc.box("IfcWall", (0, 0, 0), (8, 0.24, 3), "Masonry - Brick")
    ifc.run("feature.add_feature", feature=ifc.box("IfcOpeningElement", (1, -1, 0), (2, 1, 2)), element=wall)
    ifc.box("IfcSpace", (0, 0.24, 0), (8, 5, 3))
    building = load(ifc.write(tmp_path / "a.ifc"), strict=True)
    assert building.scene.bounds_m == pytest.approx(np.array([(0, 0, 0), (8, 0.24, 3)]))
    assert crossing_db(building, (1.5, -2, 1), (1.5, 2, 1)) == pytest.approx(0, abs=0.01)
    assert crossing_db(building, (5, -2, 1), (5, 2, 1)) == pytest.approx(slab_db(*BRICK, 0.24), abs=0.01)


def test_the_files_own_unit_is_named_and_a_given_one_is_questioned(tmp_path):
    ifc = Ifc()
    ifc.box("IfcWall", (0, 0, 0), (8, 0.24, 3), "Brick")
    path = ifc.write(tmp_path / "a.ifc")
    assert "Units: millimetres, as the file says, converted to metres." in said(load(path))
    assert "scales it by 0.3048" in said(load(path, units="ft"))
    assert "--units" not in said(load(path, units="m"))


def layered_wall(tmp_path, layers):
    ifc = Ifc()
    wall = ifc.box("IfcWall", (-10, 0, -10), (10, sum(mm for _, mm in layers) / 1000, 10))
    members = [ifc.file.createIfcMaterialLayer(ifc.file.createIfcMaterial(name), mm) for name, mm in layers]
    usage = ifc.file.createIfcMaterialLayerSetUsage(
        ifc.file.createIfcMaterialLayerSet(members, "Set"), "AXIS2", "POSITIVE", 0.0
    )
    ifc.file.createIfcRelAssociatesMaterial("0" * 22, RelatedObjects=[wall], RelatingMaterial=usage)
    return load(ifc.write(tmp_path / "a.ifc"))


def test_a_layer_set_is_crossed_once_and_its_studs_are_no_metal_sheet(tmp_path):
    building = layered_wall(tmp_path, [("Ziegel", 115.0), ("Metal - Stud Layer", 90.0)])
    for y in (-2, 2):
        assert crossing_db(building, (0, y, 1), (0, -y, 1)) == pytest.approx(slab_db(*BRICK, 0.115), abs=0.01)
    assert "vacuum for 'Metal - Stud Layer'" in said(building)


def test_each_side_of_a_layer_set_reflects_as_its_own_layer(tmp_path):
    building = layered_wall(tmp_path, [("Steel", 2.0), ("Concrete", 498.0)])
    echoes_db = []
    for ys in ((-2, -3), (2.5, 3.5)):
        paths = trace(building, [(0, ys[0], 1)], [(0, ys[1], 1)], max_diffractions=0).paths
        echoes_db.append(paths.gain_db[1] - paths.gain_db[0] + 20 * np.log10(5))
    assert echoes_db == pytest.approx([0, -8.07], abs=0.1)  # |1 - n| / |1 + n| for concrete


def test_parts_without_materials_go_by_their_class(tmp_path):
    ifc = Ifc()
    for y, kind in enumerate(["IfcDoor", "IfcPlate", "IfcWall"]):
        ifc.box(kind, (0, 2 * y, 0), (2, 2 * y + 0.05, 2), name="Type (92mm Stud):1234")
    assert material_names(load(ifc.write(tmp_path / "a.ifc"))) == ["concrete", "glass", "wood"]


@pytest.fixture
def tower(tmp_path):
    ifc = Ifc([("Ground", 0.0), ("First", 3.0), ("Second", 6.0)])
    for storey, material in enumerate(["brick", "wood", "glass"]):
        ifc.box("IfcSlab", (0, 0, 3 * storey - 0.2), (8, 5, 3 * storey), "concrete", storey)
        ifc.box("IfcWall", (0, 2, 3 * storey), (8, 2.1, 3 * storey + 2.8), material, storey)
    ifc.box("IfcWall", (0, -0.1, 2), (8, 0, 5), "marble", 0)
    return ifc.write(tmp_path / "a.ifc")


@pytest.mark.parametrize("storey", ["first", 2])
def test_a_storey_keeps_its_ceiling_and_the_walls_that_reach_it(tower, storey):
    building = load(tower, storey=storey)
    assert material_names(building) == ["concrete", "marble", "wood"]
    assert building.scene.bounds_m[:, 2] == pytest.approx([2, 6])


def test_an_unknown_storey_lists_the_others(tower):
    with pytest.raises(RaylaunchError, match="1 'Ground', 2 'First', 3 'Second'"):
        load(tower, storey="Attic")


def test_a_placement_that_refers_to_itself(tmp_path):
    ifc = Ifc()
    placement = ifc.box("IfcWall", (0, 0, 0), (8, 0.2, 3)).ObjectPlacement
    placement.PlacementRelTo = placement
    with pytest.raises(RaylaunchError, match="contains itself"):
        load(ifc.write(tmp_path / "a.ifc"))


def test_one_storey_still_lists_them_all(tower):
    assert [each.name for each in load(tower, storey="first").model.storeys] == ["Ground", "First", "Second"]


def test_trees_and_terrain_are_not_concrete(tmp_path):
    ifc = Ifc()
    ifc.box("IfcGeographicElement", (0, 0, 0), (2, 2, 5))
    ifc.box("IfcBuildingElementProxy", (5, 0, 0), (7, 2, 5), name="RPC Tree - Deciduous")
    ifc.box("IfcGeographicElement", (-9, -9, -1), (9, 9, 0)).PredefinedType = "TERRAIN"
    ifc.placed("IfcWall", (0, 0, 0))
    building = load(ifc.write(tmp_path / "a.ifc"))
    assert material_names(building) == ["medium_dry_ground", "wood"]
    assert "1 IfcWall have no 3-D body" in said(building)


def built_up(ifc, layers, has_leaves, kind, heights=(3, 3, 3)):
    """A wall from y = 0 up, as one solid or one for each layer but air, and made of a set of that kind."""
    file, faces = ifc.file, np.cumsum([0, *(mm for _, mm in layers)]).tolist()
    wall = ifc.box("IfcWall", (-4, 0, 0), (4, faces[-1] / 1000, 3))
    body, materials = (
        wall.Representation.Representations[0],
        [file.createIfcMaterial(name) for name, _ in layers],
    )
    items = {
        at: ifc.run(
            "geometry.add_wall_representation",
            context=ifc.body,
            length=8.0,
            height=heights[at] * 1.0,
            thickness=mm / 1000,
            offset=faces[at] / 1000,
        ).Items[0]
        for at, (name, mm) in enumerate(layers)
        if has_leaves and name != "Air"
    }
    body.Items = list(items.values())[::-1] or body.Items
    if kind == "layers":
        members = [
            file.createIfcMaterialLayer(each, mm) for each, (_, mm) in zip(materials, layers, strict=True)
        ]
        made_of = file.createIfcMaterialLayerSet(members)
    else:
        shares = [mm / faces[-1] if kind == "fractions" else None for _, mm in layers]
        members = [file.createIfcMaterialConstituent(str(k), None, materials[k], shares[k]) for k in range(3)]
        made_of = file.createIfcMaterialConstituentSet(None, None, members)
    for at, item in items.items() if kind == "aspects" else ():
        shape = file.createIfcShapeRepresentation(ifc.body, "Body", "SweptSolid", [item])
        file.createIfcShapeAspect([shape], str(at), None, True, wall.Representation)
    file.createIfcRelAssociatesMaterial("0" * 22, RelatedObjects=[wall], RelatingMaterial=made_of)
    return ifc


MEDIA = {"Brick": BRICK, "Concrete": CONCRETE, "Air": (1, 0, 0), "Insulation": (1, 0, 0)}


def stack_db(layers):
    """By transfer matrices, at normal incidence and 2.4 GHz."""
    matrix = np.eye(2)
    for name, mm in layers:
        a, c, d = MEDIA[name]
        index = np.sqrt(a - 1j * c * 2.4**d / (2 * np.pi * 2.4e9 * 8.8541878e-12))
        phase = 2 * np.pi * 2.4e9 / 299792458 * index * mm / 1000
        matrix = matrix @ [
            [np.cos(phase), 1j * np.sin(phase) / index],
            [1j * index * np.sin(phase), np.cos(phase)],
        ]
    return 20 * np.log10(abs(2 / matrix.sum()))


@pytest.mark.parametrize("seed", range(3))
def test_every_way_of_stating_a_build_up_gives_the_same_level(tmp_path, seed):
    random = np.random.default_rng(seed)
    names = ("Brick", ["Air", "Insulation"][seed % 2], str(random.choice(["Brick", "Concrete"])))
    layers = list(zip(names, random.uniform(50, 180, 3).round().tolist(), strict=True))
    for way in (
        (False, "layers"),
        (True, "layers"),
        (False, "fractions"),
        (True, "fractions"),
        (True, "aspects"),
    ):
        building = load(built_up(Ifc(), layers, *way).write(tmp_path / "a.ifc"))
        for y in (-2, 2):
            assert crossing_db(building, (0, y, 1), (0, -y, 1)) == pytest.approx(
                stack_db(layers), abs=0.01
            ), way


def test_leaves_of_unlike_heights_each_keep_their_own_layer(tmp_path):
    layers = [("Brick", 100.0), ("Air", 50.0), ("Concrete", 150.0)]
    building = load(built_up(Ifc(), layers, True, "layers", (1, 1, 3)).write(tmp_path / "a.ifc"))
    found_db = [crossing_db(building, (0, -2, z), (0, 2, z)) for z in (2, 0.5)]
    assert found_db == pytest.approx(np.cumsum([slab_db(*CONCRETE, 0.15), slab_db(*BRICK, 0.1)]), abs=0.01)
