"""Small buildings, and a writer for each format. Where a library can write a format, it does."""

import warnings

import numpy as np

import raylaunch
from raylaunch.formats.buildings.load import load_building

HEIGHT = 3.0
TX = [(1.13, 1.37, 1.71)]
RX = [(2.9, 3.93, 1.19), (6.79, 2.93, 1.23), (7.3, 0.8, 2.1)]
# Two rooms with a doorway between them: material and ends.
WALLS = [
    ("concrete", (0, 0), (9, 0)),
    ("concrete", (9, 0), (9, 5)),
    ("concrete", (9, 5), (0, 5)),
    ("concrete", (0, 5), (0, 0)),
    ("brick", (4, 0), (4, 2)),
    ("brick", (4, 3), (4, 5)),
]
# The same rooms with solid walls and slabs: material, lowest and highest corner.
BOXES = [
    ("concrete", (-0.25, -0.25, 0), (9.25, 0, 3)),
    ("concrete", (-0.25, 5, 0), (9.25, 5.25, 3)),
    ("concrete", (-0.25, 0, 0), (0, 5, 3)),
    ("concrete", (9, 0, 0), (9.25, 5, 3)),
    ("brick", (4, 0, 0), (4.125, 2, 3)),
    ("brick", (4, 3, 0), (4.125, 5, 3)),
]


def wall(start, end, low=0.0, high=HEIGHT):
    return np.array([(*start, low), (*end, low), (*end, high), (*start, high)], float)


def flat(low, high, z):
    return np.array(
        [(low[0], low[1], z), (high[0], low[1], z), (high[0], high[1], z), (low[0], high[1], z)], float
    )


def box(low, high):
    ring = flat(low, high, 0)[:, :2]
    sides = [wall(ring[k], ring[(k + 1) % 4], low[2], high[2]) for k in range(4)]
    return np.array([*sides, flat(low, high, low[2])[::-1], flat(low, high, high[2])])


def sheet_rooms(floor=True, ceiling=True):
    """A list of objects: a material's name and (n, 4, 3) quads."""
    slabs = [flat((0, 0), (9, 5), z) for z, is_there in ((0, floor), (HEIGHT, ceiling)) if is_there]
    return [(name, wall(a, b)[None]) for name, a, b in WALLS] + [("concrete", slab[None]) for slab in slabs]


def solid_rooms():
    return [(name, box(low, high)) for name, low, high in BOXES]


def moved(objects, change):
    return [(name, change(quads)) for name, quads in objects]


def y_up(quads):
    return quads[..., [0, 2, 1]] * [1, 1, -1]


def indexed(quads):
    points, corners = np.unique(quads.reshape(-1, 3), axis=0, return_inverse=True)
    return points, corners.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def spaced(values):
    return " ".join(map(str, np.ravel(values).tolist()))


def written(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def write_obj(path, objects, head="", object_names=()):
    lines, count = [head], 0
    for index, (name, polygons) in enumerate(objects):
        lines += [f"o {object_names[index] if object_names else index}", f"usemtl {name}"]
        points, corners = np.unique(polygons.reshape(-1, 3), axis=0, return_inverse=True)
        lines += [f"v {spaced(point)}" for point in points]
        lines += [f"f {spaced(ring + count + 1)}" for ring in corners.reshape(len(polygons), -1)]
        count += len(points)
    return written(path, "\n".join(lines) + "\n")


def as_trimesh(objects):
    import trimesh

    return trimesh.util.concatenate([trimesh.Trimesh(*indexed(quads), process=False) for _, quads in objects])


def write_by_trimesh(path, objects):
    as_trimesh(objects).export(path)
    return path


def write_text_stl(path, objects):
    from trimesh.exchange.stl import export_stl_ascii

    solids = (
        export_stl_ascii(as_trimesh([each])).replace("solid", f"solid {each[0]}", 1) for each in objects
    )
    return written(path, "\n".join(solids))


def write_gltf(path, objects):
    import trimesh

    scene = trimesh.Scene()
    for name, quads in moved(objects, y_up):
        centre = quads.mean(axis=(0, 1))
        mesh = as_trimesh([(name, quads - centre)])
        mesh.visual = trimesh.visual.TextureVisuals(material=trimesh.visual.material.PBRMaterial(name=name))
        scene.add_geometry(mesh, transform=trimesh.transformations.translation_matrix(centre))
    scene.export(path)
    return path


def write_collada(path, objects):
    from collada import Collada, geometry, material, scene, source

    document, nodes = Collada(), []
    document.assetInfo.upaxis, document.assetInfo.unitname, document.assetInfo.unitmeter = "Z_UP", "cm", 0.01
    for index, (name, quads) in enumerate(objects):
        points, triangles = indexed(quads * 100)
        effect = material.Effect(f"effect{index}", [], "phong")
        surface = material.Material(f"material{index}", name, effect)
        positions = source.FloatSource(f"points{index}", points.ravel(), ("X", "Y", "Z"))
        mesh, inputs = geometry.Geometry(document, f"mesh{index}", "", [positions]), source.InputList()
        inputs.addInput(0, "VERTEX", f"#points{index}")
        mesh.primitives.append(mesh.createTriangleSet(triangles.ravel(), inputs, "symbol"))
        document.effects.append(effect), document.materials.append(surface), document.geometries.append(mesh)
        placed = scene.GeometryNode(mesh, [scene.MaterialNode("symbol", surface, [])])
        nodes.append(scene.Node(f"node{index}", [placed]))
    document.scenes.append(scene.Scene("scene", nodes))
    document.scene = document.scenes[0]
    document.write(str(path))
    return path


def write_amf(path, objects, tail=""):
    text = '<?xml version="1.0" encoding="UTF-8"?>\n<amf unit="millimeter">\n'
    for index, (name, quads) in enumerate(objects):
        points, triangles = indexed(quads * 1000)
        text += f'<material id="{index}"><metadata type="name">{name}</metadata></material>\n'
        text += f'<object id="{index}"><mesh><vertices>\n'
        for x, y, z in points:
            text += f"<vertex><coordinates><x>{x}</x><y>{y}</y><z>{z}</z></coordinates></vertex>\n"
        text += f'</vertices><volume materialid="{index}">\n'
        text += "".join(
            f"<triangle><v1>{a}</v1><v2>{b}</v2><v3>{c}</v3></triangle>\n" for a, b, c in triangles
        )
        text += "</volume></mesh></object>\n"
    return written(path, f"{text}{tail}</amf>\n")


def write_sionna(path, objects):
    text = "".join(f'<bsdf type="diffuse" id="mat-itu_{name}"/>\n' for name in dict(objects))
    for index, each in enumerate(objects):
        write_by_trimesh(path.with_name(f"{index}.ply"), [each])
        text += f'<shape type="ply"><string name="filename" value="{index}.ply"/>'
        text += f'<ref id="mat-itu_{each[0]}" name="bsdf"/></shape>\n'
    return written(path, f'<scene version="2.1.0">\n{text}</scene>\n')


def block(kind, body, name=""):
    return f"begin_<{kind}> {name}\n{body}\nend_<{kind}>\n"


def dielectric(permittivity, conductivity, thickness):
    body = f"conductivity {conductivity}\npermittivity {permittivity}\nroughness 0\nthickness {thickness}"
    return block("DielectricLayer", body)


def write_insite(path, objects, materials=None):
    """By default with ITU-R P.2040's values at 2.4 GHz."""
    materials = materials or {
        "concrete": "LayeredDielectric\n" + dielectric(5.24, 0.0462 * 2.4**0.7822, 0.2),
        "brick": "LayeredDielectric\n" + dielectric(3.91, 0.0238 * 2.4**0.16, 0.12),
    }
    head = [block("Material", f"Material {k}\n{materials[name]}", name) for k, name in enumerate(materials)]
    faces = [
        block(
            "face",
            "\n".join(
                [f"double_sided\nMaterial {list(materials).index(name)}\nnVertices 4", *map(spaced, quad)]
            ),
        )
        for name, quads in objects
        for quad in quads
    ]
    body = "".join(head) + block("structure_group", block("structure", "".join(faces)))
    return written(path, "Format type:keyword version: 1.1.0\n" + block("floorplan", body, "rooms"))


def write_wall_table(path):
    rows = [f"{a[0]},{a[1]},{b[0]},{b[1]},0,{HEIGHT},{name}" for name, a, b in WALLS]
    return written(path, "\n".join(["x0,y0,x1,y1,z0,z1,material", *rows, ""]))


def write_dxf(path, draw, units=6, **options):
    import ezdxf

    document = ezdxf.new(units=units)
    draw(document.modelspace())
    document.saveas(path, **options)
    return path


def draw_single_lines(space, scale=1.0):
    for name, a, b in WALLS:
        space.add_line(np.multiply(a, scale), np.multiply(b, scale), {"layer": name})


def draw_double_lines(space, scale=1.0):
    """Two outlines for the outer wall, and partitions that are open towards it."""
    for low, high in (((0, 0), (9, 5)), ((-0.25, -0.25), (9.25, 5.25))):
        space.add_lwpolyline(flat(low, high, 0)[:, :2] * scale, close=True, dxfattribs={"layer": "concrete"})
    for foot, head in ((0, 2), (5, 3)):
        points = np.array([(4, foot), (4, head), (4.125, head), (4.125, foot)]) * scale
        space.add_lwpolyline(points, dxfattribs={"layer": "brick"})


class Ifc:
    """In millimetres."""

    def __init__(self, storeys=(("Ground", 0.0),)):
        import ifcopenshell.api

        self.file = ifcopenshell.api.run("project.create_file")
        project = self.run("root.create_entity", ifc_class="IfcProject")
        self.run("unit.assign_unit")
        model = self.run("context.add_context", context_type="Model")
        self.body = self.run(
            "context.add_context",
            context_type="Model",
            context_identifier="Body",
            target_view="MODEL_VIEW",
            parent=model,
        )
        self.storeys = [self.placed("IfcBuildingStorey", (0, 0, z), name) for name, z in storeys]
        self.run("aggregate.assign_object", products=self.storeys, relating_object=project)

    def run(self, action, **arguments):
        import ifcopenshell.api

        return ifcopenshell.api.run(action, self.file, **arguments)

    def placed(self, kind, at, name=None):
        element, matrix = self.run("root.create_entity", ifc_class=kind, name=name), np.eye(4)
        matrix[:3, 3] = at
        self.run("geometry.edit_object_placement", product=element, matrix=matrix)
        return element

    def box(self, kind, low, high, material=None, storey=0, name=None):
        element, (length, thickness, height) = self.placed(kind, low, name), np.subtract(high, low).tolist()
        shape = self.run(
            "geometry.add_wall_representation",
            context=self.body,
            length=length,
            height=height,
            thickness=thickness,
        )
        self.run("geometry.assign_representation", product=element, representation=shape)
        if kind not in ("IfcSpace", "IfcOpeningElement"):
            self.run("spatial.assign_container", products=[element], relating_structure=self.storeys[storey])
        if material:
            self.run(
                "material.assign_material", products=[element], material=self.file.createIfcMaterial(material)
            )
        return element

    def write(self, path):
        self.file.write(str(path))
        return path


def write_ifc(path):
    ifc = Ifc()
    for name, low, high in BOXES:
        ifc.box("IfcWall", low, high, name)
    return ifc.write(path)


def load(path, **options):
    """The building, with its warnings in `.model.warnings` alone."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return load_building(path, **options)


def said(building):
    return "\n".join(building.scene.notes)


def area(building):
    """Of the faces as they were read."""
    a, b, c = building.model.corners().transpose(1, 0, 2)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


def material_names(building):
    return sorted(material.name for material in building.scene.materials)


def trace(building, tx=TX, rx=RX, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return raylaunch.simulate(building.scene, tx, rx, 2.4e9, **{"max_depth": 3} | options)


def crossing_db(building, start, end):
    """What the walls take from the straight path."""
    result = trace(building, [start], [end], max_reflections=0, max_diffractions=0)
    free_db = 20 * np.log10(299792458 / 2.4e9 / (4 * np.pi * np.linalg.norm(np.subtract(end, start))))
    return result.path_gain_db[0, 0] - free_db


def slab_db(a, c, d, thickness):
    """Airy's transmission at normal incidence and 2.4 GHz, for ITU's a, c and d."""
    index = np.sqrt(a - 1j * c * 2.4**d / (2 * np.pi * 2.4e9 * 8.8541878e-12))
    echo, phase = (
        ((1 - index) / (1 + index)) ** 2,
        np.exp(-2j * np.pi * 2.4e9 / 299792458 * index * thickness),
    )
    return 20 * np.log10(abs((1 - echo) * phase / (1 - echo * phase**2)))


CONCRETE, BRICK = (5.24, 0.0462, 0.7822), (3.91, 0.0238, 0.16)
