"""The reveals of a window are no walls, and its recess is no floor."""

import numpy as np
import pytest
from scene_shapes import box, build, facet_areas

from raylaunch.scene.floors import are_in_recesses
from raylaunch.scene.preparation.solids.end_faces import end_faces

# 0.3 m thick, with a window 2 m wide and 1.2 m high between piers of 0.8 m
WALL = [
    box((0, 0, 0), (0.8, 0.3, 3)),
    box((2.8, 0, 0), (3.6, 0.3, 3)),
    box((0.8, 0, 0), (2.8, 0.3, 0.9)),
    box((0.8, 0, 2.1), (2.8, 0.3, 3)),
]


def test_reveals_are_ends_and_the_sides_of_a_column_are_not():
    scene = build(*WALL, box((6, 0, 0), (6.4, 0.4, 3)))
    sides_m2 = 2 * (3.6 * 3 - 2 * 1.2) + 4 * 0.4 * 3
    assert facet_areas(scene)[~end_faces(scene.geometry)].sum() == pytest.approx(sides_m2)


def test_a_recess_is_told_from_a_counter_and_from_a_beam():
    counter, beam = box((0, 1, 0), (1, 2, 1.1)), box((0, 3, 2), (3.6, 3.3, 2.7))
    scene = build(*WALL, counter, beam, box((0, 0.3, -0.2), (3.6, 6, 0)), box((0, 0.3, 2.7), (3.6, 6, 3)))
    cells_m = np.array([(2, 0.15), (0.5, 1.5), (2, 3.1), (2, 1), (2, 2), (2, 4), (2, 5)])
    is_in = are_in_recesses(scene, np.insert(cells_m, 2, 1.2, axis=1))
    assert is_in.tolist() == [True] + [False] * 6
