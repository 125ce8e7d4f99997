"""Corners, small plates and second edges, against Kirchhoff's integral and for continuity."""

import numpy as np
import pytest
from scene.scene_shapes import box, build, quad, turned, wall
from scipy.special import fresnel
from solver.solver_scenes import C_M_S, run

WAVELENGTH_M = C_M_S / 2.4e9


def fields(scene, tx, rx, frequency=2.4e9, **options):
    """Without the paths round the scene's far edges."""
    paths = run(scene, tx, rx, frequency, **{"max_depth": 4, "max_diffractions": None, **options}).paths
    total = np.zeros(len(np.atleast_2d(rx)), complex)
    np.add.at(total, paths.receiver, paths.amplitude * (paths.length_m < 30))
    return total


def largest_step_db(scene, tx, start, end, **options):
    """The largest jump, from the third difference, over the level within a wavelength."""
    count = round(np.linalg.norm(np.subtract(end, start)) / WAVELENGTH_M * 20)
    field = fields(scene, tx, np.linspace(start, end, count), **options)
    level = np.sqrt(np.convolve(np.abs(field) ** 2, np.ones(41) / 41, "same"))
    return 20 * np.log10(1 + np.abs(np.diff(field, 3)) / 2 / level[1:-2]).max()


def slit_share(low_m, high_m, zone_m2):
    """Kirchhoff's integral across a slit. `zone_m2` is the wavelength times the reduced distance."""
    sines, cosines = fresnel(np.array([low_m, high_m]) * np.sqrt(2 / zone_m2))
    return np.diff(cosines - 1j * sines)[0] / (1 - 1j)


@pytest.mark.parametrize(("side_m", "aside_m"), [(0.1, 0), (0.1, 0.3), (0.2, 0), (0.2, 0.25), (0.5, 0.2)])
def test_a_small_plates_echo_is_kirchhoffs_integral(side_m, aside_m):
    half_m, wavelength_m = side_m / 2, C_M_S / 28e9
    scene = build((quad((0, -half_m, -half_m), (0, side_m, 0), (0, 0, side_m)), "metal"))
    ends = (10, 0.03, 0.01), (10, aside_m - 0.03, aside_m - 0.01)
    echo = fields(scene, *ends, 28e9, prune_db=120) - fields(None, *ends, 28e9)
    share = slit_share(-half_m - aside_m / 2, half_m - aside_m / 2, wavelength_m * 5) ** 2
    expected = abs(share) * wavelength_m / (4 * np.pi * 20)
    assert 20 * np.log10(np.abs(echo) / expected) == pytest.approx(0, abs=1.0)


def sheet_doorway(material):
    sides = wall((0, -40), (0, 0), -40, 40), wall((0, 0.9), (0, 40), -40, 40)
    return build((np.concatenate([*sides, wall((0, 0), (0, 0.9), 2.1, 40)]), material))


def solid_doorway(material):
    sides = box((0, -40, -40), (0.2, 0, 40)), box((0, 0.9, -40), (0.2, 40, 40))
    return build((np.concatenate([*sides, box((0, 0, 2.1), (0.2, 0.9, 40))]), material))


def cabinet(material, degrees=0.0):
    return build((turned(box((0, 0, -40), (0.6, 1.2, 1.9)), degrees), material))


def hollow_corner(material):
    return build((wall((0, 0), (0, 40), -40, 40), material), (wall((0, 0), (40, 0), -40, 40), "wood"))


def flush_core(material):
    return build((box((0, -1, -40), (1, 0, 40)), "concrete"), (box((-40, -0.12, -40), (0, 0, 40)), material))


WALKS = {
    "past a jamb's top": (sheet_doorway, "metal", (-3, -0.8, 1.2), (2, 2.5, 1), (2, 2.5, 4)),
    "past a lintel's end": (sheet_doorway, "concrete", (-3, -0.8, 2.6), (2, -2, 1.2), (2, 4, 1.2)),
    "where a lintel hides a jamb": (solid_doorway, "concrete", (-3, -0.8, 1.2), (2, 2.5, 1), (2, 2.5, 4)),
    "past a thick doorway": (solid_doorway, "concrete", (-3, -0.8, 1.2), (2, -2, 1.5), (2, 4, 1.5)),
    "behind a cabinet": (cabinet, "metal", (-3, -1, 2.6), (2.5, -2, 1.2), (2.5, 3, 1.2)),
    "from one wall to the other": (hollow_corner, "brick", (-2, -1.5, 2), (0.5, 3, 0), (3, 0.5, 0)),
    "through one wall, off the other": (hollow_corner, "brick", (-2, 1.5, 2), (0.3, 3, 0), (3, 0.3, 0)),
    "and the other way round": (hollow_corner, "brick", (1.5, -2, 2), (0.3, 3, 0), (3, 0.3, 0)),
    "out of a corner": (hollow_corner, "brick", (2, 1.5, 2), (-4, 4, 0), (-3, -4, 0)),
    "behind a core in a thin wall": (flush_core, "brick", (-2, -3, 1), (-2, 1.5, 0), (3, 1.5, 0)),
}


@pytest.mark.parametrize("polarization", ["V", "H"])
@pytest.mark.parametrize("name", WALKS)
def test_a_walk_has_no_step(name, polarization):
    shape, material, *walk = WALKS[name]
    assert largest_step_db(shape(material), *walk, polarization=polarization) < 1.5


@pytest.mark.parametrize("shape", [cabinet, solid_doorway, sheet_doorway])
@pytest.mark.parametrize("material", ["metal", "concrete"])
def test_random_walks_have_no_step(shape, material):
    random, scene = np.random.default_rng(1), shape(material)
    for polarization in "VH" * 4:
        tx, (x_m, z_m) = random.uniform((-5, -1.5, 1), (-2, 2.5, 2.7)), random.uniform((1.5, 0.8), (4, 1.8))
        assert largest_step_db(scene, tx, (x_m, -1.5, z_m), (x_m, 2.5, z_m), polarization=polarization) < 1.5


@pytest.mark.parametrize("name", WALKS)
def test_these_paths_are_reciprocal(name):
    shape, material, tx, start, end = WALKS[name]
    for rx in np.linspace(start, end, 5)[1:-1] + 0.013:
        there, back = fields(shape(material), tx, rx), fields(shape(material), rx, tx)
        assert np.abs(there / back) == pytest.approx(1, abs=0.02)


def test_a_wide_bodys_shadow_has_a_second_edge_unless_only_one_is_allowed():
    scene, ends = build((box((0, -2, -40), (5, 2, 40)), "metal")), ((-3, 0.3, 0), (8, -0.4, 0))
    usual, both, one = (fields(scene, *ends, polarization="H", max_diffractions=n) for n in (None, 2, 1))
    assert usual == pytest.approx(both, rel=1e-6) and np.abs(usual) > 1e-6
    assert one == 0


def test_a_flush_wall_has_no_edge_for_paths_that_stay_on_one_side():
    paths = run(flush_core("brick"), (-3, 0.2, 0), (0.8, 0.1, 0), max_diffractions=1, prune_db=100).paths
    assert np.hypot(*paths.point_m[paths.kind >= 2, :2].T).min() > 0.9
