"""What a picture holds, before anything draws it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from view_tools import CORNER_M, RX_M, TX_M, box, sheets

from raylaunch import Layer, Material, Medium
from raylaunch.results.launch import Launch
from raylaunch.view import colors
from raylaunch.view.content import Content
from raylaunch.view.options import ViewOptions
from raylaunch.view.picture import Picture
from raylaunch.view.report.plots import mechanism_shares
from raylaunch.view.section import triangles_below
from raylaunch.view.words import material_label


def picture(*shown, **options):
    return Picture(Content(*shown), ViewOptions(**options))


def shapes(*shown, **options):
    return {shape.name: shape for shape in picture(*shown, **options).shown_shapes()}


def area_m2(triangles_m):
    sides_m = triangles_m[:, 1:] - triangles_m[:, :1]
    return np.linalg.norm(np.cross(sides_m[:, 0], sides_m[:, 1]), axis=1).sum() / 2


def length_m(segments_m):
    return np.linalg.norm(segments_m[:, 1] - segments_m[:, 0], axis=1)


def test_the_ceiling_is_cut_away_unless_it_is_asked_for(rooms_result):
    shown = shapes(rooms_result)
    assert area_m2(shown["concrete floors"].corners_m) == pytest.approx(72)
    assert area_m2(shown["concrete walls"].corners_m) == pytest.approx(36 * 2.94)
    assert length_m(shown["metal cut"].corners_m).sum() == pytest.approx(4)
    assert area_m2(shapes(rooms_result, ceiling=True)["concrete walls"].corners_m) == pytest.approx(
        36 * 3 + 72
    )
    assert area_m2(shapes(rooms_result, cut_height_m=11.0)["metal walls"].corners_m) == pytest.approx(4)
    assert not any(name.startswith("metal") for name in shapes(rooms_result, hide="metal"))


def test_materials_look_like_what_they_are_and_differ():
    concrete, own = Material.itu("concrete"), Medium.constant("measured", 5.0)
    materials = [replace(concrete, name="slab"), concrete, replace(concrete, name="slab (back)")]
    materials += [Material(name, (Layer(own, 0.1),)) for name in ("Window Glass 2.4 GHz", "unknown")]
    slab, plain, back, glass, unknown = colors.material_colors(materials)
    assert [plain, glass] == colors.material_colors([concrete, Material.itu("glass")])
    assert slab == back
    assert len({slab, plain, glass, unknown}) == 4


def test_a_label_keeps_the_part_of_a_name_that_tells_walls_apart():
    assert material_label("Basic Wall:Interior - Partition (92mm Stud)") == "Interior - Partition (92mm Stud)"
    assert material_label("Wall:1") == "Wall:1"


def test_a_cut_splits_any_facet_into_two_that_add_up():
    corners_m = np.random.default_rng(3).normal(size=(200, 3, 3))
    facets_m = corners_m[:, [0, 1, 2, 2]]
    below_m2 = area_m2(triangles_below(facets_m, 0.2)[0])
    above_m2 = area_m2(triangles_below(-facets_m, -0.2)[0])
    assert 0 < below_m2 < below_m2 + above_m2 == pytest.approx(area_m2(corners_m))


@pytest.mark.parametrize(("z_m", "cut_m"), [(1.5, 2.94), (4.5, 5.94), (7.5, 8.94), (11.0, math.inf)])
def test_the_cut_opens_the_storey_of_the_devices(rooms_result, z_m, cut_m):
    tower = sheets(box(8, 6, (0, 3, 6, 9)), ["concrete"] * 8)
    moved = {
        role: replace(devices, positions_m=np.tile([4.0, 3.0, z_m], (len(devices), 1)))
        for role, devices in (
            ("transmitters", rooms_result.transmitters),
            ("receivers", rooms_result.receivers),
        )
    }
    assert picture(replace(rooms_result, scene=tower, **moved)).cut_m == pytest.approx(cut_m)


def test_a_long_tunnel_is_shortened_and_says_so():
    tunnel = sheets(box(420, 3), ["concrete"] * 6)
    assert "length drawn at 1:20" in picture(tunnel).captions()
    assert picture(tunnel, true_scale=True).frame.shortening == 1


def test_each_line_is_as_long_as_its_delay(rooms_result):
    shown, paths = shapes(rooms_result, max_rays=10**6), rooms_result.paths
    drawn_m = np.zeros(len(paths))
    for name in ("direct rays", "indirect rays"):
        np.add.at(drawn_m, shown[name].values["path"], length_m(shown[name].corners_m))
    assert paths.diffractions.any()
    np.testing.assert_allclose(drawn_m, paths.delay_s * 299_792_458, atol=1e-6)


def test_the_direct_ray_is_blue_and_a_diffracted_one_bends_at_the_edge(rooms_result):
    direct = shapes(rooms_result, transmitter=0, max_order=0)["direct rays"]
    assert direct.color == colors.DIRECT_RAY
    np.testing.assert_allclose(direct.corners_m, [[TX_M[0], RX_M[0]]], rtol=0, atol=1e-6)

    bent = shapes(rooms_result, transmitter=0, receiver="=1+1", mechanisms="diffracted", max_order=1)[
        "indirect rays"
    ]
    before_m, after_m = math.hypot(4, 2.5), math.hypot(3, 3)  # Keller's cone shares the fall in this ratio
    edge_m = CORNER_M + np.array([6, 4, 2.0 - 0.6 * before_m / (before_m + after_m)])
    assert bent.color == colors.OTHER_RAY
    np.testing.assert_allclose(bent.corners_m, [[TX_M[0], edge_m], [edge_m, RX_M[1]]], rtol=0, atol=1e-3)


def test_the_filters_keep_what_they_name_and_the_caption_counts_it(rooms_result):
    paths = rooms_result.paths
    power_dbm = np.array([20, 0])[paths.transmitter] + 20 * np.log10(np.abs(paths.amplitude))
    wanted = (power_dbm >= -60) & (paths.reflections == 1) & (paths.diffractions + paths.transmissions == 0)
    choice = picture(rooms_result, min_power_dbm=-60, max_order=1, mechanisms="reflected").choice
    assert wanted.sum() > 3
    assert sorted(choice.drawn) == np.flatnonzero(wanted).tolist()
    assert choice.words == f"{wanted.sum()} of {len(paths)} paths drawn ({wanted.sum()} pass the filters)"

    strongest = [np.where(paths.receiver == at, power_dbm, -np.inf).argmax() for at in range(3)]
    assert sorted(picture(rooms_result, max_rays=3).choice.drawn) == sorted(strongest)


def test_a_lobe_points_where_its_antenna_is_aimed(rooms_result):
    lobe = next(
        shape for name, shape in shapes(rooms_result, lobes=True, transmitter=1).items() if "lobe" in name
    )
    points_m = lobe.user_corners_m.reshape(-1, 3) - TX_M[1]
    x, y, z = points_m[np.linalg.norm(points_m, axis=1).argmax()]
    assert np.degrees([math.atan2(y, x), math.atan2(z, math.hypot(x, y))]) == pytest.approx(
        [-120, -15], abs=1.5
    )
    assert lobe.values["gain_dbi"].max() == pytest.approx(15, abs=0.3)


def test_the_launch_is_drawn_as_it_was_sent_with_a_colour_for_each_level(rooms_result):
    north, up = [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]
    launch = Launch(500, np.array([north, north, up], np.float32), np.array([1, 1, 2], np.uint8))
    shown = shapes(replace(rooms_result, launches=(Launch.even(9), launch)), launch=True, transmitter=1)
    levels = [shown[f"launch, {caption}"] for caption in ("even: 500", "level 1: 2", "level 2: 1")]
    arms_m = [level.user_corners_m[:, 0] - TX_M[1] for level in levels]
    means = [(arm_m / np.linalg.norm(arm_m, axis=1, keepdims=True)).mean(axis=0) for arm_m in arms_m]
    np.testing.assert_allclose(means, [[0, 0, 0], north, up], atol=0.01)
    assert len({level.color for level in levels}) == 3


def test_a_map_lies_on_the_floor_with_each_value_over_its_cell(rooms_map):
    laid = shapes(rooms_map, transmitter=0, layer="line-of-sight")["map"]
    x_m, y_m, z_m = (laid.corners_m.mean(axis=1) - CORNER_M).T
    is_clear = (x_m < 6) | (1.5 + (y_m - 1.5) * 4 / (x_m - 2) > 4)
    np.testing.assert_array_equal(laid.values["line-of-sight"], is_clear)
    np.testing.assert_allclose(z_m, 0.03)


def test_no_floor_of_a_split_level_hides_the_map(rooms_map):
    platform = [(0, 0, 0.8), (4, 0, 0.8), (4, 6, 0.8), (0, 6, 0.8)]
    scene = sheets(CORNER_M + np.array([*box(12, 6), platform]), ["concrete"] * 7)
    heights_m = shapes(replace(rooms_map, scene=scene))["map"].corners_m[..., 2] - CORNER_M[2]
    np.testing.assert_allclose(heights_m, 0.83)


def test_a_map_of_other_transmitters_is_never_passed_off_as_the_chosen_one(rooms_result, rooms_map):
    swapped = replace(rooms_map, transmitters=rooms_map.transmitters.select([1, 0]))
    assert picture(rooms_result, swapped, transmitter=0).map_transmitter == 1
    assert "other transmitters" not in " ".join(picture(rooms_result, swapped).captions())

    elsewhere = replace(rooms_map.transmitters, positions_m=TX_M + 0.5)
    foreign = replace(
        rooms_map, transmitters=elsewhere, settings=replace(rooms_map.settings, frequency_hz=28e9)
    )
    for transmitter in (None, 1):
        captions = picture(rooms_result, foreign, transmitter=transmitter).captions()
        assert captions[1].endswith("at 28 GHz, of other transmitters")


def test_the_mechanisms_share_all_the_power(rooms_result):
    shares = mechanism_shares(Content(rooms_result).rays)
    assert shares.sum() == pytest.approx(1)
    assert shares[0, 0] > 0
    assert not shares[0, 1:].any()
    assert not shares[1:, 0].any()
