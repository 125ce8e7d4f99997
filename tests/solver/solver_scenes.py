"""The small scenes with known answers that the solver's tests share, and ways to compare results."""

import warnings
from dataclasses import replace

import numpy as np
from scene.scene_shapes import box, build, quad

import raylaunch
from raylaunch import Material, RaylaunchWarning

C_M_S = 299_792_458.0
ROOM_SIZE = (6.0, 4.0, 3.0)
ROOM_TX, ROOM_RX = (1.13, 1.37, 1.71), (4.79, 2.93, 1.19)
WALL_ENDS = (-2.0, 0.0, 1.5), (2.0, 0.0, 1.5)


def room_triangles(cuts=(1, 1)):
    return box((0, 0, 0), ROOM_SIZE, cuts)


def room(material="concrete"):
    return build((room_triangles(), material))


def wall_sheet(x=0.0):
    return quad((x, -50, -50), (0, 100, 0), (0, 0, 100))


def screen_triangles(cuts=(1, 1)):
    return quad((0, -100, -200), (0, 200, 0), (0, 0, 200), cuts)


def tunnel(length_m=2000.0):
    along = (length_m, 0, 0)
    start = -length_m / 4
    sides = [((0, 0), (0, 4, 0)), ((0, 3), (0, 4, 0)), ((0, 0), (0, 0, 3)), ((4, 0), (0, 0, 3))]
    return build(*(quad((start, *corner), along, across) for corner, across in sides))


def furnished_room(material="plasterboard"):
    """A room with a partition that has a free edge, a metal cabinet and a slanted glass pane."""
    return build(
        room_triangles(),
        (quad((3, 0, 0), (0, 2.4, 0), (0, 0, 3)), material),
        (box((1.2, 2.8, 0), (1.9, 3.4, 1.4)), "metal"),
        (quad((4.2, 0.4, 0.6), (0.9, 0.7, 0), (0.2, 0, 1.3)), "glass"),
    )


def mixed_walls():
    """An edge and a solid of every kind: sheets, a fold, a lopsided stack, and thick walls that meet."""
    layers = Material.itu("wood", 0.02).layers + Material.itu("glass", 0.004).layers
    rough = replace(Material.itu("plasterboard"), roughness_m=0.002, scattering=0.3)
    return build(
        (quad((0, 0, 0), (0, 2, 0), (0, 0, 3)), "metal"),
        (quad((1, 0, 0), (0.3, 2, 0), (0.2, 0, 3)), Material("door", layers)),
        (quad((2, 0, 0), (0, 2, 0), (0, 0, 3)), rough),
        (quad((2, 0, 0), (1, 0.4, 0), (0, 0, 3)), Material("panel", layers[::-1])),
        (box((4, 0, 0), (4.6, 2, 3)), "concrete"),
        (box((4, 2, 0), (4.1, 4, 3)), "plasterboard"),
        (box((4.6, 0, 0), (6, 0.15, 3)), "brick"),
        (box((7, 0, 0), (7.3, 0.5, 1)), "wood"),
    )


def random_flat(seed, points):
    """The parts of a room with a thick wall, a slanted partition and a cabinet, and points in its air."""
    rng = np.random.default_rng(seed)
    wall_x, cabinet = rng.uniform(1.5, 2.2), np.array([rng.uniform(4.6, 5.0), rng.uniform(0.4, 2.8), 0])
    solids = [
        ((wall_x, 0, 0), (wall_x + 0.2, rng.uniform(1.5, 3), 3)),
        (cabinet, cabinet + np.array([0.6, 0.5, rng.uniform(0.8, 2)])),
    ]
    partition = quad((rng.uniform(3, 3.6), 4, 0), (rng.uniform(-0.5, 0.5), -2, 0), (0, 0, 2.1))
    parts = [(room_triangles(), "concrete"), (box(*solids[0]), "brick"), (box(*solids[1]), "metal")]
    places = rng.uniform(0.2, np.subtract(ROOM_SIZE, 0.2), (8 * points, 3))
    for low, high in solids:
        places = places[~((places > np.subtract(low, 0.1)) & (places < np.add(high, 0.1))).all(axis=1)]
    return [*parts, (partition, "plasterboard")], places[:points]


def turned(points, degrees):
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.asarray(points) @ [[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]]


def scene_parts(scene):
    """A scene of sheets as triangles again, with their materials."""
    geometry = scene.geometry
    for index, material in enumerate(scene.materials):
        corners = geometry.facet_corners_m[geometry.surface_material[geometry.facet_surface] == index]
        yield np.concatenate([corners[:, :3], corners[:, [0, 2, 3]]]) + geometry.origin_m, material


def run(scene, tx, rx, frequency=2.4e9, **options):
    """`simulate` without diffraction unless it is asked for, and without warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RaylaunchWarning)
        return raylaunch.simulate(scene, tx, rx, frequency, **{"max_diffractions": 0, **options})


def near_gain_db(result, longest_m=60.0):
    """Each receiver's coherent sum, without the paths round a screen's far edges."""
    paths = result.paths
    total = np.zeros(len(result.receivers), complex)
    np.add.at(total, paths.receiver, paths.amplitude * (paths.length_m < longest_m))
    return 20 * np.log10(np.abs(total))


def assert_same_paths(one, other, rtol=1e-6):
    """Paths of equal delay may come in either order, so compare running sums at the gaps between delays."""
    assert len(one) == len(other)
    np.testing.assert_allclose(one.length_m, other.length_m, atol=1e-7, rtol=0)
    ends = np.append(np.abs(np.diff(one.length_m)) > 1e-6, True)
    sums = [np.diff(np.cumsum(paths.amplitude)[ends], prepend=0) for paths in (one, other)]
    np.testing.assert_allclose(*sums, rtol=rtol, atol=rtol * 1e-3 * np.abs(one.amplitude).max())
