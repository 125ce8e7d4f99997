"""Columns and tunnels against the exact series and Kirchhoff's integral, however finely they are meshed."""

import numpy as np
import pytest
from scene.scene_shapes import build, extrude, half_flipped, quad, turned, wall
from shapely import Polygon
from solver.curved_scenes import column, cylinder_series, skin, tunnel, tunnel_echo, tunnel_line
from solver.solver_scenes import C_M_S, run

import raylaunch
from raylaunch.solver.paths.retuning import jones_at


def total(result, is_counted):
    field = np.zeros(len(result.receivers), complex)
    np.add.at(field, result.paths.receiver, result.paths.amplitude * is_counted)
    return field


def decibels(field):
    return 20 * np.log10(np.abs(field))


def round_column(scene, angle_deg, frequency_hz, **options):
    """The run with both ends 3 m from the axis, and each path's factor to a line source's over free space."""
    angle = np.radians(angle_deg)
    receivers = 3 * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    result = run(scene, (3, 0, 0), receivers, frequency_hz, max_depth=2, **options)
    apart_m = np.linalg.norm(receivers - (3, 0, 0), axis=1)[result.paths.receiver]
    length_m = result.paths.length_m
    return result, np.sqrt(length_m * apart_m) * 4 * np.pi * frequency_hz / C_M_S * (length_m < 20)


@pytest.mark.parametrize("polarization", ["V", "H"])
@pytest.mark.parametrize(
    ("facets", "frequency_hz", "digits"), [(16, 5e9, 9), (256, 60e9, 9), (1024, 28e9, 9), (64, 28e9, 3)]
)
def test_a_columns_echo_is_the_exact_series(facets, frequency_hz, digits, polarization):
    angle_deg = np.arange(20.0, 101, 4)
    scene = build((half_flipped(column(0.25, facets).round(digits)), "metal"))
    result, factor = round_column(scene, angle_deg, frequency_hz, polarization=polarization)
    echo, direct = cylinder_series(0.25, frequency_hz, 3, 3, np.radians(angle_deg), polarization == "H")
    found_db = decibels(total(result, factor * (result.paths.reflections == 1)))
    assert found_db == pytest.approx(decibels(echo / direct), abs=0.5 if facets <= 256 and digits > 3 else 2)


@pytest.mark.parametrize("polarization", ["V", "H"])
@pytest.mark.parametrize(("facets", "lids"), [(24, True), (256, False)])
def test_waves_creep_into_a_columns_shadow(facets, lids, polarization):
    angle_deg = np.array([171.0, 173, 176, 180])
    scene = build((column(0.25, facets, lids=lids), "metal"))
    result, factor = round_column(scene, angle_deg, 5e9, polarization=polarization, max_diffractions=1)
    echo, direct = cylinder_series(0.25, 5e9, 3, 3, np.radians(angle_deg), polarization == "H")
    assert decibels(total(result, factor)) == pytest.approx(decibels(1 + echo / direct), abs=3)


def test_a_metal_balls_echo_has_its_radar_cross_section():
    polar, azimuth = np.meshgrid(np.linspace(0, np.pi, 25), np.linspace(0, 2 * np.pi, 49))
    ball = 0.5 * np.stack(
        [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], 2
    )
    place = np.array([4, 2.2, 2.5]) * 6 / np.linalg.norm([4, 2.2, 2.5])
    paths = run(build((skin(ball), "metal")), place, place + np.array([0, 0.05, 0]), 28e9, max_depth=1).paths
    # A mirror of focal length 0.25 m, 5.5 m away
    expected = C_M_S / 28e9 / (4 * np.pi) / 5.5 / (1 + 5.5 * (1 / 5.5 + 1 / 0.25))
    assert paths.gain_db[paths.reflections == 1] == pytest.approx([decibels(expected)], abs=0.5)


@pytest.mark.parametrize(
    ("source_m", "sinks_m"),
    [
        ((0, 0, 0), [(0, 0), (0.05, 0), (0.7, 0), (1, 1)]),
        ((0, 1, 0.5), [(0.2, 0.1), (-1, -0.5), (-1.3, -0.5)]),
    ],
    ids=["from the axis", "from beside it"],
)
def test_a_round_tunnels_echo_is_kirchhoffs_integral(source_m, sinks_m):
    receivers = [(50, y, z) for y, z in sinks_m]
    expected = np.array([tunnel_echo(source_m, np.array(each), 2.4e9) for each in receivers])
    for facets in (16, 128):
        result = run(tunnel("round", facets), source_m, receivers, max_depth=1)
        ratio = total(result, result.paths.reflections == 1) / expected
        assert np.abs(ratio - 1).max() < 0.15


def test_a_caustic_is_flagged_and_warned_of():
    with pytest.warns(raylaunch.RaylaunchWarning) as warned:
        links = raylaunch.simulate(
            tunnel("round", 64), (0, 0, 0), [(50, 0, 0), (50, 1, 1)], 2.4e9, max_depth=1
        ).links
    assert any("focuses the signal on 1 of 2 links" in str(each.message) for each in warned)
    assert links.is_on_caustic.tolist() == [[True, False]]


@pytest.mark.parametrize("shape", ["round", "arched", "bending"])
def test_a_tunnels_level_settles_as_its_mesh_gets_finer(shape):
    levels_db = []
    for facets in (64, 256):
        result = run(tunnel(shape, facets), (0, 0.7, 0.4), tunnel_line(shape), max_depth=5)
        levels_db.append(
            [10 * np.log10(np.mean(10 ** (each / 10))) for each in (result.path_gain_db, result.mean_gain_db)]
        )
    assert levels_db[0] == pytest.approx(levels_db[1], abs=1.0)


def test_the_tail_carries_what_the_exact_paths_would():
    scene, receivers = tunnel("arched", 48), tunnel_line("arched", 25.0)
    levels = [
        np.mean(
            10 ** (run(scene, (0, 0.7, 0.4), receivers, 28e9, max_depth=depth, tail=True).mean_gain_db / 10)
        )
        for depth in (0, 6)
    ]
    assert 10 * np.log10(levels[0] / levels[1]) == pytest.approx(0, abs=1.0)


def room_with_column(degrees=0.0):
    parts = [
        (column(0.3, 32, 3.0), "concrete"),
        (quad((-9, -9, -1), (18, 0, 0), (0, 18, 0)), "concrete"),
        (wall((-9, 3), (9, 3), -1, 3), "brick"),
        (wall((1.5, -9), (1.5, 3), -1, 3), "plasterboard"),
    ]
    return build(*((turned(triangles, degrees), name) for triangles, name in parts))


ENDS = np.array([(3.1, 0.9, 0.6), (-1.2, -2.1, 0.2)])


def test_curved_paths_are_reciprocal_and_turn_with_the_scene():
    one = run(room_with_column(), *ENDS, max_depth=3, prune_db=60).paths
    assert np.isin(one.element, room_with_column().geometry.curve_facet).sum() >= 3
    for other in (
        run(room_with_column(), *ENDS[::-1], max_depth=3, prune_db=60).paths,
        run(room_with_column(37), *turned(ENDS, 37), max_depth=3, prune_db=60).paths,
    ):
        np.testing.assert_allclose(other.length_m, one.length_m, atol=1e-4)
        np.testing.assert_allclose(other.amplitude, one.amplitude, rtol=0.02)


def test_curved_paths_keep_their_points_on_any_threads_and_can_be_retuned(tmp_path):
    result, alone = (run(room_with_column(), *ENDS, max_depth=3, threads=count) for count in (2, 1))
    np.testing.assert_array_equal(result.paths.amplitude, alone.paths.amplitude)
    for path, length_m in enumerate(result.paths.length_m):
        points_m = np.vstack([ENDS[0], result.paths.point_m[result.paths.interactions_of(path)], ENDS[1]])
        assert np.linalg.norm(np.diff(points_m, axis=0), axis=1).sum() == pytest.approx(length_m, abs=0.01)
    result.save(tmp_path / "run.h5")
    higher = run(room_with_column(), *ENDS, 2.5e9, max_depth=3).paths
    np.testing.assert_allclose(
        jones_at(raylaunch.load_result(tmp_path / "run.h5"), 2.5e9), higher.jones, atol=1e-10
    )


def test_nothing_leaves_a_closed_metal_drum():
    scene = build((column(2.0, 48, 1.5, lids=True), "metal"))
    result = run(scene, (0.3, 0.7, 0.2), [(1, -0.4, 0.5), (2.05, 0, 0), (0, 1.9, 1.55)], max_depth=4)
    assert (result.links.path_count > 0).tolist() == [[True, False, False]]


@pytest.mark.parametrize(
    "corners",
    [
        np.exp(2j * np.pi * np.arange(8) / 8),
        [0, 6, 12 + 2j, 17 + 6j, 20 + 11j, 21 + 17j, 17j],
        [0, 4, 4.2 + 0.1j, 4.2 + 3j, 3j],
    ],
    ids=["an octagon", "wide panels", "a chamfer"],
)
def test_real_polygons_stay_flat(corners):
    outline = Polygon(np.column_stack([np.real(corners), np.imag(corners)]))
    assert len(build(extrude(outline)).geometry.curve_facet) == 0


def test_an_arch_is_curved_but_not_its_walls_and_no_seam_diffracts():
    geometry = tunnel("arched", 24).geometry
    assert len(geometry.curve_facet) == 12 == len(geometry.facet_plane) - 3
    curvature = np.trace(geometry.curve_bend_per_m, axis1=1, axis2=2)
    assert np.abs(curvature) == pytest.approx(1 / 2.5, rel=0.02)
    assert (geometry.wedge_length_m > 100).sum() == 2  # where the walls meet the floor
