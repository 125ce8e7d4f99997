"""A flat of three rooms, and levels in it from a full run with materials that the fit is not told."""

import numpy as np

import raylaunch as rl

FREQUENCY_HZ = 2.4e9
OPTIONS = {"max_depth": 4, "max_diffractions": 0}
STATIONS_M = np.array([(1.1, 1.3, 2.2), (10.7, 3.9, 2.0)])
WALLS = """x0,y0,x1,y1,z0,z1,material
0,0,12,0,0,2.7,concrete
12,0,12,5,0,2.7,concrete
12,5,0,5,0,2.7,concrete
0,5,0,0,0,2.7,concrete
4,0,4,5,0,2.7,brick
8,0,8,4,0,2.7,wood
"""
# ITU's brick has 3.91, 0.027 S/m and 120 mm here, and its wood 1.99, 0.012 S/m and 40 mm.
TRUE_MATERIALS = {
    "brick": {"permittivity": 4.6, "conductivity": 0.08, "thickness": 0.13},
    "wood": {"permittivity": 2.4, "conductivity": 0.04, "thickness": 0.05},
}


def write_walls(folder):
    (folder / "walls.csv").write_text(WALLS, "utf-8")
    return folder / "walls.csv"


def places_m(count=60):
    return np.random.default_rng(5).uniform((0.3, 0.3, 0.6), (11.7, 4.7, 2.0), (count, 3)).round(2)


def true_gains_db(walls, rx_m, tx=STATIONS_M, materials=TRUE_MATERIALS):
    scene = rl.load_scene(walls, materials=materials, close=True)
    return rl.simulate(scene, tx, rx_m, FREQUENCY_HZ, **OPTIONS).mean_gain_db


def links_of(level_db, rx_m, **options):
    """From (stations, places) levels."""
    return rl.Measurements(
        np.ravel(level_db), STATIONS_M.repeat(len(rx_m), axis=0), np.tile(rx_m, (2, 1)), **options
    )
