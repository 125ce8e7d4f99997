"""Which points count as inside a wall."""

import numpy as np
import shapely

import raylaunch
from raylaunch.bundled import bundled_folder
from raylaunch.solver.placement import is_in_solid


def test_the_joints_of_solid_walls_are_solid_too():
    """The clinic's ground floor, under its door heads, against the outline of its walls."""
    scene = raylaunch.load_scene(bundled_folder("meshes") / "clinic.ifc")
    corridor = [shapely.box(0, y, 24, y + 0.15) for y in (4.35, 6.5)]
    doorways = [shapely.box(x, 4, x + 1, 7) for x in (3, 11, 19)]
    partitions = [shapely.box(x, y, x + 0.15, y + 4.35) for x in (8, 16) for y in (0, 6.65)]
    outer = shapely.box(0, 0, 24, 11) - shapely.box(0.3, 0.3, 23.7, 10.7)
    walls = shapely.union_all([outer, *corridor, *partitions])
    x, y = (axis.ravel() for axis in np.mgrid[0.033:24:0.1, 0.033:11:0.1])
    is_asked = ~shapely.contains_xy(shapely.union_all(doorways), x, y)
    found = is_in_solid(scene, np.c_[x, y, np.full(len(x), 1.2)])
    assert np.array_equal(found[is_asked], shapely.contains_xy(walls, x, y)[is_asked])
