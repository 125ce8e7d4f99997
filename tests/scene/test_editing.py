"""An edited scene against the same building drawn that way from the start."""

import numpy as np
import pytest
import shapely
from scene_shapes import box, build, check_contract, extrude, hits, quad, slab, turned, wall

import raylaunch
from raylaunch import Material, RaylaunchError

pytestmark = pytest.mark.filterwarnings("ignore::raylaunch.RaylaunchWarning")


class Floor:
    """Three rooms in a row, turned on the plan. The partition at `x` is the one that changes."""

    def __init__(self, seed, style):
        random = np.random.default_rng(seed)
        self.style, self.degrees = style, seed * 23.0
        self.x, self.depth, self.door = random.uniform((3, 4, 1), (5, 6, 2.5)).round(2)
        self.half = 0 if style == "sheets" else round(random.uniform(0.05, 0.12), 2)
        self.own = "concrete" if style in ("one material", "one shell") else "brick"
        rooms = random.uniform((0, 0.4, 0.5), (2, 3.6, 2.5), (12, 3))
        self.points = turned(rooms + np.tile([(0.4, 0, 0), (5.4, 0, 0), (8.6, 0, 0)], (4, 1)), self.degrees)

    def at(self, y, z=1.5):
        return turned((self.x, y, z), self.degrees)

    def piece(self, x, start, end, bottom=0.0, top=3.0):
        if self.style == "sheets":
            return wall((x, start), (x, end), bottom, top)
        return box((x - self.half, start, bottom), (x + self.half, end, top))

    def drawn(self, material, has_door=False):
        depth, door = self.depth, self.door
        spans = [(0, door), (door + 0.9, depth), (door, door + 0.9, 2.1)] if has_door else [(0, depth)]
        spans = spans if material else []
        ring = [(0, 0), (11, 0), (11, depth), (0, depth)]
        plan = shapely.Polygon(ring).buffer(0.25, join_style="mitre") - shapely.Polygon(ring)
        if self.style == "one shell" and material in (None, self.own):
            for span in spans[:2]:
                plan |= shapely.box(self.x - self.half, span[0], self.x + self.half, span[1])
            spans = spans[2:]
        if self.style == "sheets":
            parts = [wall(ring[at - 1], ring[at]) for at in range(4)]
        else:
            parts = [extrude(plan)]
        if self.style in ("sheets", "sheet floors"):
            parts += [quad((0, 0, z), (11, 0, 0), (0, depth, 0)) for z in (0, 3)]
        else:
            parts += [box((-0.25, -0.25, z), (11.25, depth + 0.25, z + 0.2)) for z in (-0.2, 3)]
        parts = [(each, "concrete") for each in parts] + [(self.piece(8, 1, depth), self.own)]
        parts += [(self.piece(self.x, *span), material) for span in spans]
        return build(*((turned(triangles, self.degrees), name) for triangles, name in parts))

    def assert_alike(self, edited, drawn):
        check_contract(edited)
        assert edited.geometry.wedge_length_m.sum() == pytest.approx(drawn.geometry.wedge_length_m.sum())
        found, expected = (
            raylaunch.simulate(
                scene, self.points[:1], self.points[1:], 2.4e9, max_depth=2, launcher="exhaustive"
            )
            for scene in (edited, drawn)
        )
        assert found.mean_gain_db == pytest.approx(expected.mean_gain_db, abs=0.02)


STYLES = ["sheets", "two materials", "one material", "one shell", "sheet floors"]
FLOORS = pytest.mark.parametrize(("seed", "style"), [(seed, style) for seed in (0, 1) for style in STYLES])


@FLOORS
def test_a_removed_wall_was_never_drawn(seed, style):
    floor = Floor(seed, style)
    for has_door in (False, True):
        floor.assert_alike(floor.drawn(floor.own, has_door).without(floor.at(0.5)), floor.drawn(None))


@FLOORS
def test_a_changed_wall_was_drawn_in_its_material(seed, style):
    floor = Floor(seed, style)
    edited = floor.drawn(floor.own, True).with_material(floor.at(0.5), "wood")
    floor.assert_alike(edited, floor.drawn("wood", True))


@FLOORS
def test_an_opening_was_drawn_as_a_doorway(seed, style):
    floor = Floor(seed, style)
    edited = floor.drawn(floor.own).with_opening(floor.at(floor.door)[:2], floor.at(floor.door + 0.9)[:2])
    floor.assert_alike(edited, floor.drawn(floor.own, True))


@pytest.mark.parametrize("style", STYLES)
def test_solids_stay_closed_whichever_wall_goes(style):
    scene = Floor(1, style).drawn("concrete", True)
    assert len(scene.walls) == 6
    ends = np.random.default_rng(0).normal(size=(150, 2, 3))
    ends = (5, 4, 1.5) + 12 * ends / np.linalg.norm(ends, axis=2, keepdims=True) * (1, 1, 0.5)
    for name in scene.walls:
        edited = scene.without(name)
        check_contract(edited)
        assert not hits(edited, *(scene.walls[name].point_m + step for step in (-0.2, 0.2)))
        for start, end in ends if style != "sheet floors" else ():
            kinds = [kind for kind, *_ in hits(edited, start, end) if kind != "sheet"]
            assert kinds[-1:] != ["in"] and kinds[:1] != ["out"]


def test_a_slanting_partition_leaves_no_stub_and_no_hole():
    shell = shapely.box(-0.2, -0.2, 8.2, 5.2) - shapely.box(0, 0, 8, 5)
    partition = shapely.Polygon([(3, 0), (3.2, 0), (5.2, 5), (5, 5)])
    edited = build(extrude(shell | partition)).without((4.1, 2.5, 1))
    assert not hits(edited, (1, 0.001, 1), (7, 0.001, 1))
    assert hits(edited, (3.1, 1, 1), (3.1, -1, 1)) == slab(0.2)


@pytest.mark.parametrize("roof_material", ["concrete", "wood"])
def test_a_sloping_roof_stays_whole_over_a_removed_wall(roof_material):
    def across(ring, start, end):
        return extrude(shapely.Polygon(ring), end - start)[..., [2, 0, 1]] + (start, 0, 0)

    roof = across([(0, 2), (4, 4), (4, 4.2), (0, 2.2)], -3, 3)
    edited = build((roof, roof_material), across([(0, 0), (4, 0), (4, 4), (0, 2)], 0, 0.2)).without((0, 2, 1))
    assert not any(hits(edited, (-5, y, z), (5, y, z)) for y, z in ((1, 2.4), (1, 2.8), (3, 3.4), (3, 1)))
    assert [kind for kind, *_ in hits(edited, (0.1, 1, 1), (0.1, 1, 5))] == ["in", "out"]


def test_a_wall_ends_at_a_floor_and_where_another_crosses_it():
    floors = [quad((0, 0, z), (8, 0, 0), (0, 6, 0)) for z in (0, 3, 6)]
    desk = box((3, 0, 3.7), (4, 3, 3.74)), "wood"
    scene = build(*floors, desk, wall((4, 0), (4, 6), 0, 6), wall((0, 3), (8, 3), 0, 6))
    edited = scene.without((4, 1, 5))
    crossed = [len(hits(edited, (2, y, z), (6, y, z))) for y, z in ((1, 5), (1, 3.3), (1, 2), (4, 5))]
    assert crossed == [0, 0, 1, 1] and len(scene.walls) == 8


def test_doors_go_with_their_wall_and_keep_their_material():
    pieces = [box((0, a, z), (0.2, b, 3)) for a, b, z in ((0, 1, 0), (1, 2, 2), (2, 4, 0))]
    scene = build(*pieces, (box((0.18, 1, 0), (0.22, 2, 2)), "wood"))
    assert not len(scene.without((0.1, 3, 1)).geometry.facet_plane)
    through = [((-1, y, 1), (1, y, 1)) for y in (0.5, 1.5)]
    changed, opened = scene.with_material((0.1, 3, 1), "brick"), scene.without((0.2, 1.5, 1))
    assert [hits(changed, *line) for line in through] == [slab(0.2, "brick"), slab(0.04, "wood")]
    assert [hits(opened, *line) for line in through] == [slab(0.2), []]


def test_a_window_goes_through_both_leaves_and_changes_nothing_else():
    leaves = (box((0, 0, 0), (0.1, 4, 3)), "brick"), box((0.15, 0, 0), (0.3, 4, 3))
    scene = build(*leaves, wall((5, 0), (5, 4)))
    edited = scene.with_opening((0.15, 1), (0.15, 2), 1, 2, Material.itu("glass", 0.01))
    assert hits(edited, (-1, 1.5, 1.5), (1, 1.5, 1.5)) == [("sheet", "glass", 0.01)]
    assert hits(edited, (-1, 1.5, 0.5), (6, 1.5, 0.5)) == hits(scene, (-1, 1.5, 1.5), (6, 1.5, 1.5))
    assert edited.notes[-1].startswith("Cut an opening from (0.15, 1) to (0.15, 2), z = 1 to 2 m")


def test_names_outlast_other_edits_and_a_file(tmp_path):
    scene = build(*(wall((x, 0), (x, 4)) for x in (0, 3, 6)))
    raylaunch.simulate(scene, [(1, 1, 1)], [(2, 2, 1)], 2e9, max_depth=0).save(tmp_path / "a.h5")
    edited = raylaunch.load_result(tmp_path / "a.h5").scene.without("W1").with_material("w3", "metal")
    assert [name for _, name, _ in hits(edited, (-1, 1, 1), (7, 1, 1))] == ["concrete", "metal"]
    assert np.array_equal(edited.bounds_m, scene.bounds_m)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda scene: scene.without((1, 1, 1)), "the nearest face is 1 m away"),
        (lambda scene: scene.without((np.nan, 1, 1)), "finite numbers"),
        (lambda scene: scene.without("W9"), "No wall is named 'W9'"),
        (lambda scene: scene.without("W1").without("W1"), "An earlier change took W1 away"),
        (lambda scene: scene.with_material((0, 1), "cheese"), "not an ITU material"),
        (lambda scene: scene.with_opening((-1, 1), (1, 1)), "No wall runs from"),
        (lambda scene: scene.with_opening((0, 1), (0, 2), 4, 5), "reaches from 0 to 3 m"),
        (lambda scene: scene.with_opening((0, 1), (0, 2), 2, 1), "no size"),
    ],
)
def test_an_edit_that_would_change_nothing_is_refused(edit, words):
    with pytest.raises(RaylaunchError, match=words):
        edit(build(wall((0, 0), (0, 4))))
