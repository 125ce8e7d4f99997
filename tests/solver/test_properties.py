"""What must hold in any scene: reciprocity, rigid motion, energy, and the same paths by any route."""

from dataclasses import fields

import numpy as np
import pytest
from scene.scene_shapes import box, build, quad
from solver.solver_scenes import (
    C_M_S,
    WALL_ENDS,
    assert_same_paths,
    furnished_room,
    random_flat,
    room_triangles,
    run,
    turned,
    wall_sheet,
)

import raylaunch
from benchmarks.workloads import FEW, MANY, score
from raylaunch import Layer, Material
from raylaunch.physics.materials import ITU_MEDIA
from raylaunch.solver import buffers
from raylaunch.solver.paths import diffraction


def assert_identical(one, other):
    for part in ("paths", "links"):
        for column in fields(getattr(one, part)):
            values = [getattr(getattr(result, part), column.name) for result in (one, other)]
            np.testing.assert_array_equal(*values, err_msg=column.name)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("diffractions", [0, 1])
def test_swapping_the_ends(seed, diffractions):
    parts, points = random_flat(seed, 4)
    options = {"max_depth": 3, "max_diffractions": diffractions}
    forward, back = (
        run(build(*parts), *ends, **options) for ends in (np.split(points, 2), np.split(points, 2)[::-1])
    )
    assert forward.paths.diffractions.any() == bool(diffractions)
    np.testing.assert_allclose(forward.path_gain_db, back.path_gain_db.T, atol=0.1 if diffractions else 1e-6)


def test_a_few_receivers_side_by_side_find_what_each_finds_alone():
    transmitter, receivers = (0.8, 0.9, 1.5), [(4.875, y, 1.7) for y in (0.3, 0.625, 1.4, 1.9)]
    scene, options = furnished_room(), {"max_depth": 4, "max_diffractions": 1}
    together = run(scene, transmitter, receivers, 5e9, **options).path_gain_db[0]
    alone = [run(scene, transmitter, each, 5e9, **options).path_gain_db.item() for each in receivers]
    assert together == pytest.approx(alone, abs=0.01)


@pytest.mark.parametrize("seed", range(1, 4))
def test_swapping_the_ends_of_two_diffractions(seed):
    parts, (one, other) = random_flat(seed, 2)
    options = {"max_depth": 2, "max_diffractions": 2, "launcher": "exhaustive", "prune_db": 80}
    forward, back = run(build(*parts), one, other, **options), run(build(*parts), other, one, **options)
    assert forward.paths.diffractions.max() == 2
    assert forward.path_gain_db == pytest.approx(back.path_gain_db, abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_rigid_motion(seed):
    parts, points = random_flat(seed, 4)
    rng = np.random.default_rng(seed)
    turn_deg, shift_m = rng.uniform(0, 360), rng.uniform(-1e4, 1e4, 3)
    moved = build(*((turned(triangles, turn_deg) + shift_m, name) for triangles, name in parts))
    options = {"max_depth": 2, "max_diffractions": 1, "launcher": "exhaustive"}
    here = run(build(*parts), points[0], points[1:], **options)
    points = turned(points, turn_deg) + shift_m
    np.testing.assert_allclose(
        run(moved, points[0], points[1:], **options).path_gain_db, here.path_gain_db, atol=0.02
    )


@pytest.mark.parametrize("seed", range(3))
def test_no_specular_path_beats_free_space(seed):
    parts, points = random_flat(seed, 9)
    paths = run(build(*parts), points[0], points[1:], max_depth=5).paths
    largest = np.linalg.norm(paths.jones, 2, axis=(1, 2))
    assert (largest <= 1.000001 * C_M_S / (4 * np.pi * 2.4e9 * paths.length_m)).all()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("depth", "diffractions"), [(4, 0), (3, 1), (2, 2)])
@pytest.mark.parametrize("launcher", ["probable-zone", "sbr"])
def test_launchers_find_what_exhaustive_finds(launcher, depth, diffractions, seed):
    parts, points = random_flat(seed, 7)
    scene, options = build(*parts), {"max_depth": depth, "max_diffractions": diffractions}
    found, exact = (
        run(scene, points[0], points[1:], launcher=name, **options) for name in (launcher, "exhaustive")
    )
    scored = score(found.paths, exact.paths)
    assert scored.recall >= 0.99
    assert scored.false_paths == 0


def test_pruning_drops_no_path_above_its_limit():
    options = {"max_depth": 3, "max_diffractions": 1, "launcher": "exhaustive"}
    ends = (0.8, 0.9, 1.5), [(5.1, 1.2, 1.1), (0.7, 3.7, 0.6), (4.0, 3.3, 2.2)]
    pruned, whole = (run(furnished_room(), *ends, prune_db=limit, **options) for limit in (40, 300))
    assert len(pruned.paths) < len(whole.paths)
    above = whole.paths.select(whole.paths.gain_db > whole.mean_gain_db[0, whole.paths.receiver] - 40)
    assert score(pruned.paths, above).recall == 1
    np.testing.assert_allclose(pruned.mean_gain_db, whole.mean_gain_db, atol=0.05)


@pytest.mark.parametrize("diffractions", [0, 1])
def test_any_number_of_threads_gives_the_same_bits(office, diffractions):
    ends = FEW.transmitter_m, MANY.receivers_m[:600]
    one, five = (
        run(office, *ends, 28e9, max_depth=3, max_diffractions=diffractions, threads=n) for n in (1, 5)
    )
    assert_identical(one, five)


@pytest.mark.parametrize("capture", ["bundle", "sphere"])
def test_full_buffers_lose_nothing(monkeypatch, capture):
    receivers = np.random.default_rng(0).uniform(0.1, (5.9, 3.9, 2.9), (300, 3))
    options = {"max_depth": 3, "max_diffractions": 1, "capture": capture}
    roomy = run(furnished_room(), (0.8, 0.9, 1.5), receivers, **options)
    monkeypatch.setattr(buffers, "first_guess", lambda size: 2)
    assert_identical(run(furnished_room(), (0.8, 0.9, 1.5), receivers, **options), roomy)


def test_each_transmitter_is_traced_as_if_alone():
    transmitters, receiver = [(0.8, 0.9, 1.5), (5.1, 3.2, 2.1)], (2.2, 2.0, 0.9)
    both = run(furnished_room(), transmitters, receiver, max_depth=3, max_diffractions=1).paths
    for index, transmitter in enumerate(transmitters):
        alone = run(furnished_room(), transmitter, receiver, max_depth=3, max_diffractions=1).paths
        assert_same_paths(both.select(both.transmitter == index), alone)


def test_points_retrace_each_path():
    scene = build(
        room_triangles(),
        (box((2, 0, 0), (2.2, 2.5, 3)), "brick"),
        (quad((4, 1, 0), (1, 1, 0), (0, 0, 2)), "wood"),
    )
    ends = np.array([(0.8, 0.9, 1.5), (5.3, 1.2, 1.1)])
    paths = run(scene, *ends, max_depth=3, max_diffractions=2, prune_db=60).paths
    assert set(paths.kind) == {0, 1, 2, 3}
    for row in range(len(paths)):
        legs = np.diff([ends[0], *paths.point_m[paths.interactions_of(row)], ends[1]], axis=0)
        lengths_m = np.linalg.norm(legs, axis=1)
        on_walls = np.flatnonzero(paths.kind[paths.interactions_of(row)] < 2) + paths.first_interaction[row]
        planes = scene.geometry.planes[scene.geometry.facet_plane[paths.element[on_walls]]]
        heights_m = ((paths.point_m[on_walls] - scene.geometry.origin_m) * planes[:, :3]).sum(axis=1)
        np.testing.assert_allclose(heights_m, planes[:, 3], atol=1e-6)
        assert lengths_m.sum() == pytest.approx(paths.length_m[row], abs=1e-6)
        np.testing.assert_allclose(legs[0] / lengths_m[0], paths.departure[row], atol=1e-6)
        np.testing.assert_allclose(-legs[-1] / lengths_m[-1], paths.arrival[row], atol=1e-6)


def matrix_method(material, frequency_hz, sine, is_te):
    """Reflection and transmission by Abeles's characteristic matrices."""
    wavenumber, cosine, total = 2 * np.pi * frequency_hz / C_M_S, np.sqrt(1 - sine**2), np.eye(2)
    for layer in material.layers:
        permittivity = layer.medium.complex_permittivity(frequency_hz)
        index = np.sqrt(permittivity - sine**2)
        phase, admittance = wavenumber * layer.thickness_m * index, index if is_te else index / permittivity
        total = total @ [
            [np.cos(phase), 1j * np.sin(phase) / admittance],
            [1j * admittance * np.sin(phase), np.cos(phase)],
        ]
    one, other = total @ [1, cosine]
    free = np.exp(1j * wavenumber * material.thickness_m * cosine)
    return (cosine * one - other) / (cosine * one + other), 2 * cosine / (cosine * one + other) * free


@pytest.mark.parametrize("polarization", ["V", "H"])
@pytest.mark.parametrize(
    "build_up",
    [[("glass", 0.006)], [("plasterboard", 0.0125), ("vacuum", 0.07), ("wood", 0.02), ("brick", 0.1)]],
    ids=["one layer", "four layers"],
)
def test_walls_against_the_matrix_method(build_up, polarization):
    material = Material("wall", tuple(Layer(ITU_MEDIA[name], thickness) for name, thickness in build_up))
    scene, source = build((wall_sheet(), material)), WALL_ENDS[1]  # on the side of the first layer
    for offset_m in (0.3, 3.0, 11.0):
        receivers = [(x, offset_m, 1.5) for x in (2, -2)]
        _, reflected, passed = run(scene, source, receivers, polarization=polarization).paths.amplitude
        length_m = np.hypot(4, offset_m)
        free = np.exp(-2j * np.pi * 2.4e9 * length_m / C_M_S) * C_M_S / (4 * np.pi * 2.4e9 * length_m)
        expected = matrix_method(material, 2.4e9, offset_m / length_m, polarization == "V")
        sign = 1 if polarization == "V" else -1  # phi turns over between sending and receiving
        np.testing.assert_allclose(sign * np.array([reflected, passed]) / free, expected, rtol=1e-8)


@pytest.mark.parametrize(
    "layers",
    [
        [("brick", 0, 0.2), ("concrete", 0.19, 0.49)],
        [("wood", 0, 0.05), ("concrete", 0.04, 0.3), ("brick", 0.29, 0.4)],
    ],
)
def test_each_of_unlike_solids_that_overlap_is_crossed_once(layers):
    scene = build(*((box((low, -9, -6), (high, 9, 9)), name) for name, low, high in layers))
    passed = [matrix_method(Material.itu(name, high - low), 2.4e9, 0, True)[1] for name, low, high in layers]
    for ends in (WALL_ENDS, WALL_ENDS[::-1]):
        paths = run(scene, *ends, max_reflections=0).paths
        assert paths.transmissions.tolist() == [len(layers)]
        assert paths.gain_db[0] == pytest.approx(
            20 * np.log10(abs(np.prod(passed)) * C_M_S / (16 * np.pi * 2.4e9))
        )


@pytest.mark.filterwarnings("ignore::raylaunch.RaylaunchWarning")
def test_a_map_cell_is_the_link_to_its_centre():
    scene, transmitter = furnished_room(), (0.8, 0.9, 1.5)
    exact = {"launcher": "exhaustive", "max_depth": 3, "max_diffractions": 1}
    grid = raylaunch.coverage(scene, transmitter, 5e9, height=1.7, **exact)
    rows, columns = np.random.default_rng(0).integers(0, (16, 24), (12, 2)).T
    centres = np.stack([grid.x[columns], grid.y[rows], np.full(12, 1.7)], axis=1)
    links = run(scene, transmitter, centres, 5e9, **exact)
    np.testing.assert_allclose(grid.mean_gain_db[:, rows, columns], links.mean_gain_db, atol=1e-5)
    np.testing.assert_allclose(grid.path_gain_db[:, rows, columns], links.path_gain_db, atol=1e-4)
    # Launched cells share the rays that look for edges, so they may lack a path, but never add one.
    launched = raylaunch.coverage(scene, transmitter, 5e9, height=1.7, max_depth=3)
    lacking_db = grid.mean_gain_db - launched.mean_gain_db
    assert lacking_db.min() > -1e-3
    assert np.percentile(lacking_db, 95) < 0.01
    assert np.percentile(np.abs(grid.path_gain_db - launched.path_gain_db), 95) < 0.2
    assert (lacking_db <= launched.missing_rays_db).mean() >= 0.95


def test_small_detail_diffracts_near_both_ends_only(monkeypatch):
    job = furnished_room(), (0.8, 0.9, 1.5), (5.1, 1.2, 1.1)
    whole = run(*job, max_depth=4, max_diffractions=1).paths
    monkeypatch.setattr(diffraction, "MAIN_WEDGES", 1)
    paths = run(furnished_room(), *job[1:], max_depth=4, max_diffractions=1).paths
    lengths_m = job[0].geometry.wedge_length_m

    def is_kept(row):
        kinds, elements = whole.kind[whole.interactions_of(row)], whole.element[whole.interactions_of(row)]
        edges = np.flatnonzero(kinds >= 2)
        is_near = len(edges) == 0 or max(edges[0], len(kinds) - 1 - edges[-1]) <= 1
        return is_near or (lengths_m[elements[edges]] == lengths_m.max()).all()

    assert len(paths) < len(whole)
    assert score(paths, whole.select(np.array([is_kept(row) for row in range(len(whole))]))).recall == 1


@pytest.mark.parametrize("lean", [0.0, 3e-7, 0.02])
@pytest.mark.parametrize("seed", [0, 1])
def test_receivers_that_share_a_beam_get_the_paths_that_each_gets_alone(seed, lean):
    """A lone receiver is walked by other code. A slight lean makes the mirrors only nearly perpendicular."""
    parts, (tx, *centres) = random_flat(seed, 4)
    scene = build(
        *((np.asarray(shape) @ [[1, 0, 0], [lean, 1, 0], [0, 0, 1]], kind) for shape, kind in parts)
    )
    rx = (np.array(centres)[:, None] + np.random.default_rng(seed).uniform(-0.08, 0.08, (3, 7, 3))).reshape(
        -1, 3
    )
    paths = run(scene, tx, rx, max_depth=3, launcher="exhaustive").paths
    assert paths.transmissions.any()
    for index, point in enumerate(rx):
        alone = run(scene, tx, point, max_depth=3, launcher="exhaustive").paths
        assert_same_paths(paths.select(np.flatnonzero(paths.receiver == index)), alone, rtol=1e-9)
